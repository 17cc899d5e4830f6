//! A forecast as a hubverse model-output table of quantiles.

use chrono::{NaiveDate, TimeDelta};

use super::Bundle;
use super::frame::Frame;
use crate::clock::Clock;
use crate::predict::{BASELINE, Forecast, LEVELS, Point};
use crate::study::Study;
use crate::{Error, Result};

/// Shares of a period that are smaller than this are rounding.
const ROUNDING: f64 = 1e-6;

/// One series in one period of one scenario.
struct Task<'a> {
    scenario: &'a str,
    target: &'a str,
    /// Counts the target's periods after the data's end, from 1.
    horizon: usize,
    point: &'a Point,
}

/// The predictive quantiles of every period that ends after the data do.
pub(super) fn quantiles(
    bundle: &mut Bundle,
    forecast: &Forecast,
    study: &Study,
    location: &str,
) -> Result<()> {
    let clock = &study.model().clock;
    let data_ends = study.observations().iter().map(|seen| seen.row.time + seen.row.period);
    let origin = data_ends.fold(clock.start, f64::max);
    let end = |point: &Point| point.time + point.period;
    let mut tasks = Vec::new();
    for bands in forecast.scenarios.iter().map(|scenario| &scenario.bands) {
        for series in &bands.series {
            let future =
                series.points.iter().filter(|point| end(point) > origin + ROUNDING * point.period);
            let task = |(point, horizon)| Task {
                scenario: &bands.scenario,
                target: &series.name,
                horizon,
                point,
            };
            tasks.extend(future.zip(1..).map(task));
        }
        let is_baseline = bands.scenario == BASELINE;
        let lead =
            if is_baseline { String::new() } else { format!("under `{}`, ", bands.scenario) };
        bundle.warn(bands.warnings.iter().map(|warning| format!("{lead}{warning}")));
    }
    if tasks.is_empty() {
        return Err(Error::bad_input(format!(
            "the forecast does not go beyond the data, which end at {origin}"
        ))
        .with_help("forecast again with a later ⟨to⟩"));
    }

    let task = |row: usize| &tasks[row / LEVELS.len()];
    let frame = Frame::new(tasks.len() * LEVELS.len());
    let ends: Option<Vec<NaiveDate>> =
        tasks.iter().map(|task| last_day_before(clock, end(task.point))).collect();
    let frame = match last_day_before(clock, origin).zip(ends) {
        Some((reference, ends)) => frame
            .date("reference_date", |_| reference)
            .date("target_end_date", |row| ends[row / LEVELS.len()]),
        None => frame
            .real("reference_time", |_| origin)
            .real("target_end_time", |row| end(task(row).point)),
    };
    let frame = frame
        .text("scenario_id", |row| task(row).scenario)
        .text("target", |row| task(row).target)
        .whole("horizon", |row| task(row).horizon)
        .text("location", |_| location)
        .text("output_type", |_| "quantile")
        .real("output_type_id", |row| LEVELS[row % LEVELS.len()])
        .real("value", |row| task(row).point.predictive.0[row % LEVELS.len()]);
    bundle.add("hubverse", frame)
}

/// The last day that begins before `time`, if the clock is tied to the calendar.
fn last_day_before(clock: &Clock, time: f64) -> Option<NaiveDate> {
    let is_calendar = clock.counts_calendar_years();
    let known = clock
        .origin
        .or(NaiveDate::from_ymd_opt(clock.start as i32, 1, 1).filter(|_| is_calendar))?;
    let days = (time - clock.time_of(known)?) * clock.unit.days();
    // Months differ in length, so this can be out by a few days either way.
    let near = known.checked_add_signed(TimeDelta::try_days((days - 30.0) as i64)?)?;
    let begins_before = |day: &NaiveDate| {
        clock.time_of(*day).is_some_and(|begins| (time - begins) * clock.unit.days() > ROUNDING)
    };
    near.iter_days().take_while(begins_before).last()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::TimeUnit;

    #[test]
    fn periods_end_on_their_last_day() {
        let march = NaiveDate::from_ymd_opt(2020, 3, 1).unwrap();
        let years = |start| Clock { unit: TimeUnit::Year, start, origin: None };
        for (clock, time, expected) in [
            (years(2013.0), 2019.0, Some("2018-12-31")),
            (years(2013.0), 2020.0 + 2.0 / 12.0, Some("2020-02-29")),
            (Clock::from_date(TimeUnit::Month, march), 12.0, Some("2021-02-28")),
            (Clock::from_date(TimeUnit::Week, march), 1.0, Some("2020-03-07")),
            (Clock::from_date(TimeUnit::Day, march), 1.0, Some("2020-03-01")),
            (years(0.0), 5.0, None),
        ] {
            assert_eq!(
                last_day_before(&clock, time).map(|day| day.to_string()).as_deref(),
                expected
            );
        }
    }
}
