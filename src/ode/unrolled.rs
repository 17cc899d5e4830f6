//! A rough solve with all its steps fixed, and compiled as one expression.
//!
//! In a small group, or where a table has a row every day, choosing and recording steps costs far
//! more than taking them. This takes classical Runge–Kutta steps, as many as an adaptive solve needed
//! at one point. It only notices when they are much too long, so it serves only where an accurate
//! solve has the last word.

use std::collections::HashMap;
use std::sync::Arc;

use super::schedule::Window;
use super::system::{System, slot};
use super::tableau::Method;
use super::{Solve, same_time};
use crate::kernel::{Map, MapState, Seeds};
use crate::model::{Binary, Graph, Node};

/// Fewer groups, with fewer intervals between stops, don't repay the compilation.
const FEWEST_GROUPS: usize = 8;
const FEWEST_INTERVALS: usize = 40;
/// Longer code no longer fits the cache.
const MOST_OPERATIONS: usize = 20_000;
/// The most that the states may bend within the steps, as a share of their sizes. A decay does so
/// when a step is about as long as it takes to fall e-fold.
const MOST_BEND: f64 = 0.15;

/// One block's share of the code of those like it.
pub(crate) struct Unrolled {
    /// The block's arguments, and then its `numbers`, to every readout in every window, and then the
    /// square of the bend.
    map: Arc<Map>,
    /// What the table's inputs put into its settings, where blocks differ.
    numbers: Vec<f64>,
    /// The output that each of its reads is.
    places: Vec<usize>,
}

pub(super) struct UnrolledSolve<'a> {
    code: &'a Unrolled,
    state: MapState,
    scratch: Vec<f64>,
    weights: Vec<f64>,
    /// Whether the block's last values came from this.
    pub is_current: bool,
}

impl<'a> UnrolledSolve<'a> {
    pub fn new(code: &'a Unrolled) -> Self {
        let state = code.map.state();
        let weights = vec![0.0; state.outputs.len() - 1];
        Self { code, scratch: Vec::new(), weights, state, is_current: false }
    }

    /// Tells whether its steps are short enough for these arguments.
    pub fn values(&mut self, arguments: &[f64], values: &mut [f64]) -> bool {
        arguments.clone_into(&mut self.scratch);
        self.scratch.extend(&self.code.numbers);
        self.code.map.apply(&self.scratch, &mut self.state);
        for (value, &place) in values.iter_mut().zip(&self.code.places) {
            *value = self.state.outputs[place];
        }
        self.state.outputs[self.weights.len()] <= MOST_BEND.powi(2)
    }

    pub fn pull_back(&mut self, weights: &[f64], gradient: &mut [f64]) {
        self.weights.fill(0.0);
        for (weight, &place) in weights.iter().zip(&self.code.places) {
            self.weights[place] += weight;
        }
        self.code.map.pull_back(&self.state, &self.weights, &mut self.scratch);
        gradient.copy_from_slice(&self.scratch[..gradient.len()]);
    }
}

/// The indices of each set of `solves`, which have just been made, that is worth one piece of code.
pub(super) fn kinds(solves: &[Solve]) -> Vec<Vec<usize>> {
    let mut kinds: Vec<Vec<usize>> = Vec::new();
    for (index, solve) in solves.iter().enumerate().filter(|it| it.1.is_smooth()) {
        match kinds.iter_mut().find(|kind| solves[kind[0]].is_like(solve)) {
            Some(kind) => kind.push(index),
            None => kinds.push(vec![index]),
        }
    }
    kinds.retain(|kind| {
        let solve = &solves[kind[0]];
        let intervals = solve.schedule.stops.len() - 1;
        (kind.len() >= FEWEST_GROUPS || intervals >= FEWEST_INTERVALS)
            && fits(&solve.block.system, intervals)
    });
    kinds
}

/// For each of `solves`, which have just been made, any code that is worth having.
pub(super) fn unroll(solves: &mut [Solve]) -> Vec<Option<Unrolled>> {
    let mut all: Vec<Option<Unrolled>> = solves.iter().map(|_| None).collect();
    for kind in kinds(solves) {
        let alike = solves.iter_mut().enumerate().filter(|it| kind.contains(&it.0));
        let mut alike: Vec<&mut Solve> = alike.map(|it| it.1).collect();
        for (&index, code) in kind.iter().zip(compile(&mut alike).into_iter().flatten()) {
            all[index] = Some(code);
        }
    }
    all
}

