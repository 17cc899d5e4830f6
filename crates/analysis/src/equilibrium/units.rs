//! A size for each compartment and a pace, from the model alone, so that tolerances and searches
//! mean the same whatever units it is written in.

use super::terms::Terms;

/// Each is a power of two, so that converting loses nothing.
#[derive(Clone)]
pub(super) struct Units {
    pub amounts: Vec<f64>,
    /// About the fastest rate, in one unit of time.
    pub pace: f64,
}

/// For each compartment, the first of those that flows join it to. They share a unit.
pub(super) fn groups(terms: &Terms) -> Vec<usize> {
    let mut groups: Vec<usize> = (0..terms.state_symbols.len()).collect();
    for (from, to) in terms.list.iter().filter_map(|term| term.from.zip(term.to)) {
        let first = groups[from].min(groups[to]);
        let other = groups[from].max(groups[to]);
        groups.iter_mut().filter(|group| **group == other).for_each(|group| *group = first);
    }
    groups
}

impl Units {
    /// The model's own.
    pub fn as_written(size: usize) -> Self {
        Self { amounts: vec![1.0; size], pace: 1.0 }
    }
}
