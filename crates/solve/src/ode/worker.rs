//! Solves each of a compiled model's blocks, and puts their results and derivatives together.

use std::ops::Range;

use calibrant_core::numeric::add_scaled;

use super::code::Block;
use super::compiled::Compiled;
use super::equations::Shocks;
use super::groups::shapes::Argument;
use super::groups::sources::{Lagged, Piece, Run, Slot, Source};
use super::solve::Solve;
use super::solve::vanished::vanished_ratios;
use super::state::Accuracy;
use super::unrolled::{Unrolled, UnrolledSolves, like_sets};
use crate::kernel::MapState;
use crate::process::failure::SolveFailure;
use crate::process::tolerance::Tolerance;
use crate::process::{Purpose, Solver};

/// The memory for solves on one thread.
pub struct OdeSolver<'a> {
    compiled: &'a Compiled,
    tolerance: Tolerance,
    solves: Vec<Solve<'a>>,
    /// They are tried first.
    unrolled: UnrolledSolves<'a>,
    rest: Option<Box<Self>>,
    arguments: Vec<f64>,
    lags: Option<MapState>,
    blends: Vec<MapState>,
    values: Vec<f64>,
    /// Whether the solves hold the sensitivities of the last values.
    has_sensitivities: bool,
    jacobian: Vec<f64>,
    /// For each block, a weight on each of its reads.
    weights: Vec<Vec<f64>>,
    scratch: Vec<f64>,
}

/// What a probe's value depends on.
#[derive(Clone, Copy)]
enum Cause {
    Read(Slot),
    Lag(usize),
}

impl<'a> OdeSolver<'a> {
    pub fn new(compiled: &'a Compiled, tolerance: Tolerance) -> Self {
        let solve = |block: &'a Block| {
            Solve::new(block, Accuracy::new(tolerance, 1.0, &block.system.options))
        };
        Self {
            compiled,
            tolerance,
            solves: compiled.blocks.iter().map(solve).collect(),
            unrolled: UnrolledSolves::default(),
            rest: compiled.rest.as_ref().map(|rest| Box::new(Self::new(rest, tolerance))),
            arguments: Vec::new(),
            lags: compiled.lags.as_ref().map(|lags| lags.state()),
            blends: compiled.blends.iter().map(|blend| blend.state()).collect(),
            values: vec![0.0; compiled.sources.len()],
            has_sensitivities: false,
            jacobian: Vec::new(),
            weights: compiled.blocks.iter().map(|block| vec![0.0; block.reads.len()]).collect(),
            scratch: Vec::new(),
        }
    }

    /// Uses that code where it can. The slopes of each value then cost an adaptive solve.
    pub fn with_unrolled(self, code: &'a Unrolled) -> Self {
        Self { unrolled: UnrolledSolves::new(code), ..self }
    }

    /// Whether any of the last solve may be unrolled.
    pub fn can_unroll(&self) -> bool {
        !like_sets(&self.solves).is_empty()
    }

    /// Code with fixed steps that suit the last solve.
    pub fn unroll(&mut self, purpose: Purpose) -> Unrolled {
        Unrolled::new(&mut self.solves, &self.compiled.arguments, purpose)
    }

    /// How many blocks had their last values from unrolled code.
    #[cfg(test)]
    pub fn unrolled_blocks(&self) -> usize {
        self.solves.iter().filter(|solve| solve.is_unrolled).count()
    }

    /// How many operations the rates of its first block take.
    #[cfg(test)]
    pub fn rate_operations(&self) -> usize {
        let system = &self.compiled.blocks[0].system;
        system.graph.reachable(&system.rates).len()
    }

    /// The same for its readouts.
    #[cfg(test)]
    pub fn read_operations(&self) -> usize {
        let system = &self.compiled.blocks[0].system;
        system.graph.reachable(&system.readouts).len()
    }

    fn read(&self, (block, read): Slot) -> f64 {
        self.solves[block].values[read]
    }

    fn blend(&mut self, blend: usize, pieces: &[Piece]) -> f64 {
        let mut inputs = std::mem::take(&mut self.scratch);
        inputs.clear();
        inputs.extend(pieces.iter().map(|piece| match piece {
            Piece::Read(slot) | Piece::Lagged(Lagged { slot, .. }) => self.read(*slot),
        }));
        self.compiled.blends[blend].apply(&inputs, &mut self.blends[blend]);
        self.scratch = inputs;
        self.blends[blend].outputs[0]
    }

    /// Adds the derivatives of `weight` times a probe by what it is made of.
    fn causes(&mut self, probe: usize, weight: f64, causes: &mut Vec<(Cause, f64)>) {
        let compiled = self.compiled;
        let (blend, pieces) = match &compiled.sources[probe] {
            Source::Read(slot) => return causes.push((Cause::Read(*slot), weight)),
            Source::Blend(blend, pieces) => (*blend, pieces),
        };
        self.blend(blend, pieces);
        compiled.blends[blend].pull_back(&self.blends[blend], &[weight], &mut self.scratch);
        for (piece, &slope) in pieces.iter().zip(&self.scratch) {
            let piece = match piece {
                Piece::Read(slot) => {
                    causes.push((Cause::Read(*slot), slope));
                    continue;
                }
                Piece::Lagged(piece) => piece,
            };
            causes.push((Cause::Read(piece.slot), slope));
            // Both reads are of one solve, so their difference has none of its error.
            if let Some(([longer, shorter], nudge)) = piece.nudged {
                let change = self.read(longer) - self.read(shorter);
                causes.push((Cause::Lag(piece.lag), slope * change / (2.0 * nudge)));
            }
        }
    }

    /// Adds to a gradient by the arguments what comes through the lags.
    fn through_lags(&self, causes: &[(Cause, f64)], by_arguments: &mut [f64]) {
        let Some((map, lags)) = self.compiled.lags.as_ref().zip(self.lags.as_ref()) else {
            return;
        };
        let mut weights = vec![0.0; lags.outputs.len()];
        for &(cause, slope) in causes {
            if let Cause::Lag(lag) = cause {
                weights[lag] += slope;
            }
        }
        let mut gradient = vec![0.0; by_arguments.len()];
        map.pull_back(lags, &weights, &mut gradient);
        add_scaled(by_arguments, 1.0, &gradient);
    }

    /// What the last call of [`Solver::last_jacobian`] gave.
    fn held_jacobian(&self) -> &[f64] {
        if self.compiled.is_plain {
            &self.solves[0].sensitivities.jacobian.all
        } else {
            &self.jacobian
        }
    }
}

