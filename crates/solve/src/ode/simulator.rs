//! A model compiled for one list of questions.

use std::collections::HashMap;
use std::sync::Arc;

use calibrant_core::Result;
use calibrant_model::{Model, Node};
use rayon::prelude::*;

use super::block::{Block, Code};
use super::equations::{Equations, Shocks};
use super::groups::{Groups, is_worth_splitting};
use super::schedule::{check_probe, end_of};
use super::shapes::{Argument, Filling, Members, shapes};
use super::sources::{Demand, Source, Sources};
use super::{Inputs, Probe, Tolerance, rest};
use crate::kernel::{Map, Seeds};

/// Native code that solves a model for given values of its varied parameters.
pub struct Simulator {
    /// One for each group of compartments that a probe reads.
    pub(super) blocks: Vec<Block>,
    /// For each block, where its arguments come from.
    pub(super) arguments: Vec<Vec<Argument>>,
    pub(super) sources: Vec<Source>,
    pub(super) blends: Vec<Map>,
    /// From the arguments to the lags, if there are any.
    pub(super) lags: Option<Map>,
    /// The arguments are the varied parameters, these shocks, and then the values at rest.
    pub(super) varied: usize,
    pub(super) shocks: Vec<Shocks>,
    pub(super) rest: Option<Box<Simulator>>,
    /// Whether its one block takes the varied parameters and reads the probes, each in their order.
    pub(super) is_plain: bool,
    /// For each probe, the index of its expression among the distinct ones.
    pub(super) kinds: Vec<usize>,
    pub(super) tolerance: Tolerance,
}

/// How to compile.
#[derive(Clone, Copy)]
struct Manner {
    tolerance: Tolerance,
    splits: bool,
    for_gradients: bool,
}

impl Simulator {
    /// `varied` lists the parameters whose values each solve is given, by index in the model.
    pub fn new(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        tolerance: Tolerance,
    ) -> Result<Self> {
        Self::compile(model, inputs, varied, probes, tolerance, false)
    }

    /// As [`Simulator::new`]. If `for_gradients`, a second thread compiles the adjoint meanwhile.
    pub fn compile(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        tolerance: Tolerance,
        for_gradients: bool,
    ) -> Result<Self> {
        probes.iter().try_for_each(|probe| check_probe(model, probe))?;
        let mut readouts: Vec<Node> = Vec::new();
        let mut known = HashMap::new();
        let mut kind_of = |probe: &Probe| {
            *known.entry(probe.node).or_insert_with(|| {
                readouts.push(probe.node);
                readouts.len() - 1
            })
        };
        let kinds: Vec<usize> = probes.iter().map(&mut kind_of).collect();
        let end = probes.iter().map(|probe| end_of(model, probe)).fold(model.clock.start, f64::max);
        let (mut equations, shocks) = Equations::of(model, inputs, varied, &readouts, end)?;
        let splits = is_worth_splitting(model);
        let manner = Manner { tolerance, splits, for_gradients };

        let mut rest = None;
        if model.starts_at_rest && !model.compartments.is_empty() {
            let (before, states) = rest::equations(model, inputs, varied, &equations)?;
            let kinds = (0..states.len()).collect();
            let manner = Manner { for_gradients: false, ..manner };
            rest = Some(Box::new(Self::of(before, &Vec::new(), &states, kinds, 0.0, manner)?));
            equations.parts.initial =
                states.iter().map(|_| equations.add_argument(model)).collect();
        }
        if let Some((later, reads)) = rest::at_last(model, &mut equations, varied.len())? {
            let kinds = (0..reads.len()).collect();
            let manner = Manner { for_gradients: false, ..manner };
            let end = reads[0].time;
            let settled = Self::of(later, inputs, &reads, kinds, end, manner)?;
            let is_plain = settled.is_plain && rest.is_none();
            rest = Some(Box::new(Self { varied: varied.len(), rest, is_plain, ..settled }));
        }
        let simulator = Self::of(equations, inputs, probes, kinds, end, manner)?;
        let is_plain = simulator.is_plain && shocks.is_empty() && rest.is_none();
        Ok(Self { varied: varied.len(), shocks, rest, is_plain, ..simulator })
    }

    fn of(
        mut equations: Equations,
        inputs: &Inputs,
        probes: &[Probe],
        kinds: Vec<usize>,
        end: f64,
        manner: Manner,
    ) -> Result<Self> {
        let groups = if manner.splits { Groups::find(&mut equations) } else { Groups::whole() };
        let Sources { of_probes, blends, lags, demands } =
            Sources::new(&mut equations, &groups, probes, &kinds, end)?;
        let fixed_lags: Vec<Option<f64>> =
            lags.iter().map(|&it| equations.graph.number(it)).collect();
        let Equations { graph, arguments, .. } = &mut equations;
        let varied = arguments.len();
        let compile = || Map::compile(graph, arguments, &lags, lags.len(), Seeds::MayBeUnused);
        let lags = (!lags.is_empty()).then(compile).transpose()?;

        let (shapes, fillings) = match &demands[..] {
            [demand] if groups.is_whole() => {
                equations.parts.readouts.clone_from(&demand.readouts);
                let arguments = (0..varied).map(Argument::Given).collect();
                let inputs = (0..inputs.len()).collect();
                (vec![equations], vec![Filling { shape: 0, arguments, inputs }])
            }
            _ => shapes(&equations, &members(&equations, &groups, &demands)),
        };
        let compile = |shape| Code::compile(shape, end, manner.for_gradients).map(Arc::new);
        let codes: Vec<Result<_>> = shapes.into_par_iter().map(compile).collect();
        let codes = codes.into_iter().collect::<Result<Vec<_>>>()?;
        let mut blocks = Vec::new();
        let mut arguments = Vec::new();
        for (filling, demand) in fillings.into_iter().zip(demands) {
            let series =
                filling.inputs.iter().map(|&it| inputs.get(it).cloned().flatten()).collect();
            blocks.push(Block::new(
                Arc::clone(&codes[filling.shape]),
                series,
                demand.reads,
                &fixed_lags,
            ));
            arguments.push(filling.arguments);
        }
        Ok(Self {
            is_plain: groups.is_whole() && blocks.len() == 1 && blends.is_empty(),
            blocks,
            arguments,
            sources: of_probes,
            blends,
            lags,
            varied,
            shocks: Vec::new(),
            rest: None,
            kinds,
            tolerance: manner.tolerance,
        })
    }
}

/// The states and events of each group that is in demand.
fn members(equations: &Equations, groups: &Groups, demands: &[Demand]) -> Vec<Members> {
    let blocks: HashMap<Option<usize>, usize> =
        demands.iter().map(|it| it.group).zip(0..).collect();
    let own = |demand: &Demand| Members { readouts: demand.readouts.clone(), ..Members::default() };
    let mut members: Vec<Members> = demands.iter().map(own).collect();
    for state in 0..equations.parts.derivatives.len() {
        if let Some(&block) = blocks.get(&Some(groups.of_state(state))) {
            members[block].states.push(state);
        }
    }
    for event in 0..equations.parts.events.len() {
        if let Some(&block) = blocks.get(&Some(groups.of_event(event))) {
            members[block].events.push(event);
        }
    }
    members
}
