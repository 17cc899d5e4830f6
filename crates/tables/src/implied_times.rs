//! Writes out the times that a file only implies: in its title, inside other text, or over two cells.

use std::collections::{BTreeMap, HashSet};

use crate::grid::{At, Cell, Grid, Line, check_size};
use crate::heading::{Heading, is_named, is_part};
use crate::moment::{Moment, calendar, moment, month_number};
use crate::number::{is_present, is_words};
use crate::pattern::{Found, Pattern};
use crate::reader::Reader;
use crate::wanted::ROWS;
use crate::words::{is_among, words};

/// The heading of the column that is added for the user's time.
pub(crate) const TIME_IS: &str = "when";

/// None if the user's pattern fits nothing.
pub(crate) fn write_out(grid: &mut Grid, reader: &Reader) -> Option<()> {
    let options = reader.options;
    let time = options.time_is.as_deref();
    if let Some(pattern) = &options.time_pattern {
        let pattern = Pattern::parse(pattern).ok()?;
        return rewrite_lane(grid, reader, |text| pattern.find(text, time));
    }
    if let Some(time) = time {
        let in_year =
            |text: &str| Some(Found { time: within_year(time, text)?, series: String::new() });
        if !is_year(time) || rewrite_lane(grid, reader, in_year).is_none() {
            add_column(grid, reader, time);
        }
        grid.assumptions.push(format!("Its rows were taken to be of {time}."));
    } else if options.time.is_empty() && !options.count_rows {
        for line in grid.top(options.header) {
            let rewrites = [join_rows, split_headings, lengthen];
            if rewrites.iter().any(|rewrite| rewrite(grid, reader, line).is_some()) {
                break;
            }
        }
    }
    fill_years_down(grid);
    if reader.clock.unit.days() < 1.0 {
        join_times_of_day(grid);
    }
    Some(())
}

fn is_year(text: &str) -> bool {
    text.len() == 4 && text.parse().is_ok_and(|year: u32| (1800..2200).contains(&year))
}

fn is_calendar(text: &str) -> bool {
    is_year(text) || !matches!(moment(&Cell::from_text(text)), None | Some(Moment::Number))
}

fn has_numbers(line: &Line) -> bool {
    line.cells.iter().any(is_present)
}

/// A part of a year, such as `Q1`, `Semana 01` or `January to March`, as a time in `year`.
fn within_year(year: &str, part: &str) -> Option<String> {
    let part = part.split('(').next()?.trim();
    (part.len() < 30 && part.contains(char::is_alphabetic)).then_some(())?;
    let words = words(part);
    if let [first, last] | [first, _, last] = &words[..]
        && let Some((first, last)) = month_number(first).zip(month_number(last))
    {
        let months =
            (last + 1).checked_sub(first).filter(|&n| [3, 6].contains(&n) && last % n == 0)?;
        return Some(format!("{year} {}{}", if months == 3 { 'Q' } else { 'H' }, last / months));
    }
    let time = format!("{year} {part}");
    (!matches!(calendar(&time)?, Moment::Year(_))).then_some(time)
}

fn put(grid: &mut Grid, at: At, found: Found) {
    grid.set(at, &found.time);
    if !found.series.is_empty() {
        grid.stems.insert(at, found.series);
    }
}

