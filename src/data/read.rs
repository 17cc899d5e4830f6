//! From a file's bytes to a [`Table`].

use std::collections::HashSet;

use super::entries::Entries;
use super::grid::{Cell, Format, Grid, shorten};
use super::header::{Finder, Header, Layout};
use super::moment::moment;
use super::number::is_words;
use super::series::Builder;
use super::words::{Wanted, fold};
use super::{ReadOptions, Table, delimited, parquet, workbook};
use crate::clock::Clock;
use crate::{Error, Result};

/// The size of the largest file that is read.
pub const MOST_BYTES: usize = 64 << 20;

/// Reads a table saved as delimited text, a workbook or Parquet, whatever its layout.
///
/// `name` is what messages call the file. `wanted` lists the names and labels that the model knows:
/// they help to find the header, and only faults in their series are errors.
pub fn read(
    name: &str,
    bytes: &[u8],
    clock: &Clock,
    wanted: &[&str],
    options: &ReadOptions,
) -> Result<Table> {
    let wanted = Wanted::new(wanted);
    let (grid, header) = locate(name, bytes, clock, &wanted, options)?;
    let mut table = Table::default();
    let layout = match header.layout {
        Layout::Rows { .. } => "one series a row",
        Layout::Columns => "one series a column",
        Layout::Long { .. } => "one value a row",
    };
    let from = grid.line_name(header.line);
    let from =
        if grid.format == Format::Parquet { String::new() } else { format!(", from {from}") };
    table.notes.push(format!("Read as {}, with {layout}{from}.", grid.describe()));

    let lines: Vec<usize> = (header.body..grid.lines.len()).collect();
    let entries = Entries::collect(&grid, &header, &wanted, &lines, &mut table)?;
    let builder = Builder { grid: &grid, header: &header, entries: &entries, clock, options };
    match (&options.only, &options.by) {
        (None, None) => builder.build(|_| true, &mut table)?,
        (None, Some(by)) => {
            return Err(Error::bad_input(format!("`⟨by={by}⟩` needs `⟨only=REGION⟩` here"))
                .with_help("only `calibrate` goes through every region"));
        }
        (Some(only), by) => {
            let column = region_column(&grid, &header, by.as_deref(), only)?;
            let only = &regions_in(&grid, &header, &entries, column, Some(only))?[0];
            let region = fold(only);
            table.notes.push(format!("Only the rows of `{only}` were read."));
            builder.build(|line| fold(&grid.cell((line, column)).text()) == region, &mut table)?;
        }
    }
    Ok(table)
}

/// The regions in the column `options.by`, in the order of the file; or just `options.only`.
pub fn regions(
    name: &str,
    bytes: &[u8],
    clock: &Clock,
    wanted: &[&str],
    options: &ReadOptions,
) -> Result<Vec<String>> {
    let wanted = Wanted::new(wanted);
    let (grid, header) = locate(name, bytes, clock, &wanted, options)?;
    let only = options.only.as_deref().unwrap_or_default();
    let column = region_column(&grid, &header, options.by.as_deref(), only)?;
    let lines: Vec<usize> = (header.body..grid.lines.len()).collect();
    let entries = Entries::collect(&grid, &header, &wanted, &lines, &mut Table::default())?;
    regions_in(&grid, &header, &entries, column, options.only.as_deref())
}

/// The column headed `by`, or else the one that holds `only`.
fn region_column(grid: &Grid, header: &Header, by: Option<&str>, only: &str) -> Result<usize> {
    let headings = &header.headings;
    let Some(by) = by else {
        let (body, region) = (&grid.lines[header.body..], fold(only));
        let holds =
            |&column: &usize| body.iter().any(|line| fold(&line.cell(column).text()) == region);
        let mut columns = (0..headings.len()).filter(holds);
        return columns.next().filter(|_| columns.next().is_none()).ok_or_else(|| {
            Error::bad_input(format!("{} has no one column that holds `{only}`", grid.file))
                .with_help("name the column of regions with `⟨by=COLUMN⟩`")
        });
    };
    headings.iter().position(|heading| fold(heading) == fold(by)).ok_or_else(|| {
        let listed: Vec<String> = headings.iter().take(20).map(|text| shorten(text)).collect();
        Error::bad_input(format!("{} has no column `{by}`", grid.file))
            .with_help(format!("its columns are {}", listed.join(", ")))
            .with_near_miss(by, headings.iter().map(String::as_str))
    })
}

