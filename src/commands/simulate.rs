//! `simulate`

use calibrant_solve::ode::Tolerance;
use calibrant_study::predict::{Trajectory, TrajectorySettings, TrajectorySolver};
use calibrant_study::study::{Input, Study, named_values};
use serde::Deserialize;

use super::positive;
use super::subject::Changes;
use crate::{Error, Result};

/// What to simulate.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The last time.
    pub to: f64,
    /// The time between rows. By default 1.
    pub every: Option<f64>,
    /// A scenario to apply.
    pub scenario: Option<Input>,
    /// Values for the scenario's parameters, or the model's.
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// The solver's relative tolerance, from 1e-13 to 0.01. By default 1e-10.
    pub rtol: Option<f64>,
}

impl SimulateOptions {
    /// A row for each unit of time, through `to`.
    pub fn to(to: f64) -> Self {
        Self { to, ..Self::default() }
    }
}

/// One trajectory, with the unknowns at their prior medians.
pub fn simulate(study: &Study, options: &SimulateOptions) -> Result<Trajectory> {
    Simulation::new(study, options, &[])?.solve(&[])
}

/// A model that is compiled once, to be solved for many values of some parameters.
pub struct Simulation(TrajectorySolver);

impl Simulation {
    /// `parameters` may be fixed or unknown. The other unknowns stay at their prior medians.
    pub fn new(study: &Study, options: &SimulateOptions, parameters: &[&str]) -> Result<Self> {
        let relative = options.rtol.unwrap_or(Tolerance::TIGHT.relative);
        if !(1e-13..=1e-2).contains(&relative) {
            return Err(Error::bad_input(say!("⟨rtol⟩ must be from 1e-13 to 0.01")));
        }
        let settings = TrajectorySettings {
            to: options.to,
            every: positive("every", options.every.unwrap_or(1.0))?,
            period: study.period(),
            tolerance: Tolerance { relative, ..Tolerance::TIGHT },
        };
        let changes = Changes::read(options.scenario.as_ref(), &options.set)?;
        let study = study.with_values(&changes.set)?;
        TrajectorySolver::new(&*changes.applied_to(&study)?, &settings, parameters).map(Self)
    }

    /// The trajectory for a value of each of those parameters, in their order.
    pub fn solve(&self, values: &[f64]) -> Result<Trajectory> {
        self.0.solve(values)
    }
}
