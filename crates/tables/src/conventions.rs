//! The habits of publishers that a reader recognises.

use crate::grid::Grid;
use crate::period::Period;
use crate::words::{Spread, TimeWord};
use crate::{heading, words};

pub(crate) struct Conventions {
    /// The longer names of the headings on a line, by which repeated ones are told apart.
    pub titles: fn(&Grid, usize, &[String]) -> Vec<String>,
    /// Whether a heading has a word for a time among its others.
    pub names_time: fn(&str) -> bool,
    /// Whether a heading is that of a year or its part, and so not of values.
    pub names_time_part: fn(&str) -> bool,
    /// Whether dates under this word stand for more than a day, even in a model of days.
    pub names_period: fn(TimeWord) -> bool,
    /// Whether a heading to the left of a row of times may be meant as one of them.
    pub may_be_time: fn(&str) -> bool,
    /// Whether a heading in a row of times sums up the others.
    pub sums_up_times: fn(&str) -> bool,
    /// Whether a label marks its row as the total of others.
    pub marks_total: fn(&str) -> bool,
    /// Whether a heading may be the code of a place.
    pub is_place_code: fn(&str) -> bool,
    /// Whether a measure of error means nothing without its opposite.
    pub needs_partner: fn(Spread) -> bool,
    /// How far back a time reaches that ends its period, given the span that it names and the period.
    pub reach: fn(Option<Period>, Period) -> Option<Period>,
    /// Whether days are equal in a model of months or years, and offsets from UTC count.
    pub keeps_real_time: bool,
    /// The words that may join a measure of error to its series' name.
    pub spread_joints: &'static [&'static str],
}

impl Conventions {
    pub const USUAL: Self = Self {
        titles: heading::titles,
        names_time: heading::is_named,
        names_time_part: heading::is_part,
        names_period: |word| matches!(word, TimeWord::Week | TimeWord::Month),
        may_be_time: |heading| heading.starts_with(|first: char| first.is_ascii_digit()),
        sums_up_times: words::is_total_of_times,
        marks_total: words::is_total_of_groups,
        is_place_code: words::is_code,
        needs_partner: |spread| matches!(spread, Spread::Low(_) | Spread::High(_)),
        reach: |_, period| Some(period),
        keeps_real_time: true,
        spread_joints: &["of", "for"],
    };
}
