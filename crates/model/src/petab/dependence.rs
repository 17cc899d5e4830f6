//! What the variables of a model depend on, and what they are at its start.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::formula::{DEEPEST, Formula, Term};

/// The names among `seeds`, and those of the `definitions` that read any of them, however indirectly.
pub(super) fn dependents<'a>(
    seeds: impl IntoIterator<Item = &'a str>,
    definitions: impl IntoIterator<Item = (&'a str, &'a Formula)>,
) -> HashSet<String> {
    let mut readers: HashMap<String, Vec<&str>> = HashMap::new();
    for (name, formula) in definitions {
        formula.names().into_iter().for_each(|read| readers.entry(read).or_default().push(name));
    }
    let mut found = HashSet::new();
    let mut pending: Vec<&str> = seeds.into_iter().collect();
    while let Some(name) = pending.pop() {
        if found.insert(name.to_owned()) {
            pending.extend(readers.get(name).into_iter().flatten());
        }
    }
    found
}

/// The names that `formula` reads, also through the `rule` of each.
pub(super) fn reads<'a>(
    formula: &Formula,
    rule: impl Fn(&str) -> Option<&'a Formula>,
) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    let mut pending = Vec::from_iter(formula.names());
    while let Some(name) = pending.pop() {
        if !found.contains(&name) {
            pending.extend(rule(&name).into_iter().flat_map(Formula::names));
            found.insert(name);
        }
    }
    found
}

/// Writes definitions into formulas, each once.
pub(super) struct Inliner<'a> {
    /// `None` leaves a name as it is.
    definition: &'a dyn Fn(&str) -> Result<Option<Formula>, String>,
    known: HashMap<String, Formula>,
    open: Vec<String>,
}

impl<'a> Inliner<'a> {
    pub fn new(definition: &'a dyn Fn(&str) -> Result<Option<Formula>, String>) -> Self {
        Self { definition, known: HashMap::new(), open: Vec::new() }
    }

    pub fn inline(&mut self, formula: &Formula) -> Result<Formula, String> {
        for name in formula.names() {
            if self.known.contains_key(&name) {
                continue;
            } else if self.open.contains(&name) {
                return Err(format!("`{name}` is defined in terms of itself"));
            } else if self.open.len() == DEEPEST {
                return Err(format!(
                    "definitions use one another deeper than the limit of {DEEPEST}"
                ));
            }
            let Some(definition) = (self.definition)(&name)? else { continue };
            self.open.push(name);
            let value = self.inline(&definition)?;
            self.known.extend(self.open.pop().map(|name| (name, value)));
        }
        formula.substitute(|name| self.known.get(name).cloned()).checked()
    }
}

/// `formula` as an experiment begins, at `time`.
pub(super) fn at_first(formula: &Formula, time: f64) -> Formula {
    formula.rewrite(&mut |term| match term {
        Term::Time => Some(time.into()),
        Term::Until(_, [before, _]) => Some(at_first(before, time)),
        _ => None,
    })
}
