//! The periods for which a series is predicted: those of its data, continued at the same pace.

use calibrant_core::numeric::rounded;
use calibrant_core::time::Timescale;
use calibrant_model::Node;
use calibrant_tables::Period as Span;

use crate::study::{Observation, Study};

/// Times closer than this many paces are the same time.
const SAME_TIME: f64 = 1e-9;
/// Gaps in the data are left open if it would take more periods than this to fill them.
const MOST_FILLED: f64 = 2000.0;
/// The most periods in a forecast, over all of its series and scenarios.
pub(super) const MOST_PERIODS: f64 = 500_000.0;
/// A series without data of its own is read at about this many times at most.
pub(super) const MOST_TIMES: usize = 5000;

/// At most `most` of the places of `count` times, evenly spread and with both ends.
pub(super) fn evenly(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let kept = count.min(most);
    (0..kept).map(move |index| index * (count - 1) / (kept - 1).max(1))
}

/// The time between the readings of a series that has no periods of its own.
///
/// It is one unit, unless the data span so many or so few that it must be a power of 1,000.
pub(super) fn pace(study: &Study) -> f64 {
    let start = study.model().clock.start;
    let span = study.observations().iter().map(|seen| seen.row.time - start).fold(0.0, f64::max);
    if span == 0.0 || (1e-6..1e7).contains(&span) || study.model().discrete {
        return 1.0;
    }
    rounded(1000.0_f64.powf((span.log10() / 3.0).floor()), 1)
}

/// Times closer than this are the same time.
pub(super) fn slack(study: &Study) -> f64 {
    SAME_TIME * pace(study)
}

pub(super) fn period_of(study: &Study, seen: &Observation, pace: f64) -> Period {
    // A reading at an instant has one unit only for want of any other period.
    let is_instant = seen.row.period == 1.0 && !study.model().is_total(seen.output);
    Period { time: seen.row.time, length: if is_instant { pace } else { seen.row.period }, pace }
}

fn rows_of(study: &Study, output: Option<usize>) -> impl Iterator<Item = &Observation> {
    study.observations().iter().filter(move |seen| Some(seen.output) == output)
}

/// The periods of an output's data, if it has any. A level without data takes another level's.
pub(super) fn rhythm_of(study: &Study, output: Option<usize>) -> Option<Rhythm> {
    let model = study.model();
    let own = model.array_of_output(output?);
    let sibling = || {
        let alike =
            study.observations().iter().filter(|seen| model.array_of_output(seen.output) == own);
        alike.max_by(|a, b| a.row.time.total_cmp(&b.row.time))
    };
    let output = rows_of(study, output).next().or_else(sibling)?.output;
    let pace = pace(study);
    let rows = rows_of(study, Some(output)).map(|seen| period_of(study, seen, pace));
    Rhythm::of_rows(&rows.collect::<Vec<_>>())
}

/// The period that `time` names for an expression which reads `output`: the one in which the
/// bands to that time end. So a date is the week that holds it, and not a new week from that day.
pub fn period_at(study: &Study, node: Node, output: Option<usize>, time: f64) -> Period {
    let clock = &study.model().clock;
    let pace = pace(study);
    if !study.model().graph.spans_period(node) && !study.model().discrete {
        return Period { time, length: pace, pace };
    }
    let rhythm = match output {
        Some(_) => rhythm_of(study, output),
        // An integral that is written out covers one unit, in step with any data that do.
        None => (0..study.model().outputs.len())
            .filter(|&output| study.model().is_total(output))
            .filter_map(|output| rhythm_of(study, Some(output)))
            .find(|rhythm| (rhythm.last().length - pace).abs() < SAME_TIME * pace),
    };
    let rhythm = rhythm.filter(|_| study.model().graph.spans_period(node));
    let rhythm = rhythm.unwrap_or_else(|| Rhythm::units(clock, pace));
    if rhythm.count(time, time) > MOST_PERIODS {
        return Period { time, ..rhythm.last() };
    }
    let last = rhythm.periods(clock, time).pop().unwrap_or(Period { time, ..rhythm.anchors[0] });
    // In a gap that the bands leave open, a period starts when it is asked for.
    if time < last.end() - last.slack() { last } else { Period { time, ..last } }
}

pub(super) fn data_end(study: &Study) -> Option<f64> {
    study.observations().iter().map(|seen| seen.last_moment(study.model())).reduce(f64::max)
}

/// A span of the model's time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    pub time: f64,
    pub length: f64,
    /// The study's [`pace`], by which rounding is judged.
    pub pace: f64,
}

impl Period {
    pub fn new(study: &Study, time: f64, length: f64) -> Self {
        Self { time, length, pace: pace(study) }
    }

    /// The last moment that a value tells of, which is its start unless the value `spans` it.
    pub fn last_moment(self, spans: bool) -> f64 {
        if spans { self.end() } else { self.time }
    }

    pub fn end(self) -> f64 {
        self.time + self.length
    }

