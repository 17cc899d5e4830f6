//! The steady state without cases, or what prevents one.

use calibrant_core::random::stream;

use super::results::{Obstacle, PreventingFlow, Stability};
use super::steady::Solver;
use super::system::System;
use super::terms::Term;
use super::totals::conserved;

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
        let entering = infected.entering(is_case);
        if entering.is_empty() {
            return infected;
        }
        let carriers = infected.possible_carriers();
        for term in entering {
            if let Some(members) = infected.silenced(term, &carriers) {
                infected.members = members;
            }
        }
        infected
    }

    /// The largest compartment of each population in which cases arise: among those that flows
    /// join to a case, or that share a conserved total with one. Nothing else can be compared.
    pub fn populations(&self) -> Vec<usize> {
        let (start, groups) = (&self.system.start, &self.system.field.groups);
        let cases = || (0..start.len()).filter(|&at| self.is_case[at]);
        let is_largest = |at: &usize| {
            let mut group = (0..start.len()).filter(|&other| groups[other] == groups[*at]);
            start[*at] != 0.0 && group.all(|other| start[other].abs() <= start[*at].abs())
        };
        let has_cases = |at: &usize| cases().any(|case| groups[case] == groups[*at]);
        let totals = conserved(self.system);
        let shared = totals.iter().filter(|total| cases().any(|case| total.weights[case] != 0.0));
        let largest = (0..start.len()).filter(has_cases).chain(shared.map(|total| total.pivot));
        largest.filter(is_largest).filter(|&at| !self.is_case[at]).collect()
    }

    /// The compartments that may carry cases, each with whether cases fill it, directly or not.
    /// A population is not among them, since one of nobody has no cases either.
    fn possible_carriers(&self) -> Vec<(usize, bool)> {
        let terms = self.system.terms;
        let read: Vec<Vec<usize>> =
            terms.nodes.chunks(1).map(|node| terms.states_read(node)).collect();
        let mut filled = self.is_case.to_vec();
        while let Some(next) = terms.list.iter().zip(&read).find_map(|(term, read)| {
            term.to.filter(|&to| !filled[to] && read.iter().any(|&at| filled[at]))
        }) {
            filled[next] = true;
        }
        let populations = self.populations();
        let only_drains = |at: usize| {
            let is_source = |term: &Term| term.from.is_none() && term.to == Some(at);
            terms.list.iter().any(|term| term.from == Some(at)) && !terms.list.iter().any(is_source)
        };
        let possible = (0..filled.len())
            .filter(|&at| !populations.contains(&at) && (filled[at] || only_drains(at)));
        possible.map(|at| (at, filled[at])).collect()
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

    /// The members, grown by `carriers` until `term` is zero and nothing enters what was added.
    fn silenced(&self, term: usize, carriers: &[(usize, bool)]) -> Option<Vec<bool>> {
        let system = self.system;
        let mut empty = self.members.clone();
        let before = self.entering(&empty);
        let mut next = Some(term).filter(|term| before.contains(term));
        while let Some(term) = next {
            if self.sizes_without(system, &empty)[term].is_nan() {
                return None;
            }
            let read = system.terms.states_read(&system.terms.nodes[term..=term]);
            let mut choices = carriers.to_vec();
            choices.retain(|(at, _)| !empty[*at] && read.contains(at));
            // In `S -> I : S * W`, emptying either would do, but it is W that carries the cases.
            let source = system.terms.list[term].from;
            choices.sort_by(|&(a, _), &(b, _)| system.start[a].total_cmp(&system.start[b]));
            choices.sort_by_key(|&(at, is_filled)| (!is_filled, Some(at) == source));
            let silences = |wider: &[bool]| self.sizes_without(system, wider)[term] == 0.0;
            let widened = |added: &[(usize, bool)]| {
                let mut wider = empty.clone();
                added.iter().for_each(|&(at, _)| wider[at] = true);
                silences(&wider).then_some(wider)
            };
            // The likeliest few that do it together, less any that it can do without.
            let mut wider = (1..=choices.len()).find_map(|count| widened(&choices[..count]))?;
            for &(at, _) in choices.iter().rev() {
                if wider[at] {
                    wider[at] = false;
                    wider[at] = !silences(&wider);
                }
            }
            empty = wider;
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

    /// The cases, and the members from which flows lead to them.
    pub fn cases_and_earlier_stages(&self) -> Vec<bool> {
        let mut leads = self.is_case.to_vec();
        let transfers = || self.system.terms.list.iter().filter_map(|term| term.from.zip(term.to));
        while let Some((from, _)) =
            transfers().find(|&(from, to)| leads[to] && !leads[from] && self.members[from])
        {
            leads[from] = true;
        }
        leads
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
