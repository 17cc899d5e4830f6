//! The parser of events.

use calibrant_core::Result;

use super::cursor::Cursor;
use super::lexer::Token;
use super::{EventSyntax, Expr, TimingSyntax};

impl Cursor<'_> {
    /// What follows `at`.
    pub(super) fn timed_event(&mut self) -> Result<EventSyntax> {
        let start = self.span();
        let names_an_input = matches!(self.peek(1), Token::Name(_))
            && !["move", "set", "every"].iter().any(|word| self.sees(1, word));
        let timing = if names_an_input && self.take("each") {
            TimingSyntax::Each(self.member("an input")?)
        } else {
            let first = self.expression()?;
            let every = self.after("every")?;
            let last = if every.is_some() { self.after("to")? } else { None };
            TimingSyntax::At(first, every, last)
        };
        self.action(timing, start)
    }

    /// What follows `when`.
    pub(super) fn triggered_event(&mut self, since: Option<Expr>) -> Result<EventSyntax> {
        let start = self.span();
        let condition = self.expression()?;
        self.action(TimingSyntax::When(condition, since), start)
    }

    fn action(&mut self, timing: TimingSyntax, start: calibrant_core::Span) -> Result<EventSyntax> {
        let timing_span = self.since(start);
        if self.take("set") {
            let to = Some(self.member("a compartment")?);
            let amount = self.value("=", "and its new value")?;
            return Ok(EventSyntax { timing, timing_span, sets: true, from: None, to, amount });
        }
        self.expect("move", "or `set`, as in `at 10 move S -> R : 0.8 * S`")?;
        let from = self.take_member()?;
        let to = self.destination(from.is_some(), "move", start)?;
        let amount = self.value(":", "and the amount moved")?;
        Ok(EventSyntax { timing, timing_span, sets: false, from, to, amount })
    }
}
