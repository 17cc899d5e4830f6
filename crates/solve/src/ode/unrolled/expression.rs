//! Writes out the whole solve of like blocks, by following the tape of one.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use calibrant_model::{Binary, Graph, Node, Unary};

use super::steps::{Guard, Steps};
use crate::ode::state::State;
use crate::ode::system::System;
use crate::ode::system::layout::slot;
use crate::ode::system::schedule::Window;

pub struct Expression {
    pub graph: Graph,
    /// The blocks' arguments, and then the `numbers`.
    pub inputs: Vec<Node>,
    /// All that is read, and then a guard that is at most 1 where the steps are short enough.
    pub outputs: Vec<Node>,
    /// The times and the table's inputs in which the blocks differ, each with its value by block.
    pub numbers: Vec<Vec<f64>>,
    /// For each block, the output that each of its reads is.
    pub places: Vec<Vec<usize>>,
    pub tolerances: Range<f64>,
}

impl Expression {
    pub fn new(alike: &mut [&mut State], steps: Steps) -> Self {
        let system = &alike[0].block.system;
        let Steps { mut graph, next, guard, counts, tolerances } = steps;
        let zero = graph.constant(0.0);
        let states = system.states.len();
        let mut point = system.prepared[system.in_prepared.initial.clone()].to_vec();
        let mut at_stops = vec![point.clone()];
        let mut over_intervals = Vec::new();
        point.resize(system.rates.len(), zero);
        let stretches = alike[0].tape.stretches.clone();
        let spans: Vec<_> = alike.iter().map(|state| state.tape.spans()).collect();
        let mut spans: Vec<_> = spans.iter().map(|own| own.iter()).collect();
        let numbers = BTreeMap::new();
        let mut writer = Writer { system, alike, graph, next, guard, numbers, point, worst: zero };
        for (index, stretch) in stretches.iter().enumerate() {
            if let Some(event) = stretch.event() {
                writer.jump(index, event);
            } else if counts[index] > 0 {
                let own: Vec<_> =
                    spans.iter_mut().filter_map(Iterator::next).map(|(_, span)| span).collect();
                writer.cross(index, &own, counts[index]);
            }
            if writer.alike[0].tape.ends_interval(index) {
                over_intervals.push(writer.point.split_off(states));
                at_stops.push(writer.point.clone());
                writer.point.resize(system.rates.len(), zero);
            }
        }
        let reads = writer.reads(&at_stops, &over_intervals);
        let Writer { graph, numbers, worst, .. } = writer;
        let mut outputs = reads.concat();
        outputs.sort_unstable();
        outputs.dedup();
        let place = |read: &Node| outputs.partition_point(|output| output < read);
        let places = reads.iter().map(|own| own.iter().map(place).collect()).collect();
        outputs.push(worst);
        let needed = graph.reachable(&outputs);
        let used = numbers.into_iter().filter(|(_, symbol)| needed.binary_search(symbol).is_ok());
        let (numbers, symbols): (Vec<Vec<f64>>, Vec<Node>) = used
            .map(|(bits, symbol)| {
                (bits.into_iter().map(f64::from_bits).collect::<Vec<_>>(), symbol)
            })
            .unzip();
        Self {
            graph,
            inputs: [&system.varied[..], &symbols].concat(),
            outputs,
            numbers,
            places,
            tolerances,
        }
    }
}

struct Writer<'a, 'b, 'c> {
    system: &'c System,
    alike: &'a mut [&'b mut State<'c>],
    graph: Graph,
    next: Vec<Node>,
    guard: Guard,
    /// The symbol for each list of the blocks' own values, by their bits.
    numbers: BTreeMap<Vec<u64>, Node>,
    /// The states reached, and the quadratures since the last stop.
    point: Vec<Node>,
    /// The most that the guard has seen, as a share of what it allows.
    worst: Node,
}

