//! The dose records of a table in NONMEM's layout.

use std::collections::HashMap;

use calibrant_core::{Code, Result};

use crate::entries::Entries;
use crate::grid::Grid;
use crate::header::{Header, Layout};
use crate::moment::{Moment, moment};
use crate::number::{is_present, is_words, plain};
use crate::reader::Reader;
use crate::repeats::{Repeats, Sourced};
use crate::select::Selection;
use crate::words::is_among;
use crate::{DecimalMark, Reading, Row, Table};

/// What parts records of one time, as a share of that time. It is far below any solver's error.
const MOMENT: f64 = 1e-10;
const MOST_REPEATS: f64 = 100_000.0;

pub(crate) struct Doses<'a> {
    grid: &'a Grid,
    header: &'a Header,
    reader: &'a Reader<'a>,
    /// The column of amounts.
    amounts: usize,
    /// The columns that tell subjects apart.
    subjects: Vec<usize>,
    /// For the lines that come after a dose which follows a measurement of the same time, how many such doses.
    delays: HashMap<usize, u32>,
}

impl<'a> Doses<'a> {
    /// None unless the model reads the table's doses. Refuses what would change them and can't be honoured.
    pub fn find(
        repeats: &Repeats<'a>,
        entries: &Entries,
        selection: &Selection,
        table: &mut Table,
    ) -> Result<Option<Self>> {
        let lines = &selection.kept;
        let Repeats { grid, header, reader, .. } = *repeats;
        let headed = |name: &str| header.headed(name);
        let is_nonmem = ["DV", "EVID", "MDV", "ADDL", "II", "SS", "RATE"]
            .into_iter()
            .any(|name| headed(name).is_some());
        let is_input = |&column: &usize| {
            header.known.contains(&column) && !reader.wanted.is_observed(&header.headings[column])
        };
        let amounts = headed("AMT").or(headed("DOSE").filter(|_| headed("EVID").is_some()));
        let is_down = !matches!(header.layout, Layout::Rows { .. });
        let Some(amounts) = amounts.filter(|_| is_nonmem && is_down) else { return Ok(None) };
        let named = ["ID", "SUBJECT", "SUBJ", "SUBJID", "USUBJID"].into_iter().filter_map(headed);
        let subjects = named
            .chain([&repeats.levels, &repeats.declared].into_iter().flatten().copied())
            .collect();
        let mut doses = Self { grid, header, reader, amounts, subjects, delays: HashMap::new() };
        if !is_input(&amounts) {
            doses.warn_if_unread(lines, table);
            return Ok(None);
        }
        doses.warn_if_excluded(selection, table);
        let mut is_measured = vec![false; grid.lines.len()];
        for entry in &entries.entries {
            let is_value = is_words(grid.cell(entry.value)) || is_present(grid.cell(entry.value));
            is_measured[entry.line()] |=
                is_value && reader.wanted.is_observed(&entries.names[entry.series].0);
        }
        // Each subject's latest time, its delay there, and whether a measurement has been made since.
        let mut latest = HashMap::new();
        for &line in lines {
            let subject = doses.subject(line);
            doses.check(line, !latest.contains_key(&subject))?;
            let time = header.time.joined(grid, (line, header.time.main));
            let time = plain(&time, DecimalMark::Point)
                .map_or(time.text().into_owned(), |time| time.to_string());
            let (last, delay, has_measured) =
                latest.entry(subject).or_insert((time.clone(), 0, false));
            if *last != time {
                (*last, *delay, *has_measured) = (time, 0, false);
            }
            if *has_measured && doses.is_dose(line) {
                (*delay, *has_measured) = (*delay + 1, false);
                table.assume("A measurement that is listed before a dose of the same time is taken before it.".to_owned());
            }
            *has_measured |= is_measured[line] && !doses.is_dose(line);
            doses.delays.extend((*delay > 0).then_some((line, *delay)));
        }
        let mut targets = lines
            .iter()
            .filter(|&&line| doses.is_dose(line))
            .map(|&line| (line, doses.label(line, "CMT")));
        if let Some((_, first)) = targets.next()
            && let Some((line, other)) = targets.find(|(_, target)| *target != first)
        {
            table.warn(Code::UnusedMarks, say!(
                "{}, {}: doses go to `CMT` {first} and {other}, but the model takes them alike; declare \
                 `input cmt` to tell them apart, or pass `⟨ignore=CMT⟩`",
                grid.file,
                grid.line_name(line)
            ));
        }
        Ok(Some(doses))
    }

