//! Lays a scenario's lines over the quantities that they change, in order of time.

use std::collections::HashSet;

use calibrant_core::{Code, Result};

use crate::declarations::In;
use crate::lang::{ChangeSyntax, Expr};
use crate::lower::Lowering;
use crate::sequence::{Line, combine};
use crate::{Binary, Change, Graph, Model, Node, Op, Symbol, Uses};

impl<'a> Lowering<'a> {
    /// The value of `name` under the scenario.
    pub(crate) fn with_changes(&mut self, name: &'a str, unchanged: Node) -> Result<Node> {
        let changes = self.declarations.changes.iter().enumerate();
        let own: Vec<_> = changes.filter(|(_, at)| at.item.target.text == name).collect();
        if own.is_empty() {
            return Ok(unchanged);
        }
        // A line that reaches its target through another name finds it unchanged.
        self.names.insert(name.to_owned(), unchanged);
        let (names, roots) = (self.names.clone(), self.lowered_roots.clone());
        let so_far = self.graph.fresh();
        let lines = own.iter().map(|&(index, at)| self.line(index, *at, so_far));
        let lines = lines.collect::<Result<Vec<Line>>>()?;
        if self.read_unchanged.remove(name) {
            // The model's own names must follow the change, so they are lowered again when next used.
            let declarations = self.declarations;
            let scenario = own[0].1.source;
            self.names.retain(|name, _| {
                names.contains_key(name) || declarations.is_declared_in(name, scenario)
            });
            self.lowered_roots = roots;
        }
        Ok(combine(&mut self.graph, &lines, so_far, unchanged))
    }

    /// The rate of a flow that the scenario adds. It starts when its `from` or its `step` says.
    pub(crate) fn new_flow(&mut self, flow: usize, mut rate: Node) -> Result<Node> {
        let at = self.declarations.flows[flow];
        if let Some(since) = &at.item.since {
            rate = self.since(at.with(since), rate)?;
        }
        let from = self.first_moment(rate);
        let line = self.declarations.changes.len() + flow;
        self.changes.insert(
            line,
            Change { target: None, from, to: None, place: at.place(at.item.rate.span) },
        );
        let may_act = self.graph.symbol(Symbol::Change(line));
        Ok(self.graph.when(may_act, rate))
    }

    /// `value` from a time on, and 0 before it.
    pub(crate) fn since(&mut self, time: In<'a, &'a Expr>, value: Node) -> Result<Node> {
        let from = self.steady(time, "a time")?;
        let now = self.graph.symbol(Symbol::Time);
        let begun = self.graph.binary(Binary::LessOrEqual, from, now);
        Ok(self.graph.when(begun, value))
    }

    /// A time before which `node` is 0: that of the switch that it is under, or else the start.
    pub(crate) fn first_moment(&mut self, mut node: Node) -> Node {
        let now = self.graph.symbol(Symbol::Time);
        loop {
            match self.graph.op(node) {
                Op::Select(gate, _, off) if self.graph.number(off) == Some(0.0) => node = gate,
                Op::Binary(Binary::Less | Binary::LessOrEqual, from, time)
                    if time == now && self.graph.uses(from).only(Uses::PARAMETER) =>
                {
                    return from;
                }
                _ => return self.graph.constant(self.clock.start),
            }
        }
    }