/// Rewrites the one row or column in which most cells hold a time. Values elsewhere may look alike.
fn rewrite_lane(
    grid: &mut Grid,
    reader: &Reader,
    find: impl Fn(&str) -> Option<Found>,
) -> Option<()> {
    let rows = (grid.top(reader.options.header).start..grid.lines.len())
        .filter(|&line| grid.lines[line].filled().nth(1).is_some() || reader.options.count_rows);
    let cells =
        rows.flat_map(|line| grid.lines[line].filled().map(move |(column, _)| (line, column)));
    let mut found: Vec<(At, Found)> =
        cells.filter_map(|at| Some((at, find(&grid.cell(at).text())?))).collect();
    let mut columns = BTreeMap::<usize, Vec<usize>>::new();
    found.iter().for_each(|&((line, column), _)| columns.entry(column).or_default().push(line));
    let rank = |&(&column, lines): &(&usize, &Vec<usize>)| {
        let heading = lines[0]
            .checked_sub(1)
            .map(|line| grid.cell((line, column)).text())
            .unwrap_or_default();
        (
            is_among(&reader.options.time, &heading),
            is_named(&heading) && lines.len() > 1,
            lines.len(),
        )
    };
    let best = columns.iter().rev().max_by_key(rank)?;
    let (is_given, is_headed, down) = rank(&best);
    let (&column, lines) = best;
    let along =
        found.chunk_by(|((a, _), _), ((b, _), _)| a == b).rev().max_by_key(|cells| cells.len())?;
    let ((line, first), _) = along[0];
    let is_over_values = grid.lines.get(line + 1).is_some_and(|next| is_present(next.cell(first)));
    let runs_across =
        !is_given && !is_headed && (along.len() > down || (down == 1 && is_over_values));
    if !runs_across {
        // One region called `May` is no column of months.
        let below = (lines[0]..=*lines.last()?).map(|line| grid.cell((line, column)));
        let others = below.filter(|cell| is_words(cell)).count().saturating_sub(down);
        let is_alone = down == 1 && reader.options.time_pattern.is_none();
        (others <= down && !is_alone).then_some(())?;
    }
    found.retain(
        |&((own_line, own_column), _)| {
            if runs_across { own_line == line } else { own_column == column }
        },
    );
    found.into_iter().for_each(|(at, found)| put(grid, at, found));
    Some(())
}

/// Gives every row the user's time, or their year if a column holds its weeks or months.
fn add_column(grid: &mut Grid, reader: &Reader, time: &str) {
    // Beside longer lines, one of a single cell is a title or a note.
    let fewest = if grid.lines.iter().all(|line| line.filled().nth(1).is_none()) { 1 } else { 2 };
    let is_row = |line: &Line| line.filled().count() >= fewest;
    let is_headings = |&line: &usize| is_row(&grid.lines[line]) && !has_numbers(&grid.lines[line]);
    let texts = |line: usize| grid.lines[line].filled().map(|(_, cell)| cell.text());
    let names_series = |&line: &usize| texts(line).any(|text| reader.wanted.find(&text).is_some());
    let is_over_numbers = |&line: &usize| grid.lines.get(line + 1).is_some_and(has_numbers);
    let candidates = || grid.top(reader.options.header).filter(is_headings);
    let given = reader.options.header.and(grid.top(reader.options.header).next());
    let found = || candidates().find(names_series).or_else(|| candidates().find(is_over_numbers));
    let Some(header) = given.or_else(found) else { return };
    let is_part = |text: &str| is_part(text) && Heading::new(text).is_part_of_year();
    let has_parts = is_year(time) && texts(header).any(|text| is_part(&text));
    let width = grid.lines[header].filled().count();
    let column = grid.lines.iter().map(|line| line.cells.len()).max().unwrap_or(0);
    grid.first_added = grid.first_added.min(column);
    grid.set((header, column), if has_parts { "year" } else { TIME_IS });
    for line in header + 1..grid.lines.len() {
        let row = &grid.lines[line];
        if is_row(row) && (has_numbers(row) || 2 * row.filled().count() > width + 1) {
            grid.set((line, column), time);
        }
    }
}

