//! Terms that are polynomials in time between fixed times, as tables of their coefficients.
//!
//! A drift is one. So is a spline that is written as a sum over its basis, a long `interpolate`, or
//! a sum of many `step`s. Computed as written, those would cost every stage of every step as much as
//! all their pieces together. From a table, a stretch takes the few coefficients of its own piece.
//!
//! The pieces are found by halving the span. Each half fixes the switches that do not turn in it,
//! and what those switch off folds away, so the work grows little faster than the knots.

use std::collections::HashMap;
use std::ops::Range;

use calibrant_core::Result;
use calibrant_core::time::same_time;
use calibrant_model::{Binary, Graph, Lines, Node, Op, Symbol, Unary, Uses};
use rustc_hash::{FxHashMap, FxHashSet};

use super::feedback::root_of;
use crate::kernel::Function;
use crate::ode::equations::Knots;
use crate::process::recurrence::is_by;

/// Powers of a higher degree would lose digits as they cancel.
const MOST_DEGREE: usize = 5;

/// A function of time, by its pieces. The first also holds before its start.
pub struct Pieces {
    pub starts: Vec<f64>,
    /// The coefficients of each piece.
    pub order: usize,
    /// For one piece after another, those of the rising powers of the time since its start.
    pub coefficients: Vec<Node>,
}

impl Pieces {
    /// From each piece's start, and its polynomial in time.
    fn new(graph: &mut Graph, pieces: &[(f64, Node)]) -> Self {
        let expand = |&(start, polynomial): &(f64, Node)| coefficients(graph, polynomial, start);
        let mut expanded: Vec<Vec<Node>> = pieces.iter().map(expand).collect();
        let order = expanded.iter().map(Vec::len).max().unwrap_or(1);
        expanded.iter_mut().for_each(|own| own.resize(order, graph.constant(0.0)));
        let starts = pieces.iter().map(|&(start, _)| start).collect();
        Self { starts, order, coefficients: expanded.concat() }
    }

    pub fn of_drift(graph: &mut Graph, knots: &Knots, start: f64) -> Self {
        let every = f64::from_bits(knots.every);
        let time = graph.symbol(Symbol::Time);
        let piece = |(passed, points): (usize, &[Node])| {
            let from = start + passed as f64 * every;
            let elapsed = graph.shift(time, -from);
            let share = graph.scale(every.recip(), elapsed);
            (from, graph.bezier(points, share))
        };
        let points = knots.values.windows(knots.degree + 1).step_by(knots.degree);
        let pieces: Vec<_> = points.enumerate().map(piece).collect();
        Self::new(graph, &pieces)
    }
}

/// The polynomial of these `coefficients` in the time since `start`.
pub fn polynomial(graph: &mut Graph, coefficients: &[Node], start: Node) -> Node {
    let time = graph.symbol(Symbol::Time);
    let elapsed = graph.sub(time, start);
    let zero = graph.constant(0.0);
    coefficients.iter().rev().fold(zero, |higher, &own| graph.add_product(own, higher, elapsed))
}

/// Adds up the piecewise terms of each rate apart from its other terms, if there are more than `least`.
/// Many doses, each a flow of its own, then make one table.
pub fn gather(graph: &mut Graph, rates: &mut [Node], least: usize) {
    let degrees = degrees(graph, rates, MOST_DEGREE);
    let is_mixed_sum = |graph: &Graph, node| {
        matches!(graph.op(node), Op::Binary(Binary::Add | Binary::Subtract, ..))
            && graph.uses(node).any(Uses::FRESH)
            && !degrees.contains_key(&node)
    };
    for rate in rates {
        let mut terms = graph.terms(*rate, is_mixed_sum);
        terms.sort_by_key(|&(_, term)| term);
        let (piecewise, others): (Vec<_>, Vec<_>) = terms.into_iter().partition(|&(_, term)| {
            degrees.contains_key(&term) && graph.uses(term).any(Uses::FRESH)
        });
        if piecewise.len() > least {
            let zero = graph.constant(0.0);
            let sums = [piecewise, others].map(|terms| {
                terms.into_iter().fold(zero, |sum, (sign, term)| graph.add_product(sum, sign, term))
            });
            *rate = graph.sum(sums);
        }
    }
}

