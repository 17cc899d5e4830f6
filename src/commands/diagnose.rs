//! `diagnose`

use std::path::PathBuf;

use calibrant_infer::diagnostics;
use calibrant_infer::diagnostics::{Diagnosis, ProblemKind};

use super::output::Content;
use super::{Output, Status};
use crate::report::figures::chains::Chains;
use crate::run::{ChainSet, Run};
use crate::{Error, Result, report};

/// Says whether a run's chains can be trusted, and draws them.
pub fn diagnose(run: &Run) -> Output {
    judge(&run.into(), true).1.stating(run.study())
}

/// As [`diagnose`], for one file in CmdStan's CSV layout for each chain. They are drawn only if
/// `figures` is set, since there may be very many columns.
pub fn diagnose_files(paths: &[PathBuf], figures: bool) -> Result<Output> {
    if paths.is_empty() {
        return Err(Error::bad_input("no chain file is named"));
    }
    if let Some(folder) = paths.iter().find(|path| path.is_dir()) {
        let message = format!("{} is a folder, among other paths", folder.display());
        return Err(Error::bad_input(message).with_help(say!(
            "give one run, or only chain files; `⟨compare()⟩` takes several runs"
        )));
    }
    let (diagnosis, mut output) = judge(&ChainSet::read(paths)?, figures);
    let blamed = diagnosis.verdict.problems.iter().filter(|problem| {
        paths.len() > 1 && matches!(problem.kind, ProblemKind::StrandedChain | ProblemKind::Stuck)
    });
    for &chain in blamed.flat_map(|problem| &problem.chains) {
        output.notes.push(format!("chain {chain} is {}", paths[chain - 1].display()));
    }
    Ok(output)
}

fn judge(set: &ChainSet, figures: bool) -> (Diagnosis, Output) {
    let draws = set.draws.view();
    let diagnosis = diagnostics::diagnose(&set.names, draws, &set.statistics).with(&set.audit);
    let mut output = Output::new(&diagnosis, report::terminal::diagnosis::terminal(&diagnosis));
    output.status = Status::trusted_if(diagnosis.verdict.passed);
    if figures {
        let chains = Chains { draws, statistics: &set.statistics, diagnosis: &diagnosis };
        for (stem, figure) in chains.figures() {
            output.add(format!("{stem}.svg"), Content::Svg(figure));
        }
    }
    (diagnosis, output.with_warnings(set.warnings.clone()))
}
