//! Ties each value of a table to the cells that name it, date it and qualify it.

mod across;
mod down;
mod lanes;
mod lines;
mod review;
mod sections;

use std::collections::{BTreeSet, HashMap};

use calibrant_core::{Code, Result};
use lanes::Lane;

use crate::Table;
use crate::grid::{At, Grid};
use crate::header::{Header, Layout};
use crate::reader::Reader;
use crate::select::Selection;
use crate::table::Record;
use crate::wanted::ROWS;
use crate::words::{Spread, fold, is_among};

const NOTES: &str = "titles or notes";
const ONE_TABLE: &str = "keep one table in a file or sheet, with one column of times";
const FILL: &str = "fill in every row, also where it is the same as in the row above";

/// Where one value and its particulars stand.
pub(crate) struct Entry {
    /// An index into [`Entries::names`].
    pub series: usize,
    pub time: At,
    /// In a line list, the cell of its time.
    pub value: At,
    pub period: Option<At>,
    pub spreads: Vec<(Spread, At)>,
    pub records: Vec<Record>,
    /// Its series' name with the heading above that, if there is one: `Heroin Deaths`.
    pub title: String,
}

impl Entry {
    /// The index of its value's line in the grid.
    pub fn line(&self) -> usize {
        let (line, _) = self.value;
        line
    }
}

pub(crate) struct Entries<'a> {
    grid: &'a Grid,
    header: &'a Header,
    reader: &'a Reader<'a>,
    /// Each series' name in the file, and the model's name for it.
    pub names: Vec<(String, Option<&'a str>)>,
    by_name: HashMap<String, usize>,
    pub entries: Vec<Entry>,
    /// Every time, also where it has no value: it may show the file's conventions.
    pub times: BTreeSet<At>,
    /// Columns that are neither times, names nor values.
    pub other_columns: Vec<usize>,
    /// The lines that are titles or notes.
    pub skipped: Vec<usize>,
    /// The lines that have values of the model's series, but no time.
    pub untimed: Vec<usize>,
}

impl<'a> Entries<'a> {
    /// Reads the lines that were chosen, and adds to `table` what it has to say about them.
    pub fn collect(
        grid: &'a Grid,
        header: &'a Header,
        reader: &'a Reader<'a>,
        selection: &Selection,
        table: &mut Table,
    ) -> Result<Self> {
        let mut this = Self {
            grid,
            header,
            reader,
            names: Vec::new(),
            by_name: HashMap::new(),
            entries: Vec::new(),
            times: BTreeSet::new(),
            other_columns: Vec::new(),
            skipped: (0..header.line).collect(),
            untimed: Vec::new(),
        };
        let lines = &selection.kept;
        match &header.layout {
            Layout::Rows { names, times } => this.by_rows(*names, times, selection, table)?,
            _ if reader.options.count_rows => this.cases(lines, table)?,
            Layout::Columns => this.by_columns(lines, table)?,
            Layout::Long { names, values } => this.long(*names, *values, lines, table)?,
        }
        Ok(this)
    }

    /// Refuses what seems to be a mistake, and says what was not read.
    pub fn review(&mut self, table: &mut Table) -> Result<()> {
        self.skipped.sort_unstable();
        self.check_names(table)?;
        self.check_widths(table)?;
        self.describe_skipped(table);
        Ok(())
    }

    pub fn is_known(&self, entry: &Entry) -> bool {
        self.names[entry.series].1.is_some()
    }

    fn is_ignored(&self, heading: &str) -> bool {
        is_among(&self.reader.options.ignore, heading)
    }

    /// The model's name for a heading or a row's label.
    fn known_as(&self, name: &str) -> Option<&'a str> {
        self.reader.wanted.find(name).filter(|_| !self.is_ignored(name))
    }

    fn series(&mut self, name: &str) -> usize {
        self.series_as(name, self.known_as(name))
    }

    fn series_as(&mut self, name: &str, known: Option<&'a str>) -> usize {
        // A blank keeps an unknown name apart from a known one that has been given another column.
        let key = known.map_or_else(|| format!(" {}", fold(name)), str::to_owned);
        *self.by_name.entry(key).or_insert_with(|| {
            self.names.push((name.to_owned(), known));
            self.names.len() - 1
        })
    }

    fn push(&mut self, lane: &Lane, time: At, period: Option<usize>, at: impl Fn(usize) -> At) {
        self.times.insert(time);
        self.entries.push(Entry {
            series: lane.series,
            time,
            value: at(lane.index),
            period: period.map(&at),
            spreads: lane.spreads.iter().map(|&(spread, index)| (spread, at(index))).collect(),
            records: vec![Record::Time(time, 0)],
            title: String::new(),
        });
    }

    /// Whether a lane's cell becomes an entry. A blank does if a flag beside it may explain it.
    fn is_entry(&self, lane: &Lane, at: At) -> bool {
        self.names[lane.series].1.is_some() || !self.grid.cell(at).is_empty()
    }

    /// Refuses an option that names nothing in the table.
    fn check_names(&self, table: &mut Table) -> Result<()> {
        let options = self.reader.options;
        let labels = || {
            let rows = match self.header.layout {
                Layout::Rows { names, .. } => Some(names),
                _ => None,
            };
            let rows = rows.into_iter().flat_map(|names| {
                self.grid.lines.iter().map(move |line| line.cell(names).text().into_owned())
            });
            let series = self.names.iter().map(|(name, _)| name.clone());
            series.chain(self.header.headings.iter().cloned()).chain(rows)
        };
        let renamed = self.reader.wanted.renames.iter().map(|(old, _)| ("rename", old));
        let renamed = renamed
            .filter(|(_, old)| *old != ROWS || self.names.iter().all(|(_, known)| known.is_none()));
        let ignored = options.ignore.iter().map(|name| ("ignore", name));
        let errors = options.standard_error.iter().map(|name| ("standard_error", name));
        for (option, name) in renamed.chain(ignored).chain(errors) {
            if !labels().any(|label| fold(&label) == fold(name)) {
                let labels: Vec<String> = labels().collect();
                let message =
                    say!("⟨{option}⟩: {} has no series or column `{name}`", self.grid.file);
                return Err(Code::NotInTable
                    .bad_input(message)
                    .with_near_miss(name, labels.iter().map(String::as_str)));
            }
        }
        for (old, new) in &self.reader.wanted.renames {
            table.notes.push(format!("`{old}` was read as `{new}`."));
        }
        Ok(())
    }
}
