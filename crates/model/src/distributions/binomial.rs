//! `binomial()`. The output is the mean, and its `per` the number of trials.

use calibrant_core::Rng;
use calibrant_core::numeric::LogProduct;
use rand::RngExt;
use rand_distr::Binomial;
use statrs::function::gamma::ln_gamma;

use super::counts::{LEAST_FOR_INFORMATION, summed};
use super::family::{Family, Noise, RootInformation, Scored};
use super::gamma_function::log_factorial;
use super::support::Support;
use super::tails::Cut;

pub(super) const FAMILY: Family = Family {
    name: "binomial",
    arguments: &[],
    support: Support::Successes,
    density,
    tail,
    draw: |noise, rng| draw(noise.trials(), (noise.centre.max(0.0) / noise.per).min(1.0), rng),
    information,
    spread: None,
    describe: None,
    in_lanes: None,
};

/// The chance of a success, strictly between 0 and 1.
pub(super) fn chance(noise: &Noise) -> f64 {
    (noise.mean() / noise.per).min(1.0 - f64::EPSILON)
}

fn density(noise: &Noise, count: f64, _: &mut LogProduct) -> Scored {
    let trials = noise.trials();
    let chance = chance(noise);
    let log = ln_gamma(trials + 1.0) - ln_gamma(trials - count + 1.0)
        + count * chance.ln()
        + (trials - count) * (-chance).ln_1p();
    let by_chance = count / chance - (trials - count) / (1.0 - chance);
    let by_mean = if trials == 0.0 { 0.0 } else { by_chance / noise.per };
    Scored { log: log - log_factorial(count), slopes: [by_mean, -by_mean * chance, 0.0, 0.0] }
}

fn tail(noise: &Noise, last: f64, below: bool) -> Scored {
    let trials = noise.trials();
    let chance = chance(noise);
    let odds = chance / (1.0 - chance);
    let start = trials * chance / (1.0 - chance);
    summed(noise, last, below, [start, -odds], |_| 0.0).unwrap_or_else(|| {
        let tail = Cut::Beta { a: last + 1.0, b: trials - last, odds }.tail(!below);
        let by_mean = tail.by_log_cut / (noise.per * chance * (1.0 - chance));
        Scored { log: tail.log, slopes: [by_mean, -by_mean * chance, 0.0, 0.0] }
    })
}

pub(super) fn draw(trials: f64, chance: f64, rng: &mut Rng) -> f64 {
    Binomial::new(trials as u64, chance).map_or(0.0, |law| rng.sample(law) as f64)
}

fn information(noise: &Noise) -> RootInformation {
    let mean = noise.centre.max(LEAST_FOR_INFORMATION);
    let share = (mean / noise.per).min(1.0 - LEAST_FOR_INFORMATION);
    let root = (mean * (1.0 - share)).sqrt().recip();
    [[root, -share * root, 0.0, 0.0], [0.0; 4], [0.0; 4]]
}
