//! What a backtest forecasts: each measured series in its own periods after the data.

use calibrant_core::Result;
use calibrant_core::time::same_time;

use super::cell::Cell;
use super::flat::usual_gap;
use super::grid::{Period, Rhythm, rhythm_of};
use super::quantities::quantities;
use super::questions::check_horizon;
use crate::study::Study;

/// A series that is further behind the others than so many periods has ended, and is not late.
const MOST_BEHIND: f64 = 60.0;

/// One series in one period.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub output: usize,
    pub period: Period,
    /// The periods from the last that any series has to its own. A row that is late has 0 or less.
    pub horizon: i64,
    /// Whether it is about the whole period, rather than its start.
    pub spans: bool,
}

impl Target {
    /// The start of the last period that any fitted series has.
    pub fn latest(study: &Study) -> Option<f64> {
        Some(Track::leader(&Track::all(study))?.last.time)
    }

    /// Through `count` periods past that one, or past the `latest` of all the regions that are fitted
    /// apart, and from each series' own last row. They depend only on the rows in use.
    pub fn all(study: &Study, count: usize, latest: Option<f64>) -> Result<Vec<Self>> {
        let tracks = Track::all(study);
        let Some(leader) = Track::leader(&tracks) else { return Ok(Vec::new()) };
        let latest = latest.map_or(leader.last.time, |latest| latest.max(leader.last.time));
        // With room to spare, since months differ in length.
        let to = latest + 1.2 * (count + 1) as f64 * leader.last.length;
        check_horizon(study, None, to, 1)?;
        let earliest = latest - MOST_BEHIND * leader.last.length;
        let grid = leader.periods(study, earliest, to);
        let begun = |moment: f64| grid.partition_point(|period| period.time < moment) as i64;
        let slack = 1e-6 * leader.last.length;
        let now = begun(latest + slack);
        let mut targets = Vec::new();
        for track in &tracks {
            let Track { output, spans, .. } = *track;
            for period in track.periods(study, track.last.end().max(earliest), to) {
                let moment = if spans { period.end() - slack } else { period.time + slack };
                targets.push(Self { output, period, horizon: begun(moment) - now, spans });
            }
        }
        let start = study.model().clock.start - slack;
        targets.retain(|target| target.horizon <= count as i64 && target.period.time > start);
        Ok(targets)
    }

    /// What would be measured of it.
    pub fn cell<'a>(&self, study: &'a Study) -> Cell<'a> {
        let model = study.model();
        match model.measurement_of(self.output) {
            Some(measurement) => Cell::measured(study, measurement, self.period),
            None => Cell::expected(model.outputs[self.output].value, self.period),
        }
    }
}

/// Where a series' data end, and at what pace they would go on.
struct Track {
    output: usize,
    /// For readings at instants, its length is the usual time between them.
    last: Period,
    spans: bool,
    is_fitted: bool,
}

impl Track {
    fn all(study: &Study) -> Vec<Self> {
        let measured = quantities(study).into_iter().filter_map(|quantity| quantity.output);
        measured.filter_map(|output| Self::of(study, output)).collect()
    }

    fn of(study: &Study, output: usize) -> Option<Self> {
        let model = study.model();
        let is_fitted = model.measurement_of(output)?.fitted;
        let spans = model.is_total(output);
        let mut last = rhythm_of(study, Some(output))?.last();
        if !spans && last.length == last.pace {
            let times: Vec<f64> = study.published(output).map(|row| row.time).collect();
            last.length = usual_gap(&times).unwrap_or(last.length);
        }
        // A level with no row in the window has another's periods, and is late from its own last row.
        if let Some(row) = study.published(output).last().filter(|row| row.time < last.time) {
            last.time = row.time;
            last.length = if spans { row.period } else { last.length };
        }
        Some(Self { output, last, spans, is_fitted })
    }

    /// The fitted series by whose periods horizons count: of those that end last, the most frequent.
    fn leader(tracks: &[Self]) -> Option<&Self> {
        let fitted = tracks.iter().filter(|track| track.is_fitted);
        let end = fitted.clone().map(Self::end).reduce(f64::max)?;
        // An instant that falls at the end of another's period has begun the next.
        let order = |a: &&Self, b: &&Self| {
            a.last.length.total_cmp(&b.last.length).then(b.last.time.total_cmp(&a.last.time))
        };
        fitted.filter(|track| same_time(track.end(), end)).min_by(order)
    }

    /// Its periods, from the one in which `from` falls through the one that starts at `to`.
    fn periods(&self, study: &Study, from: f64, to: f64) -> Vec<Period> {
        let rhythm = Rhythm::of_rows(&[self.last]);
        rhythm.map(|rhythm| rhythm.tiles(&study.model().clock, from, to)).unwrap_or_default()
    }

    fn end(&self) -> f64 {
        self.last.last_moment(self.spans)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each target's output, start and horizon, in a model of a total and of an instant.
    fn targets(time: &str, table: &str, count: usize) -> Vec<(usize, f64, i64)> {
        let model = format!(
            "time {time}\ncompartment X = 1\noutput sum = total(X)\noutput level = X\n\
             observe sum ~ normal(sd = 1)\nobserve level ~ normal(sd = 1)"
        );
        let all =
            Target::all(&Study::from_text(&model, Some(table)).unwrap(), count, None).unwrap();
        all.iter().map(|target| (target.output, target.period.time, target.horizon)).collect()
    }

    #[test]
    fn a_total_and_an_instant_of_one_year_have_one_horizon() {
        let together = targets("year from 2000", "year,sum,level\n2000,1,1\n2001,1,1\n", 1);
        assert_eq!(together, [(0, 2002.0, 1), (1, 2002.0, 1)]);
        let late = targets("year from 2000", "year,sum,level\n2000,1,1\n2001,1,1\n2002,,1\n", 1);
        assert_eq!(late, [(0, 2002.0, 0), (0, 2003.0, 1), (1, 2003.0, 1)]);
    }

    #[test]
    fn months_are_counted_whatever_their_lengths() {
        let found = targets("day from 2023-01-01", "month,sum\n2023-01,1\n2023-02,1\n", 24);
        assert!(found.iter().map(|&(_, _, horizon)| horizon).eq(1..=24));
        assert_eq!(found[10], (0, 365.0, 11));
    }
}
