//! How often a default run on a thin, curved ridge passes its diagnostics with a tail far too short.
//!
//!     cargo bench --bench ridges -- RUNS [NAME...]
//!
//! On each ridge `a` is standard normal, and `b` lies near a curve in `a`. A tail is too short if
//! under 1% of the draws are among the lowest 2.5% of `a`, or among the highest.

use calibrant::mcmc::{Draws, Settings, sample};
use calibrant::{Density, Rejection, Target};
use rayon::prelude::*;

const TAIL: f64 = 1.959_964;
const NUDGE: f64 = 1e-6;

#[derive(Clone, Copy)]
struct Ridge {
    name: &'static str,
    /// The mean and the standard deviation of `b`.
    curve: fn(f64) -> [f64; 2],
    /// The unknowns beyond the first two are standard normal.
    unknowns: usize,
    /// The first unknown is `a`, plus this times `b`.
    slant: f64,
}

const fn ridge(name: &'static str, unknowns: usize, curve: fn(f64) -> [f64; 2]) -> Ridge {
    Ridge { name, curve, unknowns, slant: 0.0 }
}

const fn slanted(name: &'static str, unknowns: usize, curve: fn(f64) -> [f64; 2]) -> Ridge {
    Ridge { name, curve, unknowns, slant: 1.0 }
}

/// The sampler's tuning values were chosen with the first five in view, and not the others.
const RIDGES: [Ridge; 13] = [
    // The logs of two rates whose sum is known.
    slanted("sum-12", 12, |a| [-0.5 * (2.0 * a + 1.5).exp().ln_1p(), 0.002]),
    ridge("exponential", 2, |a| [a.exp(), 0.1]),
    ridge("exponential-12", 12, |a| [a.exp(), 0.1]),
    ridge("parabola-5", 5, |a| [a * a, 0.1]),
    ridge("funnel-5", 5, |a| [0.0, a.exp()]),
    ridge("cubic", 2, |a| [a * a * a / 3.0, 0.1]),
    ridge("steep-3", 3, |a| [(-1.3 * a).exp(), 0.2]),
    ridge("thinner-6", 6, |a| [(0.7 * a).exp(), 0.02]),
    ridge("hinge-4", 4, |a| [3.0 * (3.0 * a - 3.0).exp().ln_1p(), 0.15]),
    ridge("logistic-8", 8, |a| [5.0 / (1.0 + (2.0 - 1.5 * a).exp()), 0.05]),
    ridge("catenary-7", 7, |a| [a.cosh(), 0.1]),
    ridge("narrowing-10", 10, |a| [(0.8 * a).exp(), 0.15 * (-0.4 * a).exp()]),
    ridge("exponential-40", 40, |a| [a.exp(), 0.1]),
];

impl Target for Ridge {
    fn names(&self) -> Vec<String> {
        (0..self.unknowns).map(|index| format!("x{index}")).collect()
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(*self)
    }
}

impl Density for Ridge {
    fn log_density(&mut self, x: &[f64], gradient: Option<&mut [f64]>) -> Result<f64, Rejection> {
        let of_b = |a: f64| {
            let [mean, sd] = (self.curve)(a);
            -0.5 * ((x[1] - mean) / sd).powi(2) - sd.ln()
        };
        let a = x[0] - self.slant * x[1];
        if let Some(gradient) = gradient {
            gradient.iter_mut().zip(x).for_each(|(slope, value)| *slope = -value);
            let [mean, sd] = (self.curve)(a);
            gradient[0] = (of_b(a + NUDGE) - of_b(a - NUDGE)) / (2.0 * NUDGE) - a;
            gradient[1] = (mean - x[1]) / (sd * sd) - self.slant * gradient[0];
        }
        let squares: f64 = x[2..].iter().map(|value| value * value).sum();
        Ok(of_b(a) - 0.5 * (a * a + squares))
    }
}

/// The draws are doubled up to four times, as `calibrant sample` doubles them.
fn run(ridge: &Ridge, seed: u64) -> Draws {
    let mut settings = Settings::default();
    settings.seed = seed;
    let most = 16 * settings.draws;
    loop {
        let draws = sample(ridge, &settings).expect("a ridge has a peak");
        if settings.draws == most || !draws.diagnose().verdict.needs_more_draws() {
            return draws;
        }
        settings.draws *= 2;
    }
}

struct Outcome {
    has_passed: bool,
    is_short: bool,
    ess: f64,
    gradients: f64,
}

fn outcome(ridge: &Ridge, draws: &Draws) -> Outcome {
    let [first, b] = [0, 1].map(|unknown| draws.values.index_axis(ndarray::Axis(2), unknown));
    let a = &first - &b * ridge.slant;
    let share = |side: f64| a.iter().filter(|&a| side * a > TAIL).count() as f64 / a.len() as f64;
    let diagnosis = draws.diagnose();
    Outcome {
        has_passed: diagnosis.verdict.passed,
        is_short: share(1.0).min(share(-1.0)) < 0.01,
        ess: diagnosis.smallest_ess().unwrap_or(0.0),
        gradients: draws.statistic("n_leapfrog__").map_or(0.0, |counts| counts.sum()),
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let Some((runs, names)) = arguments.split_first() else {
        return println!("give the number of runs, and the names of any ridges to keep to");
    };
    let runs: u64 = runs.parse().expect("the first argument is the number of runs");
    println!("{:16}{:>8}{:>16}{:>8}{:>12}", "ridge", "failed", "passed, short", "ESS", "gradients");
    for ridge in
        RIDGES.iter().filter(|ridge| names.is_empty() || names.contains(&ridge.name.into()))
    {
        let all: Vec<Outcome> =
            (1..=runs).into_par_iter().map(|seed| outcome(ridge, &run(ridge, seed))).collect();
        println!(
            "{:16}{:8}{:16}{:8.0}{:12.0}",
            ridge.name,
            all.iter().filter(|run| !run.has_passed).count(),
            all.iter().filter(|run| run.has_passed && run.is_short).count(),
            median(all.iter().map(|run| run.ess)),
            median(all.iter().map(|run| run.gradients)),
        );
    }
}
