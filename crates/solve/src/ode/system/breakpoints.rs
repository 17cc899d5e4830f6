//! Finds the times at which rates jump or bend, from the expressions themselves.

use std::collections::{BTreeSet, HashMap, HashSet};

use calibrant_core::Result;
use calibrant_model::{Binary, Graph, Node, Op, Symbol, Unary, Uses};

use super::lines::{Lines, moment};
use crate::kernel::Function;

const SEARCH_POINTS: usize = 100_000;
const STEPS_A_CYCLE: f64 = 16.0;
/// The fewest steps in a solve whose rates switch at times that cannot be known beforehand.
const STEPS_PAST_A_HIDDEN_SWITCH: f64 = 200.0;
const FINER_PAST_A_HIDDEN_SWITCH: f64 = 8.0;

pub struct Breakpoints {
    pub fixed: Vec<f64>,
    /// Candidates, in terms of parameters. A needless one costs a step and does no harm.
    pub moving: Vec<Node>,
    /// The fewest steps to take in a unit of time, lest one pass over something brief.
    pub pace: Node,
    /// Whether a rate jumps at times that cannot be known beforehand.
    pub has_hidden_switch: bool,
}

/// Curves in time, whose zeros are worth a stop but have no formula.
#[derive(Default)]
struct Curves {
    fixed: Vec<Node>,
    /// Those with parameters, which cannot be searched beforehand.
    moving: Vec<Node>,
}

impl Breakpoints {
    pub fn none(graph: &mut Graph) -> Self {
        let pace = graph.constant(0.0);
        Self { fixed: Vec::new(), moving: Vec::new(), pace, has_hidden_switch: false }
    }
}

/// Within a stretch that has no breakpoint, a switch on time goes one way. `rates` are rewritten to
/// ask it of `side`, a time inside the stretch, which keeps it and its derivative that way at the
/// stretch's very ends. The events' `conditions` get a stop just after each of their own
/// switches, so that no step passes over a window. `sloping` are the inputs that run straight
/// between their rows.
pub fn find(
    graph: &mut Graph,
    rates: &mut [Node],
    conditions: &[Node],
    sloping: &[Node],
    side: Node,
    [start, end]: [f64; 2],
) -> Result<Breakpoints> {
    let (mut found, curves) = in_rates(graph, rates, sloping, side, [start, end]);
    found.fixed.extend(search(graph, &curves.fixed, start, end)?);
    if !conditions.is_empty() && end > start {
        let (mut own, curves) =
            in_rates(graph, &mut conditions.to_vec(), sloping, side, [start, end]);
        found.pace = graph.binary(Binary::Max, found.pace, own.pace);
        own.fixed.extend(search(graph, &curves.fixed, start, end)?);
        // A turn that moves must fall within a step, where its derivative is found.
        let moment = moment([start, end]);
        found.fixed.extend(own.fixed.iter().flat_map(|&time| [time, time + moment]));
        found.moving.extend(own.moving.iter().map(|&time| graph.shift(time, moment)));
    }
    Ok(found)
}

/// The parameters whose values must be folded into `rates` for every breakpoint to be found.
pub fn hiding_parameters(mut graph: Graph, mut rates: Vec<Node>) -> Vec<Symbol> {
    let side = graph.fresh();
    let (_, curves) = in_rates(&mut graph, &mut rates, &[], side, [0.0; 2]);
    graph.symbols(&curves.moving)
}

