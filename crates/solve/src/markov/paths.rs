//! Single paths of a chain, as a [`Process`]: free ones, or those that a filter drew given the data.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use calibrant_core::Result;
use calibrant_model::Model;
use rayon::prelude::*;

use super::block::Block;
use super::chain::{Chain, Given};
use super::filter::{
    Datum, Filter, FilterFailure, FilterWorker, Lineage, MOST_TRANSITIONS, Particles,
    most_transitions,
};
use super::groups::Group;
use super::keys::{Keys, derive, of_particle, of_values};
use super::plan::Plan;
use super::runner::{Course, Runner};
use super::tilts::{NO_TILTS, Tilts};
use super::timeline::{Kind, Query, Timeline, queries};
use crate::kernel::{WIDTH, Wide};
use crate::process::failure::SolveFailure;
use crate::process::inputs::Inputs;
use crate::process::probe::Probe;
use crate::process::recurrence::is_by;
use crate::process::tolerance::Tolerance;
use crate::process::{Ability, Process, Solver, Worker};

/// Past the data, there are at most this many resamplings at the data's pace.
const MOST_RESAMPLINGS: f64 = 100_000.0;

/// The path behind each draw of a posterior, found by running its filter again.
pub struct HiddenPaths {
    filter: Filter,
    data: Vec<Datum>,
    particles: Particles,
    /// How many of a draw's values the filter takes.
    unknowns: usize,
    known: Mutex<HashMap<u64, Result<Arc<Lineage>, SolveFailure>>>,
}

impl HiddenPaths {
    /// `filter` varies the first `unknowns` values of a draw.
    pub fn new(filter: Filter, data: Vec<Datum>, particles: Particles, unknowns: usize) -> Self {
        Self { filter, data, particles, unknowns, known: Mutex::default() }
    }

    fn lineage(
        &self,
        worker: &mut FilterWorker,
        varied: &[f64],
    ) -> Result<Arc<Lineage>, SolveFailure> {
        let key = of_values(0, varied.iter().copied());
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(lineage) = known().get(&key) {
            return lineage.clone();
        }
        let found = worker.lineage(varied, self.particles);
        let found = found.map(Arc::new).map_err(|failure| match failure {
            FilterFailure::Solve(failure) => failure,
            FilterFailure::Lost { .. } => SolveFailure::NoHiddenPath,
        });
        known().insert(key, found.clone());
        found
    }
}

/// A whole chain, compiled to read probes along its paths.
pub struct Markov {
    chain: Chain,
    block: Block,
    queries: Vec<Query>,
    hidden: Option<Arc<HiddenPaths>>,
    /// For each transition, the filter's part that it is in; or one more, if none.
    streams: Vec<usize>,
    /// For each part, the places of its transitions there and here.
    places: Vec<Vec<(usize, usize)>>,
    most_transitions: usize,
    seed: u64,
    /// How many of the varied parameters its chance is a hash of.
    unknowns: usize,
}

/// It holds for as long as no time moves.
struct Schedule {
    times: Vec<f64>,
    timeline: Timeline,
    plan: Plan,
}

impl Markov {
    pub fn compile(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        hidden: Option<Arc<HiddenPaths>>,
    ) -> Result<Self> {
        let (chain, queries) = queries(model, inputs, varied, probes.chunks(1))?;
        let block = Block::compile(&chain, &mut chain.graph.clone(), &Group::whole(&chain))?;
        // A scenario may number the columns otherwise, so they are known by their names.
        let mut part_of = HashMap::new();
        let mut places: Vec<Vec<_>> = Vec::new();
        let here: HashMap<u64, usize> =
            block.transitions.iter().map(|own| own.salt).zip(0..).collect();
        if let Some(HiddenPaths { filter, .. }) = hidden.as_deref() {
            for (index, part) in filter.parts.iter().enumerate() {
                let salts = part.block.columns.iter().map(|&own| filter.chain.columns[own].salt);
                part_of.extend(salts.map(|salt| (salt, index)));
                let transitions = part.block.transitions.iter().enumerate();
                places.push(
                    transitions
                        .filter_map(|(there, own)| Some((there, *here.get(&own.salt)?)))
                        .collect(),
                );
            }
        }
        let stream =
            |home: usize| part_of.get(&chain.columns[home].salt).copied().unwrap_or(places.len());
        Ok(Self {
            streams: chain.transitions.iter().map(|own| stream(own.home)).collect(),
            // A forecast may outgrow its data.
            most_transitions: hidden.as_ref().map_or(MOST_TRANSITIONS, |hidden| {
                (10 * most_transitions(&hidden.data)).min(MOST_TRANSITIONS)
            }),
            seed: model.future_seed.unwrap_or(0),
            unknowns: model.fitted_count(),
            places,
            chain,
            block,
            queries,
            hidden,
        })
    }

