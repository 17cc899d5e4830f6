//! A complete run, read back and checked.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};

use calibrant_analysis::sampling::particles_of;
use calibrant_analysis::{Fit, ignored_chance};
use calibrant_core::{Code, Message};
use calibrant_infer::diagnostics::Diagnosis;
use calibrant_infer::mcmc::{Draw, Draws};
use calibrant_study::predict::{Bands, Forecast, Outcomes, baseline, trace_curves};
use calibrant_study::study::Study;
use ndarray::s;
use rayon::prelude::*;
use serde::de::DeserializeOwned;

use super::ChainTable;
use super::chain_file::{Extent, chain_name, rows};
use super::derived::Derived;
use super::files::{damaged, read_part};
use super::manifest::{MANIFEST, Manifest, Outcome, State};
use crate::{Error, Result, Watcher};

pub(super) const FIT: &str = "fit.json";

/// A run whose chains are complete, in a folder or in memory.
pub struct Run {
    pub(super) folder: Option<PathBuf>,
    pub(crate) manifest: Manifest,
    pub(crate) study: Study,
    pub(crate) draws: Draws,
    pub(super) diagnosis: OnceLock<Diagnosis>,
    pub(super) derived: OnceLock<Derived>,
    pub(super) bands: OnceLock<Result<Bands>>,
    pub(super) fit: OnceLock<Option<Fit>>,
    pub(super) chance: OnceLock<Option<Message>>,
    /// The latest forecast of a run in memory.
    pub(super) forecast: Mutex<Option<Forecast>>,
}

impl Run {
    /// Reads a run folder. One that is unfinished, damaged or of a newer format is refused.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let manifest = Manifest::read(path)?;
        let Some(outcome) = manifest.outcome.as_ref().filter(|_| manifest.state == State::Complete)
        else {
            let shown = path.display();
            return Err(Code::UnfinishedRun
                .bad_input(format!(
                    "the run in {shown} is unfinished: it was stopped, or is still being written"
                ))
                .with_help(say!("finish it with: ⟨resume({shown})⟩")));
        };
        let read = |(index, extent)| {
            read_whole_chain(path, manifest.columns(), index, extent).map(|rows| rows.values)
        };
        let (study, chains) = rayon::join(
            || manifest.load_study(path),
            || outcome.chains.par_iter().enumerate().map(read).collect::<Vec<_>>(),
        );
        let chains = chains.into_iter().collect::<Result<Vec<_>>>()?;
        let mut draws = Draws::from_rows(manifest.unknowns.clone(), &chains);
        draws.audit = outcome.audit.clone();
        Ok(Self::new(Some(path), manifest, study?, draws))
    }

    pub(super) fn new(
        folder: Option<&Path>,
        manifest: Manifest,
        study: Study,
        draws: Draws,
    ) -> Self {
        let seed = manifest.job.plan.settings.seed;
        let study = study.with_particles(particles_of(&draws, seed));
        Self {
            folder: folder.map(Path::to_owned),
            study: study.with_future(seed).into_owned(),
            manifest,
            draws,
            diagnosis: OnceLock::new(),
            derived: OnceLock::new(),
            bands: OnceLock::new(),
            fit: OnceLock::new(),
            chance: OnceLock::new(),
            forecast: Mutex::default(),
        }
    }

    /// Whether `path` is meant as a run, whole or not, rather than as a study.
    pub fn is_at(path: &Path) -> bool {
        path.join(MANIFEST).exists()
            || (path.join("inputs").is_dir() && !path.join("model.cal").exists())
    }

    /// Its folder, unless it is kept in memory.
    pub fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }

    /// As [`Run::folder`], but empty for a run in memory.
    pub fn path(&self) -> &Path {
        self.folder().unwrap_or(Path::new(""))
    }

    /// What messages call it.
    pub(crate) fn name(&self) -> String {
        self.folder().map_or("the run".to_owned(), |folder| folder.display().to_string())
    }

    /// The study, from the run's own copies of its files.
    pub fn study(&self) -> &Study {
        &self.study
    }

    /// How it was sampled.
    pub fn plan(&self) -> &super::Plan {
        &self.manifest.job.plan
    }

    /// The draws after warm-up.
    pub fn draws(&self) -> &Draws {
        &self.draws
    }

    /// Each unknown's summary, and whether the chains can be trusted.
    pub fn diagnosis(&self) -> &Diagnosis {
        kept(&self.diagnosis, || self.draws.diagnose())
    }

    /// The parameters that follow from the unknowns.
    pub(crate) fn derived(&self) -> &Derived {
        kept(&self.derived, || {
            Derived::of(&self.study, self.draws.values.view())
                .expect("they compile, as the model that sampled them did")
        })
    }

    /// The bands over the span of the data, as in `bands.csv`.
    pub fn bands(&self) -> Result<&Bands> {
        kept(&self.bands, || self.solved_bands(&())).as_ref().map_err(Error::clone)
    }

    /// Works out what [`Run::bands`] then gives at once. It fails only if `watcher` stops it.
    #[doc(hidden)]
    pub fn prepare_bands(&self, watcher: &dyn Watcher) -> Result<()> {
        if self.bands.get().is_none() {
            let bands = self.solved_bands(watcher);
            watcher.check()?;
            kept(&self.bands, || bands);
        }
        Ok(())
    }

    fn solved_bands(&self, watcher: &dyn Watcher) -> Result<Bands> {
        let outcomes = Outcomes::of(&self.study, self.draws.values.view(), self.seed(), watcher)?;
        let mut bands = baseline(&outcomes, None)?.bands;
        trace_curves(&outcomes, &mut bands, false)?;
        Ok(bands)
    }

    /// The multistart fit, if `calibrate` made one.
    pub fn fit(&self) -> Option<Fit> {
        self.fit.get_or_init(|| read_fit(self.folder()?)).clone()
    }

    pub(crate) fn seed(&self) -> u64 {
        self.plan().settings.seed
    }

    /// What a command left in a folder of the run's, if that can be read.
    pub(crate) fn record<T: DeserializeOwned>(&self, folder: &str, name: &str) -> Option<T> {
        serde_json::from_slice(&std::fs::read(self.folder()?.join(folder).join(name)).ok()?).ok()
    }

    pub(crate) fn outcome(&self) -> &Outcome {
        self.manifest.outcome.as_ref().expect("a complete run has an outcome")
    }

    /// What bears on trusting the draws, besides their diagnostics.
    pub fn warnings(&self) -> Vec<String> {
        Message::texts(&self.messages())
    }

    /// The same, with their codes.
    pub fn messages(&self) -> Vec<Message> {
        let Outcome { warmup, sampling, .. } = self.outcome();
        let mut warnings = self.study.faults().to_vec();
        warnings.extend(self.manifest.fit_failure.iter().map(|cause| {
            Code::MissingResult.warning(format!("there is no multistart fit: {cause}"))
        }));
        if let Some(Err(cause)) = self.bands.get() {
            warnings.push(Code::MissingResult.warning(format!("there are no bands: {cause}")));
        }
        if let Some(example) = &sampling.example {
            warnings.push(Code::DrawsLeftOut.warning(format!(
                "{} of {} points tried after warm-up ({} more during it) could not be computed and were rejected, so the draws avoid that region. The first: {}, with {}",
                sampling.failures, sampling.evaluations, warmup.failures, example.cause, self.study.prior().describe(&example.values)
            )));
        }
        if let Some(target) =
            self.plan().target_ess.filter(|_| self.plan().shortfall(self.diagnosis()).is_some())
        {
            warnings.push(Code::Imprecise.warning(say!(
                "the smallest ESS is {:.0}, short of the target of {target}, at the cap of {} draws a chain; ⟨max_draws⟩ raises the cap",
                self.diagnosis().smallest_ess().unwrap_or(0.0).floor(),
                self.plan().settings.draws
            )));
        }
        warnings.extend(self.ignored_chance().cloned());
        warnings
    }

    /// The warning that chance would matter, as judged at the most probable draw.
    fn ignored_chance(&self) -> Option<&Message> {
        let judge = || {
            let lp = self.draws.statistic("lp__").filter(|_| !self.plan().prior_only)?;
            let ((chain, draw), _) = lp.indexed_iter().max_by(|(_, a), (_, b)| a.total_cmp(b))?;
            ignored_chance(&self.study, &self.draws.values.slice(s![chain, draw, ..]).to_vec())
        };
        kept(&self.chance, judge).as_ref()
    }

    /// What is worth knowing about how the draws were made.
    pub fn notes(&self) -> Vec<String> {
        let Outcome { warmup, sampling, .. } = self.outcome();
        let first = self.manifest.job.first_draws;
        let draws = self.plan().settings.draws;
        let mut notes = self.manifest.job.attempt.restarts.clone();
        if self.outcome().tempered {
            notes.push("the chains used parallel tempering".into());
        }
        if draws > first {
            notes.push(format!("the run extended itself from {first} to {draws} draws a chain"));
        }
        if let Some(example) = warmup.example.as_ref().filter(|_| sampling.failures == 0) {
            notes.push(format!(
                "{} points tried during warm-up, and none after it, could not be computed and were rejected. The first: {}, with {}",
                warmup.failures, example.cause, self.study.prior().describe(&example.values)
            ));
        }
        if warmup.stiff + sampling.stiff > 0 {
            notes.push(format!(
                "the system was stiff in {} of {} solves, which used the slower implicit method",
                warmup.stiff + sampling.stiff,
                warmup.evaluations + sampling.evaluations
            ));
        }
        notes
    }
}

