//! Identifiability, validation, sensitivity, equilibria and control.

mod trial;

pub(crate) use trial::try_out;
