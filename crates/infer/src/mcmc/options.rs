//! The sampler's tuning values, which bear on its speed. What a user chooses is in `Settings`.

use super::{Sampler, Tempering};

pub(super) const WINDOWS: usize = 5;

calibrant_core::options! {
    /// A chain is stored with these, so that a later change of defaults does not alter its draws.
    pub(crate) struct ChainOptions {
        nuts: NutsOptions = NutsOptions::default(),
        probe: ProbeOptions = ProbeOptions::default(),
        metropolis: MetropolisOptions = MetropolisOptions::default(),
        adaptation: AdaptationOptions = AdaptationOptions::default(),
        margins: MarginOptions = MarginOptions::default(),
        bends: BendOptions = BendOptions::default(),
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
        /// A step that changes the energy by more is halved.
        max_energy_change: f64 = 2.0,
        max_halvings: u32 = 5,
        /// Some trajectories take this share of the step size.
        short_step: f64 = 0.17,
        /// The chance of that where the gradient is flat, and where it is steep.
        short_shares: [f64; 2] = [0.01, 0.7],
        /// A whitened gradient is steep if its square is the first, and the second for each dimension.
        steep: [f64; 2] = [30.0, 4.0],
        /// In jittering step sizes, this share of a warp's straightening is taken to be curvature
        /// that remains beyond the draws that it saw.
        remaining_curvature: f64 = 0.3,
        /// Under a warp, the log of the range of step sizes is at least this over the dimension.
        min_warped_jitter: f64 = 4.0,
        /// In so few dimensions a step has the least margin, and short ones cost little.
        few_dimensions: usize = 3,
        /// There, under a warp, the log step size is uniform over this range.
        widest_jitter: f64 = 2.3,
    }

    /// Warm-up's walks into the tails, in whitened coordinates.
    pub(crate) struct ProbeOptions {
        /// A walk ends where the log density has fallen by this much: four standard deviations of a normal.
        fall: f64 = 8.0,
        /// Or once it has taken so many evaluations.
        max_evaluations: u64 = 200,
        first_step: f64 = 1.0,
        shortest_step: f64 = 1e-3,
        /// Each step is so many times the last, and one that fails is halved.
        growth: f64 = 1.3,
        /// A step fails if the log density falls by more.
        max_step_fall: f64 = 4.0,
        /// The most climbs back to the ridge in one step.
        max_climbs: usize = 5,
        /// So many of its points are kept, at least this far apart.
        spacing: f64 = 0.7,
        points: usize = 2,
        /// A ridge is sharp if it has this curvature across it, before this fall. More points are then kept.
        sharp_curvature: f64 = 30.0,
        sharp_fall: f64 = 5.0,
        sharp_points: usize = 8,
        /// Sharp ridges earn so many more fits, but at most this over the dimension, as fits grow dear.
        max_extra_fits: usize = 10,
        extra_fit_dimensions: usize = 200,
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
        max_unthinned: usize = 1_000,
        /// The tails are probed once for this many of the draws that are kept. A warp that had seen
        /// only draws would leave the tails curved, and chains could pass without entering them.
        draws_per_probe: usize = 6,
        /// The weight, in draws, of the present metric in the next one.
        regularisation: f64 = 3.0,
        /// With gradients it is at least this for each dimension, since a fit to about as many points
        /// as dimensions would follow their noise.
        regularisation_per_dimension: f64 = 0.1,
        /// The weight of the positions' covariance against the inverse of the gradients'. Above a
        /// half, it favours the wide directions, which are the slowest to mix.
        covariance_weight: f64 = 0.7,
    }

    /// When and how each coordinate is warped by itself.
    pub(crate) struct MarginOptions {
        min_points: usize = 70,
        min_points_per_dimension: usize = 4,
        max_points: usize = 300,
        /// The cost of the fit grows as the cube of the dimension.
        max_dimension: usize = 150,
        /// A smaller divergence hardly slows a chain.
        min_divergence_per_dimension: f64 = 0.12,
        /// The transforms are kept if they remove this share of the divergence.
        min_gain: f64 = 0.1,
        /// Where each layer is centred before the points move it, in standard deviations from the mean.
        centres: [f64; 2] = [-1.0, 1.0],
        /// Its patience is for each evaluation that an iteration takes.
        fit: FitOptions = FitOptions { weight: 0.1, max_iterations: 120, patience: 0.08, floor: 0.1 },
    }

    /// When and how ridges are straightened.
    pub(crate) struct BendOptions {
        min_points: usize = 100,
        max_points: usize = 900,
        min_points_per_axis: usize = 4,
        max_axes: usize = 40,
        /// An axis with less is left straight.
        min_axis_divergence: f64 = 0.2,
        /// A smaller divergence hardly slows a chain.
        min_divergence: f64 = 1.0,
        /// With fewer points, a bend would follow their noise.
        points_per_bend: usize = 50,
        /// Bends start across each axis in turn, at these offsets.
        offsets: [f64; 5] = [0.0, 1.0, -1.0, 2.0, -2.0],
        /// And with this height at one standard deviation.
        sharpness: f64 = 0.7,
        /// The arithmetic of a fit, for each dimension and each evaluation that an iteration takes.
        budget: f64 = 3e4,
        fit: FitOptions = FitOptions { weight: 0.5, max_iterations: 300, patience: 10.0, floor: 0.1 },
    }

    /// How closely a warp's transforms are fitted.
    pub(crate) struct FitOptions {
        /// The weight of the log divergence against the penalty, for each point and dimension.
        weight: f64 = 0.05,
        /// Added to the divergence for each dimension, so that the fit does not strain for the last of it.
        floor: f64 = 0.1,
        max_iterations: usize = 30,
        /// It multiplies the objective, and a climb stops at gains of a fixed size.
        patience: f64 = 1.0,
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

    /// How chains are prepared for a density that can only be estimated. A noise is the standard
    /// deviation of the log of an estimate.
    pub(crate) struct PseudoMarginalOptions {
        /// A population has this many members, and more for each dimension.
        members: usize = 64,
        members_per_dimension: usize = 8,
        first_particles: usize = 64,
        /// A filter's particles come in multiples of this.
        least_particles: usize = 16,
        most_particles: usize = 32_768,
        /// How many times the first members are drawn, with ever more particles, if few have an estimate.
        most_first_rounds: usize = 7,
        most_stages: usize = 200,
        /// At each stage, members are moved until this share of their positions is new.
        stage_renewal: f64 = 0.5,
        most_stage_sweeps: usize = 12,
        /// The pairs of estimates that measure the noise at each stage, and at the end.
        stage_pairs: usize = 12,
        final_pairs: usize = 48,
        loudest_in_tempering: f64 = 2.0,
        /// Work is least at 1 under log-normal noise, and rises slowly below that. Real noise has
        /// heavier tails, and varies over the posterior.
        noise_for_importance: f64 = 0.8,
        /// Short steps bear more, since many of them are refused anyway.
        noise_for_metropolis: f64 = 1.2,
        hopeless_noise: f64 = 3.0,
        /// A guided filter is tried where a plain one would need more particles than this.
        particles_worth_guiding: f64 = 256.0,
        /// The cost of a guided particle, in plain ones. Timing it would make the draws vary.
        guided_cost: f64 = 2.0,
        /// One measurement changes the number of particles by at most this factor.
        longest_reach: f64 = 4.0,
        /// A peak of the guide is passed over if the target is so much lower there, plus the dimension.
        max_guide_drop: f64 = 15.0,
        /// A valley this deep parts two modes. Noise seldom makes one.
        valley_depth: f64 = 3.0,
        guide_widening: f64 = 3.0,
        /// The most populations that start from the guide.
        most_guided: usize = 6,
        max_log_mass_gap: f64 = 7.0,
        /// Effective draws for each proposal that are enough to regenerate from a fit.
        least_efficiency: f64 = 0.08,
        /// A fit is good enough with this share of the effective draws that a perfect one would give.
        good_fit: f64 = 0.4,
        most_trials: usize = 10,
        /// Trials end after this many that were no better than the best.
        most_setbacks: usize = 2,
        later_trial_size: usize = 400,
        /// A survey of a fit's outskirts fits them so many times, after so many moves each.
        survey_rounds: usize = 5,
        survey_sweeps: usize = 6,
        /// A regenerative chain's draws are this far apart, in typical weights. Closer ones would
        /// repeat each other, and ones further apart waste proposals.
        unit_weight: f64 = 0.8,
        /// Metropolis takes the steps that leave this correlation between draws.
        draw_memory: f64 = 0.4,
        most_steps: usize = 200,
    }

    /// Pilot chains, and the reference for tempering that is made of them. The defaults suit NUTS.
    pub(crate) struct PilotOptions {
        chain: ChainOptions = ChainOptions::unbent(),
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

impl ChainOptions {
    /// Without bends, and with the wider range of step sizes that the ridges then need.
    ///
    /// Tempering needs this. A bend suits only the part of a mode that one pilot saw, and elsewhere
    /// it distorts so much that chains stick. Chains that were stored without options had it too.
    pub fn unbent() -> Self {
        let usual = Self::default();
        Self {
            nuts: NutsOptions {
                remaining_curvature: 0.7,
                short_shares: [0.0; 2],
                min_warped_jitter: 8.0,
                ..usual.nuts
            },
            probe: ProbeOptions { max_extra_fits: 0, ..usual.probe },
            bends: BendOptions { max_axes: 0, ..usual.bends },
            ..usual
        }
    }
}

impl PilotOptions {
    /// A random walk tunes itself and leaves a tail slowly, so it needs longer pilots and more rungs.
    pub fn of(sampler: Sampler) -> Self {
        let nuts = Self::default();
        match sampler {
            Sampler::Nuts => nuts,
            Sampler::Metropolis | Sampler::Pmcmc => Self {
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

impl PseudoMarginalOptions {
    /// Tempering that is asked for is thorough, and its chains do not lean on the fit's tails.
    pub fn of(tempering: Tempering) -> Self {
        let usual = Self::default();
        match tempering {
            Tempering::Auto | Tempering::Off => usual,
            Tempering::On => Self {
                members: 4 * usual.members,
                members_per_dimension: 2 * usual.members_per_dimension,
                most_stage_sweeps: 2 * usual.most_stage_sweeps,
                most_guided: 2 * usual.most_guided,
                noise_for_metropolis: 1.0,
                draw_memory: 0.3,

                later_trial_size: 4 * usual.later_trial_size,
                least_efficiency: f64::INFINITY,
                ..usual
            },
        }
    }

    pub fn size(&self, dimension: usize) -> usize {
        self.members + self.members_per_dimension * dimension
    }

    /// The proposals by which a fit is judged. A covariance has about half the square of the dimension to learn.
    pub fn trial_size(&self, dimension: usize) -> usize {
        2 * self.size(dimension) + (dimension * dimension).min(10_000)
    }
}
