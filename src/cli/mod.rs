//! The command line: arguments in, one command called, result out.

mod completions;
mod declarations;
mod relay;
mod signals;
mod terminal;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use completions::Completions;
use terminal::Terminal;

use crate::Status;
use crate::commands::{self, COMMANDS, Printed};

/// Fits compartmental models to sparse data, and says how sure the answer is.
#[derive(Parser)]
#[command(
    name = "calibrant",
    version,
    max_term_width = 100,
    subcommand_required = true,
    arg_required_else_help = true,
    after_help = "\
Example:
  calibrant calibrate tennessee

Exit codes: 0 done; 1 failed; 2 bad input; 3 saved, but the chains fail their diagnostics;
130 interrupted."
)]
struct Cli {
    #[command(flatten)]
    shared: SharedArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Shared options")]
struct SharedArgs {
    /// Seed of all random numbers; the same seed gives the same result [default: 1]
    #[arg(long, global = true, value_name = "N")]
    seed: Option<u64>,
    /// Threads to use; results do not depend on it [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Print no progress and no notes; warnings and errors are still shown
    #[arg(long, short, global = true)]
    quiet: bool,
}

fn program() -> clap::Command {
    let commands = COMMANDS.iter().map(|entry| (entry.declare)(clap::Command::new(entry.name)));
    Cli::command().subcommands(commands).subcommand(Completions::command())
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    run(std::env::args_os()).into()
}

/// Runs a command line, whose first word is the program's name, and gives its exit code.
///
/// It takes over the process: it handles signals, and exits on `--help` or a wrong flag.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    if let [_, flag, folder, command @ ..] = &arguments[..]
        && flag == relay::FLAG
    {
        return relay::run(folder.as_ref(), command).exit_code();
    }
    let parsed = program().try_get_matches_from(&arguments);
    let parsed = parsed.and_then(|matches| Ok((SharedArgs::from_arg_matches(&matches)?, matches)));
    let (shared, matches) = parsed.unwrap_or_else(|fault| {
        if fault.use_stderr() && arguments.iter().any(|argument| argument == "--json") {
            Terminal::new(Printed::Json, true).print_as_json(&commands::misuse(&fault));
        }
        fault.exit()
    });
    let printed = if shared.json { Printed::Json } else { Printed::Text };
    let terminal = Terminal::new(printed, shared.quiet);
    signals::catch();
    let outcome = crate::with_threads(shared.threads.map(usize::from), || {
        let (name, flags) = matches.subcommand().expect("a command is required");
        if name == Completions::NAME {
            return terminal.print(&Completions::script(flags, program())?).map(|()| Status::Done);
        }
        terminal.show((commands::named(name)?.with_flags)(flags, &terminal, printed)?)
    });
    let status = outcome.unwrap_or_else(|error| terminal.fail(&error));
    if signals::is_interrupted() { Status::Interrupted } else { status }.exit_code()
}
