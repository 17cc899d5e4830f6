//! The baseline and its scenarios on the same draws, with the unknowns that were added to the fit.

use std::sync::Arc;

use calibrant_core::{Code, Message, Result, format};
use calibrant_infer::Watcher;
use calibrant_infer::diagnostics::{mean, quantiles};
use calibrant_model::Model;
use ndarray::ArrayView3;
use rayon::prelude::*;

use super::cell::Cell;
use super::draws::thinned;
use super::grid::{Period, data_end, slack};
use super::outcomes::Outcomes;
use super::results::{Assumption, BASELINE};
use crate::prior::Assumed;
use crate::study::{File, Study};

/// Appends to each draw a value for each further unknown of `study`, and describes those. The
/// `numbers` are the draws' places in their posterior, so that thinning changes no value.
pub fn assume(
    study: &Study,
    draws: &mut [Vec<f64>],
    numbers: &[usize],
    seed: u64,
) -> Result<Vec<Assumption>> {
    let model = study.model();
    let given = draws.first().map_or(model.priors.len(), Vec::len);
    if given == model.priors.len() {
        return Ok(Vec::new());
    }
    let assumed = Assumed::new(model, given)?;
    // The first draw goes first, so that a constraint which cannot hold fails once.
    assumed.extend(&mut draws[0].clone(), numbers[0], seed)?;
    let extend = |(draw, &number): (&mut Vec<f64>, &usize)| assumed.extend(draw, number, seed);
    let logs: Vec<Result<Vec<f64>>> = draws.par_iter_mut().zip(numbers).map(extend).collect();
    let logs = logs.into_iter().collect::<Result<Vec<_>>>()?;
    let described = model.priors[given..].iter().enumerate().map(|(index, prior)| {
        let values: Vec<f64> = draws.iter().map(|draw| draw[given + index]).collect();
        let ends = quantiles(&mut values.clone(), &[0.025, 0.975]);
        let parameter = &model.parameters[prior.parameter];
        Assumption {
            name: parameter.name.clone(),
            label: parameter.label.clone(),
            prior: prior.law.place.text(),
            place: prior.law.place.line(),
            mean: mean(&values),
            q025: ends[0],
            q975: ends[1],
            values,
            log_prior: logs.iter().map(|logs| logs[index]).collect(),
        }
    });
    Ok(described.collect())
}

/// The baseline or a scenario.
pub struct Alternative {
    pub name: String,
    /// The text of its file. Empty for the baseline.
    pub definition: String,
    pub study: Study,
    /// The values of its study's unknowns.
    pub draws: Arc<[Vec<f64>]>,
}

/// One unknown in every draw.
pub struct UnknownDraws {
    pub name: String,
    pub label: Option<String>,
    pub is_assumed: bool,
    pub is_knot: bool,
    pub values: Vec<f64>,
}

/// The baseline and the scenarios, ready to be solved for the same draws.
pub struct Alternatives<'a> {
    /// The baseline first.
    pub options: Vec<Alternative>,
    /// Those of the baseline, and then of the scenarios, each once.
    pub assumptions: Vec<Assumption>,
    /// The values of the fitted unknowns in each draw.
    pub fitted: Arc<[Vec<f64>]>,
    /// Each draw's place among all of the posterior's, one chain after another.
    pub numbers: Vec<usize>,
    pub warnings: Vec<Message>,
    seed: u64,
    watcher: &'a dyn Watcher,
}

impl<'a> Alternatives<'a> {
    /// For at most `most` of the draws, which are given as chain × draw × fitted unknown.
    pub fn of(
        study: &Study,
        scenarios: &[File],
        draws: ArrayView3<f64>,
        most: usize,
        seed: u64,
        watcher: &'a dyn Watcher,
    ) -> Result<Self> {
        let (chains, length, _) = draws.dim();
        let numbers = thinned(&Vec::from_iter(0..chains * length), most).copied().collect();
        Self::at(study, scenarios, draws, numbers, seed, watcher)
    }

    /// For the draws of these `numbers`.
    pub fn at(
        study: &Study,
        scenarios: &[File],
        draws: ArrayView3<f64>,
        numbers: Vec<usize>,
        seed: u64,
        watcher: &'a dyn Watcher,
    ) -> Result<Self> {
        Outcomes::check_shape(study, draws)?;
        let all: Vec<_> = draws.rows().into_iter().collect();
        let mut draws: Vec<Vec<f64>> = numbers.iter().map(|&number| all[number].to_vec()).collect();
        let fitted = draws.clone().into();
        let assumptions = assume(study, &mut draws, &numbers, seed)?;
        let baseline = Alternative {
            name: BASELINE.into(),
            definition: String::new(),
            study: study.with_future(seed).into_owned(),
            draws: draws.into(),
        };
        let prepare = |file: &File| {
            watcher.check()?;
            let source = file.source()?;
            let study = baseline.study.with_scenario(&source)?;
            let mut draws = baseline.draws.to_vec();
            let own = assume(&study, &mut draws, &numbers, seed)?;
            let definition = source.text().to_owned();
            Ok((Alternative { name: file.stem(), definition, study, draws: draws.into() }, own))
        };
        // Gathered in order, so that which error is shown does not depend on the threads.
        let prepared: Vec<Result<_>> = scenarios.par_iter().map(prepare).collect();
        let mut options = vec![baseline];
        let mut of_scenarios = Vec::new();
        for (file, prepared) in scenarios.iter().zip(prepared) {
            let name = file.stem();
            if options.iter().any(|option| option.name == name) {
                return Err(Code::GivenTwice
                    .bad_input(format!("{} would be a second scenario named `{name}`", file.name))
                    .with_help("a scenario is named by its file's stem: rename the file"));
            }
            let (option, own) = prepared?;
            of_scenarios.extend(own.into_iter().map(|assumption| (name.clone(), assumption)));
            options.push(option);
        }
        let mut found =
            Self { options, assumptions, fitted, numbers, warnings: Vec::new(), seed, watcher };
        found.add_assumptions(&of_scenarios);
        if study.particles().is_some() {
            found.warn_of_replays()?;
        }
        Ok(found)
    }

