//! `calibrant fit`

use serde_json::Value;

use crate::support::{Scratch, assert_near, columns, number, study_folder};

/// Two constants, each observed directly.
pub const LEVELS: &str = "time day from 0
    compartment X = 0
    rate X : 0
    parameter a \"=first\"
    parameter b
    output first = a
    output second = b
    observe first ~ normal(sd = 0.1)
    observe second ~ normal(sd = 0.1)
    a ~ uniform(low = 0, high = 1)
    b ~ uniform(low = 0, high = 1)
";

pub const DECAY: &str = "time day from 0
    parameter k
    parameter start
    parameter noise
    compartment X = start
    flow X -> : k * X
    output x = X
    observe x ~ normal(sd = noise)
    k ~ lognormal(median = 1, sd = 1)
    start ~ normal(mean = 80, sd = 30)
    noise ~ lognormal(median = 1, sd = 1)
";
pub const DECAY_DATA: &str = "time,x\n0,101\n1,72\n2,56\n3,39\n4,31\n5,21\n6,18\n";

pub fn starts(fit: &Value) -> &Vec<Value> {
    fit["starts"].as_array().unwrap()
}

/// The optima were found independently, by reweighted trust-region least squares in SciPy.
fn assert_reaches(arguments: &str, optimum: f64) -> Value {
    let fit = Scratch::new().run(&format!("fit {arguments} --json")).ok().json();
    let best = number(&fit["best"]["objective"]);
    assert!((best - optimum).abs() < 1e-6, "{best}");
    let near = starts(&fit).iter().filter(|start| number(&start["objective"]) <= 1.01 * best);
    assert!(near.count() >= 60 && starts(&fit).len() == 100);
    assert_eq!(fit["exit_flag"], 1);
    fit
}

#[test]
fn tennessee_reaches_its_optimum_on_eight_bounds_and_constraints() {
    let best = &assert_reaches("tennessee", 0.088_818)["best"];
    let count = |key: &str| best[key].as_array().unwrap().len();
    assert_eq!(count("on_lower_bound") + count("on_upper_bound"), 7);
    assert_eq!(best["active_constraints"], serde_json::json!(["theta_2 + theta_3 > 19 * theta_1"]));
    assert!(number(&best["first_order_optimality"]) <= 1e-6);
    assert!(best["criteria"]["aic"].is_null() && best["criteria"]["note"].is_string());
}

#[test]
fn tennessee_until_2017_reaches_its_optimum() {
    assert_reaches("tennessee --until 2017", 0.063_564);
}

#[test]
fn tennessee_2021_beats_the_published_estimates() {
    assert_reaches("tennessee-2021", 0.326_242);
    // The estimates in the authors' public analysis, whose objective SciPy puts at 0.328892.
    let published =
        "beta_A,beta_P,theta_1,epsilon,gamma,theta_2,sigma,zeta,theta_3,nu,P0,A0,H0,R0,\
        alpha_start,alpha_slope_early,alpha_slope_late,mu_A_slope,mu_A_start
        0.0008784316424,6.543137174e-05,0.2224574891,2.527869966,0.005050794778,0.2364795204,\
        0.1015180049,0.1981824274,19.7264083,0.0005312631489,0.0949727451,0.007097422873,\
        0.0004648950554,0.00507229017,0.2701103379,-0.005595650279,-0.02696909871,0.0009774825267,\
        0.008831387925\n";
    let scratch = Scratch::new();
    scratch.write("published.csv", published);
    let ran =
        scratch.run("fit tennessee-2021 --start-table published.csv --max-iterations 0 --json");
    let fit = ran.exits(1).json();
    assert!((number(&fit["best"]["objective"]) - 0.328_892).abs() < 1e-6);
    assert_eq!(fit["exit_flag"], 0);
}

