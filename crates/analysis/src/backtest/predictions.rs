//! Sets a fit's predictions beside the baseline's and the truth, and combines several fits'.

use std::collections::HashMap;

use calibrant_core::format::{self, plural};
use calibrant_core::time::Timescale;
use calibrant_core::{Calendar, Code, Message};
use calibrant_study::predict::{Combine, Distribution, FlatBaseline, Quantiles, Scored, Target};
use calibrant_study::study::{Study, Truth};
use calibrant_tables::{Reading, Row};
use rayon::prelude::*;

/// The name of the model that combines several studies.
pub const ENSEMBLE: &str = "ensemble";

/// One model's forecast from one origin, of one series in one period.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prediction {
    /// The study's name, or `ensemble`.
    pub model: String,
    /// As it was given.
    pub origin: String,
    /// The output's name. A region is its last subscript.
    pub series: String,
    /// The output's label with any region, or else the same as `series`.
    pub label: String,
    /// The periods after the last that any series had. A row that was late has 0 or less.
    pub horizon: i64,
    /// A date, which is the period's last day if the table gives that, or else the model's time.
    pub time: String,
    /// What would be measured.
    pub quantiles: Quantiles,
    /// What the hubs' flat baseline predicted.
    pub baseline: Option<Quantiles>,
    /// The exact values that came, of which replicates have several.
    pub observed: Vec<f64>,
    /// Whether it counts in the scores, which are of the targets that all models predicted.
    pub is_compared: bool,
    /// The period's start, on the clock of the whole backtest.
    #[doc(hidden)]
    pub start: f64,
}

impl Prediction {
    /// One for each value that came.
    #[doc(hidden)]
    pub fn scored(&self) -> impl Iterator<Item = Scored<'_>> {
        self.observed.iter().map(|&observed| Scored {
            series: &self.series,
            observed,
            band: self.quantiles,
            baseline: self.baseline,
            flat: None,
        })
    }

    /// What the models share.
    pub(super) fn target(&self) -> [&str; 3] {
        [&self.origin, &self.series, &self.time]
    }
}

/// One model's forecasts from one origin.
#[derive(Default)]
pub struct Forecasts {
    pub predictions: Vec<Prediction>,
    /// One for each prediction.
    distributions: Vec<Distribution>,
    /// Each series' name, and its final values as (time, value).
    pub truths: Vec<(String, Vec<(f64, f64)>)>,
    pub messages: Vec<Message>,
}

/// Whose forecasts they are.
pub struct Source<'a> {
    pub model: &'a str,
    pub origin: &'a str,
    pub region: Option<&'a str>,
    /// The study at the origin.
    pub past: &'a Study,
    pub truth: &'a Truth,
    /// That of the whole backtest.
    pub clock: &'a Timescale,
}

impl Forecasts {
    /// From the distribution of each target. One that no draw predicts is left out.
    pub fn new(source: &Source, targets: &[Target], distributions: Vec<Distribution>) -> Self {
        let mut pairs: Vec<_> = targets.iter().copied().zip(distributions).collect();
        pairs.retain(|(_, distribution)| !distribution.at(0.5).is_nan());
        let by_series = pairs.par_chunk_by(|(a, _), (b, _)| a.output == b.output);
        let parts: Vec<(Self, usize)> = by_series.map(|pairs| source.series(pairs)).collect();
        let mut all = Self::default();
        let mut missed = 0;
        for (part, unscored) in parts {
            all.predictions.extend(part.predictions);
            all.distributions.extend(part.distributions);
            all.truths.extend(part.truths);
            missed += unscored;
        }
        all.messages.extend((missed > 0).then(|| {
            Code::RowsLeftOut.warning(format!(
                "not scored, as censored, incomplete or out of step with the earlier rows: {}",
                plural(missed, "value")
            ))
        }));
        all
    }

