//! A hub's dates: the round that a forecast is for, and the day that each horizon names.

use calibrant_study::predict::{Predicted, Prediction};
use chrono::{Datelike, Months, NaiveDate, TimeDelta};

use super::tasks::{Allowed, Round, Target, Task, Tasks, refusal};
use crate::{Code, Message, Result};

/// What the hubverse calls the date from which horizons count, and the date that they reach.
const ORIGINS: [&str; 4] = ["reference_date", "origin_date", "forecast_date", "nowcast_date"];
const ENDS: [&str; 2] = ["target_end_date", "target_date"];

/// One round of submissions.
pub(super) struct DatedRound<'a> {
    pub round: &'a Round,
    pub reference: NaiveDate,
}

/// One step ahead, as a task asks for it.
pub(super) struct Step<'a> {
    /// The values of the task ids that name it.
    pub cells: Vec<(&'a str, String)>,
    pub date: NaiveDate,
    pub is_required: bool,
}

/// The unit of a target's horizons.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    Day,
    Week,
    Month,
}

impl Round {
    /// The task id that holds the reference date.
    pub fn origin_id(&self) -> Option<&str> {
        let is_used = |id: &&str| self.model_tasks.iter().any(|task| task.allowed(id).is_some());
        let variable = self.round_id_from_variable.then_some(self.round_id.as_str());
        variable.or_else(|| ORIGINS.into_iter().find(is_used))
    }

    fn references(&self) -> Vec<NaiveDate> {
        let Some(id) = self.origin_id() else { return Vec::from_iter(self.round_id.parse().ok()) };
        self.model_tasks
            .iter()
            .filter_map(|task| task.allowed(id))
            .flat_map(Allowed::dates)
            .collect()
    }
}

impl<'a> DatedRound<'a> {
    /// The round with the reference date `given`, or else the first to close after the data end on
    /// `last`, with a period of `days`.
    pub fn choose(
        tasks: &'a Tasks,
        given: Option<NaiveDate>,
        last: NaiveDate,
        days: f64,
    ) -> Result<Self> {
        let each = |round: &'a Round| {
            round.references().into_iter().map(move |reference| Self { round, reference })
        };
        let mut all: Vec<Self> = tasks.rounds.iter().flat_map(each).collect();
        all.sort_by_key(|own| own.reference);
        let from = given.unwrap_or(last);
        let before = all.iter().map(|own| own.reference).rfind(|&date| date <= from);
        let after = all.iter().map(|own| own.reference).find(|&date| date > from);
        let nearest = match [before, after] {
            [Some(before), Some(after)] => format!("the nearest are {before} and {after}"),
            [Some(only), None] | [None, Some(only)] => format!("the nearest is {only}"),
            [None, None] => "none of its rounds has a date".to_owned(),
        };
        if let Some(given) = given {
            return all.into_iter().find(|own| own.reference == given).ok_or_else(|| {
                refusal("round_id_valid", format!("it has no round on {given}; {nearest}"))
            });
        }
        let next = all.into_iter().find(|own| own.reference >= last && own.closes() > last);
        // Any later, and the data lack a period that the round's other forecasts know.
        let is_soon = |own: &Self| (own.reference - last).num_days() as f64 <= days.round() + 6.0;
        next.filter(is_soon).ok_or_else(|| {
            let fault = format!("no round follows data that end on {last}; {nearest}");
            refusal("round_id_valid", fault).with_help(say!("name one with ⟨reference_date⟩"))
        })
    }

    /// The last day for submissions.
    pub fn closes(&self) -> NaiveDate {
        let end = &self.round.submissions_due.end;
        let relative = || self.reference.checked_add_signed(TimeDelta::try_days(end.as_i64()?)?);
        let absolute = end.as_str().and_then(|date| date.parse().ok());
        absolute.or_else(relative).unwrap_or(self.reference)
    }

    /// What a file's name starts with.
    pub fn id(&self) -> String {
        match self.round.round_id_from_variable {
            true => self.reference.to_string(),
            false => self.round.round_id.clone(),
        }
    }

    /// The steps that a task allows in this round, in order, with any doubt about their dates.
    pub fn steps(&self, task: &'a Task, unit: Unit) -> Result<(Vec<Step<'a>>, Option<Message>)> {
        let ids = || task.task_ids.iter().filter(|(_, allowed)| allowed.is_used());
        let dated = || {
            ids().filter(|(id, allowed)| {
                Some(id.as_str()) != self.round.origin_id() && !allowed.dates().is_empty()
            })
        };
        let end = dated().find(|(id, _)| ENDS.contains(&id.as_str()));
        let end = end.or_else(|| dated().find(|(id, _)| !ORIGINS.contains(&id.as_str())));
        let counted = || ids().filter(|(_, own)| own.all().all(|text| text.parse::<i64>().is_ok()));
        let horizon = counted().find(|(id, _)| id.contains("horizon"));
        let horizon = horizon.or_else(|| counted().find(|(_, own)| !own.has_text));
        let Some((horizon_id, horizons)) = horizon else {
            let (id, dates) = end.ok_or_else(|| {
                Code::Unsupported.bad_input("the hub's task has neither horizons nor target dates")
            })?;
            let step = |date: NaiveDate| Step {
                cells: vec![(id, date.to_string())],
                date,
                is_required: dates.required.contains(&date.to_string()),
            };
            let steps = dates.dates().into_iter().map(step);
            return Ok((
                steps.filter(|own| own.is_required || own.date >= self.reference).collect(),
                None,
            ));
        };
        let mut steps = Vec::new();
        let mut doubt = None;
        for text in horizons.all() {
            let is_required = horizons.required.iter().any(|own| own == text);
            let exact = text.parse().ok().and_then(|count| unit.after(self.reference, count));
            let mut cells = vec![(horizon_id.as_str(), text.to_owned())];
            let date = match end {
                Some((id, dates)) => exact
                    .and_then(|exact| unit.nearest(exact, &dates.dates()))
                    .inspect(|date| cells.push((id, date.to_string()))),
                None => exact,
            };
            match date {
                Some(date) => steps.push(Step { cells, date, is_required }),
                None if is_required => {
                    let fault = format!("horizon {text} is required, but its date is not allowed");
                    return Err(refusal("valid_vals", fault));
                }
                None => {}
            }
            if let Some(date) = date.filter(|&date| Some(date) != exact) {
                doubt.get_or_insert(Code::HubRule.warning(format!(
                    "the hub's target dates are not whole {}s from {}, so each horizon takes the nearest: {date} for horizon {text}",
                    unit.name(),
                    self.reference
                )));
            }
        }
        steps.sort_by_key(|step| step.date);
        Ok((steps, doubt))
    }
}

