//! Each command on a stochastic model, against closed forms and the forward algorithm.

use calibrant_infer::diagnostics::{mean, variance};
use serde_json::Value;

use crate::support::{Ran, Scratch, assert_within, columns, number, study_folder};

/// The exact values for this model come from the forward algorithm over its 493 states, in SciPy.
const SIR: &str = "time day from 0\nstochastic\nparameter beta = 1\ncompartment S = 28\n\
    compartment I = 2\nflow S -> I : beta * S * I / 30\nflow I -> : 0.4 * I\n\
    output count = 0.8 * I + 0.1\nobserve count ~ poisson()\nbeta ~ lognormal(median = 1, sd = 0.5)\n";
const COUNTS: &str = "time,count\n1,2\n2,4\n3,7\n4,9\n5,8\n6,6\n7,5\n8,2\n9,1\n10,1\n";

/// Half of the arrivals are seen, so the counts are independent Poisson variables with mean `rate / 2`.
const ARRIVALS: &str = "time day from 0\nstochastic every 1\nparameter rate\nparameter open = 1\n\
    compartment X = 0\nflow arrival = -> X : open * rate\nflow X -> : 0.5 * X\n\
    output seen = 0.5 per total(arrival)\noutput arrived = total(arrival)\nobserve seen ~ binomial()\n\
    rate ~ gamma(shape = 2, rate = 0.5)\n";
const SEEN: [u64; 6] = [3, 1, 4, 2, 5, 3];

const DEATH: &str =
    "time day from 0\nstochastic\nparameter k = 0.3\ncompartment X = 50\nflow X -> : k * X\n";

fn arrivals() -> Scratch {
    let rows: String =
        SEEN.iter().enumerate().map(|(day, seen)| format!("{day},{seen}\n")).collect();
    study_folder(ARRIVALS, &format!("time,seen\n{rows}"))
}

fn each(rows: &Value, key: &str) -> Vec<f64> {
    rows.as_array().unwrap().iter().map(|row| number(&row[key])).collect()
}

fn has_code(result: &Value, code: &str) -> bool {
    result["messages"].as_array().unwrap().iter().any(|message| message["code"] == code)
}

/// `last` is one argument, which may have spaces.
fn run_ending(scratch: &Scratch, line: &str, last: &str) -> Ran {
    scratch.run_with(&Vec::from_iter(line.split(' ').chain([last])))
}

#[test]
fn the_paths_of_a_death_process_are_binomial_and_follow_the_seed() {
    let scratch = Scratch::new();
    scratch.write("m.cal", DEATH);
    let ran = scratch.run("simulate m.cal --to 2 --every 2 --paths 2000").ok();
    assert!(ran.stdout.starts_with("path,time,X\n1,0,50\n1,2,"), "{}", &ran.stdout[..40]);
    let table = ran.columns();
    assert_eq!(table["path"].last(), Some(&2000.0));
    let left: Vec<f64> = table["X"].iter().copied().skip(1).step_by(2).collect();
    let survival = (-0.6_f64).exp();
    // The standard errors are 0.08 and 0.4.
    assert_within(&[mean(&left)], &[50.0 * survival], 0.3);
    assert_within(&[variance(&left)], &[50.0 * survival * (1.0 - survival)], 1.5);
    let json =
        scratch.run("simulate m.cal --to 2 --every 2 --paths 2000 --json --threads 1").json();
    assert_eq!(Vec::from_iter(json["X"].as_array().unwrap().iter().map(number)), table["X"]);

    let one = |flags: &str| scratch.run(&format!("simulate m.cal --to 8 {flags}")).ok().stdout;
    assert!(
        one("").starts_with("time,X\n") && one("") == one("--seed 1") && one("") != one("--seed 2")
    );
    let solved = columns(&one("--deterministic"));
    assert_within(&solved["X"][2..3], &[50.0 * survival], 1e-6);
    scratch.run("simulate m.cal --to 8 --paths 0").exits(2);
    scratch.run("simulate m.cal --to 100 --paths 1000000").exits(2).says("fewer --paths");
}

