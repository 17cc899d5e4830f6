//! Runs that earlier releases stored go on to the draws that release 0.1.0 gives.
//!
//! Each folder's `extension.csv` holds the ten draws that the release added to it, after
//! `sample --resume`. Another processor rounds otherwise, which moves them by up to 1e-8.

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::support::{Scratch, assert_posterior, columns, number};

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

/// Makes the checkpoint one of other coordinates, and of a log density that is higher by `rise`.
fn displace(scratch: &Scratch, rise: f64) {
    let name = "run/checkpoints/chain-1.json";
    let settings = json(scratch, "run/run.json")["settings"].take();
    let mut stored = json(scratch, name);
    let point = &mut stored["state"]["point"];
    point["position"][0] = (number(&point["position"][0]) + 1.0).into();
    point["log_density"] = (number(&point["log_density"]) + rise).into();
    let [seed, warmup] = [&settings["seed"], &settings["warmup"]];
    let rows = &stored["rows"];
    let hash = rows["sha256"].as_str().unwrap();
    let seal =
        Sha256::digest(format!("{seed} {warmup} 0 {} {hash} {}", rows["draws"], stored["state"]));
    stored["sha256"] = String::from_iter(seal.iter().map(|byte| format!("{byte:02x}"))).into();
    scratch.write(name, stored.to_string());
}

#[test]
fn a_hierarchy_whose_coordinates_are_found_elsewhere_is_tuned_again_and_extends() {
    let extend = "sample --resume run --draws 4000 --json";
    let expected = copy("run-format-2/hierarchy").run(extend).ok().json();
    let scratch = copy("run-format-2/hierarchy");
    let before = rows(&scratch);
    displace(&scratch, 0.3);
    let ran = scratch.run(extend).ok();
    assert!(ran.stderr.contains("tuned again"), "{}", ran.stderr);
    assert_eq!(rows(&scratch)[..before.len()], before);
    for name in ["growth", "s"] {
        let [found, expected] = [&ran.json(), &expected].map(|run| run["parameters"][name].clone());
        let error = number(&found["mcse_mean"]).hypot(number(&expected["mcse_mean"]));
        assert!((number(&found["mean"]) - number(&expected["mean"])).abs() < 4.0 * error, "{name}");
    }
    let again = scratch.run("sample --resume run --draws 4010").ok();
    assert!(!again.stderr.contains("tuned again"), "{}", again.stderr);
}

#[test]
fn a_chain_of_another_posterior_is_not_extended() {
    for (name, rise) in [("hierarchy", 20.0), ("plain", 0.3)] {
        let scratch = copy(&format!("run-format-2/{name}"));
        displace(&scratch, rise);
        scratch.run("sample --resume run --draws 4000").exits(2).says("cannot be extended");
    }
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

/// It was stopped between two fits of its warp. Warm-up has changed since, so the draws are not
/// those that the release would have gone on to.
#[test]
fn a_run_that_was_stopped_in_warm_up_goes_on_from_its_checkpoint_to_the_right_posterior() {
    let scratch = copy("run-format-2/plain-stopped");
    assert_eq!(checkpoint(&scratch)["iterations"], 105);
    let ran = scratch.run("sample --resume run").saved();
    assert!(!ran.stderr.contains("damaged"), "{}", ran.stderr);
    // A chain that was drawn again from its start would have today's options.
    assert_eq!(checkpoint(&scratch)["options"]["bends"]["max_axes"], 0);
    let diagnosis = scratch.run("sample --resume run --draws 8000 --json").ok().json();
    // With `b` integrated out, by quadrature in NumPy.
    assert_posterior(&diagnosis, "a", -0.0461, 0.6577);
}

/// They were stopped after their warm-up.
#[test]
fn an_interrupted_run_resumes_from_its_checkpoint_and_extends() {
    for (name, iterations) in [("tempered", 42), ("metropolis", 114)] {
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