/// Years that each stand over several columns: of their parts, or of the model's series.
fn join_rows(grid: &mut Grid, reader: &Reader, upper: usize) -> Option<()> {
    let [above, below] = grid.lines.get(upper..upper + 2)? else { return None };
    let (first, _) = above.filled().find(|(_, cell)| is_calendar(&cell.text()))?;
    let over = |column: usize| {
        above.cells[first..].iter().take(column + 1 - first).rfind(|cell| !cell.is_empty())
    };
    (!has_numbers(below)).then_some(())?;
    let pairs: Vec<(usize, String, String)> = (below.filled())
        .filter(|&(column, _)| column >= first)
        .filter_map(|(column, cell)| {
            Some((column, over(column)?.text().into_owned(), cell.text().into_owned()))
        })
        .filter(|(_, time, _)| is_calendar(time))
        .collect();
    let part = |time: &str, text: &str| within_year(time, text).filter(|_| is_year(time));
    let are_parts = pairs.iter().filter(|(_, time, text)| part(time, text).is_some()).count() > 1;
    let mut known =
        pairs.iter().filter_map(|(_, time, text)| Some((reader.wanted.find(text)?, time)));
    let (series, time) = known.next().unzip();
    let is_repeated = known.any(|(other, later)| Some(other) == series && Some(later) != time);
    (are_parts || is_repeated).then_some(())?;
    let corner =
        above.filled().filter(|&(column, _)| column < first && below.cell(column).is_empty());
    let corner: Vec<(usize, String)> =
        corner.map(|(column, cell)| (column, cell.text().into_owned())).collect();
    corner.into_iter().for_each(|(column, text)| grid.set((upper + 1, column), &text));
    for (column, time, text) in pairs {
        let found = match are_parts {
            true => Found {
                time: part(&time, &text).unwrap_or(format!("{time} {text}")),
                series: String::new(),
            },
            false => Found { time, series: text },
        };
        put(grid, (upper + 1, column), found);
    }
    grid.lines[upper].cells.truncate(first);
    Some(())
}

/// `POPESTIMATE2015` or `2015 deaths`, as the longest time at either end and the name beside it.
fn split(heading: &str) -> Option<Found> {
    (heading.len() < 100 && heading.contains(['1', '2']) && !is_calendar(heading)).then_some(())?;
    let halves = || {
        let splits = (1..heading.len()).filter_map(|at| heading.split_at_checked(at));
        splits.filter(|(start, end)| {
            let is_inside = |kind: fn(char) -> bool| start.ends_with(kind) && end.starts_with(kind);
            !is_inside(char::is_numeric) && !is_inside(char::is_alphabetic)
        })
    };
    let bare = |text: &str| text.trim_matches([' ', '_', '-', '.', ',', ':', '(', ')']).to_owned();
    let mut found = (halves().chain(halves().rev().map(|(start, end)| (end, start))))
        .map(|(series, time)| Found { time: bare(time), series: bare(series) });
    // `age 1-4-7` is no date.
    let has_year =
        |time: &str| time.split(|c: char| !c.is_ascii_digit()).any(is_year) || time.contains('/');
    found
        .find(|found| !found.series.is_empty() && has_year(&found.time) && is_calendar(&found.time))
}

/// Headings that repeat a name with one time after another, in a table that has no other times.
fn split_headings(grid: &mut Grid, reader: &Reader, line: usize) -> Option<()> {
    let row = &grid.lines[line];
    let next = grid.lines[line + 1..].iter().take(5).find(|next| next.filled().nth(1).is_some())?;
    (!has_numbers(row) && has_numbers(next)).then_some(())?;
    let mut found = Vec::new();
    for (column, cell) in row.filled() {
        let heading = cell.text();
        reader.wanted.find(&heading).is_none().then_some(())?;
        match split(&heading) {
            Some(split) => found.push((column, split)),
            None if is_named(&heading) && moment(next.cell(column)).is_some() => return None,
            None => {}
        }
    }
    let is_dated = |cell: &Cell| !matches!(moment(cell), None | Some(Moment::Number));
    let mut names = HashSet::new();
    let is_repeated = !found.iter().all(|(_, found)| names.insert(found.series.clone()));
    (is_repeated && !next.cells.iter().any(is_dated)).then_some(())?;
    found.into_iter().for_each(|(column, found)| put(grid, (line, column), found));
    Some(())
}

