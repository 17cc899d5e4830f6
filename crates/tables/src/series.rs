//! Entries to series: reads each number and time.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::mem::discriminant;

use calibrant_core::{Code, Result};

use crate::decimal::Evidence;
use crate::entries::{Entries, Entry};
use crate::grid::{At, Grid, shorten};
use crate::header::{Header, Layout};
use crate::marks::Marks;
use crate::number::{Value, is_present};
use crate::periods::{Periods, dates};
use crate::reader::Reader;
use crate::readings::Readings;
use crate::repeats::Sourced;
use crate::select::Selection;
use crate::sense;
use crate::timeline::Timeline;
use crate::when::When;
use crate::words::fold;
use crate::{
    DecimalMark, Purpose, Reading, Row, Series, Table, cumulative, line_list, members, reports,
    spread,
};

pub(crate) struct Builder<'a> {
    pub grid: &'a Grid,
    pub header: &'a Header,
    pub entries: &'a Entries<'a>,
    pub reader: &'a Reader<'a>,
    pub marks: &'a Marks,
}

/// Makes a series' rows of its values, given the file's name for it and the model's.
type Settle<'a> = dyn Fn(&str, &str, Vec<Sourced>, &mut Table) -> Result<Vec<Row>> + 'a;

impl Builder<'_> {
    fn decimal_mark(&self, table: &mut Table) -> Result<DecimalMark> {
        if let Some(mark) = self.reader.options.decimal {
            return Ok(mark);
        }
        let has_number = |entry: &&Entry| self.entries.is_known(entry) && entry.value != entry.time;
        let cells = self.entries.entries.iter().filter(has_number).flat_map(|entry| {
            std::iter::once(entry.value).chain(entry.spreads.iter().map(|&(_, at)| at))
        });
        let whole_table = || {
            let lines = self.grid.lines.iter().enumerate().skip(self.header.line);
            let cells = lines.flat_map(|(at, line)| line.filled().map(move |(c, _)| (at, c)));
            // `03.2015` is a month and `1.2` in a column of notes may be a section.
            let is_numeric = |at: &At| {
                let is_time = at.0 == self.header.line || at.1 == self.header.time.main;
                !is_time && !self.entries.other_columns.contains(&at.1)
            };
            Evidence::gather(self.grid, cells.filter(is_numeric))
        };
        let mut warnings = Vec::new();
        let mark =
            Evidence::gather(self.grid, cells).judge(self.grid, whole_table, &mut warnings)?;
        warnings.into_iter().for_each(|warning| table.warn(Code::AssumedReading, warning));
        if mark == DecimalMark::Comma {
            table.assume("Numbers have a decimal comma.".to_owned());
        }
        Ok(mark)
    }

    /// The lines that were not chosen still show the file's conventions.
    fn times(
        &self,
        selection: &Selection,
        timeline: &Timeline,
        table: &mut Table,
    ) -> Result<HashMap<At, When>> {
        let Self { grid, header, reader, .. } = *self;
        let runs_down = !matches!(header.layout, Layout::Rows { .. });
        let parts = header.time.parts.iter().map(|&(column, _)| column);
        let columns: Vec<usize> = parts.chain([header.time.main]).collect();
        // Regions repeat each other's times, and one of each shows as much as all.
        let mut seen = HashSet::new();
        let excluded: HashSet<&usize> = selection.excluded.iter().collect();
        let is_new = |&&line: &&usize| {
            let cells = columns.iter().map(|&column| grid.cell((line, column)));
            let texts: Vec<_> = cells.map(|cell| (discriminant(cell), cell.text())).collect();
            // But each report that is left out needs its own time.
            seen.insert(texts) || (reader.options.since_last && excluded.contains(&line))
        };
        let others = selection.others.iter().filter(|_| runs_down).filter(is_new);
        let others = others.map(|&line| (line, header.time.main));
        let lasts = selection.kept.iter().filter_map(|&line| Some((line, header.time.last?)));
        let mut times = timeline.read(&self.entries.times, others.chain(lasts), table)?;
        if let Some(shift) = reader.shift.filter(|_| reader.options.count_rows) {
            times
                .values_mut()
                .for_each(|when| *when = when.after(&(*reader.clock).into(), shift, 1));
        }
        Ok(times)
    }

    /// The last of `times` that another region has a value for.
    fn newest_elsewhere(&self, selection: &Selection, times: &HashMap<At, When>) -> Option<f64> {
        self.reader.options.incomplete.as_ref()?;
        let time = &self.header.time;
        let text = |line: usize| time.joined(self.grid, (line, time.main)).text().into_owned();
        let texts: HashSet<String> = selection.elsewhere.iter().map(|&line| text(line)).collect();
        let is_elsewhere = |(line, column): At| column == time.main && texts.contains(&text(line));
        let found = times.iter().filter(|&(&at, _)| is_elsewhere(at));
        found.map(|(_, when)| when.time).reduce(f64::max)
    }

    fn check_sense(&self, timeline: &Timeline, times: &HashMap<At, When>, table: &mut Table) {
        let purpose = |(_, known): &(String, Option<&str>)| {
            known.map_or(Purpose::Input, |known| self.reader.wanted.purpose(known))
        };
        let purposes: Vec<Purpose> = self.entries.names.iter().map(purpose).collect();
        let is_fitted = |entry: &&Entry| {
            purposes[entry.series] != Purpose::Input
                && (entry.value == entry.time || is_present(self.grid.cell(entry.value)))
        };
        let fitted = self.entries.entries.iter().filter(is_fitted);
        let fitted = fitted.filter_map(|entry| Some((entry.time, times.get(&entry.time)?)));
        let fitted: Vec<_> = fitted.collect();
        table.has_dates = fitted.iter().any(|(_, when)| when.date.is_some());
        sense::Times::new(timeline, fitted).check(&purposes, table);
    }

    pub fn build(&self, selection: &Selection, table: &mut Table, settle: &Settle) -> Result<()> {
        let Self { grid, header, reader, .. } = *self;
        let mark = self.decimal_mark(table)?;
        let timeline = &Timeline { grid, header, reader, mark };
        let times = self.times(selection, timeline, table)?;
        self.check_sense(timeline, &times, table);
        table.newest_elsewhere = self.newest_elsewhere(selection, &times);
        let (dated, undated): (Vec<&Entry>, _) =
            self.entries.entries.iter().partition(|entry| times.contains_key(&entry.time));
        self.leave_out_unknown_weeks(&undated, table);
        let mut by_series = vec![Vec::new(); self.entries.names.len()];
        dated.into_iter().for_each(|entry| by_series[entry.series].push(entry));
        let all_dates = dates(
            times
                .iter()
                .filter(|((_, column), _)| Some(*column) != header.time.last)
                .map(|(_, when)| when),
        );
        self.check_cumulative()?;
        let mut parts = Vec::new();
        for ((name, known), entries) in self.entries.names.iter().zip(by_series) {
            let Some(array) = known.and_then(|known| reader.wanted.array(known)) else {
                parts.push((name, *known, None, entries));
                continue;
            };
            for (member, entries) in members::split(grid, header, reader, array, &entries, table)? {
                parts.push((name, *known, Some(member), entries));
            }
        }
        for (heading, known, member, entries) in parts {
            let name = &member.clone().unwrap_or_else(|| heading.clone());
            if table.series.iter().any(|series| series.known_as.as_ref() == Some(name))
                && known.is_some()
            {
                let message =
                    format!("`{name}` has both a series of its own and rows of its array");
                return Err(Code::GivenTwice.bad_input(format!("{}: {message}", grid.file)));
            }
            let purpose = known.map_or(Purpose::Input, |known| reader.wanted.purpose(known));
            let is_named =
                |name: &String| known.is_some_and(|known| reader.wanted.is_name_of(name, known));
            let is_cumulative = reader.options.cumulative.iter().any(is_named);
            let are_stamps =
                is_cumulative || (reader.options.since_last && purpose == Purpose::Total);
            let mut periods = Periods::new(
                (grid, header, reader),
                &times,
                mark,
                &entries,
                &all_dates,
                are_stamps,
            );
            periods.is_input = purpose == Purpose::Input;
            let mut series = Series {
                name: name.clone(),
                known_as: member.clone().or(known.map(str::to_owned)),
                rows: Vec::new(),
                assumes_days: periods.assumes_days(),
                assumes_units: !periods.is_given
                    && entries.iter().all(|entry| times[&entry.time].date.is_none()),
                has_period: periods.is_given,
                was_cumulative: false,
            };
            let Some(known) = known else {
                match self.rows(&entries, &times, &periods, mark, None) {
                    Ok(rows) => series.rows = Sourced::rows(rows),
                    Err(error) => {
                        table.notes.push(format!("`{}` was not read: {error}.", shorten(name)));
                        continue;
                    }
                }
                table.series.push(series);
                continue;
            };
            if purpose == Purpose::Total && !is_cumulative {
                periods.judge_windows(name, &entries, table);
            }
            periods.state(&entries, table);
            let mut readings =
                Readings::new((grid, header, reader.options), self.marks, purpose, &entries, mark)?;
            let rows = self.rows(&entries, &times, &periods, mark, Some(&mut readings))?;
            readings.report(name, table);
            periods.review(name, purpose, &rows, table)?;
            let mut unread = Vec::new();
            if are_stamps && !is_cumulative {
                reports::require_shared_times((grid, header, reader), name, &rows)?;
                readings.state_skipped_reports(name, table);
                let excluded = reports::excluded_entries(
                    (grid, header, reader),
                    &entries,
                    &selection.excluded,
                );
                let unknown =
                    entries.iter().copied().filter(|entry| readings.is_unknown(entry.value));
                let dated =
                    unknown.chain(&excluded).filter(|entry| times.contains_key(&entry.time));
                let spans = dated.filter_map(|entry| periods.span(entry).ok());
                let are_instants = periods.are_instants(&entries);
                unread.extend(
                    spans.map(|span| span.time + if are_instants { 0.0 } else { span.length }),
                );
            }
            if reader.options.count_rows {
                let cases = self.entries.entries.iter().filter_map(|entry| times.get(&entry.time));
                series.rows = line_list::count(
                    &grid.file,
                    reader,
                    name,
                    rows,
                    &Vec::from_iter(cases),
                    table,
                )?;
                series.has_period = true;
                series.assumes_days = false;
                series.assumes_units = false;
            } else {
                series.rows = settle(name, known, rows, table)?;
            }
            if is_cumulative {
                cumulative::difference(
                    &mut series,
                    grid,
                    reader.clock,
                    periods.are_instants(&entries),
                    table,
                )?;
            } else if are_stamps {
                cumulative::since_last(
                    &mut series,
                    unread,
                    grid,
                    periods.are_instants(&entries),
                    table,
                )?;
            }
            if member.is_none()
                && reader.wanted.renames.iter().any(|(old, _)| fold(old) == fold(name))
            {
                known.clone_into(&mut series.name);
            }
            table.series.push(series);
        }
        Ok(())
    }

    fn check_cumulative(&self) -> Result<()> {
        let wanted = &self.reader.wanted;
        let known =
            || self.entries.names.iter().filter_map(|(name, known)| Some((name, (*known)?)));
        let is_absent = |name: &&String| !known().any(|(_, known)| wanted.is_name_of(name, known));
        let Some(name) = self.reader.options.cumulative.iter().find(is_absent) else {
            return Ok(());
        };
        let message = say!("⟨cumulative⟩: the model uses no series `{name}` of {}", self.grid.file);
        Err(Code::NotInTable
            .bad_input(message)
            .with_near_miss(name, known().map(|(name, _)| name.as_str())))
    }

    fn leave_out_unknown_weeks(&self, entries: &[&Entry], table: &mut Table) {
        const REASON: &str = "week unknown";
        let grid = self.grid;
        let cells: BTreeSet<At> = entries.iter().map(|entry| entry.time).collect();
        for (line, column) in cells {
            match self.header.layout {
                Layout::Rows { .. } => {
                    table.left_out_as(&grid.file, REASON).columns.push(column + 1)
                }
                _ => table.leave_out(grid, line, REASON),
            }
        }
        let is_lost =
            |entry: &&&Entry| self.entries.is_known(entry) && is_present(grid.cell(entry.value));
        let Some(first) = entries.iter().find(is_lost).or(entries.first()) else { return };
        table.warn(Code::RowsLeftOut, format!(
            "{}: `{}` stands for an unknown week, so it was not read; values of the model's series there: {}",
            grid.place(first.time),
            self.header.time.joined(grid, first.time).shown(),
            entries.iter().filter(is_lost).count()
        ));
    }

    /// The values that are present, in order.
    fn rows<'e>(
        &self,
        entries: &[&'e Entry],
        times: &HashMap<At, When>,
        periods: &Periods,
        mark: DecimalMark,
        mut readings: Option<&mut Readings>,
    ) -> Result<Vec<Sourced<'e>>> {
        let mut rows = Vec::with_capacity(entries.len());
        for &entry in entries {
            let value = match &mut readings {
                _ if entry.value == entry.time => Value::Present(Reading::Exact(1.0), None),
                Some(readings) => readings.read(entry.value)?,
                None => spread::value(self.grid, entry.value, mark)?,
            };
            let Value::Present(reading, range) = value else { continue };
            let span = periods.span(entry)?;
            let (standard_error, interval) =
                spread::spread(self.grid, entry, reading, range, mark)?;
            let is_partial = |column| self.grid.partial.contains(&(entry.time.0, column));
            let row = Row {
                time: span.time,
                period: span.length,
                when: span.label,
                reading,
                standard_error,
                interval,
                place: self.grid.place(entry.value),
                line: self.grid.lines[entry.line()].number,
                stated: times[&entry.time].time,
                is_partial: is_partial(entry.time.1)
                    || self.header.time.parts.iter().any(|&(column, _)| is_partial(column)),
                is_late: false,
                is_early: false,
                share: None,
                records: entry.records.clone(),
            };
            rows.push(Sourced { row, entry });
        }
        rows.sort_by(|a, b| a.row.order(&b.row));
        Ok(rows)
    }
}
