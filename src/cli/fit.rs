//! `calibrant fit`

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::context::json_text;
use super::study_args::{assignment, finite, positive};
use super::{Context, Exit, StudyArgs, signals};
use crate::analysis::{Fit, FitSettings, Objective, StartPoints, fit_study_observed};
use crate::fit::StartsToRun;
use crate::report::{fit as tables, fit_figures};
use crate::run::replace;
use crate::study::{File, Study};
use crate::{Error, Result};

/// Find the best fit from many start points, as MATLAB's MultiStart with fmincon does
///
/// The bounds are the ranges of the priors. Ctrl-C ends the search and shows what it has found.
/// The exit code is 1 if no run converged, or the best point is on a plateau and is no optimum.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calibrant fit tennessee --starts 200 --out tennessee-fit")]
pub(super) struct Args {
    /// What to minimise
    #[arg(long, value_enum, default_value_t)]
    objective: Objective,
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
    /// The number of start points
    #[arg(long, value_name = "N", default_value_t = FitSettings::default().starts)]
    starts: usize,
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
    #[arg(long, value_name = "A", value_parser = artificial_bound)]
    artificial_bound: Option<f64>,
    /// Which start points to run
    #[arg(long, value_enum, value_name = "WHICH", default_value_t)]
    starts_to_run: StartsToRun,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tolerances and limits")]
struct LimitArgs {
    /// Two solutions are one if their objectives are this near, relatively, and their points too
    #[arg(long, value_name = "TOL", default_value = "1e-6", value_parser = not_negative)]
    function_tolerance: f64,
    /// How near the points must be
    #[arg(long, value_name = "TOL", default_value = "1e-6", value_parser = not_negative)]
    x_tolerance: f64,
    /// First-order optimality at which a run has converged
    #[arg(long, value_name = "TOL", default_value = "1e-6", value_parser = not_negative)]
    optimality_tolerance: f64,
    /// The relative step at which a run ends
    #[arg(long, value_name = "TOL", default_value = "1e-10", value_parser = not_negative)]
    step_tolerance: f64,
    /// How far a constraint may be broken, relative to its terms
    #[arg(long, value_name = "TOL", default_value = "1e-6", value_parser = not_negative)]
    constraint_tolerance: f64,
    /// The most iterations of one run; 0 only scores the start points
    #[arg(long, value_name = "N", default_value = "1000")]
    max_iterations: u64,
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

fn not_negative(text: &str) -> Result<f64, String> {
    Some(finite(text)?)
        .filter(|&number| number >= 0.0)
        .ok_or_else(|| format!("`{text}` is negative"))
}

fn artificial_bound(text: &str) -> Result<f64, String> {
    Some(positive(text)?).filter(|&bound| bound <= 1e300).ok_or_else(|| "the limit is 1e300".into())
}

impl Args {
    fn settings(&self, seed: u64) -> Result<FitSettings> {
        let (starts, given) = (&self.starts, &self.limits);
        let mut settings = FitSettings {
            objective: self.objective,
            starts: starts.starts,
            start_points: starts.start_points,
            start_table: starts.start_table.as_deref().map(File::read).transpose()?,
            x0: starts.x0.clone(),
            seed,
            ..FitSettings::default()
        };
        if let Some(bound) = starts.artificial_bound {
            settings.artificial_bound = bound;
            if settings.start_points == StartPoints::Auto {
                settings.start_points = StartPoints::Uniform;
            }
        }
        let search = &mut settings.search;
        search.starts_to_run = starts.starts_to_run;
        (search.function_tolerance, search.x_tolerance) =
            (given.function_tolerance, given.x_tolerance);
        let limits = &mut search.limits;
        limits.optimality_tolerance = given.optimality_tolerance;
        limits.step_tolerance = given.step_tolerance;
        limits.constraint_tolerance = given.constraint_tolerance;
        limits.max_iterations = given.max_iterations;
        limits.max_evaluations = given.max_evaluations;
        let allowed = given.max_time.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        limits.deadline = allowed.and_then(|allowed| Instant::now().checked_add(allowed));
        limits.stop = Some(signals::catch());
        Ok(settings)
    }

    pub fn run(self, context: &Context) -> Result<Exit> {
        let study = self.study.load(context)?;
        let settings = self.settings(context.seed())?;
        if let Some(out) = self.out.as_ref().filter(|out| out.join(crate::run::MANIFEST).exists()) {
            return Err(Error::bad_input(format!(
                "{} holds a run, whose own fit would be replaced",
                out.display()
            ))
            .with_help("give --out another folder"));
        }
        let is_counted = self.display == Display::Final && settings.start_table.is_none();
        let bar = if is_counted {
            context.progress("starts", settings.starts)
        } else {
            indicatif::ProgressBar::hidden()
        };
        if self.display == Display::Iter {
            context.aside(tables::ITERATION_HEADING);
        }
        let fit = fit_study_observed(&study, &settings, |start| match self.display {
            Display::Iter => context.aside(&tables::iteration(start)),
            _ => bar.inc(1),
        });
        bar.finish_and_clear();
        let fit = fit?;
        context.result(&fit, || match (self.format, self.display) {
            (Some(Format::Csv), _) => tables::estimates(&fit).csv(),
            (Some(Format::Latex), _) => tables::estimates(&fit).latex(),
            (None, Display::Off) => String::new(),
            (None, _) => tables::terminal(&fit),
        })?;
        fit.warnings.iter().for_each(|warning| context.warn(warning));
        if let Some(out) = &self.out {
            save(&fit, &study, out)?;
            context.note(&format!("the tables and figures are in {}", out.display()));
        } else if self.display != Display::Off && self.format.is_none() && !context.wants_json() {
            context.note("--out DIR saves the tables and draws the figures");
        }
        if signals::is_interrupted() {
            return Ok(Exit::Interrupted);
        }
        if fit.solutions.is_empty() {
            context.warn(&format!("no run converged: {}", fit.output.message));
            return Ok(Exit::Failed);
        }
        if fit.exit_flag == crate::fit::Exit::Plateau.flag() {
            return Ok(Exit::Failed);
        }
        Ok(Exit::Done)
    }
}

fn save(fit: &Fit, study: &Study, out: &Path) -> Result<()> {
    let files = [
        ("fit.json", json_text(fit)?),
        ("estimates.csv", tables::estimates(fit).csv()),
        ("estimates.tex", tables::estimates(fit).latex()),
        ("solutions.csv", tables::solutions(fit).csv()),
        ("starts.csv", tables::starts(fit).csv()),
        ("residuals.csv", tables::residuals(fit).csv()),
        ("figures/waterfall.svg", fit_figures::waterfall(fit).svg()),
        ("figures/fit.svg", fit_figures::fit_against_data(fit, &study.model.clock).svg()),
    ];
    files.into_iter().try_for_each(|(name, content)| replace(&out.join(name), content))
}
