//! Drives the real binary in a scratch folder.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use calibrant::{Input, LogDensity, Study, StudyOptions};

/// An empty folder that is removed afterwards.
pub struct Scratch(tempfile::TempDir);

/// What a command did.
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    /// Copies a run folder of the repository.
    pub fn copy(&self, run: &str, name: &str) {
        for folder in ["", "inputs", "checkpoints"] {
            let files =
                std::fs::read_dir(repository(run).join(folder)).into_iter().flatten().flatten();
            for file in files.filter(|file| file.path().is_file()) {
                let path = format!("{name}/{folder}/{}", file.file_name().display());
                self.write(&path, std::fs::read(file.path()).unwrap());
            }
        }
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    /// The binary, set to run in this folder.
    pub fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_calibrant"));
        command.current_dir(self.0.path());
        command
    }

    /// Runs the binary with arguments that are separated by spaces.
    pub fn run(&self, arguments: &str) -> Ran {
        self.run_with(&arguments.split_whitespace().collect::<Vec<_>>())
    }

    pub fn run_with(&self, arguments: &[&str]) -> Ran {
        let output = self.command().args(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran {
            code: output.status.code().unwrap_or(-1),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    /// Asserts that standard error holds `words`, however its lines are wrapped.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        let flat = self.stderr.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(flat.contains(words), "no `{words}` in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|cause| panic!("{cause}:\n{}", self.stdout))
    }

    /// Of `check --json`, one number of each row that is fitted, such as its `time` or `value`.
    #[track_caller]
    pub fn fitted(&self, key: &str) -> Vec<f64> {
        let json = self.json();
        let rows =
            json["series"].as_array().unwrap().iter().flat_map(|it| it["rows"].as_array().unwrap());
        rows.filter(|row| row["use"] == "fitted").map(|row| number(&row[key])).collect()
    }

    /// Standard output as columns of numbers.
    pub fn columns(&self) -> HashMap<String, Vec<f64>> {
        columns(&self.stdout)
    }
}

/// A CSV text as columns of numbers. Comment lines are skipped, and other text becomes NaN.
pub fn columns(csv: &str) -> HashMap<String, Vec<f64>> {
    let mut lines = csv.lines().filter(|line| !line.starts_with('#'));
    let mut is_quoted = false;
    let headings = lines.next().unwrap().split(|letter| {
        is_quoted ^= letter == '"';
        letter == ',' && !is_quoted
    });
    let names: Vec<&str> = headings.map(|name| name.trim_matches('"')).collect();
    let rows: Vec<Vec<f64>> = lines
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect())
        .collect();
    let column = |(index, name): (usize, &&str)| {
        (name.to_string(), rows.iter().map(|row| row[index]).collect())
    };
    names.iter().enumerate().map(column).collect()
}

/// A file of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A scratch folder that holds the files of an input which once gave a wrong answer.
pub fn fault(name: &str) -> Scratch {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(repository("tests/fixtures/faults").join(name)).unwrap() {
        let entry = entry.unwrap();
        std::fs::copy(entry.path(), scratch.0.path().join(entry.file_name())).unwrap();
    }
    scratch
}

/// Asserts that `value` is within a relative `tolerance` of `expected`.
#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance * expected.abs(),
        "{value} is not within {tolerance} of {expected}"
    );
}

/// A `bands.csv`.
pub struct Bands(pub Vec<Vec<String>>);

impl Bands {
    pub fn parse(csv: &str) -> Self {
        let headings = csv.lines().next().unwrap().trim_end_matches(",date");
        assert_eq!(headings, "scenario,series,time,kind,level,value");
        Self(csv.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect())
    }

    /// The value of the one row that starts with `key`, such as `baseline,S,2015,expected,0.5`.
    #[track_caller]
    pub fn at(&self, key: &str) -> f64 {
        let key: Vec<&str> = key.split(',').collect();
        let rows: Vec<_> = self.0.iter().filter(|row| row[..5] == key).collect();
        assert_eq!(rows.len(), 1, "rows for {key:?}");
        rows[0][5].parse().unwrap()
    }

