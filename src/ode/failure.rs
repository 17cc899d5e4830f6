//! Why a solve could not be finished.

/// A solve that was given up, with the model time that it had reached.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum SolveFailure {
    #[error("a starting value is not a finite number")]
    BadStart,
    #[error("a rate is not a finite number at time {}", rounded(*.0))]
    NotFinite(f64),
    #[error("the solution blows up or becomes undefined at time {}", rounded(*.0))]
    StepTooSmall(f64),
    #[error("the solver reached its limit of {1} steps at time {time}", time = rounded(*.0))]
    TooManySteps(f64, usize),
    #[error("the solve took too many steps to keep for its derivatives")]
    TapeFull,
    #[error("the model's derivatives could not be compiled")]
    NotCompiled,
}

fn rounded(time: f64) -> f64 {
    format!("{time:.6e}").parse().unwrap_or(time)
}
