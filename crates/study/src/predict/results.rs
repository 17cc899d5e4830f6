//! What a prediction gives: bands, contrasts and probabilities.

use std::sync::Arc;

use calibrant_core::Message;
use serde::{Deserialize, Serialize};

use super::mixture::{Combine, Distribution};
use super::quantiles::{Quantiles, Side};
use super::score::Against;
use crate::study::Observation;

/// The name of the scenario without changes.
pub const BASELINE: &str = "baseline";

/// Every output and compartment under one scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bands {
    /// [`BASELINE`], or the stem of a scenario's file.
    pub scenario: String,
    /// The outputs, the drifts, then the compartments, each in the model's order.
    pub series: Vec<Series>,
    /// What a reader should know, in sentences: failed solves, negative flows, inputs held.
    pub warnings: Vec<String>,
    /// The same with their codes. Empty in a forecast that an earlier release stored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub messages: Vec<Message>,
}

impl Bands {
    pub(super) fn new(scenario: &str, series: Vec<Series>) -> Self {
        Self { scenario: scenario.to_owned(), series, warnings: Vec::new(), messages: Vec::new() }
    }

    /// Adds warnings after those that it has.
    #[doc(hidden)]
    pub fn warn(&mut self, messages: impl IntoIterator<Item = Message>) {
        self.messages.extend(messages);
        self.warnings = Message::texts(&self.messages);
    }

    /// The output or compartment of this name.
    pub fn find(&self, name: &str) -> Option<&Series> {
        self.series.iter().find(|series| series.name == name)
    }

    /// The observations that lie outside their 95% predictive band.
    pub fn misses(&self) -> impl Iterator<Item = (&Series, &Observed)> {
        self.series.iter().flat_map(|series| {
            let outside = series.observed.iter().filter(|observed| observed.outside.is_some());
            outside.map(move |observed| (series, observed))
        })
    }
}

/// What a [`Series`] is in its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// An `output`, or a `drift`.
    Output,
    /// A `compartment`.
    Compartment,
}

/// The bands of one output or compartment over time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Series {
    /// Its name in the model.
    pub name: String,
    /// Its label, or its name if it has none.
    pub label: String,
    /// Output or compartment.
    pub role: Role,
    /// Whether it has measurement noise. Without any, the predictive band is the expected one.
    pub measured: bool,
    /// One point for each time, in order. Periods differ where those of the data do.
    pub points: Vec<Point>,
    /// Its bands in a hub's periods, then in those of later data, where these are not its own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub other_points: Vec<Point>,
    /// A compartment's bands between its points, in order, which only figures show.
    #[serde(skip)]
    #[doc(hidden)]
    pub between: Vec<Point>,
    /// Its data, in order. Only the baseline has any.
    pub observed: Vec<Observed>,
}

/// The bands of one period.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// The start of the period.
    pub time: f64,
    /// The length of the period.
    pub period: f64,
    /// The first day of the period, in a study with dates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub date: Option<String>,
    /// The model's value.
    pub expected: Quantiles,
    /// What would be measured.
    pub predictive: Quantiles,
    /// Both in more detail, if they are to be combined or exported.
    #[serde(skip)]
    pub(super) distributions: Option<Arc<[Distribution; 2]>>,
}

impl Point {
    /// Whether its period is this long, give or take the difference between two months.
    #[doc(hidden)]
    pub fn has_period_like(&self, period: f64) -> bool {
        (self.period - period).abs() <= 0.12 * period
    }
}

/// An observation beside the bands of its own period.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Observed {
    /// The time as a person would write it.
    pub when: String,
    /// The value, or the limit of a censored one.
    pub value: f64,
    /// For a censored observation, the side of `value` on which it lies.
    pub censored: Option<Side>,
    /// Whether it entered the likelihood.
    pub fitted: bool,
    /// Its period and what the model predicts for it.
    pub band: Point,
    /// The side of the 95% predictive band on which it lies, if it is not inside.
    pub outside: Option<Side>,
    /// Whether it is one of the later data that a forecast was scored against.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_later: bool,
    /// The share of its final value that an incomplete row is expected to hold. Its `band` is then
    /// for that share, and the series' points are for the whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<f64>,
}

