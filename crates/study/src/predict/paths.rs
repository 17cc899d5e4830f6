//! Each probe's value in each draw.

use calibrant_core::Result;
use calibrant_infer::Watcher;
use calibrant_solve::{Probe, Purpose, SolveFailure, Tolerance, Worker};
use rayon::prelude::*;

use super::accuracy::{DRAWS_SETTLED, settle};
use super::draws::{BLOCK, at_block, thinned};
use crate::study::Study;

/// So many draws repay the compilation of specialised solves.
const LEAST_DRAWS_TO_SPECIALISE: usize = 500;

/// Draws that fail are solved again in this many batches, each of which is compiled afresh.
const BATCHES_OF_FAILURES: usize = 8;

/// A draw that could not be solved to the end.
#[derive(Clone, Copy)]
pub struct Failure {
    pub draw: usize,
    pub cause: SolveFailure,
}

/// What is amiss with one probe's values.
#[derive(Clone, Copy, Default)]
pub(super) struct Flaws {
    /// The draws that could not be solved that far.
    pub unsolved: usize,
    /// The draws in which it is a ratio of vanished compartments.
    pub vanished: usize,
    /// Whether no tolerance is tight enough for it.
    pub is_unsettled: bool,
}

pub(super) struct Paths {
    /// Probe × draw, for one block of draws after another. NaN where the solve failed.
    blocks: Vec<Vec<f64>>,
    /// In order.
    pub failures: Vec<Failure>,
    /// For each probe.
    pub flaws: Vec<Flaws>,
}

impl Paths {
    /// Solves at `tolerance`, or as much more tightly as the probes need. A draw that fails keeps
    /// its earlier values, since to drop it whole would bias those.
    pub fn solve(
        study: &Study,
        draws: &[&[f64]],
        probes: &[Probe],
        tolerance: Tolerance,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        let mut paths = Self::solve_once(study, draws, probes, tolerance, watcher)?;
        let timed = |failure: &Failure| Some((failure.cause.time()?, failure.draw));
        let mut failed: Vec<(f64, usize)> = paths.failures.iter().filter_map(timed).collect();
        failed.sort_by(|(one, _), (other, _)| one.total_cmp(other));
        for batch in failed.chunks(failed.len().div_ceil(BATCHES_OF_FAILURES).max(1)) {
            let (reached, _) = batch[0];
            let is_early = |(_, probe): &(usize, Probe)| probe.end(study.model()) < reached;
            let (places, early): (Vec<usize>, Vec<Probe>) =
                probes.iter().copied().enumerate().filter(is_early).unzip();
            if early.is_empty() {
                continue;
            }
            let own: Vec<&[f64]> = batch.iter().map(|&(_, draw)| draws[draw]).collect();
            let again = Self::solve_once(study, &own, &early, tolerance, watcher)?;
            for (index, probe) in places.into_iter().enumerate() {
                for (&(_, draw), value) in batch.iter().zip(again.column(index)) {
                    let block = &mut paths.blocks[draw / BLOCK];
                    let length = block.len() / probes.len();
                    block[probe * length + draw % BLOCK] = value;
                }
                let flaws = &mut paths.flaws[probe];
                flaws.unsolved -= batch.len() - again.failures.len();
                flaws.vanished += again.flaws[index].vanished;
                flaws.is_unsettled |= again.flaws[index].is_unsettled;
            }
        }
        Ok(paths)
    }

    fn solve_once(
        study: &Study,
        draws: &[&[f64]],
        probes: &[Probe],
        tolerance: Tolerance,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        let mut simulator = study.simulator(probes, tolerance)?;
        let mut flaws = vec![Flaws::default(); probes.len()];
        let tried: Vec<&[f64]> = thinned(draws, DRAWS_SETTLED).copied().collect();
        for probe in settle(&mut simulator, probes, &tried) {
            flaws[probe].is_unsettled = true;
        }
        if draws.len() >= LEAST_DRAWS_TO_SPECIALISE {
            simulator = simulator.specialised(draws[0], Purpose::Prediction);
        }
        let solve_block = |draws: &[&[f64]]| {
            let read =
                |worker: &mut Worker| (worker.last_values().to_vec(), worker.vanished_ratios());
            let mut block = vec![f64::NAN; probes.len() * draws.len()];
            let mut vanished = Vec::new();
            for (index, solved) in
                at_block(&simulator, draws, watcher, read)?.into_iter().enumerate()
            {
                vanished.push(solved.map(|(values, vanished)| {
                    let rows = block.chunks_mut(draws.len());
                    rows.zip(values).for_each(|(row, value)| row[index] = value);
                    vanished
                }));
            }
            Ok((block, vanished))
        };
        let (blocks, vanished): (Vec<_>, Vec<_>) =
            draws.par_chunks(BLOCK).map(solve_block).collect::<Result<_>>()?;
        let mut failures = Vec::new();
        for (draw, solved) in vanished.into_iter().flatten().enumerate() {
            match solved {
                Ok(vanished) => vanished.into_iter().for_each(|probe| flaws[probe].vanished += 1),
                Err(cause) => failures.push(Failure { draw, cause }),
            }
        }
        flaws.iter_mut().for_each(|flaws| flaws.unsolved = failures.len());
        Ok(Self { blocks, failures, flaws })
    }

    /// One probe's value in each draw.
    pub fn column(&self, probe: usize) -> Vec<f64> {
        let mut column = Vec::with_capacity(self.blocks.len() * BLOCK);
        for block in &self.blocks {
            let draws = block.len() / self.flaws.len();
            column.extend_from_slice(&block[probe * draws..][..draws]);
        }
        column
    }
}
