//! A best policy as sentences, tables and a figure.

use calibrant_analysis::control::{Gains, Path, Policy, Schedule, Standing};
use calibrant_analysis::ensemble::Spread;
use calibrant_core::Calendar;
use calibrant_core::format::{
    count, digits_to_separate, interval, list_at_most, number, percent, plural, significant, time,
};
use calibrant_core::time::Clock;
use calibrant_present::chart::{Axis, Colour, Figure, Mark, Panel};
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};

const MOST_PATHS: usize = 9;

pub(crate) fn terminal(policy: &Policy, calendar: Calendar) -> String {
    let verb = if policy.maximise { "Maximise " } else { "Minimise " };
    let mut sections: Vec<String> = policy.about.iter().map(|about| paragraph("", about)).collect();
    sections.extend([paragraph(verb, &policy.aim), schedule(policy, calendar).terminal()]);
    sections.push(outcome(policy).terminal());
    sections.extend((!policy.constraints.is_empty()).then(|| constraints(policy).terminal()));
    sections.push(paragraph("", &gain(policy)));
    sections.join("\n")
}

/// One row for each interval.
pub(crate) fn schedule(policy: &Policy, calendar: Calendar) -> Table {
    let times = Table::new().number("from").number("to");
    let mut table =
        policy.controls.iter().fold(times, |table, control| table.number(&control.name));
    for (index, ends) in policy.times.windows(2).enumerate() {
        let values = policy.controls.iter().map(|control| control.values[index].into());
        table.row(ends.iter().map(|&end| Cell::shown_as(end, time(end))).chain(values));
    }
    table.dated(calendar, "from", "from_date").dated(calendar, "to", "to_date")
}

fn outcome(policy: &Policy) -> Table {
    let heading = if policy.posterior.is_some() { "posterior mean of" } else { "" };
    let mut table = Table::new()
        .label(heading)
        .number("doing nothing")
        .number("best schedule")
        .number("change");
    let terms = policy.terms.iter().map(|term| (term.text.as_str(), term.baseline, term.value));
    for (name, before, after) in terms.chain([("the objective", policy.baseline, policy.objective)])
    {
        let digits = digits_to_separate(before.min(after), before.max(after));
        let cell = |value| Cell::shown_as(value, significant(value, digits));
        table.row([name.into(), cell(before), cell(after), (after - before).into()]);
    }
    table
}

fn constraints(policy: &Policy) -> Table {
    let mut table = Table::new().label("constraint").text("is").number("least margin");
    if policy.posterior.is_some() {
        table = table.number("holds in");
    }
    for kept in &policy.constraints {
        let standing = match kept.standing {
            Standing::Slack => "slack",
            Standing::Binding => "binding",
            Standing::Broken => "exceeded",
        };
        let share = policy.posterior.as_ref().map(|_| percent(kept.probability).into());
        table.row(
            [(&kept.text).into(), standing.into(), kept.margin.into()].into_iter().chain(share),
        );
    }
    table
}

