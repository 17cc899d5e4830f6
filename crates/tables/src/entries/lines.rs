//! Tells rows of data from notes and totals, where times run down a table.

use calibrant_core::{Code, Result};

use super::{Entries, FILL, ONE_TABLE};
use crate::Table;
use crate::number::{is_present, is_words};
use crate::select::TOTALS;
use crate::timeline::not_a_time;
use crate::when::time_forms;
use crate::words::{fold, is_summary, is_total_of_groups, is_total_of_times};

impl Entries<'_> {
    /// The lines that hold data, where times run down the table. A line that `is_used` by the
    /// model is never taken for a note.
    pub(super) fn timed_lines(
        &mut self,
        lines: &[usize],
        values: &[usize],
        is_used: impl Fn(usize) -> bool,
    ) -> Result<Vec<usize>> {
        let grid = self.grid;
        let time = &self.header.time;
        let is_timed = |&line: &usize| time.moment(grid, line).is_some();
        // In `Source: CDC, 2019` the comma is punctuation, if no row of data is spaced like that.
        let is_compact = !lines.iter().any(|line| grid.lines[*line].is_spaced && is_timed(line));
        let must_be_read = |line: usize| {
            let row = &grid.lines[line];
            let is_sentence = is_compact && row.is_spaced && row.cell(0).text().contains(": ");
            is_used(line) && !is_sentence
        };
        let mut notes = self.footnotes(lines, values, is_timed);
        notes.retain(|&line| !must_be_read(line));
        let rest = lines.iter().copied().filter(|line| notes.binary_search(line).is_err());
        let (timed, untimed): (Vec<usize>, Vec<usize>) = rest.partition(is_timed);
        let inside = timed.first().copied().unwrap_or(0)..timed.last().copied().unwrap_or(0);
        for line in untimed {
            if must_be_read(line) {
                self.untimed.push(line);
            } else if inside.contains(&line) && self.starts_a_table(line, values) {
                let error = grid.error(
                    Code::TableLayout,
                    (line, time.main),
                    "another table seems to start here",
                );
                return Err(error.with_help(ONE_TABLE));
            } else {
                notes.push(line);
            }
        }
        self.skipped.extend(notes);
        self.times.extend(timed.iter().map(|&line| (line, time.main)));
        Ok(timed)
    }

    /// Leaves out the lines that have values and no time, all of which must be totals.
    pub fn require_totals(&self, table: &mut Table) -> Result<()> {
        for &line in &self.untimed {
            self.require_total(line)?;
            table.leave_out(self.grid, line, TOTALS);
        }
        Ok(())
    }

    /// Refuses a line that has values and no time, unless it sums up the others.
    fn require_total(&self, line: usize) -> Result<()> {
        let at = (line, self.header.time.main);
        let time = self.header.time.joined(self.grid, at);
        let is_total = |text: &str| is_total_of_groups(text) && self.known_as(text).is_none();
        let first = self.grid.lines[line].filled().next();
        if is_total_of_times(&time.text())
            || (time.is_empty() && first.is_some_and(|(_, cell)| is_total(&cell.text())))
        {
            return Ok(());
        }
        let condition = format!("{}!={}", self.header.name(at.1), self.grid.cell(at).text());
        let (error, help) = match time.is_empty() {
            true if self.reader.options.count_rows => (
                self.grid.error(Code::TableLayout, at, "this case has no time"),
                "it can't be counted in any period".to_owned(),
            ),
            true => (
                self.grid.error(Code::TableLayout, at, "this row has values but no time"),
                FILL.to_owned(),
            ),
            false => (not_a_time(self.grid, at, &time), time_forms()),
        };
        Err(error.with_help(say!("{help}\nto leave the row out, pass `⟨where={condition}⟩`")))
    }

    /// Whether a line without a time has other headings where the values are.
    fn starts_a_table(&self, line: usize, values: &[usize]) -> bool {
        let row = &self.grid.lines[line];
        let text =
            self.header.time.joined(self.grid, (line, self.header.time.main)).text().into_owned();
        let is_prose =
            text.contains(": ") || text.split(' ').count() > 4 || text.starts_with(['#', '*', '†']);
        let is_total = is_summary(&text)
            || (text.is_empty() && row.filled().take(1).any(|(_, cell)| is_summary(&cell.text())));
        let repeats_header = row.filled().all(|(at, cell)| {
            self.header.headings.get(at).is_some_and(|text| fold(text) == fold(&cell.text()))
        });
        let cells = || values.iter().map(|&column| row.cell(column));
        !(is_prose || is_total || repeats_header || cells().any(is_present))
            && cells().any(is_words)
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
                && texts().all(|text| self.reader.wanted.find(&text).is_none())
                && rows[line].cells.iter().filter(|cell| is_present(cell)).count() <= 1
        };
        lines[last + 1..].iter().copied().skip_while(carries_on).filter(is_note).collect()
    }
}
