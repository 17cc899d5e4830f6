//! A run's HTML page, and the findings that open it.

pub(crate) mod assumptions;
pub(crate) mod findings;
pub(crate) mod outlook;
pub(crate) mod reproduce;
pub(crate) mod sections;
