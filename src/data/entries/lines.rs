//! Tells rows of data from notes and totals, where times run down a table.

use super::{Entries, FILL, ONE_TABLE};
use crate::Result;
use crate::data::Table;
use crate::data::moment::moment;
use crate::data::number::{is_present, is_words};
use crate::data::timeline::not_a_time;
use crate::data::words::{fold, is_summary};

impl Entries<'_> {
    /// The lines that hold data, where times run down the table.
    pub(super) fn timed_lines(
        &mut self,
        lines: &[usize],
        values: &[usize],
        table: &mut Table,
    ) -> Result<Vec<usize>> {
        let (grid, header) = (self.grid, self.header);
        let main = header.time.main;
        let is_timed = |&line: &usize| moment(&header.time.joined(grid, (line, main))).is_some();
        let notes = self.footnotes(lines, values, is_timed);
        self.skipped.extend(&notes);
        let lines: Vec<usize> =
            lines.iter().copied().filter(|line| notes.binary_search(line).is_err()).collect();
        let (timed, untimed): (Vec<usize>, Vec<usize>) = lines.iter().copied().partition(is_timed);
        let (first, last) = (timed.first().copied(), timed.last().copied());
        for line in untimed {
            let time = header.time.joined(grid, (line, main));
            let text = time.text();
            let row = &grid.lines[line];
            let cells = || values.iter().map(|&column| row.cell(column));
            let is_inside = first.is_some_and(|first| line > first) && Some(line) < last;
            let is_prose = text.contains(": ")
                || text.split(' ').count() > 4
                || text.starts_with(['#', '*', '†']);
            let repeats_header = || {
                row.filled().all(|(at, cell)| {
                    header.headings.get(at).is_some_and(|text| fold(text) == fold(&cell.text()))
                })
            };
            let is_total = is_summary(&text)
                || (time.is_empty()
                    && row.filled().next().is_some_and(|(_, cell)| {
                        is_summary(&cell.text()) && self.wanted.find(&cell.text()).is_none()
                    }));
            if is_prose || is_total || repeats_header() {
                self.skipped.push(line);
            } else if !cells().any(is_present) {
                if is_inside && cells().any(is_words) {
                    let error = grid.error((line, main), "another table seems to start here");
                    return Err(error.with_help(ONE_TABLE));
                }
                self.skipped.push(line);
            } else if time.is_empty() && (is_inside || Some(&line) != lines.last()) {
                return Err(grid
                    .error((line, main), "this row has values but no time")
                    .with_help(FILL));
            } else if is_inside || first.is_none() || text.contains(|c: char| c.is_ascii_digit()) {
                return Err(not_a_time(grid, (line, main), &time));
            } else {
                let place = grid.place((line, main));
                table.warnings.push(format!("{place}: this row has no time, so it was not read"));
            }
        }
        self.times.extend(timed.iter().map(|&line| (line, main)));
        Ok(timed)
    }

    /// Sentences set apart below the table. Their numbers could pass for times or values.
    fn footnotes(
        &self,
        lines: &[usize],
        values: &[usize],
        is_timed: impl Fn(&usize) -> bool,
    ) -> Vec<usize> {
        let rows = &self.grid.lines;
        let has_value =
            |line: usize| values.iter().any(|&column| is_present(rows[line].cell(column)));
        let Some(last) = lines.iter().rposition(|line| has_value(*line) && is_timed(line)) else {
            return Vec::new();
        };
        let carries_on =
            |line: &usize| is_timed(line) && rows[*line].number == rows[line - 1].number + 1;
        let is_note = |&line: &usize| {
            let texts = || rows[line].filled().map(|(_, cell)| cell.text());
            texts().any(|text| text.split(' ').count() > 2)
                && texts().all(|text| self.wanted.find(&text).is_none())
                && rows[line].cells.iter().filter(|cell| is_present(cell)).count() <= 1
        };
        lines[last + 1..].iter().copied().skip_while(carries_on).filter(is_note).collect()
    }
}
