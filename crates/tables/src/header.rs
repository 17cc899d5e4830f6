//! Finds a table's header among titles and notes, and tells its layout.

use calibrant_core::{Code, Result};

use crate::grid::{Cell, Grid, Line, shorten};
use crate::heading::is_named;
use crate::moment::moment;
use crate::number::{is_present, is_words};
use crate::reader::Reader;
use crate::time_columns::TimeColumns;
use crate::time_guess::first_guess;
use crate::words::{Role, fold, is_among, role};

/// How many rows under a header are looked at to judge it.
const SAMPLE: usize = 30;

#[derive(Clone)]
pub(crate) struct Header {
    pub line: usize,
    /// Each column's heading; empty where it has none.
    pub headings: Vec<String>,
    /// For a heading that is repeated, its name with that of a row above or below: `Heroin Deaths`.
    pub titles: Vec<String>,
    /// The columns whose headings the model knows.
    pub known: Vec<usize>,
    /// The first line under the header.
    pub body: usize,
    pub layout: Layout,
    pub time: TimeColumns,
    /// Whether any series has a name that the model knows.
    pub matches: bool,
    /// The column that says when each row was published, once the table is located.
    pub vintage: Option<usize>,
}

#[derive(Clone)]
pub(crate) enum Layout {
    /// Times across the header, and the series' names down one column.
    Rows { names: usize, times: Vec<usize> },
    /// Times down one column, and the series' names across the header.
    Columns,
    /// One value a row.
    Long { names: usize, values: usize },
}

impl Header {
    /// The column with just this heading, in either case.
    pub fn headed(&self, name: &str) -> Option<usize> {
        self.headings.iter().position(|heading| heading.eq_ignore_ascii_case(name))
    }

    /// What messages and options call a column.
    pub fn name(&self, column: usize) -> String {
        let heading = self.headings.get(column).filter(|heading| !heading.is_empty());
        heading.cloned().unwrap_or_else(|| format!("column {}", column + 1))
    }

    /// The column that the user names.
    pub fn column(&self, grid: &Grid, name: &str) -> Result<usize> {
        let columns = || 0..self.headings.len();
        let exact = columns().find(|&column| self.name(column) == name);
        exact
            .or_else(|| columns().find(|&column| fold(&self.name(column)) == fold(name)))
            .ok_or_else(|| {
                let listed: Vec<String> =
                    columns().take(20).map(|column| shorten(&self.name(column))).collect();
                Code::NotInTable
                    .bad_input(format!("{} has no column `{name}`", grid.file))
                    .with_help(format!("its columns are {}", listed.join(", ")))
                    .with_near_miss(name, self.headings.iter().map(String::as_str))
            })
    }
}

pub(crate) struct Finder<'a> {
    pub grid: &'a Grid,
    pub reader: &'a Reader<'a>,
}

