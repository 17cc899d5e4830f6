//! `calibrate --by` and `--only`.

use crate::support::{Scratch, assert_near};

const MODEL: &str = "time year from 2020
parameter level
output cases = level
observe cases ~ poisson()
level ~ gamma(shape = 2, rate = 0.1)
";
const TABLE: &str = "county,year,cases
North,2020,10
North,2021,14
Broken,2020,-3
=SUM(A1),2020,100
=SUM(A1),2021,120
";

fn study(table: &str) -> Scratch {
    crate::support::study_folder(MODEL, table)
}

fn draws(scratch: &Scratch, run: &str) -> Vec<String> {
    let text = scratch.read(&format!("{run}/chain-1.csv"));
    text.lines().filter(|line| !line.starts_with('#')).map(String::from).collect()
}

#[test]
fn each_region_gets_its_own_posterior_and_a_failure_stops_nothing() {
    let scratch = study(TABLE);
    let result = scratch.run("calibrate s --by county --json").exits(1).says("Broken").json();
    let regions = &result["regions"];
    assert_eq!([0, 1, 2].map(|at| &regions[at]["status"]), ["passed", "failed", "passed"]);
    // The posterior is gamma(2 + sum, 0.1 + 2); its sd over the root of 1,000 is under 0.7% of its mean.
    for (at, mean) in [(0, 26.0 / 2.1), (2, 222.0 / 2.1)] {
        assert_near(regions[at]["unknowns"][0]["mean"].as_f64().unwrap(), mean, 0.03);
    }
    let table = scratch.read("chains/s-regions/regions.csv");
    assert_eq!(table.lines().count(), 4);
    assert!(table.contains("\nNorth,passed,level,12.") && table.contains("\nBroken,failed,"));
    assert!(!table.contains("\n=") && !table.contains("\n\"="), "{table}");
    assert!(scratch.path("chains/s-regions/North/report.html").exists());
}

#[test]
fn one_region_alone_has_the_same_draws() {
    let scratch = study(TABLE);
    scratch.run("calibrate s --by county --out all").exits(1);
    scratch.run("calibrate s --by county --only north --out one --threads 1").ok();
    assert_eq!(draws(&scratch, "one/North"), draws(&scratch, "all/North"));
    scratch.run("calibrate s --by county --only Broken --out one").exits(2).says("line 4");
    scratch.run("calibrate s --by county --only Norht").exits(2).says("did you mean `North`?");
    scratch.run("calibrate s").exits(2).says("--by");
}

#[test]
fn a_second_call_does_only_what_is_left_and_never_passes_off_a_stale_run() {
    let scratch = study(TABLE);
    scratch.run("calibrate s --by county --out all").exits(1);
    scratch.write("s/data.csv", TABLE.replace("-3", "3"));
    let again = scratch.run("calibrate s --by county --out all --json").ok().json();
    assert_eq!([0, 1, 2].map(|at| &again["regions"][at]["skipped"]), [true, false, true]);

    scratch.run("calibrate s --by county --out all --seed 2").exits(2).says("another --seed");
    scratch.write("s/data.csv", TABLE.replace("-3", "3").replace("14", "15"));
    scratch.run("calibrate s --by county --out all").exits(1).says("other data");
    assert!(scratch.read("all/regions.csv").contains("North,failed"));
}

#[test]
fn more_draws_extend_the_finished_runs() {
    let scratch = study("county,year,cases\nNorth,2020,10\n");
    scratch.run("calibrate s --by county --out grown --draws 20").exits(3);
    scratch.run("calibrate s --by county --out grown --draws 40").exits(3);
    scratch.run("calibrate s --by county --out whole --draws 40").exits(3);
    assert_eq!(draws(&scratch, "grown/North"), draws(&scratch, "whole/North"));
}

#[test]
fn a_file_of_the_users_is_not_replaced() {
    let scratch = study(TABLE);
    scratch.write("out/regions.csv", "mine");
    scratch.run("calibrate s --by county --out out").exits(2).says("regions.csv");
    assert_eq!(scratch.read("out/regions.csv"), "mine");
}

#[test]
fn redo_moves_aside_a_run_that_was_made_otherwise() {
    let scratch = study("county,year,cases\nNorth,2020,10\n");
    scratch.run("calibrate s --by county --out r").ok();
    let first = draws(&scratch, "r/North");
    let again = scratch.run("calibrate s --by county --out r --redo --json").ok().json();
    assert_eq!(again["regions"][0]["skipped"], true);
    scratch.write("s/model.cal", MODEL.replace("0.1", "0.2"));
    scratch.run("calibrate s --by county --out r").exits(2).says("--redo");
    scratch.run("calibrate s --by county --out r --redo").ok();
    assert!(draws(&scratch, "r/.replaced/North") == first && draws(&scratch, "r/North") != first);
    scratch.run("calibrate s --by county --out r --redo --starts 3").ok().says("North-2");
}

#[cfg(unix)]
#[test]
fn suggested_commands_run_as_printed() {
    let scratch = study("county,year,cases\n-1,2020,10\nNew York,2020,14\n");
    let run_in_shell = |line: &str| {
        let line = line.replacen("calibrant", env!("CARGO_BIN_EXE_calibrant"), 1);
        let mut shell = std::process::Command::new("sh");
        assert!(
            shell
                .args(["-c", &line])
                .current_dir(scratch.path(""))
                .output()
                .unwrap()
                .status
                .success(),
            "{line}"
        );
    };
    let advice = scratch.run("calibrate s").exits(2).stderr;
    let flags: Vec<&str> = advice.split('`').filter(|part| part.starts_with("--")).collect();
    assert_eq!(flags[0], "--where county=-1");
    assert!(flags.contains(&"--by county"), "{advice}");
    run_in_shell(&format!("calibrant check s {}", flags[0]));
    run_in_shell("calibrant calibrate s --out r --by county --only=-1");
    run_in_shell("calibrant calibrate s --out r --by county");
    let taken =
        scratch.run_with(&["sample", "s", "--by", "county", "--only=-1", "--out", "r/New York"]);
    let advice = taken.exits(2).stderr;
    run_in_shell(advice[advice.find("calibrant sample").unwrap()..].trim());
}
