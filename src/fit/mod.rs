//! Multistart optimisation under bounds and inequality constraints.
