//! The forecast hubs' flat baseline, against which skill is measured.
//!
//! Its median is the last value. For each period ahead it adds one of the series' past changes, of
//! either sign. The sum's distribution comes from convolution on a grid, so it has no random error.

use std::collections::{BTreeMap, HashMap};

use calibrant_core::time::same_time;
use calibrant_model::{Op, Symbol, Unary};
use calibrant_tables::{Reading, Row};

use super::quantiles::{LEVELS, Quantiles};
use crate::study::Study;

/// The cells of the grid from 0 to the largest change. Counts that change by less are exact.
const CELLS: f64 = 2000.0;
/// A sum that spreads over more cells than this moves to a grid that is half as fine.
const MOST_CELLS: usize = 16_000;
/// A sum of more changes is normal, and only widens with the root of their number.
const MOST_STEPS: usize = 400;
/// Probabilities that differ by less are equal but for rounding.
const NEGLIGIBLE: f64 = 1e-11;

/// The baseline of a study's series, from every row that its table had by its cut.
pub struct FlatBaseline<'a> {
    study: &'a Study,
    /// By output and by the number of its rows that are known.
    walks: HashMap<(usize, usize), Option<Walk>>,
}

impl<'a> FlatBaseline<'a> {
    pub fn of(study: &'a Study) -> Self {
        Self { study, walks: HashMap::new() }
    }

    /// For an output in the period that starts at `time`. None if it has no change to go by.
    pub fn at(&mut self, output: usize, time: f64, period: f64) -> Option<Quantiles> {
        let study = self.study;
        let spans = study.model().is_total(output);
        let is_past = |row: &&Row| row.time < time || same_time(row.time, time);
        let rows: Vec<&Row> = study.published(output).filter(is_past).collect();
        let walk = self.walks.entry((output, rows.len())).or_insert_with(|| Walk::of(&rows, spans));
        let walk = walk.as_mut()?;
        let ahead = time - walk.time + if spans { period - walk.period } else { 0.0 };
        let steps = (ahead / walk.step).round().max(1.0);
        let scale = rescaling(study, output, walk.period, period);
        Some(Quantiles(walk.after(steps).map(|value| value * scale)))
    }
}

/// A series' last value, and the sums of its changes as far as they have been needed.
struct Walk {
    last: f64,
    time: f64,
    period: f64,
    /// The usual time from one row to the next.
    step: f64,
    /// 0, unless the series has been negative.
    floor: f64,
    /// The sizes of the past changes.
    changes: Vec<f64>,
    sum: Grid,
    /// The quantiles of the sum of one change, of two, and so on.
    spreads: Vec<[f64; LEVELS.len()]>,
}

impl Walk {
    fn of(rows: &[&Row], spans: bool) -> Option<Self> {
        let latest = rows.iter().rfind(|row| exact(row).is_some())?;
        let is_alike = |row: &&Row| !spans || is_of_a_kind(row.period, latest.period);
        let rows: Vec<&Row> = rows.iter().copied().filter(is_alike).collect();
        // Replicates count as their mean, and a time with only limits has no value.
        let level = |rows: &[&Row]| {
            let values: Vec<f64> = rows.iter().filter_map(|row| exact(row)).collect();
            (rows[0].time, values.iter().sum::<f64>() / values.len() as f64)
        };
        let (times, values): (Vec<f64>, Vec<f64>) =
            rows.chunk_by(|a, b| same_time(a.time, b.time)).map(level).unzip();
        let step = usual_gap(&times)?;
        let is_one_step = |&index: &usize| times[index] - times[index - 1] < 1.5 * step;
        let changes = (1..times.len()).filter(is_one_step);
        let changes = changes.map(|index| (values[index] - values[index - 1]).abs());
        let changes: Vec<f64> = changes.filter(|change| change.is_finite()).collect();
        let largest = changes.iter().copied().reduce(f64::max)?;
        let is_whole = largest <= CELLS && changes.iter().all(|change| change.fract() == 0.0);
        Some(Self {
            last: values.iter().copied().rfind(|value| !value.is_nan())?,
            time: latest.time,
            period: latest.period,
            step,
            floor: if values.iter().any(|&value| value < 0.0) { f64::NEG_INFINITY } else { 0.0 },
            changes,
            sum: Grid { cell: if is_whole { 1.0 } else { largest / CELLS }, masses: vec![1.0] },
            spreads: Vec::new(),
        })
    }

    fn after(&mut self, steps: f64) -> [f64; LEVELS.len()] {
        let added = (steps as usize).min(MOST_STEPS);
        while self.spreads.len() < added {
            self.sum.add(&self.changes);
            self.spreads.push(self.sum.quantiles());
        }
        let widening = (steps / added as f64).sqrt();
        self.spreads[added - 1].map(|spread| (self.last + widening * spread).max(self.floor))
    }
}

/// A distribution that is symmetric about 0, the middle one of its cells.
struct Grid {
    cell: f64,
    masses: Vec<f64>,
}

impl Grid {
    /// Adds one of `changes`, of either sign.
    fn add(&mut self, changes: &[f64]) {
        let mut shifts = BTreeMap::new();
        for change in changes {
            // One that falls between two cells is shared by them, so that rounding does not add up.
            let cells = change / self.cell;
            let shares = [(cells.floor(), 1.0 - cells.fract()), (cells.ceil(), cells.fract())];
            for (shift, share) in shares {
                *shifts.entry(shift as usize).or_insert(0.0) += 0.5 * share / changes.len() as f64;
            }
        }
        let reach = shifts.keys().last().copied().unwrap_or(0);
        let mut sum = vec![0.0; self.masses.len() + 2 * reach];
        for (shift, weight) in shifts {
            for (total, mass) in sum[reach + shift..].iter_mut().zip(&self.masses) {
                *total += weight * mass;
            }
        }
        // The falls mirror the rises.
        let both = sum.iter().zip(sum.iter().rev()).map(|(rise, fall)| rise + fall);
        let both: Vec<f64> = both.collect();
        let tail = both.iter().take_while(|&&mass| mass < 1e-6 * NEGLIGIBLE).count();
        self.masses = both[tail..both.len() - tail].to_vec();
        if self.masses.len() > MOST_CELLS {
            self.coarsen();
        }
    }

