//! Gives each member of a series its location, and the values of the hub's other task ids.

use std::collections::{BTreeMap, BTreeSet};

use calibrant_core::format::quoted;
use calibrant_study::predict::{BASELINE, Predicted, Predictions};

use super::plan::{Mapping, Plan};
use super::tasks::{Allowed, refusal};
use crate::{Code, Result};

pub(super) const LOCATION: &str = "location";
const SCENARIO: &str = "scenario_id";

/// The value of each task id that a task uses.
pub(super) type Cells<'a> = BTreeMap<&'a str, String>;

/// A series, and the values of the task ids that say what it is.
pub(super) struct Placed<'a> {
    pub series: &'a Predicted,
    pub cells: Cells<'a>,
}

/// The name of the array or series that stands for a target.
fn series_name<'a>(mapping: &Mapping<'a>, all: &'a [Predictions]) -> Result<&'a str> {
    let series = || all.iter().flat_map(|own| &own.series);
    let arrays = |keep: fn(&Predicted) -> bool| {
        BTreeSet::from_iter(series().filter(|own| keep(own)).map(|own| own.array.as_str()))
    };
    let measured = arrays(|own| own.is_measured);
    match mapping.series.or(measured.first().copied().filter(|_| measured.len() == 1)) {
        Some(name) if series().any(|own| is_called(own, name)) => Ok(name),
        Some(name) => Err(Code::UnknownName
            .bad_input(format!("the forecast has no series `{name}`"))
            .with_help(format!("its series are {}", quoted(arrays(|_| true), 12)))),
        None => Err(Code::Ambiguous
            .bad_input(format!("any of {} might be the target", quoted(arrays(|_| true), 12)))
            .with_help(say!("say which, with ⟨target=SERIES={}⟩", mapping.target.target_id))),
    }
}

fn is_called(series: &Predicted, name: &str) -> bool {
    let bare = |text: &str| text.replace(['"', '\'', ' '], "");
    series.array == name || bare(&series.name) == bare(name)
}

/// The members of a mapping's series, each with its location and any other task ids.
pub(super) fn placed<'a>(
    plan: &'a Plan,
    mapping: &'a Mapping,
    all: &'a [Predictions],
) -> Result<Vec<Placed<'a>>> {
    let name = series_name(mapping, all)?;
    let mut fixed: Cells = mapping.target.keys().collect();
    let origin = plan.dated.round.origin_id().filter(|id| mapping.task.allowed(id).is_some());
    fixed.extend(origin.map(|id| (id, plan.dated.reference.to_string())));
    let open = &mapping.open;
    let scenarios = mapping.task.allowed(SCENARIO).filter(|allowed| {
        all.iter().flat_map(|own| &own.series).any(|series| allowed.has(&series.scenario))
    });
    let is_wanted = |series: &&Predicted| {
        is_called(series, name)
            && scenarios.map_or(series.scenario == BASELINE, |own| own.has(&series.scenario))
    };

    let members = all.iter().flat_map(|own| &own.series).filter(|own| own.scenario == BASELINE);
    let is_alone = members.filter(|own| is_called(own, name)).count() == 1;

    let mut found = Vec::new();
    for of in all {
        'series: for series in of.series.iter().filter(is_wanted) {
            let mut levels = levels(plan, of, series, open, is_alone);
            levels.extend(scenarios.map(|_| (SCENARIO, series.scenario.as_str())));
            let mut cells = fixed.clone();
            for &(id, allowed) in open {
                let Some(value) = value_of(plan, mapping, (id, allowed), levels.get(id).copied())?
                else {
                    continue 'series;
                };
                cells.insert(id, value.to_owned());
            }
            found.push(Placed { series, cells });
        }
    }
    for &(id, given) in &plan.request.tasks {
        let value = mapping.task.allowed(id).and_then(|allowed| plan.hub.value_for(given, allowed));
        let is_open = open.iter().any(|&(own, _)| own == id);
        if is_open && value.is_some_and(|value| found.iter().all(|own| own.cells[id] != value)) {
            return Err(Code::UnknownName.bad_input(format!("`{name}` has no {id} `{given}`")));
        }
    }
    Ok(found)
}

