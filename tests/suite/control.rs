use serde_json::Value;

use crate::support::{Scratch, assert_near, columns, number};

fn solve(scratch: &Scratch, model: &str, problem: &str) -> Value {
    scratch.write("model.cal", format!("time year from 0\n{}", model.replace("; ", "\n")));
    scratch.write("problem.cal", problem.replace("; ", "\n"));
    let found =
        scratch.run("control model.cal --problem problem.cal --out best --json").ok().json();
    assert_eq!(found["search"]["converged"], true);
    found
}

fn schedule(found: &Value) -> Vec<f64> {
    serde_json::from_value(found["controls"][0]["values"].clone()).unwrap()
}

const STEERED: &str = "compartment x = 1; parameter u = 0; rate x : u";

#[test]
fn a_linear_quadratic_problem_has_its_exact_solution() {
    let problem = "plan from 0 to 1 every 0.02; control u in [-5, 5]; minimise total(x^2 + u^2)";
    let found = solve(&Scratch::new(), STEERED, problem);
    // The Riccati equation gives the cost tanh 1 and x = cosh(1 − t) / cosh 1. Holding the control
    // for 0.02 costs about 0.02² / 12 of the integral of u′².
    let excess = number(&found["objective"]) - 1f64.tanh();
    assert!((0.0..3e-5).contains(&excess), "{excess}");
    assert_near(number(&found["gain"]), 1.0 - 1f64.tanh(), 1e-4);
    for (index, value) in schedule(&found).into_iter().enumerate() {
        let exact = -(1.0 - 0.02 * (index as f64 + 0.5)).sinh() / 1f64.cosh();
        assert!((value - exact).abs() < 1e-4, "{value} against {exact}");
    }
}

#[test]
fn a_discrete_linear_quadratic_problem_follows_the_riccati_recursion() {
    let found = solve(
        &Scratch::new(),
        "discrete; compartment x = 1; parameter u = 0; next x : 1.1 * x + u",
        "plan from 0 to 8; control u in [-5, 5]; minimise total(x^2 + u^2) + 3 * x^2",
    );
    let cost = (0..8).fold(3.0, |cost: f64, _| 1.0 + 1.21 * cost / (1.0 + cost));
    assert_near(number(&found["objective"]), cost, 1e-9);
}

#[test]
fn reinvestment_is_bang_bang_and_switches_one_year_before_the_end() {
    let scratch = Scratch::new();
    let found = solve(
        &scratch,
        "compartment x = 1; parameter u = 0; flow -> x : u * x",
        "plan from 0 to 5 every 0.25; control u in [0, 1]; maximise total((1 - u) * x)",
    );
    assert_eq!(schedule(&found), [[1.0; 16].as_slice(), &[0.0; 4]].concat());
    assert_near(number(&found["objective"]), 4f64.exp(), 1e-8);
    assert_near(number(&found["gain"]), 4f64.exp() - 5.0, 1e-8);
    let path = scratch.run("simulate model.cal --to 6 --scenario best/optimal.cal").ok().columns();
    assert_near(path["x"][6], 4f64.exp(), 1e-8);
}

#[test]
fn budgets_ends_and_paths_are_constraints() {
    let scratch = Scratch::new();
    let within = |rest: &str| {
        solve(&scratch, STEERED, &format!("plan from 0 to 2; control u in [-3, 3]; {rest}"))
    };
    let budget = within("maximise x; require total(u^2) <= 8");
    assert_near(number(&budget["objective"]), 5.0, 1e-6);
    assert_eq!(budget["constraints"][0]["standing"], "binding");
    assert_near(
        number(&within("minimise total(u^2); require x >= 4 at end")["objective"]),
        4.5,
        1e-6,
    );
    // At full speed to the ceiling, which is reached at 0.5, and then along it.
    assert_near(number(&within("maximise total(x); require x <= 2.5")["objective"]), 4.625, 1e-6);
    scratch.write(
        "problem.cal",
        "plan from 0 to 2\ncontrol u in [0, 1]\nmaximise x\nrequire x >= 9 at end",
    );
    scratch.run("control model.cal --problem problem.cal").exits(1).says("keeps `x >= 9 at end`");
}

#[test]
fn the_models_own_constraints_and_its_outputs_are_respected() {
    let model = format!(
        "{STEERED}; require u <= 0.5; input people = 10 * (1 + t); output moved = total(u) per people"
    );
    let found =
        solve(&Scratch::new(), &model, "plan from 0 to 2; control u in [0, 3]; maximise moved");
    // As in a forecast, each year's share is counted against that year's population.
    assert_near(number(&found["objective"]), 0.5 * 10.0 + 0.5 * 20.0, 1e-6);
}

