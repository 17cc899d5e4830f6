//! Fits a stochastic model, and names what was found.

use calibrant_core::{Code, Message, Result};
use calibrant_infer::Watcher;
use calibrant_infer::fit::Exit;
use calibrant_study::study::Study;

use super::assess::{criteria, predicted_series};
use super::filter_search::{Climbed, FilterSearch};
use super::plateau::Scan;
use super::result::{
    Estimate, Fit, FitCounts, FitUnknown, Minimum, MonteCarlo, StartResult, Values,
};
use super::unknowns::unknowns;
use super::{FitSettings, warnings};
use crate::filtering::{Filters, LARGE_ERROR, every_row};

/// A climb only nears a bound. It rests on one that fits as well, within this share of its prior's
/// interquartile range.
const NEAR_BOUND: f64 = 0.05;

pub(super) fn fit(
    study: &Study,
    settings: &FitSettings,
    points: Vec<Vec<f64>>,
    mut warnings: Vec<Message>,
    watcher: &dyn Watcher,
    observe: &(dyn Fn(&StartResult) + Sync),
) -> Result<Fit> {
    let (unknowns, bounds) = unknowns(study, settings.objective)?;
    let is_free = |place: usize| matches!(bounds[place], (lower, upper) if lower < upper);
    let search = FilterSearch::new(study, settings, is_free, watcher)?;
    let offered = points.len();
    let (mut ends, particles) = search.run(points, observe)?;
    ends.sort_by(|a, b| {
        a.objective.unwrap_or(f64::MAX).total_cmp(&b.objective.unwrap_or(f64::MAX))
    });
    let mut best = None;
    if let Some(end) = ends.first_mut().filter(|end| end.objective.is_some()) {
        let filters = search.finish(end, particles);
        best = Some(estimate(&search, &unknowns, end, filters)?);
    }
    watcher.stopped();
    let solutions = minima(&search, &ends, particles);
    ends.sort_by_key(|end| end.number);

    let cut_short = search.interruption();
    let with_sign = |sign| ends.iter().filter(|end| end.exit.flag().signum() == sign).count();
    let (exit_flag, message) =
        calibrant_infer::fit::verdict(cut_short, None, ends.iter().map(|end| end.exit));
    let output = FitCounts {
        func_count: ends.iter().map(|end| end.climb.evaluations).sum(),
        failed_evaluations: ends.iter().map(|end| end.climb.failures).sum(),
        local_solver_total: ends.len(),
        local_solver_success: with_sign(1),
        local_solver_incomplete: with_sign(0),
        local_solver_no_solution: with_sign(-1),
        on_plateau: 0,
        out_of_work: 0,
        filtered: if cut_short.is_some() { 0 } else { offered - ends.len() },
        message: message.to_owned(),
    };
    let failed: Vec<&Climbed> = ends.iter().filter(|end| end.exit == Exit::Failed).collect();
    if let Some(first) = failed.first() {
        let place = format!(
            "the filter failed in {} of {} runs; in run {}",
            failed.len(),
            ends.len(),
            first.number
        );
        warnings.extend(search.failure_at(&first.x, particles).map(|cause| cause.about(place)));
    }
    warnings.extend(cut_short.map(|_| warnings::cut_short(message)));
    warnings.extend(best.iter().flat_map(|best| noise_warnings(best, settings)));
    let fit = Fit {
        exit_flag,
        objective: settings.objective,
        seed: settings.seed,
        unknowns,
        best,
        solutions,
        starts: ends.iter().map(|end| end.result(study)).collect(),
        output,
        warnings: Vec::new(),
        messages: Vec::new(),
    };
    warnings.extend(warnings::of_fit(&fit, &Scan::default()));
    Ok(Fit { warnings: Message::texts(&warnings), messages: warnings, ..fit })
}

/// The distinct peaks among `ends`, which are given best first.
fn minima(search: &FilterSearch, ends: &[Climbed], particles: usize) -> Vec<Minimum> {
    let mut groups: Vec<Vec<&Climbed>> = Vec::new();
    for end in ends.iter().filter(|end| end.exit.converged()) {
        match groups.iter_mut().find(|group| search.is_on_hill(end, group[0], particles)) {
            Some(group) => group.push(end),
            None => groups.push(vec![end]),
        }
    }
    let names = search.study().prior().names();
    let minimum = |group: Vec<&Climbed>| Minimum {
        objective: group[0].objective.unwrap_or_default(),
        values: Values::new(&names, &group[0].x),
        exit_flag: group[0].exit.flag(),
        output: group[0].counts(),
        starts: group.iter().map(|end| end.number).collect(),
        x0: group.iter().map(|end| Values::new(&names, &end.x0)).collect(),
    };
    groups.into_iter().map(minimum).collect()
}

