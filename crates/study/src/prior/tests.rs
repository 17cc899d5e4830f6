use calibrant_core::random::stream;
use calibrant_model::Model;
use rand::RngExt;

use super::*;

const DRAWS: usize = 4_000;

fn prior(names: &str, lines: &str) -> calibrant_core::Result<Prior> {
    let declarations: String = names.split(' ').map(|name| format!("\nparameter {name}")).collect();
    Prior::new(&Model::from_text(&format!("{lines}{declarations}")))
}

fn uniforms(names: &str, constraints: &str) -> calibrant_core::Result<Prior> {
    let lines: String =
        names.split(' ').map(|name| format!("\n{name} ~ uniform(low = 0, high = 1)")).collect();
    prior(names, &format!("{constraints}{lines}"))
}

/// Asserts each unknown's mean over `count` draws, within four standard errors.
#[track_caller]
fn assert_means(prior: &Prior, count: usize, expected: &[f64]) {
    let rng = &mut stream(1, "draws", 0);
    let draws: Vec<Vec<f64>> = (0..count).map(|_| prior.draw(rng)).collect();
    for (index, expected) in expected.iter().enumerate() {
        let values: Vec<f64> = draws.iter().map(|draw| draw[index]).collect();
        let (mean, error) = (
            calibrant_infer::diagnostics::mean(&values),
            (calibrant_infer::diagnostics::variance(&values) / count as f64).sqrt(),
        );
        assert!((mean - expected).abs() < 4.0 * error, "{index}: {mean} is not {expected}");
    }
}

/// Each prior's 0.3 quantile and its log density there, from scipy.stats, truncated by its CDF.
const FROM_SCIPY: &[(&str, f64, f64)] = &[
    ("uniform(low = -1, high = 3)", 2.00000000000e-01, -1.38629436112e+00),
    ("loguniform(low = 1e-5, high = 0.1) in [1e-4, inf]", 7.94328234724e-04, 5.20536905437e+00),
    ("normal(mean = 1, sd = 2) in [0, inf]", 1.08011459583e+00, -1.24394159203e+00),
    ("normal(mean = 0, sd = 1) in [10, 11]", 1.00352589791e+01, 1.95916030378e+00),
    ("lognormal(median = 0.2, sd = 0.5) in [0.01, 0.25]", 1.31699142182e-01, 1.84937778962e+00),
    ("gamma(shape = 3, rate = 20)", 9.56887897064e-02, 1.68696559130e+00),
    ("gamma(shape = 0.02, rate = 1)", 4.09690916842e-27, 5.56435688730e+01),
    ("beta(a = 2, b = 5) in [0.5, 1]", 5.39509749747e-01, 1.89522151094e+00),
    ("exponential(rate = 4)", 8.91687359847e-02, 1.02961941718e+00),
    ("cauchy(location = 1, scale = 2) in [3, inf]", 4.26370337426e+00, -1.74984878949e+00),
    (
        "student_t(df = 3, location = -1, scale = 2) in [-inf, 0]",
        -2.93544394725e+00,
        -1.84327252458e+00,
    ),
];

#[test]
fn quantiles_and_densities_match_scipy() {
    for &(text, quantile, log_density) in FROM_SCIPY {
        let prior = prior("x", &format!("x ~ {text}")).unwrap();
        let found = prior.unknowns[0].marginal.quantile(0.3);
        assert!((found / quantile - 1.0).abs() < 1e-8, "{text}: {found}");
        assert!((prior.log_density(&[quantile]) - log_density).abs() < 1e-8, "{text}");
    }
}

#[test]
fn draws_follow_the_cdf_and_none_pile_up_on_a_bound() {
    for &(text, ..) in FROM_SCIPY {
        let prior = prior("x", &format!("x ~ {text}")).unwrap();
        let (marginal, rng) = (&prior.unknowns[0].marginal, &mut stream(2, text, 0));
        let whole = Vec::from_iter((0..DRAWS).map(|_| prior.draw(rng)[0]));
        let quick = Vec::from_iter((0..DRAWS).map(|_| marginal.quick_draw(rng)));
        for draws in [whole, quick] {
            let mut levels: Vec<f64> = draws.into_iter().map(|x| marginal.cdf(x)).collect();
            levels.sort_by(f64::total_cmp);
            assert!(levels[0] > 0.0 && levels[DRAWS - 1] < 1.0, "{text}");
            let distance = levels
                .iter()
                .enumerate()
                .map(|(rank, level)| (level - rank as f64 / DRAWS as f64).abs())
                .fold(0.0, f64::max);
            // Kolmogorov's limit at a level of 0.001.
            assert!(distance < 1.95 / (DRAWS as f64).sqrt(), "{text}: {distance}");
        }
    }
}

#[test]
fn draws_obey_linear_and_other_constraints() {
    let ordered = uniforms("a b", "require a < b").unwrap();
    assert!(ordered.constraints[0].is_transformed);
    assert_means(&ordered, DRAWS, &[1.0 / 3.0, 2.0 / 3.0]);
    let disc = uniforms("a b", "require a^2 + b^2 < 1").unwrap();
    assert!(!disc.constraints[0].is_transformed);
    assert_means(&disc, DRAWS, &[4.0 / (3.0 * std::f64::consts::PI); 2]);
}

#[test]
fn an_ordering_too_rare_for_rejection_gives_order_statistics() {
    let prior = uniforms("a b c d e f g h i", "require a < b < c < d < e < f < g < h < i").unwrap();
    assert_means(&prior, 1_000, &[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]);
}

