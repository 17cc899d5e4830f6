//! `validate` and `compare`.

use serde_json::Value;

use crate::support::{Scratch, assert_near};

const MODEL: &str = "time year from 2000\ncompartment X = 100\nparameter k\nflow X -> : k * X
output y \"=SUM(A1)\" = X\nobserve y ~ lognormal(sd = 0.1)\nk ~ lognormal(median = 0.2, sd = 0.5)\n";

/// A small study in the folder `decay`, sampled into `run`.
pub fn decay() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("decay/model.cal", MODEL);
    scratch.write("decay/data.csv", "year,y\n2000,104\n2001,79\n2002,70\n2003,52\n2004,<50\n");
    scratch.run("sample decay --out run").ok();
    scratch
}

fn misses(check: &Value) -> Vec<String> {
    let rows =
        check["observations"].as_array().unwrap().iter().filter(|row| !row["outside"].is_null());
    rows.map(|row| format!("{} {} {}", row["series"], row["when"], row["outside"]).replace('"', ""))
        .collect()
}

#[test]
fn a_falling_prescribing_rate_repairs_the_misfit_of_2018() {
    let scratch = Scratch::new();
    let check = |study: &str| {
        let ran = scratch.run(&format!("validate {study} --check posterior,tolerance --json"));
        misses(&ran.ok().json()["posterior_predictive"])
    };
    assert_eq!(check("tennessee"), ["prescribed 2018 below", "opioid_deaths 2015 above"]);
    assert_eq!(check("spahr-trend"), ["opioid_deaths 2015 above"]);
}

#[test]
fn split_recovery_stops_treatment_from_raising_heroin_deaths() {
    let scratch = Scratch::new();
    let heroin_deaths = |arguments: String| {
        scratch.run(&format!("simulate {arguments} --to 2023")).ok().columns()["heroin_deaths"][10]
    };
    let ratio = |study: &str| {
        heroin_deaths(format!("{study} --scenario double-treatment")) / heroin_deaths(study.into())
    };
    assert!(ratio("tennessee") > 1.05);
    assert_near(ratio("spahr-split"), 1.0, 0.001);
}

#[test]
fn every_check_is_made_saved_and_the_same_on_any_threads() {
    let scratch = decay();
    let text = scratch.run("validate run --sbc 20 --threads 1").ok().stdout;
    assert!(text.contains("Leave-one-out") && text.contains("ranks are uniform"), "{text}");
    let saved: Value =
        serde_json::from_str(&scratch.read("run/validation/validation.json")).unwrap();
    assert_eq!(saved, scratch.run("validate run --sbc 20 --threads 3 --json").ok().json());
    assert_eq!(saved["backtests"]["scored"], 2, "the censored row has no score");
    assert_eq!(scratch.read("run/validation/loo.csv").lines().count(), 6);
    assert!(scratch.path("run/validation/calibration.svg").exists());
    scratch.run("validate run --check prior").ok();
    assert!(!scratch.path("run/validation/calibration.svg").exists());
}

#[test]
fn what_is_not_a_fit_is_refused() {
    let scratch = decay();
    scratch.run("sample decay --prior-only --out prior").ok();
    scratch.run("validate prior").exits(2).says("prior alone");
    scratch.run("compare run prior").exits(2).says("prior alone");
    scratch.run("validate run --until 2002").exits(2).says("can't be changed");
    scratch.run("validate run --check all").exits(2).says("backtest");
    std::fs::remove_file(scratch.path("run/chain-2.csv")).unwrap();
    scratch.run("validate run").exits(2).says("chain-2.csv is missing");
}

#[test]
fn compare_ranks_runs_and_refuses_other_observations() {
    let scratch = decay();
    scratch.write("vague.cal", MODEL.replace("sd = 0.1", "sd = 1"));
    scratch.run("sample decay --model vague.cal --out vague").ok();
    let json = scratch.run("compare vague run --json").ok().json();
    assert_eq!((&json["runs"][0]["run"], &json["observations"]), (&"run".into(), &5.into()));
    assert!(
        scratch.run("compare vague run").ok().stdout.contains("run predicts left-out data better")
    );
    scratch.run("sample decay --until 2003 --out early").ok();
    scratch.run("compare run early").exits(2).says("different observations (5 and 4)");
    scratch.run("sample decay --draws 20 --out short").exits(3);
    scratch.run("compare run short").exits(3).says("short: the chains fail");
    scratch.run("validate short --check tolerance").exits(3);
}
