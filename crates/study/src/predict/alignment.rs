//! Finds one study's times and series in another's forecast, whatever their clocks.

use calibrant_core::time::Timescale;
use calibrant_core::{Code, Result};

use super::grid::{Period, pace};
use super::horizons::serves;
use super::results::{Bands, Observed, Point, Series};
use crate::study::Study;

/// Takes the times of one study, the lead, to those of another.
pub struct Alignment<'a> {
    lead: &'a Study,
    other: &'a Study,
    pace: f64,
}

/// A series of the lead, as the other study predicts it.
pub struct Counterpart<'a> {
    pub series: &'a Series,
    alignment: &'a Alignment<'a>,
    /// Whether either study's series is about whole periods, whose lengths must then agree.
    pub(super) spans: bool,
}

impl<'a> Alignment<'a> {
    /// Clocks that differ must both be tied to the calendar. `names` are for the error.
    pub fn new(lead: &'a Study, other: &'a Study, names: [&str; 2]) -> Result<Self> {
        let alignment = Self { lead, other, pace: pace(other) };
        let has_dates = |clock: &Timescale| clock.date_at(clock.start).is_some();
        let clocks = alignment.clocks();
        if alignment.has_one_clock() || clocks.into_iter().all(has_dates) {
            return Ok(alignment);
        }
        let [first, second] = clocks.map(|clock| {
            let start = clock.origin.map_or(clock.start.to_string(), |date| date.to_string());
            format!("{}s from {start}", clock.unit.name())
        });
        Err(Code::NotComparable
            .bad_input(format!("{} counts {first} and {} {second}", names[0], names[1]))
            .with_help("times of different clocks are matched by date, so start each model on one"))
    }

    fn clocks(&self) -> [&Timescale; 2] {
        [&self.lead.model().clock, &self.other.model().clock]
    }

    /// Whether a number is the same time in both.
    fn has_one_clock(&self) -> bool {
        let [lead, other] = self.clocks();
        let is_absolute = |clock: &Timescale| clock.origin.is_none() && !clock.has_equal_days;
        lead == other || (self.has_one_unit() && is_absolute(lead) && is_absolute(other))
    }

    pub fn has_one_unit(&self) -> bool {
        let [lead, other] = self.clocks();
        lead.unit == other.unit
    }

    /// NaN for a time beyond the calendar.
    pub fn time(&self, time: f64) -> f64 {
        if self.has_one_clock() {
            return time;
        }
        let [lead, other] = self.clocks();
        let by_date = || {
            let day = lead.date_at(time)?;
            let ends = |clock: &Timescale| clock.time_of(day).zip(clock.time_of(day.succ_opt()?));
            let (begins, next) = ends(lead)?;
            let (other_begins, other_next) = ends(other)?;
            Some(other_begins + (time - begins) / (next - begins) * (other_next - other_begins))
        };
        by_date().unwrap_or(f64::NAN)
    }

    /// Whether the lead's `time` is the other's `own`.
    pub fn is_same(&self, time: f64, own: f64) -> bool {
        (self.time(time) - own).abs() < 1e-6 * self.pace
    }

    /// The series of this name among the other's `bands`.
    pub fn series(&'a self, name: &str, bands: &'a Bands) -> Option<Counterpart<'a>> {
        let spans = |study: &Study| {
            let output = study.model().outputs.iter().find(|output| output.name == name);
            output.is_some_and(|output| study.model().graph.spans_period(output.value))
        };
        let spans = spans(self.lead) || spans(self.other);
        Some(Counterpart { series: bands.find(name)?, alignment: self, spans })
    }
}

impl<'a> Counterpart<'a> {
    fn period(&self, point: &Point) -> Period {
        let time = self.alignment.time(point.time);
        let length = self.alignment.time(point.time + point.period) - time;
        Period { time, length, pace: self.alignment.pace }
    }

    /// Its bands in the period of the lead's `point`.
    pub fn point(&self, point: &Point) -> Option<&'a Point> {
        self.series.point_in(self.period(point), self.spans)
    }

    /// Its data in that period.
    pub fn rows(&self, point: &Point) -> impl Iterator<Item = &'a Observed> + use<'a> {
        let period = self.period(point);
        let spans = self.spans;
        let is_its = move |row: &&Observed| serves((row.band.time, row.band.period), period, spans);
        self.series.observed.iter().filter(is_its)
    }
}
