//! Lowers `stochastic`: the flows and delays of a model as the transitions of a Markov chain.

use std::collections::{HashMap, HashSet};

use calibrant_core::numeric::rounded;
use calibrant_core::{Code, Result};

use crate::lower::Lowering;
use crate::signatures::match_call;
use crate::{Binary, Compartment, Flow, Graph, Node, Op, Place, Symbol, Unary};

/// How chance moves the individuals of a stochastic model.
#[derive(Clone, Debug)]
pub struct Chance {
    /// The length of a step. Without one, individuals move one at a time in continuous time.
    pub step: Option<f64>,
    /// The exits from the stages of delays, then the flows, then the entries into delays.
    pub transitions: Vec<Transition>,
    /// The statement.
    pub place: Place,
}

/// One way in which an individual can move.
#[derive(Clone, Debug)]
pub struct Transition {
    /// What [`Symbol::Count`] knows it by. Nothing counts an entry into a delay.
    pub count: Option<usize>,
    pub from: Option<usize>,
    pub to: Option<usize>,
    /// It is linear in the counts of any earlier transitions that it follows.
    pub rate: Node,
    pub noise: Option<Node>,
    pub place: Place,
}

impl Chance {
    /// Whether this compartment holds whole individuals.
    pub fn counts(&self, index: usize, compartment: &Compartment) -> bool {
        let is_stage = || self.transitions.iter().any(|exit| exit.from == Some(index));
        !compartment.direct || (compartment.hidden && is_stage())
    }
}

impl Graph {
    /// The nearest whole number.
    pub fn round(&mut self, value: Node) -> Node {
        let raised = self.shift(value, 0.5);
        self.unary(Unary::Floor, raised)
    }

    /// The transition whose count `node` is in an integral, and whose rate it is anywhere else.
    pub fn counted(&self, node: Node) -> Option<usize> {
        let Op::Select(marker, ..) = self.op(node) else { return None };
        let Op::Symbol(Symbol::Count(count)) = self.op(marker) else { return None };
        Some(count)
    }

    /// `root` with the count of each transition that `is_counted`, and the rate of any other.
    pub fn with_counts(&mut self, root: Node, is_counted: impl Fn(usize) -> bool) -> Node {
        let is_rate = |symbol| matches!(symbol, Symbol::Count(count) if !is_counted(count));
        let root = self.zeroed(&[root], is_rate)[0];
        let mut counts = HashMap::new();
        for node in self.reachable_until(&[root], |node| self.counted(node).is_some()) {
            counts.extend(self.counted(node).map(|own| (node, self.symbol(Symbol::Count(own)))));
        }
        self.substitute(&[root], &counts)[0]
    }
}

