//! How predictions did against what came, in words and as a table.

use calibrant_core::format::{fixed, percent, plural};
use calibrant_present::{Cell, Table};
use calibrant_study::predict::Scores;

pub(crate) fn sentences(scores: &Scores) -> String {
    let all = &scores.coverage;
    let share = |share: Option<f64>| percent(share.unwrap_or(f64::NAN));
    let skill = all.relative_wis.map(|ratio| {
        let verdict = if ratio < 1.0 { "better than" } else { "no better than" };
        format!(
            " The weighted interval score is {} times that of carrying the last value forward: {verdict} that.",
            fixed(ratio, 2)
        )
    });
    format!(
        "Of {} predicted, the 50% intervals hold {} and the 95% intervals {}.{}",
        plural(all.scored, "observation"),
        share(all.coverage_50),
        share(all.coverage_95),
        skill.unwrap_or_default()
    )
}

pub(crate) fn table(scores: &Scores) -> Table {
    let has_flat = scores.coverage.relative_wis.is_some();
    Table::of(&scores.series)
        .text("series", |row| &row.series)
        .number("points", |row| row.coverage.scored)
        .number("in 50%", |row| row.coverage.coverage_50.map(percent))
        .number("in 95%", |row| row.coverage.coverage_95.map(percent))
        .number("mean WIS", |row| row.wis)
        .number("mean error", |row| row.absolute_error)
        .number_if(has_flat, "WIS / flat", |row| Cell::fixed(row.coverage.relative_wis, 2))
        .into()
}
