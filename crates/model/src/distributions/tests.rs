//! Holds every record to values from elsewhere, and its parts to one another.

use calibrant_core::Reading::{self, Above, AtLeast, AtMost, Below, Exact};
use calibrant_core::random::stream;
use rand::RngExt;

use super::{Batch, FAMILIES, Noise, Support};

/// A family, and its output, `per` and arguments. Then, from scipy.stats, the log probability of
/// each of its [`readings`], its mean and its variance.
#[rustfmt::skip]
const FROM_SCIPY: &[(&str, [f64; 4], [f64; 7])] = &[
    ("normal", [7.3, 1.0, 2.0, 1.0], [-1.973335714, -2.078866222, -0.092672452, -67.76702372, -0.015903399, 7.3, 4.0]),
    ("lognormal", [7.3, 1.0, 0.4, 1.0], [-2.336833374, -1.759963962, -0.242971648, -8.491538348, -0.013189267, 7.907995594, 10.850744246]),
    ("student_t", [7.3, 1.0, 6.0, 2.0], [-2.051517676, -1.917635809, -0.119750514, -11.175893781, -0.038276422, 7.3, 6.0]),
    ("poisson", [7.3, 1.0, 1.0, 1.0], [-2.210958347, -1.915013449, -0.129169756, -23.511730942, -0.023889805, 7.3, 7.3]),
    ("negative_binomial", [7.3, 1.0, 2.5, 1.0], [-2.860311346, -1.037497299, -0.25909481, -6.119975469, -0.19100342, 7.3, 28.616]),
    ("negative_binomial", [7.3, 1.0, 3e4, 1.0], [-2.211060171, -1.91479567, -0.129199658, -23.502659573, -0.023901693, 7.3, 7.301776333]),
    ("binomial", [7.3, 50.0, 1.0, 1.0], [-2.146397718, -2.062203513, -0.109664202, -31.49558106, -0.017107847, 7.3, 6.2342]),
    ("laplace", [7.3, 1.0, 2.0, 1.0], [-2.236294361, -1.843147181, -0.138825531, -12.043147181, -0.060007021, 7.3, 8.0]),
    ("loglaplace", [7.3, 1.0, 0.1, 1.0], [-2.681288957, -4.477511538, -0.021722361, -14.826377516, -6.8702e-05, 7.373737374, 1.13841381]),
    ("gamma", [7.3, 1.0, 3.5, 1.0], [-2.595870481, -1.155253271, -0.239631809, -8.743230125, -0.109627119, 7.3, 15.225714286]),
    ("gamma", [7.3, 1.0, 0.6, 1.0], [-3.5160697, -0.567617315, -0.284148527, -3.343004958, -0.582784123, 7.3, 88.816666667]),
    ("beta", [0.146, 1.0, 30.0, 1.0], [1.510549051, -1.367534723, -0.209388651, -16.167029095, -0.062050396, 0.146, 0.004022065]),
    ("beta", [0.4, 1.0, 1.5, 1.0], [0.12037213, -1.452241533, -1.032195583, -1.214599338, -0.188730109, 0.4, 0.096]),
    ("beta_binomial", [7.3, 50.0, 12.0, 1.0], [-2.899419476, -1.002758313, -0.278478195, -6.966231775, -0.220559355, 7.3, 29.732338462]),
    ("beta_binomial", [20.0, 2000.0, 80.0, 1.0], [-3.561345865, -1.338928823, -0.796083054, -1.499151325, -0.196327834, 20.0, 508.444444444]),
];

