use calibrant_core::random::stream;
use calibrant_infer::diagnostics::{diagnose, mean, variance};
use calibrant_infer::{Rejection, Target, mcmc};
use calibrant_model::Family;
use calibrant_solve::ode::Tolerance;
use calibrant_tables::Reading;
use rand::RngExt;

use super::*;
use crate::study::{Study, StudyFiles};

const NOISES: [Noise; 7] = [
    Noise { family: Family::Normal, centre: 7.3, per: 1.0, arguments: [2.0, 1.0] },
    Noise { family: Family::LogNormal, centre: 7.3, per: 1.0, arguments: [0.4, 1.0] },
    Noise { family: Family::StudentT, centre: 7.3, per: 1.0, arguments: [6.0, 2.0] },
    Noise { family: Family::Poisson, centre: 7.3, per: 1.0, arguments: [1.0, 1.0] },
    Noise { family: Family::NegativeBinomial, centre: 7.3, per: 1.0, arguments: [2.5, 1.0] },
    Noise { family: Family::NegativeBinomial, centre: 7.3, per: 1.0, arguments: [3e4, 1.0] },
    Noise { family: Family::Binomial, centre: 7.3, per: 50.0, arguments: [1.0, 1.0] },
];
const READINGS: [Reading; 5] = [
    Reading::Exact(9.0),
    Reading::Below(5.0),
    Reading::AtMost(10.0),
    Reading::Above(30.0),
    Reading::AtLeast(3.0),
];

/// For each of `NOISES`, from scipy.stats: the log probability of each of `READINGS`, then the mean and variance.
#[rustfmt::skip]
const FROM_SCIPY: [[f64; 7]; 7] = [
    [-1.973335714, -2.078866222, -0.092672452, -67.76702372, -0.015903399, 7.3, 4.0],
    [-2.336833374, -1.759963962, -0.242971648, -8.491538348, -0.013189267, 7.907995594, 10.850744246],
    [-2.051517676, -1.917635809, -0.119750514, -11.175893781, -0.038276422, 7.3, 6.0],
    [-2.210958347, -1.915013449, -0.129169756, -23.511730942, -0.023889805, 7.3, 7.3],
    [-2.860311346, -1.037497299, -0.25909481, -6.119975469, -0.19100342, 7.3, 28.616],
    [-2.211060171, -1.91479567, -0.129199658, -23.502659573, -0.023901693, 7.3, 7.301776333],
    [-2.146397718, -2.062203513, -0.109664202, -31.49558106, -0.017107847, 7.3, 6.2342],
];

#[test]
fn exact_and_censored_probabilities_match_scipy() {
    for (noise, expected) in NOISES.iter().zip(FROM_SCIPY) {
        for (reading, expected) in READINGS.into_iter().zip(expected) {
            let found = noise.log_density(reading);
            assert!(
                (found - expected).abs() < 1e-8,
                "{noise:?} {reading:?}: {found} is not {expected}"
            );
        }
    }
}

#[test]
fn slopes_equal_finite_differences() {
    for (noise, reading) in NOISES.iter().flat_map(|noise| READINGS.map(|reading| (noise, reading)))
    {
        for index in [0, 2, 3] {
            let at = |factor: f64| {
                let mut values = [noise.centre, noise.per, noise.arguments[0], noise.arguments[1]];
                values[index] *= factor;
                (Noise::read(noise.family, &values).log_density(reading), values[index])
            };
            let (above, below) = (at(1.0 + 1e-5), at(1.0 - 1e-5));
            let (found, expected) =
                (noise.score(reading).slopes[index], (above.0 - below.0) / (above.1 - below.1));
            assert!(
                (found - expected).abs() < 1e-5 * expected.abs() + 1e-9,
                "{noise:?} {reading:?} {index}: {found} is not {expected}"
            );
        }
    }
}

#[test]
fn replicates_have_the_right_mean_and_variance() {
    for (index, (noise, expected)) in NOISES.iter().zip(FROM_SCIPY).enumerate() {
        let rng = &mut stream(1, "replicates", index);
        let draws: Vec<f64> = (0..20_000).map(|_| noise.draw(rng)).collect();
        let squares: Vec<f64> = draws.iter().map(|draw| (draw - expected[5]).powi(2)).collect();
        for (values, expected) in [(&draws, expected[5]), (&squares, expected[6])] {
            assert!(
                (mean(values) - expected).abs() < 4.0 * (variance(values) / 20_000.0).sqrt(),
                "{noise:?}"
            );
        }
    }
}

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
    let hair = Noise { centre: -1e-12, ..NOISES[3] };
    assert!(
        hair.log_density(Reading::Exact(0.0)).abs() < 1e-12
            && hair.log_density(Reading::Exact(1.0)).is_finite()
    );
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
        .with(Likelihood::new(&study, Tolerance::TIGHT).unwrap());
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

