//! `control`

use std::path::{Path, PathBuf};

use calibrant_analysis::control::{Economics, Policy, Problem, Settings, best_policy};
use calibrant_study::study::bundled::Part;
use calibrant_study::study::named_values;
use serde::Deserialize;
use serde_json::Value;

use super::additions::Additions;
use super::call::{Call, Command, Reply};
use super::flags::{finite, input};
use super::limits::{count_within, seed};
use super::operands::StudyArgs;
use super::output::{Content, Output};
use super::subject::Subject;
use crate::report::control as report;
use crate::report::figures::control::figure;
use crate::report::update_page;
use crate::{Code, Input, Result, Watcher};

const DRAWS: usize = 500;
const STARTS: usize = 6;
const SCENARIO: &str = "optimal.cal";

/// Find the best schedule for bounded controls, and its gain over doing nothing
///
/// Takes a study, with its unknowns at their prior medians, or a run's folder, for the schedule
/// that is best on average over its posterior. The problem is a file, or the options below. It
/// saves the schedule as a scenario for `forecast`, with a table and a figure.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  calibrant calibrate tennessee
  calibrant control chains/tennessee --problem tennessee
  calibrant control chains/tennessee --problem tennessee-budget --with tennessee --benefit qalys --cost costs --discount 0.03
  calibrant control harvest --control \"h_L in [0, 0.4]\" --to 20 --maximise \"timber + x\"")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ControlOptions {
    /// By default 1, and for the draws of any assumptions the run's.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// Values for the problem's parameters, or the model's.
    #[arg(skip)]
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// A file with the controls and the objective: a path or a bundled name
    #[arg(long, value_name = "FILE", value_parser = input())]
    #[arg(conflicts_with_all = ["control", "aim", "require", "from", "to", "every"])]
    problem: Option<Input>,
    /// Parameters, priors and outputs to add to the model: a path or a bundled name; may be repeated
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub with: Vec<Input>,
    /// The draws of a run on which the schedule is chosen [default: 500]
    #[arg(long, value_name = "N")]
    pub draws: Option<usize>,
    /// The schedules from which the search sets out [default: 6]
    #[arg(long, value_name = "N")]
    pub starts: Option<usize>,
    /// The folder for the result, whose last result is replaced [default: RUN/control, or control/STUDY]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// What can be chosen, as in "h in [0, 0.4]"; may be repeated
    #[arg(long, value_name = "NAME in [LOW, HIGH]", requires = "to", help_heading = "Problem")]
    control: Vec<String>,
    /// What to make small: `total(…)` spans the plan, and a compartment is read at its end
    #[arg(long, alias = "minimize", value_name = "EXPR", group = "aim")]
    #[arg(allow_hyphen_values = true, help_heading = "Problem")]
    minimise: Option<String>,
    /// What to make large
    #[arg(long, alias = "maximize", value_name = "EXPR", group = "aim")]
    #[arg(allow_hyphen_values = true, help_heading = "Problem")]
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
    /// What to gain, in place of an objective: an output or an expression in outputs, summed over the plan
    #[arg(
        long,
        value_name = "EXPR",
        allow_hyphen_values = true,
        conflicts_with = "aim",
        help_heading = "Economics"
    )]
    pub benefit: Option<String>,
    /// What is spent, likewise
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, help_heading = "Economics")]
    pub cost: Option<String>,
    /// What a unit of benefit is worth. Without it, the benefit is made large within the constraints, and the cost is reported
    #[arg(long, value_name = "AMOUNT", value_parser = finite, help_heading = "Economics")]
    pub willingness: Option<f64>,
    /// The yearly rate at which both are discounted to the plan's start, such as 0.03 [default: 0]
    #[arg(long, value_name = "RATE", value_parser = finite, help_heading = "Economics")]
    pub discount: Option<f64>,
}

impl Command for ControlOptions {
    type Operands = StudyArgs;
    const LEADS_HELP: bool = true;

    fn call(mut self, mut call: Call) -> Result<Reply> {
        let parsed = self.problem.as_ref().map(parse).transpose()?;
        call.divide_set_with(&mut self.set, &mut self.with, &mut [])?;
        let mut own = Vec::new();
        call.divide_set(&mut own, |name| parsed.iter().any(|problem| problem.declares(name)));
        self.set.append(&mut own);
        let opened = call.subject()?;
        let study = opened.subject().study();
        let problem = self.problem.clone().map_or_else(|| self.written(study.clock().start), Ok)?;
        let mut output = self.run(opened.subject(), &problem, call.watcher)?;

        let usual =
            opened.own_folder(report::FOLDER).unwrap_or(Path::new("control").join(study.name()));
        if let Some(out) = self.out.or(call.usual(Some(usual.clone()))) {
            let scenario = out.join(SCENARIO).display().to_string();
            output.json["scenario"] = scenario.as_str().into();
            if call.save(&mut output, Some(&out), None)?.is_some() {
                output.notes.push(format!(
                    "the schedule is saved as the scenario {scenario}, beside its table and figure"
                ));
                if let Subject::Run(run) = opened.subject()
                    && out == usual
                    && let Some(page) = update_page(run, call.watcher)?
                {
                    output.notes.push(format!("it has a section in {}", page.display()));
                }
            }
        }
        Ok(output.reply())
    }
}

