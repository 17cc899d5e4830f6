//! Finds the times at which rates jump or bend, from the expressions themselves.

use std::collections::{BTreeSet, HashMap, HashSet};

use calibrant_core::{Code, Result};
use calibrant_model::{Binary, Graph, Lines, Node, Op, Symbol, Unary, Uses};

use crate::kernel::Function;

const SEARCH_POINTS: usize = 100_000;
/// The search finds so many only in curves that are too fine for it.
const MOST_SWITCHES: usize = 1_000_000;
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
    /// The same within the stretch that holds the side, where some waves may be switched off.
    pub pace_in_stretch: Node,
    /// Whether a rate jumps at times that cannot be known beforehand.
    pub has_hidden_switch: bool,
    /// Each part of the rates as it was written, and as it is asked of the side.
    pub rewritten: HashMap<Node, Node>,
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
        Self {
            fixed: Vec::new(),
            moving: Vec::new(),
            pace,
            pace_in_stretch: pace,
            has_hidden_switch: false,
            rewritten: HashMap::new(),
        }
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
        for pace in [&mut found.pace, &mut found.pace_in_stretch] {
            *pace = graph.binary(Binary::Max, *pace, own.pace);
        }
        own.fixed.extend(search(graph, &curves.fixed, start, end)?);
        // A turn that moves must fall within a step, where its derivative is found.
        let moment = Lines::moment([start, end]);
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
    let nudged = drawn_in(graph, side);
    let mut lines = Lines::new(graph, [start, end]);
    // Each wave or staircase, with the steps that it needs in a unit of time.
    let mut needs: Vec<(Node, Node)> = Vec::new();
    let mut copies = Vec::new();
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
            needs.push((
                node,
                steps_for(graph, &lines, angle, STEPS_A_CYCLE / std::f64::consts::TAU),
            ));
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
                    let steps = STEPS_A_CYCLE / FINER_PAST_A_HIDDEN_SWITCH;
                    needs.push((node, steps_for(graph, &lines, a, steps)));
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
        if asked_at == nudged && !needs.is_empty() {
            // The switch reads its own copy of each wave, which may be in use when the wave is not.
            let parts = graph.reachable(&[a, b]);
            for &(wave, needed) in
                needs.iter().filter(|(wave, _)| parts.binary_search(wave).is_ok())
            {
                copies.push((graph.substitute(&[wave], &floors)[0], needed));
            }
        }
    }
    rates.iter_mut().for_each(|rate| *rate = rewritten[rate]);
    let in_use = if needs.is_empty() { HashMap::new() } else { in_use(graph, rates, sloping) };
    let mut paces = [graph.constant(0.0); 2];
    for (node, needed) in
        needs.into_iter().map(|(wave, needed)| (rewritten[&wave], needed)).chain(copies)
    {
        let gated = in_use.get(&node).map_or(needed, |&is_used| graph.when(is_used, needed));
        for (pace, needed) in paces.iter_mut().zip([needed, gated]) {
            *pace = graph.binary(Binary::Max, *pace, needed);
        }
    }
    for pace in paces.iter_mut().filter(|_| has_hidden_switch && span > 0.0) {
        let finer = graph.scale(FINER_PAST_A_HIDDEN_SWITCH, *pace);
        *pace = graph.with_number(Binary::Max, finer, STEPS_PAST_A_HIDDEN_SWITCH / span);
    }
    let [pace, pace_in_stretch] = paces;
    let fixed = times.iter().filter_map(|&time| graph.number(time)).collect();
    let moving = times.into_iter().filter(|&time| graph.number(time).is_none()).collect();
    (Breakpoints { fixed, moving, pace, pace_in_stretch, has_hidden_switch, rewritten }, curves)
}

/// The time, moved toward `side` by more than rounding.
pub fn drawn_in(graph: &mut Graph, side: Node) -> Node {
    let time = graph.symbol(Symbol::Time);
    let inwards = graph.sub(side, time);
    let nudge = graph.scale(1e-9, inwards);
    graph.add(time, nudge)
}

