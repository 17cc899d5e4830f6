//! The parser of control problems: a scenario file with four more statements.

use calibrant_core::{Result, Source, Span};

use super::cursor::Cursor;
use super::{Expr, Name, StatementKind};

const KEYWORDS: [&str; 8] =
    ["plan", "control", "minimise", "maximise", "require", "parameter", "let", "from"];

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a problem has only a few statements")]
pub enum ProblemStatement {
    Plan {
        from: Expr,
        to: Expr,
        every: Option<Expr>,
    },
    Control {
        name: Name,
        low: Expr,
        high: Expr,
    },
    Objective {
        maximise: bool,
        value: Expr,
    },
    Require {
        condition: Expr,
        at_end: bool,
    },
    /// A line that a scenario could hold.
    Scenario(StatementKind),
}

pub fn parse_problem(source: &Source) -> Result<Vec<(ProblemStatement, Span)>> {
    Cursor::new(source)?.lines(Cursor::problem_statement)
}

impl Cursor<'_> {
    fn problem_statement(&mut self) -> Result<ProblemStatement> {
        let words = ["parameter", "let", "from", "flow", "at", "when"];
        let is_prior = (self.sees(1, "~") || self.sees(1, "["))
            && !KEYWORDS.iter().any(|word| self.sees(0, word));
        if is_prior || words.iter().any(|word| self.sees(0, word)) {
            return self.statement().map(ProblemStatement::Scenario);
        }
        let word = self.name("a statement")?;
        Ok(match word.text.as_str() {
            "plan" => ProblemStatement::Plan {
                from: self.value("from", "as in `plan from 2020 to 2030 every 0.5`")?,
                to: self.value("to", "and the time at which the plan ends")?,
                every: self.after("every")?,
            },
            "control" => {
                let name = self.member("the name of what is controlled")?;
                self.expect("in", "and its bounds, as in `in [0, 1]`")?;
                let (low, high) = self.bounds()?;
                ProblemStatement::Control { name, low, high }
            }
            verb @ ("minimise" | "minimize" | "maximise" | "maximize") => {
                let maximise = verb.starts_with("max");
                ProblemStatement::Objective { maximise, value: self.expression()? }
            }
            "require" => {
                let (condition, at_end) = (self.expression()?, self.take("at"));
                if at_end {
                    self.expect("end", "after `at`")?;
                }
                ProblemStatement::Require { condition, at_end }
            }
            other => {
                return Err(self
                    .error(format!("`{other}` does not start a line of a problem"), word.span)
                    .with_help(format!("a line starts with {}", KEYWORDS.join(", ")))
                    .with_near_miss(other, KEYWORDS));
            }
        })
    }
}
