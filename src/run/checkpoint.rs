//! A chain's state, paired with the rows that its file had at that moment.

use std::io::ErrorKind;
use std::path::Path;

use calibrant_infer::mcmc::{Chain, Settings};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::chain_file::Extent;
use super::files::{Durability, cannot_write, replace_with, sha256};
use crate::{Result, Target};

#[derive(Serialize, Deserialize)]
struct Checkpoint {
    sha256: String,
    rows: Extent,
    state: Value,
}

pub(super) fn checkpoint_name(chain: usize) -> String {
    format!("checkpoints/chain-{}.json", chain + 1)
}

/// Covers which chain of which run it is, so that one checkpoint cannot pass for another.
fn seal(settings: &Settings, index: usize, rows: &Extent, state: &Value) -> String {
    let Settings { seed, warmup, .. } = settings;
    sha256(format!("{seed} {warmup} {index} {} {} {state}", rows.draws, rows.sha256).as_bytes())
}

pub(super) fn save(
    folder: &Path,
    settings: &Settings,
    index: usize,
    chain: &Chain,
    rows: Extent,
    durability: Durability,
) -> Result<()> {
    let state = serde_json::to_value(chain).expect("a chain has only text keys");
    let checkpoint = Checkpoint { sha256: seal(settings, index, &rows, &state), rows, state };
    let json = serde_json::to_vec(&checkpoint).expect("a checkpoint has only text keys");
    replace_with(&folder.join(checkpoint_name(index)), &json, durability)
}

pub(super) fn remove_all(folder: &Path, settings: &Settings) -> Result<()> {
    (0..settings.chains).map(|index| folder.join(checkpoint_name(index))).try_for_each(|path| {
        std::fs::remove_file(&path).map_err(|cause| cannot_write(&path, &cause))
    })
}

/// What became of a chain's checkpoint.
pub(super) enum Found {
    Whole(Box<Chain>, Extent),
    Missing,
    Damaged,
}

pub(super) fn load(folder: &Path, settings: &Settings, index: usize, target: &dyn Target) -> Found {
    let read = |bytes: &[u8]| {
        let Checkpoint { sha256, rows, state } = serde_json::from_slice(bytes).ok()?;
        (sha256 == seal(settings, index, &rows, &state)).then_some(())?;
        let chain: Chain = serde_json::from_value(state).ok()?;
        let fits = chain.has_dimension(target.names().len());
        (fits && chain.draws() == rows.draws).then(|| Found::Whole(Box::new(chain), rows))
    };
    match std::fs::read(folder.join(checkpoint_name(index))) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Found::Missing,
        found => found.ok().and_then(|bytes| read(&bytes)).unwrap_or(Found::Damaged),
    }
}
