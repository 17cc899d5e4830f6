//! `forecast`, against closed forms worked out from the stored draws.

use calibrant::diagnostics::quantiles;
use serde_json::Value;

use crate::support::{Bands, Scratch, assert_near, columns, decay};

/// A run of the decay study, with `extra` added to its model, and the draws of its rate.
fn sampled(extra: &str) -> (Scratch, Vec<f64>) {
    let scratch = decay();
    scratch.write("decay/model.cal", scratch.read("decay/model.cal") + extra);
    scratch.run("sample decay --out run").ok();
    let rates = scratch.draws("run", "κ");
    (scratch, rates)
}

fn quantile(rates: &[f64], level: f64, value: impl Fn(f64) -> f64) -> f64 {
    quantiles(&mut rates.iter().copied().map(value).collect::<Vec<_>>(), &[level])[0]
}

fn contrast<'a>(forecast: &'a Value, scenario: usize, series: &str) -> &'a Value {
    let contrasts = forecast["scenarios"][scenario]["contrasts"].as_array().unwrap();
    contrasts.iter().find(|contrast| contrast["series"] == series).unwrap()
}

#[test]
fn contrasts_are_paired_and_summed_from_each_scenarios_own_start() {
    let (scratch, rates) = sampled("");
    scratch.write("halve.cal", "from 2014 set κ = κ / 2\n");
    scratch.write("early.cal", "from 2012 over 2 set κ = 2 * κ\n");
    let forecast = scratch
        .run("forecast run --to 2016 --scenario halve.cal --scenario early.cal --json")
        .ok()
        .json();
    // What is lost by the end of 2016 follows from the rate's integral: 5.5 κ and 11 κ, for 7 κ.
    let written = columns(&scratch.read("run/forecast/contrasts.csv"));
    for (row, years, from, fall) in [(0, 5.5, 2014.0, 1.0), (3, 11.0, 2012.0, 0.0)] {
        let difference = |rate: f64| 1000.0 * ((-7.0 * rate).exp() - (-years * rate).exp());
        for (column, level) in [("q2.5", 0.025), ("median", 0.5), ("q97.5", 0.975)] {
            assert_near(written[column][row], quantile(&rates, level, difference), 1e-5);
        }
        assert_eq!(
            [written["from"][row], written["to"][row], written["probability_of_fall"][row]],
            [from, 2016.0, fall]
        );
    }
    let labels = [0, 1, 2].map(|index| &forecast["scenarios"][index]["counterfactual"]);
    assert_eq!(labels, [false, false, true]);
    let bands = Bands::parse(&scratch.read("run/forecast/bands.csv"));
    assert_near(
        bands.at("halve,X,2016,expected,0.5"),
        quantile(&rates, 0.5, |rate| 1000.0 * (-5.0 * rate).exp()),
        1e-6,
    );
    assert_near(
        bands.at("halve,lost,2012,predictive,0.9"),
        bands.at("baseline,lost,2012,predictive,0.9"),
        1e-6,
    );
    assert!(
        scratch
            .run("forecast run --to 2016 --scenario early.cal")
            .ok()
            .stdout
            .contains("counterfactual")
    );
}

#[test]
fn what_a_scenario_cannot_reach_shows_no_difference() {
    let (scratch, _) = sampled("compartment Z = 1\nparameter r = 1\nflow Z -> : r * Z\n");
    scratch
        .write("other.cal", "from 2013.3 set r = 9\n")
        .write("late.cal", "from 2030 set r = 9\n");
    let ran =
        scratch.run("forecast run --to 2016 --scenario other.cal --scenario late.cal --json").ok();
    let forecast = ran.json();
    assert_eq!(contrast(&forecast, 1, "lost")["probability_of_fall"], 0.0);
    assert_eq!(contrast(&forecast, 1, "Z")["probability_of_fall"], 1.0);
    ran.says("scenario late: it starts at 2030 and changes nothing");
}

#[test]
fn a_statements_probability_is_its_share_of_the_draws() {
    let (scratch, rates) = sampled("");
    let statements = ["Y > X in 2013.5", "Y > X at 2013 Q3", "lost < 67"];
    let mut arguments = vec!["forecast", "run", "--to", "2015", "--json"];
    arguments.extend(statements.iter().flat_map(|&statement| ["--probability", statement]));
    let forecast = scratch.run_with(&arguments).ok().json();
    let share =
        |holds: fn(f64) -> bool| rates.iter().filter(|&&rate| holds(rate)).count() as f64 / 4000.0;
    let past_half = share(|rate| (-3.5 * rate).exp() < 0.5);
    assert!((0.1..0.9).contains(&past_half));
    let expected = [
        past_half,
        past_half,
        share(|rate| 1000.0 * ((-5.0 * rate).exp() - (-6.0 * rate).exp()) < 67.0),
    ];
    for (index, expected) in expected.into_iter().enumerate() {
        let found =
            forecast["scenarios"][0]["probabilities"][index]["probability"].as_f64().unwrap();
        assert!((found - expected).abs() < 1e-3, "{}: {found}, not {expected}", statements[index]);
    }
}

