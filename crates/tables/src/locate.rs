//! Finds the table in a file: the right sheet of a workbook, or the right separator of a text.

use calibrant_core::time::TimeUnit;
use calibrant_core::{Code, Error, Result};

use crate::grid::{Format, Grid, MOST_BYTES};
use crate::header::{Finder, Header, Layout};
use crate::reader::Reader;
use crate::{ReadOptions, delimited, dialects, parquet, workbook};

pub(crate) struct Located {
    pub grid: Grid,
    pub header: Header,
    /// What was taken off the cells.
    pub notes: Vec<String>,
}

impl Located {
    /// How the file was understood, in sentences.
    pub fn description(&self, options: &ReadOptions) -> Vec<String> {
        let Self { grid, header, notes } = self;
        let layout = match header.layout {
            _ if options.count_rows => "one case a row",
            Layout::Rows { .. } => "one series a row",
            Layout::Columns => "one series a column",
            Layout::Long { .. } => "one value a row",
        };
        let from = match grid.format {
            Format::Parquet => String::new(),
            _ => format!(", from {}", grid.line_name(header.line)),
        };
        [&[format!("Read as {}, with {layout}{from}.", grid.describe())], &notes[..]].concat()
    }
}

pub(crate) fn locate(name: &str, bytes: &[u8], reader: &Reader) -> Result<Located> {
    search(name, bytes, reader, Some(reader.clock.unit), dialects::simplify)
}

/// Tries each grid that the file may be, once `simplify` has been over it. `unit` is that of any
/// durations.
pub(crate) fn search(
    name: &str,
    bytes: &[u8],
    reader: &Reader,
    unit: Option<TimeUnit>,
    simplify: fn(&mut Grid) -> Vec<String>,
) -> Result<Located> {
    if bytes.len() > MOST_BYTES {
        let limit = MOST_BYTES >> 20;
        return Err(
            Code::OverLimit.bad_input(format!("{name} is larger than the limit of {limit} MB"))
        );
    }
    let with_header = |mut grid: Grid| {
        dialects::restore_corner(&mut grid);
        let notes = simplify(&mut grid);
        let header = Finder { grid: &grid, reader }.find()?;
        Some(Located { grid, header, notes })
    };
    let mut found = Vec::new();
    let mut failure = None;
    if workbook::is_workbook(bytes) {
        let sheets = workbook::read(name, bytes, reader.options.sheet.as_deref())?;
        found.extend(sheets.into_iter().filter_map(with_header));
    } else if parquet::is_parquet(bytes) {
        found.extend(with_header(parquet::read(name, bytes, unit)?));
    } else {
        let decoded = calibrant_core::encoding::decode(name, bytes)?;
        for separator in delimited::separators(&decoded.text) {
            // Spaces are in every text, so they count only where nothing else does.
            if separator == b' ' && (failure.is_some() || !found.is_empty()) {
                break;
            }
            match delimited::read(name, &decoded, separator) {
                Ok(grid) => found.extend(with_header(grid)),
                Err(error) => _ = failure.get_or_insert(error),
            }
            if found.last().is_some_and(|located| located.header.matches) {
                break;
            }
        }
    }
    if found.iter().any(|located| located.header.matches) {
        found.retain(|located| located.header.matches);
        if found.len() > 1 {
            let sheets: Vec<String> = found.iter().map(|located| located.grid.describe()).collect();
            let sheets = sheets.join(" and ").replace(" of a workbook", "");
            return Err(Code::Ambiguous
                .bad_input(format!("{name} has the model's series in {sheets}"))
                .with_help(say!("choose one with `⟨sheet=NAME⟩`")));
        }
    }
    found.into_iter().next().ok_or_else(|| failure.unwrap_or_else(|| no_table(name, reader)))
}

fn no_table(name: &str, reader: &Reader) -> Error {
    let example = reader.wanted.observed().last().unwrap_or("cases");
    Code::TableLayout.bad_input(format!("{name} holds no table of values over time")).with_help(
        say!(
            "a table needs a header and rows of values under it: columns such as `time,{example}`, \
         columns `time,series,value`, or times across the top and one series a row\n\
         if it is a line list, with a row for each case, count the rows with `⟨count_rows⟩`; \
         `⟨time=COLUMN⟩` names the column of times"
        ),
    )
}
