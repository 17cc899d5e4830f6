//! A decision's tables as CSV files.

use calibrant_analysis::decision::{Decision, LevelGain, Quantity, RobustnessCheck};
use calibrant_tables::Frame;
use serde::Serialize;

/// A variant's name, as JSON has it.
pub(super) fn word(variant: impl Serialize) -> String {
    serde_json::json!(variant).as_str().unwrap_or_default().to_owned()
}

/// Each after its file's name.
pub(crate) fn all(decision: &Decision) -> Vec<(&'static str, Frame)> {
    vec![
        ("draws.csv", draws_file(decision)),
        ("options.csv", options_file(decision)),
        ("information.csv", information_file(decision)),
        ("robustness.csv", robustness_file(&decision.robustness.checks)),
        ("curves.csv", curves_file(decision)),
        ("levels.csv", levels_file(&decision.levels)),
    ]
}

/// A row for each draw and option.
fn draws_file(Decision { sample, options, runs, draws, .. }: &Decision) -> Frame {
    let draw = |row: usize| row / options.len();
    let option = |row: usize| row % options.len();
    // One run's draws keep their numbers, so that they can be joined to its other tables.
    let number = |row: usize| if runs.len() > 1 { draw(row) } else { sample.numbers[draw(row)] };
    let mut frame = Frame::new(draws * options.len())
        .whole("draw", |row| number(row) + 1)
        .text("option", |row| &options[option(row)].name)
        .real("benefit", |row| sample.benefit[option(row)][draw(row)])
        .real("cost", |row| sample.cost[option(row)][draw(row)]);
    for (name, values) in &sample.unknowns {
        let is_taken = ["draw", "option", "benefit", "cost", "run"].contains(&name.as_str());
        let heading = if is_taken { format!("unknown.{name}") } else { name.clone() };
        frame = frame.real(&heading, |row| Some(values[draw(row)]).filter(|value| !value.is_nan()));
    }
    match runs.len() {
        1 => frame,
        _ => frame.text("run", |row| &runs[sample.runs[draw(row)]].name),
    }
}

/// Adds a quantity's mean, under `name`, and its error and interval.
fn with_quantity(frame: Frame, name: &str, of: impl Fn(usize) -> Option<Quantity>) -> Frame {
    frame
        .real(name, |row| of(row).map(|own| own.mean))
        .real(&format!("{name}_mcse"), |row| of(row).map(|own| own.mcse))
        .real(&format!("{name}_q025"), |row| of(row).map(|own| own.q025))
        .real(&format!("{name}_q975"), |row| of(row).map(|own| own.q975))
}

fn options_file(Decision { options, .. }: &Decision) -> Frame {
    let standings: Vec<String> = options.iter().map(|own| word(own.status)).collect();
    let frame = Frame::new(options.len())
        .text("option", |row| &options[row].name)
        .text("status", |row| &standings[row])
        .real("icer", |row| options[row].icer)
        .real("icer_mcse", |row| options[row].icer_mcse)
        .real("probability_best", |row| options[row].probability_best)
        .real("probability_best_mcse", |row| options[row].probability_best_mcse);
    let frame = with_quantity(frame, "benefit", |row| Some(options[row].benefit));
    let frame = with_quantity(frame, "cost", |row| Some(options[row].cost));
    let frame =
        with_quantity(frame, "incremental_benefit", |row| Some(options[row].incremental_benefit));
    let frame = with_quantity(frame, "incremental_cost", |row| Some(options[row].incremental_cost));
    with_quantity(frame, "incremental_net_benefit", |row| {
        Some(options[row].incremental_net_benefit)
    })
}

fn levels_file(gains: &[LevelGain]) -> Frame {
    let frame = Frame::new(gains.len())
        .text("option", |row| &gains[row].option)
        .text("index", |row| &gains[row].index)
        .text("level", |row| &gains[row].level)
        .real("probability_of_gain", |row| gains[row].probability_of_gain);
    let frame = with_quantity(frame, "incremental_benefit", |row| gains[row].incremental_benefit);
    let frame = with_quantity(frame, "incremental_cost", |row| gains[row].incremental_cost);
    with_quantity(frame, "incremental_net_benefit", |row| gains[row].incremental_net_benefit)
}

fn information_file(decision: &Decision) -> Frame {
    let worths = decision.worths();
    let kinds: Vec<String> = worths.iter().map(|own| word(own.kind)).collect();
    Frame::new(worths.len())
        .text("kind", |row| &kinds[row])
        .text("name", |row| &worths[row].name)
        .real("value", |row| worths[row].value)
        .real("se", |row| worths[row].se)
}

fn robustness_file(checks: &[RobustnessCheck]) -> Frame {
    let (changes, methods): (Vec<_>, Vec<_>) =
        checks.iter().map(|own| (word(own.change), word(own.method))).unzip();
    let found = |row: usize| checks[row].found.as_ref();
    Frame::new(checks.len())
        .text("name", |row| &checks[row].name)
        .text("change", |row| &changes[row])
        .text("method", |row| &methods[row])
        .real("pareto_k", |row| checks[row].pareto_k)
        .text("best", |row| found(row).map_or("", |found| &found.best))
        .real("probability_best", |row| found(row).map(|found| found.probability_best))
        .real("lead", |row| found(row).map(|found| found.lead))
        .real("lead_mcse", |row| found(row).map(|found| found.lead_mcse))
}

/// A row for each willingness and option.
fn curves_file(Decision { curves, options, .. }: &Decision) -> Frame {
    let point = |row: usize| &curves[row / options.len()];
    Frame::new(curves.len() * options.len())
        .real("willingness", |row| point(row).willingness)
        .text("option", |row| &options[row % options.len()].name)
        .real("probability_best", |row| point(row).probability_best[row % options.len()])
        .text("best", |row| &point(row).best)
        .real("evpi", |row| point(row).evpi)
}