    fn coarsen(&mut self) {
        let middle = self.masses.len() / 2;
        let mut masses = vec![0.0; 2 * middle.div_ceil(2) + 1];
        for (place, mass) in (middle % 2..).zip(&self.masses) {
            masses[place / 2] += mass / 2.0;
            masses[place.div_ceil(2)] += mass / 2.0;
        }
        *self = Self { cell: 2.0 * self.cell, masses };
    }

    /// A level that falls between two values takes their mean, so the median is 0.
    fn quantiles(&self) -> [f64; LEVELS.len()] {
        let running = self.masses.iter().scan(0.0, |total, mass| {
            *total += mass;
            Some(*total)
        });
        let running: Vec<f64> = running.collect();
        let place = |level: f64| running.partition_point(|&total| total < level) as f64;
        let middle = (self.masses.len() / 2) as f64;
        LEVELS.map(|level| {
            self.cell * (place(level - NEGLIGIBLE).midpoint(place(level + NEGLIGIBLE)) - middle)
        })
    }
}

fn exact(row: &Row) -> Option<f64> {
    let Reading::Exact(value) = row.reading else { return None };
    Some(value)
}

/// The median gap between distinct times, which are in order.
pub(super) fn usual_gap(times: &[f64]) -> Option<f64> {
    let distinct = times.array_windows().filter(|[before, after]| !same_time(*before, *after));
    let mut gaps: Vec<f64> = distinct.map(|[before, after]| after - before).collect();
    gaps.sort_by(f64::total_cmp);
    gaps.get(gaps.len().checked_sub(1)? / 2).copied()
}

/// Months differ a little in length, and are still of a kind.
fn is_of_a_kind(period: f64, other: f64) -> bool {
    (period / other - 1.0).abs() <= 0.12
}

/// What scales an output's value to a period of another kind, such as a year's total to a quarter.
pub(super) fn rescaling(study: &Study, output: usize, from: f64, to: f64) -> f64 {
    if is_of_a_kind(to, from) || !is_a_total(study, output) { 1.0 } else { to / from }
}

/// Whether the output grows in proportion to its period, as an average or a `during` does not.
fn is_a_total(study: &Study, output: usize) -> bool {
    let graph = &study.model().graph;
    let value = study.model().outputs[output].value;
    let is_leaf = |node| matches!(graph.op(node), Op::Unary(Unary::Integral | Unary::Initial, _));
    let outside = graph.reachable_until(&[value], is_leaf);
    let is_level =
        |node: &_| matches!(graph.op(*node), Op::Symbol(Symbol::Period | Symbol::State(_)));
    study.model().graph.spans_period(value) && !outside.iter().any(is_level)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    /// The baseline in `year`, of a series from 2000 whose model starts only in 2002.
    fn baseline(cells: &[&str], year: f64) -> Option<Quantiles> {
        let model = "time year from 2002\ncompartment X = 1\nobserve X ~ normal(sd = 1)";
        let rows = (2000..).zip(cells).map(|(year, cell)| format!("{year},{cell}\n"));
        let table = format!("year,X\n{}", rows.collect::<String>());
        FlatBaseline::of(&Study::from_text(model, Some(&table)).unwrap()).at(0, year, 1.0)
    }

    #[test]
    fn it_equals_the_quantiles_of_every_sum_written_out() {
        let changes = [7.0, -7.0, 19.0, -19.0, 2.0, -2.0];
        let mut sums = vec![24.0];
        for steps in 1..=4 {
            sums = sums.iter().flat_map(|sum| changes.map(|change| sum + change)).collect();
            sums.sort_by(f64::total_cmp);
            let found = baseline(&["0", "7", "26", "24"], 2003.0 + f64::from(steps)).unwrap();
            for (level, value) in found.iter() {
                let rank = level * sums.len() as f64;
                let [low, high] = [rank - 1e-9, rank + 1e-9].map(|rank| sums[rank as usize]);
                assert_eq!(value, low.midpoint(high).max(0.0), "{steps} {level}");
            }
            assert_eq!(found.median(), 24.0);
        }
    }

    #[test]
    fn far_ahead_it_is_normal_and_a_series_that_was_negative_is_not_cut_off() {
        let cells = ["-0.31", "1.07", "0.55", "2.9", "2.2"];
        let variance = [1.38f64, 0.52, 2.35, 0.7].map(|change| change * change / 4.0);
        for steps in [300.0, 10_000.0] {
            let sd = (steps * variance.iter().sum::<f64>()).sqrt();
            for (level, value) in baseline(&cells, 2004.0 + steps).unwrap().iter() {
                let expected = Normal::new(2.2, sd).unwrap().inverse_cdf(level);
                assert!((value - expected).abs() < 0.01 * sd, "{steps} {level}: {value}");
            }
        }
    }

    #[test]
    fn a_gap_or_a_limit_is_no_change_and_steps_count_from_the_last_value() {
        let cells = ["100", "103", "", "500", "503", "<600"];
        assert_eq!(baseline(&cells, 2006.0).unwrap().interval(), (497.0, 509.0));
        assert_eq!(baseline(&["", "", "5"], 2003.0), None);
    }
}
