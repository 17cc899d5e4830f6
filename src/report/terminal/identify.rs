//! What the data determine, as text and tables.

use calibrant_analysis::{
    Contraction, Identifiability, Identification, Identified, Information, NextMeasurement,
    Profile, ProfileEnd,
};
use calibrant_core::{Calendar, format};
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};

const CANDIDATES_SHOWN: usize = 8;
const CANDIDATES_A_SERIES: usize = 2;

/// Each unknown's prior against its posterior, with what that alone suggests.
pub(crate) fn contractions(unknowns: &[Contraction]) -> Table {
    let mut table =
        Table::new().text("name").label("label").number("prior 95%").number("posterior 95%");
    table = table.number("contraction").text("reading");
    for unknown in unknowns {
        table.row([
            (&unknown.name).into(),
            unknown.label.as_ref().into(),
            format::interval(unknown.prior[0], unknown.prior[2]).into(),
            format::interval(unknown.posterior[0], unknown.posterior[2]).into(),
            Cell::fixed(unknown.contraction, 2),
            unknown.learning.words().into(),
        ]);
    }
    table
}

fn profile_in_short(profile: &Profile) -> String {
    match (&profile.lower, &profile.upper) {
        (&ProfileEnd::Closed { at: low }, &ProfileEnd::Closed { at: high }) => {
            format::interval(low, high)
        }
        (&ProfileEnd::Closed { at }, _) => format!("above {}", format::number(at)),
        (_, &ProfileEnd::Closed { at }) => format!("below {}", format::number(at)),
        (ProfileEnd::Unknown, _) | (_, ProfileEnd::Unknown) => "unfinished".to_owned(),
        (ProfileEnd::Borrowed { .. }, _) | (_, ProfileEnd::Borrowed { .. }) => {
            "only by others' bounds".to_owned()
        }
        _ => "no limit".to_owned(),
    }
}

/// The verdict on each unknown, with its evidence.
pub(crate) fn verdicts(found: &Identification) -> Table {
    let mut table =
        Table::new().text("name").text("verdict").number("contraction").text("profile 95%");
    table = table.number("prior sens.").number("data sens.");
    for unknown in &found.unknowns {
        table.row([
            (&unknown.contraction.name).into(),
            <&str>::from(unknown.verdict).into(),
            Cell::fixed(unknown.contraction.contraction, 2),
            unknown.profile.as_ref().map(profile_in_short).into(),
            Cell::fixed(unknown.power_scaling.prior, 3),
            Cell::fixed(unknown.power_scaling.likelihood, 3),
        ]);
    }
    table
}

/// What the profile adds to the verdict, where the verdict alone could mislead.
fn caveat(unknown: &Identified) -> Option<String> {
    let name = &unknown.contraction.name;
    let profile = unknown.profile.as_ref()?;
    let mut causes: Vec<&String> = Vec::new();
    for end in [&profile.lower, &profile.upper] {
        if let ProfileEnd::Borrowed { from, .. } = end {
            causes.extend(from.iter().filter(|cause| !causes.contains(cause)).collect::<Vec<_>>());
        }
    }
    let borrowed = (!causes.is_empty()).then(|| {
        format!(
            " Its profile rises where it meets the limits on {}, which is not evidence.",
            format::list_at_most(&causes, 4)
        )
    });
    let borrowed = borrowed.unwrap_or_default();
    let tied_to = &unknown.contraction.tied_to;
    let partners = if profile.offset_by.is_empty() { tied_to } else { &profile.offset_by };
    match unknown.verdict {
        Identifiability::Prior | Identifiability::Confounded
            if unknown.identifiable == Some(false) && !partners.is_empty() =>
        {
            Some(format!(
                "{name} is not identifiable: the data can't tell a change in it from one in {}.{borrowed}",
                format::list(partners)
            ))
        }
        Identifiability::Determined if unknown.identifiable == Some(false) => Some(format!(
            "{name} is determined as long as the other unknowns keep to their priors.{borrowed}"
        )),
        _ => None,
    }
}

