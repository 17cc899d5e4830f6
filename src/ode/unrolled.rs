//! A rough solve for many small groups: all its steps fixed, and compiled as one expression.
//!
//! In a group of one or two compartments, choosing and recording steps costs far more than taking
//! them. This takes classical Runge–Kutta steps, as many as an adaptive solve needed at one point.
//! It controls no error, so it serves only where an accurate solve has the last word.

use std::collections::HashMap;
use std::sync::Arc;

use super::schedule::Window;
use super::system::{System, slot};
use super::tableau::Method;
use super::{Solve, same_time};
use crate::kernel::{Map, MapState, Seeds};
use crate::model::{Graph, Node};

/// Fewer groups don't repay the compilation, and longer code no longer fits the cache.
const FEWEST_GROUPS: usize = 8;
const MOST_OPERATIONS: usize = 20_000;

/// One block's share of the code of those like it.
pub(crate) struct Unrolled {
    /// The block's arguments, and then its `numbers`, to every readout in every window.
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
}

impl<'a> UnrolledSolve<'a> {
    pub fn new(code: &'a Unrolled) -> Self {
        let state = code.map.state();
        Self { code, scratch: Vec::new(), weights: vec![0.0; state.outputs.len()], state }
    }

    pub fn values(&mut self, arguments: &[f64], values: &mut [f64]) {
        arguments.clone_into(&mut self.scratch);
        self.scratch.extend(&self.code.numbers);
        self.code.map.apply(&self.scratch, &mut self.state);
        for (value, &place) in values.iter_mut().zip(&self.code.places) {
            *value = self.state.outputs[place];
        }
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

/// For each of `solves`, which have just been made, its code if it is one of many alike.
pub(super) fn unroll(solves: &mut [Solve]) -> Vec<Option<Unrolled>> {
    let mut all: Vec<Option<Unrolled>> = solves.iter().map(|_| None).collect();
    let mut kinds: Vec<Vec<(usize, &mut Solve)>> = Vec::new();
    for (index, solve) in solves.iter_mut().enumerate().filter(|it| it.1.is_smooth()) {
        match kinds.iter_mut().find(|kind| kind[0].1.is_like(solve)) {
            Some(kind) => kind.push((index, solve)),
            None => kinds.push(vec![(index, solve)]),
        }
    }
    for kind in kinds.into_iter().filter(|kind| kind.len() >= FEWEST_GROUPS) {
        let (indices, mut alike): (Vec<usize>, Vec<&mut Solve>) = kind.into_iter().unzip();
        for (index, code) in indices.into_iter().zip(compile(&mut alike).into_iter().flatten()) {
            all[index] = Some(code);
        }
    }
    all
}

impl Solve<'_> {
    /// Whether its stretches are its intervals, whatever the arguments, and are not stiff.
    fn is_smooth(&self) -> bool {
        let system = &self.block.system;
        self.method == Method::Explicit
            && system.events.is_empty()
            && system.prepared.len() == system.first_breakpoint
            && !(system.has_hidden_switch || self.block.is_rescheduled)
            && self.tape.stretches.len() + 1 == self.schedule.stops.len()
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

fn compile(alike: &mut [&mut Solve]) -> Option<Vec<Unrolled>> {
    let system = &alike[0].block.system;
    let stops = alike[0].schedule.stops.clone();
    let most_steps = |interval: usize| {
        alike
            .iter()
            .map(|it| it.tape.stretches[interval])
            .map(|it| it.end_step - it.first_step)
            .max()
    };
    let counts: Vec<usize> = (0..stops.len() - 1).map(most_steps).collect::<Option<_>>()?;
    let size = 4 * counts.iter().sum::<usize>() * system.graph.reachable(&system.rates).len();
    (size <= MOST_OPERATIONS).then_some(())?;
    let mut windows: Vec<Window> =
        alike.iter().flat_map(|it| it.schedule.windows.clone()).collect();
    windows.sort_by_key(window_key);
    windows.dedup_by_key(|window| window_key(window));

    let numbers = vec![Vec::new(); alike.len()];
    let mut builder =
        Builder { system, graph: system.graph.clone(), inputs: system.varied.clone(), numbers };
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
    let Builder { mut graph, inputs, numbers, .. } = builder;
    let map =
        Arc::new(Map::compile(&mut graph, &inputs, &outputs, outputs.len(), Seeds::Live).ok()?);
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
        let Self { system, graph, .. } = self;
        let mut next = point.to_vec();
        let mut rates = vec![graph.constant(0.0); point.len()];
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
        }
        next
    }
}
