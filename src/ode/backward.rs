//! Runs the adjoint back along a solve's tape.

use super::adjoint::{AdjointCode, AdjointMemory};
use super::system::slot;
use super::{SolveFailure, Worker};
use crate::Result;
use crate::numeric::add_scaled;

fn zeroed(memory: &mut Vec<f64>, length: usize) {
    memory.clear();
    memory.resize(length, 0.0);
}

fn add(sums: &mut [f64], values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}

impl Worker<'_> {
    /// Sets `gradient` to that of `Σ weights[i] * values[i]`, for the last call of `values`.
    pub fn pull_back(&mut self, weights: &[f64], gradient: &mut [f64]) -> Result<(), SolveFailure> {
        if self.was_stiff() {
            return self.weigh_jacobian(weights, gradient);
        }
        if self.tape.overflowed {
            return Err(SolveFailure::TapeFull);
        }
        let code = self.simulator.adjoint()?;
        let mut memory = std::mem::take(&mut self.adjoint);
        self.spread_weights(code, weights, &mut memory);
        self.retrace(code, &mut memory);
        self.simulator.prepare.pull_back(&self.prepared, &memory.prepared, gradient);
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
        let system = &self.simulator.system;
        let schedule = &self.simulator.schedule;
        let terms = system.terms().len();
        let states = system.states.len();
        let integrals = system.integrals.len();
        zeroed(&mut memory.carry, terms + states);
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
            for interval in window.first..window.last {
                add(
                    &mut memory.over_intervals[interval * integrals..][..integrals],
                    &memory.from_readout[terms + states..],
                );
            }
        }
    }

    fn retrace(&mut self, code: &AdjointCode, memory: &mut AdjointMemory) {
        let simulator = self.simulator;
        let system = &simulator.system;
        let terms = system.terms().len();
        let states = system.states.len();
        let integrals = system.integrals.len();
        memory.earlier.resize(terms + states, 0.0);
        zeroed(&mut memory.prepared, system.prepared.len());
        let mut interval = usize::MAX;
        for index in (0..self.tape.stretches.len()).rev() {
            let stretch = self.tape.stretches[index];
            if std::mem::replace(&mut interval, stretch.interval) != stretch.interval {
                add(&mut memory.carry[terms..], &memory.at_stops[(interval + 1) * states..]);
            }
            let quadratures = &memory.over_intervals[interval * integrals..][..integrals];
            simulator.set_side(&mut self.setting, stretch.side);
            for step in (stretch.first_step..stretch.end_step).rev() {
                self.setting[slot::TIME] = self.tape.steps[step].time;
                self.setting[slot::STEP] = self.tape.steps[step].length;
                code.step.call(
                    [&self.setting, self.tape.stages(step), &memory.carry, quadratures],
                    [&mut memory.earlier],
                );
                std::mem::swap(&mut memory.carry, &mut memory.earlier);
            }
            if let Some(breakpoint) = self.jump_before(index, &mut memory.jump) {
                let adjoints = memory.carry[terms..].iter().chain(quadratures);
                memory.prepared[breakpoint] =
                    adjoints.zip(&memory.jump).map(|(adjoint, jump)| adjoint * jump).sum();
            }
        }
        add(&mut memory.carry[terms..], &memory.at_stops);
        memory.prepared[..terms + states].copy_from_slice(&memory.carry);
    }

    /// If a stretch starts at a moving breakpoint: that one's index among the prepared values, and
    /// in `jump` the rates before it less those after, which is what delaying it adds.
    pub(super) fn jump_before(&mut self, stretch: usize, jump: &mut Vec<f64>) -> Option<usize> {
        let after = self.tape.stretches[stretch];
        let breakpoint = after.breakpoint?;
        let before = self.tape.stretches[stretch.checked_sub(1)?];
        let simulator = self.simulator;
        let width = self.simulator.system.rates.len();
        let states = simulator.system.states.len();
        let point = &self.tape.at_breakpoints[breakpoint * states..];
        jump.resize(2 * width, 0.0);
        self.setting[slot::TIME] = before.end;
        for (side, rates) in [before.side, after.side].into_iter().zip(jump.chunks_mut(width)) {
            simulator.set_side(&mut self.setting, side);
            simulator.rates.call([&self.setting, point], [rates]);
        }
        (0..width).for_each(|index| jump[index] -= jump[width + index]);
        jump.truncate(width);
        Some(simulator.system.first_breakpoint() + breakpoint)
    }
}
