//! `forecast --against`: which table it is, and which of its rows are new.

use calibrant::{ForecastOptions, Input, Run};

use crate::support::{Ran, Scratch, fault, number, steady_deaths};

/// Each series that was scored, with the count of its values.
fn scored(ran: &Ran) -> Vec<String> {
    let json = ran.json();
    let series = json["against"]["series"].as_array().unwrap().iter();
    series
        .map(|score| format!("{}={}", score["series"].as_str().unwrap(), score["scored"]))
        .collect()
}

/// A run of two tables that differ in nothing but their values.
fn pills_and_fentanyl() -> Scratch {
    let scratch = fault("against-wrong-table");
    let tables = "--data pills.csv --rename Deaths=pill_deaths \
                  --data fentanyl.csv --rename Deaths=fentanyl_deaths";
    scratch.run(&format!("sample m.cal --until 2017 {tables} --draws 200 --out run")).saved();
    scratch
}

#[test]
fn a_table_is_known_by_the_values_that_it_repeats() {
    let scratch = pills_and_fentanyl();
    for (file, series) in [("fentanyl.csv", "fentanyl_deaths=2"), ("pills.csv", "pill_deaths=2")] {
        let ran = scratch.run(&format!("forecast run --to 2019 --against {file} --json")).ok();
        assert_eq!(scored(&ran), [series]);
        assert_eq!(number(&ran.json()["against"]["coverage_95"]), 1.0);
    }
    scratch.write("revised.csv", "Year,Deaths\n2015,2000\n2016,2030\n2017,1991\n2018,2010\n");
    let ran = scratch.run("forecast run --against revised.csv --json").ok();
    assert_eq!(
        scored(&ran.says("`fentanyl_deaths` at 2017 from 1980 to 1991")),
        ["fentanyl_deaths=1"]
    );
}

#[test]
fn a_table_that_could_be_either_is_refused_until_its_options_say_which() {
    let scratch = pills_and_fentanyl();
    scratch.write("new.csv", "Year,Deaths\n2020,2010\n");
    scratch.run("forecast run --against new.csv").exits(2).says("could be a later copy of");
    let ran = scratch.run("forecast run --against new.csv --rename Deaths=fentanyl_deaths --json");
    assert_eq!(scored(&ran.ok()), ["fentanyl_deaths=1"]);

    let mut options = ForecastOptions::to(2020);
    options.against = Some(Input::from(scratch.path("new.csv")));
    options.table.rename = vec!["Deaths=pill_deaths".into()];
    let output = calibrant::forecast(&Run::open(scratch.path("run")).unwrap(), &options).unwrap();
    assert_eq!(output.json["against"]["series"][0]["series"], "pill_deaths");
}

#[test]
fn a_file_that_the_study_reads_twice_is_scored_twice() {
    let scratch = fault("against-wrong-table");
    let rows = "2015,p,100\n2015,f,2000\n2016,p,104\n2016,f,2030\n2017,p,97\n2017,f,1980\n";
    scratch.write("all.csv", format!("Year,Drug,Deaths\n{rows}"));
    let tables = "--data all.csv --where Drug=p --rename Deaths=pill_deaths \
                  --data all.csv --where Drug=f --rename Deaths=fentanyl_deaths";
    scratch.run(&format!("sample m.cal --until 2016 {tables} --draws 100 --out run")).saved();
    let score =
        |flags: &str| scratch.run(&format!("forecast run --against all.csv --json {flags}"));
    assert_eq!(scored(&score("").ok()), ["pill_deaths=1", "fentanyl_deaths=1"]);
    assert_eq!(scored(&score("--where Drug=f").ok()), ["fentanyl_deaths=1"]);
}

#[test]
fn a_series_that_ends_early_is_scored_from_its_own_end_and_revisions_are_named() {
    let scratch = fault("ragged-week-dropped");
    scratch.run("sample m.cal --data d.csv --draws 200 --out run").saved();
    // The second scores the forecast that the first has stored.
    for to in ["--to 2024-12-14", ""] {
        let ran = scratch.run(&format!("forecast run {to} --against later.csv --json")).ok();
        assert_eq!(scored(&ran), ["adm=3", "adm[A]=1", "adm[B]=2"]);
        ran.says("revises 1 value").says("`adm[A]` at week ending 2024-11-30 from 287 to 387");
    }
}

#[test]
fn a_gap_that_is_filled_is_new_and_a_fitted_year_in_quarters_is_not() {
    let scratch = steady_deaths("year from 2018", "year,deaths\n2018,40\n2020,44\n");
    scratch.run("sample m.cal --data d.csv --draws 100 --out run").saved();
    scratch.write("later.csv", "time,deaths\n2018,40\n2019,47\n2020 Q1,12\n2020 Q2,9\n");
    let ran = scratch.run("forecast run --to 2021 --against later.csv --json").ok();
    assert_eq!(scored(&ran), ["deaths=1"]);
    // What is carried forward to 2019 is the value before it.
    assert_eq!(number(&ran.json()["against"]["series"][0]["flat_error"]), 7.0);
}

#[test]
fn table_flags_read_a_table_of_another_layout() {
    let scratch = steady_deaths("year from 2018", "year,deaths\n2018,40\n2019,44\n");
    scratch.run("sample m.cal --data d.csv --draws 100 --out run").saved();
    scratch.write("later.csv", "year,state,sex,Died\n2020,OH,f,20\n2020,OH,m,30\n2020,KY,f,900\n");
    let flags = "--where state=OH --sum-over sex --rename Died=deaths";
    let ran = scratch.run(&format!("forecast run --against later.csv {flags} --json")).ok();
    assert_eq!(number(&ran.json()["against"]["series"][0]["flat_error"]), 6.0);
    scratch.run("forecast run --to 2020 --where state=OH").exits(2).says("--against names none");
}
