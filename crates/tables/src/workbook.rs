//! Spreadsheets to cells.

use std::io::Cursor;

use calamine::{Data, Reader, Sheets};
use calibrant_core::{Code, Result};

use crate::grid;
use crate::grid::{Cell, Format, Grid, Line};
use crate::words::fold;

const KIND: &str = "a workbook";

pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// Every sheet, or the one that is named.
pub(crate) fn read(file: &str, bytes: &[u8], sheet: Option<&str>) -> Result<Vec<Grid>> {
    grid::check_unpacked(file, unpacked_size(bytes))?;
    grid::guarded(file, KIND, || {
        let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
            .map_err(|cause| grid::damaged(file, KIND, cause))?;
        let mut names = book.sheet_names();
        if let Some(sheet) = sheet {
            let name = names.iter().find(|name| fold(name) == fold(sheet)).ok_or_else(|| {
                Code::NotInTable
                    .bad_input(format!("{file} has no sheet `{sheet}`"))
                    .with_help(format!("its sheets are {}", names.join(", ")))
            })?;
            names = vec![name.clone()];
        }
        let mut cells = 0;
        let mut grids = Vec::new();
        for name in names {
            let lines = read_sheet(file, &mut book, &name, &mut cells)?;
            grids.push(Grid::new(file, Format::Sheet(name), lines));
        }
        Ok(grids)
    })
}

/// The sum of the sizes that a zip archive's directory declares.
fn unpacked_size(bytes: &[u8]) -> u64 {
    let entries = bytes.windows(49).filter(|entry| entry.starts_with(b"PK\x01\x02"));
    // Compressed data may hold the signature by chance, but hardly with a folder's name too.
    entries
        .filter(|entry| [b"xl/", b"con"].iter().any(|name| entry.ends_with(*name)))
        .map(|entry| u64::from(u32::from_le_bytes([entry[24], entry[25], entry[26], entry[27]])))
        .sum()
}

fn read_sheet(
    file: &str,
    book: &mut Sheets<Cursor<&[u8]>>,
    name: &str,
    count: &mut usize,
) -> Result<Vec<Line>> {
    let mut lines = std::collections::BTreeMap::<usize, Vec<Cell>>::new();
    let mut put = |row: usize, column: usize, cell: Cell| -> Result<()> {
        if !cell.is_empty() {
            let cells = lines.entry(row).or_default();
            if cells.len() <= column {
                *count += column + 1 - cells.len();
                grid::check_size(file, *count)?;
                cells.resize(column + 1, Cell::Empty);
            }
            cells[column] = cell;
        }
        Ok(())
    };
    if let Sheets::Xlsx(book) = book {
        // Cell by cell: one stray cell in a far corner would make the whole range enormous.
        let mut reader = match book.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
            reader => reader.map_err(|cause| grid::damaged(file, KIND, cause))?,
        };
        while let Some(found) =
            reader.next_cell_with_formula().map_err(|cause| grid::damaged(file, KIND, cause))?
        {
            let cell = match (Data::from(found.value), found.formula) {
                // A formula that was never calculated is not a missing value.
                (Data::Empty, Some(formula)) => Cell::from_text(&format!("={formula}")),
                (value, _) => cell(&value),
            };
            put(found.pos.0 as usize, found.pos.1 as usize, cell)?;
        }
    } else {
        let range = book.worksheet_range(name).map_err(|cause| grid::damaged(file, KIND, cause))?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            put(top as usize + row, left as usize + column, cell(value))?;
        }
    }
    Ok(lines
        .into_iter()
        .map(|(row, cells)| Line { number: row + 1, cells, ..Line::default() })
        .collect())
}

fn cell(value: &Data) -> Cell {
    match value {
        Data::Int(number) => Cell::Number(*number as f64),
        Data::Float(number) if number.is_finite() => Cell::Number(*number),
        Data::DateTime(stamp) if stamp.is_datetime() => {
            let (year, month, day, hour, minute, second, _) = stamp.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            match (hour, minute, second) {
                (0, 0, 0) => Cell::from_text(&date),
                _ => Cell::from_text(&format!("{date} {hour:02}:{minute:02}:{second:02}")),
            }
        }
        other => Cell::from_text(&other.to_string()),
    }
}
