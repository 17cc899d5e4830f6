//! `calibrant identify`

use crate::support::{Scratch, abrupt_onset, assert_near, fault, number, two_change_points};

fn decay(rate: &str, priors: &str) -> Scratch {
    let model = format!(
        "time day from 0
        parameter k1
        parameter k2
        compartment X = 100
        flow X -> : {rate} * X
        output x = X
        observe x ~ normal(sd = 2)
        {priors}"
    );
    let scratch = Scratch::new();
    scratch
        .write("s/model.cal", model)
        .write("s/data.csv", "time,x\n1,72\n2,56\n3,39\n4,31\n5,21\n");
    scratch
}

#[test]
fn tennessee_determines_alpha_but_not_beta_a_or_the_thetas() {
    let command = "identify tennessee --profile alpha,beta_A,theta_1,theta_2,theta_3 --json";
    let found = Scratch::new().run(command).ok().json();
    let unknowns = &found["parameters"];
    for name in ["beta_A", "theta_1", "theta_2", "theta_3"] {
        assert_eq!(unknowns[name]["verdict"], "set by the prior", "{name}");
        // Against the bare marginal, theta_1's would be about 0.5.
        assert!(number(&unknowns[name]["contraction"]).abs() < 0.15, "{name}");
    }
    assert_eq!(unknowns["alpha"]["verdict"], "determined by the data");
    assert_eq!(unknowns["alpha"]["profile"]["lower"]["kind"], "borrowed");
    assert_eq!(found["information"]["rank"], 11);
}

#[test]
fn a_ratio_is_not_mistaken_for_its_numerator_when_the_denominator_is_bounded() {
    let scratch = decay(
        "k1 / k2",
        "k1 ~ loguniform(low = 1e-4, high = 1e3)\nk2 ~ uniform(low = 0.5, high = 2)",
    );
    let found = scratch.run("identify s --json").ok().json();
    let k1 = &found["parameters"]["k1"];
    assert!(number(&k1["contraction"]) > 0.95);
    assert!(k1["verdict"] == "not identifiable" && k1["identifiable"] == false, "{k1}");
    for side in ["lower", "upper"] {
        assert_eq!(k1["profile"][side]["from"], serde_json::json!(["k2"]));
    }
    assert_eq!(found["information"]["rank"], 1);
    assert_eq!(found["information"]["combinations"][0]["formula"], "k1 / k2");
    assert!(scratch.run("identify s").ok().stdout.contains("k1 is not identifiable"));
}

#[test]
fn a_bound_written_as_a_constraint_is_no_evidence_either() {
    let priors = "k1 ~ loguniform(low = 1e-4, high = 1e3)\nk2 ~ lognormal(median = 1, sd = 3)\nrequire 0.5 < k2 < 2";
    let found = decay("k1 * k2", priors).run("identify s --json").ok().json();
    assert_eq!(found["parameters"]["k1"]["verdict"], "not identifiable");
}

#[test]
fn a_rate_that_is_merely_too_slow_to_see_is_bounded_on_one_side() {
    let priors = "k1 ~ loguniform(low = 1e-8, high = 1e3)\nk2 = 0.31";
    let found = decay("(k1 + k2)", priors).run("identify s --json").ok().json();
    let k1 = &found["parameters"]["k1"];
    assert_eq!(k1["verdict"], "bounded on one side");
    assert!(k1["profile"]["lower"]["kind"] == "open" && k1["profile"]["upper"]["kind"] == "closed");
}

/// A mean with a standard normal prior, seen four times with noise 0.5, beside one never seen.
fn normal_means() -> Scratch {
    let model = "time day from 0
        compartment X = 0
        rate X : 0
        parameter m
        parameter other
        output y = m
        output z = other
        observe y ~ normal(sd = 0.5)
        check z ~ normal(sd = 0.5)
        m ~ normal(mean = 0, sd = 1)
        other ~ normal(mean = 0, sd = 1)";
    let scratch = Scratch::new();
    scratch.write("s/model.cal", model).write("s/data.csv", "time,y\n0,0.2\n1,0.9\n2,0.4\n3,0.5\n");
    scratch
}

