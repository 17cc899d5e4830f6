//! Draws to bands, forecasts and scenario contrasts.
//!
//! `grid` chooses each series' periods, `questions` lists them, `paths` solves the model for every
//! draw, and `survey` reduces the solutions to quantiles.

mod against;
mod draw_by_draw;
pub(crate) mod forecast;
mod future;
mod grid;
mod horizons;
mod paths;
mod questions;
mod results;
mod score;
mod signs;
mod statement;
mod survey;
mod trajectory;

pub(crate) use against::{Against, Later};
pub(crate) use draw_by_draw::draw_by_draw;
pub(crate) use horizons::{horizons, points_in};
pub use results::{
    BASELINE, Bands, Contrast, Forecast, LEVELS, Observed, Point, Probability, Quantiles, Role,
    Scenario, Series, Side,
};
pub(crate) use score::{Outcome, Scores, carried_forward, weighted_interval_score};
pub use trajectory::Trajectory;
pub(crate) use trajectory::{TrajectorySettings, TrajectorySolver, missing_input};

#[doc(hidden)]
#[deprecated]
pub use crate::compat::predict::*;
