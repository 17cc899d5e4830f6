//! Fourier–Motzkin elimination: linear inequalities become one interval for each unknown, whose
//! ends depend only on the unknowns before it.

use std::collections::{BTreeMap, BTreeSet};

/// Elimination can square the number of rows at each turn. Past this many, it is given up.
const MOST_ROWS: usize = 2_000;

/// `constant + Σ coefficient * unknown > 0`
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Row {
    pub coefficients: BTreeMap<usize, f64>,
    pub constant: f64,
    /// The constraints that it follows from.
    pub origins: BTreeSet<usize>,
}

impl Row {
    /// The value of `unknown` at which the row is just met, the others being `x`.
    pub fn limit(&self, unknown: usize, x: &[f64]) -> f64 {
        let others = self.coefficients.iter().filter(|(index, _)| **index != unknown);
        -others.fold(self.constant, |sum, (&index, factor)| sum + factor * x[index])
            / self.coefficients[&unknown]
    }

    /// Whether it bounds `unknown` from below.
    pub fn is_floor(&self, unknown: usize) -> bool {
        self.coefficients[&unknown] > 0.0
    }

    fn holds_throughout(&self, ranges: &[[f64; 2]]) -> bool {
        let least =
            |(&index, &factor): (&usize, &f64)| factor * ranges[index][usize::from(factor < 0.0)];
        self.constant + self.coefficients.iter().map(least).sum::<f64>() >= 0.0
    }

    /// What a floor and a ceiling of `unknown` together say about the other unknowns.
    fn combine(floor: &Row, ceiling: &Row, unknown: usize) -> Row {
        let scales = [floor, ceiling].map(|row| row.coefficients[&unknown].abs().recip());
        let sum = |a: f64, b: f64| {
            let (a, b) = (a * scales[0], b * scales[1]);
            if (a + b).abs() <= 1e-13 * a.abs() { 0.0 } else { a + b }
        };
        let coefficient = |row: &Row, index| row.coefficients.get(index).copied().unwrap_or(0.0);
        let coefficients = (floor.coefficients.keys().chain(ceiling.coefficients.keys()))
            .map(|index| (*index, sum(coefficient(floor, index), coefficient(ceiling, index))))
            .filter(|&(index, factor)| index != unknown && factor != 0.0)
            .collect();
        Row {
            coefficients,
            constant: sum(floor.constant, ceiling.constant),
            origins: &floor.origins | &ceiling.origins,
        }
    }
}

/// The values open to one unknown once those before it are chosen.
#[derive(Clone, Debug)]
pub(super) struct Interval {
    pub unknown: usize,
    pub range: [f64; 2],
    /// Further limits, each involving earlier unknowns.
    pub rows: Vec<Row>,
}

impl Interval {
    pub fn ends(&self, x: &[f64]) -> [f64; 2] {
        self.rows.iter().fold(self.range, |[low, high], row| {
            let limit = row.limit(self.unknown, x);
            if row.is_floor(self.unknown) { [low.max(limit), high] } else { [low, high.min(limit)] }
        })
    }

    /// How often the usual limit is not the active one. Each switch puts a kink in the density.
    fn switches(&self, typical: &[Vec<f64>]) -> usize {
        let mut counts: BTreeMap<[Option<usize>; 2], usize> = BTreeMap::new();
        for x in typical {
            let active = self
                .ends(x)
                .map(|end| self.rows.iter().position(|row| row.limit(self.unknown, x) == end));
            *counts.entry(active).or_default() += 1;
        }
        typical.len() - counts.into_values().max().unwrap_or(0)
    }
}

pub(super) enum Failure {
    /// These constraints cannot all hold within the ranges.
    Infeasible(BTreeSet<usize>),
    TooManyRows,
}

/// An interval for each unknown, in the order in which to choose them. `typical` points, such as
/// draws from the prior, decide that order.
pub(super) fn eliminate(
    rows: &[Row],
    ranges: &[[f64; 2]],
    typical: &[Vec<f64>],
) -> Result<Vec<Interval>, Failure> {
    let mut system = Remaining {
        rows: Vec::new(),
        ranges: ranges.to_vec(),
        origins: vec![Default::default(); ranges.len()],
    };
    rows.iter().try_for_each(|row| system.add(row.clone()))?;
    let mut eliminated: Vec<Interval> = Vec::new();
    while let Some(interval) = system.smoothest(typical) {
        let unknown = interval.unknown;
        system.rows.retain(|row| !row.coefficients.contains_key(&unknown));
        let [floors, ceilings] = [0, 1].map(|side| {
            let (end, sign) = (interval.range[side], [1.0, -1.0][side]);
            let origins = system.origins[unknown][side].clone();
            let own = Row {
                coefficients: BTreeMap::from([(unknown, sign)]),
                constant: -sign * end,
                origins,
            };
            let rows =
                interval.rows.iter().filter(|row| row.is_floor(unknown) == (side == 0)).cloned();
            rows.chain(end.is_finite().then_some(own)).collect::<Vec<Row>>()
        });
        for floor in &floors {
            ceilings
                .iter()
                .try_for_each(|ceiling| system.add(Row::combine(floor, ceiling, unknown)))?;
        }
        eliminated.push(interval);
    }
    let tied: BTreeSet<usize> = eliminated.iter().map(|interval| interval.unknown).collect();
    let free = (0..ranges.len()).filter(|unknown| !tied.contains(unknown));
    let free =
        free.map(|unknown| Interval { unknown, range: system.ranges[unknown], rows: Vec::new() });
    Ok(free.chain(eliminated.into_iter().rev()).collect())
}

struct Remaining {
    /// Rows in two unknowns or more. Those in one have become ranges.
    rows: Vec<Row>,
    ranges: Vec<[f64; 2]>,
    /// The constraints behind each end of each range.
    origins: Vec<[BTreeSet<usize>; 2]>,
}

impl Remaining {
    fn add(&mut self, row: Row) -> Result<(), Failure> {
        match row.coefficients.keys().collect::<Vec<_>>()[..] {
            [] if row.constant <= 0.0 => return Err(Failure::Infeasible(row.origins)),
            _ if row.holds_throughout(&self.ranges) => {}
            [&unknown] => {
                let side = usize::from(!row.is_floor(unknown));
                self.ranges[unknown][side] = row.limit(unknown, &[]);
                self.origins[unknown][side] = row.origins;
                let ([low, high], [floor, ceiling]) =
                    (self.ranges[unknown], &self.origins[unknown]);
                if low >= high {
                    return Err(Failure::Infeasible(floor | ceiling));
                }
            }
            _ => match self.rows.iter_mut().find(|other| other.coefficients == row.coefficients) {
                Some(parallel) if row.constant < parallel.constant => *parallel = row,
                Some(_) => {}
                None => self.rows.push(row),
            },
        }
        if self.rows.len() > MOST_ROWS { Err(Failure::TooManyRows) } else { Ok(()) }
    }

    /// The unknown whose elimination gives the fewest kinks, and then the fewest rows.
    fn smoothest(&self, typical: &[Vec<f64>]) -> Option<Interval> {
        let involved: BTreeSet<usize> =
            self.rows.iter().flat_map(|row| row.coefficients.keys().copied()).collect();
        let interval = |unknown: usize| {
            let rows = self
                .rows
                .iter()
                .filter(|row| row.coefficients.contains_key(&unknown))
                .cloned()
                .collect();
            Interval { unknown, range: self.ranges[unknown], rows }
        };
        involved
            .into_iter()
            .map(interval)
            .min_by_key(|interval| (interval.switches(typical), interval.rows.len()))
    }
}
