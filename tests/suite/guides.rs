//! The commands in the manual's guides work as printed.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;

use crate::support::{Scratch, repository};

fn flat(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The words of a text, with a mark in place of each number.
fn without_numbers(text: &str) -> String {
    let is_number = |word: &str| {
        word.trim_start_matches(['(', '-']).starts_with(|first: char| first.is_ascii_digit())
    };
    let words = text.split_whitespace().filter(|word| !["million", "billion"].contains(word));
    words.map(|word| if is_number(word) { "#" } else { word }).collect::<Vec<_>>().join(" ")
}

/// Runs a page's `sh` blocks in one shell, and checks that its `text` blocks quote their output.
/// So must its `output` blocks, apart from their numbers, which vary with the processor.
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
    let quoted = |kind| blocks(kind).flat_map(str::lines).filter(|line| *line != "…");
    for line in quoted("text\n") {
        assert!(flat(&shown).contains(&flat(line)), "no `{line}` in:\n{shown}");
    }
    for line in quoted("output\n") {
        let is_shown = without_numbers(&shown).contains(&without_numbers(line));
        assert!(is_shown, "nothing like `{line}` in:\n{shown}");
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

/// The width of an unknown's 95% interval, from its row in a table of estimates.
fn width(table: &str, row: &str) -> f64 {
    let header = table.lines().next().unwrap();
    let row = table.lines().find(|line| line.starts_with(row)).unwrap();
    let quantile = |name: &str| {
        let mut cells = header.split(',').zip(row.split(','));
        let (_, cell) = cells.find(|(heading, _)| *heading == name).unwrap();
        cell.parse::<f64>().unwrap()
    };
    quantile("q97.5") - quantile("q2.5")
}

#[test]
fn the_smallest_county_borrows_from_the_others() {
    let scratch = follow("docs/regions.md");
    let apart = scratch.read("apart/regions.csv");
    assert_eq!(apart.matches(",passed,").count(), 8);
    let pooled = scratch.read("pooled/summary.csv");
    assert!(width(&pooled, "R0[Dale],") < 0.9 * width(&apart, "Dale,passed,R0,"));
}

#[test]
fn one_line_widens_the_interval_among_few_people() {
    let scratch = follow("docs/small-populations.md");
    let width_in = |run: &str| width(&scratch.read(&format!("{run}/summary.csv")), "R0,");
    assert!(width_in("chain") > 5.0 * width_in("equations"));
}

#[test]
fn three_origins_give_27_scores() {
    let scratch = follow("docs/forecasting.md");
    assert_eq!(scratch.read("back/scores.csv").matches("\ntennessee-fentanyl,").count(), 27);
}

#[test]
fn the_budget_ends_in_a_split() {
    let scratch = follow("docs/deciding.md");
    assert!(scratch.read("tn/control/optimal.cal").contains("naloxone"));
}

#[test]
fn the_last_guide_ends_in_a_manuscript() {
    let scratch = follow("docs/reporting.md");
    assert!(scratch.read("tn/export/methods.md").contains("less-prescribing"));
}
