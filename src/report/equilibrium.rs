//! Steady states and reproduction numbers, as sentences and tables.

use std::collections::BTreeSet;

use calibrant_analysis::equilibrium::{
    ConservedTotal, Equilibria, Obstacle, OverPosterior, PreventingFlow, Stability, SteadyState,
    Threshold,
};
use calibrant_core::format::{
    count, given, interval, list_at_most, number, percent, plural, quoted, significant,
};
use calibrant_core::{Calendar, Code, Message};
use calibrant_present::{Cell, Document, Table};

use super::growth;

const MOST_STATES: usize = 6;
const MOST_ELASTICITIES: usize = 12;

pub(crate) fn document(found: &Equilibria, unit: &str) -> Document {
    let states = match &found.growth {
        Some(linear) => growth::document(linear, unit),
        None => states(found, unit),
    };
    let elasticities = Table::of(found.elasticities.iter().take(MOST_ELASTICITIES))
        .text("parameter", |(name, _)| name)
        .number("elasticity of R0", |(_, elasticity)| Cell::fixed(*elasticity, 4));
    Document::new()
        .groups(found.posterior.as_ref().map(|posterior| over_posterior(found, posterior)))
        .groups(found.cases.first().map(|_| threshold(found, unit)))
        .groups([states])
        .table(elasticities)
}

fn threshold(found: &Equilibria, unit: &str) -> Document {
    let cases = list_at_most(&found.cases, 8);
    let mut text = match (found.reproduction_number, &found.obstacle) {
        (Some(number), _) => format!("R0 = {}, with {cases} as cases.", significant(number, 6)),
        (None, Some(Obstacle::CasesArise { flows })) => return prevented(&cases, flows),
        (None, obstacle) => {
            format!("There is no R0: {}.", obstacle.as_ref().map(explained).unwrap_or_default())
        }
    };
    if let Some(rate) = found.case_growth_rate.filter(|rate| rate.is_finite() && *rate != 0.0) {
        let (verb, change) = if rate > 0.0 { ("grow", "doubling") } else { ("die out", "halving") };
        let span = number(2f64.ln() / rate.abs());
        text += &format!(" A few cases {verb}, {change} every {span} {unit}s.");
    }
    if let Some(number) = found.reproduction_number_at_start {
        text += &format!(
            " Without cases the population does not stay as it starts; in the population at the start, the same method gives {}.",
            significant(number, 6)
        );
    }
    let flows = found.next_generation.iter().flat_map(|matrix| &matrix.new_case_flows);
    let heading = flows.clone().next().map(|_| "New cases arise by:");
    Document::new().paragraph(&text).paragraphs(heading).list("  ", flows.take(12))
}

fn prevented(cases: &str, flows: &[PreventingFlow]) -> Document {
    let opening =
        format!("There is no case-free state, and so no R0. With {cases} empty, these still flow:");
    let switches =
        flows.iter().map(|flow| Some(say!("⟨set={}=0⟩", flow.vanishes_without.first()?)));
    let remedy = switches.collect::<Option<BTreeSet<String>>>().map(|switches| {
        Document::new()
            .line(&format!("For R0 without them, add: {}", Vec::from_iter(switches).join(" ")))
    });
    Document::new().paragraph(&opening).list("  ", flows.iter().map(|flow| &flow.flow)).then(remedy)
}

fn explained(obstacle: &Obstacle) -> String {
    match obstacle {
        Obstacle::CasesArise { .. } => "cases arise where there are none".into(),
        Obstacle::UndefinedWithoutCases { flows } => {
            format!("{} cannot be computed when there are no cases", quoted(flows, 4))
        }
        Obstacle::NeverSettles => "without cases, the other compartments do not settle".into(),
        Obstacle::NoFlows { compartments } => format!(
            "a `rate` or `next` does not say which of its terms are new cases; write {} with flows",
            quoted(compartments, 6)
        ),
        Obstacle::NotLinear { flows } => {
            format!("however few the cases, {} is not proportional to them", quoted(flows, 4))
        }
        Obstacle::CasesNeverLeave => {
            "some cases never stop being cases, or multiply without any flow of new ones".into()
        }
        Obstacle::NegativeRates => {
            "near the case-free state, more cases make some flow of cases smaller or negative"
                .into()
        }
    }
}

