//! One unknown's distribution, truncated to its range.

use std::f64::consts::{PI, SQRT_2};
use std::sync::Arc;

use calibrant_core::special::{laplace_log_cdf, normal_cdf, student_cdf, student_log_constant};
use calibrant_model::PriorFamily;
use statrs::function::beta::{beta_reg, ln_beta};
use statrs::function::erf::erfc_inv;
use statrs::function::gamma::{gamma_lr, gamma_ur, ln_gamma};

#[derive(Clone, Debug)]
pub struct Marginal {
    pub family: PriorFamily,
    /// In the order of [`PriorFamily::arguments`], padded with zeros.
    arguments: [f64; 3],
    /// The ends of the range, within the family's support.
    pub low: f64,
    pub high: f64,
    /// Whether the range lies in the upper tail, where probabilities are counted from above.
    from_above: bool,
    /// The untruncated probability beyond each end, in that direction.
    tails: [f64; 2],
    /// Sorted draws that give its quantiles, where other parts of the prior shape it.
    sample: Option<Arc<[f64]>>,
}

impl Marginal {
    /// Fails with the reason, in the user's terms.
    pub fn new(family: PriorFamily, given: &[f64], range: [f64; 2]) -> Result<Self, String> {
        use PriorFamily::*;
        for (&name, &value) in family.arguments().iter().zip(given) {
            let may_be_negative = matches!(name, "mean" | "location") || family == Uniform;
            if !value.is_finite() {
                return Err(format!("`{name}` must be a finite number, not {value}"));
            }
            if value <= 0.0 && !may_be_negative {
                return Err(format!("`{name}` must be above 0, not {value}"));
            }
        }
        let mut arguments = [0.0; 3];
        arguments[..given.len()].copy_from_slice(given);
        let [least, most] = family.support().unwrap_or([arguments[0], arguments[1]]);
        if least >= most {
            return Err(format!("`low` ({least}) must be below `high` ({most})"));
        }
        if range[0] >= range[1] {
            return Err(format!(
                "the range's lower end ({}) must be below its upper end ({})",
                range[0], range[1]
            ));
        }
        let whole = Self {
            family,
            arguments,
            low: least,
            high: most,
            from_above: false,
            tails: [0.0, 1.0],
            sample: None,
        };
        whole.within(range[0], range[1]).ok_or_else(|| {
            format!("this distribution has no probability in [{}, {}]", range[0], range[1])
        })
    }

    /// The same distribution truncated further, if any probability is left.
    pub fn within(&self, low: f64, high: f64) -> Option<Self> {
        let (low, high) = (self.low.max(low), self.high.min(high));
        (low < high).then_some(())?;
        let from_above = self.tail(low, false) > 0.5;
        let tails = [self.tail(low, from_above), self.tail(high, from_above)];
        (tails[1] - tails[0]).is_normal().then_some(Self {
            low,
            high,
            from_above,
            tails,
            sample: None,
            ..*self
        })
    }

    /// The same, with the quantiles of these draws.
    pub(super) fn following(&self, mut draws: Vec<f64>) -> Self {
        draws.sort_by(f64::total_cmp);
        Self { sample: Some(draws.into()), ..self.clone() }
    }

    /// The log of the factors of its density that have no expression in its arguments.
    pub(super) fn log_remainder(&self) -> f64 {
        let [a, b, _] = self.arguments;
        let special = match self.family {
            PriorFamily::Gamma => -ln_gamma(a),
            PriorFamily::Beta => -ln_beta(a, b),
            PriorFamily::StudentT => student_log_constant(a),
            _ => 0.0,
        };
        special - (self.tails[1] - self.tails[0]).abs().ln()
    }

