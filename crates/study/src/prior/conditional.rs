//! Distributions whose arguments depend on unknowns.

use calibrant_core::Result;
use calibrant_model::{Binary, Graph, Law, Model, Node, PriorFamily, Unary};

use super::Marginal;

/// A [`Law`] in terms of the unknowns alone.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Conditional {
    pub family: PriorFamily,
    /// The ends of the range, and then the arguments.
    pub nodes: Vec<Node>,
}

impl Conditional {
    /// Each of `laws`, with fixed parameters folded in.
    pub fn all(model: &Model, graph: &mut Graph, laws: &[&Law]) -> Result<Vec<Self>> {
        let unbounded = [f64::NEG_INFINITY, f64::INFINITY].map(|end| graph.constant(end));
        let written = |law: &&Law| [&law.range.unwrap_or(unbounded)[..], &law.arguments].concat();
        let nodes: Vec<Node> = laws.iter().flat_map(written).collect();
        let mut nodes = model.fix_parameters(graph, &nodes, &model.unknowns())?.into_iter();
        let conditional = |law: &&Law| Self {
            family: law.family,
            nodes: nodes.by_ref().take(2 + law.arguments.len()).collect(),
        };
        Ok(laws.iter().map(conditional).collect())
    }

    pub fn numbers(&self, graph: &Graph) -> Option<Vec<f64>> {
        self.nodes.iter().map(|&node| graph.number(node)).collect()
    }

    /// The distribution, or why there is none, if no unknown bears on it.
    pub fn fixed(&self, graph: &Graph) -> Option<Result<Marginal, String>> {
        let numbers = self.numbers(graph)?;
        Some(self.given(&numbers).and_then(Marginal::if_plausible))
    }

    /// The distribution for these values of its nodes, or why there is none.
    pub fn given(&self, values: &[f64]) -> Result<Marginal, String> {
        if values.iter().any(|value| value.is_nan()) {
            return Err("something is not a number".to_owned());
        }
        Marginal::new(self.family, &values[2..], [values[0], values[1]])
    }

    fn support(&self, graph: &mut Graph) -> [Node; 2] {
        match self.family.support() {
            Some(ends) => ends.map(|end| graph.constant(end)),
            None => [self.nodes[2], self.nodes[3]],
        }
    }

    /// The least and the most that it can give.
    pub fn ends(&self, graph: &mut Graph) -> [Node; 2] {
        let [least, most] = self.support(graph);
        [
            graph.binary(Binary::Max, self.nodes[0], least),
            graph.binary(Binary::Min, self.nodes[1], most),
        ]
    }

    /// Bounds on those ends, whatever the unknowns are.
    pub fn bounds(&self, graph: &mut Graph) -> [f64; 2] {
        let [least, most] = self.support(graph);
        let floor = if self.family == PriorFamily::LogUniform { 0.0 } else { f64::NEG_INFINITY };
        let known = |nodes: [Node; 2]| nodes.into_iter().filter_map(|node| graph.number(node));
        [
            known([self.nodes[0], least]).fold(floor, f64::max),
            known([self.nodes[1], most]).fold(f64::INFINITY, f64::min),
        ]
    }

    /// Whether its range leaves out any of its support.
    pub fn is_cut(&self, graph: &mut Graph) -> bool {
        self.ends(graph) != self.support(graph)
    }

    /// Roughly where it lies and how wide it is, or the same of its logarithm.
    pub fn location_and_scale(&self, graph: &mut Graph, on_log_scale: bool) -> Option<[Node; 2]> {
        let log = |graph: &mut Graph, node| graph.unary(Unary::Log, node);
        let one = graph.constant(1.0);
        Some(match (self.family, &self.nodes[2..]) {
            (PriorFamily::LogNormal | PriorFamily::LogLaplace, &[median, sd]) => {
                [log(graph, median), sd]
            }
            (PriorFamily::Rayleigh, &[scale]) => [log(graph, scale), one],
            (PriorFamily::Exponential, &[rate]) => {
                let log_rate = log(graph, rate);
                [graph.neg(log_rate), one]
            }
            (PriorFamily::Gamma, &[shape, rate]) => {
                let [mean, variance] = [graph.div(shape, rate), graph.div(one, shape)];
                [log(graph, mean), graph.unary(Unary::Sqrt, variance)]
            }
            (PriorFamily::Beta, &[a, b]) => {
                let total = graph.add(a, b);
                let mean = graph.div(a, total);
                let spread = graph.add_product(a, a, total);
                let variance = graph.div(b, spread);
                [log(graph, mean), graph.unary(Unary::Sqrt, variance)]
            }
            (PriorFamily::Uniform | PriorFamily::LogUniform, _) => return None,
            (_, &[.., location, scale]) if on_log_scale => {
                let square = graph.mul(location, location);
                let square = graph.add_product(square, scale, scale);
                let size = graph.unary(Unary::Sqrt, square);
                [log(graph, size), graph.div(scale, size)]
            }
            (_, &[.., location, scale]) => [location, scale],
            _ => return None,
        })
    }
}
