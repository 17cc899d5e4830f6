//! Finds a table's header among titles and notes, and tells its layout.

use std::borrow::Cow;

use super::grid::{At, Cell, Grid, Line};
use super::moment::{Moment, moment};
use super::number::{is_present, is_words};
use super::words::{Role, TimeWord, Wanted, role, time_word, unit_of, words};
use crate::clock::{Clock, TimeUnit};

/// How far down a header may lie.
const DEEPEST: usize = 200;
/// How many rows under a header are looked at to judge it.
const SAMPLE: usize = 30;

pub(super) struct Header {
    pub line: usize,
    /// Each column's heading; empty where it has none.
    pub headings: Vec<String>,
    /// The first line under the header.
    pub body: usize,
    pub layout: Layout,
    pub time: TimeColumns,
    /// Whether any series has a name that the model knows.
    pub matches: bool,
}

pub(super) enum Layout {
    /// Times across the header, and the series' names down one column.
    Rows { names: usize, times: Vec<usize> },
    /// Times down one column, and the series' names across the header.
    Columns,
    /// One value a row.
    Long { names: usize, values: usize },
}

/// Where times are, when they run down the table, and what their heading says.
#[derive(Default)]
pub(super) struct TimeColumns {
    pub main: usize,
    /// Columns that complete a year: its quarter, month, week or day.
    pub parts: Vec<(usize, TimeWord)>,
    pub word: Option<TimeWord>,
    /// The heading says that each date is a week's last day.
    pub ends_week: bool,
}

impl TimeColumns {
    fn headed(main: usize, heading: &str) -> Self {
        let words = words(heading);
        let named: Vec<TimeWord> = words.iter().filter_map(|word| time_word(word)).collect();
        let word = named.iter().rfind(|&&word| word != TimeWord::Time).copied();
        let ends = words.iter().any(|word| ["end", "ending", "ended"].contains(&word.as_str()));
        Self { main, parts: Vec::new(), word, ends_week: ends && named.contains(&TimeWord::Week) }
    }

    /// The time at `at`, with its parts from other columns.
    pub fn joined<'a>(&self, grid: &'a Grid, at: At) -> Cow<'a, Cell> {
        let mut joined = Cow::Borrowed(grid.cell(at));
        for &(column, word) in &self.parts {
            let part = grid.cell((at.0, column));
            if joined.is_empty() || !(is_present(part) || is_words(part)) {
                break;
            }
            let letter = match word {
                TimeWord::Quarter if is_present(part) => "Q",
                TimeWord::Week if is_present(part) => "W",
                _ => "",
            };
            joined = Cow::Owned(match moment(part) {
                Some(Moment::Number) | None => {
                    Cell::from_text(&format!("{} {letter}{:0>2}", joined.text(), part.text()))
                }
                Some(_) => part.clone(),
            });
        }
        joined
    }
}

pub(super) struct Finder<'a> {
    pub grid: &'a Grid,
    pub clock: &'a Clock,
    pub wanted: &'a Wanted<'a>,
}

