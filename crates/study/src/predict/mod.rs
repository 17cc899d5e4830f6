//! What a study's draws predict: bands, forecasts, contrasts, probabilities and scores.
//!
//! All of them read [`Outcomes`], the table of draw × series × period under one scenario. Its columns
//! are [`Cell`]s, whose periods come from `grid`. `paths` fills it, as accurately as `accuracy` finds
//! that it must, by the loop in `draws`. `questions` lists the cells of a forecast, which `survey`
//! reduces to bands and `contrasts` to differences. `ensemble` combines several runs' forecasts,
//! and `predictions` dates one as hubs do.

mod accuracy;
mod against;
mod alignment;
mod alternatives;
mod bands_table;
mod cell;
mod contrasts;
mod curves;
mod draws;
mod ensemble;
mod evidence;
mod flat;
pub mod forecast;
mod future;
mod grid;
mod horizons;
mod mixture;
mod outcomes;
mod paths;
mod predictions;
mod quantiles;
mod quantities;
mod questions;
mod resolution;
mod results;
mod score;
mod signs;
mod statement;
mod sums;
mod survey;
mod targets;
mod trajectory;
mod valuation;
mod valued;

pub use accuracy::{
    Compared, DRAWS_SETTLED, UNSETTLED, likelihood_errors, settle, solve_twice, tightening,
};
pub use alignment::Alignment;
pub use alternatives::{Alternatives, UnknownDraws, assume, first_change};
pub use cell::Cell;
pub use curves::trace_curves;
pub use draws::{at_draws, pooled, thinned};
pub use ensemble::{Ensemble, Member, revised};
pub use evidence::{Measured, Named};
pub use flat::FlatBaseline;
pub use forecast::{Baseline, Request, baseline, forecast_watched};
pub use grid::Period;
pub use mixture::{Combine, Distribution};
pub use outcomes::{Column, MOST_DRAWS, Outcomes};
pub use predictions::{Predicted, Prediction, Predictions, read_early};
pub use quantiles::{LEVELS, Quantiles, Side};
pub use quantities::missing_input;
pub use results::{
    Assumption, BASELINE, Bands, Combination, Contrast, Forecast, Observed, Point, Probability,
    Role, Scenario, Series, Share,
};
pub use score::{Against, Coverage, Scored, Scores, carried_forward};
pub use statement::period_of_expression;
pub use sums::{Terms, weighted_differences, weighted_sums};
pub use targets::Target;
pub use trajectory::{Trajectory, TrajectorySettings, TrajectorySolver};
pub use valuation::{Sum, Sums, Valuation};
pub use valued::Valued;
