//! When a study's draws can be trusted, and what to do while they cannot.

mod absurdity;
mod attempt;
mod audit;
mod modes;
mod plan;

pub(crate) use absurdity::far_from_data;
pub use attempt::Attempt;
pub use audit::audit;
pub use plan::Plan;
pub(crate) use plan::is_worth_doubling;
