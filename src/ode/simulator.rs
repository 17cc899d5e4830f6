//! A model compiled for one list of questions.

use std::collections::HashMap;
use std::sync::OnceLock;

use super::adjoint::AdjointCode;
use super::explicit;
use super::jacobians::JacobianCode;
use super::resolution::ResolutionCode;
use super::schedule::{Schedule, end_of};
use super::system::{System, slot};
use super::tableau::Method;
use super::{InputSeries, Inputs, Probe, SolveFailure, Tolerance};
use crate::Result;
use crate::kernel::{Function, Map, Seeds};
use crate::model::Model;

/// Native code that solves a model for given values of its varied parameters.
pub(crate) struct Simulator {
    pub(super) system: System,
    pub(super) schedule: Schedule,
    pub(super) probe_count: usize,
    pub(super) tolerance: Tolerance,
    /// How every solve starts.
    pub(super) method: Method,
    /// The series of `system.inputs`.
    series: Vec<InputSeries>,
    pub(super) prepare: Map,
    /// Setting and states to rates.
    pub(super) rates: Function<2, 1>,
    pub(super) step: explicit::StepFunction,
    /// Setting, states and integrals to readouts.
    pub(super) read: Function<3, 1>,
    // Compiled on first use, since most callers need one at most.
    adjoint: OnceLock<Option<AdjointCode>>,
    jacobians: OnceLock<Option<JacobianCode>>,
    resolution: OnceLock<Option<ResolutionCode>>,
}

impl Simulator {
    /// `varied` lists the parameters whose values each solve is given, by index in the model.
    pub fn new(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        tolerance: Tolerance,
    ) -> Result<Self> {
        Self::compile(model, inputs, varied, probes, tolerance, false)
    }

    /// As [`Simulator::new`]. If `for_gradients`, a second thread compiles the adjoint meanwhile.
    pub fn compile(
        model: &Model,
        inputs: &Inputs,
        varied: &[usize],
        probes: &[Probe],
        tolerance: Tolerance,
        for_gradients: bool,
    ) -> Result<Self> {
        let (mut readouts, mut known) = (Vec::new(), HashMap::new());
        let mut readout_of = |probe: &Probe| {
            *known.entry(probe.node).or_insert_with(|| {
                readouts.push(probe.node);
                readouts.len() - 1
            })
        };
        let indices: Vec<usize> = probes.iter().map(&mut readout_of).collect();
        let end = probes.iter().map(|probe| end_of(model, probe)).fold(model.clock.start, f64::max);
        let system = System::new(model, inputs, varied, &readouts, end)?;

        let (mut series, mut breakpoints) = (Vec::new(), system.fixed_breakpoints.clone());
        for &(index, drives_rates) in &system.inputs {
            series.extend(inputs[index].clone());
            let points = inputs[index].iter().flat_map(|series| &series.points);
            breakpoints.extend(points.filter(|_| drives_rates).map(|point| point.0));
        }
        let method = if model.discrete { Method::Discrete } else { Method::Explicit };
        let schedule = Schedule::new(model, probes, &indices, &breakpoints)?;
        let System { graph, varied, prepared, setting, states, rates, integrals, readouts, .. } =
            &system;
        let adjoint = OnceLock::new();
        let (_, step) = rayon::join(
            || {
                for_gradients
                    .then(|| adjoint.set(AdjointCode::compile(&system, method).ok()).is_ok())
            },
            || explicit::compile(&system, method),
        );
        Ok(Self {
            schedule,
            prepare: Map::compile(
                &mut graph.clone(),
                varied,
                prepared,
                prepared.len(),
                Seeds::MayBeUnused,
            )?,
            rates: Function::compile(graph, [setting, states], [rates])?,
            read: Function::compile(graph, [setting, states, integrals], [readouts])?,
            step: step?,
            system,
            probe_count: probes.len(),
            tolerance,
            method,
            series,
            adjoint,
            jacobians: OnceLock::new(),
            resolution: OnceLock::new(),
        })
    }

    pub(super) fn adjoint(&self) -> Result<&AdjointCode, SolveFailure> {
        let code =
            self.adjoint.get_or_init(|| AdjointCode::compile(&self.system, self.method).ok());
        code.as_ref().ok_or(SolveFailure::NotCompiled)
    }

    pub(super) fn jacobians(&self) -> Result<&JacobianCode, SolveFailure> {
        let code = self.jacobians.get_or_init(|| JacobianCode::compile(&self.system).ok());
        code.as_ref().ok_or(SolveFailure::NotCompiled)
    }

    pub(super) fn resolution(&self) -> Result<&ResolutionCode, SolveFailure> {
        let code = self.resolution.get_or_init(|| ResolutionCode::compile(&self.system).ok());
        code.as_ref().ok_or(SolveFailure::NotCompiled)
    }

    /// Makes `setting` describe the stretch that holds `side`.
    pub(super) fn set_side(&self, setting: &mut [f64], side: f64) {
        self.set_inputs(setting, side, false);
    }

    fn set_inputs(&self, setting: &mut [f64], side: f64, for_readouts: bool) {
        setting[slot::SIDE] = side;
        for (index, series) in self.series.iter().enumerate() {
            if for_readouts || self.system.inputs[index].1 {
                let at = slot::INPUTS + 2 * index;
                (setting[at], setting[at + 1]) = series.at(side);
            }
        }
    }

    /// Makes `setting` describe a probe's time and period.
    pub(super) fn set_window(&self, setting: &mut [f64], time: f64, period: f64) {
        self.set_inputs(setting, time, true);
        setting[slot::TIME] = time;
        setting[slot::PERIOD] = period;
    }
}
