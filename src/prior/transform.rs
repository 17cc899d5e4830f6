//! The change of variables from the sampler's unbounded coordinates to the unknowns.
//!
//! Each coordinate places its unknown within its interval: by a logit between two ends (of the
//! logs, where the lower end is positive), or by an exponential away from one.

use super::Marginal;
use super::elimination::Interval;
use crate::model::{Binary, Graph, Node, Unary};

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
        let range = usable_range(interval.range, &marginals[index]);
        let on_log_scale = range[0] > 0.0;
        let placed = ends(graph, interval, range, &transform.unknowns);
        let (value, log_slope) = place(graph, placed, on_log_scale, coordinates[index]);
        transform.unknowns[index] = value;
        transform.log_jacobian = graph.add(transform.log_jacobian, log_slope);
        let given = ends(graph, interval, range, symbols);
        transform.inverse[index] = locate(graph, given, on_log_scale, symbols[index]);
    }
    transform
}

/// Measuring from an end that is very far off would lose the unknown's digits, so such an end is
/// left as a wall, which the sampler has no cause to meet.
fn usable_range([low, high]: [f64; 2], marginal: &Marginal) -> [f64; 2] {
    if low >= 0.0 {
        return [low, high];
    }
    let (median, reach) =
        (marginal.quantile(0.5), 1e6 * (marginal.quantile(0.75) - marginal.quantile(0.25)));
    [
        if low < median - reach { f64::NEG_INFINITY } else { low },
        if high > median + reach { f64::INFINITY } else { high },
    ]
}

/// The interval's two ends in terms of the earlier unknowns, where it has them.
fn ends(
    graph: &mut Graph,
    interval: &Interval,
    range: [f64; 2],
    unknowns: &[Node],
) -> [Option<Node>; 2] {
    let mut ends = range.map(|end| graph.constant(end));
    for row in &interval.rows {
        let own = row.coefficients[&interval.unknown];
        let mut limit = graph.constant(-row.constant / own);
        for (&index, factor) in
            row.coefficients.iter().filter(|(index, _)| **index != interval.unknown)
        {
            let term = graph.scale(-factor / own, unknowns[index]);
            limit = graph.add(limit, term);
        }
        let (side, tighter) = if own > 0.0 { (0, Binary::Max) } else { (1, Binary::Min) };
        ends[side] = graph.binary(tighter, ends[side], limit);
    }
    ends.map(|end| graph.number(end).is_none_or(f64::is_finite).then_some(end))
}

/// The unknown at `coordinate`, and the log of its derivative there.
fn place(
    graph: &mut Graph,
    ends: [Option<Node>; 2],
    on_log_scale: bool,
    coordinate: Node,
) -> (Node, Node) {
    let distance = graph.unary(Unary::Exp, coordinate);
    match ends {
        [None, None] => (coordinate, graph.constant(0.0)),
        [Some(low), None] => (graph.add(low, distance), coordinate),
        [None, Some(high)] => (graph.sub(high, distance), coordinate),
        [Some(low), Some(high)] if on_log_scale => {
            let logs = [low, high].map(|end| Some(graph.unary(Unary::Log, end)));
            let (log, log_slope) = place(graph, logs, false, coordinate);
            (graph.unary(Unary::Exp, log), graph.add(log_slope, log))
        }
        [Some(low), Some(high)] => {
            let (width, total) = (graph.sub(high, low), graph.shift(distance, 1.0));
            let fraction = graph.div(distance, total);
            let (log_width, log_total) =
                (graph.unary(Unary::Log, width), graph.unary(Unary::Log, total));
            let twice = graph.scale(-2.0, log_total);
            (graph.add_product(low, width, fraction), graph.sum([log_width, coordinate, twice]))
        }
    }
}

/// The coordinate at which [`place`] gives `value`.
fn locate(graph: &mut Graph, ends: [Option<Node>; 2], on_log_scale: bool, value: Node) -> Node {
    let distance = match ends {
        [None, None] => return value,
        [Some(low), None] => graph.sub(value, low),
        [None, Some(high)] => graph.sub(high, value),
        [Some(low), Some(high)] => {
            let [low, value, high] = [low, value, high]
                .map(|node| if on_log_scale { graph.unary(Unary::Log, node) } else { node });
            let (above, below) = (graph.sub(value, low), graph.sub(high, value));
            graph.div(above, below)
        }
    };
    graph.unary(Unary::Log, distance)
}