#[test]
fn a_normal_mean_has_its_closed_forms() {
    let found =
        normal_means().run("identify s --draws 2000 --target y+z --at 6 --json").ok().json();
    let m = &found["parameters"]["m"];
    assert!(m["verdict"] == "determined by the data" && m["identifiable"] == true);
    assert_near(number(&m["contraction"]), 16.0 / 17.0, 0.015);
    assert_near(number(&m["profile"]["lower"]["at"]), 0.5 - 1.959_964 * 0.25, 1e-3);
    assert_near(number(&m["profile"]["upper"]["at"]), 0.5 + 1.959_964 * 0.25, 1e-5);
    assert_near(number(&found["information"]["combinations"][0]["standard_error"]), 0.25, 1e-9);
    assert_eq!(found["parameters"]["other"]["verdict"], "set by the prior");
    assert_eq!(found["parameters"]["other"]["power_scaling"]["reading"], "strong prior, weak data");
    assert!(m["power_scaling"]["reading"].is_null());

    // The sum has a variance of 18/17. Seeing z removes 0.8 of it; seeing y again, 1/17 - 1/21.
    for candidate in found["next"]["candidates"].as_array().unwrap() {
        let removed: f64 = if candidate["series"] == "z" { 0.8 } else { 1.0 / 17.0 - 1.0 / 21.0 };
        let narrowing = 1.0 - (1.0 - removed * 17.0 / 18.0).sqrt();
        assert!((number(&candidate["narrowing"]) - narrowing).abs() < 0.025, "{candidate}");
    }
    assert_eq!(found["next"]["candidates"][0]["series"], "z");
}

#[test]
fn a_run_gives_the_verdicts_of_its_study_and_keeps_the_figures() {
    let scratch = normal_means();
    scratch.run("sample s --draws 1000 --out run").ok();
    assert_eq!(
        scratch.run("identify run").ok().stdout,
        scratch.run("identify s --draws 1000").ok().stdout
    );
    for figure in ["profiles", "prior-posterior"] {
        assert!(
            scratch.read(&format!("run/identify/figures/{figure}.svg")).contains("other: set by")
        );
    }
    scratch.run("identify run --set m=1").exits(2).says("is a run");
    scratch.run("sample s --prior-only --out prior").ok();
    scratch.run("identify prior").exits(2).says("prior alone");
}

#[test]
fn a_quarterly_series_is_forecast_by_the_quarter() {
    let model = "time year from 2020
        compartment X = 0
        parameter r
        flow arrivals = -> X : r
        output y = total(arrivals)
        observe y ~ normal(sd = 1)
        r ~ normal(mean = 400, sd = 100)";
    let scratch = Scratch::new();
    scratch.write("s/model.cal", model).write("s/data.csv", "time,y\n2020 Q1,100\n2020 Q2,100\n");
    let found = scratch.run("identify s --target y --json").ok().json();
    assert_near(number(&found["next"]["forecast"][1]), 100.0, 0.01);
}

#[test]
fn bad_questions_are_refused() {
    let scratch = normal_means();
    scratch.run("identify s --profile othre").exits(2).says("did you mean `other`?");
    scratch.run("identify s --target nothing").exits(2).says("nothing");
    scratch.run("identify s --at -3").exits(2).says("model's start");
    scratch.run("identify s --chains 1 --draws 10").exits(2).says("at least 100 draws");
}

/// Regression of log X on time gives a + b a standard error of 0.05 / sqrt(1² + … + 8²).
#[test]
fn a_sum_is_named_as_a_sum() {
    let scratch = fault("identify-sum-as-product");
    let found = scratch.run("identify m.cal --data d.csv --json").ok().json();
    let combinations = found["information"]["combinations"].as_array().unwrap();
    assert!(combinations.len() == 1 && combinations[0]["formula"] == "a + b", "{combinations:?}");
    assert_near(number(&combinations[0]["standard_error"]), 0.05 / 204_f64.sqrt(), 1e-5);
    assert_near(number(&combinations[0]["posterior_sd"]), 0.05 / 204_f64.sqrt(), 0.1);
}

