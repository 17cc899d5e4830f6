//! A diagonally implicit step for stiff systems, its adjoint, and the test that tells when one is needed.

use calibrant_core::numeric::add_scaled;
use nalgebra::DVector;

use super::noise::Noise;
use super::stepper::{After, Carry, Stepper};
use crate::ode::code::Block;
use crate::ode::code::factors::{Factors, Pattern};
use crate::ode::rows::Rows;
use crate::ode::state::State;
use crate::ode::tableau::SDIRK;
use crate::process::failure::SolveFailure;

pub struct Implicit {
    /// Whether the next step cannot be shortened.
    pub is_forced: bool,
    noise: Noise,
    /// Of the Jacobian.
    entries: Vec<f64>,
    factors: Factors,
    /// The rates at each stage.
    rates: Rows,
    /// The adjoint of the states at each stage.
    adjoints: Rows,
    /// The two sides of a stage's equation: what the other stages give, and what is solved for.
    known: Vec<f64>,
    solved: Vec<f64>,
}

impl Implicit {
    pub fn new(block: &Block) -> Self {
        Self {
            is_forced: false,
            noise: Noise::default(),
            entries: Vec::new(),
            factors: Factors::default(),
            rates: Rows::new(block.system.rates.len()),
            adjoints: Rows::new(block.system.states.len()),
            known: Vec::new(),
            solved: Vec::new(),
        }
    }

    fn set_floors(&mut self, state: &State) -> Result<(), SolveFailure> {
        self.noise.raise_floors(state)?;
        // Newton's method cannot resolve the last of a compartment that drains by a root.
        let negligible = self.is_forced.then_some(state.block.system.options.steps.negligible);
        if let Some(depth) = state.accuracy.stiff.depth.or(negligible) {
            for (row, floor) in self.noise.floors.iter_mut().enumerate() {
                *floor = floor.max(depth * state.scales.extent(row));
            }
        }
        Ok(())
    }

    /// Finds one stage by Newton's method, and its rates. Tells whether that converged.
    #[inline]
    fn solve_stage(&mut self, state: &mut State, pattern: &Pattern, index: usize) -> bool {
        let Self { noise, factors, rates, known, solved: change, .. } = self;
        let State { block, setting, point, tape, accuracy, .. } = state;
        let (_, length) = setting.step();
        let scale = length * SDIRK.diagonal;
        let states = point.states().len();
        let stage = &mut tape.next_stages()[index * states..][..states];
        point.states().clone_into(known);
        rates.add_weighted(known, length, SDIRK.a[index]);
        stage.copy_from_slice(known);
        if index > 0 {
            add_scaled(stage, scale, &rates[index - 1]);
        }
        let rates = &mut rates[index];
        change.resize(states, 0.0);
        let mut previous = f64::INFINITY;
        for iteration in 1.. {
            block.rates.call([setting, stage], [rates]);
            let sides = known.iter().zip(&*rates).zip(&*stage);
            for (change, ((known, rate), stage)) in change.iter_mut().zip(sides) {
                *change = known + scale * rate - stage;
            }
            factors.solve(pattern, change);
            add_scaled(stage, 1.0, change);
            let size = mean_square(change, &noise.floors, [&point.all, stage]).sqrt();
            // What is left, if the changes go on shrinking as they have.
            let left =
                if iteration > 1 { size * (size / (previous - size).abs()).min(1.0) } else { size };
            // Rounding can keep the iteration from getting as far as was wanted.
            let has_stalled =
                size >= previous || iteration == accuracy.stiff.most_newton_iterations;
            let is_solved = if has_stalled {
                size <= 0.3 * accuracy.tolerance
            } else {
                left <= accuracy.stiff.newton_tolerance * accuracy.tolerance
            };
            if is_solved || size <= 1e-14 {
                break;
            } else if has_stalled || !size.is_finite() {
                return false;
            }
            previous = size;
        }
        // The integrands need the final stage. The states' rates come from the stage equation,
        // since evaluating them would magnify what is left of Newton's error.
        if rates.len() > states {
            block.rates.call([setting, stage], [rates]);
        }
        for (rate, (stage, known)) in rates.iter_mut().zip(stage.iter().zip(&*known)) {
            *rate = (stage - known) / scale;
        }
        true
    }
}

