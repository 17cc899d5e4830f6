//! The compiled Jacobians, and the memory for forward sensitivities.

use super::factors::{Factors, Pattern};
use super::system::System;
use crate::Result;
use crate::kernel::{Lanes, SparseJacobian};

/// Columns are the states, then the hoisted terms, then (for readouts) the integrals.
pub(super) struct JacobianCode {
    pub rates: SparseJacobian<2>,
    pub pattern: Pattern,
    pub read: SparseJacobian<3>,
    pub prepare: SparseJacobian<1>,
    pub lanes: Lanes,
}

impl JacobianCode {
    pub fn compile(system: &System) -> Result<Self> {
        let System { setting, states, integrals, varied, .. } = system;
        let graph = &mut system.graph.clone();
        let columns = [states, system.terms(), integrals].concat();
        let rates = SparseJacobian::compile(graph, [setting, states], &system.rates, &columns)?;
        Ok(Self {
            pattern: Pattern::new(states.len(), &rates.positions),
            rates,
            read: SparseJacobian::compile(
                graph,
                [setting, states, integrals],
                &system.readouts,
                &columns,
            )?,
            prepare: SparseJacobian::compile(graph, [varied], &system.prepared, varied)?,
            lanes: Lanes::detect(),
        })
    }
}

#[derive(Default)]
pub(super) struct SensitivityMemory {
    /// The length of a row.
    pub width: usize,
    pub prepared: Vec<f64>,
    /// Rows for the states and the quadratures, at the time reached.
    pub current: Vec<f64>,
    /// Rows for the columns of a Jacobian.
    pub columns: Vec<f64>,
    /// Rows for the rates at each stage.
    pub stages: Vec<f64>,
    /// `current` as it was at each stop.
    pub at_stops: Vec<f64>,
    pub readouts: Vec<f64>,
    pub entries: Vec<f64>,
    pub factors: Factors,
    pub solved: Vec<f64>,
    pub jump: Vec<f64>,
    pub jacobian: Vec<f64>,
}
