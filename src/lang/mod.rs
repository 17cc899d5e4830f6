//! Text to syntax with spans.

mod cursor;
mod expression;
mod lexer;
mod overrides;
mod problem;
mod statement;
mod syntax;
#[cfg(test)]
mod tests;

pub(crate) use expression::parse_expression;
pub(crate) use overrides::with_values;
pub(crate) use problem::{ProblemStatement, parse_problem};
pub(crate) use statement::parse;
pub(crate) use syntax::*;
