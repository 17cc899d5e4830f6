//! An expression in outputs that can be added up over periods, such as a benefit or a cost.

use std::collections::BTreeSet;

use calibrant_core::format::quoted;
use calibrant_core::{Code, Error, Result, Source, Span};

use crate::lang::{self, Expr, ExprKind, Name, Operator, Subscript};
use crate::{Model, Node, Uses, expand};

/// The outputs that a message lists.
const MOST_LISTED: usize = 8;

/// What accrues in one period.
#[derive(Clone, Debug)]
pub struct Amount {
    pub node: Node,
    /// The outputs in it that span a period, by index.
    pub outputs: Vec<usize>,
    /// Each level of each index that all those outputs have.
    pub levels: Vec<Level>,
}

/// An [`Amount`] with the outputs of an index's other levels left out.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    pub index: usize,
    pub position: usize,
    pub node: Node,
}

impl Model {
    /// Adds the expression in `source`. An indexed output's or compartment's bare name stands for
    /// the sum of its members. What has a value only at an instant is refused.
    pub fn amount(&mut self, source: &Source) -> Result<Amount> {
        let mut written = lang::parse_expression(source)?;
        replace_names(&mut written, &|name, span| self.sum_of_members(name, span));
        let whole = expand::expression(&self.arrays, source, &written)?;
        let is_read = |&output: &usize| {
            self.is_total(output) && whole.mentions(&|name| name == self.outputs[output].name)
        };
        let outputs: Vec<usize> = (0..self.outputs.len()).filter(is_read).collect();
        let places = self.shared_levels(&outputs);
        let parts: Vec<Expr> =
            places.iter().map(|&place| self.at_level(&whole, &outputs, place)).collect();
        let terms = terms(&whole);
        let all: Vec<&Expr> = [&whole].into_iter().chain(&parts).chain(terms.clone()).collect();
        let nodes = self.add_written_out(source, &all).map_err(|error| self.with_outputs(error))?;

        let (node, of_terms) = (nodes[0], &nodes[1 + parts.len()..]);
        let is_instant = |node: Node| !self.graph.spans_period(node);
        let is_stock = |node: Node| is_instant(node) && self.graph.uses(node).any(Uses::STATE);
        if is_instant(node) && self.graph.number(node) != Some(0.0) {
            return Err(not_a_total(source, whole.span, is_stock(node)));
        }
        if let Some((term, _)) = terms.iter().zip(of_terms).find(|&(_, &node)| is_stock(node)) {
            return Err(not_a_total(source, term.span, true));
        }
        let level = |(&(index, position), &node)| Level { index, position, node };
        Ok(Amount { node, outputs, levels: places.iter().zip(&nodes[1..]).map(level).collect() })
    }

    fn sum_of_members(&self, name: &str, span: Span) -> Option<ExprKind> {
        let array = self.arrays.arrays.get(name)?;
        self.quantities()
            .iter()
            .find(|series| !series.is_drift && self.arrays.array_of(series.name) == name)?;
        let mut subscripts = Vec::new();
        let mut loops = Vec::new();
        for (place, &index) in array.indices.iter().enumerate() {
            // No name of a user's is spelt so.
            let variable = format!("#{place}");
            subscripts.push(Subscript { text: variable.clone(), is_word: true, offset: 0, span });
            let over = self.arrays.indices[index].name.clone();
            loops.push((Name::plain(variable, span), Name::plain(over, span)));
        }
        let kind = ExprKind::Member(Name { text: name.to_owned(), subscripts, span });
        Some(ExprKind::Sum(Box::new(Expr { kind, span }), loops))
    }

    /// The levels of these outputs, in the indices that all of them have. The first use of an
    /// index counts, in an array that has it twice.
    fn shared_levels(&self, outputs: &[usize]) -> Vec<(usize, usize)> {
        let mut places = BTreeSet::new();
        for index in 0..self.arrays.indices.len() {
            let levels = outputs.iter().map(|&output| self.level_of(output, index));
            let levels: BTreeSet<usize> = levels.collect::<Option<_>>().unwrap_or_default();
            if levels.len() > 1 {
                places.extend(levels.into_iter().map(|position| (index, position)));
            }
        }
        places.into_iter().collect()
    }

    fn level_of(&self, output: usize, index: usize) -> Option<usize> {
        let member = self.arrays.member(&self.outputs[output].name)?;
        member.places.iter().find_map(|&(own, position)| (own == index).then_some(position))
    }

    fn at_level(&self, whole: &Expr, outputs: &[usize], (index, position): (usize, usize)) -> Expr {
        let others =
            outputs.iter().filter(|&&output| self.level_of(output, index) != Some(position));
        let others: BTreeSet<&str> = others.map(|&output| &*self.outputs[output].name).collect();
        let mut part = whole.clone();
        replace_names(&mut part, &|name, _| others.contains(name).then_some(ExprKind::Number(0.0)));
        part
    }

    /// Says how to cure a name that is missing.
    fn with_outputs(&self, error: Error) -> Error {
        if error.code() != Code::UnknownName {
            return error;
        }
        let totals = (0..self.outputs.len()).filter(|&output| self.is_total(output));
        let mut names: Vec<&str> = totals.map(|output| self.array_of_output(output)).collect();
        names.dedup();
        let mut help: Vec<String> = error.advice().map(str::to_owned).into_iter().collect();
        if !names.is_empty() {
            help.push(format!("the outputs that add up are {}", quoted(names, MOST_LISTED)));
        }
        help.push(say!(
            "to add one, write `output NAME = total(…)` in a file, and name it with ⟨with⟩"
        ));
        error.with_help(help.join("\n"))
    }
}

fn not_a_total(source: &Source, span: Span, is_stock: bool) -> Error {
    let text = source.excerpt(span);
    let (what, sum) = match is_stock {
        true => ("is a stock, or a rate, at one moment", "person-years, for people and years"),
        false => ("is a value at one moment", "money spent, for money a year"),
    };
    Code::BadOption
        .bad_input(format!("`{text}` {what}, so it cannot be added up over periods"))
        .at(source, span)
        .with_help(format!("write `total({text})`, its sum over time: {sum}"))
}

/// What `expr` adds or subtracts.
fn terms(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Chain(_, rest)
            if !matches!(rest.first(), Some((Operator::Add | Operator::Subtract, _))) =>
        {
            vec![expr]
        }
        ExprKind::Chain(..) | ExprKind::Negate(_) => {
            expr.operands().into_iter().flat_map(terms).collect()
        }
        _ => vec![expr],
    }
}

/// Puts in the place of each bare name what `replacement` gives for it, if anything.
fn replace_names(expr: &mut Expr, replacement: &dyn Fn(&str, Span) -> Option<ExprKind>) {
    use ExprKind::*;
    let replace = |operand: &mut Expr| replace_names(operand, replacement);
    match &mut expr.kind {
        Name(name) => {
            if let Some(kind) = replacement(name, expr.span) {
                expr.kind = kind;
            }
        }
        Negate(inner) | Not(inner) | Sum(inner, _) => replace(inner),
        Chain(first, rest) => {
            replace(first);
            rest.iter_mut().for_each(|(_, operand)| replace(operand));
        }
        Call(call) => call.arguments.iter_mut().for_each(|(_, value)| replace(value)),
        _ => {}
    }
}
