//! `calibrant diagnose`

use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Context, Exit};
use crate::diagnostics::{ProblemKind, diagnose};
use crate::report::chains::Chains;
use crate::run::{ChainSet, Run, replace};
use crate::{Error, Result, report};

/// Say whether chains can be trusted: a run's, or any in CmdStan's CSV layout
///
/// The chains fail (exit 3) if an R-hat is above 1.01, a bulk or tail ESS is below 400, or more
/// than 0.1% of the draws are divergent.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calibrant diagnose chains/tennessee
  calibrant diagnose output_1.csv output_2.csv output_3.csv output_4.csv --out figures")]
pub(super) struct Args {
    /// A run's folder, or one CSV file for each chain
    #[arg(required = true, value_name = "RUN | FILE.csv")]
    paths: Vec<PathBuf>,
    /// A folder for the figures [default: RUN/figures; for files, none are drawn]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (set, own_folder) = self.read()?;
        let diagnosis = diagnose(&set.names, set.draws.view(), &set.statistics).with(&set.audit);
        let chains =
            Chains { draws: set.draws.view(), statistics: &set.statistics, diagnosis: &diagnosis };
        let mut warnings = set.warnings.clone();
        let figures = match (&self.out, own_folder) {
            (Some(out), _) => draw(&chains, out)?,
            // A run that is read-only can still be diagnosed.
            (None, Some(folder)) => draw(&chains, &folder).unwrap_or_else(|error| {
                warnings
                    .push(format!("no figures were saved, so name a folder with --out: {error}"));
                Vec::new()
            }),
            (None, None) => Vec::new(),
        };
        let mut json = json!(diagnosis);
        (json["warnings"], json["figures"]) = (json!(warnings), json!(figures));
        context.result(&json, || report::diagnosis::terminal(&diagnosis))?;
        warnings.iter().for_each(|warning| context.warn(warning));
        let blamed = diagnosis.verdict.problems.iter().filter(|problem| {
            self.paths.len() > 1
                && matches!(problem.kind, ProblemKind::StrandedChain | ProblemKind::Stuck)
        });
        for &chain in blamed.flat_map(|problem| &problem.chains) {
            context.note(&format!("chain {chain} is {}", self.paths[chain - 1].display()));
        }
        if let Some(folder) = figures.first().and_then(|figure| Path::new(figure).parent()) {
            context.note(&format!("the figures are in {}", folder.display()));
        }
        Ok(if diagnosis.verdict.passed { Exit::Done } else { Exit::Untrusted })
    }

    /// The chains, and the folder for figures if they are a run's.
    fn read(&self) -> Result<(ChainSet, Option<PathBuf>)> {
        match &self.paths[..] {
            [path] if path.is_dir() || (!path.exists() && path.extension().is_none()) => {
                Ok((Run::open(path)?.into(), Some(path.join("figures"))))
            }
            paths => match paths.iter().find(|path| path.is_dir()) {
                Some(folder) => Err(Error::bad_input(format!(
                    "{} is a folder, among other paths",
                    folder.display()
                ))
                .with_help(
                    "give one run, or only chain files; `calibrant compare` takes several runs",
                )),
                None => Ok((ChainSet::read(paths)?, None)),
            },
        }
    }
}

fn draw(chains: &Chains, folder: &Path) -> Result<Vec<String>> {
    let save = |(stem, figure): (&str, report::chart::Figure)| {
        let path = folder.join(format!("{stem}.svg"));
        replace(&path, figure.svg()).map(|()| path.display().to_string())
    };
    chains.figures().into_iter().map(save).collect()
}
