//! What the words in a table's headings mean.

use std::borrow::Cow;

use calibrant_core::time::TimeUnit;
use unicode_normalization::UnicodeNormalization;

/// Makes full-width letters, dashes and spaces plain.
pub(crate) fn plain_characters(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return text.into();
    }
    let plain = |character: char| match character {
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' => None,
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(character as u32 - 0xfee0),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some('-'),
        '‘' | '’' | 'ʼ' => Some('\''),
        _ if character.is_whitespace() || character.is_control() => Some(' '),
        _ => Some(character),
    };
    text.chars().filter_map(plain).collect::<String>().into()
}

/// Marks that point to a footnote.
pub(crate) fn is_footnote_mark(character: char) -> bool {
    "*†‡§¶¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉ".contains(character)
}

/// With each accent joined to its letter, which is how most programs store it.
pub(crate) fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() }
}

/// A name without its letter case, spacing, footnote marks and Unicode form.
pub(crate) fn fold(name: &str) -> String {
    let lower = plain_characters(&composed(name)).to_lowercase();
    let bare = lower.trim().trim_end_matches(is_footnote_mark);
    // In a short name such as `S*` or `CD4-`, the sign is part of the name.
    let bare = if bare.len() > 3 { bare } else { lower.trim() };
    let words = bare.split([' ', '_', '-']).filter(|word| !word.is_empty());
    let folded = words.collect::<Vec<_>>().join(" ").replace(" /", "/").replace("/ ", "/");
    if bare.ends_with('-') { folded + "-" } else { folded }
}

/// The letters and digits of a heading, as words in lower case.
pub(crate) fn words(heading: &str) -> Vec<String> {
    let words = heading.split(|character: char| !character.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// As [`fold`], for a cell that names a group: `-1` is not `1`.
pub(crate) fn label(text: &str) -> String {
    if text.trim_start().starts_with('-') { format!("-{}", fold(text)) } else { fold(text) }
}

/// Whether `names` has this one, whatever its letter case and spacing.
pub(crate) fn is_among(names: &[String], name: &str) -> bool {
    names.iter().any(|other| fold(other) == fold(name))
}

/// What a column of times counts in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TimeWord {
    Time,
    Date,
    Year,
    Quarter,
    Month,
    Week,
    Day,
    /// An hour, a minute or a second.
    Short(TimeUnit),
}

pub(crate) fn time_word(word: &str) -> Option<TimeWord> {
    Some(match word {
        "time" | "times" | "t" | "when" | "zeit" | "temps" | "tiempo" | "timepoint" => {
            TimeWord::Time
        }
        "date" | "dates" | "datum" | "fecha" | "datetime" | "timestamp" => TimeWord::Date,
        "year" | "years" | "yr" | "jahr" | "année" | "annee" | "año" | "ano" | "anno" | "jaar" => {
            TimeWord::Year
        }
        "quarter" | "quarters" | "qtr" | "quartal" | "trimestre" => TimeWord::Quarter,
        "month" | "months" | "monat" | "mois" | "mes" => TimeWord::Month,
        "week" | "weeks" | "wk" | "isoweek" | "woche" | "semaine" | "semana" => TimeWord::Week,
        "day" | "days" | "tag" | "jour" | "día" | "dia" => TimeWord::Day,
        "hour" | "hours" | "hrs" => TimeWord::Short(TimeUnit::Hour),
        "minute" | "minutes" | "mins" => TimeWord::Short(TimeUnit::Minute),
        "seconds" | "secs" => TimeWord::Short(TimeUnit::Second),
        _ => return None,
    })
}

/// A measure of a value's uncertainty. Intervals carry their confidence level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spread {
    StandardError,
    Low(f64),
    High(f64),
    Interval(f64),
}

/// What a heading says about the cells under it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Time(TimeWord),
    Series,
    Value,
    Period,
    Spread(Spread),
    /// Tells populations apart, so its rows are not replicates.
    Group,
    /// Holds no numbers to read.
    Remark,
}

pub(crate) fn role(heading: &str) -> Option<Role> {
    let words = words(heading);
    if let Some(spread) = spread(&words) {
        return Some(Role::Spread(spread));
    }
    let joined = words.join(" ");
    let prefixes = ["time in ", "time ", "calendar ", "iso "];
    let bare = prefixes.iter().find_map(|prefix| joined.strip_prefix(prefix)).unwrap_or(&joined);
    if let Some(word) = time_word(bare) {
        return Some(Role::Time(word));
    }
    Some(match joined.strip_suffix(" name").unwrap_or(&joined) {
        "series" | "variable" | "name" | "indicator" | "measure" | "output" | "metric"
        | "quantity" | "outcome" | "observable" | "category" => Role::Series,
        "value" | "values" | "count" | "counts" | "estimate" | "number" | "n" | "observed"
        | "observation" | "measurement" | "obs value" | "data value" | "val" | "wert"
        | "valeur" | "valor" => Role::Value,
        "period" | "duration" | "period length" | "time period" => Role::Period,
        "region" | "state" | "county" | "country" | "district" | "province" | "area" | "city"
        | "location" | "geography" | "jurisdiction" | "place" | "fips" | "sex" | "gender"
        | "age" | "age group" | "race" | "stratum" | "scenario" => Role::Group,
        "note" | "notes" | "source" | "sources" | "comment" | "comments" | "footnote" | "id"
        | "replicate" | "rep" | "repeat" | "sample" | "reference" | "index" | "row" => Role::Remark,
        _ => return None,
    })
}

