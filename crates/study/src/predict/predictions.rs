//! A forecast as hubs take it: each series in each period after the data, with its date.
//!
//! It needs no study to be read, so that of a combined forecast can be stored.

use std::collections::BTreeSet;

use calibrant_core::format::quoted;
use calibrant_core::{Code, Message};
use calibrant_model::{Op, Unary};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::grid::Period;
use super::horizons::Horizons;
use super::mixture::Distribution;
use super::quantiles::Quantiles;
use super::results::{BASELINE, Forecast, Series};
use crate::study::{Observation, Study};

/// Hubs may ask for periods that have been reported, and this many are kept.
const REPORTED_PERIODS: f64 = 8.0;

#[derive(Serialize, Deserialize)]
pub struct Predictions {
    pub study: String,
    /// The one region that was fitted, if the table has several.
    pub region: Option<String>,
    /// The end of the data.
    pub origin: Stamp,
    /// The length of their last period.
    pub days: f64,
    /// Scenario by scenario.
    pub series: Vec<Predicted>,
    pub warnings: Vec<Message>,
}

/// A time of the model, and the day that stands for it.
#[derive(Serialize, Deserialize)]
pub struct Stamp {
    pub time: f64,
    date: Option<String>,
}

/// One series under one scenario.
#[derive(Serialize, Deserialize)]
pub struct Predicted {
    pub scenario: String,
    pub name: String,
    /// The name without its subscripts.
    pub array: String,
    pub subscripts: Vec<Subscript>,
    pub is_measured: bool,
    /// Whether it is about a whole period.
    pub is_total: bool,
    /// Whether it is measured in whole numbers.
    pub is_count: bool,
    /// Whether it can't be below zero, although the noise that it is given may reach there.
    pub is_amount: bool,
    /// Whether it has a value in every period after the data.
    pub is_whole: bool,
    /// Whether it is a stock that the forecast has only at each period's start.
    pub is_read_early: bool,
    /// In order.
    pub periods: Vec<Prediction>,
}

#[derive(Serialize, Deserialize)]
pub struct Subscript {
    pub index: String,
    pub level: String,
}

/// One series in one period.
#[derive(Serialize, Deserialize)]
pub struct Prediction {
    /// The whole periods from the data's end to its own. The data's last period is 0.
    pub horizon: i64,
    pub end: Stamp,
    pub days: f64,
    /// Whether the series' final value is known that far.
    pub is_reported: bool,
    pub expected: Quantiles,
    pub predictive: Quantiles,
    /// The predictive one, if the forecast was made with them.
    pub distribution: Option<Distribution>,
}

impl Stamp {
    pub fn day(&self) -> Option<NaiveDate> {
        self.date.as_ref()?.parse().ok()
    }

    /// A period's end, or else its start if it stands for an `instant`.
    fn of(study: &Study, period: Period, instant: bool) -> Self {
        let clock = &study.model().clock;
        let time = period.last_moment(!instant);
        let day = if instant { clock.date_at(time) } else { clock.last_day_before(time) };
        Self { time, date: day.map(|day| day.to_string()) }
    }
}

