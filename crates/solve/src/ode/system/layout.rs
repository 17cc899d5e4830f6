//! Where things are in the two vectors that a solve's compiled functions share.

use std::ops::Range;

/// The first places of the setting: the vector that every compiled function of a solve reads.
pub mod slot {
    pub const TIME: usize = 0;
    pub const STEP: usize = 1;
    /// A time inside the stretch being solved.
    pub const SIDE: usize = 2;
    pub const PERIOD: usize = 3;
}

/// The rest of the setting, in order.
pub struct SettingLayout {
    pub inputs: Vec<InputSlot>,
    pub tables: Vec<PiecesSlot>,
    /// For each trigger of the event at hand, whether it is among those that act.
    pub gates: Range<usize>,
    /// An error floor for each rate.
    pub floors: Range<usize>,
    /// The hoisted terms. The first are the coefficients of each table's piece in a stretch.
    pub terms: Range<usize>,
}

/// An input that is read.
pub struct InputSlot {
    /// Among the block's series.
    pub index: usize,
    /// Whether it is read between stops.
    pub drives_rates: bool,
    /// Where its value is. Its slope comes next.
    pub slot: usize,
}

/// A drift, or another term that is read from a table of its pieces.
pub struct PiecesSlot {
    pub starts: Vec<f64>,
    /// The coefficients of each piece.
    pub order: usize,
    /// Where those of all the pieces begin among the prepared values.
    pub coefficients: usize,
    /// Where the setting has the start of the present piece.
    pub slot: usize,
}

/// The prepared values are all that a solve works out from its arguments before it starts. Tables
/// and events know where their own coefficients and times are.
pub struct PreparedLayout {
    pub terms: Range<usize>,
    pub initial: Range<usize>,
    /// The fewest steps to take in a unit of time.
    pub pace: usize,
    /// The moving breakpoints.
    pub breakpoints: Range<usize>,
}
