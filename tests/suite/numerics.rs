//! Error control on any scale, finite gradients, and censored counts.

use crate::support::{Bands, Scratch, assert_near, columns, fault, number};

/// Asserts that the mean of a run's first unknown is within four Monte Carlo errors of `expected`,
/// which is itself known to within `rounding`.
#[track_caller]
fn assert_mean(scratch: &Scratch, run: &str, expected: f64, rounding: f64) {
    let summary = columns(&scratch.read(&format!("{run}/summary.csv")));
    let mean = summary["mean"][0];
    let allowed = 4.0 * summary["mcse_mean"][0] + rounding;
    assert!((mean - expected).abs() < allowed, "{mean} is not within {allowed} of {expected}");
}

fn fitted(scratch: &Scratch, flags: &str, name: &str) -> f64 {
    let fit = scratch.run(&format!("fit m.cal --data d.csv --json {flags}")).ok().json();
    number(&fit["best"]["values"][name])
}

/// By quadrature over the closed form, C = 2e-13 (exp(-0.05 t) - exp(-k t)) / (k - 0.05).
#[test]
fn a_compartment_of_1e_minus_13_beside_one_of_100_gives_its_rate() {
    let scratch = fault("tiny-compartment");
    scratch.run("sample m.cal --data d.csv --out r").ok();
    assert_mean(&scratch, "r", 2.031, 5e-4);
    assert_near(fitted(&scratch, "--objective likelihood --starts 10", "k"), 2.0317, 1e-4);
}

/// From the closed form of the switch's integral, on a grid.
#[test]
fn a_logistic_switch_that_overflows_is_sampled_and_fitted() {
    let scratch = fault("logistic-switch-nan-gradient");
    scratch.run("sample m.cal --data d.csv --out r").ok();
    assert_mean(&scratch, "r", 1.75, 0.02);
    scratch.run("sample m.cal --data d.csv --set k=3 --out steep").ok();
    assert_mean(&scratch, "steep", 40.1, 0.05);
    assert_near(fitted(&scratch, "--set k=3", "c"), 40.1, 2e-3);
}

/// The data say nothing of `ka`, so its log keeps its prior, a unit normal about log 50.
#[test]
fn an_empty_compartment_with_a_fast_outflow_leaves_its_rate_at_the_prior() {
    let scratch = fault("empty-compartment");
    scratch.run("sample m.cal --data d.csv --out r").ok();
    let logs: Vec<f64> = scratch.draws("r", "ka").iter().map(|ka| (ka / 50.0).ln()).collect();
    // Four standard errors at the least ESS that passes, 400.
    assert!(calibrant::diagnostics::mean(&logs).abs() < 0.2);
    // B = 3 exp(-k t), by least squares.
    assert_near(fitted(&scratch, "--objective likelihood --starts 10", "k"), 0.0050213, 1e-4);
}

/// By quadrature, with scipy.stats.nbinom.
#[test]
fn a_large_censored_count_gives_its_posterior() {
    let scratch = fault("censored-negbin-slow");
    scratch.run("sample m.cal --data d.csv --out r").ok();
    assert_mean(&scratch, "r", 0.29657, 1e-5);
}

/// A dose that passes through the gut and the blood, with the blood's amounts times `amount` and
/// all times times `time`.
fn rescaled(amount: f64, time: f64) -> Scratch {
    let scratch = Scratch::new();
    let model = format!(
        "time day from 0\nparameter k\ncompartment G = 100\ncompartment C = 0\n\
         flow G -> : 0.05 * G / {time:e}\nflow -> C : {amount:e} * 0.02 * G / {time:e}\n\
         flow loss = C -> : k * C / {time:e}\noutput cleared = total(loss)\n\
         observe C ~ lognormal(sd = 0.1)\nk ~ lognormal(median = 1, sd = 1)\n"
    );
    let rows = [(2.0, 0.839), (6.0, 0.666), (12.0, 0.549), (24.0, 0.322), (48.0, 0.104)];
    let rows = rows.map(|(day, value)| format!("{:e},{:e}\n", day * time, value * amount));
    scratch.write("m.cal", model).write("d.csv", format!("time,C\n{}", rows.concat()));
    scratch
}

/// The model is that of the compartment of 1e-13, and has the same closed form and posterior.
#[test]
fn no_result_depends_on_the_units_of_amounts_or_of_time() {
    let blood = |k: f64, day: f64| 2.0 * ((-0.05 * day).exp() - (-k * day).exp()) / (k - 0.05);
    for (amount, time) in [(1e12, 1.0), (1e-12, 1.0), (1.0, 1e12), (1.0, 1e-12), (1e-24, 1e12)] {
        let scratch = rescaled(amount, time);
        let to = 60.0 * time;
        let span = 2.0 * time;
        let command = format!("simulate m.cal --to {to:e} --every {to:e} --period {span:e}");
        let solved = scratch.run(&command).ok().columns();
        assert_near(solved["C"][1], amount * blood(1.0, 60.0), 1e-8);
        let absorbed = 40.0 * (1.0 - (-0.1_f64).exp());
        assert_near(solved["cleared"][0], amount * (absorbed - blood(1.0, 2.0)), 1e-8);

        scratch.run("sample m.cal --data d.csv --out r").ok();
        assert_mean(&scratch, "r", 2.031, 5e-4);
        scratch.run(&format!("forecast r --to {to:e}")).ok();
        let bands = Bands::parse(&scratch.read("r/forecast/bands.csv"));
        let times = bands.times("C");
        assert_eq!(times.len(), 61);
        let median = columns(&scratch.read("r/summary.csv"))["median"][0];
        for day in [1, 7, 60] {
            assert_near(times[day], day as f64 * time, 1e-12);
            let found = bands.at(&format!("baseline,C,{},expected,0.5", times[day]));
            assert_near(found, amount * blood(median, day as f64), 1e-5);
        }
    }
}

