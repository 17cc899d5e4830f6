//! Tables to series.
//!
//! A file becomes a grid of cells (`delimited`, `workbook`, `parquet`). Its header is found
//! (`header`), each value is tied to the cells that name and date it (`entries`), and only then
//! are numbers and times read, by conventions judged from all of them (`decimal`, `timeline`).

mod decimal;
mod delimited;
mod entries;
mod grid;
mod header;
mod moment;
mod number;
mod options;
mod parquet;
mod points;
mod read;
mod series;
mod table;
#[cfg(test)]
mod tests;
mod timeline;
mod words;
mod workbook;

pub use options::{DateOrder, DecimalMark, Period, ReadOptions};
pub(crate) use points::read_points;
pub(crate) use read::time;
pub use read::{MOST_BYTES, read, regions};
pub use table::{Interval, Reading, Row, Series, Table};
