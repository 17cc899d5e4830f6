//! Writes out a file's statements, once for each level of the indices that they name.

use std::collections::{HashMap, HashSet};
use std::mem::{Discriminant, discriminant};

use calibrant_core::index::Member;
use calibrant_core::{Code, Message, Result};

use super::arrays::knot_index;
use super::expressions::{Binding, Expander};
use crate::Place;
use crate::lang::*;

/// What a statement for one level costs towards the limit on the model's size.
const TERMS_A_STATEMENT: usize = 8;

/// What has been noted while the files were written out.
#[derive(Default)]
pub(super) struct Written {
    pub members: Vec<Member>,
    pub notes: Vec<String>,
    pub warnings: Vec<Message>,
}

/// Statements of one kind about one thing are rivals. Priors and values are of one kind.
type Topic = (Option<Discriminant<StatementKind>>, String);

/// A statement for one level of each of its indices.
struct Instance<'a> {
    statement: &'a Statement,
    bindings: Vec<Binding>,
    subject: Option<Member>,
    topic: Option<Topic>,
    /// How many levels it names outright. The rival that names most stands.
    named: usize,
}

impl Written {
    pub fn file(&mut self, expander: &mut Expander, file: &[Statement]) -> Result<Vec<Statement>> {
        let mut instances: Vec<Instance> = Vec::new();
        for statement in file {
            self.add_instances(expander, statement, &mut instances)?;
        }
        let winners = winners(&instances);
        let overrider = |general: &Instance| {
            Some(winners[general.topic.as_ref()?]).filter(|winner| winner.named > general.named)
        };
        // One that is written above the general statement waits for its place there too.
        let overriding: HashSet<_> =
            instances.iter().filter_map(overrider).map(std::ptr::from_ref).collect();
        let mut statements = Vec::new();
        let mut is_written = HashSet::new();
        for general in &instances {
            let winner = overrider(general);
            winner.inspect(|winner| self.note_override(expander, general, winner));
            // What overrides a level takes its place, so that members keep their order.
            let instance = winner.unwrap_or(general);
            let waits = winner.is_none() && overriding.contains(&std::ptr::from_ref(general));
            if waits || !is_written.insert(std::ptr::from_ref(instance)) {
                continue;
            }
            let Instance { statement, bindings, subject, .. } = instance;
            expander.enter(bindings, subject.clone());
            let mut kind = self.statement(expander, &statement.kind, subject.as_ref())?;
            if let (Some(StatementKind::Event(own)), StatementKind::Event(general)) =
                (&mut kind, &general.statement.kind)
            {
                own.timing_span = general.timing_span;
            }
            statements.extend(kind.map(|kind| Statement { kind, span: statement.span }));
        }
        self.warnings.dedup();
        Ok(statements)
    }

