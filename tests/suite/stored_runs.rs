//! Runs that earlier releases stored go on to the draws that release 0.1.0 gives.
//!
//! Each folder's `extension.csv` holds the ten draws that the release added to it, after
//! `sample --resume`. Another processor rounds otherwise, which moves them by up to 1e-8.

use serde_json::Value;

use crate::support::{Scratch, columns};

const ADDED: usize = 10;

fn copy(fixture: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.copy(&format!("tests/fixtures/{fixture}"), "run");
    scratch
}

fn json(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_str(&scratch.read(name)).unwrap()
}

fn checkpoint(scratch: &Scratch) -> Value {
    json(scratch, "run/checkpoints/chain-1.json")["state"].take()
}

fn rows(scratch: &Scratch) -> Vec<String> {
    let text = scratch.read("run/chain-1.csv");
    text.lines().filter(|line| !line.starts_with('#')).map(str::to_owned).collect()
}

/// Opens a complete run and extends it. Gives its diagnosis from before.
#[track_caller]
fn assert_extends(scratch: &Scratch) -> Value {
    let diagnosis = scratch.run("diagnose run --json").saved().json();
    let length = diagnosis["draws"].as_u64().unwrap() as usize;
    let before = rows(scratch);
    scratch.run(&format!("sample --resume run --draws {}", length + ADDED)).saved();
    assert_eq!(rows(scratch)[..before.len()], before);
    let found = columns(&scratch.read("run/chain-1.csv"));
    for (name, expected) in columns(&scratch.read("run/extension.csv")) {
        assert_eq!([found[&name].len(), expected.len()], [length + ADDED, ADDED]);
        for (found, expected) in found[&name][length..].iter().zip(expected) {
            let agrees = (found - expected).abs() < 1e-6 || (found.is_nan() && expected.is_nan());
            assert!(agrees, "{name} is {found}, not {expected}");
        }
    }
    diagnosis
}

#[test]
fn a_warped_chain_extends() {
    let scratch = copy("run-format-2/plain");
    assert!(checkpoint(&scratch)["warp"]["layers"][0].is_array());
    assert_extends(&scratch);
}

/// Its checkpoint is in centred and sheared coordinates, which are not stored but found again.
#[test]
fn a_hierarchy_extends() {
    assert_extends(&copy("run-format-2/hierarchy"));
}

/// Format 1 had no warps and no count of sweeps. Its fixture is a run of format 2, by Metropolis,
/// with the later keys taken out and its checkpoint sealed again.
#[test]
fn a_tempered_run_of_either_format_keeps_its_modes_and_extends() {
    for fixture in ["run-format-1/tempered", "run-format-2/tempered"] {
        let diagnosis = assert_extends(&copy(fixture));
        assert_eq!(diagnosis["modes"].as_array().unwrap().len(), 2, "{fixture}");
    }
}

#[test]
fn a_plain_run_of_format_1_extends() {
    assert_extends(&copy("run-in-one-mode"));
}

/// The first was stopped in its warm-up, between two fits of its warp, and the others after it.
#[test]
fn an_interrupted_run_resumes_from_its_checkpoint_and_extends() {
    for (name, iterations) in [("plain", 105), ("tempered", 42), ("metropolis", 114)] {
        let scratch = copy(&format!("run-format-2/{name}-stopped"));
        assert_eq!(json(&scratch, "run/run.json")["state"], "unfinished");
        assert_eq!(checkpoint(&scratch)["iterations"], iterations);
        assert_eq!(checkpoint(&scratch)["ladder"].is_object(), name == "tempered");
        // A chain that was drawn again from its start would come to the same draws.
        let ran = scratch.run("sample --resume run").saved();
        assert!(!ran.stderr.contains("damaged"), "{}", ran.stderr);
        assert_extends(&scratch);
    }
}
