//! The native module of the Python package.
//!
//! Options come in as JSON and results go out as JSON and bytes. The Python side gives them their
//! signatures and makes the frames.

mod work;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use calibrant::data::Period;
use calibrant::{Error, Result, Sampled, Subject};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use work::{Caller, raised};

fn parse<T: DeserializeOwned>(options: &str) -> Result<T> {
    let json: Value =
        serde_json::from_str(options).map_err(|cause| Error::bad_input(cause.to_string()))?;
    T::deserialize(&json).map_err(|cause| {
        // Every option has a default, so the one at fault fails by itself too.
        let fails =
            |(name, value): &(&String, &Value)| T::deserialize(json!({*name: value})).is_err();
        match json.as_object().and_then(|options| options.iter().find(fails)) {
            Some((name, value)) => {
                Error::bad_input(format!("{name}={value} is not accepted: {cause}"))
            }
            None => Error::bad_input(cause.to_string()),
        }
    })
}

/// Doubles in the machine's order, for NumPy to view.
fn bytes<'py, 'a>(
    py: Python<'py>,
    values: impl Iterator<Item = &'a f64>,
) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, &values.flat_map(|value| value.to_ne_bytes()).collect::<Vec<u8>>())
}

#[pyclass(frozen, module = "calibrant._native")]
struct Output(calibrant::Output);

#[pymethods]
impl Output {
    /// All but the files' contents, as JSON.
    fn parts(&self, py: Python) -> PyResult<String> {
        let calibrant::Output { status, json, text, notes, warnings, error, .. } = &self.0;
        if let Some(error) = error {
            return Err(raised(py, error));
        }
        let files: Vec<&str> = self.0.files().collect();
        Ok(json!([status, json, text, notes, warnings, files]).to_string())
    }

    fn file(&self, py: Python, name: &str) -> Option<Vec<u8>> {
        py.detach(|| self.0.file(name).map(Into::into))
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(&folder)).map_err(|error| raised(py, &error))
    }
}

#[pyclass(frozen, module = "calibrant._native")]
struct Study(Arc<calibrant::Study>);

#[pymethods]
impl Study {
    #[new]
    fn new(caller: Caller, options: String) -> PyResult<Self> {
        caller
            .run(move |_| calibrant::Study::open(&parse(&options)?))
            .map(|study| Self(study.into()))
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn unknowns(&self) -> Vec<String> {
        self.0.unknowns()
    }

    #[getter]
    fn time_unit(&self) -> &str {
        self.0.clock().unit.name()
    }

    fn time(&self, py: Python, text: &str) -> PyResult<f64> {
        self.0.time(text).map_err(|error| raised(py, &error))
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn sample(&self, caller: Caller, options: String, fit: bool) -> PyResult<(Run, Output)> {
        let study = Arc::clone(&self.0);
        let command = if fit { calibrant::calibrate } else { calibrant::sample };
        caller.run(move |watcher| command(&study, &parse(&options)?, watcher)).map(split)
    }

    fn command(&self, caller: Caller, name: String, options: String) -> PyResult<Output> {
        let study = Arc::clone(&self.0);
        let output = caller.run(move |watcher| match &name[..] {
            "fit" => calibrant::fit(&study, &parse(&options)?, watcher),
            "sensitivity" => calibrant::sensitivity(&study, &parse(&options)?, watcher),
            name => of_either(Subject::Study(&study), name, &options, watcher),
        });
        output.map(Output)
    }

    fn simulation(
        &self,
        caller: Caller,
        options: String,
        names: Vec<String>,
    ) -> PyResult<Simulation> {
        let study = Arc::clone(&self.0);
        let compiled = caller.run(move |_| {
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            calibrant::Simulation::new(&study, &parse(&options)?, &names)
        });
        compiled.map(Simulation)
    }

    fn log_density(&self, caller: Caller) -> PyResult<LogDensity> {
        let study = Arc::clone(&self.0);
        caller.run(move |_| calibrant::LogDensity::new(&study)).map(LogDensity)
    }
}

/// The commands that take a study or a run.
fn of_either(
    subject: Subject,
    name: &str,
    options: &str,
    watcher: &dyn calibrant::Watcher,
) -> Result<calibrant::Output> {
    match name {
        "identify" => calibrant::identify(subject, &parse(options)?, watcher),
        "validate" => calibrant::validate(subject, &parse(options)?, watcher),
        "equilibrium" => calibrant::equilibrium(subject, &parse(options)?, watcher),
        "control" => {
            let (problem, options) = parse(options)?;
            calibrant::control(subject, &problem, &options, watcher)
        }
        _ => Err(Error::bad_input(format!("there is no command `{name}` for this"))),
    }
}

#[pyclass(frozen, module = "calibrant._native")]
struct Simulation(calibrant::Simulation);

type Solved<'py> = (Option<[Vec<String>; 3]>, Bound<'py, PyByteArray>, Vec<String>);

#[pymethods]
impl Simulation {
    /// The columns' values one after another, and the warnings. The `first` call also gives what
    /// never changes: the columns' names, the dates and the notes.
    fn solve<'py>(&self, py: Python<'py>, values: Vec<f64>, first: bool) -> PyResult<Solved<'py>> {
        let solved = py.detach(|| self.0.solve(&values)).map_err(|error| raised(py, &error))?;
        let values = bytes(py, solved.columns.iter().flat_map(|column| &column.1));
        let names = solved.columns.into_iter().map(|column| column.0);
        let fixed = first.then(|| [names.collect(), solved.dates.to_vec(), solved.notes]);
        Ok((fixed, values, solved.warnings))
    }
}

