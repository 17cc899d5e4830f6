//! The rows of a series of reports that give no value, but may still end the time that the next covers.

use std::collections::{HashMap, HashSet};

use calibrant_core::{Code, Result};

use crate::entries::Entry;
use crate::grid::Grid;
use crate::header::{Header, Layout};
use crate::levels::all_columns;
use crate::number::is_present;
use crate::reader::Reader;
use crate::repeats::Sourced;

/// An entry for each of the `excluded` lines that is a report of the same series as `entries`.
pub(crate) fn excluded_entries(
    (grid, header, reader): (&Grid, &Header, &Reader),
    entries: &[&Entry],
    excluded: &[usize],
) -> Vec<Entry> {
    let Some(first) = entries.first() else { return Vec::new() };
    let mut columns = all_columns(header, reader.wanted.arrays());
    match header.layout {
        Layout::Rows { .. } => return Vec::new(),
        Layout::Long { names, .. } => columns.push(names),
        Layout::Columns => {}
    }
    let key = |line: usize| -> Vec<String> {
        columns.iter().map(|&column| grid.label((line, column))).collect()
    };
    let time = |line: usize| header.time.joined(grid, (line, header.time.main)).text().into_owned();
    let keys: HashSet<_> = entries.iter().map(|entry| key(entry.line())).collect();
    let times: HashSet<_> = entries.iter().map(|entry| time(entry.line())).collect();
    let (_, values) = first.value;
    let mut lines = excluded.to_vec();
    lines.retain(|&line| keys.contains(&key(line)) && is_present(grid.cell((line, values))));
    // Lines that share a time with the series' own are another group's.
    if lines.iter().any(|&line| times.contains(&time(line))) {
        return Vec::new();
    }
    let entry = |line: usize| Entry {
        series: first.series,
        time: (line, header.time.main),
        value: (line, values),
        period: None,
        spreads: Vec::new(),
        records: Vec::new(),
        title: String::new(),
    };
    lines.into_iter().map(entry).collect()
}

/// Refuses a replicate that skips a report of the others, since its row before is then not theirs.
pub(crate) fn require_shared_times(
    (grid, header, reader): (&Grid, &Header, &Reader),
    name: &str,
    rows: &[Sourced],
) -> Result<()> {
    let given = reader.options.replicates.iter();
    for column in given.filter_map(|heading| header.column(grid, heading).ok()) {
        let mut latest = HashMap::new();
        for (report, together) in rows.chunk_by(|a, b| a.row.has_period_of(&b.row)).enumerate() {
            for Sourced { row, entry } in together {
                let at = (entry.line(), column);
                if latest.insert(grid.label(at), report).is_some_and(|last| last + 1 < report) {
                    let heading = header.name(column);
                    let message = format!(
                        "the replicates of `{name}` report at different times, so the row before {} is not the same for all",
                        row.when
                    );
                    return Err(grid.error(Code::RepeatedRows, at, message).with_help(say!(
                        "give the model an index `{heading}`, or choose one with ⟨where⟩"
                    )));
                }
            }
        }
    }
    Ok(())
}
