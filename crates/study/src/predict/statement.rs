//! The probability of a statement such as `H > A in 2022`.

use calibrant_core::{Code, Result, Source};
use calibrant_infer::diagnostics::mean;
use calibrant_model::Node;

use super::cell::Cell;
use super::grid::{Period, period_at, rhythm_of, slack};
use super::outcomes::Outcomes;
use super::questions::check_horizon;
use super::results::Probability;
use crate::study::Study;

const EXAMPLE: &str = "a statement is a comparison and a time, such as \"H > A in 2022\"";

/// A statement without a time is about `to`.
pub(super) fn probabilities(
    outcomes: &Outcomes,
    statements: &[String],
    to: f64,
) -> Result<Vec<Probability>> {
    if statements.is_empty() {
        return Ok(Vec::new());
    }
    let mut study = Study::clone(&outcomes.study);
    let cells = statements.iter().map(|statement| cell(&mut study, statement, to));
    let cells = cells.collect::<Result<Vec<_>>>()?;
    let truths = outcomes.under(&study).map(&cells, |column| column.expected())?;
    let probability = |((statement, cell), mut truths): ((&String, &Cell), Vec<f64>)| {
        truths.retain(|truth| !truth.is_nan());
        if truths.is_empty() {
            return Err(Code::CannotSolve
                .failed(format!("`{statement}` could not be worked out for any draw")));
        }
        if truths.iter().any(|&truth| truth != 0.0 && truth != 1.0) {
            return Err(Code::BadOption
                .bad_input(format!("`{statement}` is a quantity, not something true or false"))
                .with_help(EXAMPLE));
        }
        Ok(Probability {
            statement: statement.trim().to_owned(),
            time: cell.period.time,
            probability: mean(&truths),
        })
    };
    statements.iter().zip(&cells).zip(truths).map(probability).collect()
}

/// What stands before and after the `in`, `at` or `@` that names a time.
pub(super) fn split_off_time(text: &str) -> Option<(&str, &str)> {
    // The `in` of a sum is inside its parentheses.
    let is_outside = |(before, _): &(&str, &str)| {
        before.matches(['(', '[']).count() == before.matches([')', ']']).count()
    };
    [" in ", " at ", "@"].iter().find_map(|word| text.rsplit_once(word).filter(is_outside))
}

fn cell(study: &mut Study, statement: &str, to: f64) -> Result<Cell<'static>> {
    let (condition, time) = match split_off_time(statement) {
        Some((condition, time)) => (condition, study.time(time)?),
        None => (statement, to),
    };
    check_horizon(study, None, time, 1)?;
    let node = study.expression(&Source::new(say_static!("⟨probability⟩"), condition))?;

    Ok(Cell::expected(node, period_of_expression(study, node, condition, time)?))
}

/// The period that `time` names for `node`, which is written as `expression`. An output in it means
/// what it does in its bands: a quarter's deaths, if its data are quarterly.
pub fn period_of_expression(
    study: &Study,
    node: Node,
    expression: &str,
    time: f64,
) -> Result<Period> {
    let model = study.model();
    let words: Vec<&str> = expression.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    let bare = |text: &str| text.replace(['"', '\'', ' '], "");
    let is_named = |name: &str| bare(expression).contains(&bare(name));
    let is_meant = |name: &str| is_named(name) || words.contains(&"sum");
    let is_read = |&index: &usize| {
        let output = &model.outputs[index];
        words.contains(&model.arrays.array_of(&output.name))
            && is_meant(&output.name)
            && model.is_total(index)
    };
    let mut spanning: Vec<usize> = (0..model.outputs.len()).filter(is_read).collect();
    // One with data says on which day the weeks start.
    spanning.sort_by_cached_key(|&output| rhythm_of(study, Some(output)).is_none());
    let period = period_at(study, node, spanning.first().copied(), time);
    let differs = |&&output: &&usize| {
        (period_at(study, node, Some(output), time).length - period.length).abs() > slack(study)
    };
    if let Some(&other) = spanning.iter().find(differs) {
        return Err(Code::Ambiguous
            .bad_input(format!(
                "`{}` compares `{}` and `{}`, whose periods differ in length",
                expression.trim(),
                model.outputs[spanning[0]].name,
                model.outputs[other].name
            ))
            .with_help(
                "write one of them out with `total` or `during`, and it takes the other's period",
            ));
    }
    Ok(period)
}
