//! The probability of a statement such as `H > A in 2022`.

use calibrant_core::{Error, Result, Source};
use calibrant_solve::ode::Probe;

use super::Probability;
use super::grid::{rhythm_of, slack, spans_a_period};
use super::paths::{Paths, Sample};
use super::questions::check_horizon;
use crate::study::Study;

const EXAMPLE: &str = "a statement is a comparison and a time, such as \"H > A in 2022\"";

/// A statement without a time is about the period that starts at `to`.
pub(super) fn probabilities(
    study: &Study,
    sample: &Sample,
    statements: &[String],
    to: f64,
) -> Result<Vec<Probability>> {
    if statements.is_empty() {
        return Ok(Vec::new());
    }
    let mut study = study.clone();
    let probes = statements
        .iter()
        .map(|statement| probe(&mut study, statement, to))
        .collect::<Result<Vec<_>>>()?;
    let paths = Paths::solve(&study, sample, &probes)?;
    let probability = |(index, statement): (usize, &String)| {
        let mut truths = paths.column(index);
        truths.retain(|truth| !truth.is_nan());
        if truths.is_empty() {
            return Err(Error::failed(format!(
                "`{statement}` could not be worked out for any draw"
            )));
        }
        if truths.iter().any(|&truth| truth != 0.0 && truth != 1.0) {
            return Err(Error::bad_input(format!(
                "`{statement}` is a quantity, not something true or false"
            ))
            .with_help(EXAMPLE));
        }
        let probability = calibrant_infer::diagnostics::mean(&truths);
        Ok(Probability {
            statement: statement.trim().to_owned(),
            time: probes[index].time,
            probability,
        })
    };
    statements.iter().enumerate().map(probability).collect()
}

fn probe(study: &mut Study, statement: &str, to: f64) -> Result<Probe> {
    // The `in` of a sum is inside its parentheses.
    let is_outside = |(before, _): &(&str, &str)| {
        before.matches(['(', '[']).count() == before.matches([')', ']']).count()
    };
    let split =
        [" in ", " at ", "@"].iter().find_map(|it| statement.rsplit_once(it).filter(is_outside));
    let (condition, time) = match split {
        Some((condition, time)) => (condition, study.time(time)?),
        None => (statement, to),
    };
    check_horizon(study, None, time, 1)?;
    let node = study.expression(&Source::new(say_static!("⟨probability⟩"), condition))?;

    // An output means what it does in its bands: a quarter's deaths, if its data are quarterly.
    let (model, clock) = (study.model(), &study.model().clock);
    let words: Vec<&str> = condition.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    let bare = |text: &str| text.replace(['"', '\'', ' '], "");
    let is_named = |name: &str| bare(condition).contains(&bare(name));
    let is_meant = |name: &str| is_named(name) || words.contains(&"sum");
    let spanning = model.outputs.iter().enumerate().filter(|(_, output)| {
        words.contains(&model.arrays.array_of(&output.name))
            && is_meant(&output.name)
            && spans_a_period(study, output.value)
    });
    let lengths: Vec<_> = spanning
        .map(|(index, output)| {
            (
                &output.name,
                rhythm_of(study, Some(index)).map_or(1.0, |rhythm| rhythm.length_at(clock, time)),
            )
        })
        .collect();
    let period = lengths.first().map_or(1.0, |first| first.1);
    if let Some((other, _)) = lengths.iter().find(|other| (other.1 - period).abs() > slack(study)) {
        return Err(Error::bad_input(format!(
            "`{statement}` compares `{}` and `{other}`, whose periods differ in length",
            lengths[0].0
        ))
        .with_help(
            "write one of them out with `total` or `during`, and it takes the other's period",
        ));
    }
    Ok(Probe { node, time, period })
}
