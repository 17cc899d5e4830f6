//! Sends each value of an indexed series to its member, by the columns that hold the levels.

use std::collections::BTreeMap;

use calibrant_core::index::Member;
use calibrant_core::{Code, Result};

use crate::entries::Entry;
use crate::grid::Grid;
use crate::header::{Header, Layout};
use crate::levels::{Positions, columns_of, no_such_level};
use crate::number::is_present;
use crate::reader::Reader;
use crate::select::TOTALS;
use crate::words::is_total_of_groups;
use crate::{Name, Table};

/// Each member of `array` that has entries, with them, in the order of the levels.
pub(crate) fn split<'e>(
    grid: &Grid,
    header: &Header,
    reader: &Reader,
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
            grid.error(Code::NotInTable, first.value, message)
                .with_help(help)
                .with_near_miss(heading, header.headings.iter().map(String::as_str))
        })?;
        let texts = entries.iter().map(|entry| grid.cell((entry.line(), column)).text());
        keys.push((number, column, Positions::of(index).beside(texts)));
    }
    let mut members: BTreeMap<Vec<(usize, usize)>, Vec<&Entry>> = BTreeMap::new();
    'entries: for &entry in entries {
        let line = entry.line();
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
                return Err(grid.error(Code::BadCell, (line, column), message).with_help(help));
            } else if reader.skips_other_levels {
                table.warn(
                    Code::RowsLeftOut,
                    format!(
                        "{}: rows of levels that `{}` lacks were left out",
                        grid.file, index.name
                    ),
                );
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
