//! Applies a scenario's lines for one target by their starts, and in the order written where those
//! are equal.
//!
//! A start may be a parameter that differs from draw to draw, so the order is an expression too.
//! Where the starts are numbers, or differ only by numbers, it folds away. Otherwise the expression
//! can grow as the square of the lines, so they wait in a list until fixed parameters are folded in.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::{Binary, Graph, Node, Op, Symbol};

/// The switch of a whole list of lines that wait to be put in order. It is off wherever theirs are.
const WAITING: Symbol = Symbol::Change(usize::MAX);

/// One line: when it starts, and its target's value in terms of the value so far.
pub(crate) struct Line {
    pub from: Node,
    pub value: Node,
}

/// A time as a number plus multiples of other expressions.
struct Start {
    offset: f64,
    /// The first line that has the same multiples.
    kind: usize,
    /// The first line that differs from it only in its multiple of one term, as lines at even
    /// intervals do.
    series: usize,
    /// That term, and the multiple.
    spacing: Option<(Node, f64)>,
}

/// The target's value under `lines`, whose own values are in terms of `so_far`.
pub(crate) fn combine(graph: &mut Graph, lines: &[Line], so_far: Node, unchanged: Node) -> Node {
    if starts(graph, lines).iter().all(|start| start.kind == 0) {
        return compose(graph, lines, so_far, unchanged);
    }
    // The list is a node, so that it follows each rewriting and shows all that the target reads.
    let symbol = graph.symbol(Symbol::SoFar);
    let values: Vec<Node> = lines.iter().map(|line| line.value).collect();
    let values = graph.substitute(&values, &HashMap::from([(so_far, symbol)]));
    let list = lines.iter().zip(values).fold(symbol, |earlier, (line, value)| {
        let start = graph.binary(Binary::LessOrEqual, line.from, symbol);
        graph.select(start, value, earlier)
    });
    let waiting = graph.symbol(WAITING);
    graph.select(waiting, list, unchanged)
}

/// `roots`, with each list that [`combine`] left waiting replaced by its value.
pub(crate) fn put_in_order(graph: &mut Graph, roots: &[Node]) -> Vec<Node> {
    let mut values = HashMap::new();
    for node in graph.reachable(roots) {
        let Op::Select(switch, list, unchanged) = graph.op(node) else { continue };
        if graph.op(switch) != Op::Symbol(WAITING) {
            continue;
        }
        let parts = graph.substitute(&[list, unchanged], &values);
        let mut lines = Vec::new();
        let mut rest = parts[0];
        while let Op::Select(start, value, earlier) = graph.op(rest)
            && let Op::Binary(_, from, _) = graph.op(start)
        {
            lines.push(Line { from, value });
            rest = earlier;
        }
        lines.reverse();
        let so_far = graph.symbol(Symbol::SoFar);
        values.insert(node, compose(graph, &lines, so_far, parts[1]));
    }
    if values.is_empty() { roots.to_vec() } else { graph.substitute(roots, &values) }
}

fn compose(graph: &mut Graph, lines: &[Line], so_far: Node, unchanged: Node) -> Node {
    let starts = starts(graph, lines);
    let is_one_kind = starts.iter().all(|start| start.kind == 0);
    let mut by_offset = Vec::from_iter(0..lines.len());
    by_offset.sort_by(|&a, &b| starts[a].offset.total_cmp(&starts[b].offset));
    let mut passed = vec![0; lines.len()];
    let mut candidates = vec![Vec::new(); lines.len()];
    for index in by_offset {
        let line = &lines[index];
        let surely_earlier = passed[starts[index].kind];
        passed[starts[index].kind] += 1;
        let maybe_earlier =
            if is_one_kind { BTreeMap::new() } else { rivals(graph, lines, &starts, index) };
        let mut delay = graph.constant(0.0);
        let mut delays = vec![0];
        for (condition, count) in maybe_earlier {
            let more = graph.scale(count as f64, condition);
            delay = graph.add(delay, more);
            // Many conditions leave every delay possible, which needs no sorting.
            if count <= delays.len() && delays.last() == Some(&(delays.len() - 1)) {
                delays.extend(delays.len()..delays.len() + count);
            } else {
                delays.extend(delays.clone().into_iter().map(|delay| delay + count));
                delays.sort_unstable();
                delays.dedup();
            }
        }
        for count in delays {
            let is_next = graph.with_number(Binary::Equal, delay, count as f64);
            candidates[surely_earlier + count].push((is_next, line.value));
        }
    }
    candidates.into_iter().fold(unchanged, |before, turn| {
        let (conditions, values): (Vec<Node>, Vec<Node>) = turn.into_iter().unzip();
        let values = graph.substitute(&values, &HashMap::from([(so_far, before)]));
        let choose = |other, (is_next, value)| graph.select(is_next, value, other);
        conditions.into_iter().zip(values).fold(before, choose)
    })
}

