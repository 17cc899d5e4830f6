//! Chooses the process that runs a model, and says what that can do.

use std::sync::Arc;

use calibrant_core::{Code, Result};
use calibrant_model::Model;

use crate::ode::Ode;
use crate::process::inputs::Inputs;
use crate::process::probe::Probe;
use crate::process::tolerance::Tolerance;
use crate::process::{Ability, Process, Purpose, Worker};

/// Why the process that runs `model` lacks `ability`, if it does: for a caller that can fall back.
pub fn lack(model: &Model, ability: Ability) -> Option<String> {
    Ode::lack(model, ability)
}

/// Refuses `task` unless the process that runs `model` has all of `needs`.
pub fn require(model: &Model, task: &str, needs: &[Ability]) -> Result<()> {
    require_of::<Ode>(model, task, needs)
}

fn require_of<P: Process>(model: &Model, task: &str, needs: &[Ability]) -> Result<()> {
    match needs.iter().find_map(|&need| P::lack(model, need)) {
        Some(reason) => {
            Err(Code::Unsupported.bad_input(format!("{task} cannot take this model: {reason}")))
        }
        None => Ok(()),
    }
}

/// A model's process, compiled for a list of probes, and how accurately to run it. A clone shares
/// the code.
#[derive(Clone)]
pub struct Simulator {
    process: Arc<dyn Process>,
    tolerance: Tolerance,
}

impl Simulator {
    /// `varied` lists the parameters whose values each solve is given, by index in the model.
    pub fn new(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        tolerance: Tolerance,
    ) -> Result<Self> {
        Self::compile(model, inputs, varied, probes, tolerance, false)
    }

    /// As [`Simulator::new`]. If `for_gradients`, a second thread compiles their code meanwhile.
    pub fn compile(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        tolerance: Tolerance,
        for_gradients: bool,
    ) -> Result<Self> {
        probes.iter().try_for_each(|probe| probe.check(model))?;
        let options = crate::ode::Options { for_gradients, ..Default::default() };
        let process = Arc::new(Ode::compile(model, inputs, varied, probes, options)?);
        Ok(Self { process, tolerance })
    }

    /// The memory for solves on one thread.
    pub fn worker(&self) -> Worker<'_> {
        self.process.worker(self.tolerance)
    }

    /// What its workers start with.
    pub fn tolerance(&self) -> Tolerance {
        self.tolerance
    }

    /// The same code at another tolerance.
    pub fn with_tolerance(&self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self.clone() }
    }

    /// Whether [`Simulator::specialised`] may gain anything near `varied`.
    pub fn can_specialise(&self, varied: &[f64]) -> bool {
        self.process.can_specialise(varied, self.tolerance)
    }

    /// One that is quicker near `varied` if it can be, and gives only what `purpose` asks for.
    pub fn specialised(&self, varied: &[f64], purpose: Purpose) -> Self {
        match self.process.specialised(varied, self.tolerance, purpose) {
            Some(process) => Self { process, ..self.clone() },
            None => self.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::process::Solver;
    use crate::process::failure::SolveFailure;

    /// The least that a process can be: it has no derivatives, and nothing to specialise.
    struct Doubling(Vec<f64>);

    impl Process for Doubling {
        fn lack(_: &Model, ability: Ability) -> Option<String> {
            (ability == Ability::Derivatives).then(|| "it counts individuals".to_owned())
        }

        fn worker(&self, _: Tolerance) -> Worker<'_> {
            Box::new(Self(Vec::new()))
        }
    }

    impl Solver for Doubling {
        fn values(&mut self, varied: &[f64]) -> Result<&[f64], SolveFailure> {
            self.0 = varied.iter().map(|value| 2.0 * value).collect();
            Ok(&self.0)
        }

        fn last_values(&self) -> &[f64] {
            &self.0
        }

        fn loosen(&mut self, _: f64) {}

        fn steps(&self) -> usize {
            1
        }
    }

    #[test]
    fn a_process_without_derivatives_gives_values_and_refuses_the_rest() {
        let model = Model::from_text("time day from 0\ncompartment x = 1");
        assert!(require_of::<Doubling>(&model, "`fit`", &[Ability::Stepping]).is_ok());
        let needs = [Ability::Stepping, Ability::Derivatives];
        let refusal = require_of::<Doubling>(&model, "`fit`", &needs).unwrap_err();
        assert_eq!(refusal.to_string(), "`fit` cannot take this model: it counts individuals");

        let process = Arc::new(Doubling(Vec::new()));
        let simulator = Simulator { process, tolerance: Tolerance::DEFAULT };
        assert!(!simulator.can_specialise(&[3.0]));
        let simulator = simulator.specialised(&[3.0], Purpose::Sampling);
        let mut worker = simulator.worker();
        assert_eq!(worker.values(&[3.0]).unwrap(), [6.0]);
        assert_eq!(worker.pull_back(&[1.0], &mut [0.0]), Err(SolveFailure::NoDerivatives));
        assert_eq!(worker.last_jacobian(), Err(SolveFailure::NoDerivatives));
    }

    #[test]
    fn equations_lack_only_smoothness_and_only_where_they_jump() {
        let decay = "time day from 0\ncompartment x = 1\nflow x -> : x";
        let others = [Ability::Derivatives, Ability::Stepping, Ability::Determinism];
        assert_eq!(lack(&Model::from_text(decay), Ability::Smoothness), None);
        let threshold = Model::from_text(&format!("{decay} * if(x > 0.5, 1, 2)"));
        assert!(require(&threshold, "`fit`", &others).is_ok());
        assert!(lack(&threshold, Ability::Smoothness).unwrap().contains("crosses a threshold"));
    }
}
