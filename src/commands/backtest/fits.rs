//! Makes or finds each fit of a backtest, and gathers their forecasts.

use calibrant_analysis::backtest::{
    Backtest, BacktestFit, ENSEMBLE, FitStatus, Forecasts, Hindcast, Source, translated,
};
use calibrant_analysis::validation::stacking_weights;
use calibrant_core::format::plural;
use calibrant_core::wording::as_flags;
use calibrant_study::predict::{Combine, Target};
use calibrant_study::study::{Observation, Region, Study, StudyFiles, Truth};
use calibrant_tables::Parsed;

use crate::commands::sample_options::SampleOptions;
use crate::commands::validate::most_refits;
use crate::run::backtests::{StoredFits, read_fit, write_fit};
use crate::{Code, Error, ErrorKind, Message, Result, Watcher};

/// One study, of one region if there are several.
pub(super) struct Candidate<'a> {
    pub study: &'a StudyFiles,
    /// Its place among the studies that were named.
    pub number: usize,
    pub region: Option<Region>,
    pub truth: Truth,
    pub has_vintages: bool,
}

pub(super) fn files_of(study: &StudyFiles, region: Option<&Region>) -> StudyFiles {
    region.map_or_else(|| study.clone(), |region| study.of_region(region))
}

impl Candidate<'_> {
    pub fn region(&self) -> Option<&str> {
        self.region.as_ref().map(|region| region.name.as_str())
    }

    fn at(&self, origin: &str, parsed: &mut Vec<Parsed>) -> Result<Study> {
        let time = self.truth.time(origin)?;
        let past = Study::load_at(&files_of(self.study, self.region.as_ref()), origin, parsed);
        let past = past.and_then(|past| past.require_fitted().map(|()| past));
        // Whatever the model then lacks, this is the cause.
        past.map_err(|error| match self.truth.first_row().filter(|first| first.time > time) {
            Some(first) => Code::NoData.bad_input(format!(
                "there is nothing to fit by {origin}, since the data start with {}",
                first.when
            )),
            None => error,
        })
    }
}

/// How several studies are combined.
pub(super) struct Ensemble {
    /// Without any, they are found by stacking at each origin.
    pub weights: Option<Vec<f64>>,
    pub combine: Combine,
}

pub(super) struct Job<'a> {
    pub sampling: &'a SampleOptions,
    /// The outputs to forecast, or all.
    pub series: &'a [String],
    pub ensemble: Option<Ensemble>,
    pub stored: Option<StoredFits>,
    pub watcher: &'a dyn Watcher,
}

/// What a job has found so far.
pub(super) struct Progress {
    pub backtest: Backtest,
    /// Of the fits that failed.
    pub errors: Vec<Error>,
    /// Each with its model and the name of its fit.
    warnings: Vec<(String, String, Message)>,
    /// Each study's tables as of the present origin, so that its regions parse them once.
    parsed: Vec<Vec<Parsed>>,
    /// For each study with regions, the start of the last period that any of them had then.
    latest: Vec<Option<f64>>,
}

struct Member<'a> {
    candidate: &'a Candidate<'a>,
    hindcast: Hindcast,
    forecasts: Forecasts,
}

