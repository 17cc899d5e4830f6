//! The times at which a solve stops, and which of them each probe reads.

use std::collections::HashMap;

use super::same_time;
use crate::model::{Model, Node, Uses};
use crate::{Error, Result};

/// The probes that share a time and a period, and so one call of the readout.
pub(super) struct Window {
    pub time: f64,
    pub period: f64,
    /// The stops at which it opens and closes; the same one unless it holds an integral.
    pub first: usize,
    pub last: usize,
    /// Each probe's index, and its index among the readouts.
    pub probes: Vec<(usize, usize)>,
}

impl Window {
    /// Sets `integrals` to the sums of the quadratures over its intervals.
    pub fn sum(&self, over_intervals: &[f64], integrals: &mut [f64]) {
        let count = integrals.len();
        for (index, integral) in integrals.iter_mut().enumerate() {
            *integral = (self.first..self.last)
                .map(|interval| over_intervals[interval * count + index])
                .sum();
        }
    }
}

pub(super) struct Schedule {
    /// Rising, from the model's start.
    pub stops: Vec<f64>,
    pub windows: Vec<Window>,
}

/// The time up to which the model must be solved for `probe`.
pub(super) fn end_of(model: &Model, probe: &Probe) -> f64 {
    if model.graph.uses(probe.node).any(Uses::PERIOD) {
        probe.time + probe.period
    } else {
        probe.time
    }
}

impl Schedule {
    /// The time from the first stop to the last.
    pub fn span(&self) -> f64 {
        self.stops[self.stops.len() - 1] - self.stops[0]
    }

    /// `readouts[i]` is the index of probe `i`'s expression among the readouts.
    pub fn new(
        model: &Model,
        probes: &[Probe],
        readouts: &[usize],
        breakpoints: &[f64],
    ) -> Result<Self> {
        let start = model.clock.start;
        let mut stops = vec![start];
        for probe in probes {
            for time in [probe.time, end_of(model, probe)] {
                stops.push(checked(model, time)?);
            }
        }
        let end = stops.iter().copied().fold(start, f64::max);
        let on_a_step =
            |time: f64| if model.discrete { start + (time - start - 1e-9).ceil() } else { time };
        stops.extend(
            breakpoints
                .iter()
                .map(|&time| on_a_step(time))
                .filter(|&time| start < time && time < end),
        );
        stops.sort_by(f64::total_cmp);
        stops.dedup_by(|later, earlier| same_time(*later, *earlier));

        let stop_at =
            |time| checked(model, time).map(|time| stops.partition_point(|&stop| stop <= time) - 1);
        let mut windows: Vec<Window> = Vec::new();
        let mut known = HashMap::new();
        for (index, (probe, &readout)) in probes.iter().zip(readouts).enumerate() {
            let (first, last) = (stop_at(probe.time)?, stop_at(end_of(model, probe))?);
            if first == last && probe.period > 0.0 && model.graph.uses(probe.node).any(Uses::PERIOD)
            {
                return Err(Error::bad_input(format!(
                    "a period of {} is too short to be told from the time {} at which it starts",
                    probe.period, probe.time
                ))
                .with_help("give its length with ⟨period⟩"));
            }
            let window =
                *known.entry((probe.time.to_bits(), probe.period.to_bits())).or_insert_with(|| {
                    windows.push(Window {
                        time: probe.time,
                        period: probe.period,
                        first,
                        last,
                        probes: Vec::new(),
                    });
                    windows.len() - 1
                });
            windows[window].last = windows[window].last.max(last);
            windows[window].probes.push((index, readout));
        }
        Ok(Self { stops, windows })
    }
}

/// `time`, with rounding taken out of it, if the model can be read then.
fn checked(model: &Model, time: f64) -> Result<f64> {
    let start = model.clock.start;
    if same_time(time, start) {
        return Ok(start);
    }
    if !time.is_finite() || time < start {
        return Err(Error::bad_input(format!(
            "the model starts at {start}, so it has no value at time {time}"
        )));
    }
    if !model.discrete {
        return Ok(time);
    }
    let steps = (time - start).round();
    if (time - start - steps).abs() > 1e-6 {
        let unit = model.clock.unit.name();
        return Err(Error::bad_input(format!(
            "the model moves in whole {unit}s from {start}, so it has no value at time {time}"
        )));
    }
    Ok(start + steps)
}

/// An expression of the model, to be read at a time. Its integrals run over the period from then.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Probe {
    pub node: Node,
    pub time: f64,
    pub period: f64,
}
