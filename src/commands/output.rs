//! What a command gives back.

use std::borrow::Cow;
use std::path::Path;

use calibrant_core::wording::json_with_flags;
use calibrant_present::Table;
use calibrant_present::chart::Figure;
use calibrant_present::text::paragraph;
use serde::Serialize;
use serde_json::{Value, json};

use crate::run::replace;
use crate::{Error, Result, Study};

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The result stands.
    Done,
    /// There is something to show, but no answer: no fit converged, or a region failed.
    Failed,
    /// Every region was refused.
    BadInput,
    /// The result rests on chains, or a computation, that fail their checks.
    Untrusted,
    /// The result is what had been found when the work was stopped.
    Interrupted,
}

impl Status {
    pub(super) fn trusted_if(passed: bool) -> Self {
        if passed { Self::Done } else { Self::Untrusted }
    }
}

/// A command's result: as data, as text, and as the files that it would be saved in.
#[non_exhaustive]
pub struct Output {
    /// Whether to trust it.
    pub status: Status,
    /// What the command prints with `--json`, which the manual describes.
    pub json: Value,
    /// What it prints otherwise.
    pub text: String,
    /// What a reader may like to know.
    pub notes: Vec<String>,
    /// What bears on whether to trust it.
    pub warnings: Vec<String>,
    /// What stopped the command after it had this much to show.
    pub error: Option<Error>,
    files: Vec<(String, Content)>,
}

/// A file, which is rendered only if it is wanted.
pub(super) enum Content {
    /// The output's own JSON.
    Json,
    Bytes(Vec<u8>),
    Csv(Table),
    Latex(Table),
    Svg(Figure),
}

impl Output {
    pub(super) fn new(result: &impl Serialize, text: String) -> Self {
        Self {
            status: Status::Done,
            json: json!(result),
            text,
            notes: Vec::new(),
            warnings: Vec::new(),
            error: None,
            files: Vec::new(),
        }
    }

    /// With warnings that its JSON holds too.
    pub(super) fn with_warnings(mut self, warnings: Vec<String>) -> Self {
        self.json["warnings"] = json!(warnings);
        Self { warnings, ..self }
    }

    /// With what was assumed in reading the study's tables.
    pub(super) fn stating(mut self, study: &Study) -> Self {
        self.state(&study.table().assumptions);
        self
    }

    pub(super) fn state(&mut self, assumptions: &[String]) {
        for assumption in assumptions {
            let mut stated = self.json["table_assumptions"].as_array().cloned().unwrap_or_default();
            if !stated.iter().any(|it| it == assumption) {
                self.text += if stated.is_empty() { "\nHow the table was read:\n" } else { "" };
                self.text += &paragraph("  ", assumption);
                stated.push(json!(assumption));
                self.json["table_assumptions"] = stated.into();
            }
        }
    }

    pub(super) fn add(&mut self, name: impl Into<String>, content: Content) {
        self.files.push((name.into(), content));
    }

    /// The names of its tables and figures.
    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|(name, _)| name.as_str())
    }

    /// The content of one of them.
    pub fn file(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        let text = match &self.files.iter().find(|file| file.0 == name)?.1 {
            Content::Bytes(bytes) => return Some(bytes.into()),
            Content::Json => format!("{:#}\n", json_with_flags(&self.json)),
            Content::Csv(table) => table.csv(),
            Content::Latex(table) => table.latex(),
            Content::Svg(figure) => figure.svg(),
        };
        Some(text.into_bytes().into())
    }

    /// Writes them all into `folder`, in place of any with their names.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let save = |name| replace(&folder.join(name), self.file(name).unwrap_or_default());
        self.files().try_for_each(save)
    }
}
