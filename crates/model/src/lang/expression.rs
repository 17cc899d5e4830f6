//! The parser of expressions.

use calibrant_core::{Code, Result, Source};

use super::cursor::Cursor;
use super::lexer::Token;
use super::{Call, Expr, ExprKind, Name, Operator};

const DEEPEST_NESTING: usize = 100;

/// Binary operators, loosest first. `^` binds tighter than a sign, so it is parsed apart.
const LEVELS: [&[(&str, Operator)]; 5] = [
    &[("or", Operator::Or)],
    &[("and", Operator::And)],
    &[
        ("<", Operator::Less),
        ("<=", Operator::LessOrEqual),
        (">", Operator::Greater),
        (">=", Operator::GreaterOrEqual),
        ("==", Operator::Equal),
        ("!=", Operator::NotEqual),
    ],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide)],
];
const COMPARISONS: usize = 2;

/// Parses a text that is one expression.
pub(crate) fn parse_expression(source: &Source) -> Result<Expr> {
    let mut cursor = Cursor::new(source)?;
    let expr = cursor.expression()?;
    while !cursor.finished() {
        cursor.end_of_line()?;
    }
    Ok(expr)
}

impl Cursor<'_> {
    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.nested(|cursor| cursor.level(0))
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Expr> {
        if self.depth >= DEEPEST_NESTING {
            let message =
                format!("this expression nests deeper than the limit of {DEEPEST_NESTING}");
            return Err(self
                .error(message, self.span())
                .with_code(Code::OverLimit)
                .with_help("name its parts with `let`"));
        }
        self.depth += 1;
        let expr = parse(self);
        self.depth -= 1;
        expr
    }

    fn level(&mut self, level: usize) -> Result<Expr> {
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        let start = self.span();
        if level == COMPARISONS && self.take("not") {
            let inner = self.nested(|cursor| cursor.level(COMPARISONS))?;
            return Ok(Expr { kind: ExprKind::Not(Box::new(inner)), span: self.since(start) });
        }
        let first = self.level(level + 1)?;
        let mut rest = Vec::new();
        while let Some(&(_, operator)) = operators.iter().find(|(sign, _)| self.sees(0, sign)) {
            self.advance();
            rest.push((operator, self.level(level + 1)?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(Expr { kind: ExprKind::Chain(Box::new(first), rest), span: self.since(start) })
    }

    fn signed(&mut self) -> Result<Expr> {
        let start = self.span();
        if self.take("+") {
            return self.nested(Self::signed);
        }
        let kind = if self.take("-") {
            ExprKind::Negate(Box::new(self.nested(Self::signed)?))
        } else {
            let base = self.atom()?;
            if !self.take("^") {
                return Ok(base);
            }
            ExprKind::Chain(Box::new(base), vec![(Operator::Power, self.nested(Self::signed)?)])
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    fn atom(&mut self) -> Result<Expr> {
        let span = self.span();
        let kind = match self.peek(0) {
            Token::Number(value) => ExprKind::Number(*value),
            Token::Date(date) => ExprKind::Date(*date),
            Token::Name(_) if self.sees(0, "sum") && self.sees(1, "(") => return self.sum(),
            Token::Sign("[") => return self.list(),
            Token::Name(_) if self.sees(1, "[") => {
                let name = self.member("a name")?;
                return Ok(Expr { span: name.span, kind: ExprKind::Member(name) });
            }
            Token::Name(_) if self.sees(1, "(") => {
                let call = self.call("a function")?;
                return Ok(Expr { span: call.span, kind: ExprKind::Call(call) });
            }
            Token::Name(name) => ExprKind::Name(name.clone()),
            Token::Sign("(") => {
                self.advance();
                let inner = self.expression()?;
                self.expect(")", "or an operator")?;
                return Ok(Expr { kind: inner.kind, span: self.since(span) });
            }
            Token::EndOfLine => {
                let help = "a statement continues on the next line only inside parentheses";
                return Err(self.expected("a number or a name").with_help(help));
            }
            _ => return Err(self.expected("a number or a name")),
        };
        self.advance();
        Ok(Expr { kind, span })
    }

    pub(super) fn call(&mut self, what: &str) -> Result<Call> {
        let function = self.name(what)?;
        self.expect("(", &format!("after `{}`", function.text))?;
        let mut arguments = Vec::new();
        while !self.take(")") {
            arguments.push((self.argument_name(), self.expression()?));
            if !self.sees(0, ")") {
                self.expect(",", "or `)`")?;
            }
        }
        Ok(Call { span: self.since(function.span), function, arguments })
    }

    fn argument_name(&mut self) -> Option<Name> {
        let name = self.sees(1, "=").then(|| self.take_name())??;
        self.advance();
        Some(name)
    }
}
