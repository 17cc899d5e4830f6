//! The steady state without cases, or what prevents one.

use super::results::{Obstacle, PreventingFlow, Stability};
use super::steady::Solver;
use super::system::System;
use super::totals::conserved;
use crate::random::stream;

/// Which compartments must be empty for there to be no cases.
pub(super) struct Infected<'a> {
    pub system: &'a System<'a>,
    pub is_case: &'a [bool],
    /// The cases, and compartments that only cases fill and that give rise to cases by themselves:
    /// a latent stage, a reservoir, or recovered people who relapse at a fixed rate.
    pub members: Vec<bool>,
    /// States at which to ask whether a term is zero.
    trials: Vec<Vec<f64>>,
}

impl<'a> Infected<'a> {
    pub fn new(system: &'a System<'a>, is_case: &'a [bool]) -> Self {
        let rng = &mut stream(0, "case-free", 0);
        let trials = (0..12).map(|_| system.random_state(rng, 4.0));
        let is_defined = |state: &Vec<f64>| system.rates(state).iter().all(|rate| rate.is_finite());
        let trials = trials.filter(is_defined).chain([system.start.clone()]).collect();
        let mut infected = Self { system, is_case, members: is_case.to_vec(), trials };
        for term in infected.entering(is_case) {
            if let Some(members) = infected.silenced(term, infected.members.clone()) {
                infected.members = members;
            }
        }
        infected
    }

    /// For each term, its largest size while `empty` is empty. NaN if it is then undefined.
    fn sizes_without(&self, system: &System, empty: &[bool]) -> Vec<f64> {
        let mut sizes = vec![0.0; system.terms.list.len()];
        for trial in &self.trials {
            let state: Vec<f64> =
                trial.iter().zip(empty).map(|(&x, &empty)| if empty { 0.0 } else { x }).collect();
            sizes.iter_mut().zip(system.rates(&state)).for_each(|(sum, rate)| *sum += rate.abs());
        }
        sizes
    }

    /// The terms that change one of `empty` though they are all empty.
    fn entering(&self, empty: &[bool]) -> Vec<usize> {
        let (terms, sizes) = (&self.system.terms.list, self.sizes_without(self.system, empty));
        let touches = |term: usize| terms[term].ends().any(|(end, _)| empty[end]);
        (0..terms.len()).filter(|&term| sizes[term] != 0.0 && touches(term)).collect()
    }

    /// `empty`, grown until `term` is zero and nothing enters what was added. The largest
    /// compartment is never added, since a population of nobody has no cases either.
    fn silenced(&self, term: usize, mut empty: Vec<bool>) -> Option<Vec<bool>> {
        let (system, before) = (self.system, self.entering(&empty));
        let mut next = Some(term).filter(|term| before.contains(term));
        while let Some(term) = next {
            if self.sizes_without(system, &empty)[term].is_nan() {
                return None;
            }
            let mut read = system.terms.states_read(&system.terms.nodes[term..=term]);
            read.retain(|&index| !empty[index] && system.start[index].abs() < system.scale);
            read.sort_by(|&a, &b| system.start[a].total_cmp(&system.start[b]));
            let silences = |added: &[usize]| {
                let mut wider = empty.clone();
                added.iter().for_each(|&index| wider[index] = true);
                (self.sizes_without(system, &wider)[term] == 0.0).then_some(wider)
            };
            let together = || (2..=read.len()).find_map(|count| silences(&read[..count]));
            empty = read.chunks(1).find_map(silences).or_else(together)?;
            next = self.entering(&empty).into_iter().find(|term| !before.contains(term));
        }
        Some(empty)
    }

