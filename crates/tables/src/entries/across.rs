//! The entries of a table whose times run across its top.

use std::collections::{BTreeMap, HashSet};

use calibrant_core::{Code, Result};

use super::Entries;
use crate::Table;
use crate::grid::{At, shorten};
use crate::moment::moment;
use crate::number::is_present;
use crate::reader::Reader;
use crate::select::{Selection, TOTALS};
use crate::timeline::not_a_time;
use crate::wanted::ROWS;
use crate::when::time_forms;
use crate::words::{Role, role};

impl<'a> Entries<'a> {
    pub(super) fn by_rows(
        &mut self,
        names: usize,
        times: &[usize],
        selection: &Selection,
        table: &mut Table,
    ) -> Result<()> {
        let grid = self.grid;
        let headings = &self.header.headings;
        let stem = |&column: &usize| grid.stems.get(&(self.header.line, column));
        let stems: HashSet<&String> = times.iter().filter_map(stem).collect();
        let is_by_stem = stems.len() > 1 || stems.iter().any(|stem| self.known_as(stem).is_some());
        let whole = if is_by_stem { Some(ROWS) } else { self.name_of_all_rows(table) };
        self.other_columns = (0..headings.len())
            .filter(|column| {
                (*column != names || whole.is_some()) && times.binary_search(column).is_err()
            })
            .collect();
        // A long table may go on further down, under a new row of times.
        let mut blocks = vec![(self.header.line, Vec::new())];
        for line in self.header.body..grid.lines.len() {
            let name = grid.cell((line, names)).text();
            let is_known = self.known_as(&name).is_some();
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
            } else if selection.kept.binary_search(&line).is_err() {
                continue;
            } else if let Some(whole) = whole.filter(|_| cells().any(is_present) && !is_note) {
                blocks.last_mut().expect("starts with one").1.push((line, whole.to_owned()));
            } else if name.is_empty() && cells().any(is_present) {
                let place = grid.place((line, names));
                table.warn(
                    Code::RowsLeftOut,
                    format!("{place}: this row has no name, so it was not read"),
                );
                table.leave_out(grid, line, "no name");
            } else if is_known || (cells().any(is_present) && !is_note) {
                blocks.last_mut().expect("starts with one").1.push((line, name.into_owned()));
            } else {
                self.skipped.push(line);
            }
        }
        for (time_line, rows) in blocks {
            let times = &selection.times_kept(grid, time_line, times, table);
            let cells = times.iter().map(|&column| (time_line, column));
            self.times.extend(cells.filter(|&at| !grid.cell(at).is_empty()));
            if is_by_stem {
                self.by_stems(time_line, times, &rows, table);
                continue;
            }
            let (lanes, period) = self.lanes(&rows, table);
            for lane in &lanes {
                for &column in times {
                    let is_blank = |line: usize| grid.cell((line, column)).is_empty();
                    if self.is_written((lane.index, column))
                        && !(is_blank(time_line) && is_blank(lane.index))
                    {
                        self.push(lane, (time_line, column), period, |line| (line, column));
                    }
                }
            }
        }
        // Beside `POPESTIMATE2015`, a heading such as `CENSUS2010POP` is of another quantity.
        let is_like = |heading: &str| {
            stems.iter().any(|stem| self.known_as(stem).is_some() && heading.starts_with(*stem))
        };
        let doubted = self
            .other_columns
            .iter()
            .copied()
            .filter(|&column| !is_by_stem || is_like(&headings[column]));
        self.check_untimed_columns(doubted, times[0], &selection.kept, table)
    }

    /// Whether a cell may hold a value, as a blank does if the user says that it is 0.
    fn is_written(&self, at: At) -> bool {
        !self.grid.cell(at).is_empty() || self.reader.options.zero.iter().any(String::is_empty)
    }

    /// Each column is of the series that its heading names, whatever the rows are called.
    fn by_stems(
        &mut self,
        time_line: usize,
        times: &[usize],
        rows: &[(usize, String)],
        table: &mut Table,
    ) {
        let grid = self.grid;
        let mut by_time = BTreeMap::<_, Vec<(usize, String)>>::new();
        for &column in times {
            let stem =
                grid.stems.get(&(self.header.line, column)).map_or("no name", String::as_str);
            by_time
                .entry(grid.cell((time_line, column)).text())
                .or_default()
                .push((column, stem.to_owned()));
        }
        for columns in by_time.values() {
            let (lanes, period) = self.lanes(columns, table);
            for (&(line, _), lane) in
                rows.iter().flat_map(|row| lanes.iter().map(move |lane| (row, lane)))
            {
                if self.is_written((line, lane.index)) {
                    self.push(lane, (time_line, lane.index), period, |column| (line, column));
                }
            }
        }
    }

    /// The one series that all rows are of, in a table whose rows are places and not series.
    fn name_of_all_rows(&self, table: &mut Table) -> Option<&'a str> {
        let Reader { wanted, options, .. } = self.reader;
        if wanted.renames.iter().any(|(old, _)| old == ROWS) {
            return Some(ROWS);
        }
        let has_chosen =
            !(options.filters.is_empty() && options.sum_over.is_empty() && options.only.is_none());
        let is_open = has_chosen
            && !self.header.matches
            && !self.reader.is_one_of_several
            && options.rename.is_empty();
        let [name] = wanted.observed().filter(|_| is_open).collect::<Vec<_>>()[..] else {
            return None;
        };
        table.assume(format!(
            "No row is named for a series, so those that were read are taken for `{name}`."
        ));
        Some(name)
    }

    /// Accounts for the numbers under headings that are not times.
    fn check_untimed_columns(
        &self,
        columns: impl Iterator<Item = usize>,
        first: usize,
        lines: &[usize],
        table: &mut Table,
    ) -> Result<()> {
        let grid = self.grid;
        let conventions = self.reader.conventions;
        for column in columns {
            let heading = &self.header.headings[column];
            let at = (self.header.line, column);
            let has_numbers = || lines.iter().any(|&line| is_present(grid.cell((line, column))));
            let is_label = column < first && !(conventions.may_be_time)(heading);
            if heading.is_empty() || is_label || self.is_ignored(heading) || !has_numbers() {
                continue;
            }
            match role(heading) {
                Some(Role::Remark | Role::Group) => {}
                _ if (conventions.sums_up_times)(heading) => {
                    table.left_out_as(&grid.file, TOTALS).columns.push(column + 1);
                }
                None if heading.contains(|c: char| c.is_ascii_digit()) => {
                    return Err(not_a_time(grid, at, grid.cell(at)).with_help(say!(
                        "{}\n`⟨ignore={heading}⟩` leaves the column out",
                        time_forms()
                    )));
                }
                _ => table.warn(
                    Code::RowsLeftOut,
                    format!(
                        "{}: `{}` is not a time, so the numbers under it were not read",
                        grid.place(at),
                        shorten(heading)
                    ),
                ),
            }
        }
        Ok(())
    }
}