    /// The untruncated probability below `x`, or above it.
    fn tail(&self, x: f64, above: bool) -> f64 {
        let [a, b, c] = self.arguments;
        let sign = if above { -1.0 } else { 1.0 };
        let either = |below: f64| if above { 1.0 - below } else { below };
        match self.family {
            _ if x.is_infinite() => either(f64::from(x > 0.0)),
            PriorFamily::Uniform => either((x - a) / (b - a)),
            PriorFamily::LogUniform => either((x.ln() - a.ln()) / (b.ln() - a.ln())),
            PriorFamily::Normal => normal_cdf(sign * (x - a) / b),
            PriorFamily::LogNormal => normal_cdf(sign * (x / a).ln() / b),
            PriorFamily::Gamma if x * b <= 0.0 || (x * b).is_infinite() => {
                either(f64::from(x * b > 0.0))
            }
            // The library rounds the incomplete gamma function to zero here; this is its leading term.
            PriorFamily::Gamma if x * b < 1e-14 => {
                either((a * (x * b).ln() - ln_gamma(a + 1.0)).exp())
            }
            PriorFamily::Gamma if above => gamma_ur(a, x * b),
            PriorFamily::Gamma => gamma_lr(a, x * b),
            PriorFamily::Beta if above => beta_reg(b, a, 1.0 - x),
            PriorFamily::Beta if x < 1e-14 => (a * x.ln() - a.ln() - ln_beta(a, b)).exp(),
            PriorFamily::Beta => beta_reg(a, b, x),
            PriorFamily::Exponential if above => (-a * x).exp(),
            PriorFamily::Exponential => -(-a * x).exp_m1(),
            PriorFamily::Cauchy => 1.0_f64.atan2(-sign * (x - a) / b) / PI,
            PriorFamily::Laplace => laplace_log_cdf(sign * (x - a) / b).exp(),
            PriorFamily::LogLaplace => laplace_log_cdf(sign * (x / a).ln() / b).exp(),
            PriorFamily::Rayleigh if above => (-0.5 * (x / a).powi(2)).exp(),
            PriorFamily::Rayleigh => -(-0.5 * (x / a).powi(2)).exp_m1(),
            PriorFamily::StudentT => student_cdf(sign * (x - b) / c, a),
        }
    }

    #[cfg(test)]
    pub fn cdf(&self, x: f64) -> f64 {
        (self.tail(x.clamp(self.low, self.high), self.from_above) - self.tails[0])
            / (self.tails[1] - self.tails[0])
    }

    pub fn quantile(&self, level: f64) -> f64 {
        if let Some(sample) = &self.sample {
            let rank = level * (sample.len() - 1) as f64;
            let [below, above] = [rank.floor(), rank.ceil()].map(|rank| sample[rank as usize]);
            return below + rank.fract() * (above - below);
        }
        let [a, b, _] = self.arguments;
        let tail = (self.tails[0] + level * (self.tails[1] - self.tails[0])).clamp(0.0, 1.0);
        let (sign, below) = if self.from_above { (-1.0, 1.0 - tail) } else { (1.0, tail) };
        let normal = || -sign * SQRT_2 * erfc_inv(2.0 * tail);
        let x = match self.family {
            PriorFamily::Uniform => a + below * (b - a),
            PriorFamily::LogUniform => (a.ln() + below * (b.ln() - a.ln())).exp(),
            PriorFamily::Normal => a + b * normal(),
            PriorFamily::LogNormal => a * (b * normal()).exp(),
            PriorFamily::Exponential if self.from_above => -tail.ln() / a,
            PriorFamily::Exponential => -(-tail).ln_1p() / a,
            PriorFamily::Cauchy => a - sign * b / (PI * tail).tan(),
            _ => self.bisect(tail, sign),
        };
        x.clamp(self.low, self.high)
    }

    /// Bisects over the doubles in their order, which takes 64 halvings whatever the scale.
    fn bisect(&self, tail: f64, sign: f64) -> f64 {
        let flip = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
        let value = |rank: i64| f64::from_bits(flip(rank) as u64);
        let (mut low, mut high) =
            (flip(self.low.to_bits() as i64), flip(self.high.to_bits() as i64));
        while low.abs_diff(high) > 1 {
            let middle = low.midpoint(high);
            *(if sign * (self.tail(value(middle), self.from_above) - tail) < 0.0 {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        value(high)
    }
}
