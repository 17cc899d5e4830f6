use calibrant_core::released_clock as clock;

use super::*;

const RELEASED: clock::Clock =
    clock::Clock { unit: clock::TimeUnit::Year, start: 2013.0, origin: None };
use crate::regions;

#[test]
fn every_layout_gives_the_same_series() {
    for text in [
        "year,cases,deaths\n2013,1200,\n2014,1300,7\n",
        "deaths,cases,year\n7,1300,2014\nNA,1200,2013",
        ",2013,2014\ncases,1200,1300\ndeaths,-,7\n",
        "2013\t2014\ncases\t1200\t1300\ndeaths\t–\t7\n",
        "Year,2014,2013,Total,Source\n CASES ,1300,1200,2500,a\nDeaths*,7,,7,b\n",
        "2013,2014,\n1200,1300,cases\n,7,deaths\n",
        ",X2013,X2014\ncases,1200,1300\ndeaths,NA,7\n",
        ",2013\ncases,1200\n\n,2014\ncases,1300\ndeaths,7\n",
        "time,series,value\n2014,deaths,7\n2014,Cases,1300\n2013,cases,1200\n",
        "n,what,Jahr\n7,deaths,2014\n1300,cases,2014\n1200,cases,2013\n",
        "year,series,value,cases\n2013,x,1,1200\n2014,x,2,1300\n2014,deaths,7,1300\n",
        "Exported,2024-05-01\ntime,value,series\n2013,1200,cases\n2014,1300,cases\n2014,7,deaths\n",
        "year,cases,deaths\n2013,1200,\n2014,1300,7\n\n1,Counts are averages\n2,See the text\n",
        "value,series,year\n1200,cases,2013\n1300,cases,2014\n7,deaths,2014\nNotes\n1,Counts are averages\nEnd\n",
        "2013,cases,1200\n2014,cases,1300\n2014,deaths,7\n",
        ",Period,cases,deaths\n0,2013,1200,\n1,2014,1300,7\n",
        "sep=;\nyear;cases;deaths\n2013;1.200,0;\n2014;1 300;7\n;;\n",
        "year, \"cases\", \"deaths\"\n2013, \"1200\", \n2014, 1300, 7 \n",
        "| year | cases | deaths |\n|---|---|---|\n| 2013 | 1200 | |\n| 2014 | 1300 | 7 |\n",
        "year cases deaths\n2013 1200 NA\n2014 1300 7\n",
        "\"Big\" title; 5\" wide\nExported,2024-01-31\n\nyear,cases,deaths\n,people,people\n2013,1200,\n\n2014,1300,7\nTotal,2500,7\nSource: CDC, 2019\n",
        "Title, 2013-2014\nYear:,2015\n,2013,2014\nSection\ncases,1200,1300\ndeaths,,7\nSource: CDC, 2019\n",
        "Year,Counts,\n,cases,deaths\n2013,1200,\n2014,1300,7\n",
        "A,,B\ntime,series,value\n2014,deaths,7\n2014,cases,1300\ntime,series,value\n2013,cases,1200\n",
        "year,cases,deaths,note\n2013,1200,,\"two\nlines; a\tb\"\n2014,1300,7,c; d\te\n",
    ] {
        let table = read_with(text, &YEARS, &ReadOptions::default())
            .unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert_eq!(listed(&table, "cases"), "2013=1200 2014=1300", "{text}");
        assert_eq!(listed(&table, "deaths"), "2014=7", "{text}");
        assert_eq!(table.warnings, [""; 0], "{text}");
    }
}

#[test]
fn replicates_all_count_whatever_their_order() {
    let table = table("time,cases\n2014,5\n2013,4\n2013,3\n2013,4\n");
    assert_eq!(listed(&table, "cases"), "2013=3 2013=4 2013=4 2014=5");
}

#[test]
fn places_count_blank_lines_and_lines_inside_quotes() {
    assert_refused("title\n\nyear,cases,note\n2013,1,\"a\nb\"\n2014,x2,\n", "t, line 6, column 2");
}

#[test]
fn slipped_or_mixed_tables_are_refused() {
    assert_refused("year,cases\n2013,1,200\n2014,900\n", "3 fields but the header has 2");
    assert_refused("year,cases\n2013,1\n2O14,2\n2015,3\n", "`2O14` is not a time");
    assert_refused(",2013,2O14,2015\ncases,1,2,3\n", "`2O14` is not a time");
    assert_refused("year,cases\n2013,1\n,2\n2015,3\n", "no time");
    assert_refused("year,cases\n2013,1\n\nyear,other\n2013,3\n", "another table");
    assert_refused("year,cases,year,deaths\n2013,1,2014,2\n", "second column");
    assert_refused("year,cases\n2013,\"1\n2014,2\n", "quote");
    assert_refused("", "no table");
    assert_refused("clinic,year,cases\na,2013,1\nb,2013,2\n", "--replicates clinic");
    assert_refused(
        "dose,year,cases\n.5,2013,1\n1.5,2013,2\n.5,2014,1\n1.5,2014,2\n",
        "column `dose`",
    );
    assert_refused(
        ",2013,2014\nMen\ncases,1,2\nWomen\ncases,3,4\n",
        "`Men cases` and `Women cases`",
    );
    assert_refused("year,cases\n2013,1\n2014,2\nLatest figure for the whole year,3\n", "line 4");
}

