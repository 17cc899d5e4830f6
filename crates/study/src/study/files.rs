//! Finds a study's files: bundled, in a folder, or named one by one.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use calibrant_core::index::Index;
use calibrant_core::time::Clock;
use calibrant_core::{Code, Result};
use calibrant_model::petab;
use calibrant_tables::{Name, ReadOptions, Reader, Table};
use serde::{Deserialize, Serialize};

use super::bundled::{self, Part};
use super::choices::{CHOICES, Choices};
use super::file::{File, PACKED_EXTENSIONS, TABLE_EXTENSIONS};
use super::imported;

/// Paths or bundled names that replace the parts of a study, or together make one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Parts<'a> {
    /// `--model`
    pub model: Option<&'a Path>,
    /// `--priors`
    pub priors: Option<&'a Path>,
    /// `--data`
    pub data: Option<&'a Path>,
}

/// What is laid over a study's files.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// Values for parameters and inputs. An unknown that is set is no longer one.
    pub set: Vec<(String, f64)>,
    /// Rows that start after this time are left out.
    pub until: Option<f64>,
    /// Rows that are dated after this day, week, month or the like are left out.
    pub until_date: Option<String>,
    /// How to read the table.
    pub table: ReadOptions,
    /// How to read each further one.
    pub more_tables: Vec<ReadOptions>,
    /// Whether a stochastic model is solved as equations.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub deterministic: bool,
}

/// All that defines a study.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StudyFiles {
    /// What run folders and reports call it.
    pub name: String,
    /// The model.
    pub model: File,
    /// The priors, unless the model holds them or there are none.
    pub priors: Option<File>,
    /// Further priors, each of which overrides those before it.
    pub more_priors: Vec<File>,
    /// The table.
    pub data: Option<File>,
    /// Any further tables.
    pub more_data: Vec<File>,
    /// Overrides, and how to read the tables.
    pub settings: Settings,
    /// What was read from them when a run was made, which then stands in their place.
    #[doc(hidden)]
    pub stored: Option<Arc<Table>>,
    #[doc(hidden)]
    pub found: Found,
}

/// What a model takes from outside its text. A run keeps it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Found {
    /// The indices whose levels come from the tables.
    pub indices: Vec<Index>,
    /// The tables of values that the model names, each under the name that it uses, and any table of
    /// parameters that it was translated from.
    pub values: Vec<File>,
    /// Each drift's name without subscripts, and the times of its knots.
    pub knots: Vec<(String, Vec<String>)>,
    /// Whether the tables put dates on a scale of equal days.
    pub has_equal_days: bool,
    /// The clock of a model that starts with its data. It stands in for that until they are read.
    pub clock: Option<Clock>,
    /// The mean of each series, if the model takes any.
    pub means: Option<BTreeMap<String, f64>>,
    /// Whether the incomplete rows of several series share an unknown.
    pub has_common_share: bool,
}

impl Settings {
    /// Cuts the tables at a number, or at a time as they would write it.
    pub(crate) fn set_until(&mut self, text: &str) {
        self.until =
            text.trim().replace('−', "-").parse().ok().filter(|time: &f64| time.is_finite());
        self.until_date = self.until.is_none().then(|| text.to_owned());
    }
}

impl StudyFiles {
    /// A study of these files, with default settings.
    pub fn new(name: &str, model: File, priors: Option<File>, data: Option<File>) -> Self {
        Self {
            name: name.to_owned(),
            model,
            priors,
            more_priors: Vec::new(),
            data,
            more_data: Vec::new(),
            settings: Settings::default(),
            stored: None,
            found: Found::default(),
        }
    }

    /// Each file of priors, in order.
    #[doc(hidden)]
    pub fn all_priors(&self) -> impl Iterator<Item = &File> {
        self.priors.iter().chain(&self.more_priors)
    }

