//! Writes a model's indices out, so that each level has its own names and statements.

mod arrays;
mod expressions;
mod outline;
mod statements;

use std::collections::BTreeMap;

use calibrant_core::index::{Arrays, Index};
use calibrant_core::time::Clock;
use calibrant_core::{Message, Result, Source};
use expressions::Expander;
pub use outline::{Outline, outline};

use crate::lang::{Expr, Name, Statement, StatementKind};

/// Reads the table that a source names, for an array with these indices. The last runs fastest.
pub(crate) type ReadValues<'a> = &'a dyn Fn(&Source, &str, &str, &[&Index]) -> Result<Vec<f64>>;

/// What a model takes from outside its own text.
#[derive(Clone, Copy, Default)]
pub struct Surroundings<'a> {
    /// The indices whose levels come from the tables.
    pub indices: &'a [Index],
    /// Each drift's name without subscripts, and the times of its knots.
    pub knots: &'a [(String, Vec<String>)],
    pub values: Option<ReadValues<'a>>,
    /// Whether its dates fall on a scale of equal days, as the table's do.
    pub has_equal_days: bool,
    /// The clock of a model that starts with its data.
    pub clock: Option<Clock>,
    /// The mean of each series in the tables, once they are read.
    pub means: Option<&'a BTreeMap<String, f64>>,
}

pub(crate) struct Expansion {
    pub arrays: Arrays,
    pub notes: Vec<String>,
    pub warnings: Vec<Message>,
}

type Files<'a> = Vec<(&'a Source, Vec<Statement>)>;

pub(crate) fn expand<'a>(
    files: &Files<'a>,
    surroundings: Surroundings,
) -> Result<(Files<'a>, Expansion)> {
    let mut arrays = arrays::collect(files, surroundings)?;
    let mut written = statements::Written::default();
    let mut expanded = Vec::new();
    for (source, statements) in files {
        let mut expander = Expander::new(&arrays, source, surroundings);
        expanded.push((*source, written.file(&mut expander, statements)?));
        let ordered = expander.ordered();
        arrays.ordered.extend(ordered);
    }
    for member in written.members {
        arrays.add(member);
    }
    Ok((expanded, Expansion { arrays, notes: written.notes, warnings: written.warnings }))
}

/// An expression that stands alone, in terms of a built model's members.
pub(crate) fn expression(arrays: &Arrays, source: &Source, expr: &Expr) -> Result<Expr> {
    Expander::new(arrays, source, Surroundings::default()).expression(expr)
}

/// A name that stands alone, for each level of the indices that it names.
pub(crate) fn members(arrays: &Arrays, source: &Source, name: &Name) -> Result<Vec<Name>> {
    let kind = StatementKind::Cases(vec![name.clone()]);
    let mut expander = Expander::new(arrays, source, Surroundings::default());
    let written = statements::Written::default()
        .file(&mut expander, &[Statement { kind, span: name.span }])?;
    let names = |statement: Statement| {
        if let StatementKind::Cases(names) = statement.kind { names } else { Vec::new() }
    };
    Ok(written.into_iter().flat_map(names).collect())
}
