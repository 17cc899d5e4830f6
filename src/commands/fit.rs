//! `fit`

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use calibrant_analysis::fitting::is_large_hierarchy;
use calibrant_analysis::{FitSettings, Objective, StartPoints, fit_study_observed};
use calibrant_infer::fit::{Exit, StartsToRun};
use calibrant_study::study::bundled::Part;
use calibrant_study::study::{Input, Study, named_values};
use serde::Deserialize;

use super::output::Content;
use super::{Output, Status, positive, seed};
use crate::report::figures::fit as fit_figures;
use crate::report::terminal::fit as tables;
use crate::run::export::{PETAB_FILE, parameter_table};
use crate::{Error, Result, Watcher};

const LARGEST_BOUND: f64 = 1e300;

/// How to fit. The manual's page on MATLAB gives each default.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FitOptions {
    /// By default 1.
    pub seed: Option<u64>,
    /// What to minimise. By default the relative norm, or a PEtab problem's likelihood.
    pub objective: Option<Objective>,
    /// The number of start points.
    pub starts: Option<usize>,
    /// How they are drawn.
    pub start_points: StartPoints,
    /// Start points to use instead: a column for each unknown, and a row for each start.
    pub start_table: Option<Input>,
    /// Values of the first start point.
    #[serde(deserialize_with = "named_values")]
    pub x0: Vec<(String, f64)>,
    /// Stands in for an infinite bound. It implies uniform points.
    pub artificial_bound: Option<f64>,
    /// Which start points to run.
    pub starts_to_run: StartsToRun,
    /// Two solutions are one if their objectives are this near, relatively, and their points too.
    pub function_tolerance: Option<f64>,
    /// How near the points must be.
    pub x_tolerance: Option<f64>,
    /// First-order optimality at which a run has converged.
    pub optimality_tolerance: Option<f64>,
    /// The relative step at which a run ends.
    pub step_tolerance: Option<f64>,
    /// How far a constraint may be broken, relative to its terms.
    pub constraint_tolerance: Option<f64>,
    /// The most iterations of one run.
    pub max_iterations: Option<u64>,
    /// The most evaluations of one run.
    pub max_evaluations: Option<u64>,
    /// The seconds after which the search stops.
    pub max_time: Option<f64>,
    /// Gives the watcher a line of its log as each start ends.
    pub log: bool,
}

impl FitOptions {
    fn settings(&self, study: &Study) -> Result<FitSettings> {
        let mut settings = FitSettings::default();
        if is_large_hierarchy(study) {
            settings.starts = 2;
        }
        settings.objective = self.objective.unwrap_or(Objective::usual_for(study));
        settings.starts = self.starts.unwrap_or(settings.starts);
        settings.start_points = self.start_points;
        settings.start_table =
            self.start_table.as_ref().map(|it| it.read(Part::Data)).transpose()?;
        settings.x0 = self.x0.clone();
        settings.seed = seed(self.seed);
        if let Some(bound) = self.artificial_bound {
            if positive("artificial_bound", bound)? > LARGEST_BOUND {
                return Err(Error::bad_input(say!("the limit of ⟨artificial_bound⟩ is 1e300")));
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
            *tolerance = given.unwrap_or(*tolerance);
            if !(0.0..f64::INFINITY).contains(tolerance) {
                let message = say!("⟨{option}_tolerance⟩ must be 0 or more, not {tolerance}");
                return Err(Error::bad_input(message));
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
}

/// Finds the best fit from many start points, as MATLAB's MultiStart with fmincon does.
pub fn fit(study: &Study, options: &FitOptions, watcher: &dyn Watcher) -> Result<Output> {
    let settings = options.settings(study)?;
    if options.log {
        watcher.log(tables::ITERATION_HEADING);
    }
    let done = AtomicUsize::new(0);
    let fit = fit_study_observed(study, &settings, watcher, |start| {
        if options.log {
            watcher.log(&tables::iteration(start));
        } else if settings.start_table.is_none() {
            watcher.progress("starts", done.fetch_add(1, Ordering::Relaxed) + 1, settings.starts);
        }
    })?;
    let mut output = Output::new(&fit, tables::terminal(&fit));
    output.warnings.clone_from(&fit.warnings);
    if watcher.should_stop() {
        output.status = Status::Interrupted;
    } else if fit.solutions.is_empty() {
        output.warnings.push(format!("no run converged: {}", fit.output.message));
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
    if let Some(best) = fit.best.as_ref().filter(|_| study.files().petab_parameters().is_some()) {
        output.add(PETAB_FILE, Content::Bytes(parameter_table(study, &best.values)?.into()));
    }
    output.add("figures/waterfall.svg", Content::Svg(fit_figures::waterfall(&fit)));
    let against_data = fit_figures::fit_against_data(&fit, &study.model().clock);
    output.add("figures/fit.svg", Content::Svg(against_data));
    Ok(output.stating(study))
}
