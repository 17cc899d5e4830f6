//! The levels of a model's indices, as a table writes them.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use calibrant_core::index::{Arrays, Index};
use calibrant_core::{Code, Error};

use crate::grid::{At, Grid};
use crate::header::Header;
use crate::words::{composed, fold, is_total_of_groups, label};

/// The columns that are headed by an index's name or one of its labels.
pub(crate) fn columns_of(header: &Header, index: &Index) -> Vec<usize> {
    let named = |name: &String| {
        let columns = 0..header.headings.len();
        columns.filter(|&column| fold(&header.name(column)) == fold(name)).collect::<Vec<_>>()
    };
    index
        .labels
        .iter()
        .chain([&index.name])
        .map(named)
        .find(|columns| !columns.is_empty())
        .unwrap_or_default()
}

/// The columns that hold the levels of any of the model's indices.
pub(crate) fn all_columns(header: &Header, arrays: Option<&Arrays>) -> Vec<usize> {
    let indices = arrays.into_iter().flat_map(|arrays| &arrays.indices);
    indices.flat_map(|index| columns_of(header, index)).collect()
}

/// A level without its case and spacing, or as a whole number. `+` and `<` are part of it, and so is
/// the last digit of `1.10`.
pub(crate) fn key(level: &str) -> String {
    let whole = level.trim().parse::<f64>().ok().filter(|number| number.fract() == 0.0);
    whole.map_or_else(|| label(level), |number| number.to_string())
}

/// Finds a level as it is written, or else by its [`key`] or its number if no other level has that.
pub(crate) struct Positions {
    exact: HashMap<String, usize>,
    by_key: HashMap<String, Option<usize>>,
    by_number: HashMap<u64, Option<usize>>,
}

fn bits(level: &str) -> Option<u64> {
    level.trim().parse::<f64>().ok().map(f64::to_bits)
}

impl Positions {
    pub fn of(index: &Index) -> Self {
        let mut by_key = HashMap::new();
        let mut by_number = HashMap::new();
        for (position, level) in index.levels.iter().enumerate() {
            by_key.entry(key(level)).and_modify(|known| *known = None).or_insert(Some(position));
            if let Some(bits) = bits(level) {
                by_number.entry(bits).and_modify(|known| *known = None).or_insert(Some(position));
            }
        }
        Self { exact: index.levels.iter().cloned().zip(0..).collect(), by_key, by_number }
    }

    /// For a column that holds these `texts`. Where it has the level `1.1`, its `1.10` is another.
    pub fn beside<'t>(mut self, texts: impl Iterator<Item = Cow<'t, str>>) -> Self {
        for text in texts.filter(|text| self.exact.contains_key(text.as_ref())) {
            bits(&text).inspect(|bits| _ = self.by_number.remove(bits));
        }
        self
    }

    pub fn find(&self, text: &str) -> Option<usize> {
        let exact = self.exact.get(text).copied();
        exact
            .or_else(|| *self.by_key.get(&key(text))?)
            .or_else(|| *self.by_number.get(&bits(text)?)?)
    }
}

/// Adds the levels on these lines, and sorts them all, so that no result depends on the file's order.
pub(crate) fn add(grid: &Grid, header: &Header, lines: &[usize], index: &mut Index) {
    let Some(&column) = columns_of(header, index).first() else { return };
    let mut known: HashSet<String> = index.levels.iter().map(|level| key(level)).collect();
    for level in lines.iter().map(|&line| grid.cell((line, column)).text()) {
        let is_level = !level.is_empty() && !is_total_of_groups(&level);
        if is_level && known.insert(key(&level)) {
            index.levels.push(composed(&level).into_owned());
        }
    }
    index.levels.sort_by(|a, b| by_words_and_numbers(a, b));
}

/// `5-9` comes before `10-14`, and `site 2` before `site 10`.
fn by_words_and_numbers(a: &str, b: &str) -> Ordering {
    let parts = |text: &str| -> Vec<(usize, String)> {
        let letters: Vec<char> = text.to_lowercase().chars().collect();
        let runs = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        let part = |run: &[char]| {
            let text: String = run.iter().collect();
            match run[0].is_ascii_digit() {
                true => {
                    (text.trim_start_matches('0').len(), text.trim_start_matches('0').to_owned())
                }
                false => (usize::MAX, text),
            }
        };
        runs.map(part).collect()
    };
    match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(one), Ok(other)) => one.total_cmp(&other).then(a.cmp(b)),
        (Ok(_), Err(_)) => Ordering::Less,
        (Err(_), Ok(_)) => Ordering::Greater,
        _ => parts(a).cmp(&parts(b)),
    }
}

/// The error for a cell that names no level of `index`.
pub(crate) fn no_such_level(grid: &Grid, at: At, index: &Index) -> Error {
    let cell = grid.cell(at);
    grid.error(
        Code::NotInTable,
        at,
        format!("`{}` is not a level of `{}`", cell.shown(), index.name),
    )
    .with_help(format!("its levels are {}", index.listed()))
    .with_near_miss(&cell.text(), index.levels.iter().map(String::as_str))
}
