//! `calibrant diagnose`

use std::path::PathBuf;

use serde_json::json;

use super::Context;
use crate::{Result, Run, Status};

/// Say whether chains can be trusted: a run's, or any in CmdStan's CSV layout
///
/// The chains fail (exit 3) if an R-hat is above 1.01, a bulk or tail ESS is below 400, or more
/// than 0.1% of the draws are divergent.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calibrant calibrate tennessee
  calibrant diagnose chains/tennessee
  calibrant diagnose chains/tennessee/chain-*.csv --out figures")]
pub(super) struct Args {
    /// A run's folder, or one CSV file for each chain
    #[arg(required = true, value_name = "RUN | FILE.csv")]
    paths: Vec<PathBuf>,
    /// A folder for the figures [default: RUN/figures; for files, none are drawn]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let (mut output, own_folder) = match &self.paths[..] {
            [path] if path.is_dir() || (!path.exists() && path.extension().is_none()) => {
                (crate::diagnose(&Run::open(path)?), Some(path.join("figures")))
            }
            paths => (crate::diagnose_files(paths, self.out.is_some())?, None),
        };
        let mut figures = Vec::new();
        if let Some(folder) = self.out.as_ref().or(own_folder.as_ref()) {
            match output.save(folder) {
                Ok(()) => figures
                    .extend(output.files().map(|name| folder.join(name).display().to_string())),
                // A run that is read-only can still be diagnosed.
                Err(error) if self.out.is_none() => {
                    let warning =
                        format!("no figures were saved, so name a folder with --out: {error}");
                    output.warnings.push(warning);
                }
                Err(error) => return Err(error),
            }
            output.notes.extend(
                figures.first().map(|_| format!("the figures are in {}", folder.display())),
            );
        }
        output.json["warnings"] = json!(output.warnings);
        output.json["figures"] = json!(figures);
        context.show(&output)
    }
}
