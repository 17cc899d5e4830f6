//! A forecast as a hubverse model-output table of quantiles.

use std::collections::BTreeSet;

use calibrant_core::format::quoted;
use calibrant_model::{Op, Unary};
use calibrant_study::predict::{BASELINE, Forecast, Horizon, Horizons, LEVELS, Series};
use calibrant_study::study::Study;
use calibrant_tables::Frame;
use chrono::NaiveDate;

use super::bundle::Bundle;
use crate::{Code, Message, Result};

/// One series in one period of one scenario.
struct Task<'a> {
    scenario: &'a str,
    target: &'a str,
    horizon: Horizon<'a>,
    least: f64,
}

/// Whether a series can't be below zero, although the noise that it is given may reach there.
fn is_count(study: &Study, series: &Series) -> bool {
    let model = study.model();
    let output = model.outputs.iter().find(|output| output.name == series.name);
    let is_integral = |node| matches!(model.graph.op(node), Op::Unary(Unary::Integral, _));
    let nodes = output.map(|output| model.graph.reachable_until(&[output.value], is_integral));
    let is_logarithm = |node| matches!(model.graph.op(node), Op::Unary(Unary::Log, _));
    let largest =
        series.points.iter().map(|point| point.expected.median().abs()).fold(0.0, f64::max);
    !nodes.into_iter().flatten().any(is_logarithm)
        && series.points.iter().all(|point| point.expected.at(0.0) >= -1e-6 * largest)
}

/// The predictive quantiles of every series, in each whole period after its data.
pub(crate) fn quantiles(
    bundle: &mut Bundle,
    forecast: &Forecast,
    study: &Study,
    location: &str,
) -> Result<()> {
    let clock = &study.model().clock;
    let horizons = Horizons::new(study, forecast.to);
    let origin = horizons.origin;
    let mut tasks = Vec::new();
    let mut raised = BTreeSet::new();
    let mut lacking = BTreeSet::new();
    for bands in forecast.scenarios.iter().map(|scenario| &scenario.bands) {
        for series in &bands.series {
            let least = if is_count(study, series) { 0.0 } else { f64::NEG_INFINITY };
            let is_finite = |horizon: &Horizon| {
                horizon.point.predictive.iter().all(|(_, value)| value.is_finite())
            };
            let Some(own) = horizons.of(study, series).filter(|own| own.iter().all(is_finite))
            else {
                lacking.insert(&series.name);
                continue;
            };
            if series.measured && own.iter().any(|horizon| horizon.point.predictive.at(0.0) < least)
            {
                raised.insert(&series.name);
            }
            let (scenario, target) = (&bands.scenario, &series.name);
            tasks.extend(own.into_iter().map(|horizon| Task { scenario, target, horizon, least }));
        }
        let is_baseline = bands.scenario == BASELINE;
        let lead =
            if is_baseline { String::new() } else { format!("under `{}`, ", bands.scenario) };
        let messages = Message::coded(&bands.warnings, &bands.messages);
        bundle
            .warn(messages.iter().map(|warning| warning.code.warning(format!("{lead}{warning}"))));
    }
    if tasks.is_empty() {
        let end = study.calendar().end(origin);
        return Err(Code::MissingResult
            .bad_input(format!("the forecast does not go beyond the data, which end at {end}"))
            .with_help(say!("forecast again with a later ⟨to⟩")));
    }
    let listed = |names: BTreeSet<_>| (!names.is_empty()).then(|| quoted(names, 5));
    bundle.warn(listed(raised).map(|names| {
        Code::NegativeAmount.warning(format!(
            "the noise of {names} reaches below 0, so those quantiles are 0 in the hubverse table"
        ))
    }));
    bundle.warn(listed(lacking).map(|names| {
        Code::MissingResult.warning(say!("the hubverse table leaves out {names}, for want of a value in each of its periods; `⟨forecast()⟩` may supply them"))
    }));

    let task = |row: usize| &tasks[row / LEVELS.len()];
    let frame = Frame::new(tasks.len() * LEVELS.len());
    let ends: Option<Vec<NaiveDate>> =
        tasks.iter().map(|task| clock.last_day_before(task.horizon.end)).collect();
    let frame = match clock.last_day_before(origin).zip(ends) {
        Some((reference, ends)) => frame
            .date("reference_date", |_| reference)
            .date("target_end_date", |row| ends[row / LEVELS.len()]),
        None => frame
            .real("reference_time", |_| origin)
            .real("target_end_time", |row| task(row).horizon.end),
    };
    let frame = frame
        .text("scenario_id", |row| task(row).scenario)
        .text("target", |row| task(row).target)
        .signed("horizon", |row| task(row).horizon.number)
        .text("location", |_| location)
        .text("output_type", |_| "quantile")
        .real("output_type_id", |row| LEVELS[row % LEVELS.len()])
        .real("value", |row| {
            let Task { horizon, least, .. } = task(row);
            horizon.point.predictive.0[row % LEVELS.len()].max(*least)
        });
    bundle.add("hubverse", frame)
}