fn regions_in(
    grid: &Grid,
    header: &Header,
    entries: &Entries,
    column: usize,
    only: Option<&str>,
) -> Result<Vec<String>> {
    let (mut seen, mut regions) = (HashSet::new(), Vec::new());
    for entry in &entries.entries {
        let at = (entry.value.0, column);
        let region = grid.cell(at).text();
        if region.is_empty() && entries.names[entry.series].1.is_some() {
            return Err(grid.error(at, "this row has no region").with_help(
                "name the region in every row, and repeat for each a value that all of them share",
            ));
        }
        if !region.is_empty() && seen.insert(fold(&region)) {
            regions.push(region.into_owned());
        }
    }
    let Some(only) = only else { return Ok(regions) };
    match regions.iter().find(|region| fold(region) == fold(only)) {
        Some(region) => Ok(vec![region.clone()]),
        None => {
            let (file, heading) = (&grid.file, &header.headings[column]);
            Err(Error::bad_input(format!("{file} has no `{only}` in column `{heading}`"))
                .with_near_miss(only, regions.iter().map(String::as_str)))
        }
    }
}

/// Finds the table: the right sheet of a workbook, or the right separator of a text.
fn locate(
    name: &str,
    bytes: &[u8],
    clock: &Clock,
    wanted: &Wanted,
    options: &ReadOptions,
) -> Result<(Grid, Header)> {
    if bytes.len() > MOST_BYTES {
        let limit = MOST_BYTES >> 20;
        return Err(Error::bad_input(format!("{name} is larger than the limit of {limit} MB")));
    }
    let with_header = |mut grid: Grid| {
        restore_corner(&mut grid);
        let header = Finder { grid: &grid, clock, wanted }.find()?;
        Some((grid, header))
    };
    let mut found = Vec::new();
    let mut failure = None;
    if workbook::is_workbook(bytes) {
        let sheets = workbook::read(name, bytes, options.sheet.as_deref())?;
        found.extend(sheets.into_iter().filter_map(with_header));
    } else if parquet::is_parquet(bytes) {
        found.extend(with_header(parquet::read(name, bytes)?));
    } else {
        let decoded = crate::encoding::decode(name, bytes)?;
        for separator in delimited::separators(&decoded.text) {
            // Spaces are in every text, so they count only where nothing else does.
            if separator == b' ' && (failure.is_some() || !found.is_empty()) {
                break;
            }
            match delimited::read(name, &decoded, separator) {
                Ok(grid) => found.extend(with_header(grid)),
                Err(error) => _ = failure.get_or_insert(error),
            }
            if found.last().is_some_and(|(_, header)| header.matches) {
                break;
            }
        }
    }
    if found.iter().any(|(_, header)| header.matches) {
        found.retain(|(_, header)| header.matches);
        if found.len() > 1 {
            let sheets: Vec<String> = found.iter().map(|(grid, _)| grid.describe()).collect();
            let sheets = sheets.join(" and ").replace(" of a workbook", "");
            return Err(Error::bad_input(format!("{name} has the model's series in {sheets}"))
                .with_help("choose one with `⟨sheet=NAME⟩`"));
        }
    }
    found.into_iter().next().ok_or_else(|| failure.unwrap_or_else(|| no_table(name, wanted)))
}

/// Puts back the empty first cell of a row of times, which R leaves out and editors trim.
fn restore_corner(grid: &mut Grid) {
    let Some(at) = grid.lines.iter().position(|line| line.filled().nth(1).is_some()) else {
        return;
    };
    if let [header, next, ..] = &mut grid.lines[at..]
        && matches!(grid.format, Format::Delimited { .. })
        && header.cells.iter().all(|cell| moment(cell).is_some())
        && next.cells.len() == header.cells.len() + 1
        && is_words(next.cell(0))
        && moment(next.cell(0)).is_none()
    {
        header.cells.insert(0, Cell::Empty);
    }
}

fn no_table(name: &str, wanted: &Wanted) -> Error {
    let example = wanted.names().last().copied().unwrap_or("cases");
    Error::bad_input(format!("{name} holds no table of values over time")).with_help(format!(
        "a table needs a header and rows of values under it: columns such as `time,{example}`, \
         columns `time,series,value`, or times across the top and one series a row"
    ))
}

/// A time that stands alone, as in an argument: a number, or any spelling that a table may use.
pub(crate) fn time(text: &str, clock: &Clock) -> Result<f64> {
    let text = text.trim();
    let as_in_a_table = || {
        let table = format!("time\tx\n{text}\t1\n");
        let table = read("", table.as_bytes(), clock, &["x"], &ReadOptions::default()).ok()?;
        Some(table.find("x")?.rows.first()?.time)
    };
    text.parse().ok().filter(|time: &f64| time.is_finite()).or_else(as_in_a_table).ok_or_else(
        || {
            Error::bad_input(format!(
                "`{text}` is not a time of this model, which counts {}s from {}",
                clock.unit.name(),
                clock.start
            ))
        },
    )
}