impl Finder<'_> {
    /// The first header that leads to a series of the model's, or else the first of any.
    pub fn find(&self) -> Option<Header> {
        let known = self.columns_with_known_names();
        let mut top = self.grid.top(self.reader.options.header);
        if self.reader.options.header.is_some() {
            // Of a header in two rows, the lower has been given the times.
            return top
                .find_map(|line| self.at(line, &known).or_else(|| self.at(line + 1, &known)));
        }
        let mut unmatched = None;
        for line in top {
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
        self.grid.lines.get(line)?;
        self.times_down(line, known)
            .or_else(|| self.times_across(line, known))
            .or_else(|| self.long_without_header(line))
    }

    /// Of a row of groups, a row of names and a row of units, the names.
    fn best_of_stacked(&self, first: Header, known: &[usize]) -> Header {
        if let Layout::Rows { names, .. } = first.layout {
            // `Exported, 2024-01-31` passes for a row of times, until the real header turns up.
            let is_above_series = |&line: &usize| {
                self.reader.wanted.find(&self.grid.cell((line, names)).text()).is_none()
            };
            let end = self.grid.top(None).end;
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
        let is_known =
            |text: &&String| self.reader.wanted.find(text).is_some() || role(text).is_some();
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
                    counts[column] += usize::from(self.reader.wanted.find(text).is_some());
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
        let is_series = |&at: &usize| self.reader.wanted.find(&cells.cell(at).text()).is_some();
        if times.is_empty() || others.iter().any(is_series) || self.reader.options.count_rows {
            return None;
        }
        let sample = self.sample(line + 1);
        let count = |column: usize, test: fn(&Cell) -> bool| {
            sample.iter().filter(|line| test(line.cell(column))).count()
        };
        let free = || (0..known.len()).filter(|column| times.binary_search(column).is_err());
        let by_name = free().rev().max_by_key(|&column| known[column]).filter(|&c| known[c] > 0);
        let names = by_name.or_else(|| free().find(|&column| count(column, is_words) > 0));
        let stems = || times.iter().filter_map(|&column| self.grid.stems.get(&(line, column)));
        let names = names.or_else(|| stems().next().and(free().next()))?;
        let matches =
            by_name.is_some() || stems().any(|stem| self.reader.wanted.find(stem).is_some());
        // Numbers that go up and down are a row of values, in a table that has no times.
        let numbers: Vec<f64> =
            times.iter().filter_map(|&at| cells.cell(at).text().parse().ok()).collect();
        let is_steady = numbers.is_sorted() || numbers.is_sorted_by(|a, b| a >= b);
        let is_year = |number: &f64| (1800.0..2200.0).contains(number);
        // So are numbers that each have a heading, if one of those is a series'.
        let is_headed = || {
            self.grid.lines[..line].iter().any(|above| {
                let headings = || times.iter().map(|&column| above.cell(column));
                headings().all(is_words)
                    && headings().any(|cell| self.reader.wanted.find(&cell.text()).is_some())
            })
        };
        if !matches
            && (!is_steady || is_headed())
            && !numbers.iter().all(is_year)
            && numbers.len() == times.len()
        {
            return None;
        }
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
        let (titles, known) = Default::default();
        let body = line + 1;
        Some(Header { line, headings, titles, known, body, layout, time, matches, vintage: None })
    }

    fn times_down(&self, line: usize, known: &[usize]) -> Option<Header> {
        let cells = self.grid.lines.get(line)?;
        let is_heading =
            |cell: &Cell| moment(cell).is_none() || self.reader.wanted.find(&cell.text()).is_some();
        let options = self.reader.options;
        let is_given = options.header.is_some() && !options.time.is_empty();
        if !is_given && !cells.cells.iter().all(is_heading) {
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
        let conventions = self.reader.conventions;
        let titles = (conventions.titles)(self.grid, line, &headings);
        let is_wanted = |title: &String| self.reader.wanted.find(title).is_some();
        if titles.iter().any(is_wanted) {
            let titled = headings.iter_mut().zip(&titles).filter(|(_, title)| !title.is_empty());
            for (heading, title) in titled {
                if !matches!(role(heading), Some(Role::Spread(_))) {
                    heading.clone_from(title);
                }
            }
        }
        let is_known = |column: usize| is_wanted(&headings[column]);
        let is_aside = |heading: &str| {
            is_among(&options.ignore, heading) || is_among(options.vintage.as_slice(), heading)
        };
        let roles: Vec<Option<Role>> = (0..headings.len())
            .map(|column| match is_aside(&headings[column]) {
                true => Some(Role::Remark),
                false => role(&headings[column]).filter(|_| !is_known(column)),
            })
            .collect();
        let below: Vec<&Line> = self.grid.lines.iter().skip(line + 1).take(SAMPLE).collect();
        let time = first_guess(self.reader, &headings, &roles, &below)?;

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
            .filter(|&column| !(conventions.names_time_part)(&headings[column]))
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
            _ if self.reader.options.count_rows => match by_name.filter(|_| !names_a_series) {
                Some(names) => (Layout::Long { names, values: time.main }, true),
                None => (Layout::Columns, is_named(&headings[time.main])),
            },
            (Some(names), Some(values)) if is_long(names, values) => {
                (Layout::Long { names, values }, by_name.is_some())
            }
            _ if names_a_series || values.is_some() || !numeric.is_empty() => {
                (Layout::Columns, names_a_series)
            }
            _ => return None,
        };
        let known = (0..headings.len()).filter(|&column| is_known(column)).collect();
        let body = line + 1;
        Some(Header { line, headings, titles, known, body, layout, time, matches, vintage: None })
    }

    /// `2013,population,5519417` from the first line on.
    fn long_without_header(&self, line: usize) -> Option<Header> {
        let [time, name, value] = &self.grid.lines[line].cells[..] else { return None };
        let is_long = line == 0
            && moment(time).is_some()
            && self.reader.wanted.find(&name.text()).is_some()
            && is_present(value);
        is_long.then(|| Header {
            line,
            headings: ["time", "series", "value"].map(String::from).to_vec(),
            titles: Vec::new(),
            known: Vec::new(),
            body: line,
            layout: Layout::Long { names: 1, values: 2 },
            time: TimeColumns::default(),
            matches: true,
            vintage: None,
        })
    }
}