#[test]
fn a_combination_that_the_draws_do_not_bear_out_is_not_listed() {
    let priors = "k1 ~ uniform(low = 0, high = 1)\nk2 ~ uniform(low = 0, high = 1)";
    let scratch = decay("(k1^3 + k2^3)", priors);
    scratch.write("s/model.cal", scratch.read("s/model.cal").replace("sd = 2", "sd = 1"));
    let found = scratch.run("identify s --profile --json").json();
    assert_eq!(found["information"]["combinations"], serde_json::json!([]));
    assert_eq!(found["information"]["unconfirmed"], 1);
}

/// Regression of log y on time gives the interval, whatever the prior.
#[test]
fn a_profile_goes_on_past_a_narrow_prior() {
    let scratch = fault("identify-narrow-prior");
    let (model, own) = (scratch.read("m.cal"), "lognormal(median=0.3, sd=0.006)");
    let priors = [
        own,
        "normal(mean=0.3, sd=1e-6)",
        "uniform(low=0.299, high=0.301)",
        "lognormal(median=0.25, sd=0.001)",
    ];
    for prior in priors {
        scratch.write("m.cal", model.replace(own, prior));
        let found = scratch.run("identify m.cal --data d.csv --profile k --json").ok().json();
        let k = &found["parameters"]["k"];
        assert_eq!(k["identifiable"], true, "{prior}: {k}");
        assert_near(number(&k["profile"]["lower"]["at"]), 0.2787, 5e-4);
        assert_near(number(&k["profile"]["upper"]["at"]), 0.3089, 5e-4);
    }
}

/// The data fix k1 / k2, and k1's prior is so wide that k2 keeps its own.
#[test]
fn an_unknown_that_is_tied_to_another_is_not_said_to_be_uninformed() {
    let priors = "k1 ~ lognormal(median = 0.3, sd = 4)\nk2 ~ lognormal(median = 1, sd = 0.3)";
    let scratch = decay("k1 / k2", priors);
    let screen = scratch.run("calibrate s --starts 5 --out run").ok().stdout;
    assert!(screen.contains("only in combination: k2 (with k1)"), "{screen}");
    assert!(!(screen + &scratch.read("run/report.html")).contains("next to nothing"));
    let k2 = &scratch.run("identify run --json").ok().json()["parameters"]["k2"];
    assert!(k2["verdict"] == "not identifiable" && k2["tied_to"][0] == "k1", "{k2}");
}

/// The likelihood is the same at `k1` and at `-k1`.
#[test]
fn a_profile_spans_every_mode_that_fits() {
    let priors = "k1 ~ normal(mean = 0.5, sd = 1)\nk2 ~ normal(mean = 1, sd = 0.01)";
    let scratch = decay("k1^2", priors);
    let found = scratch.run("identify s --profile k1 --json").ok().json();
    let profile = &found["parameters"]["k1"]["profile"];
    assert_eq!(profile["stretches"], 2);
    assert_near(-number(&profile["lower"]["at"]), number(&profile["upper"]["at"]), 1e-3);
}

#[test]
fn a_profile_follows_a_staircase_in_two_unknowns() {
    let ran = two_change_points().run("identify m.cal --data d.csv --profile start --json");
    let found = ran.ok().says("derivatives do not see").json();
    let profile = &found["parameters"]["start"]["profile"];
    assert!((number(&profile["lower"]["at"]) - 14.0).abs() < 0.5, "{profile}");
    assert!((number(&profile["upper"]["at"]) - 21.0).abs() < 0.5, "{profile}");
    assert!(found["information"].is_null());
}

/// Any efficacy under 1 fits exactly as well, with a rate to match.
#[test]
fn a_bound_that_alone_fits_badly_is_no_limit() {
    let priors = "k1 ~ lognormal(median = 0.6, sd = 0.5)\nk2 ~ beta(a = 2, b = 2)";
    let found = decay("k1 * (1 - k2)", priors).run("identify s --json").ok().json();
    assert_eq!(found["parameters"]["k2"]["profile"]["upper"]["kind"], "open");
}

#[test]
fn data_that_become_impossible_set_a_limit() {
    let command = "identify m.cal --data d.csv --profile onset --json";
    let found = abrupt_onset().run(command).ok().json();
    let upper = &found["parameters"]["onset"]["profile"]["upper"];
    assert_eq!(upper["kind"], "closed");
    assert_near(number(&upper["at"]), 12.0, 1e-3);
}