    /// No data can say what chance would have done in another past.
    fn warn_of_replays(&mut self) -> Result<()> {
        for index in 1..self.options.len() {
            let Alternative { name, study, .. } = &self.options[index];
            let starts = first_change(&self.outcomes(index))?;
            if data_end(study).is_some_and(|end| starts < end - slack(study)) {
                self.warnings.push(Code::MethodLimit.warning(format!(
                    "`{name}` starts before the data end, so each hidden path is replayed with its random numbers; how far chance would have been the same is an assumption, on which the contrast rests"
                )));
            }
        }
        Ok(())
    }

    /// Lists the scenarios' own unknowns. Those of one name are one, if their draws are the same.
    fn add_assumptions(&mut self, of_scenarios: &[(String, Assumption)]) {
        let mut ambiguous = Vec::new();
        for (index, (scenario, own)) in of_scenarios.iter().enumerate() {
            let is_same = |other: &Assumption| other.name == own.name && other.values == own.values;
            if of_scenarios[..index].iter().any(|(_, earlier)| is_same(earlier)) {
                continue;
            }
            let mut own_name = own.name.clone();
            if of_scenarios.iter().any(|(_, other)| other.name == own.name && !is_same(other)) {
                own_name = format!("{scenario}.{}", own.name);
                ambiguous.push(format!("`{own_name}`"));
            }
            self.assumptions.push(Assumption { name: own_name, ..own.clone() });
        }
        if !ambiguous.is_empty() {
            self.warnings.push(Code::Ambiguous.warning(say!(
                "scenarios give one name different priors, so {} are taken as separate unknowns; declare one that they share in a ⟨with⟩ file, and give the others names of their own",
                format::list_at_most(ambiguous.into_iter(), 6)
            )));
        }
    }

    /// The same options with their assumptions drawn again, from the models that `changed` gives
    /// for theirs. They describe no assumptions.
    pub fn redrawn(&self, changed: impl Fn(&Model) -> Option<Model>) -> Result<Self> {
        let mut options: Vec<Alternative> = Vec::new();
        for Alternative { name, definition, study, .. } in &self.options {
            let study =
                changed(study.model()).map_or_else(|| study.clone(), |new| study.with_model(new));
            let mut draws =
                options.first().map_or(&self.fitted, |baseline| &baseline.draws).to_vec();
            assume(&study, &mut draws, &self.numbers, self.seed)?;
            let (name, definition) = (name.clone(), definition.clone());
            options.push(Alternative { name, definition, study, draws: draws.into() });
        }
        let (fitted, numbers) = (Arc::clone(&self.fitted), self.numbers.clone());
        Ok(Self {
            options,
            fitted,
            numbers,
            assumptions: Vec::new(),
            warnings: Vec::new(),
            ..*self
        })
    }

    /// What `work` gives for each option's index. Which error is shown does not depend on the threads.
    pub(super) fn each<T: Send>(
        &self,
        work: impl Fn(usize) -> Result<T> + Sync + Send,
    ) -> Result<Vec<T>> {
        let all: Vec<Result<T>> = (0..self.options.len()).into_par_iter().map(work).collect();
        all.into_iter().collect()
    }

    /// What the option of this index predicts. All options share the drifts' future and the noise.
    pub fn outcomes(&self, option: usize) -> Outcomes<'_> {
        self.outcomes_of(option, &self.options[option].study)
    }

    /// The same, in a copy of the option's study that has further expressions.
    pub fn outcomes_of<'b>(&'b self, option: usize, study: &'b Study) -> Outcomes<'b> {
        Outcomes::new(study, Arc::clone(&self.options[option].draws), self.seed, self.watcher)
    }

    /// The fitted unknowns, and then the assumptions.
    pub fn unknowns(&self) -> Vec<UnknownDraws> {
        let study = &self.options[0].study;
        let fitted = study.prior().unknowns[..study.model().fitted_count()].iter().enumerate();
        let fitted = fitted.map(|(index, unknown)| UnknownDraws {
            name: unknown.name.clone(),
            label: unknown.label.clone(),
            is_assumed: false,
            is_knot: unknown.drift.is_some(),
            values: self.fitted.iter().map(|draw| draw[index]).collect(),
        });
        let assumed = self.assumptions.iter().map(|assumption| UnknownDraws {
            name: assumption.name.clone(),
            label: assumption.label.clone(),
            is_assumed: true,
            is_knot: false,
            values: assumption.values.clone(),
        });
        fitted.chain(assumed).collect()
    }
}

/// When a scenario starts: if that depends on the unknowns, in the earliest draw.
pub fn first_change(scenario: &Outcomes) -> Result<f64> {
    let model = scenario.study.model();
    let start = Period::new(&scenario.study, model.clock.start, 1.0);
    let mut times = Vec::new();
    let mut uncertain = Vec::new();
    for change in &model.changes {
        match model.number(change.from) {
            Some(time) => times.push(time),
            None => uncertain.push(Cell::expected(change.from, start)),
        }
    }
    times.extend(scenario.map(&uncertain, |column| column.expected())?.concat());
    Ok(times.into_iter().fold(f64::MAX, f64::min).max(model.clock.start))
}