impl Job<'_> {
    /// `candidates` are by region, and then in the order of the studies.
    pub fn run(&self, candidates: &[Candidate], backtest: Backtest) -> Result<Progress> {
        let origins = backtest.origins.clone();
        let total = origins.len() * candidates.len();
        let studies = candidates.iter().map(|candidate| candidate.number + 1).max().unwrap_or(0);
        let mut progress = Progress {
            backtest,
            errors: Vec::new(),
            warnings: Vec::new(),
            parsed: Vec::new(),
            latest: Vec::new(),
        };
        for origin in &origins {
            progress.parsed = (0..studies).map(|_| Vec::new()).collect();
            progress.latest = vec![None; studies];
            for candidate in candidates.iter().filter(|candidate| candidate.region.is_some()) {
                self.watcher.step("fits", progress.backtest.fits.len(), total)?;
                progress.look_ahead(candidate, origin);
            }
            for rivals in candidates.chunk_by(|a, b| a.region() == b.region()) {
                let mut members = Vec::new();
                for candidate in rivals {
                    self.watcher.step("fits", progress.backtest.fits.len(), total)?;
                    members.extend(self.attempt(candidate, origin, &mut progress)?);
                    self.announce(&progress.backtest.fits, total);
                }
                if members.len() == studies {
                    self.combine(&members, origin, &mut progress);
                }
                for Member { forecasts, .. } in members {
                    progress.backtest.predictions.extend(forecasts.predictions);
                    progress.backtest.truths.extend(forecasts.truths);
                }
            }
        }
        Ok(progress)
    }

    /// Says that the last of the `fits` was made, since a log has no bar.
    fn announce(&self, fits: &[BacktestFit], total: usize) {
        let Some(fit) = fits.last().filter(|fit| !fit.skipped) else { return };
        let fate = match fit.status {
            FitStatus::Passed => "passes its diagnostics",
            FitStatus::Untrusted => "fails its diagnostics",
            _ => "could not be made",
        };
        self.watcher.stopped();
        self.watcher.note(&format!("the fit of {} {fate}", fit.name()));
        self.watcher.progress("fits", fits.len(), total);
    }

    /// A fit that fails is listed, and the others go on.
    fn attempt<'a>(
        &self,
        candidate: &'a Candidate,
        origin: &str,
        progress: &mut Progress,
    ) -> Result<Option<Member<'a>>> {
        let mut fit = BacktestFit::new(&candidate.study.name, origin, candidate.region());
        let member = match self.forecast(candidate, &mut fit, progress) {
            Ok(member) => Some(member),
            Err(error)
                if error.kind() == ErrorKind::Interrupted || error.code() == Code::CannotWrite =>
            {
                return Err(error);
            }
            Err(error) => {
                fit.status = FitStatus::Failed;
                fit.problems = vec![as_flags(&error.to_string())];
                progress.errors.push(error);
                None
            }
        };
        progress.backtest.fits.push(fit);
        Ok(member)
    }

    fn forecast<'a>(
        &self,
        candidate: &'a Candidate,
        fit: &mut BacktestFit,
        progress: &mut Progress,
    ) -> Result<Member<'a>> {
        let past = candidate.at(&fit.origin, &mut progress.parsed[candidate.number])?;
        let targets = self.targets(candidate, &past, progress)?;
        let plan = self.sampling.plan(&past);
        let stacks = self.ensemble.as_ref().is_some_and(|ensemble| ensemble.weights.is_none());
        let place = self.stored.as_ref().map(|stored| stored.place(&past, &plan, &targets));
        let found = place.as_ref().and_then(|place| read_fit(place, targets.len()));
        let found = found.filter(|found| found.left_out.is_some() || !stacks);
        fit.skipped = found.is_some();
        let make = || {
            let refits = stacks.then(|| most_refits(None, &past));
            let made = Hindcast::make(&past, &plan, &targets, refits, self.watcher)?;
            place.iter().try_for_each(|place| write_fit(place, &made)).map(|()| made)
        };
        let mut hindcast = found.map_or_else(make, Ok)?;
        fit.problems.clone_from(&hindcast.problems);
        if !fit.problems.is_empty() {
            fit.status = FitStatus::Untrusted;
        }
        let source = Source {
            model: &candidate.study.name,
            origin: &fit.origin,
            region: candidate.region(),
            past: &past,
            truth: &candidate.truth,
            clock: &progress.backtest.clock,
        };
        let forecasts =
            Forecasts::new(&source, &targets, std::mem::take(&mut hindcast.distributions));
        let last = targets.iter().map(|target| target.period.time).fold(f64::MIN, f64::max);
        let held = past.held_inputs(f64::INFINITY, last);
        let held: Vec<Message> =
            held.into_iter().map(|text| Code::HeldFixed.warning(text)).collect();
        let warnings = [past.messages(), &held, &hindcast.messages, &forecasts.messages].concat();
        progress.warn(fit, warnings.into_iter().chain(scaled_twice(candidate, &past)));
        Ok(Member { candidate, hindcast, forecasts })
    }

    fn targets(
        &self,
        candidate: &Candidate,
        past: &Study,
        progress: &Progress,
    ) -> Result<Vec<Target>> {
        let model = past.model();
        let Backtest { horizon, clock, .. } = &progress.backtest;
        let latest =
            progress.latest[candidate.number].map(|time| translated(time, clock, &model.clock));
        let mut targets = Target::all(past, *horizon, latest)?;
        // Without vintages, a row that is missing at the origin never comes.
        targets.retain(|target| target.horizon > 0 || candidate.has_vintages);
        let is_wanted = |target: &Target| {
            let name = &model.outputs[target.output].name;
            self.series.iter().any(|wanted| model.arrays.covers(wanted, name))
        };
        targets.retain(|target| self.series.is_empty() || is_wanted(target));
        if targets.is_empty() {
            let among =
                if self.series.is_empty() { "" } else { say_static!(" among ⟨series⟩") };
            return Err(
                Code::NoData.bad_input(format!("there is no measured series to forecast{among}"))
            );
        }
        Ok(targets)
    }

    fn combine(&self, members: &[Member], origin: &str, progress: &mut Progress) {
        let Some(ensemble) = &self.ensemble else { return };
        let mut fit = BacktestFit::new(ENSEMBLE, origin, members[0].candidate.region());
        let stack = || {
            stacked(members).map(|(weights, doubt)| {
                progress.warn(&fit, doubt);
                weights
            })
        };
        match ensemble.weights.clone().map_or_else(stack, Ok) {
            Ok(weights) => {
                let forecasts = members.iter().map(|member| &member.forecasts);
                let weighted: Vec<_> = weights.into_iter().zip(forecasts).collect();
                progress
                    .backtest
                    .predictions
                    .extend(Forecasts::combined(&weighted, ensemble.combine));
            }
            Err(error) => {
                fit.status = FitStatus::Failed;
                fit.problems = vec![error.to_string()];
                progress.backtest.fits.push(fit);
            }
        }
    }
}

