//! Ties each value of a table to the cells that name it, date it and qualify it.

mod lines;
mod review;

use std::collections::{BTreeSet, HashMap};

use super::Table;
use super::grid::{At, Grid, shorten};
use super::header::{Header, Layout};
use super::moment::moment;
use super::number::is_present;
use super::table::Record;
use super::timeline::not_a_time;
use super::words::{Role, Spread, Wanted, fold, is_summary, role, spreads_of, words};
use crate::Result;

/// Where one value and its particulars stand.
pub(super) struct Entry {
    /// An index into [`Entries::names`].
    pub series: usize,
    pub time: At,
    pub value: At,
    pub period: Option<At>,
    pub spreads: Vec<(Spread, At)>,
    pub records: Vec<Record>,
}

pub(super) struct Entries<'a> {
    grid: &'a Grid,
    header: &'a Header,
    wanted: &'a Wanted<'a>,
    /// Each series' name in the file, and the model's name for it.
    pub names: Vec<(String, Option<&'a str>)>,
    by_name: HashMap<String, usize>,
    pub entries: Vec<Entry>,
    /// Every time, also where it has no value: it may show the file's conventions.
    pub times: BTreeSet<At>,
    /// Columns that are neither times, names nor values, and so may tell groups apart.
    pub other_columns: Vec<usize>,
    skipped: Vec<usize>,
}

/// A column or row of values, with those that hold its uncertainty.
struct Lane {
    index: usize,
    series: usize,
    spreads: Vec<(Spread, usize)>,
}

impl<'a> Entries<'a> {
    /// Reads the `lines` of the table's body, and adds to `table` what it has to say about them.
    pub fn collect(
        grid: &'a Grid,
        header: &'a Header,
        wanted: &'a Wanted<'a>,
        lines: &[usize],
        table: &mut Table,
    ) -> Result<Self> {
        let mut this = Self {
            grid,
            header,
            wanted,
            names: Vec::new(),
            by_name: HashMap::new(),
            entries: Vec::new(),
            times: BTreeSet::new(),
            other_columns: Vec::new(),
            skipped: (0..header.line).collect(),
        };
        match &header.layout {
            Layout::Rows { names, times } => this.by_rows(*names, times, lines, table)?,
            Layout::Columns => this.by_columns(lines, table)?,
            Layout::Long { names, values } => this.long(*names, *values, lines, table)?,
        }
        this.check_widths(table)?;
        this.skipped.sort_unstable();
        this.describe_skipped(table);
        Ok(this)
    }

    fn series(&mut self, name: &str) -> usize {
        let known = self.wanted.find(name);
        let key = known.map_or_else(|| fold(name), str::to_owned);
        *self.by_name.entry(key).or_insert_with(|| {
            self.names.push((name.to_owned(), known));
            self.names.len() - 1
        })
    }

    fn role(&self, heading: &str) -> Option<Role> {
        role(heading).filter(|_| self.wanted.find(heading).is_none())
    }

    /// Sorts headings into series, their uncertainties, and the period.
    fn lanes(&mut self, headings: &[(usize, String)]) -> (Vec<Lane>, Option<usize>) {
        let mut places = HashMap::<Vec<String>, Vec<usize>>::new();
        for (index, heading) in headings {
            places.entry(words(heading)).or_default().push(*index);
        }
        let (mut lanes, mut period, mut spreads) = (Vec::<Lane>::new(), None, Vec::new());
        for (index, heading) in headings {
            let named = spreads_of(heading).into_iter().find_map(|(name, spread)| {
                // Among replicates of one name, the nearest before it.
                let places = places.get(&name).filter(|_| self.wanted.find(heading).is_none())?;
                Some((places[places.partition_point(|at| at < index).saturating_sub(1)], spread))
            });
            match (self.role(heading), named, lanes.last()) {
                (Some(Role::Period), ..) => period = Some(*index),
                (Some(Role::Spread(spread)), _, Some(last)) => {
                    spreads.push((last.index, spread, *index));
                }
                (_, Some((owner, spread)), _) => spreads.push((owner, spread, *index)),
                _ => {
                    let series = self.series(heading);
                    lanes.push(Lane { index: *index, series, spreads: Vec::new() });
                }
            }
        }
        for (owner, spread, index) in spreads {
            if let Ok(lane) = lanes.binary_search_by_key(&owner, |lane| lane.index) {
                lanes[lane].spreads.push((spread, index));
            }
        }
        (lanes, period)
    }

