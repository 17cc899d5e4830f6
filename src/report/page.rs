//! Where each of a run's results stands on its page.

use std::fmt::Display;

use calibrant_core::format;
use calibrant_present::{Document, Tone};

use super::figures::gallery::{Gallery, Topic};
use super::findings::{Finding, sentence, warned};
use super::results::Report;
use super::{
    assumptions, diagnosis, estimates, fit, forecast, learning, misses, reproduce, terms,
    validation,
};

const DIAGNOSTICS: &str = "Diagnostics";
/// The section that says more of each topic of the findings.
const SECTIONS: [(&str, &str); 9] = [
    ("decision", "Decision"),
    ("forecast", "Forecast"),
    ("control", "Best schedule"),
    ("fit", "Fit to the data"),
    ("chance", "Chance"),
    ("unknowns", "Estimates"),
    ("warnings", "Warnings"),
    ("assumptions", "Assumptions"),
    ("chains", DIAGNOSTICS),
];
/// The topics of what was asked of a run afterwards. The first that it has opens the page.
const ASKED: [&str; 3] = ["decision", "forecast", "control"];

/// The whole of `report.html`: a verdict, the picture that matters most, and then the details.
pub(super) fn html(report: &Report, gallery: &Gallery) -> String {
    let study = &report.run.study;
    let findings = report.findings();
    let find = |topic: &str| findings.iter().find(|found| found.topic == topic);
    let lead = ASKED.into_iter().find(|topic| find(topic).is_some());
    let is_later_result = |topic: &str| ASKED.contains(&topic) && lead != Some(topic);
    let mut verdict = Vec::new();
    let mut sections = Vec::new();
    for (topic, title) in SECTIONS {
        let found = find(topic);
        let mut document = Document::new();
        match found {
            Some(found) if is_later_result(topic) => {
                document = document.paragraph(&sentence(&found.headline));
            }
            Some(found) if topic != "assumptions" => {
                verdict.push((found.tone, found.headline.clone(), title));
            }
            _ => {}
        }
        sections.push((title, document.then(section(topic, found, report, gallery))));
    }
    // If the computation has failed, nothing else matters.
    verdict.sort_by_key(|(tone, _, title)| (*tone, *title) != (Tone::Bad, DIAGNOSTICS));
    let again = reproduce::document(report.run, report.fit.as_ref());
    let document = Document::new()
        .verdict(verdict)
        .sections(sections)
        .section("Reproducing this run")
        .then([again]);
    terms::page(document, &format!("Calibration of {}", study.name()), &subtitle(report))
}

/// A topic's section, which starts with its picture.
fn section(
    topic: &str,
    found: Option<&Finding>,
    report: &Report,
    gallery: &Gallery,
) -> Option<Document> {
    let study = &report.run.study;
    let details = found.map_or(&[][..], |found| &found.details);
    let pressing = found.map_or(&[][..], |found| &found.pressing);
    match topic {
        "decision" => report.decision.as_ref().map(|decision| decision.illustrated(study)),
        "forecast" => forecast(report, gallery),
        "control" => report.schedule.as_ref().map(|schedule| schedule.document(study)),
        "fit" => Some(bands(report, gallery, details)),
        "unknowns" => Some(estimates(report, gallery, pressing)),
        "assumptions" => Some(assumed(report, gallery, details)),
        "chains" => Some(diagnostics(report, gallery, details)),
        _ => Some(sentences(details)),
    }
}

fn subtitle(report: &Report) -> String {
    let study = &report.run.study;
    let is_used = !report.run.plan().prior_only;
    let rows =
        study.observations().iter().filter(|seen| seen.fitted && is_used).map(|seen| &seen.row);
    let constant = study.prior().unknowns.iter().filter(|unknown| unknown.drift.is_none());
    let mut unknowns = format::plural(constant.count(), "unknown parameter");
    match study.model().drifts.len() {
        0 => {}
        1 => unknowns += ", and 1 that changes over time,",
        drifts => unknowns += &format!(", and {} that change over time,", format::count(drifts)),
    }
    match misses::first_and_last(rows.clone()) {
        Some([from, to]) => {
            let observations = format::plural(rows.count(), "observation");

            format!("{unknowns} fitted to {observations} from {from} to {to}.")
        }
        None => format!("{unknowns} drawn from the prior."),
    }
}

