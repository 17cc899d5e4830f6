//! The explicit step and its adjoint as loops over the stages, for systems too large to unroll.

use calibrant_core::numeric::add_scaled;

use super::Solve;
use super::adjoint::AdjointMemory;
use super::system::slot;
use super::tableau::Method;
use crate::kernel::Function;

impl Solve<'_> {
    /// Does what a compiled step does.
    pub(super) fn looped_step(&mut self) {
        let block = self.block;
        let tableau = Method::Explicit.tableau();
        let states = block.system.states.len();
        let width = block.system.rates.len();
        let [time, length] = [slot::TIME, slot::STEP].map(|slot| self.setting[slot]);
        let (values, first_rates) = self.point.split_at(width);
        let rates = &mut self.stage_rates;
        rates.resize((tableau.b.len() + 1) * width, 0.0);
        rates[..width].copy_from_slice(&first_rates[..width]);
        let add_rates = |sum: &mut [f64], weights: &[f64], rates: &[f64]| {
            for (weight, rates) in weights.iter().zip(rates.chunks(width)) {
                add_scaled(sum, length * weight, rates);
            }
        };
        let stages = self.tape.next_stages();
        for (index, weights) in tableau.a.iter().enumerate() {
            let stage = &mut stages[index * states..][..states];
            stage.copy_from_slice(&values[..states]);
            add_rates(stage, weights, rates);
            self.setting[slot::TIME] = time + tableau.c[index] * length;
            if index > 0 {
                block.rates.call([&self.setting, stage], [&mut rates[index * width..]]);
            }
        }
        let (next, rest) = self.next.split_at_mut(width);
        next.copy_from_slice(values);
        add_rates(next, tableau.b, rates);
        self.setting[slot::TIME] = time + length;
        block.rates.call([&self.setting, next], [rest]);
        self.setting[slot::TIME] = time;
        rates[tableau.b.len() * width..].copy_from_slice(&rest[..width]);
        let errors = &mut rest[width + 1..];
        errors.fill(0.0);
        add_rates(errors, tableau.error, rates);
        let floors = &self.setting[block.system.floors()];
        let size = |index: usize| floors[index] + 0.5 * (values[index].abs() + next[index].abs());
        let squares = errors.iter().enumerate().map(|(index, error)| (error / size(index)).powi(2));
        rest[width] = squares.sum::<f64>() / width as f64;
    }

    /// Takes the carry back over the setting's step. `stage` pulls weights on the rates back to the
    /// terms and the states.
    pub(super) fn looped_adjoint(
        &mut self,
        stage: &Function<3, 1>,
        step: usize,
        interval: usize,
        memory: &mut AdjointMemory,
    ) {
        let system = &self.block.system;
        let tableau = Method::Explicit.tableau();
        let terms = system.terms().len();
        let states = system.states.len();
        let integrals = system.integrals.len();
        let [time, length] = [slot::TIME, slot::STEP].map(|slot| self.setting[slot]);
        let AdjointMemory { carry, earlier, over_intervals, readout_weights: weights, .. } = memory;
        let at_end =
            carry[terms..].iter().chain(&over_intervals[interval * integrals..][..integrals]);
        let adjoints = &mut self.stage_rates;
        adjoints.resize(tableau.b.len() * (terms + states), 0.0);
        earlier.clone_from(carry);
        for index in (0..tableau.b.len()).rev() {
            weights.clear();
            weights.extend(at_end.clone().map(|adjoint| length * tableau.b[index] * adjoint));
            for later in index + 1..tableau.b.len() {
                let of_states = &adjoints[later * (terms + states) + terms..][..states];
                add_scaled(weights, length * tableau.a[later][index], of_states);
            }
            self.setting[slot::TIME] = time + tableau.c[index] * length;
            let own = &mut adjoints[index * (terms + states)..];
            stage.call([&self.setting, &self.tape.stages(step)[index * states..], weights], [own]);
            add_scaled(earlier, 1.0, own);
        }
    }
}
