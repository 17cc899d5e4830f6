use std::f64::consts::SQRT_2;
use std::ops::ControlFlow;

use ndarray::{Array3, Axis};

use super::chain::{Component, Mixture, TemperedPart};
use super::preconditioner::{Planar, SinhArcsinh, Warp, Warped};
use super::*;
use crate::diagnostics::{Diagnosis, SamplerStatistics, diagnose, log_sum_exp};
use crate::{Density, Rejection, Target};

/// A density written as a function that fills in its gradient.
#[derive(Clone, Copy)]
pub(super) struct Written(pub usize, pub fn(&[f64], &mut [f64]) -> Result<f64, Rejection>);

impl Target for Written {
    fn names(&self) -> Vec<String> {
        (0..self.0).map(|index| format!("x{index}")).collect()
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(*self)
    }
}

impl Density for Written {
    fn log_density(
        &mut self,
        position: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        self.1(position, gradient.unwrap_or(&mut vec![0.0; self.0]))
    }
}

/// Normal with standard deviations 100 and 0.01 about (5, 0), and a correlation of 0.99.
const SKEWED_SCALES: Written = Written(2, |x, gradient| {
    let (a, b, precision) = ((x[0] - 5.0) / 100.0, x[1] / 0.01, 1.0 / (1.0 - 0.99 * 0.99));
    gradient.copy_from_slice(&[
        -precision * (a - 0.99 * b) / 100.0,
        -precision * (b - 0.99 * a) / 0.01,
    ]);
    Ok(-0.5 * precision * (a * a - 2.0 * 0.99 * a * b + b * b))
});

/// `x0` is normal with a standard deviation of 1.5, and is the log variance of `x1`.
const FUNNEL: Written = Written(2, |x, gradient| {
    let precision = (-x[0]).exp();
    gradient
        .copy_from_slice(&[-x[0] / 2.25 - 0.5 + 0.5 * precision * x[1] * x[1], -precision * x[1]]);
    Ok(-x[0] * x[0] / 4.5 - 0.5 * x[0] - 0.5 * precision * x[1] * x[1])
});

#[test]
fn a_log_density_too_large_to_tell_heights_apart_still_has_a_mode() {
    let lost_in_rounding = Written(1, |x, gradient| {
        gradient[0] = -x[0];
        Ok(1e20 - 0.5 * x[0] * x[0])
    });
    let settings = settings(10, Sampler::Nuts);
    assert_eq!(start::start(&lost_in_rounding, &settings).unwrap().len(), settings.chains);
}

fn settings(draws: usize, sampler: Sampler) -> Settings {
    Settings { draws, sampler, ..Settings::default() }
}

fn diagnosis(draws: &Draws) -> Diagnosis {
    let statistics = SamplerStatistics::from_columns(
        |name| draws.statistic(name).map(|column| column.to_owned()),
        Some(MAX_TREE_DEPTH),
    );
    diagnose(&draws.names, draws.values.view(), &statistics)
}

/// Asserts the mean of `quantity`, within four Monte Carlo standard errors that are each below `precision`.
#[track_caller]
fn assert_mean(draws: &Draws, quantity: impl Fn(&[f64]) -> f64, expected: f64, precision: f64) {
    let values: Array3<f64> = draws
        .values
        .map_axis(Axis(2), |draw| quantity(draw.as_slice().unwrap()))
        .insert_axis(Axis(2));
    let summary =
        diagnosis(&Draws { names: vec!["q".into()], values, ..draws.clone() }).parameters.remove(0);
    let (mean, error) = (summary.mean.unwrap(), summary.mcse_mean.unwrap());
    assert!(
        (mean - expected).abs() < 4.0 * error && error < precision,
        "{mean} ± {error} is not {expected}"
    );
}

#[test]
fn both_samplers_recover_a_badly_scaled_normal() {
    for sampler in [Sampler::Nuts, Sampler::Metropolis] {
        let draws = sample(&SKEWED_SCALES, &settings(5_000, sampler)).unwrap();
        assert!(diagnosis(&draws).verdict.passed);
        assert_mean(&draws, |x| x[0], 5.0, 1.5);
        assert_mean(&draws, |x| (x[0] - 5.0).powi(2), 1e4, 200.0);
        assert_mean(&draws, |x| (x[0] - 5.0) * x[1], 0.99, 0.02);
    }
}

