//! Runs an unrolled solve for several blocks at once, one in each lane.

use std::ops::Range;
use std::sync::Arc;

use super::expression::Expression;
use crate::kernel::{Map, MapState, Number, Quad, Seeds};
use crate::ode::groups::shapes::Argument;
use crate::ode::solve::Solve;
use crate::process::Purpose;
use crate::process::failure::SolveFailure;

pub struct Batch<T> {
    map: Arc<Map<T>>,
    /// Those of the solves that it may stand in for.
    tolerances: Range<f64>,
    members: Vec<Member>,
}

struct Member {
    block: usize,
    /// Its own, and then the numbers in which its times and its table differ from the others'.
    arguments: Vec<Argument>,
    /// The output that each of its reads is.
    places: Vec<u32>,
}

impl<T: Number> Batch<T> {
    /// Enough for all of `blocks`, which are those of the expression. `arguments` are by block.
    pub fn compile(
        expression: Expression,
        blocks: &[usize],
        arguments: &[Vec<Argument>],
        purpose: Purpose,
    ) -> Vec<Self> {
        let Expression { mut graph, inputs, outputs, numbers, places, tolerances } = expression;
        let differentiated = if purpose == Purpose::Sampling { outputs.len() - 1 } else { 0 };
        let Ok(map) = Map::compile(&mut graph, &inputs, &outputs, differentiated, Seeds::Live)
        else {
            return Vec::new();
        };
        let map = Arc::new(map);
        let member = |index: usize| {
            let block = blocks[index];
            let numbers = numbers.iter().map(|number| Argument::Number(number[index]));
            let arguments = arguments[block].iter().copied().chain(numbers).collect();
            Member {
                block,
                arguments,
                places: places[index].iter().map(|&place| place as u32).collect(),
            }
        };
        let batch = |first: usize| Self {
            map: Arc::clone(&map),
            tolerances: tolerances.clone(),
            members: (first..blocks.len()).take(T::LANES).map(member).collect(),
        };
        (0..blocks.len()).step_by(T::LANES).map(batch).collect()
    }
}

pub struct BatchSolve<'a, T> {
    batch: &'a Batch<T>,
    /// Made at first use, since most workers need only one set of steps.
    state: Option<MapState<T>>,
    inputs: Vec<T>,
    weights: Vec<T>,
    gradient: Vec<T>,
}

impl<'a, T: Number> BatchSolve<'a, T> {
    pub fn new(batch: &'a Batch<T>) -> Self {
        let inputs = vec![T::default(); batch.members[0].arguments.len()];
        Self { batch, state: None, gradient: inputs.clone(), inputs, weights: Vec::new() }
    }

    fn serves(&self, solves: &[Solve]) -> bool {
        self.batch
            .tolerances
            .contains(&solves[self.batch.members[0].block].state.accuracy.tolerance)
    }

    pub fn values(&mut self, arguments: &[f64], solves: &mut [Solve]) {
        if !self.serves(solves) {
            return;
        }
        let Batch { map, members, .. } = self.batch;
        // Spare lanes repeat the others, lest they hold numbers that are slow to compute with.
        for (lane, member) in members.iter().cycle().take(T::LANES).enumerate() {
            for (input, argument) in self.inputs.iter_mut().zip(&member.arguments) {
                *input.lane_mut(lane) = argument.value(arguments);
            }
        }
        let state = self.state.get_or_insert_with(|| map.state());
        map.apply(&self.inputs, state);
        let guard = state.outputs[state.outputs.len() - 1];
        let mut are_finite = [true; Quad::LANES];
        for output in &state.outputs {
            (0..T::LANES).for_each(|lane| are_finite[lane] &= output.lane(lane).is_finite());
        }
        for (lane, member) in members.iter().enumerate() {
            let solve = &mut solves[member.block];
            for (value, &place) in solve.values.iter_mut().zip(&member.places) {
                *value = state.outputs[place as usize].lane(lane);
            }
            // A lane's outputs include those that only the others read.
            solve.is_unrolled = guard.lane(lane) <= 1.0
                && (are_finite[lane] || solve.values.iter().all(|value| value.is_finite()));
        }
    }

    pub fn pull_back(
        &mut self,
        weights: &[impl AsRef<[f64]>],
        solves: &mut [Solve],
        gradient: &mut [f64],
    ) -> Result<(), SolveFailure> {
        let Batch { map, members, .. } = self.batch;
        let is_used =
            self.serves(solves) && members.iter().any(|member| solves[member.block].is_unrolled);
        let Some(state) = self.state.as_ref().filter(|_| is_used) else { return Ok(()) };
        self.weights.clear();
        self.weights.resize(state.outputs.len(), T::default());
        for (lane, member) in members.iter().enumerate() {
            for (weight, &place) in weights[member.block].as_ref().iter().zip(&member.places) {
                *self.weights[place as usize].lane_mut(lane) += weight;
            }
        }
        map.pull_back(state, &self.weights, &mut self.gradient);
        for (lane, member) in members.iter().enumerate() {
            let solve = &mut solves[member.block];
            let own = solve.state.block.system.varied.len();
            let slopes = self.gradient[..own].iter().map(|slope| slope.lane(lane));
            if !solve.is_unrolled {
                continue;
            } else if slopes.clone().all(f64::is_finite) {
                Argument::scatter(&member.arguments, slopes, gradient);
            } else {
                self.redo_lane(lane, solve)?;
            }
        }
        Ok(())
    }

    /// Solves adaptively those that it gave their values.
    pub fn redo(&self, solves: &mut [Solve]) -> Result<(), SolveFailure> {
        for (lane, member) in self.batch.members.iter().enumerate() {
            if self.serves(solves) && solves[member.block].is_unrolled {
                self.redo_lane(lane, &mut solves[member.block])?;
            }
        }
        Ok(())
    }

    fn redo_lane(&self, lane: usize, solve: &mut Solve) -> Result<(), SolveFailure> {
        let own = &self.inputs[..solve.state.block.system.varied.len()];
        solve.is_unrolled = false;
        solve.run(&Vec::from_iter(own.iter().map(|input| input.lane(lane))), &[])
    }
}