    /// The times at which a series has bands.
    pub fn times(&self, series: &str) -> Vec<f64> {
        let rows = self.0.iter().filter(|row| row[0] == "baseline" && row[1] == series);
        let mut times: Vec<f64> = rows.map(|row| row[2].parse().unwrap()).collect();
        times.dedup();
        times
    }
}

/// A stock that decays from 1000 at an unknown rate, as the folder `decay`. All about it has a
/// closed form, and it samples in milliseconds.
pub fn decay() -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "decay/model.cal",
        "time year from 2010\ncompartment X = 1000\ncompartment Y = 0\nparameter κ\n\
         flow loss = X -> Y : κ * X\noutput lost = total(loss)\n\
         observe lost ~ lognormal(sd = 0.1)\nκ ~ lognormal(median = 0.2, sd = 0.5)\n",
    );
    scratch.write("decay/data.csv", "time,lost\n2010,181\n2011,148\n2012,122\n");
    scratch
}

impl Scratch {
    /// The text of each of a run's four chain files.
    pub fn chains(&self, run: &str) -> Vec<String> {
        (1..=4).map(|chain| self.read(&format!("{run}/chain-{chain}.csv"))).collect()
    }

    /// One unknown's draws, from all four chains.
    pub fn draws(&self, run: &str, name: &str) -> Vec<f64> {
        self.chains(run).iter().flat_map(|chain| columns(chain).remove(name).unwrap()).collect()
    }
}

impl Ran {
    /// Asserts that a run was saved, whether or not it is long enough to pass its diagnostics.
    #[track_caller]
    pub fn saved(self) -> Self {
        let code = if self.code == 3 { 3 } else { 0 };
        self.exits(code)
    }
}

