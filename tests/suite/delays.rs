//! A `delay` gives out all that enters it, and never less than nothing.

use crate::support::{
    assert_gradient, assert_near, assert_within, density, fault, study, trajectory,
};

/// 40 people enter E in the first four days, and `mean` later leave it.
fn latency(mean: &str, lines: &str) -> String {
    format!(
        "time day from 0\nparameter D = 6\ncompartment E = 0\ncompartment I = 0\n{lines}\n\
         flow infection = -> E : 10 * pulse(0, 4)\n\
         flow onset = E -> I : delay(infection, mean = {mean}, stages = 3, initial = 0)\n\
         output leaving = onset"
    )
}

#[test]
fn everyone_comes_out_when_a_scenario_changes_the_mean() {
    let scratch = fault("delay-changing-mean");
    for scenario in ["faster", "slower"] {
        let command = format!("simulate model.cal --to 300 --every 300 --scenario {scenario}.cal");
        let columns = scratch.run(&command).ok().columns();
        assert_within(&[columns["E"][1], columns["I"][1]], &[0.0, 40.0], 1e-7);
    }
}

#[test]
fn everyone_comes_out_however_the_mean_changes() {
    for time in ["", "discrete"] {
        for (mean, scenario) in [
            ("if(t < 5, 6, 2)", ""),
            ("4 + 3 * sin(t)", ""),
            ("1 + E / 5", ""),
            ("1", ""),
            ("D", "from 2 over 4 set D = 1.2"),
            ("twice", "from 3 to 6 set D = 0.5"),
        ] {
            let model = latency(mean, &format!("{time}\nparameter twice = 2 * D"));
            let columns = trajectory(&model, scenario, "--to 300");
            assert_near(columns["I"][300], 40.0, 1e-8);
            assert!(columns["leaving"].iter().all(|&rate| rate >= -1e-12), "{model}");
        }
    }
}

/// By Little's law, the days spent in E are the entrants times the mean.
#[test]
fn a_discrete_delay_has_its_mean_even_under_one_step_a_stage() {
    for mean in [1.0, 1.5, 2.0, 3.0, 7.5] {
        let columns = trajectory(&latency(&mean.to_string(), "discrete"), "", "--to 300");
        assert_near(columns["E"].iter().sum(), 40.0 * mean, 1e-10);
    }
}

#[test]
fn a_delay_starts_steady_and_equals_its_stages_written_out() {
    let model = "time day from 0\nlet D = 5 + 2 * cos(t)\nlet x = 3 + step(4, 2)\n\
                 compartment A = 3 * 7 / 2\ncompartment B = 3 * 7 / 2\n\
                 flow -> A : x\nflow A -> B : 2 / D * A\nflow out = B -> : 2 / D * B\n\
                 output written = out\noutput short = delay(x, mean = D, stages = 2)";
    let columns = trajectory(model, "", "--to 12");
    assert_near(columns["short"][0], 3.0, 1e-12);
    assert_within(&columns["short"], &columns["written"], 1e-8);
    let steady = "time day from 0\ndiscrete\noutput y = delay(3, mean = 1.5, stages = 4)";
    assert_within(&trajectory(steady, "", "--to 2")["y"], &[3.0; 3], 1e-12);
}

#[test]
fn a_mean_that_is_too_short_is_refused_or_stops_the_solve() {
    let scratch = study(&latency("0.5", "discrete"), "");
    scratch
        .run("simulate m.cal --to 9")
        .exits(2)
        .says("at least 1, since time moves in whole steps");
    scratch.write("m.cal", "time day from 0\ndiscrete\noutput y = smooth3(t, 2)");
    scratch.run("simulate m.cal --to 9").exits(2).says("at least 3");
    scratch.write("m.cal", latency("D", "")).write("s.cal", "from 5 set D = -2");
    scratch.run("simulate m.cal --to 9 --scenario s.cal").exits(1).says("must stay above 0");
}

#[test]
fn a_delayed_source_is_not_called_conserved() {
    let scratch = fault("delay-changing-mean");
    let total =
        |file| scratch.run(&format!("check {file} --json")).ok().json()["balance"]["total"].clone();
    assert_eq!(total("source.cal"), "changes");
    assert_eq!(total("model.cal"), "closed");
    let flows = "time day from 0\ncompartment X = 9\nflow X -> : X / 10\nflow -> X :";
    scratch.write("late.cal", format!("{flows} smooth(X / 10 + pulse(1, 2), 3)"));
    assert_eq!(total("late.cal"), "changes");
    scratch.write("level.cal", format!("{flows} smooth3(X, 3) / 10"));
    assert_eq!(total("level.cal"), "balanced");
}

#[test]
fn a_delay_had_its_starting_value_before_the_start() {
    let model =
        "time day from 0\noutput was = lag(delay(5, mean = if(t < 0, 2, 4), stages = 2), 1)";
    assert_within(&trajectory(model, "", "--to 1")["was"], &[5.0; 2], 1e-9);
}

#[test]
fn a_scenario_is_told_when_its_delay_fills_before_its_flow_starts() {
    let scratch = study("time day from 0\ncompartment S = 100\ncompartment V = 0", "");
    let run = |input: &str| {
        let flows =
            format!("from 5 flow out = S -> : S / 2\nfrom 5 flow -> V : delay({input}, 4, 2, 0)");
        scratch
            .write("s.cal", flows)
            .run("simulate m.cal --scenario s.cal --to 200 --every 200")
            .ok()
    };
    run("S / 2").says("enters its delay from the model's start");
    let ran = run("out");
    assert_near(ran.columns()["V"][1], 100.0, 1e-8);
    assert_eq!(ran.stderr, "");
}

#[test]
fn a_conserved_total_names_what_a_delay_holds() {
    let model = "time day from 0\ncompartment S = 100\nflow out = S -> : S / 2\nflow -> S : delay(out, 6, 3, 0)";
    let json = study(model, "").run("equilibrium m.cal --json").ok().json();
    let weights = serde_json::json!({"S": 1.0, "what delay(out) holds": 1.0});
    assert_eq!(json["conserved"][0]["weights"], weights);
}

#[test]
fn gradients_pass_through_a_mean_that_changes() {
    for time in ["", "discrete"] {
        let lines = format!(
            "{time}\nparameter a\nparameter b\noutput y = I\nobserve y ~ normal(sd = 3)\n\
             a ~ exponential(rate = 1)\nb ~ exponential(rate = 1)"
        );
        let model = latency("a + b * E / 40", &lines);
        assert_gradient(&density(&model, "day,y\n3,9\n5,14\n8,31\n"), &[1.7, 2.4], &model);
    }
}
