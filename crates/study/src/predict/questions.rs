//! Lists what must be predicted: each series in each of its periods.

use std::collections::HashMap;

use calibrant_core::{Error, Result};
use calibrant_model::{Node, Quantity};
use calibrant_solve::ode::groups_of;

use super::grid::{MOST_TIMES, Period, Rhythm, pace, period_of, rhythm_of, slack, spans_a_period};
use super::horizons::{horizons, serves};
use super::paths::evenly;
use super::trajectory::missing_input;
use crate::study::{Observation, Study};

/// The most periods in a forecast, over all of its series and scenarios.
const MOST_PERIODS: f64 = 500_000.0;

/// One series in one period.
#[derive(Clone, Copy)]
pub(super) struct Question {
    /// Its index among [`quantities`].
    pub series: usize,
    pub period: Period,
    /// What a row's own standard error makes of the noise's last argument.
    pub own_spread: Option<f64>,
    /// The observation that it is about, by index, if that has its own values of inputs.
    pub own_row: Option<usize>,
    /// Whether its bands are wanted.
    pub banded: bool,
    /// Whether it counts towards cumulative contrasts.
    pub summed: bool,
}

/// Where a series finds its answers, by index among the questions.
#[derive(Default)]
pub(super) struct Layout<'a> {
    pub points: Vec<usize>,
    /// Those of the study's [`horizons`], and of later data, that are not among its points.
    pub other_points: Vec<usize>,
    pub observed: Vec<(&'a Observation, usize)>,
}

pub(super) struct Questions<'a> {
    pub list: Vec<Question>,
    pub series: Vec<Layout<'a>>,
    /// For each series, the group of compartments that it reads, if the model has several.
    pub groups: Vec<Option<usize>>,
    known: HashMap<Key, usize>,
}

/// A series, a period, and what sets a row apart from others in that period.
type Key = (usize, (i64, i64), Option<u64>, Option<usize>);

/// The outputs, the drifts, then the compartments, without any that needs an input which has no data.
pub(super) fn quantities(study: &Study) -> Vec<Quantity<'_>> {
    let mut quantities = study.model().quantities();
    quantities.retain(|quantity| missing_input(study, quantity).is_none());
    quantities.sort_by_key(|quantity| (quantity.output.unwrap_or(usize::MAX), !quantity.is_drift));
    quantities
}

/// Refuses a horizon that lies before the model's start, or too far beyond it.
pub(super) fn check_horizon(
    study: &Study,
    summed_from: Option<f64>,
    to: f64,
    scenarios: usize,
) -> Result<()> {
    let clock = &study.model().clock;
    if !(to.is_finite() && to > clock.start - slack(study)) {
        return Err(Error::bad_input(format!(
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
        return Err(Error::bad_input(format!("a forecast to {to} is over the limit of {MOST_PERIODS} periods for all series and scenarios"))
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

        let mut horizons = horizons(study, to).1;
        horizons.truncate(MOST_TIMES);

        let mut questions =
            Self { list: Vec::new(), series: Vec::new(), groups, known: HashMap::new() };
        for (series, (quantity, periods)) in quantities.iter().zip(own).enumerate() {
            let mut layout = Layout::default();
            let mut at_rows = HashMap::new();
            let rows = study.observations().iter().enumerate().filter(|(_, seen)| {
                Some(seen.output) == quantity.output && seen.row.time < to + slack
            });
            for (position, seen) in rows {
                let own_row = (!seen.own_inputs.is_empty()).then_some(position);
                let period = period_of(study, seen, pace);
                let index = questions.ask(series, period, seen.own_spread, own_row);
                if own_row.is_none() {
                    at_rows.entry(period.key()).or_insert(index);
                }
                layout.observed.push((seen, index));
            }
            let periods = match (periods, spans_a_period(study, quantity.node)) {
                _ if quantity.is_drift => with_times(Vec::new(), &knots(study, quantity, to), pace),
                (Some(periods), true) => periods,
                (None, true) => with_times(Vec::new(), &unit_times, pace),
                // What needs no period can be read whenever anything else is.
                (periods, false) => {
                    let times = &shared_times[&questions.groups[series]];
                    with_times(periods.unwrap_or_default(), times, pace)
                }
            };
            let spans = spans_a_period(study, quantity.node);
            let later = later
                .iter()
                .filter(|it| Some(it.output) == quantity.output && it.row.time < to + slack);
            let later = later.map(|seen| period_of(study, seen, pace));
            for wanted in horizons.iter().copied().filter(|_| !quantity.is_drift).chain(later) {
                let at = periods.partition_point(|it| it.time < wanted.time - 1e-6 * wanted.length);
                if !periods.get(at).is_some_and(|it| serves((it.time, it.length), wanted, spans)) {
                    layout.other_points.push(questions.ask(series, wanted, None, None));
                }
            }
            for period in periods {
                layout.points.push(
                    at_rows
                        .get(&period.key())
                        .copied()
                        .unwrap_or_else(|| questions.ask(series, period, None, None)),
                );
            }
            let points = layout.points.iter().chain(&layout.other_points).copied();
            for index in points.chain(layout.observed.iter().map(|seen| seen.1)) {
                questions.list[index].banded = true;
            }
            let rhythm = rhythms[series].as_ref().unwrap_or(&units);
            let summed_from = summed_from.filter(|_| !quantity.is_drift);
            for period in summed_from.map_or(Vec::new(), |from| rhythm.tiles(clock, from, to)) {
                let index = questions.ask(series, period, None, None);
                questions.list[index].summed = true;
            }
            questions.series.push(layout);
        }
        questions
    }

    fn ask(
        &mut self,
        series: usize,
        period: Period,
        own_spread: Option<f64>,
        own_row: Option<usize>,
    ) -> usize {
        *self
            .known
            .entry((series, period.key(), own_spread.map(f64::to_bits), own_row))
            .or_insert_with(|| {
                self.list.push(Question {
                    series,
                    period,
                    own_spread,
                    own_row,
                    banded: false,
                    summed: false,
                });
                self.list.len() - 1
            })
    }
}

/// The times of a drift's knots, and `to`.
fn knots(study: &Study, drift: &Quantity, to: f64) -> Vec<f64> {
    let model = study.model();
    let every = model.drifts.iter().find(|it| it.name == drift.name).map_or(1.0, |it| it.every);
    let count = ((to - model.clock.start) / every - 1e-6).ceil() as usize;
    let knots = evenly(count, MOST_TIMES).map(|knot| model.clock.start + knot as f64 * every);
    let on_a_step = |time: f64| model.clock.start + (time - model.clock.start).floor();
    let mut times: Vec<f64> =
        knots.chain([to]).map(|it| if model.discrete { on_a_step(it) } else { it }).collect();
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