    /// Whether the line with this index may act while any line of `name` does.
    pub(crate) fn may_coincide(&mut self, index: usize, name: &str) -> Result<bool> {
        let changes = &self.declarations.changes;
        let [from, to] = self.window(changes[index])?;
        for &other in changes.iter().filter(|other| other.item.target.text == name) {
            let [other_from, other_to] = self.window(other)?;
            if from < other_to && other_from < to {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// When a line starts and ends. A time that is not a plain number may be any.
    fn window(&mut self, at: In<'a, &'a ChangeSyntax>) -> Result<[f64; 2]> {
        let from = self.steady(at.with(&at.item.from), "a time")?;
        let to = at.item.to.as_ref().map(|to| self.steady(at.with(to), "a time")).transpose()?;
        let to = to.and_then(|to| self.graph.number(to));
        Ok([self.graph.number(from).unwrap_or(f64::NEG_INFINITY), to.unwrap_or(f64::INFINITY)])
    }

    fn line(&mut self, index: usize, at: In<'a, &'a ChangeSyntax>, so_far: Node) -> Result<Line> {
        let change = at.item;
        let target = change.target.text.as_str();
        self.values_so_far.insert(target, (so_far, index));
        let mut value = self.instant(at.with(&change.value))?;
        self.values_so_far.remove(target);

        let from = self.steady(at.with(&change.from), "a time")?;
        let time = self.graph.symbol(Symbol::Time);
        if let Some(over) = &change.over {
            let length = self.steady(at.with(over), "a length of time")?;
            // A parameter may be swept down to 0, which is a change at once.
            let is_negative = self.known_number(length).is_some_and(|length| length < 0.0);
            if is_negative || self.graph.number(length) == Some(0.0) {
                return Err(at
                    .error("a change must be phased in over a time above 0", over.span)
                    .with_code(Code::InvalidScenario));
            }
            let elapsed = self.graph.sub(time, from);
            let fraction = self.graph.div(elapsed, length);
            let fraction = self.graph.with_number(Binary::Min, fraction, 1.0);
            let difference = self.graph.sub(value, so_far);
            value = self.graph.add_product(so_far, fraction, difference);
        }
        let mut active = self.graph.binary(Binary::LessOrEqual, from, time);
        let mut ends = None;
        if let Some(end) = &change.to {
            let to = self.steady(at.with(end), "a time")?;
            let written = self.graph.number(to).zip(self.graph.number(from));
            let known = self.known_number(to).zip(self.known_number(from));
            // A parameter may be swept down to a change that lasts no time.
            if written.is_some_and(|(to, from)| to == from)
                || known.is_some_and(|(to, from)| to < from)
            {
                return Err(at
                    .error("a change must end after it starts", end.span)
                    .with_code(Code::InvalidScenario));
            }
            if self.known_number(to).is_some_and(|to| to <= self.clock.start) {
                let text = "is not after the model's start, so this change never acts";
                self.warn(Code::NoEffect, &at.place(end.span), text);
            }
            ends = Some(to);
            let before_end = self.graph.binary(Binary::Less, time, to);
            active = self.graph.when(active, before_end);
        }
        let may_act = self.graph.symbol(Symbol::Change(index));
        let active = self.graph.when(may_act, active);
        let place = at.place(change.from.span.through(change.value.span));
        self.changes
            .insert(index, Change { target: Some(target.to_owned()), from, to: ends, place });
        Ok(Line { from, value: self.graph.select(active, value, so_far) })
    }
}

impl Model {
    /// `roots` with the scenario's lines switched on, or off as they are for starting values.
    ///
    /// Fixed parameters must be folded in first, since their values may hold changes.
    pub fn switch_changes(&self, graph: &mut Graph, roots: &[Node], on: bool) -> Vec<Node> {
        if self.changes.is_empty() {
            return roots.to_vec();
        }
        let value = graph.constant(f64::from(on));
        let mut lines = graph.symbols(roots);
        lines.retain(|symbol| matches!(symbol, Symbol::Change(_)));
        let switches = lines.into_iter().map(|line| (graph.symbol(line), value)).collect();
        graph.substitute(roots, &switches)
    }

    /// A change that nothing reads would give a forecast that looks like evidence of no effect.
    pub(crate) fn check_changes_act(&self) -> Result<()> {
        if self.changes.is_empty() {
            return Ok(());
        }
        let running = self.symbols_behind_until(self.running_expressions(), Op::is_at_start);
        let starts = self.compartments.iter().map(|stock| stock.initial);
        let starting = self.symbols_behind(starts.chain(self.running_expressions()));
        let values = self.parameters.iter().filter_map(|parameter| parameter.value);
        let defaults = self.inputs.iter().filter_map(|input| input.default);
        let defining = self.symbols_behind(values.chain(defaults));
        // A line for all the levels of an index acts if any of them is read.
        let lines = self.changes.iter().enumerate();
        let read = lines.filter(|&(index, _)| running.contains(&Symbol::Change(index)));
        let acting: HashSet<usize> = read.map(|(_, change)| change.place.span.start).collect();
        for (index, change) in self.changes.iter().enumerate() {
            let Some(target) = &change.target else { continue };
            let line = Symbol::Change(index);
            let alters_target = || self.graph.symbols(&[self.names[target]]).contains(&line);
            if acting.contains(&change.place.span.start) || !alters_target() {
                continue;
            }
            let error = change.place.error(
                "no flow, rate or output reads this after the start, so changing it does nothing",
            ).with_code(Code::NoEffect);
            if starting.contains(&line) {
                return Err(error.with_help(say!(
                    "a scenario never changes starting values; to start elsewhere, use ⟨set={target}=VALUE⟩"
                )));
            }
            // What is left may still be read by a control's objective.
            let is_later = self.graph.number(change.from).is_some_and(|at| at > self.clock.start);
            if is_later && !defining.contains(&line) {
                return Err(error);
            }
        }
        Ok(())
    }
}