/// The terms of `rates` that have more than `least_operations`, and fewer pieces than operations.
///
/// The rates ask their switches of `side`, and those turn only at the `breakpoints`.
pub fn tabulate(
    graph: &mut Graph,
    rates: &[Node],
    side: Node,
    breakpoints: &[f64],
    span: [f64; 2],
    least_operations: usize,
) -> Result<Vec<(Node, Pieces)>> {
    let mut tables: Vec<(Node, Pieces)> = Vec::new();
    let mut roots = rates.to_vec();
    // As written, ramps that follow one another add their degrees, but no piece holds two of them. So
    // whole terms are tried first, and then the parts of those that fail.
    for most_degree in [usize::MAX, MOST_DEGREE] {
        let size =
            |term| (term, graph.reachable_until(&[term], |node| is_steady(graph, node)).len());
        let terms = piecewise_terms(graph, &roots, rates, most_degree);
        let mut terms = Vec::from_iter(terms.into_iter().map(size));
        terms.retain(|&(term, size)| {
            size > least_operations && tables.iter().all(|(own, _)| *own != term)
        });
        if terms.is_empty() {
            break;
        }
        roots = terms.iter().map(|&(term, _)| term).collect();
        let switches = Switches::new(graph, &roots, side, breakpoints, span)?;
        roots.clear();
        for (term, size) in terms {
            let mut pieces = Vec::new();
            match switches.split(graph, term, 0..switches.starts.len(), &mut pieces, size) {
                Some(()) => tables.push((term, Pieces::new(graph, &pieces))),
                None => roots.push(term),
            }
        }
    }
    Ok(tables)
}

/// `readouts`, with the terms of `tables` in place of what the rates had written for them.
///
/// A read may fall on a switch, where a table gives the piece that starts there. So only terms whose
/// every jump is of the form `t >= 5` or `t < 5` are taken, as those of scenarios and steps are.
pub fn read_from(
    graph: &mut Graph,
    readouts: &[Node],
    rewritten: &HashMap<Node, Node>,
    tables: &[(Node, Pieces)],
) -> Vec<Node> {
    if tables.is_empty() {
        return readouts.to_vec();
    }
    let time = graph.symbol(Symbol::Time);
    let under_roots = under_roots(graph, readouts);
    let mut holds_onward = FxHashSet::default();
    let mut terms = HashMap::new();
    for node in graph.reachable_until(readouts, |node| is_steady(graph, node)) {
        let holds = match graph.op(node) {
            _ if is_steady(graph, node) => true,
            Op::Binary(Binary::LessOrEqual, moment, now)
            | Op::Binary(Binary::Less, now, moment) => now == time && is_steady(graph, moment),
            op => !op.jumps() && op.operands().all(|operand| holds_onward.contains(&operand)),
        };
        if holds {
            holds_onward.insert(node);
            let table = tables.iter().find(|(term, _)| rewritten.get(&node) == Some(term));
            let is_safe =
                |pieces: &Pieces| pieces.order == 1 || under_roots.binary_search(&node).is_err();
            terms
                .extend(table.filter(|(_, pieces)| is_safe(pieces)).map(|&(term, _)| (node, term)));
        }
    }
    graph.substitute(readouts, &terms)
}

fn is_steady(graph: &Graph, node: Node) -> bool {
    graph.uses(node).only(Uses::PARAMETER)
}

/// Whether `node` is a comparison or a `floor` of the side and of numbers.
fn is_switch(graph: &Graph, node: Node) -> bool {
    graph.op(node).jumps() && graph.uses(node) == Uses::FRESH
}

/// The largest parts of `roots`, within `rates`, that switch and are polynomials in time between their
/// switches.
fn piecewise_terms(graph: &Graph, roots: &[Node], rates: &[Node], most_degree: usize) -> Vec<Node> {
    let degrees = degrees(graph, roots, most_degree);
    let mut terms = graph.reachable_until(roots, |node| degrees.contains_key(&node));
    terms.retain(|&term| degrees.contains_key(&term) && graph.uses(term).any(Uses::FRESH));
    terms.iter_mut().for_each(|term| *term = without_factors(graph, *term));
    terms.sort_unstable();
    terms.dedup();
    let under_roots = under_roots(graph, rates);
    terms.retain(|term| degrees[term] == 0 || under_roots.binary_search(term).is_err());
    terms
}

