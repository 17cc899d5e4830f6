//! Tables in which two of the reader's features meet. Expected values are worked out from each table.

use crate::support::{Ran, Scratch, assert_near, fault, number, steady_deaths, study};

const DAYS: &str = "day from 2021-03-01";
const YEARS: &str = "year from 2018";

/// `table` has `|` for each line's end.
fn deaths(time: &str, table: &str) -> Scratch {
    steady_deaths(time, &table.replace('|', "\n"))
}

fn check(scratch: &Scratch, flags: &str) -> Ran {
    scratch.run(&format!("check m.cal --json --data d.csv {flags}"))
}

fn warnings(ran: &Ran) -> String {
    ran.json()["warnings"].to_string()
}

fn edit(scratch: &Scratch, old: &str, new: &str) {
    scratch.write("m.cal", scratch.read("m.cal").replace(old, new));
}

#[test]
fn a_report_that_is_not_fitted_is_still_the_row_before() {
    for (middle, flags, period) in [
        ("30,P", "--where flag!=P", 2.0),
        ("30,", "--where deaths<25", 2.0),
        ("30,", "--where date!=2021-03-04", 2.0),
        ("Suppressed,", "", 2.0),
        ("-99,", "--missing -99", 2.0),
        (",", "--missing=", 2.0),
        (",", "", 5.0),
    ] {
        let table = format!("date,deaths,flag|2021-03-01,10,|2021-03-04,{middle}|2021-03-06,20,");
        let ran = check(&deaths(DAYS, &table), &format!("--period since-last {flags}")).ok();
        assert_eq!(ran.fitted("period"), [period], "{middle} {flags}");
        assert_eq!(ran.fitted("time"), [6.0 - period], "{middle} {flags}");
    }
}

#[test]
fn another_group_s_report_is_not() {
    let table = "date,lab,deaths|2021-03-01,a,1|2021-03-01,b,1|2021-03-04,b,3|2021-03-06,a,5";
    let scratch = deaths(DAYS, table);
    for flags in ["--where lab=a", "--where lab!=b"] {
        let ran = check(&scratch, &format!("--period since-last {flags}")).ok();
        assert_eq!(ran.fitted("period"), [5.0]);
    }
    check(&scratch, "--period since-last --replicates lab").exits(2).says("different times");
}

#[test]
fn an_input_changes_on_the_day_that_the_observed_rows_give_it() {
    for (time, table, input, rate, expected) in [
        (
            "year from 2023",
            "date,deaths|2023-04-24,7|2023-05-01,21",
            "2023-01,1|2023-05,3",
            365.0,
            [7.0, 21.0],
        ),
        (
            "month from 2023-01-01",
            "date,deaths|2023-02-22,7|2023-03-01,21",
            "2023-01,1|2023-03,3",
            30.4375,
            [7.0, 21.0],
        ),
        (
            "year from 2023",
            "date,deaths|2023-02,1|2023-03,3",
            "2023-01-05,1|2023-03-01,3",
            12.0,
            [1.0, 3.0],
        ),
    ] {
        let scratch = deaths(time, table);
        edit(&scratch, ": k\n", ": k * u\ninput u\n");
        scratch.write("u.csv", format!("date,u|{input}").replace('|', "\n"));
        let command = format!("fit m.cal --data d.csv --data u.csv --set k={rate} --json");
        let json = scratch.run(&command).ok().json();
        for (at, expected) in expected.into_iter().enumerate() {
            assert_near(number(&json["best"]["series"][0]["points"][at]["model"]), expected, 1e-6);
        }
    }
}

#[test]
fn a_year_and_its_months_in_two_files_overlap() {
    let scratch = deaths(YEARS, "year,deaths|2020,1200|2021,1300");
    scratch.write("e.csv", "month,deaths\n2021-11,100\n2021-12,101\n2022-01,102\n");
    let both = warnings(&check(&scratch, "--data e.csv").ok());
    assert!(both.contains("--prefer first") && !both.contains("unevenly"), "{both}");
    for (prefer, kept) in
        [("first", &[1200.0, 1300.0, 102.0][..]), ("last", &[1200.0, 100.0, 101.0, 102.0])]
    {
        let ran = check(&scratch, &format!("--data e.csv --prefer {prefer}")).ok();
        assert_eq!(ran.fitted("value"), kept);
    }
}

#[test]
fn a_limit_of_one_is_no_flag() {
    let scratch = deaths(YEARS, "year,deaths,LOD|2018,0.5,1|2019,3,1");
    edit(&scratch, "poisson()", "normal(sd = 1)");
    let ran = check(&scratch, "--censored LOD").ok();
    assert_eq!(ran.fitted("value"), [1.0, 3.0]);
    let rows = &ran.json()["series"][0]["rows"];
    assert!(rows[0]["censored"] == "<" && rows[1]["censored"].is_null());
}

#[test]
fn doses_draw_a_warning_only_if_some_are_lost() {
    let scratch = fault("tables/trough-at-dose-time");
    let warned = |flags: &str| {
        warnings(&scratch.run(&format!("check model.cal --json --data dot.csv {flags}")).ok())
    };
    assert_eq!(warned(""), "[]");
    assert_eq!(warned("--where TIME<=12"), "[]");
    assert!(warned("--where TIME>=1").contains("leaves out doses"));
}

