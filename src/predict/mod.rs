//! Draws to bands, forecasts and scenario contrasts.
//!
//! `grid` chooses each series' periods, `questions` lists them, `paths` solves the model for every
//! draw, and `survey` reduces the solutions to quantiles.

mod forecast;
mod future;
mod grid;
mod paths;
mod questions;
mod results;
mod signs;
mod statement;
mod survey;
mod trajectory;

pub use forecast::{Request, bands, forecast};
pub use results::{
    BASELINE, Bands, Contrast, Forecast, LEVELS, Observed, Point, Probability, Quantiles, Role,
    Scenario, Series, Side,
};
pub(crate) use trajectory::{Trajectory, TrajectorySettings};
