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
    let headings = ["points", "in 50%", "in 95%", "mean WIS", "mean error"];
    let headings = headings.into_iter().chain(has_flat.then_some("WIS / flat"));
    let mut table = headings.fold(Table::new().text("series"), Table::number);
    for row in &scores.series {
        let cells: [Cell; 6] = [
            (&row.series).into(),
            row.coverage.scored.into(),
            row.coverage.coverage_50.map(percent).into(),
            row.coverage.coverage_95.map(percent).into(),
            row.wis.into(),
            row.absolute_error.into(),
        ];
        let ratio = row.coverage.relative_wis.map(|ratio| Cell::fixed(ratio, 2));
        table.row(cells.into_iter().chain(has_flat.then(|| ratio.into())));
    }
    table
}
