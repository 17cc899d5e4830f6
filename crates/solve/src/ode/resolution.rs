//! What a step's error estimate cannot tell: how much of it is rounding, and how fast a state at
//! rest would move if it were disturbed.

use calibrant_core::Result;
use calibrant_model::Unary;

use super::system::{System, slot};
use crate::kernel::{Function, Seeds, pull_back, rounding_errors};

pub(super) struct ResolutionCode {
    /// Setting, states and their rounding errors to those of the rates, in units of the precision.
    rounding: Function<3, 1>,
    /// Setting and states to the diagonal of the Jacobian.
    diagonal: Function<2, 1>,
}

#[derive(Default)]
pub(super) struct ResolutionMemory {
    diagonal: Vec<f64>,
    in_states: Vec<f64>,
    /// The error that rounding alone can give each state and quadrature in a step.
    pub noise: Vec<f64>,
}

impl ResolutionCode {
    pub fn compile(system: &System) -> Result<Self> {
        let System { setting, states, rates, .. } = system;
        let graph = &mut system.graph.clone();
        let in_states = graph.fresh_many(states.len());
        let time = setting[slot::TIME];
        let mut given: Vec<_> = states.iter().copied().zip(in_states.iter().copied()).collect();
        given.push((time, graph.unary(Unary::Abs, time)));
        let in_rates = rounding_errors(graph, rates, &given);
        let one = graph.constant(1.0);
        let diagonal: Vec<_> = (states.iter().zip(rates))
            .map(|(&state, &rate)| pull_back(graph, &[(rate, one)], &[state], Seeds::Live)[0])
            .collect();
        Ok(Self {
            rounding: Function::compile(graph, [setting, states, &in_states], [&in_rates])?,
            diagonal: Function::compile(graph, [setting, states], [&diagonal])?,
        })
    }

    /// The fastest that any state whose rate is exactly zero responds to a change in itself.
    pub fn speed_at_rest(
        &self,
        setting: &[f64],
        states: &[f64],
        rates: &[f64],
        memory: &mut ResolutionMemory,
    ) -> f64 {
        let resting = self.speeds(setting, states, memory).zip(rates).filter(|it| *it.1 == 0.0);
        resting.map(|(speed, _)| speed).fold(0.0, f64::max)
    }

    /// How fast each state responds to a change in itself.
    pub fn speeds<'a>(
        &self,
        setting: &[f64],
        states: &[f64],
        memory: &'a mut ResolutionMemory,
    ) -> impl Iterator<Item = f64> + Clone + use<'a> {
        memory.diagonal.resize(states.len(), 0.0);
        self.diagonal.call([setting, states], [&mut memory.diagonal]);
        memory.diagonal.iter().map(|slope| if slope.is_finite() { slope.abs() } else { 0.0 })
    }

    /// Sets `memory.noise`, of length `width`, for the setting's step from `states`.
    pub fn find_noise(
        &self,
        setting: &[f64],
        states: &[f64],
        width: usize,
        memory: &mut ResolutionMemory,
    ) {
        let ResolutionMemory { diagonal, in_states, noise } = memory;
        let length = setting[slot::STEP];
        diagonal.resize(states.len(), 0.0);
        self.diagonal.call([setting, states], [diagonal]);
        noise.clear();
        noise.resize(width, 0.0);
        // Twice, since one state's noise reaches the rates of others within the step.
        for _ in 0..2 {
            in_states.clear();
            in_states.extend(states.iter().zip(&*noise).map(|(state, noise)| state.abs() + noise));
            self.rounding.call([setting, states, in_states], [noise]);
            for (index, noise) in noise.iter_mut().enumerate() {
                // A fast state forgets its noise before the step is over.
                let speed = diagonal.get(index).map_or(0.0, |slope| slope.abs());
                let gathered = *noise * length / (1.0 + length * speed);
                *noise = if gathered.is_finite() { gathered } else { 0.0 };
            }
        }
        noise.iter_mut().for_each(|noise| *noise *= 2.0 * f64::EPSILON);
    }
}
