//! The code that tells how much of a rate is rounding, and how fast each state responds.

use calibrant_core::Result;
use calibrant_model::Unary;

use crate::kernel::{Function, Seeds, pull_back, rounding_errors};
use crate::ode::system::System;
use crate::ode::system::layout::slot;

pub struct NoiseCode {
    /// Setting, states and their rounding errors to those of the rates, in units of the precision.
    pub rounding: Function<3, 1>,
    /// Setting and states to the diagonal of the Jacobian.
    pub diagonal: Function<2, 1>,
}

impl NoiseCode {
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
}
