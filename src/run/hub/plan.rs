//! What a submission will hold: its round, and which series stands for which of the hub's targets.

use std::collections::BTreeSet;

use calibrant_core::format::quoted;
use calibrant_study::predict::{LEVELS, Predictions};
use chrono::NaiveDate;

use super::calendar::{DatedRound, Step, Unit};
use super::folder::Hub;
use super::tasks::{Allowed, NONE, OutputType, Target, Task, refusal};
use crate::{Code, Message, Result};

/// What the user asks for.
pub(crate) struct HubRequest<'a> {
    pub model_id: &'a str,
    /// `SERIES=TARGET`, or a target alone.
    pub targets: &'a [String],
    pub reference_date: Option<NaiveDate>,
    /// Task ids, each with a value to give it or to keep.
    pub tasks: Vec<(&'a str, &'a str)>,
}

pub(crate) struct Plan<'a> {
    pub(super) hub: &'a Hub,
    pub(super) request: HubRequest<'a>,
    pub(super) dated: DatedRound<'a>,
    pub(super) mappings: Vec<Mapping<'a>>,
    pub(super) warnings: Vec<Message>,
}

/// One target, and the series that stands for it.
pub(super) struct Mapping<'a> {
    /// An array or a series. Without it, the only one that is observed.
    pub series: Option<&'a str>,
    pub task: &'a Task,
    pub target: &'a Target,
    pub unit: Unit,
    pub steps: Vec<Step<'a>>,
    pub statistics: Vec<Asked<'a>>,
    /// The task ids that neither the round, the target nor a step settles, such as the location.
    pub open: Vec<(&'a str, &'a Allowed)>,
}

/// One output type and id.
pub(super) struct Asked<'a> {
    pub output_type: &'a str,
    pub id: &'a str,
    pub rules: &'a OutputType,
    pub statistic: Statistic,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Statistic {
    Quantile(f64),
    Mean,
    /// The probability of this value or less.
    UpTo(f64),
}

impl<'a> Plan<'a> {
    /// `all` need tell only where each run's data end.
    pub fn new(hub: &'a Hub, request: HubRequest<'a>, all: &[Predictions]) -> Result<Self> {
        let mut warnings = Vec::from_iter(hub.check_model(request.model_id)?);
        let ends = all.iter().map(|own| Some((own.origin.day()?, own.days)));
        let latest =
            ends.collect::<Option<Vec<_>>>().into_iter().flatten().max_by_key(|&(day, _)| day);
        let (last, days) = latest.ok_or_else(|| {
            Code::BadTime
                .bad_input("a hub needs dates, and the model's time is not tied to the calendar")
                .with_help("start the model on a date, as in `time week from 2024-10-27`")
        })?;
        let dated = DatedRound::choose(&hub.tasks, request.reference_date, last, days)?;
        if last >= dated.closes() {
            warnings.push(Code::HubRule.warning(format!(
                "the round of {} closed on {}, and the fit has seen data through {last}, so this is no forecast of that round",
                dated.reference,
                dated.closes()
            )));
        }
        let mut mappings = Vec::new();
        let written = request.targets.iter().map(|text| Some(text.as_str()));
        for written in written.chain(request.targets.is_empty().then_some(None)) {
            let pair = written.and_then(|text| text.split_once('='));
            let name = pair.map(|(_, target)| target).or(written).map(str::trim);
            for (task, target) in targets(&dated, name)? {
                let unit = Unit::of(target)?;
                let (steps, doubt) = dated.steps(task, unit)?;
                warnings.extend(doubt);
                let series = pair.map(|(series, _)| series.trim());
                let statistics = statistics(task, target)?;
                let is_settled = |id: &str| {
                    dated.round.origin_id() == Some(id)
                        || target.keys().any(|(own, _)| own == id)
                        || steps.iter().flat_map(|step| &step.cells).any(|(own, _)| *own == id)
                };
                let ids = task.task_ids.iter().map(|(id, allowed)| (id.as_str(), allowed));
                let open =
                    ids.filter(|(id, allowed)| allowed.is_used() && !is_settled(id)).collect();
                mappings.push(Mapping { series, task, target, unit, steps, statistics, open });
            }
        }
        Ok(Self { hub, request, dated, mappings, warnings })
    }

    /// The last day that the hub asks about.
    pub fn last_day(&self) -> NaiveDate {
        let dates = self.mappings.iter().flat_map(|mapping| &mapping.steps).map(|step| step.date);
        dates.max().unwrap_or(self.dated.reference)
    }

