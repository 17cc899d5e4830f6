//! The ways of writing one time.

use chrono::{Days, NaiveDate, NaiveTime, Timelike, Weekday};

use crate::grid::Cell;
use crate::number::{number, without_footnote};
use crate::words::{TimeWord, time_word};
use crate::{DateOrder, DecimalMark, Period};

/// A time as it is written, before the rest of the file settles what is open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Moment {
    /// A time in the model's unit, or a year.
    Number,
    Year(NaiveDate),
    Half(NaiveDate),
    Quarter(NaiveDate),
    Month(NaiveDate),
    /// A week that is given by a date in it: its first day.
    Week(NaiveDate),
    /// A year and a week's number, whose kind is open.
    NumberedWeek(i32, u32),
    /// Week 99, under which publishers file what they could not date.
    UnknownWeek,
    /// A date and the fraction of it that has passed.
    Day(NaiveDate, f64),
    /// A date such as `03/04/2015`, whose order is open.
    Digits([u32; 3], f64),
    /// The first and last years in `2015-16`, which may start in any month and last one year or two.
    Years(i32, i32),
}

impl Moment {
    /// The first day and the length of one that is longer than a day, and leaves nothing open.
    pub fn span(self) -> Option<(NaiveDate, Period)> {
        Some(match self {
            Self::Year(date) => (date, Period::Months(12.0)),
            Self::Half(date) => (date, Period::Months(6.0)),
            Self::Quarter(date) => (date, Period::Months(3.0)),
            Self::Month(date) => (date, Period::Months(1.0)),
            Self::Week(date) => (date, Period::Days(7.0)),
            Self::Years(first, last) => {
                let months = 12.0 * f64::from(last - first + 1);
                (NaiveDate::from_yo_opt(first, 1)?, Period::Months(months))
            }
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    /// A value and its count of digits.
    Digits(u32, usize),
    Word(&'a str),
}

pub(crate) fn moment(cell: &Cell) -> Option<Moment> {
    const LONGEST: usize = 60;
    let text = match cell {
        Cell::Number(_) => return Some(Moment::Number),
        Cell::Text(text) if text.len() <= LONGEST => without_footnote(text),
        _ => return None,
    };
    if number(text, DecimalMark::Point).or_else(|| number(text, DecimalMark::Comma)).is_some() {
        return (!text.ends_with('%')).then_some(Moment::Number);
    }
    calendar(text)
}

pub(crate) fn calendar(text: &str) -> Option<Moment> {
    use Token::{Digits, Word};
    let lower = text.to_lowercase();
    let (date, fraction) = split_time_of_day(&lower)?;
    let first = |year: u32, month: u32| NaiveDate::from_ymd_opt(full_year(year), month, 1);
    let day = |year: u32, month: u32, day: u32| {
        Some(Moment::Day(NaiveDate::from_ymd_opt(full_year(year), month, day)?, fraction))
    };
    let part = |year: u32, word: &str, index: u32| match (word, time_word(word)) {
        ("q" | "t", _) | (_, Some(TimeWord::Quarter)) => {
            first(year, index.checked_sub(1)? * 3 + 1).map(Moment::Quarter)
        }
        ("h" | "s", _) => first(year, index.checked_sub(1)? * 6 + 1).map(Moment::Half),
        ("m", _) | (_, Some(TimeWord::Month)) => first(year, index).map(Moment::Month),
        ("w" | "kw" | "ew" | "se", _) | (_, Some(TimeWord::Week)) => match index {
            1..=53 => Some(Moment::NumberedWeek(full_year(year), index)),
            99 => Some(Moment::UnknownWeek),
            _ => None,
        },
        _ => None,
    };
    match tokens(date)?[..] {
        // R and Stata put a letter before a column name that starts with a digit.
        [Word("x" | "y" | "yr" | "cy" | "year"), Digits(year, 4)]
        | [Digits(year, 4), Word("p" | "provisional" | "preliminary" | "est" | "revised")] => {
            first(year, 1).map(Moment::Year)
        }
        [
            Word("week"),
            Digits(..),
            Word("ending"),
            Word(name),
            Digits(last, _),
            Digits(year, 4),
        ] => {
            let last = NaiveDate::from_ymd_opt(year as i32, month_number(name)?, last)?;
            Some(Moment::Week(last - Days::new(6)))
        }
        [Word("fy"), Digits(year, _), ..] => Some(Moment::Years(full_year(year), full_year(year))),
        [Digits(from, 4), Digits(to, 4)] if to > from => {
            Some(Moment::Years(from as i32, to as i32))
        }
        [Digits(from, 4), Digits(to, 2)] if to > 12 && to == (from + 1) % 100 => {
            Some(Moment::Years(from as i32, from as i32 + 1))
        }
        [Digits(year, 4), Digits(month, 1..=2)] | [Digits(month, 1..=2), Digits(year, 4)] => {
            first(year, month).map(Moment::Month)
        }
        [Digits(year, 4), Word(name)] | [Word(name), Digits(year, 4)] => {
            first(year, month_number(name)?).map(Moment::Month)
        }
        // `Mar-15` is a spreadsheet's March 2015, while `Mar 15` may be a day.
        [Word(name), Digits(year, 2)] if date.contains(['-', '\'']) => {
            first(year, month_number(name)?).map(Moment::Month)
        }
        [Digits(year, 4), Digits(month, 1..=2), Digits(date, 1..=2)] => day(year, month, date),
        [Digits(a, 1..=2), Digits(b, 1..=2), Digits(c, 2 | 4)] => {
            Some(Moment::Digits([a, b, c], fraction))
        }
        [Digits(year, 4), Word(word), Digits(index, 1..=2)]
        | [Digits(year, 4), Digits(index, 1..=2), Word(word)]
        | [Word(word), Digits(index, 1..=2), Digits(year, 2 | 4)]
        | [Digits(index, 1..=2), Word(word), Digits(year, 2 | 4)] => match month_number(word) {
            Some(month) => day(year, month, index),
            None => part(year, word, index),
        },
        [Digits(year, 4), Word("w"), Digits(week, 2), Digits(weekday @ 1..=7, 1)] => {
            let weekday = Weekday::try_from(weekday as u8 - 1).ok()?;
            Some(Moment::Day(NaiveDate::from_isoywd_opt(year as i32, week, weekday)?, fraction))
        }
        _ => None,
    }
}

/// The date that three numbers make in the given order, if they make one.
pub(crate) fn date_in_order([a, b, c]: [u32; 3], order: DateOrder) -> Option<NaiveDate> {
    let (year, month, day) = match order {
        DateOrder::Dmy => (c, b, a),
        DateOrder::Mdy => (c, a, b),
        DateOrder::Ymd => (a, b, c),
    };
    NaiveDate::from_ymd_opt(full_year(year), month, day)
}

/// Two-digit years run from 1969 to 2068, as in POSIX.
fn full_year(year: u32) -> i32 {
    year.min(1_000_000) as i32
        + match year {
            0..69 => 2000,
            69..100 => 1900,
            _ => 0,
        }
}

/// Takes `T12:00:00Z` off a date, and gives the time as it is written.
fn split_time_of_day(text: &str) -> Option<(&str, f64)> {
    let Some(colon) = text.find(':') else { return Some((text, 0.0)) };
    let date = text[..colon].trim_end_matches(|character: char| character.is_ascii_digit());
    if !date.ends_with([' ', 't']) {
        return Some((text, 0.0));
    }
    let rest = &text[date.len()..];
    let digits = rest.split(|c: char| !c.is_ascii_digit() && c != ':').next()?;
    let time = NaiveTime::parse_from_str(digits, "%H:%M:%S")
        .or_else(|_| NaiveTime::parse_from_str(digits, "%H:%M"))
        .ok()?;
    let seconds = match time.num_seconds_from_midnight() {
        seconds if rest.ends_with("am") => seconds % 43_200,
        seconds if rest.ends_with("pm") => seconds % 43_200 + 43_200,
        seconds => seconds,
    };
    Some((&date[..date.len() - 1], f64::from(seconds) / 86_400.0))
}

fn tokens(text: &str) -> Option<Vec<Token<'_>>> {
    let mut tokens = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches([' ', '-', '/', '.', ',', '_', '\'', ':', '(', ')']);
        let Some(first) = rest.chars().next() else { return Some(tokens) };
        let is_same_kind =
            |c: char| if first.is_ascii_digit() { c.is_ascii_digit() } else { c.is_alphabetic() };
        let (token, after) = rest.split_at(rest.find(|c| !is_same_kind(c)).unwrap_or(rest.len()));
        match token {
            "" => return None,
            _ if first.is_ascii_digit() => {
                tokens.push(Token::Digits(token.parse().ok()?, token.len()));
            }
            "st" | "nd" | "rd" | "th" | "of" => {}
            _ if token.parse::<Weekday>().is_ok() => {}
            _ => tokens.push(Token::Word(token)),
        }
        rest = after;
    }
}

/// The month of an English, French, German, Spanish or Portuguese name, whole or cut short.
pub(crate) fn month_number(word: &str) -> Option<u32> {
    const MONTHS: [&str; 12] = [
        "january janvier januar enero janeiro",
        "february février februar febrero fevereiro",
        "march mars märz mrz marzo março",
        "april avril abril",
        "may mai mayo maio",
        "june juin juni junio junho",
        "july juillet juli julio julho",
        "august août agosto",
        "september septembre septiembre setembro",
        "october octobre oktober octubre outubro",
        "november novembre noviembre novembro",
        "december décembre dezember diciembre dezembro",
    ];
    let is_named = |names: &str| word.len() >= 3 && names.split(' ').any(|n| n.starts_with(word));
    let mut months = (1..).zip(MONTHS).filter(|(_, names)| is_named(names));
    months.next().filter(|_| months.next().is_none()).map(|(month, _)| month)
}
