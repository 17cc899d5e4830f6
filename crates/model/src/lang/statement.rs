//! The parser of statements.

use calibrant_core::time::{Clock, TimeUnit};
use calibrant_core::{Result, Source, Span};

use super::cursor::Cursor;
use super::lexer::Token;
use super::{ChangeSyntax, Declared, Expr, FlowSyntax, Law, Name, Statement, StatementKind};

#[rustfmt::skip]
const KEYWORDS: [&str; 22] = [
    "time", "discrete", "parameter", "compartment", "let", "flow", "rate", "next", "cases",
    "input", "output", "observe", "check", "require", "from", "index", "prior", "drift", "at",
    "when", "start", "stochastic",
];

/// Parses a model, priors or scenario file.
pub fn parse(source: &Source) -> Result<Vec<Statement>> {
    let lines = Cursor::new(source)?.lines(Cursor::statement)?;
    Ok(lines.into_iter().map(|(kind, span)| Statement { kind, span }).collect())
}

impl Cursor<'_> {
    pub(super) fn statement(&mut self) -> Result<StatementKind> {
        let first = self.take_member()?.ok_or_else(|| {
            let help = "a statement continues on the next line only inside parentheses";
            self.expected("a statement").with_help(help)
        })?;
        // Looking at the second token first leaves words such as `rate` free to be names.
        if self.take("~") {
            return Ok(StatementKind::Prior(first, self.law()?));
        }
        if self.take("=") {
            return Ok(StatementKind::Fix(first, self.expression()?));
        }
        if !first.subscripts.is_empty() {
            return Err(self.expected("`~` and a prior, or `=` and a value"));
        }
        Ok(match first.text.as_str() {
            "time" => self.time()?,
            "discrete" => StatementKind::Discrete,
            "stochastic" => StatementKind::Stochastic(self.after("every")?),
            "parameter" => {
                let declared = self.declared()?;
                let file = self.file()?;
                let value = if file.is_some() { file } else { self.after("=")? };
                StatementKind::Parameter(declared, value)
            }
            "compartment" => {
                let declared = self.declared()?;
                let file = self.file()?;
                let value = file.map_or_else(|| self.value("=", "and a starting value"), Ok)?;
                StatementKind::Compartment(declared, value)
            }
            "index" => StatementKind::Index(self.declared()?, self.levels()?),
            "drift" => {
                let declared = self.declared()?;
                self.expect("~", "as in `drift w ~ random_walk(sd = 0.1, every = 1)`")?;
                let process = self.call("`random_walk` or `mean_reverting`")?;
                StatementKind::Drift { declared, process, knots: Vec::new() }
            }
            "prior" => {
                let quantity = self.expression()?;
                self.expect("~", "and a distribution")?;
                StatementKind::SoftPrior(quantity, self.law()?)
            }
            "at" => StatementKind::Event(self.timed_event()?),
            "when" => StatementKind::Event(self.triggered_event(None)?),
            "start" => {
                for word in ["at", "steady", "state"] {
                    self.expect(word, "as in `start at steady state`")?;
                }
                let with_events = self.take("with");
                if with_events {
                    self.expect("events", "as in `start at steady state with events`")?;
                }
                StatementKind::SteadyStart { with_events }
            }
            "let" => StatementKind::Let(self.declared()?, self.value("=", "and an expression")?),
            "flow" => StatementKind::Flow(self.flow(None)?),
            "rate" => StatementKind::Rate(
                self.member("a compartment")?,
                self.value(":", "and its rate of change")?,
            ),
            "next" => StatementKind::Next(
                self.member("a compartment")?,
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
                let output = self.member("the name of an output")?;
                self.expect("~", "and a distribution")?;
                let distribution = self.call("a distribution")?;
                StatementKind::Measure { output, fitted: first.text == "observe", distribution }
            }
            "require" => StatementKind::Require(self.condition()?),
            "from" => {
                let from = self.expression()?;
                if self.take("flow") {
                    StatementKind::Flow(self.flow(Some(from))?)
                } else if self.take("when") {
                    StatementKind::Event(self.triggered_event(Some(from))?)
                } else {
                    StatementKind::Change(self.change(from)?)
                }
            }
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
        let name = self.member("a name")?;
        self.labelled(name)
    }

    fn labelled(&mut self, name: Name) -> Result<Declared> {
        let mut labels = Vec::new();
        while let Token::Label(label) = self.peek(0).clone() {
            labels.extend(Some(label).filter(|label| !label.is_empty()));
            self.advance();
        }
        let mut labels = labels.into_iter();
        Ok(Declared { name, label: labels.next(), other_labels: labels.collect() })
    }

    fn names(&mut self) -> Result<Vec<Name>> {
        let mut names = vec![self.member("a compartment")?];
        while self.take(",") {
            names.push(self.member("a compartment")?);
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

    fn time(&mut self) -> Result<StatementKind> {
        const UNITS: [TimeUnit; 7] = TimeUnit::ALL;
        let word = self.name("a unit, such as year or day")?;
        let singular = word.text.strip_suffix('s').unwrap_or(&word.text);
        let unit = UNITS.into_iter().find(|unit| unit.name() == singular).ok_or_else(|| {
            self.error(format!("`{}` is not a unit of time", word.text), word.span)
                .with_help("the units are year, month, week, day, hour, minute and second")
                .with_near_miss(&word.text, UNITS.map(TimeUnit::name))
        })?;
        if !self.take("from") {
            return Err(self.expected("`from` and the time at which the model starts"));
        }
        if self.take("data") {
            return Ok(StatementKind::TimeFromData(unit));
        }
        let sign = if self.take("-") { -1.0 } else { 1.0 };
        let clock = match *self.peek(0) {
            Token::Number(start) => Clock { unit, start: sign * start, origin: None },
            Token::Date(date) if sign > 0.0 => Clock::from_date(unit, date),
            _ => return Err(self.expected("a number, a date such as 2020-03-01, or `data`")),
        };
        self.advance();
        Ok(StatementKind::Time(clock))
    }

    fn flow(&mut self, since: Option<Expr>) -> Result<FlowSyntax> {
        let start = self.span();
        let mut from = self.take_member()?;
        let is_named = self.sees(0, "=") || matches!(self.peek(0), Token::Label(_));
        let declared = from.take_if(|_| is_named).map(|name| self.labelled(name)).transpose()?;
        if declared.is_some() {
            self.expect("=", "after the flow's name")?;
            from = self.take_member()?;
        }
        let to = self.destination(from.is_some(), "flow", start)?;
        let rate = self.value(":", "and the flow's rate")?;
        let noise = self.take("with").then(|| self.call("`noise(sd = …)`")).transpose()?;
        Ok(FlowSyntax { declared, from, to, rate, noise, since })
    }

    /// The arrow of a flow or a move, and any compartment after it.
    pub(super) fn destination(
        &mut self,
        has_origin: bool,
        kind: &str,
        start: Span,
    ) -> Result<Option<Name>> {
        self.expect("->", &format!("as in `{kind} S -> I : …`"))?;
        let to = self.take_member()?;
        if !has_origin && to.is_none() {
            let message = format!("a {kind} needs a compartment on one side at least");
            return Err(self.error(message, self.since(start)));
        }
        Ok(to)
    }

    fn law(&mut self) -> Result<Law> {
        let distribution = self.call("a distribution")?;
        let range = self.take("in").then(|| self.bounds()).transpose()?;
        Ok(Law { distribution, range })
    }

    /// What follows `in`.
    pub(super) fn bounds(&mut self) -> Result<(Expr, Expr)> {
        let low = self.value("[", "as in `in [0, 1]`")?;
        let high = self.value(",", "and the upper bound")?;
        self.expect("]", "after the upper bound")?;
        Ok((low, high))
    }

    fn change(&mut self, from: Expr) -> Result<ChangeSyntax> {
        let (to, over) = (self.after("to")?, self.after("over")?);
        let to = if to.is_some() { to } else { self.after("to")? };
        self.expect("set", "as in `from 2020 set rate = 2 * rate`")?;
        let target = self.member("the name of what changes")?;
        Ok(ChangeSyntax { from, to, over, target, value: self.value("=", "and the new value")? })
    }
}
