//! Which lines of a table of vintages are versions of one row, and which version stood when.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use calibrant_core::Code;
use calibrant_core::format::plural;

use crate::Table;
use crate::grid::{Cell, Grid};
use crate::header::{Header, Layout};
use crate::levels;
use crate::number::{is_present, is_words};
use crate::reader::Reader;
use crate::vintages::Vintages;
use crate::words::{Role, is_among, is_replicate, role};

/// The most earlier editions that are read, and the most that a row is followed through.
const MOST_EDITIONS: usize = 24;

/// A line that says when it was published.
struct Version {
    line: usize,
    stamp: f64,
    /// The same for all versions of a row.
    row: usize,
    /// The same for all rows of a time.
    time: usize,
}

pub(crate) struct Revisions<'a> {
    grid: &'a Grid,
    header: &'a Header,
    /// In the order of the file.
    versions: Vec<Version>,
    /// The columns that may describe a row, but are not needed to tell it from the others.
    asides: Vec<usize>,
}

/// The same number for equal items, counting from 0.
fn numbered<T: Eq + Hash>(items: impl Iterator<Item = T>) -> Vec<usize> {
    let mut known = HashMap::new();
    let number = |item: T| {
        let next = known.len();
        *known.entry(item).or_insert(next)
    };
    items.map(number).collect()
}

fn distinct(numbers: &[usize]) -> usize {
    numbers.iter().max().map_or(0, |most| most + 1)
}

fn value_columns(header: &Header) -> Vec<usize> {
    match &header.layout {
        Layout::Rows { times, .. } => times.clone(),
        Layout::Long { values, .. } => [&[*values], &header.known[..]].concat(),
        Layout::Columns => header.known.clone(),
    }
}

/// Whether a column says which row a line is, by its heading or by an option.
fn names_rows(header: &Header, reader: &Reader, column: usize) -> bool {
    let heading = header.name(column);
    let options = reader.options;
    let arrays = reader.wanted.arrays();
    let is_headed_so =
        matches!(role(&heading), Some(Role::Group | Role::Period)) || is_replicate(&heading);
    matches!(header.layout, Layout::Long { names, .. } if names == column)
        || levels::all_columns(header, arrays).contains(&column)
        || is_among(&options.sum_over, &heading)
        || is_among(&options.replicates, &heading)
        || (is_headed_so && !is_among(&options.ignore, &heading))
}

impl<'a> Revisions<'a> {
    /// Of the `lines` that were chosen. A row is known by its time, its series and its groups, and
    /// by any other label that it takes to tell apart the rows of one vintage.
    pub fn new(
        (grid, header, reader): (&'a Grid, &'a Header, &Reader),
        vintages: &Vintages,
        lines: &[usize],
    ) -> Self {
        let stamped = lines.iter().filter_map(|&line| Some((line, vintages.stamp(grid, line)?)));
        let (lines, stamps): (Vec<usize>, Vec<f64>) = stamped.unzip();
        let cells = |column: usize| lines.iter().map(move |&line| grid.cell((line, column)));
        let labels = |column: usize| numbered(cells(column).map(|cell| levels::key(&cell.text())));
        let split = |groups: &[usize], by: &[usize]| numbered(groups.iter().zip(by));
        let refine = |groups: Vec<usize>, column: usize| split(&groups, &labels(column));

        let values = value_columns(header);
        let is_free = |column: &usize| *column != vintages.column && !values.contains(column);
        let columns = (0..header.headings.len()).filter(is_free);
        let (of_time, others): (Vec<usize>, Vec<usize>) =
            columns.partition(|&column| header.time.has(column));
        let (of_rows, mut asides): (Vec<usize>, Vec<usize>) =
            others.into_iter().partition(|&column| names_rows(header, reader, column));
        let times = of_time.into_iter().fold(vec![0; lines.len()], refine);
        let mut rows = of_rows.into_iter().fold(times.clone(), refine);

        let is_label =
            |cell: &Cell| !is_present(cell) || cell.text().parse::<i64>().is_ok() || is_words(cell);
        asides.retain(|&column| {
            let heading = header.name(column);
            !is_among(&reader.options.ignore, &heading)
                && !matches!(role(&heading), Some(Role::Spread(_)))
                && cells(column).all(is_label)
        });
        let editions = numbered(stamps.iter().map(|stamp| stamp.to_bits()));
        let told_apart = |rows: &[usize]| distinct(&split(rows, &editions));
        while told_apart(&rows) < lines.len() {
            let trial = |&column: &usize| {
                let own = labels(column);
                let finer = split(&rows, &own);
                // A column that numbers the lines would make each version a row of its own.
                let helps = distinct(&own) < lines.len() && told_apart(&finer) > told_apart(&rows);
                helps.then(|| ((told_apart(&finer), usize::MAX - distinct(&finer)), finer, column))
            };
            let best = asides.iter().filter_map(trial).max_by_key(|(merit, ..)| *merit);
            let Some((_, finer, column)) = best else { break };
            rows = finer;
            asides.retain(|&other| other != column);
        }
        let version = |at: usize| Version {
            line: lines[at],
            stamp: stamps[at],
            row: rows[at],
            time: times[at],
        };
        Self { grid, header, versions: (0..lines.len()).map(version).collect(), asides }
    }

