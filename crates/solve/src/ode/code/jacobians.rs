//! The compiled Jacobians.

use calibrant_core::Result;
use calibrant_core::lanes::Lanes;

use super::factors::Pattern;
use crate::kernel::SparseJacobian;
use crate::ode::system::System;
use crate::ode::system::layout::slot;

/// Columns are the states, then the hoisted terms, then (for readouts) the integrals.
pub struct JacobianCode {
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

/// Columns are the states, the hoisted terms, and time.
pub struct EventSlopes {
    pub jumps: Vec<SparseJacobian<2>>,
    pub gaps: SparseJacobian<2>,
}

impl EventSlopes {
    pub fn compile(system: &System) -> Result<Self> {
        let System { setting, states, .. } = system;
        let graph = &mut system.graph.clone();
        let columns = [states, system.terms(), &[setting[slot::TIME]]].concat();
        let mut compile =
            |rows: &[_]| SparseJacobian::compile(graph, [setting, states], rows, &columns);
        let jumps =
            system.events.iter().map(|jump| compile(&jump.values)).collect::<Result<_>>()?;
        Ok(Self { jumps, gaps: compile(&system.gaps)? })
    }
}