/// The steps in a unit of time, for so many `steps` to each unit by which `phase` moves.
fn steps_for(graph: &mut Graph, lines: &Lines, phase: Node, steps: f64) -> Node {
    let none = graph.constant(0.0);
    lines.speeds(graph, phase).into_iter().fold(none, |pace, speed| {
        let needed = graph.scale(steps, speed);
        graph.binary(Binary::Max, pace, needed)
    })
}

/// For each part of `rates`, a condition without which it has no bearing on them in a stretch.
fn in_use(graph: &mut Graph, rates: &[Node], sloping: &[Node]) -> HashMap<Node, Node> {
    let [zero, one] = [0.0, 1.0].map(|number| graph.constant(number));
    let nodes = graph.reachable(rates);
    // These hold still within a stretch, and may be 0 in some stretches and not in others.
    let mut gates = HashSet::new();
    for &node in &nodes {
        let is_still = |own| gates.contains(&own) || graph.uses(own).only(Uses::PARAMETER);
        let uses = graph.uses(node);
        if uses.only(Uses::PARAMETER.and(Uses::FRESH).and(Uses::INPUT))
            && !uses.only(Uses::PARAMETER)
            && !sloping.contains(&node)
            && graph.op(node).operands().all(is_still)
        {
            gates.insert(node);
        }
    }
    let mut conditions: HashMap<Node, Node> = rates.iter().map(|&rate| (rate, one)).collect();
    for &node in nodes.iter().rev().filter(|node| !gates.contains(node)) {
        let Some(&own) = conditions.get(&node) else { continue };
        let used = match graph.op(node) {
            Op::Select(gate, yes, no) if gates.contains(&gate) => {
                vec![(yes, graph.when(gate, own)), (no, graph.select(gate, zero, own))]
            }
            Op::Binary(Binary::Multiply, a, b) if gates.contains(&a) => {
                vec![(b, graph.when(a, own))]
            }
            Op::Binary(Binary::Multiply, a, b) if gates.contains(&b) => {
                vec![(a, graph.when(b, own))]
            }
            op => op.operands().map(|operand| (operand, own)).collect(),
        };
        for (operand, condition) in used {
            let either = match conditions.get(&operand) {
                Some(&other) if condition != one && other != condition => {
                    graph.select(other, one, condition)
                }
                _ => condition,
            };
            conditions.insert(operand, either);
        }
    }
    conditions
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
    let [mut earlier, mut later] = [(); 2].map(|()| vec![0.0; curved.len()]);
    let grid = |index: usize| start + (end - start) * index as f64 / SEARCH_POINTS as f64;
    // The end of each cell in which a curve changes sign, that curve, and whether it was positive.
    let mut cells = Vec::new();
    function.call([&[start]], [&mut earlier]);
    for point in 1..=SEARCH_POINTS {
        function.call([&[grid(point)]], [&mut later]);
        let turned =
            (0..curved.len()).filter(|&which| (earlier[which] > 0.0) != (later[which] > 0.0));
        cells.extend(turned.map(|which| (point, which, earlier[which] > 0.0)));
        if cells.len() > MOST_SWITCHES {
            return Err(Code::OverLimit.bad_input(format!(
                "the rates switch or bend more than the limit of {MOST_SWITCHES} times by time {}",
                grid(point)
            )));
        }
        std::mem::swap(&mut earlier, &mut later);
    }
    for (point, which, was_positive) in cells {
        let [mut low, mut high] = [point - 1, point].map(grid);
        for _ in 0..50 {
            let middle = low.midpoint(high);
            function.call([&[middle]], [&mut later]);
            *(if (later[which] > 0.0) == was_positive { &mut low } else { &mut high }) = middle;
        }
        roots.push(high);
    }
    Ok(roots)
}