    fn push(&mut self, lane: &Lane, time: At, period: Option<usize>, at: impl Fn(usize) -> At) {
        self.times.insert(time);
        self.entries.push(Entry {
            series: lane.series,
            time,
            value: at(lane.index),
            period: period.map(&at),
            spreads: lane.spreads.iter().map(|&(spread, index)| (spread, at(index))).collect(),
            records: vec![Record::Time(time)],
        });
    }

    /// Adds to the last entry what its line has in the columns that are not read.
    fn label_last(&mut self, line: usize) {
        let label = |&column: &usize| fold(&self.grid.cell((line, column)).text());
        let labels: Vec<String> = self.other_columns.iter().map(label).collect();
        if let Some(entry) = self.entries.last_mut().filter(|_| !labels.concat().is_empty()) {
            entry.records.push(Record::Labels(labels));
        }
    }

    fn by_rows(
        &mut self,
        names: usize,
        times: &[usize],
        lines: &[usize],
        table: &mut Table,
    ) -> Result<()> {
        let grid = self.grid;
        let headings = &self.header.headings;
        self.other_columns = (0..headings.len())
            .filter(|column| *column != names && times.binary_search(column).is_err())
            .collect();
        // A long table may go on further down, under a new row of times.
        let mut blocks = vec![(self.header.line, Vec::new())];
        for &line in lines {
            let name = grid.cell((line, names)).text();
            let is_known = self.wanted.find(&name).is_some();
            let cells = || times.iter().map(|&column| grid.cell((line, column)));
            let is_corner = name == grid.cell((self.header.line, names)).text()
                || matches!(self.role(&name), Some(Role::Time(_)));
            let near = |column: &usize| {
                let (old, new) =
                    (grid.cell((self.header.line, *column)), grid.cell((line, *column)));
                let (old, new) = (old.text(), new.text());
                match (old.parse::<f64>(), new.parse::<f64>()) {
                    (Ok(old), Ok(new)) => old >= 1000.0 && (old - new).abs() <= 100.0,
                    _ => new.is_empty() || !is_present(grid.cell((line, *column))),
                }
            };
            let has_times = cells().any(|cell| !cell.is_empty())
                && cells().all(|cell| cell.is_empty() || moment(cell).is_some());
            let is_note = name.contains(':') && cells().filter(|c| is_present(c)).count() < 2;
            if !is_known && has_times && is_corner && (!name.is_empty() || times.iter().all(near)) {
                blocks.push((line, Vec::new()));
            } else if name.is_empty() && cells().any(is_present) {
                let place = grid.place((line, names));
                table.warnings.push(format!("{place}: this row has no name, so it was not read"));
            } else if is_known || (cells().any(is_present) && !is_note) {
                blocks.last_mut().expect("starts with one").1.push((line, name.into_owned()));
            } else {
                self.skipped.push(line);
            }
        }
        for (time_line, rows) in blocks {
            let cells = times.iter().map(|&column| (time_line, column));
            self.times.extend(cells.filter(|&at| !grid.cell(at).is_empty()));
            let (lanes, period) = self.lanes(&rows);
            for lane in &lanes {
                for &column in times {
                    if !grid.cell((lane.index, column)).is_empty() {
                        self.push(lane, (time_line, column), period, |line| (line, column));
                    }
                }
            }
        }
        for &column in &self.other_columns {
            let (heading, at) = (&headings[column], (self.header.line, column));
            let has_numbers = || lines.iter().any(|&line| is_present(grid.cell((line, column))));
            if heading.is_empty() || column < times[0] || !has_numbers() {
                continue;
            }
            match role(heading) {
                Some(Role::Remark | Role::Group) => {}
                _ if is_summary(heading) => {}
                None if heading.contains(|c: char| c.is_ascii_digit()) => {
                    return Err(not_a_time(grid, at, grid.cell(at)));
                }
                _ => table.warnings.push(format!(
                    "{}: `{}` is not a time, so the numbers under it were not read",
                    grid.place(at),
                    shorten(heading)
                )),
            }
        }
        Ok(())
    }

