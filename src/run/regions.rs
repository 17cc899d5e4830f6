//! One run for each region of a table, in folders side by side, and one table of them all.

use std::path::{Path, PathBuf};

use calibrant_analysis::FitSettings;
use calibrant_core::csv::Csv;
use calibrant_core::wording::as_flags;
use calibrant_infer::diagnostics::Summary;
use calibrant_study::study::{Region, Study};
use serde::Serialize;

use super::folder::Folder;
use super::manifest::{MANIFEST, Manifest, State};
use super::stored::read_fit;
use super::{Destination, Extension, Plan, Run, Watcher, create, replace, resume};
use crate::{Code, Error, Result};

pub(super) const TABLE: &str = "regions.csv";
pub(super) const HEADER: &str =
    "region,status,name,mean,sd,q2.5,q25,median,q75,q97.5,rhat,ess_bulk,ess_tail,folder,error\n";

/// The folder that holds the regions' runs.
pub(crate) struct Regions {
    root: PathBuf,
    /// Whether a run that was made otherwise is moved aside, rather than refused.
    redo: bool,
}

/// How a region's calibration ended.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RegionResult {
    /// As the table spells it.
    pub region: String,
    /// Whether to trust it.
    pub status: RegionStatus,
    /// Whether the run was complete already.
    pub skipped: bool,
    /// The run's folder, unless it failed.
    pub run: Option<String>,
    /// Why it failed.
    pub error: Option<String>,
    /// Its estimates.
    pub unknowns: Vec<Summary>,
}

/// Whether a region has a run that can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RegionStatus {
    /// Its chains pass their diagnostics.
    Passed,
    /// Saved, but the chains fail their diagnostics.
    Untrusted,
    /// It has no run.
    Failed,
}

impl RegionStatus {
    pub(crate) fn name(self) -> &'static str {
        ["passed", "untrusted", "failed"][self as usize]
    }
}

impl RegionResult {
    pub(crate) fn new(region: &Region, outcome: &Result<(Run, bool)>) -> Self {
        let run = outcome.as_ref().ok().map(|(run, _)| run);
        Self {
            region: region.name.clone(),
            status: match run {
                Some(run) if run.diagnosis().verdict.passed => RegionStatus::Passed,
                Some(_) => RegionStatus::Untrusted,
                None => RegionStatus::Failed,
            },
            skipped: matches!(outcome, Ok((_, true))),
            run: run.map(|run| run.path().display().to_string()),
            error: outcome.as_ref().err().map(Error::to_string),
            unknowns: run.map(|run| run.diagnosis().parameters.clone()).unwrap_or_default(),
        }
    }
}

impl Regions {
    /// `out`, or else `chains/<study>-regions`: the same each time, so that a second call goes on.
    pub fn at(out: Option<&Path>, study: &str, redo: bool) -> Result<Self> {
        let root = Destination::new(out, &format!("{study}-regions")).path().to_owned();
        let obstacle = if root.is_file() {
            Some("is a file".to_owned())
        } else if root.join(MANIFEST).exists() {
            Some("already holds a run".to_owned())
        } else {
            let table = std::fs::read(root.join(TABLE)).ok();
            table
                .filter(|bytes| !bytes.starts_with(HEADER.as_bytes()))
                .map(|_| format!("holds another {TABLE}"))
        };
        match obstacle {
            Some(obstacle) => Err(Code::WouldOverwrite
                .bad_input(format!("{} {obstacle}", root.display()))
                .with_help(say!("name another folder with ⟨out⟩"))),
            None => Ok(Self { root, redo }),
        }
    }

    /// Makes, finishes or just opens a region's run, and says whether it was complete already.
    pub fn calibrate(
        &self,
        region: &Region,
        study: &Study,
        plan: &Plan,
        fit: &FitSettings,
        watcher: &dyn Watcher,
    ) -> Result<(Run, bool)> {
        let path = self.root.join(&region.folder);
        if self.redo && path.join(MANIFEST).exists() && is_outdated(&path, study, plan, fit)? {
            let place = self.move_aside(region)?;
            watcher.note(&format!("the run that was made otherwise is now in {}", place.display()));
        }
        if !path.join(MANIFEST).exists() {
            return Ok((
                create(study, plan, Some(fit), Some(&Destination::Exactly(path)), watcher)?,
                false,
            ));
        }
        let manifest = Manifest::read(&path)?;
        let stored = &manifest.job.plan;
        if let Some(what) = difference(&manifest.load_study(&path)?, stored, study, plan) {
            let shown = path.display();
            return Err(Code::FixedByRun.bad_input(format!("the run in {shown} was made with {what}"))
                .with_help(say!("a run never overwrites another: remove it, choose another ⟨out⟩, or pass ⟨redo⟩")));
        }
        let extension = Extension {
            draws: Some(plan.settings.draws).filter(|&draws| draws > stored.settings.draws),
            target_ess: plan.target_ess.filter(|&ess| Some(ess) > stored.target_ess),
            most_draws: plan.most_draws.filter(|&most| Some(most) > stored.most_draws),
        };
        if manifest.state == State::Complete && extension == Extension::default() {
            return Ok((Run::open(path)?, true));
        }
        Ok((resume(path, &extension, watcher)?, false))
    }

