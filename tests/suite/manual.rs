//! The manual's links lead somewhere, and each of its pages and pictures is linked to.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::support::repository;

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(repository(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
}

/// A page's text, without its fenced blocks.
fn prose(page: &Path) -> String {
    std::fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The targets of a page's links and pictures, other than web addresses.
fn targets(page: &Path) -> Vec<String> {
    let without_code: String = prose(page).split('`').step_by(2).collect();
    let links = without_code.split("](").skip(1).filter_map(|rest| rest.split(')').next());
    links.filter(|target| !target.contains("://")).map(str::to_owned).collect()
}

/// The anchors that GitHub gives a page's headings.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let title = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        title.chars().filter(|&letter| letter.is_alphanumeric() || "-_".contains(letter)).collect()
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

/// The file that a link leads to, if it exists and has the link's anchor.
fn destination(page: &Path, target: &str) -> Option<PathBuf> {
    let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
    let path = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    let path = path.canonicalize().ok()?;
    (anchor.is_empty() || anchors(&path).iter().any(|found| found == anchor)).then_some(path)
}

fn destinations(pages: &[PathBuf]) -> HashSet<PathBuf> {
    let of_page = |page: &PathBuf| -> Vec<PathBuf> {
        targets(page).iter().filter_map(|target| destination(page, target)).collect()
    };
    pages.iter().flat_map(of_page).collect()
}

fn pages() -> Vec<PathBuf> {
    [files("", "md"), files("docs", "md")].concat()
}

#[test]
fn every_link_and_anchor_exists() {
    let mut broken = Vec::new();
    for page in pages() {
        for target in targets(&page) {
            if destination(&page, &target).is_none() {
                broken.push(format!("{}: {target}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
}

#[test]
fn the_contents_list_every_page() {
    let listed = destinations(&[repository("README.md"), repository("docs/README.md")]);
    for page in files("docs", "md") {
        assert!(listed.contains(&page.canonicalize().unwrap()), "{}", page.display());
    }
}

#[test]
fn every_picture_is_shown() {
    let shown = destinations(&pages());
    for picture in files("docs/figures", "svg") {
        assert!(shown.contains(&picture.canonicalize().unwrap()), "{}", picture.display());
    }
}
