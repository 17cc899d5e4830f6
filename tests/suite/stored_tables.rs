//! A run keeps the observations that it was fitted to.

use crate::support::{Scratch, columns, steady_deaths};

/// The folders were written by the first release, and so was each one's `observations.csv`.
#[test]
fn a_folder_of_format_1_keeps_the_values_that_it_was_fitted_to() {
    for (name, warning) in [
        ("wonder-provisional-month", "would now be read otherwise"),
        ("hub-target-end-date", "would now be read otherwise"),
        ("mmwr-weeks-shifted", "would now be read otherwise"),
        ("numeric-group-pooled", "would now be refused"),
    ] {
        let scratch = Scratch::new();
        scratch.copy(&format!("tests/fixtures/run-format-1/{name}"), "run");
        scratch.run("export run --what predictive --out e").ok().says(warning);
        let now = columns(&scratch.read("e/observations.csv"));
        let then = columns(&scratch.read("run/observations.csv"));
        for column in ["time", "period", "observed"] {
            assert_eq!(now[column], then[column], "{name}");
        }
        scratch.run("diagnose run").saved().says(warning);
        scratch.run("sample --resume run --draws 30").saved().says(warning);
        scratch.run("report run").ok().says(warning);
    }
}

#[test]
fn one_that_is_read_as_before_has_no_warning() {
    let scratch = Scratch::new();
    scratch.copy("chains/example", "run");
    assert!(!scratch.run("export run --what draws").ok().stderr.contains("would now"));
}

#[test]
fn a_new_run_is_read_from_its_observations_which_cannot_change() {
    let scratch = steady_deaths("year from 2018", "year,deaths\n2018,40\n2019,44\n");
    scratch.run("sample m.cal --data d.csv --draws 50 --out run").saved();
    // Options that the table could not be read with show that it is not read again.
    scratch.write(
        "run/run.json",
        scratch.read("run/run.json").replace("\"only\": null", "\"only\": \"x\""),
    );
    scratch.run("export run --what predictive").ok();
    assert_eq!(columns(&scratch.read("run/export/observations.csv"))["observed"], [40.0, 44.0]);
    scratch.write(
        "run/observations.json",
        scratch.read("run/observations.json").replace("44.0", "45.0"),
    );
    scratch.run("export run").exits(2).says("observations.json has changed");
}
