//! One group of compartments, compiled, with its own inputs and times.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use calibrant_core::Result;

use super::adjoint::AdjointCode;
use super::equations::Equations;
use super::event_slopes::EventSlopes;
use super::explicit::{self, StepFunction};
use super::exponential::ExponentialCode;
use super::jacobians::JacobianCode;
use super::resolution::ResolutionCode;
use super::schedule::{Read, Schedule};
use super::system::System;
use super::tableau::Method;
use super::{Inputs, SolveFailure, rest};
use crate::kernel::{Function, Map, Seeds};

/// Native code for the groups of one shape.
pub(super) struct Code {
    pub system: System,
    pub prepare: Map,
    /// Setting and states to rates.
    pub rates: Function<2, 1>,
    /// A large system has none, and takes its steps in a loop.
    pub step: Option<StepFunction>,
    /// Setting, states and integrals to readouts.
    pub read: Function<3, 1>,
    /// For each event, setting and states to the values of its `changes`.
    pub jumps: Vec<Function<2, 1>>,
    /// Setting and states to the system's conditions, and then its comparisons.
    pub watch: Option<Function<2, 1>>,
    // Compiled on first use, since most callers need one at most.
    adjoint: OnceLock<Option<AdjointCode>>,
    jacobians: OnceLock<Option<JacobianCode>>,
    resolution: OnceLock<Option<ResolutionCode>>,
    event_slopes: OnceLock<Option<EventSlopes>>,
    exponential: OnceLock<Option<ExponentialCode>>,
}

impl Code {
    pub fn compile(equations: Equations, end: f64, for_gradients: bool) -> Result<Self> {
        let system = System::new(equations, end)?;
        let System { graph, varied, prepared, setting, states, rates, integrals, readouts, .. } =
            &system;
        let adjoint = OnceLock::new();
        let (_, step) = rayon::join(
            || for_gradients.then(|| adjoint.set(AdjointCode::compile(&system).ok()).is_ok()),
            || {
                (!system.is_large && system.method != Method::Implicit)
                    .then(|| explicit::compile(&system))
                    .transpose()
            },
        );
        let compile = |outputs: &[_]| Function::compile(graph, [setting, states], [outputs]);
        let watched = [&system.conditions[..], &system.comparisons].concat();
        let seeds = Seeds::MayBeUnused;
        Ok(Self {
            prepare: Map::compile(&mut graph.clone(), varied, prepared, prepared.len(), seeds)?,
            rates: compile(rates)?,
            read: Function::compile(graph, [setting, states, integrals], [readouts])?,
            jumps: system.events.iter().map(|it| compile(&it.values)).collect::<Result<_>>()?,
            watch: (!watched.is_empty()).then(|| compile(&watched)).transpose()?,
            step: step?,
            system,
            adjoint,
            jacobians: OnceLock::new(),
            resolution: OnceLock::new(),
            event_slopes: OnceLock::new(),
            exponential: OnceLock::new(),
        })
    }

    fn on_demand<'a, T>(
        &self,
        cell: &'a OnceLock<Option<T>>,
        compile: fn(&System) -> Result<T>,
    ) -> Result<&'a T, SolveFailure> {
        cell.get_or_init(|| compile(&self.system).ok()).as_ref().ok_or(SolveFailure::NotCompiled)
    }

    pub fn adjoint(&self) -> Result<&AdjointCode, SolveFailure> {
        self.on_demand(&self.adjoint, AdjointCode::compile)
    }

    pub fn jacobians(&self) -> Result<&JacobianCode, SolveFailure> {
        self.on_demand(&self.jacobians, JacobianCode::compile)
    }

    pub fn resolution(&self) -> Result<&ResolutionCode, SolveFailure> {
        self.on_demand(&self.resolution, ResolutionCode::compile)
    }

    #[inline]
    pub fn exponential(&self) -> Option<&ExponentialCode> {
        self.exponential.get_or_init(|| ExponentialCode::compile(&self.system)).as_ref()
    }

    pub fn event_slopes(&self) -> Result<&EventSlopes, SolveFailure> {
        self.on_demand(&self.event_slopes, EventSlopes::compile)
    }
}

pub(super) struct Block {
    code: Arc<Code>,
    /// By the code's numbering of inputs.
    pub series: Inputs,
    pub reads: Vec<Read>,
    breakpoints: Vec<f64>,
    /// The last fixed time at which a rate switches.
    pub last_switch: f64,
    /// Whether its reads move with an unknown lag, so that each solve has its own schedule.
    pub is_rescheduled: bool,
    pub schedule: Schedule,
}

impl Deref for Block {
    type Target = Code;

    fn deref(&self) -> &Code {
        &self.code
    }
}

impl Block {
    /// `lags` holds those that are fixed.
    pub fn new(code: Arc<Code>, series: Inputs, reads: Vec<Read>, lags: &[Option<f64>]) -> Self {
        let system = &code.system;
        let mut breakpoints = system.fixed_breakpoints.clone();
        for &(index, _) in system.inputs.iter().filter(|(_, drives_rates)| *drives_rates) {
            breakpoints.extend(series[index].iter().flat_map(|it| &it.points).map(|it| it.0));
        }
        let last_switch = breakpoints.iter().copied().fold(system.start, f64::max);
        if system.seeks_rest {
            breakpoints
                .extend(rest::checkpoints(system.method).into_iter().map(|it| system.start + it));
        }
        let is_rescheduled = reads.iter().flat_map(|it| it.lag).any(|it| lags[it.index].is_none());
        let lags: Vec<f64> = lags.iter().map(|lag| lag.unwrap_or(0.0)).collect();
        let schedule = Schedule::new(system, &reads, &lags, &breakpoints);
        Self { code, series, reads, breakpoints, last_switch, is_rescheduled, schedule }
    }

    pub fn schedule_for(&self, lags: &[f64]) -> Schedule {
        Schedule::new(&self.system, &self.reads, lags, &self.breakpoints)
    }
}
