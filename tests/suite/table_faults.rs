//! Tables in the shapes of public files, each of which was once refused or misread.

use crate::support::{Ran, assert_near, fault, number};

fn check(name: &str, arguments: &str) -> Ran {
    fault(&format!("tables/{name}")).run(&format!("check model.cal --json --data {arguments}"))
}

#[test]
fn each_gives_its_right_values() {
    for (name, arguments, values) in [
        ("blank-with-suppression-flag", "data.csv", &[10.0, 11.0, 10.0, 10.0, 12.0][..]),
        ("eurostat-flags", "data.tsv", &[148.0, 161.0, 150.0]),
        ("eurostat-flags", "no-w99.tsv", &[148.0, 161.0, 150.0]),
        ("line-list", "data.csv --count-rows", &[3.0, 3.0, 3.0]),
        ("line-list", "with-count.csv --count-rows", &[3.0, 3.0, 3.0]),
        ("nonmem-mdv-rows", "data.csv", &[81.0, 74.0, 60.0]),
        ("not-applicable-cell", "data.txt", &[31.0, 35.0, 33.0, 29.0]),
        ("numeric-group-pooled", "data.csv --where GEOID=99003", &[40.0, 41.0, 42.0]),
        ("r-write-table", "data.txt", &[4.0, 6.0, 9.0]),
        ("two-filters", "data.csv --where State=Eastland --where Sex=F", &[12.0, 10.0]),
        ("two-filters", "data.csv --by State --only Eastland --by Sex --only F", &[12.0, 10.0]),
        ("unused-row-blocks-file", "data.csv --only Eastland", &[40.0, 44.0]),
        ("unused-row-blocks-file", "whole-years.csv", &[40.0, 44.0]),
        ("wonder-provisional-month", "data.txt", &[31.0, 35.0, 33.0, 29.0]),
        ("wonder-total-rows", "data.txt --by Gender --only Female", &[118.0, 119.0, 120.0]),
        ("wonder-total-rows", "data.txt --by Notes --only Total", &[336.0, 338.0, 340.0]),
        ("wonder-total-rows", "data.txt --sum-over Gender", &[336.0, 338.0, 340.0]),
        ("cumulative-as-daily", "data.csv --cumulative cases --until 3", &[4.0, 4.0, 6.0, 4.0]),
    ] {
        assert_eq!(check(name, arguments).ok().fitted("value"), values, "{name} {arguments}");
    }
}

#[test]
fn each_gives_its_right_times() {
    let count = |from: u32, count: u32, step: u32| {
        (0..count).map(|n| f64::from(from + n * step)).collect::<Vec<_>>()
    };
    for (name, arguments, times) in [
        ("hub-target-end-date", "data.csv", count(0, 8, 1)),
        ("mmwr-week-53", "data.csv", count(0, 5, 7)),
        ("mmwr-weeks-shifted", "data.csv", count(0, 5, 7)),
        ("mmwr-weeks-shifted", "data.csv --weeks mmwr", count(0, 5, 7)),
        ("mmwr-year-week-read-as-years", "data.csv", count(52, 8, 1)),
        ("r-write-table", "data.txt", count(0, 3, 7)),
        ("season-column-hides-weeks", "data.csv", count(0, 5, 1)),
        ("until-date", "data.csv --until 2021-03-10", count(0, 10, 1)),
        ("until-date", "data.csv --until 20210310", count(0, 10, 1)),
    ] {
        assert_eq!(check(name, arguments).ok().fitted("time"), times, "{name} {arguments}");
    }
    for arguments in ["data.csv", "data.csv --period year", "no-period.csv --period year"] {
        let ran = check("vsrr-12-month-ending", arguments).ok().says("--thin-windows");
        assert_near(ran.fitted("time")[0], 2019.0 + 1.0 / 12.0, 1e-12);
        assert_eq!(ran.fitted("period")[0], 1.0);
    }
    let thinned = check("vsrr-12-month-ending", "data.csv --thin-windows").ok();
    assert_eq!(thinned.fitted("value"), [1203.0, 1239.0]);
}

#[test]
fn each_is_refused_or_doubted_with_its_cure() {
    for (name, arguments, code, words) in [
        ("cumulative-as-daily", "data.csv", 0, "--cumulative cases"),
        ("eurostat-flags", "data.tsv", 0, "`2019W99` stands for an unknown week"),
        ("line-list", "data.csv", 2, "--count-rows"),
        ("line-list", "with-count.csv", 2, "--count-rows"),
        ("merged-header", "data.xlsx", 2, "both `Heroin Deaths` and `Fentanyl Deaths`"),
        ("mmwr-week-53", "data.csv --weeks iso", 2, "--weeks mmwr"),
        ("numeric-group-pooled", "data.csv", 2, "--by GEOID"),
        ("two-filters", "data.csv --by State --only Eastland", 2, "--where Sex=F"),
        ("unused-row-blocks-file", "data.csv --only Westland", 2, "line 3, column 2"),
        ("wonder-groups-pooled", "data.txt", 2, "--sum-over 'Residence State'"),
    ] {
        check(name, arguments).exits(code).says(words);
    }
}

#[test]
fn a_merged_heading_is_part_of_a_series_name() {
    let scratch = fault("tables/merged-header");
    let arguments =
        ["check", "model.cal", "--json", "--data", "data.xlsx", "--rename", "Heroin Deaths=deaths"];
    assert_eq!(scratch.run_with(&arguments).ok().fitted("value"), [118.0, 119.0, 120.0]);
}

#[test]
fn south_dakota_is_no_standard_deviation() {
    let scratch = fault("tables/state-code-sd-read-as-error");
    let json = scratch.run("sample model.cal --data data.csv --json").ok().json();
    // The mean of three values with an sd of 5 has an sd of 2.887.
    assert_near(number(&json["parameters"]["k"]["sd"]), 2.887, 0.1);
    assert!(json["table_assumptions"].to_string().contains("--standard-error SD"));
}
