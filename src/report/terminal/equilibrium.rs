//! Steady states and reproduction numbers, as sentences and tables.

use calibrant_analysis::equilibrium::{
    ConservedTotal, Equilibria, Obstacle, OverPosterior, PreventingFlow, Stability, SteadyState,
    Threshold,
};
use calibrant_core::Calendar;
use calibrant_core::format::{
    count, given, interval, list_at_most, number, percent, plural, significant,
};
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};

use super::balance::quoted;
use super::growth;

const MOST_STATES: usize = 6;
const MOST_ELASTICITIES: usize = 12;

pub(crate) fn terminal(found: &Equilibria, unit: &str) -> String {
    let mut sections = Vec::new();
    if let Some(posterior) = &found.posterior {
        sections.extend(over_posterior(found, posterior));
        sections.push("At the posterior's medians:\n".into());
    }
    sections.extend((!found.cases.is_empty()).then(|| threshold(found, unit)));
    match &found.growth {
        Some(linear) => sections.extend(growth::sections(linear, unit)),
        None => sections.push(states(found, unit)),
    }
    if !found.elasticities.is_empty() {
        let mut table = Table::new().text("parameter").number("elasticity of R0");
        for (name, elasticity) in found.elasticities.iter().take(MOST_ELASTICITIES) {
            table.row([name.into(), Cell::fixed(*elasticity, 4)]);
        }
        sections.push(table.terminal());
    }
    sections.join("\n")
}

fn threshold(found: &Equilibria, unit: &str) -> String {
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
    let flows: Vec<String> = flows.map(|flow| paragraph("  ", flow)).take(12).collect();
    let heading = if flows.is_empty() { "" } else { "New cases arise by:\n" };
    paragraph("", &text) + heading + &flows.concat()
}

fn prevented(cases: &str, flows: &[PreventingFlow]) -> String {
    let opening =
        format!("There is no case-free state, and so no R0. With {cases} empty, these still flow:");
    let mut text = paragraph("", &opening);
    text.extend(flows.iter().map(|flow| paragraph("  ", &flow.flow)));
    let switches =
        flows.iter().map(|flow| Some(say!("⟨set={}=0⟩", flow.vanishes_without.first()?)));
    if let Some(mut switches) = switches.collect::<Option<Vec<String>>>() {
        switches.sort();
        switches.dedup();
        text += &format!("For R0 without them, add: {}\n", switches.join(" "));
    }
    text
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

fn states(found: &Equilibria, unit: &str) -> String {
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
    let table = columns.first().map(|_| state_table(&columns, unit).terminal());
    table.unwrap_or_default()
        + &remarks.iter().map(|remark| paragraph("", remark)).collect::<String>()
}

fn state_table(columns: &[(String, &SteadyState)], unit: &str) -> Table {
    let mut table =
        columns.iter().fold(Table::new().text(""), |table, (name, _)| table.number(name));
    let mut row = |name: &str, cell: &dyn Fn(&SteadyState) -> Cell| {
        table.row([name.into()].into_iter().chain(columns.iter().map(|(_, state)| cell(state))));
    };
    for (index, (name, _)) in columns[0].1.values.iter().enumerate() {
        row(name, &|state| significant(state.values[index].1, 6).into());
    }
    row("stability", &|state| match state.stability {
        Stability::Stable => "stable".into(),
        Stability::Unstable => "unstable".into(),
        Stability::Neutral => "neutral".into(),
        Stability::Undefined => "undefined".into(),
    });
    row(&format!("growth of a disturbance, per {unit}"), &|state| state.growth_rate.into());
    if columns.iter().any(|(_, state)| state.period.is_some()) {
        row(&format!("its period, in {unit}s"), &|state| state.period.into());
    }
    table
}

fn conserved(total: &ConservedTotal) -> String {
    let term = |(name, weight): &(String, f64)| {
        let factor = if weight.abs() == 1.0 { String::new() } else { given(weight.abs()) + " " };
        format!(" {} {factor}{name}", if *weight < 0.0 { "-" } else { "+" })
    };
    let sum: String = total.weights.iter().map(term).collect();
    format!("{} stays at {}.", sum.trim_start_matches(" + ").trim(), given(total.value))
}

fn over_posterior(found: &Equilibria, posterior: &OverPosterior) -> Vec<String> {
    let sentence = |name: &str, threshold: &Threshold| {
        let spread = threshold.spread;
        let above = percent(threshold.probability_above_one);
        let text = format!(
            "Over {}, {name} has median {} and 95% interval {}. P({name} > 1) = {above}.",
            plural(posterior.draws - threshold.undefined_draws, "draw"),
            significant(spread.median, 4),
            interval(spread.q025, spread.q975)
        );
        paragraph("", &text)
    };
    let mut sections = Vec::new();
    sections.extend(posterior.reproduction_number.as_ref().map(|number| sentence("R0", number)));
    sections.extend(posterior.growth_factor.as_ref().map(|factor| sentence("λ", factor)));
    if let Some(state) = &posterior.stable_state {
        let kind = if found.cases.is_empty() { "steady" } else { "endemic" };
        let mut text = format!(
            "A stable {kind} state was reached in {} of {}.\n",
            count(state.draws_found),
            plural(state.draws_tried, "draw")
        );
        let mut table = Table::new().text("in those").number("median").number("95% interval");
        for (name, spread) in &state.values {
            table.row([
                name.into(),
                spread.median.into(),
                interval(spread.q025, spread.q975).into(),
            ]);
        }
        text.extend((state.draws_found > 0).then(|| table.terminal()));
        sections.push(text);
    }
    sections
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

pub(crate) fn warnings(found: &Equilibria, calendar: Calendar) -> Vec<String> {
    let mut warnings = Vec::new();
    if !found.time_varying.is_empty() {
        warnings.push(say!(
            "rates and inputs are held at their values at time {} (⟨at⟩ chooses another), though these change with time: {}",
            calendar.name(found.time),
            quoted(&found.time_varying, 3)
        ));
    }
    if let Some(range) = &found.linear_range {
        warnings.push(format!(
            "R0 holds only while {} is well below {}, and the model starts with {}. With more cases than that, these flows are far from the form that R0 assumes, so it may not say whether cases grow: {}",
            found.cases.join(" + "),
            given(significant(range.cases, 1).parse().unwrap_or(range.cases)),
            number(range.starting_cases),
            quoted(&range.flows, 4)
        ));
    }
    let stable = found.endemic.iter().filter(|state| state.stability == Stability::Stable).count();
    if stable > 0 && found.reproduction_number.is_some_and(|number| number < 1.0) {
        warnings.push("R0 is below 1, yet there is a stable endemic state: cases that are already established can persist".into());
    }
    let others = found.other_states.iter().filter(|state| state.stability == Stability::Stable);
    if stable + others.count() > 1 {
        warnings.push(
            "there are several stable states, and which one is reached depends on the start".into(),
        );
    }
    if !found.kept_from_start.is_empty() {
        warnings.push(format!(
            "the case-free state keeps those who start in {}, so R0 is for that population and not for one that is wholly susceptible",
            quoted(&found.kept_from_start, 6)
        ));
    }
    let posterior = found.posterior.iter();
    let thresholds =
        posterior.flat_map(|it| [("R0", &it.reproduction_number), ("λ", &it.growth_factor)]);
    for (name, threshold) in thresholds {
        if let Some(threshold) = threshold.as_ref().filter(|it| it.undefined_draws > 0) {
            let draws = plural(threshold.undefined_draws, "draw");
            warnings.push(format!(
                "{name} is undefined in {draws}, which its interval and probability leave out"
            ));
        }
    }
    warnings
}