    /// The headed columns that are not part of the time.
    fn untimed_columns(&self) -> Result<Vec<(usize, String)>> {
        let Header { headings, time, line, .. } = self.header;
        let mut columns = Vec::new();
        for (column, heading) in headings.iter().enumerate() {
            let is_part = time.parts.iter().any(|&(part, _)| part == column);
            if column == time.main || is_part || heading.is_empty() {
                continue;
            }
            if fold(heading) == fold(&headings[time.main]) {
                let message = format!("a second column is headed `{}`", shorten(heading));
                return Err(self.grid.error((*line, column), message).with_help(ONE_TABLE));
            }
            columns.push((column, heading.clone()));
        }
        Ok(columns)
    }

    fn by_columns(&mut self, lines: &[usize], table: &mut Table) -> Result<()> {
        let grid = self.grid;
        let (mut columns, mut others) = (Vec::new(), Vec::new());
        for (column, heading) in self.untimed_columns()? {
            let is_values = match self.role(&heading) {
                Some(Role::Time(_) | Role::Group | Role::Remark) => false,
                Some(Role::Period | Role::Spread(_)) => true,
                _ => {
                    self.wanted.find(&heading).is_some()
                        || !spreads_of(&heading).is_empty()
                        || lines.iter().any(|&line| is_present(grid.cell((line, column))))
                }
            };
            if is_values { columns.push((column, heading)) } else { others.push(column) }
        }
        let (lanes, period) = self.lanes(&columns);
        let values: Vec<usize> = lanes.iter().map(|lane| lane.index).collect();
        for line in self.timed_lines(lines, &values, table)? {
            for lane in lanes.iter().filter(|lane| !grid.cell((line, lane.index)).is_empty()) {
                self.push(lane, (line, self.header.time.main), period, |column| (line, column));
            }
        }
        self.other_columns = others;
        Ok(())
    }

    fn long(
        &mut self,
        names: usize,
        values: usize,
        lines: &[usize],
        table: &mut Table,
    ) -> Result<()> {
        let (grid, headings) = (self.grid, &self.header.headings);
        let mut lane = Lane { index: values, series: 0, spreads: Vec::new() };
        let (mut period, mut beside) = (None, Vec::new());
        for (column, heading) in self.untimed_columns()? {
            let of_values = || {
                let mut named = spreads_of(&heading).into_iter();
                named
                    .find(|(name, _)| *name == words(&headings[values]))
                    .map(|(_, s)| Role::Spread(s))
            };
            match role(&heading).or_else(of_values) {
                _ if column == names || column == values => {}
                _ if self.wanted.find(&heading).is_some() => {
                    let series = self.series(&heading);
                    beside.push(Lane { index: column, series, spreads: Vec::new() });
                }
                Some(Role::Period) => period = Some(column),
                Some(Role::Spread(spread)) => lane.spreads.push((spread, column)),
                Some(Role::Value) => {
                    let message =
                        format!("both `{}` and `{heading}` may hold the values", headings[values]);
                    let error = grid.error((self.header.line, column), message);
                    return Err(error.with_help("rename the one that does not"));
                }
                _ => self.other_columns.push(column),
            }
        }
        let mut seen = HashMap::new();
        for line in self.timed_lines(lines, &[values], table)? {
            // A column such as `population` repeats its value beside every series.
            for lane in &beside {
                let time = (line, self.header.time.main);
                let groups = self
                    .other_columns
                    .iter()
                    .filter(|&&column| role(&headings[column]) != Some(Role::Remark));
                let cells = groups.chain([&lane.index]).map(|&c| grid.cell((line, c)).text());
                let when = self.header.time.joined(grid, time).text().into_owned();
                let key = (lane.index, when, cells.collect::<Vec<_>>());
                let first = *seen.entry(key).or_insert(self.entries.len());
                match self.entries.get_mut(first) {
                    Some(entry) => entry.records.push(Record::Time(time)),
                    None => self.push(lane, time, period, |column| (line, column)),
                }
            }
            let name = grid.cell((line, names));
            if !name.is_empty() {
                lane.series = self.series(&name.text());
                self.push(&lane, (line, self.header.time.main), period, |column| (line, column));
                self.label_last(line);
            } else if is_present(grid.cell((line, values))) {
                return Err(grid.error((line, names), "this value has no series").with_help(FILL));
            }
        }
        Ok(())
    }
}

const ONE_TABLE: &str = "keep one table in a file or sheet, with one column of times";
const FILL: &str = "fill in every row, also where it is the same as in the row above";
