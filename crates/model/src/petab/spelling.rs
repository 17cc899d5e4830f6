//! How the language writes an imported name or number.

use crate::RESERVED;

/// A name, with a `_` after it if the language keeps it for itself.
pub(super) fn spelt(name: &str) -> String {
    format!("{name}{}", if RESERVED.contains(&name) { "_" } else { "" })
}

pub(super) fn number(value: f64) -> String {
    calibrant_core::csv::shortest(value, &mut ryu::Buffer::new()).to_owned()
}
