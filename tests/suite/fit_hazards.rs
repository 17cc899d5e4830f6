//! `calibrant fit` on plateaus, staircases, extreme scales and inaccurate solves.

use serde_json::Value;

use crate::fit::{DECAY, DECAY_DATA, LEVELS, starts};
use crate::support::{
    Scratch, abrupt_onset, assert_near, fault, number, study_folder, two_change_points,
};

/// Regression of log I on time gives a growth rate of 0.4385, and a negative log likelihood of 68.5.
#[test]
fn a_rate_of_5e_minus_10_is_found_in_a_box_of_a_tenth() {
    let scratch = fault("missed-mode-wide-box");
    let ran = scratch.run("fit m.cal --data d.csv --objective likelihood --starts 20 --json");
    let fit = ran.ok().json();
    let [b, g] = ["b", "g"].map(|name| number(&fit["best"]["values"][name]));
    assert_near(1.4e9 * b - g, 0.4385, 2e-4);
    assert_near(number(&fit["best"]["objective"]), 68.5, 1e-3);
    assert!(starts(&fit).iter().any(|start| number(&start["x0"]["b"]) < 1e-8));

    let fit = scratch.run("fit m.cal --data d.csv --starts 20 --json").ok().json();
    let [b, g] = ["b", "g"].map(|name| number(&fit["best"]["values"][name]));
    assert!((3.0e-10..6.7e-10).contains(&b) && (1.4e9 * b - g - 0.43).abs() < 0.01, "{b}, {g}");
    let ran = scratch.run("fit m.cal --data d.csv --x0 b=5e-10 --starts 1 --objective likelihood");
    assert!(ran.ok().stdout.starts_with("Best negative log likelihood 68.5"));
}

#[test]
fn starts_on_a_plateau_have_not_converged() {
    let scratch = fault("missed-mode-wide-box");
    let ran = scratch.run("fit m.cal --data d.csv --start-points uniform --starts 10 --json");
    let fit = ran.exits(1).says("on a plateau, and is no optimum").json();
    assert!(fit["exit_flag"] == -4 && fit["best"]["converged"] == false);
    assert!(fit["output"]["local_solver_success"] == 0 && fit["output"]["on_plateau"] == 10);
    assert!(starts(&fit).iter().all(|start| number(&start["x0"]["b"]) > 1e-5));

    // These bounds hold nothing but the plateau.
    scratch.write("high.cal", scratch.read("m.cal").replace("low=0,high=0.1", "low=0.05,high=0.1"));
    scratch.run("fit high.cal --data d.csv --starts 5").exits(1).says("far from the data");
}

#[test]
fn two_rates_that_hide_each_other_are_a_plateau_too() {
    let model = "time day from 0
        parameter a
        parameter b
        compartment x = 100
        flow x -> : (a + b) * x
        observe x ~ normal(sd = 2)
        a ~ uniform(low = 0, high = 1000)
        b ~ uniform(low = 0, high = 1000)";
    let scratch = study_folder(model, DECAY_DATA);
    scratch.run("fit s --start-points uniform --starts 3").exits(1).says("on a plateau");
    let values = &scratch.run("fit s --starts 5 --json").ok().json()["best"]["values"];
    // `curve_fit` gives this for the sum.
    assert_near(number(&values["a"]) + number(&values["b"]), 0.3019, 1e-3);
}

#[test]
fn an_unknown_that_the_data_do_not_inform_is_no_plateau() {
    let ran = fault("empty-compartment")
        .run("fit m.cal --data d.csv --objective likelihood --starts 10 --json");
    let fit = ran.ok().says("same at every value of `ka`").json();
    assert!(fit["best"]["converged"] == true && fit["output"]["on_plateau"] == 0);
    // `curve_fit` of 3 exp(-k t).
    assert_near(number(&fit["best"]["values"]["k"]), 0.00502126, 1e-4);
}

/// Trying each of the 40 steps, with r the mean of the counts after it, gives these.
#[test]
fn the_lowest_step_of_a_staircase_is_found_and_called_a_step() {
    let scratch = fault("discrete-change-point");
    let command = "fit m.cal --data d.csv --objective likelihood --json";
    let fit = scratch.run(&format!("{command} --starts 3")).ok().says("step of a staircase").json();
    assert_eq!(number(&fit["best"]["values"]["tau"]).ceil(), 15.0);
    assert_near(number(&fit["best"]["values"]["r"]), 14.960000, 1e-5);
    assert_eq!(fit["best"]["flat"], serde_json::json!(["tau"]));
    let ran = scratch.run(&format!("{command} --starts 1 --x0 tau=30.5"));
    assert_eq!(ran.exits(1).says("flat in `tau`").json()["best"]["converged"], false);
}

