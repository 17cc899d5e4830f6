//! The change of variables from the sampler's unbounded coordinates to the unknowns.
//!
//! A coordinate is its unknown's log (or the unknown itself, if that can be negative), eased into
//! the unknown's interval by a softplus at each end. A logit would do the same job, but it bends
//! the whole interval, and with it the straight ridges that sparse data leave between log rates.

use super::Marginal;
use super::elimination::Interval;
use crate::model::{Binary, Graph, Node, Unary};

/// How far in from an end the easing reaches, as a share of the prior's interquartile range.
const SOFTNESS: f64 = 0.2;

pub(super) struct Transform {
    /// The unknowns in terms of the coordinates.
    pub unknowns: Vec<Node>,
    pub log_jacobian: Node,
    /// The coordinates in terms of the unknowns' own symbols.
    pub inverse: Vec<Node>,
}

pub(super) fn build(
    graph: &mut Graph,
    intervals: &[Interval],
    marginals: &[Marginal],
    symbols: &[Node],
    coordinates: &[Node],
) -> Transform {
    let mut transform = Transform {
        unknowns: symbols.to_vec(),
        log_jacobian: graph.constant(0.0),
        inverse: symbols.to_vec(),
    };
    for interval in intervals {
        let index = interval.unknown;
        let easing = Easing::new(interval, &marginals[index]);
        let ends = easing.ends(graph, &transform.unknowns);
        let (value, log_slope) = easing.place(graph, ends, coordinates[index]);
        transform.unknowns[index] = value;
        transform.log_jacobian = graph.add(transform.log_jacobian, log_slope);
        let ends = easing.ends(graph, symbols);
        transform.inverse[index] = easing.locate(graph, ends, symbols[index]);
    }
    transform
}

struct Easing<'a> {
    interval: &'a Interval,
    on_log_scale: bool,
    /// On the coordinate's scale.
    reach: f64,
}

impl<'a> Easing<'a> {
    fn new(interval: &'a Interval, marginal: &Marginal) -> Self {
        let [low, high] = interval.range;
        let on_log_scale = low >= 0.0;
        let narrowed = marginal.within(low, high).unwrap_or_else(|| marginal.clone());
        let [lower, upper] = [0.25, 0.75].map(|level| narrowed.quantile(level));
        // A prior spread over very many decades is still eased within a fraction of one.
        let spread = if on_log_scale { (upper / lower).ln().min(10.0) } else { upper - lower };
        Self {
            interval,
            on_log_scale,
            reach: Some(SOFTNESS * spread).filter(|reach| reach.is_normal()).unwrap_or(1.0),
        }
    }

    fn scaled(&self, graph: &mut Graph, value: Node) -> Node {
        if self.on_log_scale { graph.unary(Unary::Log, value) } else { value }
    }

    /// The interval's ends on the coordinate's scale, in terms of the earlier unknowns.
    fn ends(&self, graph: &mut Graph, unknowns: &[Node]) -> [Option<Node>; 2] {
        let Interval { unknown, range, rows } = self.interval;
        let mut ends = range.map(|end| graph.constant(end));
        for row in rows {
            let own = row.coefficients[unknown];
            let mut limit = graph.constant(-row.constant / own);
            for (&index, factor) in row.coefficients.iter().filter(|(index, _)| *index != unknown) {
                let term = graph.scale(-factor / own, unknowns[index]);
                limit = graph.add(limit, term);
            }
            let (side, tighter) = if own > 0.0 { (0, Binary::Max) } else { (1, Binary::Min) };
            ends[side] = graph.binary(tighter, ends[side], limit);
        }
        if self.on_log_scale && graph.number(ends[0]).is_none() {
            // A floor that moves may rest at zero, whose log would spoil the arithmetic.
            ends[0] = graph.with_number(Binary::Max, ends[0], f64::MIN_POSITIVE);
        }
        ends.map(|end| {
            Some(self.scaled(graph, end))
                .filter(|&end| graph.number(end).is_none_or(f64::is_finite))
        })
    }

    /// `log(1 + sign * exp((a - b) / reach))`
    fn soft(&self, graph: &mut Graph, sign: f64, a: Node, b: Node) -> Node {
        let gap = graph.sub(a, b);
        let exponent = graph.scale(self.reach.recip(), gap);
        let power = graph.unary(Unary::Exp, exponent);
        let signed = graph.scale(sign, power);
        let sum = graph.shift(signed, 1.0);
        graph.unary(Unary::Log, sum)
    }

    /// The unknown at `coordinate`, and the log of its derivative there.
    fn place(
        &self,
        graph: &mut Graph,
        [low, high]: [Option<Node>; 2],
        coordinate: Node,
    ) -> (Node, Node) {
        let zero = graph.constant(0.0);
        let raised = low.map_or(zero, |low| self.soft(graph, 1.0, low, coordinate));
        let lowered = high.map_or(zero, |high| self.soft(graph, 1.0, coordinate, high));
        let overlap = low.zip(high).map_or(zero, |(low, high)| self.soft(graph, -1.0, low, high));
        let (net, both, reach) =
            (graph.sub(raised, lowered), graph.add(raised, lowered), graph.constant(self.reach));
        let (eased, log_slope) =
            (graph.add_product(coordinate, reach, net), graph.sub(overlap, both));
        if self.on_log_scale {
            (graph.unary(Unary::Exp, eased), graph.add(log_slope, eased))
        } else {
            (eased, log_slope)
        }
    }

    /// The coordinate at which [`Easing::place`] gives `value`.
    fn locate(&self, graph: &mut Graph, [low, high]: [Option<Node>; 2], value: Node) -> Node {
        let (zero, eased) = (graph.constant(0.0), self.scaled(graph, value));
        let near_low = low.map_or(zero, |low| self.soft(graph, -1.0, low, eased));
        let near_high = high.map_or(zero, |high| self.soft(graph, -1.0, eased, high));
        let (net, reach) = (graph.sub(near_low, near_high), graph.constant(self.reach));
        graph.add_product(eased, reach, net)
    }
}
