//! What a step's error estimate cannot tell: how much of it is rounding, and how fast a state at
//! rest would move if it were disturbed.

use crate::ode::state::State;
use crate::process::failure::SolveFailure;

#[derive(Default)]
pub struct Noise {
    /// Of the Jacobian.
    diagonal: Vec<f64>,
    in_states: Vec<f64>,
    /// The setting's error floors, raised so that rounding alone is within the tolerance.
    pub floors: Vec<f64>,
}

impl Noise {
    /// How fast each state responds to a change in itself, at the point reached.
    pub fn speeds(&mut self, state: &State) -> Result<&[f64], SolveFailure> {
        self.find_diagonal(state)?;
        for slope in &mut self.diagonal {
            *slope = if slope.is_finite() { slope.abs() } else { 0.0 };
        }
        Ok(&self.diagonal)
    }

    fn find_diagonal(&mut self, state: &State) -> Result<(), SolveFailure> {
        let states = state.point.states();
        self.diagonal.resize(states.len(), 0.0);
        state.block.noise()?.diagonal.call([&state.setting, states], [&mut self.diagonal]);
        Ok(())
    }

    /// Sets `floors` for the setting's step from the point reached.
    pub fn raise_floors(&mut self, state: &State) -> Result<(), SolveFailure> {
        self.find_diagonal(state)?;
        let Self { diagonal, in_states, floors: noises } = self;
        let rounding = &state.block.noise()?.rounding;
        let states = state.point.states();
        let (_, length) = state.setting.step();
        noises.clear();
        noises.resize(state.point.values().len(), 0.0);
        // Twice, since one state's noise reaches the rates of others within the step.
        for _ in 0..2 {
            in_states.clear();
            in_states.extend(states.iter().zip(&*noises).map(|(state, noise)| state.abs() + noise));
            rounding.call([&state.setting, states, in_states], [noises]);
            for (index, noise) in noises.iter_mut().enumerate() {
                // A fast state forgets its noise before the step is over.
                let speed = diagonal.get(index).map_or(0.0, |slope| slope.abs());
                let gathered = *noise * length / (1.0 + length * speed);
                *noise = if gathered.is_finite() { gathered } else { 0.0 };
            }
        }
        for (noise, floor) in noises.iter_mut().zip(state.setting.floors()) {
            *noise = floor + *noise * (2.0 * f64::EPSILON) / state.accuracy.tolerance;
        }
        Ok(())
    }
}