#[test]
fn refined_steps_keep_the_sampler_exact_in_a_funnel() {
    let draws = sample(&FUNNEL, &settings(50_000, Sampler::Nuts)).unwrap();
    assert_mean(&draws, |x| x[0] * x[0], 2.25, 0.03);
    assert_mean(&draws, |x| f64::from(x[0] < -3.0), 0.02275, 0.0015);
    assert_mean(&draws, |x| x[1] * x[1] * (-x[0]).exp(), 1.0, 0.01);
}

#[test]
fn a_wall_is_respected_and_is_no_divergence() {
    let half_normal = Written(1, |x, gradient| {
        gradient[0] = -x[0];
        if x[0] > 0.0 { Ok(-0.5 * x[0] * x[0]) } else { Err(Rejection::Outside) }
    });
    let draws = sample(&half_normal, &settings(10_000, Sampler::Nuts)).unwrap();
    assert_eq!(draws.statistic("divergent__").unwrap().sum(), 0.0);
    assert_mean(&draws, |x| x[0], (2.0 / std::f64::consts::PI).sqrt(), 0.01);
}

/// In five dimensions: 80% in a standard normal at 0, and 20% in one a hundredth as wide at 3.
const WIDE_AND_NARROW: Written = Written(5, |x, gradient| {
    let log_of = |weight: f64, centre: f64, sd: f64| {
        weight.ln() + x.iter().map(|x| -0.5 * ((x - centre) / sd).powi(2) - sd.ln()).sum::<f64>()
    };
    let [wide, narrow] = [log_of(0.8, 0.0, 1.0), log_of(0.2, 3.0, 0.01)];
    let log_density = log_sum_exp(&[wide, narrow]);
    let share = (narrow - log_density).exp();
    for (slope, x) in gradient.iter_mut().zip(x) {
        *slope = -(1.0 - share) * x - share * (x - 3.0) * 1e4;
    }
    Ok(log_density)
});

/// Two curved ridges, with 80% and 20%: `x0` is normal about ±8, and `x1` follows its square.
const TWO_BANANAS: Written = Written(2, |x, gradient| {
    let along = x[0] - 8.0 * x[0].signum();
    let across = (x[1] - along * along) / 0.1;
    gradient.copy_from_slice(&[-along + 20.0 * along * across, -10.0 * across]);
    let weight: f64 = if x[0] > 0.0 { 0.8 } else { 0.2 };
    Ok(weight.ln() - 0.5 * (along * along + across * across))
});

#[test]
fn without_tempering_rival_modes_fail_the_diagnostics() {
    let settings = Settings { tempering: Tempering::Off, ..Settings::default() };
    assert!(!diagnosis(&sample(&TWO_BANANAS, &settings).unwrap()).verdict.passed);
}

#[test]
fn tempering_is_exact_on_curved_modes_with_either_sampler() {
    for sampler in [Sampler::Nuts, Sampler::Metropolis] {
        let draws = sample(&TWO_BANANAS, &settings(10_000, sampler)).unwrap();
        assert_mean(&draws, |x| f64::from(x[0] > 0.0), 0.8, 0.005);
        assert_mean(&draws, |x| x[1], 1.0, 0.05);
        assert_mean(&draws, |x| (x[1] - (x[0].abs() - 8.0).powi(2)).powi(2), 0.01, 2e-4);
    }
}

#[test]
fn a_hint_leads_to_a_mode_that_the_search_cannot_find() {
    let settings = settings(2_000, Sampler::Nuts);
    let chains = start_with(&WIDE_AND_NARROW, &settings, &[vec![3.01; 5]], &()).unwrap();
    let draws = Chains::from(chains).draw(&WIDE_AND_NARROW, settings.draws);
    assert_mean(&draws, |x| f64::from(x.iter().all(|&x| x > 2.9)), 0.2, 0.01);
}

/// A standard normal without its values from -2 to 1.5. Initial points lie about -2.3 and 3.3.
struct Gap;