impl Stepper for Implicit {
    fn step(&mut self, state: &mut State) -> Result<(), SolveFailure> {
        self.set_floors(state)?;
        let code = state.block.jacobians()?;
        let (time, length) = state.setting.step();
        code.rates.evaluate([&state.setting, &state.point.all], &mut self.entries);
        self.factors.set(&code.pattern, length * SDIRK.diagonal, &self.entries);
        self.rates.resize(SDIRK.c.len());
        for (index, fraction) in SDIRK.c.iter().enumerate() {
            state.setting.set_time(time + fraction * length);
            if !self.solve_stage(state, &code.pattern, index) {
                *state.next.parts().squared_error = f64::NAN;
                return Ok(());
            }
        }
        let end = state.next.parts();
        end.values.copy_from_slice(state.point.values());
        self.rates.add_weighted(end.values, length, SDIRK.b);
        end.rates.copy_from_slice(&self.rates[SDIRK.c.len() - 1]);
        end.errors.fill(0.0);
        self.rates.add_weighted(end.errors, length, SDIRK.error);
        // Without this filter the estimate overstates the error of components that have decayed.
        self.factors.solve(&code.pattern, end.errors);
        *end.squared_error =
            mean_square(end.errors, &self.noise.floors, [&state.point.all, end.values]);
        Ok(())
    }

    fn step_back(
        &mut self,
        state: &mut State,
        after: After,
        earlier: &mut Carry,
    ) -> Result<(), SolveFailure> {
        let Self { entries, factors, adjoints, known, solved, .. } = self;
        let code = state.block.jacobians()?;
        let states = adjoints.width;
        let (time, length) = state.setting.step();
        let scale = length * SDIRK.diagonal;
        adjoints.set_zeros(SDIRK.b.len());
        earlier.all.copy_from_slice(&after.carry.all);
        for index in (0..SDIRK.b.len()).rev() {
            state.setting.set_time(time + SDIRK.c[index] * length);
            code.rates.evaluate([&state.setting, state.tape.stage(after.step, index)], entries);
            let slopes = || code.rates.positions.iter().zip(&*entries);
            let weight = length * SDIRK.b[index];
            let own = &mut adjoints[index];
            if !after.quadratures.is_empty() {
                for (&(row, column), entry) in slopes().filter(|((row, _), _)| *row >= states) {
                    let share = weight * after.quadratures[row - states] * entry;
                    match column.checked_sub(states) {
                        Some(term) => earlier.terms_mut()[term] += share,
                        None => own[column] += share,
                    }
                }
            }
            let at_end = after.carry.states().iter().zip(&*own);
            known.clear();
            known.extend(at_end.map(|(at_end, own)| weight * at_end + scale * own));
            SDIRK.add_later(known, length, index, adjoints);
            solved.clone_from(known);
            factors.set(&code.pattern, scale, entries);
            factors.solve_back(&code.pattern, solved);
            let terms = earlier.terms_mut();
            for (&(row, column), entry) in slopes() {
                if row < states && column >= states {
                    terms[column - states] += solved[row] * entry;
                }
            }
            // This is the Jacobian's transpose times `solved`, without the cancellation of its large entries.
            let own = &mut adjoints[index];
            for (own, (solved, known)) in own.iter_mut().zip(solved.iter().zip(&*known)) {
                *own += (solved - known) / scale;
            }
            add_scaled(earlier.states_mut(), 1.0, own);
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

/// The speed of the fastest mode at the point reached: the Jacobian's spectral radius, by power
/// iteration.
pub fn fastest_mode(state: &State) -> Result<f64, SolveFailure> {
    const SETTLING: usize = 12;
    const MEASURED: usize = 8;
    let jacobian = &state.block.jacobians()?.rates;
    let mut entries = Vec::new();
    jacobian.evaluate([&state.setting, state.point.states()], &mut entries);
    let count = state.point.states().len();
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
