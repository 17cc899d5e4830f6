//! What a run's page says, section by section.

use calibrant_analysis::Fit;
use calibrant_core::format;
use calibrant_present::Table;
use calibrant_present::html::Page;
use calibrant_study::predict::{Bands, Forecast};
use rayon::prelude::*;

use super::{assumptions, findings, reproduce};
use crate::report::Report;
use crate::report::figures::gallery::{Exhibit, Gallery, Topic};
use crate::report::figures::{bands, flows};
use crate::report::terminal::{diagnosis, estimates, fit, forecast, identify, scores};

/// With more observations than this, the page lists only those outside their band.
const MOST_OBSERVATIONS: usize = 500;
const MOST_OPEN_ROWS: usize = 30;

/// A page, and the figures that have yet to go on it, each with its markup.
struct Writer<'a> {
    page: Page,
    report: &'a Report<'a>,
    figures: Vec<(&'a Exhibit, String)>,
}

/// The whole of `report.html`.
pub(crate) fn page(report: &Report, gallery: &Gallery) -> String {
    let shown = gallery.exhibits.par_iter().filter(|exhibit| exhibit.topic != Topic::FileOnly);
    let figures = shown.map(|exhibit| (exhibit, exhibit.figure.html())).collect();
    let mut writer = Writer { page: Page::default(), report, figures };
    writer.findings();
    if let Some(bands) = report.bands {
        writer.bands(bands);
    }
    writer.estimates();
    writer.learning();
    if let Some(fit) = &report.fit {
        writer.multistart(fit);
    }
    writer.diagnostics();
    writer.validation();
    if let Some(forecast) = &report.forecast {
        writer.forecast(forecast);
    }
    writer.model();
    writer.reproduction();
    writer.page.finish(&format!("Calibration of {}", report.run.study.name()), &subtitle(report))
}

fn subtitle(report: &Report) -> String {
    let study = &report.run.study;
    let is_used = !report.run.plan().prior_only;
    let rows =
        study.observations().iter().filter(|seen| seen.fitted && is_used).map(|seen| &seen.row);
    let first = rows.clone().min_by(|a, b| a.time.total_cmp(&b.time));
    let last = rows.clone().max_by(|a, b| a.time.total_cmp(&b.time));
    let unknowns = format::plural(study.prior().unknowns.len(), "unknown");
    match first.zip(last) {
        Some((first, last)) => {
            let observations = format::plural(rows.count(), "observation");
            format!("{unknowns} fitted to {observations} from {} to {}.", first.when, last.when)
        }
        None => format!("{unknowns} drawn from the prior."),
    }
}

