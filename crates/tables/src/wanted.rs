//! The names that a model knows, and the table's names for them.

use std::collections::HashMap;

use calibrant_core::index::Arrays;
use calibrant_core::{Code, Result};

use crate::ReadOptions;
use crate::words::fold;

/// The name of a line list's count, or of a table's rows together, for an option to rename.
pub(crate) const ROWS: &str = "rows";

/// What a model does with a series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// An input, or an output that is not observed.
    Input,
    /// Observed at an instant.
    Instant,
    /// Observed over a period.
    Total,
}

/// An input or an output, once for each of its labels.
#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub name: &'a str,
    pub label: Option<&'a str>,
    pub purpose: Purpose,
    /// For an array's own name, the model's indices and those that it takes.
    pub array: Option<(&'a Arrays, &'a [usize])>,
}

impl<'a> Name<'a> {
    /// Series of which nothing is known but their names.
    pub fn plain(names: impl IntoIterator<Item = &'a str>) -> Vec<Self> {
        let named = |name| Self { name, label: None, purpose: Purpose::Instant, array: None };
        names.into_iter().map(named).collect()
    }

    /// Its name, and its label if it has one.
    pub fn texts(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        std::iter::once(self.name).chain(self.label)
    }

    /// Whether this is its name or its label.
    pub fn is(&self, text: &str) -> bool {
        self.name == text || self.label == Some(text)
    }
}

pub(crate) struct Wanted<'a> {
    names: &'a [Name<'a>],
    by_fold: HashMap<String, Vec<&'a str>>,
    purposes: HashMap<&'a str, Purpose>,
    /// The table's names, each with the model's.
    pub renames: Vec<(String, &'a str)>,
}

impl<'a> Wanted<'a> {
    pub fn new(names: &'a [Name<'a>], options: &ReadOptions) -> Result<Self> {
        let mut by_fold = HashMap::<String, Vec<&str>>::new();
        let mut purposes = HashMap::new();
        for name in names {
            for text in name.texts() {
                by_fold.entry(fold(text)).or_default().push(text);
                // An array is observed if any of its members is.
                if name.array.is_none() || name.purpose != Purpose::Input {
                    purposes.insert(text, name.purpose);
                }
            }
        }
        by_fold.remove("");
        let mut wanted = Self { names, by_fold, purposes, renames: Vec::new() };
        for text in &options.rename {
            let (old, new) = text.rsplit_once('=').unwrap_or((text, ""));
            let new = wanted.find(new.trim()).ok_or_else(|| {
                let message = say!("⟨rename={text}⟩: the model has no input or output `{new}`");
                Code::UnknownName
                    .bad_input(message)
                    .with_near_miss(new, names.iter().map(|name| name.name))
            })?;
            wanted.renames.push((old.trim().to_owned(), new));
        }
        wanted.apply_renames();
        Ok(wanted)
    }

    /// What has been given a column no longer answers to its own name or label.
    fn apply_renames(&mut self) {
        for name in self.names {
            if self.renames.iter().any(|&(_, new)| name.is(new)) {
                for alike in self.by_fold.values_mut() {
                    alike.retain(|&text| !name.is(text));
                }
            }
        }
        for (old, new) in &self.renames {
            self.by_fold.insert(fold(old), vec![new]);
        }
    }

    /// The model's name or label for a text of the table.
    pub fn find(&self, text: &str) -> Option<&'a str> {
        let alike = self.by_fold.get(&fold(text))?;
        alike.iter().find(|&&name| name == text).or(alike.first()).copied()
    }

    pub fn purpose(&self, known: &str) -> Purpose {
        self.purposes.get(known).copied().unwrap_or(Purpose::Input)
    }

    /// The array that is known as `known`, if it is one.
    pub fn array(&self, known: &str) -> Option<&'a Name<'a>> {
        self.names.iter().find(|name| name.array.is_some() && name.is(known))
    }

    /// The names and labels of whole arrays.
    pub fn array_names(&self) -> impl Iterator<Item = &'a Name<'a>> {
        self.names.iter().filter(|name| name.array.is_some())
    }

    /// The indices of the model, if it has any that a series takes.
    pub fn arrays(&self) -> Option<&'a Arrays> {
        self.names.iter().find_map(|name| Some(name.array?.0))
    }

    pub fn is_observed(&self, text: &str) -> bool {
        self.find(text).is_some_and(|known| self.purpose(known) != Purpose::Input)
    }

    /// Every name and label.
    pub fn spellings(&self) -> Vec<String> {
        self.names.iter().flat_map(Name::texts).map(str::to_owned).collect()
    }

    pub fn observed(&self) -> impl Iterator<Item = &'a str> {
        let named = self.names.chunk_by(|a, b| a.name == b.name).map(|labels| labels[0]);
        named.filter(|name| name.purpose != Purpose::Input).map(|name| name.name)
    }

    /// Whether `text` is the model's or the table's name for the series known as `known`, or for its array.
    pub fn is_name_of(&self, text: &str, known: &str) -> bool {
        let array = self.arrays().map_or(known, |arrays| arrays.array_of(known));
        let names = self.names.iter().filter(|name| name.is(known) || name.is(array));
        let mut texts = names.flat_map(Name::texts);
        self.find(text) == Some(known) || texts.any(|other| fold(other) == fold(text))
    }

    /// Whether `text` names a series rather than a column of groups.
    pub fn is_series(&self, text: &str) -> bool {
        let folded = fold(text);
        self.names.iter().flat_map(Name::texts).any(|other| fold(other) == folded)
            || self.find(text).is_some()
    }
}