fn spread(words: &[String]) -> Option<Spread> {
    let (mut level, mut is_interval, mut kept) = (0.95, false, Vec::new());
    for word in words {
        let letters = word.trim_matches(|character: char| character.is_ascii_digit());
        let digits = word.trim_matches(char::is_alphabetic);
        if !digits.is_empty() {
            level = f64::from(digits.parse::<u8>().ok().filter(|n| (50..100).contains(n))?) / 100.0;
        }
        match letters {
            "ci" | "confidence" | "conf" | "cl" | "ui" | "cri" => is_interval = true,
            "" | "interval" | "limit" | "bound" | "pct" | "percent" => {}
            word => kept.push(word),
        }
    }
    Some(match kept.concat().as_str() {
        "se" | "sem" | "stderr" | "stderror" | "standarderror" | "sd" | "std" | "stdev"
        | "stddev" | "standarddeviation" => Spread::StandardError,
        "low" | "lower" | "lo" | "lwr" | "lcl" | "lci" | "lb" => Spread::Low(level),
        "high" | "upper" | "hi" | "upr" | "ucl" | "uci" | "ub" => Spread::High(level),
        "" if is_interval => Spread::Interval(level),
        _ => return None,
    })
}

/// Splits `deaths (SE)` or `lower_deaths` into the words of a series' name and the measure.
pub(crate) fn spreads_of(heading: &str, joints: &[&str]) -> Vec<(Vec<String>, Spread)> {
    let words = words(heading);
    let mut found = Vec::new();
    for length in 1..words.len().min(6) {
        let (name, suffix) = words.split_at(words.len() - length);
        found.extend(spread(suffix).map(|spread| (name.to_vec(), spread)));
        let (prefix, name) = words.split_at(length);
        let name = if joints.contains(&name[0].as_str()) { &name[1..] } else { name };
        found.extend(spread(prefix).map(|spread| (name.to_vec(), spread)));
    }
    found
}

/// Whether a row or column sums up the others.
pub(crate) fn is_summary(heading: &str) -> bool {
    const SUMMARIES: &[&str] = &[
        "total", "totals", "subtotal", "sum", "mean", "average", "avg", "median", "all", "overall",
        "change", "gesamt", "summe",
    ];
    words(heading).iter().any(|word| SUMMARIES.contains(&word.as_str()))
}

/// Whether what stands in the place of a time sums up the others: `Total`, but not `2020 (all ages)`.
pub(crate) fn is_total_of_times(text: &str) -> bool {
    is_summary(text.split(['(', '[', ':']).next().unwrap_or_default())
}

/// Whether a group's name says that it holds the other groups: `Total`, `All ages`, `Both sexes`.
pub(crate) fn is_total_of_groups(text: &str) -> bool {
    let words = words(text);
    match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["all", "other" | "others", ..] => false,
        ["total" | "totals" | "subtotal" | "overall" | "gesamt" | "insgesamt", ..]
        | ["all" | "both"]
        | ["all" | "both", _]
        | ["grand", "total"] => true,
        _ => false,
    }
}

/// Whether a heading could be a state's or a country's code.
pub(crate) fn is_code(heading: &str) -> bool {
    heading.len() == 2 && heading.bytes().all(|letter| letter.is_ascii_uppercase())
}

/// Whether a title or a note says that the numbers are scaled.
pub(crate) fn mentions_scale(text: &str) -> bool {
    let lower = text.to_lowercase();
    ["thousands", "millions", "000s"].iter().any(|word| lower.contains(word))
}

pub(crate) fn unit_of(word: TimeWord) -> Option<TimeUnit> {
    match word {
        TimeWord::Year => Some(TimeUnit::Year),
        TimeWord::Month => Some(TimeUnit::Month),
        TimeWord::Week => Some(TimeUnit::Week),
        TimeWord::Day => Some(TimeUnit::Day),
        TimeWord::Short(unit) => Some(unit),
        _ => None,
    }
}

/// Whether a heading says that its column numbers replicates.
pub(crate) fn is_replicate(heading: &str) -> bool {
    ["replicate", "rep", "repeat"].contains(&fold(heading).as_str())
}
