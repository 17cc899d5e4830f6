//! Bands over time with the data on them.

use calibrant_core::format;
use calibrant_core::time::Timescale;
use calibrant_model::{Model, Uses};
use calibrant_present::chart::{Axis, Colour, Figure, Mark, Panel, Symbol};
use calibrant_study::predict::{Bands, Observed, Point, Role, Series, Side};

use super::view::View;

/// A figure with more panels than this is continued in another.
pub(super) const MOST_PANELS: usize = 24;
/// A series with more lengths of period than this is drawn as one, however it zigzags.
const MOST_PERIODS: usize = 3;

/// The series that share figures.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SeriesKind {
    Outputs,
    Drifts,
    Compartments,
}

impl SeriesKind {
    pub fn of(model: &Model, name: &str, role: Role) -> Self {
        match role {
            Role::Compartment => Self::Compartments,
            Role::Output if model.drifts.iter().any(|drift| drift.name == name) => Self::Drifts,
            Role::Output => Self::Outputs,
        }
    }

    pub fn name(self) -> &'static str {
        ["outputs", "drifts", "compartments"][self as usize]
    }
}

/// The part of a series that one panel shows. Values over periods of different lengths, such as
/// yearly and quarterly totals, don't belong on one curve.
pub(crate) struct PanelSeries<'a> {
    pub series: &'a Series,
    /// Whether each value is of a period, not of an instant.
    pub is_total: bool,
    /// The length of its periods, unless they vary or don't matter.
    period: Option<f64>,
    pub title: String,
    axis: String,
    view: &'a View,
}

impl<'a> PanelSeries<'a> {
    /// The part in view of every series of this kind.
    pub fn all(model: &Model, bands: &'a Bands, kind: SeriesKind, view: &'a View) -> Vec<Self> {
        let series = bands
            .series
            .iter()
            .filter(|series| SeriesKind::of(model, &series.name, series.role) == kind);
        let are_shares = kind == SeriesKind::Compartments && are_shares(bands);
        let series = series.filter(|series| view.has_series(&series.name));
        let parts = series.flat_map(|series| Self::of(model, series, are_shares, view));
        parts.filter(|shown| !shown.points(shown.series).is_empty()).collect()
    }

    fn of(model: &Model, series: &'a Series, is_share: bool, view: &'a View) -> Vec<Self> {
        let index = model.outputs.iter().position(|output| output.name == series.name);
        let output = index.map(|index| &model.outputs[index]);
        let family = index.and_then(|index| model.measurement_of(index)).map(|m| m.family);
        let quantity = if is_share {
            "Share of the total"
        } else if output.is_some_and(|o| o.per.is_some()) || family.is_some_and(|f| f.counts()) {
            "Number"
        } else {
            model.arrays.array_of(&series.name)
        };
        let title = match series.role {
            Role::Compartment if series.label != series.name => {
                let has_levels = series.label.ends_with(']');
                let name =
                    if has_levels { model.arrays.array_of(&series.name) } else { &series.name };
                format!("{name}: {}", series.label)
            }
            _ => series.label.clone(),
        };
        let is_total =
            output.is_some_and(|output| model.graph.uses(output.value).any(Uses::PERIOD));
        let new = |period, title, axis| Self { series, is_total, period, title, axis, view };
        if !is_total {
            return vec![new(None, title, quantity.to_owned())];
        }
        let mut periods: Vec<f64> = Vec::new();
        for point in series.points.iter().chain(series.observed.iter().map(|row| &row.band)) {
            if periods.len() <= MOST_PERIODS && !periods.iter().any(|&p| point.has_period_like(p)) {
                periods.push(point.period);
            }
        }
        if periods.len() > MOST_PERIODS {
            return vec![new(None, title, format!("{quantity} in the period"))];
        }
        let parts = periods.iter().map(|&period| {
            let span = period_name(&model.clock, period);
            let title =
                if periods.len() > 1 { format!("{title}, by {span}") } else { title.clone() };
            new(Some(period), title, format!("{quantity} in the {span}"))
        });
        parts.collect()
    }

    fn holds(&self, point: &Point) -> bool {
        self.view.has_time(point.time)
            && self.period.is_none_or(|period| point.has_period_like(period))
    }

