//! A prior's constraints: which of them are changes of variables, and whether they can be met.

use std::collections::BTreeSet;

use calibrant_core::random::stream;
use calibrant_core::{Code, Error, Result};
use calibrant_model as model;
use calibrant_model::{Binary, Graph, Model, Node, Op, Place, Unary};
use calibrant_solve::kernel::{Seeds, pull_back};

use super::Prior;
use super::draws::Gibbs;
use super::elimination::{Failure, Row, eliminate};

/// Rejection is tried on up to this many draws, or until this many pass.
const TRIAL_DRAWS: usize = 20_000;
const TYPICAL_DRAWS: usize = 100;

#[derive(Clone, Debug)]
pub struct Constraint {
    pub text: String,
    /// Whether it is a change of variables. The others are enforced by rejection.
    pub is_transformed: bool,
    strict: bool,
    place: Place,
}

impl Constraint {
    pub(super) fn holds(&self, slack: f64) -> bool {
        if self.strict { slack > 0.0 } else { slack >= 0.0 }
    }
}

/// The constraints that involve an unknown.
#[derive(Default)]
pub(super) struct Constraints {
    pub list: Vec<Constraint>,
    pub slacks: Vec<Node>,
    /// Those that are linear.
    pub rows: Vec<Row>,
    pub warnings: Vec<String>,
}

impl Constraints {
    pub fn add(
        &mut self,
        model: &Model,
        graph: &mut Graph,
        written: &model::Constraint,
        symbols: &[Node],
        is_dependent: &[bool],
    ) -> Result<()> {
        let slack = model.fix_parameters(graph, &[written.slack], &model.unknowns())?[0];
        let model::Constraint { strict, place, .. } = written.clone();
        let text = place.text();
        let mut entry = Constraint { text: text.clone(), is_transformed: false, strict, place };
        match graph.number(slack) {
            Some(slack) if entry.holds(slack) => {}
            Some(_) if symbols.is_empty() => {
                self.warnings.push(format!("the values given break the constraint `{text}`"))
            }
            Some(_) => {
                let message = format!("the fixed values break the constraint `{text}`");
                return Err(entry.place.error(message).with_code(Code::BrokenConstraint));
            }
            None => {
                // A dependent unknown is placed after the others, so it cannot bound them.
                let is_usable = |row: &Row| {
                    row.coefficients.len() == 1
                        || row.coefficients.keys().all(|&unknown| !is_dependent[unknown])
                };
                let row = linear_row(graph, slack, symbols, self.list.len()).filter(is_usable);
                entry.is_transformed = row.is_some();
                self.rows.extend(row);
                self.slacks.push(slack);
                self.list.push(entry);
            }
        }
        Ok(())
    }

    /// Adds an end of an unknown's range that depends on other unknowns.
    pub fn add_end(&mut self, slack: Node, name: &str, place: &Place) {
        let text = format!("{name} ~ {}", place.text());
        self.list.push(Constraint {
            text,
            is_transformed: true,
            strict: false,
            place: place.clone(),
        });
        self.slacks.push(slack);
    }
}

impl Prior {
    /// Works out the intervals and how to draw, or finds that the constraints cannot be met.
    pub(super) fn settle_constraints(&mut self, mut rows: Vec<Row>) -> Result<()> {
        let rng = &mut stream(0, "prior trial", 0);
        let ranges: Vec<[f64; 2]> =
            self.marginals.iter().map(|marginal| [marginal.low, marginal.high]).collect();
        let trials = if self.constraints.is_empty() { 0 } else { TRIAL_DRAWS };
        let candidates = (0..trials).map(|_| self.candidate(rng));
        let typical: Vec<Vec<f64>> =
            candidates.filter(|x| self.satisfied(x)).take(TYPICAL_DRAWS).collect();
        self.intervals = loop {
            match eliminate(&rows, &ranges, &typical) {
                Ok(intervals) => break intervals,
                Err(Failure::Infeasible(origins)) => {
                    return Err(unmet(&self.constraints, &origins, "within the priors' ranges"));
                }
                Err(Failure::TooManyRows) => {
                    let demoted = rows.pop().into_iter().flat_map(|row| row.origins);
                    demoted.for_each(|index| self.constraints[index].is_transformed = false);
                }
            }
        };
        if typical.len() == TYPICAL_DRAWS.min(trials) {
            return Ok(());
        }
        self.gibbs = (!rows.is_empty() && typical.len() < TYPICAL_DRAWS / 10)
            .then(|| Gibbs::new(&self.intervals, &rows));
        let trials = if self.gibbs.is_some() { TRIAL_DRAWS / 20 } else { 10 * TRIAL_DRAWS };
        let mut never_held: BTreeSet<usize> = (0..self.constraints.len()).collect();
        for _ in 0..trials {
            let x = self.candidate(rng);
            if self.satisfied(&x) {
                return Ok(());
            }
            let values = self.evaluate(&x);
            never_held.retain(|&index| !self.constraints[index].holds(values[index + 1]));
        }
        let blamed =
            if never_held.is_empty() { (0..self.constraints.len()).collect() } else { never_held };
        Err(unmet(&self.constraints, &blamed, &format!("in any of {trials} draws from the priors")))
    }
}

/// `slack` as a row, if it is linear in `symbols`.
fn linear_row(graph: &mut Graph, slack: Node, symbols: &[Node], origin: usize) -> Option<Row> {
    let is_arithmetic = |node| match graph.op(node) {
        Op::Constant(_) | Op::Symbol(_) | Op::Unary(Unary::Negate, _) => true,
        Op::Binary(op, ..) => {
            matches!(op, Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide)
        }
        _ => false,
    };
    graph.reachable(&[slack]).into_iter().all(is_arithmetic).then_some(())?;
    let one = graph.constant(1.0);
    let slopes = pull_back(graph, &[(slack, one)], symbols, Seeds::Live);
    let slopes: Vec<f64> = slopes
        .into_iter()
        .map(|slope| graph.number(slope).filter(|slope| slope.is_finite()))
        .collect::<Option<_>>()?;
    let constant =
        Some(graph.evaluate(&[slack], |_| 0.0)[0]).filter(|constant| constant.is_finite())?;
    let coefficients = slopes.into_iter().enumerate().filter(|&(_, slope)| slope != 0.0).collect();
    Some(Row { coefficients, constant, origins: BTreeSet::from([origin]) })
}

fn unmet(all: &[Constraint], which: &BTreeSet<usize>, scope: &str) -> Error {
    let named: Vec<String> = which
        .iter()
        .map(|&index| format!("`{}` ({})", all[index].text, all[index].place.line()))
        .collect();
    let message = match &named[..] {
        [one] => format!("the constraint {one} cannot hold {scope}"),
        _ => format!("these constraints cannot all hold {scope}: {}", named.join(", ")),
    };
    all[which.last().copied().unwrap_or(0)]
        .place
        .error(message)
        .with_code(Code::BrokenConstraint)
        .with_help("loosen a constraint, or widen a prior")
}
