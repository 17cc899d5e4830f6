//! Finds a model's indices, and which of them each name takes.

use std::collections::{HashMap, HashSet};

use calibrant_core::index::{Array, Arrays, Index};
use calibrant_core::{Code, Result, Source, Span};

use super::outline::labels;
use super::{Files, Surroundings};
use crate::lang::{Declared, Levels, MOST_LEVELS, Name, StatementKind, Subscript};

pub(super) fn collect(files: &Files, surroundings: Surroundings) -> Result<Arrays> {
    let statements = || {
        files.iter().flat_map(|(source, statements)| {
            statements.iter().map(|statement| (*source, &statement.kind))
        })
    };
    let mut arrays = Arrays::default();
    for (source, kind) in statements() {
        if let StatementKind::Index(declared, levels) = kind {
            add_index(&mut arrays, source, declared, levels, surroundings.indices)?;
        }
    }
    let mut by_name: HashMap<&str, Vec<(&Source, &Declared)>> = HashMap::new();
    let declarations =
        || statements().filter_map(|(source, kind)| Some((source, kind.declared()?)));
    for (source, declared) in declarations() {
        by_name.entry(&declared.name.text).or_default().push((source, declared));
    }
    for (_, Declared { name, .. }) in declarations() {
        let Some(alike) = by_name.remove(name.text.as_str()) else { continue };
        if alike.iter().any(|(_, declared)| !declared.name.subscripts.is_empty()) {
            let array = array(&arrays, &alike)?;
            arrays.arrays.insert(name.text.clone(), array);
        }
    }
    for (drift, times) in surroundings.knots {
        let levels = times.clone();
        arrays.indices.push(Index {
            name: knot_index(drift),
            labels: Vec::new(),
            levels,
            is_unlisted: false,
        });
    }
    Ok(arrays)
}

/// The name of the index that runs over a drift's knots.
pub(super) fn knot_index(drift: &str) -> String {
    format!("{drift}_time")
}

fn add_index(
    arrays: &mut Arrays,
    source: &Source,
    declared: &Declared,
    levels: &Levels,
    found: &[Index],
) -> Result<()> {
    let Name { text: name, span, subscripts } = &declared.name;
    let fail =
        |message: String, span: Span| Err(Code::InvalidIndex.bad_input(message).at(source, span));
    if !subscripts.is_empty() {
        return fail("an index takes no subscripts".to_owned(), *span);
    }
    if arrays.index_names.contains_key(name) {
        return fail(format!("the index `{name}` is declared twice"), *span);
    }
    let is_unlisted = matches!(levels, Levels::FromTable)
        && found.iter().any(|index| index.name == *name && index.is_unlisted);
    let levels: Vec<String> = match levels {
        Levels::Listed(levels) => {
            if let [other] = &levels[..]
                && let Some(&index) = arrays.index_names.get(&other.text)
            {
                arrays.index_names.insert(name.clone(), index);
                return Ok(());
            }
            let mut seen = HashSet::new();
            if let Some(level) = levels.iter().find(|level| !seen.insert(&level.text)) {
                return fail(format!("`{name}` has the level `{}` twice", level.text), level.span);
            }
            levels.iter().map(|level| level.text.clone()).collect()
        }
        Levels::FromTable => found
            .iter()
            .filter(|index| index.name == *name)
            .flat_map(|index| index.levels.clone())
            .collect(),
    };
    if !(1..=MOST_LEVELS).contains(&levels.len()) {
        let count = levels.len();
        let limit = format!("an index has from 1 to the limit of {MOST_LEVELS}");
        return fail(format!("`{name}` has {count} levels, and {limit}"), *span);
    }
    arrays.index_names.insert(name.clone(), arrays.indices.len());
    arrays.indices.push(Index {
        name: name.clone(),
        labels: labels(declared),
        levels,
        is_unlisted,
    });
    Ok(())
}

/// The array that these declarations of one name make.
fn array(arrays: &Arrays, alike: &[(&Source, &Declared)]) -> Result<Array> {
    let (source, first) = alike[0];
    let name = &first.name.text;
    let count = first.name.subscripts.len();
    if let Some((source, other)) =
        alike.iter().find(|(_, other)| other.name.subscripts.len() != count)
    {
        let message = format!("`{name}` is declared twice, with different numbers of indices");
        return Err(Code::GivenTwice.bad_input(message).at(source, other.name.span));
    }
    let named = |subscript: &Subscript| {
        arrays.index_names.get(&subscript.text).copied().filter(|_| subscript.is_word)
    };
    let mut indices = Vec::new();
    for (place, subscript) in first.name.subscripts.iter().enumerate() {
        let written = || alike.iter().map(|(_, declared)| &declared.name.subscripts[place]);
        let widest =
            written().filter_map(named).max_by_key(|&index| arrays.indices[index].levels.len());
        let holds =
            |index: &Index| written().all(|subscript| index.position(&subscript.text).is_some());
        let index = widest.or_else(|| arrays.indices.iter().position(holds)).ok_or_else(|| {
            let levels = arrays.indices.iter().flat_map(|index| &index.levels);
            let text = &subscript.text;
            Code::UnknownName
                .bad_input(format!("`{text}` is not an index, or a level of one"))
                .at(source, subscript.span)
                .with_help(format!("declare it, as in `index {text} = first, second`"))
                .with_near_miss(text, arrays.index_names.keys().chain(levels).map(String::as_str))
        })?;
        indices.push(index);
    }
    let declarations = alike.iter().map(|&(_, declared)| declared);
    let general = declarations
        .filter(|declared| declared.name.subscripts.iter().all(|own| named(own).is_some()));
    Ok(Array { indices, labels: general.flat_map(labels).collect() })
}
