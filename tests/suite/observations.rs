//! What each row of a table is scored with, and priors that would bear on nothing.

use serde_json::Value;

use crate::support::{Scratch, assert_near, fault, number, repository};

/// Asserts that the posterior mean of `name` is within four Monte Carlo errors of `mean`.
#[track_caller]
fn assert_posterior(scratch: &Scratch, options: &str, name: &str, mean: f64, sd: f64) {
    scratch.run(&format!("sample m.cal --data d.csv --out run {options}")).ok();
    let found = scratch.run("diagnose run --json").ok().json();
    crate::support::assert_posterior(&found, name, mean, sd);
}

fn best_fit(scratch: &Scratch) -> Value {
    let command = "fit m.cal --data d.csv --objective likelihood --starts 4 --json";
    scratch.run(command).ok().json()
}

#[test]
fn blank_trials_are_refused() {
    let scratch = fault("binomial-blank-trials");
    let ran = scratch.run("sample m.cal --data d.csv --out r").exits(2);
    ran.says("d.csv, line 3").says("`pos` has no `tested` of its own at 5");
    scratch.run("check m.cal --data d.csv --set tested=1000").ok();
    scratch.run("check m.cal --data d.csv --until 4").ok();
    for table in [
        "day,tested,pos\n1,1000,100\n1,,20\n",
        "day,tested,pos\n1,,10\n5,1000,100\n",
        "day,1,5\ntested,1000,NA\npos,100,20\n",
        "day,series,value\n1,tested,1000\n1,pos,100\n5,pos,20\n",
        "day,series,value,tested\n1,pos,100,1000\n1,pos,20,\n",
        "day,replicate,series,value\n1,a,tested,1000\n1,a,pos,100\n1,b,pos,20\n",
    ] {
        scratch.write("other.csv", table);
        scratch.run("check m.cal --data other.csv").exits(2).says("no `tested` of its own");
    }
    // Without that row, by quadrature.
    scratch.write("d.csv", scratch.read("d.csv").replace("5,,20\n", ""));
    assert_posterior(&scratch, "", "l", 0.1052, 0.0092);
}

#[test]
fn samples_of_one_day_are_each_scored_with_their_own_trials() {
    let scratch = fault("binomial-blank-trials");
    for table in [
        "day,tested,pos\n5,1000,300\n5,50,10\n5,50,45\n",
        "day,series,value,tested\n5,pos,300,1000\n5,pos,10,50\n5,pos,45,50\n",
        "day,replicate,series,value\n5,a,pos,300\n5,b,pos,55\n5,b,tested,100\n5,a,tested,1000\n",
    ] {
        scratch.write("d.csv", table);
        // The likelihood peaks where 1 − exp(−5 l) is the pooled share.
        let rate = -(1.0 - 355.0 / 1100f64).ln() / 5.0;
        assert_near(number(&best_fit(&scratch)["best"]["values"]["l"]), rate, 1e-5);
    }
    scratch.run("sample m.cal --data d.csv --out run").ok();
    let forecast = scratch.run("forecast run --to 6 --json").ok().json();
    let observed = forecast["scenarios"][0]["series"][0]["observed"].as_array().unwrap();
    for (seen, trials) in observed.iter().zip([100.0, 1000.0]) {
        assert_near(number(&seen["band"]["expected"][11]), trials * 355.0 / 1100.0, 0.01);
    }
    assert_eq!(observed.len(), 2);

    scratch.write("d.csv", "day,series,value\n5,pos,300\n5,pos,55\n5,tested,100\n5,tested,1000\n");
    scratch.run("check m.cal --data d.csv").exits(2).says("has two values at 5");
    scratch.write("d.csv", "day,series,value,tested\n5,pos.,300,1000\n5,pos,10,50\n");
    scratch.run("check m.cal --data d.csv").ok().says("did you mean `pos`?");
}