/// The values are `curve_fit`'s, as above.
#[test]
fn no_estimate_depends_on_the_units() {
    for (amount, time) in [(1e12, 1e-12), (1e-12, 1e12), (1e12, 1e12), (1e-12, 1e-12)] {
        let model = format!(
            "time day from 0
            parameter k
            parameter start
            parameter noise
            compartment x = start
            flow x -> : k * x
            observe x ~ normal(sd = noise)
            k ~ lognormal(median = {:e}, sd = 1)
            start ~ normal(mean = {:e}, sd = {:e})
            noise ~ lognormal(median = {amount:e}, sd = 1)",
            1.0 / time,
            80.0 * amount,
            30.0 * amount,
        );
        let rows = [101.0, 72.0, 56.0, 39.0, 31.0, 21.0, 18.0].iter().zip(0..);
        let rows = rows.map(|(x, day)| format!("{:e},{:e}\n", f64::from(day) * time, x * amount));
        let scratch = study_folder(&model, &format!("time,x\n{}", rows.collect::<String>()));
        let fit = |objective: &str| {
            let ran = scratch.run(&format!("fit s --starts 10 --objective {objective} --json"));
            let fit = ran.ok().json();
            assert!(
                fit["exit_flag"] == 1 && fit["solutions"].as_array().unwrap().len() == 1,
                "{fit}"
            );
            fit["best"].clone()
        };
        for objective in ["relative-norm", "sum-of-squares", "likelihood"] {
            let values = &fit(objective)["values"];
            assert_near(number(&values["k"]) * time, 0.30204656, 1e-6);
            assert_near(number(&values["start"]) / amount, 100.049472, 1e-6);
        }
        scratch.write("s/model.cal", format!("{model}\nrequire start < 30 * noise"));
        assert_eq!(fit("likelihood")["active_constraints"][0], "start < 30 * noise");
    }
}

#[test]
fn mirrored_minima_stay_apart_in_small_units() {
    let model = LEVELS.replace("first = a", "first = (1e12 * a)^2");
    let model =
        model.replace("a ~ uniform(low = 0, high = 1)", "a ~ uniform(low = -2e-12, high = 3e-12)");
    let scratch = study_folder(&model, "time,first,second\n0,0.9,0.5\n1,1.1,0.5\n");
    let fit = scratch.run("fit s --objective sum-of-squares --starts 20 --json").ok().json();
    assert_eq!(fit["solutions"].as_array().unwrap().len(), 2);
}

/// X is a cos(t), so the best `a` is 1. The phase slips over 300 cycles at the usual tolerance.
#[test]
fn a_fit_that_a_tighter_solve_moves_is_made_again() {
    let model = "time day from 0
        parameter a
        compartment x = a
        compartment v = 0
        rate x : v
        rate v : -x
        observe x ~ normal(sd = 1e-6)
        a ~ uniform(low = 0.5, high = 2)";
    let rows = [500.0, 1000.0, 2000.0].map(|t: f64| format!("{t},{}\n", t.cos()));
    let scratch = study_folder(model, &format!("time,x\n{}", rows.concat()));
    let ran = scratch.run("fit s --objective likelihood --starts 2 --json");
    let fit = ran.ok().says("the search was made again").json();
    assert_near(number(&fit["best"]["values"]["a"]), 1.0, 1e-7);
}

#[test]
fn a_fit_that_no_tolerance_settles_fails() {
    let lorenz = "time day from 0
        parameter a
        compartment X = 1
        compartment Y = 1
        compartment Z = 20
        rate X : 10 * (Y - X)
        rate Y : X * (28 - Z) - Y
        rate Z : X * Y - 8 / 3 * Z
        output z = a * Z
        observe z ~ normal(sd = 1)
        a ~ uniform(low = 0, high = 5)";
    let ran = study_folder(lorenz, "time,z\n36,20\n38,30\n40,25\n").run("fit s --starts 2 --json");
    let fit = ran.exits(1).says("cannot be trusted").json();
    assert!(fit["exit_flag"] == -10 && fit["best"]["converged"] == false);
}

/// The data fall faster than two stages allow, so the best `fast` is infinite.
const RUNAWAY: &str = "time day from 0
    parameter fast
    parameter k
    compartment A = 100
    compartment B = 0
    flow A -> B : fast * A
    flow B -> A : 0.2 * fast * B
    flow B -> : k * B
    output x = A + B
    observe x ~ normal(sd = 2)
    fast ~ lognormal(median = 1, sd = 0.5)
    k ~ lognormal(median = 0.3, sd = 1)";

#[test]
fn a_rate_that_runs_off_to_infinity_is_followed_by_the_best_run_alone() {
    let scratch = study_folder(RUNAWAY, "time,x\n1,60\n2,50\n3,39\n4,31\n30,1\n");
    let fit = scratch.run("fit s --starts 6 --json").ok().json();
    let ends = starts(&fit).iter().map(|start| number(&start["values"]["fast"]));
    let best = number(&fit["best"]["values"]["fast"]);
    assert!(best > 1e6 && ends.filter(|&fast| fast > 0.1 * best).count() == 1, "{best}");
}

#[test]
fn calibrate_limits_the_work_of_its_fit_and_says_so() {
    // A fast cycle on the side makes every solve take tens of thousands of steps.
    let model =
        format!("{DECAY}compartment u = 1\ncompartment v = 0\nrate u : 900 * v\nrate v : -900 * u");
    let study = study_folder(&model, DECAY_DATA);
    let ran = study.run("calibrate s --starts 2 --objective likelihood --chains 1 --warmup 5 --draws 5 --sampler metropolis --out run");
    assert!(ran.stdout.contains("of 2 runs were cut short"), "{}", ran.stdout);
}