    /// Whether a stored forecast has all that it asks for.
    pub fn is_served_by(&self, stored: &Predictions) -> bool {
        let periods = stored.series.iter().flat_map(|series| &series.periods);
        periods.filter_map(|period| period.end.day()).max() >= Some(self.last_day())
            && !self.needs_distributions()
    }

    /// Whether it asks for more than the quantiles that every forecast has.
    pub fn needs_distributions(&self) -> bool {
        let is_usual = |asked: &Asked| LEVELS.map(Statistic::Quantile).contains(&asked.statistic);
        !self.mappings.iter().flat_map(|mapping| &mapping.statistics).all(is_usual)
    }
}

/// The round's tasks for the target of this name, or for its only one. Several tasks may share a
/// target, each with its own output types or locations.
fn targets<'a>(dated: &DatedRound<'a>, name: Option<&str>) -> Result<Vec<(&'a Task, &'a Target)>> {
    let date = dated.reference.to_string();
    let is_open = |task: &&Task| {
        let dates = dated.round.origin_id().and_then(|id| task.allowed(id));
        dates.is_none_or(|dates| dates.has(&date))
    };
    let tasks = dated.round.model_tasks.iter().filter(is_open);
    let mut all: Vec<_> =
        tasks.flat_map(|task| task.target_metadata.iter().map(move |own| (task, own))).collect();
    let names: BTreeSet<&str> = all.iter().map(|&(_, target)| target.target_id.as_str()).collect();
    let help = format!("its targets on {date} are {}", quoted(&names, 12));
    match name {
        Some(name) => all.retain(|(_, target)| target.is_called(name)),
        None if names.len() == 1 => {}
        None => {
            let message =
                say!("say which series is which of the hub's targets, with ⟨target=SERIES=TARGET⟩");
            return Err(Code::BadOption.bad_input(message).with_help(help));
        }
    }
    if all.is_empty() {
        let fault = format!("it has no target `{}`", name.unwrap_or_default());
        return Err(refusal("valid_vals", fault).with_help(help));
    }
    let can_be_given = |&(task, target): &(&Task, &Target)| statistics(task, target).is_ok();
    let is_required = |task: &Task| task.output_type.iter().any(|(_, rules)| rules.is_required());
    if all.iter().any(can_be_given) {
        all.retain(|pair| can_be_given(pair) || matches!(pair, (task, _) if is_required(task)));
    }
    Ok(all)
}

/// Those of the required output types and of quantiles, or else of the first type that can be given.
fn statistics<'a>(task: &'a Task, target: &Target) -> Result<Vec<Asked<'a>>> {
    let name = &target.target_id;
    let mut chosen = Vec::new();
    let mut spare = None;
    for (output_type, rules) in &task.output_type {
        match asked(output_type, rules) {
            Some(all) if rules.is_required() || output_type == "quantile" => chosen.extend(all),
            Some(all) => spare = spare.or(Some(all)),
            None if rules.is_required() => {
                let fault = format!("`{name}` needs the output type `{output_type}`");
                return Err(refusal("req_vals", fault).with_help(GIVEN));
            }
            None => {}
        }
    }
    Some(chosen).filter(|chosen| !chosen.is_empty()).or(spare).ok_or_else(|| {
        let types = quoted(task.output_type.iter().map(|(own, _)| own), 6);
        refusal("valid_vals", format!("`{name}` takes only {types}")).with_help(GIVEN)
    })
}

const GIVEN: &str =
    "a forecast can give the types `quantile`, `median` and `mean`, and a `cdf` of numbers";

/// Each id of an output type, if a forecast can give them all.
fn asked<'a>(output_type: &'a str, rules: &'a OutputType) -> Option<Vec<Asked<'a>>> {
    let one = |id, statistic| Asked { output_type, id, rules, statistic };
    let each = |statistic: fn(f64) -> Statistic, allowed: std::ops::RangeInclusive<f64>| {
        let number = |id: &'a str| Some((id, id.parse().ok().filter(|own| allowed.contains(own))?));
        let mut ids: Vec<(&str, f64)> =
            rules.output_type_id.all().map(number).collect::<Option<_>>()?;
        ids.sort_by(|(_, a), (_, b)| a.total_cmp(b));
        ids.dedup();
        let all: Vec<_> = ids.into_iter().map(|(id, number)| one(id, statistic(number))).collect();
        Some(all).filter(|all| !all.is_empty())
    };
    match output_type {
        "quantile" => each(Statistic::Quantile, 0.0..=1.0),
        "cdf" => each(Statistic::UpTo, f64::MIN..=f64::MAX),
        "median" => Some(vec![one(NONE, Statistic::Quantile(0.5))]),
        "mean" => Some(vec![one(NONE, Statistic::Mean)]),
        _ => None,
    }
}
