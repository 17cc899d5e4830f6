//! The ODE solver as a [`Process`].

use std::sync::Arc;

use calibrant_core::Result;
use calibrant_model::Model;

use super::compiled::Compiled;
use super::options::Options;
use super::unrolled::Unrolled;
use super::worker::OdeSolver;
use crate::process::inputs::Inputs;
use crate::process::probe::Probe;
use crate::process::tolerance::Tolerance;
use crate::process::{Ability, Process, Purpose, Solver, Worker};

pub struct Ode {
    compiled: Arc<Compiled>,
    /// It is tried first. Only a specialised process has any.
    unrolled: Unrolled,
}

impl Ode {
    pub fn compile(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        options: Options,
    ) -> Result<Self> {
        let compiled = Arc::new(Compiled::new(model, inputs, varied, probes, options)?);
        Ok(Self { compiled, unrolled: Unrolled::default() })
    }

    pub fn solver(&self, tolerance: Tolerance) -> OdeSolver<'_> {
        OdeSolver::new(&self.compiled, tolerance).with_unrolled(&self.unrolled)
    }

    /// With the fixed steps that suit `varied`.
    pub fn unrolled(&self, varied: &[f64], tolerance: Tolerance, purpose: Purpose) -> Option<Self> {
        let unrolled = self.solved_at(varied, tolerance)?.unroll(purpose);
        Some(Self { compiled: Arc::clone(&self.compiled), unrolled })
    }

    fn solved_at(&self, varied: &[f64], tolerance: Tolerance) -> Option<OdeSolver<'_>> {
        let mut solver = OdeSolver::new(&self.compiled, tolerance);
        solver.values(varied).is_ok().then_some(solver)
    }
}

impl Process for Ode {
    fn lack(model: &Model, ability: Ability) -> Option<String> {
        match ability {
            Ability::Derivatives | Ability::Stepping | Ability::Determinism => None,
            Ability::Smoothness => model.jump().map(|jump| jump.to_string()),
        }
    }

    fn worker(&self, tolerance: Tolerance) -> Worker<'_> {
        Box::new(self.solver(tolerance))
    }

    fn can_specialise(&self, varied: &[f64], tolerance: Tolerance) -> bool {
        self.solved_at(varied, tolerance).is_some_and(|solver| solver.can_unroll())
    }

    fn specialised(
        &self,
        varied: &[f64],
        tolerance: Tolerance,
        purpose: Purpose,
    ) -> Option<Arc<dyn Process>> {
        Some(Arc::new(self.unrolled(varied, tolerance, purpose)?))
    }
}
