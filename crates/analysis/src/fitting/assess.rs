//! How well a point fits: residuals by series, and information criteria.

use std::f64::consts::TAU;

use calibrant_core::Result;
use calibrant_solve::{Probe, Tolerance};
use calibrant_study::predict::Side;
use calibrant_study::study::Study;
use calibrant_study::study::observations::Observation;

use super::Objective;
use super::residuals::{miss, share_factor};
use super::result::{Criteria, Residual, SeriesFit};

const CURVE_POINTS: usize = 120;

/// Times across the rows, with a period, at which to draw the model through them.
fn curve_times(study: &Study, rows: &[Observation]) -> Vec<(f64, f64)> {
    let period = rows[0].row.period;
    // A curve for one length of period would miss the totals over another.
    if rows.iter().any(|seen| (seen.row.period / period - 1.0).abs() > 0.15) {
        return Vec::new();
    }
    let first = study.model().clock.start;
    let span = study.last_time().unwrap_or(first) - first;
    let mut step = span / CURVE_POINTS as f64;
    // An input that is held from row to row would put a jump into the curve at each of them.
    if study.model().discrete || study.model().outputs[rows[0].output].per.is_some() {
        step = period * (step / period).ceil();
    }
    let steps = if step > 0.0 { (span / step + 1e-9) as usize } else { 0 };
    (0..=steps).map(|k| (first + step * k as f64, period)).collect()
}

/// Every series that has data, fitted or not, beside the model at `x`.
pub(super) fn series_fits(
    study: &Study,
    x: &[f64],
    tolerance: Tolerance,
) -> Result<Vec<SeriesFit>> {
    let model = study.model();
    let all_series = || study.observations().chunk_by(|a, b| a.output == b.output);
    let mut probes = Vec::new();
    for rows in all_series() {
        let output = &model.outputs[rows[0].output];
        probes.extend(rows.iter().flat_map(|seen| seen.probes().take(2)));
        let curve = curve_times(study, rows).into_iter();
        probes.extend(curve.map(|(time, period)| Probe { node: output.value, time, period }));
    }
    let values = solved(study, &probes, x, tolerance)?;
    let mut rest = values.as_slice();
    let fit = |rows: &[Observation]| {
        let (at_rows, later) = rest.split_at(2 * rows.len());
        let times = curve_times(study, rows);
        rest = &later[times.len()..];
        let curve = times.iter().zip(later).map(|(&(time, _), &value)| (time, value));
        series_fit(study, rows, at_rows, curve.filter(|(_, value)| value.is_finite()).collect())
    };
    Ok(all_series().map(fit).collect())
}

/// The same for a stochastic model. `expected` holds each row's mean output and `per`, given the
/// rows before it.
pub(super) fn predicted_series(study: &Study, mut expected: &[f64]) -> Vec<SeriesFit> {
    let fit = |rows: &[Observation]| {
        let own = expected.split_off(..2 * rows.len()).unwrap_or_default();
        let curve = rows.iter().map(|seen| seen.row.time).zip(own.iter().copied().step_by(2));
        series_fit(study, rows, own, curve.filter(|(_, value)| value.is_finite()).collect())
    };
    study.observations().chunk_by(|a, b| a.output == b.output).map(fit).collect()
}

/// A checked series may reach beyond the fitted ones, to where the model can't be solved. The probes
/// after the fitted rows are then NaN.
fn solved(study: &Study, probes: &[Probe], x: &[f64], tolerance: Tolerance) -> Result<Vec<f64>> {
    let solve = |probes: &[Probe]| -> Result<Option<Vec<f64>>> {
        Ok(study.simulator(probes, tolerance)?.worker().values(x).ok().map(<[f64]>::to_vec))
    };
    if let Some(values) = solve(probes)? {
        return Ok(values);
    }
    let fitted = study.observations().iter().filter(|seen| seen.fitted);
    let last = fitted.map(|seen| seen.row.time + seen.row.period).fold(f64::MIN, f64::max);
    let is_early = |probe: &Probe| probe.time + probe.period <= last;
    let early: Vec<Probe> = probes.iter().copied().filter(is_early).collect();
    let mut found = solve(&early)?.into_iter().flatten();
    let value = |probe: &Probe| if is_early(probe) { found.next() } else { None };
    Ok(probes.iter().map(value).map(|value| value.unwrap_or(f64::NAN)).collect())
}

