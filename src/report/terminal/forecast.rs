//! A forecast as tables: where the baseline ends, what each scenario changes, and probabilities.

use calibrant_core::{Calendar, format};
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table, escape};
use calibrant_study::predict::{Against, Forecast, Quantiles, Role, Scenario};

use super::scores;

/// The terminal's whole result.
pub(crate) fn terminal(forecast: &Forecast, calendar: Calendar) -> String {
    let data_end = forecast.data_end.map(|end| {
        format!(
            "; the data end {} {}",
            if calendar.has_dates() { "on" } else { "at" },
            calendar.end(end)
        )
    });
    let lead = format!(
        "Baseline forecast to {} from {}{}. The expected value is the model's; the predictive interval adds measurement noise. {}",
        calendar.name(forecast.to),
        format::plural(forecast.draws, "draw"),
        data_end.unwrap_or_default(),
        forecast.assumption
    );
    let mut text = format!(
        "{}\n{}",
        paragraph("", &lead),
        last_period(&forecast.scenarios[0], calendar).terminal()
    );
    for scenario in &forecast.scenarios[1..] {
        text += &format!(
            "\n{}\n{}",
            paragraph("", &heading(scenario, calendar)),
            contrasts(scenario, calendar).terminal()
        );
    }
    if let Some(table) = probabilities(forecast, calendar) {
        text += &format!("\n{}", table.terminal());
    }
    if let Some(against) = &forecast.against {
        let table = scores::table(&against.scores).terminal();
        text += &format!("\n{}\n{table}", paragraph("", &scored(against)));
    }
    text
}

/// How the baseline did against later data.
pub(crate) fn scored(against: &Against) -> String {
    format!("Against {}: {}", escape::printable(&against.table), scores::sentences(&against.scores))
}

/// What a scenario's table of contrasts shows.
pub(crate) fn heading(scenario: &Scenario, calendar: Calendar) -> String {
    let label = if scenario.counterfactual {
        " is a counterfactual, since it starts before the data end"
    } else {
        ""
    };
    format!(
        "Scenario {}, from {},{label}{} Its difference from the baseline, draw by draw, with outputs summed over their periods:",
        escape::printable(&scenario.bands.scenario),
        calendar.name(scenario.starts.unwrap_or_default()),
        if scenario.counterfactual { "." } else { " is a projection." },
    )
}

/// Each series in its last period.
pub(crate) fn last_period(scenario: &Scenario, calendar: Calendar) -> Table {
    let mut table = Table::new()
        .text("series")
        .label("label")
        .number("time")
        .number("expected")
        .number("95% interval")
        .number("95% predictive");
    for series in &scenario.bands.series {
        let Some(point) = series.points.last() else { continue };
        table.row([
            (&series.name).into(),
            Some(&series.label).filter(|&label| *label != series.name).into(),
            Cell::shown_as(point.time, calendar.name(point.time)),
            point.expected.median().into(),
            interval(&point.expected),
            series.measured.then(|| interval(&point.predictive)).into(),
        ]);
    }
    table
}

/// Each output's cumulative difference from the baseline; each compartment's if there is no output.
pub(crate) fn contrasts(scenario: &Scenario, calendar: Calendar) -> Table {
    let mut table = Table::new()
        .text("series")
        .text("periods")
        .number("baseline")
        .number("difference")
        .number("95% interval")
        .number("chance of a fall");
    let has_outputs = scenario.contrasts.iter().any(|contrast| contrast.role == Role::Output);
    for contrast in
        scenario.contrasts.iter().filter(|contrast| contrast.role == Role::Output || !has_outputs)
    {
        let from = calendar.name(contrast.from);
        let to = calendar.name(contrast.to);
        let length = scenario
            .bands
            .find(&contrast.series)
            .and_then(|series| series.points.last())
            .map(|point| point.period);
        let periods = match length.filter(|&length| length != 1.0 && !calendar.has_dates()) {
            _ if from == to => from,
            Some(length) => format!("{from} to {to} by {}", format::time(length)),
            None => format!("{from} to {to}"),
        };
        table.row([
            (&contrast.series).into(),
            periods.into(),
            contrast.baseline.median().into(),
            contrast.cumulative.median().into(),
            interval(&contrast.cumulative),
            chance(contrast.probability_of_fall),
        ]);
    }
    table
}

/// The user's statements under each scenario, if there are any.
pub(crate) fn probabilities(forecast: &Forecast, calendar: Calendar) -> Option<Table> {
    let mut table =
        Table::new().text("statement").number("time").text("scenario").number("probability");
    let statements = forecast.scenarios[0].probabilities.len();
    for index in 0..statements {
        for scenario in &forecast.scenarios {
            let found = &scenario.probabilities[index];
            let time = Cell::shown_as(found.time, calendar.name(found.time));
            table.row([
                (&found.statement).into(),
                time,
                (&scenario.bands.scenario).into(),
                chance(found.probability),
            ]);
        }
    }
    (statements > 0).then_some(table)
}

/// The baseline's warnings, then those that only a scenario has.
pub(crate) fn warnings(forecast: &Forecast) -> Vec<String> {
    let baseline = &forecast.scenarios[0].bands.warnings;
    let mut warnings = baseline.clone();
    for Scenario { bands, .. } in &forecast.scenarios[1..] {
        let own = bands.warnings.iter().filter(|warning| !baseline.contains(warning));
        warnings.extend(own.map(|warning| format!("scenario {}: {warning}", bands.scenario)));
    }
    warnings
}

fn interval(quantiles: &Quantiles) -> Cell {
    let (low, high) = quantiles.interval();
    format::interval(low, high).into()
}

fn chance(share: f64) -> Cell {
    Cell::shown_as(share, format::percent(share))
}