impl Predictions {
    /// Those of a study that has no forecast yet, which tell where its data end.
    pub fn none(study: &Study) -> Self {
        let horizons = Horizons::new(study, study.model().clock.start);
        let last = horizons.rhythm.last();
        let until_origin = Period { time: horizons.origin - last.length, ..last };
        Self {
            study: study.name().to_owned(),
            region: study.files().region().map(str::to_owned),
            origin: match horizons.dates_instants {
                true => Stamp::of(study, last, true),
                false => Stamp { time: horizons.origin, ..Stamp::of(study, until_origin, false) },
            },
            days: last.length * study.clock().unit.days(),
            series: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn of(study: &Study, forecast: &Forecast) -> Self {
        let horizons = Horizons::new(study, forecast.to);
        let mut found = Self::none(study);
        for bands in forecast.scenarios.iter().map(|scenario| &scenario.bands) {
            let each =
                bands.series.iter().map(|own| predicted(study, &horizons, &bands.scenario, own));
            // A drift is forecast at its knots alone, so no other forecast would fill its periods.
            let is_drift = |name: &str| study.model().drifts.iter().any(|drift| drift.name == name);
            found.series.extend(each.filter(|own| own.is_whole || !is_drift(&own.name)));
            let lead = match bands.scenario.as_str() {
                BASELINE => String::new(),
                name => format!("under `{name}`, "),
            };
            let messages = Message::coded(&bands.warnings, &bands.messages);
            let messages = messages.iter().map(|own| own.code.warning(format!("{lead}{own}")));
            found.warnings.extend(messages);
        }
        found
    }
}

/// A warning of those among `series` that are stocks read too early.
pub fn read_early<'a>(series: impl Iterator<Item = &'a Predicted>) -> Option<Message> {
    let early = series.filter(|series| series.is_read_early).map(|series| &series.array);
    let names = BTreeSet::from_iter(early);
    (!names.is_empty()).then(|| {
        Code::MissingResult.warning(say!(
            "the forecast has {} only at the start of each period, not on the day that dates it; `⟨forecast()⟩` makes one that has",
            quoted(names, 5)
        ))
    })
}

fn predicted(study: &Study, horizons: &Horizons, scenario: &str, series: &Series) -> Predicted {
    let model = study.model();
    let output = model.outputs.iter().position(|output| output.name == series.name);
    let spans = output.is_some_and(|output| model.is_total(output));
    let is_drift = model.drifts.iter().any(|drift| drift.name == series.name);
    let closes = !is_drift && horizons.reads_at_close(study, output);
    let own = study.observations().iter().filter(|seen| Some(seen.output) == output);
    let last = horizons.rhythm.last();
    // Every row may be incomplete, so such a row vouches only for the time before the model starts.
    let vouched = |seen: &Observation| match seen.row.is_partial || seen.is_incomplete() {
        true => model.clock.start - last.length,
        false => seen.last_moment(model),
    };
    let reported = own.map(vouched).reduce(f64::max);

    let from = (horizons.origin - REPORTED_PERIODS * last.length).min(reported.unwrap_or(f64::MAX));
    let mut behind = horizons.rhythm.tiles(&model.clock, from, last.time);
    behind.retain(|period| period.time < horizons.origin - period.slack());
    let numbers = 1 - behind.len() as i64..;
    let mut periods = Vec::new();
    let mut is_read_early = false;
    for (&period, horizon) in behind.iter().chain(&horizons.ahead).zip(numbers) {
        let read = if closes { period.closing(study) } else { period };
        let unreported = |end: f64| read.last_moment(spans) > end + period.slack();
        let is_reported = horizon <= 0 && !reported.is_some_and(unreported);
        // An earlier release's forecast has a stock only at the start.
        let at_start = || series.point_in(period, spans).filter(|_| !is_reported);
        let Some(point) = series.point_in(read, spans).or_else(at_start) else { continue };
        is_read_early |= point.time < read.time - 1e-6 * period.length;
        let detail = point.distributions.as_deref().filter(|_| horizon >= -1 || !is_reported);
        periods.push(Prediction {
            horizon,
            end: Stamp::of(study, period, horizons.dates_instants && !spans),
            days: period.length * model.clock.unit.days(),
            is_reported,
            expected: point.expected,
            predictive: point.predictive,
            distribution: detail.map(|[_, predictive]| predictive.clone()),
        });
    }
    periods.retain(|period| period.predictive.iter().all(|(_, value)| value.is_finite()));
    let (array, subscripts) = study.member(&series.name).unwrap_or((&series.name, Vec::new()));
    let subscript =
        |(index, level): (&str, &str)| Subscript { index: index.into(), level: level.into() };
    let measurement = output.and_then(|output| model.measurement_of(output));
    Predicted {
        scenario: scenario.to_owned(),
        name: series.name.clone(),
        array: array.to_owned(),
        subscripts: subscripts.into_iter().map(subscript).collect(),
        is_measured: series.measured,
        is_total: spans,
        is_count: measurement.is_some_and(|measurement| measurement.family.counts()),
        is_amount: is_amount(study, output, series),
        is_whole: periods.iter().filter(|period| period.horizon > 0).count()
            == horizons.ahead.len(),
        is_read_early,
        periods,
    }
}

fn is_amount(study: &Study, output: Option<usize>, series: &Series) -> bool {
    let model = study.model();
    let is_integral = |node| matches!(model.graph.op(node), Op::Unary(Unary::Integral, _));
    let nodes = output
        .map(|output| model.graph.reachable_until(&[model.outputs[output].value], is_integral));
    let is_logarithm = |node| matches!(model.graph.op(node), Op::Unary(Unary::Log, _));
    let largest =
        series.points.iter().map(|point| point.expected.median().abs()).fold(0.0, f64::max);
    !nodes.into_iter().flatten().any(is_logarithm)
        && series.points.iter().all(|point| point.expected.at(0.0) >= -1e-6 * largest)
}
