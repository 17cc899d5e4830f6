//! Elementary functions of many values at once. The exponential and the log fill the vector lanes.

use calibrant_core::elementary::{exp, log};
use calibrant_core::lanes::Lanes;
use calibrant_model::{Binary, Op, Unary};

/// The values in one turn of a vector loop.
const WIDTH: usize = 4;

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
                    mend(vector, given, &holds, &general);
                }
            }
        },
    );
}

/// Were it inlined, the compiler would call `general` for every value of a long list, and then choose.
#[cold]
#[inline(never)]
fn mend(
    results: &mut [f64; WIDTH],
    given: [f64; WIDTH],
    holds: impl Fn(f64) -> bool,
    general: impl Fn(f64) -> f64,
) {
    let others = results.iter_mut().zip(given).filter(|&(_, x)| !holds(x));
    others.for_each(|(result, x)| *result = general(x));
}
