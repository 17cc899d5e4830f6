//! Lists what must be predicted: each series in each of its periods.

use std::collections::HashMap;

use calibrant_core::{Code, Result};
use calibrant_model::{Node, Quantity};
use calibrant_solve::groups_of;

use super::cell::Cell;
use super::grid::{
    MOST_PERIODS, MOST_TIMES, Period, Rhythm, evenly, pace, period_of, rhythm_of, slack,
};
use super::horizons::{Horizons, serves};
use super::quantities::quantities;
use crate::study::{Observation, Study};

/// One series in one period.
#[derive(Clone, Copy)]
pub(super) struct Question {
    /// Its index among [`quantities`].
    pub series: usize,
    pub period: Period,
    /// The observation that it is about, by index, if that has its own standard error or inputs.
    row: Option<usize>,
    /// Whether its bands are wanted.
    pub banded: bool,
    /// Whether it counts towards cumulative contrasts.
    pub summed: bool,
}

/// Where a series finds its answers, by index among the questions.
#[derive(Default)]
pub(super) struct Layout<'a> {
    pub points: Vec<usize>,
    /// Those of the study's [`Horizons`], and of later data, that are not among its points.
    pub other_points: Vec<usize>,
    pub observed: Vec<(&'a Observation, usize)>,
}

pub(super) struct Questions<'a> {
    pub list: Vec<Question>,
    pub series: Vec<Layout<'a>>,
    /// For each series, the group of compartments that it reads, if the model has several.
    groups: Vec<Option<usize>>,
    /// The last moment that any of them is about.
    pub end: f64,
    /// Whether the answers keep their distributions.
    pub detailed: bool,
    known: HashMap<Key, usize>,
}

/// A series, a period, and what sets a row apart from others in that period.
type Key = (usize, (i64, i64), Option<u64>, Option<usize>);

/// Refuses a horizon that lies before the model's start, or too far beyond it.
pub(super) fn check_horizon(
    study: &Study,
    summed_from: Option<f64>,
    to: f64,
    scenarios: usize,
) -> Result<()> {
    let clock = &study.model().clock;
    if !(to.is_finite() && to > clock.start - slack(study)) {
        return Err(Code::BadTime.bad_input(format!(
            "the model starts at {}, so it cannot be projected to {to}",
            clock.start
        )));
    }
    let units = Rhythm::units(clock, pace(study));
    let count = |quantity: &Quantity| {
        rhythm_of(study, quantity.output)
            .as_ref()
            .unwrap_or(&units)
            .count(summed_from.unwrap_or(to), to)
    };
    let periods = quantities(study).iter().map(count).sum::<f64>() * scenarios as f64;
    if periods > MOST_PERIODS {
        return Err(Code::OverLimit.bad_input(format!("a forecast to {to} is over the limit of {MOST_PERIODS} periods for all series and scenarios"))
            .with_help(format!("time is in {}s from {}; choose an earlier time, or fewer scenarios", clock.unit.name(), clock.start)));
    }
    Ok(())
}

