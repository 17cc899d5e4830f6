//! `check`

use calibrant_analysis::equilibrium::balance;
use calibrant_analysis::nominal::{Nominal, nominal};
use calibrant_analysis::try_out;
use calibrant_core::Message;
use calibrant_core::numeric::rounded;
use calibrant_present::{Document, Table};
use calibrant_study::study::StudyFiles;
use calibrant_study::study::overview::Overview;
use serde::Deserialize;
use serde_json::{Value, json};

use super::call::{Call, Command, Reply};
use super::operands::StudyArgs;
use super::output::Output;
use crate::run::sha256;
use crate::{Code, Result, Study, StudyOptions, Watcher, report};

/// Read a study back and check it: the model, the priors, and every row of the table
///
/// With --by and no --only, it lists the regions instead.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:\n  calibrant check tennessee --until 2017")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Show every row of a long series, not only its ends
    #[arg(long)]
    pub all_rows: bool,
}

/// What `check` has read.
#[non_exhaustive]
pub enum Checked {
    /// A study, which can be run unless the output has an `error`.
    #[non_exhaustive]
    Study {
        /// The study, open.
        study: Box<Study>,
        /// That at the values which the model states, if it states one for every unknown.
        log_likelihood: Option<f64>,
    },
    /// The regions of its table, as the table spells them.
    Regions(Vec<String>),
}

impl Command for CheckOptions {
    type Operands = StudyArgs;

    fn call(self, call: Call) -> Result<Reply> {
        self.run(call.named()?, call.watcher).map(Output::reply)
    }
}

impl CheckOptions {
    /// Reads a study back and checks it: the model, the priors, and every row of the table.
    ///
    /// With `table.by` and no `table.only`, it lists the regions instead.
    pub fn run(&self, study: &StudyOptions, watcher: &dyn Watcher) -> Result<Output<Checked>> {
        let files = study.files()?;
        if files.names_regions() && files.region().is_none() {
            return regions(&files);
        }
        let study = Study::load(files)?;
        watcher.check()?;
        let mut overview = Overview::of(&study)?;
        watcher.check()?;
        // What was read is shown in any case, since it is the best clue to why a study can't be run.
        let balance =
            || (!study.model().compartments.is_empty()).then(|| balance(&study)).transpose();
        let (stated, balance) = rayon::join(|| nominal(&study), balance);
        watcher.check()?;
        // With values that fit, it is of no concern that the middle of wide bounds does not.
        let fits = matches!(&stated, Some(Ok(stated)) if stated.log_likelihood.is_finite());
        let trial = if fits && study.files().petab_parameters().is_some() {
            Ok(Vec::new())
        } else {
            try_out(&study)
        };
        let mut warnings = study.messages().to_vec();
        if let Some(Err(fault)) = &stated {
            warnings.push(Code::CannotSolve.warning(format!("at the stated values, {fault}")));
        }
        let stated = stated.and_then(Result::ok);
        warnings.extend(trial.iter().flatten().cloned());
        let balance = balance?;
        warnings.extend(balance.iter().flat_map(report::balance::warnings));
        overview.warnings = Message::texts(&warnings);
        let sentence = |stated: &Nominal| {
            format!(
                "At the stated values, the log likelihood is {}.",
                rounded(stated.log_likelihood, 8)
            )
        };
        let text = report::overview::document(&overview, self.all_rows)
            .groups(balance.iter().map(report::balance::document))
            .paragraphs(stated.iter().map(sentence));
        let mut output = Output::new(&overview, text);
        output.json["balance"] = json!(balance);
        output.json["log_likelihood"] = json!(null);
        if let Value::Object(fields) = json!(stated) {
            fields.into_iter().for_each(|(key, value)| output.json[key] = value);
        }
        output.warn(warnings);
        if let Err(error) = trial {
            output.fail(error);
        }
        let log_likelihood = stated.map(|stated| stated.log_likelihood);
        Ok(output.holding(Checked::Study { study: Box::new(study), log_likelihood }))
    }
}

fn regions(files: &StudyFiles) -> Result<Output<Checked>> {
    let regions = files.regions()?;
    let table = Table::of(&regions)
        .text("region", |region| &region.name)
        .text("folder", |region| &region.folder);
    let json = json!({
        "regions": regions,
        "model_sha256": sha256(&files.model.bytes),
        "priors_sha256": files.priors.as_ref().map(|file| sha256(&file.bytes)),
    });
    let mut output = Output::new(&json, Document::new().table(table));
    output.notes.push(say!("add `⟨only=REGION⟩` to see what is read for one"));
    Ok(output.holding(Checked::Regions(regions.into_iter().map(|region| region.name).collect())))
}
