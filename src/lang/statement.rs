//! The parser of statements.

use super::cursor::Cursor;
use super::lexer::Token;
use super::{ChangeSyntax, Declared, Expr, FlowSyntax, Name, Statement, StatementKind};
use crate::clock::{Clock, TimeUnit};
use crate::{Result, Source};

#[rustfmt::skip]
const KEYWORDS: [&str; 15] = [
    "time", "discrete", "parameter", "compartment", "let", "flow", "rate", "next", "cases",
    "input", "output", "observe", "check", "require", "from",
];

/// Parses a model, priors or scenario file.
pub(crate) fn parse(source: &Source) -> Result<Vec<Statement>> {
    let mut cursor = Cursor::new(source)?;
    let mut statements = Vec::new();
    while !cursor.finished() {
        if *cursor.peek(0) != Token::EndOfLine {
            let start = cursor.span();
            let kind = cursor.statement()?;
            statements.push(Statement { kind, span: cursor.since(start) });
        }
        cursor.end_of_line()?;
    }
    Ok(statements)
}

impl Cursor<'_> {
    pub(super) fn statement(&mut self) -> Result<StatementKind> {
        let first = self.take_name().ok_or_else(|| {
            let help = "a statement continues on the next line only inside parentheses";
            self.expected("a statement").with_help(help)
        })?;
        // Looking at the second token first leaves words such as `rate` free to be names.
        if self.take("~") {
            return self.prior(first);
        }
        if self.take("=") {
            return Ok(StatementKind::Fix(first, self.expression()?));
        }
        Ok(match first.text.as_str() {
            "time" => StatementKind::Time(self.clock()?),
            "discrete" => StatementKind::Discrete,
            "parameter" => StatementKind::Parameter(self.declared()?, self.after("=")?),
            "compartment" => StatementKind::Compartment(
                self.declared()?,
                self.value("=", "and a starting value")?,
            ),
            "let" => StatementKind::Let(self.declared()?, self.value("=", "and an expression")?),
            "flow" => StatementKind::Flow(self.flow()?),
            "rate" => StatementKind::Rate(
                self.name("a compartment")?,
                self.value(":", "and its rate of change")?,
            ),
            "next" => StatementKind::Next(
                self.name("a compartment")?,
                self.value(":", "and its next value")?,
            ),
            "cases" => StatementKind::Cases(self.names()?),
            "input" => StatementKind::Input {
                declared: self.declared()?,
                linear: self.take("linear"),
                default: self.after("=")?,
            },
            "output" => StatementKind::Output {
                declared: self.declared()?,
                value: self.value("=", "and an expression")?,
                per: self.after("per")?,
            },
            "observe" | "check" => {
                let output = self.name("the name of an output")?;
                self.expect("~", "and a distribution")?;
                let distribution = self.call("a distribution")?;
                StatementKind::Measure { output, fitted: first.text == "observe", distribution }
            }
            "require" => StatementKind::Require(self.condition()?),
            "from" => StatementKind::Change(self.change()?),
            word => {
                return Err(self
                    .error(format!("`{word}` does not start a statement"), first.span)
                    .with_help(format!(
                        "a line starts with {}, or is `name ~ prior` or `name = value`",
                        KEYWORDS.join(", ")
                    ))
                    .with_near_miss(word, KEYWORDS));
            }
        })
    }

    fn declared(&mut self) -> Result<Declared> {
        let name = self.name("a name")?;
        let mut labels = Vec::new();
        while let Token::Label(label) = self.peek(0).clone() {
            labels.extend(Some(label).filter(|label| !label.is_empty()));
            self.advance();
        }
        let mut labels = labels.into_iter();
        Ok(Declared { name, label: labels.next(), other_labels: labels.collect() })
    }

    fn names(&mut self) -> Result<Vec<Name>> {
        let mut names = vec![self.name("a compartment")?];
        while self.take(",") {
            names.push(self.name("a compartment")?);
        }
        Ok(names)
    }

    pub(super) fn value(&mut self, sign: &str, purpose: &str) -> Result<Expr> {
        self.expect(sign, purpose)?;
        self.expression()
    }

    pub(super) fn after(&mut self, spelling: &str) -> Result<Option<Expr>> {
        self.take(spelling).then(|| self.expression()).transpose()
    }

    fn condition(&mut self) -> Result<Expr> {
        let condition = self.expression()?;
        if self.sees(0, "=") {
            let help = "define one parameter by the others instead: `b = 1 - a`";
            return Err(self
                .error("a constraint must be an inequality", self.span())
                .with_help(help));
        }
        Ok(condition)
    }

    fn clock(&mut self) -> Result<Clock> {
        const UNITS: [TimeUnit; 4] =
            [TimeUnit::Year, TimeUnit::Month, TimeUnit::Week, TimeUnit::Day];
        let word = self.name("a unit: year, month, week or day")?;
        let singular = word.text.strip_suffix('s').unwrap_or(&word.text);
        let unit = UNITS.into_iter().find(|unit| unit.name() == singular).ok_or_else(|| {
            self.error(format!("`{}` is not a unit of time", word.text), word.span)
                .with_help("the units are year, month, week and day")
                .with_near_miss(&word.text, UNITS.map(TimeUnit::name))
        })?;
        if !self.take("from") {
            return Err(self.expected("`from` and the time at which the model starts"));
        }
        let sign = if self.take("-") { -1.0 } else { 1.0 };
        let clock = match *self.peek(0) {
            Token::Number(start) => Clock { unit, start: sign * start, origin: None },
            Token::Date(date) if sign > 0.0 => Clock::from_date(unit, date),
            _ => return Err(self.expected("a number, or a date such as 2020-03-01")),
        };
        self.advance();
        Ok(clock)
    }

    fn flow(&mut self) -> Result<FlowSyntax> {
        let start = self.span();
        let is_named = self.sees(1, "=") || matches!(self.peek(1), Token::Label(_));
        let declared = is_named.then(|| self.declared()).transpose()?;
        if is_named {
            self.expect("=", "after the flow's name")?;
        }
        let from = self.take_name();
        self.expect("->", "as in `flow S -> I : rate`")?;
        let to = self.take_name();
        if from.is_none() && to.is_none() {
            return Err(
                self.error("a flow needs a compartment on one side at least", self.since(start))
            );
        }
        Ok(FlowSyntax { declared, from, to, rate: self.value(":", "and the flow's rate")? })
    }

    fn prior(&mut self, parameter: Name) -> Result<StatementKind> {
        let distribution = self.call("a distribution")?;
        let mut range = None;
        if self.take("in") {
            range = Some((
                self.value("[", "as in `in [0, 1]`")?,
                self.value(",", "and the upper bound")?,
            ));
            self.expect("]", "after the upper bound")?;
        }
        Ok(StatementKind::Prior { parameter, distribution, range })
    }

    fn change(&mut self) -> Result<ChangeSyntax> {
        let from = self.expression()?;
        let (to, over) = (self.after("to")?, self.after("over")?);
        let to = if to.is_some() { to } else { self.after("to")? };
        self.expect("set", "as in `from 2020 set rate = 2 * rate`")?;
        let target = self.name("the name of what changes")?;
        Ok(ChangeSyntax { from, to, over, target, value: self.value("=", "and the new value")? })
    }
}