/// A year in each row and its months or quarters across, all of the one series that they can be of.
fn lengthen(grid: &mut Grid, reader: &Reader, header: usize) -> Option<()> {
    const FEWEST_PARTS: usize = 4;
    let [headings, first] = grid.lines.get(header..header + 2)? else { return None };
    let is_part = |text: &str| within_year("2000", text).is_some();
    let parts: Vec<(usize, String)> = headings
        .filled()
        .map(|(column, cell)| (column, cell.text().into_owned()))
        .filter(|(_, text)| is_part(text))
        .collect();
    (parts.len() >= FEWEST_PARTS && !has_numbers(headings) && grid.partial.is_empty())
        .then_some(())?;
    let years = (0..parts[0].0).find(|&column| is_year(&first.cell(column).text()))?;
    let wanted = &reader.wanted;
    let names_series =
        |line: &Line| line.filled().any(|(_, cell)| wanted.find(&cell.text()).is_some());
    (!grid.lines[header..].iter().any(names_series)).then_some(())?;
    let observed: Vec<&str> = wanted.observed().filter(|_| !reader.is_one_of_several).collect();
    let name = wanted
        .find(ROWS)
        .map(|_| ROWS)
        .or(observed.first().copied().filter(|_| observed.len() == 1))?;
    check_size(&grid.file, grid.lines.len() * parts.len() * headings.cells.len()).ok()?;
    // Each value stays in its own column, by which messages name its place.
    for line in grid.lines.split_off(header + 1) {
        let year = line.cell(years).text();
        if !is_year(&year) {
            grid.lines.push(line);
            continue;
        }
        for (column, part) in parts.iter().filter(|&&(column, _)| !line.cell(column).is_empty()) {
            let mut cells: Vec<Cell> =
                (0..parts[0].0).map(|label| line.cell(label).clone()).collect();
            cells[years] = Cell::from_text(&within_year(&year, part)?);
            cells.resize(grid.lines[header].cells.len(), Cell::Empty);
            cells[*column] = line.cell(*column).clone();
            grid.lines.push(Line { cells, ..line });
        }
    }
    parts.iter().for_each(|&(column, _)| grid.set((header, column), name));
    let name = wanted.find(name).unwrap_or(name);
    grid.assumptions.push(say!(
        "The parts of each year were taken for `{name}`; `⟨rename={ROWS}=NAME⟩` changes that."
    ));
    Some(())
}

/// A time of day in the column after a date belongs to it.
fn join_times_of_day(grid: &mut Grid) {
    for line in &mut grid.lines {
        for column in 1..line.cells.len() {
            let (date, time) = (line.cells[column - 1].text(), line.cells[column].text());
            let is_clock = time.split_once(':').is_some_and(|(hour, _)| hour.parse::<u8>().is_ok());
            let joined = is_clock.then(|| format!("{date} {time}")).filter(|_| !date.contains(':'));
            if let Some(joined) = joined
                .filter(|text| matches!(calendar(text), Some(Moment::Day(..) | Moment::Digits(..))))
            {
                line.cells[column - 1] = Cell::from_text(&joined);
                line.cells[column] = Cell::Empty;
            }
        }
    }
}

/// A year that is written only beside its first quarter or month holds for the others.
fn fill_years_down(grid: &mut Grid) {
    const FIRST_COLUMNS: usize = 4;
    for line in 1..grid.lines.len() {
        for column in 0..FIRST_COLUMNS {
            if !grid.cell((line, column)).is_empty() {
                continue;
            }
            let year = grid.cell((line - 1, column)).text().into_owned();
            let start = |line: usize| {
                let (first, _) =
                    calendar(&within_year(&year, &grid.cell((line, column + 1)).text())?)?
                        .span()?;
                Some(first)
            };
            if is_year(&year)
                && start(line - 1).zip(start(line)).is_some_and(|(last, own)| last < own)
            {
                grid.set((line, column), &year);
            }
        }
    }
}
