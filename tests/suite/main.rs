//! Tests of the library and of the real binary. They share one executable, which links once.

mod check;
mod diagnose;
mod export;
mod control;
mod equilibrium;
mod help;
mod report;
mod simulate;
mod support;
mod validate;