impl Target for Gap {
    fn names(&self) -> Vec<String> {
        vec!["x".into()]
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(Written(1, |x, gradient| {
            gradient[0] = -x[0];
            if (-2.0..1.5).contains(&x[0]) { Err(Rejection::Outside) } else { Ok(-0.5 * dot(x, x)) }
        }))
    }

    fn initial_point(&self, rng: &mut calibrant_core::Rng) -> Vec<f64> {
        use rand::RngExt;
        vec![rng.random_range(-0.1..0.1) + if rng.random() { -2.3 } else { 3.3 }]
    }
}

#[test]
fn a_mode_is_found_though_every_long_first_step_would_leap_from_it() {
    let spread_of_initial_points = [(3.3 + 2.3) / 1.35];
    for start in [-2.4, -2.3, -2.2] {
        let peak = evaluation::with_evaluator(&Gap, |evaluator| {
            let start = evaluator.point(vec![start], true).unwrap();
            climb::quasi_newton(evaluator, start, &spread_of_initial_points, climb::LEAPING, 100)
        });
        assert!(peak.position[0] > 0.0, "the climb from {start} stayed on its side");
    }
    let draws = sample(&Gap, &settings(5_000, Sampler::Nuts)).unwrap();
    assert_mean(&draws, |x| f64::from(x[0] < 0.0), 0.02275 / (0.02275 + 0.06681), 0.01);
}

/// Climbs stall on low terraces. One initial point in 700 lands on the tower.
const TERRACES_AND_TOWER: Written = Written(1, |x, gradient| {
    gradient[0] = 0.0;
    let on_tower = (1.5..1.5 + 4.0 / 700.0).contains(&x[0]);
    Ok(if on_tower { 10.0 } else { -(10.0 * x[0].abs().sqrt()).floor() / 4.0 })
});

#[test]
fn a_search_goes_on_while_its_climbs_disagree() {
    for seed in 1..=30 {
        let settings = Settings { seed, ..Settings::default() };
        let search = search::Search::new(&TERRACES_AND_TOWER, &settings, &()).unwrap();
        assert_eq!(search.peaks[0].log_density, 10.0, "seed {seed}");
    }
}

fn some_warp() -> Warp {
    let transform = |(centre, width, tilt)| SinhArcsinh { centre, width, tilt };
    let layers = [[(0.5, 2.0, 0.7), (-1.0, 0.3, -0.4)], [(-0.2, 0.6, -1.5), (2.0, 1.0, 0.2)]];
    let bends = vec![
        Planar { normal: vec![0.4, -0.1], offset: 0.3, direction: vec![0.2, 0.7] },
        Planar { normal: vec![0.2, 0.5], offset: -1.0, direction: vec![-0.6, -0.3] },
    ];
    Warp::new(layers.map(|layer| layer.map(transform).into()).into(), bends, 0.0)
}

#[track_caller]
pub(super) fn assert_gradient(density: &mut dyn Density, x: &[f64]) {
    let mut gradient = vec![0.0; x.len()];
    density.log_density(x, Some(&mut gradient)).unwrap();
    for (axis, slope) in gradient.into_iter().enumerate() {
        let [up, down] = [1e-6, -1e-6].map(|step| {
            let mut moved = x.to_vec();
            moved[axis] += step;
            density.log_density(&moved, None).unwrap()
        });
        let expected = (up - down) / 2e-6;
        assert!((expected - slope).abs() < 1e-6, "{slope} for {expected}");
    }
}

#[test]
fn the_gradient_of_a_tempered_part_matches_finite_differences() {
    let component = |centre: [f64; 2], root: [f64; 4]| {
        Component::new(&centre, &nalgebra::DMatrix::from_column_slice(2, 2, &root)).unwrap()
    };
    let mut components = vec![
        component([0.0, 1.0], [1.0, 0.5, 0.0, 2.0]),
        component([1.0, -1.0], [0.3, 0.0, 0.2, 1.0]),
    ];
    components[0].warp = some_warp();
    let mixture = Mixture::new(components, &[0.0, -1.0], 0.1);
    let rng = &mut calibrant_core::random::stream(1, "test", 0);
    for (component, power) in [(0, 1.0), (1, 0.25)] {
        let mut part =
            TemperedPart { target: &mut { FUNNEL }, mixture: &mixture, component, power };
        assert_gradient(&mut part, &FUNNEL.initial_point(rng));
    }
}

