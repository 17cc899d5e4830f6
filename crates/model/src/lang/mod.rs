//! Text to syntax with spans.

mod cursor;
mod events;
mod expression;
mod indices;
mod lexer;
mod overrides;
mod parts;
mod problem;
mod statement;
mod syntax;
#[cfg(test)]
mod tests;

pub(crate) use expression::parse_expression;
pub use indices::MOST_LEVELS;
pub use overrides::{comment_out, with_priors, with_values};
pub use problem::{ProblemStatement, parse_problem};
pub use statement::parse;
pub use syntax::*;