#[test]
fn what_may_be_a_slip_is_a_warning() {
    for (text, expected) in [
        (",2013,2014\ncases,1\ndeaths,1,2\n", "shorter than the header"),
        ("Cases in thousands\nyear,cases\n2013,1\n", "scaled"),
        ("year,cases\n2013,Suppressed\n2014,20\n", "gives no limit"),
        ("year,cases\n2013,1\n2013,2\n", "taken as replicates"),
        ("state,year,cases\na,2013,1\na,2014,1\nb,2015,2\n", "differ in `state`"),
    ] {
        assert!(table(text).warnings.concat().contains(expected), "{text}");
    }
}

#[test]
fn a_series_belongs_to_the_name_that_matches_it_exactly() {
    let options = ReadOptions::default();
    let table = read("t", b"year,S\n2013,1\n", &RELEASED, &["s", "S"], &options).unwrap();
    assert!(table.find("S").is_some() && table.find("s").is_none());
}

#[test]
fn a_group_named_like_a_series_does_not_make_the_table_long() {
    let table = table("year,arm,cases\n2013,deaths,1\n2014,deaths,2\n");
    assert_eq!(listed(&table, "cases"), "2013=1 2014=2");
}

#[test]
fn regions_are_read_one_at_a_time() {
    for text in [
        "State,year,cases\nOhio,2013,1\nUtah,2013,2\nutah,2014,3\n",
        "State,,2013,2014\nOhio,cases,1,\nUtah,cases,2,3\n",
        "time,series,value,State\n2013,cases,1,Ohio\n2013,cases,2,Utah\n2014,cases,3,Utah\n",
    ] {
        assert_refused(text, "--by State");
        let mut options = ReadOptions { by: Some("state".into()), ..ReadOptions::default() };
        assert_eq!(
            regions("t", text.as_bytes(), &RELEASED, &["cases"], &options).unwrap(),
            ["Ohio", "Utah"]
        );
        options.only = Some("UTAH".into());
        assert_eq!(listed(&read_with(text, &YEARS, &options).unwrap(), "cases"), "2013=2 2014=3");
        options.by = None;
        assert_eq!(listed(&read_with(text, &YEARS, &options).unwrap(), "cases"), "2013=2 2014=3");
    }
}

#[test]
fn a_region_without_values_is_listed_and_then_refused() {
    for text in [
        "State,year,cases\nOhio,2013,1\nUtah,2013,\nIowa,2013,*\n",
        "State,,2013,2014\nOhio,cases,1,2\nUtah,cases,,\nIowa,cases,*,*\n",
    ] {
        let options = ReadOptions { by: Some("state".into()), ..ReadOptions::default() };
        let found = regions("t", text.as_bytes(), &RELEASED, &["cases"], &options).unwrap();
        assert_eq!(found, ["Ohio", "Utah", "Iowa"]);
    }
    let options = ReadOptions { only: Some("Utah".into()), ..ReadOptions::default() };
    let refusal = read_with("State,,2013,2014\nOhio,cases,1,2\nUtah,cases,,\n", &YEARS, &options);
    assert!(refusal.unwrap_err().to_string().contains("no value for `Utah`"));
}

// The fixtures were written with openpyxl and pyarrow.
#[test]
fn workbooks_and_parquet_read_like_text() {
    for name in ["monthly.xlsx", "monthly.parquet"] {
        let table = table(fixture(name));
        assert_eq!(listed(&table, "cases"), "2015-01-01=1200 2015-02-01=1300.5 2015-03-01=1400");
        assert_eq!(table.find("cases").unwrap().rows[0].period, 1.0 / 12.0);
    }
    assert_eq!(listed(&table(fixture("monthly.xlsx")), "deaths"), "2015-01-01=<10 2015-03-01=12");
    assert_refused(fixture("uncalculated.xlsx"), "calculate its formulas");
    assert_refused(fixture("two-sheets.xlsx"), "--sheet");
    let west = ReadOptions { sheet: Some("west".into()), ..ReadOptions::default() };
    assert_eq!(
        listed(&read_with(fixture("two-sheets.xlsx"), &YEARS, &west).unwrap(), "cases"),
        "2015=2"
    );
}

#[test]
fn parquet_of_narrow_integers_is_read() {
    assert_eq!(listed(&table(fixture("narrow-integers.parquet")), "cases"), "2015=1");
}

#[test]
fn parquet_of_decimals_is_read() {
    assert_eq!(listed(&table(fixture("decimals.parquet")), "cases"), "2015=1.25 2016=20.5");
}

#[test]
fn parquet_of_timestamps_is_read() {
    assert_eq!(listed(&table(fixture("timestamps.parquet")), "cases"), "2015-01-01=1 2016-01-01=2");
}

// Written with pandas and pyarrow.
#[test]
fn parquet_of_periods_and_durations_is_read() {
    for (name, first, length) in [
        ("months", "2015-03-01", 1.0 / 12.0),
        ("fiscal-quarters", "2014-07-01", 0.25),
        ("weeks", "2015-03-01", 7.0 / 365.0),
    ] {
        let table = table(fixture(&format!("{name}.parquet")));
        let row = &table.find("cases").unwrap().rows[0];
        assert!(row.when == first && (row.period - length).abs() < 1e-9, "{name}: {row:?}");
    }
    let days = Clock { unit: TimeUnit::Day, start: 0.0, origin: None };
    let table = read_with(fixture("durations.parquet"), &days, &ReadOptions::default()).unwrap();
    assert_eq!(listed(&table, "cases"), "0.5=1 2=2");
}
