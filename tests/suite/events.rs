//! Events, steady starts and delays, against closed forms and finite differences.

use std::collections::HashMap;

use crate::support::{
    assert_gradient, assert_near, assert_within, density, fault, study, trajectory,
};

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
fn levels_that_fall_at_one_time_act_at_once_however_they_are_timed() {
    let scratch = fault("event-levels-not-at-once");
    for model in ["m", "swapped"] {
        let columns =
            scratch.run(&format!("simulate {model}.cal --data d.csv --to 1")).ok().columns();
        assert_eq!([columns["V[young]"][1], columns["V[old]"][1]], [50.0, 50.0]);
    }
    // The first two levels act together at 2, and the third at 3.
    for timing in [
        "at first[g] every gap[g] to 3",
        "when t * gap[g] >= first[g] * gap[g]",
        "when C[g] < gap[g] * exp(-0.3 * first[g])",
    ] {
        let model = format!(
            "time day from 0\nindex g = a, b, c\nparameter first[g] = [2, 2, 3]\n\
             parameter gap[g] = [5, 7.3, 9]\ncompartment C[g] = gap[g]\nflow C[g] -> : 0.3 * C[g]\n\
             compartment S = 100\ncompartment V[g] = 0\nflow f[g] = S -> V[g] : 0\n\
             {timing} move S -> V[g] : S / 4\noutput given = total(sum(f[g] for g in g))"
        );
        let columns = trajectory(&model, "", "--to 3.5 --every 3.5 --period 3day");
        assert_eq!(["V[a]", "V[b]", "V[c]"].map(|name| columns[name][1]), [25.0, 25.0, 12.5]);
        assert!(columns["given"][0] >= 50.0, "{timing}");
    }
}

#[test]
fn gradients_pass_through_levels_that_act_together_or_apart() {
    let model = "time day from 0\nindex g = a, b\ninput dose[g]\nparameter share\nparameter k\n\
                 compartment S = 100\ncompartment V[g] = 0\nflow f[g] = S -> V[g] : k * S\n\
                 at each dose[g] move S -> V[g] : share * dose[g] * S\n\
                 output y[g] = V[g] + total(f[g])\nobserve y[g] ~ normal(sd = 3)\n\
                 share ~ exponential(rate = 1)\nk ~ exponential(rate = 1)";
    let table = "day,g,dose,y\n1,a,1,9\n1,b,2,14\n2,a,1,30\n3,b,1,41\n4,a,2,33\n4,b,1,50\n";
    assert_gradient(&density(model, table), &[0.1, 0.02], model);
}

#[test]
fn a_total_counts_a_move_rightly_or_is_refused() {
    let model = "time day from 0\ncompartment S = 100\ncompartment V = 0\nflow jabs = S -> V : 1\n\
                 at 0.5 move S -> V : 20\noutput y = ";
    for (output, expected) in [
        ("total(3 * jabs - jabs / 2)", 52.5),
        ("total(t * jabs)", 10.5),
        ("total(if(t < 0.25, 0, jabs))", 20.75),
        ("average(jabs + 1)", 22.0),
    ] {
        assert_within(
            &trajectory(&format!("{model}{output}"), "", "--to 0")["y"],
            &[expected],
            1e-8,
        );
    }
    for output in ["jabs^2", "min(jabs, 5)", "1 / jabs", "if(jabs > 2, 1, 0)", "lag(sqrt(jabs), 1)"]
    {
        let scratch = study(&format!("{model}total({output})"), "");
        scratch.run("simulate m.cal --to 1").exits(2).says("can then only be added or scaled");
    }
}

#[test]
fn a_statement_that_can_never_act_is_refused_or_warned_of() {
    fault("when-never-fires").run("simulate model.cal --to 9").exits(2).says("an equality holds");
    let model = "time day from 0\ncompartment X = 10\ncompartment on = 0\ncompartment N = 0\nflow X -> : X / 5\n";
    let run = |line: &str, command: &str| study(&format!("{model}{line}"), "").run(command);
    for condition in ["2 * t == 10", "t == 3 and X > 1", "X == 5", "not (t != 4)"] {
        run(&format!("when {condition} set N = 1"), "check m.cal")
            .exits(2)
            .says("an equality holds");
    }
    for (line, warning) in [
        ("when X + N == 5 set N = 1", "unless its sides stay equal"),
        ("when X <= 5 and X >= 5 set N = 1", "unless its sides stay equal"),
        ("when abs(X - 5) <= 0 set N = 1", "unless its sides stay equal"),
        ("when t < 0 set N = 1", "at no time that the model reaches"),
        ("discrete\nwhen t == 2.5 set N = 1", "at no time that the model reaches"),
        ("when t >= 0 set N = 40", "true from the start"),
        ("when X > 5 set N = 40", "true from the start"),
        ("at -9 every 2 to -1 set N = 1", "never happens"),
    ] {
        for command in ["check m.cal", "simulate m.cal --to 9"] {
            run(line, command).ok().says(warning);
        }
    }
    for lines in [
        "when floor(t) == 3 set N = 1",
        "at 2 set on = 1\nwhen on == 1 set N = 1",
        "at 2 move -> N : 1\nwhen N != 0 set on = 1",
        "when X > 8 move X -> N : 5\nat 4 set X = 9",
        "at 0 set on = 1\nwhen on > 0 set N = 1",
    ] {
        let ran = run(lines, "simulate m.cal --to 9").ok();
        assert!(ran.stderr.is_empty() && ran.columns()["N"][9] > 0.0, "{lines}: {}", ran.stderr);
    }
}

#[test]
fn a_condition_that_names_an_instant_acts_whichever_rows_are_printed() {
    for (condition, count) in [("mod(t, 2) <= 0", 3.0), ("t >= 5 and t <= 5", 1.0)] {
        let model = format!("time day from 0\ncompartment N = 0\nwhen {condition} move -> N : 1");
        assert_eq!(trajectory(&model, "", "--to 7 --every 7")["N"][1], count);
    }
}

#[test]
fn a_forecast_warns_of_a_scenario_that_cannot_act() {
    let scratch = crate::support::decay();
    scratch.write("s.cal", "when X > 0 move X -> : 5\nfrom 2001 to 2005 set κ = 0");
    scratch.run("sample decay --draws 100 --out run").saved();
    let ran = scratch.run("forecast run --to 2014 --scenario s.cal").saved();
    ran.says("true from the start").says("this change never acts");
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
