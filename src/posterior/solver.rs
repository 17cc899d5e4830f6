//! Solves each of a study's experiments, and lays their results out as one list of probes.

use crate::Result;
use crate::numeric::add_scaled;
use crate::ode::{Probe, Simulator, SolveFailure, Tolerance, Worker};
use crate::study::Study;

/// The compiled model of one experiment, and the place of each of its probes in the whole list.
pub(super) struct Part {
    simulator: Simulator,
    places: Vec<usize>,
}

impl Part {
    /// One for each experiment that has any of these probes, which come after their observations.
    pub fn all(
        study: &Study,
        probes: &[(usize, Probe)],
        tolerance: Tolerance,
    ) -> Result<Vec<Self>> {
        let unknowns = study.model().unknowns();
        let mut parts = Vec::new();
        for experiment in study.experiments() {
            let is_own = |&place: &usize| experiment.observations.contains(&probes[place].0);
            let places: Vec<usize> = (0..probes.len()).filter(is_own).collect();
            let own: Vec<Probe> = places.iter().map(|&place| probes[place].1).collect();
            if !own.is_empty() {
                let inputs = &experiment.inputs;
                let simulator =
                    Simulator::compile(study.model(), inputs, &unknowns, &own, tolerance, true)?;
                parts.push(Self { simulator, places });
            }
        }
        Ok(parts)
    }
}

/// As a [`Worker`], for all the experiments together. With only one, nothing is copied.
pub(crate) struct Solver<'a> {
    workers: Vec<(Worker<'a>, &'a [usize])>,
    values: Vec<f64>,
    jacobian: Vec<f64>,
}

impl<'a> Solver<'a> {
    pub(super) fn new(parts: &'a [Part]) -> Self {
        let workers = parts.iter().map(|part| (part.simulator.worker(), &part.places[..]));
        let probes = parts.iter().map(|part| part.places.len()).sum();
        Self { workers: workers.collect(), values: vec![0.0; probes], jacobian: Vec::new() }
    }

    pub fn values(&mut self, x: &[f64]) -> Result<&[f64], SolveFailure> {
        let is_alone = self.workers.len() == 1;
        for (worker, places) in &mut self.workers {
            let own = worker.values(x)?;
            if !is_alone {
                places.iter().zip(own).for_each(|(&place, &value)| self.values[place] = value);
            }
        }
        Ok(self.last_values())
    }

    pub fn last_values(&self) -> &[f64] {
        if let [(worker, _)] = &self.workers[..] { worker.last_values() } else { &self.values }
    }

    /// For the last solve, a row for each probe.
    pub fn last_jacobian(&mut self) -> Result<&[f64], SolveFailure> {
        for (worker, places) in &mut self.workers {
            let own = worker.last_jacobian()?;
            let width = own.len() / places.len();
            self.jacobian.resize(self.values.len() * width, 0.0);
            for (row, &place) in places.iter().enumerate() {
                self.jacobian[place * width..][..width]
                    .copy_from_slice(&own[row * width..][..width]);
            }
        }
        Ok(&self.jacobian)
    }

    pub fn jacobian(&mut self, x: &[f64]) -> Result<(&[f64], &[f64]), SolveFailure> {
        self.values(x)?;
        self.last_jacobian()?;
        Ok((self.last_values(), &self.jacobian))
    }

    /// The gradient of the last solve's values, each times its weight.
    pub fn pull_back(&mut self, weights: &[f64], gradient: &mut [f64]) -> Result<(), SolveFailure> {
        if let [(worker, _)] = &mut self.workers[..] {
            return worker.pull_back(weights, gradient);
        }
        gradient.fill(0.0);
        let mut own_gradient = gradient.to_vec();
        for (worker, places) in &mut self.workers {
            let own_weights: Vec<f64> = places.iter().map(|&place| weights[place]).collect();
            worker.pull_back(&own_weights, &mut own_gradient)?;
            add_scaled(gradient, 1.0, &own_gradient);
        }
        Ok(())
    }

    pub fn loosen(&mut self, factor: f64) {
        self.workers.iter_mut().for_each(|(worker, _)| worker.loosen(factor));
    }

    pub fn was_stiff(&self) -> bool {
        self.workers.iter().any(|(worker, _)| worker.was_stiff())
    }

    pub fn steps(&self) -> usize {
        self.workers.iter().map(|(worker, _)| worker.steps()).sum()
    }
}

#[cfg(test)]
mod tests {
    use crate::ode::Tolerance;
    use crate::posterior::Likelihood;
    use crate::study::Study;

    /// X is `dose * (1 - exp(-k t)) / k`, and each experiment has its own dose.
    #[test]
    fn experiments_share_the_unknowns_and_nothing_else() {
        let model = "time day from 0\ninput dose\nparameter k\ncompartment X = 0\nflow -> X : dose\n\
                     flow X -> : k * X\nobserve X ~ normal(sd = 1)\nk ~ uniform(low = 0, high = 2)";
        let study = |table| Study::from_text(model, Some(table)).unwrap();
        let both = study("day,dose,X\n0,1,\n1,1,0.7\n2,1,1.5\n")
            .joined(study("day,dose,X\n0,5,\n3,5,8\n"));
        // Out of order, as an export asks for them.
        let likelihood = Likelihood::of(&both, [0, 2, 1], Tolerance::TIGHT).unwrap();
        let rows = [(1.0, 1.0, 0.7), (5.0, 3.0, 8.0), (1.0, 2.0, 1.5)];
        let mean = |k: f64, (dose, day, _): (f64, f64, f64)| dose * -(-k * day).exp_m1() / k;
        let exact = |k: f64| -> f64 {
            let term =
                |row: (f64, f64, f64)| (mean(k, row) - row.2).powi(2) + std::f64::consts::TAU.ln();
            -0.5 * rows.map(term).iter().sum::<f64>()
        };
        let slope =
            |function: &dyn Fn(f64) -> f64| (function(0.5 + 1e-6) - function(0.5 - 1e-6)) / 2e-6;
        let mut worker = likelihood.worker();
        let mut gradient = [0.0];
        let found = worker.log_likelihood(&[0.5], Some(&mut gradient)).unwrap();
        assert!((found - exact(0.5)).abs() < 1e-8);
        assert!((gradient[0] - slope(&exact)).abs() < 1e-6);
        for (found, row) in worker.root_information(&[0.5]).unwrap().iter().zip(rows) {
            assert!((found - slope(&|k| mean(k, row))).abs() < 1e-6);
        }
    }
}
