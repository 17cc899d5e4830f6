//! A prior's value as one of a standard distribution, whose density and tails hold far out.

use calibrant_core::special::{Cut, Symmetric, log_quotient};
use calibrant_model::PriorFamily;

pub(super) struct Standardised {
    value: Value,
    /// The log of how fast that distribution's own coordinate grows with the value.
    log_slope: f64,
}

enum Value {
    /// The shares of a uniform distribution that lie below it and above it.
    Uniform([f64; 2]),
    Symmetric(Symmetric, f64),
    Shaped(Cut),
}

impl Standardised {
    /// `x` lies within the support.
    pub fn new(family: PriorFamily, [a, b, c]: [f64; 3], x: f64) -> Self {
        let uniform = |[below, above]: [f64; 2], log_slope: f64| {
            let width = below + above;
            (Value::Uniform([below / width, above / width]), log_slope - width.ln())
        };
        let shifted = |law, location: f64, scale: f64| {
            (Value::Symmetric(law, (x - location) / scale), -scale.ln())
        };
        let on_logs = |law| (Value::Symmetric(law, log_quotient(x, a) / b), -b.ln() - x.ln());
        let gamma = |shape, value, power: f64| {
            (Value::Shaped(Cut::Gamma { shape, value }), power.ln() - x.ln())
        };
        let (value, log_slope) = match family {
            PriorFamily::Uniform => uniform([x - a, b - x], 0.0),
            PriorFamily::LogUniform => uniform([log_quotient(x, a), log_quotient(b, x)], -x.ln()),
            PriorFamily::Normal => shifted(Symmetric::Normal, a, b),
            PriorFamily::Laplace => shifted(Symmetric::Laplace, a, b),
            PriorFamily::Cauchy => shifted(Symmetric::Student { df: 1.0 }, a, b),
            PriorFamily::StudentT => shifted(Symmetric::Student { df: a }, b, c),
            PriorFamily::LogNormal => on_logs(Symmetric::Normal),
            PriorFamily::LogLaplace => on_logs(Symmetric::Laplace),
            PriorFamily::Gamma => gamma(a, b * x, 1.0),
            PriorFamily::Exponential => gamma(1.0, a * x, 1.0),
            PriorFamily::Rayleigh => gamma(1.0, 0.5 * (x / a).powi(2), 2.0),
            PriorFamily::Beta => {
                (Value::Shaped(Cut::Beta { a, b, odds: x / (1.0 - x) }), -x.ln() - (-x).ln_1p())
            }
        };
        Self { value, log_slope }
    }

    pub fn log_density(&self) -> f64 {
        self.log_slope
            + match self.value {
                Value::Uniform(_) => 0.0,
                Value::Symmetric(law, z) => law.density(z).log,
                Value::Shaped(cut) => cut.log_density(),
            }
    }

    /// The log probability below it, or else above it.
    pub fn log_tail(&self, below: bool) -> f64 {
        match self.value {
            Value::Uniform([lower, upper]) => if below { lower } else { upper }.ln(),
            Value::Symmetric(law, z) => law.lower_tail(if below { z } else { -z }).log,
            Value::Shaped(cut) => cut.tail(below).log,
        }
    }
}
