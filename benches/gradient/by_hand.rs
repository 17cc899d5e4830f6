//! The Tennessee posterior as a careful programmer would write it in Rust: the same Runge–Kutta
//! method, tolerance, adjoint and kind of coordinates, with fixed-size arrays that the compiler
//! unrolls and vectorises for the processor at hand.

// Indexed loops over fixed arrays mirror the formulas, and unroll.
#![allow(clippy::needless_range_loop)]

use std::array::from_fn;

/// alpha, beta_A, beta_P, epsilon, gamma, sigma, zeta, nu, theta_1 to theta_3, P0, A0, H0, R0.
type Unknowns = [f64; 15];
/// S, P, A, H, R, then the entries into P, A and H.
type State = [f64; 8];

const LOW: Unknowns =
    [0.01, 1e-5, 1e-5, 0.8, 1e-5, 1e-5, 1e-5, 1e-5, 1e-5, 2e-5, 4e-5, 0.01, 1e-5, 1e-5, 1e-5];
const HIGH: Unknowns = [0.7, 0.1, 0.1, 8.0, 0.1, 2.0, 2.0, 2.0, 0.1, 0.2, 0.4, 0.8, 0.2, 0.1, 0.3];
const MEDIAN: Unknowns =
    [0.2, 0.00094, 0.00266, 2.5, 0.00744, 0.5, 0.2, 0.2, 1.0, 1.0, 1.0, 0.1, 0.0057, 0.0013, 0.009];
const PRECISION: Unknowns =
    [4.0, 1.0, 1.0, 4.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 4.0, 1.0, 1.0, 1.0];
const REACH: f64 = 0.25;
const THETA_1: usize = 8;
const MU: f64 = 0.00868;
const MU_A: f64 = 0.00775;
const MU_H: f64 = 0.0271;
const TOLERANCE: f64 = 1e-6;

const POPULATION: [f64; 6] = [5517176.0, 5559006.0, 5602117.0, 5651993.0, 5708586.0, 5767144.0];
const NOISE: [f64; 3] = [0.05, 0.15, 0.3];
/// Series, year and count.
#[rustfmt::skip]
const DATA: [(usize, usize, f64); 11] = [
    (0, 0, 1660630.0), (0, 1, 1641908.0), (0, 2, 1637623.0), (0, 3, 1585227.0), (0, 4, 1472737.0), (0, 5, 1354374.0),
    (1, 2, 48000.0), (1, 3, 42000.0), (2, 1, 14000.0), (2, 2, 14000.0), (2, 3, 19000.0),
];

#[rustfmt::skip]
const A: [[f64; 6]; 7] = [
    [0.0; 6],
    [0.161, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-0.008480655492356989, 0.335480655492357, 0.0, 0.0, 0.0, 0.0],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815, 0.0, 0.0, 0.0],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525, 0.0, 0.0],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383, 0.0],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774],
];
#[rustfmt::skip]
const ERROR: [f64; 7] = [
    -0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
    0.5823571654525552, -0.45808210592918697, 0.015151515151515152,
];

#[inline(always)]
fn add_scaled(sum: &State, factor: f64, values: &State) -> State {
    let mut result = *sum;
    for index in 0..8 {
        result[index] = factor.mul_add(values[index], result[index]);
    }
    result
}

#[inline(always)]
fn rates(x: &Unknowns, &[s, p, a, h, r, ..]: &State) -> State {
    let &[alpha, beta_a, beta_p, epsilon, gamma, sigma, zeta, nu, theta_1, theta_2, theta_3, ..] =
        x;
    let relapse = sigma * r / (a + h + 1e-5);
    let (s_a, s_h, p_h, a_h) =
        (s * (beta_a * a + beta_p * p), theta_1 * s * h, theta_2 * p * h, theta_3 * a * h);
    let (into_p, into_a, into_h) =
        (alpha * s, s_a + gamma * p + relapse * a, s_h + p_h + a_h + relapse * h);
    let dp = into_p - (epsilon + gamma + MU) * p - p_h;
    let da = into_a - (zeta + MU + MU_A) * a - a_h;
    let dh = into_h - (nu + MU + MU_H) * h;
    let dr = zeta * a + nu * h - MU * r - relapse * (a + h);
    [-(dp + da) - (dh + dr), dp, da, dh, dr, into_p, into_a, into_h]
}

