//! What to measure next: how much one more observation would narrow a forecast.
//!
//! Each posterior draw gives the forecast and a simulated measurement. The share of the forecast's
//! variance that the measurement explains is the share that seeing it would remove, on average
//! (the regression estimate of Strong, Oakley, Brennan and Breeze, 2015).

use calibrant_core::numeric::rounded;
use calibrant_core::random::stream;
use calibrant_core::time::same_time;
use calibrant_core::{Code, Message, Result, Source};
use calibrant_infer::Watcher;
use calibrant_infer::diagnostics::{mean, quantiles, variance};
use calibrant_solve::Probe;
use calibrant_study::posterior::{Noise, noise_probes};
use calibrant_study::predict::{
    DRAWS_SETTLED, UNSETTLED, at_draws, period_of_expression, settle, thinned,
};
use calibrant_study::study::Study;
use rayon::prelude::*;
use serde::Serialize;

const MOST_TIMES: usize = 16;
/// Measurements simulated from each draw.
const REPEATS: usize = 4;

/// Candidate measurements, ranked for one forecast.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NextMeasurement {
    /// What is forecast.
    pub target: String,
    /// The start of the period that it is forecast for.
    pub time: f64,
    /// The forecast's 2.5%, 50% and 97.5% points now.
    pub forecast: [f64; 3],
    /// The most useful first.
    pub candidates: Vec<Candidate>,
}

/// One more observation of a series.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The output's name.
    pub series: String,
    /// The start of the period.
    pub time: f64,
    /// The share by which the forecast's standard deviation is expected to shrink.
    pub narrowing: f64,
    /// Whether the series is fitted at that time already, so that this would be a repeat.
    pub is_repeat: bool,
}

/// A forecast to be narrowed, checked against the model.
pub(super) struct Question {
    study: Study,
    /// Without a choice by the user there are several, and the least certain is taken.
    targets: Vec<Target>,
    time: f64,
    /// Times that are chosen here are multiples of this.
    unit: f64,
}

struct Target {
    name: String,
    probe: Probe,
}

/// The period of the latest data on the output `name`, so that a quarterly series stays quarterly.
fn usual_period(study: &Study, name: &str) -> f64 {
    let latest =
        study.observations().iter().rfind(|seen| study.model().outputs[seen.output].name == name);
    latest.map_or(1.0, |seen| seen.row.period)
}

impl Question {
    pub fn new(study: &Study, target: Option<&str>, time: Option<f64>) -> Result<Self> {
        let (mut study, start) = (study.clone(), study.model().clock.start);
        let last = study.last_time().unwrap_or(start);
        let span = last - start;
        let is_brief = span > 0.0 && span < 0.1;
        let unit = if is_brief { 10_f64.powf(span.log10().floor() - 1.0) } else { 1.0 };
        let units = ((last + 0.5 * span) / unit - 1e-9).ceil().max((last / unit).floor() + 1.0);
        let is_given = time.is_some();
        let time = time.unwrap_or(rounded(units * unit, 15));
        if !(time.is_finite() && time >= start) {
            return Err(Code::BadTime.bad_input(say!(
                "⟨at⟩ must be a time from the model's start at {start}, not {time}"
            )));
        }
        let nodes = match target {
            Some(text) => {
                vec![(
                    text.to_owned(),
                    study.expression(&Source::new(say_static!("⟨target⟩"), text))?,
                )]
            }
            None => {
                let outputs =
                    study.model().measurements.iter().map(|m| &study.model().outputs[m.output]);
                outputs.map(|output| (output.name.clone(), output.value)).collect()
            }
        };
        let target = |(name, node): (String, _)| {
            // A user's date means the period that holds it, as in a forecast.
            let probe = if is_given {
                let period = period_of_expression(&study, node, &name, time)?;
                Probe { node, time: period.time, period: period.length }
            } else {
                Probe { node, time, period: usual_period(&study, name.trim()) }
            };
            Ok(Target { name, probe })
        };
        let targets: Vec<Target> = nodes.into_iter().map(target).collect::<Result<_>>()?;
        let time = targets.iter().map(|target| target.probe.time).fold(time, f64::min);
        Ok(Self { study, targets, time, unit })
    }

    /// Round times before the forecast's, evenly spaced back from it.
    fn times(&self) -> Vec<f64> {
        let start = self.study.model().clock.start;
        let step = ((self.time - start) / self.unit / MOST_TIMES as f64).ceil().max(1.0);
        let back = |k: usize| ((self.time / self.unit - step * k as f64) * 1e9).round() / 1e9;
        let earlier = (1..=MOST_TIMES).rev().map(|k| rounded(back(k) * self.unit, 15));
        let times: Vec<f64> = earlier.filter(|&time| time >= start).collect();
        if times.is_empty() { vec![self.time] } else { times }
    }

