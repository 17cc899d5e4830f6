//! Results as terminal tables, figures and HTML.

mod account;
mod calendar;
mod escape;
pub(crate) mod figures;
pub(crate) mod format;
mod page;
pub(crate) mod results;
mod table;
pub(crate) mod terminal;
pub(crate) mod text;

pub(crate) use account::{PAGE, forecast_figures, show_forecast};
pub(crate) use calendar::Calendar;
pub(crate) use table::{Cell, Table};
pub(crate) use terminal::estimates::sampled;

#[doc(hidden)]
#[deprecated]
pub use crate::compat::report::*;