impl Finder<'_> {
    /// The first header that leads to a series of the model's, or else the first of any.
    pub fn find(&self) -> Option<Header> {
        let known = self.columns_with_known_names();
        let mut unmatched = None;
        for line in 0..self.grid.lines.len().min(DEEPEST) {
            let Some(header) = self.at(line, &known) else { continue };
            if header.matches {
                return Some(self.best_of_stacked(header, &known));
            }
            // Once rows of numbers have begun, one of them could pass for a row of times.
            let is_certain = self.recognised(&header) >= 2;
            if is_certain {
                return Some(self.best_of_stacked(header, &known));
            }
            unmatched.get_or_insert(header);
        }
        unmatched
    }

    fn at(&self, line: usize, known: &[usize]) -> Option<Header> {
        self.times_down(line, known)
            .or_else(|| self.times_across(line, known))
            .or_else(|| self.long_without_header(line))
    }

    /// Of a row of groups, a row of names and a row of units, the names.
    fn best_of_stacked(&self, first: Header, known: &[usize]) -> Header {
        if let Layout::Rows { names, .. } = first.layout {
            // `Exported, 2024-01-31` passes for a row of times, until the real header turns up.
            let is_above_series =
                |&line: &usize| self.wanted.find(&self.grid.cell((line, names)).text()).is_none();
            let end = self.grid.lines.len().min(DEEPEST);
            let mut below = (first.line + 1..end).take_while(is_above_series);
            let better =
                below.find_map(|line| self.times_down(line, known).filter(|next| next.matches));
            return better.map_or(first, |next| self.best_of_stacked(next, known));
        }
        let below = (first.line + 1..first.line + 4).map_while(|line| self.times_down(line, known));
        let rank = |header: &Header| (header.matches, self.recognised(header));
        below.fold(first, |best, next| if rank(&next) > rank(&best) { next } else { best })
    }

    fn recognised(&self, header: &Header) -> usize {
        let is_known = |text: &&String| self.wanted.find(text).is_some() || role(text).is_some();
        header.headings.iter().filter(is_known).count()
    }

    /// For each column, how many of its cells are names that the model knows.
    fn columns_with_known_names(&self) -> Vec<usize> {
        let mut counts = Vec::new();
        for line in &self.grid.lines {
            counts.resize(counts.len().max(line.cells.len()), 0);
            for (column, cell) in line.filled() {
                if let Cell::Text(text) = cell
                    && text.contains(char::is_alphabetic)
                {
                    counts[column] += usize::from(self.wanted.find(text).is_some());
                }
            }
        }
        counts
    }

    /// The first rows from `line` on that hold a value.
    fn sample(&self, line: usize) -> Vec<&Line> {
        let lines = self.grid.lines.iter().skip(line).take(10 * SAMPLE);
        let has_value =
            |line: &&Line| line.filled().nth(1).is_some() && line.cells.iter().any(is_present);
        lines.filter(has_value).take(SAMPLE).collect()
    }

    fn headings(&self, line: usize) -> Vec<String> {
        self.grid.lines[line].cells.iter().map(|cell| cell.text().into_owned()).collect()
    }

    fn times_across(&self, line: usize, known: &[usize]) -> Option<Header> {
        let cells = &self.grid.lines[line];
        let (times, others): (Vec<_>, Vec<_>) =
            cells.filled().map(|(at, _)| at).partition(|&at| moment(cells.cell(at)).is_some());
        let is_series = |&at: &usize| self.wanted.find(&cells.cell(at).text()).is_some();
        if times.is_empty() || others.iter().any(is_series) {
            return None;
        }
        let sample = self.sample(line + 1);
        let count = |column: usize, test: fn(&Cell) -> bool| {
            sample.iter().filter(|line| test(line.cell(column))).count()
        };
        let free = || (0..known.len()).filter(|column| times.binary_search(column).is_err());
        let by_name = free().rev().max_by_key(|&column| known[column]).filter(|&c| known[c] > 0);
        let names = by_name.or_else(|| free().find(|&column| count(column, is_words) > 0))?;
        // A line such as `Exported, 2024-01-31` leaves the columns of numbers without a heading.
        let unheaded = free().filter(|&column| {
            column > times[0] && cells.cell(column).is_empty() && count(column, is_present) > 0
        });
        let next = &self.grid.lines.get(line + 1)?;
        let is_over_header = times.len() == 1 && is_words(next.cell(times[0]));
        if unheaded.count() >= times.len()
            || is_over_header
            || times.iter().all(|&column| count(column, is_present) == 0)
        {
            return None;
        }
        let headings = self.headings(line);
        let corner = headings.get(names).filter(|text| matches!(role(text), Some(Role::Time(_))));
        let time = TimeColumns::headed(names, corner.map_or("", String::as_str));
        let layout = Layout::Rows { names, times };
        Some(Header { line, headings, body: line + 1, layout, time, matches: by_name.is_some() })
    }

    fn times_down(&self, line: usize, known: &[usize]) -> Option<Header> {
        let cells = self.grid.lines.get(line)?;
        let is_heading =
            |cell: &Cell| moment(cell).is_none() || self.wanted.find(&cell.text()).is_some();
        if !cells.cells.iter().all(is_heading) {
            return None;
        }
        let mut headings = self.headings(line);
        // A heading merged over two rows is stored in the upper one.
        if let Some(above) = line.checked_sub(1).map(|line| &self.grid.lines[line]) {
            for (heading, cell) in headings.iter_mut().zip(&above.cells) {
                if heading.is_empty() && role(&cell.text()).is_some() {
                    *heading = cell.text().into_owned();
                }
            }
        }
        let is_known = |column: usize| self.wanted.find(&headings[column]).is_some();
        let roles: Vec<Option<Role>> = (0..headings.len())
            .map(|column| role(&headings[column]).filter(|_| !is_known(column)))
            .collect();
        let below: Vec<&Line> = self.grid.lines.iter().skip(line + 1).take(SAMPLE).collect();
        let time = self.time_columns(&headings, &roles, &below)?;

        let sample = self.sample(line + 1);
        let has = |column: usize, test: fn(&Cell) -> bool| {
            sample.iter().any(|line| test(line.cell(column)))
        };
        let is_free = |&column: &usize| {
            column != time.main && time.parts.iter().all(|&(part, _)| part != column)
        };
        let free = || (0..headings.len()).filter(is_free);
        let with_role = |role: Role| free().find(|&column| roles[column] == Some(role));
        let by_name = free()
            .filter(|&column| known[column] > 0 && !is_known(column))
            .filter(|&column| roles[column] != Some(Role::Remark))
            .max_by_key(|&column| known[column]);
        let numeric: Vec<usize> = free()
            .filter(|&c| roles[c].is_none() && !headings[c].is_empty() && has(c, is_present))
            .collect();
        let names = by_name.or_else(|| with_role(Role::Series));
        let values =
            with_role(Role::Value).or(numeric.first().copied().filter(|_| numeric.len() == 1));
        let names_a_series = free().any(is_known);
        // Beside a column of one series, a group called `A` is not the series `A`.
        let is_long = |names: usize, values: usize| {
            let is_headed_so = roles[names] == Some(Role::Series) || roles[values].is_some();
            !names_a_series || (by_name.is_some() && is_headed_so)
        };
        let (layout, matches) = match (names, values) {
            (Some(names), Some(values)) if is_long(names, values) => {
                (Layout::Long { names, values }, by_name.is_some())
            }
            _ if names_a_series || values.is_some() || !numeric.is_empty() => {
                (Layout::Columns, names_a_series)
            }
            _ => return None,
        };
        Some(Header { line, headings, body: line + 1, layout, time, matches })
    }

    fn time_columns(
        &self,
        headings: &[String],
        roles: &[Option<Role>],
        below: &[&Line],
    ) -> Option<TimeColumns> {
        let first_used = below.iter().filter_map(|line| Some(line.filled().next()?.0)).min()?;
        let with_word = |word| roles.iter().position(|&role| role == Some(Role::Time(word)));
        let rank = |column: usize| {
            let cells = || below.iter().map(|line| line.cell(column));
            let moments: Vec<(&Cell, Moment)> =
                cells().filter_map(|cell| Some((cell, moment(cell)?))).collect();
            let is_calendar = !moments.is_empty()
                && moments
                    .iter()
                    .all(|(cell, moment)| *moment != Moment::Number || self.is_year(cell));
            let is_placed = self.clock.unit == TimeUnit::Year || self.clock.origin.is_some();
            let starts_soon = cells().take(4).any(|cell| moment(cell).is_some());
            let is_loosely_named = TimeColumns::headed(column, &headings[column]).word.is_some();
            Some(match roles[column] {
                _ if self.wanted.find(&headings[column]).is_some() => return None,
                Some(Role::Time(_)) if !starts_soon => 0,
                Some(Role::Time(TimeWord::Time)) => 9,
                Some(Role::Time(TimeWord::Date)) if is_placed => 8,
                Some(Role::Time(word)) if unit_of(word) == Some(self.clock.unit) => 7,
                Some(Role::Time(_)) => 5 + usize::from(is_calendar),
                _ if !starts_soon => return None,
                Some(Role::Period) => 1 + 3 * usize::from(is_calendar),
                None if is_calendar => 3 + usize::from(is_loosely_named),
                None if is_loosely_named => 2,
                None if column == first_used => 1,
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

    fn is_year(&self, cell: &Cell) -> bool {
        let year = cell.text().parse::<f64>().ok();
        year.zip(self.clock.starting_year())
            .is_some_and(|(year, start)| (year - start).abs() <= 100.0)
    }

    /// `2013,population,5519417` from the first line on.
    fn long_without_header(&self, line: usize) -> Option<Header> {
        let [time, name, value] = &self.grid.lines[line].cells[..] else { return None };
        let is_long = line == 0
            && moment(time).is_some()
            && self.wanted.find(&name.text()).is_some()
            && is_present(value);
        is_long.then(|| Header {
            line,
            headings: ["time", "series", "value"].map(String::from).to_vec(),
            body: line,
            layout: Layout::Long { names: 1, values: 2 },
            time: TimeColumns::default(),
            matches: true,
        })
    }
}
