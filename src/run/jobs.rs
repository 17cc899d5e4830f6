//! Makes a run, or takes one up again, and sees it through to its end.

use std::path::Path;
use std::time::Instant;

use calibrant_analysis::sampling::{Attempt, Job, Recorder, Sample};
use calibrant_analysis::{FitSettings, fit_study_observed};
use calibrant_core::wording::json_with_flags;
use calibrant_infer::mcmc::{self, Chain, Chains, Tally};
use calibrant_study::study::Study;

use super::files::{Durability, replace};
use super::folder::Folder;
use super::manifest::{Manifest, Outcome, State};
use super::recorder::FolderRecorder;
use super::restore::restore;
use super::stored::{FIT, Rows};
use super::{Destination, Plan, Run, Watcher, tables};
use crate::{Code, Posterior, Result};

/// How far to take a run that is resumed. The default is as far as it was meant to go.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Extension {
    /// The draws a chain to end with, those already made included.
    pub draws: Option<usize>,
    /// As [`Plan::target_ess`].
    pub target_ess: Option<f64>,
    /// As [`Plan::most_draws`].
    pub most_draws: Option<usize>,
}

/// Makes a run: a calibration if there is a `fit`, and in memory if there is no `destination`.
/// A fit that fails is only a warning.
pub(crate) fn create(
    study: &Study,
    plan: &Plan,
    fit: Option<&FitSettings>,
    destination: Option<&Destination>,
    watcher: &dyn Watcher,
) -> Result<Run> {
    let begun = Instant::now();
    let mut job = Job::new(study, plan)?;
    destination.map(Destination::check).transpose()?;
    fit.map(|fit| FitSettings::check_count(fit.starts, study.prior().unknowns.len()))
        .transpose()?;
    if let Some(unknown) =
        study.prior().unknowns.iter().find(|unknown| unknown.name.ends_with("__"))
    {
        return Err(Code::InvalidModel.bad_input(format!(
            "the unknown `{}` ends in `__`, which chain files keep for the sampler's columns",
            unknown.name
        )));
    }
    // All that may refuse the study comes before the folder, so that a refusal leaves nothing.
    let target = target(study, plan, watcher)?;
    let fit = fit.map(|settings| {
        fit_study_observed(study, settings, watcher, |_| watcher.fitted_one(settings.starts))
    });
    watcher.check()?;
    job.attempt = Attempt::first(study, fit.as_ref().and_then(|fit| fit.as_ref().ok()));
    let chains = job.start(&target, watcher)?.chains;
    let manifest = Manifest::new(study, job, fit.as_ref());
    let fill = |path: &Path| {
        if let Some(Ok(fit)) = &fit {
            replace(&path.join(FIT), json_with_flags(fit).to_string())?;
        }
        manifest.write_with_inputs(path, study)
    };
    let folder = destination.map(|destination| destination.claim(fill)).transpose()?;
    let progress = chains.into_iter().map(|chain| (chain, Rows::default())).collect();
    let run = Unfinished { folder, manifest, study, begun, watcher }.finish(&target, progress)?;
    Ok(Run { fit: fit.and_then(Result::ok).into(), ..run })
}

/// Finishes a run that was stopped, or extends a complete one, with the very draws that one
/// uninterrupted run would have made.
pub fn resume(path: impl AsRef<Path>, extension: &Extension, watcher: &dyn Watcher) -> Result<Run> {
    let path = path.as_ref();
    let begun = Instant::now();
    // Read before locking too, so that no lock file is left in a folder that is not a run.
    Manifest::read(path)?;
    let folder = Folder::lock(path)?;
    let mut manifest = Manifest::read(path)?;
    let plan = extension.applied_to(&manifest.job.plan).settled(manifest.unknowns.len())?;
    if manifest.state == State::Complete
        && (plan == manifest.job.plan || *extension == Extension::default())
    {
        watcher.note(say_static!(
            "the run is already complete; ⟨draws⟩ or ⟨target_ess⟩ would extend it"
        ));
        return Run::open(path);
    }
    if manifest.program_version != env!("CARGO_PKG_VERSION") {
        watcher.note(&format!(
            "the run was begun by version {}, whose further draws might have been other ones",
            manifest.program_version
        ));
    }
    let study = manifest.load_study(path)?;
    let target = target(&study, &plan, watcher)?;
    let mut progress = restore(path, &manifest, &target, watcher)?;
    let made = progress.iter().map(|(chain, _)| chain.draws()).max().unwrap_or(0);
    if plan.settings.draws < made {
        return Err(Code::FixedByRun
            .bad_input(say!(
                "the run already has {made} draws a chain, and ⟨draws={}⟩ would discard some",
                plan.settings.draws
            ))
            .with_help(say!("⟨draws⟩ is the length to end with, not the number to add")));
    }
    // Chains that an earlier release started have nothing to hold their draws against.
    let positions: Vec<_> = progress.iter().map(|(chain, _)| chain.position()).collect();
    if let [(first, _), ..] = &mut progress[..]
        && first.search.is_none()
    {
        first.search = Some(mcmc::review(&target, &plan.settings, &positions, watcher)?);
    }
    if extension.draws.is_some() {
        manifest.job.first_draws = plan.settings.draws;
    }
    manifest.job.plan = plan;
    manifest.state = State::Unfinished;
    manifest.outcome = None;
    manifest.write(path, Durability::OnDisk)?;
    Unfinished { folder: Some(folder), manifest, study: &study, begun, watcher }
        .finish(&target, progress)
}

