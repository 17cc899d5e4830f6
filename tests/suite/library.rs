//! The functions at the crate's root.

use std::sync::atomic::{AtomicBool, Ordering};

use calibrant::{
    Destination, ErrorKind, FitOptions, ForecastOptions, Input, LogDensity, SampleOptions,
    SensitivityOptions, SimulateOptions, Simulation, Status, Study, StudyOptions, ValidateOptions,
    Watcher,
};

use crate::support::{Scratch, assert_near};

const MODEL: &str = "time day from 0\nparameter k\nparameter start = 100\ncompartment X = start\n\
                     flow X -> : k * X\nobserve X ~ normal(sd = 2)\nk ~ normal(mean = 0.5, sd = 0.2) in [0, 5]";

fn study() -> Study {
    let mut options = StudyOptions::default();
    options.model = Some(Input::text("m.cal", MODEL));
    options.data = Some(Input::table(&[("day", &[1.0, 2.0, 3.0]), ("X", &[75.0, f64::NAN, 40.0])]));
    Study::open(&options).unwrap()
}

#[test]
fn one_seed_gives_the_same_draws_in_memory_in_a_folder_and_from_the_command() {
    let scratch = Scratch::new();
    scratch.write("m.cal", MODEL).write("d.csv", "day,X\n1,75\n3,40\n");
    scratch.run("calibrate m.cal --data d.csv --seed 7 --out command").ok();
    let mut options = SampleOptions::default();
    options.seed = Some(7);
    let in_memory = calibrant::calibrate(&study(), &options, &()).unwrap().run;
    assert!(in_memory.folder().is_none() && in_memory.fit().is_some());
    assert!(in_memory.draws().values.iter().eq(&scratch.draws("command", "k")));
    options.out = Some(Destination::Exactly(scratch.path("library")));
    calibrant::calibrate(&study(), &options, &()).unwrap();
    assert_eq!(scratch.chains("library"), scratch.chains("command"));

    let forecast = calibrant::forecast(&in_memory, &ForecastOptions::to(6)).unwrap();
    scratch.run("forecast command --to 6").ok();
    let bands = scratch.read("command/forecast/bands.csv");
    assert_eq!(forecast.file("bands.csv").unwrap(), bands.as_bytes());
    assert!(in_memory.forecast().is_some());
}

#[test]
fn compiled_handles_give_the_closed_form() {
    let simulation = Simulation::new(&study(), &SimulateOptions::to(2.0), &["start", "k"]).unwrap();
    for (start, k) in [(10.0, 0.1), (3.0, 2.0_f64)] {
        let solved = simulation.solve(&[start, k]).unwrap();
        assert_near(solved.columns[1].1[2], start * (-2.0 * k).exp(), 1e-8);
    }
    assert_eq!(simulation.solve(&[1.0]).unwrap_err().kind(), ErrorKind::BadInput);

    let density = LogDensity::new(&study()).unwrap();
    let exact = |k: f64| {
        let misses = [(1.0, 75.0), (3.0, 40.0)].map(|(t, y)| (100.0 * (-k * t).exp() - y) / 2.0);
        -0.5 * (misses[0].powi(2) + misses[1].powi(2) + ((k - 0.5) / 0.2).powi(2))
    };
    let [(low, _), (high, gradient)] = [0.25, 0.35].map(|k| density.at(&[k]).unwrap());
    assert_near(high - low, exact(0.35) - exact(0.25), 1e-6);
    assert_near(gradient[0], (exact(0.35 + 1e-6) - exact(0.35 - 1e-6)) / 2e-6, 1e-6);
    assert_eq!(density.at(&[-0.1]).unwrap().0, f64::NEG_INFINITY);
}

/// Asks for a stop at the first sign of progress.
#[derive(Default)]
struct Impatient(AtomicBool);

impl Watcher for Impatient {
    fn should_stop(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    fn progress(&self, _: &str, _: usize, _: usize) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn long_work_stops_when_its_watcher_says_so() {
    let study = study();
    let sampled = calibrant::sample(&study, &SampleOptions::default(), &Impatient(true.into()));
    let varied =
        calibrant::sensitivity(&study, &SensitivityOptions::default(), &Impatient::default());
    let mut checks = ValidateOptions::default();
    checks.sbc = Some(10_000);
    let checked = calibrant::validate(&study, &checks, &Impatient::default());
    for error in [sampled.err(), varied.err(), checked.err()] {
        assert_eq!(error.unwrap().kind(), ErrorKind::Interrupted);
    }
    let mut options = FitOptions::default();
    options.starts = Some(50_000);
    let fit = calibrant::fit(&study, &options, &Impatient::default()).unwrap();
    assert!(fit.status == Status::Interrupted && fit.json["exit_flag"] == -1);
}

#[test]
fn the_library_and_the_command_give_messages_already_worded() {
    let mut options = SampleOptions::default();
    options.draws = Some(20);
    let calibrant::Sampled { run, output, .. } =
        calibrant::sample(&study(), &options, &()).unwrap();
    assert!(output.text.contains("--draws"), "{}", output.text);
    assert!(output.warnings.concat().contains("`calibrant diagnose`"), "{:?}", output.warnings);
    assert!(run.diagnosis().verdict.problems.iter().any(|found| found.advice.contains("--draws")));
    options.chains = Some(0);
    let error = calibrant::sample(&study(), &options, &()).err().unwrap();
    assert!(error.to_string().starts_with("--chains"), "{error}");
    let scratch = Scratch::new();
    scratch.write("m.cal", MODEL).write("d.csv", "day,X\n1,75\n3,40\n");
    let ran = scratch.run("calibrate m.cal --data d.csv --draws 20 --out r").exits(3);
    assert!(ran.stdout.contains("--draws") && scratch.read("r/report.html").contains("--draws"));
    let forecast = scratch.run("forecast r --to 5 --json").ok();
    let files =
        ["report.html", "figures/forecast.svg", "forecast/forecast.json", "fit.json", "run.json"];
    let written = files.map(|name| scratch.read(&format!("r/{name}"))).concat();
    assert!(
        ![ran.stdout, ran.stderr, forecast.stdout, forecast.stderr, written]
            .concat()
            .contains(['⟨', '\u{fdd0}'])
    );
}