#[pyclass(frozen, module = "calibrant._native")]
struct LogDensity(calibrant::LogDensity);

#[pymethods]
impl LogDensity {
    fn at(&self, py: Python, values: Vec<f64>) -> PyResult<(f64, Vec<f64>)> {
        py.detach(|| self.0.at(&values)).map_err(|error| raised(py, &error))
    }
}

#[pyclass(frozen, module = "calibrant._native")]
struct Run(Arc<calibrant::Run>);

fn split(sampled: Sampled) -> (Run, Output) {
    (Run(sampled.run.into()), Output(sampled.output))
}

#[pymethods]
impl Run {
    #[getter]
    fn folder(&self) -> Option<PathBuf> {
        self.0.folder().map(Into::into)
    }

    #[getter]
    fn time_unit(&self) -> &str {
        self.0.study().clock().unit.name()
    }

    fn time(&self, py: Python, text: &str) -> PyResult<f64> {
        self.0.study().time(text).map_err(|error| raised(py, &error))
    }

    #[getter]
    fn has_observations(&self) -> bool {
        self.0.study().has_observations()
    }

    fn member(&self, name: &str) -> Option<(&str, Vec<(&str, &str)>)> {
        self.0.study().member(name)
    }

    /// Chain × draw × unknown.
    fn draws<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        bytes(py, self.0.draws().values.iter())
    }

    /// Chain × draw, for one of the sampler's columns.
    fn statistic<'py>(&self, py: Python<'py>, name: &str) -> Option<Bound<'py, PyByteArray>> {
        Some(bytes(py, self.0.draws().statistic(name)?.iter()))
    }

    /// As CSV, with their warnings.
    fn bands(&self, caller: Caller) -> PyResult<(String, Vec<String>)> {
        let run = Arc::clone(&self.0);
        caller.run(move |_| run.bands().map(|bands| (bands.csv(), bands.warnings.clone())))
    }

    fn command(&self, caller: Caller, name: String, options: String) -> PyResult<Output> {
        let run = Arc::clone(&self.0);
        let output = caller.run(move |watcher| match &name[..] {
            "diagnose" => Ok(calibrant::diagnose(&run)),
            "forecast" => calibrant::forecast(&run, &parse(&options)?),
            "export" => calibrant::export(&run, &parse(&options)?),
            "report" => calibrant::report(&run, parse::<Option<PathBuf>>(&options)?.as_deref()),
            name => of_either(Subject::Run(&run), name, &options, watcher),
        });
        output.map(Output)
    }
}

#[pyfunction]
fn is_run(path: PathBuf) -> bool {
    calibrant::Run::is_at(&path)
}

#[pyfunction]
fn open_run(caller: Caller, folder: PathBuf) -> PyResult<(Run, Output)> {
    caller.run(move |_| {
        let run = calibrant::Run::open(folder)?;
        let output = calibrant::describe(&run)?;
        Ok((Run(run.into()), Output(output)))
    })
}

#[pyfunction]
fn resume(caller: Caller, folder: PathBuf, options: String) -> PyResult<(Run, Output)> {
    caller.run(move |watcher| calibrant::resume(&folder, &parse(&options)?, watcher).map(split))
}

/// That of a study's model, whose table is not read.
#[pyfunction]
fn time_unit(caller: Caller, study: String) -> PyResult<&'static str> {
    caller.run(move |_| Ok(parse::<calibrant::StudyOptions>(&study)?.clock()?.unit.name()))
}

/// A span such as `2 weeks`, as the JSON that options hold.
#[pyfunction]
fn period(py: Python, text: &str) -> PyResult<String> {
    let period = text.parse::<Period>().map_err(|cause| raised(py, &Error::bad_input(cause)))?;
    Ok(json!(period).to_string())
}

/// The commands that take neither a loaded study nor a run.
#[pyfunction]
fn command(caller: Caller, name: String, arguments: String) -> PyResult<Output> {
    let output = caller.run(move |watcher| match &name[..] {
        "check" => {
            parse(&arguments).and_then(|(study, all_rows)| calibrant::check(&study, all_rows))
        }
        "new" => parse::<(PathBuf, _)>(&arguments)
            .and_then(|(folder, from)| calibrant::new(&folder, &from)),
        "diagnose" => calibrant::diagnose_files(&parse::<Vec<PathBuf>>(&arguments)?, true),
        "regions" => {
            let (study, options) = parse(&arguments)?;
            calibrant::calibrate_regions(&study, &options, watcher)
        }
        "list" => Ok(calibrant::list()),
        name => Err(Error::bad_input(format!("there is no command `{name}`"))),
    });
    output.map(Output)
}

#[pyfunction]
fn compare(caller: Caller, runs: Vec<PyRef<Run>>, options: String) -> PyResult<Output> {
    let runs: Vec<_> = runs.iter().map(|run| Arc::clone(&run.0)).collect();
    let output = caller.run(move |watcher| {
        let runs: Vec<_> = runs.iter().map(Arc::as_ref).collect();
        calibrant::compare(&runs, &parse(&options)?, watcher)
    });
    output.map(Output)
}

#[pyfunction]
fn command_line(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| calibrant::cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        LogDensity, Output, Run, Simulation, Study, command, command_line, compare, is_run,
        open_run, period, resume, time_unit,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The Python side words the options that messages mention as keywords.
    #[pymodule_init]
    fn keep_marks(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        calibrant::keep_marks();
        Ok(())
    }
}
