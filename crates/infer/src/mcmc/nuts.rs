//! The No-U-Turn sampler, with multinomial choice along the trajectory (Betancourt, 2017).

use calibrant_core::Rng;
use calibrant_core::numeric::add_scaled;
use rand::RngExt;

use super::evaluation::Evaluator;
use super::leapfrog::{Integrator, Outcome, Phase};
use super::metric::Metric;
use super::point::Point;
use super::warp::Warp;
use super::{Draw, MAX_TREE_DEPTH, dot, fill_normal};

/// A rise in energy of this much is a divergence, as in Stan.
const DIVERGENCE: f64 = 1000.0;
const REFINEMENT_PENALTY: f64 = 5.0;
/// A scout gets this much extra energy, and this share of the step size.
const SCOUT_ENERGY: f64 = 20.0;
const SCOUT_STEP: f64 = 0.5;
/// Under a warp, the log of the range of step sizes is at least this over the dimension.
const LEAST_WARPED_RANGE: f64 = 8.0;
/// In so few dimensions short steps cost little, so under a warp their logs spread evenly over this.
const FEW_DIMENSIONS: usize = 3;
const WIDEST_RANGE: f64 = 2.3;
/// The share of a warp's straightening that counts as a shortfall of the step size.
const HIDDEN_SHORTFALL: f64 = 0.7;

/// The best step size for a standard normal, which the metric aims to make of the target.
pub(super) fn ideal_step_size(dimension: usize) -> f64 {
    (dimension as f64).powf(-0.25)
}

/// The tuned step size, or now and then a much shorter one that can travel a narrow part of the
/// target. A tuned size far below the ideal is the sign of such parts, and widens the range.
///
/// A warp hides that sign, though the ridge that it straightened still curves beyond the draws that
/// it saw. Few dimensions leave a step the least margin there.
fn varied(step_size: f64, dimension: usize, straightening: Option<f64>, rng: &mut Rng) -> f64 {
    if straightening.is_some() && dimension <= FEW_DIMENSIONS {
        return step_size * (-WIDEST_RANGE * rng.random::<f64>()).exp();
    }
    let hidden = straightening.map_or(0.0, |it| HIDDEN_SHORTFALL * it);
    let shortfall = (ideal_step_size(dimension) / step_size).ln() + hidden;
    let least = straightening.map_or(0.0, |_| LEAST_WARPED_RANGE / dimension as f64);
    let log_range = (4.0 * (shortfall - 0.5)).max(least).clamp(0.2, 2.0);
    step_size * (-log_range * rng.random::<f64>().powi(2)).exp()
}

/// What is remembered of a run of consecutive points, in the order in which they were made.
#[derive(Clone)]
struct Segment {
    first_momentum: Vec<f64>,
    last_momentum: Vec<f64>,
    momentum_sum: Vec<f64>,
    /// The sum of `exp(-energy)` over its points, relative to the trajectory's start.
    weight: f64,
    chosen: Point,
    chosen_energy: f64,
}

impl Segment {
    fn reset(&mut self, phase: &Phase, weight: f64) {
        for momentum in [&mut self.first_momentum, &mut self.last_momentum, &mut self.momentum_sum]
        {
            momentum.clone_from(&phase.momentum);
        }
        self.chosen.position.clone_from(&phase.position);
        self.chosen.gradient.clone_from(&phase.raw_gradient);
        (self.chosen.log_density, self.chosen_energy, self.weight) =
            (phase.log_density, phase.energy, weight);
    }

    /// Appends `later`, taking its chosen point if `take`. Says whether the whole has turned back.
    fn append(&mut self, later: &mut Segment, take: bool) -> bool {
        let turns = |sum: &[f64], extra: &[f64], ends: [&[f64]; 2]| {
            ends.iter().any(|end| dot(sum, end) + dot(extra, end) <= 0.0)
        };
        // The last two tests straddle the join, and catch turns that the halves hide.
        let turned = turns(
            &self.momentum_sum,
            &later.momentum_sum,
            [&self.first_momentum, &later.last_momentum],
        ) || turns(
            &self.momentum_sum,
            &later.first_momentum,
            [&self.first_momentum, &later.first_momentum],
        ) || turns(
            &later.momentum_sum,
            &self.last_momentum,
            [&self.last_momentum, &later.last_momentum],
        );
        add_scaled(&mut self.momentum_sum, 1.0, &later.momentum_sum);
        std::mem::swap(&mut self.last_momentum, &mut later.last_momentum);
        self.weight += later.weight;
        if take {
            std::mem::swap(&mut self.chosen, &mut later.chosen);
            self.chosen_energy = later.chosen_energy;
        }
        turned
    }
}

/// The memory for transitions. It carries nothing from one to the next.
pub(super) struct Nuts {
    integrator: Integrator,
    /// The backward and forward ends of the trajectory.
    ends: [Phase; 2],
    /// The whole trajectory, then the pending halves of the subtree being built.
    stack: Vec<Segment>,
    /// That of the warp, if there is one.
    straightening: Option<f64>,
}

#[derive(Default)]
struct Acceptance {
    steps: f64,
    total: f64,
    /// With a penalty for each refined step, so that tuning keeps them rare.
    penalised: f64,
}