/// A family, its mean, `per` and argument, and a reading. Then the log probability and its derivatives
/// by the logs of the mean and of the argument, from mpmath at 50 digits or more. The sums of a
/// beta-binomial go on from its first term in extended precision.
#[rustfmt::skip]
const EXTREMES: &[(&str, [f64; 3], Reading, [f64; 3])] = &[
    ("poisson", [1e12, 1.0, 1.0], Above(1000001000000.0), [-1.84102240758e0, 1.52513593080e6, 0.0]),
    ("poisson", [1e9, 1.0, 1.0], AtMost(500000000.0), [-1.53426419961e8, -5.00000001000e8, 0.0]),
    ("poisson", [1e-20, 1.0, 1.0], Above(3.0), [-1.87384861270e2, 4.00000000000e0, 0.0]),
    ("poisson", [50.0, 1.0, 1.0], Above(1000000.0), [-8.90355528267e6, 9.99951000050e5, 0.0]),
    ("poisson", [8100.0, 1.0, 1.0], Above(8000.0), [-1.44296187109e-1, 2.24553334476e1, 0.0]),
    ("negative_binomial", [7400.0, 1.0, 2.0], Above(8000.0), [-1.01098355051e0, 1.47830361387e0, 6.58820639523e-2]),
    ("negative_binomial", [1e9, 1.0, 0.01], Above(1e12), [-1.69663294544e1, 1.09121345049e1, -9.88265054108e0]),
    ("negative_binomial", [1e9, 1.0, 0.01], AtMost(100.0), [-2.01491936274e-1, -9.99999999000e-3, -1.91572892176e-1]),
    ("negative_binomial", [3.0, 1.0, 0.5], Above(10000000.0), [-1.54151461088e6, 1.42857200000e6, -1.42856393215e6]),
    ("negative_binomial", [1e15, 1.0, 300.0], AtMost(40.0), [-8.53004949931e3, -3.00000000000e2, -8.31300799521e3]),
    ("negative_binomial", [1000.0, 1.0, 100000000.0], Above(1100.0), [-7.04967782594e0, 1.09479114894e2, -5.47389715573e-5]),
    ("negative_binomial", [40.0, 1.0, 0.3], Above(0.0), [-2.61238952137e-1, 8.88946650444e-2, 3.49985114974e-1]),
    ("binomial", [500000000.0, 1e9, 1.0], AtMost(500010000.0), [-3.05892615400e-1, -1.40245830431e4, 0.0]),
    ("binomial", [999999.0, 1000000.0, 1.0], AtMost(500.0), [-1.38043065031e7, -9.99499000000e11, 0.0]),
    ("binomial", [2.0, 1000000.0, 1.0], Above(999999.0), [-1.31223633774e7, 1.00000000000e6, 0.0]),
    ("binomial", [30.0, 50.0, 1.0], Above(25.0), [-1.02927216481e-1, 1.68188596883e0, 0.0]),
    ("gamma", [2.0, 1.0, 0.01], AtMost(1e-100), [-2.34987795871e0, -1.00000000000e-2, -2.33995941208e0]),
    ("gamma", [2.0, 1.0, 0.01], Above(100000.0), [-5.10753916009e2, 5.00988031739e2, -4.99920256883e2]),
    ("gamma", [1e-6, 1.0, 40.0], Above(3.0), [-1.19999381115e8, 1.19999961000e8, -1.19999363933e8]),
    ("gamma", [50.0, 1.0, 10000.0], AtMost(25.0), [-1.93630297533e3, -5.00099940076e3, -1.93197159755e3]),
    ("gamma", [50.0, 1.0, 10000000000000.0], Exact(50.00002), [9.33584137922e0, 3.99999999985e6, -2.99999786606e-1]),
    ("beta", [0.3, 1.0, 0.002], AtMost(0.9), [-3.55359960043e-1, -4.27257032054e-1, 1.31164122622e-3]),
    ("beta", [1e-9, 1.0, 50.0], Above(0.5), [-5.47065517016e1, 1.00000022589e0, -3.46391434076e1]),
    ("beta", [0.999, 1.0, 100000.0], AtMost(0.01), [-4.59276900654e5, -1.14953811802e6, -4.59267280269e5]),
    ("beta", [0.2, 1.0, 10000000.0], Above(0.2001), [-1.53907105588e0, 2.15043165642e3, -5.37466774809e-1]),
    ("beta", [0.2, 1.0, 10000000000000.0], Exact(0.2000001), [1.46516550064e1, 1.25000014031e6, 1.87500078281e-1]),
    ("beta_binomial", [60000.0, 6000000.0, 300.0], Above(900000.0), [-4.13188028266e1, 9.17238739801e0, -3.76090223958e1]),
    ("beta_binomial", [60000.0, 6000000.0, 300.0], AtMost(70000.0), [-3.87701272990e-1, -9.38292420962e-1, 2.24315523186e-2]),
    ("beta_binomial", [300000.0, 1000000.0, 0.5], Above(1000.0), [-3.07568823121e-1, 5.14417710906e-1, 3.33022645404e-1]),
    ("beta_binomial", [1e-9, 200.0, 20.0], Above(0.0), [-2.21417408432e1, 9.99999999880e-1, 6.14057662560e-1]),
    ("beta_binomial", [900000.0, 1000000.0, 100000000.0], AtMost(9.0), [-2.25902611903e6, -8.57783395509e6, -4.19304285919e4]),
    ("beta_binomial", [30000000.0, 3000000000.0, 40.0], Exact(20000000.0), [-1.84018708479e1, 4.89435175482e-1, 6.28981881573e-1]),
    ("beta_binomial", [7.3, 50.0, 100000000000000.0], Exact(9.0), [-2.14639771817e0, 1.99063231850e0, 1.82373038462e-13]),
];

