//! One unknown's distribution, truncated to its range.

use std::f64::consts::{PI, SQRT_2};
use std::sync::Arc;

use calibrant_core::Rng;
use calibrant_core::special::{LOG_ROOT_TWO_PI, MOST_PLAIN_SHAPE, log_integral, normal_cdf};
use calibrant_model::PriorFamily;
use rand::RngExt;
use rand::distr::Open01;
use rand_distr::{Beta, Gamma, StudentT};
use statrs::function::beta::{beta_reg, ln_beta};
use statrs::function::erf::erfc_inv;
use statrs::function::gamma::{gamma_lr, gamma_ur, ln_gamma};

use super::standardised::Standardised;

/// The probability of a range is the difference of two tails if it is this share of the larger.
const LEAST_DIFFERENCE: f64 = 1e-4;
/// The same for its quantiles, which need fewer digits.
const LEAST_FOR_QUANTILES: f64 = 1e-9;
/// Under this shape, the library's tails lose the small probability of one side.
const LEAST_PLAIN_SHAPE: f64 = 1e-4;
/// A range that keeps this much probability is quicker to hit by chance than by its quantiles.
const LEAST_FOR_REJECTION: f64 = 0.1;
/// A quantile that takes more is left to bisection.
const MOST_NEWTON_STEPS: usize = 16;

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
    /// The log of the untruncated probability of the range.
    log_mass: f64,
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
            log_mass: 0.0,
            sample: None,
        };
        whole.within(range[0], range[1]).ok_or_else(|| empty(range))
    }

    /// Refuses a range so far out in a tail that writing it was a mistake.
    pub(super) fn if_plausible(self) -> Result<Self, String> {
        if self.log_mass.exp().is_normal() { Ok(self) } else { Err(empty([self.low, self.high])) }
    }

    /// The same distribution truncated further, if any probability is left.
    pub fn within(&self, low: f64, high: f64) -> Option<Self> {
        let (low, high) = (self.low.max(low), self.high.min(high));
        (low < high).then_some(())?;
        let from_above = self.tail(low, false) > 0.5;
        let tails = [self.tail(low, from_above), self.tail(high, from_above)];
        let mut within = Self { low, high, from_above, tails, sample: None, ..*self };
        within.log_mass = match within.tails_differ_by(LEAST_DIFFERENCE) {
            true => (tails[1] - tails[0]).abs().ln(),
            false => within.log_mass_up_to(high),
        };
        within.log_mass.is_finite().then_some(within)
    }

    fn tails_differ_by(&self, share: f64) -> bool {
        let [first, second] = self.tails;
        let difference = (second - first).abs();
        // The library's tails lose their digits shortly before they underflow.
        difference > 1e-290 && difference >= share * first.max(second)
    }

    /// The log of the untruncated probability from the lower end to `x`, however small or narrow.
    fn log_mass_up_to(&self, x: f64) -> f64 {
        let [first, second] = [self.low, x].map(|end| self.log_tail(end, self.from_above));
        if first.max(second) == f64::NEG_INFINITY {
            return f64::NEG_INFINITY;
        }
        let share = -(-(first - second).abs()).exp_m1();
        if share >= LEAST_DIFFERENCE {
            return first.max(second) + share.ln();
        }
        log_integral(|x| self.standardised(x).log_density(), [self.low, x])
    }

    fn standardised(&self, x: f64) -> Standardised {
        Standardised::new(self.family, self.arguments, x)
    }

    fn log_tail(&self, x: f64, above: bool) -> f64 {
        match self.family.support() {
            Some([least, most]) if x <= least || x >= most => f64::from(above == (x <= least)).ln(),
            _ => self.standardised(x).log_tail(!above),
        }
    }

    /// The same, with the quantiles of these draws.
    pub(super) fn following(&self, mut draws: Vec<f64>) -> Self {
        draws.sort_by(f64::total_cmp);
        Self { sample: Some(draws.into()), ..self.clone() }
    }

    /// The log of the untruncated probability of its range.
    pub(super) fn log_mass(&self) -> f64 {
        self.log_mass
    }

    /// The same, less the fall of a normal or Laplace log density from its peak to the range. That
    /// fall may dwarf all else, so it is never computed.
    pub(super) fn log_mass_from_nearest(&self) -> f64 {
        let [location, scale, _] = self.arguments;
        let gap = (location - location.clamp(self.low, self.high)).abs() / scale;
        let width = (self.high - self.low) / scale;
        match self.family {
            _ if gap == 0.0 => self.log_mass,
            PriorFamily::Laplace => (-0.5 * (-width).exp_m1()).ln(),
            _ if gap < 30.0 => self.log_mass + 0.5 * gap * gap,
            _ => {
                let log_density = |depth: f64| -depth * (gap + 0.5 * depth) - LOG_ROOT_TWO_PI;
                log_integral(log_density, [0.0, width.min(36.0 / gap)])
            }
        }
    }

    /// The untruncated probability below `x`, or above it. A quantile takes many of them, so quicker
    /// formulas stand in for [`Marginal::log_tail`] where they are accurate.
    fn tail(&self, x: f64, above: bool) -> f64 {
        let [a, b, c] = self.arguments;
        let sign = if above { -1.0 } else { 1.0 };
        let either = |below: f64| if above { 1.0 - below } else { below };
        let is_plain = |shape: f64| (LEAST_PLAIN_SHAPE..=MOST_PLAIN_SHAPE).contains(&shape);
        let general = || self.log_tail(x, above).exp();
        match self.family {
            _ if x.is_infinite() => either(f64::from(x > 0.0)),
            PriorFamily::Uniform => either((x - a) / (b - a)),
            PriorFamily::LogUniform => either((x.ln() - a.ln()) / (b.ln() - a.ln())),
            PriorFamily::Normal => normal_cdf(sign * (x - a) / b),
            PriorFamily::LogNormal => normal_cdf(sign * (x / a).ln() / b),
            PriorFamily::Gamma if x * b <= 0.0 || (x * b).is_infinite() => {
                either(f64::from(x * b > 0.0))
            }
            PriorFamily::Gamma | PriorFamily::StudentT if !is_plain(a) => general(),
            PriorFamily::Beta if !(is_plain(a) && is_plain(b)) => general(),
            // The library rounds the incomplete gamma function to zero here; this is its leading term.
            PriorFamily::Gamma if x * b < 1e-14 => {
                either((a * (x * b).ln() - ln_gamma(a + 1.0)).exp())
            }
            PriorFamily::Gamma if above => gamma_ur(a, x * b),
            PriorFamily::Gamma => gamma_lr(a, x * b),
            PriorFamily::Beta if x < 1e-14 => either((a * x.ln() - a.ln() - ln_beta(a, b)).exp()),
            PriorFamily::Beta if above && x < 1e-6 => general(),
            PriorFamily::Beta if above => beta_reg(b, a, 1.0 - x),
            PriorFamily::Beta => beta_reg(a, b, x),
            PriorFamily::Exponential if above => (-a * x).exp(),
            PriorFamily::Exponential => -(-a * x).exp_m1(),
            PriorFamily::Cauchy => 1.0_f64.atan2(-sign * (x - a) / b) / PI,
            PriorFamily::Laplace | PriorFamily::LogLaplace => general(),
            PriorFamily::Rayleigh if above => (-0.5 * (x / a).powi(2)).exp(),
            PriorFamily::Rayleigh => -(-0.5 * (x / a).powi(2)).exp_m1(),
            PriorFamily::StudentT => {
                let z = sign * (x - b) / c;
                let ratio = a / (a + z * z);
                if !(1e-14..1.0 - 1e-8).contains(&ratio) {
                    return general();
                }
                let beyond = 0.5 * beta_reg(0.5 * a, 0.5, ratio);
                if z < 0.0 { beyond } else { 1.0 - beyond }
            }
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
        if !self.tails_differ_by(LEAST_FOR_QUANTILES) {
            return self.bisect(|x| self.log_mass_up_to(x) < self.log_mass + level.ln());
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
            _ => self.by_newton(tail).unwrap_or_else(|| {
                self.bisect(|x| sign * (self.tail(x, self.from_above) - tail) < 0.0)
            }),
        };
        x.clamp(self.low, self.high)
    }

    pub(super) fn draw(&self, rng: &mut Rng) -> f64 {
        self.quantile(rng.sample(Open01))
    }

    /// A draw that spares the search for a quantile where it can. Pooled unknowns and a drift's steps
    /// are many, and a soft prior draws them many times over.
    pub(super) fn quick_draw(&self, rng: &mut Rng) -> f64 {
        let [a, b, c] = self.arguments;
        let mut untruncated = || match self.family {
            PriorFamily::Gamma => Some(rng.sample(Gamma::new(a, 1.0).ok()?) / b),
            PriorFamily::Beta => Some(rng.sample(Beta::new(a, b).ok()?)),
            PriorFamily::StudentT => Some(b + c * rng.sample(StudentT::new(a).ok()?)),
            _ => None,
        };
        let tries = if self.log_mass.exp() >= LEAST_FOR_REJECTION { 100 } else { 0 };
        // A draw that an extreme shape rounds to a bound, or overflows, must not be drawn again.
        let within =
            (0..tries).map_while(|_| untruncated()).find(|x| (self.low..=self.high).contains(x));
        within.map_or_else(
            || self.draw(rng),
            |x| x.max(self.low.next_up()).min(self.high.next_down()),
        )
    }

    /// The point with this `tail`, unless Newton's method is slow to find it. On a scale without
    /// bounds the log of either tail is nearly a line far out, and never far from concave.
    fn by_newton(&self, tail: f64) -> Option<f64> {
        let [a, b, c] = self.arguments;
        let is_lesser = tail <= 0.5;
        let above = self.from_above == is_lesser;
        let target = if is_lesser { tail } else { 1.0 - tail }.ln();
        let mut position = 0.0_f64;
        if self.family == PriorFamily::Gamma {
            // Wilson and Hilferty's cube root of a gamma is nearly normal.
            let normal = SQRT_2 * erfc_inv(2.0 * target.exp()) * if above { 1.0 } else { -1.0 };
            position = 3.0 * (1.0 - 1.0 / (9.0 * a) + normal / (3.0 * a.sqrt())).max(0.1).ln();
        }
        for _ in 0..MOST_NEWTON_STEPS {
            let odds = position.exp();
            let (x, slope) = match self.family {
                PriorFamily::Gamma => (a / b * odds, a / b * odds),
                PriorFamily::Beta => {
                    (a * odds / (a * odds + b), a * b * odds / (a * odds + b).powi(2))
                }
                PriorFamily::StudentT => (b + c * position.sinh(), c * position.cosh()),
                _ => return None,
            };
            let [least, most] = self.family.support()?;
            (least < x && x < most).then_some(())?;
            let log = self.tail(x, above).ln();
            let speed = slope * (self.standardised(x).log_density() - log).exp();
            let step = if above { log - target } else { target - log } / speed;
            // What is left after so short a step is its square.
            if (log - target).abs() < 1e-8 && step.abs() < 1e-8 {
                return Some(x + slope * step);
            }
            position += if above { step.min(1.0) } else { step };
        }
        None
    }

    /// Bisects over the doubles in their order, which takes 64 halvings whatever the scale.
    fn bisect(&self, is_too_low: impl Fn(f64) -> bool) -> f64 {
        let flip = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
        let value = |rank: i64| f64::from_bits(flip(rank) as u64);
        let (mut low, mut high) =
            (flip(self.low.to_bits() as i64), flip(self.high.to_bits() as i64));
        while low.abs_diff(high) > 1 {
            let middle = low.midpoint(high);
            *(if is_too_low(value(middle)) { &mut low } else { &mut high }) = middle;
        }
        value(high)
    }
}

fn empty([low, high]: [f64; 2]) -> String {
    format!("this distribution has no probability in [{low}, {high}]")
}
