//! Finds a warp under which a warm-up's points are near to a normal, by Fisher's divergence: the
//! mean squared difference between their gradients and the normal's.

mod bends;
mod margins;
mod normal;
mod objective;
#[cfg(test)]
mod tests;

pub(super) use self::bends::bends;
pub(super) use self::margins::margins;
