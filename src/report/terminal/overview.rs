//! What `check` prints.

use calibrant_core::format::{count, exact, given, interval, list_at_most, plural, time};
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};
use calibrant_study::study::overview::{Link, Overview, Use, UsedRow, Value};

/// A longer series is shown by its two ends, unless every row is asked for.
const MOST_ROWS: usize = 60;
const MOST_UNMATCHED: usize = 40;

pub(crate) fn terminal(overview: &Overview, all_rows: bool) -> String {
    let mut sections = vec![model(overview)];
    let shown = if all_rows { Table::whole_terminal } else { Table::terminal };
    let mut add = |rows: usize, table: Table| sections.extend((rows > 0).then(|| shown(&table)));
    add(overview.indices.len(), indices(overview));
    add(overview.compartments.len(), values("compartment", "starts at", &overview.compartments));
    add(overview.flows.len(), flows(overview));
    add(overview.events.len(), events(overview));
    add(overview.drifts.len(), drifts(overview));
    add(overview.parameters.len(), values("parameter", "value", &overview.parameters));
    add(overview.unknowns.iter().filter(|unknown| !unknown.is_knot).count(), unknowns(overview));
    add(overview.soft_priors.len(), soft_priors(overview));
    add(overview.constraints.len(), constraints(overview));
    add(overview.inputs.len(), links("input", &overview.inputs));
    add(overview.outputs.len(), links("output", &overview.outputs));
    if let Some(file) = overview.data {
        let notes = overview.notes.iter().map(|note| paragraph("  ", note));
        let files = [&[file], &overview.more_data[..]].concat().join(", ");
        sections.push(paragraph("Table ", &files) + &notes.collect::<String>());
        sections.extend((!overview.series.is_empty()).then(|| rows(overview, all_rows)));
        sections.extend((!overview.unmatched.is_empty()).then(|| unmatched(overview, all_rows)));
        sections.push(tally(overview));
    }
    sections.join("\n")
}

fn model(overview: &Overview) -> String {
    let clock = &overview.time;
    let priors = overview.priors.map(|file| format!(", priors {file}")).unwrap_or_default();
    let start = match &clock.date {
        Some(date) => format!("{date} (t = {})", time(clock.start)),
        None => time(clock.start),
    };
    let steps = if clock.discrete { ", in whole steps" } else { "" };
    paragraph("Study ", &format!("{}: model {}{priors}", overview.study, overview.model))
        + &format!("Time is in {}s from {start}{steps}.\n", clock.unit)
        + if overview.starts_at_steady_state {
            "It is first run to rest from the starting values below.\n"
        } else {
            ""
        }
        + &overview
            .model_notes
            .iter()
            .map(|note| paragraph("", &format!("{note}.")))
            .collect::<String>()
}

fn indices(overview: &Overview) -> Table {
    let mut table = Table::new().text("index").number("levels").label("which are");
    for index in overview.indices {
        table.row([(&index.name).into(), index.levels.len().into(), index.listed().into()]);
    }
    table
}

fn route(from: Option<&str>, to: Option<&str>) -> Cell {
    format!("{} -> {}", from.unwrap_or_default(), to.unwrap_or_default()).trim().into()
}

fn events(overview: &Overview) -> Table {
    let mut table = Table::new().text("event").text("as written");
    for event in &overview.events {
        table.row([route(event.from, event.to), (&event.text).into()]);
    }
    table
}

fn drifts(overview: &Overview) -> Table {
    let mut table = Table::new().text("drift").text("process").number("knots").number("through");
    for drift in &overview.drifts {
        let process = (&drift.process).into();
        table.row([drift.name.into(), process, drift.knots.into(), time(drift.through).into()]);
    }
    table
}

fn soft_priors(overview: &Overview) -> Table {
    let mut table = Table::new().text("quantity").text("soft prior").number("95% under all priors");
    for soft in &overview.soft_priors {
        let [low, _, high] = soft.quantiles;
        table.row([(&soft.quantity).into(), (&soft.prior).into(), interval(low, high).into()]);
    }
    table
}

fn values(kind: &str, heading: &str, values: &[Value]) -> Table {
    let mut table = Table::new().text(kind).label("label").text(heading);
    for value in values {
        let shown = match value.value {
            Some(number) => given(number),
            None if value.depends_on.is_empty() => "not given".to_owned(),
            None => format!("depends on {}", list_at_most(&value.depends_on, 5)),
        };
        table.row([value.name.into(), value.label.unwrap_or_default().into(), shown.into()]);
    }
    table
}

fn flows(overview: &Overview) -> Table {
    let mut table = Table::new().text("flow").label("name").text("rate");
    for flow in &overview.flows {
        table.row([
            route(flow.from, flow.to),
            flow.name.unwrap_or_default().into(),
            flow.rate.as_str().into(),
        ]);
    }
    table
}

