//! Densities and tails of the gamma and beta distributions, and so of counts, at a bounded cost.
//!
//! Over the log of a gamma variable, or the log odds of a beta one, the density is log-concave. A
//! dozen Gauss–Legendre panels therefore cover a tail wherever it starts, however large the shapes,
//! where series and continued fractions need more terms as those grow. The same points give the
//! derivatives by the shapes, which have no closed form.

use std::f64::consts::E;

use super::gamma_function::{log_peak, log_quotient};
use super::quadrature::panel;
use crate::numeric::add_scaled;

/// A tail ends where the log density has fallen by this much.
const LAST_FALL: f64 = 34.0;
/// This far from where the log density bends, it is straight to the last digit.
const STRAIGHT: f64 = 40.0;
/// Enough to cross the logs of all doubles.
const MOST_PANELS: usize = 1_000;
/// The exponential of more than this may overflow. Tails reach that far when a shape is small.
const LONGEST_SHIFT: f64 = 700.0;
/// Under this shift a cubic has eleven digits, and the terms of the exact form cancel.
const SHORT_SHIFT: f64 = 1e-5;
/// A tail is the complement of the other if it is this large, and so keeps its digits.
const LEAST_COMPLEMENT: f64 = 1e-2;

/// A value of a gamma or a beta variable.
#[derive(Clone, Copy)]
pub enum Cut {
    Gamma { shape: f64, value: f64 },
    Beta { a: f64, b: f64, odds: f64 },
}

/// The log probability of one side of a [`Cut`].
pub struct Tail {
    pub log: f64,
    /// Its derivative by the log of the value, or of the odds.
    pub by_log_cut: f64,
    /// Its derivative by a gamma distribution's shape, or a beta distribution's `a`.
    pub by_a: f64,
    /// Its derivative by a beta distribution's `b`.
    pub by_b: f64,
    /// Its derivative by the log of a factor on both shapes, or on the shape and the value. As a sum
    /// of the others, it would cancel where the shapes are large.
    pub by_log_size: f64,
}

/// A log density, and its derivatives by the two shapes and by the log of their size.
#[derive(Clone, Copy)]
struct Height {
    log: f64,
    slopes: [f64; 3],
}

impl Cut {
    /// The log density of the log of the value, or of the odds.
    pub fn log_density(self) -> f64 {
        self.bounded().height().log
    }

    /// The probability below the cut, or else above it.
    pub fn tail(self, below: bool) -> Tail {
        let cut = self.bounded();
        // The side away from the mode is the quicker to integrate.
        let (_, shift) = cut.mode();
        let away = cut.side(shift < 0.0);
        let rest = -away.log.exp_m1();
        if below == (shift < 0.0) {
            return away;
        } else if rest < LEAST_COMPLEMENT {
            return cut.side(below);
        }
        let odds = away.log.exp() / rest;
        let slope = |slope: f64| if odds == 0.0 { 0.0 } else { -odds * slope };
        Tail {
            log: rest.ln(),
            by_log_cut: slope(away.by_log_cut),
            by_a: slope(away.by_a),
            by_b: slope(away.by_b),
            by_log_size: slope(away.by_log_size),
        }
    }

    /// The nearest whose numbers leave room for their products.
    fn bounded(self) -> Self {
        let [shaped, placed] =
            [1e100_f64, 1e200].map(|most| move |x: f64| x.clamp(1.0 / most, most));
        match self {
            Self::Gamma { shape, value } => {
                Self::Gamma { shape: shaped(shape), value: placed(value) }
            }
            Self::Beta { a, b, odds } => {
                Self::Beta { a: shaped(a), b: shaped(b), odds: placed(odds) }
            }
        }
    }

    /// The mode, and the shift from it to the cut.
    fn mode(self) -> (Self, f64) {
        match self {
            Self::Gamma { shape, value } => {
                (Self::Gamma { shape, value: shape }, log_quotient(value, shape))
            }
            Self::Beta { a, b, odds } => {
                (Self::Beta { a, b, odds: a / b }, log_quotient(odds, a / b))
            }
        }
    }

    fn height(self) -> Height {
        let (mode, shift) = self.mode();
        let Height { log, mut slopes } = mode.at(shift);
        let (peak, by_peak) = match self {
            Self::Gamma { shape, .. } => {
                let [peak, slope] = log_peak(shape);
                (peak, [slope, 0.0, shape * slope])
            }
            Self::Beta { a, b, .. } => {
                let [[of_a, by_a], [of_b, by_b], [of_sum, by_sum]] = [a, b, a + b].map(log_peak);
                let [by_a, by_b] = [by_a - by_sum, by_b - by_sum];
                (of_a + of_b - of_sum, [by_a, by_b, a * by_a + b * by_b])
            }
        };
        add_scaled(&mut slopes, 1.0, &by_peak);
        Height { log: peak + log, slopes }
    }

