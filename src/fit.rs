//! Multistart optimisation under bounds and inequality constraints.
//!
//! [`minimise`] is one local solve and [`multistart`] runs many. Both see only a [`Problem`].
//!
//! ```
//! use calibrant::fit::{Limits, Problem, minimise};
//!
//! struct Parabola;
//!
//! impl Problem for Parabola {
//!     fn values(&mut self, x: &[f64], values: &mut [f64]) -> bool {
//!         values[0] = (x[0] - 3.0).powi(2);
//!         true
//!     }
//!     fn derivatives(&mut self, x: &[f64], jacobian: &mut [f64]) -> bool {
//!         jacobian[0] = 2.0 * (x[0] - 3.0);
//!         true
//!     }
//! }
//!
//! let run = minimise(&mut Parabola, &[(0.0, 2.0)], &[0.5], &Limits::default());
//! assert!(run.exit.converged());
//! assert_eq!(run.x, [2.0]);
//! ```

pub use calibrant_infer::fit::{
    Exit, Limits, LocalRun, MultiStart, Problem, Settings, Shape, Solution, Start, StartsToRun,
    minimise, multistart,
};
