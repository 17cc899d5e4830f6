//! Answers a list of questions under one scenario.

use std::collections::BTreeMap;

use calibrant_core::random::stream;
use calibrant_core::{Calendar, Error, Result};
use calibrant_infer::diagnostics::quantiles;
use calibrant_model::{Measurement, Quantity};
use calibrant_solve::ode::{Probe, SolveFailure, UNSETTLED, VANISHED_RATIO};
use rayon::prelude::*;

use super::paths::{Paths, Sample};
use super::questions::{Question, Questions, quantities};
use super::trajectory::missing_input;
use super::{Bands, LEVELS, Observed, Point, Quantiles, Role, Series, Side};
use crate::posterior::{Noise, noise_probes};
use crate::study::{Observation, Study};

/// The values held at once. Longer lists of questions are answered in several passes.
const MOST_VALUES: usize = 6_000_000;
/// The probes of a measured output: itself, its `per` and up to two arguments.
const MOST_PROBES: usize = 4;

/// One series added up over periods, draw by draw.
#[derive(Clone)]
pub(super) struct Sum {
    /// The starts of the first and last periods.
    pub span: (f64, f64),
    pub total: Vec<f64>,
    /// The last period alone.
    pub last: Vec<f64>,
}

pub(super) struct Survey {
    pub bands: Bands,
    /// For each time from which sums were wanted, each series' sum if it has a period since.
    pub sums: Vec<Vec<Option<Sum>>>,
}

/// A question's bands, and how many draws had nothing to add to them.
struct Answer {
    point: Point,
    undefined: usize,
    /// The draws in which it is a ratio of vanished compartments.
    vanished: usize,
    unsettled: bool,
    /// Whether some draw went where its noise is not defined.
    noiseless: bool,
}

pub(super) fn survey(
    name: &str,
    study: &Study,
    sample: &Sample,
    questions: &Questions,
    sums_from: &[f64],
    seed: u64,
) -> Result<Survey> {
    let quantities = quantities(study);
    let measurements: Vec<_> =
        quantities.iter().map(|quantity| study.model().measurement_of(quantity.output?)).collect();
    let mut order: Vec<usize> = (0..questions.list.len()).collect();
    // A pass solves only the groups that it reads, and only as far as it reads them.
    let group = |index: usize| questions.groups[questions.list[index].series];
    let time = |index: usize| questions.list[index].period.time;
    order.sort_by(|&a, &b| group(a).cmp(&group(b)).then(time(a).total_cmp(&time(b))));
    let calendar = study.calendar();
    let mut answers = BTreeMap::new();
    let mut sums = vec![vec![None; quantities.len()]; sums_from.len()];
    let mut failures = BTreeMap::new();
    let mut waiting = order.into_iter().map(|index| (index, &questions.list[index])).peekable();
    while waiting.peek().is_some() {
        let (mut probes, mut pass) = (Vec::new(), Vec::new());
        while let Some((index, question)) = waiting.next_if(|_| {
            pass.is_empty() || (probes.len() + MOST_PROBES) * sample.len() <= MOST_VALUES
        }) {
            let (first, time, period) =
                (probes.len(), question.period.time, question.period.length);
            match (question.own_row, measurements[question.series].filter(|_| question.banded)) {
                (Some(row), _) => probes.extend(study.observations()[row].probes()),
                (None, Some(measurement)) => {
                    probes.extend(noise_probes(study.model(), measurement, time, period))
                }
                (None, None) => {
                    probes.push(Probe { node: quantities[question.series].node, time, period })
                }
            }
            pass.push((index, question, first..probes.len()));
        }
        let paths = Paths::solve(study, sample, &probes)?;
        if paths.failures.len() == sample.len() {
            return Err(Error::failed(format!(
                "under `{name}`, no draw could be solved: {}",
                explain(study, sample, paths.failures[0])
            )));
        }
        failures.extend(paths.failures.iter().copied());
        answers.par_extend(pass.par_iter().filter(|asked| asked.1.banded).map(
            |(index, question, probes)| {
                let columns = probes.clone().map(|probe| paths.column(probe)).collect();
                let mut answer = answer(question, measurements[question.series], columns, seed);
                answer.point.date = calendar.date(question.period.time);
                answer.undefined -= paths.failures.len();
                answer.vanished = paths.vanished(probes.start);
                answer.unsettled = paths.unsettled.contains(&probes.start);
                (*index, answer)
            },
        ));
        for (_, question, probes) in pass.iter().filter(|asked| asked.1.summed) {
            let column = paths.column(probes.start);
            let since = sums
                .iter_mut()
                .zip(sums_from)
                .filter(|&(_, &from)| question.period.end() > from + question.period.slack());
            since.for_each(|(sums, _)| {
                add(&mut sums[question.series], question.period.time, &column)
            });
        }
    }

    let mut warnings = Vec::new();
    if let Some((&draw, &failure)) = failures.first_key_value() {
        warnings.push(format!(
            "{} of {} draws could not be solved and are left out, so the bands may be too narrow: {}",
            failures.len(),
            sample.len(),
            explain(study, sample, (draw, failure))
        ));
    }
    for quantity in study.model().quantities() {
        let left_out = |input| {
            format!("`{}` is left out, since the input `{input}` has no data", quantity.name)
        };
        warnings.extend(missing_input(study, &quantity).map(left_out));
    }
    let mut series = Vec::new();
    for ((quantity, layout), measurement) in
        quantities.iter().zip(&questions.series).zip(measurements)
    {
        let found: Vec<&Answer> = layout.points.iter().map(|index| &answers[index]).collect();
        warnings.extend(gaps(quantity, &found, sample.len(), calendar));
        series.push(Series {
            name: quantity.name.to_owned(),
            label: quantity.label.unwrap_or(quantity.name).to_owned(),
            role: if quantity.output.is_some() || quantity.is_drift {
                Role::Output
            } else {
                Role::Compartment
            },
            measured: measurement.is_some(),
            points: found.iter().map(|answer| answer.point.clone()).collect(),
            other_points: layout
                .other_points
                .iter()
                .map(|index| answers[index].point.clone())
                .collect(),
            observed: layout
                .observed
                .iter()
                .map(|(seen, index)| observed(seen, &answers[index].point))
                .collect(),
        });
    }
    let warnings = study.model().arrays.condensed(warnings);
    Ok(Survey { bands: Bands { scenario: name.to_owned(), series, warnings }, sums })
}