    /// A tail by integration from the cut, from which the density must not rise far.
    fn side(self, below: bool) -> Tail {
        let direction = if below { -1.0 } else { 1.0 };
        let Height { log, mut slopes } = self.height();
        let (mass, moments) = self.integrate(direction);
        add_scaled(&mut slopes, mass.recip(), &moments);
        let [by_a, by_b, by_log_size] = slopes;
        let log = (log + mass.ln()).min(0.0);
        Tail { log, by_log_cut: -direction / mass, by_a, by_b, by_log_size }
    }

    /// The height `shift` from the cut, less that at the cut.
    fn at(self, shift: f64) -> Height {
        let (mut log, [by_a, by_b], skew) = match self {
            Self::Gamma { shape, value } => {
                (shape * shift - value * shift.exp_m1(), [shift, 0.0], 1.0)
            }
            Self::Beta { a, b, odds } => {
                let [share, rest] = shares(odds);
                let by_a = -log_mixture([share, rest], -shift);
                let by_b = -log_mixture([rest, share], shift);
                (a * by_a + b * by_b, [by_a, by_b], rest - share)
            }
        };
        if shift.abs() < SHORT_SHIFT {
            let (slope, curvature) = self.slope_and_curvature(0.0);
            log = shift * (slope - curvature * shift * (0.5 + skew * shift / 6.0));
        }
        Height { log, slopes: [by_a, by_b, log] }
    }

    /// The log density's slope `shift` from the cut, and the size of its curvature.
    fn slope_and_curvature(self, shift: f64) -> (f64, f64) {
        match self {
            Self::Gamma { shape, value } => (shape - value * shift.exp(), value * shift.exp()),
            Self::Beta { a, b, odds } => {
                let [share, rest] = shares(odds * shift.exp());
                (a * rest - b * share, (a + b) * share * rest)
            }
        }
    }

    /// The shifts between which the log density is not straight.
    fn bend(self) -> [f64; 2] {
        match self {
            Self::Gamma { value, .. } => [-value.ln(), f64::INFINITY],
            Self::Beta { a, b, odds } => {
                [-b.max(1.0).ln() - odds.ln(), a.max(1.0).ln() - odds.ln()]
            }
        }
    }

    /// The integrals, from the cut in a `direction`, of the density and of its derivatives. All are
    /// relative to the density at the cut.
    fn integrate(self, direction: f64) -> (f64, [f64; 3]) {
        let mut mass = 0.0;
        let mut moments = [0.0; 3];
        let mut add = |distance: f64, weight: f64| {
            let Height { log, slopes } = self.at(direction * distance);
            let share = weight * log.exp();
            mass += share;
            add_scaled(&mut moments, share, &slopes);
            log
        };
        let [first, second] = self.bend().map(|shift| direction * shift);
        let mut reached = 0.0;
        for _ in 0..MOST_PANELS {
            let past = reached - first.max(second);
            if past > STRAIGHT {
                // Laguerre's rule of one point is exact for what is left.
                let decay = match self {
                    Self::Gamma { shape, .. } => shape,
                    Self::Beta { a, b, .. } => {
                        if direction < 0.0 {
                            a
                        } else {
                            b
                        }
                    }
                };
                add(reached + decay.recip(), E / decay);
                break;
            }
            let (slope, curvature) = self.slope_and_curvature(direction * reached);
            let from_bend = past.max(first.min(second) - reached).max(0.0);
            let width = 2.0 / (0.4 * slope.abs() + curvature.sqrt() + 8.0 / (8.0 + from_bend));
            let heights = panel(reached, width).map(|(distance, weight)| add(distance, weight));
            if heights.fold(0.0, f64::min) < -LAST_FALL {
                break;
            }
            reached += width;
        }
        (mass, moments)
    }
}

/// The two shares that are in these odds.
fn shares(odds: f64) -> [f64; 2] {
    [1.0 / (1.0 + odds.recip()), 1.0 / (1.0 + odds)]
}

/// `ln(kept + moved e^shift)`, of two shares that add up to 1.
fn log_mixture([kept, moved]: [f64; 2], shift: f64) -> f64 {
    if shift > LONGEST_SHIFT {
        return shift + (moved + kept * (-shift).exp()).ln();
    }
    let change = moved * shift.exp_m1();
    if change > -0.5 { change.ln_1p() } else { (kept + moved * shift.exp()).ln() }
}
