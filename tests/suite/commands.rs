//! What every front end shares: calls by name, typed results, what is protected, codes and stopping.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use calibrant::{
    Code, CompareOptions, ErrorKind, FitOptions, ForecastOptions, Input, Operand, Reply, Result,
    Run, Status, StudyOptions, Watcher,
};
use serde_json::{Value, json};

use crate::support::{Scratch, assert_near, decay, number};

const PROBLEM: &str = "plan from 2013 to 2015 every 1\ncontrol κ in [0, 1]\nminimise X";

/// The study `decay`, calibrated into `run`.
fn calibrated() -> Scratch {
    let scratch = decay();
    scratch.run("calibrate decay --out run").ok();
    scratch
}

fn watched(scratch: &Scratch, line: &str, options: &Value, watcher: &dyn Watcher) -> Result<Reply> {
    let mut words = line.split(' ');
    let name = words.next().unwrap();
    let operands = words.map(|path| StudyOptions::of(scratch.path(path)).into()).collect();
    calibrant::call(name, operands, options, watcher)
}

/// `line` is a command's name and the paths of its operands.
fn call(scratch: &Scratch, line: &str, options: Value) -> Result<Reply> {
    watched(scratch, line, &options, &())
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files.extend(contents(&path));
        } else {
            files.insert(path.clone(), std::fs::read(path).unwrap());
        }
    }
    files
}

#[test]
fn a_call_by_name_gives_what_the_flags_give_and_writes_nothing() {
    let scratch = calibrated();
    let before = contents(&scratch.path(""));
    let cases = [
        (
            "fit decay",
            "--starts 3 --x0 κ=0.3 --seed 5",
            json!({"starts": 3, "x0": {"κ": 0.3}, "seed": 5}),
        ),
        ("simulate decay", "--to 2012 --set κ=0.5", json!({"to_date": "2012", "set": {"κ": 0.5}})),
        (
            "sensitivity decay",
            "--method prcc -n 64 --at 2012 --constraints keep",
            json!({"method": "prcc", "samples": 64, "at": [2012], "keep_constraints": true}),
        ),
        ("identify run", "--at 2015", json!({"at_date": "2015"})),
        ("validate run", "--check posterior", json!({"check": ["posterior"]})),
        ("check decay", "", json!({})),
        ("list", "", json!({})),
    ];
    let replies = cases.clone().map(|(line, _, options)| call(&scratch, line, options).unwrap());
    for line in ["export run", "report run", "diagnose run"] {
        assert!(call(&scratch, line, json!({})).unwrap().files().count() > 1);
    }
    assert!(call(&scratch, "sample decay", json!({})).unwrap().result.unwrap().folder().is_none());
    assert!(contents(&scratch.path("")) == before);
    for ((line, flags, _), reply) in cases.iter().zip(replies) {
        let printed = scratch.run(&format!("{line} {flags} --json")).ok().json().to_string();
        let called = reply.json.to_string().replace(scratch.path("").to_str().unwrap(), "");
        assert_eq!(called, printed, "{line}");
    }
}

