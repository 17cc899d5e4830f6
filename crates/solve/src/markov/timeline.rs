//! The times at which a simulation stops, and why.

use std::collections::HashMap;

use calibrant_core::Result;
use calibrant_core::time::same_time;
use calibrant_model::{Model, Node, Timing};

use super::chain::{Chain, Given};
use super::formula::LeafKind;
use crate::ode::{earlier, placed, steps_to};
use crate::process::failure::SolveFailure;
use crate::process::inputs::Inputs;
use crate::process::probe::Probe;
use crate::process::recurrence::{is_by, recurrences};

/// Each kind is also all of those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A breakpoint, or a time that is read. Chance takes the same course without it.
    Pause,
    /// A step is cut short here.
    Cut,
    /// Particles may be resampled here, so each goes on with new keys.
    Resampling,
}

pub struct Stop {
    pub time: f64,
    pub kind: Kind,
    /// The events that are due, in order. One may be due twice.
    pub due: Vec<usize>,
}

pub struct Timeline {
    /// Rising. The first is the start, and it and the last are resamplings.
    pub stops: Vec<Stop>,
    /// The stop that ends each segment. The first segment is the start alone.
    pub resamplings: Vec<usize>,
}

/// One of a chain's formulas, for one period.
#[derive(Clone, Copy)]
pub struct Query {
    pub formula: usize,
    pub time: f64,
    pub period: f64,
}

/// A chain with a formula for each distinct list of probes, and a query for each list.
pub fn queries<'a>(
    model: &Model,
    inputs: &Inputs,
    varied: &[usize],
    lists: impl Iterator<Item = &'a [Probe]>,
) -> Result<(Chain, Vec<Query>)> {
    let mut readouts = Vec::new();
    let mut known = HashMap::new();
    let mut queries = Vec::new();
    let mut end = model.clock.start;
    for probes in lists {
        probes.iter().try_for_each(|probe| probe.check(model))?;
        end = probes.iter().map(|probe| probe.end(model)).fold(end, f64::max);
        let nodes: Vec<Node> = probes.iter().map(|probe| probe.node).collect();
        let formula = *known.entry(nodes).or_insert_with_key(|nodes| {
            readouts.push(nodes.clone());
            readouts.len() - 1
        });
        queries.push(Query { formula, time: probes[0].time, period: probes[0].period });
    }
    Ok((Chain::new(model, inputs, varied, &readouts, end)?, queries))
}

impl Given<'_> {
    /// The start and the end of a query's period, `lag` earlier. The model stands still before its start.
    pub fn window(&self, query: &Query, lag: Option<Node>) -> [f64; 2] {
        let opening = lag.map_or(query.time, |lag| earlier(query.time, self.value(lag)));
        [opening, opening + query.period]
            .map(|time| placed(time, self.chain.start, self.chain.is_discrete))
    }

    /// The times at which a query reads columns.
    pub fn times_read(&self, query: &Query) -> Result<Vec<f64>, SolveFailure> {
        let mut times = Vec::new();
        for leaf in &self.chain.formulas[query.formula].leaves {
            if leaf.lag.is_some_and(|lag| !(0.0..).contains(&self.value(lag))) {
                return Err(SolveFailure::NegativeLag);
            }
            match leaf.kind {
                LeafKind::Column(_) => times.push(self.window(query, leaf.lag)[0]),
                LeafKind::Total { .. } => times.extend(self.window(query, leaf.lag)),
                _ => {}
            }
        }
        Ok(times)
    }

    /// All that a timeline takes from the arguments.
    pub fn moving_times(&self) -> Vec<f64> {
        let chain = self.chain;
        let mut nodes = chain.moving_breakpoints.clone();
        nodes.extend(chain.formulas.iter().flat_map(|formula| formula.lags()));
        for event in &chain.events {
            if let Timing::At(times) = event.rule.timing {
                nodes.extend(times);
            }
        }
        nodes.into_iter().map(|node| self.value(node)).collect()
    }
}

impl Timeline {
    /// With these stops, and those of the chain's own up to the last of them. Only the first
    /// `cutting` events cut a step short. Any others act as it ends.
    pub fn new(
        given: &Given,
        asked: Vec<(f64, Kind)>,
        cutting: usize,
    ) -> Result<Self, SolveFailure> {
        let chain = given.chain;
        let start = chain.start;
        let end = asked.iter().map(|&(time, _)| time).fold(start, f64::max);
        let stop = |(time, kind)| Stop { time, kind, due: Vec::new() };
        let ends = [(start, Kind::Resampling), (end, Kind::Resampling)];
        let mut stops: Vec<Stop> = asked.into_iter().chain(ends).map(stop).collect();
        let moving = chain.moving_breakpoints.iter().map(|&node| given.value(node));
        let breakpoints = chain.fixed_breakpoints.iter().copied().chain(moving);
        let within = breakpoints.filter(|&time| start < time && time < end);
        stops.extend(within.map(|time| stop((time, Kind::Pause))));
        for (index, event) in chain.events.iter().enumerate() {
            let times: Vec<f64> = match event.rule.timing {
                Timing::At(times) => {
                    let all = recurrences(times.map(|time| given.value(time)), start, end)?;
                    all.map(|(_, time)| time).collect()
                }
                Timing::Each(input) => {
                    let rows = chain.inputs[input].iter().flat_map(|series| &series.points);
                    rows.map(|&(time, _)| time).collect()
                }
                Timing::When { .. } => Vec::new(),
            };
            for time in times {
                let time = if chain.is_discrete { start + steps_to(time, start) } else { time };
                if time.is_finite() && is_by(start, time) && is_by(time, end) {
                    let kind = if index < cutting { Kind::Cut } else { Kind::Pause };
                    stops.push(Stop { time, kind, due: vec![index] });
                }
            }
        }
        stops.sort_by(|one, other| one.time.total_cmp(&other.time));
        stops.dedup_by(|later, kept| {
            let is_same = same_time(later.time, kept.time);
            if is_same {
                // What is only read must not move a stop, even by rounding.
                kept.time = if later.kind > kept.kind { later.time } else { kept.time };
                kept.kind = kept.kind.max(later.kind);
                kept.due.append(&mut later.due);
            }
            is_same
        });
        let resamplings =
            (0..stops.len()).filter(|&stop| stops[stop].kind == Kind::Resampling).collect();
        Ok(Self { stops, resamplings })
    }

    /// The stop at `time`, which must be one.
    pub fn stop_at(&self, time: f64) -> usize {
        let place = self.stops.partition_point(|stop| !is_by(time, stop.time));
        place.min(self.stops.len() - 1)
    }

    /// The stops at which a segment after the first starts and ends.
    pub fn ends_of(&self, segment: usize) -> [usize; 2] {
        [self.resamplings[segment - 1], self.resamplings[segment]]
    }

    pub fn segment_of(&self, stop: usize) -> usize {
        self.resamplings.partition_point(|&resampling| resampling < stop)
    }
}
