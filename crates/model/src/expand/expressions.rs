//! Writes out one expression, for given levels of the indices.

use std::cell::OnceCell;
use std::collections::HashMap;

use calibrant_core::format::plural;
use calibrant_core::index::{Arrays, Index, Member};
use calibrant_core::{Code, Error, Result, Source, Span};

use super::Surroundings;
use crate::lang::{Call, Expr, ExprKind, Name, Operator, Subscript};

/// The most numbers, names and operations in a file, once its indices are written out.
const MOST_TERMS: usize = 2_000_000;

/// A name that stands for one level of an index.
#[derive(Clone)]
pub(super) struct Binding {
    pub variable: String,
    pub index: usize,
    pub position: usize,
}

pub(super) struct Expander<'a> {
    pub arrays: &'a Arrays,
    pub source: &'a Source,
    pub surroundings: Surroundings<'a>,
    /// The statement's own bindings, and then those of the sums that are open.
    scope: Vec<Binding>,
    /// How many of them the statement's subject has, for a list to run over.
    own: usize,
    /// The member that the statement is about.
    subject: Option<Member>,
    /// The tables of values that have been read, by where they are named.
    tables: HashMap<usize, Vec<f64>>,
    /// Each index's order, once something has needed it.
    orders: Vec<OnceCell<Result<Vec<usize>>>>,
    terms: usize,
}

impl<'a> Expander<'a> {
    pub fn new(arrays: &'a Arrays, source: &'a Source, surroundings: Surroundings<'a>) -> Self {
        Self {
            arrays,
            source,
            surroundings,
            scope: Vec::new(),
            own: 0,
            subject: None,
            tables: HashMap::new(),
            orders: vec![OnceCell::new(); arrays.indices.len()],
            terms: 0,
        }
    }

    /// Turns to a statement for these levels.
    pub fn enter(&mut self, bindings: &[Binding], subject: Option<Member>) {
        self.scope = bindings.to_vec();
        self.own = bindings.len();
        self.subject = subject;
    }

    pub fn error(&self, message: impl Into<String>, span: Span) -> Error {
        Code::InvalidIndex.bad_input(message).at(self.source, span)
    }

    /// Counts towards the limit on the model's size.
    pub fn spend(&mut self, terms: usize, span: Span) -> Result<()> {
        self.terms = self.terms.saturating_add(terms);
        if self.terms > MOST_TERMS && !self.arrays.indices.is_empty() {
            let message = format!("written out, the model is over the limit of {MOST_TERMS} terms");
            return Err(self
                .error(message, span)
                .with_code(Code::OverLimit)
                .with_help("name a repeated sum with `let`"));
        }
        Ok(())
    }

    fn binding(&self, variable: &str) -> Option<&Binding> {
        self.scope.iter().rfind(|binding| binding.variable == variable)
    }

    /// The index that a subscript names, if it names one.
    pub fn index_named(&self, subscript: &Subscript) -> Option<usize> {
        self.arrays.index_names.get(&subscript.text).copied().filter(|_| subscript.is_word)
    }

    /// How `name` is written with all its indices.
    fn general_form(&self, name: &str) -> Option<String> {
        let indices = self.arrays.arrays.get(name)?.indices.iter();
        let names: Vec<&str> =
            indices.map(|&index| self.arrays.indices[index].name.as_str()).collect();
        Some(format!("{name}[{}]", names.join(", ")))
    }

    /// The member that a name with subscripts stands for, or none for a neighbour past the end.
    pub fn member(&self, name: &Name) -> Result<Option<Member>> {
        let Name { text, subscripts, span } = name;
        let Some(array) = self.arrays.arrays.get(text) else {
            return Err(self
                .error(format!("`{text}` is not declared with an index"), *span)
                .with_near_miss(text, self.arrays.arrays.keys().map(String::as_str)));
        };
        if subscripts.len() != array.indices.len() {
            let count = array.indices.len();
            let noun = if count == 1 { "index" } else { "indices" };
            let form = self.general_form(text).unwrap_or_default();
            return Err(self
                .error(format!("`{text}` takes {count} {noun}, not {}", subscripts.len()), *span)
                .with_help(format!("write `{form}`, name a level, or add them up with `sum`")));
        }
        let mut places = Vec::new();
        for (subscript, &index) in subscripts.iter().zip(&array.indices) {
            let position = self.position(text, subscript, index)?;
            let position = self.neighbour(index, position, subscript)?;
            places.push(position.map(|position| (index, position)));
        }
        let places: Option<Vec<_>> = places.into_iter().collect();
        Ok(places.map(|places| Member { array: text.clone(), places }))
    }

