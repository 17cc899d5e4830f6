//! The `calibrant` command.

fn main() -> std::process::ExitCode {
    calibrant::cli::main()
}
