//! From a file's bytes to a [`Table`].

use calibrant_core::index::Index;
use calibrant_core::released_clock::Clock as ReleasedClock;
use calibrant_core::{Code, Result};

use crate::doses::Doses;
use crate::entries::Entries;
use crate::grid::Grid;
use crate::header::Header;
use crate::locate::{Located, locate};
use crate::marks::Marks;
use crate::reader::Reader;
use crate::repeats::Repeats;
use crate::revisions::Revisions;
use crate::select::Selection;
use crate::series::Builder;
use crate::{Name, ReadOptions, Table, levels, select, sums, time_choice};

/// A file's cells and header, with the names that found them, kept from one region to the next.
#[derive(Default)]
pub struct Parsed(Option<(Vec<String>, Located)>);

impl Reader<'_> {
    /// `name` is what messages call the file.
    pub fn read(&self, name: &str, bytes: &[u8]) -> Result<Table> {
        self.read_again(name, bytes, &mut Parsed::default())
    }

    /// The same, where `parsed` is new or has served this file, with these options but for `only`.
    pub fn read_again(&self, name: &str, bytes: &[u8], parsed: &mut Parsed) -> Result<Table> {
        let located = self.located(name, bytes, parsed)?;
        let Located { grid, vintages, .. } = located;
        let mut table = Table { notes: located.description(self.options), ..Table::default() };
        grid.assumptions.iter().for_each(|sentence| table.assume(sentence.clone()));
        let (header, mut selection) = self.choose(located, &mut table)?;
        if let Some(vintages) = vintages {
            vintages.state(grid, &header, self.options, &mut table);
            // A line list's cases are reported once each, and never revised.
            if !self.options.count_rows {
                let revisions = Revisions::new((grid, &header, self), vintages, &selection.kept);
                table.missed_editions = revisions.missed_editions(vintages.newest());
                revisions.keep_latest(&mut selection.kept, &mut table);
            }
        }
        self.series(grid, &header, &selection, table)
    }

    /// The recent rows of a table of vintages as they stood before each of its last times was
    /// added, newest first. An edition that can't be read is passed over.
    pub fn earlier_editions(
        &self,
        name: &str,
        bytes: &[u8],
        parsed: &mut Parsed,
    ) -> Result<Vec<Table>> {
        let located = self.located(name, bytes, parsed)?;
        let grid = &located.grid;
        let Some(vintages) = located.vintages.as_ref().filter(|_| !self.options.count_rows) else {
            return Ok(Vec::new());
        };
        let (header, selection) = self.choose(located, &mut Table::default())?;
        let revisions = Revisions::new((grid, &header, self), vintages, &selection.kept);
        let context = revisions.one_of_each_time();
        let read = |lines: Vec<usize>| {
            let selection = selection.of_lines(lines, context.clone());
            self.series(grid, &header, &selection, Table::default()).ok()
        };
        let reads_back = self.options.since_last || !self.options.cumulative.is_empty();
        Ok(revisions.earlier_editions(reads_back).into_iter().filter_map(read).collect())
    }

    /// Whether the table says when each of its rows was published.
    pub fn has_vintages(&self, name: &str, bytes: &[u8]) -> Result<bool> {
        Ok(locate(name, bytes, self)?.vintages.is_some())
    }

    fn located<'p>(&self, name: &str, bytes: &[u8], parsed: &'p mut Parsed) -> Result<&'p Located> {
        if let (Some(by), None) = (&self.options.by, &self.options.only) {
            return Err(Code::BadOption
                .bad_input(say!("`⟨by={by}⟩` needs `⟨only=REGION⟩` here"))
                .with_help("only `calibrate` goes through every region"));
        }
        let names = self.wanted.spellings();
        let (_, located) = match parsed.0.take() {
            Some((earlier, located)) if earlier == names => parsed.0.insert((names, located)),
            _ => parsed.0.insert((names, locate(name, bytes, self)?)),
        };
        Ok(located)
    }

    /// The header with its time settled, and the lines that meet the user's conditions.
    fn choose(&self, located: &Located, table: &mut Table) -> Result<(Header, Selection)> {
        let Located { grid, header, .. } = located;
        let mut selection = select::rows(grid, header, self, table)?;
        let time = time_choice::choose(grid, header, self, &selection.kept, table)?;
        let header = Header { time, ..header.clone() };
        select::by_time(grid, &header, self, &mut selection, table)?;
        Ok((header, selection))
    }

    /// Adds the series of the chosen lines to `table`.
    fn series(
        &self,
        grid: &Grid,
        header: &Header,
        selection: &Selection,
        mut table: Table,
    ) -> Result<Table> {
        let mut entries = Entries::collect(grid, header, self, selection, &mut table)?;
        entries.require_totals(&mut table)?;
        entries.title_by_sections();
        entries.drop_dose_records(&mut table);
        entries.review(&mut table)?;
        let mut repeats = Repeats::new(grid, header, &entries, self)?;
        let marks = &Marks::new(&entries, &repeats)?;
        repeats.unread.retain(|&column| marks.censoring().all(|other| other != column));
        let doses = Doses::find(&repeats, &entries, selection, &mut table)?;
        let builder = Builder { grid, header, entries: &entries, reader: self, marks };
        builder.build(selection, &mut table, &|name, known, mut rows, table| {
            doses.iter().for_each(|doses| doses.arrange(&mut rows, table));
            sums::settle(&repeats, name, known, rows, table)
        })?;
        marks.warn_of_unused(&entries, &repeats, &mut table);
        // Their numbers were read as a series' would be, but they are no series that matches nothing.
        let used = marks.censoring().chain(doses.iter().flat_map(Doses::columns_used));
        let used: Vec<&String> = used.map(|column| &header.headings[column]).collect();
        table.series.retain(|series| series.known_as.is_some() || !used.contains(&&series.name));
        table.list_left_out();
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
    Reader::new(&clock.current(), &Name::plain(wanted.iter().copied()), options)?.read(name, bytes)
}

/// The regions in the column `options.by`, in the order of the file; or just `options.only`.
pub fn regions(
    name: &str,
    bytes: &[u8],
    clock: &ReleasedClock,
    wanted: &[&str],
    options: &ReadOptions,
) -> Result<Vec<String>> {
    Reader::new(&clock.current(), &Name::plain(wanted.iter().copied()), options)?
        .regions(name, bytes)
}
