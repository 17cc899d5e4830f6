//! The gradient of a weighted sum of the reads, by retracing a solve's steps backwards.
//!
//! It costs about as much as two solves, however many parameters vary.

use calibrant_core::numeric::add_scaled;

use super::events::{Entry, Linear, Variable, jump_before};
use crate::ode::code::Block;
use crate::ode::methods::explicit::Explicit;
use crate::ode::methods::exponential::Exponential;
use crate::ode::methods::implicit::Implicit;
use crate::ode::methods::stepper::{After, Carry, Stepper};
use crate::ode::rows::Rows;
use crate::ode::state::State;
use crate::ode::state::tape::{Step, Stretch};
use crate::ode::tableau::Method;
use crate::process::failure::SolveFailure;

/// Its numbers are the adjoints of the things that they are named for.
pub struct Adjoint {
    explicit: Explicit,
    implicit: Implicit,
    carry: Carry,
    earlier: Carry,
    prepared: Vec<f64>,
    at_stops: Rows,
    over_intervals: Rows,
    /// The time of the events at hand.
    time: f64,
    readouts: Vec<f64>,
    /// The terms, the states and the integrals, as one window reads them.
    in_window: Vec<f64>,
    jump: Vec<f64>,
}

fn set_zeros(numbers: &mut Vec<f64>, length: usize) {
    numbers.clear();
    numbers.resize(length, 0.0);
}

impl Adjoint {
    pub fn new(block: &Block) -> Self {
        Self {
            explicit: Explicit::new(block),
            implicit: Implicit::new(block),
            carry: Carry::default(),
            earlier: Carry::default(),
            prepared: Vec::new(),
            at_stops: Rows::new(block.system.states.len()),
            over_intervals: Rows::new(block.system.integrals.len()),
            time: 0.0,
            readouts: Vec::new(),
            in_window: Vec::new(),
            jump: Vec::new(),
        }
    }

    /// Sets `gradient` to that of the reads times their `weights`, for the solve on the tape.
    pub fn pull_back(
        &mut self,
        state: &mut State,
        weights: &[f64],
        gradient: &mut [f64],
    ) -> Result<(), SolveFailure> {
        if state.tape.overflowed {
            return Err(SolveFailure::TapeFull);
        }
        self.carry.set_zeros(state);
        self.earlier.set_zeros(state);
        set_zeros(&mut self.prepared, state.block.system.prepared.len());
        self.at_stops.set_zeros(state.schedule.stops.len());
        self.over_intervals.set_zeros(state.schedule.stops.len());
        self.time = 0.0;
        self.spread_weights(state, weights)?;
        for stretch in (0..state.tape.stretches.len()).rev() {
            self.retrace(state, stretch)?;
        }
        add_scaled(self.carry.states_mut(), 1.0, &self.at_stops[0]);
        // The terms and the starting values are the first of the prepared values.
        add_scaled(&mut self.prepared, 1.0, &self.carry.all);
        state.block.prepare.pull_back(&state.setting.prepared, &self.prepared, gradient);
        Ok(())
    }

    /// Turns the reads' weights into weights on the states at stops and on the quadratures.
    fn spread_weights(&mut self, state: &mut State, weights: &[f64]) -> Result<(), SolveFailure> {
        let State { block, schedule, setting, tape, .. } = state;
        let system = &block.system;
        let code = &block.adjoint()?.read;
        self.in_window.resize(self.carry.all.len() + system.integrals.len(), 0.0);
        for window in &schedule.windows {
            set_zeros(&mut self.readouts, system.readouts.len());
            for &(read, readout) in &window.reads {
                self.readouts[readout] += weights[read];
            }
            setting.open(window, &tape.over_intervals);
            let states = &tape.at_stops[window.first];
            code.call([setting, states, &setting.integrals, &self.readouts], [&mut self.in_window]);
            let (terms, rest) = self.in_window.split_at(system.terms().len());
            let (states, integrals) = rest.split_at(states.len());
            add_scaled(self.carry.terms_mut(), 1.0, terms);
            add_scaled(&mut self.at_stops[window.first], 1.0, states);
            for (integral, weight) in integrals.iter().enumerate() {
                for interval in window.intervals(system, integral) {
                    self.over_intervals[interval][integral] += weight;
                }
            }
            if system.reads_table {
                self.hand_to_pieces(&setting.coefficients);
            }
        }
        Ok(())
    }

    /// Moves the adjoints of the terms that stand for coefficients to the `places` that they now are.
    #[inline]
    fn hand_to_pieces(&mut self, places: &[usize]) {
        for (adjoint, &place) in self.carry.all.iter_mut().zip(places) {
            self.prepared[place] += std::mem::take(adjoint);
        }
    }

    #[inline]
    fn retrace(&mut self, state: &mut State, index: usize) -> Result<(), SolveFailure> {
        let Stretch { side, interval, steps, .. } = state.tape.stretches[index].clone();
        if state.tape.ends_interval(index) {
            add_scaled(self.carry.states_mut(), 1.0, &self.at_stops[interval + 1]);
        }
        if let Some(linear) = Linear::of_stretch(state, index)? {
            self.back_through(&linear, interval);
            return Ok(());
        }
        state.setting.set_side(side);
        let quadratures = &self.over_intervals[interval];
        for step in steps.rev() {
            let Step { time, length, method } = state.tape.steps[step];
            state.setting.set_step(time, length);
            let after = After { step, carry: &self.carry, quadratures };
            let earlier = &mut self.earlier;
            match method {
                Method::Explicit | Method::Discrete => {
                    self.explicit.step_back(state, after, earlier)
                }
                Method::Implicit => self.implicit.step_back(state, after, earlier),
                Method::Exponential => Exponential { code: state.block.exponential()? }
                    .step_back(state, after, earlier),
            }?;
            std::mem::swap(&mut self.carry.all, &mut self.earlier.all);
        }
        self.hand_to_pieces(&state.setting.coefficients);
        if let Some(breakpoint) = jump_before(state, index, &mut self.jump) {
            let adjoints = self.carry.states().iter().chain(&self.over_intervals[interval]);
            self.prepared[breakpoint] =
                adjoints.zip(&self.jump).map(|(adjoint, jump)| adjoint * jump).sum();
        }
        Ok(())
    }

    /// Goes back through an event's act.
    fn back_through(&mut self, linear: &Linear, interval: usize) {
        let targets: Vec<f64> =
            linear.entries.iter().map(|entry| *self.of(entry.target, interval)).collect();
        linear.replaced.iter().for_each(|&variable| *self.of(variable, interval) = 0.0);
        for (&Entry { source, factor, .. }, target) in linear.entries.iter().zip(targets) {
            if target != 0.0 {
                *self.of(source, interval) += factor * target;
            }
        }
    }

    fn of(&mut self, variable: Variable, interval: usize) -> &mut f64 {
        let states = self.at_stops.width;
        match variable {
            Variable::Row(row) if row < states => &mut self.carry.states_mut()[row],
            Variable::Row(row) => &mut self.over_intervals[interval][row - states],
            Variable::Prepared(place) => &mut self.prepared[place],
            Variable::Time => &mut self.time,
        }
    }
}