fn parse(problem: &Input) -> Result<Problem> {
    Problem::parse(problem.read(Part::Problem)?.source()?)
}

impl ControlOptions {
    /// The options, as the lines of a problem's file.
    fn written(&self, start: f64) -> Result<Input> {
        let Some(to) = self.to.as_ref().filter(|_| !self.control.is_empty()) else {
            return Err(Code::InvalidPlan.bad_input("no control is named").with_help(say!(
                "give ⟨problem=FILE⟩ (bundled: {}), or ⟨control⟩, ⟨to⟩ and ⟨minimise⟩, ⟨maximise⟩ or ⟨benefit⟩",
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

    fn economics(&self) -> Result<Option<Economics>> {
        let refusal = |message: String| Err(Code::BadOption.bad_input(message));
        let Self { cost, willingness, discount, .. } = self.clone();
        match (self.benefit.clone(), willingness) {
            (None, None) if cost.is_none() && discount.is_none() => Ok(None),
            (None, _) => refusal(say!("⟨cost⟩, ⟨willingness⟩ and ⟨discount⟩ need a ⟨benefit⟩")),
            (_, Some(_)) if cost.is_none() => {
                refusal(say!("⟨willingness⟩ needs a ⟨cost⟩ to weigh the benefit against"))
            }
            (_, Some(amount)) if !(0.0..f64::INFINITY).contains(&amount) => {
                refusal(say!("⟨willingness⟩ must be 0 or more, not {amount}"))
            }
            (Some(benefit), _) => Ok(Some(Economics {
                benefit,
                cost,
                willingness,
                discount: discount.unwrap_or(0.0),
            })),
        }
    }

    /// Solves a problem at a study's prior medians, or on average over a run's posterior. The file
    /// `optimal.cal` is the schedule's scenario.
    pub fn run<'a>(
        &self,
        subject: impl Into<Subject<'a>>,
        problem: &Input,
        watcher: &dyn Watcher,
    ) -> Result<Output<Policy>> {
        let subject = subject.into();
        let run = match subject {
            Subject::Run(run) => Some(run),
            Subject::Study(_) => None,
        };
        let settings = Settings {
            draws: count_within("draws", self.draws.unwrap_or(DRAWS), 1..=u32::MAX as usize)?,
            starts: count_within("starts", self.starts.unwrap_or(STARTS), 1..=1000)?,
            seed: seed(self.seed),
            assumptions_seed: seed(self.seed.or(run.map(|run| run.seed()))),
        };
        let mut problem = parse(problem)?;
        let mut set = self.set.clone();
        set.retain(|(name, value)| !problem.set(name, *value));
        problem.economics = self.economics()?;
        let Additions { with, others: set, .. } = Additions::for_study(&self.with, &[], &set)?;
        let (study, ensemble) = subject.ensemble(&set, watcher)?;
        let study = study.with_additions(&with)?;
        let policy = best_policy(&study, ensemble, &problem, &settings, watcher)?;

        let mut output = Output::new(&policy, report::document(&policy, study.calendar()));
        let mut warnings = report::warnings(&policy);
        if problem.economics.is_some() && problem.has_objective() {
            warnings.push(
                Code::Overridden
                    .warning(say!("⟨benefit⟩ takes the place of the problem's own objective")),
            );
        }
        if run.is_some() && !set.is_empty() {
            warnings.push(Code::NoEffect.warning(say!("the scenario does not carry the model's values given by ⟨set⟩, so `forecast` will not use them")));
        }
        if run.is_none() && !study.unknowns().is_empty() {
            output.notes.push("unknowns are at their prior medians, so this owes nothing to the data; give a run to use its posterior".into());
        }
        if let Some(run) = run {
            output.json["draws_sha256"] = run.draws_sha256().into();
        }
        if !self.set.is_empty() {
            output.json["set"] = Value::from_iter(self.set.iter().cloned());
        }
        output.list(subject.cautions());
        output.notes.extend_from_slice(&policy.notes);
        output.add(SCENARIO, Content::Bytes(policy.scenario.clone().into()));
        output.add("schedule.csv", Content::Csv(report::schedule(&policy, study.calendar())));
        output.add("control.svg", Content::Svg(figure(&policy, &study.model().clock)));
        output.add(report::RECORD, Content::Json);
        Ok(output.with_warnings(warnings).stating(&study).holding(policy))
    }
}