impl<'a> Questions<'a> {
    /// Through the period that starts at `to`. Periods from `summed_from` on can be summed, and
    /// those of `later` rows are among them.
    pub fn new(study: &'a Study, to: f64, summed_from: Option<f64>, later: &[Observation]) -> Self {
        let clock = &study.model().clock;
        let quantities = quantities(study);
        let rhythms: Vec<_> =
            quantities.iter().map(|quantity| rhythm_of(study, quantity.output)).collect();
        let own: Vec<_> = rhythms
            .iter()
            .map(|rhythm| rhythm.as_ref().map(|rhythm| rhythm.periods(clock, to)))
            .collect();
        let pace = pace(study);
        let slack = slack(study);
        let units = Rhythm::units(clock, pace);
        let unit_times = units.spread_times(to);
        let nodes: Vec<Node> = quantities.iter().map(|quantity| quantity.node).collect();
        let groups = groups_of(study.model(), study.inputs(), &nodes);
        // One subject's times say nothing about another.
        let mut by_group: HashMap<Option<usize>, Vec<&Period>> = HashMap::new();
        for (&group, periods) in groups.iter().zip(&own) {
            for key in [Some(None), group.map(Some)].into_iter().flatten() {
                by_group.entry(key).or_default().extend(periods.iter().flatten());
            }
        }
        let times_of = |(group, periods): (_, Vec<_>)| {
            (group, shared_times(study, to, &unit_times, periods.into_iter()))
        };
        let shared_times: HashMap<_, _> = by_group.into_iter().map(times_of).collect();

        let mut horizons = Horizons::new(study, to);
        horizons.ahead.truncate(MOST_TIMES);
        let closings: Vec<Period> = horizons.ahead.iter().map(|own| own.closing(study)).collect();

        let mut questions = Self {
            list: Vec::new(),
            series: Vec::new(),
            groups,
            end: clock.start,
            detailed: false,
            known: HashMap::new(),
        };
        for (series, (quantity, periods)) in quantities.iter().zip(own).enumerate() {
            let mut layout = Layout::default();
            let mut at_rows = HashMap::new();
            let rows = study.observations().iter().enumerate().filter(|(_, seen)| {
                Some(seen.output) == quantity.output && seen.row.time < to + slack
            });
            for (position, seen) in rows {
                let period = period_of(study, seen, pace);
                let index = questions.ask(series, period, Some((position, seen)));
                if seen.own_inputs.is_empty() && !seen.is_incomplete() {
                    at_rows.entry(period.key()).or_insert(index);
                }
                layout.observed.push((seen, index));
            }
            let spans = study.model().graph.spans_period(quantity.node);
            let periods = match (periods, spans) {
                _ if quantity.is_drift => with_times(Vec::new(), &knots(study, quantity, to), pace),
                (Some(periods), true) => periods,
                (None, true) => with_times(Vec::new(), &unit_times, pace),
                // What needs no period can be read whenever anything else is.
                (periods, false) => {
                    let times = &shared_times[&questions.groups[series]];
                    with_times(periods.unwrap_or_default(), times, pace)
                }
            };
            let later = later
                .iter()
                .filter(|seen| Some(seen.output) == quantity.output && seen.row.time < to + slack);
            let later = later.map(|seen| period_of(study, seen, pace));
            let closes = horizons.reads_at_close(study, quantity.output);
            let ahead = horizons.ahead.iter().chain(closings.iter().filter(|_| closes));
            for wanted in ahead.copied().filter(|_| !quantity.is_drift).chain(later) {
                let at =
                    periods.partition_point(|own| own.time < wanted.time - 1e-6 * wanted.length);
                if !periods.get(at).is_some_and(|own| serves((own.time, own.length), wanted, spans))
                {
                    layout.other_points.push(questions.ask(series, wanted, None));
                }
            }
            for period in periods {
                layout.points.push(
                    at_rows
                        .get(&period.key())
                        .copied()
                        .unwrap_or_else(|| questions.ask(series, period, None)),
                );
            }
            let points = layout.points.iter().chain(&layout.other_points).copied();
            for index in points.chain(layout.observed.iter().map(|&(_, index)| index)) {
                questions.list[index].banded = true;
            }
            let rhythm = rhythms[series].as_ref().unwrap_or(&units);
            let summed_from = summed_from.filter(|_| !quantity.is_drift);
            for period in summed_from.map_or(Vec::new(), |from| rhythm.tiles(clock, from, to)) {
                let index = questions.ask(series, period, None);
                questions.list[index].summed = true;
            }
            questions.series.push(layout);
        }
        for Question { series, period, .. } in &questions.list {
            let spans = study.model().graph.spans_period(nodes[*series]);
            questions.end = questions.end.max(period.last_moment(spans));
        }
        questions
    }

