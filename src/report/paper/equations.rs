//! A model in full, as sentences and displayed equations.

use std::collections::HashSet;

use calibrant_core::format;
use calibrant_model::Parameter;
use calibrant_model::lang::{Expr, ExprKind, Name, StatementKind};
use calibrant_present::manuscript::{Block, Equation, Prose};
use calibrant_present::prose;

use super::dynamics::{self, about, equation};
use super::expressions::{Formula, PERIOD, START};
use super::notation::{glossary, has_date, with_math};
use super::scope::Scope;
use super::written::{Levels, Line, Written};
use super::{distributions, symbols};

const MOST_LEVELS_NAMED: usize = 12;

pub(super) fn blocks(written: &Written) -> Vec<Block> {
    let model = written.model;
    let [pooled, soft] = distributions::linked_priors(written);
    let subject = if model.chance.is_some() {
        "These compartments are continuous, and"
    } else {
        "The compartments"
    };
    let steps =
        if model.discrete { ", with the right side read at the start of each step," } else { "" };
    let rounding = if model.chance.is_some() {
        "Counts, and the amounts that events move, are rounded to whole numbers."
    } else {
        ""
    };
    let start = match (model.starts_at_rest, model.rests_with_events) {
        (false, _) => "The starting values are",
        (true, false) => {
            "The model starts at the steady state that it reaches, without events, from"
        }
        (true, true) => {
            "The model starts at the steady state that it reaches, with its conditional events, from"
        }
    };
    let mut sections = vec![
        (chance(written), dynamics::transitions(written)),
        (prose![subject, " follow", steps], dynamics::rates(written)),
        (prose![start], starting_values(written)),
        (
            prose![
                "Events move an amount at once (",
                Prose::math(r"\to"),
                "), or set a value (",
                Prose::math(r"\leftarrow"),
                "):"
            ],
            dynamics::events(written),
        ),
        (drifts_lead(written), distributions::drifts(written)),
        (prose!["The other quantities are defined by"], definitions(written)),
        (outputs_lead(written), outputs(written)),
        (
            prose!["Given the model, the fitted observations are independent, with"],
            distributions::measurements(written, true),
        ),
        (
            prose!["These are not fitted, but any data on them are compared with the model:"],
            distributions::measurements(written, false),
        ),
        (
            prose![
                "These priors depend on other parameters, and the table of parameters has the rest:"
            ],
            pooled,
        ),
        (
            prose![
                "The joint prior is multiplied by the density of each of these, with no Jacobian:"
            ],
            soft,
        ),
        (prose!["The joint prior is confined to where"], constraints(written)),
    ];
    sections.retain(|(_, equations)| !equations.is_empty());
    let all = sections.iter().flat_map(|(_, equations)| equations);
    let tex = String::from_iter(all.flat_map(|equation| [&equation.left[..], &equation.right]));
    let mut blocks = vec![Block::Paragraph(setting(written))];
    for (lead, equations) in sections {
        blocks.extend([Block::Paragraph(lead), Block::Equations(equations)]);
    }
    let notes = Prose::join(
        [rounding.into(), distributions::measurement_arguments(written), glossary(written, &tex)],
        " ",
    );
    blocks.extend((!notes.is_empty()).then_some(Block::Paragraph(notes)));
    blocks
}

/// Symbols, each with its label.
fn labelled<'a>(written: &Written, names: impl IntoIterator<Item = &'a str>) -> Prose {
    let mut seen = HashSet::new();
    let one = |name| {
        let label = written.label(name).map(|label| format!(" ({label})"));
        prose![Prose::math(Scope::new(written).general(name)), label.unwrap_or_default()]
    };
    Prose::join(names.into_iter().filter(|name| seen.insert(*name)).map(one), ", ")
}

