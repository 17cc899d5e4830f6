//! Works out which group's solve each probe is read from, and blends those that need several.

use std::collections::HashMap;
use std::ops::Range;

use calibrant_core::{Code, Result};
use calibrant_model::{Binary, Graph, Node, Op, Unary, Uses};

use super::{Groups, Owner};
use crate::kernel::{Map, Seeds};
use crate::ode::equations::Equations;
use crate::ode::system::schedule::{Lag, Read};
use crate::ode::tableau::Method;
use crate::process::probe::Probe;

/// An unknown lag's derivative is a difference over this share of the time that is solved.
const NUDGE: f64 = 1e-6;

/// A block, and one of its reads.
pub type Slot = (usize, usize);

pub enum Source {
    Read(Slot),
    /// One of the blends, and its inputs.
    Blend(usize, Vec<Piece>),
}

/// Probes in a row that are reads in a row of one block, and so are copied together.
pub struct Run {
    pub probes: Range<usize>,
    pub block: usize,
    pub reads: Range<usize>,
}

impl Run {
    /// Those of all the probes that are not blends.
    pub fn all(sources: &[Source]) -> Vec<Self> {
        let mut runs: Vec<Self> = Vec::new();
        for (probe, source) in sources.iter().enumerate() {
            let &Source::Read((block, read)) = source else { continue };
            match runs.last_mut() {
                Some(run) if (run.probes.end, run.block, run.reads.end) == (probe, block, read) => {
                    run.probes.end += 1;
                    run.reads.end += 1;
                }
                _ => runs.push(Self { probes: probe..probe + 1, block, reads: read..read + 1 }),
            }
        }
        runs
    }
}

pub enum Piece {
    Read(Slot),
    Lagged(Lagged),
}

/// An expression of one group, some time before its probe.
pub struct Lagged {
    pub slot: Slot,
    /// Its index among the lags.
    pub lag: usize,
    /// For a lag that varies, the reads at a lag a little longer and a little shorter, and by how much.
    pub nudged: Option<([Slot; 2], f64)>,
}

/// What is wanted of one group.
#[derive(Default)]
pub struct Demand {
    /// None for what reads no compartment.
    pub group: Option<usize>,
    pub readouts: Vec<Node>,
    pub reads: Vec<Read>,
}

#[derive(Default)]
pub struct Sources {
    pub of_probes: Vec<Source>,
    pub blends: Vec<Map>,
    pub lags: Vec<Node>,
    /// One for each block.
    pub demands: Vec<Demand>,
}

/// An expression of one group, and how long before the probe it is read.
type Part = (Node, Option<Node>);

/// An expression and when it is read, with times as bits so that it can be a key.
type SharedRead = (Node, [u64; 2], Option<(usize, u64)>);

struct Planner<'a> {
    graph: &'a mut Graph,
    owners: HashMap<Node, Owner>,
    nudge: f64,
    sources: Sources,
    blocks: HashMap<Option<usize>, usize>,
    readouts: HashMap<(usize, Node), usize>,
    blends: HashMap<Node, (usize, Vec<Part>)>,
    /// The reads that blends share.
    shared: HashMap<SharedRead, Slot>,
}

impl Sources {
    /// `readouts[i]` is the index of probe `i`'s expression among those of the equations.
    pub fn new(
        equations: &mut Equations,
        groups: &Groups,
        probes: &[Probe],
        readouts: &[usize],
        end: f64,
    ) -> Result<Self> {
        let Equations { graph, parts, start, method, .. } = equations;
        let mut planner = Planner {
            owners: groups.owners(graph, &parts.readouts),
            graph,
            nudge: NUDGE * Some(end - *start).filter(|&span| span > 0.0).unwrap_or(1.0),
            sources: Self::default(),
            blocks: HashMap::new(),
            readouts: HashMap::new(),
            blends: HashMap::new(),
            shared: HashMap::new(),
        };
        let mut last: Option<(Owner, &Probe)> = None;
        for (probe, &readout) in probes.iter().zip(readouts) {
            let node = parts.readouts[readout];
            let uses = planner.graph.uses(node);
            let mut owner = planner.owners[&node];
            // The arguments of an output's noise are read along with it, at no further cost.
            let is_alongside = |&(_, before): &(Owner, &Probe)| {
                owner == Owner::None && before.time == probe.time && !uses.any(Uses::DRIFT)
            };
            owner = last.filter(is_alongside).map_or(owner, |(owner, _)| owner);
            let source = if owner == Owner::Many || uses.any(Uses::LAG) {
                planner.blend(node, probe)?
            } else {
                last = Some((owner, probe));
                Source::Read(planner.read(owner, node, probe, None))
            };
            planner.sources.of_probes.push(source);
        }
        for &lag in &planner.sources.lags {
            let number = planner.graph.number(lag);
            let fault = if !planner.graph.uses(lag).only(Uses::PARAMETER) {
                "a scenario cannot change the length of a `lag`"
            } else if *method == Method::Discrete
                && number.is_none_or(|steps| steps != steps.round())
            {
                "in discrete time, a `lag` must be a fixed whole number of steps"
            } else {
                continue;
            };
            return Err(Code::InvalidModel
                .bad_input(fault)
                .with_help("use `delay(x, mean = D, stages = n)`"));
        }
        Ok(planner.sources)
    }
}

