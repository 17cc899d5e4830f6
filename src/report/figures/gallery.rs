//! A run's figures, each with the name of its file.

use std::path::Path;

use calibrant_present::Document;
use calibrant_present::chart::{Figure, Size};
use calibrant_study::predict::{Bands, Forecast};
use rayon::prelude::*;

use super::bands::{PanelSeries, SeriesKind};
use super::chains::Chains;
use super::fans::Fans;
use super::levels::Pages;
use super::view::View;
use super::{fit as fit_figures, flows, identify as identify_figures, levels};
use crate::Result;
use crate::report::assumptions;
use crate::report::results::Report;
use crate::run::forecasts::additions;
use crate::run::{Run, replace};

/// The folder that holds the figures.
pub(crate) const FIGURES: &str = "figures";
/// Figures of an earlier forecast, which a new one may not replace, are known by these beginnings.
const OF_SCENARIOS: [&str; 2] = ["forecast-scenario-", "forecast-contrasts"];
/// With more series than this, they don't each get a figure of their own.
const MOST_ALONE: usize = 12;

/// Where on the page a figure belongs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Topic {
    Outputs,
    Compartments,
    Drifts,
    /// Not on the page: one series alone, for a paper, or the later levels of a long array.
    FileOnly,
    Levels,
    Learning,
    Multistart,
    Traces,
    Chains,
    Forecast,
    ForecastDetail,
    Flows,
}

struct Entry {
    topic: Topic,
    /// Relative to the run's folder.
    file: String,
    figure: Figure,
}

#[derive(Default)]
pub(crate) struct Gallery {
    entries: Vec<Entry>,
    size: Size,
}

impl Gallery {
    pub fn of_run(report: &Report, view: &View) -> Self {
        let run = report.run;
        let mut gallery = Self { size: view.size, ..Self::default() };
        let chains = || {
            let statistics = &run.draws.sampler_statistics();
            Chains { draws: run.draws.values.view(), statistics, diagnosis: run.diagnosis() }
                .figures()
        };
        let (chains, flows) = rayon::join(chains, || flows::diagram(run.study.model()));
        if let Some(bands) = report.bands {
            gallery.add_bands(run, bands, view);
        }
        for (array, figure) in levels::forests(run, view) {
            gallery.add(Topic::Levels, &format!("levels-{array}"), [figure]);
        }
        let learning = Some(&report.contractions).filter(|unknowns| !unknowns.is_empty());
        gallery.add(
            Topic::Learning,
            "prior-posterior",
            learning.map(|unknowns| identify_figures::prior_against_posterior(unknowns, view)),
        );
        gallery.add(
            Topic::Multistart,
            "waterfall",
            report.fit.as_ref().map(fit_figures::waterfall),
        );
        for (stem, figure) in chains {
            gallery.add(
                if stem == "trace" { Topic::Traces } else { Topic::Chains },
                stem,
                [figure],
            );
        }
        if let Some(forecast) = &report.forecast {
            gallery.add_forecast(run, forecast, view);
        }
        gallery.add(Topic::Flows, "flows", flows);
        gallery
    }

    pub fn of_forecast(run: &Run, forecast: &Forecast) -> Self {
        let mut gallery = Self::default();
        gallery.add_forecast(run, forecast, &View::default());
        gallery
    }

    /// The results' figures without the sampler's, each after its file's stem and before whether a
    /// page shows it.
    pub fn for_print(
        report: &Report,
        view: &View,
    ) -> impl Iterator<Item = (String, Figure, bool)> + use<> {
        let left_out = [Topic::Multistart, Topic::Traces, Topic::Chains, Topic::Flows];
        let entries = Self::of_run(report, view).entries.into_iter();
        entries.filter(move |entry| !left_out.contains(&entry.topic)).map(|entry| {
            let stem = entry.file.trim_end_matches(".svg").to_owned();
            (stem, entry.figure, entry.topic != Topic::FileOnly)
        })
    }

    /// Adds figures under a name, which is numbered if it is taken, in whatever letter case.
    fn add(&mut self, topic: Topic, stem: &str, figures: impl IntoIterator<Item = Figure>) {
        let is_safe = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_');
        let stem: String =
            stem.chars().take(60).map(|c| if is_safe(c) { c } else { '-' }).collect();
        for figure in figures {
            let mut file = format!("{FIGURES}/{stem}.svg");
            let mut number = 1;
            while self.entries.iter().any(|other| other.file.to_lowercase() == file.to_lowercase())
            {
                number += 1;
                file = format!("{FIGURES}/{stem}-{number}.svg");
            }
            self.entries.push(Entry { topic, file, figure: figure.sized(self.size) });
        }
    }

