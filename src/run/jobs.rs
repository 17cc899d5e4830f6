//! Makes a run, or takes one up again, and sees it through to its end.

use std::path::Path;
use std::time::Instant;

use calibrant_analysis::sampling::audit;
use calibrant_analysis::{FitSettings, fit_study_observed};
use calibrant_core::wording::json_with_flags;
use calibrant_infer::diagnostics::Diagnosis;
use calibrant_infer::mcmc::{Chain, Draws, Tally};
use calibrant_study::study::Study;

use super::chain_file::chain_name;
use super::checkpoint::{self, Found, checkpoint_name};
use super::files::{Durability, damaged, replace};
use super::folder::Folder;
use super::manifest::{Manifest, Outcome, State};
use super::recorder::{Progress, Recorder};
use super::stored::{FIT, read_rows, read_whole_chain};
use super::{Destination, Plan, Run, Watcher, tables};
use crate::{Error, Posterior, Result};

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
    let plan = plan.settled(study.prior().unknowns.len())?;
    destination.map(Destination::check).transpose()?;
    fit.map(|fit| FitSettings::check_count(fit.starts, study.prior().unknowns.len()))
        .transpose()?;
    if let Some(unknown) =
        study.prior().unknowns.iter().find(|unknown| unknown.name.ends_with("__"))
    {
        return Err(Error::bad_input(format!(
            "the unknown `{}` ends in `__`, which chain files keep for the sampler's columns",
            unknown.name
        )));
    }
    // All that may refuse the study comes before the folder, so that a refusal leaves nothing.
    let target = target(study, &plan)?;
    let fit = fit.map(|settings| {
        fit_study_observed(study, settings, watcher, |_| watcher.fitted_one(settings.starts))
    });
    watcher.check()?;
    let manifest = Manifest::new(study, plan, fit.as_ref());
    let chains = manifest.attempt.start(&target, &manifest.settings.settings)?;
    let fill = |path: &Path| {
        if let Some(Ok(fit)) = &fit {
            replace(&path.join(FIT), json_with_flags(fit).to_string())?;
        }
        manifest.write_with_inputs(path, study)
    };
    let folder = destination.map(|destination| destination.claim(fill)).transpose()?;
    let progress = chains.into_iter().map(Progress::from).collect();
    let run = Job { folder, manifest, study, begun, watcher }.finish(&target, progress)?;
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
    let plan = extension.applied_to(&manifest.settings).settled(manifest.unknowns.len())?;
    if manifest.state == State::Complete
        && (plan == manifest.settings || *extension == Extension::default())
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
    let target = target(&study, &plan)?;
    let mut progress = restore(path, &manifest, &target, watcher)?;
    let made = progress.iter().map(|progress| progress.chain.draws()).max().unwrap_or(0);
    if plan.settings.draws < made {
        return Err(Error::bad_input(say!(
            "the run already has {made} draws a chain, and ⟨draws={}⟩ would discard some",
            plan.settings.draws
        ))
        .with_help(say!("⟨draws⟩ is the length to end with, not the number to add")));
    }
    // Chains that an earlier release started have nothing to hold their draws against.
    if progress[0].chain.search.is_none() {
        let positions: Vec<_> = progress.iter().map(|it| it.chain.position()).collect();
        progress[0].chain.search =
            Some(calibrant_infer::mcmc::review(&target, &plan.settings, &positions)?);
    }
    if extension.draws.is_some() {
        manifest.first_draws = plan.settings.draws;
    }
    (manifest.settings, manifest.state, manifest.outcome) = (plan, State::Unfinished, None);
    manifest.write(path, Durability::OnDisk)?;
    Job { folder: Some(folder), manifest, study: &study, begun, watcher }.finish(&target, progress)
}

/// The plan of the run in a folder, finished or not.
pub(crate) fn plan_of(path: &Path) -> Result<Plan> {
    Ok(Manifest::read(path)?.settings)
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

fn target<'a>(study: &'a Study, plan: &Plan) -> Result<Posterior<'a>> {
    if plan.prior_only {
        Posterior::prior_only(study)
    } else {
        Posterior::new(study).map(Posterior::for_a_run)
    }
}

/// Each chain at its checkpoint or, failing that, at its start.
fn restore(
    path: &Path,
    manifest: &Manifest,
    target: &Posterior,
    watcher: &dyn Watcher,
) -> Result<Vec<Progress>> {
    let settings = &manifest.settings.settings;
    let unknowns = manifest.columns();
    let mut restored = Vec::new();
    for index in 0..settings.chains {
        let found = checkpoint::load(path, settings, index, target);
        if let Some(outcome) =
            manifest.outcome.as_ref().filter(|_| manifest.state == State::Complete)
        {
            // Results may already rest on these draws, so they are never made again.
            let (text, values) = read_whole_chain(path, unknowns, index, &outcome.chains[index])?;
            restored.push(match found {
                Found::Whole(chain, rows) if rows == outcome.chains[index] => {
                    Some(Progress { chain: *chain, text, values })
                }
                _ => {
                    return Err(damaged(
                        path,
                        format!(
                            "{} is missing, changed or from a version that samples differently, so the run cannot be extended",
                            checkpoint_name(index)
                        ),
                    ));
                }
            });
            continue;
        }
        let start_again = |name: String| {
            watcher
                .note(&format!("{name} is damaged, so that chain is drawn again from its start"));
            None
        };
        restored.push(match found {
            Found::Whole(chain, rows) => {
                let content = std::fs::read(path.join(chain_name(index))).unwrap_or_default();
                let kept = read_rows(&content, unknowns, &rows);
                kept.map(|(text, values)| Progress { chain: *chain, text, values })
                    .or_else(|| start_again(chain_name(index)))
            }
            Found::Damaged => start_again(checkpoint_name(index)),
            Found::Missing => None,
        });
    }
    if restored.iter().any(Option::is_none) {
        for (progress, chain) in restored.iter_mut().zip(manifest.attempt.start(target, settings)?)
        {
            progress.get_or_insert(chain.into());
        }
    }
    Ok(restored.into_iter().flatten().collect())
}

