//! The derivative of every read by every argument, carried forward along a solve's steps.
//!
//! Each quantity has a row with one vector lane for each argument.

use std::ops::Range;

use calibrant_core::lanes::LANES;
use calibrant_core::numeric::add_scaled;

use super::events::{Entry, Linear, Variable, jump_before};
use crate::ode::code::factors::Factors;
use crate::ode::code::jacobians::JacobianCode;
use crate::ode::rows::Rows;
use crate::ode::state::State;
use crate::ode::state::tape::Step;
use crate::ode::system::System;
use crate::ode::tableau::Method;
use crate::process::failure::SolveFailure;

pub struct Sensitivities {
    /// The result: a row for each read, without spare lanes.
    pub jacobian: Rows,
    prepared: Rows,
    /// The states and the quadratures, at the time reached.
    current: Rows,
    /// The time of the events at hand.
    time: Rows,
    /// What a Jacobian multiplies: the `states`, the `terms` and the `integrals`.
    columns: Rows,
    states: Range<usize>,
    terms: Range<usize>,
    integrals: Range<usize>,
    /// In these, a row is the whole of `current`: its rates at each stage, and itself at each stop.
    stages: Rows,
    at_stops: Rows,
    readouts: Rows,
    entries: Vec<f64>,
    factors: Factors,
    scratch: Vec<f64>,
}

impl Sensitivities {
    pub fn new(system: &System) -> Self {
        let width = system.varied.len().max(1).next_multiple_of(LANES);
        let states = 0..system.states.len();
        let terms = states.end..states.end + system.terms().len();
        Self {
            jacobian: Rows::new(system.varied.len()),
            prepared: Rows::new(width),
            current: Rows::new(width),
            time: Rows::new(width),
            columns: Rows::new(width),
            integrals: terms.end..terms.end + system.integrals.len(),
            states,
            terms,
            stages: Rows::new(system.rates.len() * width),
            at_stops: Rows::new(system.rates.len() * width),
            readouts: Rows::new(width),
            entries: Vec::new(),
            factors: Factors::default(),
            scratch: Vec::new(),
        }
    }

    /// Sets `jacobian` for the solve on the tape.
    pub fn find(&mut self, state: &mut State) -> Result<(), SolveFailure> {
        if state.tape.overflowed {
            return Err(SolveFailure::TapeFull);
        }
        let code = state.block.jacobians()?;
        self.seed(code, state);
        for stretch in 0..state.tape.stretches.len() {
            self.cross(code, state, stretch)?;
        }
        self.read(code, state);
        Ok(())
    }

    fn seed(&mut self, code: &JacobianCode, state: &State) {
        let system = &state.block.system;
        let prepared = &state.setting.prepared;
        self.prepared.resize(system.prepared.len());
        code.prepare.evaluate([&prepared.inputs], &mut self.entries);
        for (&(row, column), &entry) in code.prepare.positions.iter().zip(&self.entries) {
            // A term that overflows can only be saturating what reads it, which then does not move.
            let is_saturated = !entry.is_finite() && prepared.outputs[row].abs() > 1e150;
            self.prepared[row][column] = if is_saturated { 0.0 } else { entry };
        }
        self.prepared[system.in_prepared.initial.clone()].clone_into(&mut self.current.all);
        self.current.resize(system.rates.len());
        self.columns.resize(self.integrals.end);
        let terms = &self.prepared[system.in_prepared.terms.clone()];
        self.columns[self.terms.clone()].copy_from_slice(terms);
        self.at_stops.all.clone_from(&self.current.all);
        self.stages.resize(system.method.most_stages());
        self.time.set_zeros(1);
    }

    fn cross(
        &mut self,
        code: &JacobianCode,
        state: &mut State,
        stretch: usize,
    ) -> Result<(), SolveFailure> {
        let rates = state.block.system.rates.len();
        if let Some(linear) = Linear::of_stretch(state, stretch)? {
            self.through(&linear);
        }
        if let Some(breakpoint) = jump_before(state, stretch, &mut self.scratch) {
            for (row, &jump) in self.scratch.iter().enumerate() {
                code.lanes.add_scaled(&mut self.current[row], jump, &self.prepared[breakpoint]);
            }
        }
        state.setting.set_side(state.tape.stretches[stretch].side);
        self.take_from_pieces(&state.setting.coefficients);
        for step in state.tape.stretches[stretch].steps.clone() {
            match state.tape.steps[step].method {
                Method::Exponential => self.exponential_step(code, state, step)?,
                _ => self.runge_kutta_step(code, state, step),
            }
        }
        if state.tape.ends_interval(stretch) {
            self.at_stops.all.extend(&self.current.all);
            self.current[self.states.end..rates].fill(0.0);
        }
        Ok(())
    }

    /// Gives the terms that stand for coefficients the rows of the `places` that they now are.
    fn take_from_pieces(&mut self, places: &[usize]) {
        for (term, &place) in self.terms.clone().zip(places) {
            self.columns[term].copy_from_slice(&self.prepared[place]);
        }
    }

