//! `sensitivity`

use std::path::PathBuf;

use calibrant_analysis::sensitivity::{
    Drivers, Method, Question, Range, Sensitivity, Settings, analyse, drivers,
};
use calibrant_study::predict::{MOST_DRAWS, Valuation};
use calibrant_study::study::named_values;
use clap::ArgAction;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Deserialize;

use super::additions::Additions;
use super::call::{Call, Command, Reply};
use super::flags::{finite, input};
use super::limits::seed;
use super::operands::StudyArgs;
use super::output::{Content, Output};
use super::subject::Subject;
use crate::names::rejoined;
use crate::report::figures::sensitivity::{figures, shares};
use crate::report::sensitivity as report;
use crate::{Code, Input, Result, Run, Source, Study, Watcher};

const SAMPLES: usize = 8192;

/// Find which parameters an output's variation comes from: Sobol indices or PRCC
///
/// Takes a study, whose parameters are varied over their priors or other ranges. Or it takes a run's
/// folder, and says which unknowns drive an outcome over the posterior, or with --scenario the
/// difference that the scenario makes.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "\
Examples:
  calibrant sensitivity tennessee --output H --at 2023
  calibrant sensitivity tennessee --vary all --ranges 50% --output S,P,A,H,R --out sobol
  calibrant sensitivity harvest --method prcc --vary h_L=0:0.2,h_N=0:0.5,K=20%
  calibrant calibrate tennessee
  calibrant sensitivity chains/tennessee --scenario less-relapse --output heroin_deaths --from 2020 --to 2025")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SensitivityOptions {
    /// By default 1, or a run's.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// Sobol indices from Saltelli's design, or partial rank correlations from a Latin hypercube
    #[arg(long, default_value = "sobol")]
    #[arg(value_parser = either(["sobol", "prcc"], [Method::Sobol, Method::Prcc]))]
    pub method: Method,
    /// Base samples. With D parameters, Sobol solves the model 2D + 2 times for each [default: 8192, or a run's draws]
    #[arg(long, short = 'n', value_name = "N")]
    pub samples: Option<usize>,
    /// A compartment, an output or an expression; may be repeated [default: all compartments and
    /// outputs]
    #[arg(long, value_name = "EXPR")]
    pub output: Vec<String>,
    /// More of `at_date`, as numbers.
    #[arg(skip)]
    pub at: Vec<f64>,
    /// The times to read them at [default: the last observation, or 10 units after the start]
    #[arg(long = "at", alias = "to", value_name = "T", value_delimiter = ',')]
    #[arg(allow_negative_numbers = true)]
    pub at_date: Vec<String>,
    /// Parameters to vary: names, `unknowns` or `all`, each perhaps with its own range, as in
    /// mu=20% or mu=0.005:0.01 [default: the unknowns, or all if there are none]
    #[arg(long, value_name = "NAME[=RANGE]", value_delimiter = ',')]
    pub vary: Vec<String>,
    /// The other ranges: `priors`, `bounds`, a percentage either side of the baseline, or LOW:HIGH.
    /// With `priors` or `bounds`, a fixed parameter takes 50% [default: priors]
    #[arg(long, value_name = "RANGE", allow_hyphen_values = true)]
    pub ranges: Option<String>,
    /// Ignore constraints and say how often they are broken, or keep them and give the parameters
    /// that they tie one index
    #[arg(long = "constraints", value_name = "CONSTRAINTS", default_value = "ignore")]
    #[arg(action = ArgAction::Set, value_parser = either(["ignore", "keep"], [false, true]))]
    pub keep_constraints: bool,
    /// Parameters, priors and outputs to add to the model: a path or a bundled name; may be repeated
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub with: Vec<Input>,
    /// A scenario to apply: a path or a bundled name
    #[arg(long, value_name = "FILE", value_parser = input())]
    pub scenario: Option<Input>,
    /// Values for the scenario's parameters, or the model's.
    #[arg(skip)]
    #[serde(deserialize_with = "named_values")]
    pub set: Vec<(String, f64)>,
    /// Sum each output over the periods that start from T through the time that is named
    #[arg(long, value_name = "T", allow_negative_numbers = true, help_heading = "For a run")]
    pub from: Option<String>,
    /// The yearly rate at which those sums are discounted, such as 0.03 [default: 0]
    #[arg(long, value_name = "RATE", value_parser = finite, help_heading = "For a run")]
    pub discount: Option<f64>,
    /// Unknowns that get a share together, as in a,b or an array's name; may be repeated
    #[arg(long, value_name = "NAMES", help_heading = "For a run")]
    pub group: Vec<String>,
    /// Write sensitivity.csv, sensitivity.json and figures to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Reads one of two words as what it means.
fn either<T: Copy + Send + Sync + 'static>(
    words: [&'static str; 2],
    meanings: [T; 2],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(words).map(move |word| meanings[usize::from(word == words[1])])
}

impl Command for SensitivityOptions {
    type Operands = StudyArgs;

    fn call(mut self, mut call: Call) -> Result<Reply> {
        call.divide_set_with(&mut self.set, &mut self.with, self.scenario.as_mut_slice())?;
        let out = self.out.as_deref();
        match call.subject()?.subject() {
            Subject::Study(study) => call.reply(self.run(study, call.watcher)?, out, None),
            Subject::Run(run) => call.reply(self.run_on_posterior(run, call.watcher)?, out, None),
        }
    }
}

