//! Solves with all their steps fixed and compiled as one expression, for four like groups at once.
//!
//! In a small system, choosing and recording steps costs more than taking them. The steps here are
//! those that suit one point. A guard notices where they are too long, and the adaptive solver takes
//! over. The matrix exponential's guard is strict, so its solves are accurate. So is that of the
//! `accurate` steps. That of the `runge_kutta` steps is loose, so theirs serve only where an accurate
//! solve has the last word.

mod accurate;
mod batch;
mod expression;
mod runge_kutta;
mod steps;

use batch::{Batch, BatchSolve};
use calibrant_core::time::same_time;
use expression::Expression;
use steps::{Guard, Steps};

use super::code::exponential;
use super::groups::shapes::Argument;
use super::solve::Solve;
use super::state::State;
use super::state::tape::Stretch;
use super::system::jumps::Trigger;
use super::system::layout::slot;
use super::tableau::Method;
use crate::kernel::Quad;
use crate::process::Purpose;
use crate::process::failure::SolveFailure;

/// The code for a model's blocks, or for some of them.
#[derive(Default)]
pub struct Unrolled {
    single: Vec<Batch<f64>>,
    wide: Vec<Batch<Quad>>,
}

impl Unrolled {
    /// With the steps that suit `solves`, which have just been made.
    pub fn new(solves: &mut [Solve], arguments: &[Vec<Argument>], purpose: Purpose) -> Self {
        let mut unrolled = Self::default();
        let mut used = 0;
        for set in like_sets(solves) {
            let members = solves.iter_mut().enumerate().filter(|(index, _)| set.contains(index));
            let alike = &mut members.map(|(_, solve)| &mut solve.state).collect::<Vec<_>>();
            let options = &alike[0].block.system.options.unrolled;
            // Without a gradient, the code is a third as long.
            let room =
                options.most_operations_in_all * if purpose == Purpose::Sampling { 1 } else { 3 };
            let most = options.most_operations.min(room.saturating_sub(used));
            let most = most.max(for_events(alike[0]));
            let mut largest = 0;
            for steps in steps_for(alike, purpose) {
                let operations = steps.operations();
                if operations > most {
                    continue;
                }
                largest = largest.max(operations);
                let expression = Expression::new(alike, steps);
                if set.len() == 1 {
                    unrolled.single.extend(Batch::compile(expression, &set, arguments, purpose));
                } else {
                    unrolled.wide.extend(Batch::compile(expression, &set, arguments, purpose));
                }
            }
            used += largest;
        }
        unrolled
    }
}

/// The operations that a solve's many events repay, however long that makes the code.
fn for_events(state: &State) -> usize {
    let options = &state.block.system.options.unrolled;
    let events = state.tape.stretches.iter().filter(|stretch| stretch.event().is_some());
    options.operations_an_event * events.count().min(options.most_events)
}

/// The most operations for the exact steps of a solve like this one.
fn most_operations(state: &State) -> usize {
    state.block.system.options.unrolled.most_operations.max(for_events(state))
}

/// Each set of steps that may stand in for solves like these.
fn steps_for(alike: &mut [&mut State], purpose: Purpose) -> Vec<Steps> {
    let system = &alike[0].block.system;
    // Only the tape can tell whether a predicted ratio has vanished.
    if purpose == Purpose::Prediction && system.has_ratios() {
        return Vec::new();
    }
    let most = most_operations(alike[0]);
    let fits = |steps: &Steps| steps.operations() <= most;
    match exponential_steps(alike).filter(fits) {
        Some(steps) => vec![steps],
        None if purpose == Purpose::Prediction => Vec::new(),
        None => {
            let mut all = runge_kutta::steps(alike).unwrap_or_default();
            all.extend(accurate::steps(alike));
            all
        }
    }
}

fn exponential_steps(alike: &mut [&mut State]) -> Option<Steps> {
    let block = alike[0].block;
    let options = &block.system.options;
    let code = block.exponential().ok()?;
    let mut counts = vec![0; alike[0].tape.stretches.len()];
    for State { setting, tape, .. } in alike {
        for (index, span) in tape.spans() {
            setting.set_side(tape.stretches[index].side);
            let needed =
                options.unrolled.rate_margin * code.steps_for(setting, span.end - span.start);
            counts[index] = counts[index].max(needed.ceil().clamp(1.0, 1e6) as usize);
        }
    }
    let mut graph = block.system.graph.clone();
    let (next, needed) = exponential::step(&block.system, &mut graph);
    let tolerances = options.exponential.least_tolerance..f64::INFINITY;
    Some(Steps { graph, next, guard: Guard::Reach(needed), counts, tolerances })
}

