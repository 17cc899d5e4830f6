//! Tests of the library and of the real binary. They share one executable, which links once.

mod calibrate;
mod check;
mod diagnose;
mod export;
mod control;
mod equilibrium;
mod forecast;
mod help;
mod report;
mod outside_models;
mod sensitivity;
mod regions;
mod runs;
mod sample;
mod simulate;
mod studies;
mod support;
mod tutorial;
mod validate;
