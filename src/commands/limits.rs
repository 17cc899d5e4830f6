//! The defaults and ranges that several options share.

use crate::{Code, Message, Result, Study};

/// The seed of all random numbers, unless a caller or a run gives one.
const SEED: u64 = 1;

/// Refuses a count outside its range.
pub(super) fn count_within(
    option: &str,
    count: usize,
    range: std::ops::RangeInclusive<usize>,
) -> Result<usize> {
    if range.contains(&count) {
        return Ok(count);
    }
    let (least, most) = range.into_inner();
    Err(Code::BadOption.bad_input(say!("⟨{option}⟩ must be from {least} to {most}, not {count}")))
}

/// Refuses a number that is not finite and above 0.
pub(super) fn positive(option: &str, number: f64) -> Result<f64> {
    if number > 0.0 && number.is_finite() {
        return Ok(number);
    }
    Err(Code::BadOption.bad_input(say!("⟨{option}⟩ must be above 0, not {number}")))
}

/// Refuses a filter's particles if they are too few to resample, or too many to hold.
pub(super) fn particles(given: Option<usize>) -> Result<Option<usize>> {
    given.map(|count| count_within("particles", count, 2..=10_000_000)).transpose()
}

/// That an option for stochastic models was given for another.
pub(super) fn without_chance(option: &str) -> Message {
    Code::NoEffect
        .warning(say!("⟨{option}⟩ is for a stochastic model, and this one is solved as equations"))
}

pub(super) fn seed(given: Option<u64>) -> u64 {
    given.unwrap_or(SEED)
}

/// A time as a table would write it, or else as a number.
pub(super) fn time(study: &Study, date: Option<&str>, number: Option<f64>) -> Result<Option<f64>> {
    Ok(date.map(|date| study.time(date)).transpose()?.or(number))
}
