//! Draws to bands, forecasts and scenario contrasts.
//!
//! `grid` chooses each series' periods, `questions` lists them, `paths` solves the model for every
//! draw, and `survey` reduces the solutions to quantiles.

mod against;
mod bands_table;
mod draw_by_draw;
pub mod forecast;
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

pub use against::Against;
pub use draw_by_draw::draw_by_draw;
pub use forecast::{Request, bands, forecast};
pub use horizons::{horizons, points_in};
pub use results::{
    BASELINE, Bands, Contrast, Forecast, LEVELS, Observed, Point, Probability, Quantiles, Role,
    Scenario, Series, Side,
};
pub use score::{Outcome, Scores, carried_forward, weighted_interval_score};
pub use trajectory::{Trajectory, TrajectorySettings, TrajectorySolver, missing_input};