#[test]
fn constraints_that_cannot_all_hold_are_named() {
    let refusal = |constraints| uniforms("a b c d", constraints).err().unwrap().to_string();
    let circle = refusal("require a < b\nrequire d < 0.5\nrequire b < c\nrequire c < a");
    assert!(
        ["`a < b` (m.cal:1)", "`b < c`", "`c < a`"].iter().all(|name| circle.contains(name))
            && !circle.contains("d <"),
        "{circle}"
    );
    assert!(refusal("require a + b > 2").contains("`a + b > 2` (m.cal:1) cannot hold"));
    assert!(refusal("require a <= b and b <= a").contains("cannot all hold"));
    assert!(
        refusal("require a < b\nrequire a * b > 1").contains("`a * b > 1` (m.cal:2) cannot hold")
    );
    assert!(refusal("require 1 > 2").contains("fixed values break"));
}

#[test]
fn a_malformed_prior_is_refused_with_its_cause() {
    for (text, expected) in [
        ("normal(mean = 0, sd = -1)", "`sd` must be above 0"),
        ("loguniform(low = 0, high = 1)", "`low` must be above 0"),
        ("uniform(low = 2, high = 1)", "must be below `high`"),
        ("uniform(low = 0, high = inf)", "finite"),
        ("beta(a = 1, b = 1) in [2, 3]", "no probability in [2, 3]"),
        ("normal(mean = 0, sd = 1) in [1, 0]", "lower end"),
        ("normal(mean = x, sd = 1)", "depends on itself"),
    ] {
        let error = prior("x y", &format!("x ~ {text}\ny ~ exponential(rate = 1)"))
            .err()
            .unwrap()
            .to_string();
        assert!(error.starts_with("m.cal:1:5") && error.contains(expected), "{error}");
    }
}

#[test]
fn the_change_of_variables_is_onto_the_constraints_with_the_right_jacobian() {
    let families = [
        "uniform(low = -1, high = 2)",
        "loguniform(low = 0.01, high = 3)",
        "normal(mean = 0, sd = 1)",
        "gamma(shape = 2, rate = 3)",
    ];
    for index in 0..60 {
        let rng = &mut stream(3, "transforms", index);
        let mut lines: String = ["a", "b", "c"]
            .map(|name| format!("{name} ~ {}\n", families[rng.random_range(0..4)]))
            .concat();
        for _ in 0..rng.random_range(0..4) {
            let [a, b, c] = [(); 3].map(|()| rng.random_range(-2..=2));
            lines +=
                &format!("require {a} * (a - 0.5) + {b} * (b - 0.5) + {c} * (c - 0.5) < 0.3\n");
        }
        let prior = prior("a b c", &lines).unwrap();
        let Coordinates { forward, inverse } = prior.coordinates(None).unwrap();
        let mut state = forward.state();
        let mut place = |position: &[f64]| {
            forward.apply(position, &mut state);
            state.outputs.clone()
        };
        // A coordinate far past an end lands on it, within rounding.
        let far = place(&[(); 3].map(|()| rng.random_range(-4.0..4.0)));
        assert!(prior.slacks(&far).iter().all(|&slack| slack > -1e-12), "{lines}");
        let (x, mut position) = (prior.draw(rng), [0.0; 3]);
        inverse.call([&x], [&mut position]);
        let placed = place(&position);
        assert!(x.iter().zip(&placed).all(|(x, back)| (x - back).abs() < 1e-10), "{lines}");
        let jacobian = nalgebra::Matrix3::from_fn(|row, column| {
            let mut moved = position;
            moved[column] += 1e-7;
            (place(&moved)[row] - placed[row]) / 1e-7
        });
        assert!(
            (placed[3] - prior.log_density(&x) - jacobian.determinant().abs().ln()).abs() < 1e-4,
            "{lines}"
        );
    }
}

#[test]
fn quantiles_without_a_formula_invert_their_distributions() {
    use calibrant_model::PriorFamily::{Beta, Gamma, StudentT};
    let shapes = [0.05, 0.7, 3.0, 40.0, 5e3];
    for (a, b) in shapes.into_iter().flat_map(|a| shapes.map(|b| (a, b))) {
        for (family, arguments) in
            [(Gamma, &[a, b][..]), (Beta, &[a + 0.3, b + 0.3]), (StudentT, &[a + 0.5, 1.0, b])]
        {
            let marginal =
                super::Marginal::new(family, arguments, [f64::NEG_INFINITY, f64::INFINITY])
                    .unwrap();
            for level in [1e-6, 0.02, 0.3, 0.5, 0.8, 0.99] {
                let reached = marginal.cdf(marginal.quantile(level));
                assert!(
                    (reached / level - 1.0).abs() < 1e-7,
                    "{family:?} {arguments:?}: {reached}"
                );
            }
        }
    }
}

#[test]
fn each_of_a_long_chain_of_priors_is_drawn_around_the_last() {
    let names = Vec::from_iter((0..70).map(|index| format!("x{index}")));
    let link =
        |pair: &[String]| format!("\n{} ~ normal(mean = {} + 1, sd = 0.1)", pair[1], pair[0]);
    let links = String::from_iter(names.windows(2).map(link));
    let prior =
        prior(&names.join(" "), &format!("x0 ~ normal(mean = 0, sd = 0.1){links}")).unwrap();
    let x = prior.draw(&mut stream(1, "chain", 0));
    assert!(
        x.len() == 70 && x.windows(2).all(|pair| (pair[1] - pair[0] - 1.0).abs() < 0.5),
        "{x:?}"
    );
}
