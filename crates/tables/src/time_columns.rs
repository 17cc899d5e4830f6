//! Which columns hold the time, where it runs down a table.

use std::borrow::Cow;

use crate::grid::{At, Cell, Grid};
use crate::moment::{Moment, moment};
use crate::number::{is_present, is_words};
use crate::words::{TimeWord, time_word, words};

/// A season that spans two years turns in the summer.
pub(crate) const FIRST_WEEK_OF_SEASON: u32 = 27;

/// Where times are, and what their heading says.
#[derive(Clone, Default)]
pub(crate) struct TimeColumns {
    pub main: usize,
    /// Columns that complete a year: its quarter, month, week or day.
    pub parts: Vec<(usize, TimeWord)>,
    /// The column with each period's last day, if `main` has its first.
    pub last: Option<usize>,
    pub word: Option<TimeWord>,
    /// The heading says that each date ends its period.
    pub ends: bool,
    /// Each date is the last day of the numbered week beside it.
    pub ends_its_week: bool,
    /// The heading says that the periods are weeks.
    pub is_weekly: bool,
    /// `2020-05` is a week and not a month.
    pub is_year_and_week: bool,
}

impl TimeColumns {
    pub fn headed(main: usize, heading: &str) -> Self {
        let words = words(heading);
        let named: Vec<TimeWord> = words.iter().filter_map(|word| time_word(word)).collect();
        let word = named.iter().rfind(|&&word| word != TimeWord::Time).copied();
        let ends = words.iter().any(|word| ["end", "ending", "ended"].contains(&word.as_str()));
        let ends = ends && named.contains(&TimeWord::Week);
        Self { main, word, ends, is_weekly: ends, ..Self::default() }
    }

    pub fn has(&self, column: usize) -> bool {
        column == self.main
            || Some(column) == self.last
            || self.parts.iter().any(|&(part, _)| part == column)
    }

    pub fn moment(&self, grid: &Grid, line: usize) -> Option<Moment> {
        moment(&self.joined(grid, (line, self.main)))
    }

    /// The time at `at`, with its parts from other columns.
    pub fn joined<'a>(&self, grid: &'a Grid, at: At) -> Cow<'a, Cell> {
        let mut joined = Cow::Borrowed(grid.cell(at));
        if let Some(week) = self.is_year_and_week.then(|| year_and_week(&joined)).flatten() {
            return Cow::Owned(week);
        }
        for &(column, word) in &self.parts {
            let part = grid.cell((at.0, column));
            if joined.is_empty() || !(is_present(part) || is_words(part)) {
                break;
            }
            if let Some(year) = year_in_season(&joined, part).filter(|_| word == TimeWord::Week) {
                joined = Cow::Owned(year);
            }
            let letter = match word {
                TimeWord::Quarter if is_present(part) => "Q",
                TimeWord::Week if is_present(part) => "W",
                _ => "",
            };
            joined = Cow::Owned(match moment(part) {
                Some(Moment::Number) | None => {
                    Cell::from_text(&format!("{} {letter}{:0>2}", joined.text(), part.text()))
                }
                Some(_) => part.clone(),
            });
        }
        joined
    }
}

/// `2020-05`, written as a week.
pub(crate) fn year_and_week(cell: &Cell) -> Option<Cell> {
    let text = cell.text();
    let (year, week) = text.split_once(['-', '/', '_', ' '])?;
    (year.len() == 4 && week.parse::<u8>().is_ok())
        .then(|| Cell::from_text(&format!("{year} W{week}")))
}

/// The first of the two years in `2019-20` or `2019/2020`.
pub(crate) fn first_of_season(cell: &Cell) -> Option<u32> {
    let text = cell.text();
    let (first, second) = text.split_once(['-', '/'])?;
    let year = first.parse::<u32>().ok().filter(|_| first.len() == 4)?;
    (second.len() > 1 && (year + 1).to_string().ends_with(second)).then_some(year)
}

/// The year of a season's week.
fn year_in_season(season: &Cell, week: &Cell) -> Option<Cell> {
    let is_early = week.text().parse::<u32>().ok()? >= FIRST_WEEK_OF_SEASON;
    Some(Cell::from_text(&(first_of_season(season)? + u32::from(!is_early)).to_string()))
}
