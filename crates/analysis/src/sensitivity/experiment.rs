//! What the designs know of a model: a function of some inputs, which may fail.

use calibrant_core::{Code, Result, Rng};
use calibrant_infer::diagnostics::{mean, variance};
use serde::Serialize;

/// A function under study, with the distribution of its inputs.
pub(super) trait Experiment: Sync {
    fn inputs(&self) -> usize;

    fn outputs(&self) -> usize;

    /// Turns a point of the unit cube into values of the inputs.
    fn place(&self, point: &mut [f64], rng: &mut Rng);

    /// A function, for one thread, that writes the outputs at some values or says why it can't.
    fn solver(&self) -> impl FnMut(&[f64], &mut [f64]) -> Result<(), String>;

    /// Values of the inputs in the user's terms.
    fn describe(&self, values: &[f64]) -> String;
}

/// How many solves a design made, and which of them failed.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Solves {
    /// Every solve attempted.
    pub total: usize,
    /// The solves that failed or gave an output that is not a finite number.
    pub failed: usize,
    /// The base samples left out because one of their solves failed.
    pub samples_lost: usize,
    /// The first few failures, each as its cause and the values of the inputs.
    pub examples: Vec<String>,
}

const EXAMPLES_KEPT: usize = 3;

impl Solves {
    /// Counts a solve at `values`, and says whether it worked.
    pub(super) fn record(
        &mut self,
        outcome: Result<(), String>,
        experiment: &impl Experiment,
        values: &[f64],
    ) -> bool {
        self.total += 1;
        let Err(cause) = outcome else { return true };
        self.failed += 1;
        if self.examples.len() < EXAMPLES_KEPT {
            self.examples.push(format!("{cause}, with {}", experiment.describe(values)));
        }
        false
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.total += other.total;
        self.failed += other.failed;
        self.samples_lost += other.samples_lost;
        self.examples.extend_from_slice(&other.examples);
        self.examples.truncate(EXAMPLES_KEPT);
    }

    /// Fails if fewer than `needed` of the `samples` are left.
    pub(super) fn require(&self, needed: usize, samples: usize) -> Result<()> {
        let left = samples - self.samples_lost;
        if left >= needed {
            return Ok(());
        }
        let first = self.examples.first().map_or("", String::as_str);
        Err(Code::CannotSolve
            .failed(format!(
                "{} of {} solves failed, which leaves {left} of {samples} samples: too few for an \
             answer. The first failure: {first}",
                self.failed, self.total
            ))
            .with_help("narrow the ranges to where the model can be solved"))
    }
}

/// A number with its 95% confidence interval. NaN, or null in JSON, means undefined.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// The lower end of the interval.
    pub low: f64,
    /// The upper end of the interval.
    pub high: f64,
}

impl Estimate {
    pub(super) const UNDEFINED: Self = Self { value: f64::NAN, low: f64::NAN, high: f64::NAN };
}

/// An output's mean and standard deviation over the design.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spread {
    pub mean: f64,
    pub sd: f64,
}

impl Spread {
    pub fn of(values: &[f64]) -> Self {
        Self { mean: mean(values), sd: variance(values).sqrt() }
    }

    /// Whether the output varies by more than rounding, which a conserved total does not.
    pub fn varies(self) -> bool {
        self.sd > 1e-12 * self.mean.abs()
    }
}

/// A plain function on a cube, for tests of the designs.
#[cfg(test)]
pub(super) struct OnCube {
    pub inputs: usize,
    pub half_width: f64,
    pub function: fn(&[f64]) -> Option<f64>,
}

#[cfg(test)]
impl Experiment for OnCube {
    fn inputs(&self) -> usize {
        self.inputs
    }

    fn outputs(&self) -> usize {
        1
    }

    fn place(&self, point: &mut [f64], _: &mut Rng) {
        point.iter_mut().for_each(|value| *value = (2.0 * *value - 1.0) * self.half_width);
    }

    fn solver(&self) -> impl FnMut(&[f64], &mut [f64]) -> Result<(), String> {
        |values, outputs| {
            outputs[0] = (self.function)(values).ok_or("no value")?;
            Ok(())
        }
    }

    fn describe(&self, values: &[f64]) -> String {
        format!("{values:?}")
    }
}
