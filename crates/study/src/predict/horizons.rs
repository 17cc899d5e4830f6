//! The periods after the data, the same for every series, by which forecast hubs count.

use super::grid::{Period, Rhythm, last_moment, pace, rhythm_of, spans_a_period};
use super::{Point, Series};
use crate::study::{Observation, Study};

/// The end of the data, and the periods from then through the one that starts at `to`. They are
/// those of the series whose data end last, or the shortest of several.
pub fn horizons(study: &Study, to: f64) -> (f64, Vec<Period>) {
    let clock = &study.model().clock;
    let units = Rhythm::units(clock, pace(study));
    let slack = units.last().slack();
    let end =
        study.observations().iter().map(|seen| last_moment(study, seen)).fold(f64::MIN, f64::max);
    let is_last = |seen: &&Observation| last_moment(study, seen) > end - slack;
    let last = study
        .observations()
        .iter()
        .filter(is_last)
        .min_by(|a, b| a.row.period.total_cmp(&b.row.period));
    match last.and_then(|seen| rhythm_of(study, Some(seen.output))) {
        Some(rhythm) => (rhythm.last().end(), rhythm.tiles(clock, rhythm.last().end(), to)),
        None => (clock.start, units.tiles(clock, clock.start, to)),
    }
}

/// Whether a series' reading for `found` is one for `wanted`. An instant's length does not matter.
pub(super) fn serves(found: (f64, f64), wanted: Period, spans: bool) -> bool {
    let slack = 1e-6 * wanted.length;
    (found.0 - wanted.time).abs() < slack && (!spans || (found.1 - wanted.length).abs() < slack)
}

/// A series' bands in each of these periods, if it has them all.
pub fn points_in<'a>(
    study: &Study,
    series: &'a Series,
    periods: &[Period],
) -> Option<Vec<&'a Point>> {
    let output = study.model().outputs.iter().find(|output| output.name == series.name);
    let spans = output.is_some_and(|output| spans_a_period(study, output.value));
    let find = |&period: &Period| {
        let is_its = |point: &&Point| serves((point.time, point.period), period, spans);
        let in_order = [&series.points, &series.other_points].into_iter().find_map(|points| {
            let at =
                points.partition_point(|point| point.time < period.time - 1e-6 * period.length);
            points.get(at).filter(is_its)
        });
        // The periods of later data follow the horizons, and so may be out of order.
        in_order.or_else(|| series.other_points.iter().find(is_its))
    };
    periods.iter().map(find).collect()
}
