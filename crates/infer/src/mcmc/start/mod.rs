//! Where chains start, and with what metric.
//!
//! Chains start in different modes, or overdispersed about the only one, so that R-hat can find fault.

mod mode;
mod pilot;
mod pseudo_marginal;
mod reference;
mod survey;

use calibrant_core::random::stream;
use calibrant_core::{Code, Result, Rng};
use nalgebra::DVector;

use self::mode::Mode;
use self::reference::Pilots;
use self::survey::Survey;
use super::chain::{Chain, Method, Plain, SearchSummary};
use super::evaluation::{Evaluator, with_evaluator};
use super::options::{ChainOptions, StartOptions};
use super::point::Point;
use super::preconditioner::{Metric, Preconditioner, Warp};
use super::{Sampler, Settings, Tempering, fill_normal};
use crate::{Target, Watcher};

/// Chains that are ready for their warm-up.
pub fn start(target: &dyn Target, settings: &Settings) -> Result<Vec<Chain>> {
    start_with(target, settings, &[], &())
}

/// As [`start`], climbing from the positions in `hints` too. They change the chains only by leading
/// to a mode that the search missed.
pub fn start_with(
    target: &dyn Target,
    settings: &Settings,
    hints: &[Vec<f64>],
    watcher: &dyn Watcher,
) -> Result<Vec<Chain>> {
    let dimension = target.names().len();
    settings.check(dimension)?;
    if dimension == 0 {
        return Err(
            Code::NoData.bad_input("there is nothing to sample: the target has no unknowns")
        );
    }
    if let Some(target) = target.estimated() {
        return pseudo_marginal::start(target, settings, watcher);
    }
    if settings.sampler == Sampler::Pmcmc || settings.particles.is_some() {
        return Err(Code::BadOption.bad_input(say!(
            "⟨sampler=pmcmc⟩ and ⟨particles⟩ are for the posterior of a stochastic model, which this is not"
        )));
    }
    let options = StartOptions::default();
    let survey = Survey::new(target, settings, hints, &options, watcher)?;
    let modes = &survey.modes;
    let is_tempered = match settings.tempering {
        Tempering::Auto => modes.len() > 1,
        Tempering::On => true,
        Tempering::Off => false,
    };
    let pilots = is_tempered.then(|| Pilots::run(target, modes, settings, watcher)).flatten();
    watcher.check()?;
    let search = survey.summary(|rank, mode| match &pilots {
        // By Good and Turing's estimate, modes that no climb found hold as much as those that one did.
        Some(pilots) if pilots.mode_count() >= options.many_modes => {
            rank >= pilots.options.max_modes || mode.climbs == 1
        }
        _ => !is_tempered && rank >= settings.chains,
    });
    let chain = |index: usize| {
        let mode = &modes[index % modes.len()];
        let mut rng = stream(settings.seed, "chain", index);
        // A tempered chain has no use for the point, but its seed's draws follow on from it.
        let point = with_evaluator(target, |evaluator| {
            disperse(evaluator, mode, settings.sampler, options.overdispersion, &mut rng)
        });
        let method = if let Some(pilots) = &pilots {
            Method::Tempered { ladder: pilots.ladder(index, &mut rng) }
        } else {
            let linear = Preconditioner { warp: Warp::default(), metric: Metric::new(&mode.root) };
            Method::Plain(Box::new(Plain::new(settings.sampler, point, linear)))
        };
        let options =
            pilots.as_ref().map_or_else(ChainOptions::default, |pilots| pilots.options.chain);
        Chain::new(settings, options, rng, search.clone(), method)
    };
    Ok((0..settings.chains).map(chain).collect())
}

/// Searches on behalf of chains that were started without a search, and now stand at `positions`.
pub fn review(
    target: &dyn Target,
    settings: &Settings,
    positions: &[Vec<f64>],
    watcher: &dyn Watcher,
) -> Result<SearchSummary> {
    let survey = Survey::new(target, settings, positions, &StartOptions::default(), watcher)?;
    let modes = &survey.modes;
    let are_separate = modes.len() > 1
        && Pilots::run(target, modes, settings, watcher)
            .is_some_and(|pilots| pilots.mode_count() > 1);
    watcher.check()?;
    let nearest = |position: &Vec<f64>| {
        let distance = |rank: usize| modes[rank].distance(position);
        (0..modes.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
    };
    let held: Vec<usize> = positions.iter().filter_map(nearest).collect();
    Ok(survey.summary(|rank, _| are_separate && !held.contains(&rank)))
}

/// A point about `widest` standard deviations from the mode, drawn in only as the density demands.
fn disperse(
    evaluator: &mut Evaluator,
    mode: &Mode,
    sampler: Sampler,
    widest: f64,
    rng: &mut Rng,
) -> Point {
    let peak = DVector::from_column_slice(&mode.peak.position);
    let lowest = mode.peak.log_density - 10.0 - 2.0 * widest * widest * peak.len() as f64;
    let mut offset = DVector::zeros(peak.len());
    for width in std::iter::successors(Some(widest), |width| Some(0.85 * width)).take(100) {
        fill_normal(offset.as_mut_slice(), rng);
        let position = &peak + &mode.root * &offset * width;
        let point = evaluator.point(position.as_slice().to_vec(), sampler.needs_gradients());
        if let Some(point) = point.filter(|point| point.log_density > lowest) {
            return point;
        }
    }
    let gradient = if sampler.needs_gradients() { mode.peak.gradient.clone() } else { Vec::new() };
    Point { gradient, ..mode.peak.clone() }
}