/// How many lines of other kinds come before the line with this `index`, on each condition.
fn rivals(
    graph: &mut Graph,
    lines: &[Line],
    starts: &[Start],
    index: usize,
) -> BTreeMap<Node, usize> {
    let start = &starts[index];
    let precedes = [Binary::Less, Binary::LessOrEqual];
    let mut counts = BTreeMap::new();
    // Those of its own series ask only for the sign of the term, so they are counted by whether
    // their multiples are larger, and by whether they win a tie.
    let mut in_series = [[0; 2]; 2];
    for (other, rival) in starts.iter().enumerate().filter(|(_, rival)| rival.kind != start.kind) {
        let wins_tie = usize::from(other < index);
        if rival.series == start.series {
            in_series[usize::from(rival.spacing > start.spacing)][wins_tie] += 1;
        } else {
            let condition = graph.binary(precedes[wins_tie], lines[other].from, lines[index].from);
            *counts.entry(condition).or_default() += 1;
        }
    }
    let Some((term, _)) = start.spacing else { return counts };
    let zero = graph.constant(0.0);
    for ([left, right], by_tie) in [[zero, term], [term, zero]].into_iter().zip(in_series) {
        for (op, count) in precedes.into_iter().zip(by_tie).filter(|&(_, count)| count > 0) {
            *counts.entry(graph.binary(op, left, right)).or_default() += count;
        }
    }
    counts
}

fn starts(graph: &Graph, lines: &[Line]) -> Vec<Start> {
    let sums: Vec<_> = lines.iter().map(|line| graph.multiples(line.from)).collect();
    let mut factors: HashMap<Node, HashSet<u64>> = HashMap::new();
    for (&term, factor) in sums.iter().flat_map(|(_, multiples)| multiples) {
        factors.entry(term).or_default().insert(factor.to_bits());
    }
    let mut kinds = HashMap::new();
    let mut all_series = HashMap::new();
    let start = |(index, (offset, multiples)): (usize, (f64, BTreeMap<Node, f64>))| {
        let mut key = Vec::from_iter(multiples.iter().map(|(&term, by)| (term, by.to_bits())));
        let kind = *kinds.entry(key.clone()).or_insert(index);
        let spacing = multiples.into_iter().max_by_key(|(term, _)| factors[term].len());
        let spaced_by = spacing.map(|(term, _)| term);
        key.retain(|&(term, _)| Some(term) != spaced_by);
        let series = *all_series.entry((offset.to_bits(), spaced_by, key)).or_insert(index);
        Start { offset, kind, series, spacing }
    };
    sums.into_iter().enumerate().map(start).collect()
}

