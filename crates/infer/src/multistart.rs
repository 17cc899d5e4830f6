//! The one loop that runs a local method from many start points.

use rayon::prelude::*;

/// What `solve` makes of each start, in their order, whatever the number of threads. Each thread has
/// a `worker` to solve with.
///
/// Starts are handed out in order, so once `should_stop` it is the last ones that are left out.
pub fn from_each_start<S: Send, W, T: Send>(
    starts: impl IntoIterator<Item = S, IntoIter: Send>,
    worker: impl Fn() -> W + Sync,
    should_stop: impl Fn(&W) -> bool + Sync,
    solve: impl Fn(&mut W, S) -> T + Sync,
) -> Vec<T> {
    let one = |worker: &mut W, (index, start): (usize, S)| {
        (!should_stop(worker)).then(|| (index, solve(worker, start)))
    };
    let starts = starts.into_iter().enumerate().par_bridge();
    let mut ends: Vec<(usize, T)> = starts.map_init(&worker, one).flatten().collect();
    ends.sort_by_key(|(index, _)| *index);
    ends.into_iter().map(|(_, end)| end).collect()
}
