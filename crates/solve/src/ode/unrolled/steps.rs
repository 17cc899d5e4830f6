//! The fixed steps of an unrolled solve.

use std::ops::Range;

use calibrant_core::numeric::add_scaled;
use calibrant_model::{Graph, Node};

use crate::kernel::Function;
use crate::ode::state::State;
use crate::ode::system::System;

const COUNTS: [usize; 12] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];

/// One step of a method, and how many of them cross each stretch.
pub struct Steps {
    pub graph: Graph,
    /// The next states and what each quadrature gains, in terms of the setting and the states.
    pub next: Vec<Node>,
    pub guard: Guard,
    pub counts: Vec<usize>,
    /// Those of the adaptive solves that they may stand in for.
    pub tolerances: Range<f64>,
}

impl Steps {
    pub fn operations(&self) -> usize {
        self.graph.reachable(&self.next).len().saturating_mul(self.counts.iter().sum())
    }
}

/// How to tell that steps are too long.
pub enum Guard {
    /// This is over 1 in any step.
    Reach(Node),
    /// A state's curvature over a step is more than this share of its size at the stretch's end.
    Curvature(Vec<Node>, f64),
}

/// One step as an expression, and as code by which to try how many are needed.
pub struct Method {
    pub graph: Graph,
    pub next: Vec<Node>,
    /// What its guard looks at.
    pub watched: Vec<Node>,
    code: Function<2, 2>,
}

/// A stretch of a solve's tape, and its times.
pub type Span = (usize, Range<f64>);

impl Method {
    pub fn new(system: &System, graph: Graph, next: Vec<Node>, watched: Vec<Node>) -> Option<Self> {
        let code = Function::compile(&graph, [&system.setting, &system.states], [&next, &watched]);
        Some(Self { graph, next, watched, code: code.ok()? })
    }

    /// The fewest steps in each stretch that suffice for every solve. `None` if they are too many.
    pub fn counts(
        &self,
        alike: &mut [&mut State],
        suffices: impl Fn(&mut State, &Span, usize) -> bool,
    ) -> Option<Vec<usize>> {
        let mut counts = vec![0; alike[0].tape.stretches.len()];
        let options = &alike[0].block.system.options.unrolled;
        let most = options.most_operations / self.graph.reachable(&self.next).len();
        for state in alike {
            for span @ (stretch, _) in &state.tape.spans() {
                let least = counts[*stretch];
                let mut enough = COUNTS.into_iter().filter(|&count| count >= least);
                counts[*stretch] = enough.find(|&count| suffices(state, span, count))?;
            }
            (counts.iter().sum::<usize>() <= most).then_some(())?;
        }
        Some(counts)
    }

    /// The states after `count` steps over a stretch, with the quadratures over it, and the
    /// largest size of each thing that is watched.
    pub fn cross(&self, state: &mut State, (stretch, span): &Span, count: usize) -> [Vec<f64>; 2] {
        let stretch = &state.tape.stretches[*stretch];
        let mut point = state.tape.stage(stretch.steps.start, 0).to_vec();
        let states = point.len();
        point.resize(self.next.len(), 0.0);
        let mut next = point.clone();
        let mut seen = vec![0.0; self.watched.len()];
        let mut most = seen.clone();
        let length = (span.end - span.start) / count as f64;
        state.setting.set_side(stretch.side);
        for step in 0..count {
            state.setting.set_step(span.start + step as f64 * length, length);
            self.code.call([&state.setting, &point], [&mut next, &mut seen]);
            point[..states].fill(0.0);
            add_scaled(&mut point, 1.0, &next);
            most.iter_mut().zip(&seen).for_each(|(most, seen)| *most = seen.abs().max(*most));
        }
        [point, most]
    }
}
