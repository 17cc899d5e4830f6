//! One observation's part in a likelihood.

use calibrant_core::Reading;
use calibrant_core::numeric::add_scaled;
use calibrant_model::{Batch, Family, Measurement, Model, Noise, Support, Uses};
use calibrant_solve::Probe;

use crate::study::Study;

/// The probes that [`Noise::read`] needs for one period: the output, its `per`, the arguments.
pub fn noise_probes(
    model: &Model,
    measurement: &Measurement,
    time: f64,
    period: f64,
) -> impl Iterator<Item = Probe> {
    model.noise_nodes(measurement).into_iter().map(move |node| Probe { node, time, period })
}

/// One observation in a likelihood.
#[derive(Clone, Debug)]
pub struct Term {
    /// Its index among the study's observations.
    pub observation: usize,
    /// What was seen. `None` leaves it out of the likelihood; it is still predicted.
    pub reading: Option<Reading>,
    /// Where its probes start: the output's value, then its `per`, then the noise's arguments.
    pub first_probe: usize,
    family: &'static Family,
    own_spread: Option<f64>,
}

impl Term {
    pub(super) fn new(study: &Study, observation: usize, first_probe: usize) -> Self {
        let seen = &study.observations()[observation];
        let reading = Some(seen.row.reading);
        Self { observation, reading, first_probe, family: seen.family, own_spread: seen.own_spread }
    }

    /// Takes a count out of trials that the model itself gives, as in `p per total(f)`, for Poisson.
    /// Under the equations those trials are rounded, and show no slope to learn from.
    pub(super) fn ease_trials(&mut self, study: &Study) {
        let model = study.model();
        let per = model.outputs[study.observations()[self.observation].output].per;
        let is_modelled = |per| model.graph.uses(per).any(Uses::STATE.and(Uses::PERIOD));
        if self.family.support == Support::Successes && per.is_some_and(is_modelled) {
            self.family = Family::poisson();
        }
    }

    /// Whether `batch` takes it, to be scored with its like.
    pub(super) fn join(&self, batch: &mut Batch) -> bool {
        let reading = self.reading.filter(|_| self.own_spread.is_none());
        reading.is_some_and(|reading| batch.take(self.family, reading, self.first_probe))
    }

    pub fn probes(&self) -> std::ops::Range<usize> {
        self.first_probe..self.first_probe + 2 + self.family.arguments.len()
    }

    /// The place among its probes of the argument that the row's own standard error replaces.
    #[inline]
    pub(super) fn replaced(&self) -> Option<usize> {
        self.own_spread.map(|_| self.probes().len() - 1)
    }

    /// Its distribution, from the values of all the probes.
    #[inline]
    pub fn noise(&self, values: &[f64]) -> Noise {
        Noise::read(self.family, &values[self.first_probe..]).with_spread(self.own_spread)
    }

    /// Gives `take` the rows, as long as `row`, whose Gram matrix is its Fisher information.
    ///
    /// `values` are those of all the probes, and `slopes` those of its own.
    pub(super) fn each_information_row(
        &self,
        values: &[f64],
        slopes: &[f64],
        row: &mut [f64],
        mut take: impl FnMut(&[f64]),
    ) {
        let Some(reading) = self.reading else { return };
        for weights in self.noise(values).root_information(reading) {
            row.fill(0.0);
            for (probe, &weight) in weights[..self.probes().len()].iter().enumerate() {
                if weight != 0.0 && Some(probe) != self.replaced() {
                    let slopes = &slopes[probe * row.len()..];
                    add_scaled(row, weight, slopes);
                }
            }
            if row.iter().any(|&entry| entry != 0.0) {
                take(row);
            }
        }
    }
}
