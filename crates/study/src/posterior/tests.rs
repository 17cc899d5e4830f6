use calibrant_core::random::stream;
use calibrant_infer::diagnostics::diagnose;
use calibrant_infer::{Rejection, Target, mcmc};
use calibrant_solve::Tolerance;

use super::*;
use crate::study::{Study, StudyFiles};

fn log_likelihood(model: &str, table: &str, x: f64) -> f64 {
    let study = Study::from_text(
        &format!("time day from 0\nparameter k\nk ~ exponential(rate = 1)\n{model}"),
        Some(table),
    )
    .unwrap();
    Likelihood::new(&study, Tolerance::DEFAULT)
        .unwrap()
        .worker()
        .log_likelihood(&[x], Some(&mut [0.0]))
        .unwrap()
}

#[test]
fn every_row_counts_at_the_start_repeated_or_out_of_order() {
    let model = "compartment x = 1\nflow -> x : k\nobserve x ~ normal(sd = 1)";
    let found = log_likelihood(model, "time,x\n2,3\n1,4\n0,2\n1,5\n", 1.0);
    assert!((found - (-0.5 * 14.0 - 4.0 * calibrant_core::special::LOG_ROOT_TWO_PI)).abs() < 1e-10);
}

#[test]
fn a_rows_own_standard_error_replaces_the_models() {
    let found = log_likelihood(
        "output y = k\nobserve y ~ normal(sd = 1)",
        "time,series,value,se\n0,y,3,2\n1,y,2,\n",
        1.0,
    );
    assert!(
        (found - (-1.0 - 2.0_f64.ln() - 2.0 * calibrant_core::special::LOG_ROOT_TWO_PI)).abs()
            < 1e-12
    );
}

#[test]
fn a_long_tail_of_zero_counts_has_a_finite_likelihood() {
    let table: String =
        (0..200).map(|day| format!("{day},{}\n", if day == 0 { 100 } else { 0 })).collect();
    for family in ["poisson()", "negative_binomial(dispersion = 5)"] {
        let model = format!(
            "compartment x = 100\nflow loss = x -> : k * x\noutput y = total(loss)\nobserve y ~ {family}"
        );
        assert!((-6.0..0.0).contains(&log_likelihood(&model, &format!("time,y\n{table}"), 20.0)));
    }
}

#[test]
fn an_impossible_observation_is_named() {
    let study = Study::from_text(
        "parameter k\nk ~ exponential(rate = 1)\noutput y = -k\nobserve y ~ lognormal(sd = 1)",
        Some("time,y\n2015,3\n"),
    )
    .unwrap();
    let rejection =
        Posterior::new(&study).unwrap().density().log_density(&[0.0], None).unwrap_err();
    assert_eq!(
        rejection,
        Rejection::Failed(
            "for `y` at 2015, the output is -1, which `lognormal` does not allow".into()
        )
    );
}

#[test]
fn a_posteriors_gradient_equals_finite_differences() {
    let mut files = StudyFiles::locate(Some("tennessee".as_ref()), Default::default()).unwrap();
    files.priors.as_mut().unwrap().bytes.extend(b"noise_A ~ gamma(shape = 3, rate = 20)");
    let study = Study::load(files).unwrap();
    let posterior = Posterior::prior_only(&study)
        .unwrap()
        .with(Likelihood::new(&study, Tolerance::TIGHT).unwrap(), &())
        .unwrap();
    let mut density = posterior.density();
    for index in 0..20 {
        let position = posterior.initial_point(&mut stream(1, "points", index));
        let mut gradient = vec![0.0; position.len()];
        density.log_density(&position, Some(&mut gradient)).unwrap();
        for (column, slope) in gradient.iter().enumerate() {
            let [above, below] = [1e-5, -1e-5].map(|offset| {
                let mut moved = position.clone();
                moved[column] += offset;
                density.log_density(&moved, None).unwrap()
            });
            assert!(
                (slope - (above - below) / 2e-5).abs() < 1e-4 * (1.0 + slope.abs()),
                "point {index}, coordinate {column}"
            );
        }
    }
}

#[test]
fn constrained_priors_have_their_exact_means() {
    for constraint in ["a < b", "a^2 < b^2"] {
        let lines = format!(
            "parameter a\nparameter b\na ~ uniform(low = 0, high = 1)\nb ~ uniform(low = 0, high = 1)\nrequire {constraint}"
        );
        let study = Study::from_text(&lines, None).unwrap();
        let mut settings = mcmc::Settings::default();
        settings.draws = 20_000;
        settings.sampler = mcmc::Sampler::Nuts;
        let draws = mcmc::sample(&Posterior::prior_only(&study).unwrap(), &settings).unwrap();
        let diagnosis = diagnose(&draws.names, draws.values.view(), &Default::default());
        for (summary, expected) in diagnosis.parameters.iter().zip([1.0 / 3.0, 2.0 / 3.0]) {
            let mean = summary.mean.unwrap();
            let error = summary.mcse_mean.unwrap();
            assert!((mean - expected).abs() < 4.0 * error && error < 0.005, "{mean} ± {error}");
        }
    }
}
