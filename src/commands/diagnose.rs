//! `diagnose`

use std::path::{Path, PathBuf};

use calibrant_infer::diagnostics::{Diagnosis, ProblemKind, diagnose_watched};
use serde::Deserialize;
use serde_json::json;

use super::call::{Call, Command, Reply};
use super::operands::{Operand, at_paths};
use super::output::{Content, Output, Status};
use crate::report::figures::chains::Chains;
use crate::run::{ChainSet, Run};
use crate::{Code, Result, Watcher, report};

/// Say whether chains can be trusted: a run's, or any in CmdStan's CSV layout
///
/// The chains fail (exit 3) if an R-hat is above 1.01, a bulk or tail ESS is below 400, or more
/// than 0.1% of the draws are divergent.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Examples:
  calibrant calibrate tennessee
  calibrant diagnose chains/tennessee
  calibrant diagnose chains/tennessee/chain-*.csv --out figures")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DiagnoseOptions {
    /// Whether to draw the chains in files, which may have very many columns.
    #[arg(skip)]
    pub figures: bool,
    /// A folder for the figures [default: RUN/figures; for files, none are drawn]
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(super) struct Paths {
    /// A run's folder, or one CSV file for each chain
    #[arg(required = true, value_name = "RUN | FILE.csv")]
    paths: Vec<PathBuf>,
}

impl From<Paths> for Vec<Operand> {
    fn from(args: Paths) -> Self {
        at_paths(&args.paths)
    }
}

impl Command for DiagnoseOptions {
    type Operands = Paths;

    fn call(mut self, call: Call) -> Result<Reply> {
        let is_folder =
            |path: &Path| path.is_dir() || (!path.exists() && path.extension().is_none());
        let (mut output, own) = match &call.operands[..] {
            // A fault in the run's study has no bearing on its chains, so none is shown.
            [operand] if operand.path().map_or(true, is_folder) => {
                let run = operand.run(&())?;
                call.watcher.check()?;
                (diagnose(&run), run.folder().map(|folder| folder.join("figures")))
            }
            files => {
                let paths = files.iter().map(|file| file.path().map(Path::to_owned));
                self.figures |= self.out.is_some();
                (self.run(&paths.collect::<Result<Vec<_>>>()?, call.watcher)?.untyped(), None)
            }
        };
        let mut figures = Vec::new();
        if let Some(folder) = call.save(&mut output, self.out.as_deref(), own.as_deref())? {
            figures.extend(output.files().map(|name| folder.join(name).display().to_string()));
            let note = format!("the figures are in {}", folder.display());
            output.notes.extend(figures.first().map(|_| note));
        }
        output.json["warnings"] = json!(output.warnings);
        output.json["figures"] = json!(figures);
        Ok(output.reply())
    }
}

impl DiagnoseOptions {
    /// Diagnoses one file in CmdStan's CSV layout for each chain. A run has [`Run::diagnosis`].
    pub fn run(&self, paths: &[PathBuf], watcher: &dyn Watcher) -> Result<Output<Diagnosis>> {
        if paths.is_empty() {
            return Err(Code::BadOption.bad_input("no chain file is named"));
        }
        if let Some(folder) = paths.iter().find(|path| path.is_dir()) {
            let message = format!("{} is a folder, among other paths", folder.display());
            return Err(Code::BadOption.bad_input(message).with_help(say!(
                "give one run, or only chain files; `⟨compare()⟩` takes several runs"
            )));
        }
        let ChainSet { names, draws, statistics, warnings } = &ChainSet::read(paths, watcher)?;
        let diagnosis = diagnose_watched(names, draws.view(), statistics, watcher)?;
        let chains = Chains { draws: draws.view(), statistics, diagnosis: &diagnosis };
        let mut output = judge(&chains, self.figures).with_warnings(warnings.clone());
        let blamed = diagnosis.verdict.problems.iter().filter(|problem| {
            paths.len() > 1
                && matches!(problem.kind, ProblemKind::StrandedChain | ProblemKind::Stuck)
        });
        for &chain in blamed.flat_map(|problem| &problem.chains) {
            output.notes.push(format!("chain {chain} is {}", paths[chain - 1].display()));
        }
        Ok(output.holding(diagnosis))
    }
}

/// Says whether a run's chains can be trusted, and draws them.
pub fn diagnose(run: &Run) -> Output {
    let statistics = &run.draws.sampler_statistics();
    let chains = Chains { draws: run.draws.values.view(), statistics, diagnosis: run.diagnosis() };
    judge(&chains, true).with_warnings(run.messages()).stating(run.study())
}

fn judge(chains: &Chains, figures: bool) -> Output {
    let diagnosis = chains.diagnosis;
    let mut output = Output::new(diagnosis, report::diagnosis::document(diagnosis));
    output.status = Status::trusted_if(diagnosis.verdict.passed);
    if !diagnosis.verdict.passed {
        output.list([Code::ChainsFail.warning("the chains fail their diagnostics")]);
    }
    if figures {
        for (stem, figure) in chains.figures() {
            output.add(format!("{stem}.svg"), Content::Svg(figure));
        }
    }
    output
}
