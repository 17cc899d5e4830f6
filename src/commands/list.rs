//! `list`

use calibrant_present::{Document, Table};
use calibrant_study::study::bundled::{self, Part};
use serde::Deserialize;
use serde_json::json;

use super::call::{Call, Command, Reply};
use super::operands::Operand;
use super::output::Output;
use crate::Result;

/// List the bundled studies, models, priors, tables, scenarios and control problems
#[derive(clap::Args, Deserialize)]
#[command(after_help = "Example:\n  calibrant list")]
#[serde(deny_unknown_fields)]
pub(super) struct List {}

#[derive(clap::Args)]
pub(super) struct Nothing {}

impl From<Nothing> for Vec<Operand> {
    fn from(_: Nothing) -> Self {
        Self::new()
    }
}

impl Command for List {
    type Operands = Nothing;

    fn call(self, _: Call) -> Result<Reply> {
        Ok(list().reply())
    }
}

/// The bundled studies, models, priors, tables, scenarios and control problems.
pub fn list() -> Output {
    let studies: Vec<_> = bundled::studies().collect();
    let parts = [Part::Model, Part::Priors, Part::Data, Part::Scenario, Part::Problem];
    let [models, priors, data, scenarios, problems] = parts.map(Part::names);
    let listing = json!({"studies": studies, "models": models, "priors": priors, "data": data, "scenarios": scenarios, "problems": problems});
    let table = Table::of(&studies)
        .text("study", |study| study.name)
        .text("what it is", |study| study.description);
    let lines = parts.map(|part| {
        Document::new()
            .led_by(&format!("{:<11} ", say!("⟨{}⟩", part.noun())), &part.names().join(", "))
    });
    Output::new(&listing, Document::new().table(table).gap().then(lines))
}