#[test]
fn a_spread_from_a_column_is_the_rows_own() {
    let scratch = Scratch::new();
    scratch.write(
        "m.cal",
        "time day from 0\nparameter a\ninput s\noutput y = a\nobserve y ~ normal(sd = s)\n\
         a ~ uniform(low = 0, high = 30)",
    );
    scratch.write("d.csv", "day,y,s\n1,10,2\n1,20,1\n");
    // The mean weighted by 1 / s².
    assert_near(number(&best_fit(&scratch)["best"]["values"]["a"]), 18.0, 1e-6);
    scratch.write("d.csv", "day,y,s\n1,10,2\n2,20,\n3,20,1\n");
    scratch.run("check m.cal --data d.csv").ok().says("no `s` of its own at 2, so another row's");
    scratch.write("m.cal", scratch.read("m.cal") + "\ncompartment x = 0\nflow -> x : s");
    scratch.write("d.csv", "day,y,s\n1,10,2\n1,20,1\n");
    scratch.run("check m.cal --data d.csv").exits(2).says("has two values at 1");
}

#[test]
fn totals_further_apart_than_their_period_draw_a_warning() {
    let scratch = fault("weekly-rows-numbered-days");
    for command in ["check", "fit", "sample --out a", "calibrate --out b"] {
        scratch.run(&format!("{command} m.cal --data d.csv")).ok().says("pass `--period 7`");
    }
    for period in [1, 7] {
        let ran = scratch.run(&format!("check m.cal --data d.csv --period {period}")).ok();
        assert!(!ran.stderr.contains("--period"), "{}", ran.stderr);
    }
    // The posterior is gamma, with shape 1 + 352 and rate 0.01 + 35.
    assert_posterior(&scratch, "--period 7", "r", 353.0 / 35.01, 353f64.sqrt() / 35.01);

    scratch.write("d.csv", "day,n\n0,5\n0.25,6\n0.5,4\n");
    scratch.run("check m.cal --data d.csv").ok().says("pass `--period 0.25`");
    scratch.write("d.csv", "day,n\n0,5\n1,6\n4,4\n");
    assert!(!scratch.run("check m.cal --data d.csv").ok().stderr.contains("--period"));
}

#[test]
fn a_prior_on_a_derived_parameter_is_refused_unless_the_model_uses_it() {
    let scratch = fault("prior-on-derived");
    let model = scratch.read("m.cal");
    for more in ["", "require level > 0", "parameter twice = 2 * level", "output shown = level"] {
        scratch.write("m.cal", format!("{model}\n{more}"));
        let ran = scratch.run("sample m.cal --data d.csv --out r").exits(2);
        ran.says("m.cal:11:").says("`level = inflow / outflow` at m.cal:4").says("require");
    }
    scratch.run("check m.cal --data d.csv --set level=4").ok();
    for used in
        ["output share = X / level", "parameter w\nw ~ normal(mean = 0, sd = 1)\nrequire w < level"]
    {
        scratch.write("m.cal", format!("{model}\n{used}"));
        scratch.run("check m.cal --data d.csv").ok().says("sets aside");
    }
    scratch.write("m.cal", model.replace("X = 0", "X = level"));
    scratch.run("check m.cal --data d.csv").ok().says("sets aside `level = inflow / outflow`");
    scratch.write("m.cal", model.replace("= inflow / outflow", "= 2 * 2"));
    assert!(!scratch.run("check m.cal --data d.csv").ok().stderr.contains("sets aside"));
}

/// The run was made by a release that refused neither fault.
#[test]
fn a_stored_run_of_a_study_that_is_now_refused_opens_with_warnings() {
    let scratch = Scratch::new();
    let run = repository("tests/fixtures/run-with-faults");
    let run = run.to_str().unwrap();
    for command in [
        &["diagnose", run, "--out", "figures"][..],
        &["forecast", run, "--to", "12", "--out", "forecast"],
        &["equilibrium", run, "--set", "k=2"],
    ] {
        let ran = scratch.run_with(command).saved();
        ran.says("nothing else uses `half_life`").says("no `tested` of its own at 5");
    }
}

#[test]
fn trials_that_are_summed_over_a_period_are_not_borrowed_either() {
    let scratch = Scratch::new();
    let model = "time day from 0\ncompartment X = 1\nflow X -> : 0.3 * X\ninput n\n\
                 output y = average(X) per total(n)\nobserve y ~ binomial()";
    let table = "day,y,n\n1,70,100\n2,5,10\n3,40,100\n";
    scratch.write("m.cal", model).write("d.csv", table);
    scratch.run("check m.cal --data d.csv").ok();
    scratch.write("d.csv", table.replace("5,10", "5,"));
    scratch.run("check m.cal --data d.csv").exits(2).says("`y` has no `n` of its own at 2");
}
