//! Text to syntax with spans.

mod cursor;
mod events;
mod expression;
mod indices;
mod lexer;
mod overrides;
mod problem;
mod statement;
mod syntax;
#[cfg(test)]
mod tests;

pub(crate) use expression::parse_expression;
pub(crate) use indices::MOST_LEVELS;
pub(crate) use overrides::with_values;
pub(crate) use problem::{ProblemStatement, parse_problem};
pub(crate) use statement::parse;
pub(crate) use syntax::*;
