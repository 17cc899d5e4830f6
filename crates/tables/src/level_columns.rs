//! Columns that are headed by an index's levels, as members of the one array that they can be of.

use calibrant_core::index::Member;

use crate::grid::Grid;
use crate::levels::Positions;
use crate::number::is_present;
use crate::reader::Reader;
use crate::wanted::ROWS;
use crate::words::is_among;

/// Heads each such column as `cases[North]`, unless the table names that series itself.
pub(crate) fn name_members(grid: &mut Grid, reader: &Reader) -> Option<()> {
    let Reader { wanted, options, .. } = reader;
    let chosen = wanted.find(ROWS);
    let mut found = Vec::new();
    for array in wanted
        .array_names()
        .filter(|array| chosen.map_or(wanted.is_observed(array.name), |name| array.is(name)))
    {
        let Some((arrays, &[index])) = array.array else { continue };
        let positions = Positions::of(&arrays.indices[index]);
        let members = |line: usize| {
            let headings = grid.lines[line].filled().map(|(column, cell)| (column, cell.text()));
            let free = headings.filter(|(_, text)| {
                wanted.find(text).is_none() && !is_among(&options.ignore, text)
            });
            let member =
                |position| Member { array: array.name.to_owned(), places: vec![(index, position)] };
            free.filter_map(|(column, text)| {
                Some(((line, column), arrays.name_of(&member(positions.find(&text)?))))
            })
            .collect::<Vec<_>>()
        };
        let headers =
            grid.top(options.header).filter(|&line| !grid.lines[line].cells.iter().any(is_present));
        let least = arrays.indices[index].levels.len().min(2);
        let Some(members) = headers.map(members).find(|members| members.len() >= least) else {
            continue;
        };
        let mut cells = grid
            .lines
            .iter()
            .filter(|line| line.filled().nth(1).is_some())
            .flat_map(|line| line.filled());
        let is_own = |known: &str| array.is(known) || arrays.array_of(known) == array.name;
        if !cells.any(|(_, cell)| wanted.find(&cell.text()).is_some_and(is_own)) {
            found.push((array.name, &arrays.indices[index].name, members));
        }
    }
    found.dedup_by_key(|(array, ..)| *array);
    let is_open = chosen.is_some() || !reader.is_one_of_several;
    let [(array, index, members)] = &found[..] else { return None };
    is_open.then_some(())?;
    members.iter().for_each(|(at, member)| grid.set(*at, member));
    grid.assumptions.push(say!(
        "The columns that are levels of `{index}` were taken for `{array}`; `⟨rename={ROWS}=NAME⟩` changes that."
    ));
    Some(())
}
