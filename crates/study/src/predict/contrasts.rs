//! A scenario less the baseline, draw by draw.

use std::collections::HashSet;
use std::sync::Arc;

use calibrant_core::{Result, TimeUnit};
use calibrant_infer::diagnostics::mean;

use super::mixture::Distribution;
use super::outcomes::{Column, Outcomes};
use super::quantiles::Quantiles;
use super::quantities::quantities;
use super::questions::{Question, Questions};
use super::resolution::{Difference, resolve};
use super::results::{Contrast, Series};
use crate::study::Study;

/// One series added up over periods, draw by draw.
#[derive(Clone)]
struct Sum {
    /// The starts of the first and last periods.
    from: f64,
    to: f64,
    /// The length of a period.
    length: f64,
    total: Vec<f64>,
    /// The last period alone.
    last: Vec<f64>,
}

/// The sum of each series that has a period since some time.
pub(super) struct Sums {
    since: f64,
    series: Vec<Option<Sum>>,
}

impl Sums {
    pub fn new(since: f64, questions: &Questions) -> Self {
        Self { since, series: vec![None; questions.series.len()] }
    }

    fn counts(&self, question: &Question) -> bool {
        question.summed && question.period.end() > self.since + question.period.slack()
    }

    /// A series' periods must come in order.
    pub fn add(&mut self, question: &Question, column: &Column) {
        if !self.counts(question) {
            return;
        }
        let time = question.period.time;
        let last = column.expected();
        match &mut self.series[question.series] {
            Some(sum) => {
                sum.total.iter_mut().zip(&last).for_each(|(total, value)| *total += value);
                sum.to = time;
                sum.last = last;
            }
            first => {
                let length = question.period.length;
                *first = Some(Sum { from: time, to: time, length, total: last.clone(), last });
            }
        }
    }

    fn solve(outcomes: &Outcomes, questions: &Questions, since: f64) -> Result<Self> {
        let mut sums = Self::new(since, questions);
        let mut summed = questions.in_order();
        summed.retain(|&index| sums.counts(&questions.list[index]));
        outcomes.for_each_pass(&questions.cells(&outcomes.study, &summed), |columns| {
            for column in columns {
                sums.add(&questions.list[summed[column.index]], column);
            }
        })?;
        Ok(sums)
    }

    /// For each series that has a sum, its total and then its last period.
    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.series.iter().flatten().flat_map(|sum| [&sum.total[..], &sum.last])
    }

    fn less(&self, baseline: &Self) -> Vec<Vec<f64>> {
        let less =
            |(own, base): (&[f64], &[f64])| own.iter().zip(base).map(|(a, b)| a - b).collect();
        self.columns().zip(baseline.columns()).map(less).collect()
    }
}

/// The baseline or a scenario, with its sums since the scenario's start.
pub(super) struct Summed<'a> {
    pub outcomes: &'a Outcomes<'a>,
    pub sums: &'a Sums,
}

/// One for each of `series` that has a period since the scenario's start, and a value in some draw.
pub(super) fn contrasts(
    baseline: &Summed,
    scenario: &Summed,
    questions: &Questions,
    series: &[Series],
) -> Result<Vec<Contrast>> {
    let differences = scenario.sums.less(baseline.sums).into_iter().zip(baseline.sums.columns());
    let mut differences: Vec<_> =
        differences.map(|(values, base)| Difference::new(values, base)).collect();
    let solve_again = |draws: &[usize], tolerance| {
        let solve = |summed: &Summed| {
            Sums::solve(&summed.outcomes.tightened(draws, tolerance), questions, summed.sums.since)
        };
        Ok(solve(scenario)?.less(&solve(baseline)?))
    };
    resolve(&mut differences, solve_again)?;
    let summed = series.iter().zip(&baseline.sums.series);
    let summed = summed.filter_map(|(series, sum)| Some((series, sum.as_ref()?)));
    let study = &*baseline.outcomes.study;
    let mut stocks = quantities(study);
    stocks.retain(|quantity| study.model().is_stock(quantity));
    let stocks: HashSet<&str> = stocks.iter().map(|stock| stock.name).collect();
    let contrast = |((series, sum), pair): ((&Series, &Sum), &[Difference])| {
        let totals: Vec<f64> =
            pair[0].values.iter().copied().filter(|total| !total.is_nan()).collect();
        let falls = totals.iter().filter(|&&total| total < 0.0).count();
        let rises = totals.iter().filter(|&&total| total > 0.0).count();
        (!totals.is_empty()).then(|| Contrast {
            series: series.name.clone(),
            label: series.label.clone(),
            role: series.role,
            from: sum.from,
            to: sum.to,
            probability_of_fall: falls as f64 / totals.len() as f64,
            probability_of_rise: Some(rises as f64 / totals.len() as f64),
            unit: stocks.contains(series.name.as_str()).then(|| person_time(study, sum.length)),
            distributions: questions.detailed.then(|| {
                let each = [&totals, &sum.total, &pair[1].values];
                Arc::new(each.map(|values| Distribution::of(values.clone())))
            }),
            mean: finite_mean(&totals),
            baseline_mean: finite_mean(&sum.total),
            cumulative: Quantiles::of(totals),
            last: Quantiles::of(pair[1].values.clone()),
            baseline: Quantiles::of(sum.total.clone()),
        })
    };
    Ok(summed.zip(differences.chunks(2)).filter_map(contrast).collect())
}

/// What a stock's sum over periods of this length is called.
fn person_time(study: &Study, length: f64) -> String {
    let days = length * study.clock().unit.days();
    let named = TimeUnit::ALL.map(|unit| (unit.name(), unit.days()));
    let mut named = named.into_iter().chain([("quarter", TimeUnit::Year.days() / 4.0)]);
    // Months differ in length.
    let found = named.find(|(_, usual)| (days / usual - 1.0).abs() < 0.1);
    format!("person-{}s", found.map_or("period", |(name, _)| name))
}

/// Of the draws that have a value.
fn finite_mean(values: &[f64]) -> Option<f64> {
    let numbers: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    Some(mean(&numbers)).filter(|mean| mean.is_finite())
}