/// The time, the indices, the compartments and the inputs.
fn setting(written: &Written) -> Prose {
    let model = written.model;
    let clock = &model.clock;
    let date = clock.origin.map(|origin| format!(" on {origin}")).unwrap_or_default();
    let start = Prose::math(format!("{START} = {}", format::time(clock.start)));
    let time = prose![
        "Time ",
        Prose::math("t"),
        format!(" is in {}s, from ", clock.unit.name()),
        start,
        date,
        "."
    ];
    let declared: HashSet<usize> = model.arrays.index_names.values().copied().collect();
    let indices =
        model.arrays.indices.iter().enumerate().filter(|(index, _)| declared.contains(index));
    let indices = indices.map(|(place, index)| {
        let order = index.order().unwrap_or_else(|_| (0..index.levels.len()).collect());
        let levels = order.into_iter().map(|position| index.levels[position].clone()).collect();
        let levels = format::cut_to(levels, MOST_LEVELS_NAMED).join("; ");
        let letter = Prose::math(&written.symbols.letters[place]);
        prose!["The subscript ", letter, format!(" runs over {} ({levels}).", index.name)]
    });
    let listed =
        |lead: &str, list: Prose| if list.is_empty() { list } else { prose![lead, list, "."] };
    let compartments =
        listed("The compartments are ", labelled(written, dynamics::compartments(written)));
    let inputs = [(false, "held from row to row"), (true, "interpolated linearly")].map(
        |(is_linear, how)| {
            let inputs = model.inputs.iter().zip(written.study.inputs());
            let read =
                inputs.filter(|(input, series)| input.linear == is_linear && series.is_some());
            let names = read.map(|(input, _)| model.arrays.array_of(&input.name));
            listed(&format!("Taken from the data, and {how}: "), labelled(written, names))
        },
    );
    Prose::join([time].into_iter().chain(indices).chain([compartments]).chain(inputs), " ")
}

/// How a stochastic model's individuals move.
fn chance(written: &Written) -> Prose {
    let model = written.model;
    let Some(chance) = &model.chance else { return Prose::default() };
    let step = chance.step.map(|step| {
        format!("In each step of length $h = {}$", symbols::number(&dynamics::step_length(step)))
    });
    let how = match step {
        None => "Each transition moves one individual, in continuous time.".to_owned(),
        Some(_) if model.discrete => "A transition's rate is the mean number that it moves in a step. Those who leave a compartment are multinomial, and those who enter from outside are Poisson.".to_owned(),
        Some(step) => format!(r"{step}, each of a compartment's $n$ individuals leaves with probability $1 - \exp(-hr/n)$, where $r$ is the sum of the rates out of it as the step starts. The leavers split at random among the transitions, in proportion to their rates, and those who enter from outside are Poisson. A step is cut short at an observation or an event."),
    };
    let noise = match model.flows.iter().any(|flow| flow.noise.is_some()) {
        true => {
            r" Noise of sd $s$ multiplies a rate by an independent gamma variable in each step, with mean 1 and a variance of $s^2$ over the step's length."
        }
        false => "",
    };
    with_math(&format!(
        "The model is a Markov chain that counts individuals. {how}{noise} The transitions and their total rates are"
    ))
}

fn starting_values(written: &Written) -> Vec<Equation> {
    let standing = written.standing(|kind| match kind {
        StatementKind::Compartment(declared, value) => Some((&declared.name, value)),
        _ => None,
    });
    let start = |(name, value, members): (&Name, &Expr, Vec<Levels>)| {
        about(written, name, &members, |symbol, scope| {
            scope.is_initial = true;
            START.clone_into(&mut scope.time);
            [format!("{symbol}({START})"), format!("= {}", scope.tex(value))]
        })
    };
    standing.into_iter().filter_map(start).collect()
}

/// Whether any statement's expressions use a name.
fn is_used(written: &Written, name: &str) -> bool {
    fn uses(expr: &Expr, name: &str) -> bool {
        match &expr.kind {
            ExprKind::Name(text) | ExprKind::Member(Name { text, .. }) => text == name,
            _ => expr.operands().into_iter().any(|operand| uses(operand, name)),
        }
    }
    written.kinds().flat_map(StatementKind::expressions).any(|expr| uses(expr, name))
}

