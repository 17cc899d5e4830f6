//! The particle filter: an unbiased estimate of the likelihood, and a draw of the path.

mod guide;
mod swarm;

use calibrant_core::{Reading, Result};
use calibrant_model::{Family, Model, Noise};
use guide::Guide;
use swarm::{Swarm, Wanted};

use super::block::Block;
use super::chain::{Chain, Given};
use super::groups::Group;
use super::keys::{derive, of_values};
use super::plan::Plan;
use super::runner::Course;
use super::tilts::{NO_TILTS, Tilts};
use super::timeline::{Kind, Query, Timeline, queries};
use crate::process::failure::SolveFailure;
use crate::process::inputs::Inputs;
use crate::process::probe::Probe;

/// Those of an exact chain from one stop to the next, whatever the data.
pub(super) const MOST_TRANSITIONS: usize = 50_000_000;

/// How many particles filter each independent group, and the seed of their chance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Particles {
    pub count: usize,
    pub seed: u64,
    /// Whether they are led towards the later data. That costs twice the time, and saves far more
    /// where the data need a long run of luck.
    pub is_guided: bool,
}

impl Particles {
    /// Without a guide.
    pub fn new(count: usize, seed: u64) -> Self {
        Self { count, seed, is_guided: false }
    }
}

/// One observation.
#[derive(Clone, Copy, Debug)]
pub struct Datum {
    pub family: &'static Family,
    pub own_spread: Option<f64>,
    /// Without one, it is only predicted.
    pub reading: Option<Reading>,
}

impl Datum {
    fn noise(&self, values: &[f64; 4]) -> Noise {
        Noise::read(self.family, values).with_spread(self.own_spread)
    }
}

/// The most that an exact chain may make from one stop to the next, and still have to do with `data`.
/// Without a limit, values at which a population explodes would take all the time.
pub(super) fn most_transitions(data: &[Datum]) -> usize {
    let readings = data.iter().filter_map(|datum| datum.reading);
    let largest = readings.map(|reading| reading.number()).fold(100.0, f64::max);
    ((1e3 * largest) as usize).min(MOST_TRANSITIONS)
}

/// One observation's part in a filter.
#[derive(Clone, Debug, Default)]
pub struct Share {
    /// Its log probability, given the earlier ones.
    pub log: f64,
    /// The particles that have any weight after it, and their effective number.
    pub survivors: usize,
    pub effective: f64,
    /// Its distribution in an even sample of the particles, given the earlier observations alone.
    pub predicted: Vec<Noise>,
}

#[derive(Clone, Debug)]
pub enum FilterFailure {
    Solve(SolveFailure),
    /// No particle could have given this observation, so the estimate is 0.
    Lost {
        term: usize,
        particles: usize,
        /// As in [`Share`].
        predicted: Vec<Noise>,
    },
}

impl From<SolveFailure> for FilterFailure {
    fn from(failure: SolveFailure) -> Self {
        Self::Solve(failure)
    }
}

/// A stochastic model, compiled to be held against some observations.
///
/// Its chance is a hash of the seed and the parameters. So an estimate depends on those alone, and
/// yet is independent of that at any other point.
pub struct Filter {
    pub(super) chain: Chain,
    queries: Vec<Query>,
    pub(super) parts: Vec<Part>,
}

/// A group that is filtered by itself.
pub(super) struct Part {
    pub block: Block,
    queries: Vec<usize>,
    /// The arguments that its chance is a hash of.
    arguments: Vec<usize>,
    salt: u64,
    streams: Vec<usize>,
}

/// A path that a filter drew.
pub(super) struct Lineage {
    /// The time at which each segment ends.
    pub resamplings: Vec<f64>,
    /// For each part, its key and the particle that it follows in each segment that it was filtered through.
    pub parts: Vec<(u64, Vec<u32>)>,
}

impl Filter {
    /// Each observation has the probes that [`Noise::read`] needs, all for one period.
    pub fn compile(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        observations: &[Vec<Probe>],
    ) -> Result<Self> {
        let (chain, queries) =
            queries(model, inputs, varied, observations.iter().map(Vec::as_slice))?;
        let mut graph = chain.graph.clone();
        let mut parts = Vec::new();
        for group in Group::observed(&chain) {
            let is_own =
                |&query: &usize| group.formulas.binary_search(&queries[query].formula).is_ok();
            let mut arguments = group.arguments(&chain);
            if arguments.is_empty() {
                // Its path must still differ from draw to draw.
                arguments.extend(0..chain.arguments.len());
            }
            parts.push(Part {
                block: Block::compile(&chain, &mut graph, &group)?,
                queries: (0..queries.len()).filter(is_own).collect(),
                arguments,
                salt: group.columns.first().map_or(0, |&first| chain.columns[first].salt),
                streams: vec![0; group.transitions.len()],
            });
        }
        Ok(Self { chain, queries, parts })
    }

    pub fn can_guide(&self) -> bool {
        self.parts.iter().any(|part| Guide::suits(&part.block))
    }

    /// The memory for one thread. `data` are in the order of the observations.
    pub fn worker(&self, data: Vec<Datum>) -> FilterWorker<'_> {
        FilterWorker {
            filter: self,
            data,
            schedule: None,
            swarm: Swarm::default(),
            recent: vec![Vec::new(); self.parts.len()],
        }
    }
}

pub struct FilterWorker<'a> {
    filter: &'a Filter,
    data: Vec<Datum>,
    schedule: Option<Schedule>,
    swarm: Swarm,
    /// For each part, the keys and estimates that were last asked for, latest first.
    recent: Vec<Vec<(u64, f64)>>,
}

