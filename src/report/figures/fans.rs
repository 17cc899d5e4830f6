//! Fan charts of a forecast, and its scenarios against the baseline.

use calibrant_model::Model;
use calibrant_present::chart::{Axis, Colour, Figure, Mark, Panel};
use calibrant_study::predict::{Forecast, Scenario};

use super::bands::{PanelSeries, SeriesKind, expected_ribbon, median_line, paged};
use super::levels::Pages;
use super::view::View;
use crate::report::findings::sentence;
use crate::report::forecast::warnings;

/// Contrasts are drawn for this many levels of an index.
const MOST_LEVELS: usize = 6;

/// Figures of one forecast.
pub(crate) struct Fans<'a> {
    model: &'a Model,
    view: &'a View,
    baseline: &'a Scenario,
    scenarios: &'a [Scenario],
    data_end: Option<f64>,
    /// What the bands assume.
    note: String,
    /// The forecast's first warnings and its assumption, each with a space after it. A figure
    /// travels without its report, so it carries them itself.
    caution: String,
}

impl<'a> Fans<'a> {
    pub fn new(
        model: &'a Model,
        forecast: &'a Forecast,
        view: &'a View,
        note: String,
    ) -> Option<Self> {
        let (baseline, scenarios) = forecast.scenarios.split_first()?;
        let warnings = warnings(forecast);
        let assumption = Some(&forecast.assumption).filter(|sentence| !sentence.is_empty());
        let caution = (warnings.iter().take(2).map(sentence).chain(assumption.map(sentence)))
            .map(|text| text.replace('`', "") + " ")
            .collect();
        Some(Self { model, view, baseline, scenarios, data_end: forecast.data_end, note, caution })
    }

    /// Outputs, or compartments in a model that has none.
    fn main_kind(&self) -> SeriesKind {
        if self.model.outputs.is_empty() { SeriesKind::Compartments } else { SeriesKind::Outputs }
    }

    /// A line where the data end. A total is drawn at the start of its period, and so is this line
    /// beside totals.
    fn end_of_data(&self, is_total: bool) -> Option<Mark> {
        let observed = self.baseline.bands.series.iter().flat_map(|series| &series.observed);
        let starts = observed.filter(|row| !row.is_later).map(|row| row.band.time);
        let last_start = starts.reduce(f64::max)?;
        let end = self.data_end.filter(|_| !is_total).unwrap_or(last_start);
        self.view.has_time(end).then(|| Mark::vertical(end).label("End of the data"))
    }

    fn pages(
        &self,
        kind: SeriesKind,
        [title, note]: [&str; 2],
        marks: impl Fn(&PanelSeries) -> Vec<Mark>,
    ) -> Pages {
        let ends = [false, true].map(|is_total| self.end_of_data(is_total));
        let panel = |shown: &PanelSeries| {
            let end = ends[usize::from(shown.is_total)].clone();
            shown.panel(&self.model.clock, marks(shown).into_iter().chain(end))
        };
        Pages::of(
            self.model,
            &self.baseline.bands,
            kind,
            self.view,
            [title, &format!("{}{note}", self.caution)],
            panel,
        )
    }

    /// The baseline's fan, with the median of each scenario.
    pub fn overview(&self, kind: SeriesKind) -> Pages {
        let lines = match self.scenarios {
            [] => "",
            _ => " The bands are the baseline's, and each scenario's line is its median.",
        };
        let title = format!("Forecast of the {}", kind.name());
        self.pages(kind, [&title, &format!("{}{lines}", self.note)], |shown| {
            let medians = self.scenarios.iter().enumerate().filter_map(|(index, scenario)| {
                let points = shown.points(scenario.bands.find(&shown.series.name)?);
                Some(median_line(&points).colour(colour(index)).label(name(scenario)))
            });
            // The baseline's median goes on top, where the scenarios have yet to leave it.
            let mut marks = shown.fan();
            let median = marks.pop();
            marks.into_iter().chain(medians).chain(median).collect()
        })
    }

