//! `calibrant control`

use std::path::{Path, PathBuf};

use calibrant_analysis::control::Problem;
use calibrant_study::study::bundled::Part;

use super::{Context, StudyArgs};
use crate::{ControlOptions, Error, Input, Result, Status, Watcher};

/// Find the best schedule for bounded controls, and its gain over doing nothing
///
/// Takes a study, with its unknowns at their prior medians, or a run's folder, for the schedule
/// that is best on average over its posterior. The problem is a file, or the options below. It
/// saves the schedule as a scenario for `forecast`, with a table and a figure.
#[derive(clap::Args)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant control chains/tennessee --problem tennessee
  calibrant control harvest --control \"h_L in [0, 0.4]\" --to 20 --maximise \"timber + x\"")]
pub(super) struct Args {
    /// A file with the controls and the objective: a path or a bundled name
    #[arg(long, value_name = "FILE", conflicts_with_all = ["control", "aim", "require", "from", "to", "every"])]
    problem: Option<PathBuf>,
    /// What can be chosen, as in "h in [0, 0.4]"; may be repeated
    #[arg(long, value_name = "NAME in [LOW, HIGH]", requires_all = ["aim", "to"], help_heading = "Problem")]
    control: Vec<String>,
    /// What to make small: `total(…)` spans the plan, and a compartment is read at its end
    #[arg(
        long,
        alias = "minimize",
        value_name = "EXPR",
        group = "aim",
        allow_hyphen_values = true,
        help_heading = "Problem"
    )]
    minimise: Option<String>,
    /// What to make large
    #[arg(
        long,
        alias = "maximize",
        value_name = "EXPR",
        group = "aim",
        allow_hyphen_values = true,
        help_heading = "Problem"
    )]
    maximise: Option<String>,
    /// A constraint, as in "total(h) <= 3" or "x >= 50 at end"; may be repeated
    #[arg(long, value_name = "INEQUALITY", allow_hyphen_values = true, help_heading = "Problem")]
    require: Vec<String>,
    /// When the plan starts [default: the model's start]
    #[arg(long, value_name = "T", allow_negative_numbers = true, help_heading = "Problem")]
    from: Option<String>,
    /// When the plan ends
    #[arg(long, value_name = "T", allow_negative_numbers = true, help_heading = "Problem")]
    to: Option<String>,
    /// How long each control keeps a value [default: a twentieth of the plan]
    #[arg(long, value_name = "DT", help_heading = "Problem")]
    every: Option<String>,
    /// The draws of a run on which the schedule is chosen [default: 500]
    #[arg(long, value_name = "N")]
    draws: Option<usize>,
    /// The schedules from which the search sets out [default: 6]
    #[arg(long, value_name = "N")]
    starts: Option<usize>,
    /// The folder for the result, whose last result is replaced [default: RUN/control, or control/STUDY]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
}

impl Args {
    /// The options, as the lines of a problem's file.
    fn written(&self, start: f64) -> Result<Input> {
        let Some(to) = self.to.as_ref().filter(|_| !self.control.is_empty()) else {
            return Err(Error::bad_input("no control is named").with_help(format!(
                "give --problem FILE (bundled: {}), or --control, --to and --minimise or --maximise",
                Part::Problem.names().join(", ")
            )));
        };
        let from = self.from.clone().unwrap_or_else(|| start.to_string());
        let every = self.every.as_ref().map(|every| format!(" every {every}"));
        let mut text = format!("plan from {from} to {to}{}\n", every.unwrap_or_default());
        for (word, lines) in [
            ("control", &self.control[..]),
            ("minimise", self.minimise.as_slice()),
            ("maximise", self.maximise.as_slice()),
            ("require", &self.require),
        ] {
            text.extend(lines.iter().map(|line| format!("{word} {line}\n")));
        }
        Ok(Input::text("the options", &text))
    }

    pub fn run(mut self, context: &Context) -> Result<Status> {
        let file = self.problem.clone().map(Input::Path);
        let parsed = file.as_ref().map(|file| Problem::parse(file.read(Part::Problem)?.source()?));
        let parsed = parsed.transpose()?;
        let set = self
            .study
            .take_values(|(name, _)| !parsed.as_ref().is_some_and(|it| it.declares(name)));
        let opened = self.study.open(context)?;
        let study = opened.subject().study();
        let problem = file.map_or_else(|| self.written(study.clock().start), Ok)?;
        let options =
            ControlOptions { seed: context.seed(), set, draws: self.draws, starts: self.starts };
        let mut output = crate::control(opened.subject(), &problem, &options, context)?;

        let out = self.out.or(opened.own_folder("control"));
        let out = out.unwrap_or_else(|| Path::new("control").join(study.name()));
        let scenario = out.join("optimal.cal").display().to_string();
        output.json["scenario"] = scenario.as_str().into();
        let status = context.show(&output)?;
        output.save(&out)?;
        context.note(&format!(
            "the schedule is saved as the scenario {scenario}, beside its table and figure"
        ));
        Ok(status)
    }
}