fn unknowns(overview: &Overview) -> Table {
    let mut table = Table::new().text("unknown").text("prior").number("95% of it");
    for unknown in overview.unknowns.iter().filter(|unknown| !unknown.is_knot) {
        let [low, _, high] = unknown.quantiles;
        table.row([unknown.name.into(), unknown.prior.into(), interval(low, high).into()]);
    }
    table
}

fn constraints(overview: &Overview) -> Table {
    let mut table = Table::new().text("constraint").text("enforced by");
    for constraint in &overview.constraints {
        table.row([constraint.text.into(), constraint.enforced_by.into()]);
    }
    table
}

fn links(kind: &str, links: &[Link]) -> Table {
    let mut table =
        Table::new().text(kind).label("series in the table").number("rows used").text("use");
    for link in links {
        let role = match (&link.measurement, link.role) {
            (Some(measurement), role) => format!("{}, {measurement}", use_name(role)),
            (None, Use::NotObserved) => "reported".to_owned(),
            (None, role) => use_name(role).to_owned(),
        };
        table.row([
            link.name.into(),
            link.series.unwrap_or("(none)").into(),
            link.rows_used.into(),
            role.into(),
        ]);
    }
    table
}

fn use_name(role: Use) -> &'static str {
    match role {
        Use::Fitted => "fitted",
        Use::Checked => "checked",
        Use::Input => "input",
        Use::NotObserved => "not used: no `observe`",
        Use::Overridden => say_static!("not used: fixed by ⟨set⟩"),
        Use::BeforeStart => "not used: before the start",
        Use::AfterUntil => say_static!("not used: after ⟨until⟩"),
    }
}

fn rows(overview: &Overview, all_rows: bool) -> String {
    let mut table = Table::new()
        .text("series")
        .text("when")
        .number("t")
        .number("period")
        .number("value")
        .label("standard error")
        .text("use")
        .text("from");
    let file = overview.data.filter(|_| overview.more_data.is_empty()).unwrap_or_default();
    let cells = |name: &str, row: &UsedRow| -> [Cell; 8] {
        [
            name.into(),
            row.when.into(),
            time(row.time).into(),
            given(row.period).into(),
            format!("{}{}", row.censored.unwrap_or_default(), exact(row.value)).into(),
            row.standard_error.map(given).unwrap_or_default().into(),
            use_name(row.role).into(),
            row.place.strip_prefix(file).unwrap_or(row.place).trim_start_matches(", ").into(),
        ]
    };
    let mut hidden = 0;
    for series in &overview.series {
        let is_whole = all_rows || series.rows.len() <= MOST_ROWS;
        let ends = if is_whole { series.rows.len() } else { 5 };
        series.rows[..ends].iter().for_each(|row| table.row(cells(series.of, row)));
        if !is_whole {
            hidden += series.rows.len() - 2 * ends;
            table.row([series.of.into(), "…".into()]);
            series.rows[series.rows.len() - ends..]
                .iter()
                .for_each(|row| table.row(cells(series.of, row)));
        }
    }
    let more = (hidden > 0).then(|| say!("⟨all_rows⟩ shows {} more.\n", count(hidden)));
    (if all_rows { table.whole_terminal() } else { table.terminal() }) + &more.unwrap_or_default()
}

fn unmatched(overview: &Overview, all_rows: bool) -> String {
    let mut table =
        Table::new().text("series that match nothing").number("values").label("did you mean");
    let shown = if all_rows { usize::MAX } else { MOST_UNMATCHED };
    for series in overview.unmatched.iter().take(shown) {
        table.row([
            series.name.into(),
            series.values.into(),
            series.near_miss.unwrap_or_default().into(),
        ]);
    }
    let hidden = overview.unmatched.len().saturating_sub(shown);
    let more = (hidden > 0).then(|| say!("⟨all_rows⟩ shows {} more.\n", count(hidden)));
    (if all_rows { table.whole_terminal() } else { table.terminal() }) + &more.unwrap_or_default()
}

fn tally(overview: &Overview) -> String {
    let rows = || overview.series.iter().flat_map(|series| &series.rows);
    let of = |role: Use| rows().filter(|row| row.role == role).count();
    let fitted = of(Use::Fitted);
    let checked = of(Use::Checked);
    let inputs = of(Use::Input);
    let unmatched: usize = overview.unmatched.iter().map(|series| series.values).sum();
    let unused = rows().count() + unmatched - fitted - checked - inputs;
    format!(
        "{} to fit to {}; {} checked, {} read as inputs, {} not used.\n",
        plural(overview.unknowns.len(), "unknown"),
        plural(fitted, "value"),
        count(checked),
        count(inputs),
        count(unused)
    )
}
