//! Advances a run's chains, writing draws as they are made and checkpoints as time passes.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Mutex, Once, PoisonError};
use std::time::{Duration, Instant};

use calibrant_infer::mcmc;
use calibrant_infer::mcmc::{Chain, Draw, Draws, Settings};

use super::chain_file::{ChainFile, Extent, chain_name, header};
use super::checkpoint;
use super::files::Durability;
use super::manifest::Manifest;
use super::stored::gather;
use crate::{Error, Result, Target, Watcher};

/// Checkpoints are a twentieth of the time so far apart, within these limits.
const CHECKPOINT_GAPS: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(30));
/// Work that took less than this is not worth waiting for the disk.
const COSTLY: Duration = Duration::from_secs(2);

/// A chain with the draws that it has made so far.
pub(super) struct Progress {
    pub chain: Chain,
    /// The rows of its file.
    pub text: Vec<u8>,
    /// The same as numbers, row after row.
    pub values: Vec<f64>,
}

impl From<Chain> for Progress {
    fn from(chain: Chain) -> Self {
        Self { chain, text: Vec::new(), values: Vec::new() }
    }
}

struct Track {
    /// `None` for a run in memory.
    file: Option<ChainFile>,
    values: Vec<f64>,
    /// When the last checkpoint was made, and how long that took.
    saved: (Instant, Duration),
}

pub(super) struct Recorder<'a> {
    pub chains: Vec<Chain>,
    tracks: Vec<Mutex<Track>>,
    saver: Saver<'a>,
}

/// Writes checkpoints.
struct Saver<'a> {
    folder: Option<&'a Path>,
    settings: Settings,
    begun: Instant,
    /// Whether the folder holds the work of an earlier process.
    resumed: bool,
    first_files: Vec<String>,
    first_files_synced: Once,
}

impl<'a> Recorder<'a> {
    pub fn new(
        folder: Option<&'a Path>,
        manifest: &Manifest,
        progress: Vec<Progress>,
    ) -> Result<Self> {
        let settings = manifest.settings.settings.clone();
        let resumed = progress.iter().any(|progress| progress.chain.iterations() > 0);
        let mut chains = Vec::new();
        let mut tracks = Vec::new();
        let begun = Instant::now();
        for (index, Progress { chain, text, values }) in progress.into_iter().enumerate() {
            let header = header(&settings, index, manifest.columns());
            let path = folder.map(|folder| folder.join(chain_name(index)));
            let file = path.map(|path| ChainFile::open(path, &header, &text, chain.draws()));
            let file = file.transpose()?;
            tracks.push(Mutex::new(Track { file, values, saved: (begun, Duration::ZERO) }));
            chains.push(chain);
        }
        let first_files = manifest.first_files();
        let first_files_synced = Once::new();
        Ok(Self {
            chains,
            tracks,
            saver: Saver { folder, settings, begun, resumed, first_files, first_files_synced },
        })
    }

    /// Makes the chain files announce the manifest's number of draws.
    pub fn lengthen(&mut self, manifest: &Manifest) -> Result<()> {
        self.saver.settings = manifest.settings.settings.clone();
        for (index, track) in self.tracks.iter_mut().map(unlocked).enumerate() {
            let Some(file) = &mut track.file else { continue };
            file.replace_header(
                &header(&self.saver.settings, index, manifest.columns()),
                self.saver.durability(),
            )?;
        }
        Ok(())
    }

    /// Runs every chain to its end, and gives all of the draws.
    pub fn advance(&mut self, target: &dyn Target, watcher: &dyn Watcher) -> Result<Draws> {
        let Self { chains, tracks, saver } = self;
        let names = target.names();
        let columns = Draw::STATISTICS.len() + names.len();
        let record = |index: usize, chain: &Chain, made: &[Draw]| {
            let track = &mut *tracks[index].lock().unwrap_or_else(PoisonError::into_inner);
            let before = track.values.len();
            for draw in made.iter().filter(|draw| !draw.warmup) {
                track.values.extend(draw.statistics().iter().chain(&draw.values));
            }
            let Some(file) = &mut track.file else { return Ok(()) };
            file.append(&track.values[before..], columns)?;
            let gap = (saver.begun.elapsed() / 20).clamp(CHECKPOINT_GAPS.0, CHECKPOINT_GAPS.1);
            // A chain of hundreds of unknowns takes megabytes.
            let gap = gap.max(100 * track.saved.1).min(CHECKPOINT_GAPS.1);
            if track.saved.0.elapsed() >= gap { saver.save(index, chain, track) } else { Ok(()) }
        };
        watcher.started(&saver.settings);
        let flow = mcmc::advance_all(target, chains, saver.settings.draws, |index, chain, made| {
            match record(index, chain, made) {
                Ok(()) if watcher.should_stop() => ControlFlow::Break(Ok(())),
                Ok(()) => watcher.advanced(index, chain.iterations()).map_break(Ok),
                Err(error) => ControlFlow::Break(Err(error)),
            }
        });
        watcher.stopped();
        let interrupted = flow.break_value().transpose()?.is_some();
        self.save_all()?;
        if interrupted {
            return Err(Error::interrupted("the run was interrupted"));
        }
        let values: Vec<&[f64]> =
            self.tracks.iter_mut().map(|track| &unlocked(track).values[..]).collect();
        Ok(gather(names, &values))
    }

    fn save_all(&mut self) -> Result<()> {
        let mut pairs = self.chains.iter().zip(self.tracks.iter_mut().map(unlocked)).enumerate();
        pairs.try_for_each(|(index, (chain, track))| self.saver.save(index, chain, track))
    }

    pub fn extents(&mut self) -> Vec<Extent> {
        self.tracks
            .iter_mut()
            .filter_map(|track| Some(unlocked(track).file.as_ref()?.extent()))
            .collect()
    }

    pub fn durability(&self) -> Durability {
        self.saver.durability()
    }
}

fn unlocked(track: &mut Mutex<Track>) -> &mut Track {
    track.get_mut().unwrap_or_else(PoisonError::into_inner)
}

impl Saver<'_> {
    fn durability(&self) -> Durability {
        Durability::wanted_if(self.resumed || self.begun.elapsed() > COSTLY)
    }

    fn save(&self, index: usize, chain: &Chain, track: &mut Track) -> Result<()> {
        let begun = Instant::now();
        let Some((folder, file)) = self.folder.zip(track.file.as_ref()) else { return Ok(()) };
        let rows = file.extent();
        let durability = self.durability();
        if rows.draws != chain.draws() {
            // Its last rows could not be written, so its last checkpoint must stand.
            return Ok(());
        }
        if durability == Durability::OnDisk {
            self.first_files_synced.call_once(|| {
                for name in &self.first_files {
                    let _ =
                        std::fs::File::open(folder.join(name)).and_then(|file| file.sync_data());
                }
            });
            file.sync()?;
        }
        checkpoint::save(folder, &self.settings, index, chain, rows, durability)?;
        track.saved = (Instant::now(), begun.elapsed());
        Ok(())
    }
}