    /// Each table, with how to read it.
    #[doc(hidden)]
    pub fn tables(&self) -> impl Iterator<Item = (&File, &ReadOptions)> {
        let options = [&self.settings.table].into_iter().chain(&self.settings.more_tables);
        self.data
            .iter()
            .chain(&self.more_data)
            .zip(options.chain(std::iter::repeat(&self.settings.table)))
    }

    pub(crate) fn options_mut(&mut self) -> impl Iterator<Item = &mut ReadOptions> {
        [&mut self.settings.table].into_iter().chain(&mut self.settings.more_tables)
    }

    /// The parameter table of the PEtab problem that the study was translated from, if it was.
    #[doc(hidden)]
    pub fn petab_parameters(&self) -> Option<&File> {
        self.found.values.iter().find(|file| file.name == petab::PARAMETERS)
    }

    /// A reader for one of its tables.
    pub(super) fn reader<'a>(
        &self,
        clock: &'a Clock,
        names: &'a [Name<'a>],
        options: &'a ReadOptions,
    ) -> Result<Reader<'a>> {
        let mut reader = Reader::new(clock, names, options)?;
        reader.is_one_of_several = !self.more_data.is_empty();
        reader.starts_with_data = self.found.clock.is_some();
        Ok(reader)
    }

    /// Finds `study` (a folder, a bundled study's name, a model or a PEtab problem) and replaces the `parts` given.
    pub fn locate(study: Option<&Path>, parts: Parts) -> Result<Self> {
        let find =
            |part, given: Option<&Path>| given.map(|given| File::find(part, given)).transpose();
        let found = [
            find(Part::Model, parts.model)?,
            find(Part::Priors, parts.priors)?,
            find(Part::Data, parts.data)?,
        ];
        Self::completed(study, found, Vec::new())
    }

    /// The model, priors and tables that are `found`, and the rest from `study`. Its folder's choices
    /// for each table hold for as many tables that are given in their place.
    pub(super) fn completed(
        study: Option<&Path>,
        mut found: [Option<File>; 3],
        mut more_data: Vec<File>,
    ) -> Result<Self> {
        let folder = study.filter(|study| is_folder(study));
        let mut choices = match (folder, study) {
            (Some(folder), _) => Choices::in_folder(folder)?,
            (None, Some(name)) => Choices::bundled(&name.to_string_lossy())?,
            (None, None) => Choices::default(),
        };
        if folder.is_none() && found[2].is_some() {
            // What a bundled study says of its own tables holds for no others.
            choices.tables.clear();
        } else if folder.is_none() && !choices.tables.is_empty() {
            let names = choices.tables.iter().filter_map(|(name, _)| name.as_deref());
            let mut listed = names.filter_map(bundled::table);
            found[2] = listed.next();
            more_data = listed.collect();
        }
        if let Some(folder) = folder.filter(|_| found[2].is_none()) {
            let read = |(name, _): &(Option<String>, _)| match name {
                Some(name) => File::read(&folder.join(name)),
                None => in_folder(folder, Part::Data)?.ok_or_else(|| {
                    Code::BadOption.bad_input(format!(
                        "{}: a table needs its `file`",
                        folder.join(CHOICES).display()
                    ))
                }),
            };
            let mut listed =
                choices.tables.iter().map(read).collect::<Result<Vec<_>>>()?.into_iter();
            found[2] = listed.next();
            more_data = listed.collect();
        }
        let more_priors = match folder.filter(|_| found[1].is_none()) {
            Some(folder) => {
                let read = |name: &String| File::read(&folder.join(name));
                choices.more_priors.iter().map(read).collect::<Result<_>>()?
            }
            None => Vec::new(),
        };
        let mut values = Vec::new();
        let name = match study {
            Some(problem) if petab::is_problem(problem) && !problem.is_dir() => {
                Some(imported::fill_from(problem, &mut found, &mut values)?)
            }
            _ => study.map(|study| fill_from(study, &mut found)).transpose()?,
        };
        values.extend(folder.map(imported::parameters_in).transpose()?.flatten());
        let [Some(model), priors, data] = found else {
            return Err(match study {
                Some(folder) => {
                    let inputs = folder.join("inputs");
                    let help = match inputs.is_dir() {
                        true => say!("if it is a run, its study is {}", inputs.display()),
                        false => say!("`⟨new(DIR)⟩` starts a study"),
                    };
                    Code::UnreadableFile
                        .bad_input(format!("the folder {} has no model.cal", folder.display()))
                        .with_help(help)
                }
                None => Code::BadOption
                    .bad_input("no study is named")
                    .with_help(say!("give a study from `⟨list()⟩`, a study's folder, or ⟨model⟩")),
            });
        };
        let name = name.unwrap_or_else(|| model.stem());
        let mut files = Self::new(&name, imported::in_language(model)?, priors, data);
        files.more_priors = more_priors;
        files.found.values = values;
        let mut options: Vec<ReadOptions> =
            choices.tables.into_iter().map(|(_, options)| options).collect();
        if options.len() != 1 + more_data.len() {
            options = vec![choices.shared; 1 + more_data.len()];
        }
        files.more_data = more_data;
        files.settings.table = options.remove(0);
        files.settings.more_tables = options;
        files.settings.deterministic = choices.deterministic;
        choices.until.inspect(|until| files.settings.set_until(until));
        Ok(files)
    }
}

