//! Results as terminal tables, figures and HTML.

mod account;
mod assumptions;
mod bands;
#![allow(dead_code, unused_imports)]

pub(crate) mod balance;
pub(crate) mod chains;
pub(crate) mod chart;
pub(crate) mod comparison;
pub(crate) mod control;
pub(crate) mod diagnosis;
pub(crate) mod equilibrium;
pub(crate) mod escape;
mod estimates;
mod fans;
mod findings;
pub(crate) mod fit;
pub(crate) mod fit_figures;
mod flows;
pub(crate) mod forecast;
pub(crate) mod format;
mod gallery;
mod growth;
pub(crate) mod identify;
pub(crate) mod identify_figures;
pub(crate) mod overview;
mod page;
mod reproduce;
mod sections;
pub(crate) mod sensitivity;
pub(crate) mod regions;
mod table;
pub(crate) mod text;
pub(crate) mod validation;
pub(crate) mod validation_figures;

pub use account::Report;
pub(crate) use account::{PAGE, show_forecast};
pub(crate) use estimates::sampled;
pub(crate) use table::{Cell, Table};