#[test]
fn a_scenario_s_paths_are_the_baseline_s_until_it_starts() {
    let scratch = Scratch::new();
    scratch.write("m.cal", DEATH).write("stop.cal", "from 2 set k = 0\n");
    let paths = |flags: &str| {
        scratch.run(&format!("simulate m.cal --to 4 --paths 20 {flags}")).ok().columns()
    };
    let (baseline, stopped) = (paths(""), paths("--scenario stop.cal"));
    for (own, base) in stopped["X"].chunks(5).zip(baseline["X"].chunks(5)) {
        assert_eq!(own, [base[0], base[1], base[2], base[2], base[2]]);
    }
}

#[test]
fn check_gives_the_likelihood_and_each_row_s_share_of_it() {
    let scratch = study_folder(SIR, COUNTS);
    let found = scratch.run("check s --json --particles 2000").ok().json();
    let (log, error) = (number(&found["log_likelihood"]), number(&found["log_likelihood_se"]));
    assert!((log + 20.2237).abs() < 4.0 * error && error < 0.04, "{log} ± {error}");
    let shares = each(&found["observations"], "log_likelihood");
    let exact = [-1.706, -2.204, -2.526, -2.541, -2.268, -2.111, -2.008, -1.932, -1.594, -1.334];
    assert_within(&shares, &exact, 0.04);
    assert_within(&[shares.iter().sum()], &[log], 1e-9);
    assert_eq!(each(&found["observations"], "survivors"), [2000.0; 10]);
    assert!(
        each(&found["observations"], "effective_particles").iter().all(|&count| count < 2000.0)
    );

    let peak = scratch.run("check s --json --set beta=1.398").ok().json();
    assert_within(&[number(&peak["log_likelihood"])], &[-19.919], 0.12);
    let solved = scratch.run("check s --json --deterministic --particles 10").ok().json();
    assert!(solved["log_likelihood_se"].is_null() && has_code(&solved, "no_effect"));
}

#[test]
fn check_names_the_row_that_no_particle_could_give() {
    let model = format!("{DEATH}output seen = 0.5 per X\nobserve seen ~ binomial()\n");
    let scratch = study_folder(&model, "time,seen\n1,20\n12,45\n");
    let ran = scratch.run("check s --json").ok().says("`seen`").says("12");
    assert!(ran.json()["log_likelihood"].is_null());
}

#[test]
fn fit_finds_the_exact_peak_to_within_its_monte_carlo_error() {
    let scratch = study_folder(SIR, COUNTS);
    let found = scratch.run("fit s --starts 3 --json").ok().json();
    let best = &found["best"];
    assert_eq!(found["objective"], "likelihood");
    assert_eq!(found["solutions"].as_array().unwrap().len(), 1);
    let (beta, error) = (number(&best["values"]["beta"]), number(&best["values_se"]["beta"]));
    // The likelihood's own sd is 0.6.
    assert!((beta - 1.398).abs() < 4.0 * error && error < 0.15, "{beta} ± {error}");
    let (log, error) = (number(&best["log_likelihood"]), number(&best["log_likelihood_se"]));
    assert!((log + 19.919).abs() < 0.1 + 4.0 * error, "{log} ± {error}");
    assert_eq!(number(&best["objective"]), -log);
    assert_eq!(scratch.run("fit s --starts 3 --json --threads 1").json(), found);
}

#[test]
fn fit_lists_hills_and_not_their_shoulders() {
    let minima = |model: &str, starts: &str| {
        let scratch = study_folder(model, COUNTS);
        scratch.write("starts.csv", starts);
        let found = scratch.run("fit s --start-table starts.csv --json").ok().json();
        found["solutions"].as_array().unwrap().len()
    };
    // The exact likelihood has one peak, and levels off far below it.
    assert_eq!(minima(SIR, "beta\n1.4\n0.05\n0.1\n0.15\n0.2\n0.25\n0.3\n0.35\n0.4\n"), 1);
    let mirrored = SIR
        .replace("beta * S", "abs(beta) * S")
        .replace("lognormal(median = 1, sd = 0.5)", "normal(mean = 0, sd = 1)");
    assert_eq!(minima(&mirrored, "beta\n1.4\n-1.4\n"), 2);
}