    fn exponential_step(
        &mut self,
        code: &JacobianCode,
        state: &mut State,
        step: usize,
    ) -> Result<(), SolveFailure> {
        let Self { current, columns, states, stages, entries, .. } = self;
        let Step { time, length, .. } = state.tape.steps[step];
        let jacobian = &state.block.exponential()?.jacobian;
        state.setting.set_step(time, length);
        columns[states.clone()].copy_from_slice(&current[states.clone()]);
        current[states.clone()].fill(0.0);
        jacobian.evaluate([&state.setting, state.tape.stage(step, 0)], entries);
        let gains = &mut stages[0];
        code.lanes.multiply(&jacobian.positions, entries, &columns.all, gains, columns.width);
        add_scaled(&mut current.all, 1.0, gains);
        Ok(())
    }

    fn runge_kutta_step(&mut self, code: &JacobianCode, state: &mut State, step: usize) {
        let Self { current, columns, states, stages, entries, factors, scratch: solved, .. } = self;
        let Step { time, length, method } = state.tape.steps[step];
        let tableau = method.tableau();
        let lanes = code.lanes;
        let width = columns.width;
        let of_states = states.len() * width;
        let add_stages = |stages: &Rows, sum: &mut [f64], weights| {
            lanes.run(
                #[inline(always)]
                || stages.add_weighted(sum, length, weights),
            );
        };
        for (stage, weights) in tableau.a.iter().enumerate() {
            columns[states.clone()].copy_from_slice(&current[states.clone()]);
            add_stages(stages, &mut columns[states.clone()], weights);
            state.setting.set_time(time + tableau.c[stage] * length);
            code.rates.evaluate([&state.setting, state.tape.stage(step, stage)], entries);
            let rates = &mut stages[stage];
            lanes.multiply(&code.rates.positions, entries, &columns.all, rates, width);
            if stage > 0 && tableau.diagonal != 0.0 {
                let scale = length * tableau.diagonal;
                factors.set(&code.pattern, scale, entries);
                factors.solve_rows(&code.pattern, lanes, &mut rates[..of_states], width);
                if rates.len() > of_states {
                    // The integrands need the final stage.
                    rates[..of_states].clone_into(solved);
                    lanes.add_scaled(&mut columns[states.clone()], scale, solved);
                    lanes.multiply(&code.rates.positions, entries, &columns.all, rates, width);
                    rates[..of_states].copy_from_slice(solved);
                }
            }
        }
        if method == Method::Discrete {
            current[states.clone()].fill(0.0);
        }
        add_stages(stages, &mut current.all, tableau.b);
    }

    /// Goes through an event's act.
    fn through(&mut self, linear: &Linear) {
        let share = |&Entry { source, factor, .. }: &Entry| -> Vec<f64> {
            let slopes = self.of(source).iter();
            slopes.map(|&slope| if slope == 0.0 { 0.0 } else { factor * slope }).collect()
        };
        let shares: Vec<_> = linear.entries.iter().map(share).collect();
        linear.replaced.iter().for_each(|&variable| self.of(variable).fill(0.0));
        for (entry, share) in linear.entries.iter().zip(shares) {
            add_scaled(self.of(entry.target), 1.0, &share);
        }
    }

    fn of(&mut self, variable: Variable) -> &mut [f64] {
        match variable {
            Variable::Row(row) => &mut self.current[row],
            Variable::Prepared(place) => &mut self.prepared[place],
            Variable::Time => &mut self.time[0],
        }
    }

    fn read(&mut self, code: &JacobianCode, state: &mut State) {
        let State { block, schedule, setting, tape, .. } = state;
        let width = self.columns.width;
        let of_states = self.states.len() * width;
        let arguments = self.jacobian.width;
        self.readouts.resize(block.system.readouts.len());
        self.jacobian.resize(block.reads.len());
        for window in &schedule.windows {
            setting.open(window, &tape.over_intervals);
            self.take_from_pieces(&setting.coefficients);
            let Self { jacobian, columns, at_stops, readouts, entries, .. } = self;
            columns[self.states.clone()].copy_from_slice(&at_stops[window.first][..of_states]);
            for (integral, column) in self.integrals.clone().enumerate() {
                columns[column].fill(0.0);
                for interval in window.intervals(&block.system, integral) {
                    let quadrature = &at_stops[interval + 1][of_states + integral * width..];
                    add_scaled(&mut columns[column], 1.0, quadrature);
                }
            }
            code.read
                .evaluate([setting, &tape.at_stops[window.first], &setting.integrals], entries);
            code.lanes.multiply(
                &code.read.positions,
                entries,
                &columns.all,
                &mut readouts.all,
                width,
            );
            for &(read, readout) in &window.reads {
                jacobian[read].copy_from_slice(&readouts[readout][..arguments]);
            }
        }
    }
}