/// It holds for as long as no event, lag or breakpoint moves.
struct Schedule {
    moving_times: Vec<f64>,
    timeline: Timeline,
    plans: Vec<Plan>,
    most_transitions: usize,
}

impl Schedule {
    fn course<'a>(&'a self, filter: &'a Filter, given: &'a Given, part: usize) -> Course<'a> {
        let Part { block, streams, .. } = &filter.parts[part];
        Course {
            given,
            block,
            timeline: &self.timeline,
            plan: &self.plans[part],
            streams,
            tilts: &NO_TILTS,
            most_transitions: self.most_transitions,
        }
    }
}

impl<'a> FilterWorker<'a> {
    /// The log of an unbiased estimate of the likelihood.
    pub fn log_likelihood(
        &mut self,
        varied: &[f64],
        particles: Particles,
    ) -> Result<f64, FilterFailure> {
        let given = self.prepare(varied)?;
        let mut total = 0.0;
        for part in 0..self.recent.len() {
            let key = self.key(&given, part, particles);
            let known = self.recent[part].iter().position(|&(own, _)| own == key);
            let log = match known {
                Some(place) => self.recent[part].remove(place).1,
                None => self.run(&given, part, particles, Wanted::Estimate)?,
            };
            // A chain's point, and its proposal.
            self.recent[part].truncate(1);
            self.recent[part].insert(0, (key, log));
            total += log;
        }
        Ok(total)
    }

    /// Each observation's part in that same estimate. They have no guide, which would see ahead.
    pub fn shares(
        &mut self,
        varied: &[f64],
        particles: Particles,
    ) -> Result<Vec<Share>, FilterFailure> {
        let given = self.prepare(varied)?;
        let particles = Particles { is_guided: false, ..particles };
        let mut shares = vec![Share::default(); self.data.len()];
        for part in 0..self.recent.len() {
            self.run(&given, part, particles, Wanted::Shares(&mut shares))?;
        }
        Ok(shares)
    }

    /// A path from that same run. With a draw of a chain on the estimate, it is exactly from the posterior.
    pub(super) fn lineage(
        &mut self,
        varied: &[f64],
        particles: Particles,
    ) -> Result<Lineage, FilterFailure> {
        let given = self.prepare(varied)?;
        let mut parts = Vec::new();
        for part in 0..self.recent.len() {
            let mut line = Vec::new();
            self.run(&given, part, particles, Wanted::Line(&mut line))?;
            parts.push((self.key(&given, part, particles), line));
        }
        let timeline = &self.schedule().timeline;
        let resamplings =
            timeline.resamplings.iter().map(|&stop| timeline.stops[stop].time).collect();
        Ok(Lineage { resamplings, parts })
    }

    /// For each part, the tilts with which that path was drawn. They are too many to keep for each draw.
    pub(super) fn tilts(&mut self, varied: &[f64]) -> Result<Vec<Tilts>, SolveFailure> {
        let given = self.prepare(varied)?;
        let guide =
            |part| Guide::new(self.schedule().course(self.filter, &given, part), &self.data);
        Ok((0..self.recent.len()).map(|part| guide(part).unwrap_or_default().tilts).collect())
    }

    fn schedule(&self) -> &Schedule {
        self.schedule.as_ref().expect("it was prepared")
    }

    fn prepare(&mut self, varied: &[f64]) -> Result<Given<'a>, SolveFailure> {
        let Filter { chain, queries, parts } = self.filter;
        let given = chain.given(varied)?;
        let moving_times = given.moving_times();
        if self.schedule.as_ref().is_some_and(|own| own.moving_times == moving_times) {
            return Ok(given);
        }
        let mut asked = Vec::new();
        for (query, datum) in queries.iter().zip(&self.data) {
            let kind = if datum.reading.is_some() { Kind::Resampling } else { Kind::Pause };
            asked.extend(given.times_read(query)?.into_iter().map(|time| (time, kind)));
        }
        let timeline = Timeline::new(&given, asked, chain.events.len())?;
        let plan = |part: &Part| Plan::new(&given, &part.block, &timeline, queries, &part.queries);
        let plans = parts.iter().map(plan).collect();
        self.schedule = Some(Schedule {
            moving_times,
            timeline,
            plans,
            most_transitions: most_transitions(&self.data),
        });
        Ok(given)
    }

    fn key(&self, given: &Given, part: usize, particles: Particles) -> u64 {
        let Part { arguments, salt, .. } = &self.filter.parts[part];
        let key = derive(derive(particles.seed, *salt), particles.count as u64);
        let key = key ^ u64::from(particles.is_guided);
        let values = arguments.iter().map(|&argument| given.arguments[argument]);
        of_values(key, values.chain(self.schedule().moving_times.iter().copied()))
    }

    fn run(
        &mut self,
        given: &Given,
        part: usize,
        particles: Particles,
        wanted: Wanted,
    ) -> Result<f64, FilterFailure> {
        let key = self.key(given, part, particles);
        let schedule = self.schedule.as_ref().expect("it was prepared");
        let course = schedule.course(self.filter, given, part);
        let guide = particles.is_guided.then(|| Guide::new(course, &self.data));
        let Guide { tilts, ahead } = &guide.flatten().unwrap_or_default();
        self.swarm.filter(
            Course { tilts, ..course },
            ahead,
            &self.data,
            particles.count.max(1),
            key,
            wanted,
        )
    }
}