#[test]
fn a_call_by_name_refuses_what_the_flags_refuse() {
    let scratch = decay();
    for (line, options, words) in [
        ("fti decay", json!({}), "no command"),
        ("fit", json!({}), "one study or run"),
        ("fit decay", json!({"strats": 3}), "strats=3"),
        ("sample decay", json!({"drawz": 3}), "drawz=3"),
        ("sample decay", json!({"sampler": "hmc"}), "sampler="),
        ("fit decay", json!({"starts": 3, "start_table": "s.csv"}), "--starts"),
        ("control decay", json!({"problem": "p.cal", "to": "3"}), "--problem"),
    ] {
        let error = call(&scratch, line, options).err().unwrap();
        assert_eq!((error.kind(), error.code()), (ErrorKind::BadInput, Code::BadOption), "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_study_opens_with_the_values_that_it_needs_and_the_scenario_keeps_its_own() {
    let mut study = StudyOptions::default();
    let model = "time day from 0\nparameter k\ncompartment X = 1\nflow X -> : k * X";
    study.model = Some(Input::text("m.cal", model));
    let scenario = json!({"name": "s.cal", "text": "parameter later = 0\nfrom 1 set k = later"});
    let options = json!({"to": 2, "set": {"k": 0.5, "later": 2}, "scenario": scenario});
    let reply = calibrant::call("simulate", vec![Operand::from(study)], &options, &()).unwrap();
    assert_near(number(&reply.json["X"][2]), (-2.5_f64).exp(), 1e-8);
}

#[test]
fn no_front_end_replaces_a_runs_own_results() {
    let scratch = calibrated();
    let folder = scratch.path("run");
    let run = Run::open(&folder).unwrap();
    let mut options = ForecastOptions::to(2020);
    options.out = Some(scratch.path("forecast"));
    let before = contents(&folder);
    let by_name = call(&scratch, "fit decay", json!({"out": folder})).err();
    let fit = FitOptions::default().run(run.study(), &()).unwrap().save(&folder).err();
    let bands = options.run(&run, &()).unwrap().save(&folder).err();
    let other = call(&scratch, "sample decay", json!({"seed": 2})).unwrap().save(&folder).err();
    for error in [by_name, fit, bands, other] {
        assert_eq!(error.unwrap().code(), Code::WouldOverwrite);
    }
    let printed = scratch.run("fit decay --out run --json").exits(2).json();
    assert_eq!(printed["error"]["code"], "would_overwrite");
    calibrant::describe(&run).unwrap().save(&folder).unwrap();
    assert!(contents(&folder) == before);
}

#[test]
fn a_validation_in_the_runs_own_folder_clears_the_last_however_that_is_named() {
    let scratch = calibrated();
    scratch.run("validate run --check loo").ok();
    assert!(scratch.path("run/validation/loo.csv").exists());
    let options = json!({"check": ["posterior"], "out": scratch.path("run/validation")});
    call(&scratch, "validate run", options).unwrap();
    assert!(!scratch.path("run/validation/loo.csv").exists());
}

#[test]
fn rust_callers_get_typed_results() {
    let scratch = calibrated();
    let run = Run::open(scratch.path("run")).unwrap();
    // Each year's loss is exp(-κ) of the last's, and the table's ratios are 0.818 and 0.824.
    let fit = FitOptions::default().run(run.study(), &()).unwrap();
    assert_near(number(&json!(fit.result.best.unwrap().values)["κ"]), 0.2, 0.01);
    let compared = CompareOptions::default().run(&[&run, &run], &()).unwrap();
    assert_eq!(compared.result.runs.len(), 2);
    let problem = Input::text("p.cal", PROBLEM);
    let options = calibrant::ControlOptions::default();
    let policy = options.run(run.study(), &problem, &()).unwrap().result;
    assert_near(policy.objective, 1000.0 * (-3.0 * 0.2 - 2.0_f64).exp(), 1e-5);
}

#[test]
fn json_has_the_codes_of_errors_and_warnings() {
    let scratch = decay();
    for (line, code) in [
        ("fit decay --max-time 0", "bad_option"),
        ("fit decay --no-such-flag", "bad_option"),
        ("simulate decay --to 2012 --rtol 1", "bad_option"),
        ("check bad.cal", "unknown_name"),
    ] {
        scratch.write("bad.cal", "time day from 0\ncompartment X = 1\nflow X -> : k * X");
        let ran = scratch.run(&format!("{line} --json")).exits(2);
        let error = ran.json()["error"].clone();
        assert_eq!(error["code"], code, "{line}");
        ran.says(error["message"].as_str().unwrap());
        assert_eq!(scratch.run(line).exits(2).stdout, "");
    }
    let has = |line: &str, code: &str| {
        let json = scratch.run(&format!("{line} --json")).saved().json();
        json["messages"].as_array().unwrap().iter().any(|message| message["code"] == code)
    };
    assert!(!has("sample decay --out good", "chains_fail"));
    for line in ["sample decay --draws 20 --out r", "diagnose r", "export r", "equilibrium r"] {
        assert!(has(line, "chains_fail"), "{line}");
    }
}

#[test]
fn a_result_that_cannot_be_saved_is_still_printed() {
    let scratch = decay();
    scratch.write("taken", "");
    let json = scratch.run("fit decay --starts 2 --out taken --json").exits(1).json();
    assert!(json["best"].is_object() && json["error"]["code"].is_string(), "{json}");
}

/// Says to stop once it has been asked this many times.
struct StopsAfter(AtomicUsize);

impl Watcher for StopsAfter {
    fn should_stop(&self) -> bool {
        let Self(left) = self;
        left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1)).is_err()
    }
}

