//! Steady states and their stability, the reproduction number, and the growth of linear models.

mod balance;
mod case_free;
mod generation;
mod growth;
mod posterior;
mod results;
mod spectrum;
mod steady;
mod system;
mod terms;
#[cfg(test)]
mod tests;
mod totals;
mod units;

pub use balance::{Balance, Conservation, DrainKind, balance};
use calibrant_core::{Code, Result};
use calibrant_infer::Watcher;
use calibrant_solve::{Ability, require};
use calibrant_study::study::Study;
use case_free::Infected;
use generation::Linearised;
use growth::Linear;
pub use results::*;
use steady::Solver;
use system::{Field, System};

use crate::ensemble::Ensemble;

/// The linear algebra is dense.
const MOST_COMPARTMENTS: usize = 300;

pub struct Settings {
    /// Replaces the model's `cases`, unless it is empty.
    pub cases: Vec<String>,
    /// The time at which rates and inputs are held; the start by default.
    pub time: Option<f64>,
    /// The length of the short run.
    pub steps: usize,
    pub seed: u64,
}

/// Analyses the model at the ensemble's centre, and over its draws if it is a posterior.
pub fn equilibria(
    study: &Study,
    ensemble: &Ensemble,
    settings: &Settings,
    watcher: &dyn Watcher,
) -> Result<Equilibria> {
    let time = settings.time.unwrap_or(study.model().clock.start);
    require(study.model(), "`equilibrium`", &[Ability::Stepping, Ability::Determinism])?;
    check(study, time)?;
    let is_case = case_mask(study, &settings.cases)?;
    let field = Field::compile(study, time)?;
    let mut system = field.at_unknowns(&ensemble.centre);
    if let Some(index) = system.start.iter().position(|value| !value.is_finite()) {
        let name = system.terms.compartment_name(index);
        return Err(
            Code::BadOption.bad_input(format!("`{name}` does not start at a finite number"))
        );
    }
    system.held = totals::tallies(&system, &is_case);
    let solver = Solver::new(&system);
    let mut found = Equilibria {
        time,
        time_varying: field.terms.time_varying(),
        unknowns: study.prior().names().into_iter().zip(ensemble.centre.iter().copied()).collect(),
        cases: names(&system, |index| is_case[index]),
        tallies: names(&system, |index| system.held[index]),
        conserved: conserved_totals(&solver),
        ..Equilibria::default()
    };
    let case_free =
        is_case.contains(&true).then(|| add_threshold(&solver, &is_case, &mut found)).flatten();
    // In continuous time, a closed linear model neither grows nor shrinks.
    let can_grow = study.model().discrete || found.conserved.is_empty();
    let written = system.as_written();
    let linear = Linear::of(&written).filter(|_| can_grow);
    found.growth = linear.map(|linear| linear.describe(settings.steps)).transpose()?;

    let search = solver.search(settings.seed, watcher);
    watcher.check()?;
    (found.continuum, found.starts) = (search.continuum, search.starts);
    for state in search.isolated {
        if has_cases(&state, &is_case) {
            found.endemic.push(solver.describe(&state));
        } else if !case_free.as_ref().is_some_and(|known| solver.same(known, &state)) {
            found.other_states.push(solver.describe(&state));
        }
    }
    if ensemble.is_posterior {
        found.posterior =
            Some(posterior::over_posterior(&system, &is_case, ensemble, &found, watcher));
    }
    watcher.check().map(|()| found)
}

fn check(study: &Study, time: f64) -> Result<()> {
    let (count, start) = (study.model().compartments.len(), study.model().clock.start);
    let message = match count {
        0 => "the model has no compartments, and so no steady states".to_owned(),
        _ if count > MOST_COMPARTMENTS => format!(
            "the model has {count} compartments, over the limit of {MOST_COMPARTMENTS} for equilibria"
        ),
        _ if study.model().rates_read_rest() => {
            let message = "a rate takes `initial` of a compartment that starts at a steady state, which `equilibrium` cannot follow";
            return Err(Code::Unsupported.bad_input(message));
        }
        _ if time < start => say!("⟨at={time}⟩ is before the model's start, {start}"),
        _ => return Ok(()),
    };
    Err(Code::NoData.bad_input(message))
}

