//! Results as terminal tables, figures and HTML.

mod account;
pub(crate) mod figures;
mod page;
pub(crate) mod results;
pub(crate) mod terminal;

pub(crate) use account::{PAGE, forecast_figures, show_forecast};
pub(crate) use terminal::estimates::sampled;

#[doc(hidden)]
#[deprecated]
pub use crate::compat::report::*;
