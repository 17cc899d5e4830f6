//! A fit as text and tables.

use calibrant_analysis::{Criteria, Estimate, Fit, StartResult};
use calibrant_core::format;
use calibrant_core::format::significant;
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};
use calibrant_study::predict::Side;

/// Objectives are compared with published ones, which takes more digits than usual.
const OBJECTIVE_DIGITS: usize = 6;
const MINIMA_SHOWN: usize = 5;

fn objective(value: f64) -> Cell {
    Cell::shown_as(value, significant(value, OBJECTIVE_DIGITS))
}

fn whole(value: impl Into<f64>) -> Cell {
    Cell::fixed(value.into(), 0)
}

/// The best value of each unknown.
pub(crate) fn estimates(fit: &Fit) -> Table {
    let mut table = Table::new().text("name").label("label").number("estimate").label("unit");
    table = table.number("lower").number("upper").label("note");
    let Some(best) = &fit.best else { return table };
    let bound = |bound: Option<f64>| Cell::from(bound.map(|x| Cell::shown_as(x, format::given(x))));
    for (unknown, &value) in fit.unknowns.iter().zip(best.values.iter()) {
        let note = match &unknown.name {
            _ if !unknown.estimated => "not estimated",
            name if best.flat.contains(name) => "objective is flat",
            name if best.on_lower_bound.contains(name) => "on lower bound",
            name if best.on_upper_bound.contains(name) => "on upper bound",
            _ => "",
        };
        table.row([
            (&unknown.name).into(),
            unknown.label.as_ref().into(),
            unknown.estimated.then(|| Cell::shown_as(value, significant(value, 4))).into(),
            unknown.unit.as_ref().into(),
            bound(unknown.lower),
            bound(unknown.upper),
            note.into(),
        ]);
    }
    table
}

fn with_unknowns(table: Table, fit: &Fit, prefix: &str) -> Table {
    fit.unknowns
        .iter()
        .fold(table, |table, unknown| table.number(format!("{prefix}{}", unknown.name)))
}

/// Each distinct minimum with its values.
pub(crate) fn solutions(fit: &Fit) -> Table {
    let table = Table::new().number("objective").number("exit_flag").number("starts");
    let mut table = with_unknowns(table, fit, "");
    for minimum in &fit.solutions {
        let cells =
            [objective(minimum.objective), whole(minimum.exit_flag), minimum.starts.len().into()];
        table.row(cells.into_iter().chain(minimum.values.iter().map(|&x| x.into())));
    }
    table
}

/// Each start with where it began and ended.
pub(crate) fn starts(fit: &Fit) -> Table {
    let headings = ["start", "objective", "exit_flag", "iterations", "func_count", "optimality"];
    let table = headings.into_iter().fold(Table::new(), Table::number);
    let mut table = with_unknowns(with_unknowns(table, fit, ""), fit, "x0.");
    for start in &fit.starts {
        let cells = [
            start.start.into(),
            start.objective.into(),
            whole(start.exit_flag),
            whole(start.output.iterations as f64),
            whole(start.output.func_count as f64),
            start.output.first_order_optimality.into(),
        ];
        let numbers = start.values.iter().chain(start.x0.iter());
        table.row(cells.into_iter().chain(numbers.map(|&x| x.into())));
    }
    table
}

/// Each observation beside the model.
pub(crate) fn residuals(fit: &Fit) -> Table {
    let mut table = Table::new().text("series").text("time").text("role").label("censored");
    table = table.number("observed").number("model").number("residual");
    for series in fit.best.iter().flat_map(|best| &best.series) {
        for point in &series.points {
            let censored =
                point.censored.map(|side| if side == Side::Below { "below" } else { "above" });
            table.row([
                (&series.name).into(),
                (&point.when).into(),
                role(series.fitted).into(),
                censored.into(),
                point.observed.into(),
                point.model.into(),
                point.residual.into(),
            ]);
        }
    }
    table
}

fn role(fitted: bool) -> &'static str {
    if fitted { "fitted" } else { "checked" }
}

fn residuals_by_series(best: &Estimate) -> Table {
    let mut table = Table::new().text("series").text("role").number("points");
    table = table.number("relative norm").number("RMS residual").number("largest").text("at");
    for series in &best.series {
        let known = series.points.iter().filter_map(|point| Some((point.residual?, &point.when)));
        let largest = known.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        // What is left of an exact fit is rounding, and its digits would only distract.
        let is_exact = series.relative_norm.is_some_and(|norm| norm < 1e-7);
        let size = |x: Option<f64>| Cell::from(x.map(|x| if is_exact { 0.0 } else { x }));
        table.row([
            (&series.name).into(),
            role(series.fitted).into(),
            series.points.len().into(),
            size(series.relative_norm),
            size(series.rmse),
            size(largest.map(|largest| largest.0)),
            largest.filter(|_| !is_exact).map(|largest| largest.1).into(),
        ]);
    }
    table
}

