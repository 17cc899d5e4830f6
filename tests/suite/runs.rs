//! The run folder: stopped, resumed, extended, moved, damaged and contended for.

use std::fs;
use std::ops::ControlFlow;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use calibrant::run::{self, Destination, Extension, Plan, Watcher};
use calibrant::study::{Parts, Study, StudyFiles};
use rand::{RngExt, SeedableRng};

use crate::support::{Bands, Scratch, assert_near, decay};

/// Starts the binary, and returns once it has made the file `awaited`.
fn start(scratch: &Scratch, arguments: &str, awaited: &str) -> Child {
    let mut command = scratch.command();
    command.args(arguments.split(' ')).stdout(Stdio::null()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    while !scratch.path(awaited).exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_micros(200));
    }
    child
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

#[test]
fn fifty_kills_at_random_moments_all_resume_to_the_same_draws() {
    let scratch = decay();
    let sample = "sample decay --warmup 4000 --draws 1000 --target-ess 4000";
    let mut whole = start(&scratch, &format!("{sample} --out whole"), "whole/run.json");
    let begun = Instant::now();
    assert!(whole.wait().unwrap().success());
    let (length, expected) = (begun.elapsed(), scratch.chains("whole"));
    let mut rng = calibrant::Rng::seed_from_u64(1);
    let mut caught_unfinished = 0;
    for round in 0..25 {
        let run = format!("run-{round}");
        for arguments in [format!("{sample} --out {run}"), format!("sample --resume {run}")] {
            let child = start(&scratch, &arguments, &format!("{run}/run.json"));
            std::thread::sleep(length.mul_f64(rng.random()));
            kill(child);
            caught_unfinished +=
                usize::from(scratch.read(&format!("{run}/run.json")).contains("unfinished"));
        }
        scratch.run(&format!("sample --resume {run}")).ok();
        assert!(scratch.chains(&run) == expected, "{run} differs");
        assert_eq!(scratch.read(&format!("{run}/summary.csv")), scratch.read("whole/summary.csv"));
    }
    assert!(caught_unfinished > 0);
}

/// Stops a run once a chain has made this many iterations.
struct StopAt(usize);

