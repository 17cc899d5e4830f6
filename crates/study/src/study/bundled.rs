//! The studies and parts that are embedded in the binary.

use std::path::Path;

use calibrant_core::{Code, Result};

use super::File;

/// Folder, file name and content.
const FILES: &[(&str, &str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/bundled.rs"));
const STUDIES: &str = include!(concat!(env!("OUT_DIR"), "/studies.rs"));

/// A kind of file that a study or a forecast takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Model,
    Priors,
    Data,
    Scenario,
    /// The controls and the objective that `control` takes.
    Problem,
    /// Lines that add outputs and assumptions to a fitted model.
    Additions,
}

impl Part {
    pub fn noun(self) -> &'static str {
        ["model", "priors", "data", "scenario", "problem", "with"][self as usize]
    }

    fn files(self) -> impl Iterator<Item = (&'static str, &'static str, &'static [u8])> {
        let folder =
            ["models", "priors", "data", "scenarios", "controls", "economics"][self as usize];
        let stem = |name: &'static str| name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        FILES
            .iter()
            .filter(move |&&(own, name, _)| own == folder && !name.ends_with(".toml"))
            .map(move |&(_, name, bytes)| (stem(name), name, bytes))
    }

    /// The names of the bundled parts of this kind.
    pub fn names(self) -> Vec<&'static str> {
        self.files().map(|(stem, ..)| stem).collect()
    }

    pub fn bundled(self, name: &str) -> Option<File> {
        self.files().find(|&(stem, ..)| stem == name).map(|(_, name, bytes)| File::new(name, bytes))
    }
}

/// The file of this whole name in `data/`: a table, or a study's choices for its tables.
pub(super) fn table(name: &str) -> Option<File> {
    let found = FILES.iter().find(|&&(folder, own, _)| folder == "data" && own == name);
    found.map(|&(_, name, bytes)| File::new(name, bytes))
}

/// A row of `studies.tsv`. A part that the study lacks is an empty name.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct BundledStudy {
    /// Its name.
    pub name: &'static str,
    /// That of its model.
    pub model: &'static str,
    /// That of its priors.
    pub priors: &'static str,
    /// That of its table.
    pub data: &'static str,
    /// What it is, in a line.
    pub description: &'static str,
}

pub fn studies() -> impl Iterator<Item = BundledStudy> {
    STUDIES.lines().skip(1).map(|line| {
        let mut cells = line.split('\t').map(|cell| if cell == "-" { "" } else { cell });
        let [name, model, priors, data, description] =
            [(); 5].map(|()| cells.next().unwrap_or_default());
        BundledStudy { name, model, priors, data, description }
    })
}

impl File {
    /// The file at this path, or else the bundled part of this name.
    #[doc(hidden)]
    pub fn find(part: Part, given: &Path) -> Result<Self> {
        let name = given.to_string_lossy();
        match part.bundled(&name) {
            Some(file) if !given.is_file() => Ok(file),
            _ if given.exists() => Self::read(given),
            _ => Err(Code::UnreadableFile
                .bad_input(format!(
                    "there is no {} file `{name}`, and no bundled one of that name",
                    if part == Part::Additions { say_static!("⟨with⟩") } else { part.noun() }
                ))
                .with_help(say!("`⟨list()⟩` shows what is bundled"))
                .with_near_miss(&name, part.names())),
        }
    }
}
