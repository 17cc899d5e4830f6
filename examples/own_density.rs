//! Samples a density written in Rust: `cargo run --release --example own_density`.
//!
//! The density is a curved ridge, x ~ N(0, 1) and y ~ N(x² / 2, 1), so the means are 0 and 0.5.

use calibrant::diagnostics::{SamplerStatistics, diagnose};
use calibrant::{Density, Rejection, Target, mcmc};

struct Ridge;

impl Target for Ridge {
    fn names(&self) -> Vec<String> {
        vec!["x".into(), "y".into()]
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(Ridge)
    }
}

impl Density for Ridge {
    fn log_density(
        &mut self,
        position: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        let (x, y) = (position[0], position[1]);
        let off_ridge = y - x * x / 2.0;
        if let Some(gradient) = gradient {
            gradient.copy_from_slice(&[x * off_ridge - x, -off_ridge]);
        }
        Ok(-(x * x + off_ridge * off_ridge) / 2.0)
    }
}

fn main() -> calibrant::Result<()> {
    let mut settings = mcmc::Settings::default();
    settings.draws = 4000;
    let draws = mcmc::sample(&Ridge, &settings)?;
    let statistics =
        SamplerStatistics::from_columns(|name| Some(draws.statistic(name)?.to_owned()), None);
    let diagnosis = diagnose(&draws.names, draws.values.view(), &statistics);
    for summary in &diagnosis.parameters {
        if let (Some(mean), Some(error)) = (summary.mean, summary.mcse_mean) {
            println!("the mean of {} is {mean:.3} ± {error:.3}", summary.name);
        }
    }
    println!("the chains pass their diagnostics: {}", diagnosis.verdict.passed);
    Ok(())
}
