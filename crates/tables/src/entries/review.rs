//! What to tell the user about the cells that were not read.

use calibrant_core::{Code, Result};

use super::{Entries, NOTES};
use crate::Table;
use crate::grid::{At, Format};
use crate::header::Layout;
use crate::levels::all_columns;
use crate::number::is_present;
use crate::words::mentions_scale;

impl Entries<'_> {
    /// A row longer or shorter than the header has probably slipped sideways.
    pub(super) fn check_widths(&self, table: &mut Table) -> Result<()> {
        let (grid, headings) = (self.grid, &self.header.headings);
        let is_text = matches!(grid.format, Format::Delimited { .. });
        let first_headed = headings.iter().position(|text| !text.is_empty()).unwrap_or(0);
        let filled = || self.entries.iter().filter(|entry| !grid.cell(entry.value).is_empty());
        let known = filled().filter(|entry| self.is_known(entry));
        let mut lines: Vec<usize> = known.map(|entry| entry.line()).collect();
        lines.dedup();
        let last_read = match &self.header.layout {
            Layout::Rows { times, .. } => times.last().copied(),
            _ => filled().map(|entry| entry.value.1).max(),
        };
        let (mut unheaded, mut short) = (None, None);
        for line in lines {
            let row = &grid.lines[line];
            let stray = row.filled().find(|&(column, cell)| {
                column > first_headed
                    && headings.get(column).is_none_or(String::is_empty)
                    && is_present(cell)
            });
            match stray {
                Some((column, _)) if is_text && row.cells.len() > headings.len() => {
                    let (found, expected) = (row.cells.len(), headings.len());
                    let message =
                        format!("this row has {found} fields but the header has {expected}");
                    return Err(grid.error(Code::TableLayout, (line, column), message).with_help(
                        "a number or name that holds the separator, such as 1,234, needs quotes",
                    ));
                }
                Some((column, _)) => _ = unheaded.get_or_insert((line, column)),
                None => {}
            }
            if is_text && last_read.is_some_and(|last| row.cells.len() <= last) {
                let at = (line, row.cells.len());
                if matches!(grid.format, Format::Delimited { separator: b' ', .. }) {
                    let error = grid.error(
                        Code::TableLayout,
                        at,
                        "this row has fewer fields than the header",
                    );
                    return Err(error.with_help("write `NA` for each missing value"));
                }
                short.get_or_insert(at);
            }
        }
        let mut warn = |at: Option<At>, text: &str| {
            if let Some(at) = at {
                table.warn(Code::RowsLeftOut, format!("{}: {text}", grid.place(at)));
            }
        };
        warn(unheaded, "this column has no heading, so its numbers were not read");
        warn(short, "this row is shorter than the header; its last values were taken as missing");
        Ok(())
    }

    pub(super) fn describe_skipped(&self, table: &mut Table) {
        let grid = self.grid;
        self.skipped.iter().for_each(|&line| table.leave_out(grid, line, NOTES));
        let top = grid.lines[self.header.line].number;
        for &number in grid.comments.iter().filter(|&&number| number > top) {
            table.left_out_as(&grid.file, "comments").rows.push(number);
        }
        let levels = all_columns(self.header, self.reader.wanted.arrays());
        let others =
            self.other_columns.iter().filter(|&&column| !self.header.headings[column].is_empty());
        for column in
            others.filter(|&column| *column < grid.first_added && !levels.contains(column))
        {
            table.left_out_as(&grid.file, "labels or remarks").columns.push(column + 1);
        }
        let in_notes = self
            .skipped
            .iter()
            .flat_map(|&line| grid.lines[line].filled().map(move |(column, _)| (line, column)));
        let known = self.entries.iter().filter(|entry| self.is_known(entry));
        let beside = known.flat_map(|entry| self.other_columns.iter().map(|&c| (entry.line(), c)));
        if let Some(at) = in_notes.chain(beside).find(|&at| mentions_scale(&grid.cell(at).text())) {
            table.warn(
                Code::AssumedReading,
                format!(
                    "{}: `{}` suggests that numbers are scaled, but they were read as written",
                    grid.place(at),
                    grid.cell(at).shown()
                ),
            );
        }
    }
}
