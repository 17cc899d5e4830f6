//! `sensitivity`, against exact indices and SALib's.

use std::f64::consts::PI;

use serde_json::Value;

use crate::support::{Scratch, repository};

const SUM: &str = "time day from 0
parameter a
parameter b
parameter c = 2
parameter twice_c = 2 * c
parameter off = 0
parameter unused = 5
a ~ uniform(low = 0, high = 1)
b ~ normal(mean = 1, sd = 0.5)
compartment X = a
rate X : b + twice_c + off
";

fn scratch(model: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.cal", model);
    scratch
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().unwrap().iter()
}

/// The value of an index of `output`, and half the width of its interval.
fn index(output: &Value, kind: &str, parameter: &str, other: &str) -> (f64, f64) {
    let found = list(&output["indices"]).find(|index| {
        let mut names = [&index["parameter"], &index["other"]].map(|v| v.as_str().unwrap_or(""));
        let is_wanted = names == [parameter, other];
        names.reverse();
        index["kind"] == kind && (is_wanted || names == [parameter, other])
    });
    let number = |key: &str| found.expect(parameter)[key].as_f64().unwrap();
    (number("value"), (number("high") - number("low")) / 2.0)
}

#[track_caller]
fn assert_index(output: &Value, kind: &str, parameter: &str, expected: f64) {
    let (value, _) = index(output, kind, parameter, "");
    assert!((value - expected).abs() < 0.01, "{kind} of {parameter}: {value}, not {expected}");
}

#[test]
fn ishigami_as_a_model_has_the_exact_indices() {
    let scratch = scratch(include_str!("../fixtures/outside/ishigami.cal"));
    let json = scratch.run("sensitivity m.cal --at 1 --samples 32768 --json").ok().json();
    let (v1, v2) = ((1.0 + 0.1 * PI.powi(4) / 5.0).powi(2) / 2.0, 49.0 / 8.0);
    let v13 = 0.01 * PI.powi(8) * 8.0 / 225.0;
    for (kind, parameter, other, variance) in [
        ("first", "x1", "", v1),
        ("first", "x2", "", v2),
        ("first", "x3", "", 0.0),
        ("total", "x1", "", v1 + v13),
        ("total", "x2", "", v2),
        ("total", "x3", "", v13),
        ("second", "x1", "x2", 0.0),
        ("second", "x1", "x3", v13),
        ("second", "x2", "x3", 0.0),
    ] {
        let (value, _) = index(&json["outputs"][0], kind, parameter, other);
        assert!((value - variance / (v1 + v2 + v13)).abs() < 0.003, "{kind} {parameter}: {value}");
    }
    assert_eq!(json["solves"]["total"], 8 * 32768);
    scratch.run("sensitivity m.cal --method prcc").ok().says("Use --method sobol");
}

#[test]
fn tennessee_agrees_with_salib_within_its_intervals() {
    let command = "sensitivity tennessee --ranges bounds --output S,P,A,H,R --at 2023 --json";
    let json = Scratch::new().run(command).ok().says("constraints are ignored").json();
    let salib = std::fs::read_to_string(repository("tests/fixtures/salib-tennessee.csv")).unwrap();
    let rows: Vec<&str> = salib.lines().filter(|line| !line.starts_with('#')).skip(1).collect();
    assert_eq!(rows.len(), 165);
    let mut outside = 0;
    for row in &rows {
        let cells: Vec<&str> = row.split(',').collect();
        let output = list(&json["outputs"]).find(|output| output["name"] == cells[0]).unwrap();
        let (value, own_margin) = index(output, cells[1], cells[2], cells[3]);
        let [expected, margin] = [4, 5].map(|cell| cells[cell].parse::<f64>().unwrap());
        // The fixture has six decimals.
        let margins = (value - expected).abs() / (margin.hypot(own_margin) + 1e-6);
        assert!(margins < 2.0, "{value} against {row}");
        outside += usize::from(margins > 1.0);
    }
    // They are 95% intervals.
    assert!(outside <= rows.len() / 20, "{outside} indices lie outside");
    // In SALib's own sample, 14.0% of the starting values sum to more than 1.
    assert!((json["constraints"][1]["share_broken"].as_f64().unwrap() - 0.14).abs() < 0.012);
}