fn scaled_twice(candidate: &Candidate, past: &Study) -> Option<Message> {
    let is_scaled = past.observations().iter().any(Observation::is_incomplete);
    (is_scaled && !candidate.has_vintages).then(|| {
        Code::AssumedReading.warning(say!(
            "the table has no vintages, so the rows that ⟨incomplete⟩ takes to be short at an origin \
             may be final already, and the forecasts then run high"
        ))
    })
}

/// The weights that best predict each fitted row when it is left out, and any doubt about them.
fn stacked(members: &[Member]) -> Result<(Vec<f64>, Option<Message>)> {
    let all: Vec<_> =
        members.iter().filter_map(|member| member.hindcast.left_out.as_ref()).collect();
    let is_alike = all
        .array_windows()
        .all(|[one, other]| one.iter().map(|own| &own.row).eq(other.iter().map(|own| &own.row)));
    if !is_alike {
        let message = "stacking needs studies that are fitted to the same observations";
        return Err(Code::NotComparable.bad_input(message));
    }
    let unreliable = all.iter().copied().flatten().filter(|row| !row.is_reliable).count();
    let doubt = (unreliable > 0).then(|| {
        let rows = plural(unreliable, "unreliable estimate");
        Code::Imprecise
            .warning(format!("the stacking weights rest on {rows} of a row that is left out"))
    });
    let densities = all.iter().map(|rows| rows.iter().map(|row| row.elpd).collect());
    Ok((stacking_weights(&densities.collect::<Vec<Vec<f64>>>()), doubt))
}

impl Progress {
    /// A region that can't be read fails in its turn.
    fn look_ahead(&mut self, candidate: &Candidate, origin: &str) {
        let Ok(past) = candidate.at(origin, &mut self.parsed[candidate.number]) else { return };
        let own = Target::latest(&past)
            .map(|time| translated(time, &past.model().clock, &self.backtest.clock));
        let latest = &mut self.latest[candidate.number];
        *latest = own.into_iter().chain(*latest).reduce(f64::max);
    }

    fn warn(&mut self, fit: &BacktestFit, warnings: impl IntoIterator<Item = Message>) {
        let labelled = |warning| (fit.model.clone(), fit.name(), warning);
        self.warnings.extend(warnings.into_iter().map(labelled));
    }

    /// Fits of one model give much the same warnings, so each code is said for only the first.
    pub fn warnings(&self) -> Vec<Message> {
        let mut said = Vec::new();
        for (model, name, warning) in &self.warnings {
            let alike = self
                .warnings
                .iter()
                .filter(|(other, _, own)| other == model && own.code == warning.code);
            let mut fits: Vec<&String> = alike.map(|(_, name, _)| name).collect();
            fits.dedup();
            if fits[0] == name {
                said.push(match fits.len() - 1 {
                    0 => warning.about(name),
                    more => warning.about(format!(
                        "{name}, and much the same in {}",
                        plural(more, "more fit")
                    )),
                });
            }
        }
        said
    }
}
