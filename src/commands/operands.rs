//! What commands work on: how it is named, and how it is opened.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::flags::{Setting, setting};
use super::subject::Subject;
use super::table_args::TableArgs;
use crate::run::Listing;
use crate::run::forecasts::ForecastRecord;
use crate::{Code, Error, Input, Result, Run, Study, StudyOptions, Watcher};

/// What a command that is [called by name](crate::call) works on.
#[derive(Clone)]
#[non_exhaustive]
pub enum Operand {
    /// A study that the command opens. With a path alone, it may be a run's folder or a chain's file.
    Named(Box<StudyOptions>),
    /// A study that is open.
    Study(Arc<Study>),
    /// A run that is open.
    Run(Arc<Run>),
}

impl From<StudyOptions> for Operand {
    fn from(study: StudyOptions) -> Self {
        Self::Named(Box::new(study))
    }
}

impl Operand {
    pub(super) fn named(&self) -> Result<&StudyOptions> {
        let Self::Named(study) = self else {
            return Err(
                Code::BadOption.bad_input("this command takes files, not an open study or run")
            );
        };
        Ok(study)
    }

    pub(super) fn path(&self) -> Result<&Path> {
        self.named()?.study.as_deref().ok_or_else(|| Code::BadOption.bad_input("no path is named"))
    }

    pub(super) fn run_folder(&self) -> Option<&Path> {
        self.path().ok().filter(|path| Run::is_at(path))
    }

    /// Whoever opens a study shows its warnings.
    pub(super) fn study(&self, watcher: &dyn Watcher) -> Result<Arc<Study>> {
        match self {
            Self::Study(study) => Ok(Arc::clone(study)),
            Self::Named(options) => Ok(announced(Study::open(options)?, watcher)),
            Self::Run(_) => Err(Code::BadOption.bad_input("this command takes a study, not a run")),
        }
    }

    /// Whoever opens a run shows what would keep its study from being run again.
    pub(super) fn run(&self, watcher: &dyn Watcher) -> Result<Arc<Run>> {
        let path = match self {
            Self::Run(run) => return Ok(Arc::clone(run)),
            Self::Study(_) => {
                return Err(Code::BadOption.bad_input("this command takes a run, not a study"));
            }
            Self::Named(_) => self.path()?,
        };
        let mut named = self.named()?.clone();
        let wants_equations = std::mem::take(&mut named.deterministic);
        let inputs = calibrant_core::shell::path(&path.join("inputs"));
        if named != StudyOptions::of(path) {
            let message = format!(
                "{} is a run, which has its own model, priors and data, and whose study can't be changed",
                path.display()
            );
            return Err(Code::FixedByRun.bad_input(message).with_help(say!(
                "to change it, name its study: {inputs}\nonly ⟨set⟩ of a value applies to a run, in `equilibrium`, `sensitivity` and `control`"
            )));
        }
        let run = Run::open(path).map_err(|error| of_several(path, error))?;
        if wants_equations {
            refuse_stochastic(&run)?;
        }
        run.study().faults().iter().for_each(|fault| watcher.warning(fault));
        Ok(Arc::new(run))
    }

    pub(super) fn subject(&self, watcher: &dyn Watcher) -> Result<Opened> {
        if matches!(self, Self::Run(_)) || self.run_folder().is_some() {
            self.run(watcher).map(Opened::Run)
        } else {
            self.study(watcher).map(Opened::Study)
        }
    }
}

/// For a run whose equations were asked for.
pub(super) fn refuse_stochastic(run: &Run) -> Result<()> {
    if !run.study().is_stochastic() {
        return Ok(());
    }
    let inputs = calibrant_core::shell::path(&run.path().join("inputs"));
    let path = run.path().display();
    Err(Code::FixedByRun
        .bad_input(say!("{path} is a run of a stochastic model, whose draws are not those of its equations"))
        .with_help(say!("give ⟨deterministic⟩ with its study, {inputs}; only `equilibrium` takes it with such a run")))
}

/// Says what a folder is that holds the results of several runs, in place of `error`.
fn of_several(path: &Path, error: Error) -> Error {
    let shown = path.display();
    if matches!(ForecastRecord::read(path), Ok(Some(_))) {
        return Code::NotARun
            .bad_input(format!("{shown} holds a forecast of several runs, and no draws"))
            .with_help(say!("only `⟨export()⟩` takes it; name the runs themselves"));
    }
    if matches!(Listing::at(path), Ok(Some(_))) {
        return Code::NotARun.bad_input(format!("{shown} holds a run for each region")).with_help(
            "name one region's folder; only `forecast`, `export` and `report` take them all",
        );
    }
    error
}

