//! Explicit steps: Tsitouras's pair, or one unit of discrete time.

use calibrant_core::numeric::add_scaled;

use super::stepper::{After, Carry, Stepper};
use crate::ode::code::Block;
use crate::ode::code::adjoint::{StageBack, StepBack};
use crate::ode::rows::Rows;
use crate::ode::state::State;
use crate::ode::tableau::TSITOURAS;
use crate::process::failure::SolveFailure;

/// A step is one compiled function, or in a large system a loop over the stages.
pub struct Explicit {
    /// The rates at each stage and at the end.
    rates: Rows,
    /// The adjoint of the states at each stage.
    adjoints: Rows,
    weights: Vec<f64>,
    of_stage: Carry,
}

impl Stepper for Explicit {
    #[inline]
    fn step(&mut self, state: &mut State) -> Result<(), SolveFailure> {
        match &state.block.step {
            Some(code) => {
                let outputs = [&mut state.next.all, state.tape.next_stages()];
                code.call([&state.setting, &state.point.all], outputs);
            }
            None => self.step_by_stages(state),
        }
        Ok(())
    }

    #[inline]
    fn step_back(
        &mut self,
        state: &mut State,
        after: After,
        earlier: &mut Carry,
    ) -> Result<(), SolveFailure> {
        match state.block.adjoint()?.step.as_ref().ok_or(SolveFailure::NotCompiled)? {
            StepBack::Whole(code) => after.through(code, state, earlier),
            StepBack::Stage(code) => self.back_by_stages(code, state, after, earlier),
        }
        Ok(())
    }
}

impl Explicit {
    pub fn new(block: &Block) -> Self {
        Self {
            rates: Rows::new(block.system.rates.len()),
            adjoints: Rows::new(block.system.states.len()),
            weights: Vec::new(),
            of_stage: Carry::default(),
        }
    }

    fn step_by_stages(&mut self, state: &mut State) {
        let State { block, setting, point, next, tape, .. } = state;
        let (time, length) = setting.step();
        let count = TSITOURAS.b.len();
        let states = point.states().len();
        self.rates.resize(count + 1);
        self.rates[0].copy_from_slice(point.rates());
        let stages = tape.next_stages();
        for (index, weights) in TSITOURAS.a.iter().enumerate() {
            let stage = &mut stages[index * states..][..states];
            stage.copy_from_slice(point.states());
            self.rates.add_weighted(stage, length, weights);
            if index > 0 {
                setting.set_time(time + TSITOURAS.c[index] * length);
                block.rates.call([setting, stage], [&mut self.rates[index]]);
            }
        }
        let end = next.parts();
        end.values.copy_from_slice(point.values());
        self.rates.add_weighted(end.values, length, TSITOURAS.b);
        setting.set_time(time + length);
        block.rates.call([setting, end.values], [end.rates]);
        setting.set_time(time);
        self.rates[count].copy_from_slice(end.rates);
        end.errors.fill(0.0);
        self.rates.add_weighted(end.errors, length, TSITOURAS.error);
        let floors = setting.floors();
        *next.parts().squared_error = next.error_from(point, 1.0, |row| floors[row]);
    }

    fn back_by_stages(
        &mut self,
        code: &StageBack,
        state: &mut State,
        after: After,
        earlier: &mut Carry,
    ) {
        let Self { adjoints, weights, of_stage, .. } = self;
        let (time, length) = state.setting.step();
        let at_end = after.carry.states().iter().chain(after.quadratures);
        adjoints.resize(TSITOURAS.b.len());
        of_stage.set_zeros(state);
        earlier.all.copy_from_slice(&after.carry.all);
        for index in (0..TSITOURAS.b.len()).rev() {
            weights.clear();
            weights.extend(at_end.clone().map(|adjoint| length * TSITOURAS.b[index] * adjoint));
            TSITOURAS.add_later(weights, length, index, adjoints);
            state.setting.set_time(time + TSITOURAS.c[index] * length);
            let stage = state.tape.stage(after.step, index);
            code.call([&state.setting, stage, weights], [&mut of_stage.all]);
            adjoints[index].copy_from_slice(of_stage.states());
            add_scaled(&mut earlier.all, 1.0, &of_stage.all);
        }
    }
}
