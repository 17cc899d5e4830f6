//! The operations of a function in order, and where its values are kept.
//!
//! Every compiled function takes one pointer, to a table of pointers to banks of numbers: the
//! constants, a scratch bank, then the caller's inputs and outputs.

use calibrant_model::{Binary, Graph, Node, Op, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

pub(super) const CONSTANT_BANK: usize = 0;
pub(super) const SCRATCH_BANK: usize = 1;
pub(super) const FIRST_CALLER_BANK: usize = 2;
pub(super) const BANKS: usize = 8;

/// A bank and an index in it.
pub(super) type Slot = (usize, usize);

/// How many numbers each bank holds. `Function::call` vouches for that memory and no more, so every
/// address is held to these as it is emitted.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub lengths: [usize; BANKS],
    pub first_output: usize,
}

impl Bounds {
    pub fn assert_readable(&self, (bank, index): Slot) {
        let length = self.lengths[bank];
        assert!(index < length, "slot {index} is past the {length} of bank {bank}");
    }

    pub fn assert_writable(&self, (bank, index): Slot) {
        assert!(
            bank == SCRATCH_BANK || bank >= self.first_output,
            "bank {bank} is only to be read"
        );
        self.assert_readable((bank, index));
    }

    /// Lengthens a bank by one, and gives the new slot.
    pub fn add_slot(&mut self, bank: usize) -> Slot {
        self.lengths[bank] += 1;
        (bank, self.lengths[bank] - 1)
    }
}

pub(super) struct Program<'a> {
    pub graph: &'a Graph,
    pub steps: Vec<Node>,
    /// Where inputs and constants are read from.
    pub homes: FxHashMap<Node, Slot>,
    pub stores: FxHashMap<Node, Vec<Slot>>,
    /// Outputs that are inputs or constants, in the order given.
    pub copies: Vec<(Node, Slot)>,
    /// Products that their users compute as part of a fused multiply-add.
    pub fused: FxHashSet<Node>,
    pub constants: Vec<f64>,
    pub bounds: Bounds,
}

impl<'a> Program<'a> {
    /// Fails with the symbol, if the outputs need one that is not an input.
    pub fn new(
        graph: &'a Graph,
        inputs: &[&[Node]],
        outputs: &[&[Node]],
        fuse: bool,
    ) -> Result<Self, Op> {
        let slots = |banks: &[&[Node]], first: usize| -> Vec<(Node, Slot)> {
            let numbered = banks.iter().zip(first..);
            numbered
                .flat_map(|(nodes, bank)| {
                    nodes.iter().zip(0..).map(move |(&node, index)| (node, (bank, index)))
                })
                .collect()
        };
        let mut homes: FxHashMap<Node, Slot> =
            slots(inputs, FIRST_CALLER_BANK).into_iter().collect();
        let (mut steps, mut constants) = (Vec::new(), Vec::new());
        for node in graph.reachable_until(&outputs.concat(), |node| homes.contains_key(&node)) {
            match graph.op(node) {
                _ if homes.contains_key(&node) => {}
                Op::Constant(bits) => {
                    homes.insert(node, (CONSTANT_BANK, constants.len()));
                    constants.push(f64::from_bits(bits));
                }
                op @ (Op::Symbol(_)
                | Op::Unary(Unary::Integral | Unary::Initial | Unary::Before, _)
                | Op::Binary(Binary::Lag, ..)) => return Err(op),
                _ => steps.push(node),
            }
        }
        let (mut stores, mut copies) = (FxHashMap::<Node, Vec<Slot>>::default(), Vec::new());
        for (node, slot) in slots(outputs, FIRST_CALLER_BANK + inputs.len()) {
            if homes.contains_key(&node) {
                copies.push((node, slot));
            } else {
                stores.entry(node).or_default().push(slot);
            }
        }
        let mut lengths = [0; BANKS];
        lengths[CONSTANT_BANK] = constants.len();
        for (length, nodes) in
            lengths[FIRST_CALLER_BANK..].iter_mut().zip([inputs, outputs].concat())
        {
            *length = nodes.len();
        }
        let mut program = Self {
            graph,
            steps,
            homes,
            stores,
            copies,
            fused: FxHashSet::default(),
            constants,
            bounds: Bounds { lengths, first_output: FIRST_CALLER_BANK + inputs.len() },
        };
        if fuse {
            program.fuse_products();
        }
        Ok(program)
    }

    /// Marks products that only sums use, where each of those sums can take it in.
    ///
    /// Fused, `1 - 0.1 * 10` is not quite 0. So a product is rounded first where that would last, as
    /// past the end of a ramp, or would decide a comparison or make a root undefined.
    fn fuse_products(&mut self) {
        let graph = self.graph;
        let mut users: FxHashMap<Node, Vec<Node>> = FxHashMap::default();
        for &step in &self.steps {
            graph
                .op(step)
                .operands()
                .for_each(|operand| users.entry(operand).or_default().push(step));
        }
        let has_plateaus = |node| {
            matches!(
                graph.op(node),
                Op::Unary(Unary::Floor, _)
                    | Op::Binary(Binary::Min | Binary::Max, ..)
                    | Op::Select(..)
            )
        };
        let levels_off = |node| has_plateaus(node) || graph.op(node).operands().any(has_plateaus);
        let minds_zero = |user: &Node| {
            let op = graph.op(*user);
            op.jumps() || matches!(op, Op::Unary(Unary::Sqrt, _) | Op::Binary(Binary::Power, ..))
        };
        let mut taken: FxHashSet<Node> = FxHashSet::default();
        // The later of two products is the one that a sum would otherwise wait for.
        for &step in self.steps.iter().rev() {
            let Op::Binary(Binary::Multiply, x, y) = graph.op(step) else { continue };
            let can_take = |user: &Node| {
                matches!(graph.op(*user), Op::Binary(Binary::Add | Binary::Subtract, a, b) if a != b)
                    && !taken.contains(user)
                    && !users.get(user).is_some_and(|next| next.iter().any(minds_zero))
            };
            let is_needed = self.stores.contains_key(&step) || levels_off(x) || levels_off(y);
            if !is_needed && users[&step].iter().all(can_take) {
                taken.extend(&users[&step]);
                self.fused.insert(step);
            }
        }
        self.steps.retain(|step| !self.fused.contains(step));
    }

    /// If either operand of a sum is a fused product: whether that is the first, and then its two
    /// factors and the other operand.
    pub fn fused_operands(&self, a: Node, b: Node) -> Option<(bool, [Node; 3])> {
        let product_is_first = self.fused.contains(&a);
        let [product, other] = if product_is_first { [a, b] } else { [b, a] };
        let Op::Binary(_, x, y) = self.graph.op(*self.fused.get(&product)?) else { return None };
        Some((product_is_first, [x, y, other]))
    }
}
