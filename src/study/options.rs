//! What a caller gives to name a study and its files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer};

use super::bundled::Part;
use super::loaded::build_model;
use super::{File, Settings, Study, StudyFiles};
use crate::clock::Clock;
use crate::csv::Csv;
use crate::data::ReadOptions;
use crate::{Error, Result};

/// A file on disk, a bundled one, or one in memory.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Input {
    /// A path or, if there is no such file, a bundled name.
    Path(PathBuf),
    /// A file's content.
    Text {
        /// The name that messages show.
        name: String,
        /// The content.
        text: String,
    },
}

impl Input {
    /// A file's content, with the name that messages show.
    pub fn text(name: &str, text: &str) -> Self {
        Self::Text { name: name.to_owned(), text: text.to_owned() }
    }

    /// A table of these columns. NaN, or the end of a short column, is a missing value.
    pub fn table(columns: &[(&str, &[f64])]) -> Self {
        Self::text("data.csv", &Csv::of_columns(columns))
    }

    pub(crate) fn read(&self, part: Part) -> Result<File> {
        match self {
            Self::Path(path) => File::find(part, path),
            Self::Text { name, text } => Ok(File::new(name, text.as_str())),
        }
    }
}

impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Self {
        Self::Path(path.as_ref().to_owned())
    }
}

/// Where a study is, and what is laid over it.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StudyOptions {
    /// A bundled study's name, a study's folder, or a model file.
    pub study: Option<PathBuf>,
    /// The model, in place of the study's.
    pub model: Option<Input>,
    /// The priors, likewise.
    pub priors: Option<Input>,
    /// The table, likewise.
    pub data: Option<Input>,
    /// Values for parameters and inputs. An unknown that is set is no longer one.
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// Rows after this time are left out.
    pub until: Option<f64>,
    /// How to read the table.
    pub table: ReadOptions,
}

/// Reads a map from names to numbers.
pub(crate) fn named_values<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<(String, f64)>, D::Error> {
    Ok(BTreeMap::deserialize(deserializer)?.into_iter().collect())
}

impl StudyOptions {
    /// The study with this name or path, as it is.
    pub fn of(study: impl AsRef<Path>) -> Self {
        Self { study: Some(study.as_ref().to_owned()), ..Self::default() }
    }

    /// The model, priors and table that replace the study's.
    pub(crate) fn parts(&self) -> Result<[Option<File>; 3]> {
        let read = |input: &Option<Input>, part| input.as_ref().map(|it| it.read(part)).transpose();
        Ok([
            read(&self.model, Part::Model)?,
            read(&self.priors, Part::Priors)?,
            read(&self.data, Part::Data)?,
        ])
    }

    /// The model's unit of time and its start, for a caller that has yet to write the table.
    pub fn clock(&self) -> Result<Clock> {
        Ok(build_model(&self.files()?, None)?.clock)
    }

    pub(crate) fn files(&self) -> Result<StudyFiles> {
        if let Some((name, value)) = self.set.iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::bad_input(format!("⟨set⟩: `{name}` must be finite, not {value}")));
        }
        let mut files = StudyFiles::completed(self.study.as_deref(), self.parts()?)?;
        files.settings =
            Settings { set: self.set.clone(), until: self.until, table: self.table.clone() };
        Ok(files)
    }
}

impl Study {
    /// Finds a study's files, reads them and checks them.
    pub fn open(options: &StudyOptions) -> Result<Self> {
        Self::load(options.files()?)
    }
}