impl Graph {
    /// `root` as a number plus multiples of other terms.
    fn multiples(&self, root: Node) -> (f64, BTreeMap<Node, f64>) {
        const MOST_TERMS: usize = 64;
        let mut terms = Vec::new();
        let mut pending = vec![(1.0, root)];
        while let Some((factor, node)) = pending.pop() {
            match self.op(node) {
                Op::Binary(op, a, b) if terms.len() + pending.len() < MOST_TERMS => {
                    match (op, self.number(a), self.number(b)) {
                        (Binary::Add, ..) => pending.extend([(factor, a), (factor, b)]),
                        (Binary::Subtract, ..) => pending.extend([(factor, a), (-factor, b)]),
                        (Binary::Multiply, Some(number), _) => pending.push((factor * number, b)),
                        (Binary::Multiply, _, Some(number)) => pending.push((factor * number, a)),
                        (Binary::Divide, _, Some(number)) => pending.push((factor / number, a)),
                        _ => terms.push((factor, node)),
                    }
                }
                _ => terms.push((factor, node)),
            }
        }
        let mut offset = 0.0;
        let mut multiples = BTreeMap::new();
        for (factor, term) in terms {
            match self.number(term) {
                Some(number) => offset += factor * number,
                None => *multiples.entry(term).or_default() += factor,
            }
        }
        (offset, multiples)
    }
}

#[cfg(test)]
mod tests {
    use calibrant_core::random::stream;
    use rand::RngExt;

    use super::*;

    /// Lines that each append their own digit, from `offset + multiple * T`. T is the first
    /// parameter, unless it is `fixed` once they are combined.
    fn composed(starts: &[[f64; 2]], fixed: Option<f64>) -> (Graph, Node) {
        let mut graph = Graph::default();
        let parameter = graph.symbol(Symbol::Parameter(0));
        let so_far = graph.fresh();
        let line = |(digit, &[offset, multiple]): (u32, &[f64; 2])| {
            let part = graph.scale(multiple, parameter);
            let shifted = graph.scale(10.0, so_far);
            Line { from: graph.shift(part, offset), value: graph.shift(shifted, digit.into()) }
        };
        let lines: Vec<Line> = (1..).zip(starts).map(line).collect();
        let unchanged = graph.constant(0.0);
        let value = combine(&mut graph, &lines, so_far, unchanged);
        let values = fixed.map(|fixed| (parameter, graph.constant(fixed))).into_iter().collect();
        let folded = graph.substitute(&[value], &values);
        let value = put_in_order(&mut graph, &folded)[0];
        (graph, value)
    }

    #[test]
    fn lines_act_by_their_starts_whatever_the_parameter() {
        let rng = &mut stream(1, "starts", 0);
        for _ in 0..300 {
            let mut whole = |most| f64::from(rng.random_range(-1..=most));
            let starts: Vec<[f64; 2]> = (0..7).map(|_| [whole(1), whole(2)]).collect();
            let (graph, value) = composed(&starts, None);
            for parameter in [-2.0, -0.5, 0.0, 1.0, 3.0] {
                let mut order: Vec<(u32, &[f64; 2])> = (1..).zip(&starts).collect();
                let time = |[offset, multiple]: &[f64; 2]| offset + multiple * parameter + 0.0;
                order.sort_by(|(_, a), (_, b)| time(a).total_cmp(&time(b)));
                let digits = order.iter().fold(0, |digits, (digit, _)| 10 * digits + digit);
                assert_eq!(graph.evaluate(&[value], |_| parameter), [f64::from(digits)]);
                let (graph, value) = composed(&starts, Some(parameter));
                assert_eq!(graph.number(value), Some(f64::from(digits)));
            }
        }
    }

    #[test]
    fn evenly_spaced_lines_take_room_in_proportion_to_their_number() {
        for spaced in [|line| [line, 1.0], |line| [0.0, line]] as [fn(f64) -> [f64; 2]; 2] {
            let size = |lines: u32| {
                let starts: Vec<[f64; 2]> = (0..lines).map(f64::from).map(spaced).collect();
                let (graph, value) = composed(&starts, None);
                graph.reachable(&[value]).len()
            };
            assert!(size(300) < 15 * size(30));
        }
    }

    #[test]
    fn so_do_any_lines_whose_starts_are_fixed() {
        let all: [fn(f64) -> [f64; 2]; 3] =
            [|line| [0.0, line], |line| [line, line % 2.0], |line| [line.sqrt(), line]];
        for start in all {
            let size = |lines: u32| {
                let starts: Vec<[f64; 2]> = (0..lines).map(f64::from).map(start).collect();
                composed(&starts, Some(2.5)).0.ops().len()
            };
            assert!(size(300) < 12 * size(30));
        }
    }
}
