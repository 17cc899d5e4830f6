//! What is read at the start or before it, which no scenario changes.

use crate::support::{
    assert_gradient, assert_near, assert_within, density, fault, study, trajectory,
};

#[test]
fn a_scenario_at_the_start_leaves_what_lag_reads_before_it() {
    let scratch = fault("lag-rewrites-the-past");
    let columns = scratch.run("simulate m.cal --to 15 --every 5 --scenario s0.cal").ok().columns();
    assert_within(&columns["deaths"], &[100.0, 100.0, 100.0, 50.0], 1e-8);
    let columns = scratch.run("simulate steady.cal --to 3").ok().columns();
    assert_within(&columns["deaths"], &[1.0, 1.0, 1.0, 5.0], 1e-8);
}

#[test]
fn every_kind_of_lag_reads_the_past_as_it_was() {
    let model = "time year from 2013\nindex g = a, b\nparameter k = 1\nparameter b = 10 * k\n\
                 compartment X[g] = 3\nflow f[g] = -> X[g] : b\n\
                 output direct = lag(k, 1.5)\noutput derived = lag(b, 1.5)\n\
                 output nested = lag(lag(f[a], 1), 1)\noutput stock = lag(X[a] * k, 1)\n\
                 output summed = lag(total(sum(f[g] for g in g)), 1.5)\n\
                 output inner = total(lag(f[b], 0.5))\noutput mean = lag(average(f[a]), 1.5)\n\
                 output ever = lag(during(X[a]), 1)";
    for start in ["2013", "2010"] {
        let columns = trajectory(model, &format!("from {start} set k = 2"), "--to 2015");
        for (name, expected) in [
            ("direct", [1.0, 1.0, 2.0]),
            ("derived", [10.0, 10.0, 20.0]),
            ("nested", [10.0, 10.0, 20.0]),
            ("stock", [3.0, 6.0, 46.0]),
            ("summed", [20.0, 30.0, 40.0]),
            ("inner", [15.0, 20.0, 20.0]),
            ("mean", [10.0, 15.0, 20.0]),
            ("ever", [13.0, 23.0, 43.0]),
        ] {
            assert_within(&columns[name], &expected, 1e-8);
        }
    }
}

#[test]
fn a_lag_that_falls_on_a_switch_or_an_event_reads_what_follows_it() {
    let model = "time day from 0\ncompartment X = 0\nat 0.1 set X = 1\n\
                 output switch = lag(step(1, 0.9), 2.1)\noutput event = lag(X, 99.9)\n\
                 output seventh = lag(step(1, 2 / 7), 2 + 5 / 7)";
    let columns = trajectory(model, "", "--to 100");
    assert_eq!(
        [&columns["switch"][2..4], &columns["seventh"][2..4], &columns["event"][99..]],
        [[0.0, 1.0]; 3]
    );
}

#[test]
fn a_lag_says_when_it_passes_over_an_inputs_earlier_rows() {
    let scratch =
        study("time day from 0\ninput u\noutput y = lag(u, 2)", "day,u\n-1,3\n0,5\n1,7\n");
    let ran = scratch.run("simulate m.cal --data d.csv --to 3").ok();
    assert_eq!(ran.columns()["y"], [3.0, 3.0, 5.0, 7.0]);
    assert!(!ran.stderr.contains("standing still"));
    scratch.write("d.csv", "day,u\n-2,1\n-1,3\n0,5\n1,7\n");
    scratch.run("simulate m.cal --data d.csv --to 3").ok().says("standing still");
}

#[test]
fn a_scenario_at_the_start_sets_off_a_condition_as_one_just_after_does() {
    let model = "time day from 0\nparameter limit = 20\ncompartment X = 10\ncompartment N = 0\n\
                 when X > limit move -> N : 1\nwhen X > 5 move -> N : 10";
    for start in ["0", "0.001"] {
        let scenario =
            format!("from {start} set limit = 5\nfrom {start} when X > 1 move -> N : 100");
        assert_eq!(trajectory(model, &scenario, "--to 1")["N"][1], 101.0);
    }
}

