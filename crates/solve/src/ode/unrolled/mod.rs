//! Solves with all their steps fixed and compiled as one expression, for four like groups at once.
//!
//! In a small system, choosing and recording steps costs more than taking them. The steps here are
//! those that suit one point. A guard notices where they are too long, and the adaptive solver takes
//! over. The matrix exponential's guard is strict, so its solves are accurate. The guard of
//! Runge–Kutta steps is loose, so theirs serve only where an accurate solve has the last word.

mod batch;
mod expression;
mod runge_kutta;

use std::ops::Range;

use batch::{Batch, BatchSolve};
use calibrant_core::time::same_time;
use calibrant_model::{Graph, Node};
use expression::Expression;

use super::jumps::Trigger;
use super::shapes::Argument;
use super::system::slot;
use super::tableau::Method;
use super::tape::{Act, Stretch};
use super::{Solve, SolveFailure, exponential};
use crate::kernel::Quad;

/// For one kind of group, and for all the kinds together. Longer code no longer fits the cache.
const MOST_OPERATIONS: usize = 40_000;
const MOST_OPERATIONS_IN_ALL: usize = 60_000;

/// One step of a method, and how many of them cross each stretch.
struct Steps {
    graph: Graph,
    /// The next states and what each quadrature gains, in terms of the setting and the states.
    next: Vec<Node>,
    guard: Guard,
    counts: Vec<usize>,
}

impl Steps {
    fn operations(&self) -> usize {
        self.graph.reachable(&self.next).len().saturating_mul(self.counts.iter().sum())
    }
}

/// How to tell that steps are too long.
enum Guard {
    /// This is over 1 in any step.
    Reach(Node),
    /// A step bends a state by more than this share of its size at the end of the stretch.
    Bend(Vec<Node>, f64),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Values and gradients, accurate or rough.
    Sampling,
    /// Accurate values alone, none of which needs the tape to tell whether it has vanished.
    Prediction,
}

/// The code for a simulator's blocks, or for some of them.
#[derive(Default)]
pub struct Unrolled {
    single: Vec<Batch<f64>>,
    wide: Vec<Batch<Quad>>,
}

impl Unrolled {
    /// With the steps that suit `solves`, which have just been made.
    pub(super) fn new(solves: &mut [Solve], arguments: &[Vec<Argument>], purpose: Purpose) -> Self {
        let mut unrolled = Self::default();
        // Without a gradient, the code is a third as long.
        let mut room = MOST_OPERATIONS_IN_ALL * if purpose == Purpose::Sampling { 1 } else { 3 };
        for kind in kinds(solves) {
            let alike = solves.iter_mut().enumerate().filter(|it| kind.contains(&it.0));
            let alike: &mut [&mut Solve] = &mut alike.map(|it| it.1).collect::<Vec<_>>();
            let mut largest = 0;
            for (steps, tolerances) in steps_for(alike, purpose) {
                let operations = steps.operations();
                if operations > MOST_OPERATIONS.min(room) {
                    continue;
                }
                largest = largest.max(operations);
                let mut expression = Expression::new(alike, steps);
                if kind.len() == 1 {
                    let batches =
                        Batch::compile(&mut expression, &kind, arguments, tolerances, purpose);
                    unrolled.single.extend(batches);
                } else {
                    let batches =
                        Batch::compile(&mut expression, &kind, arguments, tolerances, purpose);
                    unrolled.wide.extend(batches);
                }
            }
            room -= largest;
        }
        unrolled
    }
}

/// Each set of steps, and the tolerances of the solves that it may stand in for.
fn steps_for(alike: &mut [&mut Solve], purpose: Purpose) -> Vec<(Steps, Range<f64>)> {
    if purpose == Purpose::Prediction && alike[0].block.system.has_ratios() {
        return Vec::new();
    }
    match exponential_steps(alike).filter(|steps| steps.operations() <= MOST_OPERATIONS) {
        Some(steps) => vec![(steps, exponential::LEAST_TOLERANCE..f64::INFINITY)],
        None if purpose == Purpose::Prediction => Vec::new(),
        None => runge_kutta::steps(alike),
    }
}