#[test]
fn priors_percentages_and_ranges_give_the_variances_they_should() {
    let scratch = scratch(SUM);
    // X = a + (b + 2c + off) t, so each index is a share of a sum of variances.
    let json = scratch.run("sensitivity m.cal --at 2,0 --json").ok().json();
    assert_index(&json["outputs"][0], "first", "a", 1.0);
    assert_index(&json["outputs"][1], "total", "b", 12.0 / 13.0);

    let ran = scratch.run("sensitivity m.cal --at 1 --vary all --ranges 10% --json").ok();
    let json = ran.says("no range (use --vary NAME=LOW:HIGH): off").json();
    assert!(list(&json["parameters"]).map(|input| &input["name"]).eq(&["a", "b", "c"]));
    assert_index(&json["outputs"][0], "first", "c", 64.0 / (1.0 + 4.0 + 64.0));

    let ran = scratch.run("sensitivity m.cal --at 1 --vary off=-1:1,a=bounds --output 2*X --json");
    let json = ran.ok().says("held at their prior medians: b").json();
    assert_index(&json["outputs"][0], "first", "off", 0.8);
    assert!((json["outputs"][0]["mean"].as_f64().unwrap() - 11.0).abs() < 1e-3);
}

#[test]
fn a_scenario_and_its_own_parameters_can_be_studied() {
    let scratch = scratch(SUM);
    scratch.write("s.cal", "parameter dose = 1\nfrom 1 set off = dose");
    let ran = scratch.run("sensitivity m.cal --scenario s.cal --at 4 --vary a,dose --json");
    assert_index(&ran.ok().json()["outputs"][0], "first", "dose", 0.9);
}

#[test]
fn constraints_are_ignored_aloud_or_kept_as_one_factor() {
    let scratch = scratch(
        "time day from 0\nparameter a = 1\nparameter b = 2\nparameter c\nrequire a < b\noutput y = a + c",
    );
    let command = "sensitivity m.cal --vary a,b,c --ranges 0:1 --json";
    let json = scratch.run(command).ok().says("break `a < b`").json();
    assert_index(&json["outputs"][0], "first", "a", 0.5);
    // Given a < b, a has mean 1/3 and variance 1/18, against the 1/12 of c.
    let json = scratch.run(&format!("{command} --constraints keep --samples 65536")).ok().json();
    assert_index(&json["outputs"][0], "first", "a & b", 0.4);
    assert!((json["outputs"][0]["mean"].as_f64().unwrap() - 5.0 / 6.0).abs() < 0.003);
    let impossible = "sensitivity m.cal --vary a=2:3,b=0:1,c=0:1 --constraints keep";
    scratch.run(impossible).exits(2).says("satisfies `a < b`");
}

#[test]
fn failed_solves_are_counted_and_reported() {
    // X reaches infinity at t = 1 / k.
    let scratch = scratch("time day from 0\nparameter k\ncompartment X = 1\nrate X : k * X^2");
    let ran = scratch.run("sensitivity m.cal --vary k=0:1 --at 2 --samples 256 --json").ok();
    let json = ran.says("512 of 1,024 solves failed").says("blows up").json();
    assert_eq!(json["solves"]["failed"], 512);
    let prcc = "sensitivity m.cal --vary k=0:1 --at 2 --samples 100 --method prcc";
    scratch.run(prcc).ok().says("50 of 100 solves failed");
    scratch.run("sensitivity m.cal --vary k=1:2 --at 2 --samples 16").exits(1).says("too few");
}

#[test]
fn rank_correlations_have_the_signs_of_the_effects() {
    let ran = Scratch::new().run("sensitivity spar --method prcc --output A --samples 1000 --json");
    let json = ran.ok().json();
    let prcc = |name| index(&json["outputs"][0], "prcc", name, "").0;
    assert!(prcc("gamma") > 0.7 && prcc("alpha") > 0.7 && prcc("epsilon") < -0.7);
}

