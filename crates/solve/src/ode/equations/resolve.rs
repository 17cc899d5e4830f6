//! Folds a model's fixed values into its expressions.

use std::collections::HashMap;

use calibrant_core::{Code, Error, Result};
use calibrant_model::{Graph, Input, Model, Node, Op, Symbol};

use super::start::{at_start, with_states};
use crate::process::inputs::Inputs;

/// `roots` at an instant, in terms of time, states, inputs that have series, and `varied`.
pub fn resolve(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    roots: &[Node],
) -> Result<Vec<Node>> {
    let mut resolved = resolve_with_start(model, graph, inputs, varied, roots)?;
    Ok(resolved.split_off(model.compartments.len()))
}

/// As [`resolve`], for the starting values, which no scenario changes, and then `roots`.
pub fn resolve_with_start(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    roots: &[Node],
) -> Result<Vec<Node>> {
    let starts: Vec<Node> = model.compartments.iter().map(|stock| stock.initial).collect();
    let roots = graph.zeroed(roots, Symbol::is_move);
    let roots = model.with_drifts_written_out(graph, &roots);
    let [starts, roots] = resolve_both(model, graph, inputs, varied, [&starts, &roots])?;
    let states = at_start(graph, &starts, inputs, model.clock.start);
    Ok([starts, with_states(graph, &roots, &states, inputs, model.clock.start)].concat())
}

/// The first list without the scenario's changes, and the second with them but for what it reads at
/// the start. Drifts and moves stay.
pub fn resolve_both(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    lists: [&[Node]; 2],
) -> Result<[Vec<Node>; 2]> {
    let all = fold_values(model, graph, inputs, varied, &lists.concat())?;
    let (unchanged, changed) = all.split_at(lists[0].len());
    let unchanged = model.switch_changes(graph, unchanged, false);
    let at_start = graph.outermost(changed, Op::is_at_start);
    let as_written = model.switch_changes(graph, &at_start, false);
    let changed = graph.substitute(changed, &at_start.into_iter().zip(as_written).collect());
    Ok([unchanged, model.switch_changes(graph, &changed, true)])
}

fn fold_values(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    roots: &[Node],
) -> Result<Vec<Node>> {
    let lacks_series = |index: usize| inputs.get(index).is_none_or(Option::is_none);
    let mut defaults = HashMap::new();
    for (index, input) in model.inputs.iter().enumerate().filter(|&(index, _)| lacks_series(index))
    {
        defaults.extend(input.default.map(|default| (graph.symbol(Symbol::Input(index)), default)));
    }
    // Twice, since a scenario can make a parameter's value read an input.
    let mut roots = roots.to_vec();
    for _ in 0..2 {
        roots = graph.substitute(&roots, &defaults);
        roots = model.fix_parameters(graph, &roots, varied)?;
    }
    for symbol in graph.symbols(&roots) {
        if let Symbol::Input(index) = symbol
            && lacks_series(index)
        {
            return Err(no_data(&model.inputs[index]));
        }
    }
    Ok(roots)
}

pub fn no_data(input: &Input) -> Error {
    let name = &input.name;
    input
        .place
        .error(format!("the input `{name}` has no data"))
        .with_code(Code::MissingValue)
        .with_help(say!(
            "give a series of that name or label in the table, or use ⟨set={name}=VALUE⟩"
        ))
}
