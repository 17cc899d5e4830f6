//! `calibrate`, for each region of a table.

use std::cell::RefCell;

use calibrant_study::study::{Region, Study, StudyFiles, StudyOptions};
use calibrant_tables::Parsed;
use serde_json::json;

use super::output::{Output, Status};
use super::sample_options::SampleOptions;
use super::sampled::Sampled;
use crate::report::Report;
use crate::run::{RegionResult, RegionStatus, Regions, Run};
use crate::{Code, ErrorKind, Message, Result, Watcher, report};

/// The regions of a study, and the folder of their runs.
struct Job<'a> {
    files: StudyFiles,
    regions: Vec<Region>,
    folder: Regions,
    options: &'a SampleOptions,
    watcher: &'a dyn Watcher,
    /// The warnings that the watcher has been given.
    said: RefCell<Vec<Message>>,
}

/// Calibrates the region that `study.table.only` names, as [`SampleOptions::calibrate_regions`] would.
pub fn calibrate_region(
    study: &StudyOptions,
    options: &SampleOptions,
    watcher: &dyn Watcher,
) -> Result<Sampled> {
    let job = Job::new(study, options, watcher)?;
    let (run, was_complete) = job.calibrate(&job.regions[0], &mut Vec::new())?;
    if was_complete {
        watcher.note("this region's run was already finished");
    }
    Sampled::new(run, watcher)
}

impl SampleOptions {
    /// Calibrates each region of the column `study.table.by` into a run of its own, under `out` or else
    /// `chains/<study>-regions`. A second call does only what is left.
    pub fn calibrate_regions(
        &self,
        study: &StudyOptions,
        watcher: &dyn Watcher,
    ) -> Result<Output<Vec<RegionResult>>> {
        let job = Job::new(study, self, watcher)?;
        let mut results = Vec::new();
        let mut assumptions = Vec::new();
        let mut parsed = Vec::new();
        let mut is_all_bad_input = true;
        for (number, region) in (1..).zip(&job.regions) {
            watcher.note(&format!("region {number} of {}: {}", job.regions.len(), region.name));
            let outcome = job.calibrate_and_report(region, &mut parsed);
            if let Err(error) = &outcome {
                if error.kind() == ErrorKind::Interrupted {
                    return Err(error.clone().with_help("the same command goes on from here"));
                }
                let text = format!("{} failed, and the other regions go on:", region.name);
                job.say(Code::RegionFailed.warning(text));
                job.said.borrow_mut().push(error.message().about(&region.name));
                watcher.failed(error);
            }
            is_all_bad_input &=
                outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::BadInput);
            assumptions.extend(
                outcome.iter().flat_map(|(run, _)| run.study().table().assumptions.clone()),
            );
            results.push(RegionResult::new(region, &outcome));
        }
        let table = job.folder.write_table(&job.regions, &results)?.display().to_string();
        let text = report::regions::document(&results);
        let text = text.gap().line(&format!("The estimates for all regions are in {table}"));
        let mut output = Output::new(&json!({"regions": results, "table": table}), text);
        output.state(&assumptions);
        let untrusted = results.iter().filter(|result| result.status == RegionStatus::Untrusted);
        let failing = Code::ChainsFail.warning("the chains fail their diagnostics");
        output.list(untrusted.map(|result| failing.about(&result.region)).chain(job.said.take()));
        let any = |status| results.iter().any(|result| result.status == status);
        output.status = if is_all_bad_input {
            Status::BadInput
        } else if any(RegionStatus::Failed) {
            Status::Failed
        } else {
            Status::trusted_if(!any(RegionStatus::Untrusted))
        };
        Ok(output.holding(results))
    }
}

impl<'a> Job<'a> {
    fn new(
        study: &StudyOptions,
        options: &'a SampleOptions,
        watcher: &'a dyn Watcher,
    ) -> Result<Self> {
        let files = study.files()?;
        let regions = files.regions()?;
        let folder =
            Regions::at(options.out.as_ref().map(|out| out.path()), &files.name, options.redo)?;
        Ok(Self { files, regions, folder, options, watcher, said: RefCell::default() })
    }

    /// The region's run, and whether it was complete already.
    fn calibrate(&self, region: &Region, parsed: &mut Vec<Parsed>) -> Result<(Run, bool)> {
        let study = Study::load_again(self.files.of_region(region), parsed)?;
        self.warn(region, study.messages());
        let plan = self.options.plan(&study);
        self.folder.calibrate(region, &study, &plan, &self.options.fit(&study), self.watcher)
    }

    fn calibrate_and_report(
        &self,
        region: &Region,
        parsed: &mut Vec<Parsed>,
    ) -> Result<(Run, bool)> {
        let (run, was_complete) = self.calibrate(region, parsed)?;
        run.prepare_bands(self.watcher)?;
        if !was_complete || !run.path().join(report::PAGE).exists() {
            Report::of(&run).write(run.path())?;
        }
        self.warn(region, &run.messages());
        self.warn(region, run.bands().map_or(&[], |bands| &bands.messages));
        Ok((run, was_complete))
    }

    fn warn(&self, region: &Region, warnings: &[Message]) {
        warnings.iter().for_each(|warning| self.say(warning.about(&region.name)));
    }

    fn say(&self, warning: Message) {
        self.watcher.warning(&warning);
        self.said.borrow_mut().push(warning);
    }
}