    /// What keeps the cases from staying empty, if anything does.
    pub fn obstacle(&self) -> Option<Obstacle> {
        let (terms, entering) = (self.system.terms, self.entering(&self.members));
        let sizes = self.sizes_without(self.system, &self.members);
        let undefined = (0..sizes.len()).filter(|&term| sizes[term].is_nan());
        let flows: Vec<String> = undefined.map(|term| terms.list[term].name.clone()).collect();
        if !flows.is_empty() {
            return Some(Obstacle::UndefinedWithoutCases { flows });
        }
        let flows: Vec<PreventingFlow> = (entering.into_iter())
            .map(|term| PreventingFlow {
                flow: terms.list[term].name.clone(),
                vanishes_without: self.switches(term),
            })
            .collect();
        (!flows.is_empty()).then_some(Obstacle::CasesArise { flows })
    }

    /// The parameters that stop `term` when set to 0, those that spare the most else first.
    fn switches(&self, term: usize) -> Vec<String> {
        let (system, nobody) = (self.system, vec![false; self.members.len()]);
        let read = system.terms.graph.reachable(&system.terms.nodes[term..=term]);
        let mut switches: Vec<(usize, usize)> = (0..system.parameters.len())
            .filter(|&position| read.contains(&system.terms.setting_symbols[position]))
            .filter_map(|position| {
                let without = system.with_parameter(position, 0.0);
                let stopped = self.sizes_without(&without, &nobody);
                let stopped = stopped.iter().filter(|&&size| size == 0.0).count();
                (self.sizes_without(&without, &self.members)[term] == 0.0)
                    .then_some((stopped, position))
            })
            .collect();
        switches.sort_unstable();
        switches.into_iter().map(|(_, position)| system.terms.parameter_name(position)).collect()
    }

    /// The starting state, with the infected put back where new cases come from.
    pub fn start_without_cases(&self) -> Vec<f64> {
        let (start, stocks) = (&self.system.start, &self.system.terms.model.compartments);
        let mut state = start.clone();
        for index in (0..start.len()).filter(|&index| self.members[index]) {
            state[index] = 0.0;
            let origins = self.origins(index);
            let pool: f64 = origins.iter().map(|&origin| start[origin]).sum();
            for &origin in &origins {
                let share =
                    if pool > 0.0 { start[origin] / pool } else { 1.0 / origins.len() as f64 };
                state[origin] += share * start[index];
            }
            if origins.is_empty() && start[index] != 0.0 && !stocks[index].hidden {
                for total in conserved(self.system).iter().filter(|t| !self.members[t.pivot]) {
                    state[total.pivot] += total.weights[index].max(0.0) * start[index];
                }
            }
        }
        state
    }

    /// The compartments outside the infected from which flows lead to `index`.
    fn origins(&self, index: usize) -> Vec<usize> {
        let (mut seen, mut done) = (vec![index], 0);
        while let Some(&to) = seen.get(done) {
            let terms = self.system.terms.list.iter();
            for term in terms.filter(|term| self.members[to] && term.to == Some(to)) {
                seen.extend(term.from.filter(|from| !seen.contains(from)));
            }
            done += 1;
        }
        seen.retain(|&index| !self.members[index]);
        seen
    }

    /// Whether `index` is the largest compartment from which some kind of case arises.
    pub fn is_main_origin(&self, index: usize) -> bool {
        let start = &self.system.start;
        (0..start.len()).filter(|&at| self.members[at]).any(|member| {
            let origins = self.origins(member);
            origins.contains(&index) && origins.iter().all(|&other| start[other] <= start[index])
        })
    }

    /// Where the other compartments settle while the infected stay empty.
    pub fn case_free_state(&self) -> Result<Vec<f64>, Obstacle> {
        if let Some(obstacle) = self.obstacle() {
            return Err(obstacle);
        }
        let held = self.system.held.iter().zip(&self.members).map(|(a, b)| a | b).collect();
        let system = System { start: self.start_without_cases(), held, ..self.system.clone() };
        let solver = Solver::new(&system);
        let is_lasting = |state: &Vec<f64>| solver.describe(state).stability != Stability::Unstable;
        solver.settle(&system.start).filter(is_lasting).ok_or(Obstacle::NeverSettles)
    }
}
