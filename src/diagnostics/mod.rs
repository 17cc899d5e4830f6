//! Convergence diagnostics over arrays of draws.
