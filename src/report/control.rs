//! A best policy as sentences and tables.

use calibrant_analysis::control::{Policy, Standing, Term, Valued};
use calibrant_core::format::{
    count, digits_to_separate, given, interval, number, percent, plural, quoted, time,
};
use calibrant_core::{Calendar, Code, Message};
use calibrant_present::{Cell, Document, Table};
use calibrant_study::predict::UNSETTLED;

use super::added;

/// Where in a run's folder its latest schedule is kept.
pub(crate) const FOLDER: &str = "control";
pub(crate) const RECORD: &str = "control.json";

/// A page folds a longer schedule, which its figure shows.
const FEW_INTERVALS: usize = 6;

pub(crate) fn document(policy: &Policy, calendar: Calendar) -> Document {
    let verb = if policy.maximise { "Maximise " } else { "Minimise " };
    let found = Document::new()
        .paragraph(&gain(policy))
        .paragraphs(policy.economics.iter().map(achieved))
        .paragraphs(added::sentence(&policy.assumptions));
    let asked = Document::new()
        .paragraphs(&policy.about)
        .led_by(verb, &policy.aim)
        .paragraphs(policy.economics.iter().map(|valued| counted(valued, calendar)));
    let intervals = policy.times.len().saturating_sub(1);
    let schedule = Document::new().table(schedule(policy, calendar));
    let schedule = if intervals > FEW_INTERVALS {
        Document::new().fold("The schedule", schedule)
    } else {
        schedule
    };
    let tables = [outcome(policy), constraints(policy)].map(|table| Document::new().table(table));
    asked
        .groups([schedule].into_iter().chain(tables))
        .then([found, added::document(&policy.assumptions, &[])])
}

/// What the benefit and the cost are sums of.
fn counted(valued: &Valued, calendar: Calendar) -> String {
    let subject = if valued.cost.is_some() { "Benefit and cost are" } else { "The benefit is" };
    let discounted = match valued.discount {
        0.0 => "without discounting".to_owned(),
        rate => format!("discounted at {}% a year", given(100.0 * rate)),
    };
    let unweighed = (valued.cost.is_some() && valued.willingness.is_none())
        .then_some(" With no willingness to pay given, the cost is not weighed.");
    format!(
        "{subject} summed from {} until {}, {discounted}. What follows later is not counted.{}",
        calendar.name(valued.from),
        calendar.name(valued.to),
        unweighed.unwrap_or_default()
    )
}

/// What the schedule gains, and at what cost.
pub(super) fn achieved(valued: &Valued) -> String {
    let change = |amount: &Term| amount.value - amount.baseline;
    let gained = change(&valued.benefit);
    let verb = if gained < 0.0 { "loses" } else { "gains" };
    let spent = valued.cost.as_ref().map(|cost| match change(cost) {
        saved if saved < 0.0 => format!(", and saves {} in `{}`", number(-saved), cost.text),
        spent if gained > 0.0 => format!(
            ", and adds {} to `{}`: {} for each unit gained",
            number(spent),
            cost.text,
            number(spent / gained)
        ),
        spent => format!(", and adds {} to `{}`", number(spent), cost.text),
    });
    format!(
        "The schedule {verb} {} in `{}`{}.",
        number(gained.abs()),
        valued.benefit.text,
        spent.unwrap_or_default()
    )
}

/// One row for each interval.
pub(crate) fn schedule(policy: &Policy, calendar: Calendar) -> Table {
    let end = |index: usize| Cell::shown_as(policy.times[index], time(policy.times[index]));
    let names = policy.controls.iter().map(|control| &control.name);
    let table = Table::of(0..policy.times.len().saturating_sub(1))
        .number("from", end)
        .number("to", |index| end(index + 1))
        .numbers(names, |index, control| policy.controls[control].values[index]);
    Table::from(table).dated(calendar, "from", "from_date").dated(calendar, "to", "to_date")
}

fn outcome(policy: &Policy) -> Table {
    let amounts = policy
        .economics
        .iter()
        .flat_map(|valued| [&valued.benefit].into_iter().chain(&valued.cost));
    let terms = policy
        .terms
        .iter()
        .chain(amounts)
        .map(|term| (term.text.as_str(), term.baseline, term.value));
    let cell = |value, other| Cell::significant(value, digits_to_separate(value, other));
    Table::of(terms.chain([("the objective", policy.baseline, policy.objective)]))
        .label(if policy.posterior.is_some() { "posterior mean of" } else { "" }, |(name, ..)| name)
        .number("doing nothing", |(_, before, after)| cell(before, after))
        .number("best schedule", |(_, before, after)| cell(after, before))
        .number("change", |(_, before, after)| after - before)
        .into()
}

