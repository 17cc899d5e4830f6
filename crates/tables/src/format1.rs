//! Reads a table as the draws in a run folder of format 1 need it.
//!
//! Such a folder keeps its one table but not what was read from it, so whatever these rules accept
//! must always give the same rows. They are the reader's stages less those that came later.

use calibrant_core::Result;
use calibrant_core::time::Clock;

use crate::conventions::Conventions;
use crate::entries::Entries;
use crate::locate::{Located, search};
use crate::marks::Marks;
use crate::options::{Dates, ReadOptions};
use crate::period::Period;
use crate::reader::Reader;
use crate::repeats::Sourced;
use crate::series::Builder;
use crate::table::Table;
use crate::wanted::Name;
use crate::weeks::Weeks;
use crate::{select, words};

const CONVENTIONS: Conventions = Conventions {
    titles: |_, _, _| Vec::new(),
    names_time: |_| false,
    names_time_part: |_| false,
    names_period: |_| false,
    may_be_time: |_| false,
    sums_up_times: words::is_summary,
    marks_total: |_| false,
    is_place_code: |_| false,
    needs_partner: |_| false,
    // Only a date ends a period, and it ends a week whatever the period is said to be.
    reach: |named, _| named.is_none().then_some(Period::Days(7.0)),
    keeps_real_time: false,
    spread_joints: &["of"],
};

/// `name` is what messages call the file.
pub fn read(
    name: &str,
    bytes: &[u8],
    clock: &Clock,
    names: &[Name],
    options: &ReadOptions,
) -> Result<Table> {
    let reader = Reader { conventions: &CONVENTIONS, ..Reader::new(clock, names, options)? };
    // Publishers' marks stay on, and Parquet's durations and periods are plain numbers.
    let located = search(name, bytes, &reader, None, |_, _| Some(Vec::new()))?;
    let Located { grid, header, .. } = &located;
    // The time is the header's first guess, and only its heading can say that it ends a period.
    let dates = (!header.time.ends).then_some(Dates::Start);
    let options = &ReadOptions { dates, weeks: Some(Weeks::Iso), ..options.clone() };
    let reader = &Reader { options, ..reader };
    let mut table = Table { notes: located.description(options), ..Table::default() };
    let selection = select::rows(grid, header, reader, &mut table)?;
    let mut entries = Entries::collect(grid, header, reader, &selection, &mut table)?;
    // A line without a time is a note, whatever it holds.
    entries.skipped.append(&mut entries.untimed);
    entries.review(&mut table)?;
    // No flag explains a blank, and all values of one time are replicates.
    let builder = Builder { grid, header, entries: &entries, reader, marks: &Marks::default() };
    builder.build(&selection, &mut table, &|_, _, rows, _| Ok(Sourced::rows(rows)))?;
    table.list_left_out();
    Ok(table)
}
