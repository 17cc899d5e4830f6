//! How a local solve ended.

/// Why a local solve stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exit {
    /// Flag 1: first-order optimality is within its tolerance.
    Optimal,
    /// Flag 2: the step fell below its tolerance.
    SmallStep,
    /// Flag 3: the objective stopped changing.
    SmallChange,
    /// Flag 0: the limit on iterations or evaluations was reached.
    Limit,
    /// Flag -1: the user stopped it.
    Stopped,
    /// Flag -2: no feasible point was found.
    Infeasible,
    /// Flag -5: the time limit passed.
    OutOfTime,
    /// Flag -10: the objective is undefined at the start, or wherever the solver tried to go.
    Failed,
    /// Flag -4: the objective is flat in an unknown, and the point is no minimum.
    Plateau,
    /// Flag 0: the run used up its share of the work.
    OutOfWork,
    /// Flag -10: the objective changes when it is computed more accurately.
    Inaccurate,
}

impl Exit {
    /// The number that MATLAB gives this outcome.
    pub fn flag(self) -> i32 {
        match self {
            Self::Optimal => 1,
            Self::SmallStep => 2,
            Self::SmallChange => 3,
            Self::Limit | Self::OutOfWork => 0,
            Self::Stopped => -1,
            Self::Infeasible => -2,
            Self::OutOfTime => -5,
            Self::Failed | Self::Inaccurate => -10,
            Self::Plateau => -4,
        }
    }

    /// Whether the run ended on a feasible local minimum.
    pub fn converged(self) -> bool {
        self.flag() > 0
    }

    /// The outcome in a few words.
    pub fn meaning(self) -> &'static str {
        match self {
            Self::Optimal => "first-order optimality met",
            Self::SmallStep => "step too small",
            Self::SmallChange => "change in objective too small",
            Self::Limit => "iteration or evaluation limit",
            Self::Stopped => "stopped by the user",
            Self::Infeasible => "no feasible point",
            Self::OutOfTime => "time limit passed",
            Self::Failed => "the objective failed",
            Self::Plateau => "ended on a plateau",
            Self::OutOfWork => "limit on work",
            Self::Inaccurate => "the model could not be solved accurately enough",
        }
    }
}

/// The end of one local solve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LocalRun {
    /// The last point. An unknown that rests on a bound equals it exactly.
    pub x: Vec<f64>,
    /// The objective at `x`, where it is defined.
    pub objective: Option<f64>,
    /// Why the solver stopped.
    pub exit: Exit,
    /// Whether `x` meets every constraint within the tolerance.
    pub feasible: bool,
    /// First-order optimality: the scaled, projected gradient relative to the objective.
    pub optimality: Option<f64>,
    /// The constraints that `x` rests on, or breaks.
    pub active_constraints: Vec<usize>,
    /// Iterations taken.
    pub iterations: u64,
    /// Evaluations of the objective.
    pub evaluations: u64,
    /// Evaluations that failed.
    pub failed_evaluations: u64,
    /// Whether it was stopped short of the last digits on purpose.
    #[doc(hidden)]
    pub is_rough: bool,
    /// As [`Problem::work`](super::Problem::work) counts it.
    #[doc(hidden)]
    pub work: u64,
    /// For each unknown, a change from `x` that counts as large. Empty if it is not known.
    #[doc(hidden)]
    pub scales: Vec<f64>,
    /// The free unknowns in which even such a change does nothing, to judge by derivatives.
    #[doc(hidden)]
    pub flat: Vec<usize>,
}

impl LocalRun {
    /// This run, with the cost of the `earlier` one that it went on from.
    #[doc(hidden)]
    pub fn following(mut self, earlier: &Self) -> Self {
        self.iterations += earlier.iterations;
        self.evaluations += earlier.evaluations;
        self.failed_evaluations += earlier.failed_evaluations;
        self.work += earlier.work;
        self
    }
}