fn sentences(warnings: &[impl Display]) -> Document {
    Document::new().list("  - ", warnings.iter().map(sentence))
}

fn bands(report: &Report, gallery: &Gallery, details: &[String]) -> Document {
    let observations = report.bands.map(|bands| misses::observations(&report.run.study, bands));
    let compartments = gallery.on(Topic::Compartments);
    let outputs = gallery.on(Topic::Outputs);
    let [first, later] = match report.run.study.model().outputs.is_empty() {
        true => [compartments, outputs],
        false => [outputs, compartments],
    };
    first
        .list("  - ", details)
        .then(observations)
        .then([later])
        .fold("The quantities that change over time", gallery.on(Topic::Drifts))
}

fn estimates(report: &Report, gallery: &Gallery, cautions: &[String]) -> Document {
    let run = report.run;
    let [shared, members, knots] =
        estimates::by_kind(run).map(|unknowns| estimates::posterior(run, unknowns));
    Document::new()
        .long_table("Each unknown", shared)
        .list("  - ", cautions)
        .long_table("What follows from them", estimates::derived(run, usize::MAX).into())
        .then(diagnosis::modes(run.diagnosis()))
        .fold("Level by level", gallery.on(Topic::Levels).table(members))
        .folded_table("The quantities that change over time", knots)
        .fold("What the data determine", learning(report, gallery).unwrap_or_default())
        .fold("The one best-fitting point", multistart(report, gallery).unwrap_or_default())
}

fn learning(report: &Report, gallery: &Gallery) -> Option<Document> {
    report.contractions.first()?;
    Some(gallery.on(Topic::Learning).table(learning::table(&report.contractions)).note(&say!(
        "An unknown can also be narrowed by the priors of others: `⟨identify()⟩` tests what the \
         data fix alone."
    )))
}

fn multistart(report: &Report, gallery: &Gallery) -> Option<Document> {
    let found = report.fit.as_ref()?;
    let caveat =
        "Many points may fit about as well, so this one can lie outside the intervals above.";
    let document = Document::new().paragraph(&format!("{} {caveat}", fit::in_short(found)));
    Some(
        document
            .table(estimates::best_fit(report.run, Some(found), 0..found.unknowns.len()))
            .paragraphs(fit::provisos(found))
            .then([sentences(&found.warnings), gallery.on(Topic::Multistart)]),
    )
}

fn assumed(report: &Report, gallery: &Gallery, details: &[String]) -> Document {
    let (chief, others) = details.split_at(details.len().min(assumptions::CHIEF));
    sentences(chief)
        .fold("Further assumptions", sentences(others))
        .fold("The model's diagram", gallery.on(Topic::Flows))
        .then([assumptions::tables(&report.run.study)])
}

fn diagnostics(report: &Report, gallery: &Gallery, details: &[String]) -> Document {
    let run = report.run;
    let chains = sentences(&run.notes())
        .table(diagnosis::sampler(run.diagnosis()))
        .then([gallery.on(Topic::Traces)]);
    let validation = report.validation.sections.split_last().map(|(conclusion, checks)| {
        let files = "The folder validation/ has each observation's results, and figures of them.";
        let checks = validation::in_full(checks.iter().chain([conclusion])).note(files);
        Document::new().fold("Validation", checks)
    });
    sentences(details)
        .fold("Each chain", chains)
        .folded_table("Each unknown", diagnosis::unknowns(run.diagnosis()))
        .fold("Ranks, autocorrelation, energy and pairs", gallery.on(Topic::Chains))
        .then(validation)
}

fn forecast(report: &Report, gallery: &Gallery) -> Option<Document> {
    let found = report.forecast.as_ref()?;
    let definitions = found.scenarios[1..].iter().map(|scenario| {
        Document::new().heading(&scenario.bands.scenario).code(&scenario.definition)
    });
    let document = gallery
        .on(Topic::Forecast)
        .then([warned(&forecast::warnings(found))])
        .then([forecast::tables(found, &report.run.study)])
        .fold("The scenarios as written", Document::new().then(definitions));
    Some(document.fold("More figures of the forecast", gallery.on(Topic::ForecastDetail)))
}