fn in_rates(
    graph: &mut Graph,
    rates: &mut [Node],
    sloping: &[Node],
    side: Node,
    [start, end]: [f64; 2],
) -> (Breakpoints, Curves) {
    let span = end - start;
    let time = graph.symbol(Symbol::Time);
    // A search can miss a switch, so a curved one is asked of the time itself, drawn slightly in.
    let inwards = graph.sub(side, time);
    let nudge = graph.scale(1e-9, inwards);
    let nudged = graph.add(time, nudge);
    let mut lines = Lines::new(graph, [start, end]);
    let mut pace = graph.constant(0.0);
    let mut has_hidden_switch = false;
    let mut rewritten: HashMap<Node, Node> = HashMap::new();
    let mut times = BTreeSet::new();
    let mut curves = Curves::default();
    let mut floors = HashMap::new();
    let nodes = graph.reachable(rates);
    let domains: HashSet<Node> = nodes.iter().filter_map(|&node| graph.domain(node)).collect();
    for node in nodes {
        rewritten.insert(node, graph.rebuild(node, |operand| rewritten[&operand]));
        let uses = graph.uses(node);
        let jumps = graph.op(node).jumps();
        if domains.contains(&node) {
            continue;
        }
        if !uses.only(Uses::TIME.and(Uses::PARAMETER)) {
            let slopes = || graph.reachable(&[node]).iter().any(|part| sloping.contains(part));
            let moving = Uses::STATE.and(Uses::TIME).and(Uses::DRIFT);
            has_hidden_switch |= jumps && (uses.any(moving) || slopes());
            continue;
        }
        if let Op::Unary(Unary::Sin | Unary::Cos, angle) = graph.op(node) {
            quicken(graph, &mut pace, &lines, angle, STEPS_A_CYCLE / std::f64::consts::TAU);
        }
        if let Op::Unary(Unary::Floor, a) = graph.op(node)
            && uses.any(Uses::TIME)
        {
            match lines.add_floor(graph, node, a) {
                Some(crossings) => times.extend(crossings),
                // It is zero wherever the operand is whole.
                None if uses == Uses::TIME => {
                    let angle = graph.scale(std::f64::consts::PI, a);
                    curves.fixed.push(graph.unary(Unary::Sin, angle));
                }
                None => {
                    has_hidden_switch = true;
                    quicken(
                        graph,
                        &mut pace,
                        &lines,
                        a,
                        STEPS_A_CYCLE / FINER_PAST_A_HIDDEN_SWITCH,
                    );
                    curves.moving.push(a);
                    continue;
                }
            }
            let decided = graph.substitute(&[node], &HashMap::from([(time, side)]))[0];
            floors.insert(node, decided);
            rewritten.insert(node, decided);
            continue;
        }
        if let Op::Unary(Unary::Exp, exponent) = graph.op(node) {
            curves.fixed.extend(wave_slopes(graph, exponent));
        }
        lines.add(graph, node);
        let Some((a, b)) = switch(graph, node).filter(|_| uses.any(Uses::TIME)) else { continue };
        let difference = graph.sub(a, b);
        let asked_at = match lines.crossings(graph, a, b) {
            Some(crossings) => {
                times.extend(crossings);
                side
            }
            None => {
                let is_power =
                    matches!(graph.op(node), Op::Binary(Binary::Multiply | Binary::Power, ..));
                let is_wave =
                    |&node: &Node| matches!(graph.op(node), Op::Unary(Unary::Sin | Unary::Cos, _));
                // The pace already resolves a power of a wave.
                let is_paced = is_power && graph.reachable(&[a]).iter().any(is_wave);
                has_hidden_switch |= jumps && !uses.only(Uses::TIME);
                let list =
                    if uses.only(Uses::TIME) { &mut curves.fixed } else { &mut curves.moving };
                list.extend((!is_paced).then_some(difference));
                nudged
            }
        };
        floors.insert(time, asked_at);
        let [a_then, b_then] = graph.substitute(&[a, b], &floors)[..] else { continue };
        let first_is_less = graph.binary(Binary::Less, a_then, b_then);
        let decided = match graph.op(node) {
            Op::Binary(op, ..) if op.compares() => graph.binary(op, a_then, b_then),
            Op::Binary(Binary::Min, ..) => {
                graph.select(first_is_less, rewritten[&a], rewritten[&b])
            }
            Op::Binary(Binary::Max, ..) => {
                graph.select(first_is_less, rewritten[&b], rewritten[&a])
            }
            Op::Unary(Unary::Abs, _) => {
                let negated = graph.neg(rewritten[&a]);
                graph.select(first_is_less, negated, rewritten[&a])
            }
            _ => continue,
        };
        rewritten.insert(node, decided);
    }
    rates.iter_mut().for_each(|rate| *rate = rewritten[rate]);
    if has_hidden_switch && span > 0.0 {
        let finer = graph.scale(FINER_PAST_A_HIDDEN_SWITCH, pace);
        pace = graph.with_number(Binary::Max, finer, STEPS_PAST_A_HIDDEN_SWITCH / span);
    }
    let fixed = times.iter().filter_map(|&time| graph.number(time)).collect();
    let moving = times.into_iter().filter(|&time| graph.number(time).is_none()).collect();
    (Breakpoints { fixed, moving, pace, has_hidden_switch }, curves)
}

