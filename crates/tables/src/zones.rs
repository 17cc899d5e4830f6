//! The offsets from UTC that follow times of day.

use chrono::{NaiveDate, NaiveTime, Offset, TimeDelta, TimeZone};

use crate::grid::Cell;
use crate::moment::{Moment, calendar, moment};
use crate::number::without_footnote;

/// Hours ahead of UTC. Only the differences within a study count, so `CST` may be another land's.
#[rustfmt::skip]
const NAMED: [(&str, i32); 22] = [
    ("Z", 0), ("UTC", 0), ("GMT", 0), ("BST", 1), ("WET", 0), ("WEST", 1), ("CET", 1), ("CEST", 2),
    ("EET", 2), ("EEST", 3), ("EST", -5), ("EDT", -4), ("CST", -6), ("CDT", -5), ("MST", -7),
    ("MDT", -6), ("PST", -8), ("PDT", -7), ("AEST", 10), ("AEDT", 11), ("NZST", 12), ("NZDT", 13),
];

/// What follows the time of day in a text, which is empty if it names no zone.
pub(crate) fn zone(text: &str) -> &str {
    let after = text.split_once(':').map_or("", |(_, after)| after);
    let rest = after.trim_start_matches(|c: char| c.is_ascii_digit() || ":., ".contains(c));
    let is_half = |half: &str| ["am", "pm"].contains(&half.to_lowercase().as_str());
    match rest.split_once(' ').unwrap_or((rest, "")) {
        (half, rest) if is_half(half) => rest,
        _ => rest,
    }
}

/// A cell's time without its zone, which might hide a `pm` or, as Amsterdam does, end like an `am`.
pub(crate) fn local_moment(cell: &Cell) -> Option<Moment> {
    let whole = moment(cell)?;
    let (Cell::Text(text), Moment::Day(..) | Moment::Digits(..)) = (cell, whole) else {
        return Some(whole);
    };
    let text = without_footnote(text);
    let local = text.strip_suffix(zone(text)).filter(|local| local.len() < text.len());
    local.and_then(|local| calendar(local.trim_end())).or(Some(whole))
}

/// The minutes by which a zone is ahead of UTC, when a share `time` of `date` has passed there.
pub(crate) fn offset(zone: &str, date: NaiveDate, time: f64) -> Option<i32> {
    if let Some((_, hours)) = NAMED.iter().find(|(name, _)| name.eq_ignore_ascii_case(zone)) {
        return Some(60 * hours);
    }
    if let Ok(place) = zone.trim_matches(['[', ']']).parse::<chrono_tz::Tz>() {
        let since = TimeDelta::try_seconds((time * 86_400.0).round() as i64)?;
        let local = date.and_time(NaiveTime::MIN).checked_add_signed(since)?;
        return Some(
            place.offset_from_local_datetime(&local).earliest()?.fix().local_minus_utc() / 60,
        );
    }
    let signed = zone.trim_start_matches("UTC").trim_start_matches("GMT");
    let digits = signed.strip_prefix(['+', '-'])?.split([' ', '[', '(']).next()?.replace(':', "");
    let number = i32::from(digits.parse::<u16>().ok()?);
    let minutes = if digits.len() > 2 { number / 100 * 60 + number % 100 } else { number * 60 };
    Some(if signed.starts_with('-') { -minutes } else { minutes })
}
