//! The arguments that name a study.

use std::path::{Path, PathBuf};

use super::Context;
use crate::data::{DateOrder, DecimalMark, Period};
use crate::lang::with_values;
use crate::run::Run;
use crate::study::bundled::Part;
use crate::study::{File, Parts, Study, StudyFiles};
use crate::{Error, Result, Source};

#[derive(clap::Args, Clone, Default, PartialEq)]
pub(super) struct StudyArgs {
    /// A bundled study (see `calibrant list`), a study's folder, or a model file
    pub study: Option<PathBuf>,
    /// The model: a path or a bundled name
    #[arg(long, value_name = "FILE", help_heading = "Study")]
    pub model: Option<PathBuf>,
    /// The priors: a path or a bundled name
    #[arg(long, value_name = "FILE", help_heading = "Study")]
    pub priors: Option<PathBuf>,
    /// The table (CSV, TSV, xlsx or Parquet): a path or a bundled name
    #[arg(long, value_name = "FILE", help_heading = "Study")]
    pub data: Option<PathBuf>,
    /// Fix a parameter or an input, a scenario's too; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = "Study")]
    pub set: Vec<(String, f64)>,
    /// Keep only rows whose time is T or earlier
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true, help_heading = "Study")]
    pub until: Option<f64>,
    /// The order of the parts of dates such as 03/04/2015
    #[arg(long, value_name = "ORDER", help_heading = "Table")]
    pub date_order: Option<DateOrder>,
    /// The decimal mark of numbers such as 1,234
    #[arg(long, value_name = "MARK", help_heading = "Table")]
    pub decimal: Option<DecimalMark>,
    /// The span of each row, such as 0.25, week or quarter
    #[arg(long, value_name = "SPAN", help_heading = "Table")]
    pub period: Option<Period>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME", help_heading = "Table")]
    pub sheet: Option<String>,
    /// The column that names regions; `calibrate` gives each region a run of its own
    #[arg(long, value_name = "COLUMN", help_heading = "Table")]
    pub by: Option<String>,
    /// Read only this region's rows
    #[arg(long, value_name = "REGION", help_heading = "Table")]
    pub only: Option<String>,
}

impl StudyArgs {
    pub fn files(&self) -> Result<StudyFiles> {
        let parts = Parts {
            model: self.model.as_deref(),
            priors: self.priors.as_deref(),
            data: self.data.as_deref(),
        };
        let mut files = StudyFiles::locate(self.study.as_deref(), parts)?;
        files.settings.set.clone_from(&self.set);
        files.settings.until = self.until;
        let table = &mut files.settings.table;
        (table.date_order, table.decimal, table.period) =
            (self.date_order, self.decimal, self.period);
        table.sheet.clone_from(&self.sheet);
        table.by.clone_from(&self.by);
        table.only.clone_from(&self.only);
        Ok(files)
    }

    /// Reads a scenario, and moves into it what `--set` gives for its own parameters.
    pub fn scenario(&mut self, path: Option<&Path>) -> Result<Option<Source>> {
        let Some(path) = path else { return Ok(None) };
        let (scenario, own) = with_values(&File::find(Part::Scenario, path)?.source()?, &self.set)?;
        self.set.retain(|(name, _)| !own.contains(name));
        Ok(Some(scenario))
    }

    /// The run that is named in place of a study, if one is.
    pub fn run(&self, context: &Context) -> Result<Option<Run>> {
        let is_run = |path: &&PathBuf| {
            path.join(crate::run::MANIFEST).exists() || path.join("inputs").is_dir()
        };
        let Some(path) = self.study.as_ref().filter(is_run) else { return Ok(None) };
        if *self != (Self { study: Some(path.clone()), ..Self::default() }) {
            let (shown, inputs) = (path.display(), path.join("inputs"));
            return Err(Error::bad_input(format!(
                "{shown} is a run, whose study can't be changed"
            ))
            .with_help(format!("to change it, name its study: {}", inputs.display())));
        }
        open_run(path, context).map(Some)
    }

    /// Loads the study and shows its warnings.
    pub fn load(&self, context: &Context) -> Result<Study> {
        let study = Study::load(self.files()?)?;
        study.warnings().iter().for_each(|warning| context.warn(warning));
        Ok(study)
    }
}

/// Opens a run, and shows what would keep its study from being run again.
pub(super) fn open_run(path: &Path, context: &Context) -> Result<Run> {
    let run = Run::open(path)?;
    run.study.faults.iter().for_each(|fault| context.warn(fault));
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

pub(super) fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in mu=0.0071")?;
    Ok((name.trim().replace('\u{b5}', "μ"), finite(value)?))
}