fn noise(name: &str, numbers: &[f64]) -> Noise {
    Noise::read(FAMILIES.iter().find(|family| family.name == name).unwrap(), numbers)
}

fn noises() -> impl Iterator<Item = Noise> {
    FROM_SCIPY.iter().map(|(name, numbers, _)| noise(name, numbers))
}

fn readings(noise: &Noise) -> [Reading; 5] {
    let unit = if noise.family.support == Support::Shares { 0.02 } else { 1.0 };
    [
        Exact(9.0 * unit),
        Below(5.0 * unit),
        AtMost(10.0 * unit),
        Above(30.0 * unit),
        AtLeast(3.0 * unit),
    ]
}

fn replicates(noise: &Noise) -> Vec<f64> {
    let rng = &mut stream(1, noise.family.name, 0);
    (0..40_000).map(|_| noise.draw(rng)).collect()
}

/// Within four standard errors, or else within a share `slack` of what is expected.
#[track_caller]
fn assert_mean(noise: &Noise, values: impl Iterator<Item = f64>, expected: f64, slack: f64) {
    let values: Vec<f64> = values.collect();
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let error = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt() / count;
    let allowed = (4.0 * error).max(slack * expected.abs());
    assert!((mean - expected).abs() <= allowed, "{noise:?}: {mean} is not {expected}");
}

#[test]
fn every_family_matches_scipy_exact_and_censored() {
    for family in FAMILIES {
        assert!(noises().any(|noise| noise.family.name == family.name), "{family:?} has no case");
    }
    for (noise, (_, _, expected)) in noises().zip(FROM_SCIPY) {
        for (reading, expected) in readings(&noise).into_iter().zip(expected) {
            let found = noise.log_density(reading);
            assert!((found - expected).abs() < 1e-8, "{noise:?} {reading:?}: {found}");
        }
    }
}

#[test]
fn slopes_equal_finite_differences() {
    for (noise, &(_, numbers, _)) in noises().zip(FROM_SCIPY) {
        for reading in readings(&noise) {
            for (index, found) in noise.score(reading).slopes.into_iter().enumerate() {
                let step = 1e-5 * numbers[index];
                let [above, below] = [step, -step].map(|step| {
                    let mut moved = numbers;
                    moved[index] += step;
                    Noise::read(noise.family, &moved).log_density(reading)
                });
                let expected = (above - below) / (2.0 * step);
                assert!(
                    (found - expected).abs() < 1e-5 * expected.abs() + 1e-9,
                    "{noise:?} {reading:?} {index}: {found} is not {expected}"
                );
            }
        }
    }
}

#[test]
fn replicates_have_the_right_mean_variance_and_tail() {
    for (noise, &(_, _, [_, _, log_share, _, _, mean, variance])) in noises().zip(FROM_SCIPY) {
        let draws = replicates(&noise);
        let limit = readings(&noise)[2].number();
        assert_mean(&noise, draws.iter().copied(), mean, 0.0);
        assert_mean(&noise, draws.iter().map(|draw| (draw - mean).powi(2)), variance, 0.0);
        let is_below = draws.iter().map(|&draw| f64::from(draw <= limit));
        assert_mean(&noise, is_below, log_share.exp(), 0.0);
    }
}

#[test]
fn the_information_is_the_variance_of_the_score() {
    for mut noise in noises() {
        // The information on a dispersion is approximate, and near only for a mean well above it.
        let is_approximate = noise.family.name == "negative_binomial";
        if is_approximate {
            noise = Noise { centre: 40.0, arguments: [5.0, 1.0], ..noise };
        }
        let scores: Vec<_> =
            replicates(&noise).into_iter().map(|draw| noise.score(Exact(draw)).slopes).collect();
        let rows = noise.root_information(Exact(noise.centre));
        for (i, j) in [(0, 0), (0, 1), (0, 2), (1, 1), (2, 2), (2, 3), (3, 3)] {
            let expected = rows.iter().map(|row| row[i] * row[j]).sum();
            let slack = if is_approximate && i == 2 { 0.06 } else { 1e-9 };
            assert_mean(&noise, scores.iter().map(|score| score[i] * score[j]), expected, slack);
        }
    }
}

#[test]
fn far_tails_and_extreme_arguments_match_mpmath() {
    for &(name, numbers @ [mean, _, argument], reading, expected) in EXTREMES {
        let noise = noise(name, &numbers);
        let scored = noise.score(reading);
        let found = [scored.log, scored.slopes[0] * mean, scored.slopes[2] * argument];
        let agrees = |(found, expected): (&f64, f64)| {
            (found - expected).abs() <= 1e-8 * expected.abs() + 1e-9
        };
        assert!(found.iter().zip(expected).all(agrees), "{noise:?} {reading:?}: {found:?}");
    }
}