    /// A condition that is meant for the measurements takes the doses before them too.
    fn warn_if_excluded(&self, selection: &Selection, table: &mut Table) {
        let others = if self.subjects.is_empty() { &selection.excluded } else { &selection.others };
        if others.is_empty() || self.reader.options.filters.is_empty() {
            return;
        }
        let kept = selection.kept.iter();
        let last: HashMap<_, _> = kept.map(|&line| (self.subject(line), line)).collect();
        let is_missed = |&&line: &&usize| {
            self.is_dose(line) && last.get(&self.subject(line)).is_some_and(|&last| last > line)
        };
        if let Some(&first) = others.iter().filter(is_missed).min() {
            table.warn(Code::RowsLeftOut, say!(
                "{}: ⟨where⟩ leaves out doses that come before records which it keeps ({}), so the model \
                 is not given them",
                self.grid.place((first, self.amounts)),
                others.iter().filter(is_missed).count()
            ));
        }
    }

    /// A model that writes its own doses may have been given only their amounts.
    fn warn_if_unread(&self, lines: &[usize], table: &mut Table) {
        let amounts = self.header.name(self.amounts);
        let is_set = |name: &&str, least: f64| {
            lines.iter().any(|&line| self.number(line, name).abs() > least)
        };
        let changes =
            ["ADDL", "SS", "RATE", "DUR", "TINF"].into_iter().find(|name| is_set(name, 0.0));
        let changes = changes.or(Some("EVID").filter(|name| is_set(name, 2.0)));
        if let Some(name) = changes.filter(|_| self.column(&amounts).is_some()) {
            table.warn(Code::UnusedMarks, say!(
                "{}: the model reads no `{amounts}`, so `{name}` has no effect; if it gives those doses itself, \
                 pass `⟨ignore={amounts}⟩`",
                self.grid.file
            ));
        }
    }

    pub fn columns_used(&self) -> impl Iterator<Item = usize> {
        ["EVID", "ADDL", "II"].into_iter().filter_map(|name| self.column(name))
    }

    /// The column with this heading, unless the model reads it or the user has it ignored.
    fn column(&self, name: &str) -> Option<usize> {
        let column = self.header.headed(name)?;
        let is_taken =
            self.header.known.contains(&column) || is_among(&self.reader.options.ignore, name);
        (!is_taken).then_some(column)
    }

    fn subject(&self, line: usize) -> Vec<String> {
        self.subjects.iter().map(|&column| self.grid.label((line, column))).collect()
    }

    fn label(&self, line: usize, name: &str) -> String {
        self.column(name).map(|column| self.grid.label((line, column))).unwrap_or_default()
    }

    fn number_at(&self, line: usize, column: usize) -> Option<f64> {
        let cell = self.grid.cell((line, column));
        let marks = [self.reader.options.decimal.unwrap_or(DecimalMark::Point), DecimalMark::Comma];
        marks.into_iter().find_map(|mark| plain(cell, mark))
    }

    fn number(&self, line: usize, name: &str) -> f64 {
        self.column(name).and_then(|column| self.number_at(line, column)).unwrap_or(0.0)
    }

    fn is_dose(&self, line: usize) -> bool {
        let event = self.column("EVID").and_then(|column| self.number_at(line, column));
        self.number_at(line, self.amounts).is_some_and(|amount| amount != 0.0)
            && !matches!(event, Some(0.0 | 2.0 | 3.0))
    }

