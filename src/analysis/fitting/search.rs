//! Runs the search and names what it found.

use super::assess::{criteria, series_fits};
use super::result::{
    Estimate, Fit, FitCounts, FitUnknown, Minimum, RunCounts, StartResult, Values,
};
use super::units::units;
use super::{FitSettings, Objective, StudyProblem, TOLERANCE, bounds};
use crate::Result;
use crate::fit::{Exit, LocalRun, MultiStart, Solution, Start, multistart};
use crate::model::{Node, Symbol};
use crate::posterior::Likelihood;
use crate::study::Study;

/// Minimises one of a study's objectives from many start points.
///
/// A search that finds no minimum is not an error: see [`Fit::exit_flag`].
pub fn fit_study(study: &Study, settings: &FitSettings) -> Result<Fit> {
    fit_study_observed(study, settings, |_| {})
}

/// As [`fit_study`], showing each start to `observe` as it ends.
pub(crate) fn fit_study_observed(
    study: &Study,
    settings: &FitSettings,
    observe: impl Fn(&StartResult) + Sync,
) -> Result<Fit> {
    let mut warnings = Vec::new();
    let points = settings.points(study, &mut warnings)?;
    let likelihood = Likelihood::new(study, TOLERANCE)?;
    let (names, objective) = (study.prior.names(), settings.objective);
    let (unknowns, bounds) = unknowns(study, objective)?;
    let problem = || StudyProblem::new(&likelihood, objective);
    let found = multistart(problem, &bounds, points, &settings.search, |start| {
        observe(&start_result(start, &names));
    });
    let best =
        found.best().map(|start| estimate(study, objective, &unknowns, start)).transpose()?;
    let mut fit = Fit {
        exit_flag: found.exit_flag(),
        objective,
        seed: settings.seed,
        unknowns,
        best,
        solutions: found.solutions.iter().map(|s| minimum(s, &found, &names)).collect(),
        starts: found.starts.iter().map(|start| start_result(start, &names)).collect(),
        output: FitCounts {
            func_count: found.evaluations(),
            failed_evaluations: found.starts.iter().map(|start| start.run.failed_evaluations).sum(),
            local_solver_total: found.starts.len(),
            local_solver_success: found.count_with_sign(1),
            local_solver_incomplete: found.count_with_sign(0),
            local_solver_no_solution: found.count_with_sign(-1),
            filtered: found.filtered,
            message: found.message().to_owned(),
        },
        warnings,
    };
    let failed: Vec<&Start> = found.starts.iter().filter(|s| s.run.exit == Exit::Failed).collect();
    if let Some(first) = failed.first() {
        let cause = match first.run.objective {
            None => problem().failure_at(&first.run.x),
            Some(_) => "it is undefined, or has no derivatives, beside the last point".to_owned(),
        };
        let (count, total, number) = (failed.len(), found.starts.len(), first.number);
        fit.warnings.push(format!(
            "the objective failed in {count} of {total} runs; in run {number}, {cause}"
        ));
    }
    if found.cut_short.is_some() {
        fit.warnings.push(format!(
            "the search was cut short ({}), so there may be a lower minimum",
            found.message()
        ));
    }
    fit.warnings.extend(doubts(&fit));
    Ok(fit)
}

type Bounds = Vec<(f64, f64)>;

/// The unknowns and their bounds in the search, which pin those that nothing in it depends on.
fn unknowns(study: &Study, objective: Objective) -> Result<(Vec<FitUnknown>, Bounds)> {
    let model = &study.model;
    let parameters_in = |roots: Vec<Node>| -> Result<Vec<Symbol>> {
        let mut graph = model.graph.clone();
        let roots = model.fix_parameters(&mut graph, &roots, &model.unknowns())?;
        Ok(graph.symbols(&roots))
    };
    let mut roots: Vec<Node> =
        model.compartments.iter().flat_map(|c| [c.initial, c.derivative]).collect();
    roots.extend(model.inputs.iter().filter_map(|input| input.default));
    let mut fitted: Vec<usize> =
        study.observations.iter().filter(|seen| seen.fitted).map(|seen| seen.measurement).collect();
    fitted.dedup();
    for measurement in fitted.into_iter().map(|index| &model.measurements[index]) {
        roots.push(model.outputs[measurement.output].value);
        roots.extend(measurement.arguments.iter().filter(|_| !objective.is_least_squares()));
    }
    let used = parameters_in(roots)?;
    let constrained = parameters_in(model.constraints.iter().map(|c| c.slack).collect())?;
    let (mut bounds, mut described) = (bounds(study), Vec::new());
    for ((unknown, unit), bounds) in study.prior.unknowns.iter().zip(units(model)).zip(&mut bounds)
    {
        let symbol = Symbol::Parameter(unknown.parameter);
        let estimated = objective == Objective::Posterior || used.contains(&symbol);
        let [lower, upper] = [bounds.0, bounds.1].map(|bound| bound.is_finite().then_some(bound));
        let (name, label) = (unknown.name.clone(), unknown.label.clone());
        described.push(FitUnknown { name, label, unit, lower, upper, estimated });
        if !estimated && !constrained.contains(&symbol) {
            let median = unknown.marginal.quantile(0.5);
            *bounds = (median, median);
        }
    }
    Ok((described, bounds))
}

fn values(names: &[String], x: &[f64]) -> Values {
    Values { names: names.to_vec(), numbers: x.to_vec() }
}