    /// The points of `series`, which may be this one's under a scenario, in order of time.
    pub fn points<'s>(&self, series: &'s Series) -> Vec<&'s Point> {
        let rows = series.observed.iter().map(|row| &row.band);
        let all = series.points.iter().chain(&series.between).chain(rows);
        let mut points: Vec<&Point> = all.filter(|point| self.holds(point)).collect();
        points.sort_by(|a, b| a.time.total_cmp(&b.time));
        points.dedup_by_key(|point| point.time);
        points
    }

    /// A panel with `marks` under the data.
    pub fn panel(&self, clock: &Timescale, marks: impl IntoIterator<Item = Mark>) -> Panel {
        let points = self.points(self.series);
        let own = self.series.points.iter().filter(|point| self.holds(point));
        let time = Axis::time(clock).whole_numbers_if(own.map(|point| point.time));
        // Zero is shown when the band comes near it, where leaving it out would mislead.
        let (low, high) = (points.iter().map(|point| point.predictive.interval()))
            .fold((f64::INFINITY, 0.0_f64), |(low, high), (a, b)| (low.min(a), high.max(b)));
        let axis = Axis::linear(&self.axis);
        let axis = if low < 0.4 * high { axis.including(0.0) } else { axis };
        Panel::new(time, axis).title(&self.title).marks(marks).marks(self.data())
    }

    /// The predictive band, the expected bands and the median.
    pub fn fan(&self) -> Vec<Mark> {
        let points = self.points(self.series);
        let noisy = points.iter().filter(|_| self.series.measured).map(|point| {
            let (low, high) = point.predictive.interval();
            (point.time, low, high)
        });
        let solid = |mark: Mark, strength| mark.colour(Colour::BLUE.tint(strength)).opacity(1.0);
        vec![
            solid(Mark::ribbon(noisy), 0.14).label("95% with noise"),
            solid(expected_ribbon(&points, 0.95), 0.32).label("95% expected"),
            solid(expected_ribbon(&points, 0.5), 0.55).label("50% expected"),
            median_line(&points).colour(Colour::NAVY).label("Median"),
        ]
    }

    fn data(&self) -> Vec<Mark> {
        let rows: Vec<&Observed> =
            self.series.observed.iter().filter(|row| self.holds(&row.band)).collect();
        let radius = match rows.len() {
            ..=15 => 3.2,
            16..=40 => 2.4,
            _ => 1.8,
        };
        let points = |wanted: &dyn Fn(&Observed) -> bool| {
            let chosen = rows.iter().filter(|row| wanted(row));
            Mark::points(chosen.map(|row| (row.band.time, row.value))).size(radius)
        };
        let is_final = |row: &Observed| row.censored.is_none() && row.share.is_none();
        let exact = |fitted| points(&|row| is_final(row) && row.fitted == fitted && !row.is_later);
        let incomplete = points(&|row| row.censored.is_none() && row.share.is_some());
        let later = points(&|row| row.censored.is_none() && row.is_later);
        let censored = |side| points(&|row| row.censored == Some(side));
        let outside = points(&|row| row.outside.is_some() && !self.view.is_for_print())
            .symbol(Symbol::Ring)
            .size(radius + 3.0);
        vec![
            exact(true).label("Data, fitted"),
            exact(false).symbol(Symbol::Diamond).label("Data, not fitted"),
            incomplete.symbol(Symbol::Ring).label("Data, still incomplete"),
            later.symbol(Symbol::Diamond).colour(Colour::ORANGE).label("Later data"),
            censored(Side::Below).symbol(Symbol::Below).label("Data, below this limit"),
            censored(Side::Above).symbol(Symbol::Above).label("Data, above this limit"),
            outside.colour(Colour::VERMILION).label("Outside its band"),
        ]
    }
}

/// The central band of expected values that holds this share of the draws.
pub(crate) fn expected_ribbon(points: &[&Point], share: f64) -> Mark {
    let low = 0.5 - share / 2.0;
    let high = 0.5 + share / 2.0;
    Mark::ribbon(points.iter().map(|p| (p.time, p.expected.at(low), p.expected.at(high))))
}

pub(crate) fn median_line(points: &[&Point]) -> Mark {
    Mark::line(points.iter().map(|point| (point.time, point.expected.median())))
}

/// Whether several compartments start out adding up to 1, and none ever passes it.
fn are_shares(bands: &Bands) -> bool {
    let stocks = bands.series.iter().filter(|series| series.role == Role::Compartment);
    let first: Vec<f64> =
        stocks.clone().filter_map(|s| Some(s.points.first()?.expected.median())).collect();
    let mut points = stocks.flat_map(|series| &series.points);
    first.len() > 1
        && (first.iter().sum::<f64>() - 1.0).abs() < 0.05
        && points.all(|point| point.expected.at(0.975) <= 1.001)
}

/// `year`, `quarter`, `3 days`.
fn period_name(clock: &Timescale, period: f64) -> String {
    const NAMED: [(f64, &str); 6] = [
        (1.0, "day"),
        (7.0, "week"),
        (30.4, "month"),
        (91.3, "quarter"),
        (182.6, "half-year"),
        (365.25, "year"),
    ];
    let days = period * clock.unit.days();
    let tolerance = |length: f64| if length < 28.0 { 0.02 } else { 0.08 };
    match NAMED.iter().find(|&&(length, _)| (days / length - 1.0).abs() < tolerance(length)) {
        Some((_, name)) => (*name).to_owned(),
        None => format!("{} {}s", format::given(period), clock.unit.name()),
    }
}

/// A sentence for a note, with a space before it, if no more than `most` of `all` can be shown.
pub(super) fn cut_short(most: usize, all: usize, what: &str) -> String {
    if all > most { format!(" {most} of {all} {what} are shown.") } else { String::new() }
}

/// As many figures as it takes to hold `panels`.
pub(crate) fn paged(title: &str, note: &str, panels: &[Panel]) -> Vec<Figure> {
    let pages = panels.len().div_ceil(MOST_PANELS);
    let figures = panels.chunks(MOST_PANELS).enumerate().map(|(page, panels)| {
        let part = if pages > 1 { format!(" ({} of {pages})", page + 1) } else { String::new() };
        Figure::new(format!("{title}{part}")).note(note).panels(panels.iter().cloned())
    });
    figures.collect()
}