fn criteria(criteria: &Criteria) -> String {
    let shown = [("AIC", criteria.aic), ("AICc", criteria.aicc)]
        .map(|(name, value)| value.map(|value| format!("{name} {}.", format::fixed(value, 2))));
    shown.into_iter().chain([criteria.note.clone()]).flatten().collect::<Vec<_>>().join(" ")
}

/// The best objective and how many starts agree, in a sentence or two.
pub(crate) fn in_short(fit: &Fit) -> String {
    let starts = format::plural(fit.starts.len(), "start");
    let Some(best) = &fit.best else {
        return format!("No feasible point from {starts}: {}.", fit.output.message);
    };
    let mut text = format!(
        "Best {} {}{}; {} of {starts} ended within 1% of it.",
        fit.objective.words(),
        significant(best.objective, OBJECTIVE_DIGITS),
        if best.converged { "" } else { " (not converged)" },
        format::count(fit.starts_near_best()),
    );
    let bounds = best.on_lower_bound.len() + best.on_upper_bound.len();
    let active = [(bounds, "bound"), (best.active_constraints.len(), "constraint")];
    let active: Vec<String> =
        active.iter().filter(|kind| kind.0 > 0).map(|&(n, noun)| format::plural(n, noun)).collect();
    if !active.is_empty() {
        text += &format!(" It rests on {}.", format::list(active));
    }
    text
}

fn minima(fit: &Fit) -> String {
    let mut table =
        Table::new().number("minimum").number("objective").number("starts").number("flag");
    table = table.number("optimality").label("differs most from the first in");
    for (rank, minimum) in fit.solutions.iter().enumerate().take(MINIMA_SHOWN) {
        let pairs = minimum.values.iter().zip(fit.solutions[0].values.iter());
        let gaps = pairs.map(|(a, b)| (a - b).abs() / a.abs().max(b.abs())).enumerate();
        let widest = gaps.filter(|gap| gap.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1));
        table.row([
            (rank + 1).into(),
            objective(minimum.objective),
            minimum.starts.len().into(),
            whole(minimum.exit_flag),
            minimum.output.first_order_optimality.into(),
            widest
                .map(|(i, _)| {
                    let this = minimum.values[i];
                    let first = fit.solutions[0].values[i];
                    let digits = format::digits_to_separate(this.min(first), this.max(first));
                    let [this, first] = [this, first].map(|x| significant(x, digits));
                    format!("{}: {this}, not {first}", fit.unknowns[i].name)
                })
                .into(),
        ]);
    }
    match fit.solutions.len().saturating_sub(MINIMA_SHOWN) {
        0 => table.terminal(),
        more => format!("{}and {} more\n", table.terminal(), format::count(more)),
    }
}

/// The whole result for a terminal.
pub(crate) fn terminal(fit: &Fit) -> String {
    let mut sections = vec![paragraph("", &in_short(fit))];
    if let Some(best) = &fit.best {
        let mut estimates =
            if fit.unknowns.is_empty() { String::new() } else { estimates(fit).terminal() };
        for constraint in &best.active_constraints {
            estimates += &paragraph("Active constraint: ", constraint);
        }
        if let Some(optimality) = best.first_order_optimality {
            estimates += &format!("First-order optimality: {}\n", format::number(optimality));
        }
        sections.push(estimates);
        sections
            .push(residuals_by_series(best).terminal() + &paragraph("", &criteria(&best.criteria)));
    }
    if !fit.solutions.is_empty() {
        sections.push(minima(fit));
    }
    let counts = &fit.output;
    sections.push(paragraph(
        "",
        &format!(
            "Exit flag {}: {}. Of {}, {} converged, {} hit a limit and {} found no solution, in {}.",
            fit.exit_flag,
            counts.message,
            format::plural(counts.local_solver_total, "run"),
            format::count(counts.local_solver_success),
            format::count(counts.local_solver_incomplete),
            format::count(counts.local_solver_no_solution),
            format::plural(counts.func_count as usize, "evaluation"),
        ),
    ));
    sections.join("\n")
}

/// The heading over [`iteration`]'s rows.
pub(crate) const ITERATION_HEADING: &str =
    "start  flag      objective  iterations  evaluations  optimality";

/// One start's row, printed as soon as it ends.
pub(crate) fn iteration(start: &StartResult) -> String {
    let shown = |x: Option<f64>, digits| x.map_or("-".to_owned(), |x| significant(x, digits));
    format!(
        "{:>5}  {:>4}  {:>13}  {:>10}  {:>11}  {:>10}",
        start.start,
        start.exit_flag,
        shown(start.objective, OBJECTIVE_DIGITS),
        start.output.iterations,
        start.output.func_count,
        shown(start.output.first_order_optimality, 3),
    )
}
