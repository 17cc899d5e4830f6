//! Solves each of a simulator's blocks, and puts their results and derivatives together.

use std::ops::Range;

use calibrant_core::numeric::add_scaled;

use super::equations::Shocks;
use super::shapes::Argument;
use super::sources::{Lagged, Piece, Slot, Source};
use super::unrolled::{Purpose, Unrolled, UnrolledSolves, kinds};
use super::{Simulator, Solve, SolveFailure};
use crate::kernel::MapState;

/// The memory for solves on one thread. A solve depends on its parameters alone, never on the last.
pub struct Worker<'a> {
    simulator: &'a Simulator,
    solves: Vec<Solve<'a>>,
    /// They are tried first.
    unrolled: UnrolledSolves<'a>,
    rest: Option<Box<Worker<'a>>>,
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

impl Simulator {
    /// The memory for solves on one thread.
    pub fn worker(&self) -> Worker<'_> {
        let mut worker = Worker {
            simulator: self,
            solves: self.blocks.iter().map(Solve::new).collect(),
            unrolled: UnrolledSolves::default(),
            rest: self.rest.as_ref().map(|rest| Box::new(rest.worker())),
            arguments: Vec::new(),
            lags: self.lags.as_ref().map(|lags| lags.state()),
            blends: self.blends.iter().map(|blend| blend.state()).collect(),
            values: vec![0.0; self.sources.len()],
            has_sensitivities: false,
            jacobian: Vec::new(),
            weights: self.blocks.iter().map(|block| vec![0.0; block.reads.len()]).collect(),
            scratch: Vec::new(),
        };
        worker.loosen(1.0);
        worker
    }
}

impl<'a> Worker<'a> {
    /// Whether the last solve is of a kind that may be unrolled.
    pub fn can_unroll(&self) -> bool {
        !kinds(&self.solves).is_empty()
    }

    /// Code with fixed steps that suit the last solve.
    pub fn unroll(&mut self) -> Unrolled {
        Unrolled::new(&mut self.solves, &self.simulator.arguments, Purpose::Sampling)
    }

    /// As [`Worker::unroll`], for accurate values and no gradient.
    pub fn unroll_for_values(&mut self) -> Unrolled {
        Unrolled::new(&mut self.solves, &self.simulator.arguments, Purpose::Prediction)
    }

    /// Uses that code where it can. Solves then give values and `pull_back` alone.
    pub fn adopt(&mut self, code: &'a Unrolled) {
        self.unrolled = UnrolledSolves::new(code);
    }

    /// Solves the model for these values of the varied parameters, and reads each probe.
    pub fn values(&mut self, varied: &[f64]) -> Result<&[f64], SolveFailure> {
        let simulator = self.simulator;
        self.has_sensitivities = false;
        if simulator.is_plain {
            self.unrolled.values(varied, &mut self.solves);
            if !self.solves[0].is_unrolled {
                self.solves[0].values(varied, &[])?;
            }
            return Ok(&self.solves[0].values);
        }
        self.arguments.clear();
        self.arguments.extend_from_slice(varied);
        Shocks::append(&simulator.shocks, &mut self.arguments);
        if let Some(rest) = &mut self.rest {
            let states = rest.values(varied).map_err(|failure| match failure {
                SolveFailure::BadStart | SolveFailure::NotCompiled => failure,
                _ => SolveFailure::NoRest,
            })?;
            self.arguments.extend_from_slice(states);
        }
        if let Some((map, lags)) = simulator.lags.as_ref().zip(self.lags.as_mut()) {
            map.apply(&self.arguments, lags);
            if !lags.outputs.iter().all(|&lag| lag >= 0.0) {
                return Err(SolveFailure::NegativeLag);
            }
        }
        self.unrolled.values(&self.arguments, &mut self.solves);
        let lags = self.lags.as_ref().map_or(&[][..], |lags| &lags.outputs);
        for (solve, own) in self.solves.iter_mut().zip(&simulator.arguments) {
            if !solve.is_unrolled {
                self.scratch.clear();
                self.scratch.extend(own.iter().map(|argument| argument.value(&self.arguments)));
                solve.values(&self.scratch, lags)?;
            }
        }
        for (probe, source) in simulator.sources.iter().enumerate() {
            self.values[probe] = match source {
                Source::Read(slot) => self.read(*slot),
                Source::Blend(blend, pieces) => self.blend(*blend, pieces),
            };
        }
        Ok(&self.values)
    }

    fn read(&self, (block, read): Slot) -> f64 {
        self.solves[block].values[read]
    }

    fn lag(&self, piece: &Lagged) -> f64 {
        self.lags.as_ref().map_or(0.0, |lags| lags.outputs[piece.lag])
    }