#[test]
fn a_warp_keeps_the_mass_and_has_an_inverse_and_a_gradient() {
    let warp = some_warp();
    let mut normal = Written(2, |x, gradient| {
        gradient.copy_from_slice(&[-x[0], -x[1]]);
        Ok(-0.5 * dot(x, x) - std::f64::consts::TAU.ln())
    });
    let mut warped = Warped::new(&mut normal, &warp);
    let grid = || (-600..600).map(|step| 0.05 * f64::from(step));
    let points = grid().flat_map(|x| grid().map(move |y| [x, y]));
    let mass: f64 = points.map(|at| 0.0025 * warped.log_density(&at, None).unwrap().exp()).sum();
    assert!((mass - 1.0).abs() < 1e-6, "{mass}");

    let rng = &mut calibrant_core::random::stream(1, "test", 0);
    for _ in 0..100 {
        let own = FUNNEL.initial_point(rng);
        let mut gradient = vec![0.0; 2];
        let log_density = FUNNEL.1(&own, &mut gradient).unwrap();
        let mut point = point::Point { position: own.clone(), log_density, gradient };
        warp.push_forward(&mut point);
        let point::Point { position, log_density: carried, gradient } = point;
        let target = &mut { FUNNEL };
        let mut warped = Warped::new(target, &warp);
        let mut found = vec![0.0; 2];
        let log_density = warped.log_density(&position, Some(&mut found)).unwrap();
        let ours = [vec![log_density], found, warped.values(&position)].concat();
        for (ours, expected) in ours.iter().zip([vec![carried], gradient, own].concat()) {
            assert!((ours - expected).abs() < 1e-10 * (1.0 + expected.abs()));
        }
        assert_gradient(&mut warped, &position);
    }
}

/// `exp(x0)` and `x1` are close, and gamma with a shape of 4: a ridge that curves by one axis alone.
const CURVED: Written = Written(2, |x, gradient| {
    let across = (x[1] - x[0].exp()) / 0.1;
    gradient.copy_from_slice(&[4.0 + x[0].exp() * (10.0 * across - 1.0), -10.0 * across]);
    Ok(4.0 * x[0] - x[0].exp() - 0.5 * across * across)
});

#[test]
fn a_warm_up_straightens_a_curved_ridge_and_the_draws_stay_exact() {
    let steps = |draws: &Draws| draws.statistic("n_leapfrog__").unwrap().mean().unwrap();
    let draws = sample(&CURVED, &settings(20_000, Sampler::Nuts)).unwrap();
    assert_mean(&draws, |x| x[1], 4.0, 0.02);
    assert_mean(&draws, |x| (x[1] - 4.0).powi(2), 4.01, 0.08);
    assert_mean(&draws, |x| f64::from(x[0] < 0.0), 0.018988, 0.0015);
    let too_short_to_warp = Settings { warmup: 30, ..settings(2_000, Sampler::Nuts) };
    assert!(steps(&draws) < 0.5 * steps(&sample(&CURVED, &too_short_to_warp).unwrap()));
}

/// `x1 - exp(x0)` is near 0, and `x0` is standard normal: a ridge that thins as it climbs.
const THINNING: Written = Written(2, |x, gradient| {
    let across = (x[1] - x[0].exp()) / 0.1;
    gradient.copy_from_slice(&[10.0 * across * x[0].exp() - x[0], -10.0 * across]);
    Ok(-0.5 * (x[0] * x[0] + across * across))
});

/// A warp that suits only the bulk lets chains pass their diagnostics without entering the tail.
#[test]
fn a_warp_does_not_keep_short_runs_from_the_thin_end_of_a_ridge() {
    let tail = |seed| {
        let draws = sample(&THINNING, &Settings { seed, ..Settings::default() }).unwrap();
        draws.values.index_axis(Axis(2), 0).mapv(|x| f64::from(x > 1.96)).mean().unwrap()
    };
    let tails = ndarray::Array1::from_iter((1..=100).map(tail));
    let short = tails.iter().filter(|&&tail| tail < 0.01).count();
    assert!(short <= 1, "{short} runs fall short");
    let error = tails.std(1.0) / 10.0;
    assert!((tails.mean().unwrap() - 0.025).abs() < 4.0 * error, "{tails}");
}

