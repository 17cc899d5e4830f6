//! Lowers events, and counts what they move in named flows.

use std::collections::{HashMap, HashSet};

use calibrant_core::time::same_time;
use calibrant_core::{Code, Result};

use crate::declarations::{In, Meaning};
use crate::lang::{Expr, Name, TimingSyntax};
use crate::lower::Lowering;
use crate::{Binary, Change, Compartment, Event, Node, Op, Rule, Symbol, Timing, Unary};

impl<'a> Lowering<'a> {
    /// A named flow's `rate`, with the moves between its ends unless an earlier one has those ends.
    pub(crate) fn with_moves(&mut self, flow: usize, mut rate: Node) -> Node {
        let declarations = self.declarations;
        let ends = declarations.flow_ends[flow];
        let is_rival = |other: usize| {
            declarations.flow_ends[other] == ends
                && declarations.flows[other].item.declared.is_some()
        };
        for (event, In { item: (written, _), .. }) in declarations.events.iter().enumerate() {
            if !written.sets && declarations.event_ends[event] == ends && !(0..flow).any(is_rival) {
                let moved = self.graph.symbol(Symbol::Moved(event));
                rate = self.graph.add(rate, moved);
            }
        }
        rate
    }

    /// The value of `node` at an instant.
    pub(crate) fn without_moves(&mut self, node: Node) -> Node {
        if self.declarations.events.is_empty() && self.declarations.stochastic.is_none() {
            return node;
        }
        self.graph.zeroed(&[node], Symbol::is_move)[0]
    }

    /// A move is an infinite rate for no time, which has an integral only if it is added or scaled.
    pub(crate) fn check_moves_count(&self, at: In<'a, &'a Expr>, integrand: Node) -> Result<()> {
        if self.is_linear_in_moves(integrand) {
            return Ok(());
        }
        let cause = match self.declarations.stochastic {
            Some(_) => "individuals move at instants",
            None => "an event moves amounts",
        };
        let message =
            format!("{cause} along a flow in this, which can then only be added or scaled");
        Err(at.error(message, at.item.span).with_help(
            "take the total of the flow first; or, to leave the moves out, use its rate under a `let`",
        ))
    }

    pub(crate) fn is_linear_in_moves(&self, root: Node) -> bool {
        let is_count = |node| self.graph.counted(node).is_some();
        let mut moving = HashSet::new();
        for node in self.graph.reachable_until(&[root], is_count) {
            let op = self.graph.op(node);
            let moves = |operand| moving.contains(&operand);
            let is_linear = match op {
                _ if is_count(node) => true,
                Op::Symbol(symbol) if symbol.is_move() => true,
                _ if !op.operands().any(moves) => continue,
                Op::Unary(op, _) => matches!(op, Unary::Negate | Unary::Integral),
                Op::Binary(Binary::Multiply, a, b) => !(moves(a) && moves(b)),
                Op::Binary(Binary::Divide, _, other) | Op::Select(other, ..) => !moves(other),
                Op::Binary(op, ..) => matches!(op, Binary::Add | Binary::Subtract | Binary::Lag),
                Op::Constant(_) | Op::Symbol(_) => true,
            };
            if !is_linear {
                return false;
            }
            moving.insert(node);
        }
        true
    }

    pub(crate) fn events(&mut self, compartments: &[Compartment]) -> Result<Vec<Event>> {
        let declarations = self.declarations;
        let mut events = Vec::new();
        let mut firsts = HashMap::new();
        for (at, &[from, to]) in declarations.events.iter().zip(&declarations.event_ends) {
            let (event, span) = at.item;
            let mut timing = match &event.timing {
                TimingSyntax::At(first, every, last) => {
                    self.times(at.with(first), every.as_ref(), last.as_ref())?
                }
                TimingSyntax::Each(input) => self.rows_of(at.with(input))?,
                TimingSyntax::When(condition, since) => {
                    self.when(at.with(condition), since.as_ref(), compartments)?
                }
            };
            if declarations.is_in_scenario(at.source) {
                let line = declarations.changes.len() + declarations.flows.len() + events.len();
                let from = match &mut timing {
                    Timing::At([first, ..]) => *first,
                    Timing::When { condition, .. } => {
                        let from = self.first_moment(*condition);
                        let may_act = self.graph.symbol(Symbol::Change(line));
                        *condition = self.graph.when(may_act, *condition);
                        from
                    }
                    Timing::Each(_) => self.graph.constant(self.clock.start),
                };
                self.changes
                    .insert(line, Change { target: None, from, to: None, place: at.place(span) });
            }
            let amount = self.instant(at.with(&event.amount))?;
            let amount = self.without_moves(amount);
            let statement = *firsts
                .entry((std::ptr::from_ref(at.source), event.timing_span.start))
                .or_insert(events.len());
            let rule = Rule { timing, from, to, sets: event.sets, amount, statement };
            events.push(Event { rule, place: at.place(span) });
        }
        Ok(events)
    }

    fn times(
        &mut self,
        at: In<'a, &'a Expr>,
        every: Option<&'a Expr>,
        last: Option<&'a Expr>,
    ) -> Result<Timing> {
        let mut times = [self.graph.constant(f64::INFINITY); 3];
        for (time, written) in times.iter_mut().zip([Some(at.item), every, last]) {
            if let Some(written) = written {
                *time = self.steady(at.with(written), "the time of an event")?;
            }
        }
        let [first, interval, end] = times.map(|time| self.known_number(time));
        let start = self.clock.start;
        let is_early = |time: f64| time < start && !same_time(time, start);
        let mut past = last.filter(|_| end.is_some_and(is_early));
        // A start that follows the data may slide past an event, which is then a series that has ended.
        if self.declarations.starts_with_data && every.is_none() && first.is_some_and(is_early) {
            times = [times[0], self.graph.constant(1.0), times[0]];
            past = Some(at.item);
        }
        if let Some(last) = past {
            let start = self.clock.origin.map_or(start.to_string(), |date| date.to_string());
            let text = format!("is before the model's start, {start}, so this event never happens");
            self.warn(Code::NoEffect, &at.place(last.span), &text);
        }
        let (fault, written) = match (every, last) {
            (None, _) if first.is_some_and(is_early) && past.is_none() => {
                (format!("this is before the model's start, {start}"), at.item)
            }
            (Some(every), _) if interval.is_some_and(|interval| interval <= 0.0) => {
                ("the interval must be above 0".to_owned(), every)
            }
            (_, Some(last)) if first.zip(end).is_some_and(|(first, end)| end < first) => {
                ("the last time is before the first".to_owned(), last)
            }
            _ => return Ok(Timing::At(times)),
        };
        Err(at.error(fault, written.span))
    }

    fn rows_of(&self, at: In<'a, &'a Name>) -> Result<Timing> {
        let Name { text, span, .. } = at.item;
        if let Some(&Meaning::Input(input)) = self.declarations.meanings.get(text.as_str()) {
            return Ok(Timing::Each(input));
        }
        let inputs = self.declarations.names(|meaning| matches!(meaning, Meaning::Input(_)));
        Err(at
            .error(format!("`{text}` is not an input, so it has no rows"), *span)
            .with_code(Code::UnknownName)
            .with_help(format!("declare it: `input {text}`"))
            .with_near_miss(text, inputs))
    }
}
