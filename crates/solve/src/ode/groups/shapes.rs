//! Takes groups out of the whole model, so that those of one shape share their compiled code.

use std::cmp::Reverse;
use std::collections::HashMap;

use calibrant_model::{Graph, Node, Op, Rule, Symbol, Timing, Uses};
use rustc_hash::FxHashMap;

use crate::ode::equations::{Equations, Parts};
use crate::ode::system::breakpoints::hiding_parameters;

/// Where one of a group's arguments comes from.
#[derive(Clone, Copy)]
pub enum Argument {
    /// Its place among the whole model's.
    Given(usize),
    /// A number in which groups of one shape differ.
    Number(f64),
}

impl Argument {
    pub fn value(self, given: &[f64]) -> f64 {
        match self {
            Self::Given(place) => given[place],
            Self::Number(number) => number,
        }
    }

    fn number(self) -> Option<f64> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    /// Adds the slopes by a group's `own` arguments to those by the whole model's.
    pub fn scatter(own: &[Self], slopes: impl Iterator<Item = f64>, by_given: &mut [f64]) {
        for (argument, slope) in own.iter().zip(slopes) {
            if let Self::Given(place) = *argument {
                by_given[place] += slope;
            }
        }
    }
}

/// What is a group's own, by index in the whole model.
#[derive(Default)]
pub struct Members {
    pub states: Vec<usize>,
    pub events: Vec<usize>,
    pub readouts: Vec<Node>,
}

/// What a group feeds into the equations of its shape.
pub struct Filling {
    pub shape: usize,
    pub arguments: Vec<Argument>,
    /// By index in the whole model.
    pub inputs: Vec<usize>,
}

/// The equations of each shape, and how each group fills one.
pub fn shapes(whole: &Equations, groups: &[Members]) -> (Vec<Equations>, Vec<Filling>) {
    let survey = Survey::new(whole, groups);
    let mut forms = HashMap::new();
    let mut known = HashMap::new();
    let mut shapes = Vec::new();
    let mut fillings = Vec::new();
    for members in groups {
        let (graph, parts, copy) = Extraction::run(whole, members, &survey);
        // What the solver makes of a number depends on its sign.
        let sign = |argument: &Argument| argument.number()?.partial_cmp(&0.0);
        let signs: Vec<_> = copy.arguments.iter().map(sign).collect();
        let count = forms.len();
        let (form, timing) =
            forms.entry((graph.ops(), parts.clone(), signs)).or_insert_with(|| {
                let mut rates = [&parts.derivatives[..], &parts.readouts].concat();
                rates.extend(parts.events.iter().filter_map(|rule| rule.timing.condition()));
                (count, hiding_parameters(graph.clone(), rates))
            });
        // Groups that differ in these have breakpoints that only code of their own can find.
        let bits = |symbol: &Symbol| match *symbol {
            Symbol::Parameter(place) => copy.arguments[place].number().map(f64::to_bits),
            _ => None,
        };
        let numbers: Vec<u64> = timing.iter().filter_map(bits).collect();
        let shape = *known.entry((*form, numbers)).or_insert(shapes.len());
        if shape == shapes.len() {
            shapes.push(Equations { graph, parts, arguments: Vec::new(), ..*whole });
        }
        fillings.push(Filling { shape, arguments: copy.arguments, inputs: copy.inputs });
    }
    for (index, shape) in shapes.iter_mut().enumerate() {
        let alike = fillings.iter_mut().filter(|filling| filling.shape == index);
        restore_numbers(shape, alike.collect());
    }
    (shapes, fillings)
}

/// Puts back the numbers that all the groups of a shape share.
fn restore_numbers(shape: &mut Equations, mut groups: Vec<&mut Filling>) {
    let number = |group: &Filling, place: usize| group.arguments[place].number().map(f64::to_bits);
    let mut numbers = HashMap::new();
    let mut kept = Vec::new();
    for place in 0..groups[0].arguments.len() {
        let symbol = shape.graph.symbol(Symbol::Parameter(place));
        let first = number(groups[0], place);
        match first.filter(|_| groups.iter().all(|group| number(group, place) == first)) {
            Some(bits) => _ = numbers.insert(symbol, shape.graph.constant(f64::from_bits(bits))),
            None => {
                shape.arguments.push(symbol);
                kept.push(place);
            }
        }
    }
    shape.parts.rewrite(|nodes| shape.graph.substitute(nodes, &numbers));
    for group in &mut groups {
        group.arguments = kept.iter().map(|&place| group.arguments[place]).collect();
    }
}

/// What the extraction of every group looks up in the whole model.
struct Survey {
    /// Of the arguments.
    places: HashMap<Node, usize>,
    /// The most operations in a row beneath each node.
    heights: FxHashMap<Node, usize>,
}

