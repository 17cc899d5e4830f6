//! Tests of the library and of the real binary. They share one executable, which links once.

mod check;
mod help;
mod simulate;
mod support;