    /// Rows that would have the same bands share a question.
    fn ask(&mut self, series: usize, period: Period, row: Option<(usize, &Observation)>) -> usize {
        let spread = row.and_then(|(_, seen)| seen.own_spread).map(f64::to_bits);
        let is_unique = |seen: &Observation| !seen.own_inputs.is_empty() || seen.is_incomplete();
        let unique = row.filter(|(_, seen)| is_unique(seen)).map(|(row, _)| row);
        let row = unique.or(spread.and(row).map(|(row, _)| row));
        *self.known.entry((series, period.key(), spread, unique)).or_insert_with(|| {
            self.list.push(Question { series, period, row, banded: false, summed: false });
            self.list.len() - 1
        })
    }

    /// Their indices by group and then by time, so that a pass has the least to solve.
    pub fn in_order(&self) -> Vec<usize> {
        let group = |index: usize| self.groups[self.list[index].series];
        let time = |index: usize| self.list[index].period.time;
        let mut order: Vec<usize> = (0..self.list.len()).collect();
        order.sort_by(|&a, &b| group(a).cmp(&group(b)).then(time(a).total_cmp(&time(b))));
        order
    }

    /// Some of them, by index, in the terms of the study or of one of its scenarios.
    pub fn cells<'b>(&self, study: &'b Study, indices: &[usize]) -> Vec<Cell<'b>> {
        let quantities = quantities(study);
        let measurements: Vec<_> = quantities
            .iter()
            .map(|quantity| study.model().measurement_of(quantity.output?))
            .collect();
        let cell = |&index: &usize| {
            let Question { series, period, row, banded, .. } = self.list[index];
            match (row, measurements[series].filter(|_| banded)) {
                (Some(row), _) => Cell::observed(study, &study.observations()[row], period),
                (None, Some(measurement)) => Cell::measured(study, measurement, period),
                (None, None) => Cell::expected(quantities[series].node, period),
            }
        };
        indices.iter().map(cell).collect()
    }
}

/// The times of a drift's knots, and `to`.
fn knots(study: &Study, drift: &Quantity, to: f64) -> Vec<f64> {
    let model = study.model();
    let own = model.drifts.iter().find(|own| own.name == drift.name);
    // A spline bends between its knots.
    let every = own.map_or(1.0, |own| own.every / if own.degree > 1 { 4.0 } else { 1.0 });
    let count = ((to - model.clock.start) / every - 1e-6).ceil() as usize;
    let knots = evenly(count, MOST_TIMES).map(|knot| model.clock.start + knot as f64 * every);
    let on_a_step = |time: f64| model.clock.start + (time - model.clock.start).floor();
    let mut times: Vec<f64> =
        knots.chain([to]).map(|time| if model.discrete { on_a_step(time) } else { time }).collect();
    times.dedup();
    times
}

/// `periods`, and one like its neighbour at each of `times` where none starts.
fn with_times(mut periods: Vec<Period>, times: &[f64], pace: f64) -> Vec<Period> {
    let missing = |&time: &f64| {
        let reached = periods.partition_point(|period| period.time < time + period.slack());
        let neighbour = periods.get(reached.saturating_sub(1));
        let is_new = neighbour.is_none_or(|period| (period.time - time).abs() >= period.slack());
        is_new.then(|| Period {
            time,
            length: neighbour.map_or(pace, |period| period.length),
            pace,
        })
    };
    let added: Vec<Period> = times.iter().filter_map(missing).collect();
    periods.extend(added);
    periods.sort_by(|a, b| a.time.total_cmp(&b.time));
    periods
}

/// The times at which compartments are read: every pace, the starts of the outputs' periods, and `to`.
fn shared_times<'a>(
    study: &Study,
    to: f64,
    unit_times: &[f64],
    periods: impl Iterator<Item = &'a Period>,
) -> Vec<f64> {
    if study.model().discrete {
        return unit_times.to_vec();
    }
    let slack = slack(study);
    let in_order = |mut times: Vec<f64>| {
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier < slack);
        times
    };
    let starts = in_order(periods.map(|period| period.time).collect());
    let starts = evenly(starts.len(), MOST_TIMES).map(|index| starts[index]);
    in_order(starts.chain(unit_times.iter().copied()).chain([to]).collect())
}
