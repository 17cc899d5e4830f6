//! `fit`

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use calibrant_analysis::fitting::is_large_hierarchy;
use calibrant_analysis::ignored_chance;
use calibrant_analysis::{Fit, FitSettings, Objective, StartPoints, fit_study_observed};
use calibrant_infer::fit::{Exit, StartsToRun};
use calibrant_study::study::bundled::Part;
use calibrant_study::study::named_values;
use serde::Deserialize;

use super::call::{Call, Command, Reply};
use super::flags::{above_zero, assignment, input};
use super::limits::{particles, positive, seed, without_chance};
use super::operands::StudyArgs;
use super::output::{Content, Output, Status, protect_run};
use crate::report::figures::fit as fit_figures;
use crate::report::fit as tables;
use crate::run::export::{PETAB_FILE, parameter_table};
use crate::{Code, Input, Result, Study, Watcher};

const LARGEST_BOUND: f64 = 1e300;
/// Each costs hundreds of filters.
const STOCHASTIC_STARTS: usize = 10;
const STARTS: &str = "Start points";
const LIMITS: &str = "Tolerances and limits";

/// Find the best fit from many start points, as MATLAB's MultiStart with fmincon does
///
/// The bounds are the ranges of the priors. Ctrl-C ends the search and shows what it has found.
/// The exit code is 1 if no run converged, or the best point is on a plateau and is no optimum.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:\n  calibrant fit tennessee --starts 200 --out tennessee-fit")]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FitOptions {
    /// By default 1.
    #[arg(from_global)]
    pub seed: Option<u64>,
    /// What to minimise [default: relative-norm; for a PEtab problem or a stochastic model, likelihood]
    #[arg(long)]
    pub objective: Option<Objective>,
    /// For a stochastic model, the particles in each filter [default: as many as it needs, up to 8192]
    #[arg(long, value_name = "N")]
    pub particles: Option<usize>,
    /// How much to print
    #[arg(long, value_enum, default_value_t)]
    display: Display,
    /// Print only the table of estimates, in this form
    #[arg(long, conflicts_with = "json")]
    format: Option<Format>,
    /// A folder for the tables (CSV, JSON, LaTeX) and the figures
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The number of start points [default: 100; for a stochastic model, 10]
    #[arg(long, value_name = "N", help_heading = STARTS)]
    pub starts: Option<usize>,
    /// How they are drawn
    #[arg(long, value_enum, value_name = "HOW", default_value_t, help_heading = STARTS)]
    pub start_points: StartPoints,
    /// A table of your own, with a column for each unknown and a row for each start
    #[arg(long, value_name = "FILE", value_parser = input(), help_heading = STARTS)]
    #[arg(conflicts_with_all = ["starts", "start_points"])]
    pub start_table: Option<Input>,
    /// One value of the first start point; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = STARTS)]
    #[serde(deserialize_with = "named_values")]
    pub x0: Vec<(String, f64)>,
    /// Draw within ±A of no bounds, or 2A of one; implies uniform points [default: 1000]
    #[arg(long, value_name = "A", help_heading = STARTS)]
    pub artificial_bound: Option<f64>,
    /// Which start points to run
    #[arg(long, value_enum, value_name = "WHICH", default_value_t, help_heading = STARTS)]
    pub starts_to_run: StartsToRun,
    /// Two solutions are one if their objectives are this near, relatively, and their points too [default: 1e-6]
    #[arg(long, value_name = "TOL", help_heading = LIMITS)]
    pub function_tolerance: Option<f64>,
    /// How near the points must be [default: 1e-6]
    #[arg(long, value_name = "TOL", help_heading = LIMITS)]
    pub x_tolerance: Option<f64>,
    /// First-order optimality at which a run has converged [default: 1e-6]
    #[arg(long, value_name = "TOL", help_heading = LIMITS)]
    pub optimality_tolerance: Option<f64>,
    /// The relative step at which a run ends [default: 1e-10]
    #[arg(long, value_name = "TOL", help_heading = LIMITS)]
    pub step_tolerance: Option<f64>,
    /// How far a constraint may be broken, relative to its terms [default: 1e-6]
    #[arg(long, value_name = "TOL", help_heading = LIMITS)]
    pub constraint_tolerance: Option<f64>,
    /// The most iterations of one run; 0 only scores the start points [default: 1000]
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    pub max_iterations: Option<u64>,
    /// The most evaluations of one run [default: no limit]
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    pub max_evaluations: Option<u64>,
    /// Stop after this long, even in the middle of a run [default: no limit]
    #[arg(long, value_name = "SECONDS", value_parser = above_zero, help_heading = LIMITS)]
    pub max_time: Option<f64>,
    /// Gives the watcher a line of its log as each start ends.
    #[arg(skip)]
    pub log: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Display {
    /// The result
    #[default]
    Final,
    /// A row on standard error as each start ends, then the result
    Iter,
    /// Nothing but warnings, and what --json or --format asks for
    Off,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    Csv,
    Latex,
}

impl Command for FitOptions {
    type Operands = StudyArgs;

    fn call(mut self, call: Call) -> Result<Reply> {
        let study = call.study()?;
        // Saving would refuse too, but only after the work.
        self.out.as_deref().map(|out| protect_run(out, "fit.json", None)).transpose()?;
        self.log |= self.display == Display::Iter;
        let mut output = self.run(&study, call.watcher)?;
        if self.format.is_some() || self.display == Display::Off {
            let table = self.format.and_then(|format| match format {
                Format::Csv => output.file("estimates.csv"),
                Format::Latex => output.file("estimates.tex"),
            });
            output.text = String::from_utf8_lossy(&table.unwrap_or_default()).into_owned();
            if self.out.is_none() {
                return Ok(output.reply());
            }
        }
        call.reply(output, self.out.as_deref(), None)
    }
}