    /// A reset changes nothing if it `is_first` of its subject's records.
    fn check(&self, line: usize, is_first: bool) -> Result<()> {
        let number = |name: &str| self.number(line, name);
        let repeats = number("ADDL");
        let is_counted =
            moment(self.grid.cell((line, self.header.time.main))) == Some(Moment::Number);
        let is_dose = self.is_dose(line) || number("EVID") == 1.0;
        let infusion =
            ["RATE", "DUR", "TINF"].into_iter().find(|name| is_dose && number(name) != 0.0);
        let (name, meaning, cure) = if [3.0, 4.0].contains(&number("EVID")) && !is_first {
            (
                "EVID",
                "resets the compartments",
                "write the reset in the model with `set`, or fit each occasion as a level",
            )
        } else if let Some(name) = infusion {
            (name, "makes the dose an infusion", "write the infusion in the model as a flow")
        } else if is_dose && number("SS") != 0.0 {
            (
                "SS",
                "puts the dose at steady state",
                "give the earlier doses with `ADDL` and `II`, or start the model at that state",
            )
        } else if is_dose
            && repeats != 0.0
            && !(number("II") > 0.0
                && is_counted
                && repeats.fract() == 0.0
                && (1.0..=MOST_REPEATS).contains(&repeats))
        {
            (
                "ADDL",
                "repeats the dose",
                "give a whole number of repeats, an `II` above 0, and times that are numbers; or write the repeats in the model",
            )
        } else {
            return Ok(());
        };
        let at = (line, self.column(name).unwrap_or_default());
        let message = format!(
            "`{name}` {} {meaning}, which the table can't do here",
            self.grid.cell(at).shown()
        );
        Err(self
            .grid
            .error(Code::Unsupported, at, message)
            .with_help(say!("{cure}; then pass `⟨ignore={name}⟩`")))
    }

    /// Puts a series' rows in the file's order. Doses are repeated, and those of one moment added up.
    pub fn arrange(&self, rows: &mut Vec<Sourced>, table: &mut Table) {
        let delayed =
            |time: f64, delay: u32| time + f64::from(delay) * MOMENT * time.abs().max(1.0);
        let is_amount = rows.first().is_some_and(|first| first.entry.value.1 == self.amounts);
        // On the other records, `AMT` is only filled in.
        if is_amount && rows.iter().any(|dose| self.is_dose(dose.entry.line())) {
            rows.retain(|dose| self.is_dose(dose.entry.line()));
        }
        let mut repeats = Vec::new();
        for Sourced { row, entry } in rows.iter_mut() {
            let line = entry.line();
            let count =
                if is_amount && self.is_dose(line) { self.number(line, "ADDL") as u32 } else { 0 };
            for repeat in 1..=count {
                let time = row.time + f64::from(repeat) * self.number(line, "II");
                // A measurement at the time of a repeat is a trough.
                let row = Row {
                    time: delayed(time, 1),
                    stated: time,
                    when: time.to_string(),
                    ..row.clone()
                };
                repeats.push(Sourced { row, entry });
            }
            row.time = delayed(row.time, self.delays.get(&line).copied().unwrap_or(0));
        }
        if !repeats.is_empty() {
            table.assume("Doses are repeated as `ADDL` and `II` say, each after any measurement of its time.".to_owned());
        }
        rows.append(&mut repeats);
        rows.sort_by(|a, b| a.row.order(&b.row));
        let labels = |dose: &Sourced| {
            let target = self
                .header
                .headed("CMT")
                .map(|column| self.grid.label((dose.entry.line(), column)));
            (self.subject(dose.entry.line()), target)
        };
        rows.dedup_by(|later, first| {
            let is_joined =
                is_amount && later.row.time == first.row.time && labels(later) == labels(first);
            if is_joined {
                first.row.reading =
                    Reading::Exact(first.row.reading.number() + later.row.reading.number());
                table.assume("Doses of one time were added up.".to_owned());
            }
            is_joined
        });
        rows.sort_by(|a, b| a.row.order(&b.row));
    }
}