fn fits(system: &System, steps: usize) -> bool {
    steps.saturating_mul(4 * system.graph.reachable(&system.rates).len()) <= MOST_OPERATIONS
}

impl Solve<'_> {
    /// Whether its rates switch only at its stops, whatever the arguments, and it took explicit steps.
    fn is_smooth(&self) -> bool {
        let system = &self.block.system;
        // A breakpoint may only mark the middle of an S-shaped curve.
        let switches = system.prepared.len() > system.first_breakpoint
            && system.graph.reachable(&system.rates).contains(&system.setting[slot::SIDE]);
        self.tape.steps.iter().all(|step| step.method == Method::Explicit)
            && system.events.is_empty()
            && !(switches || system.has_hidden_switch || self.block.is_rescheduled)
            && !self.tape.stretches.is_empty()
    }

    fn is_like(&self, other: &Solve) -> bool {
        let [own, others] = [&self.schedule.stops, &other.schedule.stops];
        std::ptr::eq(&self.block.system, &other.block.system)
            && own.len() == others.len()
            && own.iter().zip(others).all(|(&a, &b)| same_time(a, b))
    }
}

fn window_key(window: &Window) -> (usize, usize, u64) {
    (window.first, window.last, window.period.to_bits())
}

/// For each interval, the most steps that any solve took. None is longer than the usual interval.
fn step_counts(alike: &[&mut Solve]) -> Vec<usize> {
    let lengths: Vec<f64> = alike[0].schedule.stops.windows(2).map(|it| it[1] - it[0]).collect();
    let mut sorted = lengths.clone();
    sorted.sort_by(f64::total_cmp);
    let usual = sorted[sorted.len() / 2];
    let mut counts: Vec<usize> = lengths.iter().map(|it| (it / usual).round() as usize).collect();
    for solve in alike {
        for stretches in solve.tape.stretches.chunk_by(|a, b| a.interval == b.interval) {
            let count = &mut counts[stretches[0].interval];
            *count = (*count).max(stretches.iter().map(|it| it.end_step - it.first_step).sum());
        }
    }
    counts
}

fn compile(alike: &mut [&mut Solve]) -> Option<Vec<Unrolled>> {
    let system = &alike[0].block.system;
    let stops = alike[0].schedule.stops.clone();
    let counts = step_counts(alike);
    fits(system, counts.iter().sum()).then_some(())?;
    let mut windows: Vec<Window> =
        alike.iter().flat_map(|it| it.schedule.windows.clone()).collect();
    windows.sort_by_key(window_key);
    windows.dedup_by_key(|window| window_key(window));

    let numbers = vec![Vec::new(); alike.len()];
    let mut graph = system.graph.clone();
    let squares = vec![[graph.constant(0.0); 2]; system.states.len()];
    let mut builder = Builder { system, graph, inputs: system.varied.clone(), numbers, squares };
    let first_state = system.terms().len();
    let mut at_stops = vec![system.prepared[first_state..][..system.states.len()].to_vec()];
    let mut over_intervals = Vec::new();
    for (ends, &count) in stops.windows(2).zip(&counts) {
        alike.iter_mut().for_each(|solve| solve.set_side(ends[0].midpoint(ends[1])));
        let mut setting = builder.setting(alike);
        let mut point = at_stops[at_stops.len() - 1].clone();
        point.resize(system.rates.len(), builder.graph.constant(0.0));
        let length = (ends[1] - ends[0]) / count as f64;
        for step in 0..count {
            point = builder.step(&mut setting, &point, ends[0] + step as f64 * length, length);
        }
        over_intervals.push(point.split_off(system.states.len()));
        at_stops.push(point);
    }
    let mut outputs = Vec::new();
    for window in &windows {
        alike.iter_mut().for_each(|solve| solve.open(window));
        let mut setting = builder.setting(alike);
        setting.insert(system.setting[slot::TIME], builder.graph.constant(window.time));
        setting.extend(system.states.iter().copied().zip(at_stops[window.first].iter().copied()));
        for (index, &integral) in system.integrals.iter().enumerate() {
            let parts =
                window.intervals(system, index).map(|interval| over_intervals[interval][index]);
            setting.insert(integral, builder.graph.sum(parts.collect::<Vec<_>>()));
        }
        outputs.extend(builder.graph.substitute(&system.readouts, &setting));
    }
    outputs.push(builder.squared_bend());
    let Builder { mut graph, inputs, numbers, .. } = builder;
    let map = Map::compile(&mut graph, &inputs, &outputs, outputs.len() - 1, Seeds::Live);
    let map = Arc::new(map.ok()?);
    let own = |(solve, numbers): (&&mut Solve, Vec<f64>)| {
        let mut places = vec![0; solve.values.len()];
        for window in &solve.schedule.windows {
            let first = system.readouts.len()
                * windows.partition_point(|it| window_key(it) < window_key(window));
            window.probes.iter().for_each(|&(read, readout)| places[read] = first + readout);
        }
        Unrolled { map: Arc::clone(&map), numbers, places }
    };
    Some(alike.iter().zip(numbers).map(own).collect())
}

