//! The tuning values of the ODE solver. What defines a method, or guards against a runaway, is a
//! constant beside its use.

calibrant_core::options! {
    pub struct Options {
        /// Whether to compile the adjoint at once, on a second thread, and not at its first use.
        for_gradients: bool = false,
        /// A model without indices is solved in one piece unless it has more compartments than this.
        few_states: usize = 16,
        /// Rates of more operations than this are compiled once, and not once for each stage of a step.
        most_inlined: usize = 1_500,
        /// A term in time is read from a table of its pieces if it has more operations than this.
        least_tabulated: usize = 24,
        /// Steps allowed for each stop and each event, besides the tolerance's own limit.
        steps_a_stop: usize = 20,
        /// A solve that is loosened past this tolerance is rough: an accurate one will correct it.
        rough_from: f64 = 5e-5,
        steps: StepOptions = StepOptions::default(),
        accurate: StiffOptions = StiffOptions::default(),
        rough: StiffOptions = StiffOptions {
            review_interval: 32,
            threshold: 0.3,
            newton_tolerance: 0.03,
            depth: Some(1e-5),
            ..StiffOptions::default()
        },
        exponential: ExponentialOptions = ExponentialOptions::default(),
        unrolled: UnrollOptions = UnrollOptions::default(),
        rest: RestOptions = RestOptions::default(),
    }

    /// How the lengths of steps adapt.
    pub struct StepOptions {
        /// The next step is this share of what the error suggests, within these multiples of the last.
        safety: f64 = 0.85,
        least_growth: f64 = 0.2,
        most_growth: f64 = 6.0,
        /// The fewest steps, at the default tolerance, in a solve whose rates could hold a smooth pulse.
        past_a_pulse: f64 = 16.0,
        /// Peaks are brought up to date once in this many steps, a power of two.
        peak_interval: usize = 8,
        /// Rounding is looked for once in this many steps, a power of two, and in any that fails.
        noise_interval: usize = 256,
        /// A solve that takes fewer steps than this is not held back by rounding.
        least_for_noise: usize = 64,
        /// A jump in a rate forces one step that is too inexact yet cannot be shortened. A blow-up
        /// forces many.
        most_forced: usize = 8,
        /// Such a step is not counted if it errs only in values under this share of their peaks, as
        /// where a compartment empties or starts to fill.
        negligible: f64 = 1e-6,
        /// A jump that was not foreseen is placed to within the tolerance times this share of the span.
        time_of_a_jump: f64 = 1e-3,
        /// The longest explicit step, times the speed of a state at rest. Two that exchange have a
        /// mode twice as fast, and the method is stable up to 3.5.
        stable_at_rest: f64 = 1.6,
        /// Events' conditions are looked at this many times in a step, lest one hold only briefly.
        looks: usize = 8,
    }

    /// When a solve turns implicit, and how closely it then works.
    pub struct StiffOptions {
        /// Slow progress is reviewed once in this many steps, a power of two.
        review_interval: usize = 256,
        /// It turns at this share of the usual thresholds.
        threshold: f64 = 1.0,
        /// Newton's method stops at this share of the step's tolerance.
        newton_tolerance: f64 = 1e-3,
        most_newton_iterations: usize = 10,
        /// No value is followed below this share of its peak: each power of ten that a fast decay
        /// passes through costs several steps.
        depth: Option<f64> = None,
    }

    /// Where the matrix exponential is taken.
    pub struct ExponentialOptions {
        /// The squarings lose about 1e-12 to rounding. Tighter solves, which check the others, take
        /// Runge–Kutta steps.
        least_tolerance: f64 = 1e-9,
        /// A stretch that needs more steps is stiff enough for the implicit method.
        most_steps: f64 = 64.0,
        most_rates: usize = 12,
        most_operations: usize = 2_000,
    }

    /// How whole solves are unrolled.
    pub struct UnrollOptions {
        /// For one set of like groups, and for all sets together. Longer code no longer fits the cache.
        most_operations: usize = 40_000,
        most_operations_in_all: usize = 60_000,
        /// Even then, so many exact operations take less time than the adaptive solver spends on an event.
        /// This allowance ends where the code's memory would be a burden.
        operations_an_event: usize = 100,
        most_events: usize = 100_000,
        /// Linear rates may grow this many times before the adaptive solver takes over.
        rate_margin: f64 = 4.0,
        /// The curvature of a Runge–Kutta step may grow this many times.
        curvature_margin: f64 = 3.0,
        /// The error of an accurate step may grow this many times.
        error_margin: f64 = 10.0,
        /// A decay is fast if it falls by this many e-folds in a stretch.
        fast_decay: f64 = 0.5,
    }

    /// When a model counts as being at rest.
    pub struct RestOptions {
        /// A solve lasts at least this many times the slowest compartment's own time of response.
        response_times: f64 = 100.0,
        /// A response this much slower than the fastest counts as none.
        no_response: f64 = 1e-7,
        least_discrete_steps: f64 = 1_000.0,
    }
}
