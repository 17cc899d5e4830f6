//! The arguments that name a study.

use std::path::{Path, PathBuf};

use super::Context;
use super::table_args::TableArgs;
use crate::commands::Changes;
use crate::{Error, Input, Result, Run, Study, StudyOptions, Subject, Watcher};

#[derive(clap::Args, Clone, Default, PartialEq)]
pub(super) struct StudyArgs {
    /// A bundled study (see `calibrant list`), a study's folder, a model file, or a PEtab problem's YAML file
    pub study: Option<PathBuf>,
    /// The model, in the language or in SBML: a path or a bundled name
    #[arg(long, value_name = "FILE", help_heading = "Study")]
    pub model: Option<PathBuf>,
    /// The priors: a path or a bundled name
    #[arg(long, value_name = "FILE", help_heading = "Study")]
    pub priors: Option<PathBuf>,
    /// Fix a parameter or an input, a scenario's too; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = "Study")]
    pub set: Vec<(String, f64)>,
    /// Keep only rows that start by the number T, or are dated within or before a time such as 2023-12
    #[arg(long, value_name = "T", allow_negative_numbers = true, help_heading = "Study")]
    pub until: Option<String>,
    #[command(flatten)]
    tables: TableArgs,
}

/// A study, or a run that is named in its place.
pub(super) enum Opened {
    Study(Box<Study>),
    Run(Box<Run>),
}

impl Opened {
    pub fn subject(&self) -> Subject<'_> {
        match self {
            Self::Study(study) => Subject::Study(study),
            Self::Run(run) => Subject::Run(run),
        }
    }

    /// The folder of this name in a run's own.
    pub fn own_folder(&self, name: &str) -> Option<PathBuf> {
        let Self::Run(run) = self else { return None };
        Some(run.path().join(name))
    }
}

impl StudyArgs {
    pub fn options(&self) -> StudyOptions {
        {
            let mut study_options = self.tables.options();
            study_options.study = self.study.clone();
            study_options.model = self.model.clone().map(Input::Path);
            study_options.priors = self.priors.clone().map(Input::Path);
            study_options.set = self.set.clone();
            study_options.until_date = self.until.clone();
            study_options
        }
    }

    /// Loads the study and shows its warnings.
    pub fn load(&self, context: &Context) -> Result<Study> {
        let study = Study::open(&self.options())?;
        study.warnings().iter().for_each(|warning| context.warn(warning));
        Ok(study)
    }

    fn run_folder(&self) -> Option<&Path> {
        self.study.as_deref().filter(|path| Run::is_at(path))
    }

    /// Takes the values of `--set` that the study is not loaded with: those that are not `for_study`
    /// or, for a run, all.
    pub fn take_values(
        &mut self,
        for_study: impl Fn(&(String, f64)) -> bool,
    ) -> Vec<(String, f64)> {
        let is_run = self.run_folder().is_some();
        self.set.extract_if(.., |value| is_run || !for_study(value)).collect()
    }

    /// As [`StudyArgs::take_values`], leaving the study all that a scenario does not declare.
    pub fn take_values_of(&mut self, scenario: Option<&Input>) -> Result<Vec<(String, f64)>> {
        let others = Changes::read(scenario, &self.set)?.set;
        Ok(self.take_values(|value| others.contains(value)))
    }

    /// The study, or the run that is named in its place.
    pub fn open(&self, context: &Context) -> Result<Opened> {
        let Some(path) = self.run_folder() else {
            return self.load(context).map(|study| Opened::Study(Box::new(study)));
        };
        if *self != (Self { study: self.study.clone(), ..Self::default() }) {
            let message = format!(
                "{} is a run, which has its own model, priors and data, and whose study can't be changed",
                path.display()
            );
            let inputs = calibrant_core::shell::path(&path.join("inputs"));
            return Err(Error::bad_input(message)
                .with_help(format!("to change it, name its study: {inputs}\nonly --set applies to a run, in `equilibrium` and `control`")));
        }
        open_run(path, context).map(|run| Opened::Run(Box::new(run)))
    }
}

/// Opens a run, and shows what would keep its study from being run again.
pub(super) fn open_run(path: &Path, context: &Context) -> Result<Run> {
    let run = Run::open(path)?;
    run.study.faults().iter().for_each(|fault| context.warn(fault));
    Ok(run)
}

pub(super) fn finite(text: &str) -> Result<f64, String> {
    let number =
        text.trim().replace('−', "-").parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| format!("`{text}` is not a finite number"))
}

pub(super) fn positive(text: &str) -> Result<f64, String> {
    Some(finite(text)?)
        .filter(|&number| number > 0.0)
        .ok_or_else(|| format!("`{text}` is not above 0"))
}

/// A list that was cut at every comma, with members such as `S[child,Ohio]` whole again.
pub(super) fn rejoined(pieces: Vec<String>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for piece in pieces {
        match names.last_mut().filter(|last| last.rfind('[') > last.rfind(']')) {
            Some(open) => *open += &format!(",{piece}"),
            None => names.push(piece),
        }
    }
    names
}

pub(super) fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in mu=0.0071")?;
    Ok((name.trim().replace('\u{b5}', "μ"), finite(value)?))
}
