//! Calibrates a model from Rust: `cargo run --release --example calibrate`.
//!
//! The run is saved in `chains/washout`, where every command of the program can read it.

use calibrant::{Destination, Input, SampleOptions, Study, StudyOptions};

const MODEL: &str = "
time day from 0
parameter dose
parameter clearance
compartment drug = dose
flow drug -> : clearance * drug
output level = drug
observe level ~ lognormal(sd = 0.1)
";

const PRIORS: &str = "
dose ~ lognormal(median = 80, sd = 1)
clearance ~ lognormal(median = 0.5, sd = 1)
";

/// Made up, to lie near 100 exp(-0.3 t).
const TABLE: &str = "day,level\n0,104\n1,71\n2,57\n4,29\n6,17\n8,8.8\n";

fn main() -> calibrant::Result<()> {
    let mut parts = StudyOptions::default();
    parts.model = Some(Input::text("washout.cal", MODEL));
    parts.priors = Some(Input::text("priors.cal", PRIORS));
    parts.data = Some(Input::text("data.csv", TABLE));
    let study = Study::open(&parts)?;
    let mut options = SampleOptions::default();
    options.out = Some(Destination::new(None, study.name()));
    let run = calibrant::calibrate(&study, &options, &())?.run;
    for summary in &run.diagnosis().parameters {
        if let (Some(median), Some(low), Some(high)) = (summary.median, summary.q025, summary.q975)
        {
            println!("{}: {median:.3} (95% interval {low:.3} to {high:.3})", summary.name);
        }
    }
    println!("the chains pass their diagnostics: {}", run.diagnosis().verdict.passed);
    println!("the run is in {}", run.path().display());
    Ok(())
}
