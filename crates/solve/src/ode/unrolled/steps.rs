//! The fixed steps of an unrolled solve.

use std::ops::Range;

use calibrant_model::{Graph, Node};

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
