//! From a file's bytes to a [`Table`].

use calibrant_core::index::Index;
use calibrant_core::released_clock::Clock as ReleasedClock;
use calibrant_core::time::Clock;
use calibrant_core::{Error, Result};

use crate::entries::Entries;
use crate::grid::Format;
use crate::header::Layout;
use crate::locate::{Located, locate};
use crate::series::Builder;
use crate::wanted::Wanted;
use crate::{Name, Purpose, ReadOptions, Table, levels, select, time_columns};

/// The size of the largest file that is read.
pub const MOST_BYTES: usize = 64 << 20;

/// The rules by which a table is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rules {
    /// Those that the draws in a run folder of format 1 rest on. Such a folder keeps its table but
    /// not what was read from it, so whatever they accept must always give the same rows.
    Format1,
    Current,
}

/// A file's cells and header, with the names that found them, kept from one region to the next.
#[derive(Default)]
pub struct Parsed(Option<(Vec<String>, Located)>);

/// What a model wants of a table, and what the user says about it.
pub struct Reader<'a> {
    pub(crate) clock: &'a Clock,
    pub(crate) wanted: Wanted<'a>,
    pub(crate) options: &'a ReadOptions,
    pub rules: Rules,
    /// Whether another table may have the column of regions, if this one does not.
    pub is_one_of_several: bool,
    /// Whether the rows of a level that the model lacks are left out, rather than refused.
    pub skips_other_levels: bool,
}

impl<'a> Reader<'a> {
    pub fn new(clock: &'a Clock, names: &'a [Name<'a>], options: &'a ReadOptions) -> Result<Self> {
        let wanted = Wanted::new(names, options)?;
        Ok(Self {
            clock,
            wanted,
            options,
            rules: Rules::Current,
            is_one_of_several: false,
            skips_other_levels: false,
        })
    }

    pub(crate) fn is_current(&self) -> bool {
        self.rules == Rules::Current
    }

    /// `name` is what messages call the file.
    pub fn read(&self, name: &str, bytes: &[u8]) -> Result<Table> {
        self.read_again(name, bytes, &mut Parsed::default())
    }

    /// The same, where `parsed` is new or has served this file, with these options but for `only`.
    pub fn read_again(&self, name: &str, bytes: &[u8], parsed: &mut Parsed) -> Result<Table> {
        if let (Some(by), None) = (&self.options.by, &self.options.only) {
            return Err(Error::bad_input(say!("`⟨by={by}⟩` needs `⟨only=REGION⟩` here"))
                .with_help("only `calibrate` goes through every region"));
        }
        let names = self.wanted.spellings();
        let (_, Located { grid, header, notes }) = &*match parsed.0.take() {
            Some(kept) if kept.0 == names => parsed.0.insert(kept),
            _ => parsed.0.insert((names, locate(name, bytes, self)?)),
        };
        let mut header = header.clone();
        let layout = match header.layout {
            _ if self.options.count_rows => "one case a row",
            Layout::Rows { .. } => "one series a row",
            Layout::Columns => "one series a column",
            Layout::Long { .. } => "one value a row",
        };
        let from = match grid.format {
            Format::Parquet => String::new(),
            _ => format!(", from {}", grid.line_name(header.line)),
        };
        let mut table = Table::default();
        table.notes.push(format!("Read as {}, with {layout}{from}.", grid.describe()));
        table.notes.extend_from_slice(notes);
        let selection = select::rows(grid, &header, self, &mut table)?;
        if self.is_current() {
            header.time = time_columns::choose(grid, &header, self, &selection.kept, &mut table)?;
        }
        let entries = Entries::collect(grid, &header, self, &selection, &mut table)?;
        Builder { grid, header: &header, entries: &entries, reader: self }
            .build(&selection, &mut table)?;
        for left_out in &mut table.left_out {
            left_out.rows.sort_unstable();
            left_out.rows.dedup();
            table.notes.push(left_out.sentence());
        }
        Ok(table)
    }

    /// Adds to each index the levels in its column, if the table has that. Gives the table's headings.
    pub fn add_levels<'i>(
        &self,
        name: &str,
        bytes: &[u8],
        indices: impl Iterator<Item = &'i mut Index>,
    ) -> Result<Vec<String>> {
        let Located { grid, header, .. } = locate(name, bytes, self)?;
        let lines = select::lines_with_values(&grid, &header, self)?;
        indices.for_each(|index| levels::add(&grid, &header, &lines, index));
        Ok(header.headings)
    }

    /// The regions in the column `options.by`, in the order of the file, or just `options.only`.
    /// There are none if it is one of several tables and has no such column.
    pub fn regions(&self, name: &str, bytes: &[u8]) -> Result<Vec<String>> {
        let Located { grid, header, .. } = locate(name, bytes, self)?;
        select::regions(&grid, &header, self)
    }
}

pub(crate) fn observed<'a>(names: &[&'a str]) -> Vec<Name<'a>> {
    names
        .iter()
        .map(|name| Name { name, label: None, purpose: Purpose::Instant, array: None })
        .collect()
}

/// Reads a table saved as delimited text, a workbook or Parquet, whatever its layout.
///
/// `name` is what messages call the file. `wanted` lists the names and labels that the model knows:
/// they help to find the header, and only faults in their series are errors.
pub fn read(
    name: &str,
    bytes: &[u8],
    clock: &ReleasedClock,
    wanted: &[&str],
    options: &ReadOptions,
) -> Result<Table> {
    Reader::new(&clock.current(), &observed(wanted), options)?.read(name, bytes)
}

/// The regions in the column `options.by`, in the order of the file; or just `options.only`.
pub fn regions(
    name: &str,
    bytes: &[u8],
    clock: &ReleasedClock,
    wanted: &[&str],
    options: &ReadOptions,
) -> Result<Vec<String>> {
    Reader::new(&clock.current(), &observed(wanted), options)?.regions(name, bytes)
}

/// The start and the length of a time that stands alone, in any spelling that a table may use.
pub fn span(text: &str, clock: &Clock, options: &ReadOptions) -> Result<(f64, f64)> {
    let text = text.trim();
    let options =
        ReadOptions { date_order: options.date_order, weeks: options.weeks, ..Default::default() };
    let names = observed(&["x"]);
    let table =
        Reader::new(clock, &names, &options)?.read("", format!("time\tx\n{text}\t1\n").as_bytes());
    let span = |table: &Table| table.find("x")?.rows.first().map(|row| (row.time, row.period));
    table.as_ref().ok().and_then(span).ok_or_else(|| {
        let unit = clock.unit.name();
        let start = clock.origin.map_or(clock.start.to_string(), |date| date.to_string());
        let error = Error::bad_input(format!(
            "`{text}` is not a time of this model, which counts {unit}s from {start}"
        ));
        let advice = table.as_ref().err().and_then(Error::advice).filter(|it| it.len() < 120);
        advice.into_iter().fold(error, Error::with_help)
    })
}
