//! The rows of a submission, each held to the hub's rules.

use std::collections::{BTreeSet, HashSet};
use std::ptr;

use calibrant_core::format::{list_at_most, number, quoted};
use calibrant_study::predict::{BASELINE, Predicted, Prediction, Predictions, read_early};

use super::placing::{Cells, LOCATION, Placed, placed};
use super::plan::{Asked, Mapping, Plan, Statistic};
use super::tasks::refusal;
use crate::{Code, Message, Result};

/// One series in one period, with a value for each of its mapping's statistics.
pub(super) struct Block<'a> {
    pub cells: Cells<'a>,
    pub mapping: &'a Mapping<'a>,
    pub values: Vec<f64>,
}

pub(super) fn blocks<'a>(
    plan: &'a Plan,
    all: &'a [Predictions],
    warnings: &mut Vec<Message>,
) -> Result<Vec<Block<'a>>> {
    let tasks = &plan.dated.round.model_tasks;
    let is_unknown = |(id, _): &&(&str, &str)| tasks.iter().all(|task| task.allowed(id).is_none());
    if let Some((id, _)) = plan.request.tasks.iter().find(is_unknown) {
        return Err(refusal("colnames", format!("it has no task id `{id}`")));
    }
    let scenarios = all.iter().flat_map(|own| &own.series).map(|series| series.scenario.as_str());
    let mut unused: BTreeSet<&str> = scenarios.filter(|&name| name != BASELINE).collect();
    let mut blocks = Vec::new();
    for mapping in &plan.mappings {
        let placed = placed(plan, mapping, all)?;
        warnings.extend(read_early(placed.iter().map(|own| own.series)));
        placed.iter().for_each(|own| _ = unused.remove(own.series.scenario.as_str()));
        blocks.extend(aim_blocks(plan, mapping, &placed, warnings)?);
    }
    warnings.extend((!unused.is_empty()).then(|| {
        Code::HubRule.warning(format!(
            "the hub has no `scenario_id` named {}, so the file has nothing of that scenario",
            quoted(&unused, 5)
        ))
    }));
    plan.mappings.iter().try_for_each(|mapping| require_values(mapping, &blocks))?;
    require_targets(plan)?;
    let mut seen = HashSet::new();
    for Block { cells, mapping, .. } in &blocks {
        if !mapping.statistics.iter().all(|asked| seen.insert((cells, asked.output_type, asked.id)))
        {
            return Err(refusal("rows_unique", format!("two series give {}", described(cells))));
        }
    }
    if blocks.is_empty() {
        return Err(Code::MissingResult
            .bad_input(format!("the forecast has none of the horizons of {}", plan.dated.reference))
            .with_help(say!("forecast again with ⟨to={}⟩", plan.last_day())));
    }
    Ok(blocks)
}

fn described(cells: &Cells) -> String {
    Vec::from_iter(cells.iter().map(|(id, value)| format!("{id} {value}"))).join(", ")
}

/// A period that has been reported in full is given only if the hub requires it.
fn aim_blocks<'a>(
    plan: &Plan,
    mapping: &'a Mapping,
    placed: &[Placed<'a>],
    warnings: &mut Vec<Message>,
) -> Result<Vec<Block<'a>>> {
    let target = &mapping.target.target_id;
    let mut blocks = Vec::new();
    let mut lacking = BTreeSet::new();
    let mut is_cut = false;
    for Placed { series, cells } in placed {
        let population = population(plan, mapping, cells);
        for step in &mapping.steps {
            let is_past = step.date < plan.dated.closes();
            let period = match mapping.unit.find(series, step.date)? {
                Some(period) if period.is_reported && is_past && !step.is_required => continue,
                Some(period) => period,
                None if step.is_required => {
                    let fault = format!(
                        "it needs {}, which the forecast of `{}` lacks",
                        step.date, series.name
                    );
                    return Err(refusal("req_vals", fault)
                        .with_help(say!("forecast again with ⟨to={}⟩", plan.last_day())));
                }
                None => {
                    lacking.extend((!is_past).then_some(step.date));
                    continue;
                }
            };
            let mut values = Vec::new();
            for asked in &mapping.statistics {
                let (value, was_cut) = value(mapping, asked, series, period)?;
                is_cut |= was_cut;
                values.push(value);
            }
            let mut cells = cells.clone();
            cells.extend(step.cells.iter().cloned());
            let largest = values.iter().copied().fold(0.0, f64::max);
            if let Some(population) = population.filter(|&population| largest >= population) {
                let fault = format!(
                    "{} reaches {}, and the population is {}",
                    described(&cells),
                    number(largest),
                    number(population)
                );
                if plan.hub.checks("counts_lt_popn") {
                    return Err(refusal("counts_lt_popn", fault));
                }
                warnings
                    .push(Code::HubRule.warning(format!("some hubs would refuse this: {fault}")));
            }
            blocks.push(Block { cells, mapping, values });
        }
    }
    if !lacking.is_empty() {
        warnings.push(Code::MissingResult.warning(say!(
            "the hub takes `{target}` for {} too, which the forecast lacks; run `⟨forecast()⟩` again with ⟨to={}⟩",
            list_at_most(lacking.iter().map(ToString::to_string), 4),
            plan.last_day()
        )));
    }
    warnings.extend(is_cut.then(|| {
        Code::HubRule.warning(format!(
            "the noise reaches past the hub's bounds for `{target}`, so those values are cut off there"
        ))
    }));
    Ok(blocks)
}