fn case_mask(study: &Study, given: &[String]) -> Result<Vec<bool>> {
    let stocks = &study.model().compartments;
    let known = || stocks.iter().filter(|stock| !stock.hidden).map(|stock| stock.name.as_str());
    let arrays = &study.model().arrays;
    if let Some(name) = given.iter().find(|name| !known().any(|other| arrays.covers(name, other))) {
        return Err(Code::UnknownName
            .bad_input(say!("⟨cases⟩: `{name}` is not a compartment"))
            .with_help(format!("the compartments are {}", arrays.abridged(known()).join(", ")))
            .with_near_miss(name, known()));
    }
    let is_case = |stock: &calibrant_model::Compartment| match given {
        [] => stock.is_case,
        _ => given.iter().any(|name| arrays.covers(name, &stock.name)),
    };
    Ok(stocks.iter().map(is_case).collect())
}

fn names(system: &System, wanted: impl Fn(usize) -> bool) -> Vec<String> {
    let indices = (0..system.size()).filter(|&index| wanted(index));
    indices.map(|index| system.terms.compartment_name(index)).collect()
}

fn has_cases(state: &[f64], is_case: &[bool]) -> bool {
    state.iter().zip(is_case).any(|(&value, &is_case)| is_case && value != 0.0)
}

fn conserved_totals(solver: &Solver) -> Vec<ConservedTotal> {
    let system = solver.system;
    let describe = |total: &totals::Total| {
        let unit = system.units.amounts[total.pivot];
        let written = total.weights.iter().zip(&system.units.amounts);
        let written: Vec<f64> = written.map(|(weight, own)| weight * unit / own).collect();
        let mut weights = system.named(&written);
        weights.retain(|&(_, weight)| weight != 0.0);
        // The stages of one delay share a name and a weight.
        let stocks = system.terms.model.compartments.iter().zip(written);
        let stages = stocks.filter(|(stock, weight)| stock.hidden && *weight != 0.0);
        let mut stages = Vec::from_iter(
            stages.map(|(stock, weight)| (format!("what {} holds", stock.name), weight)),
        );
        stages.dedup_by(|(name, _), (earlier, _)| name == earlier);
        if !weights.is_empty() {
            weights.extend(stages);
        }
        ConservedTotal { weights, value: total.of(&system.start) * unit }
    };
    solver.totals.iter().map(describe).filter(|total| !total.weights.is_empty()).collect()
}

/// Adds the case-free state and all that follows from it, and returns that state.
fn add_threshold(solver: &Solver, is_case: &[bool], found: &mut Equilibria) -> Option<Vec<f64>> {
    let system = solver.system;
    let infected = Infected::new(system, is_case);
    found.carriers = names(system, |index| infected.members[index] && !is_case[index]);
    let start = infected.start_without_cases();
    let at_start = || Linearised::new(&infected, &start).reproduction_number().ok();
    let state = match infected.case_free_state() {
        Ok(state) => state,
        Err(obstacle) => {
            if matches!(obstacle, Obstacle::NeverSettles) {
                found.reproduction_number_at_start = at_start();
            }
            found.obstacle = Some(obstacle);
            return None;
        }
    };
    found.case_free = Some(solver.describe(&state));
    let linearised = Linearised::new(&infected, &state);
    match linearised.reproduction_number() {
        Ok(number) => found.reproduction_number = Some(number),
        Err(obstacle) => found.obstacle = Some(obstacle),
    }
    if found.reproduction_number.is_none_or(|number| number == 0.0)
        && infected.populations().into_iter().any(|index| state[index] == 0.0)
    {
        found.reproduction_number_at_start = at_start();
    }
    if !matches!(found.obstacle, Some(Obstacle::NotLinear { .. })) {
        found.case_growth_rate = linearised.growth_rate();
        found.linear_range = linearised.linear_range();
    }
    if found.reproduction_number.is_some() {
        found.next_generation = linearised.describe();
        found.elasticities = generation::elasticities(system, is_case);
    }
    let is_filled_by_cases = |index: usize| {
        let mut terms = system.terms.list.iter();
        terms.any(|term| term.to == Some(index) && term.from.is_some_and(|at| infected.members[at]))
    };
    let (_, rates) = system.terms.net_and_gross(&system.rates(&state));
    found.kept_from_start = names(system, |index| {
        let is_kept = state[index].min(system.start[index]) > 0.0
            && rates[index] == 0.0
            && !system.held[index];
        is_kept && is_filled_by_cases(index) && !infected.is_main_origin(index)
    });
    Some(state)
}
