//! What the search for a best policy finds.

use serde::Serialize;

use crate::ensemble::Spread;

/// The best schedule and what it achieves. Over a posterior, single numbers are means.
#[derive(Clone, Debug, Serialize)]
pub struct Policy {
    /// The comment that opens the problem's file.
    pub about: Option<String>,
    /// The objective as written.
    pub aim: String,
    pub maximise: bool,
    /// Where each interval starts, and where the last ends.
    pub times: Vec<f64>,
    pub controls: Vec<Schedule>,
    pub objective: f64,
    /// The objective with the controls left alone.
    pub baseline: f64,
    /// How much better the schedule is, whichever way the objective runs.
    pub gain: f64,
    /// What the objective adds up, each with its sign.
    pub terms: Vec<Term>,
    pub constraints: Vec<Kept>,
    pub posterior: Option<Gains>,
    pub search: Search,
    /// Compartments and flows that the schedule, and not the baseline, takes below zero.
    pub negative: Vec<String>,
    /// Whether a rate jumps at a threshold, which gradients do not see.
    pub switches_on_state: bool,
    /// The same in words, with its line.
    #[serde(skip)]
    pub threshold: Option<String>,
    /// On inputs that are held beyond their data.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub paths: Vec<Path>,
    /// A scenario file that carries the schedule out.
    #[serde(skip)]
    pub scenario: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct Schedule {
    pub name: String,
    pub label: Option<String>,
    pub bounds: (f64, f64),
    /// One for each interval.
    pub values: Vec<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Term {
    pub text: String,
    pub baseline: f64,
    pub value: f64,
}

/// How the schedule stands to a constraint.
#[derive(Clone, Debug, Serialize)]
pub struct Kept {
    pub text: String,
    pub standing: Standing,
    /// The larger side less the smaller, where that is least.
    pub margin: f64,
    /// The share of the draws in which it holds.
    pub probability: f64,
    pub baseline_keeps_it: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    Slack,
    Binding,
    /// Between the times, or outside the draws, at which the search enforced it.
    Broken,
}

/// Draw by draw, the schedule against the baseline.
#[derive(Clone, Debug, Serialize)]
pub struct Gains {
    pub draws: usize,
    /// Further draws in which either could not be solved.
    pub failed_draws: usize,
    pub objective: Spread,
    pub baseline: Spread,
    pub gain: Spread,
    pub probability_of_gain: f64,
    #[serde(skip)]
    pub each: Vec<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Search {
    pub converged: bool,
    pub exit: &'static str,
    pub iterations: u64,
    pub starts: usize,
    /// The starts that reached the best objective.
    pub starts_agreeing: usize,
    /// Values of the schedule that make no difference.
    pub arbitrary_values: usize,
    /// The draws whose mean objective was optimised.
    pub draws: usize,
}

/// A compartment over the plan.
#[derive(Clone, Debug)]
pub struct Path {
    pub name: String,
    pub label: Option<String>,
    pub baseline: Vec<(f64, Spread)>,
    pub best: Vec<(f64, Spread)>,
}