#[test]
fn fit_scores_a_peak_that_only_guided_particles_reach() {
    let model = "time day from 0\nstochastic every 1\nparameter r\ncompartment X = 400\ncompartment Y = 0\n\
        flow X -> : 0.1 * X\nflow -> Y : r\noutput seen = 0.98 per X\noutput y = Y\n\
        observe seen ~ binomial()\nobserve y ~ normal(sd = 3)\nr ~ lognormal(median = 5, sd = 0.5)\n";
    let scratch = study_folder(model, "time,seen,y\n5,290,25\n");
    let best = &scratch.run("fit s --starts 1 --json").ok().json()["best"];
    // The sums of binomials, and of Poisson's times normal densities, in SciPy.
    let (log, error) = (number(&best["log_likelihood"]), number(&best["log_likelihood_se"]));
    assert!((log + 20.65).abs() < 0.1 + 4.0 * error, "{log} ± {error}");
    assert_within(&[number(&best["values"]["r"])], &[4.97], 0.5);
}

#[test]
fn fit_keeps_to_bounds_and_takes_the_prior_if_asked() {
    let scratch = arrivals();
    let best = |flags: &str, prior: &str| {
        let line = format!("fit s --starts 2 --json {flags} --set");
        run_ending(&scratch, &line, prior).ok().json()["best"].clone()
    };
    // The posterior is gamma(20, 3.5), and the likelihood peaks at 6.
    let mode = best("--objective posterior", "rate ~ gamma(shape = 2, rate = 0.5)");
    assert_within(&[number(&mode["values"]["rate"])], &[19.0 / 3.5], 0.5);
    let bounded = best("--objective likelihood", "rate ~ uniform(low = 1, high = 4)");
    assert!((3.85..=4.0).contains(&number(&bounded["values"]["rate"])), "{bounded}");
    assert_eq!(bounded["on_upper_bound"][0], "rate");
}

#[test]
fn what_needs_equations_refuses_and_names_the_cure() {
    let scratch = study_folder(SIR, COUNTS);
    scratch
        .write("plan.cal", "plan from 0 to 4 every 2\ncontrol beta in [0, 1]\nminimise total(I)\n");
    let lines = [
        "fit s --objective relative-norm",
        "identify s",
        "equilibrium s",
        "sensitivity s",
        "control s --problem plan.cal",
    ];
    for line in lines {
        scratch.run(line).exits(2).says("--deterministic");
    }
    scratch.run("fit s --x-tolerance 0.1").exits(2).says("--particles");
    scratch.run("sensitivity s --deterministic --samples 256").ok();
    scratch.run("equilibrium s --deterministic").ok();
    let study = calibrant::Study::open(&calibrant::StudyOptions::of(scratch.path("s"))).unwrap();
    let refusal = calibrant::LogDensity::new(&study).err().unwrap();
    assert_eq!(refusal.code(), calibrant::Code::Unsupported);
}

#[test]
fn deterministic_is_the_model_without_its_line_and_is_kept() {
    let scratch = study_folder(SIR, COUNTS);
    scratch
        .write("plain/model.cal", SIR.replace("stochastic\n", ""))
        .write("plain/data.csv", COUNTS);
    scratch.run("new copy --from s --deterministic").ok();
    let sampled = |study: &str, out: &str| {
        scratch.run(&format!("sample {study} --out {out}")).ok();
        scratch.draws(out, "beta")
    };
    let plain = sampled("plain", "a");
    assert_eq!(sampled("s --deterministic", "b"), plain);
    assert_eq!(sampled("copy", "c"), plain);
    assert_eq!(sampled("b/inputs", "d"), plain);
    for run in ["a", "b"] {
        scratch.run(&format!("forecast {run} --to 12")).ok();
    }
    assert_eq!(scratch.read("a/forecast/bands.csv"), scratch.read("b/forecast/bands.csv"));
}