#[test]
fn threads_do_not_change_the_result_and_files_hold_it() {
    let scratch = Scratch::new();
    for method in ["sobol", "prcc"] {
        let command = format!("sensitivity tennessee -n 300 --constraints keep --method {method}");
        let one = scratch.run(&format!("{command} --threads 1 --json")).ok();
        scratch.run(&format!("{command} --threads 3 --out {method}")).ok();
        assert_eq!(scratch.read(&format!("{method}/sensitivity.json")), one.stdout);
        assert_ne!(
            scratch.run(&format!("{command} --seed 2 --json")).json()["outputs"],
            one.json()["outputs"]
        );
    }
    // Ten outputs; the 15 unknowns make 13 factors, with 78 pairs.
    assert_eq!(scratch.read("sobol/sensitivity.csv").lines().count(), 1 + 10 * (13 + 13 + 78));
    assert!(
        scratch.read("sobol/figures/sensitivity-total-order.svg").contains("heroin or fentanyl")
    );
    assert!(scratch.read("prcc/figures/sensitivity-prcc.svg").contains("alpha"));
}

#[test]
fn a_conserved_total_has_no_indices() {
    let ran = Scratch::new().run("sensitivity spar --output S+P+A+R --samples 64").ok();
    let ran = ran.says("can be too narrow");
    assert!(ran.stdout.contains("undefined"), "{}", ran.stdout);
}

#[test]
fn an_output_that_has_settled_is_flagged() {
    let scratch =
        scratch("time day from 0\nparameter k = 2\ncompartment X = 3\nrate X : k * (1 - X^2)");
    scratch.run("sensitivity m.cal --at 40 --samples 64").ok().says("only the solver's error");
    // A linear model is solved to rounding.
    scratch.write("m.cal", scratch.read("m.cal").replace("X^2", "X"));
    let ran = scratch.run("sensitivity m.cal --at 40 --samples 64").ok();
    assert!(ran.stdout.contains("undefined"), "{}", ran.stdout);
}

#[test]
fn bad_requests_name_their_cause() {
    let scratch = scratch(SUM);
    for (arguments, cause) in [
        ("--vary twice_x", "did you mean `twice_c`"),
        ("--output Y", "`Y` is not defined"),
        ("--ranges bounds", "`b` cannot vary from -inf to inf"),
        ("--vary c=priors", "`c` is fixed"),
        ("--vary off", "`off` cannot vary from 0 to 0"),
        ("--at -1", "before the model's start"),
        ("--samples 3", "must be from 16"),
        ("--method prcc --samples 1000000000", "limit of 1 GB"),
    ] {
        scratch.run(&format!("sensitivity m.cal {arguments}")).exits(2).says(cause);
    }
}

#[test]
fn a_date_names_the_week_of_the_data_that_holds_it() {
    let model = "time day from 2021-01-03\nparameter k\ncompartment X = 0\nflow f = -> X : k * t\n\
                 output cases = total(f)\nobserve cases ~ poisson()\nk ~ uniform(low = 1, high = 3)\n";
    let table = "date,cases\n2021-01-03,50\n2021-01-10,150\n2021-01-17,240\n";
    let scratch = crate::support::study(model, table);
    let line = "sensitivity m.cal --data d.csv --period week -n 1024 --at 2021-01-27 \
                --output cases,2*cases,X --json";
    let json = scratch.run(line).ok().json();
    // The week from day 21 has k (28² - 21²) / 2 cases, and `X` is k 24² / 2 on the day itself.
    for (output, (time, mean)) in
        [(21.0, 343.0), (21.0, 686.0), (24.0, 576.0)].into_iter().enumerate()
    {
        assert_eq!(json["outputs"][output]["time"], time);
        crate::support::assert_near(json["outputs"][output]["mean"].as_f64().unwrap(), mean, 1e-3);
    }
}
