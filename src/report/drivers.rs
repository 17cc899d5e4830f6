//! What drives an outcome over a posterior, in words and tables.

use calibrant_analysis::sensitivity::{Drivers, Index, Kind, Response};
use calibrant_core::Calendar;
use calibrant_core::format::{fixed, given, number, plural};
use calibrant_present::{Document, Table};

use super::added;
use super::sensitivity::{interval, ranked};

/// The terminal shows this many unknowns for one outcome, and for each of several.
const ROWS: [usize; 2] = [15, 4];

pub(crate) const MEANING: &str = "A share is the part of the variance that would go if that unknown were known. Unknowns that the data tie together speak for each other, so shares can add up to more than 1.";

/// The whole result.
pub(crate) fn document(result: &Drivers, calendar: Calendar) -> Document {
    let lead = format!(
        "What drives {}, over {}. {MEANING} PRCC holds all other unknowns: its sign is the direction, and near 0 an unknown matters only through others.",
        subject(result),
        plural(result.draws, "draw")
    );
    let rows = ROWS[usize::from(result.outputs.len() > 1)];
    let outputs = result.outputs.iter().map(|output| {
        let spread = format!("mean {}, sd {}", number(output.mean), number(output.sd));
        let document =
            Document::new().heading(&format!("{}: {spread}", heading(result, output, calendar)));
        match output.is_defined() {
            true => document.table(table(result, output, rows)),
            false => document.paragraph("It is the same in every draw."),
        }
    });
    let has_more = result.outputs.iter().any(|output| output.of_kind(Kind::First).count() > rows);
    let left_out = has_more.then(|| say!("These are the {rows} largest shares. ⟨out⟩ saves all."));
    Document::new()
        .paragraph(&lead)
        .groups(outputs)
        .paragraphs(left_out)
        .paragraphs(added::sentence(&result.assumptions))
}

pub(crate) fn subject(result: &Drivers) -> String {
    match &result.scenario {
        Some(scenario) => format!("the difference that the scenario {scenario} makes"),
        None => "each outcome".to_owned(),
    }
}

pub(crate) fn heading(result: &Drivers, output: &Response, calendar: Calendar) -> String {
    let name = output.label.as_ref().unwrap_or(&output.name);
    let time = calendar.name(output.time);
    let Some(from) = result.from.map(|from| calendar.name(from)) else {
        return format!("{name} at {time}");
    };
    let rate = result.discount.filter(|&rate| rate != 0.0);
    let rate = rate.map(|rate| format!(", discounted at {}%", given(100.0 * rate)));
    format!("{name}, {from} to {time}{}", rate.unwrap_or_default())
}

pub(crate) fn is_assumed(result: &Drivers, index: &Index) -> bool {
    result.assumptions.iter().any(|added| added.name == index.parameter)
}

fn table(result: &Drivers, output: &Response, rows: usize) -> Table {
    let correlation = |share: &Index| {
        let found = output.of_kind(Kind::Prcc).find(|other| other.parameter == share.parameter);
        found.map(|found| fixed(found.estimate.value, 2))
    };
    Table::of(ranked(output, Kind::First).into_iter().take(rows).map(|(_, share)| share))
        .text("unknown", |share| &share.parameter)
        .label("", |share| is_assumed(result, share).then_some("assumed"))
        .number("share", |share| fixed(share.estimate.value, 3))
        .number("95% interval", |share| interval(share.estimate))
        .number("PRCC", correlation)
        .into()
}