impl Survey {
    fn new(whole: &Equations, groups: &[Members]) -> Self {
        let mut roots: Vec<Node> = whole.parts.clone().nodes_mut().map(|node| *node).collect();
        roots.extend(groups.iter().flat_map(|members| &members.readouts));
        let mut heights = FxHashMap::default();
        for node in whole.graph.reachable(&roots) {
            let above = whole.graph.op(node).operands().map(|operand| heights[&operand] + 1);
            heights.insert(node, above.max().unwrap_or(0));
        }
        Self { places: whole.arguments.iter().copied().zip(0..).collect(), heights }
    }
}

/// Copies a group's expressions to a graph of their own, numbering each symbol as it is first met.
/// Numbers become arguments too.
#[derive(Default)]
struct Extraction {
    copies: HashMap<Node, Node>,
    arguments: Vec<Argument>,
    inputs: Vec<usize>,
    drifts: Vec<usize>,
}

fn place_in(list: &mut Vec<usize>, item: usize) -> usize {
    list.iter().position(|&other| other == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Extraction {
    fn run(whole: &Equations, own: &Members, survey: &Survey) -> (Graph, Parts, Self) {
        let all = &whole.parts;
        let mut this = Self::default();
        let mut graph = Graph::default();
        let local = |state: usize| own.states.binary_search(&state).unwrap_or_default();
        let mut statements = Vec::new();
        let mut rule = |&event: &usize| {
            let rule = all.events[event];
            let timing = match rule.timing {
                Timing::Each(input) => Timing::Each(place_in(&mut this.inputs, input)),
                timing => timing,
            };
            let statement = place_in(&mut statements, rule.statement);
            Rule { timing, from: rule.from.map(local), to: rule.to.map(local), statement, ..rule }
        };
        let mut parts = Parts {
            initial: own.states.iter().map(|&state| all.initial[state]).collect(),
            derivatives: own.states.iter().map(|&state| all.derivatives[state]).collect(),
            signed: own.states.iter().map(|&state| all.signed[state]).collect(),
            on_logs: own.states.iter().map(|&state| all.on_logs[state]).collect(),
            readouts: own.readouts.clone(),
            events: own.events.iter().map(&mut rule).collect(),
            ..Parts::default()
        };
        for node in parts.nodes_mut() {
            *node = this.copy(whole, own, survey, &mut graph, *node);
        }
        for drift in this.drifts.clone() {
            let mut knots = all.drifts[drift].clone();
            for node in &mut knots.values {
                *node = this.copy(whole, own, survey, &mut graph, *node);
            }
            parts.drifts.push(knots);
        }
        parts.linear =
            this.inputs.iter().map(|&input| all.linear.get(input) == Some(&true)).collect();
        (graph, parts, this)
    }

    fn copy(
        &mut self,
        whole: &Equations,
        own: &Members,
        survey: &Survey,
        graph: &mut Graph,
        root: Node,
    ) -> Node {
        let among = |list: &[usize], item| list.binary_search(&item).unwrap_or_default();
        let mut pending = vec![root];
        while let Some(&node) = pending.last() {
            let op = whole.graph.op(node);
            // Operands that commute lie in order of age, so a shared one is older than every group's
            // own but the first's. Taken by their forms, they leave that group like the others.
            let form = |&operand: &Node| {
                let is_state = whole.graph.uses(operand).any(Uses::STATE);
                (Reverse(survey.heights[&operand]), is_state, whole.graph.number(operand).is_some())
            };
            let uncopied = op.operands().filter(|operand| !self.copies.contains_key(operand));
            if let Some(operand) = uncopied.min_by_key(form) {
                pending.push(operand);
                continue;
            }
            pending.pop();
            if self.copies.contains_key(&node) {
                continue;
            }
            let mut argument = |argument| {
                self.arguments.push(argument);
                Op::Symbol(Symbol::Parameter(self.arguments.len() - 1))
            };
            let op = match op {
                Op::Constant(bits) => argument(Argument::Number(f64::from_bits(bits))),
                Op::Symbol(Symbol::Parameter(_)) => argument(Argument::Given(survey.places[&node])),
                Op::Symbol(symbol) => Op::Symbol(match symbol {
                    Symbol::State(state) => Symbol::State(among(&own.states, state)),
                    Symbol::Moved(event) => Symbol::Moved(among(&own.events, event)),
                    Symbol::Entered(event) => Symbol::Entered(among(&own.events, event)),
                    Symbol::Input(input) => Symbol::Input(place_in(&mut self.inputs, input)),
                    Symbol::Drift(drift) => Symbol::Drift(place_in(&mut self.drifts, drift)),
                    other => other,
                }),
                op => op,
            };
            let copy = graph.build(op, |operand| self.copies[&operand]);
            self.copies.insert(node, copy);
        }
        self.copies[&root]
    }
}
