//! Lowers the condition of a `when`, and finds those that would be passed over.

use std::collections::HashSet;

use calibrant_core::{Code, Result};

use crate::declarations::In;
use crate::lang::Expr;
use crate::lower::Lowering;
use crate::{Binary, Compartment, Graph, Node, Op, Symbol, Timing, Unary, Uses};

const HELP: &str = "write a comparison, as in `when I > 100`";

impl<'a> Lowering<'a> {
    /// `since` is the `from` of a scenario's line.
    pub(crate) fn when(
        &mut self,
        at: In<'a, &'a Expr>,
        since: Option<&'a Expr>,
        compartments: &[Compartment],
    ) -> Result<Timing> {
        let condition = self.instant(at)?;
        let condition = self.without_moves(condition);
        let followed = self.with_following(condition);
        let fault = match self.graph.op(condition) {
            _ if self.graph.uses(followed).only(Uses::PARAMETER) => {
                Some("this condition never changes, so it never becomes true")
            }
            Op::Binary(op, ..) if op.compares() => None,
            Op::Select(..) => None,
            _ => Some("this is a quantity, not a condition"),
        };
        if let Some(fault) = fault {
            return Err(at.error(fault, at.item.span).with_help(HELP));
        }
        if !self.declarations.discrete {
            self.check_equalities(at, condition, compartments)?;
        }
        if self.is_never_true(condition) {
            self.warn(
                Code::NoEffect,
                &at.place(at.item.span),
                "holds at no time that the model reaches",
            );
        }
        // What a scenario makes true at the start is new, as it would be a moment later.
        let (condition, could_hold) = match since {
            Some(since) => (self.since(at.with(since), condition)?, self.graph.constant(0.0)),
            None if self.declarations.changes.is_empty() => (condition, self.graph.constant(1.0)),
            None => (condition, self.graph.unary(Unary::Initial, condition)),
        };
        Ok(Timing::When { condition, could_hold })
    }

    /// Whether it asks for a time before the start, or between two steps.
    fn is_never_true(&mut self, condition: Node) -> bool {
        let Op::Binary(op, a, b) = self.graph.op(condition) else { return false };
        let time = self.graph.symbol(Symbol::Time);
        let other = if op == Binary::Equal && b == time { a } else { b };
        let is_of_time = a == time || other == a;
        let Some(asked) = self.known_number(other).filter(|_| is_of_time) else { return false };
        let elapsed = asked - self.clock.start;
        elapsed < 0.0
            || (op == Binary::Less && elapsed == 0.0)
            || (op == Binary::Equal && elapsed.fract() != 0.0)
    }

    /// Sides that change smoothly are equal only for an instant, which no solver would land on.
    fn check_equalities(
        &mut self,
        at: In<'a, &'a Expr>,
        condition: Node,
        compartments: &[Compartment],
    ) -> Result<()> {
        for equality in awaited_equalities(&self.graph, condition) {
            let graph = &self.graph;
            let sides: Vec<Node> = graph.op(equality).operands().collect();
            let parts = graph.sloping_parts(&sides);
            let slopes = |node: &Node| match graph.op(*node) {
                Op::Symbol(Symbol::Time | Symbol::Drift(_)) => true,
                Op::Symbol(Symbol::Input(input)) => {
                    let (_, is_linear, _) = self.declarations.inputs[input].item;
                    is_linear
                }
                Op::Symbol(Symbol::State(state)) => compartments
                    .get(state)
                    .is_none_or(|stock| graph.number(stock.derivative) != Some(0.0)),
                _ => false,
            };
            if !parts.iter().any(slopes) {
                continue;
            }
            let may_level_off = |node: &Node| {
                matches!(
                    graph.op(*node),
                    Op::Select(..) | Op::Binary(Binary::Min | Binary::Max, ..)
                )
            };
            let is_of_time = graph.uses(equality).only(Uses::TIME.and(Uses::PARAMETER));
            let is_written = matches!(graph.op(equality), Op::Binary(Binary::Equal, ..));
            // The solver stops at a fixed time that an inequality names.
            if is_of_time && !is_written {
                continue;
            }
            let is_bare = |side: &Node| slopes(side) && !graph.uses(*side).any(Uses::INPUT);
            if (is_of_time && !parts.iter().any(may_level_off))
                || (is_written && equality == condition && sides.iter().any(is_bare))
            {
                if self.declarations.stochastic.is_some() && graph.uses(equality).any(Uses::STATE) {
                    let fault =
                        "a count can jump past a value, so an equality could be passed over";
                    let help = "write a comparison, as in `when I < 1` or `when I >= 100`";
                    return Err(at.error(fault, at.item.span).with_help(help));
                }
                let fault = "an equality holds for no length of time, and would be passed over";
                let help = format!("{HELP}; for known times, `at 2 every 2`");
                return Err(at.error(fault, at.item.span).with_help(help));
            }
            let text = "is passed over unless its sides stay equal for a time; for a crossing, write one of `>=` and `<=`";
            self.warn(Code::NoEffect, &at.place(at.item.span), text);
        }
        Ok(())
    }
}

/// The equalities that must hold for `condition` to: those under no `not`, or under two.
/// `a <= b and a >= b` is one, and so is `abs(a) <= 0`.
fn awaited_equalities(graph: &Graph, condition: Node) -> Vec<Node> {
    let is_logical = |node| match graph.op(node) {
        Op::Binary(op, ..) => op.compares(),
        op => matches!(op, Op::Select(..)),
    };
    let is_zero = |node| graph.number(node) == Some(0.0);
    let mut found = Vec::new();
    let mut bounds = HashSet::new();
    let mut seen = HashSet::new();
    let mut pending = vec![(condition, true)];
    while let Some((node, is_awaited)) = pending.pop() {
        match graph.op(node) {
            _ if !seen.insert((node, is_awaited)) => {}
            Op::Select(test, yes, no) => pending.extend([
                (test, is_awaited != is_zero(yes)),
                (yes, is_awaited),
                (no, is_awaited),
            ]),
            Op::Binary(Binary::Equal, inner, zero) if is_zero(zero) && is_logical(inner) => {
                pending.push((inner, !is_awaited))
            }
            Op::Binary(Binary::Equal, ..) if is_awaited => found.push(node),
            Op::Binary(Binary::LessOrEqual, a, b) if is_awaited => {
                let is_size = matches!(graph.op(a), Op::Unary(Unary::Abs, _)) && is_zero(b);
                bounds.insert((a, b));
                found.extend((is_size || bounds.contains(&(b, a))).then_some(node));
            }
            _ => {}
        }
    }
    found
}
