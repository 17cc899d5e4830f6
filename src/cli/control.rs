//! `calibrant control`

use std::path::{Path, PathBuf};

use super::subject::Subject;
use super::{Context, Exit, StudyArgs};
use crate::analysis::control::{Problem, Settings, best_policy};
use crate::report::control as report;
use crate::run::replace;
use crate::study::File;
use crate::study::bundled::Part;
use crate::{Error, Result, Source};

/// Find the best schedule for bounded controls, and its gain over doing nothing
///
/// Takes a study, with its unknowns at their prior medians, or a run's folder, for the schedule
/// that is best on average over its posterior. The problem is a file, or the options below. It
/// saves the schedule as a scenario for `forecast`, with a table and a figure.
#[derive(clap::Args)]
#[command(after_help = "Example:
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
    /// The draws of a run on which the schedule is chosen
    #[arg(long, value_name = "N", default_value = "500", value_parser = clap::value_parser!(u32).range(1..))]
    draws: u32,
    /// The schedules from which the search sets out
    #[arg(long, value_name = "N", default_value = "6", value_parser = clap::value_parser!(u16).range(1..=1000))]
    starts: u16,
    /// The folder for the result, whose last result is replaced [default: RUN/control, or control/STUDY]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
}

impl Args {
    /// The options, as the lines of a problem's file.
    fn written(&self, start: f64) -> Result<Source> {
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
        Source::decode("the options", text.as_bytes())
    }

    pub fn run(mut self, context: &Context) -> Result<Exit> {
        let read = |path: &PathBuf| Problem::parse(File::find(Part::Problem, path)?.source()?);
        let mut from_file = self.problem.as_ref().map(read).transpose()?;
        if let Some(problem) = &mut from_file {
            self.study.set.retain(|(name, value)| !problem.set(name, *value));
        }
        let Subject { study, ensemble, run } = Subject::open(&self.study, context)?;
        let problem = match from_file {
            Some(problem) => problem,
            None => Problem::parse(self.written(study.model.clock.start)?)?,
        };
        let settings = Settings {
            draws: self.draws as usize,
            starts: self.starts.into(),
            seed: context.seed(),
        };
        let policy = best_policy(&study, &ensemble, &problem, &settings)?;

        let out = self.out.unwrap_or_else(|| match &run {
            Some(run) => run.join("control"),
            None => Path::new("control").join(study.name()),
        });
        let (scenario, mut warnings) = (out.join("optimal.cal"), report::warnings(&policy));
        if run.is_some() && !self.study.set.is_empty() {
            warnings.push("the scenario does not carry the model's values given by --set, so `forecast` will not use them".into());
        }
        let mut json = serde_json::json!(policy);
        (json["scenario"], json["warnings"]) =
            (scenario.to_string_lossy().into(), warnings.clone().into());
        context.result(&json, || report::terminal(&policy))?;
        if run.is_none() && !ensemble.centre.is_empty() {
            context.note("unknowns are at their prior medians, so this owes nothing to the data; give a run's folder to use its posterior");
        }
        policy.notes.iter().for_each(|note| context.note(note));
        warnings.iter().for_each(|warning| context.warn(warning));
        replace(&scenario, &policy.scenario)?;
        replace(&out.join("schedule.csv"), report::schedule(&policy).csv())?;
        replace(&out.join("control.svg"), report::figure(&policy, &study.model.clock).svg())?;
        replace(&out.join("control.json"), format!("{json:#}\n"))?;
        context.note(&format!(
            "the schedule is saved as the scenario {}, beside its table and figure",
            scenario.display()
        ));
        Ok(Exit::Done)
    }
}
