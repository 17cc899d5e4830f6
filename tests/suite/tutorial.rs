//! The commands in the tutorial and in the page on regions work as printed.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;

use crate::support::{Scratch, repository};

/// Runs a page's `sh` blocks in one shell, and checks that its `text` blocks quote their output.
fn follow(page: &str) -> Scratch {
    let text = std::fs::read_to_string(repository(page)).unwrap();
    let blocks = |kind: &'static str| {
        text.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(kind))
    };
    let script: String = blocks("sh\n").collect();
    assert!(script.contains("calibrant "));
    let scratch = Scratch::new();
    let binaries = Path::new(env!("CARGO_BIN_EXE_calibrant")).parent().unwrap();
    let output = Command::new("sh")
        .args(["-ec", &script])
        .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()))
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{shown}");
    let flat = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    for line in blocks("text\n").flat_map(str::lines).filter(|line| *line != "…") {
        assert!(flat(&shown).contains(&flat(line)), "no `{line}` in:\n{shown}");
    }
    scratch
}

#[test]
fn the_tutorial_ends_in_a_forecast() {
    let scratch = follow("docs/tutorial.md");
    let bands = scratch.read("chains/my-state/forecast/bands.csv");
    assert!(bands.contains("\nmore-treatment,opioid_deaths,2023,predictive,0.975,"));
    assert!(scratch.path("chains/my-state/report.html").exists());
}

#[test]
fn the_page_on_regions_ends_in_one_table() {
    let scratch = follow("docs/regions.md");
    assert_eq!(scratch.read("by-county/regions.csv").matches(",passed,").count(), 6);
}
