//! Writes a run's draws as they are made, and checkpoints as time passes.

use std::path::Path;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

use calibrant_analysis::sampling::{Job, Recorder};
use calibrant_infer::mcmc::{Chain, Draw};

use super::chain_file::{ChainFile, Extent, chain_name, header};
use super::checkpoint;
use super::files::Durability;
use super::manifest::Manifest;
use crate::Result;

/// Checkpoints are a twentieth of the time so far apart, within these limits.
const SHORTEST_GAP: Duration = Duration::from_millis(100);
const LONGEST_GAP: Duration = Duration::from_secs(30);
/// Work that took less than this is not worth waiting for the disk.
const COSTLY: Duration = Duration::from_secs(2);

/// One chain's file and checkpoint.
struct Track {
    file: ChainFile,
    saved_at: Instant,
    saving_took: Duration,
}

pub(super) struct FolderRecorder<'a> {
    folder: &'a Path,
    manifest: Manifest,
    tracks: Vec<Mutex<Track>>,
    begun: Instant,
    /// Whether the folder holds the work of an earlier process.
    is_resumed: bool,
    first_files_synced: Once,
}

impl<'a> FolderRecorder<'a> {
    /// Cuts each chain's file to the rows in `texts`, which are those that it has made.
    pub fn new(
        folder: &'a Path,
        manifest: &Manifest,
        chains: &[Chain],
        texts: Vec<Vec<u8>>,
    ) -> Result<Self> {
        let mut recorder = Self {
            folder,
            manifest: manifest.clone(),
            tracks: Vec::new(),
            begun: Instant::now(),
            is_resumed: chains.iter().any(|chain| chain.iterations() > 0),
            first_files_synced: Once::new(),
        };
        for (index, (chain, text)) in chains.iter().zip(texts).enumerate() {
            recorder.tracks.push(recorder.open(index, &text, chain.draws())?);
        }
        Ok(recorder)
    }

    pub fn extents(&self) -> Vec<Extent> {
        (0..self.tracks.len()).map(|index| self.track(index).file.extent()).collect()
    }

    pub fn durability(&self) -> Durability {
        Durability::wanted_if(self.is_resumed || self.begun.elapsed() > COSTLY)
    }

    fn header(&self, index: usize) -> String {
        header(&self.manifest.job.plan.settings, index, self.manifest.columns())
    }

    fn open(&self, index: usize, rows: &[u8], draws: usize) -> Result<Mutex<Track>> {
        let path = self.folder.join(chain_name(index));
        let file = ChainFile::open(path, &self.header(index), rows, draws)?;
        Ok(Mutex::new(Track { file, saved_at: Instant::now(), saving_took: Duration::ZERO }))
    }

    fn track(&self, index: usize) -> MutexGuard<'_, Track> {
        self.tracks[index].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn checkpoint(&self, index: usize, chain: &Chain, track: &mut Track) -> Result<()> {
        let begun = Instant::now();
        let rows = track.file.extent();
        if rows.draws != chain.draws() {
            // Its last rows could not be written, so its last checkpoint must stand.
            return Ok(());
        }
        let durability = self.durability();
        if durability == Durability::OnDisk {
            self.first_files_synced.call_once(|| {
                for name in self.manifest.first_files() {
                    let file = std::fs::File::open(self.folder.join(name));
                    let _ = file.and_then(|file| file.sync_data());
                }
            });
            track.file.sync()?;
        }
        let settings = &self.manifest.job.plan.settings;
        checkpoint::save(self.folder, settings, index, chain, rows, durability)?;
        track.saved_at = Instant::now();
        track.saving_took = begun.elapsed();
        Ok(())
    }
}

impl Recorder for FolderRecorder<'_> {
    fn record(&self, index: usize, chain: &Chain, rows: &[f64]) -> Result<()> {
        let track = &mut *self.track(index);
        track.file.append(rows, Draw::STATISTICS.len() + self.manifest.unknowns.len())?;
        // A chain of hundreds of unknowns takes megabytes.
        let gap = (self.begun.elapsed() / 20).max(100 * track.saving_took);
        let is_due = track.saved_at.elapsed() >= gap.clamp(SHORTEST_GAP, LONGEST_GAP);
        if is_due { self.checkpoint(index, chain, track) } else { Ok(()) }
    }

    fn save(&mut self, chains: &[Chain]) -> Result<()> {
        let save = |(index, chain)| self.checkpoint(index, chain, &mut self.track(index));
        chains.iter().enumerate().try_for_each(save)
    }

    fn lengthen(&mut self, job: &Job) -> Result<()> {
        self.manifest.job = job.clone();
        self.manifest.write(self.folder, self.durability())?;
        (0..self.tracks.len()).try_for_each(|index| {
            self.track(index).file.replace_header(&self.header(index), self.durability())
        })
    }

    fn restart(&mut self, job: &Job) -> Result<()> {
        self.manifest.job = job.clone();
        // The checkpoints go first, so that none is ever taken for one of the new chains.
        checkpoint::remove_all(self.folder, &job.plan.settings)?;
        self.manifest.write(self.folder, Durability::OnDisk)?;
        // Windows cannot replace a file that is open.
        self.tracks.clear();
        let empty = (0..job.plan.settings.chains).map(|index| self.open(index, &[], 0));
        self.tracks = empty.collect::<Result<_>>()?;
        Ok(())
    }
}