/// Raises `pace` to so many `steps` for each unit by which `phase` moves.
fn quicken(graph: &mut Graph, pace: &mut Node, lines: &Lines, phase: Node, steps: f64) {
    for speed in lines.speeds(graph, phase) {
        let needed = graph.scale(steps, speed);
        *pace = graph.binary(Binary::Max, *pace, needed);
    }
}

/// Whether `rates` are curved in time, or in a state as a bell or a window is.
pub fn may_hide_a_pulse(graph: &Graph, rates: &[Node]) -> bool {
    let moves = |node| graph.uses(node).any(Uses::TIME.and(Uses::STATE));
    let is_timed = |node| graph.uses(node).any(Uses::TIME);
    graph.reachable(rates).into_iter().any(|node| match graph.op(node) {
        Op::Unary(Unary::Negate | Unary::Sqrt | Unary::Log | Unary::Floor, _) => false,
        Op::Unary(_, a) => moves(a),
        Op::Binary(Binary::Divide, _, b) => is_timed(b),
        Op::Binary(Binary::Multiply, a, b) => a == b && moves(a),
        Op::Binary(Binary::Power, ..) => moves(node),
        Op::Binary(Binary::Min | Binary::Max, ..) => graph.uses(node).any(Uses::STATE),
        _ => false,
    })
}

/// For each wave in `root` whose phase is fixed, a function that is zero at its crests and troughs.
/// An exponential of a wave can be a pulse far briefer than the pace resolves.
fn wave_slopes(graph: &mut Graph, root: Node) -> Vec<Node> {
    let nodes = graph.reachable(&[root]);
    let slope = |node| match graph.op(node) {
        _ if graph.uses(node) != Uses::TIME => None,
        Op::Unary(Unary::Sin, angle) => Some(graph.unary(Unary::Cos, angle)),
        Op::Unary(Unary::Cos, angle) => Some(graph.unary(Unary::Sin, angle)),
        _ => None,
    };
    nodes.into_iter().filter_map(slope).collect()
}

/// Two expressions whose crossing is worth a stop, if `node` has such.
fn switch(graph: &mut Graph, node: Node) -> Option<(Node, Node)> {
    match graph.op(node) {
        Op::Binary(op, a, b) if op.compares() || matches!(op, Binary::Min | Binary::Max) => {
            Some((a, b))
        }
        Op::Unary(Unary::Abs, a) => Some((a, graph.constant(0.0))),
        // The middle of a bell or an S-shaped curve: stopping there keeps a narrow one from being missed.
        Op::Unary(Unary::Tanh | Unary::Exp, a) => Some((a, graph.constant(0.0))),
        Op::Binary(Binary::Multiply, a, b) if a == b => Some((a, graph.constant(0.0))),
        Op::Binary(Binary::Power, a, _) => Some((a, graph.constant(0.0))),
        _ => None,
    }
}

/// The times between `start` and `end` at which any of `curved` changes sign.
fn search(graph: &mut Graph, curved: &[Node], start: f64, end: f64) -> Result<Vec<f64>> {
    let mut roots = Vec::new();
    if curved.is_empty() {
        return Ok(roots);
    }
    let time = graph.symbol(Symbol::Time);
    let function = Function::compile(graph, [&[time]], [curved])?;
    let [mut earlier, mut later, mut between] = [(); 3].map(|()| vec![0.0; curved.len()]);
    let grid = |index: usize| start + (end - start) * index as f64 / SEARCH_POINTS as f64;
    function.call([&[start]], [&mut earlier]);
    for point in 1..=SEARCH_POINTS {
        function.call([&[grid(point)]], [&mut later]);
        for which in
            (0..curved.len()).filter(|&which| (earlier[which] > 0.0) != (later[which] > 0.0))
        {
            let (mut low, mut high) = (grid(point - 1), grid(point));
            for _ in 0..50 {
                let middle = low.midpoint(high);
                function.call([&[middle]], [&mut between]);
                *(if (between[which] > 0.0) == (earlier[which] > 0.0) {
                    &mut low
                } else {
                    &mut high
                }) = middle;
            }
            roots.push(high);
        }
        std::mem::swap(&mut earlier, &mut later);
    }
    Ok(roots)
}
