//! What the distributions of counts share.

use calibrant_core::Reading;

use super::family::{Noise, Scored};

/// A count's information is taken at no less a mean, or share of failures, than this.
pub(super) const LEAST_FOR_INFORMATION: f64 = 1e-9;
/// Past this count, the logs of factorials have too few digits after their points. A probability is
/// then a gamma or a beta density, with the count for a shape.
pub(super) const MOST_PLAIN_COUNT: f64 = 1e6;
/// A lower tail of up to this many counts is quicker to sum than to integrate.
const MOST_TERMS: f64 = 1000.0;
/// A tail is the complement of the other if it is this large, and so keeps its digits.
const LEAST_COMPLEMENT: f64 = 1e-4;

/// A tail from the sum of the counts up to `last`, unless that is long, overflows or loses digits.
///
/// Each count's probability is the one before times `(start + growth * before) / count`. Its slopes
/// are straight lines in the count, but that the one by the argument gains `excess(before)`.
pub(super) fn summed(
    noise: &Noise,
    last: f64,
    below: bool,
    [start, growth]: [f64; 2],
    excess: impl Fn(f64) -> f64,
) -> Option<Scored> {
    (last < MOST_TERMS).then_some(())?;
    let mut term = 1.0;
    let mut sum = 1.0;
    let mut counts = 0.0;
    let mut gained = 0.0;
    let mut gains = 0.0;
    for before in (0..last as u32).map(f64::from) {
        term *= (start + growth * before) / (before + 1.0);
        gained += excess(before);
        sum += term;
        counts += term * (before + 1.0);
        gains += term * gained;
    }
    let [zero, one] = [0.0, 1.0].map(|count| noise.score(Reading::Exact(count)));
    let slope = |i: usize| zero.slopes[i] + counts / sum * (one.slopes[i] - zero.slopes[i]);
    let mut slopes = std::array::from_fn(slope);
    slopes[2] += gains / sum;
    let lower = (sum < 1e300).then(|| Scored { log: (zero.log + sum.ln()).min(0.0), slopes })?;
    if below { Some(lower) } else { complement(lower) }
}

pub(super) fn complement(Scored { log, slopes }: Scored) -> Option<Scored> {
    let rest = -log.exp_m1();
    let slopes = slopes.map(|slope| -slope * log.exp() / rest);
    (rest > LEAST_COMPLEMENT).then(|| Scored { log: rest.ln(), slopes })
}