impl Unit {
    pub fn of(target: &Target) -> Result<Self> {
        let named = |unit: &Self| target.time_unit.as_deref() == Some(unit.name());
        let unit = [Self::Day, Self::Week, Self::Month].into_iter().find(named);
        unit.filter(|_| target.is_step_ahead).ok_or_else(|| {
            Code::Unsupported.bad_input(format!(
                "`{}` is not a value some days, weeks or months ahead, so no series can stand for it",
                target.target_id
            ))
        })
    }

    pub fn name(self) -> &'static str {
        ["day", "week", "month"][self as usize]
    }

    fn after(self, date: NaiveDate, count: i32) -> Option<NaiveDate> {
        let days =
            |each: i64| date.checked_add_signed(TimeDelta::try_days(each * i64::from(count))?);
        let months = |date: NaiveDate| match count < 0 {
            true => date.checked_sub_months(Months::new(count.unsigned_abs())),
            false => date.checked_add_months(Months::new(count.unsigned_abs())),
        };
        match self {
            Self::Day => days(1),
            Self::Week => days(7),
            // From the end of one month to the end of another.
            Self::Month if date.succ_opt()?.day() == 1 => months(date.succ_opt()?)?.pred_opt(),
            Self::Month => months(date),
        }
    }

    /// The one of `allowed` that names the same period as `date`.
    fn nearest(self, date: NaiveDate, allowed: &[NaiveDate]) -> Option<NaiveDate> {
        let gap = |other: &NaiveDate| (*other - date).num_days().abs();
        let is_near = |other: &NaiveDate| match self {
            Self::Day => *other == date,
            Self::Week => gap(other) <= 3,
            Self::Month => other.with_day(1) == date.with_day(1),
        };
        allowed.iter().copied().filter(is_near).min_by_key(gap)
    }

    /// A series' prediction for a target date, if the forecast reaches it. It is an error if the
    /// series' periods are not the hub's.
    pub fn find(self, series: &Predicted, date: NaiveDate) -> Result<Option<&Prediction>> {
        let dated = || series.periods.iter().filter_map(|own| Some((own.end.day()?, own)));
        let Some((end, period)) = dated().find(|&(end, _)| end >= date) else { return Ok(None) };
        let name = &series.name;
        let unit = self.name();
        let lengths = [0.9..1.1, 6.9..7.1, 27.9..31.1];
        if series.is_total && !lengths[self as usize].contains(&period.days) {
            let days = calibrant_core::format::number(period.days);
            let fault = format!("its target is for a {unit}, and `{name}` for {days} days");
            return Err(refusal("time_unit", fault));
        }
        let is_inside = ((end - date).num_days() as f64) < period.days.round();
        // Hubs date a month by its first day, or by its last.
        if end == date || (self == Self::Month && series.is_total && is_inside) {
            return Ok(Some(period));
        }
        if !is_inside {
            return Ok(None);
        }
        let fault = format!(
            "its {unit}s end on dates such as {date} ({}), and those of `{name}` on {end} ({})",
            date.weekday(),
            end.weekday()
        );
        Err(refusal("horizon_timediff", fault).with_help(say!(
            "if the table dates each period by its last day, sample again with ⟨dates=end⟩"
        )))
    }
}
