//! The entries of a table whose times run across its top.

use calibrant_core::{Code, Result};

use super::Entries;
use crate::Table;
use crate::grid::shorten;
use crate::moment::moment;
use crate::number::is_present;
use crate::reader::Reader;
use crate::select::{Selection, TOTALS};
use crate::timeline::not_a_time;
use crate::wanted::ROWS;
use crate::when::TIME_FORMS;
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
        let whole = self.name_of_all_rows(table);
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
            let cells = times.iter().map(|&column| (time_line, column));
            self.times.extend(cells.filter(|&at| !grid.cell(at).is_empty()));
            let (lanes, period) = self.lanes(&rows, table);
            for lane in &lanes {
                for &column in times {
                    if !grid.cell((lane.index, column)).is_empty() {
                        self.push(lane, (time_line, column), period, |line| (line, column));
                    }
                }
            }
        }
        self.check_untimed_columns(times[0], &selection.kept, table)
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
        first: usize,
        lines: &[usize],
        table: &mut Table,
    ) -> Result<()> {
        let grid = self.grid;
        let conventions = self.reader.conventions;
        for &column in &self.other_columns {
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
                        "{TIME_FORMS}; `⟨ignore={heading}⟩` leaves the column out"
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
