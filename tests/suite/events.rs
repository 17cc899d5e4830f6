//! Events, steady starts and delays, against closed forms and finite differences.

use std::collections::HashMap;

use crate::support::{assert_gradient, assert_near, density, study};

const DECAY: &str = "time hour from 0\nparameter k = 0.1\ncompartment X = 0\nflow X -> : k * X\n";

#[track_caller]
fn simulate(model: &str, flags: &str) -> HashMap<String, Vec<f64>> {
    let scratch = study(model, "hour,dose\n0,100\n5,50\n");
    scratch.run(&format!("simulate m.cal --rtol 1e-10 {flags}")).ok().columns()
}

#[test]
fn doses_add_up_and_are_seen_at_their_own_time() {
    let left = |doses: &[(f64, f64)], time: f64| -> f64 {
        let given = doses.iter().filter(|dose| dose.0 <= time);
        given.map(|(at, amount)| amount * (-0.1 * (time - at)).exp()).sum()
    };
    for (lines, flags, doses) in [
        ("at 0 every 4 to 8 move -> X : 10", "", &[(0.0, 10.0), (4.0, 10.0), (8.0, 10.0)][..]),
        ("input dose\nat each dose move -> X : dose", "--data d.csv", &[(0.0, 100.0), (5.0, 50.0)]),
        ("at 0 move -> X : 0\nat 2.5 set X = 3\nat 2.5 move -> X : X", "", &[(2.5, 6.0)]),
    ] {
        let columns = simulate(&format!("{DECAY}{lines}"), &format!("--to 13 {flags}"));
        for (time, value) in columns["time"].iter().zip(&columns["X"]) {
            assert_near(*value, left(doses, *time), 1e-7);
        }
    }
}

#[test]
fn a_move_counts_in_its_flow_and_in_during() {
    let model = "time day from 0\ncompartment S = 100\ncompartment V = 0\nflow jabs = S -> V : 1\n\
                 at 1.5 move S -> V : 20\noutput given = total(jabs)\noutput ever = during(V)";
    let columns = simulate(model, "--to 2");
    for (name, expected) in [("given", [1.0, 21.0, 1.0]), ("ever", [1.0, 22.0, 23.0])] {
        columns[name].iter().zip(expected).for_each(|(&found, it)| assert_near(found, it, 1e-9));
    }
}

#[test]
fn a_condition_fires_each_time_that_it_becomes_true() {
    let columns = simulate(&format!("{DECAY}at 0 set X = 10\nwhen X < 5 set X = 10"), "--to 30");
    for (time, value) in columns["time"].iter().zip(&columns["X"]) {
        assert_near(*value, 10.0 * (-0.1 * (time % (10.0 * 2.0_f64.ln()))).exp(), 1e-7);
    }
}

#[test]
fn a_steady_start_uses_the_rates_from_before_the_start() {
    let columns =
        simulate(&format!("{DECAY}flow -> X : 2 + step(3, 0)\nstart at steady state"), "--to 5");
    assert_near(columns["X"][0], 20.0, 1e-7);
    assert_near(columns["X"][5], 50.0 - 30.0 * (-0.5_f64).exp(), 1e-7);
}

#[test]
fn delays_and_lags_give_their_closed_forms() {
    let model = "time day from 2021-03-01\ncompartment X = 7\nflow -> X : 1\n\
                 output late = delay(step(1, 1), mean = 4, stages = 2)\noutput was = lag(X, 2.5)\n\
                 output calendar = 100 * weekday(t) + 10 * mod(t, 3) + floor(t / 4)";
    let columns = simulate(model, "--to 8");
    assert_near(columns["late"][7], 1.0 - 4.0 * (-3.0_f64).exp(), 1e-7);
    assert_near(columns["was"][1], 7.0, 1e-9);
    assert_near(columns["was"][6], 10.5, 1e-9);
    assert_eq!([columns["calendar"][0], columns["calendar"][8]], [100.0, 222.0]);
}

