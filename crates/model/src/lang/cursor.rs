//! A position in the tokens, with the small steps that every parser takes.

use calibrant_core::{Code, Error, Result, Source, Span};

use super::Name;
use super::lexer::{Token, tokenise};

pub(super) struct Cursor<'a> {
    pub source: &'a Source,
    tokens: Vec<(Token, Span)>,
    at: usize,
    /// How many expressions enclose the one being parsed.
    pub depth: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a Source) -> Result<Self> {
        Ok(Self { source, tokens: tokenise(source)?, at: 0, depth: 0 })
    }

    /// What `parse` makes of each line that is not empty, with its span.
    pub fn lines<T>(mut self, parse: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<(T, Span)>> {
        let mut lines = Vec::new();
        while !self.finished() {
            if *self.peek(0) != Token::EndOfLine {
                let start = self.span();
                lines.push((parse(&mut self)?, self.since(start)));
            }
            self.end_of_line()?;
        }
        Ok(lines)
    }

    pub fn finished(&self) -> bool {
        self.at >= self.tokens.len()
    }

    fn entry(&self, index: usize) -> &(Token, Span) {
        &self.tokens[index.min(self.tokens.len() - 1)]
    }

    pub fn peek(&self, ahead: usize) -> &Token {
        &self.entry(self.at + ahead).0
    }

    pub fn span(&self) -> Span {
        self.entry(self.at).1
    }

    /// From `start` through the last token taken.
    pub fn since(&self, start: Span) -> Span {
        start.through(self.entry(self.at.saturating_sub(1)).1)
    }

    pub fn advance(&mut self) {
        self.at += 1;
    }

    /// Whether the token `ahead` is this sign or word.
    pub fn sees(&self, ahead: usize, spelling: &str) -> bool {
        match self.peek(ahead) {
            Token::Sign(sign) => *sign == spelling,
            Token::Name(word) => word == spelling,
            _ => false,
        }
    }

    pub fn take(&mut self, spelling: &str) -> bool {
        let found = self.sees(0, spelling);
        self.at += usize::from(found);
        found
    }

    pub fn expect(&mut self, spelling: &str, purpose: &str) -> Result<()> {
        if self.take(spelling) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{spelling}` {purpose}")))
        }
    }

    pub fn take_name(&mut self) -> Option<Name> {
        let Token::Name(text) = self.peek(0) else { return None };
        let name = Name::plain(text.clone(), self.span());
        self.advance();
        Some(name)
    }

    pub fn name(&mut self, what: &str) -> Result<Name> {
        self.take_name().ok_or_else(|| self.expected(what))
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match self.peek(0) {
            Token::EndOfLine => "the line ends".to_owned(),
            _ => format!("found `{:.60}`", self.source.excerpt(self.span())),
        };
        self.error(format!("expected {what}, but {found}"), self.span())
    }

    pub fn error(&self, message: impl Into<String>, span: Span) -> Error {
        Code::Syntax.bad_input(message).at(self.source, span)
    }

    pub fn end_of_line(&mut self) -> Result<()> {
        let help = match self.peek(0) {
            Token::EndOfLine => {
                self.advance();
                return Ok(());
            }
            Token::Sign(",") => "numbers take a decimal point and no thousands separator",
            Token::Name(_) | Token::Number(_) | Token::Sign("(") => {
                "a product needs its `*`, and each statement its own line"
            }
            _ => "each statement takes its own line",
        };
        Err(self.expected("the end of the line").with_help(help))
    }
}