    /// Each scenario's name, and its band over the baseline's.
    pub fn each_scenario(&self) -> impl Iterator<Item = (&'a str, Pages)> {
        self.scenarios.iter().enumerate().map(|(index, scenario)| {
            let title = format!("{} against the baseline", name(scenario));
            let note = "Medians and 95% bands of expected values, the scenario's dashed. Both use the \
                        same draws, so the bands can overlap even where the difference is sure.";
            let pages = self.pages(self.main_kind(), [&title, note], |shown| {
                let baseline = shown.points(shown.series);
                let own = scenario.bands.find(&shown.series.name).map(|series| shown.points(series));
                let own = own.unwrap_or_default();
                // It leaves the baseline after the last period that it can't have changed.
                let starts = scenario.starts.unwrap_or(f64::NEG_INFINITY);
                let unchanged = own.partition_point(|point| point.time + point.period <= starts);
                let own = &own[unchanged.saturating_sub(1)..];
                let edge = |level| {
                    Mark::line(own.iter().map(|point| (point.time, point.expected.at(level)))).size(1.2).dashed()
                };
                let of_baseline = [expected_ribbon(&baseline, 0.95), median_line(&baseline)];
                let of_scenario = [median_line(own).label(name(scenario)), edge(0.025), edge(0.975)];
                (of_baseline.into_iter().map(|mark| mark.colour(Colour::BLUE).label("baseline")))
                    .chain(of_scenario.map(|mark| mark.colour(colour(index))))
                    .collect()
            });
            (scenario.bands.scenario.as_str(), pages)
        })
    }

    /// Each scenario's cumulative difference from the baseline.
    pub fn contrasts(&self) -> Vec<Figure> {
        let series = self.scenarios.first().map_or(&[][..], |first| &first.contrasts);
        let series = series.iter().filter(|first| {
            SeriesKind::of(self.model, &first.series, first.role) == self.main_kind()
        });
        // The tables have every level.
        let is_far = |name: &str| {
            let member = self.model.arrays.member(name);
            member
                .is_some_and(|member| member.places.iter().any(|&(_, level)| level >= MOST_LEVELS))
        };
        let panels = series
            .filter(|first| self.view.has_series(&first.series) && !is_far(&first.series))
            .map(|first| {
                let marks = self.scenarios.iter().enumerate().filter_map(|(index, scenario)| {
                    let contrast = scenario.contrasts.iter().find(|c| c.series == first.series)?;
                    let y = index as f64;
                    let at = |level| contrast.cumulative.at(level);
                    let marks = [
                        Mark::intervals([(y, at(0.025), at(0.975))]),
                        Mark::intervals([(y, at(0.25), at(0.75))]).size(4.0),
                        Mark::points([(at(0.5), y)]).size(4.0),
                    ];
                    Some(marks.map(|mark| mark.colour(colour(index))))
                });
                let scenarios = Axis::categories(self.scenarios.iter().map(name));
                let unit = first.unit.as_deref().unwrap_or("summed");
                Panel::new(Axis::linear(format!("Scenario less baseline, {unit}")), scenarios)
                    .title(&first.label)
                    .mark(Mark::vertical(0.0))
                    .marks(marks.flatten())
            });
        let note = "Paired differences in expected values, summed from each scenario's start to \
                    the end of the forecast: median, 50% and 95% intervals.";
        let figures = paged(
            "What each scenario changes",
            &format!("{}{note}", self.caution),
            &panels.collect::<Vec<_>>(),
        );
        figures.into_iter().map(|figure| figure.columns(2)).collect()
    }
}

/// Blues are kept for the baseline.
fn colour(index: usize) -> Colour {
    const COLOURS: [Colour; 6] = [
        Colour::ORANGE,
        Colour::GREEN,
        Colour::PURPLE,
        Colour::VERMILION,
        Colour::BLACK,
        Colour::YELLOW,
    ];
    COLOURS[index % COLOURS.len()].tint(1.0 - 0.3 * (index / COLOURS.len() % 3) as f64)
}

fn name(scenario: &Scenario) -> String {
    let kind = if scenario.counterfactual { " (counterfactual)" } else { "" };
    format!("{}{kind}", scenario.bands.scenario)
}
