//! Tables, charts and pages, and their renderers. Nothing here knows a study.

pub mod chart;
pub mod escape;
pub mod html;
mod table;
pub mod text;

pub use table::{Cell, Table};
