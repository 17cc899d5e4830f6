//! The derivative of every probe by every varied parameter, carried forward along a solve's steps.
//!
//! Each quantity has a row with one vector lane for each parameter.

use std::sync::Arc;

use calibrant_core::Result;
use calibrant_core::lanes::LANES;
use calibrant_core::numeric::add_scaled;

use super::event_slopes::{Linear, Variable};
use super::factors::Factors;
use super::jacobians::JacobianCode;
use super::system::slot;
use super::tableau::Method;
use super::{Solve, SolveFailure};

#[derive(Default)]
pub(super) struct SensitivityMemory {
    /// The length of a row.
    pub width: usize,
    pub prepared: Vec<f64>,
    /// Rows for the states and the quadratures, at the time reached.
    pub current: Vec<f64>,
    /// Rows for the columns of a Jacobian.
    pub columns: Vec<f64>,
    /// Rows for the rates at each stage.
    pub stages: Vec<f64>,
    /// `current` as it was at each stop.
    pub at_stops: Vec<f64>,
    pub readouts: Vec<f64>,
    pub entries: Vec<f64>,
    pub factors: Factors,
    pub solved: Vec<f64>,
    pub jump: Vec<f64>,
    pub jacobian: Vec<f64>,
}

impl Solve<'_> {
    /// The Jacobian for the last call of `values`.
    pub fn last_jacobian(&mut self) -> Result<&[f64], SolveFailure> {
        if self.tape.overflowed {
            return Err(SolveFailure::TapeFull);
        }
        let code = self.block.jacobians()?;
        let mut memory = std::mem::take(&mut self.sensitivities);
        self.seed(code, &mut memory);
        self.carry_forward(code, &mut memory)?;
        self.read_sensitivities(code, &mut memory);
        self.sensitivities = memory;
        Ok(&self.sensitivities.jacobian)
    }

    fn seed(&self, code: &JacobianCode, memory: &mut SensitivityMemory) {
        let system = &self.block.system;
        let width = system.varied.len().max(1).next_multiple_of(LANES);
        let (terms, states) = (system.terms().len() * width, system.states.len() * width);
        memory.width = width;
        memory.prepared.resize(system.prepared.len() * width, 0.0);
        code.prepare.evaluate([&self.prepared.inputs], &mut memory.entries);
        for (&(row, column), &entry) in code.prepare.positions.iter().zip(&memory.entries) {
            // A term that overflows can only be saturating what reads it, which then does not move.
            let is_saturated = !entry.is_finite() && self.prepared.outputs[row].abs() > 1e150;
            memory.prepared[row * width + column] = if is_saturated { 0.0 } else { entry };
        }
        memory.current.clear();
        memory.current.extend(&memory.prepared[terms..terms + states]);
        memory.current.resize(system.rates.len() * width, 0.0);
        memory.columns.resize(terms + system.rates.len() * width, 0.0);
        memory.columns[states..states + terms].copy_from_slice(&memory.prepared[..terms]);
        memory.at_stops.clone_from(&memory.current);
    }

    fn carry_forward(
        &mut self,
        code: &JacobianCode,
        memory: &mut SensitivityMemory,
    ) -> Result<(), SolveFailure> {
        let (width, states) = (memory.width, self.block.system.states.len());
        let mut of_time = vec![0.0; width];
        for index in 0..self.tape.stretches.len() {
            let stretch = self.tape.stretches[index];
            if let Some(linear) = self.linear(index)? {
                memory.apply(&linear, &mut of_time);
            }
            if let Some(breakpoint) = self.jump_before(index, &mut memory.jump) {
                for (row, &jump) in memory.current.chunks_mut(width).zip(&memory.jump) {
                    code.lanes.add_scaled(row, jump, &memory.prepared[breakpoint * width..]);
                }
            }
            self.set_side(stretch.side);
            self.take_from_knots(memory);
            (stretch.first_step..stretch.end_step)
                .for_each(|step| self.carry_over_step(code, memory, step));
            if self
                .tape
                .stretches
                .get(index + 1)
                .is_none_or(|next| next.interval != stretch.interval)
            {
                memory.at_stops.extend(&memory.current);
                memory.current[states * width..].fill(0.0);
            }
        }
        Ok(())
    }

    /// Gives the terms that stand for knots the rows of the knots that they now are.
    fn take_from_knots(&self, memory: &mut SensitivityMemory) {
        let width = memory.width;
        let terms = memory.columns[self.block.system.states.len() * width..].chunks_mut(width);
        for (row, &knot) in terms.zip(&self.knots) {
            row.copy_from_slice(&memory.prepared[knot * width..][..width]);
        }
    }

    fn carry_over_step(
        &mut self,
        code: &JacobianCode,
        memory: &mut SensitivityMemory,
        index: usize,
    ) {
        let (step, lanes, width) = (self.tape.steps[index], code.lanes, memory.width);
        let tableau = step.method.tableau();
        let (states, block) = (self.block.system.states.len(), memory.current.len());
        if step.method == Method::Exponential
            && let Some(exponential) = self.block.exponential()
        {
            self.setting[slot::STEP] = step.length;
            let start = &self.tape.stages(index)[..states];
            return exponential.carry(code, &self.setting, start, memory);
        }
        let SensitivityMemory { current, columns, stages, entries, factors, solved, .. } = memory;
        stages.resize(stages.len().max(tableau.b.len() * block), 0.0);
        for (stage, weights) in tableau.a.iter().enumerate() {
            let (earlier, rest) = stages.split_at_mut(stage * block);
            let rates = &mut rest[..block];
            columns[..states * width].copy_from_slice(&current[..states * width]);
            for (weight, earlier) in weights.iter().zip(earlier.chunks(block)) {
                lanes.add_scaled(&mut columns[..states * width], step.length * weight, earlier);
            }
            self.setting[slot::TIME] = step.time + tableau.c[stage] * step.length;
            code.rates
                .evaluate([&self.setting, &self.tape.stages(index)[stage * states..]], entries);
            lanes.multiply(&code.rates.positions, entries, columns, rates, width);
            if tableau.diagonal != 0.0 {
                let scale = step.length * tableau.diagonal;
                factors.set(&code.pattern, scale, entries);
                factors.solve_rows(&code.pattern, lanes, &mut rates[..states * width], width);
                if block > states * width {
                    // The integrands need the final stage.
                    rates[..states * width].clone_into(solved);
                    lanes.add_scaled(&mut columns[..states * width], scale, solved);
                    lanes.multiply(&code.rates.positions, entries, columns, rates, width);
                    rates[..states * width].copy_from_slice(solved);
                }
            }
        }
        if step.method == Method::Discrete {
            current[..states * width].fill(0.0);
        }
        for (weight, rates) in tableau.b.iter().zip(stages.chunks(block)) {
            lanes.add_scaled(current, step.length * weight, rates);
        }
    }

    fn read_sensitivities(&mut self, code: &JacobianCode, memory: &mut SensitivityMemory) {
        let system = &self.block.system;
        let (width, block, varied) = (memory.width, memory.current.len(), system.varied.len());
        let states = system.states.len() * width;
        let first_integral = states + system.terms().len() * width;
        memory.readouts.resize(system.readouts.len() * width, 0.0);
        memory.jacobian.resize(self.values.len() * varied, 0.0);
        for window in &Arc::clone(&self.schedule).windows {
            memory.columns[..states]
                .copy_from_slice(&memory.at_stops[window.first * block..][..states]);
            memory.columns[first_integral..].fill(0.0);
            let integrals = memory.columns[first_integral..].chunks_mut(width);
            for (integral, row) in integrals.enumerate() {
                for interval in window.intervals(system, integral) {
                    let at = (interval + 1) * block + states + integral * width;
                    add_scaled(row, 1.0, &memory.at_stops[at..]);
                }
            }
            self.open(window);
            self.take_from_knots(memory);
            let point = &self.at_stops[window.first * system.states.len()..];
            code.read.evaluate([&self.setting, point, &self.integrals], &mut memory.entries);
            code.lanes.multiply(
                &code.read.positions,
                &memory.entries,
                &memory.columns,
                &mut memory.readouts,
                width,
            );
            for &(probe, readout) in &window.probes {
                memory.jacobian[probe * varied..][..varied]
                    .copy_from_slice(&memory.readouts[readout * width..][..varied]);
            }
        }
    }
}

impl SensitivityMemory {
    /// Goes through an event's act.
    fn apply(&mut self, linear: &Linear, of_time: &mut [f64]) {
        let width = self.width;
        let share = |&(_, source, factor): &(Variable, Variable, f64)| {
            let row = match source {
                Variable::Row(row) => &self.current[row * width..][..width],
                Variable::Prepared(place) => &self.prepared[place * width..][..width],
                Variable::Time => &*of_time,
            };
            Some(
                row.iter()
                    .map(|&it| if it == 0.0 { 0.0 } else { factor * it })
                    .collect::<Vec<f64>>(),
            )
        };
        let shares: Vec<_> = linear.entries.iter().map(|entry| (entry.0, share(entry))).collect();
        for (target, share) in linear.replaced.iter().map(|&it| (it, None)).chain(shares) {
            let row = match target {
                Variable::Row(row) => &mut self.current[row * width..][..width],
                _ => &mut *of_time,
            };
            match share {
                Some(share) => add_scaled(row, 1.0, &share),
                None => row.fill(0.0),
            }
        }
    }
}
