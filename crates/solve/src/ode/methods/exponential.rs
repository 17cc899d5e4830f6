//! Steps by the matrix exponential, which need no control of their error.

use calibrant_core::numeric::add_scaled;

use super::stepper::{After, Carry, Stepper};
use crate::ode::code::exponential::{ExponentialCode, REACH};
use crate::ode::state::State;
use crate::ode::tableau::Method;
use crate::process::failure::SolveFailure;

pub struct Exponential<'a> {
    pub code: &'a ExponentialCode,
}

impl<'a> Exponential<'a> {
    /// With the number of steps that cross a stretch of this length, if that pays.
    #[inline]
    pub fn for_stretch(state: &State<'a>, length: f64) -> Option<(Self, usize)> {
        let options = &state.block.system.options.exponential;
        if state.method != Method::Explicit || state.accuracy.tolerance < options.least_tolerance {
            return None;
        }
        let code = state.block.exponential().ok()?;
        let needed = code.steps_for(&state.setting, length);
        let count = if needed <= 1.0 { 1.0 } else { needed.ceil() };
        let explicit_steps = 1.0 + needed * REACH / state.accuracy.usual_reach();
        let pays = count <= options.most_steps && count * code.cost <= explicit_steps;
        pays.then_some((Self { code }, count as usize))
    }
}

impl Stepper for Exponential<'_> {
    #[inline]
    fn step(&mut self, state: &mut State) -> Result<(), SolveFailure> {
        let State { setting, point, next, tape, .. } = state;
        self.code.step.call([setting, &point.all], [&mut next.all]);
        add_scaled(next.quadratures_mut(), 1.0, point.quadratures());
        tape.next_stages()[..point.states().len()].copy_from_slice(point.states());
        Ok(())
    }

    #[inline]
    fn step_back(
        &mut self,
        state: &mut State,
        after: After,
        earlier: &mut Carry,
    ) -> Result<(), SolveFailure> {
        after.through(&self.code.step_back, state, earlier);
        Ok(())
    }
}
