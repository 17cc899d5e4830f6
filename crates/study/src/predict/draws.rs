//! Thins draws, and solves a model at each of them.

use calibrant_core::Result;
use calibrant_infer::Watcher;
use calibrant_solve::{Simulator, SolveFailure, Worker};
use ndarray::ArrayView3;
use rayon::prelude::*;

/// The draws that one task solves.
pub(super) const BLOCK: usize = 64;

/// What was read of one draw's solution, or why it has none.
pub type Solved<T> = Result<T, SolveFailure>;

/// At most `most` of `all`: the middle one of each of that many equal parts.
pub fn thinned<T>(all: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = most.min(all.len());
    (0..count).map(move |index| &all[(2 * index + 1) * all.len() / (2 * count)])
}

/// From chain × draw × unknown, at most `most` draws, one chain after another.
pub fn pooled(draws: ArrayView3<f64>, most: usize) -> Vec<Vec<f64>> {
    let all: Vec<_> = draws.rows().into_iter().collect();
    thinned(&all, most).map(|draw| draw.to_vec()).collect()
}

/// What `read` makes of the solution at each draw, in order.
pub fn at_draws<T: Send>(
    simulator: &Simulator,
    draws: &[impl AsRef<[f64]> + Sync],
    watcher: &dyn Watcher,
    read: impl Fn(&mut Worker) -> T + Sync,
) -> Result<Vec<Solved<T>>> {
    let block = draws.len().div_ceil(4 * rayon::current_num_threads()).clamp(1, BLOCK);
    let blocks = draws.par_chunks(block).map(|draws| at_block(simulator, draws, watcher, &read));
    Ok(blocks.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// The same, on one thread.
pub(super) fn at_block<T>(
    simulator: &Simulator,
    draws: &[impl AsRef<[f64]>],
    watcher: &dyn Watcher,
    mut read: impl FnMut(&mut Worker) -> T,
) -> Result<Vec<Solved<T>>> {
    let mut worker = simulator.worker();
    let mut solved = Vec::with_capacity(draws.len());
    for draw in draws {
        watcher.check()?;
        solved.push(worker.values(draw.as_ref()).map(drop).map(|()| read(&mut worker)));
    }
    Ok(solved)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_takes_as_many_from_each_chain_and_all_if_there_is_room() {
        let all: Vec<usize> = (0..12).collect();
        assert!(thinned(&all, 4).eq(&[1, 4, 7, 10]));
        assert!(thinned(&all, 12).eq(&all) && thinned(&all, usize::MAX).eq(&all));
        assert_eq!(thinned(&all[..0], 5).count(), 0);
    }
}
