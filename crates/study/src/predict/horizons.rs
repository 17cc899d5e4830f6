//! The periods after the data, the same for every series, by which forecast hubs count.

use super::grid::{Period, Rhythm, data_end, pace, rhythm_of, slack, spans_a_period};
use super::results::{Point, Series};
use crate::study::{Observation, Study};

/// The periods of the series whose data end last, or the shortest of several.
pub struct Horizons {
    /// The end of the data.
    pub origin: f64,
    /// From then through the one that starts at the forecast's end.
    pub(super) ahead: Vec<Period>,
    rhythm: Rhythm,
}

/// A series' bands in one of those periods.
pub struct Horizon<'a> {
    /// The whole periods from the data's end to its own. The data's last period is 0.
    pub number: i64,
    pub end: f64,
    pub point: &'a Point,
}

impl Horizons {
    pub fn new(study: &Study, to: f64) -> Self {
        let clock = &study.model().clock;
        let end = data_end(study).unwrap_or(clock.start) - slack(study);
        let is_last = |seen: &&Observation| seen.last_moment(study.model()) > end;
        let last = study.observations().iter().filter(is_last);
        let last = last.min_by(|a, b| a.row.period.total_cmp(&b.row.period));
        let (origin, rhythm) = match last.and_then(|seen| rhythm_of(study, Some(seen.output))) {
            Some(rhythm) => (rhythm.last().end(), rhythm),
            None => (clock.start, Rhythm::units(clock, pace(study))),
        };
        Self { origin, ahead: rhythm.tiles(clock, origin, to), rhythm }
    }

    /// A series' bands in each period ahead, if it has them all. Where its own data end sooner,
    /// those of the periods that it has yet to report come first.
    pub fn of<'a>(&self, study: &Study, series: &'a Series) -> Option<Vec<Horizon<'a>>> {
        let model = study.model();
        let output = model.outputs.iter().position(|output| output.name == series.name);
        let spans = output.is_some_and(|output| spans_a_period(study, model.outputs[output].value));
        let horizon = |(&period, number): (&Period, i64)| {
            Some(Horizon { number, end: period.end(), point: series.point_in(period, spans)? })
        };
        let own = study.observations().iter().filter(|seen| Some(seen.output) == output);
        let mut behind = Vec::new();
        if let Some(reported) = own.map(|seen| seen.last_moment(study.model())).reduce(f64::max) {
            behind = self.rhythm.tiles(&model.clock, reported, self.rhythm.last().time);
            behind.retain(|period| period.last_moment(spans) > reported + period.slack());
        }
        let behind = behind.iter().zip(1 - behind.len() as i64..).filter_map(horizon);
        behind.map(Some).chain(self.ahead.iter().zip(1..).map(horizon)).collect()
    }
}

/// Whether a series' reading at a time and for a length is one for `wanted`. An instant's length
/// does not matter.
pub(super) fn serves((time, length): (f64, f64), wanted: Period, spans: bool) -> bool {
    let slack = 1e-6 * wanted.length;
    (time - wanted.time).abs() < slack && (!spans || (length - wanted.length).abs() < slack)
}

impl Series {
    /// Its bands in a period, or at its start unless it `spans` periods.
    pub(super) fn point_in(&self, period: Period, spans: bool) -> Option<&Point> {
        let is_its = |point: &&Point| serves((point.time, point.period), period, spans);
        let in_order = [&self.points, &self.other_points].into_iter().find_map(|points| {
            let at =
                points.partition_point(|point| point.time < period.time - 1e-6 * period.length);
            points.get(at).filter(is_its)
        });
        // The periods of later data follow the horizons, and so may be out of order.
        in_order.or_else(|| self.other_points.iter().find(is_its))
    }
}