#[test]
fn an_epidemic_is_recovered_from_noise_free_data_by_every_objective() {
    let model = "time day from 0
        parameter beta
        parameter gamma
        parameter I0
        compartment S = 1e6 - I0
        compartment I = I0
        flow infection = S -> I : beta * S * I
        flow I -> : gamma * I
        output cases = total(infection)
        observe cases ~ lognormal(sd = 0.001)
        beta ~ loguniform(low = 1e-8, high = 2e-6)
        gamma ~ uniform(low = 0.01, high = 1)
        I0 ~ loguniform(low = 1, high = 1000)";
    let scratch = Scratch::new();
    let truth = "--set beta=5e-7 --set gamma=0.2 --set I0=40";
    let path =
        scratch.write("sir.cal", model).run(&format!("simulate sir.cal --to 60 --every 4 {truth}"));
    scratch.write("cases.csv", path.ok().stdout);
    for objective in ["relative-norm", "sum-of-squares", "likelihood", "posterior"] {
        let fit = scratch.run(&format!(
            "fit sir.cal --data cases.csv --starts 20 --objective {objective} --json"
        ));
        let values = &fit.ok().json()["best"]["values"];
        for (name, truth) in [("beta", 5e-7), ("gamma", 0.2), ("I0", 40.0)] {
            assert_near(number(&values[name]), truth, 1e-5);
        }
    }
}

#[test]
fn an_optimum_on_a_constraint_is_found_and_named() {
    let scratch = study_folder(&format!("{LEVELS}require a < b"), "time,first,second\n0,0.7,0.3\n");
    let fit = scratch.run("fit s --objective sum-of-squares --json").ok().json();
    let [a, b] = ["a", "b"].map(|name| number(&fit["best"]["values"][name]));
    assert!(a < b && (a - 0.5).abs() < 1e-6 && (b - 0.5).abs() < 1e-6, "{a}, {b}");
    assert!(scratch.run("fit s").ok().stdout.contains("Active constraint: a < b"));
}

#[test]
fn likelihood_and_least_squares_agree_with_scipy_on_estimates_and_criteria() {
    // `curve_fit` gives k, start and the sum of squares; the rest follows from n = 7 and k = 3.
    let (k, start, squares) = (0.30204656, 100.049472, 13.7497811);
    let aic = 7.0 * (1.0 + (std::f64::consts::TAU * squares / 7.0).ln()) + 6.0;
    let scratch = study_folder(DECAY, DECAY_DATA);
    for objective in ["sum-of-squares", "likelihood"] {
        let fit =
            scratch.run(&format!("fit s --starts 10 --objective {objective} --json")).ok().json();
        let best = &fit["best"];
        assert_near(number(&best["values"]["k"]), k, 1e-6);
        assert_near(number(&best["values"]["start"]), start, 1e-6);
        assert_near(number(&best["criteria"]["aic"]), aic, 1e-6);
        assert_near(number(&best["criteria"]["aicc"]), aic + 8.0, 1e-6);
        assert_eq!(fit["unknowns"][2]["estimated"], objective == "likelihood");
        assert_eq!(fit["unknowns"][0]["unit"], "per day");
    }
    scratch.run("fit s --starts 2").ok().says("does not depend on `noise`");
}

#[test]
fn bounds_that_span_many_powers_of_ten_do_not_hide_the_minimum() {
    let model = DECAY
        .replace("k ~ lognormal(median = 1, sd = 1)", "k ~ loguniform(low = 1e-6, high = 1e5)")
        .replace("sd = 30)", "sd = 30) in [1, 200]");
    let fit =
        study_folder(&model, DECAY_DATA).run("fit s --set noise=1 --starts 30 --json").ok().json();
    assert!(number(&fit["best"]["objective"]) < 0.05);
}

#[test]
fn a_study_with_nothing_unknown_is_scored() {
    let scratch = study_folder(LEVELS, "time,first,second\n0,0.5,0.25\n");
    let fit = scratch.run("fit s --set a=0.6 --set b=0.2 --json").ok().json();
    assert_near(number(&fit["best"]["objective"]), 0.4, 1e-12);
}