/// Where a sloping piece falls to 0, its powers could leave a hair less, which has no root.
fn under_roots(graph: &Graph, within: &[Node]) -> Vec<Node> {
    let bases = graph.reachable(within).into_iter().filter_map(|node| root_of(graph, node));
    let is_positive = |node| matches!(graph.op(node), Op::Unary(Unary::Exp, _));
    graph.reachable_until(&Vec::from_iter(bases), is_positive)
}

/// One term often has many multiples, which then share its table.
fn without_factors(graph: &Graph, mut term: Node) -> Node {
    loop {
        term = match graph.op(term) {
            Op::Unary(Unary::Negate, a) => a,
            Op::Binary(Binary::Multiply | Binary::Divide, a, b) if is_steady(graph, b) => a,
            Op::Binary(Binary::Multiply, a, b) if is_steady(graph, a) => b,
            _ => return term,
        }
    }
}

/// The [`degree`] of each part of `roots` that has one of at most `most`.
fn degrees(graph: &Graph, roots: &[Node], most: usize) -> FxHashMap<Node, usize> {
    let mut degrees = FxHashMap::default();
    for node in
        graph.reachable_until(roots, |node| is_steady(graph, node) || is_switch(graph, node))
    {
        let found = degree(graph, node, &degrees).filter(|&degree| degree <= most);
        degrees.extend(found.map(|degree| (node, degree)));
    }
    degrees
}

/// Its degree between switches, given those of its operands, if it is a polynomial there.
fn degree(graph: &Graph, node: Node, degrees: &FxHashMap<Node, usize>) -> Option<usize> {
    let of = |operand| degrees.get(&operand).copied();
    Some(match graph.op(node) {
        _ if is_steady(graph, node) || is_switch(graph, node) => 0,
        Op::Symbol(symbol) => (symbol == Symbol::Time).then_some(1)?,
        Op::Unary(Unary::Negate, a) => of(a)?,
        Op::Binary(Binary::Add | Binary::Subtract, a, b) => of(a)?.max(of(b)?),
        Op::Binary(Binary::Multiply, a, b) => of(a)?.saturating_add(of(b)?),
        Op::Binary(Binary::Divide, a, b) if of(b)? == 0 => of(a)?,
        Op::Select(condition, yes, no) if of(condition)? == 0 => of(yes)?.max(of(no)?),
        op => op.operands().all(|operand| of(operand) == Some(0)).then_some(0)?,
    })
}

/// Those of the rising powers of the time since `start`, in a `root` that has a [`degree`].
fn coefficients(graph: &mut Graph, root: Node, start: f64) -> Vec<Node> {
    let zero = graph.constant(0.0);
    let mut known: FxHashMap<Node, Vec<Node>> = FxHashMap::default();
    for node in graph.reachable_until(&[root], |node| is_steady(graph, node)) {
        let op = graph.op(node);
        let at = |operand, power: usize| known[&operand].get(power).copied().unwrap_or(zero);
        let own = match op {
            _ if is_steady(graph, node) => vec![node],
            Op::Symbol(_) => vec![graph.constant(start), graph.constant(1.0)],
            Op::Binary(Binary::Multiply, a, b) => product(graph, &known[&a], &known[&b]),
            _ => {
                let order = op.operands().map(|operand| known[&operand].len()).max().unwrap_or(1);
                let coefficient = |power| match op {
                    Op::Binary(Binary::Divide, a, b) => graph.div(at(a, power), b),
                    Op::Select(condition, yes, no) => {
                        graph.select(condition, at(yes, power), at(no, power))
                    }
                    _ => graph.build(op, |operand| at(operand, power)),
                };
                (0..order).map(coefficient).collect()
            }
        };
        known.insert(node, own);
    }
    known.remove(&root).unwrap_or_default()
}