    /// Each row's latest version among those that pass `test`, by the row's number.
    fn latest(&self, test: impl Fn(&Version) -> bool) -> Vec<Option<&Version>> {
        let mut latest: Vec<Option<&Version>> = vec![None; self.versions.len()];
        for version in self.versions.iter().filter(|version| test(version)) {
            if latest[version.row].is_none_or(|other| other.stamp < version.stamp) {
                latest[version.row] = Some(version);
            }
        }
        latest
    }

    /// Takes the lines that a later vintage replaces out of `lines`, and says what is odd about that.
    pub fn keep_latest(&self, lines: &mut Vec<usize>, table: &mut Table) {
        let Self { grid, header, .. } = *self;
        let latest = self.latest(|_| true);
        let is_replaced =
            |version: &Version| latest[version.row].is_some_and(|last| last.stamp > version.stamp);
        let replaced = self.versions.iter().filter(|version| is_replaced(version));
        let replaced: HashSet<usize> = replaced.map(|version| version.line).collect();
        for line in lines.extract_if(.., |line| replaced.contains(line)) {
            table.leave_out(grid, line, "replaced by a later vintage");
        }

        let before = self.latest(is_replaced);
        let pairs = before.iter().zip(&latest).filter_map(|(old, new)| old.zip(*new));
        let changes = |columns: Vec<usize>, test: fn(&Cell, &Cell) -> bool| {
            let mut found = Vec::new();
            for (old, new) in pairs.clone() {
                let places = columns.iter().map(|&column| [(old.line, column), (new.line, column)]);
                found.extend(places.filter(|&[old, new]| test(grid.cell(old), grid.cell(new))));
            }
            found
        };
        let withdrawn =
            changes(value_columns(header), |old, new| is_present(old) && !is_present(new));
        if let Some(&[_, first]) = withdrawn.first() {
            table.assume(format!(
                "A later vintage has a blank or a mark in place of {}, and that stands; the first is at {}.",
                plural(withdrawn.len(), "value"),
                grid.place(first)
            ));
        }
        let mut labels = self.asides.clone();
        labels.retain(|&column| role(&header.name(column)) != Some(Role::Remark));
        let is_renamed = |old: &Cell, new: &Cell| is_words(old) && is_words(new) && old != new;
        if let Some(&[old, new]) = changes(labels, is_renamed).first() {
            let (_, column) = new;
            let heading = header.name(column);
            table.warn(Code::AssumedReading, say!(
                "{}: this row was taken to revise {}, although its `{heading}` is `{}` and not `{}`; if it \
                 does, pass `⟨ignore={heading}⟩`, and otherwise choose with ⟨where⟩",
                grid.place(new),
                grid.line_name(old.0),
                grid.cell(new).shown(),
                grid.cell(old).shown()
            ));
        }
    }

    /// One line of each time, to show how the file writes them.
    pub fn one_of_each_time(&self) -> Vec<usize> {
        let mut seen = HashSet::new();
        let firsts = self.versions.iter().filter(|version| seen.insert(version.time));
        firsts.map(|version| version.line).collect()
    }

    /// When each time was added, by its number, and each vintage that added any, newest first.
    fn additions(&self) -> (Vec<f64>, Vec<f64>) {
        let mut added = vec![f64::INFINITY; self.versions.len()];
        for version in &self.versions {
            added[version.time] = added[version.time].min(version.stamp);
        }
        let mut starts: Vec<f64> =
            added.iter().copied().filter(|stamp| stamp.is_finite()).collect();
        starts.sort_by(|a, b| b.total_cmp(a));
        starts.dedup();
        (added, starts)
    }

    /// How many editions have been due by `now`, at their usual pace, since the last began.
    pub fn missed_editions(&self, now: f64) -> usize {
        let (_, starts) = self.additions();
        let gaps = starts.windows(2).take(MOST_EDITIONS).map(|pair| pair[0] - pair[1]);
        let mut gaps: Vec<f64> = gaps.collect();
        gaps.sort_by(f64::total_cmp);
        // An edition may come a little early.
        gaps.get(gaps.len() / 2).map_or(0, |usual| ((now - starts[0]) / usual + 0.2) as usize)
    }

    /// The lines that stood in each recent edition before the last, newest first. Unless they must
    /// be `whole`, they are only those of its recent times.
    ///
    /// An edition lasts from a vintage that adds a time until the next that does. It is taken as
    /// long after its start as the last one is, so that their newest rows are of one age.
    pub fn earlier_editions(&self, whole: bool) -> Vec<Vec<usize>> {
        let (added, starts) = self.additions();
        let stamps = self.versions.iter().map(|version| version.stamp);
        let Some((now, newest)) = stamps.reduce(f64::max).zip(starts.first()) else {
            return Vec::new();
        };
        let edition = |at: usize| {
            let limit = (starts[at] + (now - newest)).min(starts[at - 1].next_down());
            let oldest = starts.get(at + MOST_EDITIONS).filter(|_| !whole);
            let is_in = |version: &Version| {
                version.stamp <= limit && oldest.is_none_or(|&oldest| added[version.time] > oldest)
            };
            let latest = self.latest(is_in);
            let stands = |version: &&Version| {
                latest[version.row].is_some_and(|newest| newest.stamp == version.stamp)
            };
            self.versions.iter().filter(stands).map(|version| version.line).collect()
        };
        (1..starts.len()).take(MOST_EDITIONS).map(edition).collect()
    }
}