#[test]
fn a_ratio_of_vanished_compartments_warns() {
    let scratch = Scratch::new();
    scratch.write("d.csv", "time,A\n1,0.37\n2,0.13\n").write(
        "m.cal",
        "time day from 0\nparameter k\ncompartment A = 1\ncompartment B = 1\n\
         flow A -> : k * A\nflow B -> : 1.01 * k * B\n\
         output share = A / (A + B)\noutput eased = A / (A + B + 1e-9)\noutput ahead = A > B\n\
         observe A ~ lognormal(sd = 0.1)\nk ~ lognormal(median = 1, sd = 0.1)\n",
    );
    assert!(!scratch.run("simulate m.cal --to 40").ok().stderr.contains("vanished"));
    // B is under 1e-20 from 46.05 / 1.01.
    let late = scratch.run("simulate m.cal --to 200").ok().says("from time 46, `share` rests on");
    assert!(!late.stderr.contains("`eased`"));
    assert_eq!(late.columns()["ahead"][200], 1.0);
    scratch.run("sample m.cal --data d.csv --out r").ok();
    assert!(!scratch.run("forecast r --to 20").ok().stderr.contains("vanished"));
    scratch.run("forecast r --to 200").ok().says("`share` rests on a ratio");
    // The share is 1 / (1 + exp(-0.01 k t)), which is 0.6 to 0.9 for any `k` from 0.41 to 2.19.
    let statement = "0.6 < A / (A + B) < 0.9 in 100";
    let ran = scratch.run_with(&["forecast", "r", "--to", "100", "--probability", statement]);
    assert!(ran.ok().stdout.contains("100%"));
    let ran = scratch.run("sensitivity m.cal --vary k=1:3 --output share --at 100 --json");
    assert!(ran.ok().stdout.contains("`share` rests on a ratio"));
}

#[test]
fn a_steep_hill_function_is_fitted_in_any_unit() {
    for unit in [1e-14, 1e14] {
        let scratch = Scratch::new();
        let model = format!(
            "time day from 0\nparameter n\ncompartment C = 0\nflow -> C : {unit:e}\n\
             output y = 2 * C^n / ({:e}^n + C^n)\nobserve y ~ normal(sd = 0.01)\n\
             n ~ uniform(low = 1, high = 100)\n",
            5.0 * unit
        );
        let rows = [0.0, 4.8, 5.1, 5.3]
            .map(|t: f64| format!("{t},{}\n", 2.0 / (1.0 + (5.0 / t).powi(30))));
        scratch.write("m.cal", model).write("d.csv", format!("time,y\n{}", rows.concat()));
        assert_near(fitted(&scratch, "--starts 3", "n"), 30.0, 1e-6);
    }
}

#[test]
fn identify_and_backtests_follow_data_that_span_a_sliver_of_a_unit() {
    let scratch = rescaled(1.0, 1e-12);
    scratch.run("sample m.cal --data d.csv --out r").ok();
    let screen = scratch.run("identify r").ok().stdout;
    assert!(screen.contains("C at 7.2e-11"), "{screen}");
    let json = scratch.run("validate r --check backtest --json").ok().json();
    assert_near(number(&json["backtests"]["horizon"]), 24e-12, 1e-9);
    assert_eq!(json["backtests"]["fits"][0]["fitted_observations"], 4);
}

/// Each pulse has an sd of 0.4 day, and the area 365 / sqrt(2 pi 20,000).
#[test]
fn forecasts_and_sensitivities_do_not_pass_over_a_narrow_yearly_pulse() {
    let scratch = Scratch::new();
    scratch.write("d.csv", "time,X\n1,9\n5,6\n").write(
        "m.cal",
        "time day from 0\nparameter k\ncompartment X = 10\ncompartment Q = 0\nflow X -> : k * X\n\
         flow -> Q : exp(-200 * (1 - cos(2 * pi * (t - 100) / 365)) * 100)\n\
         observe X ~ normal(sd = 1)\nk ~ lognormal(median = 0.1, sd = 0.5)\n",
    );
    scratch.run("sample m.cal --data d.csv --out r").ok();
    scratch.run("forecast r --to 1000").ok();
    let bands = Bands::parse(&scratch.read("r/forecast/bands.csv"));
    for level in [0.025, 0.975] {
        assert_near(bands.at(&format!("baseline,Q,1000,expected,{level}")), 3.08896, 1e-4);
    }
    let command = "sensitivity m.cal --vary k --output Q --at 1000 --samples 64 --json";
    assert_near(number(&scratch.run(command).ok().json()["outputs"][0]["mean"]), 3.08896, 1e-4);
}

#[test]
fn a_forecast_that_no_tolerance_settles_warns() {
    let scratch = Scratch::new();
    scratch.write("d.csv", "time,Z\n0,20\n").write(
        "m.cal",
        "time day from 0\nparameter z\ncompartment X = 1\ncompartment Y = 1\ncompartment Z = z\n\
         rate X : 10 * (Y - X)\nrate Y : X * (28 - Z) - Y\nrate Z : X * Y - 8 / 3 * Z\n\
         observe Z ~ normal(sd = 1)\nz ~ normal(mean = 20, sd = 1)\n",
    );
    scratch.run("sample m.cal --data d.csv --chains 1 --draws 50 --out r").saved();
    let forecast = |to| scratch.run(&format!("forecast r --to {to}")).saved().stderr;
    assert!(!forecast(3).contains("however tight"));
    assert!(forecast(60).contains("however tight"));
}
