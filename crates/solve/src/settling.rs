//! Tightens a simulator until a far tighter solve no longer moves what it reads.

use std::collections::{HashMap, HashSet};

use calibrant_model::Node;

use crate::simulator::Simulator;

/// The tolerance of the solve that the others are held against, unless they are nearly as tight.
const REFERENCE: f64 = 1e-10;
const TIGHTEST: f64 = 1e-11;
/// A value may move by this share of itself, and by its square of the largest of its kind.
const ALLOWED: f64 = 1e-3;

/// What [`Simulator::settle`] could not cure, as the end of a sentence about one quantity.
pub const UNSETTLED: &str = "changes with the solver's tolerance however tight that is, as \
    in a chaotic model or a small difference of large numbers";

impl Simulator {
    /// Judges by solves at `points`, and gives the probes that still move.
    pub fn settle(&mut self, points: &[Vec<f64>]) -> Vec<usize> {
        let mut moved = self.moved_probes(points, 1.0);
        if moved.is_empty() {
            return Vec::new();
        }
        // Tightening for a readout that nothing settles would only cost time.
        let hopeless = self.moved_probes(points, (TIGHTEST / self.tolerance().relative).min(1.0));
        let hopeless: HashSet<Node> = hopeless.into_iter().map(|(_, readout)| readout).collect();
        while moved.iter().any(|(_, readout)| !hopeless.contains(readout))
            && self.tolerance().relative > 2.0 * TIGHTEST
        {
            // Any looser, and a pulse that these points happen to find could be missed at others.
            let factor = (REFERENCE / self.tolerance().relative).min(0.1);
            *self = self.with_tolerance(self.tolerance().tightened(factor));
            moved = self.moved_probes(points, 1.0);
        }
        moved.into_iter().map(|(probe, _)| probe).collect()
    }

    /// Each probe that moves, with its readout, when solved at `factor` times the tolerance.
    fn moved_probes(&self, points: &[Vec<f64>], factor: f64) -> Vec<(usize, Node)> {
        let mut usual = self.worker();
        let mut tight = self.worker();
        usual.loosen(factor);
        tight.loosen((REFERENCE / self.tolerance().relative).min(0.01 * factor));
        let probes = || self.expressions.iter().copied().enumerate();
        let mut largest = HashMap::<Node, f64>::new();
        let mut pairs = Vec::new();
        for point in points {
            if usual.values(point).is_err() || tight.values(point).is_err() {
                continue;
            }
            let mut values = usual.last_values().to_vec();
            // These have a warning of their own.
            usual.vanished_ratios().into_iter().for_each(|probe| values[probe] = f64::NAN);
            for (probe, readout) in probes() {
                let most = largest.entry(readout).or_default();
                *most = most.max(tight.last_values()[probe].abs());
            }
            pairs.push((values, tight.last_values().to_vec()));
        }
        let has_moved = |&(probe, readout): &(usize, Node)| {
            pairs.iter().any(|(usual, tight)| {
                let size = tight[probe].abs() + ALLOWED * largest[&readout];
                (usual[probe] - tight[probe]).abs() > ALLOWED * size
            })
        };
        probes().filter(has_moved).collect()
    }
}
