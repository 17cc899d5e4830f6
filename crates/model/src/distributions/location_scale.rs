//! Distributions that shift and scale a symmetric standard one. Those of positive values do so on logs.

use calibrant_core::numeric::LogProduct;

use super::family::{Noise, Scored};
use super::support::Support;

/// A log probability of the standardised residual `z`.
pub(super) struct Standard {
    pub log: f64,
    pub by_z: f64,
    /// By the argument before the scale, if there is one.
    pub by_shape: f64,
}

fn is_on_logs(noise: &Noise) -> bool {
    noise.family.support == Support::Positive
}

fn has_shape(noise: &Noise) -> bool {
    noise.family.arguments.len() == 2
}

fn scale(noise: &Noise) -> f64 {
    noise.arguments[usize::from(has_shape(noise))]
}

fn distance(noise: &Noise, value: f64) -> f64 {
    if is_on_logs(noise) { (value / noise.centre).ln() } else { value - noise.centre }
}

pub(super) fn residual(noise: &Noise, value: f64) -> f64 {
    distance(noise, value) / scale(noise)
}

/// The value that lies at `z`.
pub(super) fn value_at(noise: &Noise, z: f64) -> f64 {
    let distance = scale(noise) * z;
    if is_on_logs(noise) { noise.centre * distance.exp() } else { noise.centre + distance }
}

/// How far the output must move to change `z` by 1.
pub(super) fn width(noise: &Noise) -> f64 {
    if is_on_logs(noise) { scale(noise) * noise.centre } else { scale(noise) }
}

#[inline(always)]
pub(super) fn density(
    noise: &Noise,
    value: f64,
    divisors: &mut LogProduct,
    standard: impl Fn(f64) -> Standard,
) -> Scored {
    divisors.multiply(if is_on_logs(noise) { scale(noise) * value } else { scale(noise) });
    score(noise, value, true, standard)
}

/// `lower` gives the standard log probability below a point, and its slope by the shape.
pub(super) fn tail(
    noise: &Noise,
    limit: f64,
    below: bool,
    standard: impl Fn(f64) -> Standard,
    lower: impl Fn(f64) -> (f64, f64),
) -> Scored {
    let sign = if below { 1.0 } else { -1.0 };
    score(noise, limit, false, |z| {
        let (log, by_shape) = lower(sign * z);
        Standard { log, by_z: sign * (standard(z).log - log).exp(), by_shape }
    })
}

#[inline(always)]
fn score(noise: &Noise, value: f64, is_density: bool, at: impl Fn(f64) -> Standard) -> Scored {
    let precision = scale(noise).recip();
    let z = distance(noise, value) * precision;
    let Standard { log, by_z, by_shape } = at(z);
    let by_location = -by_z * precision;
    let by_scale = if is_density { by_location * z - precision } else { by_location * z };
    let by_centre = if is_on_logs(noise) { by_location / noise.centre } else { by_location };
    let [first, second] = if has_shape(noise) { [by_shape, by_scale] } else { [by_scale, 0.0] };
    Scored { log, slopes: [by_centre, 0.0, first, second] }
}
