//! `sample`: what is drawn, and how much.

use calibrant::diagnostics::mean;
use calibrant::run::{self, Destination, Plan, Run};
use calibrant::study::{Parts, Study, StudyFiles};

use crate::support::{Bands, Scratch, columns, decay};

const ORDERED: &str = "time day from 0\ncompartment X = a\nparameter a\nparameter b\nrate X : 0\n\
                       a ~ uniform(low = 0, high = 1)\nb ~ uniform(low = 0, high = 1)\nrequire a < b\n";

#[test]
fn the_seed_decides_the_draws_and_the_threads_do_not() {
    let scratch = Scratch::new();
    for flags in ["--threads 1", "--threads 3", "--seed 2"] {
        scratch.run(&format!("sample tennessee --warmup 40 --draws 20 {flags}")).exits(3);
    }
    assert_eq!(scratch.chains("chains/tennessee"), scratch.chains("chains/tennessee-2"));
    assert_ne!(scratch.draws("chains/tennessee", "nu"), scratch.draws("chains/tennessee-3", "nu"));
}

#[test]
fn stored_draws_read_back_bit_for_bit_and_inside_the_constraints() {
    let scratch = Scratch::new();
    scratch.write("tight.cal", ORDERED.replace("a < b", "a < b < a + 1e-9"));
    let files = StudyFiles::locate(Some(&scratch.path("tight.cal")), Parts::default()).unwrap();
    let mut plan = Plan::default();
    plan.prior_only = true;
    let destination = Destination::Exactly(scratch.path("run"));
    let made = run::sample(&Study::load(files).unwrap(), &plan, &destination, &()).unwrap();
    let read = Run::open(scratch.path("run")).unwrap();
    assert_eq!(read.draws(), made.draws());
    assert!(read.draws().values.rows().into_iter().all(|x| x[0] < x[1] && x[1] < x[0] + 1e-9));
}

#[test]
fn a_constraint_shapes_prior_draws_and_prior_predictions_alike() {
    let scratch = Scratch::new();
    scratch.write("ordered.cal", ORDERED);
    for sampler in ["nuts", "metropolis"] {
        scratch.run(&format!("sample ordered.cal --prior-only --sampler {sampler} --target-ess 3000 --out {sampler}")).ok();
        // The smaller and larger of two uniforms have sd 0.236, so 0.018 is four standard errors.
        assert!((mean(&scratch.draws(sampler, "a")) - 1.0 / 3.0).abs() < 0.018);
        assert!((mean(&scratch.draws(sampler, "b")) - 2.0 / 3.0).abs() < 0.018);
    }
    scratch.run("forecast nuts --to 1").ok().says("from the prior alone");
    let median =
        Bands::parse(&scratch.read("nuts/forecast/bands.csv")).at("baseline,X,1,expected,0.5");
    assert!((median - (1.0 - 0.5_f64.sqrt())).abs() < 0.026, "{median}");
}

#[test]
fn a_run_grows_to_its_target_or_says_that_it_met_its_cap() {
    let scratch = decay();
    let json =
        scratch.run("sample decay --draws 100 --target-ess 2000 --out grown --json").ok().json();
    assert!(json["parameters"]["κ"]["ess_bulk"].as_f64().unwrap() >= 2000.0);
    scratch.run(&format!("sample decay --draws {} --out whole", json["draws"])).ok();
    assert_eq!(scratch.chains("grown"), scratch.chains("whole"));
    scratch
        .run("sample decay --target-ess 1e6 --max-draws 1500 --out capped")
        .ok()
        .says("short of the target");
    assert_eq!(scratch.draws("capped", "κ").len(), 6000);
}

#[test]
fn a_run_doubles_until_it_passes_only_if_its_length_was_left_open() {
    let scratch = decay();
    let study =
        Study::load(StudyFiles::locate(Some(&scratch.path("decay")), Parts::default()).unwrap())
            .unwrap();
    let mut plan = Plan::default();
    plan.settings.draws = 100;
    let run = run::sample(&study, &plan, &Destination::Exactly(scratch.path("open")), &()).unwrap();
    assert!(run.diagnosis().verdict.passed);
    assert!([200, 400, 800, 1600].contains(&run.diagnosis().draws));
    assert!(run.notes()[0].contains("extended itself from 100"));
    scratch.run("sample decay --draws 100 --out fixed").exits(3);
    assert_eq!(scratch.draws("fixed", "κ").len(), 400);
}

#[test]
fn the_summary_describes_the_stored_draws_and_keeps_labels_as_text() {
    let scratch = decay();
    scratch.write(
        "decay/model.cal",
        scratch.read("decay/model.cal").replace("parameter κ", "parameter κ \"=SUM(A1)\""),
    );
    scratch.run("sample decay --out run").ok();
    let summary = scratch.read("run/summary.csv");
    assert!((columns(&summary)["mean"][0] - mean(&scratch.draws("run", "κ"))).abs() < 1e-12);
    assert!(
        summary.contains("=SUM(A1)") && !summary.contains(",=SUM") && !summary.contains(",\"=SUM")
    );
}

#[test]
fn draws_that_blow_up_are_rejected_counted_and_explained() {
    let scratch = Scratch::new();
    // X = 1 / (1 - k t) ends before t = 1 wherever k > 1, and the data hardly say.
    scratch.write(
        "blow.cal",
        "time day from 0\ncompartment X = 1\nparameter k\nrate X : k * X^2\noutput y = 1 / X\n\
         observe y ~ normal(sd = 10)\nk ~ uniform(low = 0, high = 2)\n",
    );
    scratch.write("blow.csv", "time,y\n1,0.5\n");
    let ran = scratch
        .run("sample blow.cal --data blow.csv --warmup 50 --draws 100 --out run --json")
        .saved();
    assert!(ran.json()["failed_solves"].as_u64().unwrap() > 0);
    ran.says("were rejected").says("with k = 1.");
    assert!(scratch.draws("run", "k").iter().all(|&k| k < 1.0001));
}

#[test]
fn a_stiff_system_is_solved_and_noted() {
    let scratch = Scratch::new();
    scratch.write(
        "stiff.cal",
        "time day from 0\ncompartment X = 0\nparameter k\nrate X : 1e6 * (k - X)\noutput y = X\n\
         observe y ~ normal(sd = 0.1)\nk ~ normal(mean = 0, sd = 10)\n",
    );
    scratch.write("stiff.csv", "time,y\n5,2\n");
    scratch
        .run("sample stiff.cal --data stiff.csv --warmup 50 --draws 100 --out run")
        .saved()
        .says("stiff");
    assert!((mean(&scratch.draws("run", "k")) - 2.0).abs() < 0.04);
}

#[test]
fn a_refusal_leaves_no_folder() {
    let scratch = decay();
    scratch.run("sample decay --draws 0").exits(2).says("--draws");
    scratch.run("sample decay --draws 999999999999").exits(2).says("limit");
    scratch.run("sample decay/model.cal").exits(2).says("no data");
    scratch.run("calibrate decay --starts 0").exits(2).says("--starts");
    assert!(!scratch.path("chains").exists());
}
