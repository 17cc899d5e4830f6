//! A chain that is not tempered: one point, whose moves warm-up tunes.

use serde::{Deserialize, Serialize};

use super::adaptation::{Adaptation, Schedule};
use super::iteration::Iteration;
use super::surrogate::Surrogate;
use super::tempered::Tuning;
use crate::Density;
use crate::mcmc::evaluation::{Evaluator, Tally};
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::{Preconditioner, Warped};
use crate::mcmc::transition::{Transition, initial_step_size};
use crate::mcmc::{Draw, MAX_TREE_DEPTH, Sampler};

#[derive(Serialize, Deserialize)]
pub(crate) struct Plain {
    /// By the warp's coordinates and the surrogate's density.
    point: Point,
    step_size: f64,
    #[serde(flatten)]
    preconditioner: Preconditioner,
    adaptation: Adaptation,
    surrogate: Surrogate,
    /// Only null is read. A tempered chain may be stored with all the fields above, and must not
    /// pass for a plain one when its ladder is damaged.
    #[serde(default)]
    ladder: (),
    #[serde(skip)]
    transition: Option<Transition>,
}

impl Plain {
    /// `point` is in the target's own coordinates.
    pub fn new(sampler: Sampler, mut point: Point, preconditioner: Preconditioner) -> Self {
        preconditioner.warp.push_forward(&mut point);
        Self {
            step_size: initial_step_size(sampler, point.position.len()),
            point,
            preconditioner,
            adaptation: Adaptation::default(),
            surrogate: Surrogate::ACCURATE,
            ladder: (),
            transition: None,
        }
    }

    /// Where it stands, by the target's own coordinates and accurate density.
    pub fn target_point(&self) -> Point {
        let image = self.preconditioner.warp.inverse().image(&self.point.position);
        let log_density = self.point.log_density + self.surrogate.error - image.log_jacobian;
        Point { position: image.position, log_density, gradient: Vec::new() }
    }

    /// `point` is by the target's own coordinates and accurate density.
    pub fn move_to(&mut self, mut point: Point) {
        self.preconditioner.warp.push_forward(&mut point);
        self.point = point;
        self.surrogate.error = 0.0;
        // So the next move evaluates the rough density there first.
        self.transition = None;
    }

    /// What its warm-up came to.
    pub fn into_tuning(self) -> Tuning {
        let Self { preconditioner, step_size, surrogate, .. } = self;
        Tuning { preconditioner, step_size, roughness: surrogate.roughness }
    }

    pub fn has_dimension(&self, dimension: usize, sampler: Sampler) -> bool {
        self.point.position.len() == dimension
            && self.point.gradient.len() == if sampler.needs_gradients() { dimension } else { 0 }
            && self.preconditioner.has_dimension(dimension)
    }

    /// Moves the point, and gives the statistics of the move.
    pub fn advance(&mut self, target: &mut dyn Density, iteration: Iteration) -> Draw {
        let Iteration { sampler, options, number, warmup, rng, tally } = iteration;
        let Self { point, step_size, preconditioner, adaptation, surrogate, .. } = self;
        let density = &mut Warped::new(target, &preconditioner.warp);
        let transition = self.transition.get_or_insert_with(|| {
            surrogate.verify(density, point, &options.surrogate);
            Transition::new(sampler, preconditioner, options)
        });
        let Tally { evaluations, failures, .. } = *tally;
        let evaluator = &mut Evaluator::accurate(density, tally);
        if number == 1 && warmup >= options.surrogate.min_warmup {
            surrogate.begin(evaluator, point);
        }
        let before = point.clone();
        let mut draw = Draw { step_size: *step_size, ..Draw::default() };
        let rough = &mut evaluator.with_roughness(surrogate.roughness);
        let excess_acceptance = transition.advance(rough, rng, point, &mut draw);
        draw.leapfrogs = (evaluator.tally.evaluations - evaluations) as u32;
        let error = surrogate.confirm(evaluator, rng, before, point).abs();
        if number > warmup {
            return draw;
        }

        let struggled = evaluator.tally.failures > failures || draw.tree_depth == MAX_TREE_DEPTH;
        let error = error.max(surrogate.gradient_error(evaluator, &preconditioner.metric, point));
        surrogate.adapt(evaluator, point, error.max(struggled.into()), &options.surrogate);
        let schedule = Schedule::new(options, warmup);
        if let Transition::Nuts(nuts) = transition
            && schedule.keeps(number)
        {
            let warp = &preconditioner.warp;
            let ends = nuts.ends().into_iter().filter(|end| end.position != point.position);
            ends.filter(|_| !draw.divergent).for_each(|end| adaptation.keep(warp, end));
            if let Some(axis) =
                adaptation.axis_to_probe(number, &schedule, point.position.len(), rng)
            {
                // What fails out there is no sign that the draws avoid a region.
                let outside = &mut Tally::default();
                let rough =
                    &mut Evaluator { density, tally: outside, roughness: surrogate.roughness };
                let across = warp.slope_of(axis, &point.position);
                let findings = nuts.probe(point, options.probe).both_ways(rough, &across);
                adaptation.keep_findings(preconditioner, axis, findings, &options.probe);
                tally.evaluations += outside.evaluations;
            }
        }
        *step_size = adaptation.next_step_size(*step_size, excess_acceptance, number == warmup);
        if let Some(next) =
            adaptation.record(preconditioner, point, number, tally.evaluations, &schedule)
        {
            preconditioner.warp.inverse().push_forward(point);
            next.warp.push_forward(point);
            *preconditioner = next;
            self.transition = None;
        }
        draw
    }
}