/// What a series' region and subscripts say of the `open` task ids. Each goes to the id that has
/// its index's name, or else to the first that allows its level, or else to any that is
/// left, which then refuses it.
fn levels<'a>(
    plan: &Plan,
    of: &'a Predictions,
    series: &'a Predicted,
    open: &[(&'a str, &Allowed)],
    is_alone: bool,
) -> BTreeMap<&'a str, &'a str> {
    let region = of.region.as_deref().map(|region| ("", region));
    let subscripts = series.subscripts.iter().map(|own| (own.index.as_str(), own.level.as_str()));
    let is_an_id = |(index, _): &(&str, &str)| open.iter().any(|(id, _)| id == index);
    let (mut levels, others): (BTreeMap<_, _>, BTreeMap<_, _>) =
        region.into_iter().chain(subscripts).partition(is_an_id);
    let mut strays = Vec::new();
    for level in others.into_values() {
        let mut free = open.iter().filter(|(id, _)| !levels.contains_key(id));
        match free.find(|(_, allowed)| plan.hub.value_for(level, allowed).is_some()) {
            Some((id, _)) => _ = levels.insert(id, level),
            None => strays.push(level),
        }
    }
    let mut free: Vec<&str> = open.iter().map(|&(id, _)| id).collect();
    // A series that stands alone may be given a value that the hub knows, in place of a level that it doesn't.
    let is_given = |id: &str| plan.request.tasks.iter().any(|&(own, _)| own == id);
    free.retain(|id| !(levels.contains_key(id) || (is_alone && is_given(id))));
    free.sort_by_key(|&id| id != LOCATION);
    levels.extend(free.into_iter().zip(strays));
    levels
}

/// A task id's value for a series that has this `level` of it, unless the series is to be left out.
fn value_of<'a>(
    plan: &Plan,
    mapping: &Mapping,
    (id, allowed): (&str, &'a Allowed),
    level: Option<&str>,
) -> Result<Option<&'a str>> {
    let unknown = |text: &str| {
        refusal("valid_vals", format!("it has no {id} `{text}`, only {}", allowed.listed()))
    };
    let given = plan.request.tasks.iter().filter(|&&(own, _)| own == id);
    let given =
        given.map(|(_, text)| plan.hub.value_for(text, allowed).ok_or_else(|| unknown(text)));
    let given: Vec<&str> = given.collect::<Result<_>>()?;
    let Some(level) = level else {
        let choices = match (given.is_empty(), &allowed.required[..]) {
            (false, _) => given,
            (true, [only]) => vec![only.as_str()],
            (true, _) => allowed.all().collect(),
        };
        let [only] = choices[..] else {
            let flag = match id {
                LOCATION => say!("⟨location⟩"),
                _ => say!("⟨task={id}=VALUE⟩"),
            };
            let fault = format!("each row needs one {id}, of {}", allowed.listed());
            return Err(refusal("valid_vals", fault).with_help(format!("give one with {flag}")));
        };
        return Ok(Some(only));
    };
    let value = plan.hub.value_for(level, allowed);
    let is_in_another_task = || {
        let siblings =
            plan.mappings.iter().filter(|own| own.target.target_id == mapping.target.target_id);
        siblings
            .filter_map(|own| own.task.allowed(id))
            .any(|own| plan.hub.value_for(level, own).is_some())
    };
    if value.is_none() && given.is_empty() && !is_in_another_task() {
        return Err(unknown(level).with_help(say!(
            "names are looked up in the hub's locations.csv if ⟨hub⟩ is its folder, and ⟨location⟩ or ⟨task⟩ keeps only some"
        )));
    }
    Ok(value.filter(|value| given.is_empty() || given.contains(value)))
}
