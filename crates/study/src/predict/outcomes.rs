//! The table of draw × series × period under one scenario, with and without measurement noise.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use calibrant_core::random::stream;
use calibrant_core::time::same_time;
use calibrant_core::{Calendar, Code, Result};
use calibrant_infer::Watcher;
use calibrant_solve::{Probe, Tolerance};
use ndarray::ArrayView3;
use rayon::prelude::*;

use super::cell::{Cell, MOST_PROBES};
use super::draws::pooled;
use super::grid::Period;
use super::mixture::Distribution;
use super::paths::{Failure, Flaws, Paths};
use super::quantiles::Quantiles;
use super::quantities::quantities;
use super::results::Point;
use crate::posterior::Noise;
use crate::study::Study;

/// More draws than this are thinned.
pub const MOST_DRAWS: usize = 40_000;
/// The values held at once. A larger table is made in several passes.
const MOST_VALUES: usize = 6_000_000;

/// What a study's draws predict. The table is never held whole: it is read a pass at a time.
///
/// A draw's drifts, and a cell's noise, depend on the seed but not on the scenario, the horizon or
/// what else is read. So scenarios are paired, and all readers see the same numbers.
pub struct Outcomes<'a> {
    pub(super) study: Cow<'a, Study>,
    /// The values of the unknowns in each draw.
    pub(super) draws: Arc<[Vec<f64>]>,
    pub(super) tolerance: Tolerance,
    pub(super) watcher: &'a dyn Watcher,
    seed: u64,
}

/// One cell in every draw.
pub struct Column<'a> {
    /// The cell's place among those that were asked for.
    pub index: usize,
    cell: &'a Cell<'a>,
    paths: &'a Paths,
    probes: Range<usize>,
    seed: u64,
    /// The outputs that can be predicted, by whose order the streams of noise are numbered.
    outputs: &'a [usize],
}

impl<'a> Outcomes<'a> {
    /// Of draws given as chain × draw × unknown, thinned if there are very many.
    pub fn of(
        study: &'a Study,
        draws: ArrayView3<f64>,
        seed: u64,
        watcher: &'a dyn Watcher,
    ) -> Result<Self> {
        Self::check_shape(study, draws)?;
        Ok(Self::new(study, pooled(draws, MOST_DRAWS), seed, watcher))
    }

    pub(super) fn check_shape(study: &Study, draws: ArrayView3<f64>) -> Result<()> {
        let unknowns = study.model().fitted_count();
        let (_, _, given) = draws.dim();
        if draws.is_empty() || given != unknowns {
            return Err(Code::NoData.bad_input(format!(
                "a prediction needs at least one draw of the study's {unknowns} unknowns"
            )));
        }
        Ok(())
    }

    /// Of all these draws. Past their last knots, drifts go on at random.
    pub fn new(
        study: &'a Study,
        draws: impl Into<Arc<[Vec<f64>]>>,
        seed: u64,
        watcher: &'a dyn Watcher,
    ) -> Self {
        // Tighter than a calibration's, since a contrast is a small difference between two solutions.
        let tolerance = study.tolerance().tightened(0.1);
        Self { study: study.with_future(seed), draws: draws.into(), tolerance, watcher, seed }
    }

    /// The same draws in a variant of the study, such as a scenario.
    pub fn under<'b>(&'b self, study: &'b Study) -> Outcomes<'b> {
        Outcomes { study: study.with_future(self.seed), draws: Arc::clone(&self.draws), ..*self }
    }