#[test]
fn a_run_is_forecast_from_its_hidden_state_and_scored_one_step_ahead() {
    let scratch = study_folder(SIR, COUNTS);
    scratch.run("sample s --out run").ok();
    let forecast =
        run_ending(&scratch, "forecast run --to 13 --json --probability", "I == 0 in 13");
    let ended = number(&forecast.ok().json()["scenarios"][0]["probabilities"][0]["probability"]);
    // An effective sample of 400 leaves a standard error of 0.025.
    assert_within(&[ended], &[0.5441], 0.07);

    let found =
        scratch.run("validate run --check prior,posterior,loo --max-refits 0 --json").ok().json();
    let exact = [-1.873, -2.305, -2.542, -2.53, -2.271, -2.104, -2.002, -1.878, -1.552, -1.317];
    assert_within(&each(&found["loo"]["observations"], "elpd"), &exact, 0.06);
    let exact = [0.404, 0.549, 0.643, 0.671, 0.564, 0.464, 0.529, 0.241, 0.269, 0.467];
    assert_within(&each(&found["posterior_predictive"]["observations"], "pit"), &exact, 0.06);
    // Under the prior a fifth of outbreaks have died out by day 5, as none of the hidden paths has.
    assert_eq!(found["prior_predictive"]["observations"][4]["q025"], 0.0);

    scratch.run("validate run --check tolerance").exits(2);
    scratch.run("identify run").exits(2).says("--deterministic");
    for command in ["validate", "forecast --to 20", "export", "report", "compare run"] {
        scratch.run(&format!("{command} run --deterministic")).exits(2).says("run/inputs");
    }
    let steady = scratch.run("equilibrium run --deterministic --cases I --json").ok().json();
    assert!(steady["posterior"].is_object());
}

#[test]
fn independent_counts_are_scored_compared_and_decided_on_as_their_closed_forms_say() {
    let scratch = arrivals();
    scratch.run("calibrate s --out run").ok();
    let total: u64 = SEEN.iter().sum();
    // Without one count the rate is gamma with rate 3, so that count is negative binomial.
    let left_out = |&seen: &u64| {
        let size = (2 + total - seen) as f64;
        let factors = (0..seen).map(|count| (size + count as f64) / (7.0 * (count + 1) as f64));
        size * (6.0_f64 / 7.0).ln() + factors.product::<f64>().ln()
    };
    let exact: Vec<f64> = SEEN.iter().map(left_out).collect();
    scratch.write(
        "p/model.cal",
        ARRIVALS
            .replace("stochastic every 1\n", "")
            .replace(" per ", " * ")
            .replace("binomial", "poisson"),
    );
    scratch.write("p/data.csv", scratch.read("s/data.csv"));
    scratch.run("sample p --out solved").ok();
    let compared = scratch.run("compare run solved --max-refits 0 --json").ok().json();
    assert!(has_code(&compared, "method_limit"));
    for run in compared["runs"].as_array().unwrap() {
        assert_within(&each(&run["observations"], "elpd"), &exact, 0.1);
    }
    scratch
        .run("export run --what log-likelihood --thin 50 --out tables")
        .ok()
        .says("earlier rows");
    let table = columns(&scratch.read("tables/log-likelihood.csv"));
    assert!(table["log_lik.6"].iter().all(|log| (-6.0..-1.0).contains(log)));

    scratch.write("half.cal", "from 7 set open = 0.5\n");
    let line = "decide run --scenario half.cal --from 7 --to 10 --benefit=-arrived --max-refits 0 --json --measure";
    let decision = run_ending(&scratch, line, "seen in 6").ok().json();
    let gain = &decision["options"][1]["incremental_benefit"];
    assert_within(&[number(&gain["mean"])], &[2.0 * 20.0 / 3.5], 4.0 * number(&gain["mcse"]));
    assert!(has_code(&decision, "method_limit"));
    run_ending(&scratch, line, "seen in 8").exits(2).says("foretell");
}

#[test]
fn a_backtest_predicts_from_the_rows_known_at_its_origin() {
    let scratch = arrivals();
    scratch.write("s/data.csv", "time,seen\n0,3\n1,1\n2,4\n3,12\n");
    scratch.run("backtest s --origins 2 --horizon 1 --out back").ok();
    // The prediction is negative binomial with size 10 and probability 0.8, whose quartiles are 1, 2 and 4.
    let forecasts = columns(&scratch.read("back/forecasts.csv"));
    let median = forecasts["level"].iter().position(|&level| level == 0.5).unwrap();
    assert_eq!(forecasts["value"][median], 2.0);
    let found = scratch.run("validate s --check backtest --backtests 1 --json").ok().json();
    let predicted = &found["backtests"]["fits"][0]["predictions"][0];
    assert!(predicted["median"] == 2.0 && predicted["outside"] == "above", "{predicted}");
}

