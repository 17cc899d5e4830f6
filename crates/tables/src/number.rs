//! The ways of writing one value.

use crate::grid::Cell;
use crate::words::is_footnote_mark;
use crate::{DecimalMark, Reading};

/// What a cell in the place of a value holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    Missing,
    /// Withheld, with no limit given.
    Suppressed,
    /// A reading, with the interval in brackets after it if there is one.
    Present(Reading, Option<(f64, f64)>),
}

const MISSING: &[&str] = &[
    "na",
    "n/a",
    "n.a.",
    "n.a",
    "n.d.",
    "nd",
    "nan",
    "null",
    "none",
    "missing",
    "#n/a",
    "<na>",
    "unknown",
    "not available",
    "not applicable",
    "not shown",
    "unavailable",
    "no data",
    "not reported",
    "nr",
    "?",
    ":",
    "\\n",
];
#[rustfmt::skip]
const SUPPRESSED: &[&str] = &[
    "suppressed", "data suppressed", "withheld", "unreliable", "masked", "redacted", "confidential",
];

pub(crate) fn value(cell: &Cell, mark: DecimalMark) -> Option<Value> {
    let text = match cell {
        Cell::Empty => return Some(Value::Missing),
        Cell::Number(number) => return Some(Value::Present(Reading::Exact(*number), None)),
        Cell::Text(text) => without_footnote(text),
    };
    if !text.contains(|character: char| character.is_ascii_digit()) {
        let lower = text.to_lowercase();
        return if text.is_empty() || SUPPRESSED.contains(&lower.as_str()) {
            Some(Value::Suppressed)
        } else {
            let is_blank = text.chars().all(|character| "-.… ".contains(character));
            (is_blank || MISSING.contains(&lower.as_str())).then_some(Value::Missing)
        };
    }
    if let Some(open) = text.find(['(', '[']).filter(|&open| open > 0) {
        let reading = Reading::Exact(number(&text[..open], mark)?);
        return Some(Value::Present(reading, Some(range(&text[open..], mark)?)));
    }
    type Censor = fn(f64) -> Reading;
    let signs: [(&str, Censor); 7] = [
        ("<=", Reading::AtMost),
        ("≤", Reading::AtMost),
        ("<", Reading::Below),
        (">=", Reading::AtLeast),
        ("≥", Reading::AtLeast),
        (">", Reading::Above),
        ("", Reading::Exact),
    ];
    let (rest, censor) =
        signs.iter().find_map(|(sign, censor)| Some((text.strip_prefix(sign)?, censor)))?;
    Some(Value::Present(censor(number(rest, mark)?), None))
}

/// The number in a cell that may hold nothing else.
pub(crate) fn plain(cell: &Cell, mark: DecimalMark) -> Option<f64> {
    if let Cell::Number(number) = cell { Some(*number) } else { number(&cell.text(), mark) }
}

/// Whether the cell is a value under either decimal mark.
pub(crate) fn is_present(cell: &Cell) -> bool {
    let marks = [DecimalMark::Point, DecimalMark::Comma];
    marks.into_iter().any(|mark| matches!(value(cell, mark), Some(Value::Present(..))))
}

/// Whether the cell is neither a value nor a sign for a missing one.
pub(crate) fn is_words(cell: &Cell) -> bool {
    value(cell, DecimalMark::Point).is_none() && value(cell, DecimalMark::Comma).is_none()
}

pub(crate) fn without_footnote(text: &str) -> &str {
    // In 10³ the raised digit is a power.
    if text.trim_end_matches(is_footnote_mark).ends_with("10") && !text.ends_with(['*', '†', '‡'])
    {
        return text;
    }
    let text = text.trim_end_matches(is_footnote_mark);
    match text.as_bytes() {
        [_, .., b'[', mark, b']'] if mark.is_ascii_alphanumeric() => &text[..text.len() - 3],
        [_, .., b'(', mark, b')'] if mark.is_ascii_alphabetic() => &text[..text.len() - 3],
        _ => text,
    }
    .trim_end()
}

/// Reads `(40, 56)`, `40-56` or `[40 to 56]`.
pub(crate) fn range(text: &str, mark: DecimalMark) -> Option<(f64, f64)> {
    const LONGEST: usize = 100;
    let text = text.trim_matches(['(', ')', '[', ']', ' ']);
    if text.len() > LONGEST {
        return None;
    }
    [" to ", ";", ", ", "-", ","].iter().find_map(|between| {
        let mut splits = text.match_indices(between).filter_map(|(at, _)| {
            Some((number(&text[..at], mark)?, number(&text[at + between.len()..], mark)?))
        });
        splits.next().filter(|_| splits.next().is_none())
    })
}

/// Reads a number whose thousands may be grouped by anything but its decimal mark.
pub(crate) fn number(text: &str, mark: DecimalMark) -> Option<f64> {
    let text = text.trim_matches([' ', '$', '€', '£']);
    let (text, is_percent) = match text.strip_suffix('%') {
        Some(text) => (text.trim_end(), true),
        None => (text, false),
    };
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
        None => (text, 0),
    };
    let (point, grouping) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once(point).unwrap_or((unsigned, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    if !is_digits(fraction) || whole.len() + fraction.len() == 0 {
        return None;
    }
    let mut digits = String::from(if mantissa.starts_with('-') { "-" } else { "" });
    match whole.chars().find(|character| !character.is_ascii_digit()) {
        None => digits.push_str(whole),
        Some(between) if between == grouping || " '_´".contains(between) => {
            let groups: Vec<&str> = whole.split(between).collect();
            let (first, middle, last) = (groups[0], &groups[1..groups.len() - 1], groups.last()?);
            // In South Asia the groups before the last have two digits.
            let size = middle.first().map_or(3, |group| group.len());
            let is_grouped = (2..=3).contains(&size)
                && (1..=size).contains(&first.len())
                && !first.starts_with('0')
                && middle.iter().all(|group| group.len() == size)
                && last.len() == 3
                && mantissa.len() == text.len();
            if !is_grouped || !groups.iter().all(|group| is_digits(group)) {
                return None;
            }
            digits.extend(groups);
        }
        Some(_) => return None,
    }
    let exponent = i32::from(exponent) - if is_percent { 2 } else { 0 };
    format!("{digits}.{fraction}e{exponent}").parse().ok().filter(|x: &f64| x.is_finite())
}