#[test]
fn one_minimum_is_listed_once() {
    let model = DECAY.replace("normal(sd = noise)", "negative_binomial(dispersion = noise)");
    let scratch = study_folder(&model, "time,x\n0,131\n1,52\n2,76\n3,21\n4,44\n5,12\n6,25\n");
    let fit = scratch.run("fit s --objective posterior --starts 20 --json").ok().json();
    assert_eq!(fit["solutions"].as_array().unwrap().len(), 1);
}

#[test]
fn the_posterior_mode_of_a_normal_mean_has_its_closed_form() {
    let model = LEVELS.replace("a ~ uniform(low = 0, high = 1)", "a ~ normal(mean = 0, sd = 0.1)");
    let scratch = study_folder(&model, "time,first,second\n0,0.5,0.3\n1,0.7,<0.9\n");
    let fit = scratch.run("fit s --objective posterior --json").ok().json();
    assert_near(number(&fit["best"]["values"]["a"]), 0.4, 1e-5);
    assert_near(number(&fit["best"]["values"]["b"]), 0.3, 1e-5);
}

#[test]
fn start_points_come_from_the_middle_the_artificial_bound_and_the_user() {
    let scratch = study_folder(DECAY, DECAY_DATA);
    let x0 = |flags: &str| {
        let fit = scratch.run(&format!("fit s --max-iterations 0 --json {flags}")).json();
        let point = |start: &Value| ["k", "start"].map(|name| number(&start["x0"][name]));
        starts(&fit).iter().map(point).collect::<Vec<_>>()
    };
    assert_eq!(x0("--starts 1 --start-points uniform"), [[1000.0, 0.0]]);
    assert_eq!(x0("--starts 1 --x0 k=0.25"), [[0.25, 80.0]]);
    let near = x0("--starts 30 --artificial-bound 2");
    assert!(near.iter().all(|[k, start]| (0.0..=4.0).contains(k) && start.abs() <= 2.0));
    scratch.write("own.csv", "Guesses\nnote;START;k;noise\nlow;50,5;0,1;1\nout;90;-1;1\n");
    assert_eq!(x0("--start-table own.csv"), [[0.1, 50.5], [-1.0, 90.0]]);
    assert_eq!(x0("--start-table own.csv --starts-to-run bounds"), [[0.1, 50.5]]);
}

#[test]
fn bad_starts_are_refused_with_their_cause() {
    let scratch = study_folder(DECAY, DECAY_DATA);
    scratch
        .write("short.csv", "k,strat,noise\n1,2,3\n")
        .write("word.csv", "k,start,noise\n1,many,3\n");
    scratch.run("fit s --start-table short.csv").exits(2).says("did you mean `strat`?");
    scratch.run("fit s --start-table word.csv").exits(2).says("line 2, column 2");
    scratch.run("fit s --x0 strt=1").exits(2).says("did you mean `start`?");
    scratch.run("fit s --starts 0").exits(2).says("--starts must be from 1");
}

#[test]
fn starts_that_blow_up_are_counted_and_explained() {
    let model = "time day from 0
        parameter k
        compartment X = 1
        rate X : k * X^2
        output x = X
        observe x ~ normal(sd = 1)
        k ~ uniform(low = 0, high = 1)";
    let scratch = study_folder(model, "time,x\n4,5\n");
    let fit = scratch.run("fit s --starts 20 --json").ok().says("blows up").json();
    assert_near(number(&fit["best"]["values"]["k"]), 0.2, 1e-6);
    let failed = starts(&fit).iter().filter(|start| start["exit_flag"] == -10).count();
    assert!(failed > 0 && fit["output"]["local_solver_no_solution"] == failed);
    assert_eq!(fit["exit_flag"], 2);
    let fit = scratch.run("fit s --starts 1 --json").exits(1).json();
    assert!(fit["exit_flag"] == -10 && fit["best"].is_null());
}

