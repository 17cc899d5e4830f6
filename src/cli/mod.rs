//! The command line: arguments in, one library call, result out.

mod calibrate;
mod check;
mod choices;
mod compare;
mod completions;
mod context;
mod control;
mod diagnose;
mod equilibrium;
mod export;
mod fit;
mod forecast;
mod identify;
mod list;
mod new;
mod regions;
mod report;
mod sample;
mod sampling;
mod sensitivity;
mod signals;
mod simulate;
mod study_args;
mod subject;
mod validate;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::{ErrorKind, Result};
use context::{Context, SharedArgs};
use study_args::StudyArgs;

/// Fits compartmental models to sparse data, and says how sure the answer is.
#[derive(Parser)]
#[command(
    name = "calibrant",
    version,
    max_term_width = 100,
    after_help = "\
Example:
  calibrant calibrate tennessee

Exit codes: 0 done; 1 failed; 2 bad input; 3 saved, but the chains fail their diagnostics;
130 interrupted."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    shared: SharedArgs,
}

#[derive(Subcommand)]
enum Command {
    Fit(fit::Args),
    Identify(identify::Args),
    Calibrate(calibrate::Args),
    Sample(sample::Args),
    Diagnose(diagnose::Args),
    Forecast(forecast::Args),
    Validate(validate::Args),
    Compare(compare::Args),
    Export(export::Args),
    Report(report::Args),
    Simulate(simulate::Args),
    Equilibrium(equilibrium::Args),
    Control(control::Args),
    Sensitivity(sensitivity::Args),
    Check(check::Args),
    New(new::Args),
    List(list::Args),
    Completions(completions::Args),
}

impl Command {
    fn run(self, context: &Context) -> Result<Exit> {
        match self {
            Self::Fit(args) => args.run(context),
            Self::Identify(args) => args.run(context),
            Self::Calibrate(args) => args.run(context),
            Self::Sample(args) => args.run(context),
            Self::Diagnose(args) => args.run(context),
            Self::Forecast(args) => args.run(context),
            Self::Validate(args) => args.run(context),
            Self::Compare(args) => args.run(context),
            Self::Export(args) => args.run(context),
            Self::Report(args) => args.run(context),
            Self::Simulate(args) => args.run(context),
            Self::Equilibrium(args) => args.run(context),
            Self::Control(args) => args.run(context),
            Self::Sensitivity(args) => args.run(context),
            Self::Check(args) => args.run(context),
            Self::New(args) => args.run(context),
            Self::List(args) => args.run(context),
            Self::Completions(args) => args.run(context),
        }
    }
}

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    /// Finished and saved, but the chains fail their diagnostics.
    Untrusted = 3,
    /// Stopped by Ctrl-C, with the code that shells expect.
    Interrupted = 130,
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let Cli { command, shared } = Cli::parse();
    let context = Context::new(shared);
    let exit = context.on_threads(|| command.run(&context)).unwrap_or_else(|error| {
        context.report(&error);
        match error.kind() {
            ErrorKind::Interrupted => Exit::Interrupted,
            ErrorKind::BadInput => Exit::BadInput,
            ErrorKind::Failed => Exit::Failed,
        }
    });
    ExitCode::from(exit as u8)
}