/// The indices of each set of `solves` that can share their code, the largest set first.
pub fn like_sets(solves: &[Solve]) -> Vec<Vec<usize>> {
    let mut sets: Vec<Vec<usize>> = Vec::new();
    for index in (0..solves.len()).filter(|&index| has_fixed_course(&solves[index].state)) {
        match sets.iter_mut().find(|set| are_alike(&solves[set[0]].state, &solves[index].state)) {
            Some(set) => set.push(index),
            None => sets.push(vec![index]),
        }
    }
    sets.sort_by_key(|set| std::cmp::Reverse(set.len()));
    sets
}

/// Whether a solve's switches and events come at the same times whatever the arguments, and it was
/// neither stiff nor too long to unroll.
fn has_fixed_course(state: &State) -> bool {
    let system = &state.block.system;
    let rates = system.graph.reachable(&system.rates);
    // A breakpoint may only mark the middle of an S-shaped curve.
    let switches =
        !system.in_prepared.breakpoints.is_empty() && rates.contains(&system.setting[slot::SIDE]);
    let is_fixed =
        |trigger| matches!(trigger, Trigger::Rows(_) | Trigger::Times { are_fixed: true, .. });
    let least_operations = state.tape.spans().len() * 4 * rates.len();
    state.method == Method::Explicit
        && system.triggers().all(|(.., trigger)| is_fixed(trigger))
        && !(switches || system.has_hidden_switch || system.seeks_rest)
        && !(state.block.is_rescheduled || state.tape.overflowed)
        && (1..=most_operations(state)).contains(&least_operations)
}

/// Their times may differ, unless those decide which of a table's pieces are read.
fn are_alike(one: &State, other: &State) -> bool {
    let system = &one.block.system;
    let role = |stretch: &Stretch| (stretch.interval, stretch.steps.is_empty(), stretch.event());
    let agree = |(own, others): (&Stretch, &Stretch)| {
        role(own) == role(others)
            && (system.in_setting.tables.is_empty() || same_time(own.end, others.end))
    };
    std::ptr::eq(system, &other.block.system)
        && one.tape.stretches.len() == other.tape.stretches.len()
        && one.tape.stretches.iter().zip(&other.tape.stretches).all(agree)
}

/// The memory for unrolled solves on one thread.
#[derive(Default)]
pub struct UnrolledSolves<'a> {
    single: Vec<BatchSolve<'a, f64>>,
    wide: Vec<BatchSolve<'a, Quad>>,
}

impl<'a> UnrolledSolves<'a> {
    pub fn new(code: &'a Unrolled) -> Self {
        Self {
            single: code.single.iter().map(BatchSolve::new).collect(),
            wide: code.wide.iter().map(BatchSolve::new).collect(),
        }
    }

    /// From the whole model's arguments, gives values to those of `solves` that it can, and marks
    /// them as unrolled.
    pub fn values(&mut self, arguments: &[f64], solves: &mut [Solve]) {
        solves.iter_mut().for_each(|solve| solve.is_unrolled = false);
        self.single.iter_mut().for_each(|batch| batch.values(arguments, solves));
        self.wide.iter_mut().for_each(|batch| batch.values(arguments, solves));
    }

    /// Solves adaptively all that were unrolled, which leaves each its tape.
    pub fn redo(&self, solves: &mut [Solve]) -> Result<(), SolveFailure> {
        self.single.iter().try_for_each(|batch| batch.redo(solves))?;
        self.wide.iter().try_for_each(|batch| batch.redo(solves))
    }

    /// Adds their share to a gradient by those arguments, given each block's weights. One whose
    /// share is not finite is solved adaptively instead, and loses its mark.
    pub fn pull_back(
        &mut self,
        weights: &[impl AsRef<[f64]>],
        solves: &mut [Solve],
        gradient: &mut [f64],
    ) -> Result<(), SolveFailure> {
        self.single.iter_mut().try_for_each(|batch| batch.pull_back(weights, solves, gradient))?;
        self.wide.iter_mut().try_for_each(|batch| batch.pull_back(weights, solves, gradient))
    }
}
