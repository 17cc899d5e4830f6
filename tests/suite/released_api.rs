//! Names each public item of release e3e896c, with its signature, as that release's rustdoc lists them.
//! The test is that this compiles. Later releases add lines, and change none.

#![allow(deprecated, dead_code, clippy::type_complexity, clippy::ptr_arg)]

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use calibrant::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

trait Unwinds: UnwindSafe + RefUnwindSafe {}
impl<T: UnwindSafe + RefUnwindSafe> Unwinds for T {}

macro_rules! calls {
    ($($path:ident)::+ ($($name:ident: $type:ty),*) -> $result:ty) => {
        const _: () = {
            fn call($($name: $type),*) {
                let _: $result = $($path)::+($($name),*);
            }
        };
    };
}

macro_rules! fields {
    ($($path:ident)::+ { $($name:tt: $type:ty),+ }) => {
        const _: fn(&$($path)::+) = |value| { $(let _: &$type = &value.$name;)+ };
    };
    ($($path:ident)::+ { $($name:tt: $type:ty),+ }, and no more) => {
        const _: fn($($path)::+) -> $($path)::+ = |value| $($path)::+ { $($name: { let field: $type = value.$name; field }),+ };
    };
}

macro_rules! variants {
    ($($path:ident)::+ { $patterns:pat }) => {
        const _: fn($($path)::+) = |value| {
            use $($path)::+::*;
            match value { $patterns => () }
        };
    };
}

macro_rules! implements {
    ($type:ty: $($bound:path),*) => {
        const _: fn() = || {
            fn check<T: $($bound +)*>() {}
            check::<$type>();
        };
    };
}

const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;
const _: fn(Rng) -> rand_xoshiro::Xoshiro256PlusPlus = |same| same;

fields!(Clock { unit: TimeUnit, start: f64, origin: Option<chrono::NaiveDate> }, and no more);
calls!(Clock::from_date(a: TimeUnit, b: chrono::NaiveDate) -> Clock);
calls!(Clock::date_at(a: &Clock, b: f64) -> Option<chrono::NaiveDate>);
calls!(Clock::time_of(a: &Clock, b: chrono::NaiveDate) -> Option<f64>);
implements!(Clock: Clone, Copy, PartialEq, Send, Sync, Debug, Unwinds);

fields!(ControlOptions { seed: Option<u64>, set: Vec<(String, f64)>, draws: Option<usize>, starts: Option<usize> });
implements!(ControlOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);
calls!(Density::log_density(a: &mut dyn Density, b: &[f64], c: Option<&mut [f64]>) -> Result<f64, Rejection>);
calls!(Density::rough_log_density(a: &mut dyn Density, b: &[f64], c: Option<&mut [f64]>, d: f64) -> Result<f64, Rejection>);
calls!(Density::values(a: &mut dyn Density, b: &[f64]) -> Vec<f64>);
calls!(Density::was_stiff(a: &dyn Density) -> bool);

variants!(Destination { Exactly(_) | FirstFree(_) | _ });
calls!(Destination::new(a: Option<&Path>, b: &str) -> Destination);
implements!(Destination: Clone, Eq, PartialEq, Send, Sync, DeserializeOwned, Debug, Unwinds);

fields!(EquilibriumOptions { seed: Option<u64>, cases: Vec<String>, at: Option<f64>, scenario: Option<Input>, set: Vec<(String, f64)>, steps: Option<usize> });
implements!(EquilibriumOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);

