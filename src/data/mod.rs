//! Tables to series.

mod table;

pub use table::{Reading, Row, Series, Table};
