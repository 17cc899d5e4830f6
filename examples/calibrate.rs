//! Calibrates a model from Rust: `cargo run --release --example calibrate`.
//!
//! The run is saved in `chains/washout`, where every command of the program can read it.

use calibrant::analysis::FitSettings;
use calibrant::run::{self, Destination, Plan};
use calibrant::study::{File, Study, StudyFiles};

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
    let study = Study::load(StudyFiles::new(
        "washout",
        File::new("model.cal", MODEL),
        Some(File::new("priors.cal", PRIORS)),
        Some(File::new("data.csv", TABLE)),
    ))?;
    let destination = Destination::new(None, study.name());
    let run = run::calibrate(&study, &Plan::default(), &FitSettings::default(), &destination, &())?;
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