calls!(Error::bad_input(a: impl Into<String>) -> Error);
calls!(Error::failed(a: impl Into<String>) -> Error);
calls!(Error::with_help(a: Error, b: impl Into<String>) -> Error);
calls!(Error::with_near_miss(a: Error, b: &str, c: impl IntoIterator<Item = &'static str>) -> Error);
calls!(Error::at(a: Error, b: &Source, c: Span) -> Error);
calls!(Error::kind(a: &Error) -> ErrorKind);
calls!(Error::excerpt(a: &Error) -> Option<String>);
calls!(Error::advice(a: &Error) -> Option<&str>);
implements!(Error: Clone, Send, Sync, miette::Diagnostic, std::error::Error, Debug, std::fmt::Display, Unwinds);

variants!(ErrorKind { BadInput | Failed | Interrupted | _ });
implements!(ErrorKind: Clone, Copy, Eq, PartialEq, Send, Sync, Debug, Unwinds);

fields!(ExportOptions { seed: Option<u64>, what: Vec<run::Content>, format: run::Format, to: Option<String>, thin: Option<usize>, location: Option<String>, out: Option<PathBuf>, replace: bool });
implements!(ExportOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);

fields!(FitOptions { seed: Option<u64>, objective: Option<analysis::Objective>, starts: Option<usize>, start_points: analysis::StartPoints, start_table: Option<Input>, x0: Vec<(String, f64)>, artificial_bound: Option<f64>, starts_to_run: fit::StartsToRun, function_tolerance: Option<f64>, x_tolerance: Option<f64>, optimality_tolerance: Option<f64>, step_tolerance: Option<f64>, constraint_tolerance: Option<f64>, max_iterations: Option<u64>, max_evaluations: Option<u64>, max_time: Option<f64>, log: bool });
implements!(FitOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);

fields!(ForecastOptions { seed: Option<u64>, to: String, against: Option<Input>, scenarios: Vec<Input>, set: Vec<(String, f64)>, probability: Vec<String>, inputs: Option<Input>, date_order: Option<data::DateOrder>, decimal: Option<data::DecimalMark>, out: Option<PathBuf> });
calls!(ForecastOptions::to(a: impl std::string::ToString) -> ForecastOptions);
implements!(ForecastOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);

fields!(IdentifyOptions { seed: Option<u64>, target: Option<String>, at: Option<f64>, profile: Option<Vec<String>>, chains: Option<usize>, warmup: Option<usize>, draws: Option<usize> });
implements!(IdentifyOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);

variants!(Input { Path(_) | Text { name: _, text: _ } | _ });
calls!(Input::text(a: &str, b: &str) -> Input);
calls!(Input::table(a: &[(&str, &[f64])]) -> Input);
implements!(Input: Clone, PartialEq, Send, Sync, DeserializeOwned, Debug, Unwinds);

calls!(LogDensity::new(a: &Study) -> Result<LogDensity>);
calls!(LogDensity::at(a: &LogDensity, b: &[f64]) -> Result<(f64, Vec<f64>)>);
implements!(LogDensity: Send, Sync, Unwinds);

fields!(Output { status: Status, json: serde_json::Value, text: String, notes: Vec<String>, warnings: Vec<String>, error: Option<Error> });
calls!(Output::files(a: &Output) -> _);
calls!(Output::file(a: &Output, b: &str) -> Option<std::borrow::Cow<[u8]>>);
calls!(Output::save(a: &Output, b: &Path) -> Result<()>);
implements!(Output: Send, Sync, Unwinds);

calls!(Posterior::new(a: &Study) -> Result<Posterior>);
calls!(Posterior::prior_only(a: &Study) -> Result<Posterior>);
implements!(Posterior: Clone, Send, Sync, Target, Unwinds);

variants!(Rejection { Outside | Failed(_) | _ });
implements!(Rejection: Clone, PartialEq, Send, Sync, Debug, Unwinds);

calls!(Run::project(a: &Run, b: &predict::Request, c: Option<&Path>) -> Result<run::SavedForecast>);
calls!(Run::forecast(a: &Run) -> Option<predict::Forecast>);
calls!(Run::open(a: impl AsRef<Path>) -> Result<Run>);
calls!(Run::is_at(a: &Path) -> bool);
calls!(Run::folder(a: &Run) -> Option<&Path>);
calls!(Run::path(a: &Run) -> &Path);
calls!(Run::study(a: &Run) -> &Study);
calls!(Run::plan(a: &Run) -> &run::Plan);
calls!(Run::draws(a: &Run) -> &mcmc::Draws);
calls!(Run::diagnosis(a: &Run) -> &diagnostics::Diagnosis);
calls!(Run::bands(a: &Run) -> Result<&predict::Bands>);
calls!(Run::fit(a: &Run) -> Option<analysis::Fit>);
calls!(Run::warnings(a: &Run) -> Vec<String>);
calls!(Run::notes(a: &Run) -> Vec<String>);
implements!(Run: Send, Sync, Unwinds);

fields!(SampleOptions { seed: Option<u64>, chains: Option<usize>, warmup: Option<usize>, draws: Option<usize>, target_ess: Option<f64>, max_draws: Option<usize>, sampler: Option<mcmc::Sampler>, tempering: Option<mcmc::Tempering>, prior_only: bool, starts: Option<usize>, objective: Option<analysis::Objective>, out: Option<Destination>, redo: bool });
implements!(SampleOptions: Clone, Default, PartialEq, Send, Sync, DeserializeOwned, Debug, Unwinds);

fields!(Sampled { run: Run, output: Output });
implements!(Sampled: Send, Sync, Unwinds);

fields!(SensitivityOptions { seed: Option<u64>, method: analysis::Method, samples: Option<usize>, output: Vec<String>, at: Vec<f64>, vary: Vec<String>, ranges: Option<String>, keep_constraints: bool, scenario: Option<Input>, set: Vec<(String, f64)> });
implements!(SensitivityOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);

fields!(SimulateOptions { to: f64, every: Option<f64>, scenario: Option<Input>, set: Vec<(String, f64)>, rtol: Option<f64> });
calls!(SimulateOptions::to(a: f64) -> SimulateOptions);
implements!(SimulateOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);

calls!(Simulation::new(a: &Study, b: &SimulateOptions, c: &[&str]) -> Result<Simulation>);
calls!(Simulation::solve(a: &Simulation, b: &[f64]) -> Result<predict::Trajectory>);
implements!(Simulation: Send, Sync, Unwinds);

calls!(Source::decode(a: &str, b: &[u8]) -> Result<Source>);
calls!(Source::new(a: &str, b: &str) -> Source);
calls!(Source::name(a: &Source) -> &str);
calls!(Source::text(a: &Source) -> &str);
calls!(Source::excerpt(a: &Source, b: Span) -> &str);
calls!(Source::line_and_column(a: &Source, b: Span) -> (usize, usize));
implements!(Source: Clone, PartialEq, Send, Sync, Debug, Unwinds);

fields!(Span { start: usize, end: usize }, and no more);
calls!(Span::through(a: Span, b: Span) -> Span);
implements!(Span: Clone, Copy, Default, Eq, PartialEq, Send, Sync, Debug, Unwinds);

variants!(Status { Done | Failed | BadInput | Untrusted | Interrupted | _ });
implements!(Status: Clone, Copy, Eq, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

calls!(Study::load(a: study::StudyFiles) -> Result<Study>);
calls!(Study::name(a: &Study) -> &str);
calls!(Study::unknowns(a: &Study) -> Vec<String>);
calls!(Study::member(a: &Study, b: &str) -> Option<(&str, Vec<(&str, &str)>)>);
calls!(Study::has_observations(a: &Study) -> bool);
calls!(Study::clock(a: &Study) -> &Clock);
calls!(Study::time(a: &Study, b: &str) -> Result<f64>);
calls!(Study::warnings(a: &Study) -> &[String]);
calls!(Study::open(a: &StudyOptions) -> Result<Study>);
implements!(Study: Clone, Send, Sync, Unwinds);

fields!(StudyOptions { study: Option<PathBuf>, model: Option<Input>, priors: Option<Input>, data: Option<Input>, tables: Vec<TableInput>, set: Vec<(String, f64)>, until: Option<f64>, until_date: Option<String>, table: data::ReadOptions });
calls!(StudyOptions::of(a: impl AsRef<Path>) -> StudyOptions);
calls!(StudyOptions::clock(a: &StudyOptions) -> Result<Clock>);
implements!(StudyOptions: Clone, Default, PartialEq, Send, Sync, DeserializeOwned, Debug, Unwinds);

variants!(Subject { Study(_) | Run(_) });
calls!(Subject::study(a: Subject) -> &Study);
implements!(Subject: Clone, Copy, From<&'static Run>, From<&'static Study>, Send, Sync, Unwinds);

fields!(TableInput { data: Input, options: data::ReadOptions }, and no more);
implements!(TableInput: Clone, PartialEq, Send, Sync, DeserializeOwned, Debug, Unwinds);
calls!(Target::names(a: &dyn Target) -> Vec<String>);
calls!(Target::density(a: &dyn Target) -> Box<dyn Density>);
calls!(Target::initial_point(a: &dyn Target, b: &mut Rng) -> Vec<f64>);
calls!(Target::remote_point(a: &dyn Target, b: &mut Rng) -> Vec<f64>);
calls!(Target::known_peak(a: &dyn Target) -> Option<Vec<f64>>);
calls!(Target::position_of(a: &dyn Target, b: &[f64]) -> Vec<f64>);

variants!(TimeUnit { Year | Month | Week | Day | Hour | Minute | Second | _ });
calls!(TimeUnit::name(a: TimeUnit) -> &'static str);
implements!(TimeUnit: Clone, Copy, Eq, PartialEq, Send, Sync, Debug, Unwinds);

fields!(ValidateOptions { seed: Option<u64>, check: Vec<analysis::Check>, sbc: Option<usize>, backtests: Option<usize>, horizon: Option<f64>, leave_out: Vec<String>, max_refits: Option<usize> });
implements!(ValidateOptions: Clone, Default, Send, Sync, DeserializeOwned, Debug, Unwinds);
calls!(Watcher::should_stop(a: &dyn Watcher) -> bool);
calls!(Watcher::progress(a: &dyn Watcher, b: &str, c: usize, d: usize) -> ());
calls!(Watcher::log(a: &dyn Watcher, b: &str) -> ());
calls!(Watcher::note(a: &dyn Watcher, b: &str) -> ());
calls!(Watcher::warn(a: &dyn Watcher, b: &str) -> ());
calls!(Watcher::failed(a: &dyn Watcher, b: &Error) -> ());
calls!(Watcher::fitted_one(a: &dyn Watcher, b: usize) -> ());
calls!(Watcher::started(a: &dyn Watcher, b: &mcmc::Settings) -> ());
calls!(Watcher::advanced(a: &dyn Watcher, b: usize, c: usize) -> std::ops::ControlFlow<()>);
calls!(Watcher::stopped(a: &dyn Watcher) -> ());

fields!(analysis::Candidate { series: String, time: f64, narrowing: f64, is_repeat: bool });
implements!(analysis::Candidate: Clone, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

variants!(analysis::Check { Prior | Posterior | Loo | Backtest | Tolerance | Sbc | Groups | _ });
implements!(analysis::Check: Clone, Copy, Eq, PartialEq, Send, Sync, clap::ValueEnum, DeserializeOwned, Debug, Unwinds);

fields!(analysis::Combination {
    formula: String,
    is_product: bool,
    standard_error: f64,
    gain: f64,
    posterior_sd: f64
});
implements!(analysis::Combination: Clone, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

fields!(analysis::Contraction { name: String, label: Option<String>, unit: Option<String>, contraction: f64, shift: f64, learning: analysis::Learning, tied_to: Vec<String>, conflict: bool, prior: [f64; 3], posterior: [f64; 3] });
implements!(analysis::Contraction: Clone, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

fields!(analysis::Criteria { observations: usize, parameters: usize, aic: Option<f64>, aicc: Option<f64>, note: Option<String> });
implements!(analysis::Criteria: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::Estimate { objective: f64, values: analysis::Values, start: usize, converged: bool, exit_flag: i32, first_order_optimality: Option<f64>, on_lower_bound: Vec<String>, on_upper_bound: Vec<String>, flat: Vec<String>, active_constraints: Vec<String>, series: Vec<analysis::SeriesFit>, criteria: analysis::Criteria });
implements!(analysis::Estimate: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::Fit { exit_flag: i32, objective: analysis::Objective, seed: u64, unknowns: Vec<analysis::FitUnknown>, best: Option<analysis::Estimate>, solutions: Vec<analysis::Minimum>, starts: Vec<analysis::StartResult>, output: analysis::FitCounts, warnings: Vec<String> });
calls!(analysis::Fit::starts_near_best(a: &analysis::Fit) -> usize);
implements!(analysis::Fit: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::FitCounts {
    func_count: u64,
    failed_evaluations: u64,
    local_solver_total: usize,
    local_solver_success: usize,
    local_solver_incomplete: usize,
    local_solver_no_solution: usize,
    on_plateau: usize,
    out_of_work: usize,
    filtered: usize,
    message: String
});
implements!(analysis::FitCounts: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::FitSettings { objective: analysis::Objective, starts: usize, start_points: analysis::StartPoints, start_table: Option<study::File>, x0: Vec<(String, f64)>, artificial_bound: f64, seed: u64, search: fit::Settings, limits_work: bool });
implements!(analysis::FitSettings: Clone, Default, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::FitUnknown { name: String, label: Option<String>, unit: Option<String>, lower: Option<f64>, upper: Option<f64>, estimated: bool });
implements!(analysis::FitUnknown: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(analysis::Identifiability { Determined | OneSided | Partly | Prior | Confounded | _ });
implements!(analysis::Identifiability: Clone, Copy, Eq, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

fields!(analysis::Identification { unknowns: Vec<analysis::Identified>, information: Option<analysis::Information>, next: Option<analysis::NextMeasurement>, warnings: Vec<String> });
implements!(analysis::Identification: Clone, Send, Sync, Serialize, Debug, Unwinds);

fields!(analysis::Identified { verdict: analysis::Identifiability, identifiable: Option<bool>, contraction: analysis::Contraction, power_scaling: analysis::PowerScaling, profile: Option<analysis::Profile> });
implements!(analysis::Identified: Clone, Send, Sync, Serialize, Debug, Unwinds);

fields!(analysis::IdentifySettings { target: Option<String>, time: Option<f64>, profiled: Option<Vec<String>>, seed: u64 });
implements!(analysis::IdentifySettings: Clone, Default, Send, Sync, Debug, Unwinds);

fields!(analysis::Information { rank: usize, unknowns: usize, singular_values: Vec<f64>, combinations: Vec<analysis::Combination>, unconfirmed: usize });
implements!(analysis::Information: Clone, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

variants!(analysis::Learning { Little | Some | Much | Tied | _ });
calls!(analysis::Learning::words(a: analysis::Learning) -> &'static str);
implements!(analysis::Learning: Clone, Copy, Eq, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

variants!(analysis::Method { Sobol | Prcc | _ });
implements!(analysis::Method: Clone, Copy, Default, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::Minimum { objective: f64, values: analysis::Values, exit_flag: i32, output: analysis::RunCounts, starts: Vec<usize>, x0: Vec<analysis::Values> });
implements!(analysis::Minimum: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::NextMeasurement { target: String, time: f64, forecast: [f64; 3], candidates: Vec<analysis::Candidate> });
implements!(analysis::NextMeasurement: Clone, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

variants!(analysis::Objective { RelativeNorm | SumOfSquares | Likelihood | Posterior | _ });
calls!(analysis::Objective::name(a: analysis::Objective) -> &'static str);
implements!(analysis::Objective: Clone, Copy, Default, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::PowerScaling { prior: f64, likelihood: f64, reading: Option<&'static str> });
implements!(analysis::PowerScaling: Clone, Copy, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

fields!(analysis::Profile { points: Vec<(f64, f64)>, lower: analysis::ProfileEnd, upper: analysis::ProfileEnd, stretches: usize, is_flat: bool, offset_by: Vec<String> });
implements!(analysis::Profile: Clone, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

variants!(analysis::ProfileEnd { Closed { at: _ } | Borrowed { at: _, from: _ } | Open | Unknown | _ });
implements!(analysis::ProfileEnd: Clone, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

fields!(analysis::Residual { when: String, time: f64, observed: f64, censored: Option<predict::Side>, model: Option<f64>, residual: Option<f64> });
implements!(analysis::Residual: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::RunCounts { iterations: u64, func_count: u64, first_order_optimality: Option<f64>, message: String });
implements!(analysis::RunCounts: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::SeriesFit { name: String, label: String, fitted: bool, data_norm: f64, relative_norm: Option<f64>, rmse: Option<f64>, points: Vec<analysis::Residual>, curve: Vec<(f64, f64)> });
implements!(analysis::SeriesFit: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(analysis::StartPoints { Auto | Uniform | LatinHypercube | Prior | _ });
implements!(analysis::StartPoints: Clone, Copy, Default, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(analysis::StartResult { start: usize, objective: Option<f64>, exit_flag: i32, feasible: bool, output: analysis::RunCounts, x0: analysis::Values, values: analysis::Values });
implements!(analysis::StartResult: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

implements!(analysis::Values: Clone, From<serde_json::Map<String, serde_json::Value>>, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, std::ops::Deref, Unwinds);
calls!(analysis::contraction(a: &Study, b: ndarray::ArrayView3<f64>, c: u64) -> Vec<analysis::Contraction>);
calls!(analysis::fit_study(a: &Study, b: &analysis::FitSettings) -> Result<analysis::Fit>);
calls!(analysis::identify(a: &Study, b: ndarray::ArrayView3<f64>, c: &analysis::IdentifySettings) -> Result<analysis::Identification>);
calls!(calibrate(a: &Study, b: &SampleOptions, c: &dyn Watcher) -> Result<Sampled>);
calls!(calibrate_region(a: &StudyOptions, b: &SampleOptions, c: &dyn Watcher) -> Result<Sampled>);
calls!(calibrate_regions(a: &StudyOptions, b: &SampleOptions, c: &dyn Watcher) -> Result<Output>);
calls!(check(a: &StudyOptions, b: bool) -> Result<Output>);
calls!(cli::main() -> std::process::ExitCode);
calls!(cli::run(a: impl IntoIterator<Item = std::ffi::OsString>) -> u8);

fields!(clock::Clock { unit: clock::TimeUnit, start: f64, origin: Option<chrono::NaiveDate> }, and no more);
calls!(clock::Clock::from_date(a: clock::TimeUnit, b: chrono::NaiveDate) -> clock::Clock);
calls!(clock::Clock::date_at(a: &clock::Clock, b: f64) -> Option<chrono::NaiveDate>);
calls!(clock::Clock::time_of(a: &clock::Clock, b: chrono::NaiveDate) -> Option<f64>);
implements!(clock::Clock: Clone, Copy, PartialEq, Send, Sync, Debug, Unwinds);

variants!(clock::TimeUnit { Year | Month | Week | Day });
calls!(clock::TimeUnit::name(a: clock::TimeUnit) -> &'static str);
implements!(clock::TimeUnit: Clone, Copy, Eq, PartialEq, Send, Sync, Debug, Unwinds);
calls!(compare(a: &[&Run], b: &ValidateOptions, c: &dyn Watcher) -> Result<Output>);
calls!(control(a: impl Into<Subject<'static>>, b: &Input, c: &ControlOptions, d: &dyn Watcher) -> Result<Output>);

variants!(data::DateOrder { Dmy | Mdy | Ymd });
implements!(data::DateOrder: Clone, Copy, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(data::Dates { Start | End });
implements!(data::Dates: Clone, Copy, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(data::DecimalMark { Point | Comma });
implements!(data::DecimalMark: Clone, Copy, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(data::Interval { low: f64, high: f64, level: f64 }, and no more);
implements!(data::Interval: Clone, Copy, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(data::LeftOut { file: String, reason: String, rows: Vec<usize>, columns: Vec<usize> });
implements!(data::LeftOut: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);
const _: usize = data::MOST_BYTES;

variants!(data::Period { Units(_) | Months(_) | Days(_) });
implements!(data::Period: Clone, Copy, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, std::fmt::Display, Unwinds, std::str::FromStr);

fields!(data::ReadOptions { date_order: Option<data::DateOrder>, decimal: Option<data::DecimalMark>, period: Option<data::Period>, sheet: Option<String>, by: Option<String>, only: Option<String>, filters: Vec<String>, sum_over: Vec<String>, replicates: Vec<String>, time: Vec<String>, count_rows: bool, cumulative: Vec<String>, weeks: Option<data::Weeks>, dates: Option<data::Dates>, rename: Vec<String>, ignore: Vec<String>, standard_error: Vec<String>, suppressed: Option<String>, thin_windows: bool });
implements!(data::ReadOptions: Clone, Default, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(data::Reading { Exact(_) | Below(_) | AtMost(_) | Above(_) | AtLeast(_) });
calls!(data::Reading::number(a: data::Reading) -> f64);
implements!(data::Reading: Clone, Copy, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, std::fmt::Display, Unwinds);

fields!(data::Row { time: f64, period: f64, when: String, reading: data::Reading, standard_error: Option<f64>, interval: Option<data::Interval>, place: String });
calls!(data::Row::standard_error_of_log(a: &data::Row) -> Option<f64>);
implements!(data::Row: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(data::Series { name: String, known_as: Option<String>, rows: Vec<data::Row> });
implements!(data::Series: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(data::Table { series: Vec<data::Series>, notes: Vec<String>, warnings: Vec<String>, assumptions: Vec<String>, left_out: Vec<data::LeftOut> });
calls!(data::Table::find(a: &data::Table, b: &str) -> Option<&data::Series>);
implements!(data::Table: Clone, Default, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(data::Weeks { Iso | Mmwr });
implements!(data::Weeks: Clone, Copy, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);
calls!(data::read(a: &str, b: &[u8], c: &clock::Clock, d: &[&str], e: &data::ReadOptions) -> Result<data::Table>);
calls!(data::regions(a: &str, b: &[u8], c: &clock::Clock, d: &[&str], e: &data::ReadOptions) -> Result<Vec<String>>);
calls!(describe(a: &Run) -> Result<Output>);
calls!(diagnose(a: &Run) -> Output);
calls!(diagnose_files(a: &[PathBuf], b: bool) -> Result<Output>);

fields!(diagnostics::ChainSummary { chain: usize, log_density: Option<f64>, acceptance: Option<f64>, step_size: Option<f64>, tree_depth: Option<f64>, at_max_tree_depth: usize, divergences: usize, ebfmi: Option<f64> });
implements!(diagnostics::ChainSummary: Clone, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

fields!(diagnostics::Diagnosis { chains: usize, draws: usize, divergences: usize, parameters: Vec<diagnostics::Summary>, sampler: Vec<diagnostics::ChainSummary>, verdict: diagnostics::Verdict, modes: Vec<diagnostics::Mode> });
calls!(diagnostics::Diagnosis::smallest_ess(a: &diagnostics::Diagnosis) -> Option<f64>);
calls!(diagnostics::Diagnosis::largest_rhat(a: &diagnostics::Diagnosis) -> Option<f64>);
implements!(diagnostics::Diagnosis: Clone, Send, Sync, Serialize, Debug, Unwinds);
const _: f64 = diagnostics::ESS_LIMIT;

fields!(diagnostics::Mode { weight: f64, mcse_weight: Option<f64>, parameters: Vec<diagnostics::ModeSummary> });
implements!(diagnostics::Mode: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(diagnostics::ModeSummary { name: String, median: f64, q025: f64, q975: f64 });
implements!(diagnostics::ModeSummary: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(diagnostics::Problem { kind: diagnostics::ProblemKind, fails: bool, finding: String, meaning: &'static str, advice: &'static str, unknowns: Vec<String>, chains: Vec<usize> });
implements!(diagnostics::Problem: Clone, Send, Sync, Serialize, Debug, Unwinds);

variants!(diagnostics::ProblemKind { NothingToCheck | Stuck | StrandedChain | HighRhat | LowEss | Divergences | TreeDepth | LowEbfmi | Constant | NotFinite | OneChain | SolverError | SolverUnchecked | BetterPoint | FarFromData | SeveralModes | ImpreciseWeights | UnweighedModes | UnsolvedRegion | _ });
implements!(diagnostics::ProblemKind: Clone, Copy, Eq, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(diagnostics::Psis { log_weights: Vec<f64>, pareto_k: f64 });
implements!(diagnostics::Psis: Clone, Send, Sync, Debug, Unwinds);
const _: f64 = diagnostics::RHAT_LIMIT;

fields!(diagnostics::SamplerStatistics { log_density: Option<ndarray::Array2<f64>>, acceptance: Option<ndarray::Array2<f64>>, step_size: Option<ndarray::Array2<f64>>, tree_depth: Option<ndarray::Array2<f64>>, divergent: Option<ndarray::Array2<bool>>, energy: Option<ndarray::Array2<f64>>, max_tree_depth: Option<u32> });
calls!(diagnostics::SamplerStatistics::from_columns(a: impl Fn(&str) -> Option<ndarray::Array2<f64>>, b: Option<u32>) -> diagnostics::SamplerStatistics);
implements!(diagnostics::SamplerStatistics: Clone, Default, Send, Sync, Debug, Unwinds);

fields!(diagnostics::Summary { name: String, mean: Option<f64>, sd: Option<f64>, q025: Option<f64>, q05: Option<f64>, q25: Option<f64>, median: Option<f64>, q75: Option<f64>, q95: Option<f64>, q975: Option<f64>, rhat: Option<f64>, ess_bulk: Option<f64>, ess_tail: Option<f64>, mcse_mean: Option<f64>, mcse_sd: Option<f64>, undefined: Option<diagnostics::Undefined> });
calls!(diagnostics::Summary::smaller_ess(a: &diagnostics::Summary) -> Option<f64>);
implements!(diagnostics::Summary: Clone, Default, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

variants!(diagnostics::Undefined { Constant | NotFinite | Stuck | TooFewDraws | _ });
calls!(diagnostics::Undefined::cause(a: diagnostics::Undefined) -> &'static str);
implements!(diagnostics::Undefined: Clone, Copy, Eq, PartialEq, Send, Sync, Serialize, Debug, Unwinds);

fields!(diagnostics::Verdict { passed: bool, problems: Vec<diagnostics::Problem> });
calls!(diagnostics::Verdict::needs_more_draws(a: &diagnostics::Verdict) -> bool);
implements!(diagnostics::Verdict: Clone, Send, Sync, Serialize, Debug, Unwinds);
calls!(diagnostics::diagnose(a: &[impl AsRef<str>], b: ndarray::ArrayView3<f64>, c: &diagnostics::SamplerStatistics) -> diagnostics::Diagnosis);
calls!(diagnostics::ess_mean(a: ndarray::ArrayView2<f64>) -> Option<f64>);
calls!(diagnostics::log_sum_exp(a: &[f64]) -> f64);
calls!(diagnostics::mean(a: &[f64]) -> f64);
calls!(diagnostics::pareto_k_limit(a: usize) -> f64);
calls!(diagnostics::psis(a: &[f64], b: f64) -> diagnostics::Psis);
calls!(diagnostics::quantile(a: &[f64], b: f64) -> f64);
calls!(diagnostics::quantiles(a: &mut [f64], b: &[f64]) -> Vec<f64>);
calls!(diagnostics::summarise(a: &[impl AsRef<str>], b: ndarray::ArrayView3<f64>) -> Vec<diagnostics::Summary>);
calls!(diagnostics::variance(a: &[f64]) -> f64);
calls!(equilibrium(a: impl Into<Subject<'static>>, b: &EquilibriumOptions, c: &dyn Watcher) -> Result<Output>);
calls!(export(a: &Run, b: &ExportOptions) -> Result<Output>);
calls!(fit(a: &Study, b: &FitOptions, c: &dyn Watcher) -> Result<Output>);

variants!(fit::Exit { Optimal | SmallStep | SmallChange | Limit | Stopped | Infeasible | OutOfTime | Failed | Plateau | OutOfWork | Inaccurate | _ });
calls!(fit::Exit::flag(a: fit::Exit) -> i32);
calls!(fit::Exit::converged(a: fit::Exit) -> bool);
calls!(fit::Exit::meaning(a: fit::Exit) -> &'static str);
implements!(fit::Exit: Clone, Copy, Eq, PartialEq, Send, Sync, Debug, Unwinds);

fields!(fit::Limits { optimality_tolerance: f64, step_tolerance: f64, constraint_tolerance: f64, polishing_steps: u64, max_iterations: u64, max_evaluations: Option<u64>, deadline: Option<std::time::Instant>, stop: Option<&'static std::sync::atomic::AtomicBool> });
implements!(fit::Limits: Clone, Default, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(fit::LocalRun { x: Vec<f64>, objective: Option<f64>, exit: fit::Exit, feasible: bool, optimality: Option<f64>, active_constraints: Vec<usize>, iterations: u64, evaluations: u64, failed_evaluations: u64 });
implements!(fit::LocalRun: Clone, PartialEq, Send, Sync, Debug, Unwinds);

fields!(fit::MultiStart { starts: Vec<fit::Start>, solutions: Vec<fit::Solution>, filtered: usize, cut_short: Option<fit::Exit> });
calls!(fit::MultiStart::best(a: &fit::MultiStart) -> Option<&fit::Start>);
calls!(fit::MultiStart::count_with_sign(a: &fit::MultiStart, b: i32) -> usize);
calls!(fit::MultiStart::evaluations(a: &fit::MultiStart) -> u64);
calls!(fit::MultiStart::exit_flag(a: &fit::MultiStart) -> i32);
calls!(fit::MultiStart::message(a: &fit::MultiStart) -> &'static str);
implements!(fit::MultiStart: Clone, PartialEq, Send, Sync, Debug, Unwinds);
calls!(fit::Problem::shape(a: &dyn fit::Problem) -> fit::Shape);
calls!(fit::Problem::values(a: &mut dyn fit::Problem, b: &[f64], c: &mut [f64]) -> bool);
calls!(fit::Problem::derivatives(a: &mut dyn fit::Problem, b: &[f64], c: &mut [f64]) -> bool);
calls!(fit::Problem::root_curvature(a: &mut dyn fit::Problem, b: &[f64]) -> Option<Vec<f64>>);
calls!(fit::Problem::magnitude(a: &dyn fit::Problem, b: usize) -> f64);
calls!(fit::Problem::work(a: &dyn fit::Problem) -> u64);
calls!(fit::Problem::constraint_count(a: &dyn fit::Problem) -> usize);
calls!(fit::Problem::constraints(a: &mut dyn fit::Problem, b: &[f64], c: &mut [f64], d: &mut [f64]) -> bool);

fields!(fit::Settings {
    starts_to_run: fit::StartsToRun,
    function_tolerance: f64,
    x_tolerance: f64,
    limits: fit::Limits
});
implements!(fit::Settings: Clone, Default, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(fit::Shape { Smooth | SumOfSquares(_) | SumOfNorms(_) | _ });
implements!(fit::Shape: Clone, Eq, PartialEq, Send, Sync, Debug, Unwinds);

fields!(fit::Solution { starts: Vec<usize> });
implements!(fit::Solution: Clone, PartialEq, Send, Sync, Debug, Unwinds);

fields!(fit::Start { number: usize, x0: Vec<f64>, run: fit::LocalRun });
implements!(fit::Start: Clone, PartialEq, Send, Sync, Debug, Unwinds);

variants!(fit::StartsToRun { All | Bounds | BoundsAndInequalities | _ });
implements!(fit::StartsToRun: Clone, Copy, Default, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);
calls!(fit::minimise(a: &mut dyn fit::Problem, b: &[(f64, f64)], c: &[f64], d: &fit::Limits) -> fit::LocalRun);
calls!(forecast(a: &Run, b: &ForecastOptions) -> Result<Output>);
calls!(identify(a: impl Into<Subject<'static>>, b: &IdentifyOptions, c: &dyn Watcher) -> Result<Output>);
calls!(list() -> Output);

calls!(mcmc::Chain::iterations(a: &mcmc::Chain) -> usize);
calls!(mcmc::Chain::draws(a: &mcmc::Chain) -> usize);
calls!(mcmc::Chain::warmup_tally(a: &mcmc::Chain) -> &mcmc::Tally);
calls!(mcmc::Chain::tally(a: &mcmc::Chain) -> &mcmc::Tally);
calls!(mcmc::Chain::advance(a: &mut mcmc::Chain, b: &mut dyn Density) -> mcmc::Draw);
implements!(mcmc::Chain: Send, Sync, Serialize, DeserializeOwned, Unwinds);

fields!(mcmc::Draw { values: Vec<f64>, lp: f64, accept_stat: f64, step_size: f64, tree_depth: u32, leapfrogs: u32, divergent: bool, energy: f64, warmup: bool });
const _: () = _ = mcmc::Draw::STATISTICS;
calls!(mcmc::Draw::statistics(a: &mcmc::Draw) -> [f64; 7]);
implements!(mcmc::Draw: Clone, Default, PartialEq, Send, Sync, Debug, Unwinds);

fields!(mcmc::Draws { names: Vec<String>, values: ndarray::Array3<f64>, statistics: ndarray::Array3<f64> });
calls!(mcmc::Draws::statistic(a: &mcmc::Draws, b: &str) -> Option<ndarray::ArrayView2<f64>>);
calls!(mcmc::Draws::diagnose(a: &mcmc::Draws) -> diagnostics::Diagnosis);
implements!(mcmc::Draws: Clone, PartialEq, Send, Sync, Debug, Unwinds);

fields!(mcmc::FailedPoint { values: Vec<f64>, cause: String });
implements!(mcmc::FailedPoint: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(mcmc::Sampler { Nuts | Metropolis | _ });
implements!(mcmc::Sampler: Clone, Copy, Default, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(mcmc::Settings {
    chains: usize,
    warmup: usize,
    draws: usize,
    seed: u64,
    sampler: mcmc::Sampler,
    tempering: mcmc::Tempering
});
implements!(mcmc::Settings: Clone, Default, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(mcmc::Tally { evaluations: u64, outside: u64, failures: u64, stiff: u64, example: Option<mcmc::FailedPoint> });
calls!(mcmc::Tally::absorb(a: &mut mcmc::Tally, b: &mcmc::Tally) -> ());
implements!(mcmc::Tally: Clone, Default, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(mcmc::Tempering { Auto | On | Off | _ });
implements!(mcmc::Tempering: Clone, Copy, Default, Eq, PartialEq, Send, Sync, clap::ValueEnum, Serialize, DeserializeOwned, Debug, Unwinds);
calls!(mcmc::sample(a: &dyn Target, b: &mcmc::Settings) -> Result<mcmc::Draws>);
calls!(mcmc::start(a: &dyn Target, b: &mcmc::Settings) -> Result<Vec<mcmc::Chain>>);
calls!(new(a: &Path, b: &StudyOptions) -> Result<Output>);
const _: &str = predict::BASELINE;

fields!(predict::Bands { scenario: String, series: Vec<predict::Series>, warnings: Vec<String> });
calls!(predict::Bands::find(a: &predict::Bands, b: &str) -> Option<&predict::Series>);
calls!(predict::Bands::misses(a: &predict::Bands) -> _);
calls!(predict::Bands::csv(a: &predict::Bands) -> String);
implements!(predict::Bands: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Contrast {
    series: String,
    label: String,
    role: predict::Role,
    from: f64,
    to: f64,
    cumulative: predict::Quantiles,
    probability_of_fall: f64,
    baseline: predict::Quantiles,
    last: predict::Quantiles
});
implements!(predict::Contrast: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Forecast { to: f64, data_end: Option<f64>, draws: usize, scenarios: Vec<predict::Scenario>, assumption: String });
implements!(predict::Forecast: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);
const _: [f64; 23] = predict::LEVELS;

fields!(predict::Observed { when: String, value: f64, censored: Option<predict::Side>, fitted: bool, band: predict::Point, outside: Option<predict::Side>, is_later: bool });
implements!(predict::Observed: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Point { time: f64, period: f64, date: Option<String>, expected: predict::Quantiles, predictive: predict::Quantiles });
implements!(predict::Point: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Probability { statement: String, time: f64, probability: f64 });
implements!(predict::Probability: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Quantiles { 0: [f64; 23] }, and no more);
calls!(predict::Quantiles::at(a: &predict::Quantiles, b: f64) -> f64);
calls!(predict::Quantiles::median(a: &predict::Quantiles) -> f64);
calls!(predict::Quantiles::interval(a: &predict::Quantiles) -> (f64, f64));
calls!(predict::Quantiles::iter(a: &predict::Quantiles) -> _);
implements!(predict::Quantiles: Clone, Copy, From<[Option<f64>; 23]>, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Request { to: f64, scenarios: Vec<study::File>, statements: Vec<String>, inputs: Option<study::File>, table: data::ReadOptions, seed: u64 });
calls!(predict::Request::new(a: f64) -> predict::Request);
implements!(predict::Request: Clone, Send, Sync, Debug, Unwinds);

variants!(predict::Role { Output | Compartment });
implements!(predict::Role: Clone, Copy, Eq, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Scenario { bands: predict::Bands, definition: String, starts: Option<f64>, counterfactual: bool, contrasts: Vec<predict::Contrast>, probabilities: Vec<predict::Probability> });
implements!(predict::Scenario: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Series { name: String, label: String, role: predict::Role, measured: bool, points: Vec<predict::Point>, observed: Vec<predict::Observed> });
implements!(predict::Series: Clone, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

variants!(predict::Side { Below | Above });
implements!(predict::Side: Clone, Copy, Eq, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);

fields!(predict::Trajectory { columns: Vec<(String, Vec<f64>)>, dates: std::sync::Arc<[String]>, notes: Vec<String>, warnings: Vec<String> });
implements!(predict::Trajectory: Clone, Send, Sync, Debug, Unwinds);
calls!(predict::bands(a: &Study, b: ndarray::ArrayView3<f64>, c: u64) -> Result<predict::Bands>);
calls!(predict::forecast(a: &Study, b: ndarray::ArrayView3<f64>, c: &predict::Request) -> Result<predict::Forecast>);
calls!(report(a: &Run, b: Option<&Path>) -> Result<Output>);

calls!(report::Report::write(a: &report::Report, b: &Path) -> Result<Vec<PathBuf>>);
calls!(report::Report::of(a: &Run) -> report::Report);
implements!(report::Report: Send, Sync, Unwinds);
calls!(resume(a: &Path, b: &SampleOptions, c: &dyn Watcher) -> Result<Sampled>);

fields!(run::ChainTable { columns: Vec<String>, values: ndarray::Array2<f64>, announced_draws: Option<usize>, max_depth: Option<usize> });
calls!(run::ChainTable::read(a: &Path) -> Result<run::ChainTable>);
calls!(run::ChainTable::parse(a: &str, b: &[u8]) -> Result<run::ChainTable>);
calls!(run::ChainTable::column(a: &run::ChainTable, b: &str) -> Option<ndarray::ArrayView1<f64>>);
implements!(run::ChainTable: Clone, PartialEq, Send, Sync, Debug, Unwinds);

variants!(run::Content { Draws | Predictive | LogLikelihood | Trajectories | Hubverse | Petab | _ });
implements!(run::Content: Clone, Copy, Eq, PartialEq, Send, Sync, clap::ValueEnum, DeserializeOwned, Debug, Unwinds);
const _: fn(run::Destination) -> Destination = |same| same;

fields!(run::Extension { draws: Option<usize>, target_ess: Option<f64>, most_draws: Option<usize> });
implements!(run::Extension: Clone, Default, PartialEq, Send, Sync, Debug, Unwinds);

variants!(run::Format { Csv | Parquet | _ });
implements!(run::Format: Clone, Copy, Default, Eq, PartialEq, Send, Sync, clap::ValueEnum, DeserializeOwned, Debug, Unwinds);

fields!(run::Plan { settings: mcmc::Settings, prior_only: bool, until_converged: bool, target_ess: Option<f64>, most_draws: Option<usize> });
implements!(run::Plan: Clone, Default, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);
const _: fn(run::Run) -> Run = |same| same;

fields!(run::SavedForecast { forecast: predict::Forecast, path: PathBuf });
implements!(run::SavedForecast: Send, Sync, Debug, Unwinds);
const _: fn(&dyn run::Watcher) -> &dyn Watcher = |same| same;
calls!(run::calibrate(a: &Study, b: &run::Plan, c: &analysis::FitSettings, d: &Destination, e: &dyn Watcher) -> Result<Run>);
calls!(run::resume(a: impl AsRef<Path>, b: &run::Extension, c: &dyn Watcher) -> Result<Run>);
calls!(run::sample(a: &Study, b: &run::Plan, c: &Destination, d: &dyn Watcher) -> Result<Run>);
calls!(sample(a: &Study, b: &SampleOptions, c: &dyn Watcher) -> Result<Sampled>);
calls!(sensitivity(a: &Study, b: &SensitivityOptions, c: &dyn Watcher) -> Result<Output>);
calls!(simulate(a: &Study, b: &SimulateOptions) -> Result<predict::Trajectory>);

fields!(study::File { name: String, bytes: Vec<u8> }, and no more);
calls!(study::File::new(a: &str, b: impl Into<Vec<u8>>) -> study::File);
calls!(study::File::read(a: &Path) -> Result<study::File>);
calls!(study::File::source(a: &study::File) -> Result<Source>);
implements!(study::File: Clone, PartialEq, Send, Sync, Debug, Unwinds);
const _: fn(study::Input) -> Input = |same| same;

fields!(study::Parts { model: Option<&Path>, priors: Option<&Path>, data: Option<&Path> }, and no more);
implements!(study::Parts: Clone, Copy, Default, Send, Sync, Debug, Unwinds);

fields!(study::Settings { set: Vec<(String, f64)>, until: Option<f64>, until_date: Option<String>, table: data::ReadOptions, more_tables: Vec<data::ReadOptions> });
implements!(study::Settings: Clone, Default, PartialEq, Send, Sync, Serialize, DeserializeOwned, Debug, Unwinds);
const _: fn(study::Study) -> Study = |same| same;

fields!(study::StudyFiles { name: String, model: study::File, priors: Option<study::File>, data: Option<study::File>, more_data: Vec<study::File>, settings: study::Settings });
calls!(study::StudyFiles::new(a: &str, b: study::File, c: Option<study::File>, d: Option<study::File>) -> study::StudyFiles);
calls!(study::StudyFiles::locate(a: Option<&Path>, b: study::Parts) -> Result<study::StudyFiles>);
implements!(study::StudyFiles: Clone, PartialEq, Send, Sync, Debug, Unwinds);
const _: fn(study::StudyOptions) -> StudyOptions = |same| same;
const _: fn(study::TableInput) -> TableInput = |same| same;
calls!(validate(a: impl Into<Subject<'static>>, b: &ValidateOptions, c: &dyn Watcher) -> Result<Output>);

fn multistart<P: fit::Problem>(make: fn() -> P, settings: &fit::Settings) -> fit::MultiStart {
    fit::multistart(make, &[(0.0, 1.0)], vec![vec![0.5]], settings, |_: &fit::Start| ())
}

fn advance_all(target: &dyn Target, chains: &mut [mcmc::Chain]) -> std::ops::ControlFlow<u8> {
    let observe = |_: usize, _: &mcmc::Chain, _: &[mcmc::Draw]| std::ops::ControlFlow::Break(1);
    mcmc::advance_all(target, chains, 1, observe)
}

const _: fn() -> Result<u8> = || with_threads(Some(1), || Ok(1));