fn notes(found: &Identification) -> String {
    let names = |pick: &dyn Fn(&Identified) -> bool| -> Vec<&str> {
        found.unknowns.iter().filter(|u| pick(u)).map(|u| u.contraction.name.as_str()).collect()
    };
    let mut notes: Vec<String> = found.unknowns.iter().filter_map(caveat).collect();
    let split = names(&|unknown| unknown.profile.as_ref().is_some_and(|it| it.stretches > 1));
    if !split.is_empty() {
        notes.push(format!(
            "Separate ranges of {} fit about equally well. A profile's limits span them all.",
            format::list_at_most(split, 12)
        ));
    }
    let loose = names(&|unknown| unknown.identifiable == Some(false));
    if !loose.is_empty() {
        let all = loose.len() == found.unknowns.len() && loose.len() > 4;
        let which = if all { "every unknown".to_owned() } else { format::list_at_most(loose, 12) };
        notes.push(format!("The data alone, without the priors and bounds, set no limit on one side or both for {which}."));
    }
    let mut readings: Vec<&str> =
        found.unknowns.iter().filter_map(|u| u.power_scaling.reading).collect();
    readings.sort_unstable();
    readings.dedup();
    for reading in readings {
        let which = names(&|unknown| unknown.power_scaling.reading == Some(reading));
        notes.push(format!("Power-scaling, {reading}: {}.", format::list_at_most(which, 12)));
    }
    notes.iter().map(|note| paragraph("- ", note)).collect()
}

fn information(information: &Information) -> String {
    let Information { rank, unknowns, combinations, unconfirmed, .. } = information;
    let mut text = format!("The information matrix has rank {rank} of {unknowns}");
    if rank < unknowns {
        text += &format!(
            ", so there is no information on {} of the unknowns",
            format::plural(unknowns - rank, "combination")
        );
    }
    let local = match *unconfirmed {
        0 if combinations.is_empty() => " No combination is well determined.".to_owned(),
        0 => String::new(),
        count => format!(
            " For {} that the data determine near the central draw, no short product or sum holds across the draws.",
            format::plural(count, "combination")
        ),
    };
    let text = paragraph("", &format!("{text}.{local}"));
    if combinations.is_empty() {
        return text;
    }
    let mut table = Table::new().number("standard error").number("sd in draws");
    table = table.number("prior / data").text("well-determined combination");
    for combination in combinations {
        let shown = |spread: f64| match combination.is_product {
            true => format!("{}%", format::significant(100.0 * spread, 2)),
            false => format::number(spread),
        };
        table.row([
            shown(combination.standard_error).into(),
            shown(combination.posterior_sd).into(),
            format::significant(combination.gain, 2).into(),
            (&combination.formula).into(),
        ]);
    }
    text + &table.terminal()
}

/// The candidates, best first, with at most `per_series` of any one series.
pub(crate) fn candidates(
    next: &NextMeasurement,
    per_series: usize,
    most: usize,
    calendar: Calendar,
) -> Table {
    let mut table = Table::new().text("measure").number("at").number("narrows it by").label("note");
    let all = &next.candidates;
    let is_shown = |&k: &usize| {
        all[..k].iter().filter(|better| better.series == all[k].series).count() < per_series
    };
    for candidate in (0..all.len()).filter(is_shown).take(most).map(|k| &all[k]) {
        table.row([
            (&candidate.series).into(),
            Cell::shown_as(candidate.time, format::time(candidate.time)),
            Cell::shown_as(
                candidate.narrowing,
                format!("{}%", format::fixed(100.0 * candidate.narrowing, 0)),
            ),
            candidate.is_repeat.then_some("a second measurement").into(),
        ]);
    }
    table.dated(calendar, "at", "date")
}

/// The whole result for a terminal.
pub(crate) fn terminal(found: &Identification, calendar: Calendar) -> String {
    let mut sections = vec![verdicts(found).terminal() + &notes(found)];
    sections.extend(found.information.as_ref().map(information));
    sections.extend(found.next.as_ref().map(|next| {
        let lead = format!(
            "What to measure next, to narrow {} at {} (now {}, 95%):",
            next.target,
            calendar.name(next.time),
            format::approximate_range(next.forecast[0], next.forecast[2]),
        );
        paragraph("", &lead)
            + &candidates(next, CANDIDATES_A_SERIES, CANDIDATES_SHOWN, calendar).terminal()
    }));
    sections.join("\n")
}
