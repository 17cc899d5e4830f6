//! The likeliest column of times under a line that may be the header.

use calibrant_core::time::{Clock, TimeUnit};

use crate::grid::{Cell, Line};
use crate::moment::{Moment, moment};
use crate::reader::Reader;
use crate::time_columns::{TimeColumns, year_and_week};
use crate::words::{Role, TimeWord, is_among, unit_of};

/// Judges by the headings and the first rows `below` them.
pub(crate) fn first_guess(
    reader: &Reader,
    headings: &[String],
    roles: &[Option<Role>],
    below: &[&Line],
) -> Option<TimeColumns> {
    let is_given = |heading: &String| is_among(&reader.options.time, heading);
    if let Some(main) = headings.iter().position(is_given) {
        return Some(TimeColumns::headed(main, &headings[main]));
    }
    let first_used = below.iter().filter_map(|line| Some(line.filled().next()?.0)).min()?;
    let with_word = |word| roles.iter().position(|&role| role == Some(Role::Time(word)));
    let rank = |column: usize| {
        let cells = || below.iter().map(|line| line.cell(column));
        let moments: Vec<(&Cell, Moment)> =
            cells().filter_map(|cell| Some((cell, moment(cell)?))).collect();
        let is_calendar = !moments.is_empty()
            && moments
                .iter()
                .all(|(cell, moment)| *moment != Moment::Number || is_year(reader.clock, cell));
        let is_placed = reader.clock.unit == TimeUnit::Year || reader.clock.origin.is_some();
        let is_named = (reader.conventions.names_time)(&headings[column]);
        let is_week = |cell: &Cell| is_named && year_and_week(cell).is_some();
        let starts_soon = cells().take(4).any(|cell| moment(cell).is_some() || is_week(cell));
        let is_loosely_named = TimeColumns::headed(column, &headings[column]).word.is_some();
        Some(match roles[column] {
            _ if reader.wanted.find(&headings[column]).is_some() => return None,
            Some(Role::Time(_)) if !starts_soon => 0,
            Some(Role::Time(TimeWord::Time)) => 9,
            Some(Role::Time(TimeWord::Date)) if is_placed => 8,
            Some(Role::Time(word)) if unit_of(word) == Some(reader.clock.unit) => 7,
            Some(Role::Time(_)) => 5 + usize::from(is_calendar),
            _ if !starts_soon => return None,
            Some(Role::Period) => 1 + 3 * usize::from(is_calendar),
            None if is_calendar => 3 + usize::from(is_loosely_named),
            None if is_loosely_named => 2,
            None if column == first_used => 1,
            None if is_named => 0,
            _ => return None,
        })
    };
    let ranked = (0..headings.len()).rev().filter_map(|column| Some((rank(column)?, column)));
    let (rank, main) = ranked.max_by_key(|&(rank, _)| rank)?;
    let Some(year) = with_word(TimeWord::Year).filter(|_| rank < 8) else {
        return Some(TimeColumns::headed(main, &headings[main]));
    };
    let names_quarters = |&column: &usize| {
        let is_quarter = |line: &&Line| line.cell(column).text().starts_with(['Q', 'q']);
        roles[column] == Some(Role::Period)
            && below.iter().filter(|line| line.cell(column).text().len() == 2).any(is_quarter)
    };
    let part = |word| Some((with_word(word)?, word));
    let parts = match (part(TimeWord::Month), part(TimeWord::Day), part(TimeWord::Week)) {
        (Some(month), Some(day), _) => vec![month, day],
        (_, _, Some(finest)) | (Some(finest), ..) => vec![finest],
        _ => part(TimeWord::Quarter)
            .or_else(|| Some(((0..roles.len()).find(names_quarters)?, TimeWord::Quarter)))
            .into_iter()
            .collect(),
    };
    let main = if parts.is_empty() { main } else { year };
    Some(TimeColumns { parts, ..TimeColumns::headed(main, &headings[main]) })
}

fn is_year(clock: &Clock, cell: &Cell) -> bool {
    let year = cell.text().parse::<f64>().ok();
    year.zip(clock.starting_year()).is_some_and(|(year, start)| (year - start).abs() <= 100.0)
}
