//! The exponential and the log without branches or tables, so that many fill the vector lanes.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// A whole number that is added to this shows in its last bits.
const SHIFT: f64 = (3_u64 << 51) as f64;
/// The log of 2 in two parts. The first is short, so that its whole multiples are exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() >> 24 << 24);
const LN_2_LOW: f64 = LN_2 - LN_2_HIGH + 2.319_046_813_846_299_6e-17;
const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;

/// The even and the odd terms apart, so that half as many wait on one another.
#[inline(always)]
fn polynomial<const PAIRS: usize>(x: f64, coefficient: impl Fn(usize) -> f64) -> f64 {
    let pairs: [f64; PAIRS] = from_fn(|n| coefficient(2 * n + 1).mul_add(x, coefficient(2 * n)));
    pairs[..PAIRS - 1].iter().rev().fold(pairs[PAIRS - 1], |sum, &pair| sum.mul_add(x * x, pair))
}

/// `2^k * exp(r)`, by Taylor's series in the small `r`. It is for `x` within 700 of 0.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    const FACTORIALS: [f64; 12] = [
        2.,
        6.,
        24.,
        120.,
        720.,
        5040.,
        40320.,
        362880.,
        3628800.,
        39916800.,
        479001600.,
        6227020800.,
    ];
    let shifted = x.mul_add(LOG2_E, SHIFT);
    let k = shifted - SHIFT;
    let r = k.mul_add(-LN_2_LOW, k.mul_add(-LN_2_HIGH, x));
    let near_one = 1.0 + polynomial::<6>(r, |n| FACTORIALS[n].recip()).mul_add(r * r, r);
    f64::from_bits(near_one.to_bits().wrapping_add(shifted.to_bits() << MANTISSA_BITS))
}

/// `k * log(2) + log(1 + f)`, by the series of `2 * atanh(s)` in the small `s = f / (2 + f)`.
/// It is for `x` from 1e-300 to 1e300, and is quick only where the lanes are not portable.
#[inline(always)]
pub fn log(x: f64) -> f64 {
    let one = 1.0_f64.to_bits();
    let exponent = x.to_bits().wrapping_add(one - FRAC_1_SQRT_2.to_bits()) >> MANTISSA_BITS;
    let k = f64::from_bits(SHIFT.to_bits() + exponent) - (SHIFT + 1023.0);
    let f =
        f64::from_bits(x.to_bits().wrapping_add(one).wrapping_sub(exponent << MANTISSA_BITS)) - 1.0;
    let s = f / (2.0 + f);
    let tail = s * s * polynomial::<5>(s * s, |n| 2.0 / (2 * n + 3) as f64);
    k.mul_add(LN_2_HIGH, f + s.mul_add(tail - f, k * LN_2_LOW))
}