    pub fn answer(
        &self,
        draws: &[Vec<f64>],
        seed: u64,
        watcher: &dyn Watcher,
        warnings: &mut Vec<Message>,
    ) -> Result<Option<NextMeasurement>> {
        let (study, model) = (&self.study, self.study.model());
        let mut probes: Vec<Probe> = self.targets.iter().map(|target| target.probe).collect();
        let mut offers = Vec::new();
        for measurement in &model.measurements {
            let period = usual_period(study, &model.outputs[measurement.output].name);
            for time in self.times() {
                offers.push((measurement, time, probes.len()));
                probes.extend(noise_probes(model, measurement, time, period));
            }
        }
        let mut simulator = study.with_future(seed).simulator(&probes, study.tolerance())?;
        let unsettled =
            settle(&mut simulator, &probes, &Vec::from_iter(thinned(draws, DRAWS_SETTLED)));
        let solved = at_draws(&simulator, draws, watcher, |worker| worker.last_values().to_vec())?;
        let is_defined =
            |values: &Vec<f64>| values[..self.targets.len()].iter().all(|value| value.is_finite());
        let solved: Vec<Vec<f64>> = solved.into_iter().flatten().filter(is_defined).collect();
        if solved.len() < draws.len() {
            let (lost, total, time) = (draws.len() - solved.len(), draws.len(), self.time);
            warnings.push(Code::DrawsLeftOut.warning(format!("{lost} of {total} draws give no forecast for {time}, and are left out of what to measure next")));
        }
        let column =
            |target: usize| solved.iter().map(|values| values[target]).collect::<Vec<f64>>();
        let points = |target: usize| quantiles(&mut column(target), &[0.025, 0.5, 0.975]);
        let width = |target: usize| {
            Some(points(target)).map_or(0.0, |q| (q[2] - q[0]) / (q[2].abs() + q[0].abs()))
        };
        let uncertain = (0..self.targets.len()).filter(|&target| width(target) > 1e-12);
        let Some(target) = uncertain.max_by(|&a, &b| width(a).total_cmp(&width(b))) else {
            warnings.push(
                Code::MissingResult
                    .warning("the forecast has no uncertainty for a measurement to narrow"),
            );
            return Ok(None);
        };
        if unsettled.contains(&target) {
            let name = &self.targets[target].name;
            warnings.push(
                Code::SolverAccuracy.warning(format!("the forecast of `{name}` {UNSETTLED}")),
            );
        }
        let mut forecasts = column(target);
        // On logs, a long upper tail doesn't decide the ranking by itself.
        if forecasts.iter().all(|&value| value > 0.0) {
            forecasts.iter_mut().for_each(|value| *value = value.ln());
        }
        let assess = |(index, &(measurement, time, first)): (
            usize,
            &(&calibrant_model::Measurement, f64, usize),
        )| {
            let rng = &mut stream(seed, "next measurement", index);
            let share = |_| {
                let simulated = solved
                    .iter()
                    .map(|values| Noise::read(measurement.family, &values[first..]).draw(rng));
                explained_share(
                    simulated
                        .zip(forecasts.iter().copied())
                        .filter(|(measured, _)| measured.is_finite())
                        .collect(),
                )
            };
            let explained = mean(&(0..REPEATS).map(share).collect::<Vec<_>>()).clamp(0.0, 1.0);
            let mut fitted = study
                .observations()
                .iter()
                .filter(|seen| seen.fitted && seen.output == measurement.output);
            Candidate {
                series: model.outputs[measurement.output].name.clone(),
                time,
                narrowing: 1.0 - (1.0 - explained).sqrt(),
                is_repeat: fitted.any(|seen| same_time(seen.row.time, time)),
            }
        };
        let mut candidates: Vec<Candidate> = offers.par_iter().enumerate().map(assess).collect();
        candidates.sort_by(|a, b| b.narrowing.total_cmp(&a.narrowing));
        let (name, q) = (self.targets[target].name.clone(), points(target));
        Ok(Some(NextMeasurement {
            target: name,
            time: self.targets[target].probe.time,
            forecast: [q[0], q[1], q[2]],
            candidates,
        }))
    }
}

/// The share of the variance of the second members that knowing the first would remove.
fn explained_share(mut pairs: Vec<(f64, f64)>) -> f64 {
    pairs.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let size = pairs.len().isqrt().max(2);
    let (measured, outcomes): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
    let (mut start, mut within, mut freedom) = (0, 0.0, 0.0);
    while start + 1 < measured.len() {
        // Equal measurements share a bin, since nothing would tell them apart.
        let last = measured[(start + size).min(measured.len()) - 1];
        let bin = &outcomes[start..measured.partition_point(|&value| value <= last)];
        within += variance(bin) * (bin.len() - 1) as f64;
        freedom += (bin.len() - 1) as f64;
        start += bin.len();
    }
    Some(1.0 - within / freedom / variance(&outcomes))
        .filter(|share| share.is_finite())
        .unwrap_or(0.0)
}
