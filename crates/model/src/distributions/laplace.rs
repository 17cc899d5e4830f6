//! `laplace(scale)`, whose standard deviation is √2 times its scale.

use std::f64::consts::{LN_2, SQRT_2};

use calibrant_core::special::laplace_log_cdf;
use rand::RngExt;
use rand_distr::Exp1;

use super::family::{Family, Spread, orthogonal};
use super::location_scale::{Standard, density, residual, tail, value_at, width};
use super::support::Support;

pub(super) const FAMILY: Family = Family {
    name: "laplace",
    arguments: &["scale"],
    support: Support::Real,
    density: |noise, value, divisors| density(noise, value, divisors, standard),
    tail: |noise, limit, below| tail(noise, limit, below, standard, |z| (laplace_log_cdf(z), 0.0)),
    draw: |noise, rng| value_at(noise, rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1)),
    information: |noise| orthogonal(1.0 / width(noise), 1.0 / noise.arguments[0]),
    spread: Some(Spread { matching: |row| row.error / SQRT_2, residual }),
    describe: None,
    in_lanes: None,
};

fn standard(z: f64) -> Standard {
    Standard { log: -z.abs() - LN_2, by_z: -z.signum(), by_shape: 0.0 }
}
