use calibrant_core::Source;

use crate::*;

const DECAY: &str =
    "time year from 2000\nparameter k = 2\ncompartment x = 1\nflow loss = x -> : k * x\n";

fn build(files: &[&str], changes: &Changes) -> calibrant_core::Result<Model> {
    let sources: Vec<Source> = files.iter().map(|text| Source::new("m.cal", text)).collect();
    Model::build(&sources, changes)
}

/// `expression` at `time`, with every compartment at 1.
fn value_at(model: &Model, expression: &str, time: f64) -> f64 {
    let mut model = model.clone();
    let node = model.expression(&Source::new("e", expression)).unwrap();
    let mut graph = model.graph.clone();
    let fixed = model.fix_parameters(&mut graph, &[node], &[]).unwrap();
    graph.evaluate(&fixed, |symbol| if symbol == Symbol::Time { time } else { 1.0 })[0]
}

#[test]
fn functions_of_time_have_their_stated_values() {
    let model = Model::from_text(DECAY);
    for (expression, expected) in [
        ("step(3, 2)", [0.0, 3.0, 3.0, 3.0]),
        ("pulse(2, 4)", [0.0, 1.0, 1.0, 0.0]),
        ("ramp(2, 2, 3.5)", [0.0, 0.0, 2.0, 3.0]),
        ("ramp(2, 2, inf)", [0.0, 0.0, 2.0, 4.0]),
        ("interpolate(t, 1.5, 10, 2.5, 20, 3.5, 0)", [10.0, 15.0, 10.0, 0.0]),
        ("if(1 < t <= 3 and not t == 2 or t > 3.5, 5, 6)", [6.0, 6.0, 5.0, 5.0]),
    ] {
        assert_eq!(
            [1.0, 2.0, 3.0, 4.0].map(|time| value_at(&model, expression, time)),
            expected,
            "{expression}"
        );
    }
}

#[test]
fn order_is_free_and_starting_values_can_use_compartments() {
    let model = Model::from_text(
        "compartment S = N - I\nparameter N = 2 * half\ntime day from 0\ncompartment I = 3\nparameter half = 50",
    );
    assert_eq!(model.number(model.compartments[0].initial), Some(97.0));
}

#[test]
fn priors_override_the_model_and_set_overrides_priors() {
    let fixed = build(&[DECAY, "k = 5"], &Changes::default()).unwrap();
    assert_eq!(value_at(&fixed, "k", 0.0), 5.0);
    let prior = "k ~ exponential(rate = 1)";
    assert_eq!(build(&[DECAY, prior], &Changes::default()).unwrap().unknowns(), [0]);
    let set = build(&[DECAY, prior], &Changes { set: &[("k".into(), 7.0)], ..Changes::default() })
        .unwrap();
    assert_eq!((set.unknowns(), value_at(&set, "k", 0.0)), (vec![], 7.0));
}

#[test]
fn scenario_lines_compose_and_reach_derived_parameters() {
    let lines = "from 2001 to 2004 set k = 2 * k\nfrom 2003 over 2 set k = k + 10";
    let scenario = Source::new("s.cal", lines);
    let model = build(
        &[DECAY, "parameter twice = 2 * k"],
        &Changes { scenario: Some(&scenario), ..Changes::default() },
    )
    .unwrap();
    let times = [2000.5, 2001.0, 2003.5, 2004.0, 2009.0];
    assert_eq!(times.map(|time| value_at(&model, "loss", time)), [2.0, 4.0, 6.5, 7.0, 12.0]);
    assert_eq!(value_at(&model, "twice", 2002.0), 8.0);
}

#[test]
fn a_scenario_that_could_do_nothing_is_refused() {
    for (line, expected) in [
        ("from 2001 set x0 = 2", "does nothing"),
        ("from 2000 set x0 = 2", "does nothing"),
        ("from 2001 set kk = 2", "`kk` is not a parameter"),
        ("from 2001 set x = 2", "`x` is not a parameter"),
        ("from 2003 to 2001 set k = 1", "must end after"),
        ("parameter n = 2001\nfrom 2003 to n set k = 1", "must end after"),
        ("parameter n = -1\nfrom 2003 over n set k = 1", "a time above 0"),
        ("k = 1", "a scenario holds only"),
    ] {
        let scenario = Source::new("s.cal", line);
        let error = build(
            &[DECAY, "parameter x0 = 1\ncompartment y = x0"],
            &Changes { scenario: Some(&scenario), ..Changes::default() },
        )
        .unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn faults_are_named_in_the_users_terms() {
    for (lines, expected) in [
        ("let k = 1", "`k` is declared twice"),
        ("let a = b\nlet b = a", "a → b → a"),
        ("compartment a = b\ncompartment b = a", "depends on itself"),
        ("flow x -> y : 1", "`y` is not a compartment"),
        ("rate x : 1", "cannot also have flows"),
        ("flow -> x : total(x)", "only stand in an output"),
        ("output o = total(total(x))", "not inside one another"),
        ("parameter p = t", "only parameters and numbers"),
        ("k ~ normal(1, 2)", "named arguments only"),
        ("k ~ lognormal(mean = 1, sd = 2)", "no argument `mean`"),
        ("k ~ normal(mean = 1)", "needs its `sd`"),
        ("k ~ exponential(rate = 1)\nk = 2", "already has a prior or value, on line 1"),
        ("x ~ exponential(rate = 1)", "not a parameter"),
        ("observe x ~ binomial()", "needs an output with `per`"),
        ("observe y ~ poisson()", "`y` is not an output"),
        ("require k + 1", "must be an inequality"),
        ("require x < 1", "only parameters and numbers"),
        ("parameter n = -1\noutput a = delay(x, n, 2, 0)", "must be above 0"),
        ("let a = pulse(5, 0.1)", "must end after it starts"),
        ("let a = interpolate(t, 2, 0, 1, 5)", "must rise"),
        ("let a = step(at = 1, height = 2)", "in this position"),
        ("let a = log(-1)", "not a number"),
        ("next x : 1", "discrete time"),
        ("parameter t", "meaning of its own"),
        ("output x = 2 * x", "needs another name"),
    ] {
        let error = build(&[DECAY, lines], &Changes::default()).unwrap_err().to_string();
        assert!(error.starts_with("m.cal:") && error.contains(expected), "{lines}: {error}");
    }
}
