//! One series in one period: a column of the table of outcomes.

use std::collections::HashMap;

use calibrant_model::{Measurement, Node};
use calibrant_solve::Probe;

use super::grid::{Period, pace, period_of};
use crate::posterior::{Noise, noise_probes};
use crate::study::{Observation, Study};

/// The probes of a measured output: itself, its `per` and up to two arguments.
pub(super) const MOST_PROBES: usize = 4;

/// What is read of each draw's solution, and how it would be measured.
#[derive(Clone)]
pub struct Cell<'a> {
    /// The value, and then what else its noise needs.
    pub(super) probes: Vec<Probe>,
    pub(super) period: Period,
    pub(super) measurement: Option<&'a Measurement>,
    /// A row's own standard error, in place of the measurement's.
    own_spread: Option<f64>,
    /// How many rows measure the same series in the same period before it.
    pub(super) repeat: usize,
}

impl<'a> Cell<'a> {
    /// An expression, without noise.
    pub fn expected(node: Node, period: Period) -> Self {
        let probes = vec![Probe { node, time: period.time, period: period.length }];
        Self { probes, period, measurement: None, own_spread: None, repeat: 0 }
    }

    /// An output, with its measurement's noise.
    pub fn measured(study: &Study, measurement: &'a Measurement, period: Period) -> Self {
        let probes = noise_probes(study.model(), measurement, period.time, period.length).collect();
        Self { probes, period, measurement: Some(measurement), own_spread: None, repeat: 0 }
    }

    /// An output as one of the study's rows measures it: with its own standard error and inputs.
    pub(super) fn observed(study: &'a Study, seen: &Observation, period: Period) -> Self {
        let measurement = Some(&study.model().measurements[seen.measurement]);
        let probes = seen.probes().collect();
        Self { probes, period, measurement, own_spread: seen.own_spread, repeat: 0 }
    }

    /// Some of the study's observations, by index. Replicates get independent noise.
    pub fn of_rows(study: &'a Study, rows: &[usize]) -> Vec<Self> {
        let pace = pace(study);
        let mut counts = HashMap::new();
        let cell = |seen: &Observation| {
            let period = period_of(study, seen, pace);
            let count = counts.entry((seen.output, period.key())).or_insert(0);
            *count += 1;
            Self { repeat: *count - 1, ..Self::observed(study, seen, period) }
        };
        let all: Vec<Self> = study.observations().iter().map(cell).collect();
        rows.iter().map(|&row| all[row].clone()).collect()
    }

    /// Its distribution, from the values of its probes, if it is measured.
    pub(super) fn noise(&self, values: &[f64]) -> Option<Noise> {
        Some(Noise::read(self.measurement?.family, values).with_spread(self.own_spread))
    }
}
