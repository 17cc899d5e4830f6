//! `calibrant calibrate --by COLUMN` and `--only REGION`

use serde_json::json;

use super::calibrate::present;
use super::sampling::{Console, SamplingArgs};
use super::{Context, Exit, StudyArgs};
use crate::analysis::FitSettings;
use crate::run::{RegionResult, RegionStatus, Regions, Run};
use crate::study::{Region, Study};
use crate::{ErrorKind, Result, report};

pub(super) fn calibrate(
    context: &Context,
    args: &StudyArgs,
    sampling: &SamplingArgs,
    fit: &FitSettings,
) -> Result<Exit> {
    let files = args.files()?;
    let regions = files.regions()?;
    let folder = Regions::at(sampling.out.as_deref(), &files.name)?;

    let calibrate = |region: &Region| -> Result<(Run, bool)> {
        let study = Study::load(files.of_region(region))?;
        warn(context, region, study.warnings());
        let plan = sampling.plan(context, &study);
        folder.calibrate(region, &study, &plan, fit, &Console::new(context))
    };
    if args.only.is_some() {
        let (run, was_complete) = calibrate(&regions[0])?;
        if was_complete {
            context.note("this region's run was already finished");
        }
        return present(context, &run);
    }

    let mut results = Vec::new();
    let mut is_all_bad_input = true;
    for (number, region) in (1..).zip(&regions) {
        context.note(&format!("region {number} of {}: {}", regions.len(), region.name));
        let outcome = calibrate(region).and_then(|(run, was_complete)| {
            if !was_complete || !run.path().join(report::PAGE).exists() {
                report::Report::of(&run).write(run.path())?;
            }
            warn(context, region, &run.warnings());
            warn(context, region, &run.bands()?.warnings);
            Ok((run, was_complete))
        });
        if let Err(error) = &outcome {
            if error.kind() == ErrorKind::Interrupted {
                return Err(error.clone().with_help("the same command goes on from here"));
            }
            context.warn(&format!("{} failed, and the other regions go on:", region.name));
            context.report(error);
        }
        is_all_bad_input &=
            outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::BadInput);
        results.push(RegionResult::new(region, &outcome));
    }
    let table = folder.write_table(&regions, &results)?.display().to_string();
    context.result(&json!({"regions": results, "table": table}), || {
        format!(
            "{}\nThe estimates for all regions are in {table}\n",
            report::regions::terminal(&results)
        )
    })?;
    let any = |status| results.iter().any(|result| result.status == status);
    Ok(if is_all_bad_input {
        Exit::BadInput
    } else if any(RegionStatus::Failed) {
        Exit::Failed
    } else if any(RegionStatus::Untrusted) {
        Exit::Untrusted
    } else {
        Exit::Done
    })
}

fn warn(context: &Context, region: &Region, warnings: &[String]) {
    warnings.iter().for_each(|warning| context.warn(&format!("{}: {warning}", region.name)));
}