    /// `resamplings` are those of a filter. Later steps are cut as if the data went on at their usual
    /// pace, so that a path does not depend on what is read of it. Without data, they are cut
    /// wherever it is read.
    fn schedule(&self, given: &Given, resamplings: &[f64]) -> Result<Schedule, SolveFailure> {
        let mut gaps: Vec<f64> = resamplings.array_windows().map(|[from, to]| to - from).collect();
        gaps.sort_by(f64::total_cmp);
        let kind = if gaps.is_empty() { Kind::Cut } else { Kind::Pause };
        let mut asked = Vec::new();
        for query in &self.queries {
            asked.extend(given.times_read(query)?.into_iter().map(|time| (time, kind)));
        }
        let horizon = asked.iter().map(|&(time, _)| time).fold(self.chain.start, f64::max);
        asked.extend(resamplings.iter().map(|&time| (time, Kind::Resampling)));
        if let Some((&last, &gap)) = resamplings.last().zip(gaps.get(gaps.len() / 2)) {
            let gap = gap.max((horizon - last) / MOST_RESAMPLINGS);
            let later = (0..).map(|count| last + f64::from(count) * gap);
            let later = later.take_while(|&time| !is_by(horizon, time));
            asked.extend(later.map(|time| (time + gap, Kind::Resampling)));
        }
        // A scenario's own events come last. To move the steps would part a path from its data.
        let fitted = self.hidden.as_ref().map_or(&self.chain, |hidden| &hidden.filter.chain);
        let timeline = Timeline::new(given, asked, fitted.events.len())?;
        let all: Vec<usize> = (0..self.queries.len()).collect();
        let plan = Plan::new(given, &self.block, &timeline, &self.queries, &all);
        Ok(Schedule { times: [&given.moving_times(), resamplings].concat(), timeline, plan })
    }

    /// Each probe along a tile of paths. They follow `lineage` as far as it goes, and then `seeds`.
    fn walk(
        &self,
        given: &Given,
        Schedule { timeline, plan, .. }: &Schedule,
        lineage: Option<&Lineage>,
        tilts: &Tilts,
        seeds: [u64; WIDTH],
        mut keep: impl FnMut(usize, &Wide),
    ) -> Result<(), SolveFailure> {
        let course = Course {
            given,
            block: &self.block,
            timeline,
            plan,
            streams: &self.streams,
            tilts,
            most_transitions: self.most_transitions,
        };
        let mut runner = Runner::new(course);
        let mut tile = vec![Wide::default(); plan.width];
        let mut leaves = Vec::new();
        let mut value = [Wide::default()];
        let parts = lineage.map_or(&[][..], |own| &own.parts);
        for (segment, answers) in plan.answers.iter().enumerate() {
            let free = Keys(seeds.map(|seed| derive(seed, segment as u64)));
            let followed = parts.iter().map(|(key, line)| {
                let of =
                    |&particle: &u32| Keys([of_particle(*key, segment, particle as usize); WIDTH]);
                line.get(segment).map_or(free, of)
            });
            runner.advance(&mut tile, &followed.chain([free]).collect::<Vec<_>>(), segment)?;
            for answer in answers {
                answer.read(given, &tile, &mut leaves, &mut value);
                keep(answer.query, &value[0]);
            }
        }
        Ok(())
    }
}

