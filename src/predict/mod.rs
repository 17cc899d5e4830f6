//! Draws to bands, forecasts and scenario contrasts.

mod results;

pub use results::{
    BASELINE, Bands, Contrast, Forecast, LEVELS, Observed, Point, Probability, Quantiles, Role,
    Scenario, Series, Side,
};
mod trajectory;
pub(crate) use trajectory::{Trajectory, TrajectorySettings};
