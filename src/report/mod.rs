//! Results in words, tables and figures. Each is worded once, as a document that a terminal or a page sets.

pub(crate) mod added;
mod assumptions;
pub(crate) mod backtest;
pub(crate) mod balance;
pub(crate) mod changes;
pub(crate) mod comparison;
pub(crate) mod control;
pub(crate) mod decision;
pub(crate) mod diagnosis;
pub(crate) mod drivers;
pub(crate) mod equilibrium;
mod estimates;
pub(crate) mod figures;
pub(crate) mod filter;
mod findings;
pub(crate) mod fit;
pub(crate) mod forecast;
mod growth;
pub(crate) mod identify;
mod learning;
mod misses;
mod outlook;
mod output;
pub(crate) mod overview;
mod page;
pub(crate) mod paper;
pub(crate) mod regional_page;
pub(crate) mod regions;
mod reproduce;
pub(crate) mod results;
mod schedule;
mod scores;
pub(crate) mod sensitivity;
mod terms;
pub(crate) mod validation;
pub(crate) mod validation_files;

pub(crate) use estimates::sampled;
pub(crate) use output::{PAGE, forecast_figures, show_forecast, update_page};

#[doc(hidden)]
#[deprecated]
pub use crate::compat::report::*;