    fn add_instances<'a>(
        &mut self,
        expander: &mut Expander,
        statement: &'a Statement,
        instances: &mut Vec<Instance<'a>>,
    ) -> Result<()> {
        let kind = &statement.kind;
        let mut subject = subject(kind).cloned();
        let mut bindings = match &mut subject {
            Some(subject) => own_indices(expander, subject),
            None => free_indices(expander, kind),
        };
        let size = |binding: &Binding| expander.arrays.indices[binding.index].levels.len();
        let sizes: Vec<usize> = bindings.iter().map(size).collect();
        let count = sizes.iter().fold(1_usize, |count, &size| count.saturating_mul(size));
        expander.spend(count.saturating_mul(TERMS_A_STATEMENT), statement.span)?;
        let ends = match kind {
            StatementKind::SoftPrior(quantity, _) => members_in(quantity),
            _ => ends(kind),
        };
        let defining = || subject.iter().chain(ends.iter().copied().filter(|_| subject.is_none()));
        let is_level = |subscript: &&Subscript| {
            !subscript.is_word || !bindings.iter().any(|b| b.variable == subscript.text)
        };
        let named = defining().flat_map(|name| &name.subscripts).filter(is_level).count();
        let mut left_out = Vec::new();
        for mut number in 0..count {
            for (binding, size) in bindings.iter_mut().zip(&sizes).rev() {
                binding.position = number % size;
                number /= size;
            }
            expander.enter(&bindings, None);
            let names = defining().map(|name| expander.name(name)).collect::<Result<Vec<_>>>()?;
            let is_whole = names.iter().all(Option::is_some);
            if !is_whole || lacks_a_neighbour(expander, kind)? {
                left_out.push(expander.levels_in_force());
            }
            if is_whole {
                let indexed = subject.as_ref().filter(|name| !name.subscripts.is_empty());
                instances.push(Instance {
                    statement,
                    bindings: bindings.clone(),
                    subject: indexed.map(|name| expander.member(name)).transpose()?.flatten(),
                    topic: topic(expander, kind, names.into_iter().flatten().collect()),
                    named,
                });
            }
        }
        if let Some(first) = left_out.first() {
            let place = place(expander, statement);
            let others = match left_out.len() {
                1 => String::new(),
                count => format!(", and {} more times", count - 1),
            };
            self.notes.push(format!(
                "{}: `{}` is left out {first}{others}, since there is no such neighbour",
                place.line(),
                place.text()
            ));
        }
        Ok(())
    }

    /// A flow or an event without a name may have been meant as a further one.
    fn note_override(&mut self, expander: &Expander, loser: &Instance, winner: &Instance) {
        let kind = &loser.statement.kind;
        if loser.subject.is_none() && !ends(kind).is_empty() {
            self.warnings.push(Code::Overridden.warning(format!(
                "{}: for its levels, this replaces the one at {}; for both to act, add the two up in one line",
                place(expander, winner.statement).line(),
                place(expander, loser.statement).line()
            )));
        }
    }

    /// The statement without subscripts, if it is not left out.
    fn statement(
        &mut self,
        expander: &mut Expander,
        kind: &StatementKind,
        subject: Option<&Member>,
    ) -> Result<Option<StatementKind>> {
        use StatementKind::*;
        let own = |name: &Name| {
            let text =
                subject.map_or_else(|| name.text.clone(), |member| expander.arrays.name_of(member));
            Name::plain(text, name.span)
        };
        let name = self::subject(kind).map(own);
        let own = kind.declared().zip(name.clone()).map(|named| labelled(expander, named, subject));
        self.members.extend(subject.filter(|_| own.is_some()).cloned());
        if lacks_a_neighbour(expander, kind)? {
            // A sum over the levels of a named flow finds that this one moves nothing.
            let nothing =
                |flow: &Declared| Expr { kind: ExprKind::Number(0.0), span: flow.name.span };
            return Ok(own.map(|own| Let(own.clone(), nothing(&own))));
        }
        let e = expander;
        Ok(Some(match (kind, own, name) {
            (Parameter(_, value), Some(own), _) => Parameter(own, e.optional(value)?),
            (Compartment(_, value), Some(own), _) => Compartment(own, e.expression(value)?),
            (Let(_, value), Some(own), _) => Let(own, e.expression(value)?),
            (Input { linear, default, .. }, Some(declared), _) => {
                Input { declared, linear: *linear, default: e.optional(default)? }
            }
            (Output { value, per, .. }, Some(declared), _) => {
                Output { declared, value: e.expression(value)?, per: e.optional(per)? }
            }
            (Drift { declared: written, process, .. }, Some(declared), _) => {
                let knots = self.knots(e, &written.name, subject);
                e.spend(knots.len() * TERMS_A_STATEMENT, process.span)?;
                Drift { declared, process: e.call(process)?, knots }
            }
            (Flow(flow), declared, _) => Flow(FlowSyntax {
                declared,
                from: end(e, &flow.from)?,
                to: end(e, &flow.to)?,
                rate: e.expression(&flow.rate)?,
                noise: flow.noise.as_ref().map(|noise| e.call(noise)).transpose()?,
                since: e.optional(&flow.since)?,
            }),
            (Stochastic(step), ..) => Stochastic(e.optional(step)?),
            (Event(written), ..) => Event(event(e, written)?),
            (Rate(_, value), _, Some(name)) => Rate(name, e.expression(value)?),
            (Next(_, value), _, Some(name)) => Next(name, e.expression(value)?),
            (Fix(_, value), _, Some(name)) => Fix(name, e.expression(value)?),
            (Prior(_, written), _, Some(name)) => Prior(name, law(e, written)?),
            (SoftPrior(value, written), ..) => SoftPrior(e.expression(value)?, law(e, written)?),
            (Measure { fitted, distribution, .. }, _, Some(output)) => {
                Measure { output, fitted: *fitted, distribution: e.call(distribution)? }
            }
            (Change(change), _, Some(target)) => Change(ChangeSyntax {
                from: e.expression(&change.from)?,
                to: e.optional(&change.to)?,
                over: e.optional(&change.over)?,
                target,
                value: e.expression(&change.value)?,
            }),
            (Require(condition), ..) => Require(e.expression(condition)?),
            (Cases(names), ..) => {
                Cases(names.iter().map(|name| e.all_of(name)).collect::<Result<Vec<_>>>()?.concat())
            }
            (other, ..) => other.clone(),
        }))
    }

    /// A drift's knots are members of an array that has one more index, for time.
    fn knots(&mut self, expander: &Expander, drift: &Name, own: Option<&Member>) -> Vec<Declared> {
        let indices = &expander.arrays.indices;
        let has_knots = expander.surroundings.knots.iter().any(|(name, _)| *name == drift.text);
        let name = knot_index(&drift.text);
        let index = indices.iter().rposition(|index| index.name == name).filter(|_| has_knots);
        let Some(index) = index else { return Vec::new() };
        let knot = |position| {
            let places =
                own.iter().flat_map(|member| member.places.clone()).chain([(index, position)]);
            let member = Member { array: drift.text.clone(), places: places.collect() };
            let name = Name::plain(expander.arrays.name_of(&member), drift.span);
            self.members.push(member);
            Declared { name, label: None, other_labels: Vec::new() }
        };
        (0..indices[index].levels.len()).map(knot).collect()
    }
}

