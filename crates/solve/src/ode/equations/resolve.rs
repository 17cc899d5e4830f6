//! Folds a model's fixed values into its expressions.

use std::collections::HashMap;

use calibrant_core::{Code, Error, Result};
use calibrant_model::{Graph, Input, Model, Node, Symbol};

use crate::process::inputs::Inputs;

/// `roots` at an instant, in terms of time, states, inputs that have series, and `varied`.
pub fn resolve(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    roots: &[Node],
) -> Result<Vec<Node>> {
    let roots = at_an_instant(model, graph, roots);
    let roots = fold_values(model, graph, inputs, varied, &roots)?;
    Ok(model.switch_changes(graph, &roots, true))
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
    let roots = at_an_instant(model, graph, roots);
    Ok(resolve_both(model, graph, inputs, varied, [&starts, &roots])?.concat())
}

fn at_an_instant(model: &Model, graph: &mut Graph, roots: &[Node]) -> Vec<Node> {
    let roots = graph.zeroed(roots, Symbol::is_move);
    model.with_drifts_written_out(graph, &roots)
}

/// The first list without the scenario's changes, and the second with them. Drifts and moves stay.
pub fn resolve_both(
    model: &Model,
    graph: &mut Graph,
    inputs: &Inputs,
    varied: &[usize],
    lists: [&[Node]; 2],
) -> Result<[Vec<Node>; 2]> {
    let all = fold_values(model, graph, inputs, varied, &lists.concat())?;
    let (unchanged, changed) = all.split_at(lists[0].len());
    Ok([model.switch_changes(graph, unchanged, false), model.switch_changes(graph, changed, true)])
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
