//! When a study's draws can be trusted, and what to do while they cannot.

mod absurdity;
mod attempt;
mod audit;
mod modes;
mod plan;

pub(super) use absurdity::far_from_data;
pub(crate) use attempt::Attempt;
pub(crate) use audit::audit;
pub use plan::Plan;
pub(super) use plan::is_worth_doubling;