impl Planner<'_> {
    fn read(&mut self, owner: Owner, node: Node, probe: &Probe, lag: Option<Lag>) -> Slot {
        let group = if let Owner::One(group) = owner { Some(group) } else { None };
        let demands = &mut self.sources.demands;
        let block = *self.blocks.entry(group).or_insert_with(|| {
            demands.push(Demand { group, ..Demand::default() });
            demands.len() - 1
        });
        let Demand { readouts, reads, .. } = &mut demands[block];
        let readout = *self.readouts.entry((block, node)).or_insert_with(|| {
            readouts.push(node);
            readouts.len() - 1
        });
        let spans = self.graph.uses(node).any(Uses::PERIOD);
        reads.push(Read { readout, time: probe.time, period: probe.period, spans, lag });
        (block, reads.len() - 1)
    }

    fn shared_read(&mut self, node: Node, probe: &Probe, lag: Option<Lag>) -> Slot {
        let times = [probe.time, probe.period].map(f64::to_bits);
        let key = (node, times, lag.map(|lag| (lag.index, lag.nudge.to_bits())));
        if let Some(&slot) = self.shared.get(&key) {
            return slot;
        }
        let slot = self.read(self.owners[&node], node, probe, lag);
        self.shared.insert(key, slot);
        slot
    }

    fn blend(&mut self, node: Node, probe: &Probe) -> Result<Source> {
        if !self.blends.contains_key(&node) {
            let mut parts = Vec::new();
            let mut symbols = Vec::new();
            let top = self.take_apart(node, None, &mut parts, &mut symbols);
            let map = Map::compile(self.graph, &symbols, &[top], 1, Seeds::MayBeUnused)?;
            self.blends.insert(node, (self.sources.blends.len(), parts));
            self.sources.blends.push(map);
        }
        let (blend, parts) = self.blends[&node].clone();
        Ok(Source::Blend(blend, parts.into_iter().map(|part| self.piece(part, probe)).collect()))
    }

    /// `root` in terms of a symbol for each of its parts. Under a lag, integrals are parts of their own.
    fn take_apart(
        &mut self,
        root: Node,
        lag: Option<Node>,
        parts: &mut Vec<Part>,
        symbols: &mut Vec<Node>,
    ) -> Node {
        let graph = &*self.graph;
        let is_part = |node| match graph.op(node) {
            Op::Binary(Binary::Lag, ..) | Op::Unary(Unary::Integral, _) | Op::Symbol(_) => true,
            _ if graph.uses(node).any(Uses::LAG) || self.owners[&node] == Owner::Many => false,
            _ => lag.is_none() || !graph.uses(node).any(Uses::PERIOD),
        };
        let mut found = graph.reachable_until(&[root], is_part);
        found.retain(|&node| is_part(node) && graph.number(node).is_none());
        let mut replacements = HashMap::new();
        for node in found {
            let symbol = if let Op::Binary(Binary::Lag, inner, by) = self.graph.op(node) {
                self.take_apart(inner, Some(by), parts, symbols)
            } else {
                let is_timeless = self.graph.uses(node).only(Uses::PARAMETER);
                parts.push((node, lag.filter(|_| !is_timeless)));
                symbols.push(self.graph.fresh());
                symbols[symbols.len() - 1]
            };
            replacements.insert(node, symbol);
        }
        self.graph.substitute(&[root], &replacements)[0]
    }

    fn lag_index(&mut self, lag: Node) -> usize {
        let lags = &mut self.sources.lags;
        lags.iter().position(|&other| other == lag).unwrap_or_else(|| {
            lags.push(lag);
            lags.len() - 1
        })
    }

    fn piece(&mut self, (node, lag): Part, probe: &Probe) -> Piece {
        let Some(lag) = lag else { return Piece::Read(self.shared_read(node, probe, None)) };
        let index = self.lag_index(lag);
        let varies = self.graph.number(lag).is_none();
        let size = self.nudge;
        let mut read = |nudge| self.shared_read(node, probe, Some(Lag { index, nudge }));
        let slot = read(0.0);
        let nudged = varies.then(|| ([read(size), read(-size)], size));
        Piece::Lagged(Lagged { slot, lag: index, nudged })
    }
}
