//! Where chains start, and with what metric.
//!
//! Chains start in different modes, or scattered at twice the width of the only one, so that R-hat
//! can find fault.

use calibrant_core::random::stream;
use calibrant_core::{Error, Result};
use nalgebra::DVector;

use super::chain::{Chain, SearchSummary};
use super::evaluation::{Evaluator, with_evaluator};
use super::metric::Metric;
use super::mode::{Mode, modes};
use super::pilot::Pilots;
use super::point::Point;
use super::search::Search;
use super::{Sampler, Settings, Tempering, fill_normal};
use crate::{Target, Watcher};

const SCATTER: f64 = 2.0;
/// In more dimensions than this, a target that knows its peak is searched from a few points only.
const MANY_DIMENSIONS: usize = 40;
const BRIEF_CLIMBS: usize = 5;
const MOST_MODES: usize = 64;
/// Fewer modes than this are no sign of others like them, however seldom they were reached.
const MANY_MODES: usize = 8;
/// The search looks around this many modes.
const MOST_VISITS: usize = 24;
/// A point within this many standard deviations of a mode's peak belongs to it.
const OWN_HILL: f64 = 2.0;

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
        return Err(Error::bad_input("there is nothing to sample: the target has no unknowns"));
    }
    let (modes, highest) = find_modes(target, settings, hints, watcher)?;
    let is_tempered = match settings.tempering {
        Tempering::Auto => modes.len() > 1,
        Tempering::On => true,
        Tempering::Off => false,
    };
    let piloted = &modes[..modes.len().min(MOST_MODES)];
    let pilots = is_tempered.then(|| Pilots::run(target, piloted, settings)).flatten();
    let missed = match &pilots {
        Some(pilots) if pilots.mode_count() >= MANY_MODES => {
            // By Good and Turing's estimate, modes that no climb found hold as much as those that
            // one did.
            share_of(&modes, |rank, mode| rank >= MOST_MODES || mode.climbs == 1)
        }
        None if !is_tempered => share_of(&modes, |rank, _| rank >= settings.chains),
        _ => 0.0,
    };
    let Point { position, log_density, .. } = highest;
    let summary = SearchSummary { position, log_density, missed };
    let chain = |index: usize| {
        let mode = &modes[index % modes.len()];
        let mut rng = stream(settings.seed, "chain", index);
        let point = with_evaluator(target, |evaluator| {
            scatter(evaluator, mode, settings.sampler, &mut rng)
        });
        let ladder = pilots.as_ref().map(|pilots| pilots.ladder(index, &mut rng));
        let mut chain = Chain::new(settings, rng, point, Metric::new(&mode.root));
        chain.search = Some(summary.clone());
        chain.ladder = ladder;
        chain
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
    let (modes, Point { position, log_density, .. }) =
        find_modes(target, settings, positions, watcher)?;
    let piloted = &modes[..modes.len().min(MOST_MODES)];
    let pilots = (modes.len() > 1).then(|| Pilots::run(target, piloted, settings)).flatten();
    let nearest = |position: &Vec<f64>| {
        let distance = |rank: usize| modes[rank].distance(position);
        (0..modes.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
    };
    let held: Vec<usize> = positions.iter().filter_map(nearest).collect();
    let are_separate = pilots.is_some_and(|pilots| pilots.mode_count() > 1);
    let missed = share_of(&modes, |rank, _| are_separate && !held.contains(&rank));
    Ok(SearchSummary { position, log_density, missed })
}

/// The modes, the heaviest first, and the highest peak.
fn find_modes(
    target: &dyn Target,
    settings: &Settings,
    hints: &[Vec<f64>],
    watcher: &dyn Watcher,
) -> Result<(Vec<Mode>, Point)> {
    let known = target.known_peak();
    if known.as_ref().is_some_and(|peak| peak.len() > MANY_DIMENSIONS)
        && settings.tempering != Tempering::On
    {
        let mut search = Search::brief(target, settings, known.clone(), BRIEF_CLIMBS, watcher);
        let hinted = search.peaks_above(hints);
        watcher.check()?;
        let peaks = [&search.peaks[..], &hinted].concat();
        if let Some(highest) = peaks.iter().max_by(|a, b| a.log_density.total_cmp(&b.log_density)) {
            let find = |evaluator: &mut Evaluator| {
                modes(evaluator, &peaks, &search.scales, settings.sampler)
            };
            return Ok((with_evaluator(target, find), highest.clone()));
        }
    }
    let mut search = Search::new(target, settings, watcher)?;
    let hinted = search.peaks_above(&[hints, known.as_slice()].concat());
    let mut nearby: Vec<Point> = Vec::new();
    let mut visited: Vec<Vec<f64>> = Vec::new();
    let mut is_exhausted = false;
    loop {
        let peaks = [&search.peaks[..], &nearby, &hinted].concat();
        let modes = with_evaluator(target, |evaluator| {
            modes(evaluator, &peaks, &search.scales, settings.sampler)
        });
        // A second mode is a sign of more.
        if !is_exhausted && (modes.len() > 1 || settings.tempering == Tempering::On) {
            search.exhaust();
            is_exhausted = true;
            continue;
        }
        let known = nearby.len();
        for mode in &modes {
            let is_new = visited.iter().all(|position| mode.distance(position) > OWN_HILL);
            if is_new && visited.len() < MOST_VISITS {
                let found = search.peaks_around(&mode.peak.position, visited.len());
                // Climbs that return say nothing of how easily the mode is found.
                nearby
                    .extend(found.into_iter().filter(|it| mode.distance(&it.position) > OWN_HILL));
                visited.push(mode.peak.position.clone());
            }
        }
        watcher.check()?;
        if nearby.len() == known {
            let highest = peaks.into_iter().max_by(|a, b| a.log_density.total_cmp(&b.log_density));
            return Ok((modes, highest.expect("the search found a peak")));
        }
        nearby.sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
    }
}

/// The share of the mass in the modes that are chosen, given each one's rank.
fn share_of(modes: &[Mode], is_chosen: impl Fn(usize, &Mode) -> bool) -> f64 {
    let mass = |mode: &Mode| (mode.log_mass - modes[0].log_mass).exp();
    let chosen = modes.iter().enumerate().filter(|&(rank, mode)| is_chosen(rank, mode));
    let share =
        chosen.map(|(_, mode)| mass(mode)).sum::<f64>() / modes.iter().map(mass).sum::<f64>();
    if share.is_finite() { share } else { 0.0 }
}

/// A point well away from the mode, drawn in only as far as the density demands.
fn scatter(
    evaluator: &mut Evaluator,
    mode: &Mode,
    sampler: Sampler,
    rng: &mut calibrant_core::Rng,
) -> Point {
    let dimension = mode.peak.position.len();
    let mut gradient = vec![0.0; if sampler == Sampler::Nuts { dimension } else { 0 }];
    let lowest = mode.peak.log_density - 10.0 - 2.0 * SCATTER * SCATTER * dimension as f64;
    let mut offset = DVector::zeros(dimension);
    for width in std::iter::successors(Some(SCATTER), |width| Some(0.85 * width)).take(100) {
        fill_normal(offset.as_mut_slice(), rng);
        let position = (DVector::from_column_slice(&mode.peak.position)
            + &mode.root * &offset * width)
            .as_slice()
            .to_vec();
        match evaluator.at(&position, (sampler == Sampler::Nuts).then_some(&mut gradient)) {
            Ok(log_density) if log_density > lowest => {
                return Point { position, log_density, gradient };
            }
            _ => {}
        }
    }
    Point { gradient: mode.peak.gradient[..gradient.len()].to_vec(), ..mode.peak.clone() }
}