/// As `get_or_init`, which would deadlock if the pool gave the thread that computes a second caller.
fn kept<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    if cell.get().is_none() {
        let _ = cell.set(compute());
    }
    cell.wait()
}

pub(super) fn read_fit(folder: &Path) -> Option<Fit> {
    serde_json::from_slice(&std::fs::read(folder.join(FIT)).ok()?).ok()
}

/// Rows of a chain file.
#[derive(Default)]
pub(super) struct Rows {
    pub text: Vec<u8>,
    /// The same as numbers, row after row.
    pub values: Vec<f64>,
}

/// The rows of a chain file that should hold `extent` and no more.
pub(super) fn read_whole_chain(
    folder: &Path,
    unknowns: &[String],
    index: usize,
    extent: &Extent,
) -> Result<Rows> {
    let name = chain_name(index);
    let content = read_part(folder, &name)?;
    let length = rows(&content).len();
    read_rows(&content, unknowns, extent).filter(|_| length == extent.bytes).ok_or_else(|| {
        let fault =
            if length < extent.bytes { "is cut short" } else { "has changed since it was written" };
        damaged(folder, format!("{name} {fault}"))
    })
}

/// The rows in `extent`, if a chain file's content starts with them.
pub(super) fn read_rows(content: &[u8], unknowns: &[String], extent: &Extent) -> Option<Rows> {
    let text = extent.rows_in(content)?;
    let table =
        ChainTable::parse("", &content[..content.len() - rows(content).len() + text.len()]).ok()?;
    let columns = Draw::STATISTICS.into_iter().chain(unknowns.iter().map(String::as_str));
    (table.columns.iter().eq(columns) && table.values.nrows() == extent.draws)
        .then(|| Rows { text: text.to_vec(), values: table.values.into_iter().collect() })
}