/// Adds the derivative of `weights · rates` by the unknowns to `by_x`, and gives that by the state.
#[inline(always)]
fn rates_adjoint(
    x: &Unknowns,
    &[s, p, a, h, r, ..]: &State,
    weights: &State,
    by_x: &mut Unknowns,
) -> State {
    let &[alpha, beta_a, beta_p, epsilon, gamma, sigma, zeta, nu, theta_1, theta_2, theta_3, ..] =
        x;
    let [wp, wa, wh, wr] = from_fn(|index| weights[index + 1] - weights[0]);
    let (in_p, in_a, in_h) = (wp + weights[5], wa + weights[6], wh + weights[7]);
    let reciprocal = (a + h + 1e-5).recip();
    let relapse = sigma * r * reciprocal;
    let by_relapse = (in_a * a + in_h * h - wr * (a + h)) * reciprocal;
    let (p_h, a_h) = (in_h - wp, in_h - wa);
    let slopes = [
        in_p * s,
        in_a * s * a,
        in_a * s * p,
        -wp * p,
        (in_a - wp) * p,
        by_relapse * r,
        (wr - wa) * a,
        (wr - wh) * h,
        in_h * s * h,
        p_h * p * h,
        a_h * a * h,
    ];
    (0..11).for_each(|index| by_x[index] += slopes[index]);
    let shared = (by_relapse + wr) * relapse;
    [
        in_p * alpha + in_a * (beta_a * a + beta_p * p) + in_h * theta_1 * h,
        in_a * (beta_p * s + gamma) - wp * (epsilon + gamma + MU) + p_h * theta_2 * h,
        in_a * (beta_a * s + relapse) - wa * (zeta + MU + MU_A) + a_h * theta_3 * h + wr * zeta
            - shared,
        in_h * (theta_1 * s + relapse) + p_h * theta_2 * p + a_h * theta_3 * a
            - wh * (nu + MU + MU_H)
            + wr * nu
            - shared,
        by_relapse * sigma - wr * MU,
        0.0,
        0.0,
        0.0,
    ]
}

fn rough_power(base: f64, exponent: f64) -> f64 {
    let one = 1.0_f64.to_bits() as i64;
    f64::from_bits((((base.to_bits() as i64 - one) as f64 * exponent) as i64 + one) as u64)
}

pub struct Tennessee {
    /// Each step's year, length and stage states.
    tape: Vec<(usize, f64, [State; 6])>,
    log_low: Unknowns,
    log_high: Unknowns,
    log_median: Unknowns,
    arch: pulp::Arch,
}

/// A closure this large would not be inlined into the code for the processor's instructions.
struct Evaluation<'a>(&'a mut Tennessee, &'a [f64], &'a mut [f64]);

impl pulp::WithSimd for Evaluation<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> f64 {
        self.0.posterior(self.1, self.2)
    }
}

impl Default for Tennessee {
    fn default() -> Self {
        let [log_low, log_high, log_median] = [LOW, HIGH, MEDIAN].map(|values| values.map(f64::ln));
        Self { tape: Vec::new(), log_low, log_high, log_median, arch: pulp::Arch::new() }
    }
}

impl Tennessee {
    /// Coordinates close to these values; near a bound they differ by the easing.
    pub fn position_of(&self, values: &[f64]) -> Vec<f64> {
        values.iter().map(|value| value.ln()).collect()
    }

    /// A wrong gradient could be cheaper than the right one, so it is tested first.
    pub fn check(&mut self, positions: &[Vec<f64>]) -> Result<(), String> {
        let (mut gradient, mut unused) = ([0.0; 15], [0.0; 15]);
        for (position, index) in positions.iter().zip((0..15).cycle()) {
            self.log_density(position, &mut gradient);
            let [above, below] = [1e-3, -1e-3].map(|offset| {
                let mut moved = position.clone();
                moved[index] += offset;
                self.log_density(&moved, &mut unused)
            });
            let expected = (above - below) / 2e-3;
            if (gradient[index] - expected).abs() > 0.01 * (1.0 + expected.abs()) {
                return Err(format!("slope {index} is {}, not {expected}", gradient[index]));
            }
        }
        Ok(())
    }

    pub fn log_density(&mut self, position: &[f64], gradient: &mut [f64]) -> f64 {
        self.arch.dispatch(Evaluation(self, position, gradient))
    }

