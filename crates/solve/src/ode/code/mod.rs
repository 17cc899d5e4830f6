//! One group of compartments, compiled, with its own inputs and times.

pub mod adjoint;
pub mod explicit;
pub mod exponential;
pub mod factors;
pub mod jacobians;
mod noise;

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use adjoint::AdjointCode;
use calibrant_core::Result;
use explicit::StepFunction;
use exponential::ExponentialCode;
use jacobians::{EventSlopes, JacobianCode};
use noise::NoiseCode;

use crate::kernel::{Function, Map, Seeds};
use crate::ode::equations::{Equations, rest};
use crate::ode::system::System;
use crate::ode::system::schedule::{Read, Schedule};
use crate::ode::tableau::Method;
use crate::process::failure::SolveFailure;
use crate::process::inputs::Inputs;

/// Native code for the groups of one shape.
pub struct Code {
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
    /// Setting and states to the system's pace in a stretch.
    pub pace: Option<Function<2, 1>>,
    // Compiled on first use, since most callers need one at most.
    adjoint: OnceLock<Option<AdjointCode>>,
    jacobians: OnceLock<Option<JacobianCode>>,
    noise: OnceLock<Option<NoiseCode>>,
    event_slopes: OnceLock<Option<EventSlopes>>,
    exponential: OnceLock<Option<ExponentialCode>>,
}

impl Code {
    pub fn compile(equations: Equations, end: f64) -> Result<Self> {
        let system = System::new(equations, end)?;
        let System { graph, varied, prepared, setting, states, rates, integrals, readouts, .. } =
            &system;
        let adjoint = OnceLock::new();
        let (_, step) = rayon::join(
            || {
                system
                    .options
                    .for_gradients
                    .then(|| adjoint.set(AdjointCode::compile(&system).ok()).is_ok())
            },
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
            jumps: system.events.iter().map(|jump| compile(&jump.values)).collect::<Result<_>>()?,
            watch: (!watched.is_empty()).then(|| compile(&watched)).transpose()?,
            pace: system.pace_in_stretch.map(|pace| compile(&[pace])).transpose()?,
            step: step?,
            system,
            adjoint,
            jacobians: OnceLock::new(),
            noise: OnceLock::new(),
            event_slopes: OnceLock::new(),
            exponential: OnceLock::new(),
        })
    }

    #[inline]
    fn on_demand<'a, T>(
        &self,
        cell: &'a OnceLock<Option<T>>,
        compile: fn(&System) -> Result<T>,
    ) -> Result<&'a T, SolveFailure> {
        cell.get_or_init(|| compile(&self.system).ok()).as_ref().ok_or(SolveFailure::NotCompiled)
    }

    #[inline]
    pub fn adjoint(&self) -> Result<&AdjointCode, SolveFailure> {
        self.on_demand(&self.adjoint, AdjointCode::compile)
    }

    pub fn jacobians(&self) -> Result<&JacobianCode, SolveFailure> {
        self.on_demand(&self.jacobians, JacobianCode::compile)
    }

    pub fn noise(&self) -> Result<&NoiseCode, SolveFailure> {
        self.on_demand(&self.noise, NoiseCode::compile)
    }

    #[inline]
    pub fn exponential(&self) -> Result<&ExponentialCode, SolveFailure> {
        let code = self.exponential.get_or_init(|| ExponentialCode::compile(&self.system));
        code.as_ref().ok_or(SolveFailure::NotCompiled)
    }

    pub fn event_slopes(&self) -> Result<&EventSlopes, SolveFailure> {
        self.on_demand(&self.event_slopes, EventSlopes::compile)
    }
}

pub struct Block {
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
        for input in system.in_setting.inputs.iter().filter(|input| input.drives_rates) {
            let points = series[input.index].iter().flat_map(|series| &series.points);
            breakpoints.extend(points.map(|(time, _)| time));
        }
        let last_switch = breakpoints.iter().copied().fold(system.start, f64::max);
        if system.seeks_rest {
            breakpoints.extend(
                rest::checkpoints(system.method).into_iter().map(|after| system.start + after),
            );
        }
        let is_rescheduled =
            reads.iter().flat_map(|read| read.lag).any(|lag| lags[lag.index].is_none());
        let lags: Vec<f64> = lags.iter().map(|lag| lag.unwrap_or(0.0)).collect();
        let schedule = Schedule::new(system, &reads, &lags, &breakpoints);
        Self { code, series, reads, breakpoints, last_switch, is_rescheduled, schedule }
    }

    pub fn schedule_for(&self, lags: &[f64]) -> Schedule {
        Schedule::new(&self.system, &self.reads, lags, &self.breakpoints)
    }
}