impl Writer<'_> {
    fn figures(&mut self, topic: Topic) {
        for (exhibit, markup) in self.figures.extract_if(.., |(exhibit, _)| exhibit.topic == topic)
        {
            self.page.figure(markup, &exhibit.file);
        }
    }

    /// Whatever `fill` adds stays closed until the reader opens it.
    fn folded(&mut self, summary: &str, fill: impl FnOnce(&mut Self)) {
        self.page.begin_fold(summary);
        fill(self);
        self.page.end_fold();
    }

    /// A table of many levels stays closed until the reader opens it.
    fn long_table(&mut self, summary: &str, rows: usize, table: &Table) {
        if rows > MOST_OPEN_ROWS && !self.report.run.study.model().arrays.arrays.is_empty() {
            self.folded(summary, |writer| writer.page.table(table));
        } else {
            self.page.table(table);
        }
    }

    fn findings(&mut self) {
        self.page.section("Findings");
        for finding in self.report.findings() {
            self.page.finding(finding.tone, &finding.headline, &finding.details);
        }
    }

    fn bands(&mut self, bands: &Bands) {
        self.page.section("Bands");
        self.figures(Topic::Outputs);
        let all = bands
            .series
            .iter()
            .flat_map(|series| series.observed.iter().map(move |row| (series, row)));
        let (summary, table) = match all.clone().count() {
            ..=MOST_OBSERVATIONS => {
                ("Each observation beside its prediction", bands::observations(all))
            }
            _ => ("The observations outside their band", bands::observations(bands.misses())),
        };
        self.folded(summary, |writer| writer.page.table(&table));
        self.figures(Topic::Drifts);
        self.figures(Topic::Compartments);
    }

    fn estimates(&mut self) {
        let Report { run, fit, .. } = self.report;
        self.page.section("Estimates");
        let [shared, members, knots] = estimates::by_kind(run);
        self.page.table(&estimates::table(run, fit.as_ref(), shared));
        self.figures(Topic::Levels);
        for (summary, unknowns) in
            [("Each level's unknowns", members), ("The drifts' knots", knots)]
        {
            let table = estimates::table(run, fit.as_ref(), unknowns);
            self.folded(summary, |writer| writer.page.table(&table));
        }
        if let Some(derived) = estimates::derived(run, usize::MAX) {
            self.page.table(&derived);
        }
        let best = match fit {
            Some(_) => {
                " The multistart's value is one point of many that may fit about as well, so it can lie outside the interval."
            }
            None => "",
        };
        self.page.note(&format!(
            "The median and the central 95% interval are those of the draws. ESS is the smaller of \
             the bulk and tail effective sample sizes.{best}"
        ));
        if let Some(modes) = diagnosis::modes(run.diagnosis()) {
            self.page.paragraph("The posterior has separate modes, which the table above pools.");
            self.page.table(&modes);
            self.page.note("A weight is the mode's probability, with its Monte Carlo error.");
        }
    }

    fn learning(&mut self) {
        if self.report.contractions.is_empty() {
            return;
        }
        self.page.section("What the data determine");
        self.figures(Topic::Learning);
        let table = identify::contractions(&self.report.contractions);
        self.long_table("Each unknown", self.report.contractions.len(), &table);
        self.page.note(
            say_static!("Contraction is 0 where the posterior is as wide as the prior, and nears 1 as it narrows. \
             An unknown can also be narrowed by the priors of others: `⟨identify()⟩` tests \
             what the data fix alone."),
        );
    }

    fn multistart(&mut self, found: &Fit) {
        self.page.section("Multistart");
        self.page.paragraph(&fit::in_short(found));
        self.sentences(&found.warnings);
        self.figures(Topic::Multistart);
        self.folded("The best point and its bounds", |writer| {
            writer.page.table(&fit::estimates(found));
            for constraint in found.best.iter().flat_map(|best| &best.active_constraints) {
                writer.page.note(&format!("It rests on the constraint {constraint}."));
            }
        });
    }

    fn diagnostics(&mut self) {
        let run = self.report.run;
        self.page.section("Diagnostics");
        self.page.paragraph(&diagnosis::verdict(run.diagnosis()));
        self.sentences(&run.notes());
        self.page.table(&diagnosis::sampler(run.diagnosis()));
        self.figures(Topic::Traces);
        self.folded("The diagnostics of each unknown", |writer| {
            writer.page.table(&diagnosis::unknowns(run.diagnosis()));
        });
        self.folded("Ranks, autocorrelation, energy and pairs", |writer| {
            writer.figures(Topic::Chains)
        });
    }

    fn validation(&mut self) {
        let Some((conclusion, checks)) = self.report.validation.split_last() else { return };
        self.page.section("Validation");
        for section in [conclusion].into_iter().chain(checks) {
            if !section.heading.is_empty() {
                self.page.heading(&section.heading);
            }
            self.page.paragraph(&section.text);
            self.page.list(&section.points);
            if !section.table.is_empty() {
                self.page.code(&section.table);
            }
        }
        self.page
            .note("The folder validation/ has each observation's results, and figures of them.");
    }

    fn forecast(&mut self, found: &Forecast) {
        let calendar = self.report.run.study.calendar();
        self.page.section("Forecast");
        self.sentences(&forecast::warnings(found));
        if !found.assumption.is_empty() {
            self.page.paragraph(&found.assumption);
        }
        self.figures(Topic::Forecast);
        if let Some(against) = &found.against {
            self.page.paragraph(&forecast::scored(against));
            self.sentences(&against.warnings);
            self.long_table(
                "Each series' score",
                against.scores.series.len(),
                &scores::table(&against.scores),
            );
        }
        for scenario in &found.scenarios {
            self.page.heading(&scenario.bands.scenario);
            if scenario.starts.is_none() {
                let table = forecast::last_period(scenario, calendar);
                self.long_table("Each series at the end", scenario.bands.series.len(), &table);
            } else {
                self.page.code(&scenario.definition);
                self.page.paragraph(&forecast::heading(scenario, calendar));
                let table = forecast::contrasts(scenario, calendar);
                self.long_table("Each series", scenario.contrasts.len(), &table);
            }
        }
        if let Some(table) = forecast::probabilities(found, calendar) {
            self.page.heading("Probabilities");
            self.page.table(&table);
        }
        self.folded("More figures of the forecast", |writer| writer.figures(Topic::ForecastDetail));
    }

    fn model(&mut self) {
        let study = &self.report.run.study;
        self.page.section("Model");
        self.figures(Topic::Flows);
        let tables = [
            ("Flows and their rates", flows::table(study.model())),
            ("Priors", assumptions::priors(study)),
            ("Parameters without a prior", assumptions::constants(study.model())),
            ("How the outputs are measured", assumptions::measurements(study.model())),
        ];
        for (summary, table) in tables {
            self.folded(summary, |writer| writer.page.table(&table));
        }
    }

    fn reproduction(&mut self) {
        let run = self.report.run;
        self.page.section("Reproducing this run");
        let place = match run.folder() {
            Some(_) => "The run's folder keeps the files that it used, in inputs/",
            None => "The run was not saved, so first put the files that it used in inputs/",
        };
        self.page.paragraph(&format!(
            "{place}. With Calibrant {}, this command beside them makes the same draws on the same \
             kind of processor:",
            run.manifest.program_version
        ));
        self.page.command(&reproduce::command(run, self.report.fit.as_ref()));
        self.page.table(&reproduce::inputs(run));
        self.folded("How the table was read", |writer| writer.sentences(&run.study.table().notes));
        let files = run.study.files();
        for (summary, file) in
            [("The model file", Some(&files.model)), ("The priors file", files.priors.as_ref())]
        {
            if let Some(source) = file.and_then(|file| file.source().ok()) {
                self.folded(summary, |writer| writer.page.code(source.text()));
            }
        }
    }

    fn sentences(&mut self, texts: &[String]) {
        self.page.list(&texts.iter().map(|text| findings::sentence(text)).collect::<Vec<_>>());
    }
}
