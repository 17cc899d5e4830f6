//! `student_t(df, scale)`

use calibrant_core::special::{student_cdf, student_log_constant};
use rand::RngExt;
use rand_distr::StudentT;
use statrs::function::gamma::digamma;

use super::family::{Family, Noise, RootInformation, Scored, Spread};
use super::gamma_function::trigamma;
use super::location_scale::{self, Standard, density, residual, value_at};
use super::support::Support;

pub(super) const FAMILY: Family = Family {
    name: "student_t",
    arguments: &["df", "scale"],
    support: Support::Real,
    density: |noise, value, divisors| density(noise, value, divisors, |z| standard(noise, z)),
    tail,
    draw: |noise, rng| {
        StudentT::new(noise.arguments[0]).map_or(f64::NAN, |law| value_at(noise, rng.sample(law)))
    },
    information,
    spread: Some(Spread { matching: |row| row.error, residual }),
    describe: None,
    in_lanes: None,
};

fn standard(noise: &Noise, z: f64) -> Standard {
    let [df, _] = noise.arguments;
    let log_ratio = (z * z / df).ln_1p();
    let weight = (df + 1.0) / (df + z * z);
    let by_shape = 0.5
        * (digamma(0.5 * (df + 1.0)) - digamma(0.5 * df) - log_ratio + (weight * z * z - 1.0) / df);
    let log = student_log_constant(df) - 0.5 * (df + 1.0) * log_ratio;
    Standard { log, by_z: -weight * z, by_shape }
}

fn tail(noise: &Noise, limit: f64, below: bool) -> Scored {
    let [df, _] = noise.arguments;
    let lower = |z: f64| {
        // The incomplete beta function's derivative by its order has no closed form.
        let at = |factor: f64| student_cdf(z, factor * df).ln();
        (at(1.0), (at(1.0 + 1e-4) - at(1.0 - 1e-4)) / (2e-4 * df))
    };
    location_scale::tail(noise, limit, below, |z| standard(noise, z), lower)
}

fn information(noise: &Noise) -> RootInformation {
    let [df, scale] = noise.arguments;
    let by_scale = (2.0 * df / (df + 3.0)).sqrt() / scale;
    let shared = -2.0 / (scale * (df + 1.0) * (df + 3.0) * by_scale);
    let on_df = 0.25 * (trigamma(0.5 * df) - trigamma(0.5 * (df + 1.0)))
        - (df + 5.0) / (2.0 * df * (df + 1.0) * (df + 3.0));
    [
        [((df + 1.0) / (df + 3.0)).sqrt() / scale, 0.0, 0.0, 0.0],
        [0.0, 0.0, shared, by_scale],
        [0.0, 0.0, (on_df - shared.powi(2)).max(0.0).sqrt(), 0.0],
    ]
}
