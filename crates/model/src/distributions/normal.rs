//! `normal(sd)`

use std::f64::consts::SQRT_2;

use calibrant_core::special::{LOG_ROOT_TWO_PI, normal_log_cdf};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::family::{Family, Spread, orthogonal};
use super::location_scale::{Standard, density, residual, tail, value_at, width};
use super::support::Support;

pub(super) const FAMILY: Family = Family {
    name: "normal",
    arguments: &["sd"],
    support: Support::Real,
    density: |noise, value, divisors| density(noise, value, divisors, standard),
    tail: |noise, limit, below| tail(noise, limit, below, standard, |z| (normal_log_cdf(z), 0.0)),
    draw: |noise, rng| value_at(noise, rng.sample(StandardNormal)),
    information: |noise| orthogonal(1.0 / width(noise), SQRT_2 / noise.arguments[0]),
    spread: Some(Spread { matching: |row| row.error, residual }),
    describe: None,
    in_lanes: None,
};

fn standard(z: f64) -> Standard {
    Standard { log: -0.5 * z * z - LOG_ROOT_TWO_PI, by_z: -z, by_shape: 0.0 }
}
