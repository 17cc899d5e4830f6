//! The run folder: write, read, resume.

mod chain_table;

pub use chain_table::ChainTable;