#[test]
fn a_quarterly_series_goes_on_by_quarters() {
    let scratch = decay();
    scratch
        .write("decay/data.csv", "time,lost\n2010 Q1,49\n2010 Q2,46\n")
        .write("stop.cal", "from 2011 set κ = 0\n");
    scratch.run("sample decay --out run").ok();
    let arguments = [
        "forecast",
        "run",
        "--to",
        "2011 Q4",
        "--scenario",
        "stop.cal",
        "--probability",
        "lost < 60 in 2011",
        "--json",
    ];
    let forecast = scratch.run_with(&arguments).ok().json();
    assert_eq!(Bands::parse(&scratch.read("run/forecast/bands.csv")).times("lost").len(), 8);
    assert_eq!(forecast["scenarios"][0]["probabilities"][0]["probability"], 1.0);
    let year = quantile(&scratch.draws("run", "κ"), 0.5, |rate| {
        1000.0 * ((-2.0 * rate).exp() - (-rate).exp())
    });
    assert_near(columns(&scratch.read("run/forecast/contrasts.csv"))["median"][0], year, 1e-5);
}

#[test]
fn future_inputs_replace_the_held_value() {
    let scratch = decay();
    scratch.write(
        "decay/model.cal",
        scratch.read("decay/model.cal") + "input people\noutput all = 2 per people\n",
    );
    scratch.write("decay/data.csv", "time,lost,people\n2010,181,100\n2011,148,110\n");
    scratch.run("sample decay --out run").ok();
    let all = |year| {
        Bands::parse(&scratch.read("run/forecast/bands.csv"))
            .at(&format!("baseline,all,{year},expected,0.5"))
    };
    scratch.run("forecast run --to 2014").ok().says("held at its last value, 110");
    assert_eq!(all(2014), 220.0);
    scratch.write("future.csv", "Year;People\n2013;130\n2014;140\n");
    assert_eq!(scratch.run("forecast run --to 2014 --inputs future.csv").ok().stderr, "");
    assert_eq!([2010, 2012, 2013, 2014].map(all), [200.0, 220.0, 260.0, 280.0]);
    scratch
        .write("revised.csv", "time,people\n2011,111\n")
        .write("none.csv", "time,lost\n2014,1\n");
    scratch
        .run("forecast run --to 2014 --inputs revised.csv")
        .ok()
        .says("fitted with its old values");
    scratch.run("forecast run --to 2014 --inputs none.csv").exits(2).says("`people`");
}

#[test]
fn a_flow_or_compartment_that_turns_negative_is_named() {
    let (scratch, _) = sampled("compartment Z = 1\nflow -> Z : 2015.5 - t\n");
    assert_eq!(scratch.run("forecast run --to 2014").ok().stderr, "");
    let ran = scratch.run("forecast run --to 2015").ok().says("the flow `-> Z`").says("by 2015.5");
    assert!(!ran.stderr.contains("compartment"));
    scratch.run("forecast run --to 2022").ok().says("the compartment `Z` turns negative");
}

#[test]
fn the_falling_prescribing_rate_of_tennessee_2021_is_caught() {
    let scratch = Scratch::new();
    scratch.run("sample tennessee-2021 --warmup 100 --draws 25 --out run").exits(3);
    scratch.run("forecast run --to 2025").ok().says("the flow `S -> P` turns negative");
}

#[test]
fn draws_that_fail_in_the_future_are_counted() {
    // Z = 1 / (1 - κ t / 2) ends at t = 2 / κ, about ten years on.
    let (scratch, rates) = sampled("compartment Z = 1\nrate Z : κ / 2 * Z^2\n");
    let failures = rates.iter().filter(|&&rate| rate > 2.0 / 9.0).count();
    assert!(failures > 0);
    scratch
        .run("forecast run --to 2018")
        .ok()
        .says(&format!("{failures} of 4000 draws could not be solved"))
        .says("κ = ");
    scratch.run("forecast run --to 2100").exits(1).says("no draw could be solved");
}

#[test]
fn bad_requests_name_their_cause_and_leave_the_last_forecast() {
    let (scratch, _) = sampled("");
    scratch.run("forecast run --to 2015").ok();
    let before = scratch.read("run/forecast/bands.csv");
    scratch
        .write("typo.cal", "from 2014 set los = 0\n")
        .write("baseline.cal", "from 2014 set κ = 0\n");
    for (arguments, cause) in [
        ("--to 2015 --scenario typo.cal", "did you mean `loss`"),
        ("--to 2015 --scenario baseline.cal", "second scenario"),
        ("--to 2015 --scenario absent.cal", "no scenario file"),
        ("--to 2009", "starts at 2010"),
        ("--to 1e12", "limit"),
        ("--to soon", "not a time"),
        ("--to 2015 --probability X", "not something true or false"),
        ("--to 2015 --probability W>1", "`W`"),
    ] {
        scratch.run(&format!("forecast run {arguments}")).exits(2).says(cause);
    }
    assert_eq!(scratch.read("run/forecast/bands.csv"), before);
}

#[test]
fn each_bundled_policy_lowers_what_it_aims_at() {
    let scratch = Scratch::new();
    scratch.run("sample tennessee --warmup 100 --draws 50 --out run").exits(3);
    let aims = [
        ("less-prescribing", "prescribed"),
        ("shorter-prescriptions", "P"),
        ("more-treatment", "opioid_deaths"),
        ("less-relapse", "opioid_deaths"),
        ("fewer-fatal-overdoses", "heroin_deaths"),
    ];
    let flags = aims.map(|(scenario, _)| format!("--scenario {scenario}")).join(" ");
    let forecast = scratch.run(&format!("forecast run --to 2024 {flags} --json")).ok().json();
    for (index, (scenario, series)) in aims.into_iter().enumerate() {
        assert!(
            contrast(&forecast, index + 1, series)["probability_of_fall"].as_f64().unwrap() > 0.95,
            "{scenario}"
        );
    }
}
