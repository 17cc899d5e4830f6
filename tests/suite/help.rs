//! `--help`, completions and colour.

use crate::support::Scratch;

fn commands(scratch: &Scratch) -> Vec<String> {
    let help = scratch.run("--help").ok().stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    names
        .filter_map(|line| line.split_whitespace().next())
        .filter(|&name| name != "help")
        .map(String::from)
        .collect()
}

#[test]
fn every_help_has_an_example() {
    let scratch = Scratch::new();
    let commands = commands(&scratch);
    assert!(commands.iter().any(|name| name == "check"), "{commands:?}");
    for name in commands.iter().map(String::as_str).chain([""]) {
        for flag in ["--help", "-h"] {
            let help = scratch.run(&format!("{name} {flag}")).ok().stdout;
            let example = help.split_once("\nExample").unwrap_or_else(|| panic!("{help}")).1;
            assert!(example.contains(&format!("calibrant {name}")), "{help}");
        }
    }
}

#[test]
fn completions_know_every_command() {
    let scratch = Scratch::new();
    let commands = commands(&scratch);
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = scratch.run(&format!("completions {shell}")).ok().stdout;
        assert!(commands.iter().all(|name| script.contains(name)) && script.contains("date-order"));
    }
}

#[test]
fn no_color_wins_over_a_request_for_colour() {
    let scratch = Scratch::new();
    for arguments in [&["--help"][..], &["check", "nonesuch"], &["--nonesuch"]] {
        let mut command = scratch.command();
        let output = command
            .args(arguments)
            .env("CLICOLOR_FORCE", "1")
            .env("NO_COLOR", "1")
            .output()
            .unwrap();
        assert!(![output.stdout, output.stderr].concat().contains(&0x1b), "{arguments:?}");
    }
}
