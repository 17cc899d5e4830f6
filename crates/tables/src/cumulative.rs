//! Values that cover the time since the row before: differences of a running total, or reports.

use calibrant_core::numeric::rounded;
use calibrant_core::time::{Clock, same_time};
use calibrant_core::{Code, Result};

use crate::grid::Grid;
use crate::{Reading, Row, Series, Table};

/// A first value this small hides no backlog that matters.
const FEW: f64 = 3.0;

/// The moment through which a row counts: the end of its period, unless its time is an instant.
fn stamp(row: &Row, is_instant: bool) -> f64 {
    if is_instant { row.time } else { row.end() }
}

/// `row`, over the time from an earlier stamp to its own.
fn since(time: f64, row: &Row, are_instants: bool) -> Row {
    if !are_instants && same_time(time, row.time) {
        return row.clone();
    }
    let is_named = row.when.starts_with("to ");
    let when = if is_named { row.when.clone() } else { format!("to {}", row.when) };
    Row { time, period: stamp(row, are_instants) - time, when, ..row.clone() }
}

fn follows(before: &Row, row: &Row, are_instants: bool) -> bool {
    stamp(row, are_instants) - stamp(before, are_instants) >= 1e-6 * before.period
}

/// Has each value cover the time since the row before. The first has no such row, and is left out.
///
/// `unread` are the stamps of the reports whose values are withheld, unknown or excluded.
pub(crate) fn since_last(
    series: &mut Series,
    mut unread: Vec<f64>,
    grid: &Grid,
    are_instants: bool,
    table: &mut Table,
) -> Result<()> {
    let name = &series.name;
    let reports: Vec<&[Row]> = series.rows.chunk_by(Row::has_period_of).collect();
    unread.sort_by(f64::total_cmp);
    let mut rows = Vec::new();
    for pair in reports.windows(2) {
        let (before, row) = (&pair[0][0], &pair[1][0]);
        if !follows(before, row, are_instants) {
            let message = format!(
                "{}: `{name}` at {} ends no later than the row before",
                row.place, row.when
            );
            return Err(Code::RepeatedRows
                .bad_input(message)
                .with_help(say!("leave one out with ⟨where⟩")));
        }
        let end = stamp(row, are_instants);
        let earlier = &unread[..unread.partition_point(|&at| at < end && !same_time(at, end))];
        let own = stamp(before, are_instants);
        let from = earlier.last().map_or(own, |last| last.max(own));
        rows.extend(pair[1].iter().map(|row| since(from, row, are_instants)));
    }
    if let Some(first) = reports.first() {
        table.assume(format!(
            "Each value of `{name}` covers the time since the row before; its first is only a starting point."
        ));
        table
            .left_out_as(&grid.file, "no row before")
            .rows
            .extend(first.iter().map(|row| row.line));
    }
    series.rows = rows;
    series.has_period = true;
    series.assumes_days = false;
    series.assumes_units = false;
    Ok(())
}

/// A difference covers the time between the stamps of its two totals.
pub(crate) fn difference(
    series: &mut Series,
    grid: &Grid,
    clock: &Clock,
    are_instants: bool,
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
        if !follows(&pair[0], &pair[1], are_instants) {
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
        let added = rounded(row.reading.number() - before.reading.number(), 13);
        let row = since(stamp(before, are_instants), row, are_instants);
        Row { reading: Reading::Exact(added), standard_error: None, interval: None, ..row }
    };
    let mut steps: Vec<Row> = kept.windows(2).map(step).collect();
    let Some(first) = kept.first() else { return Ok(()) };
    // The first value may hold years of earlier counts, unless it is the size of the next.
    let next = steps.first().map(|row| row.reading.number() * (first.period / row.period).min(1.0));
    let is_count = !are_instants
        && first.reading.number() <= (1.25 * next.unwrap_or(0.0)).max(FEW)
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
