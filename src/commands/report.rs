//! `report`

use std::path::{Path, PathBuf};

use calibrant_present::Document;
use serde::Deserialize;
use serde_json::json;

use super::call::{Call, Command, Reply};
use super::operands::RunArg;
use super::output::{Content, Output};
use super::regional::Regional;
use crate::report::figures::view::{Choice, View};
use crate::report::regional_page::{self, RegionSummary};
use crate::report::{PAGE, Report};
use crate::run::replace;
use crate::{Code, Result, Run, Watcher};

/// Write a run's report.html and figures, with its latest forecast
///
/// Nothing is sampled again. The findings that open the page are printed as well. A folder of regions gets
/// a report for each, and a page of all their findings.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant report chains/tennessee")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The folder for report.html and figures/ [default: RUN]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The series to draw, separated by commas; an array's name stands for its members [default: all]
    #[arg(long, value_name = "NAMES", help_heading = "Figures")]
    pub series: Vec<String>,
    /// Draw from the time or year T
    #[arg(long, value_name = "T", allow_negative_numbers = true, help_heading = "Figures")]
    pub from: Option<String>,
    /// Draw through the time or year T
    #[arg(long, value_name = "T", allow_negative_numbers = true, help_heading = "Figures")]
    pub to: Option<String>,
    /// The width of the figures' files: single or double for a journal's columns, or as in 120mm or 4.5in
    #[arg(long, value_name = "LENGTH", help_heading = "Figures")]
    pub width: Option<String>,
    /// Their height, likewise [default: what suits the panels]
    #[arg(long, value_name = "LENGTH", help_heading = "Figures")]
    pub height: Option<String>,
}

impl Command for ReportOptions {
    type Operands = RunArg;

    fn call(mut self, call: Call) -> Result<Reply> {
        if let Some(regions) = Regional::open(&call)? {
            let out = self.out.as_deref().or(call.usual(call.path().ok()));
            return of_regions(&self, &regions, out, call.watcher).map(Output::reply);
        }
        let run = call.run()?;
        self.out = self.out.or(call.usual(run.folder()).map(Path::to_owned));
        self.run(&run, call.watcher).map(Output::reply)
    }
}

impl ReportOptions {
    /// Makes the page and the figures, and gives their paths, the page's first. They are written only
    /// if there is an `out`.
    pub fn run(&self, run: &Run, watcher: &dyn Watcher) -> Result<Output<Vec<PathBuf>>> {
        self.with_report(run, watcher).map(|(output, ..)| output)
    }

    fn choice(&self) -> Choice<'_> {
        let [from, to, width, height] =
            [&self.from, &self.to, &self.width, &self.height].map(Option::as_deref);
        Choice { series: &self.series, from, to, width, height }
    }

    fn with_report<'a>(
        &self,
        run: &'a Run,
        watcher: &dyn Watcher,
    ) -> Result<(Output<Vec<PathBuf>>, Report<'a>, View)> {
        let out = self.out.as_deref();
        run.prepare_bands(watcher)?;
        let report = Report::of(run);
        let (view, beyond) = report.view(&self.choice())?;
        let findings = report.findings();
        watcher.check()?;
        let (page, figures) = report.render(out, &view)?;
        let names = std::iter::once(PAGE).chain(figures.iter().map(|(name, _)| name.as_str()));
        let paths: Vec<_> = names.map(|name| out.unwrap_or(Path::new("")).join(name)).collect();
        let shown: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
        let place = out.map(|_| Document::new().line(&format!("Report: {}", shown[0])));
        let told = findings.iter().filter(|finding| finding.topic != "assumptions");
        let text = Document::new().then(told.map(|finding| finding.document())).groups(place);
        let json = json!({"report": shown[0], "figures": shown[1..], "findings": findings});
        let mut output = Output::new(&json, text);
        output.warn(beyond);
        output.add(PAGE, Content::Bytes(page.into()));
        for (name, figure) in figures {
            output.add(name, Content::Svg(figure));
        }
        if !run.diagnosis().verdict.passed {
            let text = "the run's chains fail their diagnostics, and the report says so";
            output.warn([Code::ChainsFail.warning(text)]);
        }
        Ok((output.stating(run.study()).holding(paths), report, view))
    }
}

/// Each region's report in its own folder, and one page with the findings of all.
fn of_regions(
    options: &ReportOptions,
    regions: &Regional<Vec<Run>>,
    out: Option<&Path>,
    watcher: &dyn Watcher,
) -> Result<Output> {
    let mut summaries = Vec::new();
    let reports = regions.map(watcher, |region, runs| {
        let options =
            ReportOptions { out: out.map(|out| out.join(&region.folder)), ..options.clone() };
        let (output, report, view) = options.with_report(&runs[0], watcher)?;
        summaries.push(RegionSummary::of(
            &report,
            &view,
            &region.name,
            &region.folder,
            regions.done.len(),
        ));
        Ok(output)
    })?;
    let page = regional_page::page(&summaries, &reports.failed);
    let path = out.unwrap_or(Path::new("")).join(PAGE);
    out.map(|_| replace(&path, &page)).transpose()?;
    let table = regional_page::table(&summaries);
    let place = out.map(|_| Document::new().line(&format!("Report: {}", path.display())));
    let text = Document::new().groups([Document::new().table(table)].into_iter().chain(place));
    let json = json!({"report": path.to_string_lossy(), "regions": reports.json()});
    let mut output = Output::new(&json, text);
    output.add(PAGE, Content::Bytes(page.into()));
    output.warn(reports.own_warnings());
    reports.account(&mut output);
    Ok(output)
}
