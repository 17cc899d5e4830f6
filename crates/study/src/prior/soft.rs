//! Soft priors: densities on derived quantities, by which the joint prior is multiplied.

use std::sync::Arc;

use calibrant_core::{Code, Result, Rng};
use calibrant_model as model;
use calibrant_model::{Graph, Law, Model, Node, PriorFamily};
use calibrant_solve::kernel::Function;
use rand::RngExt;

use super::conditional::Conditional;
use super::kernel;
use super::remainders::Remainders;

/// Rejection is used if the weights of the trial draws add up to this many of the largest.
const LEAST_ACCEPTED: f64 = 20.0;

pub(super) struct Soft {
    /// The log of the product of their kernels.
    pub node: Node,
    pub count: usize,
    /// The unknowns to that, and then to each quantity.
    kernel: Function<1, 1>,
    pub remainders: Option<Remainders>,
    /// The edges at which a density drops to zero.
    pub walls: Vec<model::Constraint>,
    /// The largest log weight, if draws can be had by rejection.
    pub ceiling: Option<f64>,
    /// Otherwise, draws that a sampler made.
    pub pool: Option<Arc<[Vec<f64>]>>,
}

impl Soft {
    pub fn new(model: &Model, graph: &mut Graph, symbols: &[Node]) -> Result<Option<Self>> {
        let written: Vec<&Law> = model.soft_priors.iter().map(|prior| &prior.law).collect();
        if written.is_empty() {
            return Ok(None);
        }
        let laws = Conditional::all(model, graph, &written)?;
        let quantities: Vec<Node> = model.soft_priors.iter().map(|prior| prior.quantity).collect();
        let quantities = model.fix_parameters(graph, &quantities, &model.unknowns())?;
        let mut terms = Vec::new();
        let mut walls = Vec::new();
        for ((prior, law), quantity) in model.soft_priors.iter().zip(&laws).zip(quantities.clone())
        {
            if let Some(Err(reason)) = law.fixed(graph) {
                let error = prior
                    .law
                    .place
                    .error(format!("in this prior, {reason}"))
                    .with_code(Code::InvalidPrior);
                return Err(error.with_code(Code::InvalidPrior));
            }
            terms.push(kernel::log_density(law, graph, quantity));
            let [low, high] = law.ends(graph);
            // These densities are defined only above 0, and fall away towards it by themselves.
            let tapers =
                matches!(law.family, PriorFamily::LogNormal) && graph.number(low) == Some(0.0);
            let ends = [(!tapers).then_some([quantity, low]), Some([high, quantity])];
            for [above, below] in ends.into_iter().flatten() {
                let slack = graph.sub(above, below);
                let is_open = [above, below]
                    .iter()
                    .any(|&node| graph.number(node).is_some_and(f64::is_infinite));
                if !is_open && graph.number(slack).is_none() {
                    let span = prior.place.span.through(prior.law.place.span);
                    let place = model::Place { span, ..prior.place.clone() };
                    walls.push(model::Constraint { slack, strict: false, place });
                }
            }
        }
        let node = graph.sum(terms);
        Ok(Some(Self {
            node,
            count: quantities.len(),
            kernel: Function::compile(graph, [symbols], [&[vec![node], quantities].concat()])?,
            remainders: Remainders::new(graph, symbols, &laws.iter().collect::<Vec<_>>())?,
            walls,
            ceiling: None,
            pool: None,
        }))
    }

    fn evaluate(&self, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; 1 + self.count];
        self.kernel.call([x], [&mut values]);
        values
    }

    pub fn quantities(&self, x: &[f64]) -> Vec<f64> {
        self.evaluate(x).split_off(1)
    }

    /// Minus infinity where a quantity is outside its distribution's support.
    pub fn log_weight(&self, x: &[f64]) -> f64 {
        let log = self.evaluate(x)[0]
            + self.remainders.as_ref().map_or(0.0, |remainders| remainders.log(x, None));
        if log.is_nan() { f64::NEG_INFINITY } else { log }
    }

    /// The ceiling for rejection, if enough of these draws from the rest of the prior would pass.
    pub fn ceiling_for(&self, draws: impl Iterator<Item = Vec<f64>>) -> Option<f64> {
        let logs: Vec<f64> = draws.map(|x| self.log_weight(&x)).collect();
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let accepted: f64 = logs.iter().map(|log| (log - largest).exp()).sum();
        (accepted >= LEAST_ACCEPTED).then_some(largest)
    }

    pub fn accepts(&self, x: &[f64], rng: &mut Rng) -> bool {
        self.ceiling
            .is_none_or(|ceiling| rng.random::<f64>() < (self.log_weight(x) - ceiling).exp())
    }
}
