//! Seeded mutation of sample files, for the tests of the readers.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Damaged copies of `seeds`: 2,000 of them, or as many as `CALIBRANT_FUZZ` says.
pub fn mutants<'a>(seeds: &'a [&str], pieces: &'a [&str]) -> impl Iterator<Item = Vec<u8>> + 'a {
    let count = std::env::var("CALIBRANT_FUZZ").map_or(2000, |count| count.parse().unwrap());
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(count);
    (0..count).map(move |_| {
        let mut bytes = seeds.choose(&mut rng).unwrap().as_bytes().to_vec();
        for _ in 0..rng.random_range(1..=3) {
            let start = rng.random_range(0..=bytes.len());
            let end = (start + rng.random_range(0..8)).min(bytes.len());
            let piece = pieces.choose(&mut rng).unwrap().as_bytes().to_vec();
            let word =
                bytes[start..].iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
            let word_start = start
                - bytes[..start]
                    .iter()
                    .rev()
                    .take_while(|byte| byte.is_ascii_alphanumeric())
                    .count();
            let (range, new) = match rng.random_range(0..10) {
                0 => (start..end, Vec::new()),
                1 => (start..end, vec![rng.random()]),
                2 => (start..start, bytes[start..end].repeat(rng.random_range(1..40))),
                3 | 4 => (start..start, piece),
                _ => (word_start..start + word, piece),
            };
            bytes.splice(range, new);
        }
        bytes
    })
}
