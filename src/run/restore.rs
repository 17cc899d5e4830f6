//! Puts a stored run's chains back where they stopped.
//!
//! A hierarchy's coordinates are not stored, but found again by a climb. On another processor or in
//! another release that may end a little way off, and the stored tuning then belongs to other
//! coordinates. Such chains are tuned again, and go on from their last draws.

use std::ops::ControlFlow;
use std::path::Path;

use calibrant_infer::mcmc::{Chain, advance_all};

use super::Watcher;
use super::chain_file::chain_name;
use super::checkpoint::{self, Found, checkpoint_name};
use super::files::damaged;
use super::manifest::{Manifest, State};
use super::stored::{Rows, read_rows, read_whole_chain};
use crate::{Error, Posterior, Result, Target};

/// Coordinates that are a little way off change a draw's log density by less than this.
const MOST_CHANGE: f64 = 5.0;

/// Each chain at its checkpoint or, failing that, at its start.
pub(super) fn restore(
    path: &Path,
    manifest: &Manifest,
    target: &Posterior,
    watcher: &dyn Watcher,
) -> Result<Vec<(Chain, Rows)>> {
    let indices = 0..manifest.job.plan.settings.chains;
    let stored = indices.map(|index| stored_chain(path, manifest, index, target, watcher));
    let stored = stored.collect::<Result<Vec<_>>>()?;
    let density = &mut *target.density();
    let have_moved = stored.iter().flatten().any(|(chain, _)| !chain.recognises(density));
    if !have_moved && stored.iter().all(Option::is_some) {
        return Ok(stored.into_iter().flatten().collect());
    }
    let mut fresh = manifest.job.start(target, watcher)?.chains;
    if have_moved {
        watcher.note("another machine or release made the run, so its chains are tuned again");
        let go_on = |_, _: &Chain, _: &[_]| {
            watcher.check().map_or_else(ControlFlow::Break, ControlFlow::Continue)
        };
        if let ControlFlow::Break(stopped) = advance_all(target, &mut fresh, 0, go_on) {
            return Err(stopped);
        }
    }
    let resumed = |(stored, mut fresh): (Option<(Chain, Rows)>, Chain)| {
        let Some((chain, rows)) = stored else { return (fresh, Rows::default()) };
        if !have_moved {
            return (chain, rows);
        }
        if let Some(position) = last_position(&rows, target) {
            fresh.take_over(chain, position, density);
        }
        (fresh, rows)
    };
    Ok(stored.into_iter().zip(fresh).map(resumed).collect())
}

/// `None` if it must be drawn from its start.
fn stored_chain(
    path: &Path,
    manifest: &Manifest,
    index: usize,
    target: &Posterior,
    watcher: &dyn Watcher,
) -> Result<Option<(Chain, Rows)>> {
    let unknowns = manifest.columns();
    let found = checkpoint::load(path, &manifest.job.plan.settings, index, target);
    if let Some(outcome) = manifest.outcome.as_ref().filter(|_| manifest.state == State::Complete) {
        // Results may already rest on these draws, so they are never made again.
        let rows = read_whole_chain(path, unknowns, index, &outcome.chains[index])?;
        return match found {
            Found::Whole(chain, extent)
                if extent == outcome.chains[index] && can_go_on(&chain, &rows, target) =>
            {
                Ok(Some((*chain, rows)))
            }
            _ => Err(cannot_extend(path, index)),
        };
    }
    let name = match found {
        Found::Whole(chain, extent) => {
            let content = std::fs::read(path.join(chain_name(index))).unwrap_or_default();
            match read_rows(&content, unknowns, &extent) {
                Some(rows) if can_go_on(&chain, &rows, target) => return Ok(Some((*chain, rows))),
                Some(_) => checkpoint_name(index),
                None => chain_name(index),
            }
        }
        Found::Damaged => checkpoint_name(index),
        Found::Missing => return Ok(None),
    };
    watcher.note(&format!("{name} is damaged, so that chain is drawn again from its start"));
    Ok(None)
}

/// Whether `target` is the posterior that it sampled, in the same coordinates or in nearly those.
fn can_go_on(chain: &Chain, rows: &Rows, target: &Posterior) -> bool {
    let density = &mut *target.density();
    if chain.recognises(density) {
        return true;
    }
    let is_near = |position: Vec<f64>| {
        let found = density.log_density(&position, None);
        found.is_ok_and(|found| (found - chain.log_density()).abs() < MOST_CHANGE)
    };
    target.is_tuned() && (chain.draws() == 0 || last_position(rows, target).is_some_and(is_near))
}

/// In the coordinates of `target`, if there is a row.
fn last_position(rows: &Rows, target: &Posterior) -> Option<Vec<f64>> {
    let first = rows.values.len().checked_sub(target.names().len())?;
    target.position_near(&rows.values[first..])
}

fn cannot_extend(path: &Path, chain: usize) -> Error {
    let fault = "is missing, changed or from a version that samples differently";
    damaged(path, format!("{} {fault}, so the run cannot be extended", checkpoint_name(chain)))
}
