//! A running total to the amounts that were added to it.

use calibrant_core::time::{Clock, same_time};
use calibrant_core::{Code, Result};

use crate::grid::Grid;
use crate::{Reading, Row, Series, Table};

/// A first value this small hides no backlog that matters.
const FEW: f64 = 3.0;

/// Each value counts through the end of its period, so a difference covers the time between two ends.
pub(crate) fn difference(
    series: &mut Series,
    grid: &Grid,
    clock: &Clock,
    table: &mut Table,
) -> Result<()> {
    let name = &series.name;
    let rows = std::mem::take(&mut series.rows);
    let refusal = |row: &Row, fault: &str| {
        Code::ImpossibleValue
            .bad_input(format!("{}: the running total `{name}` {fault} at {}", row.place, row.when))
    };
    if let Some(row) = rows.iter().find(|row| row.reading.sign().is_some()) {
        return Err(refusal(row, "is censored").with_help(say!("leave the row out with ⟨where⟩")));
    }
    for pair in rows.windows(2) {
        if pair[1].end() - pair[0].end() < 1e-6 * pair[0].period {
            return Err(refusal(&pair[1], "has a second value")
                .with_help(say!("choose one group with ⟨where⟩, or add them with ⟨sum_over⟩")));
        }
        let [before, after] = [&pair[0], &pair[1]].map(|row| row.reading.number());
        if after < 0.5 * before && before > 10.0 {
            return Err(refusal(&pair[1], &format!("falls from {before} to {after}")).with_help(
                say!("if it starts again each year or season, choose one with ⟨where⟩"),
            ));
        }
    }
    // A total that was later revised down gives way, so that no difference is negative.
    let mut kept: Vec<Row> = Vec::new();
    let mut revised = Vec::new();
    // One value below both of those before it, which the next makes good, is itself the slip.
    let value = |index: usize| rows.get(index).map_or(f64::NAN, |row| row.reading.number());
    let is_slip = |at: usize| at > 1 && value(at) < value(at - 2) && value(at + 1) >= value(at - 1);
    let slips: Vec<bool> = (0..rows.len()).map(is_slip).collect();
    for (row, is_slip) in rows.into_iter().zip(slips).rev() {
        let is_revised =
            is_slip || kept.last().is_some_and(|next| next.reading.number() < row.reading.number());
        if is_revised { revised.push(row) } else { kept.push(row) }
    }
    kept.reverse();
    if let Some(first) = revised.last() {
        table.warn(Code::RowsLeftOut, format!(
            "{}: the running total `{name}` falls about {}, so the values that are out of order were left out \
             ({}), and their periods joined to the next",
            first.place,
            first.when,
            revised.len()
        ));
        table
            .left_out_as(&grid.file, "revised later")
            .rows
            .extend(revised.iter().rev().map(|row| row.line));
    }
    let step = |pair: &[Row]| {
        let (before, row) = (&pair[0], &pair[1]);
        let follows = same_time(before.end(), row.time);
        Row {
            time: if follows { row.time } else { before.end() },
            period: if follows { row.period } else { row.end() - before.end() },
            when: if follows {
                row.when.clone()
            } else {
                format!("to {}", row.when.trim_start_matches("to "))
            },
            reading: Reading::Exact(calibrant_core::numeric::rounded(
                row.reading.number() - before.reading.number(),
                13,
            )),
            standard_error: None,
            interval: None,
            ..row.clone()
        }
    };
    let mut steps: Vec<Row> = kept.windows(2).map(step).collect();
    let Some(first) = kept.first() else { return Ok(()) };
    // The first value may hold years of earlier counts, unless it is the size of the next.
    let next = steps.first().map(|row| row.reading.number() * (first.period / row.period).min(1.0));
    let is_count = first.reading.number() <= (1.25 * next.unwrap_or(0.0)).max(FEW)
        && steps.first().is_none_or(|next| {
            next.period < 1.5 * first.period || same_time(first.time, clock.start)
        });
    let fate = if is_count { "counts as its own period's" } else { "is only a starting point" };
    table.assume(format!(
        "`{name}` is a running total, and was differenced; its first value {fate}."
    ));
    if is_count {
        steps.insert(0, Row { standard_error: None, interval: None, ..first.clone() });
    }
    series.rows = steps;
    series.was_cumulative = true;
    series.assumes_days = false;
    series.assumes_units = false;
    Ok(())
}
