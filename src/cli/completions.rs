//! `calibrant completions`

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Context};
use crate::{Result, Status};

/// Print a script that completes commands and flags in your shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  mkdir -p ~/.local/share/bash-completion/completions
  calibrant completions bash > ~/.local/share/bash-completion/completions/calibrant
  mkdir -p ~/.zfunc
  calibrant completions zsh > ~/.zfunc/_calibrant
  mkdir -p ~/.config/fish/completions
  calibrant completions fish > ~/.config/fish/completions/calibrant.fish")]
pub(super) struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Status> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "calibrant", &mut script);
        context.print(&String::from_utf8_lossy(&script))?;
        Ok(Status::Done)
    }
}