fn place(expander: &Expander, statement: &Statement) -> Place {
    Place { source: expander.source.clone(), span: statement.span }
}

/// For each topic, a statement that names the most levels.
fn winners<'a>(instances: &'a [Instance<'a>]) -> HashMap<Topic, &'a Instance<'a>> {
    let mut winners: HashMap<Topic, &Instance> = HashMap::new();
    let mut enter = |topic: Topic, instance: &'a Instance| {
        let winner = winners.entry(topic).or_insert(instance);
        let overrides = instance.named > winner.named;
        *winner = if overrides { instance } else { winner };
        overrides
    };
    let mut by_generality: Vec<&Instance> = instances.iter().collect();
    by_generality.sort_by_key(|instance| instance.named);
    for instance in by_generality {
        let Some(topic @ (_, about)) = &instance.topic else { continue };
        let overrides = enter(topic.clone(), instance);
        // A level that is singled out with a value does not take the prior of the rest.
        if overrides && matches!(instance.statement.kind, StatementKind::Parameter(_, Some(_))) {
            enter((None, about.clone()), instance);
        }
    }
    winners
}

/// The name that a statement is about.
fn subject(kind: &StatementKind) -> Option<&Name> {
    use StatementKind::*;
    match kind {
        Rate(name, _) | Next(name, _) | Prior(name, _) | Fix(name, _) => Some(name),
        Measure { output, .. } => Some(output),
        Change(change) => Some(&change.target),
        _ => kind.declared().map(|declared| &declared.name),
    }
}

/// The compartments that a flow or an event changes.
fn ends(kind: &StatementKind) -> Vec<&Name> {
    match kind {
        StatementKind::Flow(FlowSyntax { from, to, .. })
        | StatementKind::Event(EventSyntax { from, to, .. }) => from.iter().chain(to).collect(),
        _ => Vec::new(),
    }
}

/// `names` are its subject, or else its ends.
fn topic(expander: &Expander, kind: &StatementKind, names: Vec<Name>) -> Option<Topic> {
    // `5` and `5.0` are one time.
    let plain =
        |word: &str| word.parse().map_or_else(|_| word.to_owned(), |time: f64| time.to_string());
    let written =
        |span| expander.source.excerpt(span).split_whitespace().map(plain).collect::<String>();
    let context = match kind {
        _ if names.is_empty() => return None,
        StatementKind::Flow(FlowSyntax { declared: None, from, .. }) => from.is_some().to_string(),
        StatementKind::Event(event) => {
            format!("{} {} {}", written(event.timing_span), event.sets, event.from.is_some())
        }
        StatementKind::Change(change) => written(change.from.span),
        StatementKind::SoftPrior(quantity, _) => {
            written(quantity.span).split(['[', ']']).step_by(2).collect()
        }
        _ => String::new(),
    };
    let is_setting = matches!(kind, StatementKind::Prior(..) | StatementKind::Fix(..));
    let names: Vec<String> = names.into_iter().map(|name| name.text).collect();
    Some(((!is_setting).then(|| discriminant(kind)), format!("{} {context}", names.join(" "))))
}

/// A binding for each index of a statement's subject. One that it repeats is renamed, so that the
/// statement holds for every pair of levels.
fn own_indices(expander: &Expander, subject: &mut Name) -> Vec<Binding> {
    let written = subject.subscripts.clone();
    let mut bindings = Vec::new();
    for (place, subscript) in subject.subscripts.iter_mut().enumerate() {
        let Some(index) = expander.index_named(subscript) else { continue };
        if written.iter().filter(|other| other.is_word && other.text == subscript.text).count() > 1
        {
            subscript.text += &format!("#{place}");
        }
        bindings.push(Binding { variable: subscript.text.clone(), index, position: 0 });
    }
    bindings
}