/// The logs of two rates whose sum is 1, and whose log ratio is normal about 1.5 with an sd of 2,
/// among ten standard normals. The ridge turns a right angle, with a quarter of its mass beyond.
const KNOWN_SUM: Written = Written(12, |x, gradient| {
    let along = (x[0] - x[1] - 1.5) / 2.0;
    let sum = x[0].exp() + x[1].exp();
    let across = sum.ln() / 0.004;
    gradient.iter_mut().zip(x).for_each(|(slope, value)| *slope = -value);
    gradient[0] = -0.5 * along - across / 0.004 * x[0].exp() / sum;
    gradient[1] = 0.5 * along - across / 0.004 * x[1].exp() / sum;
    Ok(-0.5 * (along * along + across * across + dot(&x[2..], &x[2..])))
});

#[test]
fn plain_chains_go_round_the_corner_of_a_thin_ridge() {
    for seed in 1..=5 {
        let settings =
            Settings { seed, tempering: Tempering::Off, ..settings(4_000, Sampler::Nuts) };
        let draws = sample(&KNOWN_SUM, &settings).unwrap();
        assert_mean(&draws, |x| f64::from(x[0] < x[1]), 0.2266, 0.03);
        let in_tail = draws.values.map_axis(Axis(2), |x| f64::from(x[0] - x[1] < 1.5 - 2.0 * 1.96));
        assert!(in_tail.mean().unwrap() > 0.01, "seed {seed}");
    }
}

/// The first two of five standard normals, once a parabola in their sum is taken from their difference.
const SLANTED: Written = Written(5, |x, gradient| {
    let along = (x[0] + x[1]) / SQRT_2;
    let across = ((x[0] - x[1]) / SQRT_2 - along * along) / 0.1;
    let by_along = 20.0 * across * along - along;
    gradient.iter_mut().zip(x).for_each(|(slope, value)| *slope = -value);
    gradient[0] = (by_along - 10.0 * across) / SQRT_2;
    gradient[1] = (by_along + 10.0 * across) / SQRT_2;
    Ok(-0.5 * (along * along + across * across + dot(&x[2..], &x[2..])))
});

/// No change of each coordinate by itself could straighten it.
#[test]
fn bends_straighten_a_ridge_that_lies_across_the_axes() {
    let efficiency = |draws: &Draws| {
        diagnosis(draws).smallest_ess().unwrap() / draws.statistic("n_leapfrog__").unwrap().sum()
    };
    let draws = sample(&SLANTED, &settings(10_000, Sampler::Nuts)).unwrap();
    let along = |x: &[f64]| (x[0] + x[1]) / SQRT_2;
    assert_mean(&draws, along, 0.0, 0.015);
    assert_mean(&draws, |x| along(x).powi(2), 1.0, 0.025);
    assert_mean(&draws, |x| f64::from(along(x).abs() > 1.96), 0.05, 0.004);
    let too_short_to_bend = Settings { warmup: 40, ..settings(1_000, Sampler::Nuts) };
    assert!(efficiency(&draws) > 4.0 * efficiency(&sample(&SLANTED, &too_short_to_bend).unwrap()));
}

#[test]
fn failures_are_rejected_counted_and_explained() {
    let fragile = Written(1, |x, gradient| {
        gradient[0] = -x[0];
        if x[0] < 2.0 { Ok(-0.5 * x[0] * x[0]) } else { Err(Rejection::Failed("too far".into())) }
    });
    let mut chains = start(&fragile, &Settings::default()).unwrap();
    let _ = advance_all(&fragile, &mut chains, 500, |_, _, made| {
        assert!(made.iter().all(|draw| draw.values[0] < 2.0));
        ControlFlow::<()>::Continue(())
    });
    let example = chains[0].tally().example.as_ref().unwrap();
    assert!(
        chains[0].tally().failures > 0 && example.cause == "too far" && example.values[0] >= 2.0
    );

    let nowhere = Written(1, |_, _| Err(Rejection::Failed("no solution".into())));
    assert!(
        start(&nowhere, &Settings::default()).err().unwrap().to_string().ends_with("no solution")
    );
}

