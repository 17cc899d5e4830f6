//! Compiled functions that come with their derivatives.

use calibrant_core::Result;
use calibrant_model::{Graph, Node, Op};
use rustc_hash::FxHashSet;

use super::derivative::sparse_jacobian;
use super::{Function, Number, Seeds, pull_back};

/// A function from one vector to another, and its reverse derivative.
pub struct Map<T = f64> {
    forward: Function<1, 2, T>,
    backward: Function<3, 1, T>,
    lengths: [usize; 3],
}

/// The point at which a [`Map`] was last applied, and what it gave.
#[derive(Clone)]
pub struct MapState<T = f64> {
    pub inputs: Vec<T>,
    pub outputs: Vec<T>,
    /// What the derivative needs of the values in between.
    saved: Vec<T>,
}

impl<T: Number> Map<T> {
    /// Only the first `differentiated` outputs take part in [`Map::pull_back`].
    pub fn compile(
        graph: &mut Graph,
        inputs: &[Node],
        outputs: &[Node],
        differentiated: usize,
        seeds: Seeds,
    ) -> Result<Self> {
        let weights = graph.fresh_many(differentiated);
        let weighted: Vec<(Node, Node)> =
            outputs.iter().copied().zip(weights.iter().copied()).collect();
        let gradient = pull_back(graph, &weighted, inputs, seeds);
        let computed: FxHashSet<Node> = graph.reachable(outputs).into_iter().collect();
        let mut saved = graph.reachable_until(&gradient, |node| computed.contains(&node));
        saved.retain(|node| {
            computed.contains(node) && !matches!(graph.op(*node), Op::Constant(_) | Op::Symbol(_))
        });
        Ok(Self {
            forward: Function::compile(graph, [inputs], [outputs, &saved])?,
            backward: Function::compile(graph, [inputs, &saved, &weights], [&gradient])?,
            lengths: [inputs.len(), outputs.len(), saved.len()],
        })
    }

    pub fn state(&self) -> MapState<T> {
        let [inputs, outputs, saved] = self.lengths.map(|length| vec![T::default(); length]);
        MapState { inputs, outputs, saved }
    }

    pub fn apply(&self, point: &[T], state: &mut MapState<T>) {
        state.inputs.copy_from_slice(point);
        self.forward.call([point], [&mut state.outputs, &mut state.saved]);
    }

    /// The gradient of the outputs' weighted sum, at the point last applied.
    pub fn pull_back(&self, state: &MapState<T>, weights: &[T], gradient: &mut [T]) {
        self.backward.call([&state.inputs, &state.saved, weights], [gradient]);
    }
}

/// The entries of a Jacobian that are not identically zero.
pub struct SparseJacobian<const I: usize> {
    /// The row and column of each entry, row by row.
    pub positions: Vec<(usize, usize)>,
    entries: Function<I, 1>,
}

impl<const I: usize> SparseJacobian<I> {
    /// The derivatives of `rows` with respect to `columns`, which are symbols among `inputs`.
    pub fn compile(
        graph: &mut Graph,
        inputs: [&[Node]; I],
        rows: &[Node],
        columns: &[Node],
    ) -> Result<Self> {
        let (positions, nodes): (Vec<_>, Vec<_>) = sparse_jacobian(graph, rows, columns)
            .into_iter()
            .map(|(row, column, node)| ((row, column), node))
            .unzip();
        Ok(Self { positions, entries: Function::compile(graph, inputs, [&nodes])? })
    }

    /// Sets `values` to the entries, in the order of `positions`.
    pub fn evaluate(&self, inputs: [&[f64]; I], values: &mut Vec<f64>) {
        values.resize(self.positions.len(), 0.0);
        self.entries.call(inputs, [values]);
    }
}