fn product(graph: &mut Graph, one: &[Node], other: &[Node]) -> Vec<Node> {
    let mut sums = vec![graph.constant(0.0); one.len() + other.len() - 1];
    for (power, &a) in one.iter().enumerate() {
        for (sum, &b) in sums[power..].iter_mut().zip(other) {
            *sum = graph.add_product(*sum, a, b);
        }
    }
    sums
}

/// How each switch stands in each interval between breakpoints.
struct Switches {
    starts: Vec<f64>,
    /// The first interval and each in which it has turned, with its value from there on.
    turns: HashMap<Node, Vec<(usize, f64)>>,
}

impl Switches {
    fn new(
        graph: &Graph,
        terms: &[Node],
        side: Node,
        breakpoints: &[f64],
        [start, end]: [f64; 2],
    ) -> Result<Self> {
        let mut starts = vec![start];
        starts.extend(breakpoints.iter().filter(|&&time| start < time && is_by(time, end)));
        starts.sort_by(f64::total_cmp);
        starts.dedup_by(|later, earlier| same_time(*later, *earlier));
        let mut switches = graph.reachable_until(terms, |node| is_switch(graph, node));
        switches.retain(|&node| is_switch(graph, node));
        let function = Function::compile(graph, [&[side]], [&switches])?;
        let [mut values, mut before] = [(); 2].map(|()| vec![f64::NAN; switches.len()]);
        let mut turns: Vec<Vec<(usize, f64)>> = vec![Vec::new(); switches.len()];
        for (interval, from) in starts.iter().enumerate() {
            // A piece that starts at the very end is there for a read to fall on.
            let last = if is_by(end, *from) { from + Lines::moment([start, end]) } else { end };
            let to = starts.get(interval + 1).copied().unwrap_or(last);
            function.call([&[from.midpoint(to)]], [&mut values]);
            for ((turns, &value), &last) in turns.iter_mut().zip(&values).zip(&before) {
                if value != last {
                    turns.push((interval, value));
                }
            }
            std::mem::swap(&mut values, &mut before);
        }
        Ok(Self { starts, turns: switches.into_iter().zip(turns).collect() })
    }

    /// The value of a switch, unless it turns within those intervals.
    fn throughout(&self, switch: Node, intervals: &Range<usize>) -> Option<f64> {
        let turns = self.turns.get(&switch)?;
        let passed = turns.partition_point(|&(interval, _)| interval <= intervals.start);
        let holds = turns.get(passed).is_none_or(|&(next, _)| next >= intervals.end);
        holds.then(|| turns[passed - 1].1)
    }

    /// Adds the pieces of `term` in those intervals, unless that makes more than `most`, or one of too
    /// high a degree.
    fn split(
        &self,
        graph: &mut Graph,
        term: Node,
        intervals: Range<usize>,
        pieces: &mut Vec<(f64, Node)>,
        most: usize,
    ) -> Option<()> {
        // A comparison becomes a switch when its parameters fold away, but has no turns of its own.
        let is_leaf = |graph: &Graph, node| {
            self.turns.contains_key(&node) || !graph.uses(node).any(Uses::FRESH)
        };
        let mut new = FxHashMap::default();
        for node in graph.reachable_until(&[term], |node| is_leaf(graph, node)) {
            let fixed = match self.throughout(node, &intervals) {
                Some(value) => graph.constant(value),
                None if is_leaf(graph, node) => node,
                None => graph.rebuild(node, |operand| new[&operand]),
            };
            new.insert(node, fixed);
        }
        let term = new[&term];
        if graph.uses(term).any(Uses::FRESH) {
            // In one interval every switch is fixed, so there are two halves.
            let middle = intervals.start.midpoint(intervals.end);
            self.split(graph, term, intervals.start..middle, pieces, most)?;
            return self.split(graph, term, middle..intervals.end, pieces, most);
        }
        if pieces.last().is_none_or(|&(_, last)| last != term) {
            pieces.push((self.starts[intervals.start], term));
        }
        (pieces.len() <= most && degrees(graph, &[term], MOST_DEGREE).contains_key(&term))
            .then_some(())
    }
}
