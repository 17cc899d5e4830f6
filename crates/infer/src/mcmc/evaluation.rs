//! Calls a density, and keeps count of what goes wrong.

use serde::{Deserialize, Serialize};

use super::point::Point;
use crate::{Density, Rejection, Target};

/// The most roughness that a density is asked for.
pub(super) const ROUGHEST: f64 = 1000.0;

/// What a chain's evaluations of the density came to.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// All evaluations.
    pub evaluations: u64,
    /// Those outside the support: past a constraint that is enforced by rejection.
    pub outside: u64,
    /// Those that could not be computed, and were rejected.
    pub failures: u64,
    /// Those that needed the method for stiff systems.
    pub stiff: u64,
    /// The first failure.
    pub example: Option<FailedPoint>,
}

/// A point at which the density could not be computed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FailedPoint {
    /// One for each of the target's names.
    pub values: Vec<f64>,
    /// Why.
    pub cause: String,
}

impl Tally {
    /// Adds another's counts, and takes its example if this has none.
    pub fn absorb(&mut self, other: &Tally) {
        self.evaluations += other.evaluations;
        self.outside += other.outside;
        self.failures += other.failures;
        self.stiff += other.stiff;
        self.example = self.example.take().or_else(|| other.example.clone());
    }
}

/// Why a point cannot be moved to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Refusal {
    Wall,
    Undefined,
}

pub(crate) struct Evaluator<'a> {
    pub density: &'a mut dyn Density,
    pub tally: &'a mut Tally,
    /// 1 for the accurate density.
    pub roughness: f64,
}

/// Does `work` with an evaluator of the accurate density that has a tally of its own.
pub(super) fn with_evaluator<R>(target: &dyn Target, work: impl FnOnce(&mut Evaluator) -> R) -> R {
    work(&mut Evaluator::accurate(&mut *target.density(), &mut Tally::default()))
}

/// The accurate log density at a roughness of 1, and else the rough one.
pub(super) fn at_roughness(
    density: &mut dyn Density,
    position: &[f64],
    gradient: Option<&mut [f64]>,
    roughness: f64,
) -> Result<f64, Rejection> {
    if roughness == 1.0 {
        return density.log_density(position, gradient);
    }
    density.rough_log_density(position, gradient, roughness)
}

impl<'a> Evaluator<'a> {
    pub fn accurate(density: &'a mut dyn Density, tally: &'a mut Tally) -> Self {
        Self { density, tally, roughness: 1.0 }
    }

    pub fn with_roughness(&mut self, roughness: f64) -> Evaluator<'_> {
        Evaluator { density: self.density, tally: self.tally, roughness }
    }

    /// Minus infinity where the position is refused.
    pub fn log_density(&mut self, position: &[f64]) -> f64 {
        self.at(position, None).unwrap_or(f64::NEG_INFINITY)
    }

    /// `None` where the position is refused.
    pub fn point(&mut self, position: Vec<f64>, with_gradient: bool) -> Option<Point> {
        let mut gradient = vec![0.0; if with_gradient { position.len() } else { 0 }];
        let log_density = self.at(&position, with_gradient.then_some(&mut gradient)).ok()?;
        Some(Point { position, log_density, gradient })
    }

    /// A finite log density, with a finite gradient if one is asked for.
    pub fn at(
        &mut self,
        position: &[f64],
        mut gradient: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        self.tally.evaluations += 1;
        let result = at_roughness(self.density, position, gradient.as_deref_mut(), self.roughness);
        let cause = match result {
            Ok(log) if !log.is_finite() => return Err(Refusal::Undefined),
            Ok(log)
                if gradient
                    .is_none_or(|gradient| gradient.iter().all(|slope| slope.is_finite())) =>
            {
                self.tally.stiff += u64::from(self.density.was_stiff());
                return Ok(log);
            }
            Ok(_) => "the gradient is not finite".to_owned(),
            Err(Rejection::Failed(cause)) => cause,
            Err(Rejection::Outside) => {
                self.tally.outside += 1;
                return Err(Refusal::Wall);
            }
        };
        self.tally.failures += 1;
        if self.tally.example.is_none() {
            // JSON has no infinity, and the example is saved with the chain.
            let values = self.density.values(position);
            self.tally.example = values
                .iter()
                .all(|value| value.is_finite())
                .then_some(FailedPoint { values, cause });
        }
        Err(Refusal::Undefined)
    }
}
