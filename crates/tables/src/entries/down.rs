//! The entries of a table whose times run down a column.

use std::collections::HashMap;

use calibrant_core::{Code, Result};

use super::lanes::{Lane, state_spreads};
use super::{Entries, FILL, ONE_TABLE};
use crate::Table;
use crate::grid::shorten;
use crate::header::{Header, Layout};
use crate::number::is_present;
use crate::period::written_period;
use crate::table::Record;
use crate::wanted::ROWS;
use crate::words::{Role, fold, role, spreads_of, words};

impl Entries<'_> {
    /// The headed columns that are not part of the time.
    fn untimed_columns(&self) -> Result<Vec<(usize, String)>> {
        let Header { headings, time, line, vintage, .. } = self.header;
        let mut columns = Vec::new();
        for (column, heading) in headings.iter().enumerate() {
            if time.has(column) || heading.is_empty() || *vintage == Some(column) {
                continue;
            }
            if fold(heading) == fold(&headings[time.main]) {
                let message = format!("a second column is headed `{}`", shorten(heading));
                return Err(self
                    .grid
                    .error(Code::TableLayout, (*line, column), message)
                    .with_help(ONE_TABLE));
            }
            columns.push((column, heading.clone()));
        }
        Ok(columns)
    }

    /// As [`Self::role`], but a column headed `period` must hold lengths of time.
    fn role_of_column(&self, column: usize, lines: &[usize]) -> Option<Role> {
        // A number that is no length, such as 0, is a mistake to report, not a label.
        let is_length = |&line: &usize| {
            let text = self.grid.cell((line, column)).text();
            written_period(&text).is_ok() || text.parse::<f64>().is_ok()
        };
        match self.role(&self.header.headings[column]) {
            Some(Role::Period) if !lines.iter().any(is_length) => Some(Role::Remark),
            role => role,
        }
    }

    pub(super) fn by_columns(&mut self, lines: &[usize], table: &mut Table) -> Result<()> {
        let grid = self.grid;
        let mut columns = Vec::new();
        for (column, heading) in self.untimed_columns()? {
            let is_values = match self.role_of_column(column, lines) {
                Some(Role::Time(_) | Role::Group | Role::Remark) => false,
                Some(Role::Period | Role::Spread(_)) => true,
                _ => {
                    self.reader.wanted.find(&heading).is_some()
                        || !spreads_of(&heading, self.reader.conventions.spread_joints).is_empty()
                        || lines.iter().any(|&line| is_present(grid.cell((line, column))))
                }
            };
            if is_values {
                columns.push((column, heading))
            } else {
                self.other_columns.push(column)
            }
        }
        let (lanes, period) = self.lanes(&columns, table);
        let values: Vec<usize> = lanes.iter().map(|lane| lane.index).collect();
        let known = lanes.iter().filter(|lane| self.names[lane.series].1.is_some());
        let known: Vec<usize> = known.map(|lane| lane.index).collect();
        let is_used =
            |line: usize| known.iter().any(|&column| is_present(grid.cell((line, column))));
        for line in self.timed_lines(lines, &values, is_used)? {
            for lane in &lanes {
                if self.is_entry(lane, (line, lane.index)) {
                    self.push(lane, (line, self.header.time.main), period, |column| (line, column));
                }
            }
        }
        Ok(())
    }

    pub(super) fn long(
        &mut self,
        names: usize,
        values: usize,
        lines: &[usize],
        table: &mut Table,
    ) -> Result<()> {
        let grid = self.grid;
        let headings = &self.header.headings;
        let mut lane = Lane { index: values, series: 0, spreads: Vec::new() };
        let mut period = None;
        let mut beside = Vec::new();
        for (column, heading) in self.untimed_columns()? {
            let of_values = || {
                let named = spreads_of(&heading, self.reader.conventions.spread_joints).into_iter();
                let mut named = named.filter(|_| !self.is_ignored(&heading));
                named
                    .find(|(name, _)| *name == words(&headings[values]))
                    .map(|(_, spread)| Role::Spread(spread))
            };
            match self.role_of_column(column, lines).or_else(of_values) {
                _ if column == names || column == values => {}
                _ if self.known_as(&heading).is_some() => {
                    let series = self.series(&heading);
                    beside.push(Lane { index: column, series, spreads: Vec::new() });
                }
                Some(Role::Period) => period = Some(column),
                Some(Role::Spread(spread)) => lane.spreads.push((spread, column)),
                Some(Role::Value) => {
                    let message =
                        format!("both `{}` and `{heading}` may hold the values", headings[values]);
                    let help = say!("leave one out, as with `⟨ignore={heading}⟩`");
                    return Err(grid
                        .error(Code::TableLayout, (self.header.line, column), message)
                        .with_help(help));
                }
                _ => self.other_columns.push(column),
            }
        }
        self.other_columns.extend(self.take_lone_limit(&mut lane));
        state_spreads(&lane, "each value", |column| &headings[column], table);
        let reader = self.reader;
        let is_used = |line: usize| {
            let is_known = reader.wanted.find(&grid.cell((line, names)).text()).is_some();
            let mut columns =
                beside.iter().map(|lane| lane.index).chain(is_known.then_some(values));
            columns.any(|column| is_present(grid.cell((line, column))))
        };
        let mut seen = HashMap::new();
        for line in self.timed_lines(lines, &[values], is_used)? {
            let time = (line, self.header.time.main);
            // A column such as `population` repeats its value beside every series.
            for lane in &beside {
                let groups = self
                    .other_columns
                    .iter()
                    .filter(|&&column| role(&headings[column]) != Some(Role::Remark));
                let cells = groups.chain([&lane.index]).map(|&c| grid.cell((line, c)).text());
                let when = self.header.time.joined(grid, time).text().into_owned();
                let key = (lane.index, when, cells.collect::<Vec<_>>());
                let first = *seen.entry(key).or_insert(self.entries.len());
                match self.entries.get_mut(first) {
                    Some(entry) => entry.records.push(Record::Time(time, 0)),
                    None => self.push(lane, time, period, |column| (line, column)),
                }
            }
            let name = grid.cell((line, names));
            if !name.is_empty() {
                lane.series = self.series(&name.text());
                self.push(&lane, time, period, |column| (line, column));
                self.label_last(line);
            } else if is_present(grid.cell((line, values))) {
                return Err(grid
                    .error(Code::TableLayout, (line, names), "this value has no series")
                    .with_help(FILL));
            }
        }
        Ok(())
    }

    /// Adds to the last entry what its line has in the columns that are not read.
    fn label_last(&mut self, line: usize) {
        let label = |&column: &usize| fold(&self.grid.cell((line, column)).text());
        let labels: Vec<String> = self.other_columns.iter().map(label).collect();
        if let Some(entry) = self.entries.last_mut().filter(|_| !labels.concat().is_empty()) {
            entry.records.push(Record::Labels(labels));
        }
    }

    /// A line list. A row counts for the series that it names, for each that has a column, or for
    /// the one that the model observes.
    pub(super) fn cases(&mut self, lines: &[usize], table: &mut Table) -> Result<()> {
        let grid = self.grid;
        let header = self.header;
        let wanted = &self.reader.wanted;
        let main = header.time.main;
        let names = match header.layout {
            Layout::Long { names, .. } if wanted.find(ROWS).is_none() => Some(names),
            _ => None,
        };
        let mut lanes = Vec::new();
        for (column, heading) in self.untimed_columns()? {
            if wanted.is_observed(&heading) && !self.is_ignored(&heading) {
                lanes.push(Lane {
                    index: column,
                    series: self.series(&heading),
                    spreads: Vec::new(),
                });
            } else if Some(column) != names {
                self.other_columns.push(column);
            }
        }
        if names.is_none() && lanes.is_empty() {
            let observed: Vec<&str> = wanted.observed().collect();
            let known =
                wanted.find(ROWS).or(observed.first().copied().filter(|_| observed.len() == 1));
            let known = known.ok_or_else(|| {
                let example = observed.first().unwrap_or(&"NAME");
                Code::Ambiguous
                    .bad_input(say!(
                        "⟨count_rows⟩: nothing says which output the rows of {} are",
                        grid.file
                    ))
                    .with_help(say!("name it, as in `⟨rename={ROWS}={example}⟩`"))
            })?;
            lanes.push(Lane {
                index: main,
                series: self.series_as(ROWS, Some(known)),
                spreads: Vec::new(),
            });
        }
        if let Some(heading) = names.map(|names| header.name(names)) {
            table.assume(say!(
                "A row counts only for the series in its `{heading}`; `⟨rename={ROWS}=OUTPUT⟩` counts them all."
            ));
        }
        let is_value = |&&column: &&usize| role(&header.name(column)) == Some(Role::Value);
        let unread = self.other_columns.iter().find(is_value).map(|&column| header.name(column));
        if let Some(heading) = unread.filter(|heading| {
            lanes.iter().all(|lane| lane.index == main) && !self.is_ignored(heading)
        }) {
            table.warn(Code::AssumedReading, say!(
                "{}: each row was counted once, whatever its `{heading}`; `⟨rename={heading}=OUTPUT⟩` \
                 adds those up, and `⟨ignore={heading}⟩` says that they are no counts",
                grid.file
            ));
        }
        let is_case = |line: usize| header.headings.len() == 1 || grid.lines[line].cells.len() > 1;
        for line in self.timed_lines(lines, &[], is_case)? {
            if let Some(names) = names {
                let series = self.series(&grid.cell((line, names)).text());
                lanes = vec![Lane { index: main, series, spreads: Vec::new() }];
            }
            lanes
                .iter()
                .for_each(|lane| self.push(lane, (line, main), None, |column| (line, column)));
        }
        Ok(())
    }

    /// In NONMEM's layout, `MDV` or else `EVID` marks the rows that hold a dose and no measurement.
    pub fn drop_dose_records(&mut self, table: &mut Table) {
        let grid = self.grid;
        let headings = &self.header.headings;
        let find = |name: &str| self.header.headed(name);
        let of_doses = find("AMT").filter(|_| find("DV").is_some());
        let Some(column) = find("MDV").or(find("EVID")).or(of_doses) else { return };
        let heading = &headings[column];
        if self.is_ignored(heading) || matches!(self.header.layout, Layout::Rows { .. }) {
            return;
        }
        let is_dose =
            |line: usize| grid.cell((line, column)).text().parse().is_ok_and(|x: f64| x != 0.0);
        let is_observed: Vec<bool> =
            self.names.iter().map(|(name, _)| self.reader.wanted.is_observed(name)).collect();
        let dropped =
            self.entries.extract_if(.., |entry| is_observed[entry.series] && is_dose(entry.line()));
        let mut lines: Vec<usize> = dropped.map(|entry| entry.line()).collect();
        lines.dedup();
        if !lines.is_empty() {
            table.assume(say!(
                "Rows whose `{heading}` is not 0 hold no measurement, as in NONMEM ({}); \
                 `⟨ignore={heading}⟩` changes that.",
                lines.len()
            ));
        }
        lines.into_iter().for_each(|line| table.leave_out(grid, line, "no measurement"));
    }
}
