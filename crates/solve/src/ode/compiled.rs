//! A model compiled for one list of probes.

use std::collections::HashMap;
use std::sync::Arc;

use calibrant_core::Result;
use calibrant_model::{Model, Node};
use rayon::prelude::*;

use super::code::{Block, Code};
use super::equations::{Equations, Shocks, rest};
use super::groups::shapes::{Argument, Filling, Members, shapes};
use super::groups::sources::{Demand, Run, Source, Sources};
use super::groups::{Groups, is_worth_splitting};
use super::options::Options;
use crate::kernel::{Map, Seeds};
use crate::process::inputs::Inputs;
use crate::process::probe::Probe;

/// Native code that solves a model for given values of its varied parameters.
pub struct Compiled {
    /// One for each group of compartments that a probe reads.
    pub blocks: Vec<Block>,
    /// For each block, where its arguments come from.
    pub arguments: Vec<Vec<Argument>>,
    pub sources: Vec<Source>,
    /// The probes that are plain reads, and those that are blends.
    pub runs: Vec<Run>,
    pub blended: Vec<usize>,
    pub blends: Vec<Map>,
    /// From the arguments to the lags, if there are any.
    pub lags: Option<Map>,
    /// The arguments are the varied parameters, these shocks, and then the values at rest.
    pub varied: usize,
    pub shocks: Vec<Shocks>,
    pub rest: Option<Box<Compiled>>,
    /// Whether its one block takes the varied parameters and reads the probes, each in their order.
    pub is_plain: bool,
}

impl Compiled {
    /// `varied` lists the parameters whose values each solve is given, by index in the model.
    pub fn new(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        options: Options,
    ) -> Result<Self> {
        let mut readouts: Vec<Node> = Vec::new();
        let mut known = HashMap::new();
        let mut place_of = |probe: &Probe| {
            *known.entry(probe.node).or_insert_with(|| {
                readouts.push(probe.node);
                readouts.len() - 1
            })
        };
        let places: Vec<usize> = probes.iter().map(&mut place_of).collect();
        let end = probes.iter().map(|probe| probe.end(model)).fold(model.clock.start, f64::max);
        let (mut equations, shocks) =
            Equations::of(model, inputs, varied, &readouts, end, options)?;
        let splits = is_worth_splitting(model, &options);
        let to_rest = |mut equations: Equations, inputs, probes: &[Probe], end| {
            equations.options.for_gradients = false;
            Self::of(equations, inputs, probes, &Vec::from_iter(0..probes.len()), end, splits)
        };

        let no_inputs = Inputs::new();
        let mut rest = None;
        if model.starts_at_rest && !model.compartments.is_empty() {
            let (before, states) = rest::equations(model, inputs, varied, &equations)?;
            rest = Some(Box::new(to_rest(before, &no_inputs, &states, 0.0)?));
        }
        if let Some((later, reads)) = rest::at_last(model, &mut equations, varied.len())? {
            let settled = to_rest(later, inputs, &reads, reads[0].time)?;
            let is_plain = settled.is_plain && rest.is_none();
            rest = Some(Box::new(Self { varied: varied.len(), rest, is_plain, ..settled }));
        }
        let main = Self::of(equations, inputs, probes, &places, end, splits)?;
        let is_plain = main.is_plain && shocks.is_empty() && rest.is_none();
        Ok(Self { varied: varied.len(), shocks, rest, is_plain, ..main })
    }

    /// `places` has the index of each probe's expression among the equations' readouts.
    fn of(
        mut equations: Equations,
        inputs: &Inputs,
        probes: &[Probe],
        places: &[usize],
        end: f64,
        splits: bool,
    ) -> Result<Self> {
        let groups = if splits { Groups::find(&mut equations) } else { Groups::whole() };
        let Sources { of_probes, blends, lags, demands } =
            Sources::new(&mut equations, &groups, probes, places, end)?;
        let fixed_lags: Vec<Option<f64>> =
            lags.iter().map(|&lag| equations.graph.number(lag)).collect();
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
        let compile = |shape| Code::compile(shape, end).map(Arc::new);
        let codes: Vec<Result<_>> = shapes.into_par_iter().map(compile).collect();
        let codes = codes.into_iter().collect::<Result<Vec<_>>>()?;
        let mut blocks = Vec::new();
        let mut arguments = Vec::new();
        for (filling, demand) in fillings.into_iter().zip(demands) {
            let series =
                filling.inputs.iter().map(|&input| inputs.get(input).cloned().flatten()).collect();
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
            runs: Run::all(&of_probes),
            blended: (0..probes.len())
                .filter(|&probe| matches!(of_probes[probe], Source::Blend(..)))
                .collect(),
            sources: of_probes,
            blends,
            lags,
            varied,
            shocks: Vec::new(),
            rest: None,
        })
    }
}

/// The states and events of each group that is in demand.
fn members(equations: &Equations, groups: &Groups, demands: &[Demand]) -> Vec<Members> {
    let blocks: HashMap<Option<usize>, usize> =
        demands.iter().map(|demand| demand.group).zip(0..).collect();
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
