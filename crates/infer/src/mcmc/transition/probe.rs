//! A walk out into a tail, which shows warm-up the shape of the target beyond its draws.
//!
//! Extra energy would not take a trajectory far along a ridge that narrows: its swing across the
//! ridge quickens, uses up that energy and turns it back. So the walk is dragged along one direction
//! at a steady speed, as in steered molecular dynamics, while friction and noise keep the other
//! directions as they are in a draw. It is no move of the chain.

use calibrant_core::Rng;
use calibrant_core::numeric::add_scaled;

use super::leapfrog::{Integrator, Phase};
use crate::mcmc::evaluation::Evaluator;
use crate::mcmc::options::ProbeOptions;
use crate::mcmc::point::Point;
use crate::mcmc::{dot, fill_normal};

pub(crate) struct Probe<'a> {
    pub(super) integrator: &'a Integrator,
    pub(super) options: ProbeOptions,
    pub(super) step_size: f64,
}

impl Probe<'_> {
    /// A few points of two walks from `start`: up the gradient `across`, and down it.
    pub fn both_ways(
        &self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        start: &Point,
        mut across: Vec<f64>,
    ) -> Vec<Point> {
        let mut found = self.walk(evaluator, rng, start, &across);
        across.iter_mut().for_each(|slope| *slope = -*slope);
        found.extend(self.walk(evaluator, rng, start, &across));
        found
    }

    fn walk(
        &self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        start: &Point,
        toward: &[f64],
    ) -> Vec<Point> {
        let Self { integrator, options, step_size } = *self;
        let mut heading = vec![0.0; toward.len()];
        integrator.whitening.whiten(toward, &mut heading);
        let length = dot(&heading, &heading).sqrt();
        heading.iter_mut().for_each(|entry| *entry /= length);

        let mut phase = Phase::zeros(toward.len());
        let mut next = phase.clone();
        let mut noise = phase.momentum.clone();
        fill_normal(&mut phase.momentum, rng);
        integrator.place(&mut phase, start);
        let kept = (-options.friction * step_size).exp();
        let mut work = 0.0;
        let mut path = Vec::new();
        // The work is noisy on a thin ridge, and the log density is among many unknowns.
        let floor = start.log_density - options.fall;
        while (work < options.work || phase.log_density > floor) && path.len() < options.max_steps {
            fill_normal(&mut noise, rng);
            phase.momentum.iter_mut().for_each(|momentum| *momentum *= kept);
            add_scaled(&mut phase.momentum, (1.0 - kept * kept).sqrt(), &noise);
            let lag = options.speed - dot(&phase.momentum, &heading);
            add_scaled(&mut phase.momentum, lag, &heading);
            phase.update_energy();
            if integrator.refine(evaluator, &phase, &mut next, step_size).is_err()
                || next.energy - phase.energy > integrator.options.max_energy_change
            {
                break;
            }
            std::mem::swap(&mut phase, &mut next);
            work += options.speed * (options.speed - dot(&phase.momentum, &heading));
            path.push(phase.point());
        }
        // The last step may have overshot by far.
        path.pop();
        let stride = (path.len() / (options.points + 1)).max(1);
        path.into_iter().rev().step_by(stride).take(options.points).collect()
    }
}
