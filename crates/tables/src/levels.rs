//! Sends each value of an indexed series to its member, by the columns that hold the levels.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap, HashSet};

use calibrant_core::index::{Arrays, Index, Member};
use calibrant_core::{Error, Result};

use crate::entries::Entry;
use crate::grid::{At, Grid};
use crate::header::{Header, Layout};
use crate::number::is_present;
use crate::select::TOTALS;
use crate::series::Builder;
use crate::words::{fold, is_total_of_groups, label};
use crate::{Name, Table};

/// The columns that are headed by an index's name or one of its labels.
fn columns_of(header: &Header, index: &Index) -> Vec<usize> {
    let named = |name: &String| {
        let columns = 0..header.headings.len();
        columns.filter(|&column| fold(&header.name(column)) == fold(name)).collect::<Vec<_>>()
    };
    index
        .labels
        .iter()
        .chain([&index.name])
        .map(named)
        .find(|it| !it.is_empty())
        .unwrap_or_default()
}

/// The columns that hold the levels of any of the model's indices.
pub(crate) fn all_columns(header: &Header, arrays: &Arrays) -> Vec<usize> {
    arrays.indices.iter().flat_map(|index| columns_of(header, index)).collect()
}

/// A level without its case and spacing, or as a number. `+` and `<` are part of it.
fn key(level: &str) -> String {
    level.trim().parse::<f64>().map_or_else(|_| label(level), |number| number.to_string())
}

/// Finds a level as it is written, or else by its [`key`] if no other level has that.
pub(crate) struct Positions {
    exact: HashMap<String, usize>,
    by_key: HashMap<String, Option<usize>>,
}

impl Positions {
    pub fn of(index: &Index) -> Self {
        let mut by_key = HashMap::new();
        for (position, level) in index.levels.iter().enumerate() {
            by_key.entry(key(level)).and_modify(|it| *it = None).or_insert(Some(position));
        }
        Self { exact: index.levels.iter().cloned().zip(0..).collect(), by_key }
    }

    pub fn find(&self, text: &str) -> Option<usize> {
        self.exact.get(text).copied().or_else(|| *self.by_key.get(&key(text))?)
    }
}

/// Adds the levels on these lines, and sorts them all, so that no result depends on the file's order.
pub(crate) fn add(grid: &Grid, header: &Header, lines: &[usize], index: &mut Index) {
    let Some(&column) = columns_of(header, index).first() else { return };
    let mut known: HashSet<String> = index.levels.iter().map(|level| key(level)).collect();
    for level in lines.iter().map(|&line| grid.cell((line, column)).text()) {
        let is_level = !level.is_empty() && !is_total_of_groups(&level);
        if is_level && known.insert(key(&level)) {
            index.levels.push(level.into_owned());
        }
    }
    index.levels.sort_by(|a, b| natural_order(a, b));
}

/// `5-9` comes before `10-14`, and `site 2` before `site 10`.
fn natural_order(a: &str, b: &str) -> Ordering {
    let parts = |text: &str| -> Vec<(usize, String)> {
        let letters: Vec<char> = text.to_lowercase().chars().collect();
        let runs = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        let part = |run: &[char]| {
            let text: String = run.iter().collect();
            match run[0].is_ascii_digit() {
                true => {
                    (text.trim_start_matches('0').len(), text.trim_start_matches('0').to_owned())
                }
                false => (usize::MAX, text),
            }
        };
        runs.map(part).collect()
    };
    match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(a), Ok(b)) => a.total_cmp(&b),
        (Ok(_), Err(_)) => Ordering::Less,
        (Err(_), Ok(_)) => Ordering::Greater,
        _ => parts(a).cmp(&parts(b)),
    }
}

/// The error for a cell that names no level of `index`.
pub(crate) fn no_such_level(grid: &Grid, at: At, index: &Index) -> Error {
    let cell = grid.cell(at);
    grid.error(at, format!("`{}` is not a level of `{}`", cell.shown(), index.name))
        .with_help(format!("its levels are {}", index.listed()))
        .with_near_miss(&cell.text(), index.levels.iter().map(String::as_str))
}

/// Each member of `array` that has entries, with them, in the order of the levels.
pub(crate) fn split<'e>(
    &Builder { grid, header, reader, .. }: &Builder,
    array: &Name,
    entries: &[&'e Entry],
    table: &mut Table,
) -> Result<Vec<(String, Vec<&'e Entry>)>> {
    let (Some((arrays, indices)), Some(first)) = (array.array, entries.first()) else {
        return Ok(Vec::new());
    };
    let name = array.name;
    let mut keys = Vec::new();
    for (place, &number) in indices.iter().enumerate() {
        let index = &arrays.indices[number];
        let repeats = indices[..place].iter().filter(|&&other| other == number).count();
        let is_free = |column: &usize| {
            !header.time.has(*column) || matches!(header.layout, Layout::Rows { .. })
        };
        let column = columns_of(header, index).get(repeats).copied().filter(is_free).ok_or_else(|| {
            let heading = index.labels.first().unwrap_or(&index.name);
            let message = format!("`{name}` has a value for each `{}`, but there is no column `{heading}`", index.name);
            let help = format!(
                "give that column's heading, as in `index {} \"Heading\"`, or head each series as in `{name}[{}]`",
                index.name, index.levels[0]
            );
            grid.error(first.value, message)
                .with_help(help)
                .with_near_miss(heading, header.headings.iter().map(String::as_str))
        })?;
        keys.push((number, column, Positions::of(index)));
    }
    let mut members: BTreeMap<Vec<(usize, usize)>, Vec<&Entry>> = BTreeMap::new();
    'entries: for &entry in entries {
        let line = entry.value.0;
        let mut places = Vec::new();
        for &(number, column, ref positions) in &keys {
            let index = &arrays.indices[number];
            let level = grid.cell((line, column)).text();
            if let Some(position) = positions.find(&level) {
                places.push((number, position));
            } else if !is_present(grid.cell(entry.value)) && entry.value != entry.time {
                continue 'entries;
            } else if is_total_of_groups(&level) {
                table.leave_out(grid, line, TOTALS);
                continue 'entries;
            } else if level.is_empty() {
                let message = format!("this value of `{name}` has no `{}`", index.name);
                let help = say!(
                    "fill it in, or leave such rows out with `⟨where={}!=⟩`",
                    header.name(column)
                );
                return Err(grid.error((line, column), message).with_help(help));
            } else if reader.skips_other_levels {
                table.warn(format!(
                    "{}: rows of levels that `{}` lacks were left out",
                    grid.file, index.name
                ));
                continue 'entries;
            } else {
                let error = no_such_level(grid, (line, column), index);
                let help = say!(
                    "{}\nto leave its rows out, pass `⟨where={}!={level}⟩`",
                    error.advice().unwrap_or_default(),
                    header.name(column)
                );
                return Err(error.with_help(help));
            }
        }
        members.entry(places).or_default().push(entry);
    }
    let named =
        |(places, entries)| (arrays.name_of(&Member { array: name.to_owned(), places }), entries);
    Ok(members.into_iter().map(named).collect())
}