impl SensitivityOptions {
    fn settings(&self, study: &Study, scenario: Option<Source>) -> Result<Settings> {
        let mut times = self.at.clone();
        let mut dates = Vec::new();
        for text in &self.at_date {
            let time = study.time(text)?;
            times.push(time);
            dates.extend(finite(text).is_err().then_some(time));
        }
        let vary: Result<_, String> =
            rejoined(&self.vary).iter().map(|text| text.parse()).collect();
        let ranges = self.ranges.as_ref().map_or(Ok(Range::Prior), |text| text.parse());
        Ok(Settings {
            method: self.method,
            samples: self.samples.unwrap_or(SAMPLES),
            outputs: self.output.clone(),
            times,
            dates,
            period: study.period(),
            vary: vary.map_err(|cause| Code::BadOption.bad_input(say!("⟨vary⟩: {cause}")))?,
            ranges: ranges.map_err(|cause| Code::BadOption.bad_input(say!("⟨ranges⟩: {cause}")))?,
            keep_constraints: self.keep_constraints,
            scenario,
            seed: seed(self.seed),
        })
    }

    /// Says which of a run's unknowns, and which assumptions, each output's spread goes with. With a
    /// `scenario`, the output is its difference from the baseline.
    pub fn run_on_posterior(&self, run: &Run, watcher: &dyn Watcher) -> Result<Output<Drivers>> {
        let study = run.study();
        let mut settings = self.settings(study, None)?;
        let has_ranges = settings.vary.iter().any(|chosen| chosen.range.is_some());
        if has_ranges || self.ranges.is_some() || self.keep_constraints {
            return Err(Code::FixedByRun
                .bad_input(say!(
                    "a run's unknowns follow its draws, so they take no ranges or ⟨constraints⟩"
                ))
                .with_help(
                    "to vary them otherwise, name the run's inputs folder in place of the run",
                ));
        }
        if self.discount.is_some() && self.from.is_none() {
            return Err(
                Code::BadOption.bad_input(say!("⟨discount⟩ is for sums, which need ⟨from⟩"))
            );
        }
        let names = |group: &String| rejoined(group.split(',').map(str::trim));
        if let Some(from) = &self.from {
            // A month takes in all the periods that start within it, as in a decision.
            let last = |to: &String| Valuation::times(study, from, to).map(|[_, to]| to);
            settings.times = self.at_date.iter().map(last).collect::<Result<_>>()?;
            settings.times.extend(&self.at);
        }
        let from = self.from.as_ref().map(|from| study.time(from)).transpose()?;
        let question = Question {
            summed: from.map(|from| (from, self.discount.unwrap_or(0.0))),
            groups: self.group.iter().map(names).collect(),
        };
        let alternatives = Additions::for_run(&self.with, self.scenario.as_slice(), &self.set)?
            .alternatives(
                study,
                run.draws().values.view(),
                self.samples.unwrap_or(MOST_DRAWS),
                self.seed.unwrap_or(run.seed()),
                watcher,
            )?;
        let found = drivers(&alternatives, &settings, &question, watcher)?;
        let calendar = study.calendar();
        let mut output = Output::new(&found, crate::report::drivers::document(&found, calendar));
        if !study.model().drifts.is_empty() {
            let note = "a drift's own name stands for its whole path, with the steps past its last knot; one with too many levels for these draws has no share";
            output.notes.push(note.into());
        }
        if study.is_stochastic() {
            output.notes.push(
                "chance in the model's paths is part of each spread, and has no share".into(),
            );
        }
        let table = report::table(&found.outputs).dated(calendar, "time", "date");
        output.add("sensitivity.csv", Content::Csv(table));
        output.add("sensitivity.json", Content::Json);
        output.add("figures/sensitivity-shares.svg", Content::Svg(shares(&found, calendar)));
        let warnings = [Subject::Run(run).cautions(), found.warnings.clone()].concat();
        Ok(output.with_warnings(warnings).stating(study).holding(found))
    }

    /// Varies the parameters, and shares out each output's variation among them.
    pub fn run(&self, study: &Study, watcher: &dyn Watcher) -> Result<Output<Sensitivity>> {
        if self.from.is_some() || self.discount.is_some() || !self.group.is_empty() {
            return Err(Code::BadOption
                .bad_input(say!("⟨from⟩, ⟨discount⟩ and ⟨group⟩ are for a run's posterior"))
                .with_help(say!("name the folder that `⟨calibrate()⟩` wrote")));
        }
        let mut additions = Additions::for_study(&self.with, self.scenario.as_slice(), &self.set)?;
        let study = additions.baseline(study)?;
        let settings = self.settings(&study, additions.scenarios.pop())?;
        let found = analyse(&study, &settings, watcher);
        watcher.stopped();
        watcher.check()?;
        let found = found?;
        let calendar = study.calendar();
        let mut output = Output::new(&found, report::document(&found, calendar));
        output.notes = report::notes(&found);
        output.add(
            "sensitivity.csv",
            Content::Csv(report::table(&found.outputs).dated(calendar, "time", "date")),
        );
        output.add("sensitivity.json", Content::Json);
        for (stem, figure) in figures(&found, calendar) {
            output.add(format!("figures/sensitivity-{stem}.svg"), Content::Svg(figure));
        }
        let warnings = report::warnings(&found, calendar);
        Ok(output.with_warnings(warnings).stating(&study).holding(found))
    }
}
