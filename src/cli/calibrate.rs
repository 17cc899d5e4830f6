//! `calibrant calibrate`

use calibrant_analysis::Objective;

use super::sampling::SamplingArgs;
use super::{Context, StudyArgs};
use crate::{Destination, Result, SampleOptions, Status, Study, Watcher};

/// Calibrate a study: multistart, MCMC, diagnostics, bands and report
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant calibrate tennessee")]
pub(super) struct Args {
    /// The number of start points of the multistart fit [default: 30]
    #[arg(long, value_name = "N")]
    starts: Option<usize>,
    /// What the multistart fit minimises [default: relative-norm; for a PEtab problem, likelihood]
    #[arg(long, value_enum)]
    objective: Option<Objective>,
    /// With --by, move a region's run that was made otherwise to .replaced/, and make it again
    #[arg(long)]
    redo: bool,
    #[command(flatten)]
    study: StudyArgs,
    #[command(flatten)]
    sampling: SamplingArgs,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let Self { starts, objective, redo, .. } = self;
        let mut options =
            SampleOptions { starts, objective, redo, ..self.sampling.options(context) };
        let files = self.study.options().files()?;
        let output = if files.region().is_some() {
            crate::calibrate_region(&self.study.options(), &options, context)?.output
        } else if files.names_regions() {
            crate::calibrate_regions(&self.study.options(), &options, context)?
        } else {
            let study = Study::load(files)?;
            study.warnings().iter().for_each(|warning| context.warn(warning));
            options.out.get_or_insert(Destination::new(None, study.name()));
            crate::calibrate(&study, &options, context)?.output
        };
        context.show(&output)
    }
}
