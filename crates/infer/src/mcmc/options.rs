//! The sampler's tuning values, which bear on its speed. What a user chooses is in `Settings`.

use super::Sampler;

pub(super) const WINDOWS: usize = 5;

calibrant_core::options! {
    /// A chain is stored with these, so that a later change of defaults does not alter its draws.
    pub(crate) struct ChainOptions {
        nuts: NutsOptions = NutsOptions::default(),
        metropolis: MetropolisOptions = MetropolisOptions::default(),
        adaptation: AdaptationOptions = AdaptationOptions::default(),
        warp: WarpOptions = WarpOptions::default(),
        surrogate: SurrogateOptions = SurrogateOptions::default(),
        /// The fewest draws from a tempered chain's reference in one iteration.
        min_sweeps: usize = 4,
    }

    /// Trajectories.
    pub(crate) struct NutsOptions {
        target_acceptance: f64 = 0.8,
        /// In tuning, a refined step counts as minus this acceptance, which keeps such steps rare.
        refinement_penalty: f64 = 5.0,
        /// A rise in energy of this much is a divergence, as in Stan.
        max_energy_error: f64 = 1000.0,
        /// A trajectory that probes the tails gets this much extra energy.
        probe_energy: f64 = 20.0,
        /// And this share of the step size.
        probe_step: f64 = 0.5,
        /// A step that changes the energy by more is halved.
        max_energy_change: f64 = 2.0,
        max_halvings: u32 = 5,
        /// In jittering step sizes, this share of a warp's straightening is taken to be curvature
        /// that remains beyond the draws that it saw.
        remaining_curvature: f64 = 0.7,
        /// Under a warp, the log of the range of step sizes is at least this over the dimension.
        min_warped_jitter: f64 = 8.0,
        /// In so few dimensions a step has the least margin, and short ones cost little.
        few_dimensions: usize = 3,
        /// There, under a warp, the log step size is uniform over this range.
        widest_jitter: f64 = 2.3,
    }

    /// The random walk.
    pub(crate) struct MetropolisOptions {
        target_acceptance: f64 = 0.27,
        /// A random walk needs about this many to forget where it was, so one draw is kept of them.
        proposals_per_dimension: usize = 8,
    }

    /// Warm-up's windows, and the metric that is fitted after each.
    pub(crate) struct AdaptationOptions {
        /// The preconditioner is fitted after each of these fractions of the warm-up.
        window_ends: [f64; WINDOWS] = [0.05, 0.12, 0.25, 0.45, 0.8],
        min_window: usize = 10,
        /// A longer warm-up is thinned, so that a stored chain stays small.
        max_unthinned: usize = 2_000,
        /// The tails are probed once for this many of the draws that are kept. A warp that had seen
        /// only draws would leave the tails curved, and chains could pass without entering them.
        draws_per_probe: usize = 4,
        /// The weight, in draws, of the present metric in the next one.
        regularisation: f64 = 3.0,
        /// The weight of the positions' covariance against the inverse of the gradients'. Above a
        /// half, it favours the wide directions, which are the slowest to mix.
        covariance_weight: f64 = 0.7,
        /// In more dimensions the draws span too few, and only a half leaves the others alone.
        few_dimensions: usize = 50,
    }

    /// When and how a warp is fitted.
    pub(crate) struct WarpOptions {
        min_draws: usize = 70,
        min_draws_per_dimension: usize = 4,
        max_draws: usize = 300,
        /// A smaller divergence hardly slows a chain.
        min_divergence: f64 = 0.3,
        /// Where each layer is centred before the draws move it, in standard deviations from the mean.
        centres: [f64; 2] = [-1.0, 1.0],
        /// The weight of the log divergence against the transforms' prior, for each draw and dimension.
        weight: f64 = 0.05,
        /// Added to the divergence for each dimension, so that the fit does not strain for the last of it.
        floor: f64 = 0.1,
        max_iterations: usize = 30,
    }

    /// When a rough density gives way to a finer one.
    pub(crate) struct SurrogateOptions {
        /// A shorter warm-up is too little to judge a rough density by.
        min_warmup: usize = 100,
        /// A larger error, in a move's log density or in a whitened gradient, is a strike.
        max_error: f64 = 0.3,
        max_strikes: usize = 3,
    }

    /// Which peaks are modes, and how chains start in them.
    pub(crate) struct StartOptions {
        /// In more dimensions than this, a target that knows its peak is searched briefly.
        many_dimensions: usize = 40,
        brief_climbs: usize = 5,
        /// The search looks around this many modes.
        max_visits: usize = 24,
        /// A point within this many standard deviations of a mode's peak belongs to it.
        mode_radius: f64 = 2.0,
        /// A mode is kept if its mass is within this of the largest, on the log scale.
        max_log_mass_gap: f64 = 7.0,
        /// No peak this far below the highest is wide enough to be kept.
        max_height_gap: f64 = 30.0,
        /// A chain readily crosses a valley that is shallower than this.
        min_valley_depth: f64 = 1.5,
        /// The density is tried at this many points of each straight piece of a path between peaks.
        path_points: usize = 9,
        /// How many times over a path may be bisected, to follow a curved ridge.
        max_bisections: usize = 5,
        /// Starting points are spread over this many times a mode's width.
        overdispersion: f64 = 2.0,
        /// Fewer modes than this are no sign of others like them, however seldom they were reached.
        many_modes: usize = 8,
    }

    /// Pilot chains, and the reference for tempering that is made of them. The defaults suit NUTS.
    pub(crate) struct PilotOptions {
        chain: ChainOptions = ChainOptions::default(),
        max_modes: usize = 64,
        min_warmup: usize = 300,
        min_draws: usize = 200,
        draws_per_dimension: usize = 20,
        /// Draws from a component, by which its mode's mass is estimated.
        proposals: usize = 200,
        /// A pilot has strayed if the log of the mass that it found is so far below that under its guess.
        max_log_mass_lost: f64 = 1.5,
        max_attempts: u64 = 4,
        /// A component with a smaller mismatch is never split.
        good_mismatch: f64 = 0.9,
        /// For each round of splits, the mean mismatch that is worth its cost.
        mismatch_to_split: [f64; 3] = [0.9, 1.4, 1.8],
        /// More components than this are not split.
        max_to_split: usize = 8,
        /// Less than a whole warm-up, for halves that start with the shape of their draws.
        split_warmup: Option<usize> = Some(100),
        /// A split stands if it leaves this share of the mismatch. With NUTS any does, since the
        /// mismatch rises just where a half has found an arm that the whole had missed.
        max_mismatch_left: Option<f64> = None,
        /// Two components are one mode if either claims more than this share of the other's draws.
        /// Equal normals overlap so much when they are four standard deviations apart.
        max_overlap: f64 = 0.03,
        /// This much of the reference's weight is spread evenly, so that each component is proposed often.
        even_share: f64 = 0.1,
        /// One rung is enough if it accepts one draw from the reference in the exponential of this.
        mismatch_per_rung: f64 = 3.0,
        max_rungs: usize = 8,
        max_sweeps: usize = 16,
    }
}

impl PilotOptions {
    /// A random walk tunes itself and leaves a tail slowly, so it needs longer pilots and more rungs.
    pub fn of(sampler: Sampler) -> Self {
        let nuts = Self::default();
        match sampler {
            Sampler::Nuts => nuts,
            Sampler::Metropolis => Self {
                draws_per_dimension: 30,
                mismatch_to_split: [nuts.good_mismatch; 3],
                split_warmup: None,
                max_mismatch_left: Some(0.9),
                mismatch_per_rung: 2.2,
                max_sweeps: 4,
                ..nuts
            },
        }
    }
}
