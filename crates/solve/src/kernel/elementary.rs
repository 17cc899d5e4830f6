//! Elementary functions of many values at once. The exponential and the log fill the vector lanes.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use calibrant_core::lanes::Lanes;
use calibrant_model::{Binary, Op, Unary};

/// The values in one turn of a vector loop.
const WIDTH: usize = 4;
/// A whole number that is added to this shows in its last bits.
const SHIFT: f64 = (3_u64 << 51) as f64;
/// The log of 2 in two parts. The first is short, so that its whole multiples are exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() >> 24 << 24);
const LN_2_LOW: f64 = LN_2 - LN_2_HIGH + 2.319_046_813_846_299_6e-17;
const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u32)]
pub(super) enum Routine {
    Exp,
    Log,
    Sin,
    Cos,
    Tanh,
    /// It takes the bases and then the exponents.
    Power,
}

impl Routine {
    /// The one that computes `op`, if no instruction does.
    pub fn of(op: Op) -> Option<Self> {
        Some(match op {
            Op::Unary(Unary::Exp, _) => Self::Exp,
            Op::Unary(Unary::Log, _) => Self::Log,
            Op::Unary(Unary::Sin, _) => Self::Sin,
            Op::Unary(Unary::Cos, _) => Self::Cos,
            Op::Unary(Unary::Tanh, _) => Self::Tanh,
            Op::Binary(Binary::Power, ..) => Self::Power,
            _ => return None,
        })
    }

    /// How many operands to give it for `count` results. Filling a vector that is half full is
    /// quicker than leaving its values to be taken one by one.
    pub fn padded(self, count: usize) -> usize {
        let fills = matches!(self, Self::Exp | Self::Log) && count > 2 && count % WIDTH > 1;
        if fills { count.next_multiple_of(WIDTH) } else { count }
    }

    /// Writes the results over the first operands.
    pub fn apply(self, values: &mut [f64]) {
        let mut each = |function: fn(f64) -> f64| values.iter_mut().for_each(|x| *x = function(*x));
        match self {
            Self::Exp => in_lanes(values, exp, |x| x.abs() < 700.0, f64::exp),
            Self::Log => in_lanes(values, log, |x| (1e-300..1e300).contains(&x), f64::ln),
            Self::Sin => each(f64::sin),
            Self::Cos => each(f64::cos),
            Self::Tanh => each(f64::tanh),
            Self::Power => {
                let (bases, exponents) = values.split_at_mut(values.len() / 2);
                bases.iter_mut().zip(exponents).for_each(|(x, power)| *x = x.powf(*power));
            }
        }
    }
}

/// Applies `quick` in vectors, where it `holds`, and `general` to all else.
#[inline(always)]
fn in_lanes(
    values: &mut [f64],
    quick: impl Fn(f64) -> f64,
    holds: impl Fn(f64) -> bool,
    general: impl Fn(f64) -> f64,
) {
    let (vectors, rest) = values.as_chunks_mut::<WIDTH>();
    rest.iter_mut().for_each(|x| *x = general(*x));
    if vectors.is_empty() {
        return;
    }
    Lanes::detect().run(
        #[inline(always)]
        || {
            for vector in vectors {
                let given = *vector;
                let mut all_hold = true;
                for lane in 0..WIDTH {
                    vector[lane] = quick(given[lane]);
                    all_hold &= holds(given[lane]);
                }
                if !all_hold {
                    let others = vector.iter_mut().zip(given).filter(|&(_, x)| !holds(x));
                    others.for_each(|(result, x)| *result = general(x));
                }
            }
        },
    );
}

/// The even and the odd terms apart, so that half as many wait on one another.
#[inline(always)]
fn polynomial<const PAIRS: usize>(x: f64, coefficient: impl Fn(usize) -> f64) -> f64 {
    let pairs: [f64; PAIRS] = from_fn(|n| coefficient(2 * n + 1).mul_add(x, coefficient(2 * n)));
    pairs[..PAIRS - 1].iter().rev().fold(pairs[PAIRS - 1], |sum, &pair| sum.mul_add(x * x, pair))
}

/// `2^k * exp(r)`, by Taylor's series in the small `r`.
#[inline(always)]
fn exp(x: f64) -> f64 {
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
/// It is for `x` from 1e-300 to 1e300, and is quick only where [`Lanes`] are not portable.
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
