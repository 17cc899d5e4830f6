//! Tightens a simulator until a far tighter solve no longer moves what it reads.

use super::Simulator;

/// The tolerance of the solve that the others are held against, unless they are nearly as tight.
const REFERENCE: f64 = 1e-10;
const TIGHTEST: f64 = 1e-11;
/// A value may move by this share of itself, and by its square of the largest of its kind.
const ALLOWED: f64 = 1e-3;

/// What [`Simulator::settle`] could not cure, as the end of a sentence about one quantity.
pub(crate) const UNSETTLED: &str = "changes with the solver's tolerance however tight that is, as \
    in a chaotic model or a small difference of large numbers";

impl Simulator {
    /// Judges by solves at `points`, and gives the probes that move even at the tightest tolerance.
    pub fn settle(&mut self, points: &[Vec<f64>]) -> Vec<usize> {
        loop {
            let moved = self.moved_probes(points);
            if moved.is_empty() || 0.01 * self.tolerance.relative < TIGHTEST {
                return moved;
            }
            self.tolerance = self.tolerance.tightened(0.01);
        }
    }

    fn moved_probes(&self, points: &[Vec<f64>]) -> Vec<usize> {
        let mut usual = self.worker();
        let mut tight = self.worker();
        tight.loosen((REFERENCE / self.tolerance.relative).min(0.01));
        let probes = || self.schedule.windows.iter().flat_map(|window| &window.probes);
        let mut largest = vec![0.0_f64; self.system.readouts.len()];
        let mut pairs = Vec::new();
        for point in points {
            if usual.values(point).is_err() || tight.values(point).is_err() {
                continue;
            }
            let mut values = usual.last_values().to_vec();
            // These have a warning of their own.
            usual.vanished_ratios().into_iter().for_each(|probe| values[probe] = f64::NAN);
            for &(probe, readout) in probes() {
                largest[readout] = largest[readout].max(tight.last_values()[probe].abs());
            }
            pairs.push((values, tight.last_values().to_vec()));
        }
        let has_moved = |&&(probe, readout): &&(usize, usize)| {
            pairs.iter().any(|(usual, tight)| {
                let size = tight[probe].abs() + ALLOWED * largest[readout];
                (usual[probe] - tight[probe]).abs() > ALLOWED * size
            })
        };
        probes().filter(has_moved).map(|&(probe, _)| probe).collect()
    }
}