#[test]
fn every_long_command_stops_in_the_middle_and_leaves_nothing() {
    let scratch = calibrated();
    scratch.run("forecast run --to 2014").ok();
    let before = contents(&scratch.path(""));
    let out = scratch.path("out");
    let problem = json!({"name": "p.cal", "text": PROBLEM});
    for (line, options) in [
        ("forecast run", json!({"to": "2030"})),
        ("export run", json!({"to": "2030", "out": out})),
        ("report run", json!({"out": out})),
        ("compare run run", json!({})),
        ("validate run", json!({"out": out})),
        ("identify run", json!({"out": out})),
        ("equilibrium run", json!({})),
        ("control run", json!({"problem": problem, "out": out})),
        ("sensitivity decay", json!({"out": out})),
        ("calibrate decay", json!({})),
        ("check decay", json!({})),
        ("diagnose run", json!({"out": out})),
        ("diagnose run/chain-1.csv run/chain-2.csv", json!({"out": out})),
        ("simulate decay", json!({"to_date": "2030"})),
    ] {
        for patience in [0, 1] {
            let stopped = watched(&scratch, line, &options, &StopsAfter(patience.into()));
            let error = stopped.err().unwrap_or_else(|| panic!("`{line}` went on"));
            assert_eq!(Status::of(&error).exit_code(), 130, "{line}: {error}");
            assert!(contents(&scratch.path("")) == before, "{line}");
        }
    }
}

#[test]
fn bands_that_are_stopped_are_not_kept() {
    let run = calibrant::Run::open(calibrated().path("run")).unwrap();
    let error = run.prepare_bands(&StopsAfter(100.into())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Interrupted);
    assert!(run.messages().is_empty() && run.bands().is_ok());
}

#[test]
fn the_tuning_of_a_hierarchy_can_be_stopped() {
    let study = calibrant::Study::open(&calibrant::StudyOptions::of("tennessee-drift")).unwrap();
    let error = calibrant::Posterior::watched(&study, &StopsAfter(0.into())).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Interrupted);
}

#[test]
fn check_list_new_and_regions_give_typed_results() {
    use calibrant::{CheckOptions, Checked, ListOptions, NewOptions, SampleOptions, StudyOptions};

    let bundled = ListOptions::default().run().result;
    let tennessee = bundled.studies.iter().find(|study| study.name == "tennessee").unwrap();
    assert!(bundled.models.contains(&tennessee.model) && bundled.data.contains(&tennessee.data));

    let scratch = decay();
    let written =
        NewOptions::at(scratch.path("copy")).run(&StudyOptions::of(scratch.path("decay")));
    assert!(written.unwrap().result.contains(&scratch.path("copy").join("model.cal")));
    let mut copy = StudyOptions::of(scratch.path("copy"));
    let checked = CheckOptions::default().run(&copy, &()).unwrap().result;
    assert!(matches!(checked, Checked::Study { study, .. } if study.unknowns() == ["κ"]));

    scratch
        .write("copy/data.csv", "state,time,lost\nA,2010,181\nA,2011,148\nB,2010,95\nB,2011,86\n");
    copy.table.by = Some("state".into());
    let checked = CheckOptions::default().run(&copy, &()).unwrap().result;
    assert!(matches!(checked, Checked::Regions(names) if names == ["A", "B"]));
    let mut options = SampleOptions::default();
    options.out = Some(calibrant::Destination::Exactly(scratch.path("regions")));
    let regions = options.calibrate_regions(&copy, &()).unwrap().result;
    // The first year's losses are 1000 (1 - exp(-κ)).
    for (region, rate) in regions.iter().zip([0.2, 0.1]) {
        assert_eq!(region.status, calibrant::run::RegionStatus::Passed);
        crate::support::assert_near(region.unknowns[0].median.unwrap(), rate, 0.05);
    }
}

#[test]
fn a_trajectory_in_json_holds_only_columns_even_with_a_warning() {
    let scratch = decay();
    scratch.write("m.cal", "time day from 0\ncompartment X = 1\nflow X -> : 1\n");
    let json = scratch.run("simulate m.cal --to 2 --json").ok().says("is negative").json();
    assert_eq!(Vec::from_iter(json.as_object().unwrap().keys()), ["time", "X"]);
}

#[cfg(unix)]
#[test]
fn a_signal_ends_a_command_with_130_and_its_code() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let scratch = decay();
    // Its chains fail, and the warning that says so shows that the work has begun.
    scratch.run("sample decay --draws 100 --warmup 20 --out run").exits(3);
    scratch.write("p.cal", PROBLEM.replace("every 1", "every 0.01"));
    let mut command = scratch.command();
    command.args("control run --problem p.cal --starts 1000 --json".split(' '));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(log.next().unwrap().unwrap().starts_with("warning"));
    Command::new("sh").args(["-c", &format!("kill {}", child.id())]).status().unwrap();
    let ended = child.wait_with_output().unwrap();
    assert_eq!(ended.status.code(), Some(130));
    let printed: Value = serde_json::from_slice(&ended.stdout).unwrap();
    assert_eq!(printed["error"]["code"], "interrupted");
    assert!(!scratch.path("run/control").exists());
}
