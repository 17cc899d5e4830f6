//! Text to syntax with spans.

mod cursor;
mod expression;
mod lexer;
mod statement;
mod syntax;
#[cfg(test)]
mod tests;

pub(crate) use expression::parse_expression;
pub(crate) use statement::parse;
pub(crate) use syntax::*;
