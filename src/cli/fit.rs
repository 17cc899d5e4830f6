//! `calibrant fit`

use std::path::PathBuf;

use calibrant_analysis::{Objective, StartPoints};
use calibrant_infer::fit::StartsToRun;

use super::study_args::{assignment, positive};
use super::{Context, StudyArgs, signals};
use crate::{Error, FitOptions, Input, Result, Status};

/// Find the best fit from many start points, as MATLAB's MultiStart with fmincon does
///
/// The bounds are the ranges of the priors. Ctrl-C ends the search and shows what it has found.
/// The exit code is 1 if no run converged, or the best point is on a plateau and is no optimum.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant fit tennessee --starts 200 --out tennessee-fit")]
pub(super) struct Args {
    /// What to minimise [default: relative-norm; for a PEtab problem, likelihood]
    #[arg(long, value_enum)]
    objective: Option<Objective>,
    /// How much to print
    #[arg(long, value_enum, default_value_t)]
    display: Display,
    /// Print only the table of estimates, in this form
    #[arg(long, value_enum, conflicts_with = "json")]
    format: Option<Format>,
    /// A folder for the tables (CSV, JSON, LaTeX) and the figures
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
    #[command(flatten)]
    starts: StartArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Start points")]
struct StartArgs {
    /// The number of start points [default: 100]
    #[arg(long, value_name = "N")]
    starts: Option<usize>,
    /// How they are drawn
    #[arg(long, value_enum, value_name = "HOW", default_value_t)]
    start_points: StartPoints,
    /// A table of your own, with a column for each unknown and a row for each start
    #[arg(long, value_name = "FILE", conflicts_with_all = ["starts", "start_points"])]
    start_table: Option<PathBuf>,
    /// One value of the first start point; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    x0: Vec<(String, f64)>,
    /// Draw within ±A of no bounds, or 2A of one; implies uniform points [default: 1000]
    #[arg(long, value_name = "A")]
    artificial_bound: Option<f64>,
    /// Which start points to run
    #[arg(long, value_enum, value_name = "WHICH", default_value_t)]
    starts_to_run: StartsToRun,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tolerances and limits")]
struct LimitArgs {
    /// Two solutions are one if their objectives are this near, relatively, and their points too [default: 1e-6]
    #[arg(long, value_name = "TOL")]
    function_tolerance: Option<f64>,
    /// How near the points must be [default: 1e-6]
    #[arg(long, value_name = "TOL")]
    x_tolerance: Option<f64>,
    /// First-order optimality at which a run has converged [default: 1e-6]
    #[arg(long, value_name = "TOL")]
    optimality_tolerance: Option<f64>,
    /// The relative step at which a run ends [default: 1e-10]
    #[arg(long, value_name = "TOL")]
    step_tolerance: Option<f64>,
    /// How far a constraint may be broken, relative to its terms [default: 1e-6]
    #[arg(long, value_name = "TOL")]
    constraint_tolerance: Option<f64>,
    /// The most iterations of one run; 0 only scores the start points [default: 1000]
    #[arg(long, value_name = "N")]
    max_iterations: Option<u64>,
    /// The most evaluations of one run [default: no limit]
    #[arg(long, value_name = "N")]
    max_evaluations: Option<u64>,
    /// Stop after this long, even in the middle of a run [default: no limit]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    max_time: Option<f64>,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum Display {
    /// The result
    #[default]
    Final,
    /// A row on standard error as each start ends, then the result
    Iter,
    /// Nothing but warnings, and what --json or --format asks for
    Off,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Csv,
    Latex,
}

impl Args {
    fn options(&self, context: &Context) -> FitOptions {
        let Self { starts, limits, .. } = self;
        FitOptions {
            seed: context.seed(),
            objective: self.objective,
            starts: starts.starts,
            start_points: starts.start_points,
            start_table: starts.start_table.clone().map(Input::Path),
            x0: starts.x0.clone(),
            artificial_bound: starts.artificial_bound,
            starts_to_run: starts.starts_to_run,
            function_tolerance: limits.function_tolerance,
            x_tolerance: limits.x_tolerance,
            optimality_tolerance: limits.optimality_tolerance,
            step_tolerance: limits.step_tolerance,
            constraint_tolerance: limits.constraint_tolerance,
            max_iterations: limits.max_iterations,
            max_evaluations: limits.max_evaluations,
            max_time: limits.max_time,
            log: self.display == Display::Iter,
        }
    }

    pub fn run(self, context: &Context) -> Result<Status> {
        let study = self.study.load(context)?;
        if let Some(out) = self.out.as_ref().filter(|out| out.join(crate::run::MANIFEST).exists()) {
            let message = format!("{} holds a run, whose own fit would be replaced", out.display());
            return Err(Error::bad_input(message).with_help("give --out another folder"));
        }
        signals::catch();
        let mut output = crate::fit(&study, &self.options(context), context)?;
        let is_bare = self.format.is_some() || self.display == Display::Off;
        if is_bare {
            let table = self.format.and_then(|format| match format {
                Format::Csv => output.file("estimates.csv"),
                Format::Latex => output.file("estimates.tex"),
            });
            output.text = String::from_utf8_lossy(&table.unwrap_or_default()).into_owned();
        }
        let status = context.show(&output)?;
        if self.out.is_some() || !is_bare {
            context.save(&output, self.out.as_deref(), None)?;
        }
        Ok(status)
    }
}