    /// A lagged piece, from the read that is `nudge` further back.
    fn lagged(&self, piece: &Lagged, slot: Slot, nudge: f64) -> f64 {
        let overhang = piece.overhang(self.lag(piece) + nudge);
        let before = piece.still.filter(|_| overhang > 0.0).map(|it| overhang * self.read(it));
        self.read(slot) + before.unwrap_or(0.0)
    }

    fn blend(&mut self, blend: usize, pieces: &[Piece]) -> f64 {
        let mut inputs = std::mem::take(&mut self.scratch);
        inputs.clear();
        inputs.extend(pieces.iter().map(|piece| match piece {
            Piece::Read(slot) => self.read(*slot),
            Piece::Lagged(piece) => self.lagged(piece, piece.slot, 0.0),
        }));
        self.simulator.blends[blend].apply(&inputs, &mut self.blends[blend]);
        self.scratch = inputs;
        self.blends[blend].outputs[0]
    }

    /// Adds the derivatives of `weight` times a probe by what it is made of.
    fn causes(&mut self, probe: usize, weight: f64, causes: &mut Vec<(Cause, f64)>) {
        let simulator = self.simulator;
        let (blend, pieces) = match &simulator.sources[probe] {
            Source::Read(slot) => return causes.push((Cause::Read(*slot), weight)),
            Source::Blend(blend, pieces) => (*blend, pieces),
        };
        self.blend(blend, pieces);
        simulator.blends[blend].pull_back(&self.blends[blend], &[weight], &mut self.scratch);
        for (piece, &slope) in pieces.iter().zip(&self.scratch) {
            let piece = match piece {
                Piece::Read(slot) => {
                    causes.push((Cause::Read(*slot), slope));
                    continue;
                }
                Piece::Lagged(piece) => piece,
            };
            causes.push((Cause::Read(piece.slot), slope));
            let overhang = piece.overhang(self.lag(piece));
            causes.extend(piece.still.map(|still| (Cause::Read(still), slope * overhang)));
            // Both reads are of one solve, so their difference has none of its error.
            if let Some(([longer, shorter], nudge)) = piece.nudged {
                let change =
                    self.lagged(piece, longer, nudge) - self.lagged(piece, shorter, -nudge);
                causes.push((Cause::Lag(piece.lag), slope * change / (2.0 * nudge)));
            }
        }
    }

