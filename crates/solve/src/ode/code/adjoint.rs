//! The code that takes an adjoint back through a readout and an explicit step.

use calibrant_core::Result;
use calibrant_model::{Graph, Node};

use crate::kernel::{Function, Seeds, pull_back};
use crate::ode::system::System;
use crate::ode::system::layout::slot;
use crate::ode::tableau::Method;

/// Setting, stage states, the `Carry` and the quadratures' weights to the carry a step earlier.
pub type WholeStepBack = Function<4, 1>;
/// Setting, states and the rates' weights to what one stage adds to the carry.
pub type StageBack = Function<3, 1>;

pub enum StepBack {
    Whole(WholeStepBack),
    Stage(StageBack),
}

pub struct AdjointCode {
    /// For explicit steps, which a system that starts implicit never takes.
    pub step: Option<StepBack>,
    /// Setting, states, integrals and the readouts' weights to the adjoint of the terms, the
    /// states and the integrals.
    pub read: Function<4, 1>,
}

impl AdjointCode {
    pub fn compile(system: &System) -> Result<Self> {
        let graph = &mut system.graph.clone();
        let weights = graph.fresh_many(system.readouts.len());
        let weighted: Vec<(Node, Node)> =
            system.readouts.iter().copied().zip(weights.iter().copied()).collect();
        let symbols = [system.terms(), &system.states, &system.integrals].concat();
        let from_readout = pull_back(graph, &weighted, &symbols, Seeds::MayBeUnused);
        let read = Function::compile(
            graph,
            [&system.setting, &system.states, &system.integrals, &weights],
            [&from_readout],
        )?;
        let step = match system.method {
            Method::Implicit => None,
            _ if system.is_large => Some(StepBack::Stage(compile_stage(system, graph)?)),
            method => Some(StepBack::Whole(compile_step(system, graph, method)?)),
        };
        Ok(Self { step, read })
    }
}

fn compile_stage(system: &System, graph: &mut Graph) -> Result<StageBack> {
    let weights = graph.fresh_many(system.rates.len());
    let weighted: Vec<_> = system.rates.iter().copied().zip(weights.iter().copied()).collect();
    let adjoints =
        pull_back(graph, &weighted, &[system.terms(), &system.states].concat(), Seeds::Live);
    Function::compile(graph, [&system.setting, &system.states, &weights], [&adjoints])
}

fn compile_step(system: &System, graph: &mut Graph, method: Method) -> Result<WholeStepBack> {
    let tableau = method.tableau();
    let (terms, states, count) = (system.terms(), system.states.len(), tableau.b.len());
    let stages = graph.fresh_many(count * states);
    let carry = graph.fresh_many(terms.len() + states);
    let quadratures = graph.fresh_many(system.integrals.len());
    let length = system.setting[slot::STEP];
    let at_end = [&carry[terms.len()..], &quadratures].concat();

    let mut term_adjoints = carry[..terms.len()].to_vec();
    let mut stage_adjoints = vec![Vec::new(); count];
    for index in (0..count).rev() {
        let stage = &stages[index * states..][..states];
        let rates = system.rates_at(graph, stage, tableau.c[index]);
        let mut weighted: Vec<(Node, Node)> = terms.iter().copied().zip(term_adjoints).collect();
        for (row, &rate) in rates.iter().enumerate() {
            let factor = graph.scale(tableau.b[index], length);
            let mut weight = graph.mul(factor, at_end[row]);
            for later in (index + 1..count).rev().filter(|_| row < states) {
                let factor = graph.scale(tableau.a[later][index], length);
                weight = graph.add_product(weight, factor, stage_adjoints[later][row]);
            }
            weighted.push((rate, weight));
        }
        term_adjoints = pull_back(graph, &weighted, &[terms, stage].concat(), Seeds::Live);
        stage_adjoints[index] = term_adjoints.split_off(terms.len());
    }
    let mut earlier = term_adjoints;
    for (row, &adjoint) in at_end[..states].iter().enumerate() {
        let kept = if method == Method::Discrete { graph.constant(0.0) } else { adjoint };
        earlier
            .push(stage_adjoints.iter().rev().fold(kept, |sum, stage| graph.add(sum, stage[row])));
    }
    Function::compile(graph, [&system.setting, &stages, &carry, &quadratures], [&earlier])
}