fn constraints(policy: &Policy) -> Table {
    Table::of(&policy.constraints)
        .label("constraint", |kept| &kept.text)
        .text("is", |kept| match kept.standing {
            Standing::Slack => "slack",
            Standing::Binding => "binding",
            Standing::Broken => "exceeded",
        })
        .number("least margin", |kept| kept.margin)
        .number_if(policy.posterior.is_some(), "holds in", |kept| percent(kept.probability))
        .into()
}

pub(super) fn gain(policy: &Policy) -> String {
    let search = &policy.search;
    let is_net = policy.economics.as_ref().is_some_and(|valued| valued.willingness.is_some());
    let gain = number(policy.gain) + if is_net { " in net benefit" } else { "" };
    let found = match &policy.posterior {
        None => format!("The gain over doing nothing is {gain}."),
        Some(gains) => format!(
            "The expected gain over doing nothing is {gain} (95% of draws: {}). The schedule beats doing nothing in {} of {}; it was chosen on {}.",
            interval(gains.gain.q025, gains.gain.q975),
            percent(gains.probability_of_gain),
            plural(gains.draws, "draw"),
            count(search.draws),
        ),
    };
    format!(
        "{found} {} of {} reached this optimum.",
        search.starts_agreeing,
        plural(search.starts, "start")
    )
}

pub(crate) fn warnings(policy: &Policy) -> Vec<Message> {
    let search = &policy.search;
    let mut warnings = policy.warnings.clone();
    if !search.converged {
        warnings.push(Code::NotConverged.warning(format!(
            "the search stopped before it converged ({}), so a better schedule may exist",
            search.exit
        )));
    }
    if search.starts > 1 && search.starts_agreeing == 1 {
        warnings.push(Code::SeveralSolutions.warning(say!(
            "only one start reached this optimum, so a better one may exist: try more with ⟨starts⟩"
        )));
    }
    if search.arbitrary_values > 0 {
        warnings.push(Code::NoEffect.warning(format!("neither the objective nor a constraint depends on {} of the schedule, so what is shown there is arbitrary; give the controls a cost", plural(search.arbitrary_values, "value"))));
    }
    if let Some(jump) = &policy.threshold {
        warnings.push(Code::Jump.warning(format!("{jump}, which gradients do not see, so the schedule may be far from the best; smooth the jump with `tanh`")));
    }
    if !policy.is_settled {
        warnings.push(
            Code::SolverAccuracy
                .warning(format!("what the objective or a constraint reads {UNSETTLED}")),
        );
    }
    for kept in &policy.constraints {
        if kept.standing == Standing::Broken {
            let remedy = if policy.posterior.is_some() {
                say_static!("a smaller `every` or more ⟨draws⟩")
            } else {
                "a smaller `every`"
            };
            warnings.push(Code::BrokenConstraint.warning(format!(
                "`{}` is exceeded by up to {} where the search did not read it; {remedy} tightens it",
                kept.text,
                number(-kept.margin)
            )));
        }
    }
    if policy.gain < -1e-7 * policy.baseline.abs() {
        warnings.push(Code::MethodLimit.warning(match policy.constraints.iter().find(|kept| !kept.baseline_keeps_it) {
            Some(kept) => format!("doing nothing scores better, but breaks `{}`", kept.text),
            None => {
                "doing nothing scores better than the schedule; the controls' bounds may exclude it"
                    .into()
            }
        }));
    }
    if !policy.negative.is_empty() {
        let names = quoted(&policy.negative, 5);
        warnings.push(Code::NegativeAmount.warning(format!("the schedule takes {names} below zero, so its gain may be an artefact; narrow the bounds or add a `require`")));
    }
    if let Some(gains) = policy.posterior.as_ref().filter(|gains| gains.failed_draws > 0) {
        warnings.push(Code::DrawsLeftOut.warning(format!(
            "{} could not be solved, with the schedule or without it, and the gain leaves them out",
            plural(gains.failed_draws, "draw")
        )));
    }
    warnings
}