    /// The weighted combination of the targets that all of the `members` share.
    pub fn combined(members: &[(f64, &Self)], combine: Combine) -> Vec<Prediction> {
        let indexed: Vec<(f64, HashMap<_, _>)> = (members.iter())
            .map(|&(weight, member)| {
                let targets = member.predictions.iter().map(Prediction::target);
                (weight, targets.zip(&member.distributions).collect())
            })
            .collect();
        let ensemble = |first: &Prediction| {
            let parts =
                indexed.iter().map(|(weight, own)| Some((*weight, *own.get(&first.target())?)));
            let quantiles = combine.apply(&parts.collect::<Option<Vec<_>>>()?).quantiles();
            Some(Prediction { model: ENSEMBLE.to_owned(), quantiles, ..first.clone() })
        };
        let Some((_, first)) = members.first() else { return Vec::new() };
        first.predictions.par_iter().filter_map(ensemble).collect()
    }
}

impl Source<'_> {
    /// The forecasts of one series, and the count of its values among them that can't be scored.
    fn series(&self, pairs: &[(Target, Distribution)]) -> (Forecasts, usize) {
        let Self { past, truth, .. } = *self;
        let (first, _) = pairs[0];
        let output = &past.model().outputs[first.output];
        let series = self.in_region(&output.name);
        let label = match (&output.label, self.region) {
            (None, _) => series.clone(),
            (Some(label), None) => label.clone(),
            (Some(label), Some(region)) => format!("{label} [{region}]"),
        };
        let rows: Vec<&Row> = truth.rows(past, first.output).collect();
        let on_truth = |time| translated(time, &past.model().clock, &truth.clock);
        let mut baseline = FlatBaseline::of(past);
        let mut forecasts = Forecasts::default();
        let mut unscored = 0;
        for (target, distribution) in pairs {
            let period = target.period;
            let start = on_truth(period.time);
            let slack = 1e-6 * period.length;
            let within =
                |row: &&&Row| (start - slack..start + period.length - slack).contains(&row.time);
            let is_its = |row: &&&Row| {
                row.time < start + slack
                    && (!target.spans || (row.period - period.length).abs() < slack)
            };
            let own = rows.iter().filter(within).filter(is_its);
            let observed: Vec<f64> = own.filter_map(|row| final_value(row)).collect();
            unscored += rows.iter().filter(within).count() - observed.len();
            forecasts.predictions.push(Prediction {
                model: self.model.to_owned(),
                origin: self.origin.to_owned(),
                series: series.clone(),
                label: label.clone(),
                horizon: target.horizon,
                time: self.time(target),
                quantiles: distribution.quantiles(),
                baseline: baseline.at(target.output, period.time, period.length),
                observed,
                is_compared: true,
                start: translated(period.time, &past.model().clock, self.clock),
            });
            forecasts.distributions.push(distribution.clone());
        }
        let is_alike =
            |row: &&&Row| !first.spans || (row.period / first.period.length - 1.0).abs() < 0.12;
        let point =
            |row: &&Row| Some((translated(row.time, &truth.clock, self.clock), final_value(row)?));
        forecasts.truths.push((series, rows.iter().filter(is_alike).filter_map(point).collect()));
        (forecasts, unscored)
    }

    fn in_region(&self, name: &str) -> String {
        match (self.region, name.strip_suffix(']')) {
            (None, _) => name.to_owned(),
            (Some(region), None) => format!("{name}[{region}]"),
            (Some(region), Some(open)) => format!("{open},{region}]"),
        }
    }

    fn time(&self, target: &Target) -> String {
        let calendar: Calendar = self.past.calendar();
        let period = target.period;
        if !calendar.has_dates() {
            return format::exact(calibrant_core::numeric::rounded(period.time, 12));
        }
        let model = self.past.model();
        let mut seen = self.past.observations().iter();
        let like = seen.rfind(|seen| {
            model.array_of_output(seen.output) == model.array_of_output(target.output)
        });
        match like.is_some_and(|seen| seen.row.stated - seen.row.time > 0.5 * seen.row.period) {
            true => calendar.end(period.end()),
            false => calendar.name(period.time),
        }
    }
}

fn final_value(row: &Row) -> Option<f64> {
    match row.reading {
        Reading::Exact(value) if !row.is_partial => Some(value),
        _ => None,
    }
}

/// The same moment on another clock. A model that starts with its data has one for each origin.
pub fn translated(time: f64, from: &Timescale, to: &Timescale) -> f64 {
    let by_date = || {
        let day = from.date_at(time)?;
        let rest = (time - from.time_of(day)?) * from.unit.days() / to.unit.days();
        Some(to.time_of(day)? + rest)
    };
    if from == to { time } else { by_date().unwrap_or(time) }
}