#[test]
fn a_group_or_a_row_that_is_left_out_is_predicted_without_its_data() {
    let model = "time day from 0\nstochastic every 1\nindex town = a, b\nparameter rate\n\
        compartment X[town] = 0\nflow arrival[town] = -> X[town] : rate\n\
        output seen[town] = 0.5 per total(arrival[town])\nobserve seen[town] ~ binomial()\n\
        rate ~ gamma(shape = 2, rate = 0.5)\n";
    let scratch = study_folder(model, "time,town,seen\n0,a,3\n1,a,1\n2,a,4\n0,b,16\n");
    scratch.run("sample s --out run").ok();
    let found = scratch.run("validate run --check loo --leave-out town=b --json").ok().json();
    // From the first town alone the count is negative binomial, with size 10 and probability 0.8.
    let predicted = &found["groups"]["fits"][0]["predictions"][0];
    assert!(predicted["median"] == 2.0 && predicted["outside"] == "above", "{predicted}");
    let outlier = &found["loo"]["observations"][3];
    assert_eq!(outlier["refitted"], true);
    assert!(number(&outlier["elpd"]) < -10.0, "it is -13.5, not as in {outlier}");
}

const DRIVEN: &str = "time day from 0\nstochastic\nparameter rate\ninput open\ncompartment X = 0\n\
    flow arrival = -> X : rate * open\noutput seen = 1 per total(arrival)\nobserve seen ~ binomial()\n\
    rate ~ gamma(shape = 4, rate = 2)\n";

#[test]
fn an_input_in_a_counted_flow_is_not_the_trials() {
    let scratch = study_folder(DRIVEN, "time,seen,open\n0,1,1\n1,2,\n2,1,1\n3,2,\n");
    scratch.run("check s").ok();
    scratch.run("check s --deterministic").ok();

    // Held at 1, the prediction is negative binomial with size 8 and probability 5/6.
    scratch.write("s/data.csv", "time,seen,open\n0,1,1\n1,2,1\n2,1,1\n3,8,5\n");
    let found = scratch.run("validate s --check backtest --backtests 1 --json").ok().json();
    assert_eq!(found["backtests"]["fits"][0]["predictions"][0]["median"], 1.0);
}

#[test]
fn later_rows_of_a_linear_input_leave_the_hidden_paths_alone() {
    let model = DRIVEN.replace("input open", "input open linear");
    let scratch = study_folder(&model, "time,seen,open\n0,1,1\n1,2,\n2,3,\n");
    scratch.run("sample s --out run").ok();
    let forecast = |rows: &str| {
        scratch.write("later.csv", format!("time,open\n{rows}"));
        let line = "forecast run --to 4 --inputs later.csv --json --probability";
        run_ending(&scratch, line, "X == 6 in 3").ok().json()
    };
    for rows in ["3,5\n", "4,5\n", "1,1\n4,5\n"] {
        let found = forecast(rows);
        assert_eq!(found["scenarios"][0]["probabilities"][0]["probability"], 1.0, "{rows}");
    }
    assert!(forecast("1,5\n")["messages"].to_string().contains("no longer follow the data"));
}

#[test]
fn a_mixture_of_a_chain_and_equations_says_what_it_mixes() {
    let scratch = study_folder(SIR, COUNTS);
    scratch.run("sample s --out chain").ok();
    scratch.run("sample s --deterministic --out solved").ok();
    let mixed = scratch.run("forecast chain solved --to 11 --json").ok().json();
    assert!(mixed["messages"].to_string().contains("chance is left out of solved"));
    scratch.run("new copy --from chain").exits(2).says("its study is chain");
}

#[test]
fn equations_say_when_a_later_row_bends_a_linear_input_within_the_data() {
    let model = "time day from 0\nparameter rate\ninput open linear\noutput seen = total(rate * open)\n\
        observe seen ~ poisson()\nrate ~ gamma(shape = 4, rate = 2)\n";
    let scratch = study_folder(model, "time,seen,open\n0,1,1\n1,2,\n2,3,\n");
    scratch.run("sample s --out run").ok();
    for (rows, is_bent) in [("4,5\n", true), ("3,1\n4,5\n", false)] {
        scratch.write("later.csv", format!("time,open\n{rows}"));
        let found = scratch.run("forecast run --to 4 --inputs later.csv --json").ok().json();
        assert_eq!(
            found["messages"].to_string().contains("before the data end"),
            is_bent,
            "{rows}"
        );
    }
}