/// `values` holds each row's output and then its `per`.
fn series_fit(
    study: &Study,
    rows: &[Observation],
    values: &[f64],
    curve: Vec<(f64, f64)>,
) -> SeriesFit {
    let finite = |x: f64| x.is_finite().then_some(x);
    let (mut data_squares, mut share_squares, mut squares) = (0.0, 0.0, 0.0);
    let mut points = Vec::new();
    for (Observation { row, .. }, values) in rows.iter().zip(values.chunks_exact(2)) {
        let (residual, factor) = (miss(values[0], row.reading), share_factor(values[1]));
        data_squares += (factor * row.reading.number()).powi(2);
        share_squares += (factor * residual).powi(2);
        squares += residual * residual;
        points.push(Residual {
            when: row.when.clone(),
            time: row.time,
            observed: row.reading.number(),
            censored: Side::of_limit(row.reading),
            model: finite(values[0]),
            residual: finite(residual),
        });
    }
    let output = &study.model().outputs[rows[0].output];
    SeriesFit {
        name: output.name.clone(),
        label: output.label.clone().unwrap_or_else(|| output.name.clone()),
        fitted: rows[0].fitted,
        data_norm: finite(data_squares.sqrt()).unwrap_or(1.0),
        relative_norm: finite((share_squares / data_squares).sqrt()),
        rmse: finite((squares / rows.len() as f64).sqrt()),
        points,
        curve,
    }
}

/// AIC and AICc for an objective whose least `value` took `unknowns` to reach.
pub(super) fn criteria(
    study: &Study,
    objective: Objective,
    value: f64,
    unknowns: usize,
) -> Criteria {
    let observations = study.fitted().count();
    let n = observations as f64;
    let parameters = unknowns + usize::from(objective == Objective::SumOfSquares);
    let undefined = |why: &str| {
        let note = Some(format!("AIC and AICc are not defined: {why}."));
        Criteria { observations, parameters, aic: None, aicc: None, note }
    };
    let (deviance, assumption) = match objective {
        Objective::RelativeNorm => {
            return undefined(say_static!(
                "relative-norm is not a likelihood. `⟨objective=likelihood⟩` gives them"
            ));
        }
        Objective::Posterior => {
            return undefined("they need the maximum of the likelihood, not of the posterior");
        }
        Objective::SumOfSquares if study.prior().steps.is_some() => {
            return undefined("the objective includes the penalty on a drift's steps");
        }
        Objective::SumOfSquares if value <= 0.0 || observations <= unknowns => {
            return undefined("nothing is left over to estimate the noise from");
        }
        Objective::SumOfSquares => (
            n * (1.0 + (TAU * value / n).ln()),
            Some(
                "This assumes one normal noise for every series, whose size counts as a parameter."
                    .to_owned(),
            ),
        ),
        Objective::Likelihood => (2.0 * value, None),
    };
    let k = parameters as f64;
    let aic = deviance + 2.0 * k;
    let aicc = (n > k + 1.0).then(|| aic + 2.0 * k * (k + 1.0) / (n - k - 1.0));
    let too_few = aicc.is_none().then(|| {
        format!("AICc is not defined: it needs at least {} observations, and there are {n}. AIC is unreliable with so few.", k + 2.0)
    });
    let notes: Vec<String> = assumption.into_iter().chain(too_few).collect();
    let note = (!notes.is_empty()).then(|| notes.join(" "));
    Criteria { observations, parameters, aic: Some(aic), aicc, note }
}
