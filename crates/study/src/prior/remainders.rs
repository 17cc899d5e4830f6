//! The parts of conditional densities that are computed by numbers, not by expressions.

use calibrant_core::Result;
use calibrant_core::numeric::add_scaled;
use calibrant_model::{Graph, Node, PriorFamily};
use calibrant_solve::kernel::{Map, MapState, Seeds};

use super::conditional::Conditional;

/// The factors of some densities that have no expression: the share of each that its range keeps,
/// and gamma functions. Their derivatives are differences.
pub(super) struct Remainders {
    laws: Vec<Distinct>,
    /// The unknowns to their nodes.
    values: Map,
}

/// A distribution, how many densities have it, and which of its nodes vary.
struct Distinct {
    law: Conditional,
    count: f64,
    varies: Vec<bool>,
}

impl Remainders {
    pub fn new(graph: &mut Graph, symbols: &[Node], all: &[&Conditional]) -> Result<Option<Self>> {
        let mut laws: Vec<Distinct> = Vec::new();
        for &law in all {
            if let Some(known) = laws.iter_mut().find(|known| known.law == *law) {
                known.count += 1.0;
            } else if law.has_remainder(graph) {
                let varies = law.nodes.iter().map(|&node| graph.number(node).is_none());
                laws.push(Distinct { law: law.clone(), count: 1.0, varies: varies.collect() });
            }
        }
        if laws.is_empty() {
            return Ok(None);
        }
        let nodes: Vec<Node> = laws.iter().flat_map(|known| known.law.nodes.clone()).collect();
        let values = Map::compile(graph, symbols, &nodes, nodes.len(), Seeds::MayBeUnused)?;
        Ok(Some(Self { laws, values }))
    }

    /// The log of their product at `x`. Its gradient is added to `gradient`.
    pub fn log(&self, x: &[f64], gradient: Option<&mut [f64]>) -> f64 {
        let mut state: MapState = self.values.state();
        self.values.apply(x, &mut state);
        let mut rest = &state.outputs[..];
        let mut slopes = Vec::new();
        let mut total = 0.0;
        for Distinct { law, count, varies } in &self.laws {
            let mut values = rest.split_off(..varies.len()).unwrap_or_default().to_vec();
            let log =
                |values: &[f64]| law.given(values).map_or(f64::NAN, |law| law.log_remainder());
            total += count * log(&values);
            for (index, &varies) in varies.iter().enumerate().filter(|_| gradient.is_some()) {
                if !varies {
                    slopes.push(0.0);
                    continue;
                }
                let value = values[index];
                let step = 1e-5 * law.yardstick(&values, index);
                let [above, below] = [step, -step].map(|step| {
                    values[index] = value + step;
                    log(&values)
                });
                values[index] = value;
                slopes.push(count * (above - below) / (2.0 * step));
            }
        }
        if let Some(gradient) = gradient {
            let mut own = vec![0.0; gradient.len()];
            self.values.pull_back(&state, &slopes, &mut own);
            add_scaled(gradient, 1.0, &own);
        }
        total
    }
}

impl Conditional {
    /// How far one of its nodes must move to change it much.
    fn yardstick(&self, values: &[f64], index: usize) -> f64 {
        let last = values.len() - 1;
        match self.family {
            PriorFamily::Uniform => values[3] - values[2],
            PriorFamily::StudentT if index == 2 => values[2],
            PriorFamily::Normal
            | PriorFamily::Cauchy
            | PriorFamily::StudentT
            | PriorFamily::Laplace => values[last],
            _ => values[index].abs().max(1e-100),
        }
    }
}
