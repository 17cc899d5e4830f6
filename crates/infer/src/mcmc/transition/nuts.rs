//! The No-U-Turn sampler, with multinomial choice along the trajectory (Betancourt, 2017).

use calibrant_core::Rng;
use calibrant_core::numeric::add_scaled;
use rand::RngExt;

use super::leapfrog::{Integrator, Outcome, Phase};
use super::probe::Probe;
use crate::mcmc::evaluation::Evaluator;
use crate::mcmc::options::{NutsOptions, ProbeOptions};
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::Preconditioner;
use crate::mcmc::{Draw, MAX_TREE_DEPTH, dot, fill_normal};

/// The best step size for a standard normal.
pub(super) fn ideal_step_size(dimension: usize) -> f64 {
    (dimension as f64).powf(-0.25)
}

/// What is remembered of a run of consecutive points, in the order in which they were made.
#[derive(Clone, Default)]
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
        self.chosen.log_density = phase.log_density;
        self.chosen_energy = phase.energy;
        self.weight = weight;
    }

    /// Appends `later`, taking its chosen point if `take`. Says whether the whole has turned back.
    fn append(&mut self, later: &mut Segment, take: bool) -> bool {
        let turns = |sum: &[f64], extra: &[f64], first: &[f64], last: &[f64]| {
            [first, last].iter().any(|end| dot(sum, end) + dot(extra, end) <= 0.0)
        };
        let Self { first_momentum: first, last_momentum: last, momentum_sum: sum, .. } = &*self;
        // The last two tests straddle the join, and catch turns that the halves hide.
        let turned = turns(sum, &later.momentum_sum, first, &later.last_momentum)
            || turns(sum, &later.first_momentum, first, &later.first_momentum)
            || turns(&later.momentum_sum, last, last, &later.last_momentum);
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

pub(crate) struct Nuts {
    options: NutsOptions,
    /// That of the warp, if there is one.
    straightening: Option<f64>,
    integrator: Integrator,
    /// The backward and forward ends of the trajectory.
    ends: [Phase; 2],
    /// Room for the integrator's trial steps.
    trials: [Phase; 2],
    /// The whole trajectory, then the pending halves of the subtree being built.
    stack: Vec<Segment>,
}

/// How a trajectory began.
#[derive(Clone, Copy)]
struct Launch {
    energy: f64,
    is_short: bool,
    /// That of its length of step, at its start.
    chance: f64,
}

/// The chance that a trajectory from `phase` takes short steps.
///
/// A steep gradient is the sign of a part far narrower than the preconditioner has it. There nearly
/// every step is cut, and the trajectory soon ends at one that could not be retraced. Each point's
/// weight is multiplied by the chance that it would have led to the same steps, which keeps the
/// sampler exact (Bou-Rabee, Carpenter and Marsden's Gibbs self-tuning).
fn short_share(phase: &Phase, options: &NutsOptions) -> f64 {
    let [least, most] = options.short_shares;
    let [usual, per_dimension] = options.steep;
    let steep = usual + per_dimension * phase.gradient.len() as f64;
    least + (most - least) / (1.0 + (steep / dot(&phase.gradient, &phase.gradient)).powi(3))
}

#[derive(Default)]
struct Acceptance {
    steps: f64,
    total: f64,
    /// With the penalty for each refined step.
    penalised: f64,
}

impl Nuts {
    pub fn new(Preconditioner { warp, metric }: &Preconditioner, options: NutsOptions) -> Self {
        let phases = [(); 2].map(|()| Phase::zeros(metric.dimension()));
        Self {
            options,
            straightening: (!warp.is_identity()).then_some(warp.straightening),
            integrator: Integrator { whitening: metric.whitening(), options },
            ends: phases.clone(),
            trials: phases,
            stack: vec![Segment::default(); MAX_TREE_DEPTH as usize + 2],
        }
    }

    /// The ends of the last trajectory, which show the target's shape as its draw does.
    pub fn ends(&self) -> [Point; 2] {
        self.ends.each_ref().map(Phase::point)
    }

    /// What walks from `start` into the tails.
    pub fn probe<'a>(&'a self, start: &'a Point, options: ProbeOptions) -> Probe<'a> {
        Probe { whitening: &self.integrator.whitening, options, start }
    }

    /// Moves `point`, fills in the statistics of `draw`, and gives the acceptance above its target.
    pub(super) fn advance(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        point: &mut Point,
        draw: &mut Draw,
    ) -> f64 {
        draw.step_size = self.jittered(draw.step_size, point.position.len(), rng);
        let energy = self.launch(point, rng);
        let share = short_share(&self.ends[0], &self.options);
        let is_short = share > 0.0 && rng.random::<f64>() < share;
        if is_short {
            draw.step_size *= self.options.short_step;
        }
        let launch =
            Launch { energy, is_short, chance: if is_short { share } else { 1.0 - share } };
        let mut acceptance = Acceptance::default();
        let mut heading = 1;
        while draw.tree_depth < MAX_TREE_DEPTH {
            let direction = usize::from(rng.random::<bool>());
            if std::mem::replace(&mut heading, direction) != direction {
                let whole = &mut self.stack[0];
                std::mem::swap(&mut whole.first_momentum, &mut whole.last_momentum);
            }
            if !self.build_subtree(evaluator, rng, direction, launch, draw, &mut acceptance) {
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
            - self.options.target_acceptance
    }

    /// The tuned step size, or now and then a much shorter one that can travel a narrow part of the
    /// target. A tuned size far below the ideal is the sign of such parts, and widens the range. A
    /// warp raises the tuned size without straightening the far tails, so it widens the range too.
    fn jittered(&self, tuned: f64, dimension: usize, rng: &mut Rng) -> f64 {
        let options = &self.options;
        let mut non_normality = (ideal_step_size(dimension) / tuned).ln();
        let mut min_log_range = 0.0;
        if let Some(straightening) = self.straightening {
            if dimension <= options.few_dimensions {
                return tuned * (-options.widest_jitter * rng.random::<f64>()).exp();
            }
            non_normality += options.remaining_curvature * straightening;
            min_log_range = options.min_warped_jitter / dimension as f64;
        }
        let log_range = (4.0 * (non_normality - 0.5)).max(min_log_range).clamp(0.2, 2.0);
        tuned * (-log_range * rng.random::<f64>().powi(2)).exp()
    }

    /// Starts a trajectory at `point` with fresh momentum, and gives its energy.
    fn launch(&mut self, point: &Point, rng: &mut Rng) -> f64 {
        let [backward, forward] = &mut self.ends;
        fill_normal(&mut forward.momentum, rng);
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
        launch: Launch,
        draw: &mut Draw,
        acceptance: &mut Acceptance,
    ) -> bool {
        let end = &mut self.ends[direction];
        let length = [-1.0, 1.0][direction] * draw.step_size;
        let mut top = 0;
        for leaf in 1..=1_u32 << draw.tree_depth {
            let outcome = self.integrator.step(evaluator, end, length, &mut self.trials);
            // A wall says nothing about the step size, unless not one step can be taken.
            acceptance.steps += f64::from(!matches!(outcome, Outcome::Wall));
            let rise = end.energy - launch.energy;
            let refined = match outcome {
                Outcome::Moved { refined } if rise < self.options.max_energy_error => refined,
                Outcome::Moved { .. } | Outcome::Broken => {
                    draw.divergent = true;
                    return false;
                }
                Outcome::Wall | Outcome::Irreversible => return false,
            };
            // Only a start far out in the tails can fall this far; the cap keeps the sums finite.
            let weight = (-rise).min(600.0).exp();
            let chance = weight.min(1.0);
            acceptance.total += chance;
            acceptance.penalised += if refined { -self.options.refinement_penalty } else { chance };
            top += 1;
            let share = short_share(end, &self.options);
            let odds = if launch.is_short { share } else { 1.0 - share } / launch.chance;
            self.stack[top].reset(end, weight * odds);
            for _ in 0..leaf.trailing_zeros() {
                let [.., earlier, later] = &mut self.stack[..=top] else { break };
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
