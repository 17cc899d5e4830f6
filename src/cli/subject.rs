//! What `equilibrium` and `control` work on: a study, or a run with its posterior.

use std::path::PathBuf;

use super::study_args::open_run;
use super::{Context, StudyArgs};
use crate::analysis::ensemble::Ensemble;
use crate::study::Study;
use crate::{Error, Result};

pub(super) struct Subject {
    pub study: Study,
    pub ensemble: Ensemble,
    /// The run's folder, if it is one.
    pub run: Option<PathBuf>,
}

impl Subject {
    pub fn open(args: &StudyArgs, context: &Context) -> Result<Self> {
        let Some(path) =
            args.study.as_ref().filter(|path| path.join(crate::run::MANIFEST).exists())
        else {
            let study = args.load(context)?;
            return Ok(Self { ensemble: Ensemble::at_prior_centre(&study), study, run: None });
        };
        if *args
            != (StudyArgs {
                study: args.study.clone(),
                set: args.set.clone(),
                ..Default::default()
            })
        {
            return Err(Error::bad_input("a run has its own model, priors and data")
                .with_help("of the options for a study, only --set applies to a run"));
        }
        let run = open_run(path, context)?;
        if !run.diagnosis().verdict.passed {
            context.warn("the run's chains fail their diagnostics, so do not rely on this; `calibrant diagnose` says why");
        }
        if run.plan().prior_only {
            context.warn("the run sampled the prior alone, so this owes nothing to the data");
        }
        let mut study = run.study().clone();
        if !args.set.is_empty() {
            let mut files = (*study.files).clone();
            files.settings.set.extend_from_slice(&args.set);
            study = Study::load_stored(files)?;
            context
                .note("--set changes each draw as it is; the other unknowns are not fitted again");
        }
        let ensemble = Ensemble::of_draws(&study, run.draws())?;
        Ok(Self { study, ensemble, run: Some(path.clone()) })
    }
}
