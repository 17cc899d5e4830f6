//! The command line: arguments in, one library call, result out.

mod calibrate;
mod check;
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
mod progress;
mod report;
mod sample;
mod sampling;
mod sensitivity;
mod signals;
mod simulate;
mod study_args;
mod table_args;
mod validate;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use context::{Context, SharedArgs};
use study_args::StudyArgs;

use crate::{ErrorKind, Result, Status};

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
    fn run(self, context: &Context) -> Result<Status> {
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

fn exit_code(status: Status) -> u8 {
    match status {
        Status::Done => 0,
        Status::Failed => 1,
        Status::BadInput => 2,
        Status::Untrusted => 3,
        Status::Interrupted => 130,
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    run(std::env::args_os()).into()
}

/// Runs a command line, whose first word is the program's name, and gives its exit code.
///
/// It takes over the process: it handles signals, and exits on `--help` or a wrong flag.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Cli { command, shared } = Cli::parse_from(arguments);
    let context = Context::new(shared);
    let outcome = crate::with_threads(context.threads(), || command.run(&context));
    exit_code(outcome.unwrap_or_else(|error| {
        context.report(&error);
        match error.kind() {
            ErrorKind::BadInput => Status::BadInput,
            ErrorKind::Interrupted => Status::Interrupted,
            _ => Status::Failed,
        }
    }))
}
