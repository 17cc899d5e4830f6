//! Runs chains in parallel.

use std::collections::VecDeque;
use std::convert::Infallible;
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
    let is_behind = |chain: &Chain| chain.is_warming_up() || chain.draws() < draws;
    let threads = rayon::current_num_threads().min(chains.len());
    let waiting = Mutex::new(
        chains
            .iter_mut()
            .enumerate()
            .filter(|(_, chain)| is_behind(chain))
            .collect::<VecDeque<_>>(),
    );
    let stop = Mutex::new(None);
    // The chain that is furthest behind goes next.
    let next = || {
        let mut waiting = lock(&waiting);
        let places = waiting.iter().enumerate();
        let (behind, _) = places.min_by_key(|(_, (_, chain))| chain.iterations())?;
        waiting.remove(behind).filter(|_| lock(&stop).is_none())
    };
    let work = || {
        let mut density = target.density();
        let mut made = Vec::new();
        while let Some((index, chain)) = next() {
            let begun = Instant::now();
            made.clear();
            while is_behind(chain) && (made.is_empty() || begun.elapsed() < TURN) {
                made.push(chain.advance(&mut *density));
            }
            if let ControlFlow::Break(reason) = observe(index, chain, &made) {
                lock(&stop).get_or_insert(reason);
            } else if is_behind(chain) {
                lock(&waiting).push_back((index, chain));
            }
        }
    };
    rayon::scope(|scope| (0..threads).for_each(|_| scope.spawn(|_| work())));
    lock(&stop).take().map_or(ControlFlow::Continue(()), ControlFlow::Break)
}

/// Starts chains, warms them up and gives their draws.
pub fn sample(target: &dyn Target, settings: &Settings) -> Result<Draws> {
    Ok(Chains::from(start(target, settings)?).draw(target, settings.draws))
}

/// Chains, with the draws that they have made so far.
pub struct Chains {
    /// Their states.
    pub chains: Vec<Chain>,
    /// For each of them, as [`Draws::from_rows`] takes them.
    pub rows: Vec<Vec<f64>>,
}

impl From<Vec<Chain>> for Chains {
    fn from(chains: Vec<Chain>) -> Self {
        Self { rows: vec![Vec::new(); chains.len()], chains }
    }
}

impl Chains {
    /// As [`advance_all`], but keeps the draws and gives them all. `observe` sees each turn's rows.
    pub fn advance<B: Send>(
        &mut self,
        target: &dyn Target,
        draws: usize,
        observe: impl Fn(usize, &Chain, &[f64]) -> ControlFlow<B> + Sync,
    ) -> ControlFlow<B, Draws> {
        let rows: Vec<_> = self.rows.iter_mut().map(Mutex::new).collect();
        advance_all(target, &mut self.chains, draws, |index, chain, made| {
            let mut rows = lock(&rows[index]);
            let before = rows.len();
            for draw in made.iter().filter(|draw| !draw.warmup) {
                rows.extend(draw.statistics().iter().chain(&draw.values));
            }
            observe(index, chain, &rows[before..])
        })?;
        ControlFlow::Continue(Draws::from_rows(target.names(), &self.rows))
    }

    pub(super) fn draw(&mut self, target: &dyn Target, draws: usize) -> Draws {
        let go_on = |_, _: &Chain, _: &[f64]| ControlFlow::<Infallible>::Continue(());
        let ControlFlow::Continue(draws) = self.advance(target, draws, go_on);
        draws
    }
}

/// A panic on another thread is already on its way to the caller, so poison is no news.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
