//! Searches for peaks until they reveal no more modes.

use calibrant_core::Result;

use super::mode::{Mode, modes};
use crate::mcmc::chain::SearchSummary;
use crate::mcmc::evaluation::with_evaluator;
use crate::mcmc::options::StartOptions;
use crate::mcmc::point::Point;
use crate::mcmc::search::Search;
use crate::mcmc::{Settings, Tempering};
use crate::{Target, Watcher};

pub(super) struct Survey {
    /// The heaviest first.
    pub modes: Vec<Mode>,
    highest: Point,
}

impl Survey {
    pub fn new(
        target: &dyn Target,
        settings: &Settings,
        hints: &[Vec<f64>],
        options: &StartOptions,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        let of_peaks = |peaks: &[Point], scales: &[f64]| {
            let highest = peaks.iter().max_by(|a, b| a.log_density.total_cmp(&b.log_density))?;
            let modes = with_evaluator(target, |evaluator| {
                modes(evaluator, peaks, scales, settings.sampler, options)
            });
            Some(Self { modes, highest: highest.clone() })
        };
        let known = target.known_peak();
        if known.as_ref().is_some_and(|peak| peak.len() > options.many_dimensions)
            && settings.tempering != Tempering::On
        {
            let mut search =
                Search::brief(target, settings, known.clone(), options.brief_climbs, watcher);
            let hinted = search.peaks_above(hints);
            watcher.check()?;
            if let Some(survey) = of_peaks(&[&search.peaks[..], &hinted].concat(), &search.scales) {
                return Ok(survey);
            }
        }
        let mut search = Search::new(target, settings, watcher)?;
        let hinted = search.peaks_above(&[hints, known.as_slice()].concat());
        let mut nearby: Vec<Point> = Vec::new();
        let mut visited: Vec<Vec<f64>> = Vec::new();
        let mut is_exhausted = false;
        loop {
            let peaks = [&search.peaks[..], &nearby, &hinted].concat();
            let survey = of_peaks(&peaks, &search.scales).expect("the search found a peak");
            // A second mode is a sign of more.
            if !is_exhausted && (survey.modes.len() > 1 || settings.tempering == Tempering::On) {
                search.exhaust();
                is_exhausted = true;
                continue;
            }
            let before = nearby.len();
            for mode in &survey.modes {
                let is_apart = |position: &Vec<f64>| mode.distance(position) > options.mode_radius;
                if visited.iter().all(is_apart) && visited.len() < options.max_visits {
                    let found = search.peaks_around(&mode.peak.position, visited.len());
                    // Climbs that return say nothing of how easily the mode is found.
                    nearby.extend(found.into_iter().filter(|peak| is_apart(&peak.position)));
                    visited.push(mode.peak.position.clone());
                }
            }
            watcher.check()?;
            if nearby.len() == before {
                return Ok(survey);
            }
            nearby.sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
        }
    }

    /// `is_missed` is given each mode with its rank.
    pub fn summary(&self, is_missed: impl Fn(usize, &Mode) -> bool) -> SearchSummary {
        let mass = |mode: &Mode| (mode.log_mass - self.modes[0].log_mass).exp();
        let missed = self.modes.iter().enumerate().filter(|&(rank, mode)| is_missed(rank, mode));
        let total: f64 = self.modes.iter().map(mass).sum();
        let share = missed.map(|(_, mode)| mass(mode)).sum::<f64>() / total;
        let Point { position, log_density, .. } = self.highest.clone();
        SearchSummary { position, log_density, missed: if share.is_finite() { share } else { 0.0 } }
    }
}