impl FitOptions {
    fn settings(&self, study: &Study) -> Result<FitSettings> {
        let mut settings = FitSettings::default();
        if is_large_hierarchy(study) {
            settings.starts = 2;
        } else if study.is_stochastic() {
            settings.starts = STOCHASTIC_STARTS;
        }
        settings.particles = particles(self.particles)?;
        settings.objective = self.objective.unwrap_or(Objective::usual_for(study));
        settings.starts = self.starts.unwrap_or(settings.starts);
        settings.start_points = self.start_points;
        settings.start_table =
            self.start_table.as_ref().map(|table| table.read(Part::Data)).transpose()?;
        settings.x0 = self.x0.clone();
        settings.seed = seed(self.seed);
        if let Some(bound) = self.artificial_bound {
            if positive("artificial_bound", bound)? > LARGEST_BOUND {
                return Err(
                    Code::BadOption.bad_input(say!("the limit of ⟨artificial_bound⟩ is 1e300"))
                );
            }
            settings.artificial_bound = bound;
            if settings.start_points == StartPoints::Auto {
                settings.start_points = StartPoints::Uniform;
            }
        }
        let search = &mut settings.search;
        let limits = &mut search.limits;
        for (option, given, tolerance) in [
            ("function", self.function_tolerance, &mut search.function_tolerance),
            ("x", self.x_tolerance, &mut search.x_tolerance),
            ("optimality", self.optimality_tolerance, &mut limits.optimality_tolerance),
            ("step", self.step_tolerance, &mut limits.step_tolerance),
            ("constraint", self.constraint_tolerance, &mut limits.constraint_tolerance),
        ] {
            if given.is_some() && study.is_stochastic() {
                return Err(Code::BadOption.bad_input(say!(
                    "⟨{option}_tolerance⟩ is not for a stochastic model, whose fit is as exact as its ⟨particles⟩ allow"
                )));
            }
            *tolerance = given.unwrap_or(*tolerance);
            if !(0.0..f64::INFINITY).contains(tolerance) {
                let message = say!("⟨{option}_tolerance⟩ must be 0 or more, not {tolerance}");
                return Err(Code::BadOption.bad_input(message));
            }
        }
        search.starts_to_run = self.starts_to_run;
        limits.max_iterations = self.max_iterations.unwrap_or(limits.max_iterations);
        limits.max_evaluations = self.max_evaluations;
        let seconds = self.max_time.map(|seconds| positive("max_time", seconds)).transpose()?;
        let allowed = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        limits.deadline = allowed.and_then(|allowed| Instant::now().checked_add(allowed));
        Ok(settings)
    }

    /// Runs the search. If the watcher stops it, it gives what it has found.
    pub fn run(&self, study: &Study, watcher: &dyn Watcher) -> Result<Output<Fit>> {
        let settings = self.settings(study)?;
        if self.log {
            watcher.log(tables::ITERATION_HEADING);
        }
        let done = AtomicUsize::new(0);
        let mut fit = fit_study_observed(study, &settings, watcher, |start| {
            if self.log {
                watcher.log(&tables::iteration(start));
            } else if settings.start_table.is_none() {
                let done = done.fetch_add(1, Ordering::Relaxed) + 1;
                watcher.progress("starts", done, settings.starts);
            }
        })?;
        let best = fit.best.as_ref().filter(|_| !watcher.should_stop());
        if let Some(warning) = best.and_then(|best| ignored_chance(study, &best.values)) {
            fit.warnings.push(warning.text.clone());
            fit.messages.push(warning);
        }
        let mut output = Output::new(&fit, tables::document(&fit));
        output.warn(fit.messages.clone());
        if self.particles.is_some() && !study.is_stochastic() {
            output.warn([without_chance("particles")]);
        }
        if watcher.should_stop() {
            output.status = Status::Interrupted;
        } else if fit.solutions.is_empty() {
            let text = format!("no run converged: {}", fit.output.message);
            output.warn([Code::NotConverged.warning(text)]);
            output.status = Status::Failed;
        } else if fit.exit_flag == Exit::Plateau.flag() {
            output.status = Status::Failed;
        }
        output.add("fit.json", Content::Json);
        output.add("estimates.csv", Content::Csv(tables::estimates(&fit)));
        output.add("estimates.tex", Content::Latex(tables::estimates(&fit)));
        output.add("solutions.csv", Content::Csv(tables::solutions(&fit)));
        output.add("starts.csv", Content::Csv(tables::starts(&fit)));
        output.add("residuals.csv", Content::Csv(tables::residuals(&fit)));
        if let Some(best) = fit.best.as_ref().filter(|_| study.files().petab_parameters().is_some())
        {
            output.add(PETAB_FILE, Content::Bytes(parameter_table(study, &best.values)?.into()));
        }
        output.add("figures/waterfall.svg", Content::Svg(fit_figures::waterfall(&fit)));
        let against_data = fit_figures::fit_against_data(&fit, &study.model().clock);
        output.add("figures/fit.svg", Content::Svg(against_data));
        Ok(output.stating(study).holding(fit))
    }
}