    #[inline(always)]
    fn posterior(&mut self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let (mut x, mut logs, mut pulls, mut total) =
            ([0.0_f64; 15], [0.0; 15], [[0.0; 2]; 15], 0.0);
        // theta_1 comes last, since its upper end is (theta_2 + theta_3) / 19.
        for index in (0..15).filter(|&index| index != THETA_1).chain([THETA_1]) {
            let high =
                if index == THETA_1 { ((x[9] + x[10]) / 19.0).ln() } else { self.log_high[index] };
            let powers = [self.log_low[index] - position[index], position[index] - high]
                .map(|gap| (gap / REACH).exp());
            let [raised, lowered] = powers.map(|power| (1.0 + power).ln());
            pulls[index] = powers.map(|power| power / (1.0 + power));
            logs[index] = position[index] + REACH * (raised - lowered);
            x[index] = logs[index].exp();
            total -= raised
                + lowered
                + 0.5 * PRECISION[index] * (logs[index] - self.log_median[index]).powi(2);
        }
        let mut by_x = [0.0; 15];
        total += self.likelihood(&x, &mut by_x);
        for index in [THETA_1].into_iter().chain((0..15).filter(|&index| index != THETA_1)) {
            let by_log =
                by_x[index] * x[index] - PRECISION[index] * (logs[index] - self.log_median[index]);
            let [up, down] = pulls[index];
            gradient[index] = by_log * (1.0 - up - down) + (up - down) / REACH;
            if index == THETA_1 {
                let by_sum = down * (by_log + REACH.recip()) / (x[9] + x[10]);
                (by_x[9], by_x[10]) = (by_x[9] + by_sum, by_x[10] + by_sum);
            }
        }
        total
    }

    #[inline(always)]
    fn likelihood(&mut self, x: &Unknowns, by_x: &mut Unknowns) -> f64 {
        let during = self.solve(x);
        let (mut total, mut weights) = (0.0, [[0.0; 3]; 6]);
        for (series, year, count) in DATA {
            let z = (count / (POPULATION[year] * during[year][series])).ln() / NOISE[series];
            total -= 0.5 * z * z;
            weights[year][series] = z / (NOISE[series] * during[year][series]);
        }
        let mut adjoint = [0.0; 8];
        for year in (0..6).rev() {
            adjoint[5..].copy_from_slice(&weights[year]);
            while let Some((_, length, stages)) = self.tape.pop_if(|step| step.0 == year) {
                let mut by_stage = [[0.0; 8]; 6];
                for stage in (0..6).rev() {
                    let mut weight = add_scaled(&[0.0; 8], length * A[6][stage], &adjoint);
                    for later in (stage + 1..6).rev() {
                        weight = add_scaled(&weight, length * A[later][stage], &by_stage[later]);
                    }
                    by_stage[stage] = rates_adjoint(x, &stages[stage], &weight, by_x);
                }
                for stage in &by_stage {
                    adjoint = add_scaled(&adjoint, 1.0, stage);
                }
            }
            (0..3).for_each(|series| adjoint[1 + series] += weights[year][series]);
        }
        (0..4).for_each(|class| by_x[11 + class] = adjoint[1 + class] - adjoint[0]);
        total
    }

    /// Each year's stock plus entries, for P, A and H.
    #[inline(always)]
    fn solve(&mut self, x: &Unknowns) -> [[f64; 3]; 6] {
        let mut state =
            [1.0 - x[11] - x[12] - x[13] - x[14], x[11], x[12], x[13], x[14], 0.0, 0.0, 0.0];
        let mut k = [rates(x, &state); 7];
        let speed = (0..5).map(|index| (k[0][index] / state[index]).abs()).fold(0.0, f64::max);
        let (mut proposal, mut during) = (3.0 * rough_power(TOLERANCE, 0.2) / speed, [[0.0; 3]; 6]);
        for year in 0..6 {
            let (opening, mut remaining) = (state, 1.0);
            state[5..].fill(0.0);
            while remaining > 0.0 {
                let length = if remaining <= 1.1 * proposal {
                    remaining
                } else {
                    proposal.min(0.5 * remaining)
                };
                let mut stages = [state; 7];
                for stage in 1..7 {
                    for earlier in 0..stage {
                        stages[stage] =
                            add_scaled(&stages[stage], length * A[stage][earlier], &k[earlier]);
                    }
                    k[stage] = rates(x, &stages[stage]);
                }
                let mut error = [0.0; 8];
                for stage in 0..7 {
                    error = add_scaled(&error, length * ERROR[stage], &k[stage]);
                }
                let relative: State = from_fn(|index| {
                    error[index] / (1e-6 + 0.5 * (state[index].abs() + stages[6][index].abs()))
                });
                let squared = relative.iter().map(|value| value * value).sum::<f64>()
                    / (8.0 * TOLERANCE * TOLERANCE);
                proposal = length * (0.85 * rough_power(squared, -0.1)).clamp(0.2, 6.0);
                if squared <= 1.0 {
                    self.tape.push((year, length, from_fn(|stage| stages[stage])));
                    (state, k[0], remaining) = (stages[6], k[6], remaining - length);
                }
            }
            during[year] = from_fn(|series| opening[1 + series] + state[5 + series]);
        }
        during
    }
}
