//! Tails of the gamma and beta distributions, and so of counts, at a bounded cost.
//!
//! Over the log of a gamma variable, or the log odds of a beta one, the density is log-concave. A
//! dozen Gauss–Legendre panels therefore cover a tail wherever it starts, however large the shapes,
//! where series and continued fractions need more terms as those grow. The same points give the
//! derivatives by the shapes, which have no closed form.

use calibrant_core::numeric::add_scaled;

/// The positive nodes of the 8-point rule on [-1, 1], with their weights.
const RULE: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_27),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_48),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_26),
];
/// A tail ends where the log density has fallen by this much.
const LAST_FALL: f64 = 34.0;
/// Enough for a shape of 1e-40, whose tail is very long.
const MOST_PANELS: usize = 500;
/// The exponential of more than this may overflow. Tails reach that far when both shapes are small.
const LONGEST_SHIFT: f64 = 709.0;

/// A value of a gamma or a beta variable.
#[derive(Clone, Copy)]
pub(super) enum Cut {
    Gamma { shape: f64, value: f64 },
    Beta { a: f64, b: f64, odds: f64 },
}

/// The log probability of one side of a [`Cut`].
pub(super) struct Tail {
    pub log: f64,
    /// Its derivative by the log of the value, or of the odds.
    pub by_log_cut: f64,
    /// Its derivative by a gamma distribution's shape, or a beta distribution's `a`.
    pub by_a: f64,
    /// Its derivative by a beta distribution's `b`.
    pub by_b: f64,
}

impl Cut {
    /// The probability below the cut, or else above it.
    pub fn tail(self, below: bool) -> Tail {
        let (mode, offset) = match self {
            Self::Gamma { shape, value } => (Self::Gamma { shape, value: shape }, value / shape),
            Self::Beta { a, b, odds } => (Self::Beta { a, b, odds: a / b }, odds / (a / b)),
        };
        let (left_mass, left) = mode.integrate(-1.0);
        let (right_mass, right) = mode.integrate(1.0);
        let total = left_mass + right_mass;
        // The side away from the mode is integrated; the other is its complement.
        let direction = if offset < 1.0 { -1.0 } else { 1.0 };
        let (mass, moments) = self.integrate(direction);
        let (log_density, scores) = mode.at(offset.ln());
        let log = (log_density + (mass / total).ln()).min(0.0);
        let by_log_cut = -direction / mass;
        let [by_a, by_b] = [0, 1].map(|shape| {
            scores[shape] + moments[shape] / mass - (left[shape] + right[shape]) / total
        });
        if below == (offset < 1.0) {
            return Tail { log, by_log_cut, by_a, by_b };
        }
        let rest = -log.exp_m1();
        let factor = -log.exp() / rest;
        Tail {
            log: rest.ln(),
            by_log_cut: factor * by_log_cut,
            by_a: factor * by_a,
            by_b: factor * by_b,
        }
    }

    /// The log density `shift` from the cut less that at the cut, and its derivatives by the shapes.
    fn at(self, shift: f64) -> (f64, [f64; 2]) {
        match self {
            Self::Gamma { shape, value } => (shape * shift - value * shift.exp_m1(), [shift, 0.0]),
            // Of two equal forms, the one in which less cancels.
            Self::Beta { a, b, odds } if odds <= 1.0 => {
                let share = odds / (1.0 + odds);
                let log_ratio = if shift < LONGEST_SHIFT {
                    (share * shift.exp_m1()).ln_1p()
                } else {
                    shift + share.ln()
                };
                (a * shift - (a + b) * log_ratio, [shift - log_ratio, -log_ratio])
            }
            Self::Beta { a, b, odds } => {
                let log_ratio = if -shift < LONGEST_SHIFT {
                    ((-shift).exp_m1() / (1.0 + odds)).ln_1p()
                } else {
                    -shift - odds.ln_1p()
                };
                (-b * shift - (a + b) * log_ratio, [-log_ratio, -shift - log_ratio])
            }
        }
    }

    /// The log density's slope `shift` from the cut, and the size of its curvature.
    fn slope_and_curvature(self, shift: f64) -> (f64, f64) {
        match self {
            Self::Gamma { shape, value } => (shape - value * shift.exp(), value * shift.exp()),
            Self::Beta { a, b, odds } => {
                let odds = odds * shift.exp();
                let share = 1.0 / (1.0 + odds.recip());
                let rest = 1.0 / (1.0 + odds);
                (a * rest - b * share, (a + b) * share * rest)
            }
        }
    }

    /// The integrals, from the cut in a `direction` in which the density falls, of the density and
    /// of its derivatives by the shapes. All are relative to the density at the cut.
    fn integrate(self, direction: f64) -> (f64, [f64; 2]) {
        let mut mass = 0.0;
        let mut moments = [0.0; 2];
        let mut reached = 0.0;
        for _ in 0..MOST_PANELS {
            let (slope, curvature) = self.slope_and_curvature(direction * reached);
            let half = 1.0 / (0.4 * slope.abs() + curvature.sqrt() + 1.0 / (1.0 + reached / 8.0));
            let mut lowest = 0.0_f64;
            for (node, weight) in RULE {
                for side in [1.0 - node, 1.0 + node] {
                    let (log_density, scores) = self.at(direction * (reached + half * side));
                    let share = half * weight * log_density.exp();
                    mass += share;
                    add_scaled(&mut moments, share, &scores);
                    lowest = lowest.min(log_density);
                }
            }
            reached += 2.0 * half;
            if lowest < -LAST_FALL {
                break;
            }
        }
        (mass, moments)
    }
}