struct Builder<'a> {
    system: &'a System,
    graph: Graph,
    inputs: Vec<Node>,
    /// For each block, the values of the inputs after its arguments.
    numbers: Vec<Vec<f64>>,
    /// For each state, the sums over the steps of the squares of its bend and of its value.
    squares: Vec<[Node; 2]>,
}

impl Builder<'_> {
    /// What stands for each symbol of the blocks' present settings, but for time.
    fn setting(&mut self, alike: &[&mut Solve]) -> HashMap<Node, Node> {
        let system = self.system;
        let prepared =
            |term: usize| system.prepared[alike[0].knots.get(term).copied().unwrap_or(term)];
        let mut values: HashMap<Node, Node> =
            system.terms().iter().copied().zip((0..).map(prepared)).collect();
        for place in slot::SIDE..system.floors().start {
            let first = alike[0].setting[place];
            let mut value = self.graph.constant(first);
            if place >= slot::INPUTS && alike.iter().any(|it| it.setting[place] != first) {
                value = self.graph.fresh();
                self.inputs.push(value);
                self.numbers
                    .iter_mut()
                    .zip(alike)
                    .for_each(|(own, it)| own.push(it.setting[place]));
            }
            values.insert(system.setting[place], value);
        }
        values
    }

    fn step(
        &mut self,
        setting: &mut HashMap<Node, Node>,
        point: &[Node],
        time: f64,
        length: f64,
    ) -> Vec<Node> {
        let Self { system, graph, squares, .. } = self;
        let mut next = point.to_vec();
        let mut rates = vec![graph.constant(0.0); point.len()];
        let mut stages = Vec::new();
        for (share, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            let [advance, weight, now] =
                [share * length, weight * length / 6.0, time + share * length]
                    .map(|it| graph.constant(it));
            setting.insert(system.setting[slot::TIME], now);
            for ((&state, &value), &rate) in system.states.iter().zip(point).zip(&rates) {
                setting.insert(state, graph.add_product(value, advance, rate));
            }
            rates = graph.substitute(&system.rates, setting);
            next.iter_mut()
                .zip(&rates)
                .for_each(|(sum, &rate)| *sum = graph.add_product(*sum, weight, rate));
            stages.push(rates.clone());
        }
        for (index, [bends, values]) in squares.iter_mut().enumerate() {
            let outer = graph.add(stages[0][index], stages[3][index]);
            let inner = graph.add(stages[1][index], stages[2][index]);
            let difference = graph.sub(outer, inner);
            let bend = graph.scale(length, difference);
            *bends = graph.add_product(*bends, bend, bend);
            *values = graph.add_product(*values, next[index], next[index]);
        }
        next
    }

    fn squared_bend(&mut self) -> Node {
        let Self { graph, squares, .. } = self;
        squares.iter().fold(graph.constant(0.0), |sum, &[bends, values]| {
            let values = graph.with_number(Binary::Add, values, f64::MIN_POSITIVE);
            let share = graph.div(bends, values);
            graph.add(sum, share)
        })
    }
}