fn gain(policy: &Policy) -> String {
    let search = &policy.search;
    let gain = number(policy.gain);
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

pub(crate) fn warnings(policy: &Policy) -> Vec<String> {
    let search = &policy.search;
    let mut warnings = Vec::new();
    if !search.converged {
        warnings.push(format!(
            "the search stopped before it converged ({}), so a better schedule may exist",
            search.exit
        ));
    }
    if search.starts > 1 && search.starts_agreeing == 1 {
        warnings.push(say!(
            "only one start reached this optimum, so a better one may exist: try more with ⟨starts⟩"
        ));
    }
    if search.arbitrary_values > 0 {
        warnings.push(format!("neither the objective nor a constraint depends on {} of the schedule, so what is shown there is arbitrary; give the controls a cost", plural(search.arbitrary_values, "value")));
    }
    if let Some(jump) = &policy.threshold {
        warnings.push(format!("{jump}, which gradients do not see, so the schedule may be far from the best; smooth the jump with `tanh`"));
    }
    for kept in &policy.constraints {
        if kept.standing == Standing::Broken {
            let remedy = if policy.posterior.is_some() {
                say_static!("a smaller `every` or more ⟨draws⟩")
            } else {
                "a smaller `every`"
            };
            warnings.push(format!(
                "`{}` is exceeded by up to {} where the search did not read it; {remedy} tightens it",
                kept.text,
                number(-kept.margin)
            ));
        }
    }
    if policy.gain < -1e-7 * policy.baseline.abs() {
        warnings.push(match policy.constraints.iter().find(|kept| !kept.baseline_keeps_it) {
            Some(kept) => format!("doing nothing scores better, but breaks `{}`", kept.text),
            None => {
                "doing nothing scores better than the schedule; the controls' bounds may exclude it"
                    .into()
            }
        });
    }
    if !policy.negative.is_empty() {
        let names = list_at_most(policy.negative.iter().map(|name| format!("`{name}`")), 5);
        warnings.push(format!("the schedule takes {names} below zero, so its gain may be an artefact; narrow the bounds or add a `require`"));
    }
    if let Some(gains) = policy.posterior.as_ref().filter(|gains| gains.failed_draws > 0) {
        warnings.push(format!(
            "{} could not be solved, with the schedule or without it, and the gain leaves them out",
            plural(gains.failed_draws, "draw")
        ));
    }
    warnings
}

/// The controls, the compartments with and without them, and the spread of the gain.
pub(crate) fn figure(policy: &Policy, clock: &Clock) -> Figure {
    let controls = policy.controls.iter().map(|control| control_panel(policy, control, clock));
    let has_bands = policy.posterior.is_some();
    let paths = policy.paths.iter().take(MOST_PATHS).map(|path| path_panel(path, has_bands, clock));
    let verb = if policy.maximise { "maximises" } else { "minimises" };
    let bands = if has_bands { " Lines are medians and bands hold 95% of the draws." } else { "" };
    let hidden = policy.paths.len().saturating_sub(MOST_PATHS);
    let hidden =
        (hidden > 0).then(|| format!(" Not shown: {}.", plural(hidden, "more compartment")));
    Figure::new("The best schedule, against doing nothing")
        .panels(controls.chain(paths).chain(policy.posterior.as_ref().and_then(gain_panel)))
        .note(format!(
            "{}The schedule {verb} {}. {} Dashed lines are the controls' bounds.{bands}{}",
            policy.about.as_ref().map(|about| format!("{about} ")).unwrap_or_default(),
            policy.aim,
            gain(policy),
            hidden.unwrap_or_default()
        ))
}

fn control_panel(policy: &Policy, control: &Schedule, clock: &Clock) -> Panel {
    let values = control.values.iter().chain(control.values.last()).copied();
    let steps = Mark::steps(policy.times.iter().copied().zip(values));
    Panel::new(Axis::time(clock), Axis::linear(&control.name))
        .title(format!("Control: {}", control.label.as_ref().unwrap_or(&control.name)))
        .marks([Mark::horizontal(control.bounds.0), Mark::horizontal(control.bounds.1)])
        .mark(steps.colour(Colour::BLUE).label("best schedule"))
}

fn path_panel(path: &Path, has_bands: bool, clock: &Clock) -> Panel {
    let marks = |course: &[(f64, Spread)], colour: Colour, label: &str| {
        let band = Mark::ribbon(course.iter().map(|(time, at)| (*time, at.q025, at.q975)));
        let line = Mark::line(course.iter().map(|(time, at)| (*time, at.median)));
        let marks = has_bands.then_some(band).into_iter().chain([line]);
        marks.map(|mark| mark.colour(colour).label(label)).collect::<Vec<_>>()
    };
    Panel::new(Axis::time(clock), Axis::linear(&path.name))
        .title(path.label.as_ref().unwrap_or(&path.name))
        .marks(marks(&path.baseline, Colour::ORANGE, "doing nothing"))
        .marks(marks(&path.best, Colour::BLUE, "best schedule"))
}

fn gain_panel(gains: &Gains) -> Option<Panel> {
    let mut sorted = gains.each.clone();
    sorted.sort_by(f64::total_cmp);
    let stride = sorted.len().div_ceil(400);
    let points = sorted.iter().enumerate().step_by(stride);
    let above = points.map(|(rank, &gain)| (gain, 1.0 - rank as f64 / sorted.len() as f64));
    (gains.gain.q025 < gains.gain.q975).then(|| {
        Panel::new(Axis::linear("Gain").including(0.0), Axis::percent("Draws").range(0.0, 1.0))
            .title("Chance of gaining at least this")
            .marks([Mark::vertical(0.0), Mark::line(above).colour(Colour::BLUE)])
    })
}
