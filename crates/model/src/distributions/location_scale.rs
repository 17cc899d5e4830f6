//! Distributions that shift and scale a symmetric standard one. Those of positive values do so on logs.

use calibrant_core::numeric::LogProduct;
use calibrant_core::special::{Standard, Symmetric, log_quotient};

use super::family::{Noise, Scored};
use super::support::Support;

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
    if is_on_logs(noise) { log_quotient(value, noise.centre) } else { value - noise.centre }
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
    law: Symmetric,
) -> Scored {
    divisors.multiply(if is_on_logs(noise) { scale(noise) * value } else { scale(noise) });
    score(noise, value, true, |z| law.density(z))
}

pub(super) fn tail(noise: &Noise, limit: f64, below: bool, law: Symmetric) -> Scored {
    let sign = if below { 1.0 } else { -1.0 };
    // A scale in proportion to an output that has all but died away overflows the slopes.
    if sign * distance(noise, limit) * scale(noise).recip() == f64::INFINITY {
        return Scored::CERTAIN;
    }
    score(noise, limit, false, |z| {
        let lower = law.lower_tail(sign * z);
        Standard { by_z: sign * lower.by_z, ..lower }
    })
}

#[inline(always)]
fn score(noise: &Noise, value: f64, is_density: bool, at: impl Fn(f64) -> Standard) -> Scored {
    let precision = scale(noise).recip();
    let z = distance(noise, value) * precision;
    let Standard { log, by_z, by_df } = at(z);
    let by_location = -by_z * precision;
    let by_scale = if is_density { by_location * z - precision } else { by_location * z };
    let by_centre = if is_on_logs(noise) { by_location / noise.centre } else { by_location };
    let [first, second] = if has_shape(noise) { [by_df, by_scale] } else { [by_scale, 0.0] };
    Scored { log, slopes: [by_centre, 0.0, first, second] }
}