impl Observed {
    pub(super) fn new(seen: &Observation, band: Point) -> Self {
        Self {
            when: seen.row.when.clone(),
            value: seen.row.reading.number(),
            censored: Side::of_limit(seen.row.reading),
            fitted: seen.fitted,
            outside: band.predictive.side_of(seen.row.reading),
            band,
            is_later: false,
            share: seen.row.share.map(|share| share.expected),
        }
    }
}

/// Projections of the same draws under the baseline and each scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The start of the last period.
    pub to: f64,
    /// The end of the last observed period, if there are observations.
    pub data_end: Option<f64>,
    /// How many draws were projected.
    pub draws: usize,
    /// The baseline first, then the scenarios in the order given.
    pub scenarios: Vec<Scenario>,
    /// What the bands take for granted about the future, in one sentence.
    #[serde(default)]
    pub assumption: String,
    /// The unknowns that added files and scenarios gave priors.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumptions: Vec<Assumption>,
    /// The text of each file whose lines were added to the model.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub additions: Vec<String>,
    /// How the baseline did against later data, if it has been given any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub against: Option<Against>,
    /// The runs that it combines, if it is of several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ensemble: Option<Combination>,
}

/// How several runs' forecasts were made into one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Combination {
    /// What was combined.
    pub combine: Combine,
    /// In the order given.
    pub runs: Vec<Share>,
}

/// One run's part in a combined forecast.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Share {
    /// Its folder, or its number and study.
    pub run: String,
    /// Its study's name.
    pub study: String,
    /// The weights sum to 1.
    pub weight: f64,
    /// How it did alone against later data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub against: Option<Against>,
}

/// An unknown that was added to a fitted model. It follows its prior, and owes nothing to the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assumption {
    /// Its name, after its scenario's and a dot if another scenario means something else by it.
    pub name: String,
    /// Its label, if it has one.
    pub label: Option<String>,
    /// Its prior as written.
    pub prior: String,
    /// The file and the line of that prior.
    pub place: String,
    /// The mean of its draws.
    pub mean: f64,
    /// Their 2.5% quantile.
    pub q025: f64,
    /// Their 97.5% quantile.
    pub q975: f64,
    /// Its value in each draw.
    #[serde(skip)]
    #[doc(hidden)]
    pub values: Vec<f64>,
    /// The log of its prior density in each draw.
    #[serde(skip)]
    #[doc(hidden)]
    pub log_prior: Vec<f64>,
}

/// What a [`Forecast`] says about one scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scenario {
    /// Its name, bands and warnings.
    #[serde(flatten)]
    pub bands: Bands,
    /// The text of its file. Empty for the baseline.
    pub definition: String,
    /// When its first change takes effect. None for the baseline.
    pub starts: Option<f64>,
    /// Whether it starts before the data end, and so says what might have been.
    pub counterfactual: bool,
    /// Each series against the baseline. Empty for the baseline.
    pub contrasts: Vec<Contrast>,
    /// The user's statements.
    pub probabilities: Vec<Probability>,
}

/// A scenario less the baseline, draw by draw, for one series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contrast {
    /// The series' name.
    pub series: String,
    /// The series' label.
    pub label: String,
    /// Output or compartment.
    pub role: Role,
    /// The start of the first period summed.
    pub from: f64,
    /// The start of the last period summed.
    pub to: f64,
    /// The difference in expected values, summed over those periods.
    pub cumulative: Quantiles,
    /// The share of draws in which that sum is negative.
    pub probability_of_fall: f64,
    /// The baseline's own sum over those periods, for scale.
    pub baseline: Quantiles,
    /// The difference in the last period alone.
    pub last: Quantiles,
    /// The mean of the summed difference. None in a forecast that an earlier release stored.
    #[serde(default)]
    pub mean: Option<f64>,
    /// The mean of the baseline's own sum, likewise.
    #[serde(default)]
    pub baseline_mean: Option<f64>,
    /// The share of draws in which the summed difference is positive, likewise.
    #[serde(default)]
    pub probability_of_rise: Option<f64>,
    /// For a stock, what its sum is called, such as `person-years`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// `cumulative`, `baseline` and `last` in more detail, if they are to be combined.
    #[serde(skip)]
    pub(super) distributions: Option<Arc<[Distribution; 3]>>,
}

/// How likely a statement is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Probability {
    /// The statement as the user wrote it, such as `H > A in 2022`.
    pub statement: String,
    /// The start of the period that it is about.
    pub time: f64,
    /// The share of draws in which it holds.
    pub probability: f64,
}