/// A binding for each index that a statement without a subject names outside a sum over it.
fn free_indices(expander: &Expander, kind: &StatementKind) -> Vec<Binding> {
    let mut names = ends(kind);
    match kind {
        StatementKind::Event(EventSyntax { timing: TimingSyntax::Each(input), .. }) => {
            names.push(input)
        }
        StatementKind::Cases(cases) => names.extend(cases),
        _ => {}
    }
    let expressions = match kind {
        // An index in its noise alone must not make several flows of one.
        StatementKind::Flow(flow) => [&flow.rate].into_iter().chain(&flow.since).collect(),
        StatementKind::Stochastic(_) => Vec::new(),
        _ => kind.expressions(),
    };
    let mut subscripts: Vec<&Subscript> = names.iter().flat_map(|name| &name.subscripts).collect();
    let mut pending: Vec<(&Expr, Vec<&str>)> =
        expressions.into_iter().rev().map(|expr| (expr, Vec::new())).collect();
    while let Some((expr, mut summed)) = pending.pop() {
        match &expr.kind {
            ExprKind::Sum(_, loops) => {
                summed.extend(loops.iter().map(|(variable, _)| variable.text.as_str()))
            }
            ExprKind::Member(name) => subscripts.extend(
                name.subscripts
                    .iter()
                    .filter(|subscript| !summed.contains(&subscript.text.as_str())),
            ),
            _ => {}
        }
        pending.extend(expr.operands().into_iter().rev().map(|operand| (operand, summed.clone())));
    }
    let mut bindings: Vec<Binding> = Vec::new();
    for subscript in subscripts {
        let is_new = bindings.iter().all(|binding| binding.variable != subscript.text);
        let index = expander.index_named(subscript).filter(|_| is_new);
        bindings.extend(index.map(|index| Binding {
            variable: subscript.text.clone(),
            index,
            position: 0,
        }));
    }
    bindings
}

/// Whether an end of a flow or a move, or a term of a constraint, is past the end of its index.
fn lacks_a_neighbour(expander: &Expander, kind: &StatementKind) -> Result<bool> {
    let names = match kind {
        StatementKind::Require(expr) | StatementKind::SoftPrior(expr, _) => members_in(expr),
        _ => ends(kind),
    };
    names.into_iter().try_fold(false, |lacks, name| Ok(lacks | expander.name(name)?.is_none()))
}

/// The names with subscripts in an expression, outside its sums.
fn members_in(expr: &Expr) -> Vec<&Name> {
    let mut names = Vec::new();
    let mut pending = vec![expr];
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            ExprKind::Member(name) => names.push(name),
            ExprKind::Sum(..) => {}
            _ => pending.extend(expr.operands()),
        }
    }
    names
}

/// A member's declaration. A label for the whole array is followed by the member's levels.
fn labelled(
    expander: &Expander,
    (written, name): (&Declared, Name),
    own: Option<&Member>,
) -> Declared {
    let is_general =
        written.name.subscripts.iter().any(|subscript| expander.index_named(subscript).is_some());
    let Some(member) = own.filter(|_| is_general) else {
        return Declared { name, ..written.clone() };
    };
    let levels = expander.arrays.levels(member).join(", ");
    let label = written.label.as_ref().map(|label| format!("{label} [{levels}]"));
    Declared { name, label, other_labels: Vec::new() }
}

fn end(expander: &Expander, name: &Option<Name>) -> Result<Option<Name>> {
    name.as_ref().map(|name| expander.existing(name)).transpose()
}

fn law(expander: &mut Expander, law: &Law) -> Result<Law> {
    let range = match &law.range {
        Some((low, high)) => Some((expander.expression(low)?, expander.expression(high)?)),
        None => None,
    };
    Ok(Law { distribution: expander.call(&law.distribution)?, range })
}

fn event(expander: &mut Expander, event: &EventSyntax) -> Result<EventSyntax> {
    let e = expander;
    let timing = match &event.timing {
        TimingSyntax::At(first, every, last) => {
            TimingSyntax::At(e.expression(first)?, e.optional(every)?, e.optional(last)?)
        }
        TimingSyntax::Each(input) => TimingSyntax::Each(e.existing(input)?),
        TimingSyntax::When(condition, since) => {
            TimingSyntax::When(e.expression(condition)?, e.optional(since)?)
        }
    };
    Ok(EventSyntax {
        timing,
        from: end(e, &event.from)?,
        to: end(e, &event.to)?,
        amount: e.expression(&event.amount)?,
        ..*event
    })
}