#[test]
fn a_chain_saved_after_any_draw_goes_on_to_the_same_draws() {
    let plain = [Sampler::Nuts, Sampler::Metropolis].map(|sampler| (sampler, Tempering::Off));
    for (sampler, tempering) in plain.into_iter().chain([(Sampler::Nuts, Tempering::On)]) {
        // The second warm-up is long enough to fit a warp.
        for (mut target, warmup) in [(FUNNEL, 100), (CURVED, 200)] {
            let settings = Settings { chains: 1, warmup, tempering, ..settings(50, sampler) };
            let [mut whole, mut interrupted] =
                [(); 2].map(|()| start(&target, &settings).unwrap().remove(0));
            for _ in 0..warmup + 50 {
                interrupted =
                    serde_json::from_str(&serde_json::to_string(&interrupted).unwrap()).unwrap();
                assert_eq!(
                    interrupted.advance(&mut target).values,
                    whole.advance(&mut target).values
                );
            }
        }
    }
}

#[test]
fn a_stored_chain_knows_its_dimension() {
    for tempering in [Tempering::Off, Tempering::On] {
        let chains = start(&FUNNEL, &Settings { tempering, ..Settings::default() }).unwrap();
        assert_eq!(chains[0].is_tempered(), tempering == Tempering::On);
        assert_eq!([1, 2, 3].map(|count| chains[0].has_dimension(count)), [false, true, false]);
    }
}

/// Tempered chains were once stored with every field of a plain one.
#[test]
fn a_stored_chain_with_a_ladder_is_never_read_as_a_plain_one() {
    let [mut stored, tempered] = [Tempering::Off, Tempering::On].map(|tempering| {
        let chains = start(&FUNNEL, &Settings { tempering, ..Settings::default() }).unwrap();
        serde_json::to_value(&chains[0]).unwrap()
    });
    stored["ladder"] = tempered["ladder"].clone();
    assert!(serde_json::from_value::<Chain>(stored.clone()).unwrap().is_tempered());
    stored["ladder"]["rungs"].take();
    assert!(serde_json::from_value::<Chain>(stored).is_err());
}

#[test]
fn threads_do_not_change_the_draws() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| sample(&FUNNEL, &Settings::default()).unwrap())
    };
    assert_eq!(on(1), on(3));
}

/// A standard normal whose rough form is off centre, by an amount in proportion to the roughness.
#[derive(Clone, Copy)]
struct OffCentre(f64);

impl Target for OffCentre {
    fn names(&self) -> Vec<String> {
        vec!["x".into()]
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(*self)
    }
}

impl Density for OffCentre {
    fn log_density(&mut self, x: &[f64], gradient: Option<&mut [f64]>) -> Result<f64, Rejection> {
        self.rough_log_density(x, gradient, 0.0)
    }

    fn rough_log_density(
        &mut self,
        x: &[f64],
        gradient: Option<&mut [f64]>,
        roughness: f64,
    ) -> Result<f64, Rejection> {
        let offset = x[0] - self.0 * roughness;
        gradient.into_iter().for_each(|gradient| gradient[0] = -offset);
        Ok(-0.5 * offset * offset)
    }
}

/// Left uncorrected, the first would be off by 0.06, and the second would never move.
#[test]
fn a_rough_density_leaves_no_trace_in_the_draws() {
    for (bias, sampler) in
        [(6e-5, Sampler::Nuts), (5e-2, Sampler::Nuts), (6e-5, Sampler::Metropolis)]
    {
        let draws = sample(&OffCentre(bias), &settings(30_000, sampler)).unwrap();
        assert_mean(&draws, |x| x[0], 0.0, 0.007);
        let last = [draws.values[(0, 29_999, 0)], draws.statistic("lp__").unwrap()[(0, 29_999)]];
        assert!((last[1] + 0.5 * last[0] * last[0]).abs() < 1e-9);
    }
}
