//! Finds the values of a solve that are ratios of compartments too small to have been followed.

use std::sync::Arc;

use super::Solve;
use super::scales::{LEAST_FLOOR, VANISHED};
use super::system::slot;
use super::tableau::Method;

/// What a vanished ratio is, as the end of a sentence about one quantity.
pub const VANISHED_RATIO: &str = "rests on a ratio or a logarithm of compartments that have \
    vanished (to under 1e-20 of their peaks), and may be noise; add a small constant to the divisor";

impl Solve<'_> {
    /// The reads of the last solve that would be undefined, or far from what they are, if all that
    /// has vanished by then were exactly zero.
    pub fn vanished_ratios(&mut self) -> Vec<usize> {
        let block = self.block;
        let system = &block.system;
        if !system.has_ratios() || self.method == Method::Discrete {
            return Vec::new();
        }
        let at_stops = self.states_left();
        let over_intervals = self.quadratures_left();
        let lost_from = self.first_lost_rate().unwrap_or(usize::MAX);
        let mut largest = vec![0.0_f64; system.readouts.len()];
        for &(probe, readout) in self.schedule.windows.iter().flat_map(|window| &window.probes) {
            largest[readout] = largest[readout].max(self.values[probe].abs());
        }
        let mut emptied = vec![0.0; system.readouts.len()];
        let mut found = Vec::new();
        for window in &Arc::clone(&self.schedule).windows {
            self.open(window);
            window.sum(system, &over_intervals, &mut self.integrals);
            let states = &at_stops[window.first * system.states.len()..];
            block.read.call([&self.setting, states, &self.integrals], [&mut emptied]);
            for &(probe, readout) in &window.probes {
                let value = self.values[probe];
                // A share of something that remains may vanish with its numerator.
                let change = (emptied[readout] - value).abs();
                let stands = emptied[readout] == 0.0 || change <= 1e-6 * largest[readout];
                let is_noise = system.readouts_with_ratio[readout] && !stands;
                if value.is_finite() && (is_noise || window.last >= lost_from) {
                    found.push(probe);
                }
            }
        }
        found
    }

    /// The states at each stop, with 0 for those that have vanished.
    fn states_left(&self) -> Vec<f64> {
        let states = self.block.system.states.len();
        let mut left = self.at_stops.clone();
        let mut peaks = vec![0.0_f64; states];
        let mut stretches = self.tape.stretches.iter().peekable();
        for (stop, values) in left.chunks_mut(states.max(1)).enumerate() {
            while let Some(stretch) = stretches.next_if(|stretch| stretch.interval < stop) {
                for step in stretch.first_step..stretch.end_step {
                    for (peak, value) in peaks.iter_mut().zip(self.tape.stages(step)) {
                        *peak = peak.max(value.abs());
                    }
                }
            }
            drop_vanished(values, &mut peaks);
        }
        left
    }

    /// The quadratures over each interval, with 0 for those that have vanished.
    fn quadratures_left(&self) -> Vec<f64> {
        let mut left = self.over_intervals.clone();
        let mut peaks = vec![0.0; self.integrals.len()];
        left.chunks_mut(peaks.len().max(1)).for_each(|values| drop_vanished(values, &mut peaks));
        left
    }

    /// The first stop at which a rate divides by states that have sunk beneath the lowest floor.
    fn first_lost_rate(&mut self) -> Option<usize> {
        let block = self.block;
        let system = &block.system;
        let states = system.states.len();
        let mut rates = vec![0.0; system.rates.len()];
        let is_lost = |value: f64| value.abs() < LEAST_FLOOR;
        for index in (0..self.tape.stretches.len()).filter(|_| system.rates_have_ratio) {
            let stretch = self.tape.stretches[index];
            let stop = stretch.interval + 1;
            let values = &self.at_stops[stop * states..][..states];
            if values.iter().any(|&value| value != 0.0 && is_lost(value)) {
                let left: Vec<f64> =
                    values.iter().map(|&value| if is_lost(value) { 0.0 } else { value }).collect();
                self.set_side(stretch.side);
                self.setting[slot::TIME] = stretch.end;
                block.rates.call([&self.setting, &left], [&mut rates]);
                if !rates.iter().all(|rate| rate.is_finite()) {
                    return Some(stop);
                }
            }
        }
        None
    }
}

fn drop_vanished(values: &mut [f64], peaks: &mut [f64]) {
    for (value, peak) in values.iter_mut().zip(peaks) {
        *peak = peak.max(value.abs());
        if value.abs() < VANISHED * *peak {
            *value = 0.0;
        }
    }
}
