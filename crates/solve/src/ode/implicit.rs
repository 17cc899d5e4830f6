//! A diagonally implicit step for stiff systems, its adjoint, and the test that tells when one is needed.

use calibrant_core::numeric::add_scaled;
use nalgebra::DVector;

use super::adjoint::AdjointMemory;
use super::factors::Factors;
use super::system::slot;
use super::tableau::Method;
use super::{Block, SolveFailure};

const MOST_NEWTON_ITERATIONS: usize = 10;

#[derive(Default)]
pub(super) struct ImplicitStepper {
    entries: Vec<f64>,
    factors: Factors,
    /// The rates at each stage, or their adjoints.
    rates: Vec<f64>,
    /// What the earlier stages give of the one in hand.
    known: Vec<f64>,
    change: Vec<f64>,
}

impl ImplicitStepper {
    /// Does what a compiled explicit step does. An error that is not finite rejects the step.
    pub fn step(
        &mut self,
        block: &Block,
        (tolerance, newton_share, floors): (f64, f64, &[f64]),
        setting: &mut [f64],
        point: &[f64],
        next: &mut [f64],
        stages: &mut [f64],
    ) -> Result<(), SolveFailure> {
        let tableau = Method::Implicit.tableau();
        let states = block.system.states.len();
        let width = block.system.rates.len();
        let [time, length] = [slot::TIME, slot::STEP].map(|slot| setting[slot]);
        let scale = length * tableau.diagonal;
        let code = block.jacobians()?;
        let Self { entries, factors, rates: all_rates, known, change } = self;
        code.rates.evaluate([setting, point], entries);
        factors.set(&code.pattern, scale, entries);
        all_rates.resize(tableau.b.len() * width, 0.0);
        change.resize(states, 0.0);
        next[2 * width] = f64::NAN;
        let add_rates = |sum: &mut [f64], weights: &[f64], rates: &[f64]| {
            for (stage, weight) in weights.iter().enumerate() {
                add_scaled(sum, length * weight, &rates[stage * width..]);
            }
        };

        for (index, weights) in tableau.a.iter().enumerate() {
            let (earlier, rest) = all_rates.split_at_mut(index * width);
            let rates = &mut rest[..width];
            let stage = &mut stages[index * states..][..states];
            point[..states].clone_into(known);
            add_rates(known, weights, earlier);
            stage.copy_from_slice(known);
            add_scaled(stage, scale, &earlier[index.saturating_sub(1) * width..]);
            setting[slot::TIME] = time + tableau.c[index] * length;
            let mut previous = f64::INFINITY;
            for iteration in 1.. {
                block.rates.call([setting, stage], [rates]);
                for (change, ((known, rate), stage)) in
                    change.iter_mut().zip(known.iter().zip(&*rates).zip(&*stage))
                {
                    *change = known + scale * rate - stage;
                }
                factors.solve(&code.pattern, change);
                add_scaled(stage, 1.0, change);
                let size = mean_square(change, floors, [point, stage]).sqrt();
                // What is left, if the changes go on shrinking as they have.
                let left = if iteration > 1 {
                    size * (size / (previous - size).abs()).min(1.0)
                } else {
                    size
                };
                // Rounding can keep the iteration from getting as far as was wanted.
                let has_stalled = size >= previous || iteration == MOST_NEWTON_ITERATIONS;
                let is_solved = if has_stalled {
                    size <= 0.3 * tolerance
                } else {
                    left <= newton_share * tolerance
                };
                if is_solved || size <= 1e-14 {
                    break;
                } else if has_stalled || !size.is_finite() {
                    return Ok(());
                }
                previous = size;
            }
            // The integrands need the final stage. The states' rates come from the stage equation,
            // since evaluating them would magnify what is left of Newton's error.
            if width > states {
                block.rates.call([setting, stage], [rates]);
            }
            for (rate, (stage, known)) in rates.iter_mut().zip(stage.iter().zip(&*known)) {
                *rate = (stage - known) / scale;
            }
        }

        let (values, rest) = next.split_at_mut(width);
        let (last_rates, rest) = rest.split_at_mut(width);
        let (squared_error, errors) = rest.split_at_mut(1);
        values.copy_from_slice(&point[..width]);
        add_rates(values, tableau.b, all_rates);
        last_rates.copy_from_slice(&all_rates[all_rates.len() - width..]);
        errors.fill(0.0);
        add_rates(errors, tableau.error, all_rates);
        // Without this filter the estimate overstates the error of components that have decayed.
        factors.solve(&code.pattern, errors);
        squared_error[0] = mean_square(errors, floors, [point, values]);
        Ok(())
    }

    /// Takes the carry back over the setting's step, whose quadratures have weights from `quadratures`.
    pub fn step_back(
        &mut self,
        block: &Block,
        setting: &mut [f64],
        stages: &[f64],
        quadratures: usize,
        memory: &mut AdjointMemory,
    ) -> Result<(), SolveFailure> {
        let tableau = Method::Implicit.tableau();
        let code = block.jacobians()?;
        let states = block.system.states.len();
        let terms = block.system.terms().len();
        let [time, length] = [slot::TIME, slot::STEP].map(|slot| setting[slot]);
        let scale = length * tableau.diagonal;
        let Self { entries, factors, rates: adjoints, known: of_rates, change: solved } = self;
        let AdjointMemory { carry, earlier, over_intervals, .. } = memory;
        adjoints.clear();
        adjoints.resize(tableau.b.len() * states, 0.0);
        earlier.clone_from(carry);
        for index in (0..tableau.b.len()).rev() {
            setting[slot::TIME] = time + tableau.c[index] * length;
            code.rates.evaluate([setting, &stages[index * states..]], entries);
            let slopes = || code.rates.positions.iter().zip(&*entries);
            let (own, later) = adjoints[index * states..].split_at_mut(states);
            let weight = length * tableau.b[index];
            if block.system.rates.len() > states {
                for (&(row, column), entry) in slopes().filter(|it| it.0.0 >= states) {
                    let share = weight * over_intervals[quadratures + row - states] * entry;
                    *own.get_mut(column).unwrap_or_else(|| &mut earlier[column - states]) += share;
                }
            }
            of_rates.clear();
            of_rates.extend(
                carry[terms..].iter().zip(&*own).map(|(at_end, own)| weight * at_end + scale * own),
            );
            for (offset, weights) in tableau.a[index + 1..].iter().enumerate() {
                add_scaled(of_rates, length * weights[index], &later[offset * states..]);
            }
            solved.clone_from(of_rates);
            factors.set(&code.pattern, scale, entries);
            factors.solve_back(&code.pattern, solved);
            for (&(row, column), entry) in slopes().filter(|it| it.0.0 < states && it.0.1 >= states)
            {
                earlier[column - states] += solved[row] * entry;
            }
            // This is the Jacobian's transpose times `solved`, without the cancellation of its large entries.
            for (own, (solved, side)) in own.iter_mut().zip(solved.iter().zip(&*of_rates)) {
                *own += (solved - side) / scale;
            }
            add_scaled(&mut earlier[terms..], 1.0, own);
        }
        Ok(())
    }
}

/// Of `errors`, each over its floor and the larger of two values.
#[inline]
fn mean_square(errors: &[f64], floors: &[f64], [one, other]: [&[f64]; 2]) -> f64 {
    let sizes =
        one.iter().zip(other).zip(floors).map(|((a, b), floor)| floor + a.abs().max(b.abs()));
    errors.iter().zip(sizes).map(|(error, size)| (error / size).powi(2)).sum::<f64>()
        / errors.len().max(1) as f64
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