fn states(found: &Equilibria, unit: &str) -> Document {
    let other = if found.cases.is_empty() { "steady state" } else { "no cases" };
    let mut columns: Vec<(String, &SteadyState)> = Vec::new();
    for (name, states) in [
        ("case-free", found.case_free.as_slice()),
        ("endemic", &found.endemic),
        (other, &found.other_states),
    ] {
        let heading =
            |at: usize| if states.len() > 1 { format!("{name} {}", at + 1) } else { name.into() };
        columns.extend(states.iter().enumerate().map(|(at, state)| (heading(at), state)));
    }
    let mut remarks: Vec<String> = found.conserved.iter().take(6).map(conserved).collect();
    if columns.is_empty() || (found.endemic.is_empty() && !found.cases.is_empty()) {
        let kind = if found.cases.is_empty() { "steady" } else { "endemic" };
        let alone = if found.continuum { "isolated " } else { "" };
        remarks.push(format!(
            "No {alone}{kind} state was found, from {}.",
            plural(found.starts, "starting point")
        ));
    }
    if found.continuum {
        remarks.push("There is a continuum of steady states, so where the model ends depends on its path: `simulate` follows it.".into());
    }
    if columns.len() > MOST_STATES {
        remarks.push(say!("⟨json⟩ lists all {} steady states.", count(columns.len())));
        columns.truncate(MOST_STATES);
    }
    Document::new().table(state_table(&columns, unit)).paragraphs(remarks)
}

fn state_table(columns: &[(String, &SteadyState)], unit: &str) -> Table {
    let Some((_, first)) = columns.first() else { return Table::default() };
    let mut names: Vec<String> = first.values.iter().map(|(name, _)| name.clone()).collect();
    names.extend(["stability".into(), format!("growth of a disturbance, per {unit}")]);
    let has_periods = columns.iter().any(|(_, state)| state.period.is_some());
    names.extend(has_periods.then(|| format!("its period, in {unit}s")));
    let cell = |row: usize, state: &SteadyState| match state.values.get(row) {
        Some((_, value)) => Cell::significant(*value, 6),
        None if row == state.values.len() => Cell::from(match state.stability {
            Stability::Stable => "stable",
            Stability::Unstable => "unstable",
            Stability::Neutral => "neutral",
            Stability::Undefined => "undefined",
        }),
        None if row == state.values.len() + 1 => state.growth_rate.into(),
        None => state.period.into(),
    };
    let rows = Table::of(0..names.len()).text("", |row| &names[row]);
    columns
        .iter()
        .fold(rows, |rows, (name, state)| rows.number(name, |row| cell(row, state)))
        .into()
}

fn conserved(total: &ConservedTotal) -> String {
    let term = |(name, weight): &(String, f64)| {
        let factor = if weight.abs() == 1.0 { String::new() } else { given(weight.abs()) + " " };
        format!(" {} {factor}{name}", if *weight < 0.0 { "-" } else { "+" })
    };
    let sum: String = total.weights.iter().map(term).collect();
    format!("{} stays at {}.", sum.trim_start_matches(" + ").trim(), given(total.value))
}

