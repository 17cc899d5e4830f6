//! `calibrant list`

use super::Context;
use crate::{Result, Status};

/// List the bundled studies, models, priors, tables, scenarios and control problems
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant list")]
pub(super) struct Args {}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        context.show(&crate::list())
    }
}
