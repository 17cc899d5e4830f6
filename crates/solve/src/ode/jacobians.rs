//! The compiled Jacobians.

use calibrant_core::Result;
use calibrant_core::lanes::Lanes;

use super::factors::Pattern;
use super::system::System;
use crate::kernel::SparseJacobian;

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