impl Watcher for StopAt {
    fn advanced(&self, _chain: usize, iterations: usize) -> ControlFlow<()> {
        if iterations >= self.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

#[test]
fn a_run_stopped_all_through_warm_up_and_sampling_goes_on_from_its_checkpoints() {
    let scratch = Scratch::new();
    scratch.run("sample tennessee --warmup 150 --draws 100 --out whole").exits(3);
    let study =
        Study::load(StudyFiles::locate(Some("tennessee".as_ref()), Parts::default()).unwrap())
            .unwrap();
    let mut plan = Plan::default();
    (plan.settings.warmup, plan.settings.draws, plan.until_converged) = (150, 100, false);
    let path = scratch.path("run");
    assert!(run::sample(&study, &plan, &Destination::Exactly(path.clone()), &StopAt(1)).is_err());
    for iterations in [30, 70, 110, 149, 190] {
        assert!(run::resume(&path, &Extension::default(), &StopAt(iterations)).is_err());
    }
    scratch.run("forecast run --to 2020").exits(2).says("unfinished").says("--resume run");

    // Damage to an unfinished run costs only time.
    scratch.write("run/checkpoints/chain-1.json", scratch.read("run/checkpoints/chain-2.json"));
    scratch.write("run/chain-3.csv", "");
    scratch.write("run/chain-4.csv", scratch.read("run/chain-4.csv") + "-140.5,0.9,0.");
    let ran =
        scratch.run("sample --resume run").exits(3).says("checkpoints/chain-1.json is damaged");
    assert!(!ran.stderr.contains("chain-2") && !ran.stderr.contains("chain-4"), "{}", ran.stderr);
    assert_eq!(scratch.chains("run"), scratch.chains("whole"));
}

#[test]
fn fifty_and_fifty_draws_equal_a_hundred() {
    for sampler in ["nuts", "metropolis"] {
        let scratch = Scratch::new();
        let sample = format!("sample tennessee --warmup 60 --sampler {sampler}");
        scratch.run(&format!("{sample} --draws 100 --out whole")).exits(3);
        scratch.run(&format!("{sample} --draws 50 --out halves")).exits(3);
        scratch.run("sample --resume halves --draws 100").exits(3);
        assert_eq!(scratch.chains("halves"), scratch.chains("whole"));
        scratch.run("sample --resume halves --draws 50").exits(2).says("already has 100");
        scratch.run("sample --resume halves --seed 2").exits(2).says("--seed");
        scratch.run("sample --resume halves").exits(3).says("already complete");
        assert_eq!(scratch.chains("halves"), scratch.chains("whole"));
    }
}

#[test]
fn an_extension_renews_the_bands_and_marks_the_forecast_as_stale() {
    let scratch = decay();
    scratch.run("calibrate decay --draws 100 --out whole").exits(3);
    scratch.run("calibrate decay --draws 50 --out halves").exits(3);
    scratch.run("forecast halves --to 2015").ok().says("fail their diagnostics");
    scratch.run("sample --resume halves --draws 100").exits(3).says("earlier draws");
    assert_eq!(scratch.read("halves/bands.csv"), scratch.read("whole/bands.csv"));
}

#[cfg(unix)]
#[test]
fn a_disk_that_fills_loses_nothing() {
    let scratch = decay();
    scratch.run("sample decay --out whole").ok();
    // A limit on the size of files makes a write fail part of the way, as a full disk does.
    let limited = std::process::Command::new("sh")
        .args(["-c", "trap '' XFSZ; ulimit -f 40; exec \"$0\" sample decay --out run"])
        .arg(scratch.command().get_program())
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    assert_eq!(limited.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&limited.stderr).contains("--resume run"));
    scratch.run("sample --resume run").ok();
    assert_eq!(scratch.chains("run"), scratch.chains("whole"));
}

#[test]
fn a_second_writer_is_refused_until_the_first_dies() {
    let scratch = Scratch::new();
    let first = start(
        &scratch,
        "sample tennessee --warmup 10000000 --threads 1 --out run",
        "run/chain-1.csv",
    );
    let (resumed, again) =
        (scratch.run("sample --resume run"), scratch.run("sample tennessee --out run"));
    kill(first);
    resumed.exits(2).says("in use");
    again.exits(2).says("already holds a run");
    let stopped = run::resume(scratch.path("run"), &Extension::default(), &StopAt(1));
    assert!(stopped.is_err_and(|error| error.to_string().contains("interrupted")));
}

#[test]
fn out_never_destroys_files() {
    let scratch = decay();
    scratch.write("mine/bands.csv", "mine");
    scratch.run("sample decay --out mine").exits(2).says("not empty");
    scratch.run("sample decay --out mine/bands.csv").exits(2);
    fs::create_dir(scratch.path("empty")).unwrap();
    scratch.run("sample decay --out empty").ok();
    scratch.run("forecast empty --to 2015 --out mine").exits(2).says("not empty");
    assert_eq!(scratch.read("mine/bands.csv"), "mine");
    assert_eq!(fs::read_dir(scratch.path("mine")).unwrap().count(), 1);
}

#[test]
fn a_moved_folder_needs_nothing_outside_itself() {
    let (here, there) = (decay(), Scratch::new());
    here.run("sample decay --until 2011 --out run").ok();
    here.run("forecast run --to 2015 --out before").ok();
    fs::remove_dir_all(here.path("decay")).unwrap();
    fs::rename(here.path("run"), there.path("moved")).unwrap();
    assert_eq!(there.run("forecast moved --to 2015 --json").ok().json()["data_end"], 2012.0);
    assert_eq!(there.read("moved/forecast/bands.csv"), here.read("before/bands.csv"));
    there.run("sample --resume moved --draws 1100").ok();
}

/// It was made by `calibrant calibrate tennessee --draws 700 --out chains/example`. A change to a
/// chain's state or to the sampler's coordinates fails here, since users' runs could not be extended.
#[test]
fn the_committed_run_of_format_1_opens_forecasts_and_extends() {
    let scratch = Scratch::new();
    scratch.copy("chains/example", "run");
    let stored = run::Run::open(scratch.path("run")).unwrap();
    assert!(stored.fit().is_some());
    scratch.run("forecast run --to 2023").ok();
    let median =
        |name| Bands::parse(&scratch.read(name)).at("baseline,heroin_use,2018,expected,0.5");
    assert_near(median("run/forecast/bands.csv"), median("run/bands.csv"), 1e-5);
    let (before, length) = (&stored.draws().values, stored.diagnosis().draws);
    scratch.run(&format!("sample --resume run --draws {}", length + 20)).saved();
    let extended = run::Run::open(scratch.path("run")).unwrap();
    assert_eq!(extended.diagnosis().draws, length + 20);
    assert_eq!(extended.draws().values.slice(ndarray::s![.., ..length, ..]), before);
}

#[test]
fn a_damaged_run_is_never_taken_for_a_whole_one() {
    let scratch = decay();
    scratch.run("sample decay --draws 50 --out run").exits(3);
    type Damage = fn(&str) -> String;
    let damages: [(&str, Damage, &str); 9] = [
        (
            "chain-2.csv",
            |text| text[..=text.trim_end().rfind('\n').unwrap()].into(),
            "chain-2.csv is cut short",
        ),
        ("chain-2.csv", |text| text.replace(",0.1", ",0.2"), "chain-2.csv has changed"),
        (
            "chain-2.csv",
            |text| format!("{text}{}\n", text.lines().last().unwrap()),
            "chain-2.csv has changed",
        ),
        ("chain-2.csv", |text| text.replace('κ', "k"), "chain-2.csv has changed"),
        ("inputs/model.cal", |text| text.replace("1000", "2000"), "inputs/model.cal has changed"),
        ("run.json", |text| text[..100].into(), "run.json cannot be read"),
        ("run.json", |_| "[]".into(), "run.json cannot be read"),
        ("run.json", |text| text.replace("\"chains\": 4", "\"chains\": 0"), "contradicts itself"),
        ("run.json", |_| "{\"format\": 3}".into(), "format version 3"),
    ];
    for (name, damage, cause) in damages {
        let name = format!("run/{name}");
        let whole = scratch.read(&name);
        scratch.write(&name, damage(&whole));
        scratch.run("forecast run --to 2015").exits(2).says(cause);
        scratch.run("sample --resume run --draws 60").exits(2).says(cause);
        assert_eq!(scratch.read(&name), damage(&whole));
        scratch.write(&name, whole);
    }
    fs::remove_file(scratch.path("run/checkpoints/chain-1.json")).unwrap();
    scratch.run("sample --resume run --draws 60").exits(2).says("cannot be extended");
    scratch.run("forecast run --to 2015").ok();
    fs::remove_file(scratch.path("run/chain-4.csv")).unwrap();
    scratch.run("forecast run --to 2015").exits(2).says("chain-4.csv is missing");
    scratch.run("forecast decay --to 2015").exits(2).says("not a run");
}
