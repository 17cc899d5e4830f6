//! The gamma, beta and beta-binomial measurements, from a table to every command.

use crate::support::{
    Scratch, assert_gradient, assert_near, assert_posterior, columns, density, number, study,
};

/// A share that decays at the rate `k`, whose noise has the argument `s`.
const DECAY: &str = "time day from 0
    parameter k = 0.2
    parameter s = 20
    input n = 1
    compartment X = 0.8
    flow X -> : k * X
    k ~ lognormal(median = 0.2, sd = 0.5)
    s ~ lognormal(median = 20, sd = 0.5)";
const SHARES: &str = "day,y\n1,0.7\n2,>0.45\n4,0.31\n6,0.28\n9,0.1\n12,<0.08\n";
const COUNTS: &str = "day,n,y\n1,40,28\n2,55,>25\n4,30,9\n6,60,17\n9,45,4\n12,50,<4\n";

struct Case {
    lines: &'static str,
    table: &'static str,
    /// At the stated values, from scipy.stats.
    log_likelihood: f64,
    /// The mean and sd of `k` and of `s`, by quadrature of those densities.
    posterior: [[f64; 2]; 2],
}

const GAMMA: Case = Case {
    lines: "output y = X\nobserve y ~ gamma(shape = s)",
    table: SHARES,
    log_likelihood: 5.555193994,
    posterior: [[0.214567, 0.016188], [25.5996, 11.4366]],
};
const BETA: Case = Case {
    lines: "output y = X\nobserve y ~ beta(precision = s)",
    table: SHARES,
    log_likelihood: 4.862810908,
    posterior: [[0.207274, 0.028788], [30.3277, 14.7463]],
};
const BETA_BINOMIAL: Case = Case {
    lines: "output y = X per n\nobserve y ~ beta_binomial(precision = s)",
    table: COUNTS,
    log_likelihood: -11.059536646,
    posterior: [[0.210130, 0.035977], [27.4816, 13.7582]],
};
const CASES: [Case; 3] = [GAMMA, BETA, BETA_BINOMIAL];

impl Case {
    fn with(&self, table: &str) -> Scratch {
        study(&format!("{DECAY}\n{}", self.lines), table)
    }

    fn log_likelihood_of(&self, table: &str) -> f64 {
        let checked = self.with(table).run("check m.cal --data d.csv --json").ok().json();
        number(&checked["log_likelihood"])
    }
}

#[test]
fn likelihoods_match_scipy_and_gradients_pass_through_expressions() {
    for case in CASES {
        assert_near(case.log_likelihood_of(case.table), case.log_likelihood, 1e-6);
        let lines = case.lines.replace("= s)", "= s * (1 + X) / k)");
        assert_gradient(&density(&format!("{DECAY}\n{lines}"), case.table), &[0.3, 4.0], &lines);
    }
}

#[test]
fn posteriors_match_quadrature_and_serve_every_command() {
    for case in CASES {
        let scratch = case.with(case.table);
        scratch.run("calibrate m.cal --data d.csv --draws 2000 --out run").ok();
        let diagnosis = scratch.run("diagnose run --json").ok().json();
        for (name, [mean, sd]) in ["k", "s"].into_iter().zip(case.posterior) {
            assert_posterior(&diagnosis, name, mean, sd);
        }
        let [[rate, sd], _] = case.posterior;
        let fit = scratch.run("fit m.cal --data d.csv --objective posterior --starts 4 --json");
        assert!((number(&fit.ok().json()["best"]["values"]["k"]) - rate).abs() < sd);

        let forecast = scratch.run("forecast run --to 14 --json").ok().json();
        let mut series = forecast["scenarios"][0]["series"].as_array().unwrap().iter();
        let band = &series.find(|series| series["name"] == "y").unwrap()["observed"][2]["band"];
        let width = |kind: &str| number(&band[kind][21]) - number(&band[kind][1]);
        assert!(width("predictive") > 1.3 * width("expected"), "{band}");

        scratch.run("identify run --profile k --at 14").ok();
        scratch.run("validate run --check prior,posterior,loo,tolerance --max-refits 0").ok();

        scratch.run("export run --what predictive,log-likelihood --out tables").ok();
        let draws = columns(&scratch.read("tables/predictive.csv"));
        let total = |column: &str| draws[column].iter().sum::<f64>();
        // Each of 48,000 replicates has an sd under half of the mean, so this is four errors.
        assert_near(total("predictive"), total("expected"), 0.01);
    }
}

#[test]
fn a_rows_own_standard_error_or_interval_sets_the_shape_or_the_precision() {
    // From scipy.stats, with a shape of 36 and a precision of 83.
    for (case, expected) in [(GAMMA, 1.519823342), (BETA, 1.437971313)] {
        for table in ["day,y,se\n4,0.3,0.05\n", "day,y,lower,upper\n4,0.3,0.2020018,0.3979982\n"] {
            assert_near(case.log_likelihood_of(table), expected, 1e-6);
        }
    }
    let scratch = BETA_BINOMIAL.with("day,n,y,se\n4,30,9,2\n");
    let checked = scratch.run("check m.cal --data d.csv --json").ok().json();
    assert!(checked["warnings"].to_string().contains("standard errors of `y` are not used"));
}

#[test]
fn a_value_outside_the_support_is_refused_with_its_row() {
    for (case, rest, words) in [
        (GAMMA, "0,", "is 0 at 4, but `gamma` gives only positive values"),
        (BETA, "0,", "is 0 at 4, but `beta` gives only values strictly between 0 and 1"),
        (BETA, "1,", "write a limit"),
        (BETA, ">=1,", "is >=1 at 4"),
        (BETA, "<5,", "write a percentage"),
        (BETA, "0.3,0.5", "`beta` can't have so large a standard error"),
        (BETA_BINOMIAL, "2.5,", "gives only whole numbers"),
    ] {
        let scratch = case.with(&format!("day,n,y,se\n4,30,{rest}\n"));
        scratch.run("check m.cal --data d.csv").exits(2).says("d.csv, line 2").says(words);
    }
    let scratch = BETA_BINOMIAL.with("day,n,y\n1,40,28\n4,,9\n");
    scratch.run("check m.cal --data d.csv").exits(2).says("`y` has no `n` of its own at 4");
}

#[test]
fn an_output_that_cannot_give_the_data_is_named() {
    for (lines, table, words) in [
        ("output y = X per n\nobserve y ~ beta(precision = s)", SHARES, "without `per`"),
        ("output y = X\nobserve y ~ beta_binomial(precision = s)", COUNTS, "with `per`"),
        ("output y = 1 + X\nobserve y ~ beta(precision = s)", SHARES, "`beta` does not allow"),
        ("output y = -X\nobserve y ~ gamma(shape = s)", SHARES, "for `y` at 1, the output is -"),
        (BETA_BINOMIAL.lines, "day,n,y\n4,30,31\n", "for `y` at 4, 31 is more than the 30 trials"),
    ] {
        let scratch = study(&format!("{DECAY}\n{lines}"), table);
        let ran = scratch.run("sample m.cal --data d.csv --out run");
        assert_ne!(ran.says(words).code, 0);
    }
}