    /// The indices whose order has been needed.
    pub fn ordered(&self) -> Vec<usize> {
        (0..self.orders.len()).filter(|&index| self.orders[index].get().is_some()).collect()
    }

    fn order(&self, index: usize, span: Span) -> Result<&[usize]> {
        let order = self.orders[index].get_or_init(|| self.arrays.indices[index].order());
        order.as_deref().map_err(|error| error.clone().at(self.source, span))
    }

    /// How many levels come before the one at `position`.
    fn rank(&self, index: usize, position: usize, span: Span) -> Result<usize> {
        Ok(self.order(index, span)?.iter().take_while(|&&other| other != position).count())
    }

    /// The position that a subscript's offset leads to, unless that is past an end.
    fn neighbour(&self, index: usize, from: usize, subscript: &Subscript) -> Result<Option<usize>> {
        if subscript.offset == 0 {
            return Ok(Some(from));
        }
        let rank = self.rank(index, from, subscript.span)? as i64 + subscript.offset;
        let order = self.order(index, subscript.span)?;
        Ok(usize::try_from(rank).ok().and_then(|rank| order.get(rank).copied()))
    }

    fn position(&self, array: &str, subscript: &Subscript, index: usize) -> Result<usize> {
        let Subscript { text, span, .. } = subscript;
        let wanted = &self.arrays.indices[index];
        if let Some(bound) = self.binding(text).filter(|_| subscript.is_word) {
            let given = &self.arrays.indices[bound.index];
            let level = &given.levels[bound.position];
            // Numbered levels of two indices are alike by chance; named ones are a subset.
            let shared = || wanted.position(level).filter(|_| level.parse::<f64>().is_err());
            let found = if bound.index == index { Some(bound.position) } else { shared() };
            return found.ok_or_else(|| {
                let message =
                    format!("`{array}` takes `{}` here, not `{}`", wanted.name, given.name);
                let form = self.general_form(array).unwrap_or_default();
                self.error(message, *span).with_help(format!("it is declared as `{form}`"))
            });
        }
        if self.index_named(subscript).is_some() {
            return Err(self.error(format!("`{text}` has no one level here"), *span).with_help(
                format!(
                    "give the statement's own name the index `{text}` once, or add the levels up: \
                 `sum(… for {text} in {text})`; `index other = {text}` names it a second time"
                ),
            ));
        }
        wanted.position(text).ok_or_else(|| {
            let variables = self.scope.iter().map(|binding| &binding.variable);
            let known = wanted.levels.iter().chain(self.arrays.index_names.keys()).chain(variables);
            self.error(format!("`{text}` is not an index, or a level of `{}`", wanted.name), *span)
                .with_code(Code::UnknownName)
                .with_help(format!("its levels are {}", wanted.listed()))
                .with_near_miss(text, known.map(String::as_str))
        })
    }

    /// `name` without subscripts, or none for a neighbour past the end.
    pub fn name(&self, name: &Name) -> Result<Option<Name>> {
        if name.subscripts.is_empty() && !self.arrays.arrays.contains_key(&name.text) {
            return Ok(Some(name.clone()));
        }
        Ok(self.member(name)?.map(|member| Name::plain(self.arrays.name_of(&member), name.span)))
    }

    /// As [`Self::name`], for one that must exist.
    pub fn existing(&self, name: &Name) -> Result<Name> {
        self.name(name)?.ok_or_else(|| {
            let message = format!("this is past the end of its index {}", self.levels_in_force());
            self.error(message, name.span).with_help("give that level a statement of its own")
        })
    }

    /// As [`Self::existing`], but an array's bare name stands for all its members.
    pub fn all_of(&self, name: &Name) -> Result<Vec<Name>> {
        let Some(array) = self.arrays.arrays.get(&name.text).filter(|_| name.subscripts.is_empty())
        else {
            return Ok(vec![self.existing(name)?]);
        };
        let mut members = vec![Vec::new()];
        for &index in &array.indices {
            let levels = 0..self.arrays.indices[index].levels.len();
            let longer = |places: Vec<_>| {
                levels.clone().map(move |position| [&places[..], &[(index, position)]].concat())
            };
            members = members.into_iter().flat_map(longer).collect();
        }
        let named = |places| self.arrays.name_of(&Member { array: name.text.clone(), places });
        Ok(members.into_iter().map(|places| Name::plain(named(places), name.span)).collect())
    }