impl Nuts {
    pub fn new(warp: &Warp, metric: &Metric) -> Self {
        let dimension = metric.dimension();
        let [first_momentum, last_momentum, momentum_sum, position, gradient] =
            [(); 5].map(|()| vec![0.0; dimension]);
        let segment = Segment {
            first_momentum,
            last_momentum,
            momentum_sum,
            weight: 0.0,
            chosen: Point { position, log_density: 0.0, gradient },
            chosen_energy: 0.0,
        };
        Self {
            integrator: Integrator::new(metric.whitening(), dimension),
            ends: [(); 2].map(|()| Phase::zeros(dimension)),
            stack: vec![segment; MAX_TREE_DEPTH as usize + 2],
            straightening: (!warp.layers.is_empty()).then_some(warp.straightening),
        }
    }

    /// Moves `point`, fills in the statistics of `draw`, and gives the acceptance to tune by.
    pub fn transition(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        point: &mut Point,
        draw: &mut Draw,
    ) -> f64 {
        self.travel(evaluator, rng, point, draw, 0.0)
    }

    /// A point further out in the tails than draws lie. It is no draw, but shows the shape there.
    pub fn scout(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        mut point: Point,
        step_size: f64,
    ) -> Point {
        let draw = &mut Draw { step_size: SCOUT_STEP * step_size, ..Draw::default() };
        self.travel(evaluator, rng, &mut point, draw, SCOUT_ENERGY);
        point
    }

    fn travel(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        point: &mut Point,
        draw: &mut Draw,
        extra_energy: f64,
    ) -> f64 {
        draw.step_size = varied(draw.step_size, point.position.len(), self.straightening, rng);
        let start_energy = self.launch(point, extra_energy, rng);
        let mut acceptance = Acceptance::default();
        let mut heading = 1;
        while draw.tree_depth < MAX_TREE_DEPTH {
            let direction = usize::from(rng.random::<bool>());
            if std::mem::replace(&mut heading, direction) != direction {
                let whole = &mut self.stack[0];
                std::mem::swap(&mut whole.first_momentum, &mut whole.last_momentum);
            }
            if !self.build_subtree(evaluator, rng, direction, start_energy, draw, &mut acceptance) {
                break;
            }
            draw.tree_depth += 1;
            let (whole, rest) = self.stack.split_at_mut(1);
            // Favouring the newer half moves the chain further, and leaves the target unchanged.
            let take = rng.random::<f64>() * whole[0].weight < rest[0].weight;
            if whole[0].append(&mut rest[0], take) {
                break;
            }
        }
        std::mem::swap(point, &mut self.stack[0].chosen);
        draw.energy = self.stack[0].chosen_energy;
        draw.accept_stat = acceptance.total / acceptance.steps.max(1.0);
        (acceptance.penalised / acceptance.steps.max(1.0)).max(-2.0)
    }

    /// Starts a trajectory at `point` with fresh momentum, and gives its energy.
    fn launch(&mut self, point: &Point, extra_energy: f64, rng: &mut Rng) -> f64 {
        let [backward, forward] = &mut self.ends;
        fill_normal(&mut forward.momentum, rng);
        let speed = (1.0 + 2.0 * extra_energy / dot(&forward.momentum, &forward.momentum)).sqrt();
        forward.momentum.iter_mut().for_each(|momentum| *momentum *= speed);
        backward.momentum.clone_from(&forward.momentum);
        for end in &mut self.ends {
            end.position.clone_from(&point.position);
            end.raw_gradient.clone_from(&point.gradient);
            self.integrator.whitening.whiten(&point.gradient, &mut end.gradient);
            end.log_density = point.log_density;
            end.update_energy();
        }
        self.stack[0].reset(&self.ends[0], 1.0);
        self.ends[0].energy
    }

    /// Doubles the trajectory into `stack[1]`. Gives false if the new half must be thrown away.
    fn build_subtree(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        direction: usize,
        start_energy: f64,
        draw: &mut Draw,
        acceptance: &mut Acceptance,
    ) -> bool {
        let (end, length) = (&mut self.ends[direction], [-1.0, 1.0][direction] * draw.step_size);
        let mut top = 0;
        for leaf in 1..=1_u32 << draw.tree_depth {
            let outcome = self.integrator.step(evaluator, end, length);
            // A wall says nothing about the step size, unless not one step can be taken.
            acceptance.steps += f64::from(!matches!(outcome, Outcome::Wall));
            let rise = end.energy - start_energy;
            let refined = match outcome {
                Outcome::Moved { refined } if rise < DIVERGENCE => refined,
                Outcome::Moved { .. } | Outcome::Broken => {
                    draw.divergent = true;
                    return false;
                }
                Outcome::Wall | Outcome::Irreversible => return false,
            };
            // Only a start far out in the tails can fall this far; the cap keeps the sums finite.
            let weight = (-rise).min(600.0).exp();
            acceptance.total += weight.min(1.0);
            acceptance.penalised += if refined { -REFINEMENT_PENALTY } else { weight.min(1.0) };
            top += 1;
            self.stack[top].reset(end, weight);
            for _ in 0..leaf.trailing_zeros() {
                let (earlier, later) = self.stack.split_at_mut(top);
                let (earlier, later) = (&mut earlier[top - 1], &mut later[0]);
                let take = rng.random::<f64>() * (earlier.weight + later.weight) < later.weight;
                if earlier.append(later, take) {
                    return false;
                }
                top -= 1;
            }
        }
        true
    }
}