    fn add_bands(&mut self, run: &Run, bands: &Bands, view: &View) {
        // A figure travels without its report, so it carries the run's failure itself.
        let caution = match run.diagnosis().verdict.passed {
            true => "",
            false => "The chains fail their diagnostics, so this figure can't be trusted. ",
        };
        let model = run.study.model();
        let note = caution.to_owned() + &band_note(run, view);
        let source = if run.plan().prior_only { "Prior" } else { "Posterior" };
        let panel = |stretch: &PanelSeries| stretch.panel(&model.clock, stretch.fan());
        for (kind, topic, stem) in [
            (SeriesKind::Outputs, Topic::Outputs, "bands"),
            (SeriesKind::Drifts, Topic::Drifts, "drifts"),
            (SeriesKind::Compartments, Topic::Compartments, "compartments"),
        ] {
            let title = format!("{source} bands of the {}", kind.name());
            let pages = Pages::of(model, bands, kind, view, [&title, &note], panel);
            self.add_pages(topic, stem, pages);
        }
        let outputs = PanelSeries::all(model, bands, SeriesKind::Outputs, view);
        for stretch in outputs.iter().filter(|_| (2..=MOST_ALONE).contains(&outputs.len())) {
            let figure = Figure::new(&stretch.title).note(&note).panel(match view.is_for_print() {
                true => panel(stretch),
                false => panel(stretch).title(""),
            });
            self.add(Topic::FileOnly, &format!("bands-{}", stretch.series.name), [figure]);
        }
    }

    fn add_pages(&mut self, topic: Topic, stem: &str, pages: Pages) {
        self.add(topic, stem, pages.shown);
        self.add(Topic::FileOnly, stem, pages.further);
    }

    fn add_forecast(&mut self, run: &Run, forecast: &Forecast, view: &View) {
        // Added outputs are drawn less well without their lines, which may name a table that has gone.
        let study = run.study.with_additions(&additions(forecast));
        let model = study.as_ref().unwrap_or(&run.study).model();
        // The runs of an ensemble may each take the noise otherwise.
        let note =
            if forecast.ensemble.is_some() { BANDS_NOTE.to_owned() } else { band_note(run, view) };
        let Some(fans) = Fans::new(model, forecast, view, note) else {
            return;
        };
        let has_outputs = !model.outputs.is_empty();
        let of_compartments = if has_outputs { Topic::ForecastDetail } else { Topic::Forecast };
        self.add_pages(Topic::Forecast, "forecast", fans.overview(SeriesKind::Outputs));
        self.add_pages(Topic::ForecastDetail, "forecast-drifts", fans.overview(SeriesKind::Drifts));
        self.add_pages(
            of_compartments,
            "forecast-compartments",
            fans.overview(SeriesKind::Compartments),
        );
        self.add(Topic::ForecastDetail, OF_SCENARIOS[1], fans.contrasts());
        for (name, pages) in fans.each_scenario() {
            self.add_pages(Topic::ForecastDetail, &format!("{}{name}", OF_SCENARIOS[0]), pages);
        }
    }

    /// The figures of one place on the page.
    pub fn on(&self, topic: Topic) -> Document {
        let mut entries = Vec::from_iter(self.entries.iter().filter(|own| own.topic == topic));
        if matches!(topic, Topic::Outputs | Topic::Forecast) {
            // Those with the data come first.
            entries.sort_by_key(|entry| !entry.figure.has_points());
        }
        entries
            .into_iter()
            .fold(Document::new(), |page, entry| page.figure(&entry.figure, &entry.file))
    }

    /// Each figure, after its file's name.
    pub fn into_figures(self) -> Vec<(String, Figure)> {
        self.entries.into_iter().map(|entry| (entry.file, entry.figure)).collect()
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let earlier = std::fs::read_dir(folder.join(FIGURES)).into_iter().flatten().flatten();
        for entry in earlier {
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.ends_with(".svg") && OF_SCENARIOS.iter().any(|start| name.starts_with(start)) {
                // If it can't be removed, writing beside it will fail and say why.
                let _ = std::fs::remove_file(entry.path());
            }
        }
        let write = |entry: &Entry| replace(&folder.join(&entry.file), entry.figure.svg());
        self.entries.par_iter().try_for_each(write)
    }
}

const BANDS_NOTE: &str = "Expected bands show the uncertainty in the model's value; a band with noise \
    shows what would be measured. Periods are drawn at their start. The priors are assumptions.";

/// How to read bands, and what they assume.
fn band_note(run: &Run, view: &View) -> String {
    let is_partial = view.is_partial() && !view.is_for_print();
    let partial = if is_partial { "Only the chosen series and times are drawn. " } else { "" };
    format!("{partial}{BANDS_NOTE} {}", assumptions::noise(&run.study))
}