fn is_a_count(mapping: &Mapping) -> bool {
    matches!(mapping.target.target_units.to_lowercase().as_str(), "count" | "counts")
}

/// That of the location, if the target counts people there.
fn population(plan: &Plan, mapping: &Mapping, cells: &Cells) -> Option<f64> {
    let allowed = mapping.task.allowed(LOCATION).filter(|_| is_a_count(mapping))?;
    plan.hub.population(cells.get(LOCATION)?, allowed)
}

/// The value, and whether it was cut off at a bound that only its noise passes.
fn value(
    mapping: &Mapping,
    asked: &Asked,
    series: &Predicted,
    period: &Prediction,
) -> Result<(f64, bool)> {
    let name = &series.name;
    let distribution = period.distribution.as_ref();
    let exact = match asked.statistic {
        Statistic::Quantile(level) => {
            let usual = period.predictive.iter().find(|&(own, _)| own == level);
            usual.map(|(_, value)| value).or(distribution.map(|own| own.at(level)))
        }
        Statistic::Mean => distribution.map(|own| own.mean()),
        Statistic::UpTo(value) => distribution.map(|own| own.up_to(value)),
    };
    let exact = exact.filter(|value| value.is_finite()).ok_or_else(|| {
        let fault = format!("the forecast of `{name}` has no {} {}", asked.output_type, asked.id);
        refusal("req_vals", fault)
    })?;
    let rules = &asked.rules.value;
    let least = rules.minimum.unwrap_or(f64::NEG_INFINITY);
    let most = rules.maximum.unwrap_or(f64::INFINITY);
    let bounded = exact.max(least).min(most);
    let expected = [0.0, 1.0].map(|level| period.expected.at(level));
    // The solver's error may take a vanishing amount just below 0.
    let slack = 1e-6 * (expected[1].abs() + 1.0);
    if bounded != exact && (expected[0] < least - slack || expected[1] > most + slack) {
        let side = if exact < least { "below its minimum" } else { "above its maximum" };
        let fault = format!("`{name}` reaches {}, {side} of {}", number(exact), number(bounded));
        return Err(refusal("value_col_valid", fault).with_help(format!(
            "`{}` is measured in: {}",
            mapping.target.target_id, mapping.target.target_units
        )));
    }
    let counts = matches!(asked.statistic, Statistic::Quantile(_))
        && (series.is_count || is_a_count(mapping));
    // Adding 0 takes the sign off a zero.
    let value = if rules.is_integer() || counts { bounded.round() + 0.0 } else { bounded };
    Ok((value, (bounded - exact).abs() > slack))
}

/// Each row of a mapping's task and target needs its like with every required value of a task id.
/// Several series may supply them between them.
fn require_values(mapping: &Mapping, blocks: &[Block]) -> Result<()> {
    let blocks =
        Vec::from_iter(blocks.iter().filter(|block| ptr::eq(block.mapping.target, mapping.target)));
    let present: HashSet<&Cells> = blocks.iter().map(|block| &block.cells).collect();
    for &(id, allowed) in &mapping.open {
        let is_missing = |value: &&String| {
            let with = |block: &&Block| {
                let mut cells: Cells = block.cells.clone();
                cells.insert(id, value.to_string());
                present.contains(&cells)
            };
            blocks.is_empty() || !blocks.iter().all(with)
        };
        let missing: Vec<&String> = allowed.required.iter().filter(is_missing).collect();
        if !missing.is_empty() {
            let target = &mapping.target.target_id;
            let fault = format!("`{target}` is required for the {id} {}", quoted(missing, 8));
            return Err(refusal("req_vals", fault));
        }
    }
    Ok(())
}

fn require_targets(plan: &Plan) -> Result<()> {
    for task in &plan.dated.round.model_tasks {
        let is_given = |own: &Mapping| ptr::eq(own.task, task);
        let is_needed = plan.mappings.iter().any(is_given)
            || task.output_type.iter().any(|(_, rules)| rules.is_required());
        for target in task.target_metadata.iter().filter(|_| is_needed) {
            let is_required = |(id, value): (&str, String)| {
                task.allowed(id).is_some_and(|allowed| allowed.required.contains(&value))
            };
            let is_missing =
                plan.mappings.iter().all(|own| own.target.target_id != target.target_id);
            if is_missing && target.keys().count() > 0 && target.keys().all(is_required) {
                let name = &target.target_id;
                return Err(refusal("req_vals", format!("the target `{name}` is required"))
                    .with_help(say!("add ⟨target=SERIES={name}⟩")));
            }
        }
    }
    Ok(())
}