    /// Some of the draws, by index, solved at a tighter `relative` tolerance.
    pub(super) fn tightened(&self, draws: &[usize], relative: f64) -> Outcomes<'_> {
        Outcomes {
            draws: draws.iter().map(|&draw| self.draws[draw].clone()).collect(),
            tolerance: self.tolerance.tightened((relative / self.tolerance.relative).min(1.0)),
            ..self.under(&self.study)
        }
    }

    pub fn draw_count(&self) -> usize {
        self.draws.len()
    }

    /// Gives `read` the cells' columns in order, as many at a time as there is room for. Returns
    /// the draws that failed, in order.
    ///
    /// A pass solves only the groups of compartments that it reads, and only as far as it reads them.
    pub fn for_each_pass(
        &self,
        cells: &[Cell],
        mut read: impl FnMut(&[Column]),
    ) -> Result<Vec<Failure>> {
        let draws: Vec<&[f64]> = self.draws.iter().map(Vec::as_slice).collect();
        let outputs: Vec<usize> =
            quantities(&self.study).iter().filter_map(|quantity| quantity.output).collect();
        let model = self.study.model();
        let limits = model.changes.iter().flat_map(|change| [Some(change.from), change.to]);
        let changes: Vec<f64> = limits.filter_map(|time| model.number(time?)).collect();
        let mut failures = Vec::new();
        let mut waiting = cells.iter().enumerate().peekable();
        while waiting.peek().is_some() {
            let mut probes: Vec<Probe> = Vec::new();
            let mut pass = Vec::new();
            while let Some((index, cell)) = waiting.next_if(|_| {
                pass.is_empty() || (probes.len() + MOST_PROBES) * draws.len() <= MOST_VALUES
            }) {
                pass.push((index, cell, probes.len()..probes.len() + cell.probes.len()));
                probes.extend_from_slice(&cell.probes);
            }
            // A month's start may round to just before a change that begins or ends with it.
            for probe in &mut probes {
                let change = changes.iter().copied().find(|&time| same_time(time, probe.time));
                probe.time = change.unwrap_or(probe.time);
            }
            let paths = &Paths::solve(&self.study, &draws, &probes, self.tolerance, self.watcher)?;
            let column = |(index, cell, probes)| Column {
                index,
                cell,
                paths,
                probes,
                seed: self.seed,
                outputs: &outputs,
            };
            read(&pass.into_iter().map(column).collect::<Vec<_>>());
            failures.extend_from_slice(&paths.failures);
            failures.sort_by_key(|failure| failure.draw);
            failures.dedup_by_key(|failure| failure.draw);
        }
        Ok(failures)
    }

    /// What `read` makes of each cell's column.
    pub fn map<T: Send>(
        &self,
        cells: &[Cell],
        read: impl Fn(&Column) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut found = Vec::with_capacity(cells.len());
        self.for_each_pass(cells, |columns| found.par_extend(columns.par_iter().map(&read)))?;
        Ok(found)
    }

    /// Why a draw failed, and its values.
    pub(super) fn explain(&self, Failure { draw, cause }: Failure) -> String {
        format!("{cause}, with {}", self.study.prior().describe(&self.draws[draw]))
    }
}

impl Column<'_> {
    /// The model's value in each draw. NaN where it is undefined, or the solve failed.
    pub fn expected(&self) -> Vec<f64> {
        self.paths.column(self.probes.start)
    }

    /// The distribution of a measurement in each draw. Empty unless the cell is measured.
    pub fn noises(&self) -> impl Iterator<Item = Noise> {
        let columns: Vec<Vec<f64>> =
            self.probes.clone().map(|probe| self.paths.column(probe)).collect();
        (0..columns[0].len()).map_while(move |draw| {
            let value = |probe: usize| columns.get(probe).map_or(0.0, |column| column[draw]);
            self.cell.noise(&std::array::from_fn::<_, MOST_PROBES, _>(value))
        })
    }

    /// What would be measured in each draw. NaN also where the value has no distribution.
    pub fn replicates(&self) -> Vec<f64> {
        let Some(measurement) = self.cell.measurement else { return self.expected() };
        let (time, length) = self.cell.period.key();
        let name = match self.cell.repeat {
            0 => format!("noise {time} {length}"),
            repeat => format!("noise {time} {length} {repeat}"),
        };
        let series = self.outputs.partition_point(|&output| output < measurement.output);
        let rng = &mut stream(self.seed, &name, series);
        let draw = |noise: Noise| match self.cell.reported {
            Some((value, share)) => noise.draw_final(value, share.expected, share.sd(), rng),
            None => noise.draw(rng),
        };
        self.noises().map(draw).collect()
    }

    /// Both the value and its replicate.
    pub fn values(&self) -> Values {
        let expected = self.expected();
        let mut predictive = self.replicates();
        let mut is_noiseless = false;
        // To drop a draw would hide that it went where the noise cannot follow.
        for (measured, &value) in predictive.iter_mut().zip(&expected) {
            if measured.is_nan() {
                is_noiseless |= value.abs() > 0.0;
                *measured = value;
            }
        }
        Values { expected, predictive, is_noiseless }
    }

    /// The bands of its [`Column::values`], with their distributions if it is `detailed`.
    pub(super) fn point(&self, values: Values, calendar: Calendar, detailed: bool) -> Point {
        let both = [&values.expected, &values.predictive];
        let distributions =
            detailed.then(|| Arc::new(both.map(|own| Distribution::of(own.clone()))));
        let Period { time, length, .. } = self.cell.period;
        let expected = Quantiles::of(values.expected);
        let predictive =
            self.cell.measurement.map_or(expected, |_| Quantiles::of(values.predictive));
        Point {
            time,
            period: length,
            date: calendar.date(time),
            expected,
            predictive,
            distributions,
        }
    }

    pub(super) fn flaws(&self) -> Flaws {
        self.paths.flaws[self.probes.start]
    }
}

/// A cell's value in each draw, without noise and with it.
pub struct Values {
    pub expected: Vec<f64>,
    pub predictive: Vec<f64>,
    /// Whether some draw got no noise, since it is outside what its measurement allows.
    pub is_noiseless: bool,
}