fn run_counts(run: &LocalRun) -> RunCounts {
    RunCounts {
        iterations: run.iterations,
        func_count: run.evaluations,
        first_order_optimality: run.optimality,
        message: run.exit.meaning().to_owned(),
    }
}

fn start_result(start: &Start, names: &[String]) -> StartResult {
    StartResult {
        start: start.number,
        objective: start.run.objective,
        exit_flag: start.run.exit.flag(),
        feasible: start.run.feasible,
        output: run_counts(&start.run),
        x0: values(names, &start.x0),
        values: values(names, &start.run.x),
    }
}

fn minimum(solution: &Solution, found: &MultiStart, names: &[String]) -> Minimum {
    let starts = || solution.starts.iter().map(|&index| &found.starts[index]);
    let run = &found.starts[solution.starts[0]].run;
    Minimum {
        objective: run.objective.unwrap_or_default(),
        values: values(names, &run.x),
        exit_flag: run.exit.flag(),
        output: run_counts(run),
        starts: starts().map(|start| start.number).collect(),
        x0: starts().map(|start| values(names, &start.x0)).collect(),
    }
}

fn estimate(
    study: &Study,
    objective: Objective,
    unknowns: &[FitUnknown],
    start: &Start,
) -> Result<Estimate> {
    let (run, value) = (&start.run, start.run.objective.unwrap_or_default());
    let resting_on = |bound: fn(&FitUnknown) -> Option<f64>| {
        let is_on = |(unknown, x): &(&FitUnknown, &f64)| {
            unknown.estimated && bound(unknown).is_some_and(|b| (*x - b).abs() <= 1e-9 * b.abs())
        };
        unknowns.iter().zip(&run.x).filter(is_on).map(|(unknown, _)| unknown.name.clone()).collect()
    };
    let mut active_constraints: Vec<String> =
        run.active_constraints.iter().map(|&k| study.prior.constraints[k].text.clone()).collect();
    active_constraints.dedup();
    let observations = study.observations.iter().filter(|seen| seen.fitted).count();
    let estimated = unknowns.iter().filter(|unknown| unknown.estimated).count();
    Ok(Estimate {
        objective: value,
        values: values(&study.prior.names(), &run.x),
        start: start.number,
        converged: run.exit.converged(),
        exit_flag: run.exit.flag(),
        first_order_optimality: run.optimality,
        on_lower_bound: resting_on(|unknown| unknown.lower),
        on_upper_bound: resting_on(|unknown| unknown.upper),
        active_constraints,
        series: series_fits(study, &run.x)?,
        criteria: criteria(objective, value, observations, estimated),
    })
}

/// Reasons not to take the best point at face value.
fn doubts(fit: &Fit) -> Vec<String> {
    let Some(best) = &fit.best else { return Vec::new() };
    let mut doubts = Vec::new();
    if !best.converged {
        let others = fit
            .solutions
            .first()
            .map(|first| format!("; the best that did reached {:.6e}", first.objective));
        doubts.push(format!(
            "the lowest objective comes from run {}, which did not converge (flag {}){}",
            best.start,
            best.exit_flag,
            others.unwrap_or_default()
        ));
    } else if fit.starts.len() >= 10 && fit.starts_near_best() == 1 {
        doubts.push("only one start reached the best objective, so there may be a lower one; try more --starts, or --start-points prior".to_owned());
    }
    let (estimated, ignored): (Vec<_>, Vec<_>) = fit.unknowns.iter().partition(|u| u.estimated);
    let (unknowns, observations) = (estimated.len(), best.criteria.observations);
    if unknowns > observations && fit.objective != Objective::Posterior {
        doubts.push(format!(
            "there are more unknowns ({unknowns}) than observations ({observations}), so the data alone cannot determine them; `calibrant identify` says which they do"
        ));
    }
    if let Some(name) = undetermined(fit, best) {
        doubts.push(format!("different values of `{name}` fit equally well, so the estimates are one answer among many"));
    }
    if !ignored.is_empty() {
        let names: Vec<String> =
            ignored.iter().map(|unknown| format!("`{}`", unknown.name)).collect();
        doubts.push(format!(
            "{} does not depend on {}, so the values given are not estimates",
            fit.objective.name(),
            names.join(", ")
        ));
    }
    if fit.objective == Objective::RelativeNorm {
        for series in best.series.iter().filter(|series| series.fitted && series.data_norm == 0.0) {
            doubts.push(format!(
                "the data of `{}` are all zero, so its residuals are not divided by their norm",
                series.name
            ));
        }
    }
    doubts
}

/// The unknown that differs most among minima as low as the best, if any differs by a tenth.
fn undetermined<'a>(fit: &'a Fit, best: &Estimate) -> Option<&'a str> {
    let margin = fit.margin(best, 1e-6);
    let ties: Vec<_> =
        fit.solutions.iter().take_while(|s| s.objective <= best.objective + margin).collect();
    let spread = |i: usize| {
        let size = |tie: &Minimum| {
            tie.values[i].abs().max(best.values[i].abs()).max(1e-6 * tie.x0[0][i].abs())
        };
        ties.iter()
            .map(|tie| (tie.values[i] - best.values[i]).abs() / size(tie))
            .fold(0.0, f64::max)
    };
    let spreads = fit
        .unknowns
        .iter()
        .enumerate()
        .filter(|(_, u)| u.estimated)
        .map(|(i, u)| (spread(i), u.name.as_str()));
    spreads
        .filter(|(spread, _)| *spread > 0.1)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}
