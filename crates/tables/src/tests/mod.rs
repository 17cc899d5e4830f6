//! Whole tables through [`read`]. Expected values are worked out from each table.

mod accounting;
mod damage;
mod layouts;
mod times;
mod values;

use calibrant_core::Result;
use calibrant_core::time::{Clock, TimeUnit};

use crate::{ReadOptions, Reader, Table, read};

const YEARS: Clock = Clock { unit: TimeUnit::Year, start: 2013.0, origin: None };

fn read_with(bytes: impl AsRef<[u8]>, clock: &Clock, options: &ReadOptions) -> Result<Table> {
    let names = crate::Name::plain(["cases", "deaths", "Heroin users"]);
    Reader::new(clock, &names, options)?.read("t", bytes.as_ref())
}

fn table(bytes: impl AsRef<[u8]>) -> Table {
    read_with(bytes, &YEARS, &ReadOptions::default()).unwrap()
}

/// A series as `time=value` pairs.
fn listed(table: &Table, name: &str) -> String {
    let rows = table.find(name).into_iter().flat_map(|series| &series.rows).collect::<Vec<_>>();
    rows.iter().map(|row| format!("{}={}", row.when, row.reading)).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, expected: &str) {
    let error = read_with(bytes, &YEARS, &ReadOptions::default()).unwrap_err();
    let said = format!("{error} {}", error.advice().unwrap_or_default());
    assert!(said.contains(expected), "{said}");
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/../../tests/fixtures/tables/{name}", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}
