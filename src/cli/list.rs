//! `calibrant list`

use serde_json::json;

use super::{Context, Exit};
use crate::Result;
use crate::report::Table;
use crate::report::text::paragraph;
use crate::study::bundled::{self, Part};

/// List the bundled studies, models, priors, tables, scenarios and control problems
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant list")]
pub(super) struct Args {}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let studies: Vec<_> = bundled::studies().collect();
        let parts = [Part::Model, Part::Priors, Part::Data, Part::Scenario, Part::Problem];
        let [models, priors, data, scenarios, problems] = parts.map(Part::names);
        let listing = json!({"studies": studies, "models": models, "priors": priors, "data": data, "scenarios": scenarios, "problems": problems});
        context.result(&listing, || {
            let mut table = Table::new().text("study").text("what it is");
            studies
                .iter()
                .for_each(|study| table.row([study.name.into(), study.description.into()]));
            let lines = parts
                .map(|part| paragraph(&format!("--{:<9} ", part.noun()), &part.names().join(", ")));
            format!("{}\n{}", table.terminal(), lines.concat())
        })?;
        Ok(Exit::Done)
    }
}
