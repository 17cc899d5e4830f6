//! What every method does: a step, and the adjoint of that step.

use crate::ode::code::adjoint::WholeStepBack;
use crate::ode::state::State;
use crate::process::failure::SolveFailure;

pub trait Stepper {
    /// Tries the setting's step from the point reached. It fills `state.next` and the tape's next
    /// stages. If the method estimates its error, one that is not finite rejects the step.
    fn step(&mut self, state: &mut State) -> Result<(), SolveFailure>;

    /// Sets `earlier` to the adjoint before the setting's step.
    fn step_back(
        &mut self,
        state: &mut State,
        after: After,
        earlier: &mut Carry,
    ) -> Result<(), SolveFailure>;
}

/// The adjoint at the end of one of the tape's steps.
#[derive(Clone, Copy)]
pub struct After<'a> {
    pub step: usize,
    pub carry: &'a Carry,
    /// The weights of the quadratures over the step's interval.
    pub quadratures: &'a [f64],
}

/// What the adjoint carries from step to step: that of the hoisted terms, and then of the states.
#[derive(Default)]
pub struct Carry {
    pub all: Vec<f64>,
    terms: usize,
}

impl Carry {
    pub fn set_zeros(&mut self, state: &State) {
        let system = &state.block.system;
        self.terms = system.terms().len();
        self.all.clear();
        self.all.resize(self.terms + system.states.len(), 0.0);
    }

    #[inline]
    pub fn terms_mut(&mut self) -> &mut [f64] {
        &mut self.all[..self.terms]
    }

    #[inline]
    pub fn states(&self) -> &[f64] {
        &self.all[self.terms..]
    }

    #[inline]
    pub fn states_mut(&mut self) -> &mut [f64] {
        &mut self.all[self.terms..]
    }
}

impl After<'_> {
    /// Goes back by a function that was compiled for the whole step.
    #[inline]
    pub fn through(self, code: &WholeStepBack, state: &State, earlier: &mut Carry) {
        let stages = &state.tape.stages[self.step];
        code.call([&state.setting, stages, &self.carry.all, self.quadratures], [&mut earlier.all]);
    }
}
