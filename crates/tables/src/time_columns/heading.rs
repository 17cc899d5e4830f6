//! What a heading says about the times under it.

use crate::words::{TimeWord, time_word, words};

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

pub(super) struct Heading(Vec<String>);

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
