//! Studies that reach the far ends of their distributions, and of the solver's range.

use crate::support::{
    assert_gradient, assert_near, assert_posterior, density, fault, number, study,
};

const LOG_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;

#[test]
fn a_pooled_gamma_prior_is_sampled_and_falls_away_at_a_tiny_dispersion() {
    let scratch = fault("sample-panics-gamma-pool");
    scratch.run("sample m.cal --data d.csv --out run").ok();
    let diagnosis = scratch.run("diagnose run --json").ok().json();
    // By quadrature.
    assert_posterior(&diagnosis, "mu", 1.0380, 0.3102);
    assert_posterior(&diagnosis, "tau", 0.4966, 0.2558);

    // At its mean, each gamma density grows as the root of its shape.
    let density = density(&scratch.read("m.cal"), &scratch.read("d.csv"));
    let at = |tau: f64| density.at(&[1.03, tau, 1.03, 1.03, 1.03]).unwrap().0;
    let expected = |tau: f64| -2.5 * tau.ln() - 2.0 * (tau / 0.5).ln().powi(2);
    for tau in [1e-12, 1e-16, 1e-17, 1e-20] {
        assert_near(at(tau) - at(1e-10), expected(tau) - expected(1e-10), 1e-9);
    }
}

#[test]
fn samples_below_a_limit_before_the_dose_say_nothing() {
    let scratch = fault("below-limit-before-dose");
    scratch.run("calibrate model.cal --data data.csv --out run").ok();
    let diagnosis = scratch.run("diagnose run --json").ok().json();
    // By quadrature.
    assert_posterior(&diagnosis, "k", 0.2855, 0.0199);

    let table = scratch.read("data.csv");
    let later = table.replace("0,<0.5\n1,<0.5\n", "");
    for noise in [
        "lognormal(sd = 0.2)",
        "lognormal(sd = sqrt(0.04 + (0.1 * k / conc)^2))",
        "loglaplace(scale = 0.2)",
        "gamma(shape = 20)",
        "gamma(shape = 5 * conc)",
        "normal(sd = 0.2 * conc)",
        "student_t(df = 4, scale = k * sqrt(conc))",
    ] {
        let model = scratch.read("model.cal").replace("lognormal(sd = 0.2)", noise);
        let [whole, rest] = [&table, &later].map(|table| density(&model, table));
        assert_near(whole.at(&[0.3]).unwrap().0, rest.at(&[0.3]).unwrap().0, 1e-8);
        assert_gradient(&whole, &[0.3], &model);
    }
}

#[test]
fn an_output_measured_on_logs_is_followed_far_below_its_peak() {
    // B is k t exp(-k t), and falls through 84 decades.
    let model = "time day from 0\nparameter k\ncompartment A = 1\ncompartment B = 0\n\
                 flow A -> B : k * A\nflow B -> : k * B\n\
                 output y = B\nobserve y ~ lognormal(sd = 0.1)\nk ~ uniform(low = 4.5, high = 5.5)";
    let times = [1.0, 10.0, 20.0, 40.0];
    let exact = |time: f64| 5.0 * time * (-5.0 * time).exp();
    let rows: String = times.map(|time| format!("{time},{:e}\n", exact(time))).concat();
    let table = format!("day,y\n{rows}");
    let expected: f64 = times.iter().map(|&time| -(0.1 * exact(time)).ln() - LOG_ROOT_TWO_PI).sum();
    assert_near(density(model, &table).at(&[5.0]).unwrap().0, expected, 1e-9);

    let scratch = study(model, &table);
    let fit = scratch.run("fit m.cal --data d.csv --objective likelihood --starts 3 --json").ok();
    assert_near(number(&fit.json()["best"]["values"]["k"]), 5.0, 1e-6);
    assert_near(number(&fit.json()["best"]["objective"]), -expected, 1e-6);
    scratch.run("sample m.cal --data d.csv --draws 500 --out run").ok();
    let information: f64 = times.iter().map(|time| (10.0 * (time - 0.2)).powi(2)).sum();
    let diagnosis = scratch.run("diagnose run --json").ok().json();
    assert_posterior(&diagnosis, "k", 5.0, information.sqrt().recip());
}
