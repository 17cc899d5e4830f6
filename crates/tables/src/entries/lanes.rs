//! Sorts the headings of columns, or the labels of rows, into series and what qualifies them.

use std::collections::HashMap;

use calibrant_core::Code;

use super::Entries;
use crate::Table;
use crate::words::{Role, Spread, is_among, is_code, role, spreads_of, words};

/// A column or row of values, with those that hold its uncertainty.
pub(super) struct Lane {
    pub index: usize,
    pub series: usize,
    pub spreads: Vec<(Spread, usize)>,
}

impl Entries<'_> {
    pub(super) fn role(&self, heading: &str) -> Option<Role> {
        if is_among(&self.reader.options.standard_error, heading) {
            return Some(Role::Spread(Spread::StandardError));
        }
        role(heading)
            .filter(|_| self.reader.wanted.find(heading).is_none() && !self.is_ignored(heading))
    }

    /// Sorts headings into series, their uncertainties, and the period.
    pub(super) fn lanes(
        &mut self,
        headings: &[(usize, String)],
        table: &mut Table,
    ) -> (Vec<Lane>, Option<usize>) {
        let mut places = HashMap::<Vec<String>, Vec<usize>>::new();
        for (index, heading) in headings {
            places.entry(words(heading)).or_default().push(*index);
        }
        let codes = headings.iter().filter(|(_, heading)| is_code(heading)).count();
        let mut lanes = Vec::<Lane>::new();
        let mut period = None;
        let mut spreads = Vec::new();
        for (index, heading) in headings {
            let is_free = self.reader.wanted.find(heading).is_none() && !self.is_ignored(heading);
            let named = spreads_of(heading, self.reader.conventions.spread_joints)
                .into_iter()
                .find_map(|(name, spread)| {
                    // Among replicates of one name, the nearest before it.
                    let places = places.get(&name).filter(|_| is_free)?;
                    Some((
                        places[places.partition_point(|at| at < index).saturating_sub(1)],
                        spread,
                    ))
                });
            let is_given = is_among(&self.reader.options.standard_error, heading);
            // Among `RI`, `SC` and `TN`, `SD` is South Dakota.
            let is_place =
                (self.reader.conventions.is_place_code)(heading) && codes > 2 && !is_given;
            let owner = lanes.iter().rfind(|lane| !is_given || self.names[lane.series].1.is_some());
            match (self.role(heading), named, owner) {
                (Some(Role::Period), ..) => period = Some(*index),
                (Some(Role::Spread(spread)), _, Some(owner)) if !is_place => {
                    spreads.push((owner.index, spread, *index));
                }
                (_, Some((owner, spread)), _) => spreads.push((owner, spread, *index)),
                (role, _, owner) => {
                    let is_known = owner.is_some_and(|lane| self.names[lane.series].1.is_some());
                    if is_known && matches!(role, Some(Role::Spread(_))) {
                        table.assume(say!(
                            "`{heading}` was taken for a code like its neighbours, not for a measure \
                             of error; `⟨standard_error={heading}⟩` changes that."
                        ));
                    }
                    let series = self.series(heading);
                    lanes.push(Lane { index: *index, series, spreads: Vec::new() });
                }
            }
        }
        for (owner, spread, index) in spreads {
            if let Ok(lane) = lanes.binary_search_by_key(&owner, |lane| lane.index) {
                lanes[lane].spreads.push((spread, index));
            }
        }
        let heading = |index: usize| {
            headings.iter().find(|(at, _)| *at == index).map_or("", |(_, heading)| heading)
        };
        let mut unpaired = Vec::new();
        for lane in &mut lanes {
            unpaired.extend(self.take_lone_limit(lane));
            if let Some(name) = self.names[lane.series].1.map(|_| heading(lane.index)) {
                state_spreads(lane, &format!("`{name}`"), heading, table);
            }
        }
        for index in unpaired {
            let series = self.series(heading(index));
            lanes.push(Lane { index, series, spreads: Vec::new() });
        }
        (lanes, period)
    }

    /// `High` without a `Low` is no limit of an interval.
    pub(super) fn take_lone_limit(&self, lane: &mut Lane) -> Option<usize> {
        let is_limit =
            |(spread, _): &(Spread, usize)| (self.reader.conventions.needs_partner)(*spread);
        let is_lone = lane.spreads.iter().filter(|spread| is_limit(spread)).count() == 1;
        let lone = lane.spreads.iter().position(is_limit).filter(|_| is_lone);
        lone.map(|position| lane.spreads.remove(position).1)
    }
}

/// Says which headings were taken for the uncertainty of `subject`.
pub(super) fn state_spreads<'a>(
    lane: &Lane,
    subject: &str,
    heading: impl Fn(usize) -> &'a str,
    table: &mut Table,
) {
    let error = lane.spreads.iter().find(|(spread, _)| *spread == Spread::StandardError);
    let used = error.map_or(&lane.spreads[..], std::slice::from_ref);
    let Some(&(spread, first)) = used.first() else { return };
    let measure = match spread {
        Spread::StandardError => "the standard error".to_owned(),
        Spread::Low(level) | Spread::High(level) | Spread::Interval(level) => {
            format!("a {:.0}% interval", 100.0 * level)
        }
    };
    let names: Vec<&str> = used.iter().map(|&(_, index)| heading(index)).collect();
    let verb = if names.len() == 1 { "was" } else { "were" };
    let sentence = say!(
        "`{}` {verb} taken for {measure} of {subject}, in place of the model's own spread; \
         `⟨ignore={}⟩` changes that",
        names.join("` and `"),
        heading(first)
    );
    if is_code(heading(first)) && is_code(subject.trim_matches('`')) {
        table.warn(Code::AssumedReading, sentence.clone());
    }
    table.assume(sentence + ".");
}