#[test]
fn initial_is_the_value_before_any_event_drift_or_scenario() {
    let model = "time day from 2\ninput u\nparameter k = 0.5\nparameter twice = 2 * k\n\
                 compartment X = 8\ncompartment Y = 2 * initial(X)\nat 2 move -> X : 4\n\
                 flow f = X -> : k * X\nlet first = initial(f + Y + t + u + smooth(X, 3))\n\
                 output all = first\noutput nested = initial(first * twice)\n\
                 output share = total(f) / initial(X)";
    let scratch = study(model, "day,u\n0,100\n2,200\n3,300\n");
    scratch.write("s.cal", "from 2 set k = initial(k) / 5");
    let columns = scratch.run("simulate m.cal --data d.csv --to 3 --scenario s.cal").ok().columns();
    assert_within(&columns["all"], &[4.0 + 16.0 + 2.0 + 200.0 + 8.0; 2], 1e-12);
    assert_within(&columns["nested"], &[230.0; 2], 1e-12);
    assert_near(columns["share"][0], 1.5 * (1.0 - (-0.1_f64).exp()), 1e-8);
}

#[test]
fn after_a_run_to_rest_initial_is_the_value_at_rest() {
    let model = "time day from 0\nstart at steady state\ncompartment X = 1\n\
                 flow -> X : 6 + step(18, 0)\nflow X -> : 2 * X * X / initial(X)\noutput was = initial(X)";
    let columns = trajectory(model, "", "--to 20 --every 20");
    assert_within(&columns["was"], &[3.0; 2], 1e-7);
    assert_near(columns["X"][1], 6.0, 1e-7);
    study(model, "").run("equilibrium m.cal").exits(2).says("cannot follow");
}

#[test]
fn equilibrium_holds_an_initial_value_fixed() {
    let model = "time day from 0\ncompartment S = 990\ncompartment I = 10\ncases I\n\
                 flow -> S : 200\nflow S -> : S / 10\nflow I -> : I / 5\n\
                 flow S -> I : 0.5 * S * I / initial(S + I)";
    let found = study(model, "").run("equilibrium m.cal --json").ok().json();
    assert_near(found["reproduction_number"].as_f64().unwrap(), 5.0, 1e-9);
}

#[test]
fn what_initial_cannot_mean_is_refused() {
    let model = "time day from 0\nparameter k = 1\ncompartment X = 1\nflow X -> : initial(k)\n";
    for (line, cause) in [
        ("parameter n = initial(X)", "write it with `let`"),
        ("output y = initial(total(X))", "span a period"),
        ("compartment Y = initial(Y)", "depends on itself"),
    ] {
        study(&format!("{model}{line}"), "").run("simulate m.cal --to 1").exits(2).says(cause);
    }
    let scratch = study(model, "");
    scratch.write("s.cal", "from 0 set k = 2");
    scratch
        .run("simulate m.cal --to 1 --scenario s.cal")
        .exits(2)
        .says("never changes starting values");
}

/// The lag is a whole number, so that a period opens exactly at the start.
#[test]
fn gradients_pass_through_the_start_and_the_past() {
    for rest in ["", "start at steady state"] {
        for (output, lag) in [
            ("X / initial(X * k) + lag(X, b)", 2.4),
            ("lag(total(f + step(a, 0)), b) + lag(f, b)", 3.4),
            ("lag(total(f), b)", 3.0),
        ] {
            let model = format!(
                "time day from 0\n{rest}\nparameter a\nparameter b\nparameter k\ncompartment X = 3 * a\n\
                 flow -> X : a + step(initial(X), 2.5)\nflow f = X -> : k * X\noutput y = {output}\n\
                 observe y ~ normal(sd = 3)\n\
                 a ~ exponential(rate = 1)\nb ~ exponential(rate = 1)\nk ~ exponential(rate = 1)"
            );
            let table = "day,y\n1,9\n3,14\n4,11\n7,16\n9,12\n";
            assert_gradient(&density(&model, table), &[3.7, lag, 0.2], &model);
        }
    }
}
