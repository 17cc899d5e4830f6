//! Models that are not bundled, from a user's files to known answers.

use crate::studies::assert_recovers;
use crate::support::{Scratch, assert_near, repository};

/// A folder with a fixture's model, priors and synthetic data, and the arguments that name them.
fn fixture(name: &str) -> (Scratch, String) {
    let scratch = Scratch::new();
    let files = [".cal", "-priors.cal", "-synthetic.csv"].map(|ending| format!("{name}{ending}"));
    for file in &files {
        let source = repository("tests/fixtures/outside").join(file);
        scratch.write(file, std::fs::read(source).unwrap());
    }
    let [model, priors, data] = files;
    (scratch, format!("--model {model} --priors {priors} --data {data}"))
}

#[test]
fn conjugate_posteriors_have_their_closed_forms() {
    let scratch = Scratch::new();
    scratch.write(
        "m.cal",
        "time week from 0
         parameter arrivals
         parameter level
         arrivals ~ gamma(shape = 2, rate = 0.5)
         level ~ normal(mean = 0, sd = 2)
         compartment seen = 0
         flow arriving = -> seen : arrivals
         output visits = total(arriving)
         output reading = level
         observe visits ~ poisson()
         observe reading ~ normal(sd = 1)",
    );
    scratch.write("d.csv", "week,visits,reading\n0,3,1.2\n1,0,0.4\n2,5,\n3,2,2.3\n");
    scratch.run("calibrate --model m.cal --data d.csv --draws 5000 --out run").ok();
    let json = scratch.run("diagnose run --json").ok().json();
    // Gamma(2 + 10, 0.5 + 4), and a normal of precision 1/4 + 3.
    let exact =
        [("arrivals", 12.0 / 4.5, 12_f64.sqrt() / 4.5), ("level", 3.9 / 3.25, 3.25_f64.powf(-0.5))];
    for (name, mean, sd) in exact {
        let found = |key: &str| json["parameters"][name][key].as_f64().unwrap();
        assert!((found("mean") - mean).abs() < 4.0 * found("mcse_mean"), "{name}: {json}");
        assert!((found("sd") - sd).abs() < 4.0 * found("mcse_sd"), "{name}: {json}");
    }
}

#[test]
fn an_outbreak_is_recovered_from_counts_that_end_in_zeros() {
    let (scratch, study) = fixture("sir");
    assert_recovers(&scratch, &study, &[("beta", 0.6), ("gamma", 0.25), ("I0", 10.0)], 0.15);
}

#[test]
fn predator_and_prey_are_recovered_with_their_noise() {
    let (scratch, study) = fixture("predation");
    let truth = [
        ("birth", 0.55),
        ("predation", 0.028),
        ("death", 0.8),
        ("conversion", 0.024),
        ("noise", 0.2),
    ];
    assert_recovers(&scratch, &study, &truth, 0.15);
}

#[test]
fn robertsons_problem_solves_with_default_settings() {
    let (scratch, _) = fixture("robertson");
    // SciPy's Radau at rtol 1e-11.
    for (time, a, b) in
        [(40, 0.71582706872, 9.1855347646e-6), (400_000, 4.938274521e-3, 1.984994088e-8)]
    {
        let ran = scratch.run(&format!("simulate robertson.cal --to {time} --every {time}"));
        let columns = ran.ok().says("stiff").columns();
        assert_near(columns["A"][1], a, 1e-7);
        assert_near(columns["B"][1], b, 1e-7);
    }
}

#[test]
fn robertsons_problem_can_be_calibrated() {
    let (scratch, study) = fixture("robertson");
    let study = format!("{study} --warmup 150 --draws 400");
    assert_recovers(&scratch, &study, &[("k1", 0.04), ("k2", 3e7), ("k3", 1e4)], 0.25);
}
