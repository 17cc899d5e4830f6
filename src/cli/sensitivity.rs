//! `calibrant sensitivity`

use std::path::PathBuf;

use calibrant_analysis::Method;

use super::{Context, StudyArgs};
use crate::{Input, Result, SensitivityOptions, Status};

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
    /// Base samples. With D parameters, Sobol solves the model 2D + 2 times for each [default: 8192]
    #[arg(long, short = 'n', value_name = "N")]
    samples: Option<usize>,
    /// A compartment, an output or an expression; may be repeated [default: all compartments and
    /// outputs]
    #[arg(long, value_name = "EXPR")]
    output: Vec<String>,
    /// The times to read them at [default: the last observation, or 10 units after the start]
    #[arg(
        long,
        alias = "to",
        value_name = "T",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    at: Vec<String>,
    /// Parameters to vary: names, `unknowns` or `all`, each perhaps with its own range, as in
    /// mu=20% or mu=0.005:0.01 [default: the unknowns, or all if there are none]
    #[arg(long, value_name = "NAME[=RANGE]", value_delimiter = ',')]
    vary: Vec<String>,
    /// The other ranges: `priors`, `bounds`, a percentage either side of the baseline, or LOW:HIGH.
    /// With `priors` or `bounds`, a fixed parameter takes 50% [default: priors]
    #[arg(long, value_name = "RANGE", allow_hyphen_values = true)]
    ranges: Option<String>,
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

impl Args {
    pub fn run(mut self, context: &Context) -> Result<Status> {
        let scenario = self.scenario.map(Input::Path);
        let set = self.study.take_values_of(scenario.as_ref())?;
        let study = self.study.load(context)?;
        let options = SensitivityOptions {
            seed: context.seed(),
            method: if self.method == "prcc" { Method::Prcc } else { Method::Sobol },
            samples: self.samples,
            output: self.output,
            at: self.at.iter().map(|at| study.time(at)).collect::<Result<_>>()?,
            vary: super::study_args::rejoined(self.vary),
            ranges: self.ranges,
            keep_constraints: self.constraints == "keep",
            set,
            scenario,
        };
        let output = crate::sensitivity(&study, &options, context)?;
        let status = context.show(&output)?;
        context.save(&output, self.out.as_deref(), None)?;
        Ok(status)
    }
}