#[test]
fn the_two_sides_of_a_censored_count_add_up_to_one() {
    let rng = &mut stream(1, "sides", 0);
    for noise in noises().filter(|noise| noise.family.counts()).flat_map(|noise| [noise; 100]) {
        let centre = noise.centre * rng.random_range(-8.0..1.5_f64).exp();
        let size = rng.random_range(-6.0..14.0_f64).exp();
        let noise = Noise { centre, arguments: [size, 1.0], ..noise };
        // The lower side is summed term by term, and a small upper one is found in another way.
        let limit = f64::from(rng.random_range(0..20));
        let sides = [AtMost(limit), Above(limit)].map(|side| noise.score(side));
        let [lower, upper] = sides.map(|side| side.log.exp());
        assert!((lower + upper - 1.0).abs() < 1e-9, "{noise:?} at {limit}");
        for (index, value) in [(0, centre), (2, size)] {
            let change = lower * sides[0].slopes[index] + upper * sides[1].slopes[index];
            assert!((change * value).abs() < 1e-8, "{noise:?} at {limit}, slope {index}");
        }
    }
}

#[test]
fn the_ends_of_a_support_are_certain_or_impossible() {
    for noise in noises() {
        let [low, high] = noise.family.support.ends();
        let high = high.min(noise.trials());
        assert_eq!([AtLeast(low), AtMost(high)].map(|all| noise.log_density(all)), [0.0; 2]);
        for none in [Below(low), Above(high), Exact(low - 1.0)] {
            assert_eq!(noise.log_density(none), f64::NEG_INFINITY, "{noise:?} {none:?}");
        }
        for centre in [low - 1.0, high + 1.0, f64::NAN] {
            let outside = Noise { centre, ..noise };
            assert_eq!(outside.log_density(AtLeast(low)), f64::NEG_INFINITY, "{outside:?}");
            assert!(outside.draw(&mut stream(1, "outside", 0)).is_nan(), "{outside:?}");
        }
    }
}

#[test]
fn an_expected_count_a_hair_below_zero_still_gives_counts() {
    for noise in noises().filter(|noise| noise.family.counts()) {
        let hair = Noise { centre: -1e-12, ..noise };
        assert!(hair.log_density(Exact(0.0)).abs() < 1e-12, "{hair:?}");
        assert!(hair.log_density(Exact(1.0)).is_finite(), "{hair:?}");
        assert!(hair.log_density(Above(3.0)).is_finite(), "{hair:?}");
        assert_eq!(hair.draw(&mut stream(1, "hair", 0)), 0.0);
    }
}

/// From the product that the ratio of gamma functions is, for a whole count.
fn by_products(count: u32, mean: f64, size: f64) -> [f64; 3] {
    let steps = || (0..count).map(f64::from);
    let count = f64::from(count);
    let log_odds = (mean / size).ln_1p();
    let log_ratio = |step: f64| (mean * ((size + step) / (size + mean)) / (step + 1.0)).ln();
    let by_size: f64 = steps().map(|step| (size + step).recip()).sum();
    [
        steps().map(log_ratio).sum::<f64>() - size * log_odds,
        count - mean * (size + count) / (size + mean),
        size * (by_size - log_odds + (mean - count) / (size + mean)),
    ]
}

#[test]
fn alone_or_in_lanes_a_negative_binomial_equals_its_product() {
    for size in [1e-200, 1e-29, 1e-9, 0.3, 7.99, 31.0, 1e6, 1e14, 1e29, 1e200] {
        for mean in [1e-29, 0.01, 6.0, 2_500.0, 1e9] {
            for count in [0, 1, 7, 2_000, 30_000] {
                let noise = noise("negative_binomial", &[mean, 1.0, size]);
                let reading = Exact(f64::from(count));
                let alone = noise.score(reading);
                let mut found = vec![(alone.log, alone.slopes)];
                let mut slopes = [0.0; 4];
                let mut batch = Batch::default();
                assert!(batch.take(noise.family, reading, 0));
                found.push((batch.score(&[mean, 1.0, size], &mut slopes), slopes));
                let expected = by_products(count, mean, size);
                for (log, slopes) in found {
                    let found = [log, mean * slopes[0], size * slopes[2]];
                    for (found, expected) in found.into_iter().zip(expected) {
                        let scale = 1.0 + f64::from(count) + mean.min(size) + expected.abs();
                        let error = (found - expected).abs() / scale;
                        assert!(error < 1e-12, "{count}, {mean}, {size}: {error}");
                    }
                }
            }
        }
    }
}
