//! `calibrant sensitivity`

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::context::json_text;
use super::study_args::finite;
use super::{Context, Exit, StudyArgs};
use crate::Result;
use crate::analysis::sensitivity::{Method, Range, Selection, Sensitivity, Settings, analyse};
use crate::report::sensitivity as report;
use crate::run::replace;

/// Find which parameters an output's variation comes from: Sobol indices or PRCC
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  calibrant sensitivity tennessee --output H --at 2023
  calibrant sensitivity tennessee --vary all --ranges 50% --output S,P,A,H,R --out sobol
  calibrant sensitivity harvest --method prcc --vary h_L=0:0.2,h_N=0:0.5,K=20%")]
pub(super) struct Args {
    /// Sobol indices from Saltelli's design, or partial rank correlations from a Latin hypercube
    #[arg(long, default_value = "sobol", value_parser = ["sobol", "prcc"])]
    method: String,
    /// Base samples. With D parameters, Sobol solves the model 2D + 2 times for each
    #[arg(long, short = 'n', value_name = "N", default_value_t = 8192)]
    samples: usize,
    /// A compartment, an output or an expression; may be repeated [default: all compartments and
    /// outputs]
    #[arg(long, value_name = "EXPR")]
    output: Vec<String>,
    /// The times to read them at [default: the last observation, or 10 units after the start]
    #[arg(long, alias = "to", value_name = "T", value_delimiter = ',', value_parser = finite, allow_negative_numbers = true)]
    at: Vec<f64>,
    /// Parameters to vary: names, `unknowns` or `all`, each perhaps with its own range, as in
    /// mu=20% or mu=0.005:0.01 [default: the unknowns, or all if there are none]
    #[arg(long, value_name = "NAME[=RANGE]", value_delimiter = ',')]
    vary: Vec<Selection>,
    /// The other ranges: `priors`, `bounds`, a percentage either side of the baseline, or LOW:HIGH.
    /// With `priors` or `bounds`, a fixed parameter takes 50%
    #[arg(long, value_name = "RANGE", default_value = "priors", allow_hyphen_values = true)]
    ranges: Range,
    /// Ignore constraints and say how often they are broken, or keep them and give the parameters
    /// that they tie one index
    #[arg(long, default_value = "ignore", value_parser = ["ignore", "keep"])]
    constraints: String,
    /// A scenario to apply: a path or a bundled name
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// Write sensitivity.csv, sensitivity.json and figures to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
}

#[derive(Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    result: &'a Sensitivity,
    warnings: &'a [String],
}

impl Args {
    pub fn run(mut self, context: &Context) -> Result<Exit> {
        let scenario = self.study.scenario(self.scenario.as_deref())?;
        let study = self.study.load(context)?;
        let settings = Settings {
            method: if self.method == "prcc" { Method::Prcc } else { Method::Sobol },
            samples: self.samples,
            outputs: self.output,
            times: self.at,
            period: self.study.period.map_or(1.0, |period| period.in_units(study.model.clock.unit)),
            vary: self.vary,
            ranges: self.ranges,
            keep_constraints: self.constraints == "keep",
            scenario,
            seed: context.seed(),
        };
        let bar = context.progress("solving", 0);
        let result = analyse(&study, &settings, &|done, all| {
            bar.set_length(all as u64);
            bar.inc(done as u64);
        });
        bar.finish_and_clear();
        let result = result?;

        let warnings = report::warnings(&result);
        let json = Json { result: &result, warnings: &warnings };
        context.result(&json, || report::terminal(&result))?;
        report::notes(&result).iter().for_each(|note| context.note(note));
        warnings.iter().for_each(|warning| context.warn(warning));
        match &self.out {
            Some(folder) => {
                write(folder, &json)?;
                context.note(&format!("tables and figures are in {}", folder.display()));
            }
            None if context.wants_json() => {}
            None => context.note("add --out DIR for figures and a table of every index"),
        }
        Ok(Exit::Done)
    }
}

fn write(folder: &Path, json: &Json) -> Result<()> {
    replace(&folder.join("sensitivity.csv"), report::table(json.result).csv())?;
    replace(&folder.join("sensitivity.json"), json_text(json)?)?;
    report::figures(json.result).into_iter().try_for_each(|(stem, figure)| {
        replace(&folder.join(format!("figures/sensitivity-{stem}.svg")), figure.svg())
    })
}