    /// Moves a region's run to `.replaced/<folder>`, numbered if that is taken.
    fn move_aside(&self, region: &Region) -> Result<PathBuf> {
        let path = self.root.join(&region.folder);
        drop(Folder::lock(&path)?);
        Destination::FirstFree(self.root.join(".replaced").join(&region.folder)).take(&path)
    }

    /// Writes one row for each unknown of each region, and one for each region that failed.
    pub fn write_table(&self, regions: &[Region], results: &[RegionResult]) -> Result<PathBuf> {
        let mut csv = Csv::new(HEADER.trim_end().split(','));
        for (region, result) in regions.iter().zip(results) {
            if let Some(error) = &result.error {
                csv.text(&region.name).text(result.status.name());
                csv.numbers([f64::NAN; 12]).text(&as_flags(error)).end_row();
            }
            for unknown in &result.unknowns {
                csv.text(&region.name).text(result.status.name()).text(&unknown.name);
                csv.numbers([
                    unknown.mean,
                    unknown.sd,
                    unknown.q025,
                    unknown.q25,
                    unknown.median,
                    unknown.q75,
                    unknown.q975,
                ]);
                csv.numbers([unknown.rhat, unknown.ess_bulk, unknown.ess_tail])
                    .text(&region.folder)
                    .text("")
                    .end_row();
            }
        }
        let path = self.root.join(TABLE);
        replace(&path, csv.finish()).map(|()| path)
    }
}

/// Whether a new run would differ from the one at `path` in more than further draws.
fn is_outdated(path: &Path, study: &Study, plan: &Plan, fit: &FitSettings) -> Result<bool> {
    let manifest = Manifest::read(path)?;
    let stored = &manifest.job.plan;
    let has_restarted = !manifest.job.attempt.restarts.is_empty();
    Ok(difference(&manifest.load_study(path)?, stored, study, plan).is_some()
        || (!plan.until_converged
            && plan.target_ess.is_none()
            && plan.settings.draws < stored.settings.draws)
        || (!has_restarted && plan.settings.tempering != stored.settings.tempering)
        || read_fit(path)
            .is_some_and(|made| (made.objective, made.starts.len()) != (fit.objective, fit.starts)))
}

/// What sets a stored run apart from the one asked for. Other regions' rows may have changed.
fn difference(old: &Study, stored: &Plan, new: &Study, plan: &Plan) -> Option<&'static str> {
    let bytes = |study: &Study| {
        let files = study.files();
        (
            files.model.bytes.clone(),
            Vec::from_iter(files.all_priors().map(|file| file.bytes.clone())),
        )
    };
    let values = |study: &Study| -> Vec<Vec<u8>> {
        study.files().found.values.iter().map(|file| file.bytes.clone()).collect()
    };
    let was = &old.files().settings;
    let is = &new.files().settings;
    let sampling = |plan: &Plan| {
        let settings = &plan.settings;
        (settings.chains, settings.warmup, settings.seed, settings.sampler, plan.prior_only)
    };
    let differences = [
        (bytes(old) != bytes(new), "another model or other priors"),
        (
            old.is_stochastic() != new.is_stochastic(),
            say_static!("another choice of ⟨deterministic⟩"),
        ),
        (values(old) != values(new), "another table of values"),
        (old.table().values() != new.table().values(), "other data"),
        (
            (&was.set, was.until, &was.until_date) != (&is.set, is.until, &is.until_date),
            say_static!("another ⟨set⟩ or ⟨until⟩"),
        ),
        (
            // A run may have raised its own particles.
            sampling(stored) != sampling(plan)
                || plan
                    .settings
                    .particles
                    .is_some_and(|given| stored.settings.particles != Some(given)),
            say_static!("another ⟨seed⟩, ⟨chains⟩, ⟨warmup⟩, ⟨sampler⟩ or ⟨particles⟩"),
        ),
    ];
    differences.into_iter().find_map(|(differs, what)| differs.then_some(what))
}
