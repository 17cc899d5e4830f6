//! `diagnose`, on runs and on chain files from elsewhere.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::support::{Scratch, assert_near};

/// Writes `name` with independent draws of `theta.1`, shifted by `shift`, a constant and a NaN.
fn write_chain(scratch: &Scratch, name: &str, seed: u64, draws: usize, shift: f64) {
    let mut rng = calibrant::Rng::seed_from_u64(seed);
    let row = |draw: usize| {
        let z: f64 = rng.sample(StandardNormal);
        format!("{},{},{},1,nan\n", -0.5 * z * z - 3.0 * shift, u8::from(draw == 7), z + shift)
    };
    let rows: String = (0..draws).map(row).collect();
    let head = "# num_samples = 1000 (Default)\nlp__,divergent__,theta.1,fixed,broken\n";
    scratch
        .write(name, format!("{head}# Adaptation terminated\n{rows}# Elapsed Time: 1 seconds\n"));
}

fn four_chains(third_shift: f64) -> Scratch {
    let scratch = Scratch::new();
    for (chain, shift) in (1..).zip([0.0, 0.0, third_shift, 0.0]) {
        write_chain(&scratch, &format!("{chain}.csv"), chain, 1000, shift);
    }
    scratch
}

#[test]
fn constant_and_nan_columns_are_undefined() {
    let scratch = four_chains(0.0);
    let json = scratch.run("diagnose 1.csv 2.csv 3.csv 4.csv --json").ok().json();
    let parameters = &json["parameters"];
    assert_eq!(json["divergences"], 4);
    assert_near(parameters["theta.1"]["sd"].as_f64().unwrap(), 1.0, 0.05);
    assert!(parameters["fixed"]["rhat"].is_null() && parameters["broken"]["mean"].is_null());
    assert!(parameters.get("lp__").is_none());
    let text = scratch.run("diagnose 1.csv 2.csv 3.csv 4.csv").ok().stdout;
    assert!(text.contains("undefined for fixed: the draws are constant"), "{text}");
    assert!(!scratch.path("figures").exists());
}

#[test]
fn a_stranded_chain_is_named_with_its_file() {
    let scratch = four_chains(6.0);
    let ran = scratch
        .run("diagnose 3.csv 1.csv 2.csv 4.csv --out figures")
        .exits(3)
        .says("chain 1 is 3.csv");
    assert!(ran.stdout.contains("chain 1 are stranded"), "{}", ran.stdout);
    assert!(scratch.read("figures/trace.svg").contains("divergent"));
}

#[test]
fn files_that_do_not_belong_together_are_refused() {
    let scratch = four_chains(0.0);
    scratch.write("other.csv", scratch.read("2.csv").replace("fixed", "other"));
    scratch.write("empty.csv", "lp__,theta.1\n").write("bare.csv", "lp__\n1\n");
    for (files, cause) in [
        ("1.csv 2.csv 1.csv", "hold the same draws"),
        ("1.csv other.csv", "1.csv has the column `fixed`, but other.csv has not"),
        ("1.csv empty.csv", "empty.csv has no draws"),
        ("bare.csv", "no columns but the sampler's"),
        ("1.csv absent.csv", "absent.csv"),
        ("1.csv .", "is a folder"),
        (".", "not a run"),
    ] {
        scratch.run(&format!("diagnose {files}")).exits(2).says(cause);
    }
}

#[test]
fn an_unfinished_chain_shortens_the_others_with_a_warning() {
    let scratch = four_chains(0.0);
    write_chain(&scratch, "4.csv", 4, 100, 0.0);
    let ran = scratch.run("diagnose 1.csv 2.csv 3.csv 4.csv --json").exits(3);
    assert_eq!(ran.says("4.csv is unfinished").says("only the first 100").json()["draws"], 100);
}

#[test]
fn a_run_and_its_files_have_one_diagnosis() {
    let scratch = Scratch::new();
    scratch.run("sample tennessee --prior-only --chains 2 --out run").ok();
    let of_run = scratch.run("diagnose run --json").ok().json();
    let of_files = scratch.run("diagnose run/chain-1.csv run/chain-2.csv --json").ok().json();
    for key in ["parameters", "sampler", "verdict"] {
        assert_eq!(of_run[key], of_files[key]);
    }
    for figure in ["trace", "rank", "autocorrelation", "energy", "pairs"] {
        assert!(scratch.read(&format!("run/figures/{figure}.svg")).contains("</svg>"));
    }
}

#[test]
fn approximations_and_optima_are_refused_with_or_without_their_comments() {
    let scratch = Scratch::new();
    for (method, statistics, draws, what) in [
        ("laplace", "log_p__,log_q__", 1000, "Laplace"),
        ("pathfinder", "lp_approx__,lp__", 1000, "Pathfinder"),
        ("pathfinder", "lp_approx__,lp__,path__", 1000, "Pathfinder"),
        ("variational", "lp__,log_p__,log_g__", 1000, "variational"),
        ("optimize", "lp__", 1, "optimiser"),
    ] {
        let zeros = "0,".repeat(statistics.split(',').count());
        let rows: String = (0..draws).map(|draw| format!("{zeros}{}\n", draw * 37 % 101)).collect();
        let comment = format!("# model = m\n# method = {method}\n#   {method}\n");
        for comment in [&comment, ""] {
            scratch.write("out.csv", format!("{comment}{statistics},theta\n{rows}"));
            scratch.run("diagnose out.csv").exits(2).says("out.csv is not MCMC output").says(what);
        }
        scratch.write("out.csv", format!("{comment}theta\n1\n2\n"));
        scratch.run("diagnose out.csv").exits(2).says(what);
    }
}

#[test]
fn draws_with_fixed_parameters_are_diagnosed() {
    let scratch = four_chains(0.0);
    for chain in 1..=4 {
        let name = format!("{chain}.csv");
        let draws = scratch.read(&name).replace("divergent__", "accept_stat__");
        let head = "# method = sample (Default)\n#   sample\n#     algorithm = fixed_param\n";
        scratch.write(&name, format!("{head}{draws}"));
    }
    let found = scratch.run("diagnose 1.csv 2.csv 3.csv 4.csv --json").ok().json();
    assert!(found["parameters"].as_object().unwrap().values().any(|it| it["rhat"].is_number()));
}