/// The plan of the run in a folder, finished or not.
pub(crate) fn plan_of(path: &Path) -> Result<Plan> {
    Ok(Manifest::read(path)?.job.plan)
}

impl Extension {
    fn applied_to(&self, plan: &Plan) -> Plan {
        let mut plan = plan.clone();
        if let Some(draws) = self.draws {
            (plan.settings.draws, plan.until_converged) = (draws, false);
        }
        if self.draws.is_some() || self.target_ess.is_some() {
            (plan.target_ess, plan.most_draws) = (self.target_ess, None);
        }
        plan.most_draws = self.most_draws.or(plan.most_draws);
        plan
    }
}

fn target<'a>(study: &'a Study, plan: &Plan, watcher: &dyn Watcher) -> Result<Posterior<'a>> {
    if plan.prior_only {
        Posterior::prior_only(study)
    } else {
        Posterior::watched(study, watcher)?.for_a_run(watcher)
    }
}

/// A run, with the right to write it.
struct Unfinished<'a> {
    folder: Option<Folder>,
    manifest: Manifest,
    study: &'a Study,
    begun: Instant,
    watcher: &'a dyn Watcher,
}

impl Unfinished<'_> {
    fn finish(self, target: &Posterior, progress: Vec<(Chain, Rows)>) -> Result<Run> {
        let Some(folder) = &self.folder else { return self.complete(target, progress) };
        let help = say!("nothing is lost; go on with: ⟨resume({})⟩", folder.path().display());
        self.complete(target, progress)
            .map_err(|error| if error.advice().is_some() { error } else { error.with_help(help) })
    }

    fn complete(self, target: &Posterior, progress: Vec<(Chain, Rows)>) -> Result<Run> {
        let Self { folder, mut manifest, study, begun, watcher } = self;
        let sampling_begun = Instant::now();
        let path = folder.as_ref().map(Folder::path);
        let parts = progress.into_iter().map(|(chain, rows)| (chain, rows.values, rows.text));
        let (chains, rows, texts): (Vec<_>, _, _) = parts.collect();
        let recorder = path.map(|path| FolderRecorder::new(path, &manifest, &chains, texts));
        let mut recorder = recorder.transpose()?;
        let recording = recorder.as_mut().map(|recorder| recorder as &mut dyn Recorder);
        let Sample { study, draws, diagnosis, chains } =
            manifest.job.finish(study, target, Chains { chains, rows }, recording, watcher)?;
        let total = |tally: fn(&Chain) -> &Tally| {
            let mut total = Tally::default();
            chains.iter().for_each(|chain| total.absorb(tally(chain)));
            total
        };
        manifest.outcome = Some(Outcome {
            passed: diagnosis.verdict.passed,
            warmup: total(Chain::warmup_tally),
            sampling: total(Chain::tally),
            tempered: chains[0].is_tempered(),
            audit: draws.audit.clone(),
            chains: recorder.as_ref().map(FolderRecorder::extents).unwrap_or_default(),
        });
        manifest.timings.sampling += sampling_begun.elapsed().as_secs_f64();
        manifest.state = State::Complete;
        let durability = recorder.map(|recorder| recorder.durability());
        let mut run = Run::new(path, manifest, study, draws);
        run.diagnosis = diagnosis.into();
        path.map(|path| write_results(&run, path, watcher)).transpose()?;
        run.manifest.timings.total += begun.elapsed().as_secs_f64();
        if let Some((path, durability)) = path.zip(durability) {
            run.manifest.write(path, durability)?;
        }
        Ok(run)
    }
}

/// Writes what follows from the draws. Bands that cannot be had do not cost the run.
fn write_results(run: &Run, path: &Path, watcher: &dyn Watcher) -> Result<()> {
    let manifest = &run.manifest;
    replace(&path.join("summary.csv"), tables::summary(run).csv())?;
    let bands = path.join(tables::BANDS);
    let shows_prior = manifest.job.plan.prior_only && !run.study.observations().is_empty();
    if manifest.is_calibration() || shows_prior || bands.exists() {
        run.prepare_bands(watcher)?;
        match run.bands() {
            Ok(found) => replace(&bands, found.csv())?,
            // Any that are there are of fewer draws.
            Err(_) => drop(std::fs::remove_file(&bands)),
        }
    }
    Ok(())
}