/// A study that has just been opened, once its warnings have been shown.
pub(super) fn announced(study: Study, watcher: &dyn Watcher) -> Arc<Study> {
    study.messages().iter().for_each(|warning| watcher.warning(warning));
    Arc::new(study)
}

/// What a [`Subject`] borrows.
pub(super) enum Opened {
    Study(Arc<Study>),
    Run(Arc<Run>),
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
        Some(run.folder()?.join(name))
    }
}

#[derive(clap::Args)]
pub(super) struct StudyArgs {
    /// A bundled study (see `calibrant list`), a study's folder, a model file, or a PEtab problem's YAML file
    study: Option<PathBuf>,
    /// The model, in the language or in SBML: a path or a bundled name
    #[arg(long, value_name = "FILE", help_heading = "Study")]
    model: Option<PathBuf>,
    /// The priors: a path or a bundled name; may be repeated, later files overriding
    #[arg(long, value_name = "FILE", help_heading = "Study")]
    priors: Vec<PathBuf>,
    /// Fix a parameter or an input, a scenario's too, or give a prior as "NAME ~ …"; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting, help_heading = "Study")]
    set: Vec<Setting>,
    /// Keep only rows that start by the number T, or are dated within or before a time such as 2023-12
    #[arg(long, value_name = "T", allow_negative_numbers = true, help_heading = "Study")]
    until: Option<String>,
    /// Ignore a model's `stochastic` and `with noise`, and solve its equations
    #[arg(long, help_heading = "Study")]
    deterministic: bool,
    #[command(flatten)]
    tables: TableArgs,
}

impl From<StudyArgs> for Vec<Operand> {
    fn from(args: StudyArgs) -> Self {
        let mut study = args.tables.options();
        study.study = args.study;
        study.model = args.model.map(Input::Path);
        lay_priors(&mut study, args.priors);
        (study.set, study.set_priors) = Setting::sorted(args.set);
        study.until_date = args.until;
        study.deterministic = args.deterministic;
        vec![study.into()]
    }
}

/// The first file takes the place of the study's priors, and the others are laid over it.
pub(super) fn lay_priors(study: &mut StudyOptions, paths: Vec<PathBuf>) {
    let mut files = paths.into_iter().map(Input::Path);
    study.priors = files.next();
    study.more_priors = files.collect();
}

/// Taken only so that a run can say why its draws are not those of its equations.
#[derive(clap::Args)]
struct Deterministic {
    #[arg(long, hide = true)]
    deterministic: bool,
}

impl Deterministic {
    fn runs(&self, paths: &[PathBuf]) -> Vec<Operand> {
        let run = |path| {
            let mut named = StudyOptions::of(path);
            named.deterministic = self.deterministic;
            named.into()
        };
        paths.iter().map(run).collect()
    }
}

#[derive(clap::Args)]
pub(super) struct RunArg {
    /// A folder that `sample` or `calibrate` wrote, with or without --by
    run: PathBuf,
    #[command(flatten)]
    flag: Deterministic,
}

impl From<RunArg> for Vec<Operand> {
    fn from(arg: RunArg) -> Self {
        arg.flag.runs(&[arg.run])
    }
}

#[derive(clap::Args)]
pub(super) struct Runs {
    /// Folders that `sample` or `calibrate` wrote
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    #[command(flatten)]
    flag: Deterministic,
}

impl From<Runs> for Vec<Operand> {
    fn from(args: Runs) -> Self {
        args.flag.runs(&args.runs)
    }
}

/// Runs, and the flag `set`, which the command takes back from the first of them.
#[derive(clap::Args)]
pub(super) struct WithSet<T: clap::Args> {
    #[command(flatten)]
    runs: T,
    /// A value, or a prior as "NAME ~ …", for a parameter that a scenario or a --with file declares; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    // In the help, it follows the flags that name those files.
    #[arg(display_order = 6)]
    set: Vec<Setting>,
}

impl<T: clap::Args + Into<Self>> From<WithSet<T>> for Vec<Operand> {
    fn from(args: WithSet<T>) -> Self {
        let mut operands: Self = args.runs.into();
        if let Some(Operand::Named(first)) = operands.first_mut() {
            (first.set, first.set_priors) = Setting::sorted(args.set);
        }
        operands
    }
}

pub(super) fn at_paths(paths: &[PathBuf]) -> Vec<Operand> {
    paths.iter().map(|path| StudyOptions::of(path).into()).collect()
}
