//! `calibrant completions`

use clap::{Arg, ArgMatches, FromArgMatches, ValueHint};
use clap_complete::Shell;

use crate::Result;
use crate::commands::misuse;

/// Print a script that completes commands and flags in your shell
#[derive(clap::Parser)]
#[command(name = Self::NAME, after_help = "\
Examples:
  mkdir -p ~/.local/share/bash-completion/completions
  calibrant completions bash > ~/.local/share/bash-completion/completions/calibrant
  mkdir -p ~/.zfunc
  calibrant completions zsh > ~/.zfunc/_calibrant
  mkdir -p ~/.config/fish/completions
  calibrant completions fish > ~/.config/fish/completions/calibrant.fish")]
pub(super) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub const NAME: &str = "completions";

    pub fn script(flags: &ArgMatches, program: clap::Command) -> Result<String> {
        let Self { shell } = Self::from_arg_matches(flags).map_err(|fault| misuse(&fault))?;
        let mut program = program.mut_subcommands(|command| command.mut_args(hinted));
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut program, "calibrant", &mut script);
        Ok(String::from_utf8_lossy(&script).into_owned())
    }
}

/// clap knows a path only by its type, and an `Input` or a `Destination` is one too.
fn hinted(option: Arg) -> Arg {
    match option.get_value_names().unwrap_or_default().first().map(|name| name.as_str()) {
        Some("FILE" | "TABLE" | "DIR") => option.value_hint(ValueHint::AnyPath),
        _ => option,
    }
}