/// Whether a study's name is that of a folder, rather than of a bundled study or a model.
fn is_folder(study: &Path) -> bool {
    let is_bundled = bundled::studies().any(|bundled| bundled.name == study.to_string_lossy());
    study.is_dir() && (!is_bundled || study.join("model.cal").exists())
}

const PARTS: [Part; 3] = [Part::Model, Part::Priors, Part::Data];

/// Fills the parts not yet found from `study`, and gives its name.
fn fill_from(study: &Path, found: &mut [Option<File>; 3]) -> Result<String> {
    let name = study.to_string_lossy();
    let bundled = bundled::studies().find(|bundled| bundled.name == name);
    let missing = found.iter_mut().zip(PARTS).filter(|(file, _)| file.is_none());
    if is_folder(study) {
        for (file, part) in missing {
            *file = in_folder(study, part)?;
        }
        let whole = study.canonicalize().unwrap_or_else(|_| study.to_owned());
        return Ok(whole
            .file_name()
            .map_or("study".into(), |name| name.to_string_lossy().into_owned()));
    }
    if let Some(bundled) = bundled {
        missing.for_each(|(file, part)| {
            *file = part.bundled([bundled.model, bundled.priors, bundled.data][part as usize])
        });
        return Ok(bundled.name.to_owned());
    }
    if !study.exists() && Part::Model.bundled(&name).is_none() {
        return Err(Code::UnreadableFile
            .bad_input(format!("`{name}` is not a bundled study, a folder or a file"))
            .with_help(say!("`⟨list()⟩` shows the bundled studies"))
            .with_near_miss(&name, bundled::studies().map(|bundled| bundled.name)));
    }
    Ok(found[0].get_or_insert(File::find(Part::Model, study)?).stem())
}

/// A folder's `model.cal`, `priors.cal` or `data.*`.
pub(super) fn in_folder(folder: &Path, part: Part) -> Result<Option<File>> {
    let extensions: &[&str] = if part == Part::Data { &TABLE_EXTENSIONS } else { &["cal"] };
    let existing = |extensions: &[&str]| {
        let paths =
            extensions.iter().map(|extension| folder.join(part.noun()).with_extension(extension));
        paths.filter(|path| path.exists()).collect::<Vec<_>>()
    };
    let mut paths = existing(extensions);
    // An archive beside a table is only where that came from.
    if paths.is_empty() && part == Part::Data {
        paths = existing(&PACKED_EXTENSIONS);
    }
    match &paths[..] {
        [] => Ok(None),
        [path] => File::read(path).map(Some),
        [first, second, ..] => Err(Code::Ambiguous
            .bad_input(format!(
                "both {} and {} could be the study's table",
                first.display(),
                second.display()
            ))
            .with_help(say!("remove one, or choose with ⟨data⟩"))),
    }
}