impl Writer<'_, '_, '_> {
    /// What stands for a value that each block has.
    fn number(&mut self, values: impl Iterator<Item = f64>) -> Node {
        let bits: Vec<u64> = values.map(f64::to_bits).collect();
        if bits.iter().all(|&own| own == bits[0]) {
            return self.graph.constant(f64::from_bits(bits[0]));
        }
        *self.numbers.entry(bits).or_insert_with(|| self.graph.fresh())
    }

    /// What stands for each symbol of the blocks' present settings.
    fn setting(&mut self) -> HashMap<Node, Node> {
        let system = self.system;
        let prepared = |term: usize| system.prepared[self.alike[0].setting.place_of(term)];
        let mut setting: HashMap<Node, Node> =
            system.terms().iter().copied().zip((0..).map(prepared)).collect();
        for place in 0..system.in_setting.floors.start {
            let values: Vec<f64> = self.alike.iter().map(|state| state.setting[place]).collect();
            setting.insert(system.setting[place], self.number(values.into_iter()));
        }
        setting
    }

    fn at_point(&mut self, nodes: &[Node], setting: &mut HashMap<Node, Node>) -> Vec<Node> {
        setting.extend(self.system.states.iter().copied().zip(self.point.iter().copied()));
        self.graph.substitute(nodes, setting)
    }

    /// A state takes the value, and a quadrature gains it.
    fn change(&mut self, row: usize, value: Node) {
        let is_state = row < self.system.states.len();
        self.point[row] = if is_state { value } else { self.graph.add(self.point[row], value) };
    }

    fn jump(&mut self, stretch: usize, event: usize) {
        for State { setting, tape, .. } in self.alike.iter_mut() {
            setting.set_event(tape, stretch);
        }
        let event = &self.system.events[event];
        let setting = &mut self.setting();
        let values = self.at_point(&event.values, setting);
        event.rows.iter().zip(values).for_each(|(&row, value)| self.change(row, value));
    }

    /// `spans` has the stretch's times in each block.
    fn cross(&mut self, stretch: usize, spans: &[&Range<f64>], count: usize) {
        let system = self.system;
        for State { setting, tape, .. } in self.alike.iter_mut() {
            setting.set_side(tape.stretches[stretch].side);
        }
        let setting = &mut self.setting();
        let length = |span: &Range<f64>| (span.end - span.start) / count as f64;
        setting
            .insert(system.setting[slot::STEP], self.number(spans.iter().map(|span| length(span))));
        let watched = match &self.guard {
            Guard::Reach(needed) => vec![*needed],
            Guard::Curvature(curvatures, _) => curvatures.clone(),
        };
        let nodes = [&self.next[..], &watched].concat();
        let mut seen = Vec::new();
        for step in 0..count {
            let time =
                self.number(spans.iter().map(|span| span.start + step as f64 * length(span)));
            setting.insert(system.setting[slot::TIME], time);
            let mut values = self.at_point(&nodes, setting);
            seen.push(values.split_off(self.next.len()));
            values.into_iter().enumerate().for_each(|(row, value)| self.change(row, value));
        }
        self.watch(&seen);
    }

    /// Takes in what the guard saw in each step of the stretch just crossed.
    fn watch(&mut self, steps: &[Vec<Node>]) {
        let Self { system, graph, guard, point, worst, .. } = self;
        for row in 0..steps[0].len() {
            let sizes: Vec<Node> =
                steps.iter().map(|seen| graph.unary(Unary::Abs, seen[row])).collect();
            let mut most = sizes.iter().fold(sizes[0], |a, &b| graph.binary(Binary::Max, a, b));
            if let Guard::Curvature(_, share) = *guard {
                if !system.is_read[row] {
                    continue;
                }
                let size = graph.unary(Unary::Abs, point[row]);
                let allowed = graph.scale(share, size);
                let allowed = graph.shift(allowed, f64::MIN_POSITIVE);
                most = graph.div(most, allowed);
            }
            *worst = graph.binary(Binary::Max, *worst, most);
        }
    }

    /// For each block, each of its reads.
    fn reads(&mut self, at_stops: &[Vec<Node>], over_intervals: &[Vec<Node>]) -> Vec<Vec<Node>> {
        let system = self.system;
        let zero = self.graph.constant(0.0);
        let mut reads: Vec<_> =
            self.alike.iter().map(|state| vec![zero; state.block.reads.len()]).collect();
        for windows in self.matched_windows() {
            let Some(any) = windows.iter().flatten().next() else { continue };
            for (state, own) in self.alike.iter_mut().zip(&windows) {
                state.setting.open(own.as_ref().unwrap_or(any), &state.tape.over_intervals);
            }
            let setting = &mut self.setting();
            for (index, &integral) in system.integrals.iter().enumerate() {
                let parts =
                    any.intervals(system, index).map(|interval| over_intervals[interval][index]);
                setting.insert(integral, self.graph.sum(parts));
            }
            self.point.clone_from(&at_stops[any.first]);
            let readouts = self.at_point(&system.readouts, setting);
            for (reads, own) in reads.iter_mut().zip(&windows) {
                let probes = own.iter().flat_map(|window| &window.reads);
                probes.for_each(|&(read, readout)| reads[read] = readouts[readout]);
            }
        }
        reads
    }

    /// Sets of windows between the same stops, with at most one from each block.
    fn matched_windows(&self) -> Vec<Vec<Option<Window>>> {
        let mut matched = BTreeMap::new();
        for (block, state) in self.alike.iter().enumerate() {
            let mut repeats = HashMap::new();
            for window in &state.schedule.windows {
                let stops = (window.first, window.last, window.opening);
                let repeat = *repeats.entry(stops).and_modify(|count| *count += 1).or_insert(0);
                let windows = matched.entry((stops, repeat));
                windows.or_insert_with(|| vec![None; self.alike.len()])[block] =
                    Some(window.clone());
            }
        }
        matched.into_values().collect()
    }
}
