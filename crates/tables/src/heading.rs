//! What a heading says: about the times under it, and together with its neighbours.

use std::collections::HashMap;

use crate::grid::{Cell, Grid, Line};
use crate::moment::moment;
use crate::words::{TimeWord, fold, time_word, words};

/// Words that publishers run together, as in `weekendingdate`. Longer ones come first.
#[rustfmt::skip]
const JOINED: [&str; 19] = [
    "number", "ending", "report", "month", "start", "onset", "ended", "mmwr", "year", "week", "date",
    "epi", "iso", "end", "day", "num", "no", "as", "of",
];
/// Words for the day on which a table was made, which is not the time of its values.
#[rustfmt::skip]
const VINTAGES: [&str; 12] = [
    "updated", "update", "extracted", "issue", "version", "published", "release", "refreshed",
    "downloaded", "vintage", "modified", "created",
];

/// A heading's words, also where they are run together.
pub(crate) fn heading_words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    for letter in heading.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    let split = |word: String| {
        let mut parts = Vec::new();
        let mut rest = word.as_str();
        while let Some(part) = JOINED.iter().find(|part| rest.starts_with(*part)) {
            parts.push(part.to_string());
            rest = &rest[part.len()..];
        }
        if rest.is_empty() { parts } else { vec![word] }
    };
    words(&spaced).into_iter().flat_map(split).collect()
}

pub(crate) struct Heading(Vec<String>);

impl Heading {
    pub fn new(heading: &str) -> Self {
        Self(heading_words(heading))
    }

    fn has(&self, words: &[&str]) -> bool {
        self.0.iter().any(|word| words.contains(&word.as_str()))
    }

    fn time_words(&self) -> impl DoubleEndedIterator<Item = TimeWord> {
        self.0.iter().filter_map(|word| time_word(word))
    }

    /// What it counts in: the week, in both `year week` and `week of year`.
    pub fn word(&self) -> Option<TimeWord> {
        let before_of = self.0.iter().take_while(|word| *word != "of");
        let last = |words: Vec<TimeWord>| words.into_iter().rfind(|&word| word != TimeWord::Time);
        last(before_of.filter_map(|word| time_word(word)).collect())
            .or_else(|| last(self.time_words().collect()))
    }

    pub fn names(&self, word: TimeWord) -> bool {
        self.time_words().any(|other| other == word)
    }

    pub fn is_part_of_year(&self) -> bool {
        matches!(self.word(), Some(TimeWord::Quarter | TimeWord::Month | TimeWord::Week))
    }

    pub fn starts(&self) -> bool {
        self.has(&["start", "starting", "begin", "beginning", "from"])
    }

    pub fn ends(&self) -> bool {
        self.has(&["end", "ending", "ended", "through"])
    }

    pub fn is_vintage(&self) -> bool {
        self.has(&VINTAGES) || self.0.windows(2).any(|pair| pair == ["as", "of"])
    }
}

/// Whether a heading has a word for a time.
pub(crate) fn is_named(heading: &str) -> bool {
    Heading::new(heading).time_words().next().is_some()
}

/// Whether a heading may be that of a year or its part, as `MMWR Week` is and `Cases per week` is not.
pub(crate) fn is_part(heading: &str) -> bool {
    let heading = Heading::new(heading);
    let is_count =
        heading.has(&["per", "days", "weeks", "months", "years", "last", "past", "prior"]);
    heading.word().is_some() && heading.0.len() <= 4 && !is_count
}

/// Tells repeated headings apart by the row above, which may have merged cells, or below.
pub(crate) fn titles(grid: &Grid, line: usize, headings: &[String]) -> Vec<String> {
    let lines = &grid.lines;
    let above = line.checked_sub(1).map(|line| &lines[line]);
    let below =
        lines.get(line + 1).filter(|row| row.cells.iter().all(|cell| moment(cell).is_none()));
    let mut columns = HashMap::<String, Vec<usize>>::new();
    for (column, heading) in headings.iter().enumerate().filter(|(_, heading)| !heading.is_empty())
    {
        columns.entry(fold(heading)).or_default().push(column);
    }
    let mut titles = vec![String::new(); headings.len()];
    for repeated in columns.values().filter(|columns| columns.len() > 1) {
        let groups = |row: &Line| -> Vec<String> {
            let group = |&column: &usize| {
                let cells = (0..=column).rev().map(|left| row.cell(left));
                cells.map(Cell::text).find(|text| !text.is_empty()).unwrap_or_default().into()
            };
            repeated.iter().map(group).collect()
        };
        let differ = |groups: &Vec<String>| groups.iter().any(|group| *group != groups[0]);
        let found = above.into_iter().chain(below).map(groups).find(differ);
        for (&column, group) in repeated.iter().zip(found.unwrap_or_default()) {
            titles[column] = format!("{group} {}", headings[column]).trim().to_owned();
        }
    }
    titles
}
