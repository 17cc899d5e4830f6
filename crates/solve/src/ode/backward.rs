//! Runs the adjoint back along a solve's tape.

use std::sync::Arc;

use calibrant_core::Result;
use calibrant_core::numeric::add_scaled;

use super::adjoint::{AdjointCode, AdjointMemory, StepBack};
use super::event_slopes::{Linear, Variable};
use super::system::slot;
use super::tableau::Method;
use super::{Solve, SolveFailure};
use crate::kernel::Function;

fn zeroed(memory: &mut Vec<f64>, length: usize) {
    memory.clear();
    memory.resize(length, 0.0);
}

fn add(sums: &mut [f64], values: &[f64]) {
    add_scaled(sums, 1.0, values);
}

impl Solve<'_> {
    /// Sets `gradient` to that of `Σ weights[i] * values[i]`, for the last call of `values`.
    pub fn pull_back(&mut self, weights: &[f64], gradient: &mut [f64]) -> Result<(), SolveFailure> {
        if self.tape.overflowed {
            return Err(SolveFailure::TapeFull);
        }
        let code = self.block.adjoint()?;
        let mut memory = std::mem::take(&mut self.adjoint);
        self.spread_weights(code, weights, &mut memory);
        self.retrace(code, &mut memory)?;
        self.block.prepare.pull_back(&self.prepared, &memory.prepared, gradient);
        self.adjoint = memory;
        // The adjoint of an empty compartment can overflow, while its sensitivities stay at zero.
        if !gradient.iter().all(|slope| slope.is_finite()) {
            return self.weigh_jacobian(weights, gradient);
        }
        Ok(())
    }

    /// The same gradient, from the forward sensitivities.
    fn weigh_jacobian(
        &mut self,
        weights: &[f64],
        gradient: &mut [f64],
    ) -> Result<(), SolveFailure> {
        let rows = self.last_jacobian()?.chunks(gradient.len().max(1));
        gradient.fill(0.0);
        for (row, &weight) in rows.zip(weights).filter(|(_, weight)| **weight != 0.0) {
            add_scaled(gradient, weight, row);
        }
        Ok(())
    }

    /// Turns the probes' weights into weights on the states at stops and on the quadratures.
    fn spread_weights(&mut self, code: &AdjointCode, weights: &[f64], memory: &mut AdjointMemory) {
        let system = &self.block.system;
        let schedule = Arc::clone(&self.schedule);
        let terms = system.terms().len();
        let states = system.states.len();
        let integrals = system.integrals.len();
        zeroed(&mut memory.carry, terms + states);
        zeroed(&mut memory.prepared, system.prepared.len());
        zeroed(&mut memory.at_stops, schedule.stops.len() * states);
        zeroed(&mut memory.over_intervals, schedule.stops.len() * integrals);
        memory.from_readout.resize(terms + states + integrals, 0.0);
        for window in &schedule.windows {
            zeroed(&mut memory.readout_weights, system.readouts.len());
            window
                .probes
                .iter()
                .for_each(|&(probe, readout)| memory.readout_weights[readout] += weights[probe]);
            self.open(window);
            let inputs = [
                &self.setting[..],
                &self.at_stops[window.first * states..],
                &self.integrals,
                &memory.readout_weights,
            ];
            code.read.call(inputs, [&mut memory.from_readout]);
            add(&mut memory.carry[..terms], &memory.from_readout);
            add(
                &mut memory.at_stops[window.first * states..][..states],
                &memory.from_readout[terms..],
            );
            if system.reads_drift {
                self.hand_to_knots(memory);
            }
            for (integral, weight) in memory.from_readout[terms + states..].iter().enumerate() {
                for interval in window.intervals(system, integral) {
                    memory.over_intervals[interval * integrals + integral] += weight;
                }
            }
        }
    }

    /// Moves the adjoints of the terms that stand for knots to the knots that they now are.
    #[inline]
    fn hand_to_knots(&self, memory: &mut AdjointMemory) {
        for (adjoint, &knot) in memory.carry.iter_mut().zip(&self.knots) {
            memory.prepared[knot] += std::mem::take(adjoint);
        }
    }

    fn retrace(
        &mut self,
        code: &AdjointCode,
        memory: &mut AdjointMemory,
    ) -> Result<(), SolveFailure> {
        let block = self.block;
        let system = &block.system;
        let terms = system.terms().len();
        let states = system.states.len();
        let integrals = system.integrals.len();
        memory.earlier.resize(terms + states, 0.0);
        let mut of_time = 0.0;
        let mut interval = usize::MAX;
        for index in (0..self.tape.stretches.len()).rev() {
            let stretch = self.tape.stretches[index];
            if std::mem::replace(&mut interval, stretch.interval) != stretch.interval {
                add(&mut memory.carry[terms..], &memory.at_stops[(interval + 1) * states..]);
            }
            let quadratures = interval * integrals..(interval + 1) * integrals;
            if stretch.act.is_some() {
                let linear = self.linear(index)?.unwrap_or_default();
                memory.pull_back(&linear, terms, quadratures.start, &mut of_time);
                continue;
            }
            self.set_side(stretch.side);
            for step in (stretch.first_step..stretch.end_step).rev() {
                self.setting[slot::TIME] = self.tape.steps[step].time;
                self.setting[slot::STEP] = self.tape.steps[step].length;
                let stages = self.tape.stages(step);
                let mut whole = |function: &Function<4, 1>| {
                    let weights = &memory.over_intervals[quadratures.clone()];
                    function.call(
                        [&self.setting, stages, &memory.carry, weights],
                        [&mut memory.earlier],
                    )
                };
                match (self.tape.steps[step].method, &code.step) {
                    (Method::Exponential, _) => {
                        whole(&block.exponential().ok_or(SolveFailure::NotCompiled)?.step_back)
                    }
                    (Method::Implicit, _) | (_, None) => self.implicit.step_back(
                        block,
                        &mut self.setting,
                        stages,
                        quadratures.start,
                        memory,
                    )?,
                    (_, Some(StepBack::Whole(function))) => whole(function),
                    (_, Some(StepBack::Stage(function))) => {
                        self.looped_adjoint(function, step, interval, memory)
                    }
                }
                std::mem::swap(&mut memory.carry, &mut memory.earlier);
            }
            self.hand_to_knots(memory);
            if stretch.breakpoint.is_some()
                && let Some(breakpoint) = self.jump_before(index, &mut memory.jump)
            {
                let adjoints =
                    memory.carry[terms..].iter().chain(&memory.over_intervals[quadratures]);
                memory.prepared[breakpoint] =
                    adjoints.zip(&memory.jump).map(|(adjoint, jump)| adjoint * jump).sum();
            }
        }
        add(&mut memory.carry[terms..], &memory.at_stops);
        add(&mut memory.prepared, &memory.carry);
        Ok(())
    }

    /// If a stretch starts at a moving breakpoint: that one's index among the prepared values, and
    /// in `jump` the rates before it less those after, which is what delaying it adds.
    pub(super) fn jump_before(&mut self, stretch: usize, jump: &mut Vec<f64>) -> Option<usize> {
        let after = self.tape.stretches[stretch];
        let breakpoint = after.breakpoint?;
        let before = self.tape.stretches[stretch.checked_sub(1)?];
        let block = self.block;
        let width = self.block.system.rates.len();
        let states = block.system.states.len();
        jump.resize(2 * width, 0.0);
        self.setting[slot::TIME] = before.end;
        for (side, rates) in [before.side, after.side].into_iter().zip(jump.chunks_mut(width)) {
            self.set_side(side);
            // A held input that changes at the same time does not move with the breakpoint.
            for (place, &(input, _)) in block.system.inputs.iter().enumerate() {
                if let Some(series) = block.series[input].as_ref().filter(|it| !it.linear) {
                    self.setting[slot::INPUTS + 2 * place] = series.at(after.side).0;
                }
            }
            let point = &self.tape.at_breakpoints[breakpoint * states..];
            block.rates.call([&self.setting, point], [rates]);
        }
        (0..width).for_each(|index| jump[index] -= jump[width + index]);
        jump.truncate(width);
        Some(block.system.first_breakpoint + breakpoint)
    }
}

impl AdjointMemory {
    /// Goes back through an event's act. The interval's quadratures have weights from `quadratures`.
    fn pull_back(&mut self, linear: &Linear, terms: usize, quadratures: usize, of_time: &mut f64) {
        let states = self.carry.len() - terms;
        let of_target = |&(target, ..): &(Variable, Variable, f64)| match target {
            Variable::Row(row) if row >= states => self.over_intervals[quadratures + row - states],
            Variable::Row(row) => self.carry[terms + row],
            _ => *of_time,
        };
        let adjoints: Vec<f64> = linear.entries.iter().map(of_target).collect();
        let cleared = linear.replaced.iter().map(|&variable| (variable, None));
        let passed = linear.entries.iter().zip(adjoints).filter(|it| it.1 != 0.0);
        let passed = passed.map(|(&(_, source, factor), adjoint)| (source, Some(factor * adjoint)));
        for (variable, share) in cleared.chain(passed) {
            let adjoint = match variable {
                Variable::Row(row) => &mut self.carry[terms + row],
                Variable::Prepared(place) => &mut self.prepared[place],
                Variable::Time => &mut *of_time,
            };
            *adjoint = share.map_or(0.0, |share| *adjoint + share);
        }
    }
}