impl Lowering<'_> {
    /// `rate`, marked so that a total of it counts the individuals who moved.
    pub(crate) fn countable(&mut self, count: usize, rate: Node) -> Node {
        if self.declarations.stochastic.is_none() {
            return rate;
        }
        let marker = self.graph.symbol(Symbol::Count(count));
        self.graph.select(marker, marker, rate)
    }

    /// What the exit from a stage of a delay is counted by.
    pub(crate) fn count_of_stage(&self, state: usize) -> usize {
        self.declarations.flows.len() + state
    }

    /// `rate` with no counts in it but those of delays, whose individuals a flow can follow.
    pub(crate) fn following_delays(&mut self, rate: Node) -> Node {
        if self.declarations.stochastic.is_none() {
            return self.without_moves(rate);
        }
        let flows = self.declarations.flows.len();
        let is_dropped = |symbol| match symbol {
            Symbol::Count(count) => count < flows,
            other => other.is_move(),
        };
        self.graph.zeroed(&[rate], is_dropped)[0]
    }

    /// The sd of a flow's noise.
    pub(crate) fn noise(&mut self, flow: usize) -> Result<Option<Node>> {
        let declarations = self.declarations;
        let at = declarations.flows[flow];
        let Some(call) = &at.item.noise else { return Ok(None) };
        let (_, written) = match_call(at.source, call, &[((), "noise", &["sd"])], "flow's")?;
        let sd = self.instant(at.with(written[0]))?;
        let sd = self.without_moves(sd);
        if self.known_number(sd).is_some_and(|sd| !(0.0..f64::INFINITY).contains(&sd)) {
            return Err(at.error("this must be a number of 0 or more", written[0].span));
        }
        let has_steps = |step: Option<_>| step.is_some() || declarations.discrete;
        if declarations.ignores_chance {
            return Ok(None);
        } else if !declarations.stochastic.is_some_and(|line| has_steps(line.item.step)) {
            return Err(at
                .error("noise on a flow needs a stochastic model that moves in steps", call.span)
                .with_help("write a line such as `stochastic every 0.25`"));
        }
        Ok(Some(sd))
    }

    /// Also rounds the starting value of each compartment that holds individuals.
    pub(crate) fn chance(
        &mut self,
        flows: &[Flow],
        compartments: &mut [Compartment],
    ) -> Result<Option<Chance>> {
        let Some(line) = self.declarations.stochastic else { return Ok(None) };
        let step = self.step()?;
        if let Some(step) = step.filter(|_| !self.declarations.discrete) {
            self.check_pulses(step);
        }
        let mut counted: HashSet<usize> = (0..flows.len()).collect();
        let (mut transitions, entries) = self.counted_delays(&mut counted);
        for (index, flow) in flows.iter().enumerate() {
            let rate = self.followed_rate(index)?;
            transitions.push(Transition {
                count: Some(index),
                from: flow.from,
                to: flow.to,
                rate: if self.is_linear_in_moves(rate) { rate } else { flow.rate },
                noise: flow.noise,
                place: flow.place.clone(),
            });
            self.check_has_own_chance(index, flow)?;
        }
        transitions.extend(entries);
        let chance = Chance { step, transitions, place: line.place(line.item.span) };
        for (index, stock) in compartments.iter_mut().enumerate() {
            if chance.counts(index, stock) {
                self.check_is_count(stock, index);
                stock.initial = self.graph.round(stock.initial);
            }
        }
        Ok(Some(chance))
    }

    fn step(&mut self) -> Result<Option<f64>> {
        let declarations = self.declarations;
        let written = declarations.stochastic.and_then(|line| Some(line.with(line.item.step?)));
        let Some(at) = written else { return Ok(declarations.discrete.then_some(1.0)) };
        let node = self.steady(at, "a step")?;
        match self.known_number(node) {
            Some(step) if declarations.discrete && step != 1.0 => Err(at
                .error("a `discrete` model moves in steps of one unit", at.item.span)
                .with_help("write `stochastic` alone")),
            Some(step) if step > 0.0 && step.is_finite() => Ok(Some(step)),
            _ => Err(at.error("a step must be a fixed number above 0", at.item.span)),
        }
    }

    /// The exits from the stages of each delay of what is `counted`, which they join, and the entries.
    fn counted_delays(
        &mut self,
        counted: &mut HashSet<usize>,
    ) -> (Vec<Transition>, Vec<Transition>) {
        let mut exits = Vec::new();
        let mut entries = Vec::new();
        let mut waiting = self.smoothings.clone();
        loop {
            let next = waiting.iter().enumerate().find_map(|(position, delay)| {
                let (outflow, input) = delay.outflow.zip(delay.input)?;
                let is_count =
                    |symbol| matches!(symbol, Symbol::Count(own) if counted.contains(&own));
                let has_count = self.graph.symbols(&[input]).into_iter().any(is_count);
                (has_count && self.is_linear_in_moves(input)).then_some((position, outflow, input))
            });
            let Some((position, outflow, input)) = next else { return (exits, entries) };
            let delay = waiting.remove(position);
            let place = delay.arguments.place(delay.arguments.item[0].span);
            let between = |count, from, to, rate| Transition {
                count,
                from,
                to,
                rate,
                noise: None,
                place: place.clone(),
            };
            entries.push(between(None, None, Some(delay.states.start), input));
            for state in delay.states.clone() {
                let content = self.graph.symbol(Symbol::State(state));
                let rate = self.graph.binary(Binary::Multiply, outflow.speed, content);
                let next = Some(state + 1).filter(|next| delay.states.contains(next));
                counted.insert(self.count_of_stage(state));
                exits.push(between(Some(self.count_of_stage(state)), Some(state), next, rate));
            }
        }
    }

    /// Rates are read only as a step starts.
    fn check_pulses(&mut self, step: f64) {
        for (length, place) in std::mem::take(&mut self.pulses) {
            let is_brief = |length: f64| length > 0.0 && rounded(length / step, 6) < 1.0;
            if self.known_number(length).is_some_and(is_brief) {
                let text = "is shorter than a step, so a flow misses it or has it for a whole step; take shorter steps, or write an event, as in `at 10 move …`";
                self.warn(Code::NoEffect, &place, text);
            }
        }
    }

    /// A flow at another's rate looks like a tally of it.
    fn check_has_own_chance(&mut self, index: usize, flow: &Flow) -> Result<()> {
        let at = self.declarations.flows[index];
        let written = self.root(at.with(&at.item.rate))?;
        let is_flow = |count| count < self.declarations.flows.len();
        if flow.from.is_none() && self.graph.counted(written).is_some_and(is_flow) {
            let text = "gives this flow only its rate, so the two move apart by chance; to count who moved, use `total(…)` in an output";
            self.warn(Code::NotConserved, &flow.place, text);
        }
        Ok(())
    }

    /// Rounding would empty a compartment that holds a share.
    fn check_is_count(&mut self, stock: &Compartment, index: usize) {
        let is_share = |value: f64| value > 0.0 && value < 1.0;
        if !stock.hidden && self.known_number(stock.initial).is_some_and(is_share) {
            let at = self.declarations.compartments[index];
            let text = format!(
                "starts `{}` with part of an individual, which is rounded; a stochastic model counts individuals, not shares",
                stock.name
            );
            self.warn(Code::NotConserved, &at.place(at.item.value.span), &text);
        }
    }
}