/// The quantiles of those values that are numbers.
pub(super) fn band(mut values: Vec<f64>) -> Quantiles {
    values.retain(|value| !value.is_nan());
    let found = quantiles(&mut values, &LEVELS);
    Quantiles(std::array::from_fn(|index| found[index]))
}

/// `columns` holds the value, and then what else the noise needs.
fn answer(
    question: &Question,
    measurement: Option<&Measurement>,
    mut columns: Vec<Vec<f64>>,
    seed: u64,
) -> Answer {
    let undefined = columns[0].iter().filter(|value| value.is_nan()).count();
    let mut noiseless = false;
    let predictive = measurement.map(|measurement| {
        // A period gets the same noise in every scenario and at every horizon.
        let (time, length) = question.period.key();
        let mut rng = stream(seed, &format!("noise {time} {length}"), question.series);
        let mut measure = |draw: usize| {
            let values: [f64; MOST_PROBES] =
                std::array::from_fn(|probe| columns.get(probe).map_or(0.0, |column| column[draw]));
            let noise = Noise::read(measurement.family, &values).with_spread(question.own_spread);
            let measured = noise.draw(&mut rng);
            noiseless |= measured.is_nan() && noise.centre.abs() > 0.0;
            // To drop the draw would hide that it went where the noise cannot follow.
            if measured.is_nan() { noise.centre } else { measured }
        };
        band((0..columns[0].len()).map(&mut measure).collect())
    });
    let expected = band(columns.swap_remove(0));
    let (time, period) = (question.period.time, question.period.length);
    Answer {
        point: Point {
            time,
            period,
            date: None,
            expected,
            predictive: predictive.unwrap_or(expected),
        },
        undefined,
        vanished: 0,
        unsettled: false,
        noiseless,
    }
}

fn add(sum: &mut Option<Sum>, time: f64, column: &[f64]) {
    let sum = sum.get_or_insert_with(|| Sum {
        span: (time, time),
        total: vec![0.0; column.len()],
        last: column.to_vec(),
    });
    sum.total.iter_mut().zip(column).for_each(|(total, value)| *total += value);
    sum.last.copy_from_slice(column);
    sum.span.1 = time;
}

pub(super) fn observed(seen: &Observation, band: &Point) -> Observed {
    Observed {
        when: seen.row.when.clone(),
        value: seen.row.reading.number(),
        censored: Side::of_limit(seen.row.reading),
        fitted: seen.fitted,
        band: band.clone(),
        outside: band.predictive.side_of(seen.row.reading),
        is_later: false,
    }
}

/// Warnings for the first period in which a series, or its noise, is undefined or unreliable in some draws.
fn gaps(
    quantity: &Quantity,
    answers: &[&Answer],
    draws: usize,
    calendar: Calendar,
) -> impl Iterator<Item = String> + use<> {
    let name = quantity.name;
    let undefined = answers.iter().find(|answer| answer.undefined > 0).map(|Answer { point, undefined, .. }| {
        format!("`{name}` is undefined at {} in {undefined} of {draws} draws, which its bands leave out", calendar.name(point.time))
    });
    let noiseless = answers.iter().find(|answer| answer.noiseless).map(|Answer { point, .. }| {
        format!("from {}, some draws of `{name}` or of its noise's scale are outside what its measurement allows, and get no noise", calendar.name(point.time))
    });
    let vanished = answers.iter().find(|answer| answer.vanished > 0).map(|first| {
        let most = answers.iter().map(|answer| answer.vanished).max().unwrap_or(0);
        let time = calendar.name(first.point.time);
        format!("from {time}, in up to {most} of {draws} draws, `{name}` {VANISHED_RATIO}")
    });
    let unsettled =
        answers.iter().find(|answer| answer.unsettled).map(|Answer { point, .. }| {
            format!("from {}, `{name}` {UNSETTLED}", calendar.name(point.time))
        });
    undefined.into_iter().chain(vanished).chain(unsettled).chain(noiseless)
}

fn explain(study: &Study, sample: &Sample, (draw, failure): (usize, SolveFailure)) -> String {
    format!("{failure}, with {}", study.prior().describe(&sample[draw]))
}
