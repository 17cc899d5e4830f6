//! The periods after the data, the same for every series, by which forecast hubs count.

use super::grid::{Period, Rhythm, data_end, pace, rhythm_of, slack};
use super::results::{Point, Series};
use crate::study::{Observation, Study};

/// The periods of the series whose data end last, or the shortest of several.
pub(super) struct Horizons {
    /// The end of the data.
    pub origin: f64,
    /// From then through the one that starts at the forecast's end.
    pub(super) ahead: Vec<Period>,
    pub(super) rhythm: Rhythm,
    /// Whether that series is about whole periods.
    has_totals: bool,
    /// Whether its rows are dated by the instants at which they are read, and not by periods.
    pub(super) dates_instants: bool,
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
        let is_total = |seen: &Observation| study.model().is_total(seen.output);
        Self {
            origin,
            ahead: rhythm.tiles(clock, origin, to),
            rhythm,
            has_totals: last.is_some_and(is_total),
            dates_instants: last
                .is_some_and(|seen| !is_total(seen) && !names_a_period(study, seen)),
        }
    }

    /// Whether a series, which may be an `output`, is a stock beside totals, and so is read on the
    /// day that dates each period. One whose own rows name periods is read at their starts, as they are.
    pub(super) fn reads_at_close(&self, study: &Study, output: Option<usize>) -> bool {
        let model = study.model();
        let is_stock = |output: usize| {
            let mut rows = study.observations().iter();
            !model.is_total(output)
                && !rows
                    .find(|seen| {
                        model.array_of_output(seen.output) == model.array_of_output(output)
                    })
                    .is_some_and(|seen| names_a_period(study, seen))
        };
        self.has_totals && output.is_none_or(is_stock)
    }
}

/// Whether a row is dated as `2016` or `week ending 2024-11-02` is, and not by its first day.
fn names_a_period(study: &Study, seen: &Observation) -> bool {
    let first = study.model().clock.date_at(seen.row.time);
    first.is_some_and(|day| !seen.row.when.starts_with(&day.to_string()))
}

impl Period {
    /// The instant at which its last day begins, or its end if there is no calendar.
    pub(super) fn closing(self, study: &Study) -> Self {
        let model = study.model();
        let clock = &model.clock;
        let last_day = clock.last_day_before(self.end()).and_then(|day| clock.time_of(day));
        let mut time = last_day.unwrap_or(self.end());
        if model.discrete {
            time = clock.start + (time - clock.start + self.slack()).floor();
        }
        Self { time: time.max(self.time), ..self }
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
        let in_order =
            [&self.points, &self.other_points, &self.between].into_iter().find_map(|points| {
                let at =
                    points.partition_point(|point| point.time < period.time - 1e-6 * period.length);
                points.get(at).filter(is_its)
            });
        // The periods of later data follow the horizons, and so may be out of order.
        in_order.or_else(|| self.other_points.iter().find(is_its))
    }
}