    /// `where stage is 3`
    pub fn levels_in_force(&self) -> String {
        let stated = |binding: &Binding| {
            let variable = binding.variable.split('#').next().unwrap_or_default();
            format!("{variable} is {}", self.arrays.indices[binding.index].levels[binding.position])
        };
        format!("where {}", self.scope.iter().map(stated).collect::<Vec<_>>().join(" and "))
    }

    pub fn optional(&mut self, expr: &Option<Expr>) -> Result<Option<Expr>> {
        expr.as_ref().map(|expr| self.expression(expr)).transpose()
    }

    pub fn call(&mut self, call: &Call) -> Result<Call> {
        let mut arguments = Vec::new();
        for (name, value) in &call.arguments {
            arguments.push((name.clone(), self.expression(value)?));
        }
        Ok(Call { function: call.function.clone(), arguments, span: call.span })
    }

    pub fn expression(&mut self, expr: &Expr) -> Result<Expr> {
        let span = expr.span;
        self.spend(1, span)?;
        let kind = match &expr.kind {
            ExprKind::Number(_) | ExprKind::Date(_) => expr.kind.clone(),
            ExprKind::Name(text) => self.bare_name(text, span)?,
            ExprKind::Member(name) => ExprKind::Name(self.existing(name)?.text),
            ExprKind::Negate(inner) => ExprKind::Negate(Box::new(self.expression(inner)?)),
            ExprKind::Not(inner) => ExprKind::Not(Box::new(self.expression(inner)?)),
            ExprKind::Chain(first, rest) => match self.compared_levels(expr) {
                Some(positions) => positions?,
                None => {
                    let first = self.expression(first)?;
                    let rest =
                        rest.iter().map(|(sign, operand)| Ok((*sign, self.expression(operand)?)));
                    ExprKind::Chain(Box::new(first), rest.collect::<Result<_>>()?)
                }
            },
            ExprKind::Call(call) => ExprKind::Call(self.call(call)?),
            ExprKind::Sum(term, loops) => {
                let mut terms = Vec::new();
                self.add_terms(term, loops, &mut terms)?;
                // `0 + …`, so that a sum of one term is still a sum.
                let zero = Expr { kind: ExprKind::Number(0.0), span };
                let all = terms.into_iter().map(|term| (Operator::Add, term));
                ExprKind::Chain(Box::new(zero), all.collect())
            }
            ExprKind::List(_) => return self.item(expr),
            ExprKind::File(name) => ExprKind::Number(self.value_in(name, span)?),
            ExprKind::Mean(series) => ExprKind::Number(self.mean_of(series, span)?),
        };
        Ok(Expr { kind, span })
    }

    /// An index whose levels are numbers stands for the number.
    fn bare_name(&self, text: &str, span: Span) -> Result<ExprKind> {
        let Some(bound) = self.binding(text) else {
            return Ok(ExprKind::Name(self.existing(&Name::plain(text.to_owned(), span))?.text));
        };
        let level = &self.arrays.indices[bound.index].levels[bound.position];
        let number = level.parse::<f64>().ok().filter(|number| number.is_finite());
        number.map(ExprKind::Number).ok_or_else(|| {
            self.error(format!("`{text}` is the level `{level}` here, which is no number"), span)
        })
    }

    /// A comparison of levels, such as `b != age` or `age == child`, as one of their positions.
    fn compared_levels(&self, expr: &Expr) -> Option<Result<ExprKind>> {
        let ExprKind::Chain(first, rest) = &expr.kind else { return None };
        let [(operator, second)] = &rest[..] else { return None };
        let (ExprKind::Name(a), ExprKind::Name(b)) = (&first.kind, &second.kind) else {
            return None;
        };
        let index = self.binding(a).or(self.binding(b)).filter(|_| operator.compares())?.index;
        let position = |text: &String| match self.binding(text) {
            Some(bound) => Some(bound.position).filter(|_| bound.index == index),
            None => self.arrays.indices[index].position(text),
        };
        let number = |position: usize| -> Result<Expr> {
            let rank = match operator {
                Operator::Equal | Operator::NotEqual => position,
                _ => self.rank(index, position, expr.span)?,
            };
            Ok(Expr { kind: ExprKind::Number(rank as f64), span: expr.span })
        };
        let [a, b] = [position(a)?, position(b)?].map(number);
        Some(a.and_then(|a| Ok(ExprKind::Chain(Box::new(a), vec![(*operator, b?)]))))
    }

