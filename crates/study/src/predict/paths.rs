//! Solves a model for every draw.

use std::sync::atomic::{AtomicUsize, Ordering};

use calibrant_core::Result;
use calibrant_solve::ode::{Probe, SolveFailure, Tolerance};
use ndarray::ArrayView3;
use rayon::prelude::*;

use crate::study::Study;

/// The draws that one task solves.
const BLOCK: usize = 64;
/// So many draws repay the compilation of unrolled solves.
const LEAST_DRAWS_TO_UNROLL: usize = 500;
const DRAWS_SOLVED_AGAIN: usize = 6;

/// The values of the unknowns in each draw.
pub(super) type Sample = [Vec<f64>];

/// Tighter than a calibration's, since a contrast is a small difference between two solutions.
pub(super) fn tolerance(study: &Study) -> Tolerance {
    study.tolerance().tightened(0.1)
}

/// The draws of all chains, thinned evenly if there are more than `most`.
pub(super) fn pooled(draws: ArrayView3<f64>, most: usize) -> Vec<Vec<f64>> {
    let (chains, length, _) = draws.dim();
    let all: Vec<_> = draws.rows().into_iter().collect();
    evenly(chains * length, most).map(|index| all[index].to_vec()).collect()
}

/// At most `most` of the indices below `count`, evenly spread and with both ends.
pub(super) fn evenly(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let kept = count.min(most);
    (0..kept).map(move |index| index * (count - 1) / (kept - 1).max(1))
}

/// Each probe's value in each draw, NaN where the solve failed.
pub(super) struct Paths {
    probes: usize,
    /// Probe × draw, for one block of draws after another.
    blocks: Vec<Vec<f64>>,
    /// The draws that could not be solved, in order.
    pub failures: Vec<(usize, SolveFailure)>,
    /// For each probe, the number of draws in which it is a ratio of vanished compartments.
    vanished: Vec<AtomicUsize>,
    /// The probes that no tolerance is tight enough for.
    pub unsettled: Vec<usize>,
}

impl Paths {
    pub fn solve(study: &Study, sample: &Sample, probes: &[Probe]) -> Result<Self> {
        let mut simulator = study.simulator(probes, tolerance(study))?;
        let tried = evenly(sample.len(), DRAWS_SOLVED_AGAIN).map(|draw| sample[draw].clone());
        let unsettled = simulator.settle(&tried.collect::<Vec<_>>());
        let vanished: Vec<_> = probes.iter().map(|_| AtomicUsize::new(0)).collect();
        if sample.len() >= LEAST_DRAWS_TO_UNROLL {
            simulator = simulator.specialised(&sample[0], calibrant_solve::Purpose::Prediction);
        }
        let solve_block = |(block, draws): (usize, &Sample)| {
            let mut worker = simulator.worker();
            let (mut values, mut failures) =
                (vec![f64::NAN; probes.len() * draws.len()], Vec::new());
            for (index, draw) in draws.iter().enumerate() {
                match worker.values(draw) {
                    Ok(found) => {
                        let rows = values.chunks_mut(draws.len());
                        rows.zip(found).for_each(|(row, &value)| row[index] = value);
                        for probe in worker.vanished_ratios() {
                            vanished[probe].fetch_add(1, Ordering::Relaxed);
                        }
                    }
                    Err(failure) => failures.push((block * BLOCK + index, failure)),
                }
            }
            (values, failures)
        };
        let (blocks, failures): (_, Vec<_>) =
            sample.par_chunks(BLOCK).enumerate().map(solve_block).unzip();
        Ok(Self { probes: probes.len(), blocks, failures: failures.concat(), vanished, unsettled })
    }

    /// The number of draws in which a probe is a ratio of vanished compartments.
    pub fn vanished(&self, probe: usize) -> usize {
        self.vanished[probe].load(Ordering::Relaxed)
    }

    /// One probe's value in each draw.
    pub fn column(&self, probe: usize) -> Vec<f64> {
        let mut column = Vec::with_capacity(self.blocks.len() * BLOCK);
        for block in &self.blocks {
            let draws = block.len() / self.probes;
            column.extend_from_slice(&block[probe * draws..][..draws]);
        }
        column
    }
}
