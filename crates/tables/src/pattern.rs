//! Times that are written inside other text, such as `POPESTIMATE2015` or `Semana 01`.

use chrono::{NaiveDate, TimeDelta};

use crate::moment::month_number;

const FIELDS: [&str; 9] =
    ["year", "last", "quarter", "month", "week", "day", "excel", "excel1904", "series"];

#[derive(Clone, Copy)]
enum Piece<'a> {
    Text(&'a str),
    /// One of [`FIELDS`], or none for `*`.
    Field(Option<&'a str>),
}

/// Text with fields in braces, as in `{series}_{year}Q{quarter}`.
pub(crate) struct Pattern<'a>(Vec<Piece<'a>>);

/// What a text that fits a pattern says.
pub(crate) struct Found {
    /// The time, in a spelling that is read without a pattern.
    pub time: String,
    /// The name that stands with it, if any does.
    pub series: String,
}

/// Day 0 of a spreadsheet's serial numbers, in the system of 1900 or of 1904.
pub(crate) fn serial_origin(is_1904: bool) -> NaiveDate {
    let (year, month, day) = if is_1904 { (1904, 1, 1) } else { (1899, 12, 30) };
    NaiveDate::from_ymd_opt(year, month, day).expect("both are dates")
}

impl<'a> Pattern<'a> {
    pub fn parse(text: &'a str) -> Result<Self, String> {
        const MOST_PIECES: usize = 16;
        let refusal = || {
            format!(
                "`{text}` is not a pattern such as `Week {{week}}`; its fields are {{{}}}",
                FIELDS.join("}, {")
            )
        };
        let mut pieces = Vec::new();
        let mut rest = text.trim();
        while let Some(at) = rest.find(['{', '*']) {
            let (field, after) = match rest[at..].strip_prefix('{') {
                Some(inner) => {
                    let named = inner.split_once('}').filter(|(name, _)| FIELDS.contains(name));
                    named.map(|(name, after)| (Some(name), after)).ok_or_else(refusal)?
                }
                None => (None, &rest[at + 1..]),
            };
            pieces.extend([Piece::Text(&rest[..at]), Piece::Field(field)]);
            rest = after;
        }
        pieces.push(Piece::Text(rest));
        let is_time =
            |piece: &Piece| matches!(piece, Piece::Field(Some(name)) if *name != "series");
        let open =
            pieces.iter().filter(|piece| matches!(piece, Piece::Field(_)) && !is_time(piece));
        let is_sound =
            pieces.iter().any(is_time) && pieces.len() <= MOST_PIECES && open.count() <= 3;
        is_sound.then_some(Self(pieces)).ok_or_else(refusal)
    }

    /// `year` is that of a text which has none.
    pub fn find(&self, text: &str, year: Option<&str>) -> Option<Found> {
        const LONGEST: usize = 200;
        let mut fields = Vec::new();
        (text.len() <= LONGEST && fits(&self.0, text, &mut fields)).then_some(())?;
        let field = |name: &str| fields.iter().find(|(own, _)| *own == name).map(|(_, text)| *text);
        let mut around = self.0.iter().filter_map(|piece| match piece {
            Piece::Text(text) if text.contains(char::is_alphabetic) => Some(*text),
            _ => None,
        });
        let series = field("series").or_else(|| around.next()).unwrap_or_default();
        let series = series.trim_matches([' ', '_', '-', '.', ',', '(', ')']).to_owned();
        if let Some(serial) = field("excel").or(field("excel1904")) {
            let seconds =
                TimeDelta::try_seconds((serial.parse::<f64>().ok()? * 86_400.0).round() as i64)?;
            let origin = serial_origin(field("excel").is_none()).and_hms_opt(0, 0, 0)?;
            return Some(Found { time: origin.checked_add_signed(seconds)?.to_string(), series });
        }
        let year = field("year").or(year)?;
        let month = field("month")
            .and_then(|text| text.parse().ok().or(month_number(&text.to_lowercase())));
        let time = match (month, field("day"), field("week"), field("quarter"), field("last")) {
            (Some(month), Some(day), ..) => format!("{year}-{month:02}-{day}"),
            (None, Some(day), None, ..) => {
                NaiveDate::from_yo_opt(year.parse().ok()?, day.parse().ok()?)?.to_string()
            }
            (_, _, Some(week), ..) => format!("{year} W{week}"),
            (Some(month), ..) => format!("{year} M{month}"),
            (.., Some(quarter), _) => format!("{year} Q{quarter}"),
            (.., Some(last)) => format!("{year}-{}{last}", year.get(..4 - last.len())?),
            _ => year.to_owned(),
        };
        Some(Found { time, series })
    }
}

fn may_be(field: Option<&str>, text: &str) -> bool {
    let is_digits = text.bytes().all(|byte| byte.is_ascii_digit());
    let is_within = |most: u32| {
        is_digits && text.len() <= 3 && text.parse().is_ok_and(|n: u32| (1..=most).contains(&n))
    };
    match field {
        None | Some("series") => true,
        Some("year") => is_digits && text.len() == 4 && text.starts_with(['1', '2']),
        Some("last") => is_digits && [2, 4].contains(&text.len()),
        Some("quarter") => is_within(4),
        Some("month") => is_within(12) || month_number(&text.to_lowercase()).is_some(),
        Some("week") => is_within(53) || text == "99",
        Some("day") => is_within(366),
        _ => text.parse::<f64>().is_ok_and(|days| (10_000.0..100_000.0).contains(&days)),
    }
}

/// Whether `text` fits, whatever its letter case. Adds each field's name and text to `fields`.
fn fits<'a, 't>(pieces: &[Piece<'a>], text: &'t str, fields: &mut Vec<(&'a str, &'t str)>) -> bool {
    let Some((&piece, later)) = pieces.split_first() else { return text.is_empty() };
    let field = match piece {
        Piece::Field(field) => field,
        Piece::Text(own) => {
            return text.split_at_checked(own.len()).is_some_and(|(start, rest)| {
                start.to_lowercase() == own.to_lowercase() && fits(later, rest, fields)
            });
        }
    };
    let is_open = matches!(field, None | Some("series"));
    let splits = (0..=text.len()).rev().filter_map(|at| text.split_at_checked(at));
    // Free text leaves a number whole.
    let cuts_number = |start: &str, rest: &str| {
        let is_digit = |letter: char| letter.is_ascii_digit();
        is_open && start.ends_with(is_digit) && rest.starts_with(is_digit)
    };
    for (start, rest) in splits {
        if may_be(field, start) && !cuts_number(start, rest) && fits(later, rest, fields) {
            fields.extend(field.map(|name| (name, start)));
            return true;
        }
    }
    false
}
