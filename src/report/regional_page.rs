//! The page of a folder of regions: all their pictures side by side, and which need a closer look.

use calibrant_core::format::{count, plural};
use calibrant_present::chart::{Figure, Panel};
use calibrant_present::{Document, Table, Tone};

use super::figures::bands::{PanelSeries, SeriesKind};
use super::figures::view::View;
use super::findings::Finding;
use super::results::Report;
use super::{PAGE, terms};

/// Each region's first so many observed series are drawn.
const MOST_SERIES: usize = 6;
/// More regions than this get small panels, and so many of those make a figure.
const FEW_REGIONS: usize = 12;
const SMALL_PANELS: usize = 60;
const EACH: &str = "Each region";
const FAILED: &str = "Regions without results";

/// What the folder shows of one region.
pub(crate) struct RegionSummary {
    name: String,
    folder: String,
    findings: Vec<Finding>,
    /// Each after its figure's title.
    panels: Vec<(String, Panel)>,
}

impl RegionSummary {
    /// It is one of so many `regions`, among which some are bound to fit poorly by chance.
    pub fn of(report: &Report, view: &View, name: &str, folder: &str, regions: usize) -> Self {
        let mut findings = report.findings();
        findings.retain(|found| !matches!(found.topic, "fit" | "assumptions"));
        findings.extend(report.fit_finding(regions));
        let model = report.run.study.model();
        let forecast = report.forecast.as_ref().map(|forecast| &forecast.scenarios[0].bands);
        let kind = if forecast.is_some() { "Forecast" } else { "Fit" };
        let bands = forecast.or(report.bands).into_iter();
        let stretches =
            bands.flat_map(|bands| PanelSeries::all(model, bands, SeriesKind::Outputs, view));
        let panel = |stretch: PanelSeries| {
            let panel = stretch.panel(&model.clock, stretch.fan()).title(name);
            (format!("{kind} of {}", stretch.title), panel)
        };
        let observed = stretches.filter(|stretch| !stretch.series.observed.is_empty());
        let panels = observed.take(MOST_SERIES).map(panel).collect();
        Self { name: name.to_owned(), folder: folder.to_owned(), findings, panels }
    }

    fn on(&self, topic: &str) -> Option<&Finding> {
        self.findings.iter().find(|found| found.topic == topic)
    }
}

/// A row for each region.
pub(crate) fn table(regions: &[RegionSummary]) -> Table {
    let headline =
        |region: &RegionSummary, topic| region.on(topic).map(|found| found.headline.clone());
    Table::of(regions)
        .text("region", |region| &region.name)
        .text("computation", |region| match region.on("chains").map(|found| found.tone) {
            Some(Tone::Bad) => "fails",
            Some(Tone::Caution) => "has warnings",
            _ => "passes",
        })
        .label("fit", |region| headline(region, "fit"))
        .into()
}

fn verdict(regions: &[RegionSummary], failed: usize) -> Vec<(Tone, String, &'static str)> {
    let line = |topic: &str, tones: &[Tone], [fault, otherwise]: [&str; 2]| {
        let is_faulty =
            |region: &&RegionSummary| region.on(topic).is_some_and(|own| tones.contains(&own.tone));
        let text =
            |faulty| format!("{fault} in {} of {}", count(faulty), plural(regions.len(), "region"));
        match regions.iter().filter(is_faulty).count() {
            0 => (Tone::Good, format!("{otherwise} in every region"), EACH),
            faulty => (tones[0], text(faulty), EACH),
        }
    };
    let chains = ["The computation can't be trusted", "The computation passes its checks"];
    let fit = ["The model departs from the data", "The model misses no more than chance explains"];
    let mut lines =
        vec![line("chains", &[Tone::Bad], chains), line("fit", &[Tone::Caution, Tone::Bad], fit)];
    if regions.iter().any(|region| region.on("chance").is_some()) {
        lines.push(line("chance", &[Tone::Caution], ["Chance would widen the intervals", ""]));
    }
    if failed > 0 {
        lines.push((
            Tone::Bad,
            format!("There is no result for {}", plural(failed, "region")),
            FAILED,
        ));
    }
    lines
}

/// The first series in view, and the others folded.
fn pictures(regions: &[RegionSummary]) -> Document {
    let mut series: Vec<(&str, Vec<Panel>)> = Vec::new();
    for (title, panel) in regions.iter().flat_map(|region| &region.panels) {
        match series.iter_mut().find(|(known, _)| known == title) {
            Some((_, panels)) => panels.push(panel.clone()),
            None => series.push((title, vec![panel.clone()])),
        }
    }
    let note = "Each panel has its own scale. Expected bands show the uncertainty in the model's \
        value; a band with noise shows what would be measured. The priors are assumptions.";
    let mut document = Document::new();
    for (place, (title, panels)) in series.into_iter().enumerate() {
        let figures = panels.chunks(SMALL_PANELS).map(|panels| {
            let figure = Figure::new(title).note(note);
            let figure = match regions.len() > FEW_REGIONS {
                true => figure.panels(panels.iter().cloned().map(Panel::small)).small(),
                false => figure.panels(panels.iter().cloned()),
            };
            Document::new().figure(&figure, "each region's own report")
        });
        let figures = Document::new().then(figures);
        document = if place == 0 { figures } else { document.fold(title, figures) };
    }
    document
}

/// `failed` has the name of each region without results, and the cause.
pub(crate) fn page(regions: &[RegionSummary], failed: &[(String, String)]) -> String {
    let subtitle = format!("{}, each calibrated alone.", plural(regions.len(), "region"));
    let causes = failed.iter().map(|(name, cause)| format!("{name}: {cause}"));
    let cautions = regions.iter().map(|region| {
        let doubts =
            region.findings.iter().filter(|own| matches!(own.tone, Tone::Caution | Tone::Bad));
        let summary = format!("What to beware of in {}", region.name);
        Document::new().fold(&summary, Document::new().then(doubts.map(Finding::document)))
    });
    let reports = regions.iter().map(|own| (own.name.clone(), format!("./{}/{PAGE}", own.folder)));
    let each = Document::new()
        .table(table(regions))
        .note(
            "Misses are judged among all the regions here, so a region's own report may name more.",
        )
        .then(cautions);
    let document = Document::new().verdict(verdict(regions, failed.len())).sections([
        ("All regions", pictures(regions)),
        (FAILED, Document::new().list("  - ", causes)),
        (EACH, each),
        ("Their own reports", Document::new().links(reports)),
    ]);
    terms::page(document, "Calibration by region", &subtitle)
}