#[test]
fn the_lowest_step_of_a_staircase_in_two_unknowns_is_found() {
    let command = "fit m.cal --data d.csv --objective likelihood --json";
    let fit = two_change_points().run(command).ok().json();
    assert_near(number(&fit["best"]["objective"]), 150.476, 1e-5);
}

#[test]
fn a_fit_that_is_no_better_than_zero_fails() {
    let model = "time day from 0\nparameter b\nparameter g\ncompartment I = 1\n\
                 flow -> I : b * I\nflow I -> : g * I\nobserve I ~ poisson()\n\
                 b ~ uniform(low = 0, high = 1)\ng ~ uniform(low = 0.9, high = 2)";
    let scratch = study_folder(model, "time,I\n1,1e4\n2,2e4\n3,4e4\n");
    scratch.run("fit s --starts 5").exits(1).says("far from the data");
}

/// The likelihood is flat only where both limits are met, for a `k` from ln(2) / 4 to ln(2).
#[test]
fn large_censored_counts_do_not_slow_a_fit() {
    let model = "time day from 0\nparameter k\ncompartment X = 1\nflow X -> : k * X\n\
                 output y = X per 1e7\nobserve y ~ binomial()\nk ~ uniform(low = 0.01, high = 1)";
    let scratch = study_folder(model, "time,y\n1,>5000000\n4,<5000000\n");
    let command = "fit s --objective likelihood --start-points uniform --starts 10 --json";
    let fit = scratch.run(command).ok().json();
    assert_eq!(fit["output"]["local_solver_incomplete"], 0);
    assert!((0.173..0.694).contains(&number(&fit["best"]["values"]["k"])));
}

#[test]
fn an_optimum_at_the_edge_of_a_jump_is_reached() {
    let command = "fit m.cal --data d.csv --objective likelihood --starts 20 --json";
    let fit = abrupt_onset().run(command).ok().json();
    assert_near(number(&fit["best"]["objective"]), 55.7015, 1e-4);
}

#[test]
fn no_effect_is_an_optimum_like_any_other() {
    let model = "time day from 0\nparameter a\nparameter k\ncompartment X = 0\nflow -> X : a\n\
                 flow X -> : k * X\nobserve X ~ normal(sd = 1)\n\
                 a ~ uniform(low = 0, high = 10)\nk ~ uniform(low = 0.1, high = 1)";
    let scratch = study_folder(model, "time,X\n1,0.4\n2,-1.1\n3,0.7\n4,-0.9\n5,-0.2\n");
    let fit = scratch.run("fit s --objective likelihood --starts 5 --json").ok().json();
    assert_eq!(fit["best"]["values"]["a"], 0.0);
}

#[cfg(unix)]
#[test]
fn sigterm_under_nohup_keeps_what_was_found() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let scratch = Scratch::new();
    let mut fit = Command::new("nohup");
    fit.arg(env!("CARGO_BIN_EXE_calibrant")).current_dir(scratch.path(""));
    fit.args("fit tennessee --starts 20000 --display iter --out f".split(' '));
    let mut fit =
        fit.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(fit.stderr.take().unwrap()).lines();
    log.nth(4).unwrap().unwrap();
    Command::new("sh").args(["-c", &format!("kill {}", fit.id())]).status().unwrap();
    log.for_each(drop);
    assert_eq!(fit.wait().unwrap().code(), Some(130));
    let saved: Value = serde_json::from_str(&scratch.read("f/fit.json")).unwrap();
    assert!(saved["exit_flag"] == -1 && saved["best"].is_object());
}

#[test]
fn a_valley_that_is_straight_in_logarithms_takes_few_iterations() {
    let model =
        "time day from 0\nparameter a\nparameter b\ncompartment X = 1\nflow X -> : a * b * X
        output x = X\noutput weak = 0.01 * log(a)\nobserve x ~ normal(sd = 0.001)
        observe weak ~ normal(sd = 0.01)
        a ~ loguniform(low = 1e-5, high = 1e5)\nb ~ loguniform(low = 1e-5, high = 1e5)";
    let data = format!("time,x,weak\n1,{},0.07\n", (-0.5_f64).exp());
    let command = "fit s --objective likelihood --starts 20 --json";
    let fit = study_folder(model, &data).run(command).ok().json();
    assert_near(number(&fit["best"]["values"]["a"]), 7.0_f64.exp(), 1e-3);
    assert_near(number(&fit["best"]["values"]["b"]), 0.5 / 7.0_f64.exp(), 1e-3);
    let best = number(&fit["best"]["objective"]);
    let is_quick = |start: &&Value| {
        start["objective"].as_f64().is_some_and(|it| it < best + 0.01)
            && number(&start["output"]["iterations"]) < 60.0
    };
    assert!(starts(&fit).iter().filter(is_quick).count() >= 8);
    assert!(fit["solutions"][0]["starts"].as_array().unwrap().len() >= 8, "{}", fit["solutions"]);
}