#[test]
fn gradients_equal_finite_differences() {
    let table = "day,y\n1,9\n3,14\n4,11\n7,16\n9,12\n";
    for stiffness in ["1", "1e6"] {
        for (lines, output) in [
            ("at b move X -> Y : a * X / 10", "X + 2 * Y"),
            ("at b - 2 every a move -> X : a * Y", "X + 2 * Y"),
            ("at b set X = a * a", "total(f)"),
            ("when Y > a + b move Y -> X : Y / b", "X + 2 * Y"),
            ("when X < 5 * b set X = 5 * a", "during(X)"),
            ("flow -> X : a + step(b, 0)\nstart at steady state", "X + 2 * Y"),
            ("flow -> X : a\nat b move X -> : 1", "steady(X) + X"),
            ("flow -> X : a + step(b, 0)\nstart at steady state", "steady(Y) / 9 + X"),
            ("flow -> X : a", "lag(X + 2 * Y, b)"),
            ("flow -> X : a", "lag(total(f), b)"),
            ("flow -> X : delay(a * Y / 9, mean = b, stages = 3)", "X"),
        ] {
            let model = format!(
                "time day from 0\nparameter a\nparameter b\nparameter k\ncompartment X = 20\n\
                 compartment Y = 1\ncompartment Z = 1\nflow f = X -> Y : k * X\nflow Y -> : Z * Y / 500\n\
                 rate Z : {stiffness} * (X - Z)\n{lines}\noutput y = {output}\nobserve y ~ normal(sd = 3)\n\
                 a ~ exponential(rate = 1)\nb ~ exponential(rate = 1)\nk ~ exponential(rate = 1)"
            );
            assert_gradient(&density(&model, table), &[3.7, 2.4, 0.2], &model);
        }
    }
}

#[test]
fn a_scenario_may_hold_events_and_flows() {
    let scratch = study(&format!("{DECAY}at 0 set X = 10"), "");
    scratch.write("s.cal", "at 2 move X -> : X / 2\nfrom 4 flow X -> : 0.2 * X");
    let columns = scratch.run("simulate m.cal --scenario s.cal --to 6").ok().columns();
    assert_near(columns["X"][6], 5.0 * (-0.6 - 0.4_f64).exp(), 1e-6);
}

#[test]
fn the_levels_of_one_event_act_at_once() {
    let model = "time year from 0\nindex age = 1 to 3\ncompartment X[age] = [100, 10, 1]\n";
    for (lines, expected) in [
        ("at 1 move X[age] -> X[age + 1] : X[age]", [0.0, 100.0, 11.0]),
        (
            "at 1 move X[2] -> X[3] : X[2] / 2\nat 1 move X[age] -> X[age + 1] : X[age]",
            [0.0, 105.0, 6.0],
        ),
        ("at 1 set X[age] = sum(X[a] for a in age) / 3", [37.0; 3]),
    ] {
        let columns = simulate(&format!("{model}{lines}"), "--to 1");
        assert_eq!(["X[1]", "X[2]", "X[3]"].map(|name| columns[name][1]), expected);
    }
}

#[test]
fn what_would_be_missed_is_refused() {
    let refusal = |model: &str| study(model, "").run("simulate m.cal --to 2");
    let cycle = "time day from 0\ndiscrete\ncompartment X = 0.3\nnext X : 3.2 * X * (1 - X)\nstart at steady state";
    refusal(cycle).exits(1).says("steady state");
    let moved = "flow f = -> X : 1\nat 1 move -> X : 5\noutput y = delay(f, mean = 1, stages = 2)";
    refusal(&format!("{DECAY}{moved}")).exits(2).says("would miss");
}

#[test]
fn two_rows_in_one_discrete_step_are_refused() {
    let model =
        "time day from 0\ndiscrete\ninput dose\ncompartment X = 0\nat each dose move -> X : dose";
    let scratch = study(model, "day,dose\n0.2,10\n0.7,30\n");
    scratch.run("simulate m.cal --data d.csv --to 3").exits(2).says("fall in one step");
}