#[test]
fn a_shift_in_the_model_s_unit_keeps_the_months_lengths() {
    let ran = check(&deaths(DAYS, "month,deaths|2021-03,31|2021-04,30"), "--shift 7").ok();
    assert_eq!([ran.fitted("time"), ran.fitted("period")], [[7.0, 38.0], [31.0, 30.0]]);
}

#[test]
fn a_date_out_of_its_turn_is_named_by_every_result() {
    let table = "date,deaths|2021-03-02,3|2021-03-03,2|2021-04-03,4|2021-03-05,1|2021-03-06,3";
    let scratch = deaths(DAYS, table);
    assert!(warnings(&check(&scratch, "").ok()).contains("line 4, column 1: `2021-04-03`"));
    scratch.run("sample m.cal --data d.csv --draws 50 --out run").saved();
    assert!(scratch.run("diagnose run").saved().stdout.contains("`2021-04-03`"));
}

#[test]
fn an_array_s_name_stands_for_the_columns_of_its_levels() {
    let scratch = fault("tables/levels-as-columns");
    scratch.write("data.csv", "Date,North,South,West\n2022-01-01,50,60,70\n2022-01-02,51,62,73\n");
    let ran = scratch.run("check model.cal --json --data data.csv --cumulative cases").ok();
    assert_eq!(ran.fitted("value"), [1.0, 2.0, 3.0]);
    scratch.write("data.csv", "place,2022-01-01,2022-01-02\nNorth,1,2\nSouth,3,4\nWest,5,6\n");
    let ran = scratch.run("check model.cal --json --data data.csv").exits(2);
    assert!(warnings(&ran).contains("--rename rows=cases"));
    let ran = scratch.run("check model.cal --json --data data.csv --rename rows=cases").ok();
    assert_eq!(ran.fitted("value"), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn a_narrow_table_without_times_is_given_one() {
    for (table, flags) in
        [("deaths|4", ""), ("state,deaths|Ohio,4|Utah,5|Iowa,6", "--where state=Ohio")]
    {
        let scratch = deaths(YEARS, table);
        check(&scratch, flags).exits(2).says("holds no table of values over time");
        let ran = check(&scratch, &format!("--time-is 2019 {flags}")).ok();
        assert_eq!([ran.fitted("time"), ran.fitted("value")], [[2019.0], [4.0]]);
    }
}

#[test]
fn a_trajectory_s_totals_have_the_period_of_any_table_of_totals() {
    let scratch = deaths(DAYS, "date,deaths|2021-03-01,7|2021-03-08,7");
    edit(&scratch, ": k\n", ": k * u\ninput u\n");
    scratch.write("u.csv", "date,u\n2021-03-01,1\n");
    let command = "simulate m.cal --set k=1 --to 14 --data u.csv --data d.csv --period week";
    assert_near(scratch.run(command).ok().columns()["deaths"][0], 7.0, 1e-6);
}

#[test]
fn a_run_that_took_its_levels_as_they_sort_says_so() {
    let model = "time year from 2020\nindex age\nparameter k\nparameter people[age] = [10, 40]\n\
        compartment X[age] = k * people[age]\noutput count[age] = X[age]\n\
        observe count[age] ~ poisson()\nk ~ gamma(shape = 1, rate = 1)\n";
    for (youngest, is_misordered) in [("<1", true), ("0", false)] {
        let scratch = study(model, &format!("year,age,count\n2020,{youngest},10\n2020,1-4,40\n"));
        scratch.run("sample m.cal --data d.csv --draws 50 --out run").saved();
        let is_doubted =
            || scratch.run("export run --what draws").ok().stderr.contains("in the order");
        assert!(!is_doubted());
        // Earlier releases did not record that the levels were a table's.
        let record = scratch.read("run/run.json");
        scratch.write(
            "run/run.json",
            record.replace("\"is_unlisted\": true", "\"is_unlisted\": false"),
        );
        std::fs::remove_dir_all(scratch.path("run/export")).unwrap();
        assert_eq!(is_doubted(), is_misordered);
    }
}

/// Such a run is made here from numbers: four weeks of January, as twelfths of a year place them.
#[test]
fn later_weeks_are_placed_as_an_earlier_release_placed_a_run_s() {
    let week = 7.0 / 372.0;
    let rows: String =
        (0..4).map(|at| format!("|{},{week},{}", 2023.0 + f64::from(at) * week, 7 + at)).collect();
    let scratch = deaths("year from 2023", &format!("time,period,deaths{rows}"));
    scratch.run("sample m.cal --data d.csv --draws 50 --out run").saved();
    let later = "date,deaths|2023-01-08,8|2023-01-15,9|2023-01-22,10|2023-01-29,7";
    scratch.write("e.csv", later.replace('|', "\n"));
    let json = scratch.run("forecast run --to 2023-02-05 --against e.csv --json").saved().json();
    assert_eq!(json["against"]["scored"], 1);
}
