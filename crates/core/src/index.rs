//! Indices, and the names that take them.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use crate::level_order::natural_order;
use crate::{Code, Message, Result};

/// The levels that a subscript runs over.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Index {
    pub name: String,
    /// What else a table may call its column.
    #[serde(skip)]
    pub labels: Vec<String>,
    pub levels: Vec<String>,
    /// Whether the levels come from a table, so that their positions tell no order. Runs of
    /// earlier releases took them in that order all the same.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_unlisted: bool,
}

impl Index {
    /// The positions of the levels, from first to last: as the model lists them, or else in their
    /// natural order. It is an error if they have neither.
    pub fn order(&self) -> Result<Vec<usize>> {
        if !self.is_unlisted {
            return Ok((0..self.levels.len()).collect());
        }
        natural_order(&self.levels).ok_or_else(|| {
            let name = &self.name;
            let labels: String = self.labels.iter().take(1).map(|it| format!(" \"{it}\"")).collect();
            let message = format!(
                "this needs the order of `{name}`, and its levels in the table have none that is evident: {}",
                self.listed()
            );
            Code::InvalidIndex.bad_input(message).with_help(format!(
                "list them in order in the model, as in `index {name}{labels} = \"FIRST\", \"SECOND\", …`"
            ))
        })
    }

    /// The level spelt so, or else the one that is the same number.
    pub fn position(&self, level: &str) -> Option<usize> {
        let number = level.parse::<f64>().ok();
        let is_equal = |other: &String| number.is_some() && other.parse().ok() == number;
        let exact = self.levels.iter().position(|other| other == level);
        exact.or_else(|| self.levels.iter().position(is_equal))
    }

    /// Its first few levels, for a message.
    pub fn listed(&self) -> String {
        const MOST: usize = 12;
        let more = if self.levels.len() > MOST { ", …" } else { "" };
        format!("{}{more}", self.levels[..self.levels.len().min(MOST)].join(", "))
    }
}

/// A name that takes indices.
#[derive(Clone, Debug)]
pub struct Array {
    pub indices: Vec<usize>,
    pub labels: Vec<String>,
}

/// One element of an array, such as `S[child,Ohio]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    pub array: String,
    /// Each subscript's index, and the position of its level there.
    pub places: Vec<(usize, usize)>,
}

impl Member {
    /// As CmdStan names it: `H0.43`.
    pub fn dotted(&self) -> String {
        let positions = self.places.iter().map(|(_, position)| format!(".{}", position + 1));
        self.array.clone() + &positions.collect::<String>()
    }
}

/// A model's indices, its arrays and their members.
#[derive(Clone, Debug, Default)]
pub struct Arrays {
    pub indices: Vec<Index>,
    /// Each name of an index. One may have several.
    pub index_names: HashMap<String, usize>,
    pub arrays: HashMap<String, Array>,
    /// The indices whose order the model relies on.
    pub ordered: BTreeSet<usize>,
    members: HashMap<String, Member>,
}

impl Arrays {
    pub fn member(&self, name: &str) -> Option<&Member> {
        self.members.get(name)
    }

    /// Records a member, and gives its name.
    pub fn add(&mut self, member: Member) -> String {
        let name = self.name_of(&member);
        self.members.insert(name.clone(), member);
        name
    }

    pub fn name_of(&self, member: &Member) -> String {
        format!("{}[{}]", member.array, self.levels(member).join(","))
    }

    pub fn levels(&self, member: &Member) -> Vec<&str> {
        let level = |&(index, at): &(usize, usize)| self.indices[index].levels[at].as_str();
        member.places.iter().map(level).collect()
    }

    /// The array that `name` is a member of, or else `name`.
    pub fn array_of<'a>(&'a self, name: &'a str) -> &'a str {
        self.member(name).map_or(name, |member| &member.array)
    }

    /// `name` as a column of a chain file.
    pub fn dotted(&self, name: &str) -> String {
        self.member(name).map_or_else(|| name.to_owned(), Member::dotted)
    }

    /// `names`, with an array's own name in place of more than a few of its members.
    pub fn abridged<'a>(&'a self, names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
        let names: Vec<&str> = names.into_iter().collect();
        let arrays = names.chunk_by(|a, b| self.array_of(a) == self.array_of(b));
        let shown = |members: &[&'a str]| match members {
            [first, _, _, _, ..] => vec![self.array_of(first)],
            _ => members.to_vec(),
        };
        arrays.flat_map(shown).collect()
    }

    /// `name` as a model's file would spell it.
    pub fn spelt(&self, name: &str) -> String {
        let quoted = |level: &&str| {
            if level.contains('"') { format!("'{level}'") } else { format!("\"{level}\"") }
        };
        let spelt = |it: &Member| {
            format!(
                "{}[{}]",
                it.array,
                self.levels(it).iter().map(quoted).collect::<Vec<_>>().join(", ")
            )
        };
        self.member(name).map_or_else(|| name.to_owned(), spelt)
    }

    /// The names of the indices of each array that has a member among `names`.
    pub fn shapes(&self, names: &[String]) -> BTreeMap<String, Vec<String>> {
        let shape = |member: &Member| {
            let indices = member.places.iter().map(|place| self.indices[place.0].name.clone());
            (member.array.clone(), indices.collect())
        };
        names.iter().filter_map(|name| self.member(name)).map(shape).collect()
    }

    /// Whether `written` is `name`, whatever its quotes and spaces, or the array that holds it.
    pub fn covers(&self, written: &str, name: &str) -> bool {
        let bare = |text: &str| text.replace(['"', '\'', ' '], "");
        let is_spelt = |member: &Member| {
            written.starts_with(&member.array)
                && (written == member.array || bare(written) == bare(name))
        };
        written == name || self.member(name).is_some_and(is_spelt)
    }

    /// `sentences`, with one for those that differ only in their levels and numbers.
    pub fn condensed(&self, sentences: Vec<String>) -> Vec<String> {
        self.condensed_by(sentences, |sentence| sentence)
    }

    /// The same for warnings.
    pub fn condensed_warnings(&self, messages: Vec<Message>) -> Vec<Message> {
        self.condensed_by(messages, |message| &mut message.text)
    }

    fn condensed_by<T>(&self, items: Vec<T>, text: fn(&mut T) -> &mut String) -> Vec<T> {
        let mut kept: Vec<(T, usize)> = Vec::new();
        let mut places = HashMap::new();
        for mut item in items {
            let is_of_a_level = !self.indices.is_empty() && text(&mut item).contains("]`");
            let place = match is_of_a_level {
                true => *places.entry(pattern(text(&mut item))).or_insert(kept.len()),
                false => kept.len(),
            };
            match kept.get_mut(place) {
                Some((_, others)) => *others += 1,
                None => kept.push((item, 0)),
            }
        }
        for (item, others) in kept.iter_mut().filter(|(_, others)| *others > 0) {
            *text(item) += &format!(" (and {others} more like it)");
        }
        kept.into_iter().map(|(item, _)| item).collect()
    }
}

/// A sentence's letters, without those in square brackets.
fn pattern(sentence: &str) -> String {
    let outside = sentence.split(['[', ']']).step_by(2);
    outside.flat_map(str::chars).filter(|letter| letter.is_alphabetic()).collect()
}
