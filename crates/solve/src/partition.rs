//! Sets of indices that grow by being joined (union–find).

use calibrant_model::{Graph, Node, Op};
use rustc_hash::FxHashMap;

/// Each set goes by its least index.
pub struct Partition {
    /// For each index, a smaller one of its set, or itself if it is the least.
    links: Vec<usize>,
}

impl Partition {
    /// With each index under `count` in a set of its own.
    pub fn new(count: usize) -> Self {
        Self { links: (0..count).collect() }
    }

    /// The set that `index` is in.
    pub fn set_of(&self, mut index: usize) -> usize {
        while self.links[index] != index {
            index = self.links[index];
        }
        index
    }

    /// Puts these in one set, and gives one of its members.
    pub fn join(&mut self, indices: impl IntoIterator<Item = usize>) -> Option<usize> {
        indices.into_iter().reduce(|one, other| {
            let sets = [self.set_of(one), self.set_of(other)];
            let least = sets[0].min(sets[1]);
            for index in [one, other, sets[0], sets[1]] {
                self.links[index] = least;
            }
            least
        })
    }

    /// Joins all the indices that each expression reads, with one another and with any that comes
    /// before it. `index_of` says which one an operation reads by itself.
    pub fn join_read(
        &mut self,
        graph: &Graph,
        expressions: &[(Option<usize>, Node)],
        index_of: impl Fn(Op) -> Option<usize>,
    ) {
        let roots: Vec<Node> = expressions.iter().map(|&(_, root)| root).collect();
        let mut one_read: FxHashMap<Node, usize> = FxHashMap::default();
        for node in graph.reachable(&roots) {
            let op = graph.op(node);
            let read = op.operands().filter_map(|operand| one_read.get(&operand).copied());
            let index = self.join(read.chain(index_of(op)));
            one_read.extend(index.map(|index| (node, index)));
        }
        for &(index, root) in expressions {
            self.join(index.into_iter().chain(one_read.get(&root).copied()));
        }
    }
}