    /// Times closer than this are the same time.
    pub fn slack(self) -> f64 {
        SAME_TIME * self.pace
    }

    /// Equal for periods that differ only by rounding.
    pub fn key(self) -> (i64, i64) {
        let ticks = |time: f64| (time / self.slack() / 10.0).round() as i64;
        (ticks(self.time), ticks(self.length))
    }

    /// The period `steps` later. Months, weeks and days stay the calendar's, whatever their lengths.
    fn shifted(self, steps: i32, clock: &Timescale) -> Self {
        self.shifted_by_calendar(steps, clock).unwrap_or_else(|| {
            let time = self.time + f64::from(steps) * self.length;
            let round = rounded_to_millionths(time, self.pace);
            Self { time: if (round - time).abs() < self.slack() { round } else { time }, ..self }
        })
    }

    /// For months in a model of days or weeks, and for days in one of months or years.
    fn shifted_by_calendar(self, steps: i32, clock: &Timescale) -> Option<Self> {
        let counts_months = clock.unit.counts_months();
        (clock.has_equal_days || !counts_months).then_some(())?;
        let first = clock.day_starting(self.time)?;
        let next = clock.day_starting(self.end()).filter(|&next| next > first)?;
        let span = Span::between(first, next);
        (matches!(span, Span::Days(_)) == counts_months).then_some(())?;
        let time_after = |steps: i32| clock.time_of(span.after(first, steps)?);
        let time = time_after(steps)?;
        Some(Self { time, length: time_after(steps + 1)? - time, ..self })
    }

    fn later(self, clock: &Timescale) -> impl Iterator<Item = Self> {
        (1..i32::MAX).map(move |steps| self.shifted(steps, clock))
    }

    /// Those before this one, in order, back to the one in which `from` falls or the model's start.
    fn earlier(self, clock: &Timescale, from: f64) -> Vec<Self> {
        let back = (1..i32::MAX).map(|steps| self.shifted(-steps, clock));
        let mut periods: Vec<_> = back
            .take_while(|period| period.time > clock.start - self.slack() && period.end() > from)
            .collect();
        periods.reverse();
        periods.iter_mut().for_each(|period| period.time = period.time.max(clock.start));
        periods
    }
}

/// `time` to a millionth of `pace`, as the number that its decimal form is read as.
fn rounded_to_millionths(time: f64, pace: f64) -> f64 {
    let round = (time / pace * 1e6).round() / 1e6;
    if pace == 1.0 { round } else { rounded(round * pace, 15) }
}

/// A series' own periods: one for each time at which it has a row.
#[derive(Clone, Debug)]
pub(super) struct Rhythm {
    anchors: Vec<Period>,
}

impl Rhythm {
    /// From rows in order of time. Of several that start together, the one whose length is most
    /// usual in the series stands for that time, and the longest of those.
    pub fn of_rows(rows: &[Period]) -> Option<Self> {
        let mut lengths: Vec<f64> = rows.iter().map(|row| row.length).collect();
        lengths.sort_by(f64::total_cmp);
        // Months and years differ a little in length and are still of a kind.
        let alike = |length: f64| {
            lengths.partition_point(|&other| other <= length * 1.15)
                - lengths.partition_point(|&other| other < length / 1.15)
        };
        let usual = |a: &&Period, b: &&Period| {
            alike(a.length).cmp(&alike(b.length)).then(a.length.total_cmp(&b.length))
        };
        let together = rows.chunk_by(|a, b| b.time - a.time < a.slack());
        let anchors: Vec<_> =
            together.filter_map(|rows| rows.iter().max_by(usual)).copied().collect();
        (!anchors.is_empty()).then_some(Self { anchors })
    }

    /// Periods of one pace from the model's start, for a series without data.
    pub fn units(clock: &Timescale, pace: f64) -> Self {
        Self { anchors: vec![Period { time: clock.start, length: pace, pace }] }
    }

    /// The starts of the periods from the last row through `to`, thinned if there are very many.
    pub fn spread_times(&self, to: f64) -> Vec<f64> {
        let count = (self.count(to, to) + SAME_TIME).min(f64::from(u32::MAX)) as usize + 1;
        let time = |index| {
            let time = self.last().time + index as f64 * self.last().length;
            if self.last().pace == 1.0 { time } else { rounded(time, 15) }
        };
        evenly(count, MOST_TIMES).map(time).collect()
    }

    /// The last row's period, which sets the pace from then on.
    pub fn last(&self) -> Period {
        self.anchors[self.anchors.len() - 1]
    }

    /// About how many periods like the last row's lie between it, or `from` if that is earlier, and `to`.
    pub fn count(&self, from: f64, to: f64) -> f64 {
        ((to - self.last().time.min(from)) / self.last().length).max(0.0)
    }