#[track_caller]
pub fn number(value: &serde_json::Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// Daily counts whose rate doubles for a time, in `m.cal` and `d.csv`.
///
/// Trying every start and end, with the rate in closed form, gives a least negative log likelihood
/// of 150.476, for a start in (16, 17]. Starts from 14 to 21 come within 1.92 of it.
pub fn two_change_points() -> Scratch {
    let model = "time day from 0\ndiscrete\nparameter start\nparameter length\nparameter rate\n\
                 compartment X = 0\nflow new = -> X : rate * (1 + pulse(start, start + length))\n\
                 output y = total(new)\nobserve y ~ poisson()\n\
                 start ~ uniform(low = 0, high = 40)\nlength ~ uniform(low = 1, high = 40)\n\
                 rate ~ gamma(shape = 2, rate = 0.2)";
    let counts = [
        7, 9, 8, 11, 8, 9, 6, 5, 1, 12, 3, 3, 10, 9, 4, 11, 7, 11, 10, 11, 10, 14, 13, 14, 10, 11,
        12, 21, 10, 6, 13, 11, 20, 19, 17, 15, 18, 13, 12, 13, 12, 5, 5, 3, 8, 7, 8, 10, 7, 6, 3,
        5, 4, 8, 9, 5, 10, 7, 4, 7,
    ];
    let rows: String = counts.iter().zip(0..).map(|(y, day)| format!("{day},{y}\n")).collect();
    study(model, &format!("day,y\n{rows}"))
}

/// Counts that start abruptly on day 12, in `m.cal` and `d.csv`.
///
/// They are impossible if the onset is later. SciPy gives a least negative log likelihood of 55.7015.
pub fn abrupt_onset() -> Scratch {
    let model = "time day from 0\nparameter onset\nparameter a\nparameter k\n\
                 output y = a * if(t >= onset, exp(-k * (t - onset)), 0)\nobserve y ~ poisson()\n\
                 onset ~ uniform(low = 0, high = 30)\na ~ lognormal(median = 20, sd = 1)\n\
                 k ~ lognormal(median = 0.1, sd = 1)";
    let counts = [
        20, 20, 14, 10, 15, 11, 11, 10, 10, 7, 8, 4, 2, 6, 6, 5, 2, 3, 3, 7, 2, 1, 2, 2, 2, 0, 1, 2,
    ];
    let days = [0; 12].iter().chain(&counts).zip(0..);
    let rows: String = days.map(|(y, day)| format!("{day},{y}\n")).collect();
    study(model, &format!("day,y\n{rows}"))
}

/// `m.cal`, in which `deaths` come at a constant rate `k` in the given `time`, and `d.csv`.
pub fn steady_deaths(time: &str, table: &str) -> Scratch {
    let model = format!(
        "time {time}\nparameter k\ncompartment X = 0\nflow f = -> X : k\noutput deaths = total(f)\n\
         observe deaths ~ poisson()\nk ~ gamma(shape = 1, rate = 0.001)\n"
    );
    study(&model, table)
}

/// A scratch folder with `m.cal` and `d.csv`.
pub fn study(model: &str, table: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.cal", model).write("d.csv", table);
    scratch
}

/// The trajectory of a model, under a scenario unless that is empty.
#[track_caller]
pub fn trajectory(model: &str, scenario: &str, flags: &str) -> HashMap<String, Vec<f64>> {
    let scratch = Scratch::new();
    scratch.write("m.cal", model).write("s.cal", scenario);
    let scenario = if scenario.is_empty() { "" } else { "--scenario s.cal" };
    scratch.run(&format!("simulate m.cal {scenario} {flags}")).ok().columns()
}

/// Asserts that each value is within `error` of the one expected.
#[track_caller]
pub fn assert_within(values: &[f64], expected: &[f64], error: f64) {
    let is_near = |(value, expected): (&f64, &f64)| (value - expected).abs() <= error;
    let agree = values.len() == expected.len() && values.iter().zip(expected).all(is_near);
    assert!(agree, "{values:?} is not {expected:?}");
}

/// A scratch folder with the study `s`.
pub fn study_folder(model: &str, table: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("s/model.cal", model).write("s/data.csv", table);
    scratch
}

/// The log density of a model and a table, solved tightly.
#[track_caller]
pub fn density(model: &str, table: &str) -> LogDensity {
    let mut options = StudyOptions::default();
    options.model = Some(Input::text("m.cal", model));
    options.data = Some(Input::text("d.csv", table));
    LogDensity::new(&Study::open(&options).unwrap_or_else(|error| panic!("{error}"))).unwrap()
}

/// Asserts that the gradient at `x` equals central differences, and is not trivially zero.
#[track_caller]
pub fn assert_gradient(density: &LogDensity, x: &[f64], context: &str) {
    for (index, slope) in density.at(x).unwrap().1.into_iter().enumerate() {
        let step = 1e-4 * x[index].abs();
        let [above, below] = [step, -step].map(|offset| {
            let mut moved = x.to_vec();
            moved[index] += offset;
            density.at(&moved).unwrap().0
        });
        let expected = (above - below) / (2.0 * step);
        let is_near = (slope - expected).abs() < 1e-4 * expected.abs();
        assert!(is_near, "unknown {index}: {slope}, not {expected}, in\n{context}");
    }
}

/// Asserts that an unknown's posterior mean is within four standard errors of `mean`, and its sd
/// within a tenth of `sd`.
#[track_caller]
pub fn assert_posterior(diagnosis: &serde_json::Value, name: &str, mean: f64, sd: f64) {
    let found = &diagnosis["parameters"][name];
    let error = sd / number(&found["ess_bulk"]).sqrt();
    assert!((number(&found["mean"]) - mean).abs() < 4.0 * error, "{name}: {found}, not {mean}");
    assert_near(number(&found["sd"]), sd, 0.1);
}
