//! Results as sentences and tables.

pub(crate) mod balance;
pub(crate) mod comparison;
pub(crate) mod control;
pub(crate) mod diagnosis;
pub(crate) mod equilibrium;
pub(crate) mod estimates;
pub(crate) mod fit;
pub(crate) mod forecast;
pub(crate) mod growth;
pub(crate) mod identify;
pub(crate) mod overview;
pub(crate) mod regions;
pub(crate) mod scores;
pub(crate) mod sensitivity;
pub(crate) mod validation;
