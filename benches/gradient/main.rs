//! The cost of a log density and of its gradient, as one JSON line for each study named.
//!
//! With no study it compares `tennessee` with the same posterior written by hand.

mod by_hand;

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use calibrant::study::{Parts, Study, StudyFiles};
use calibrant::{Posterior, Target, mcmc};
use serde_json::json;

/// Microseconds for each call of `work`: the best of several passes over `points`.
fn cost(points: &[Vec<f64>], mut work: impl FnMut(&[f64]) -> f64) -> f64 {
    let pass = |_| {
        let begun = Instant::now();
        black_box(points.iter().map(|point| work(black_box(point))).sum::<f64>());
        1e6 * begun.elapsed().as_secs_f64() / points.len() as f64
    };
    (0..25).map(pass).fold(f64::INFINITY, f64::min)
}

/// A target whose draws report its own coordinates, which is where costs are measured.
struct Positions<'a>(Posterior<'a>);
struct Unreported<'a>(Box<dyn calibrant::Density + 'a>);

impl Target for Positions<'_> {
    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    fn density(&self) -> Box<dyn calibrant::Density + '_> {
        Box::new(Unreported(self.0.density()))
    }

    fn initial_point(&self, rng: &mut calibrant::Rng) -> Vec<f64> {
        self.0.initial_point(rng)
    }
}

impl calibrant::Density for Unreported<'_> {
    fn log_density(
        &mut self,
        position: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, calibrant::Rejection> {
        self.0.log_density(position, gradient)
    }
}

fn measure(name: &str, against_hand: bool) -> Result<(), Box<dyn Error>> {
    let study = Study::load(StudyFiles::locate(Some(name.as_ref()), Parts::default())?)?;
    let target = Positions(Posterior::new(&study)?);
    let mut settings = mcmc::Settings::default();
    (settings.chains, settings.warmup, settings.draws) = (2, 100, 200);
    let points: Vec<Vec<f64>> = mcmc::sample(&target, &settings)?
        .values
        .rows()
        .into_iter()
        .map(|row| row.to_vec())
        .collect();
    let (mut density, mut gradient) = (target.0.density(), vec![0.0; points[0].len()]);
    let mut figures = json!({
        "study": name,
        "unknowns": gradient.len(),
        "density_us": cost(&points, |point| density.log_density(point, None).unwrap_or(0.0)),
        "gradient_us": cost(&points, |point| density.log_density(point, Some(&mut gradient)).unwrap_or(0.0)),
    });
    if against_hand {
        let mut hand = by_hand::Tennessee::default();
        let values: Vec<Vec<f64>> = points.iter().map(|point| density.values(point)).collect();
        let positions: Vec<Vec<f64>> =
            values.iter().map(|values| hand.position_of(values)).collect();
        hand.check(&positions)?;
        figures["by_hand_us"] =
            cost(&positions, |position| hand.log_density(position, &mut gradient)).into();
    }
    println!("{figures}");
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let names: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    if names.is_empty() {
        return measure("tennessee", true);
    }
    names.iter().try_for_each(|name| measure(name, false))
}
