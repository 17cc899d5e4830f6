//! Results as terminal tables, figures and HTML.

#![allow(dead_code, unused_imports)]

pub(crate) mod chains;
pub(crate) mod chart;
pub(crate) mod comparison;
pub(crate) mod diagnosis;
pub(crate) mod escape;
pub(crate) mod fit;
pub(crate) mod fit_figures;
pub(crate) mod forecast;
pub(crate) mod format;
pub(crate) mod identify;
pub(crate) mod identify_figures;
pub(crate) mod overview;
mod table;
pub(crate) mod text;
pub(crate) mod validation;
pub(crate) mod validation_figures;

pub(crate) use table::{Cell, Table};