/// The `let`s, the flows that are used by name, the parameters that follow from others, and the
/// inputs that no table gives.
fn definitions(written: &Written) -> Vec<Equation> {
    let model = written.model;
    let unknowns: HashSet<usize> = model.unknowns().into_iter().collect();
    let set = &written.study.files().settings.set;
    let mut numbers: HashSet<&str> = HashSet::new();
    let mut replaced: HashSet<&str> = HashSet::new();
    for (index, Parameter { name, value, .. }) in model.parameters.iter().enumerate() {
        let is_set = set.iter().any(|(given, _)| model.arrays.covers(given, name));
        replaced.extend((is_set || unknowns.contains(&index)).then_some(&name[..]));
        numbers.extend(value.and_then(|value| model.graph.number(value)).map(|_| &name[..]));
    }
    let inputs = model.inputs.iter().zip(written.study.inputs());
    let given = inputs.filter(|(input, series)| input.is_set || series.is_some());
    replaced.extend(given.map(|(input, _)| input.name.as_str()));
    let standing = written.standing(|kind| match kind {
        StatementKind::Let(declared, value)
        | StatementKind::Parameter(declared, Some(value))
        | StatementKind::Input { declared, default: Some(value), .. } => {
            Some((&declared.name, value))
        }
        StatementKind::Fix(name, value) => Some((name, value)),
        _ => None,
    });
    let defined = standing.into_iter().filter_map(|(name, value, mut members)| {
        // The table of parameters has a number, but not that it is a date or comes from the data.
        let says_more = has_date(value) || matches!(value.kind, ExprKind::Mean(_));
        members.retain(|levels| {
            let member = written.member(&name.text, levels);
            !replaced.contains(&member[..]) && (says_more || !numbers.contains(&member[..]))
        });
        about(written, name, &members, |symbol, scope| [symbol, format!("= {}", scope.tex(value))])
    });
    let set = model.inputs.iter().filter(|input| input.is_set).filter_map(|input| {
        let value = symbols::number(&format::given(model.number(input.default?)?));
        Some(equation(written.symbol(&input.name), format!("= {value}"), None))
    });
    defined
        .chain(set)
        .chain(dynamics::named_flows(written, |name| is_used(written, name)))
        .collect()
}

fn drifts_lead(written: &Written) -> Prose {
    let model = written.model;
    let names = model.drifts.iter().map(|drift| model.arrays.array_of(&drift.name));
    let has = |degree| model.drifts.iter().any(|drift| drift.degree == degree);
    let straight = prose!["runs straight between evenly spaced knots"];
    let spline = prose![
        "is a cubic B-spline less its value at the start, whose evenly spaced coefficients have a tilde and start from 0 an interval before it"
    ];
    let shapes = [(1, straight), (3, spline)].into_iter().filter(|&(degree, _)| has(degree));
    let shapes = Prose::join(shapes.map(|(_, shape)| shape), ", or ");
    prose![
        "These drift at random from 0 at the start: ",
        labelled(written, names),
        ". Each ",
        shapes,
        ", with"
    ]
}

fn outputs_lead(written: &Written) -> Prose {
    let period = prose![Prose::math("t"), " to ", Prose::math(format!("t+{PERIOD}"))];
    match outputs(written).iter().any(|equation| equation.right.contains(PERIOD)) {
        true => prose!["For a period from ", period, ", the model's outputs are"],
        false => prose!["The model's outputs are"],
    }
}

fn outputs(written: &Written) -> Vec<Equation> {
    let model = written.model;
    let standing = written.standing(|kind| match kind {
        StatementKind::Output { declared, value, per } => Some((&declared.name, (value, per))),
        _ => None,
    });
    let counted = model.measurements.iter().filter(|made| distributions::has_trials(made.family));
    let counted: HashSet<&str> =
        counted.map(|made| model.arrays.array_of(&model.outputs[made.output].name)).collect();
    let mut equations = Vec::new();
    for (name, (value, per), members) in standing {
        equations.extend(about(written, name, &members, |symbol, scope| {
            let factors = per.iter().chain([value]).map(|factor| scope.formula(factor));
            let value = Formula::product(&Vec::from_iter(factors));
            [distributions::as_output(written, &name.text, symbol), format!("= {}", value.tex)]
        }));
        if let Some(per) = per.as_ref().filter(|_| counted.contains(name.text.as_str())) {
            equations.extend(about(written, name, &members, |symbol, scope| {
                [distributions::trials(&symbol), format!("= {}", scope.tex(per))]
            }));
        }
    }
    equations
}

fn constraints(written: &Written) -> Vec<Equation> {
    let constraint = |line: &Line| {
        let StatementKind::Require(condition) = &line.statement.kind else { return None };
        written.model.constraints.iter().find(|made| line.holds(&made.place))?;
        let mut scope = Scope::new(written);
        scope.enter_free(condition);
        Some(equation(String::new(), scope.condition(condition).tex, None))
    };
    written.lines.iter().filter_map(constraint).collect()
}
