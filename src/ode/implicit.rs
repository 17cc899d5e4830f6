//! A diagonally implicit step for stiff systems, and the test that tells when one is needed.

use nalgebra::DVector;

use super::factors::Factors;
use super::system::slot;
use super::tableau::Method;
use super::{Block, SolveFailure};

const MOST_NEWTON_ITERATIONS: usize = 10;
/// Newton's method stops at this fraction of the step's tolerance.
const NEWTON_TOLERANCE: f64 = 1e-3;

#[derive(Default)]
pub(super) struct ImplicitStepper {
    entries: Vec<f64>,
    factors: Factors,
    /// The rates at each stage.
    rates: Vec<f64>,
}

impl ImplicitStepper {
    /// Does what a compiled explicit step does. An error that is not finite rejects the step.
    pub fn step(
        &mut self,
        block: &Block,
        (tolerance, floors): (f64, &[f64]),
        setting: &mut [f64],
        point: &[f64],
        next: &mut [f64],
        stages: &mut [f64],
    ) -> Result<(), SolveFailure> {
        let tableau = Method::Implicit.tableau();
        let (states, width) = (block.system.states.len(), block.system.rates.len());
        let (time, length) = (setting[slot::TIME], setting[slot::STEP]);
        let scale = length * tableau.diagonal;
        let jacobian = &block.jacobians()?.rates;
        jacobian.evaluate([setting, point], &mut self.entries);
        self.factors.set(states, scale, &jacobian.positions, &self.entries);
        self.rates.resize(tableau.b.len() * width, 0.0);
        next[2 * width] = f64::NAN;

        let mut known = vec![0.0; states];
        let mut change = vec![0.0; states];
        for (index, weights) in tableau.a.iter().enumerate() {
            let (earlier, rest) = self.rates.split_at_mut(index * width);
            let (rates, stage) = (&mut rest[..width], &mut stages[index * states..][..states]);
            for state in 0..states {
                known[state] = point[state] + length * weighted(weights, earlier, width, state);
                stage[state] = if index == 0 {
                    point[state]
                } else {
                    known[state] + scale * earlier[(index - 1) * width + state]
                };
            }
            setting[slot::TIME] = time + tableau.c[index] * length;
            let mut previous = f64::INFINITY;
            for iteration in 1.. {
                block.rates.call([setting, stage], [rates]);
                (0..states).for_each(|state| {
                    change[state] = known[state] + scale * rates[state] - stage[state]
                });
                self.factors.solve(&mut change, 1);
                let mut size = 0.0;
                for state in 0..states {
                    stage[state] += change[state];
                    size += (change[state]
                        / (floors[state] + point[state].abs().max(stage[state].abs())))
                    .powi(2);
                }
                let size = (size / states.max(1) as f64).sqrt();
                // Rounding can keep the iteration from getting as far as was wanted.
                let has_stalled = size >= previous || iteration == MOST_NEWTON_ITERATIONS;
                if size <= if has_stalled { 0.3 } else { NEWTON_TOLERANCE } * tolerance
                    || size <= 1e-14
                {
                    break;
                }
                if has_stalled || !size.is_finite() {
                    return Ok(());
                }
                previous = size;
            }
            // The integrands need the final stage. The states' rates come from the stage equation,
            // since evaluating them would magnify what is left of Newton's error.
            block.rates.call([setting, stage], [rates]);
            (0..states).for_each(|state| rates[state] = (stage[state] - known[state]) / scale);
        }

        (0..states).for_each(|state| {
            change[state] = length * weighted(tableau.error, &self.rates, width, state)
        });
        // Without this filter the estimate overstates the error of components that have decayed.
        self.factors.solve(&mut change, 1);
        let mut squares = 0.0;
        for index in 0..width {
            next[index] = point[index] + length * weighted(tableau.b, &self.rates, width, index);
            let error = if index < states {
                change[index]
            } else {
                length * weighted(tableau.error, &self.rates, width, index)
            };
            next[2 * width + 1 + index] = error;
            squares +=
                (error / (floors[index] + point[index].abs().max(next[index].abs()))).powi(2);
        }
        next[width..2 * width].copy_from_slice(&self.rates[self.rates.len() - width..]);
        next[2 * width] = squares / width as f64;
        Ok(())
    }
}

fn weighted(weights: &[f64], rates: &[f64], width: usize, index: usize) -> f64 {
    weights.iter().zip(rates.chunks(width)).map(|(weight, rates)| weight * rates[index]).sum()
}

/// The speed of the fastest mode at `states`: the Jacobian's spectral radius, by power iteration.
pub(super) fn fastest_mode(
    block: &Block,
    setting: &[f64],
    states: &[f64],
) -> Result<f64, SolveFailure> {
    const SETTLING: usize = 12;
    const MEASURED: usize = 8;
    let jacobian = &block.jacobians()?.rates;
    let mut entries = Vec::new();
    jacobian.evaluate([setting, states], &mut entries);
    let count = block.system.states.len();
    let mut direction = DVector::from_fn(count, |index, _| (1.0 + index as f64).sin());
    let mut log_growth = 0.0;
    for iteration in 0..SETTLING + MEASURED {
        let mut image = DVector::<f64>::zeros(count);
        for (&(row, column), entry) in jacobian.positions.iter().zip(&entries) {
            if row < count && column < count {
                image[row] += entry * direction[column];
            }
        }
        let growth = image.norm();
        if !growth.is_normal() {
            return Ok(0.0);
        }
        log_growth += if iteration >= SETTLING { growth.ln() } else { 0.0 };
        direction = image / growth;
    }
    Ok((log_growth / MEASURED as f64).exp())
}