#[test]
fn the_lowest_objective_is_shown_and_labelled_when_its_run_did_not_converge() {
    let ran = study_folder(DECAY, DECAY_DATA).run("fit s --starts 3 --max-iterations 1").exits(1);
    assert!(ran.says("did not converge").stdout.contains("(not converged)"));
}

#[test]
fn the_time_limit_ends_a_search_that_would_take_an_hour() {
    let ran = Scratch::new().run("fit tennessee --starts 100000 --max-time 0.3 --json");
    let fit = ran.says("cut short").json();
    assert!(fit["exit_flag"] == -5 && starts(&fit).len() < 100_000);
}

#[test]
fn a_ridge_of_equal_fits_is_pointed_out() {
    let model = LEVELS.replace("first = a", "first = a * b");
    study_folder(&model, "time,first\n0,0.2\n1,0.3\n").run("fit s").ok().says("fit equally well");
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let run = |threads| {
        Scratch::new().run(&format!("fit tennessee --starts 8 --json --threads {threads}"))
    };
    assert_eq!(run(1).ok().stdout, run(3).ok().stdout);
}

#[test]
fn display_levels_and_files() {
    let scratch = study_folder(LEVELS, "time,first,second\n0,0.25,1.5\n");
    assert_eq!(scratch.run("fit s --display off").ok().stdout, "");
    assert_eq!(
        scratch.run("fit s --starts 5 --display iter --quiet").ok().stderr.lines().count(),
        6
    );
    let csv = scratch.run("fit s --starts 5 --format csv --out o").ok().stdout;
    assert_eq!(csv, scratch.read("o/estimates.csv"));
    assert!(csv.contains("'=first") && csv.contains("on upper bound"), "{csv}");
    assert_near(columns(&csv)["estimate"][0], 0.25, 1e-6);
    assert_eq!(columns(&scratch.read("o/residuals.csv"))["residual"][1], -0.5);
    assert!(scratch.read("o/estimates.tex").contains("\\begin{tabular}"));
    assert!(scratch.read("o/figures/waterfall.svg").contains("within 1% of the best"));
    assert!(scratch.read("o/figures/fit.svg").contains("second"));
    let stored: calibrant::analysis::Fit =
        serde_json::from_str(&scratch.read("o/fit.json")).unwrap();
    assert_eq!(stored.starts_near_best(), 5);
    scratch.run("fit s --start-table o/solutions.csv").ok();
}

#[test]
fn a_range_that_ends_at_an_unknown_does_not_cap_the_estimate() {
    let model = "time day from 0\nparameter k\nparameter top\ncompartment X = 0\nflow -> X : k
        output x = X\nobserve x ~ normal(sd = 0.1)
        k ~ uniform(low = 0, high = top)\ntop ~ uniform(low = 0, high = 1)";
    let fit =
        study_folder(model, "time,x\n1,0.8\n2,1.6\n").run("fit s --starts 5 --json").ok().json();
    assert_near(number(&fit["best"]["values"]["k"]), 0.8, 1e-5);
}

#[test]
fn a_checked_series_past_a_blow_up_leaves_the_fitted_ones_their_residuals() {
    let model = "time day from 0\nparameter k\ncompartment X = 1\nflow -> X : k * X^2
        output x = X\noutput later = X\nobserve x ~ normal(sd = 0.1)\ncheck later ~ normal(sd = 1)
        k ~ uniform(low = 0, high = 0.3)";
    let data = "time,x,later\n1,1.25,\n3,2.5,\n9,,4\n";
    let fit = study_folder(model, data).run("fit s --starts 5 --json").ok().json();
    let series = &fit["best"]["series"];
    assert_near(number(&series[0]["points"][1]["model"]), 2.5, 1e-5);
    assert!(series[1]["points"][0]["model"].is_null());
}