    /// Adds to a gradient by the arguments what comes through the lags.
    fn through_lags(&self, causes: &[(Cause, f64)], by_arguments: &mut [f64]) {
        let Some((map, lags)) = self.simulator.lags.as_ref().zip(self.lags.as_ref()) else {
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

    /// Sets `gradient` to that of `Σ weights[i] * values[i]`, for the last call of `values`.
    pub fn pull_back(&mut self, weights: &[f64], gradient: &mut [f64]) -> Result<(), SolveFailure> {
        let simulator = self.simulator;
        if simulator.is_plain {
            gradient.fill(0.0);
            self.unrolled.pull_back(&[weights], &mut self.solves, gradient)?;
            let solve = &mut self.solves[0];
            return if solve.is_unrolled { Ok(()) } else { solve.pull_back(weights, gradient) };
        }
        self.weights.iter_mut().for_each(|weights| weights.fill(0.0));
        let mut causes = Vec::new();
        for (probe, (source, &weight)) in simulator.sources.iter().zip(weights).enumerate() {
            match source {
                Source::Read((block, read)) => self.weights[*block][*read] += weight,
                Source::Blend(..) if weight != 0.0 => self.causes(probe, weight, &mut causes),
                Source::Blend(..) => {}
            }
        }
        for &(cause, slope) in &causes {
            if let Cause::Read((block, read)) = cause {
                self.weights[block][read] += slope;
            }
        }
        let mut by_arguments = vec![0.0; self.arguments.len()];
        self.unrolled.pull_back(&self.weights, &mut self.solves, &mut by_arguments)?;
        let blocks = self.solves.iter_mut().zip(&simulator.arguments);
        for ((solve, own), weights) in blocks.zip(&self.weights) {
            if !solve.is_unrolled && weights.iter().any(|&weight| weight != 0.0) {
                self.scratch.resize(own.len(), 0.0);
                solve.pull_back(weights, &mut self.scratch)?;
                Argument::scatter(own, self.scratch.iter().copied(), &mut by_arguments);
            }
        }
        self.through_lags(&causes, &mut by_arguments);
        gradient.copy_from_slice(&by_arguments[..simulator.varied]);
        if let Some(rest) = &mut self.rest {
            let by_states = &by_arguments[by_arguments.len() - rest.values.len()..];
            self.scratch.resize(gradient.len(), 0.0);
            rest.pull_back(by_states, &mut self.scratch)?;
            add_scaled(gradient, 1.0, &self.scratch);
        }
        Ok(())
    }

    /// The derivatives of the last values by the varied parameters, one row a probe.
    pub fn last_jacobian(&mut self) -> Result<&[f64], SolveFailure> {
        self.last_slopes(0..self.values.len())
    }

    /// The rows of [`Worker::last_jacobian`] for these probes.
    pub fn last_slopes(&mut self, probes: Range<usize>) -> Result<&[f64], SolveFailure> {
        let simulator = self.simulator;
        let varied = simulator.varied;
        if !self.has_sensitivities {
            self.solves.iter_mut().try_for_each(|solve| solve.last_jacobian().map(drop))?;
            self.rest.iter_mut().try_for_each(|rest| rest.last_jacobian().map(drop))?;
            self.has_sensitivities = true;
        }
        if simulator.is_plain {
            let all = &self.solves[0].sensitivities.jacobian;
            return Ok(&all[probes.start * varied..probes.end * varied]);
        }
        self.jacobian.clear();
        let mut causes = Vec::new();
        let mut row = vec![0.0; self.arguments.len()];
        for probe in probes {
            causes.clear();
            row.fill(0.0);
            self.causes(probe, 1.0, &mut causes);
            for &(cause, slope) in causes.iter().filter(|cause| cause.1 != 0.0) {
                if let Cause::Read((block, read)) = cause {
                    let own = &simulator.arguments[block];
                    let slopes = &self.solves[block].sensitivities.jacobian[read * own.len()..];
                    Argument::scatter(own, slopes.iter().map(|it| slope * it), &mut row);
                }
            }
            self.through_lags(&causes, &mut row);
            let (by_varied, others) = row.split_at_mut(varied);
            if let Some(rest) = &self.rest {
                let by_states = &others[others.len() - rest.values.len()..];
                let rows = by_states.iter().zip(rest.held_jacobian().chunks(varied.max(1)));
                for (&slope, slopes) in rows.filter(|row| *row.0 != 0.0) {
                    add_scaled(by_varied, slope, slopes);
                }
            }
            self.jacobian.extend_from_slice(by_varied);
        }
        Ok(&self.jacobian)
    }

    /// What the last call of [`Worker::last_jacobian`] gave.
    fn held_jacobian(&self) -> &[f64] {
        if self.simulator.is_plain {
            &self.solves[0].sensitivities.jacobian
        } else {
            &self.jacobian
        }
    }

    /// Solves the model. Gives each probe's value, and its derivatives as one row a probe.
    #[cfg(test)]
    pub fn jacobian(&mut self, varied: &[f64]) -> Result<(&[f64], &[f64]), SolveFailure> {
        self.values(varied)?;
        self.last_jacobian()?;
        Ok((self.last_values(), self.held_jacobian()))
    }

    /// Makes later solves `factor` times less accurate than the simulator's tolerance.
    ///
    /// A factor below 1 tightens them as a smaller [`Tolerance`](super::Tolerance) would, and allows
    /// more steps.
    pub fn loosen(&mut self, factor: f64) {
        let tolerance = self.simulator.tolerance;
        self.rest.iter_mut().for_each(|rest| rest.loosen(factor));
        self.solves.iter_mut().for_each(|solve| solve.loosen(tolerance, factor));
    }

    /// What the last call of [`Worker::values`] gave.
    pub fn last_values(&self) -> &[f64] {
        if self.simulator.is_plain { &self.solves[0].values } else { &self.values }
    }

    /// Whether the last solve switched to the implicit method.
    pub fn was_stiff(&self) -> bool {
        self.solves.iter().any(Solve::was_stiff)
    }

    /// How many blocks had their last values from unrolled code.
    #[cfg(test)]
    pub fn unrolled_blocks(&self) -> usize {
        self.solves.iter().filter(|solve| solve.is_unrolled).count()
    }

    /// How many steps the last solve tried.
    pub fn steps(&self) -> usize {
        let at_rest = self.rest.as_ref().map_or(0, |rest| rest.steps());
        at_rest + self.solves.iter().map(|solve| solve.attempts).sum::<usize>()
    }

    /// The probes of the last solve that would be undefined, or far from what they are, if all that
    /// has vanished by then were exactly zero.
    pub fn vanished_ratios(&mut self) -> Vec<usize> {
        let mut reads: Vec<Vec<usize>> =
            self.solves.iter_mut().map(Solve::vanished_ratios).collect();
        if reads.iter().all(Vec::is_empty) {
            return Vec::new();
        }
        reads.iter_mut().for_each(|reads| reads.sort_unstable());
        let is_lost = |&(block, read): &Slot| reads[block].binary_search(&read).is_ok();
        let has_lost = |piece: &Piece| match piece {
            Piece::Read(slot) | Piece::Lagged(Lagged { slot, .. }) => is_lost(slot),
        };
        let is_affected = |&probe: &usize| match &self.simulator.sources[probe] {
            Source::Read(slot) => is_lost(slot),
            Source::Blend(_, pieces) => pieces.iter().any(has_lost),
        };
        (0..self.values.len()).filter(is_affected).collect()
    }
}