fn over_posterior(found: &Equilibria, posterior: &OverPosterior) -> Document {
    let thresholds = thresholds(posterior).map(|(name, threshold)| {
        let spread = threshold.spread;
        let above = percent(threshold.probability_above_one);
        Document::new().paragraph(&format!(
            "Over {}, {name} has median {} and 95% interval {}. P({name} > 1) = {above}.",
            plural(posterior.draws - threshold.undefined_draws, "draw"),
            significant(spread.median, 4),
            interval(spread.q025, spread.q975)
        ))
    });
    let stable = posterior.stable_state.as_ref().map(|state| {
        let kind = if found.cases.is_empty() { "steady" } else { "endemic" };
        let reached =
            format!("{} of {}", count(state.draws_found), plural(state.draws_tried, "draw"));
        let table = Table::of(state.values.iter().filter(|_| state.draws_found > 0))
            .text("in those", |(name, _)| name)
            .number("median", |(_, spread)| spread.median)
            .number("95% interval", |(_, spread)| interval(spread.q025, spread.q975));
        Document::new()
            .paragraph(&format!("A stable {kind} state was reached in {reached}."))
            .table(table)
    });
    Document::new().groups(thresholds.chain(stable)).paragraph("At the posterior's medians:")
}

fn thresholds(posterior: &OverPosterior) -> impl Iterator<Item = (&str, &Threshold)> {
    let named = [("R0", &posterior.reproduction_number), ("λ", &posterior.growth_factor)];
    named.into_iter().filter_map(|(name, threshold)| Some((name, threshold.as_ref()?)))
}

pub(crate) fn notes(found: &Equilibria) -> Vec<String> {
    let mut notes = Vec::new();
    if found.posterior.is_none() && !found.unknowns.is_empty() {
        notes.push("unknowns are at their prior medians, so this owes nothing to the data; give a run's folder to use its posterior".into());
    }
    if found.cases.is_empty() && found.growth.is_none() {
        notes
            .push(say!("for R0, name the case compartments: `cases I` in the model, or ⟨cases=I⟩"));
    }
    if !found.carriers.is_empty() {
        notes.push(format!(
            "cases also pass through {}, which must be empty too, so R0 counts their time there",
            quoted(&found.carriers, 8)
        ));
    }
    if !found.tallies.is_empty() {
        notes.push(format!(
            "left out, as running counts that no rate reads: {}",
            quoted(&found.tallies, 8)
        ));
    }
    notes
}

pub(crate) fn warnings(found: &Equilibria, calendar: Calendar) -> Vec<Message> {
    let mut warnings = Vec::new();
    if !found.time_varying.is_empty() {
        warnings.push(Code::HeldFixed.warning(say!(
            "rates and inputs are held at their values at time {} (⟨at⟩ chooses another), though these change with time: {}",
            calendar.name(found.time),
            quoted(&found.time_varying, 3)
        )));
    }
    if let Some(range) = &found.linear_range {
        warnings.push(Code::MethodLimit.warning(format!(
            "R0 holds only while {} is well below {}, and the model starts with {}. With more cases than that, these flows are far from the form that R0 assumes, so it may not say whether cases grow: {}",
            found.cases.join(" + "),
            given(significant(range.cases, 1).parse().unwrap_or(range.cases)),
            number(range.starting_cases),
            quoted(&range.flows, 4)
        )));
    }
    let stable = found.endemic.iter().filter(|state| state.stability == Stability::Stable).count();
    if stable > 0 && found.reproduction_number.is_some_and(|number| number < 1.0) {
        warnings.push(Code::SeveralSolutions.warning("R0 is below 1, yet there is a stable endemic state: cases that are already established can persist"));
    }
    let others = found.other_states.iter().filter(|state| state.stability == Stability::Stable);
    if stable + others.count() > 1 {
        warnings.push(Code::SeveralSolutions.warning(
            "there are several stable states, and which one is reached depends on the start",
        ));
    }
    if !found.kept_from_start.is_empty() {
        warnings.push(Code::HeldFixed.warning(format!(
            "the case-free state keeps those who start in {}, so R0 is for that population and not for one that is wholly susceptible",
            quoted(&found.kept_from_start, 6)
        )));
    }
    for (name, threshold) in found.posterior.iter().flat_map(thresholds) {
        if threshold.undefined_draws > 0 {
            let draws = plural(threshold.undefined_draws, "draw");
            warnings.push(Code::DrawsLeftOut.warning(format!(
                "{name} is undefined in {draws}, which its interval and probability leave out"
            )));
        }
    }
    warnings
}
