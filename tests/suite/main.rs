//! Tests of the library and of the real binary. They share one executable, which links once.

mod calibrate;
mod check;
mod control;
mod diagnose;
mod equilibrium;
mod export;
mod fit;
mod forecast;
mod help;
mod identify;
mod limits;
mod modes;
mod numerics;
mod observations;
mod outside_models;
mod regions;
mod report;
mod runs;
mod sample;
mod scenarios;
mod sensitivity;
mod simulate;
mod studies;
mod support;
mod tutorial;
mod validate;