    fn add_terms(
        &mut self,
        term: &Expr,
        loops: &[(Name, Name)],
        terms: &mut Vec<Expr>,
    ) -> Result<()> {
        let [(variable, over), inner @ ..] = loops else {
            terms.push(self.expression(term)?);
            return Ok(());
        };
        let names = &self.arrays.index_names;
        let &index = names.get(&over.text).ok_or_else(|| {
            self.error(format!("`{}` is not an index", over.text), over.span)
                .with_code(Code::UnknownName)
                .with_near_miss(&over.text, names.keys().map(String::as_str))
        })?;
        for position in 0..self.arrays.indices[index].levels.len() {
            self.scope.push(Binding { variable: variable.text.clone(), index, position });
            self.add_terms(term, inner, terms)?;
            self.scope.pop();
        }
        Ok(())
    }

    /// The item of a list, or of a list of lists, that belongs to the statement's levels.
    fn item(&mut self, list: &Expr) -> Result<Expr> {
        if self.own == 0 {
            let message = "a list has a value for each level, and this statement has no index";
            return Err(self.error(message, list.span));
        }
        let mut item = list;
        for binding in &self.scope[..self.own] {
            let Index { name, levels, .. } = &self.arrays.indices[binding.index];
            let found = match &item.kind {
                ExprKind::List(items) if items.len() == levels.len() => {
                    item = &items[self.rank(binding.index, binding.position, list.span)?];
                    continue;
                }
                ExprKind::List(items) => format!("this list has {}", plural(items.len(), "value")),
                _ => "this is no list".to_owned(),
            };
            let message = format!("`{name}` has {}, but {found}", plural(levels.len(), "level"));
            let help = "give a value for each level, and for a matrix a list for each row";
            return Err(self.error(message, item.span).with_help(help));
        }
        if matches!(item.kind, ExprKind::List(_)) {
            return Err(self.error("the statement has no index for this inner list", item.span));
        }
        self.expression(item)
    }

    /// Of the member of `series` that has the subject's levels. It is 1 until the tables are read.
    fn mean_of(&self, series: &str, span: Span) -> Result<f64> {
        let Some(means) = self.surroundings.means else { return Ok(1.0) };
        let member = |subject: &Member| Member { array: series.to_owned(), ..subject.clone() };
        let name = self.subject.as_ref().map(|subject| self.arrays.name_of(&member(subject)));
        let name = name.as_deref().unwrap_or(series);
        means.get(name).copied().ok_or_else(|| {
            self.error(format!("the study's tables have no series `{name}`"), span)
                .with_code(Code::NotInTable)
                .with_help(
                    "name an output or an input that has data, and the same indices as this name",
                )
        })
    }

    fn value_in(&mut self, file: &str, span: Span) -> Result<f64> {
        let (Some(member), Some(read)) = (&self.subject, self.surroundings.values) else {
            return Err(
                self.error("a table gives values by level, and this name has no index", span)
            );
        };
        let indices: Vec<&Index> =
            member.places.iter().map(|&(index, _)| &self.arrays.indices[index]).collect();
        if !self.tables.contains_key(&span.start) {
            let size =
                indices.iter().fold(1_usize, |size, index| size.saturating_mul(index.levels.len()));
            if size > MOST_TERMS {
                return Err(self
                    .error(format!("this is over the limit of {MOST_TERMS} values"), span)
                    .with_code(Code::OverLimit));
            }
            let values = read(self.source, file, &member.array, &indices);
            self.tables.insert(span.start, values.map_err(|error| error.at(self.source, span))?);
        }
        let sizes = indices.iter().map(|index| index.levels.len());
        let offset = member
            .places
            .iter()
            .zip(sizes)
            .fold(0, |offset, (&(_, position), size)| offset * size + position);
        Ok(self.tables[&span.start][offset])
    }
}
