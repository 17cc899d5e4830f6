//! Tables to series, and results to tables (`frame`).
//!
//! A file becomes a grid of cells (`delimited`, `workbook`, `parquet`), less its publisher's own
//! marks (`dialects`) and with its times written out (`implied_times`). Its header is found
//! (`header`), its rows are chosen (`vintages`, `select`, `revisions`) and its time is settled (`time_choice`). Each value
//! is tied to the cells that name and date it (`entries`), and only then are numbers and times
//! read, by conventions judged from all of them (`decimal`, `timeline`, `periods`). Every value
//! ends in a series, in [`Table::left_out`], or in an error. What is in doubt is warned of
//! (`marks`, `sense`). `read` runs these stages in turn.

#[macro_use]
extern crate calibrant_core;

mod archive;
mod bounds;
mod conventions;
mod cumulative;
mod decimal;
mod delimited;
mod dialects;
mod doses;
mod entries;
mod filter;
mod flags;
pub mod format1;
mod frame;
mod grid;
mod header;
mod heading;
mod implied_times;
mod level_columns;
mod levels;
mod line_list;
mod locate;
mod marks;
mod members;
mod merge;
mod moment;
mod number;
mod options;
mod parquet;
mod pattern;
mod period;
mod periods;
mod points;
mod read;
mod reader;
mod readings;
mod repeats;
mod reports;
mod revisions;
mod select;
mod sense;
mod series;
mod spread;
mod sums;
mod table;
#[cfg(test)]
mod tests;
mod time_choice;
mod time_columns;
mod time_guess;
mod timeline;
mod totals;
mod values;
mod vintages;
mod wanted;
mod weeks;
mod when;
mod words;
mod workbook;
mod written;
mod zones;

pub use calibrant_core::Reading;
pub use frame::{Format, Frame, parquet_bytes};
pub use grid::MOST_BYTES;
pub use merge::merge;
pub use options::{DateOrder, Dates, DecimalMark, Incomplete, Prefer, ReadOptions};
pub use period::Period;
pub use points::{read_cells, read_points};
pub use polars;
pub use read::{Parsed, read, regions};
pub use reader::Reader;
pub use table::{Interval, LeftOut, Row, Scales, Series, Share, Start, Table};
pub use values::read_values;
pub use wanted::{Name, Purpose};
pub use weeks::Weeks;
pub use written::{TimeFormat, span};
