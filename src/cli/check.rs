//! `calibrant check`

use serde_json::json;

use super::{Context, Exit, StudyArgs};
use crate::Result;
use crate::analysis::equilibrium::balance;
use crate::analysis::try_out;
use crate::report::{self, Table};
use crate::study::Study;
use crate::study::overview::Overview;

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
    pub fn run(self, context: &Context) -> Result<Exit> {
        let files = self.study.files()?;
        if self.study.by.is_some() && self.study.only.is_none() {
            let regions = files.regions()?;
            context.result(&json!({"regions": regions}), || {
                let mut table = Table::new().text("region").text("folder");
                for region in &regions {
                    table.row([region.name.as_str().into(), region.folder.as_str().into()]);
                }
                table.terminal()
            })?;
            context.note("add `--only REGION` to see what is read for one");
            return Ok(Exit::Done);
        }
        let study = Study::load(files)?;
        let mut overview = Overview::of(&study)?;
        // What was read is shown first, since it is the best clue to why a study can't be run.
        let trial = try_out(&study);
        overview.warnings.extend(trial.iter().flatten().cloned());
        let balance =
            (!study.model.compartments.is_empty()).then(|| balance(&study)).transpose()?;
        overview.warnings.extend(balance.iter().flat_map(report::balance::warnings));
        let mut json = json!(overview);
        json["balance"] = json!(balance);
        context.result(&json, || {
            let balance = balance.iter().map(report::balance::terminal);
            let sections = [report::overview::terminal(&overview, self.all_rows)];
            sections.into_iter().chain(balance).collect::<Vec<_>>().join("\n")
        })?;
        overview.warnings.iter().for_each(|warning| context.warn(warning));
        trial.map(|_| Exit::Done)
    }
}