#[test]
fn a_run_gets_the_schedule_that_is_best_on_average_and_forecast_accepts_it() {
    let scratch = Scratch::new();
    scratch.write(
        "model.cal",
        "time year from 0\ncompartment x = 1\nparameter u = 0\nparameter k\nrate x : -k * u\nk ~ lognormal(median = 1, sd = 0.8)",
    );
    scratch.write("problem.cal", "plan from 0 to 1 every 0.25\ncontrol u in [0, 2]\nparameter w = 9\nminimise x^2 + w * total(u^2)");
    scratch.run("sample model.cal --prior-only --chains 1 --draws 300 --out run");
    let drawn = &columns(&scratch.read("run/chain-1.csv"))["k"];
    let mean =
        |of: &dyn Fn(f64) -> f64| drawn.iter().map(|&k| of(k)).sum::<f64>() / drawn.len() as f64;
    let best = mean(&|k| k) / (mean(&|k| k * k) + 1.0);

    let control = |more: &str| {
        scratch
            .run(&format!("control run --problem problem.cal --set w=1 --json {more}"))
            .ok()
            .json()
    };
    let found = control("--threads 1");
    assert_eq!(found, control("--threads 3"));
    schedule(&found).into_iter().for_each(|value| assert_near(value, best, 1e-6));
    let gain = |k: f64| 1.0 - (1.0 - k * best).powi(2) - best * best;
    assert_near(number(&found["gain"]), mean(&gain), 1e-8);
    assert_near(
        number(&found["posterior"]["probability_of_gain"]),
        mean(&|k| f64::from(gain(k) > 0.0)),
        1e-12,
    );
    assert!(scratch.read("run/control/control.svg").contains("doing nothing"));
    scratch.run("forecast run --to 2 --scenario run/control/optimal.cal").ok();
    assert!(scratch.read("run/forecast/bands.csv").contains("\noptimal,x,"));
}

#[test]
fn values_that_make_no_difference_are_not_passed_off_as_advice() {
    let model = "compartment x = 1; parameter u = 0; rate x : u * pulse(0, 1)";
    let found =
        solve(&Scratch::new(), model, "plan from 0 to 4 every 1; control u in [0, 1]; maximise x");
    assert_eq!((schedule(&found)[0], number(&found["search"]["arbitrary_values"])), (1.0, 3.0));
}

#[test]
fn the_bundled_problems_converge_to_a_gain() {
    for name in ["tennessee", "harvest", "harvest-stages"] {
        let found = Scratch::new()
            .run(&format!("control {name} --problem {name} --starts 2 --json"))
            .ok()
            .json();
        assert!(number(&found["gain"]) > 0.0);
        assert!(found["about"].as_str().unwrap().contains("illustrative"));
        assert_eq!(found["warnings"], serde_json::json!([]), "{name}");
    }
}

#[test]
fn faults_in_a_problem_are_bad_input_with_their_place() {
    let scratch = Scratch::new();
    for (control, objective, to, words) in [
        ("h_l in [0, 1]", "x", "5", "did you mean `h_L`"),
        ("x in [0, 1]", "x", "5", "`x` is not a parameter"),
        ("h_L in [1, 0]", "x", "5", "options:2:17: the upper bound"),
        ("h_L in [0, inf]", "x", "5", "fixed, finite number"),
        ("noise in [0, 1]", "x", "5", "no flow or rate depends on `noise`"),
        ("h_L in [0, 1]", "during(x)", "5", "`during` counts over one row"),
        ("h_L in [0, 1]", "x", "0", "must end after it starts"),
        ("h_L in [0, 1]", "x", "5 every 1e-9", "over the limit"),
    ] {
        let arguments =
            ["control", "harvest", "--control", control, "--maximise", objective, "--to", to];
        scratch.run_with(&arguments).exits(2).says(words);
    }
    scratch.run("control harvest").exits(2).says("no control is named");
}

#[test]
fn a_dose_can_be_the_control() {
    let model = "parameter u = 0; compartment X = 0; flow X -> : X; at 0.5 every 1 move -> X : u";
    let problem = "plan from 0 to 2 every 1; control u in [0, 5]; maximise X - total(u^2) / 2";
    let doses = schedule(&solve(&Scratch::new(), model, problem));
    assert_near(doses[0], (-1.5_f64).exp(), 1e-4);
    assert_near(doses[1], (-0.5_f64).exp(), 1e-4);
}