/// Scores the `end` of the best climb afresh.
fn estimate(
    search: &FilterSearch,
    unknowns: &[FitUnknown],
    end: &mut Climbed,
    filters: Filters,
) -> Result<Estimate> {
    let study = search.study();
    let prior = study.prior();
    let found = filters
        .log_likelihood(&search.likelihood, &end.x)
        .map_err(|failure| search.likelihood.explain(&failure))?;
    let objective = -found.value - search.log_prior(&end.x);
    end.objective = Some(objective);

    let x = &end.x;
    // Short of a peak, every axis may seem flat.
    let level = end.climb.flat().into_iter().filter(|_| end.exit.converged());
    let level: Vec<usize> = level.map(|place| search.free[place]).collect();
    // What two estimates of one objective may differ by.
    let slack = 0.1 + 3.0 * found.standard_error.min(1.0);
    let resting_on = |bound: fn(&FitUnknown) -> Option<f64>| -> Vec<String> {
        let is_on = |&&place: &&usize| {
            let marginal = &prior.unknowns[place].marginal;
            let near = NEAR_BOUND * (marginal.quantile(0.75) - marginal.quantile(0.25));
            let bound = bound(&unknowns[place]).filter(|bound| (x[place] - bound).abs() < near);
            let score = bound.and_then(|bound| {
                let mut nearer = x.clone();
                nearer[place] = bound + 1e-3 * (x[place] - bound);
                search.score(&nearer, filters)
            });
            score.is_some_and(|score| score <= objective + slack)
        };
        search.free.iter().filter(is_on).map(|&place| unknowns[place].name.clone()).collect()
    };
    let on_lower_bound = resting_on(|unknown| unknown.lower);
    let on_upper_bound = resting_on(|unknown| unknown.upper);
    let is_resting = |name: &String| on_lower_bound.contains(name) || on_upper_bound.contains(name);
    let mut flat: Vec<String> = level.iter().map(|&place| unknowns[place].name.clone()).collect();
    flat.retain(|name| !is_resting(name));

    let moved: Vec<Vec<f64>> =
        end.climb.errors().map(|position| search.values(&position)).collect();
    let error = |place: usize| match end.exit.converged()
        && search.free.contains(&place)
        && !level.contains(&place)
        && !is_resting(&unknowns[place].name)
    {
        true => moved.iter().map(|own| own[place] - x[place]).fold(0.0, f64::hypot),
        false => f64::NAN,
    };
    let errors: Vec<f64> = (0..x.len()).map(error).collect();
    let slacks = end.climb.barred.iter().flat_map(|beyond| prior.slacks(&search.values(beyond)));
    let broken = prior.constraints.iter().zip(slacks).filter(|&(_, slack)| slack < 0.0);
    let mut active_constraints: Vec<String> = broken.map(|(own, _)| own.text.clone()).collect();
    active_constraints.dedup();
    let estimated = unknowns.iter().filter(|unknown| unknown.estimated).count();

    Ok(Estimate {
        objective,
        values: Values::new(&prior.names(), x),
        start: end.number,
        converged: end.exit.converged(),
        exit_flag: end.exit.flag(),
        first_order_optimality: None,
        on_lower_bound,
        on_upper_bound,
        flat,
        unbounded: Vec::new(),
        active_constraints,
        series: predicted_series(study, &expected(study, x, filters)?),
        criteria: criteria(study, search.settings.objective, objective, estimated),
        monte_carlo: Some(MonteCarlo {
            log_likelihood: found.value,
            log_likelihood_se: Some(found.standard_error).filter(|error| error.is_finite()),
            values_se: Values::new(&prior.names(), &errors),
            particles: filters.particles,
            filters: filters.count,
        }),
    })
}

/// Each row's mean output and `per` given the rows before it, whether it is fitted or only checked.
/// These filters have no guide, so all may be lost where the fit's were not. The means are then NaN.
fn expected(study: &Study, x: &[f64], filters: Filters) -> Result<Vec<f64>> {
    let likelihood = every_row(study, |_| true)?;
    let found = filters.run(&likelihood, x);
    let of_row = |row| found.as_ref().map_or([f64::NAN; 2], |found| found.expected(row));
    Ok((0..likelihood.terms.len()).flat_map(of_row).collect())
}

fn noise_warnings(
    best: &Estimate,
    settings: &FitSettings,
) -> impl Iterator<Item = Message> + use<> {
    let is_noisy =
        |own: &&MonteCarlo| own.log_likelihood_se.is_none_or(|error| error > LARGE_ERROR);
    let cure = match settings.limits_work {
        true => say_static!("`⟨fit()⟩` takes more"),
        false => say_static!("raise ⟨particles⟩"),
    };
    let noisy = best.monte_carlo.as_ref().filter(is_noisy).map(|own| {
        Code::Imprecise.warning(say!(
            "with {} particles the likelihood is too noisy to place its peak well, and its log is likely too low; {cure}",
            own.particles
        ))
    });
    let flat = (!best.flat.is_empty()).then(|| {
        Code::Undetermined.warning(format!(
            "the filter shows no peak in {}, so other values may fit as well",
            calibrant_core::format::quoted(&best.flat, 30)
        ))
    });
    noisy.into_iter().chain(flat)
}
