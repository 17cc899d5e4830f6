//! A diagonally implicit step for stiff systems, its adjoint, and the test that tells when one is needed.
//!
//! Each stage is found by Newton's method, with the Jacobian at the step's start. Its factors are made
//! afresh for each step: they take a fifth of the time even with 500 states, so keeping them gains little.

use std::sync::LazyLock;

use calibrant_core::numeric::add_scaled;
use nalgebra::DVector;

use super::noise::Noise;
use super::stepper::{After, Carry, Stepper};
use crate::ode::code::Block;
use crate::ode::code::factors::{Factors, Pattern};
use crate::ode::rows::Rows;
use crate::ode::state::State;
use crate::ode::tableau::ESDIRK;
use crate::process::failure::SolveFailure;

const STAGES: usize = ESDIRK.c.len();
/// By this factor, the filtered estimate understates the error of a fast state that follows slow ones.
const FAST_MARGIN: f64 = 4.0;

/// For each stage, the earlier ones that are nearest in time, and their weights in a parabola through
/// them. Newton's method starts there. A guess from the rates would magnify a fast state's errors.
static GUESSES: LazyLock<[Vec<(usize, f64)>; STAGES]> = LazyLock::new(|| {
    let times = ESDIRK.c;
    std::array::from_fn(|stage| {
        let distance = |other: usize| (times[other] - times[stage]).abs();
        let mut nearest = Vec::from_iter(0..stage);
        nearest.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        nearest.truncate(3);
        let weight = |own: usize| {
            let others = nearest.iter().filter(|&&other| other != own).map(|&other| times[other]);
            others.map(|other| (times[stage] - other) / (times[own] - other)).product()
        };
        nearest.iter().map(|&own| (own, weight(own))).collect()
    })
});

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
        let scale = length * ESDIRK.diagonal;
        let states = point.states().len();
        let (earlier, later) = tape.next_stages().split_at_mut(index * states);
        let stage = &mut later[..states];
        point.states().clone_into(known);
        rates.add_weighted(known, length, ESDIRK.a[index]);
        stage.fill(0.0);
        for &(other, weight) in &GUESSES[index] {
            add_scaled(stage, weight, &earlier[other * states..]);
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

    /// Without this, the estimate overstates the error of states that have decayed. It leaves the
    /// slow ones as they are.
    fn filter(&mut self, pattern: &Pattern, errors: &mut [f64]) {
        self.factors.solve(pattern, errors);
        self.solved.copy_from_slice(errors);
        self.factors.solve(pattern, &mut self.solved);
        for (error, twice) in errors.iter_mut().zip(&self.solved) {
            *error = twice + FAST_MARGIN * (*error - twice);
        }
    }
}

impl Stepper for Implicit {
    fn step(&mut self, state: &mut State) -> Result<(), SolveFailure> {
        self.set_floors(state)?;
        let code = state.block.jacobians()?;
        let (time, length) = state.setting.step();
        code.rates.evaluate([&state.setting, &state.point.all], &mut self.entries);
        self.factors.set(&code.pattern, length * ESDIRK.diagonal, &self.entries);
        let states = state.point.states().len();
        state.tape.next_stages()[..states].copy_from_slice(state.point.states());
        self.rates.resize(STAGES);
        self.rates[0].copy_from_slice(state.point.rates());
        for (index, fraction) in ESDIRK.c.iter().enumerate().skip(1) {
            state.setting.set_time(time + fraction * length);
            if !self.solve_stage(state, &code.pattern, index) {
                *state.next.parts().squared_error = f64::NAN;
                return Ok(());
            }
        }
        let end = state.next.parts();
        end.values.copy_from_slice(state.point.values());
        self.rates.add_weighted(end.values, length, ESDIRK.b);
        // The last stage is that sum, without the cancellation of a fast state's large rates.
        let last = &state.tape.next_stages()[(STAGES - 1) * states..];
        end.values[..states].copy_from_slice(&last[..states]);
        end.rates.copy_from_slice(&self.rates[STAGES - 1]);
        end.errors.fill(0.0);
        self.rates.add_weighted(end.errors, length, ESDIRK.error);
        self.filter(&code.pattern, &mut end.errors[..states]);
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
        let scale = length * ESDIRK.diagonal;
        adjoints.set_zeros(STAGES);
        earlier.all.copy_from_slice(&after.carry.all);
        for index in (0..STAGES).rev() {
            state.setting.set_time(time + ESDIRK.c[index] * length);
            code.rates.evaluate([&state.setting, state.tape.stage(after.step, index)], entries);
            let slopes = || code.rates.positions.iter().zip(&*entries);
            let weight = length * ESDIRK.b[index];
            let own = &mut adjoints[index];
            let mut pass_on = |column: usize, share: f64| match column.checked_sub(states) {
                Some(term) => earlier.terms_mut()[term] += share,
                None => own[column] += share,
            };
            if !after.quadratures.is_empty() {
                for (&(row, column), entry) in slopes().filter(|((row, _), _)| *row >= states) {
                    pass_on(column, weight * after.quadratures[row - states] * entry);
                }
            }
            if index == 0 {
                // Every sum weighs the rates of the first two stages alike, so they have one adjoint.
                for (&(row, column), entry) in slopes().filter(|((row, _), _)| *row < states) {
                    pass_on(column, solved[row] * entry);
                }
                add_scaled(earlier.states_mut(), 1.0, own);
                break;
            }
            let at_end = after.carry.states().iter().zip(&*own);
            known.clear();
            known.extend(at_end.map(|(at_end, own)| weight * at_end + scale * own));
            ESDIRK.add_later(known, length, index, adjoints);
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
