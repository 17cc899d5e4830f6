//! Lowers the declared compartments, with their derivatives and starting values.

use std::collections::HashMap;

use calibrant_core::Result;

use crate::declarations::Definition;
use crate::functions::during_key;
use crate::lower::Lowering;
use crate::{Compartment, Flow, Graph, Node, Op, Place, Symbol};

impl Lowering<'_> {
    pub(crate) fn compartments(&mut self, flows: &[Flow]) -> Result<Vec<Compartment>> {
        let declarations = self.declarations;
        let mut entering = vec![Vec::new(); declarations.compartments.len()];
        let mut leaving = entering.clone();
        let mut counted = entering.clone();
        for (index, flow) in flows.iter().enumerate().filter(|(_, flow)| flow.from != flow.to) {
            if let Some(to) = flow.to {
                entering[to].push(flow.rate);
                counted[to].push(self.countable(index, flow.rate));
            }
            flow.from.into_iter().for_each(|from| leaving[from].push(flow.rate));
        }
        let mut compartments = Vec::new();
        for (index, (at, entering)) in declarations.compartments.iter().zip(entering).enumerate() {
            let Definition { declared, value: initial, .. } = at.item;
            let state = self.name(at.with(&declared.name.text), declared.name.span)?;
            let direct = declarations.direct.get(&index);
            let derivative = if let Some(direct) = direct {
                let (written, is_next) = direct.item;
                let value = self.instant(direct.with(written))?;
                let value = self.without_moves(value);
                if is_next { self.graph.sub(value, state) } else { value }
            } else {
                let count = self.during(index, std::mem::take(&mut counted[index]));
                self.names.insert(during_key(&declared.name.text), count);
                let (inflow, outflow) =
                    (self.graph.sum(entering), self.graph.sum(leaving[index].iter().copied()));
                self.graph.sub(inflow, outflow)
            };
            let initial = self.instant(at.with(initial))?;
            compartments.push(Compartment {
                name: declared.name.text.clone(),
                label: declared.label.clone(),
                initial: self.without_moves(initial),
                derivative,
                direct: direct.is_some(),
                hidden: false,
                is_case: declarations.cases.contains(&index),
            });
        }
        Ok(compartments)
    }
}

/// Rewrites starting values that mention compartments in terms of those compartments' own.
pub(crate) fn resolve_initial_values(
    graph: &mut Graph,
    compartments: &mut [Compartment],
    places: &[Place],
) -> Result<()> {
    let written: Vec<Node> = compartments.iter().map(|stock| stock.initial).collect();
    for (stock, initial) in compartments.iter_mut().zip(graph.without_initial(&written)) {
        stock.initial = initial;
    }
    let mut known: HashMap<Node, Node> = HashMap::new();
    let mut started = vec![false; compartments.len()];
    let mut pending: Vec<usize> = (0..compartments.len()).rev().collect();
    while let Some(&index) = pending.last() {
        let initial = compartments[index].initial;
        let waits_for =
            graph.reachable(&[initial]).into_iter().find_map(|node| match graph.op(node) {
                Op::Symbol(Symbol::State(other)) if !known.contains_key(&node) => Some(other),
                _ => None,
            });
        started[index] = true;
        match waits_for {
            Some(other) if started[other] => {
                let message = format!(
                    "the starting value of `{}` depends on itself",
                    compartments[index].name
                );
                let help = "give it, or a `smooth` that it uses, a starting value that does not";
                return Err(places[index].error(message).with_help(help));
            }
            Some(other) => pending.push(other),
            None => {
                compartments[index].initial = graph.substitute(&[initial], &known)[0];
                known.insert(graph.symbol(Symbol::State(index)), compartments[index].initial);
                pending.pop();
            }
        }
    }
    Ok(())
}