impl Solver for OdeSolver<'_> {
    fn values(&mut self, varied: &[f64]) -> Result<&[f64], SolveFailure> {
        let compiled = self.compiled;
        self.has_sensitivities = false;
        if compiled.is_plain {
            self.unrolled.values(varied, &mut self.solves);
            if !self.solves[0].is_unrolled {
                self.solves[0].run(varied, &[])?;
            }
            return Ok(&self.solves[0].values);
        }
        self.arguments.clear();
        self.arguments.extend_from_slice(varied);
        Shocks::append(&compiled.shocks, &mut self.arguments);
        if let Some(rest) = &mut self.rest {
            let states = rest.values(varied).map_err(|failure| match failure {
                SolveFailure::BadStart | SolveFailure::NotCompiled => failure,
                _ => SolveFailure::NoRest,
            })?;
            self.arguments.extend_from_slice(states);
        }
        if let Some((map, lags)) = compiled.lags.as_ref().zip(self.lags.as_mut()) {
            map.apply(&self.arguments, lags);
            if !lags.outputs.iter().all(|&lag| lag >= 0.0) {
                return Err(SolveFailure::NegativeLag);
            }
        }
        self.unrolled.values(&self.arguments, &mut self.solves);
        let lags = self.lags.as_ref().map_or(&[][..], |lags| &lags.outputs);
        for (solve, own) in self.solves.iter_mut().zip(&compiled.arguments) {
            if !solve.is_unrolled {
                self.scratch.clear();
                self.scratch.extend(own.iter().map(|argument| argument.value(&self.arguments)));
                solve.run(&self.scratch, lags)?;
            }
        }
        for Run { probes, block, reads } in &compiled.runs {
            self.values[probes.clone()].copy_from_slice(&self.solves[*block].values[reads.clone()]);
        }
        for &probe in &compiled.blended {
            if let Source::Blend(blend, pieces) = &compiled.sources[probe] {
                self.values[probe] = self.blend(*blend, pieces);
            }
        }
        Ok(&self.values)
    }

    fn pull_back(&mut self, weights: &[f64], gradient: &mut [f64]) -> Result<(), SolveFailure> {
        let compiled = self.compiled;
        if compiled.is_plain {
            gradient.fill(0.0);
            self.unrolled.pull_back(&[weights], &mut self.solves, gradient)?;
            let solve = &mut self.solves[0];
            return if solve.is_unrolled { Ok(()) } else { solve.pull_back(weights, gradient) };
        }
        self.weights.iter_mut().for_each(|weights| weights.fill(0.0));
        let mut causes = Vec::new();
        for Run { probes, block, reads } in &compiled.runs {
            self.weights[*block][reads.clone()].copy_from_slice(&weights[probes.clone()]);
        }
        for &probe in compiled.blended.iter().filter(|&&probe| weights[probe] != 0.0) {
            self.causes(probe, weights[probe], &mut causes);
        }
        for &(cause, slope) in &causes {
            if let Cause::Read((block, read)) = cause {
                self.weights[block][read] += slope;
            }
        }
        let mut by_arguments = vec![0.0; self.arguments.len()];
        self.unrolled.pull_back(&self.weights, &mut self.solves, &mut by_arguments)?;
        let blocks = self.solves.iter_mut().zip(&compiled.arguments);
        for ((solve, own), weights) in blocks.zip(&self.weights) {
            if !solve.is_unrolled && weights.iter().any(|&weight| weight != 0.0) {
                self.scratch.resize(own.len(), 0.0);
                solve.pull_back(weights, &mut self.scratch)?;
                Argument::scatter(own, self.scratch.iter().copied(), &mut by_arguments);
            }
        }
        self.through_lags(&causes, &mut by_arguments);
        gradient.copy_from_slice(&by_arguments[..compiled.varied]);
        if let Some(rest) = &mut self.rest {
            let by_states = &by_arguments[by_arguments.len() - rest.values.len()..];
            self.scratch.resize(gradient.len(), 0.0);
            rest.pull_back(by_states, &mut self.scratch)?;
            add_scaled(gradient, 1.0, &self.scratch);
        }
        Ok(())
    }

    fn last_slopes(&mut self, probes: Range<usize>) -> Result<&[f64], SolveFailure> {
        let compiled = self.compiled;
        let varied = compiled.varied;
        if !self.has_sensitivities {
            self.unrolled.redo(&mut self.solves)?;
            self.solves
                .iter_mut()
                .try_for_each(|solve| solve.sensitivities.find(&mut solve.state))?;
            self.rest.iter_mut().try_for_each(|rest| rest.last_jacobian().map(drop))?;
            self.has_sensitivities = true;
        }
        if compiled.is_plain {
            return Ok(&self.solves[0].sensitivities.jacobian[probes]);
        }
        self.jacobian.clear();
        let mut causes = Vec::new();
        let mut row = vec![0.0; self.arguments.len()];
        for probe in probes {
            causes.clear();
            row.fill(0.0);
            self.causes(probe, 1.0, &mut causes);
            for &(cause, slope) in causes.iter().filter(|&&(_, slope)| slope != 0.0) {
                if let Cause::Read((block, read)) = cause {
                    let own = &compiled.arguments[block];
                    let slopes = &self.solves[block].sensitivities.jacobian[read];
                    Argument::scatter(own, slopes.iter().map(|own| slope * own), &mut row);
                }
            }
            self.through_lags(&causes, &mut row);
            let (by_varied, others) = row.split_at_mut(varied);
            if let Some(rest) = &self.rest {
                let by_states = &others[others.len() - rest.values.len()..];
                let rows = by_states.iter().zip(rest.held_jacobian().chunks(varied.max(1)));
                for (&slope, slopes) in rows.filter(|&(&slope, _)| slope != 0.0) {
                    add_scaled(by_varied, slope, slopes);
                }
            }
            self.jacobian.extend_from_slice(by_varied);
        }
        Ok(&self.jacobian)
    }

    fn last_values(&self) -> &[f64] {
        if self.compiled.is_plain { &self.solves[0].values } else { &self.values }
    }

    fn loosen(&mut self, factor: f64) {
        self.rest.iter_mut().for_each(|rest| rest.loosen(factor));
        for Solve { state, .. } in &mut self.solves {
            state.accuracy = Accuracy::new(self.tolerance, factor, &state.block.system.options);
        }
    }

    fn steps(&self) -> usize {
        let at_rest = self.rest.as_ref().map_or(0, |rest| rest.steps());
        at_rest + self.solves.iter().map(|solve| solve.state.attempts).sum::<usize>()
    }

    fn was_stiff(&self) -> bool {
        self.solves.iter().any(Solve::was_stiff)
    }

    fn vanished_ratios(&mut self) -> Vec<usize> {
        let lost = |solve: &mut Solve| vanished_ratios(&mut solve.state, &solve.values);
        let reads: Vec<Vec<usize>> = self.solves.iter_mut().map(lost).collect();
        if reads.iter().all(Vec::is_empty) {
            return Vec::new();
        }
        let is_lost = |&(block, read): &Slot| reads[block].binary_search(&read).is_ok();
        let has_lost = |piece: &Piece| match piece {
            Piece::Read(slot) | Piece::Lagged(Lagged { slot, .. }) => is_lost(slot),
        };
        let is_affected = |&probe: &usize| match &self.compiled.sources[probe] {
            Source::Read(slot) => is_lost(slot),
            Source::Blend(_, pieces) => pieces.iter().any(has_lost),
        };
        (0..self.values.len()).filter(is_affected).collect()
    }
}