/// An unfinished run, with the right to write it.
struct Job<'a> {
    folder: Option<Folder>,
    manifest: Manifest,
    study: &'a Study,
    begun: Instant,
    watcher: &'a dyn Watcher,
}

impl Job<'_> {
    fn finish(self, target: &Posterior, progress: Vec<Progress>) -> Result<Run> {
        let Some(folder) = &self.folder else { return self.complete(target, progress) };
        let help = say!("nothing is lost; go on with: ⟨resume({})⟩", folder.path().display());
        self.complete(target, progress)
            .map_err(|error| if error.advice().is_some() { error } else { error.with_help(help) })
    }

    fn complete(mut self, target: &Posterior, progress: Vec<Progress>) -> Result<Run> {
        let sampling_begun = Instant::now();
        let mut sampled = self.sample(target, progress)?;
        let (draws, diagnosis, durability) = loop {
            if let Some(sampled) = sampled {
                break sampled;
            }
            let study = self.manifest.attempt.applied_to(self.study);
            let target = self::target(&study, &self.manifest.settings)?;
            let chains = self.manifest.attempt.start(&target, &self.manifest.settings.settings)?;
            sampled = self.sample(&target, chains.into_iter().map(Progress::from).collect())?;
        };
        let Self { folder, mut manifest, study, begun, .. } = self;
        manifest.timings.sampling += sampling_begun.elapsed().as_secs_f64();
        let study = manifest.attempt.applied_to(study);
        let path = folder.as_ref().map(Folder::path);
        let mut run = Run::new(path, manifest, study, draws);
        run.diagnosis = diagnosis.into();
        path.map(|path| write_results(&run, path)).transpose()?;
        run.manifest.state = State::Complete;
        run.manifest.may_restart = false;
        run.manifest.timings.total += begun.elapsed().as_secs_f64();
        path.map(|path| run.manifest.write(path, durability)).transpose()?;
        Ok(run)
    }

    /// Draws until the plan is met. `None` if the chains are given up for another attempt.
    fn sample(
        &mut self,
        target: &Posterior,
        progress: Vec<Progress>,
    ) -> Result<Option<(Draws, Diagnosis, Durability)>> {
        let Self { folder, manifest, watcher, .. } = self;
        let path = folder.as_ref().map(Folder::path);
        let mut recorder = Recorder::new(path, manifest, progress)?;
        let (draws, diagnosis) = loop {
            let mut draws = recorder.advance(target, *watcher)?;
            draws.audit = audit(target, &recorder.chains[0], &draws);
            let diagnosis = draws.diagnose();
            let Plan { settings, until_converged, .. } = &mut manifest.settings;
            let is_tempered = recorder.chains[0].is_tempered();
            if manifest.may_restart
                && manifest.attempt.revise(
                    settings,
                    &draws,
                    &diagnosis,
                    *until_converged,
                    is_tempered,
                )
            {
                settings.draws = manifest.first_draws;
                if let Some(path) = path {
                    // The checkpoints go first, so that none is ever taken for one of the new chains.
                    checkpoint::remove_all(path, settings)?;
                    manifest.write(path, Durability::OnDisk)?;
                }
                return Ok(None);
            }
            let Some(next) = manifest.settings.next_draws(&diagnosis) else {
                break (draws, diagnosis);
            };
            watcher.note(&going_on(&manifest.settings, &diagnosis, next));
            manifest.settings.settings.draws = next;
            path.map(|path| manifest.write(path, recorder.durability())).transpose()?;
            recorder.lengthen(manifest)?;
        };
        let total = |tally: fn(&Chain) -> &Tally| {
            let mut total = Tally::default();
            recorder.chains.iter().for_each(|chain| total.absorb(tally(chain)));
            total
        };
        manifest.outcome = Some(Outcome {
            passed: diagnosis.verdict.passed,
            warmup: total(Chain::warmup_tally),
            sampling: total(Chain::tally),
            tempered: recorder.chains[0].is_tempered(),
            audit: draws.audit.clone(),
            chains: recorder.extents(),
        });
        Ok(Some((draws, diagnosis, recorder.durability())))
    }
}

fn going_on(plan: &Plan, diagnosis: &Diagnosis, next: usize) -> String {
    format!(
        "after {} draws a chain the largest R-hat is {:.3} and the smallest ESS {:.0}, so the run goes on to {next} (the cap is {})",
        plan.settings.draws,
        diagnosis.largest_rhat().unwrap_or(f64::NAN),
        diagnosis.smallest_ess().unwrap_or(0.0).floor(),
        plan.most_draws.unwrap_or(next),
    )
}

/// Writes what follows from the draws. Bands that cannot be had do not cost the run.
fn write_results(run: &Run, path: &Path) -> Result<()> {
    let manifest = &run.manifest;
    replace(&path.join("summary.csv"), tables::summary(run))?;
    let bands = path.join(tables::BANDS);
    let shows_prior = manifest.settings.prior_only && !run.study.observations().is_empty();
    if manifest.is_calibration() || shows_prior || bands.exists() {
        match run.bands() {
            Ok(found) => replace(&bands, found.csv())?,
            // Any that are there are of fewer draws.
            Err(_) => drop(std::fs::remove_file(&bands)),
        }
    }
    Ok(())
}
