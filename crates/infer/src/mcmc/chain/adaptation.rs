//! Tunes the step size and the preconditioner during warm-up.

use calibrant_core::Rng;
use calibrant_core::numeric::add_scaled;
use serde::{Deserialize, Serialize};

use super::mixture::choose;
use crate::mcmc::options::{ChainOptions, ProbeOptions, WINDOWS};
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::{Preconditioner, Warp};
use crate::mcmc::transition::Findings;

/// The iterations at which things fall due, in a warm-up of a given length.
pub(super) struct Schedule<'a> {
    options: &'a ChainOptions,
    ends: [usize; WINDOWS],
    thinning: usize,
}

impl<'a> Schedule<'a> {
    pub fn new(options: &'a ChainOptions, warmup: usize) -> Self {
        let ends = options.adaptation.window_ends.map(|share| (share * warmup as f64) as usize);
        Self { options, ends, thinning: warmup.div_ceil(options.adaptation.max_unthinned) }
    }

    pub fn keeps(&self, iteration: usize) -> bool {
        iteration <= self.ends[WINDOWS - 1] && iteration.is_multiple_of(self.thinning)
    }

    /// Not before the chain has found the mass.
    fn probes_tails(&self, iteration: usize) -> bool {
        iteration > self.ends[1]
            && iteration.is_multiple_of(self.options.adaptation.draws_per_probe * self.thinning)
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Adaptation {
    /// Updates of the step size since the preconditioner was last fitted.
    updates: usize,
    /// The running mean of the log step size, which is what warm-up ends with.
    mean_log_step: f64,
    /// In the target's own coordinates, as are the gradients.
    positions: Vec<f64>,
    gradients: Vec<f64>,
    /// A coordinate along which the last probe met a sharp ridge. The preconditioner is fitted again
    /// at once, and the next probe goes the same way.
    #[serde(default)]
    sharp_axis: Option<usize>,
    #[serde(default)]
    extra_fits: usize,
}

impl Adaptation {
    /// Nudges the step size by how much the acceptance exceeded its target (Robbins–Monro).
    pub fn next_step_size(&mut self, step_size: f64, excess: f64, is_last: bool) -> f64 {
        self.updates += 1;
        let count = self.updates as f64;
        let log_step = (step_size.ln() + excess / (count + 2.0).powf(0.6)).clamp(-30.0, 5.0);
        self.mean_log_step += (log_step - self.mean_log_step) * 2.0 / (count + 1.0);
        if is_last { self.mean_log_step } else { log_step }.exp()
    }

    /// Adds a point, in the coordinates of `warp`, to those that the next preconditioner will suit.
    pub fn keep(&mut self, warp: &Warp, mut point: Point) {
        warp.inverse().push_forward(&mut point);
        self.positions.extend(point.position);
        self.gradients.extend(point.gradient);
    }

    /// The coordinate to probe, if a probe is due. It is most likely one whose values or slopes have
    /// heavy tails, as on a curved ridge.
    pub fn axis_to_probe(
        &self,
        iteration: usize,
        schedule: &Schedule,
        dimension: usize,
        rng: &mut Rng,
    ) -> Option<usize> {
        if self.sharp_axis.is_some() || !schedule.probes_tails(iteration) {
            return self.sharp_axis;
        }
        let [values, slopes] =
            [&self.positions, &self.gradients].map(|all| kurtoses(all, dimension));
        let log_weights =
            values.iter().zip(slopes).map(|(value, slope)| 2.0 * value.max(slope).ln());
        Some(choose(&log_weights.collect::<Vec<_>>(), rng))
    }

    /// Takes in what a probe along `axis` found, in the coordinates of `present`.
    pub fn keep_findings(
        &mut self,
        present: &Preconditioner,
        axis: usize,
        findings: Findings,
        options: &ProbeOptions,
    ) {
        findings.points.into_iter().for_each(|point| self.keep(&present.warp, point));
        let affordable = options.extra_fit_dimensions / present.metric.dimension();
        let may_fit = self.extra_fits < options.max_extra_fits.min(affordable);
        self.sharp_axis = (findings.is_sharp && may_fit).then_some(axis);
        self.extra_fits += usize::from(self.sharp_axis.is_some());
    }

    /// Records an iteration's draw, after so many `evaluations` in all. Gives a new preconditioner
    /// when one is due.
    pub fn record(
        &mut self,
        present: &Preconditioner,
        point: &Point,
        iteration: usize,
        evaluations: u64,
        schedule: &Schedule,
    ) -> Option<Preconditioner> {
        let Schedule { options, ends, .. } = *schedule;
        if schedule.keeps(iteration) {
            self.keep(&present.warp, point.clone());
        }
        let is_sharp = self.sharp_axis.is_some() && schedule.keeps(iteration);
        let is_due = (is_sharp || ends.contains(&iteration))
            && self.positions.len() >= options.adaptation.min_window * point.position.len();
        let mut next = None;
        if is_due {
            next = present.refitted(
                &self.positions,
                &self.gradients,
                evaluations as f64 / iteration as f64,
                options,
            );
            self.updates = 0;
        }
        // After a first window that is long enough to use, the chain has found the mass.
        if (is_due && iteration == ends[0]) || iteration > ends[WINDOWS - 1] {
            self.positions = Vec::new();
            self.gradients = Vec::new();
        }
        next
    }
}

/// Of each coordinate, among points that follow one another. They are at least a normal's.
fn kurtoses(points: &[f64], dimension: usize) -> Vec<f64> {
    let count = (points.len() / dimension) as f64;
    let mut means = vec![0.0; dimension];
    points.chunks_exact(dimension).for_each(|point| add_scaled(&mut means, count.recip(), point));
    let mut sums = vec![[0.0; 2]; dimension];
    for point in points.chunks_exact(dimension) {
        for (([squares, fourths], value), mean) in sums.iter_mut().zip(point).zip(&means) {
            *squares += (value - mean).powi(2);
            *fourths += (value - mean).powi(4);
        }
    }
    sums.iter().map(|[squares, fourths]| (count * fourths / squares.powi(2)).max(3.0)).collect()
}