impl Process for Markov {
    fn lack(_: &Model, ability: Ability) -> Option<String> {
        match ability {
            Ability::Stepping => None,
            Ability::Determinism => Some("it is stochastic, so chance sets its course".into()),
            Ability::Derivatives | Ability::Smoothness => {
                Some("it is stochastic, and counts of individuals have no derivatives".into())
            }
        }
    }

    fn worker(&self, _: Tolerance) -> Worker<'_> {
        let filter = self.hidden.as_ref().map(|hidden| hidden.filter.worker(hidden.data.clone()));
        Box::new(Walker {
            process: self,
            filter,
            schedule: None,
            values: vec![0.0; self.queries.len()],
        })
    }
}

struct Walker<'a> {
    process: &'a Markov,
    filter: Option<FilterWorker<'a>>,
    schedule: Option<Schedule>,
    values: Vec<f64>,
}

impl Solver for Walker<'_> {
    fn values(&mut self, varied: &[f64]) -> Result<&[f64], SolveFailure> {
        let Self { process, filter, schedule, values } = self;
        let given = process.chain.given(varied)?;
        let mut lineage = None;
        let mut tilts = Tilts::default();
        if let Some((hidden, filter)) = process.hidden.as_ref().zip(filter.as_mut()) {
            let fitted = &varied[..hidden.unknowns];
            lineage = Some(hidden.lineage(filter, fitted)?);
            if hidden.particles.is_guided {
                for (own, places) in filter.tilts(fitted)?.iter().zip(&process.places) {
                    tilts.include(own, places, process.streams.len());
                }
            }
        }
        let resamplings = lineage.as_ref().map_or(&[][..], |own| &own.resamplings);
        let times = [&given.moving_times(), resamplings].concat();
        let schedule = match schedule.take().filter(|own| own.times == times) {
            Some(own) => schedule.insert(own),
            None => schedule.insert(process.schedule(&given, resamplings)?),
        };
        let seed = of_values(process.seed, varied.iter().copied().take(process.unknowns));
        let keep = |probe: usize, value: &Wide| values[probe] = value[0];
        process.walk(&given, schedule, lineage.as_deref(), &tilts, [seed; WIDTH], keep)?;
        Ok(values)
    }

    fn last_values(&self) -> &[f64] {
        &self.values
    }

    fn loosen(&mut self, _: f64) {}

    fn steps(&self) -> usize {
        0
    }
}

/// Each probe along each of `count` free paths of a stochastic model, whose `varied` parameters have
/// these `values`. A path depends on the seed and its own number alone.
pub fn paths(
    model: &Model,
    inputs: &Inputs,
    varied: &[usize],
    values: &[f64],
    probes: &[Probe],
    count: usize,
    seed: u64,
) -> Result<Vec<Result<Vec<f64>, SolveFailure>>> {
    let process = Markov::compile(model, inputs, varied, probes, None)?;
    let prepared = process.chain.given(values).and_then(|given| {
        let schedule = process.schedule(&given, &[])?;
        Ok((given, schedule))
    });
    let (given, schedule) = match prepared {
        Ok(prepared) => prepared,
        Err(failure) => return Ok(vec![Err(failure); count]),
    };
    let walk = |numbers: [usize; WIDTH]| {
        let mut paths = vec![vec![0.0; probes.len()]; WIDTH];
        let keep = |probe: usize, values: &Wide| {
            paths.iter_mut().zip(values.iter()).for_each(|(path, &value)| path[probe] = value);
        };
        let seeds = numbers.map(|number| derive(derive(0, seed), number as u64));
        process.walk(&given, &schedule, None, &NO_TILTS, seeds, keep).map(|()| paths)
    };
    let tile = |first: usize| {
        let numbers = std::array::from_fn(|lane| (first + lane).min(count - 1));
        match walk(numbers) {
            Ok(paths) => paths.into_iter().map(Ok).collect(),
            // One path stops its whole tile, so each is run again by itself.
            Err(_) => numbers.map(|own| Ok(walk([own; WIDTH])?.swap_remove(0))).to_vec(),
        }
    };
    let tiles: Vec<Vec<_>> = (0..count).into_par_iter().step_by(WIDTH).map(tile).collect();
    Ok(tiles.into_iter().flatten().take(count).collect())
}
