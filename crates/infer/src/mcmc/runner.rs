//! Runs chains in parallel.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use calibrant_core::Result;

use super::{Chain, Draw, Draws, Settings, start};
use crate::Target;

/// Chains take turns of this length, so that threads finish together however chains differ.
const TURN: Duration = Duration::from_millis(4);

/// Advances each chain until it has `draws` draws after warm-up.
///
/// After each turn `observe` is given the chain's index, its state and the turn's iterations, on
/// the thread that made them. It can stop all the chains by breaking with a value, which is
/// returned. How draws fall into turns varies; the draws do not.
pub fn advance_all<B: Send>(
    target: &dyn Target,
    chains: &mut [Chain],
    draws: usize,
    observe: impl Fn(usize, &Chain, &[Draw]) -> ControlFlow<B> + Sync,
) -> ControlFlow<B> {
    let threads = rayon::current_num_threads().min(chains.len());
    let waiting = Mutex::new(
        chains
            .iter_mut()
            .enumerate()
            .filter(|(_, chain)| chain.draws() < draws)
            .collect::<VecDeque<_>>(),
    );
    let stop = Mutex::new(None);
    // The chain that is furthest behind goes next.
    let next = || {
        let mut waiting = lock(&waiting);
        let behind = (0..waiting.len()).min_by_key(|&index| waiting[index].1.iterations())?;
        waiting.remove(behind).filter(|_| lock(&stop).is_none())
    };
    let work = || {
        let mut density = target.density();
        let mut made = Vec::new();
        while let Some((index, chain)) = next() {
            let begun = Instant::now();
            made.clear();
            while chain.draws() < draws && (made.is_empty() || begun.elapsed() < TURN) {
                made.push(chain.advance(&mut *density));
            }
            if let ControlFlow::Break(reason) = observe(index, chain, &made) {
                lock(&stop).get_or_insert(reason);
            } else if chain.draws() < draws {
                lock(&waiting).push_back((index, chain));
            }
        }
    };
    rayon::scope(|scope| (0..threads).for_each(|_| scope.spawn(|_| work())));
    lock(&stop).take().map_or(ControlFlow::Continue(()), ControlFlow::Break)
}

/// Starts chains, warms them up and gives their draws.
pub fn sample(target: &dyn Target, settings: &Settings) -> Result<Draws> {
    sample_doubling(target, settings, 0, |_| false)
}

/// As [`sample`], but doubles the draws up to `doublings` times, while `needs_more` says so.
pub fn sample_doubling(
    target: &dyn Target,
    settings: &Settings,
    doublings: usize,
    needs_more: impl Fn(&Draws) -> bool,
) -> Result<Draws> {
    Ok(draw_doubling(target, &mut start(target, settings)?, settings, doublings, needs_more))
}

pub(super) fn draw_doubling(
    target: &dyn Target,
    chains: &mut [Chain],
    settings: &Settings,
    doublings: usize,
    needs_more: impl Fn(&Draws) -> bool,
) -> Draws {
    let mut draws = Draws::zeros(target.names(), settings.chains, 0);
    let most = settings.most_draws(draws.names.len());
    let lengths = (0..=doublings).map(|doubling| settings.draws << doubling);
    for length in lengths.take_while(|&length| length <= most) {
        let all = Mutex::new(draws.lengthened(length));
        let ControlFlow::Continue(()) =
            advance_all(target, chains, length, |index, chain, made| {
                let mut all = lock(&all);
                (0..chain.draws())
                    .rev()
                    .zip(made.iter().rev())
                    .for_each(|(number, draw)| all.set(index, number, draw));
                ControlFlow::<std::convert::Infallible>::Continue(())
            });
        draws = all.into_inner().unwrap_or_else(PoisonError::into_inner);
        if !needs_more(&draws) {
            break;
        }
    }
    draws
}

/// A panic on another thread is already on its way to the caller, so poison is no news.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
