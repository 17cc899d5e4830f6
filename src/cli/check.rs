//! `calibrant check`

use super::{Context, StudyArgs};
use crate::{Result, Status};

/// Read a study back and check it: the model, the priors, and every row of the table
///
/// With --by and no --only, it lists the regions instead.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant check tennessee --until 2017")]
pub(super) struct Args {
    /// Show every row of a long series, not only its ends
    #[arg(long)]
    all_rows: bool,
    #[command(flatten)]
    study: StudyArgs,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        context.show(&crate::check(&self.study.options(), self.all_rows)?)
    }
}
