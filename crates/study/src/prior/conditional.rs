//! Distributions whose arguments depend on unknowns.

use std::f64::consts::{LN_2, PI};

use calibrant_core::Result;
use calibrant_core::special::LOG_ROOT_TWO_PI;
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

    /// The log density at `x`, which is taken to lie in the range. If its arguments vary, the factors
    /// that [`Remainders`] supply are left out.
    pub fn log_density(&self, graph: &mut Graph, x: Node) -> Node {
        let kernel = self.log_kernel(graph, x);
        let fixed = self.numbers(graph).and_then(|numbers| self.given(&numbers).ok());
        graph.shift(kernel, fixed.map_or(0.0, |marginal| marginal.log_remainder()))
    }

    /// Whether its density has a factor that [`Conditional::log_density`] leaves out.
    pub fn has_remainder(&self, graph: &mut Graph) -> bool {
        let is_cut = self.ends(graph) != self.support(graph);
        self.numbers(graph).is_none() && (is_cut || self.family.needs_gamma_function())
    }

    /// The log density at `x`, but for [`Marginal::log_remainder`].
    fn log_kernel(&self, graph: &mut Graph, x: Node) -> Node {
        let argument = |index: usize| self.nodes[(2 + index).min(self.nodes.len() - 1)];
        let [a, b, c] = [0, 1, 2].map(argument);
        let log = |graph: &mut Graph, node| graph.unary(Unary::Log, node);
        let squared = |graph: &mut Graph, value, centre, scale| {
            let distance = graph.sub(value, centre);
            let one = graph.constant(1.0);
            let precision = graph.div(one, scale);
            let z = graph.mul(distance, precision);
            graph.mul(z, z)
        };
        let distance = |graph: &mut Graph, value, centre, scale| {
            let difference = graph.sub(value, centre);
            let size = graph.unary(Unary::Abs, difference);
            graph.div(size, scale)
        };
        let log_one_plus = |graph: &mut Graph, node| {
            let sum = graph.shift(node, 1.0);
            log(graph, sum)
        };
        let [log_x, log_a, log_b] = [x, a, b].map(|node| log(graph, node));
        let [half, less] = [-0.5, -1.0].map(|factor| graph.constant(factor));
        let (constant, terms) = match self.family {
            PriorFamily::Uniform => {
                let width = graph.sub(b, a);
                (0.0, vec![(less, log(graph, width))])
            }
            PriorFamily::LogUniform => {
                let width = graph.sub(log_b, log_a);
                (0.0, vec![(less, log(graph, width)), (less, log_x)])
            }
            PriorFamily::Normal => {
                (-LOG_ROOT_TWO_PI, vec![(less, log_b), (half, squared(graph, x, a, b))])
            }
            PriorFamily::LogNormal => {
                let square = squared(graph, log_x, log_a, b);
                (-LOG_ROOT_TWO_PI, vec![(less, log_b), (less, log_x), (half, square)])
            }
            PriorFamily::Gamma => {
                (0.0, vec![(a, log_b), (graph.shift(a, -1.0), log_x), (graph.neg(b), x)])
            }
            PriorFamily::Beta => {
                let negated = graph.neg(x);
                let log_rest = log_one_plus(graph, negated);
                (0.0, vec![(graph.shift(a, -1.0), log_x), (graph.shift(b, -1.0), log_rest)])
            }
            PriorFamily::Exponential => {
                (0.0, vec![(graph.constant(1.0), log_a), (graph.neg(a), x)])
            }
            PriorFamily::Laplace => (-LN_2, vec![(less, log_b), (less, distance(graph, x, a, b))]),
            PriorFamily::LogLaplace => (
                -LN_2,
                vec![(less, log_b), (less, log_x), (less, distance(graph, log_x, log_a, b))],
            ),
            PriorFamily::Rayleigh => {
                let [zero, one, twice] = [0.0, 1.0, -2.0].map(|number| graph.constant(number));
                (0.0, vec![(one, log_x), (twice, log_a), (half, squared(graph, x, zero, a))])
            }
            PriorFamily::Cauchy => {
                let square = squared(graph, x, a, b);
                (-PI.ln(), vec![(less, log_b), (less, log_one_plus(graph, square))])
            }
            PriorFamily::StudentT => {
                let square = squared(graph, x, b, c);
                let square = graph.div(square, a);
                let power = graph.add_product(half, half, a);
                (0.0, vec![(less, log(graph, c)), (power, log_one_plus(graph, square))])
            }
        };
        let constant = graph.constant(constant);
        terms.into_iter().fold(constant, |sum, (factor, term)| graph.add_product(sum, factor, term))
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