    /// The rows' periods, with whole periods before, between and after them, through the one that
    /// starts at `to`.
    pub fn periods(&self, clock: &Timescale, to: f64) -> Vec<Period> {
        let first = self.anchors[0];
        let gaps =
            self.anchors.windows(2).map(|pair| (pair[1].time - pair[0].end()) / pair[0].length);
        let missing =
            gaps.map(|gap| gap.max(0.0)).sum::<f64>() + (first.time - clock.start) / first.length;
        let fill = missing <= MOST_FILLED;
        let mut periods = if fill { first.earlier(clock, clock.start) } else { Vec::new() };
        for pair in self.anchors.windows(2) {
            periods.push(pair[0]);
            let fits = |period: &Period| fill && period.end() < pair[1].time + 1e-6 * period.length;
            periods.extend(pair[0].later(clock).take_while(fits));
        }
        periods.push(self.last());
        let wanted = |period: &Period| period.time < to + period.slack();
        periods.extend(self.last().later(clock).take_while(wanted));
        periods.retain(wanted);
        periods
    }

    /// Periods like the last row's, without gap or overlap, from the one in which `from` falls
    /// through the one that starts at `to`: what a cumulative sum runs over.
    pub fn tiles(&self, clock: &Timescale, from: f64, to: f64) -> Vec<Period> {
        let last = self.last();
        let mut tiles = last.earlier(clock, from);
        tiles.push(last);
        tiles.extend(last.later(clock).take_while(|period| period.time < to + period.slack()));
        tiles.retain(|period| {
            period.end() > from + period.slack() && period.time < to + period.slack()
        });
        tiles
    }
}

#[cfg(test)]
mod tests {
    use calibrant_core::time::{Clock, TimeUnit};
    use chrono::NaiveDate;

    use super::*;

    const YEARS: Timescale = Timescale {
        clock: Clock { unit: TimeUnit::Year, start: 2013.0, origin: None },
        has_equal_days: false,
    };

    fn rhythm(rows: &[(f64, f64)]) -> Rhythm {
        let rows: Vec<_> =
            rows.iter().map(|&(time, length)| Period { time, length, pace: 1.0 }).collect();
        Rhythm::of_rows(&rows).unwrap()
    }

    fn pairs(periods: Vec<Period>) -> Vec<(f64, f64)> {
        periods.iter().map(|period| (period.time, period.length)).collect()
    }

    #[test]
    fn gaps_are_filled_and_the_last_pace_continues() {
        let rows = rhythm(&[(2014.0, 1.0), (2016.0, 0.25), (2016.5, 0.25)]);
        let years = [2013.0, 2014.0, 2015.0].map(|time| (time, 1.0));
        let quarters = [2016.0, 2016.25, 2016.5, 2016.75, 2017.0].map(|time| (time, 0.25));
        assert_eq!(pairs(rows.periods(&YEARS, 2017.0)), [&years[..], &quarters].concat());
        assert_eq!(pairs(rows.periods(&YEARS, 2014.0)), years[..2]);
    }

    #[test]
    fn a_year_beside_its_quarters_gives_way_to_them() {
        let rows = rhythm(&[(2013.0, 0.25), (2013.0, 1.0), (2013.25, 0.25)]);
        assert_eq!(pairs(rows.periods(&YEARS, 2013.25)), [(2013.0, 0.25), (2013.25, 0.25)]);
    }

    #[test]
    fn tiles_never_overlap_though_rows_do() {
        let rows = rhythm(&[(2013.0, 1.0), (2013.5, 1.0), (2014.0, 1.0)]);
        let tiles = [2013.0, 2014.0, 2015.0].map(|time| (time, 1.0));
        assert_eq!(pairs(rows.tiles(&YEARS, 2013.5, 2015.0)), tiles);
        assert_eq!(pairs(rows.tiles(&YEARS, 2015.0, 2015.0)), tiles[2..]);
    }

    #[test]
    fn months_follow_the_calendar() {
        let clock = Clock::from_date(TimeUnit::Day, NaiveDate::from_ymd_opt(2020, 1, 1).unwrap());
        let months = [(0.0, 31.0), (31.0, 29.0), (60.0, 31.0), (91.0, 30.0)];
        assert_eq!(pairs(rhythm(&[(31.0, 29.0)]).periods(&clock.into(), 91.0)), months);
    }

    #[test]
    fn a_quarter_of_february_is_not_taken_for_a_week() {
        let clock = Clock::from_date(TimeUnit::Month, NaiveDate::from_ymd_opt(2023, 2, 1).unwrap());
        let periods = pairs(rhythm(&[(0.0, 0.25)]).periods(&clock.into(), 2.0));
        assert_eq!(periods, (0..9).map(|n| (0.25 * f64::from(n), 0.25)).collect::<Vec<_>>());
    }

    #[test]
    fn twelfths_of_a_year_meet_the_new_year() {
        let periods = rhythm(&[(2013.0 + 1.0 / 12.0, 1.0 / 12.0)]).periods(&YEARS, 2023.0);
        assert_eq!((periods.len(), periods[0].time, periods[120].time), (121, 2013.0, 2023.0));
    }
}