fn exponential_steps(alike: &mut [&mut Solve]) -> Option<Steps> {
    /// The rates may grow this many times before the adaptive solver takes over.
    const MARGIN: f64 = 4.0;
    let block = alike[0].block;
    let code = block.exponential()?;
    let mut counts = vec![0; alike[0].tape.stretches.len()];
    for solve in alike {
        for (index, span) in solve.spans() {
            solve.set_side(solve.tape.stretches[index].side);
            let needed = MARGIN * code.steps_for(&solve.setting, span.end - span.start);
            counts[index] = counts[index].max(needed.ceil().clamp(1.0, 1e6) as usize);
        }
    }
    let mut graph = block.system.graph.clone();
    let (next, needed) = exponential::step(&block.system, &mut graph);
    Some(Steps { graph, next, guard: Guard::Reach(needed), counts })
}

/// The indices of each set of `solves` that can share their code, the largest set first.
pub(super) fn kinds(solves: &[Solve]) -> Vec<Vec<usize>> {
    let mut kinds: Vec<Vec<usize>> = Vec::new();
    for (index, solve) in solves.iter().enumerate().filter(|it| it.1.has_fixed_course()) {
        match kinds.iter_mut().find(|kind| solves[kind[0]].is_like(solve)) {
            Some(kind) => kind.push(index),
            None => kinds.push(vec![index]),
        }
    }
    kinds.sort_by_key(|kind| std::cmp::Reverse(kind.len()));
    kinds
}

impl Solve<'_> {
    /// Whether its switches and events come at the same times whatever the arguments, and it was
    /// neither stiff nor too long to unroll.
    fn has_fixed_course(&self) -> bool {
        let system = &self.block.system;
        let rates = system.graph.reachable(&system.rates);
        // A breakpoint may only mark the middle of an S-shaped curve.
        let switches = system.prepared.len() > system.first_breakpoint
            && rates.contains(&system.setting[slot::SIDE]);
        let is_fixed =
            |trigger| matches!(trigger, Trigger::Rows(_) | Trigger::Times { are_fixed: true, .. });
        self.method == Method::Explicit
            && system.events.iter().all(|event| is_fixed(event.trigger))
            && !(switches || system.has_hidden_switch || system.seeks_rest)
            && !(self.block.is_rescheduled || self.tape.overflowed)
            && (1..=MOST_OPERATIONS).contains(&(self.spans().len() * 4 * rates.len()))
    }

    /// Their times may differ, unless those decide which of a drift's knots are read.
    fn is_like(&self, other: &Solve) -> bool {
        let system = &self.block.system;
        let role = |it: &Stretch| (it.interval, it.first_step == it.end_step, it.event());
        let agree = |(own, others): (&Stretch, &Stretch)| {
            role(own) == role(others)
                && (system.drifts.is_empty() || same_time(own.end, others.end))
        };
        let [own, others] = [self, other].map(|it| &it.tape.stretches);
        std::ptr::eq(system, &other.block.system)
            && own.len() == others.len()
            && own.iter().zip(others).all(agree)
    }

    /// The index and the times of each stretch that has steps.
    fn spans(&self) -> Vec<(usize, Range<f64>)> {
        let stretches = self.tape.stretches.iter().enumerate();
        let stepped = stretches.filter(|(_, it)| it.first_step < it.end_step);
        stepped.map(|(index, it)| (index, self.tape.steps[it.first_step].time..it.end)).collect()
    }
}

impl Stretch {
    fn event(&self) -> Option<usize> {
        if let Some((Act::Jump(event), _)) = self.act { Some(event) } else { None }
    }
}

/// The memory for unrolled solves on one thread.
#[derive(Default)]
pub(super) struct UnrolledSolves<'a> {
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

    /// Adds their share to a gradient by those arguments, given each block's weights. One whose
    /// share is not finite is solved adaptively instead, and loses its mark.
    pub fn pull_back(
        &mut self,
        weights: &[impl AsRef<[f64]>],
        solves: &mut [Solve],
        gradient: &mut [f64],
    ) -> Result<(), SolveFailure> {
        self.single.iter_mut().try_for_each(|it| it.pull_back(weights, solves, gradient))?;
        self.wide.iter_mut().try_for_each(|it| it.pull_back(weights, solves, gradient))
    }
}