/// A family, its mean, its dispersion or trials, and a reading. Then the log probability and its
/// derivatives by the logs of the mean and of the dispersion, from mpmath's quadrature of the gamma
/// or beta integral at 60 digits. scipy.stats agrees wherever it does not underflow.
#[rustfmt::skip]
const FAR_TAILS: [(Family, f64, f64, Reading, [f64; 3]); 16] = [
    (Family::Poisson, 1e12, 1.0, Reading::Above(1000001000000.0), [-1.84102240758e0, 1.52513593080e6, 0.0]),
    (Family::Poisson, 1e9, 1.0, Reading::AtMost(500000000.0), [-1.53426419961e8, -5.00000001000e8, 0.0]),
    (Family::Poisson, 1e-20, 1.0, Reading::Above(3.0), [-1.87384861270e2, 4.00000000000e0, 0.0]),
    (Family::Poisson, 50.0, 1.0, Reading::Above(1000000.0), [-8.90355528267e6, 9.99951000050e5, 0.0]),
    (Family::Poisson, 8100.0, 1.0, Reading::Above(8000.0), [-1.44296187109e-1, 2.24553334476e1, 0.0]),
    (Family::NegativeBinomial, 7400.0, 2.0, Reading::Above(8000.0), [-1.01098355051e0, 1.47830361387e0, 6.58820639523e-2]),
    (Family::NegativeBinomial, 1e9, 0.01, Reading::Above(1e12), [-1.69663294544e1, 1.09121345049e1, -9.88265054108e0]),
    (Family::NegativeBinomial, 1e9, 0.01, Reading::AtMost(100.0), [-2.01491936274e-1, -9.99999999000e-3, -1.91572892176e-1]),
    (Family::NegativeBinomial, 3.0, 0.5, Reading::Above(10000000.0), [-1.54151461088e6, 1.42857200000e6, -1.42856393215e6]),
    (Family::NegativeBinomial, 1e15, 300.0, Reading::AtMost(40.0), [-8.53004949931e3, -3.00000000000e2, -8.31300799521e3]),
    (Family::NegativeBinomial, 1000.0, 100000000.0, Reading::Above(1100.0), [-7.04967782594e0, 1.09479114894e2, -5.47389715573e-5]),
    (Family::NegativeBinomial, 40.0, 0.3, Reading::Above(0.0), [-2.61238952137e-1, 8.88946650444e-2, 3.49985114974e-1]),
    (Family::Binomial, 500000000.0, 1e9, Reading::AtMost(500010000.0), [-3.05892615400e-1, -1.40245830431e4, 0.0]),
    (Family::Binomial, 999999.0, 1000000.0, Reading::AtMost(500.0), [-1.38043065031e7, -9.99499000000e11, 0.0]),
    (Family::Binomial, 2.0, 1000000.0, Reading::Above(999999.0), [-1.31223633774e7, 1.00000000000e6, 0.0]),
    (Family::Binomial, 30.0, 50.0, Reading::Above(25.0), [-1.02927216481e-1, 1.68188596883e0, 0.0]),
];

#[test]
fn censored_counts_are_right_far_into_both_tails() {
    for (family, centre, size, reading, expected) in FAR_TAILS {
        let noise = Noise { family, centre, per: size, arguments: [size, 1.0] };
        let scored = noise.score(reading);
        let found = [scored.log, scored.slopes[0] * centre, scored.slopes[2] * size];
        let agrees = |(found, expected): (&f64, f64)| {
            (found - expected).abs() <= 1e-8 * expected.abs() + 1e-9
        };
        assert!(found.iter().zip(expected).all(agrees), "{noise:?} {reading:?}: {found:?}");
    }
}

#[test]
fn the_two_sides_of_a_censored_count_add_up_to_one() {
    let rng = &mut stream(1, "sides", 0);
    for noise in NOISES[3..].iter().cycle().take(400) {
        let centre = noise.centre * rng.random_range(-8.0..1.5_f64).exp();
        let size = rng.random_range(-6.0..14.0_f64).exp();
        let noise = Noise { centre, arguments: [size, 1.0], ..*noise };
        // The lower side is summed term by term, and the upper one integrated.
        let limit = f64::from(rng.random_range(0..20));
        let sides = [Reading::AtMost(limit), Reading::Above(limit)].map(|side| noise.score(side));
        let [lower, upper] = sides.map(|side| side.log.exp());
        assert!((lower + upper - 1.0).abs() < 1e-9, "{noise:?} at {limit}");
        for (index, value) in [(0, centre), (2, size)] {
            let change = lower * sides[0].slopes[index] + upper * sides[1].slopes[index];
            assert!((change * value).abs() < 1e-8, "{noise:?} at {limit}, slope {index}");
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
