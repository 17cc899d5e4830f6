//! Seeded random streams. There is no global generator: each job derives its own from the seed.

use rand::{Rng as _, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

/// The generator behind every draw. Its state can be saved.
pub type Rng = Xoshiro256PlusPlus;

/// The stream for item `index` of the job named `purpose`, independent of every other.
pub fn stream(seed: u64, purpose: &str, index: usize) -> Rng {
    let words = purpose.bytes().map(u64::from).chain([index as u64]);
    let mix = |value| SplitMix64::seed_from_u64(value).next_u64();
    Rng::seed_from_u64(words.fold(mix(seed), |key, word| mix(key ^ word)))
}
