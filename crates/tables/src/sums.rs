//! Adds up a series' values over groups.

use std::collections::{BTreeMap, BTreeSet};

use calibrant_core::{Code, Result};

use crate::grid::shorten;
use crate::repeats::{Repeats, Sourced};
use crate::totals::Groups;
use crate::words::words;
use crate::{Reading, Row, Table};

/// The series' rows, which are in order, with those of one time added up or checked.
pub(crate) fn settle(
    repeats: &Repeats,
    name: &str,
    known: &str,
    mut rows: Vec<Sourced>,
    table: &mut Table,
) -> Result<Vec<Row>> {
    let are_parts = repeats.check(name, known, &mut rows, table)?;
    Ok(if are_parts { sums(repeats, &shorten(name), rows, table) } else { Sourced::rows(rows) })
}

/// One row for each period and replicate. The rows are in order.
fn sums(repeats: &Repeats, name: &str, mut rows: Vec<Sourced>, table: &mut Table) -> Vec<Row> {
    let mut totals = Vec::new();
    for &column in &repeats.summed {
        totals.extend(Groups { repeats, name, column }.drop_totals(&mut rows, table));
    }
    let is_part = |part: &&Sourced| !totals.contains(&part.row.line);
    let members: BTreeMap<_, _> = rows
        .iter()
        .filter(is_part)
        .map(|part| (repeats.key(part, &repeats.summed), part.entry.line()))
        .collect();
    let mut sums = Vec::new();
    let mut incomplete = Vec::new();
    let mut are_all_alike = members.len() > 1;
    for together in rows.chunk_by(|a, b| a.row.has_period_of(&b.row)) {
        let mut replicates = BTreeMap::<_, Vec<&Sourced>>::new();
        together.iter().for_each(|part| {
            replicates.entry(repeats.key(part, &repeats.declared)).or_default().push(part)
        });
        for parts in replicates.values() {
            let present: BTreeSet<_> =
                parts.iter().map(|part| repeats.key(part, &repeats.summed)).collect();
            let absent = members
                .iter()
                .find(|(key, _)| !present.contains(*key))
                .filter(|_| parts.iter().all(is_part));
            incomplete.extend(absent.map(|(_, &line)| (&parts[0].row, line)));
            are_all_alike &= parts.iter().all(|part| part.row.reading == parts[0].row.reading);
            sums.push(sum(parts));
        }
    }
    sums.sort_by(Row::order);
    let over: Vec<String> =
        repeats.summed.iter().map(|&column| format!("`{}`", repeats.header.name(column))).collect();
    let over = if over.is_empty() { "its repeated values".to_owned() } else { over.join(" and ") };
    table.assume(format!("`{name}` was summed over {over}."));
    let file = &repeats.grid.file;
    if let Some(&(row, line)) = incomplete.first() {
        let absent: Vec<String> = repeats
            .summed
            .iter()
            .map(|&column| repeats.grid.cell((line, column)).shown())
            .collect();
        let absent = absent.join(", ");
        table.warn(Code::SuspectSum, format!(
            "{file}: at {} of its {} times, the sum of `{name}` lacks a group that it has at others, \
             first `{absent}` at {}; it is too small unless such groups were 0",
            incomplete.len(),
            sums.len(),
            row.when
        ));
    }
    let censored = sums.iter().filter(|row| row.reading.sign().is_some()).count();
    if censored > 0 {
        table.warn(
            Code::SuspectSum,
            format!(
                "{file}: {censored} sums of `{name}` have a censored part, so they are only limits"
            ),
        );
    }
    let is_rate = |word: &String| {
        ["rate", "percent", "pct", "per", "share", "mean", "average"].contains(&word.as_str())
    };
    let has_percentages =
        rows.iter().any(|part| repeats.grid.cell(part.entry.value).text().ends_with('%'));
    if has_percentages || name.contains('%') || words(name).iter().any(is_rate) {
        table.warn(Code::SuspectSum, format!(
            "{file}: `{name}` seems to be a rate, and the sum of rates is not the rate of the whole"
        ));
    } else if are_all_alike && sums.iter().any(|row| row.reading.number() > 100.0) {
        table.warn(Code::SuspectSum, say!(
            "{file}: `{name}` is the same in every group, so its sum is too large if it is one figure \
             written beside each; if so, name the file twice, with `⟨ignore={name}⟩` where it is summed"
        ));
    }
    sums
}

/// With a censored part, all that is known is the least that the sum can be.
fn sum(parts: &[&Sourced]) -> Row {
    let rows = || parts.iter().map(|part| &part.row);
    let first =
        parts.iter().min_by_key(|part| part.entry.value).map_or(&parts[0].row, |part| &part.row);
    if parts.len() == 1 {
        return first.clone();
    }
    let is_small = |row: &&Row| matches!(row.reading, Reading::Below(_) | Reading::AtMost(_));
    let least =
        rows().filter(|row| !is_small(row)).map(|row| row.reading.number()).sum::<f64>() + 0.0;
    let is_exact = rows().all(|row| row.reading.sign().is_none());
    let variance: Option<f64> = rows().map(|row| Some(row.standard_error?.powi(2))).sum();
    Row {
        reading: if is_exact { Reading::Exact(least) } else { Reading::AtLeast(least) },
        standard_error: variance.map(f64::sqrt),
        interval: None,
        is_partial: rows().any(|row| row.is_partial),
        records: rows().flat_map(|row| row.records.clone()).collect(),
        ..first.clone()
    }
}
