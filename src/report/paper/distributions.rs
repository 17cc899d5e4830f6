//! What is random in a model: its drifts, its measurements and its priors.

use std::collections::BTreeMap;

use calibrant_model::lang::{Call, Expr, ExprKind, Law, Name, StatementKind};
use calibrant_model::{Family, Measurement, PriorFamily, PriorStatement, Support};
use calibrant_present::manuscript::{Equation, Prose};
use calibrant_present::prose;

use super::dynamics::{about, equation};
use super::expressions::{Formula, Rank, START, applied};
use super::scope::{Lettering, Scope};
use super::written::{Line, Written};

/// `negative_binomial` as `NegativeBinomial`.
pub(super) fn distribution(name: &str) -> String {
    let name = name.strip_prefix("log").map_or(name.to_owned(), |rest| format!("log_{rest}"));
    name.split('_').map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}

fn argument<'a>(call: &'a Call, name: &str) -> Option<&'a Expr> {
    let is_it = |given: &Name| given.text == name;
    call.arguments
        .iter()
        .find(|(given, _)| given.as_ref().is_some_and(is_it))
        .map(|(_, value)| value)
}

fn arguments(scope: &Scope, call: &Call, names: &[&str]) -> Vec<String> {
    names.iter().filter_map(|name| argument(call, name)).map(|value| scope.tex(value)).collect()
}

/// A prior's distribution, and any range to which it is cut.
pub(super) fn law(scope: &Scope, law: &Law, family: PriorFamily) -> [Option<String>; 2] {
    let name = distribution(&law.distribution.function.text);
    let range = law
        .range
        .as_ref()
        .map(|(low, high)| format!(r"[{},\ {}]", scope.tex(low), scope.tex(high)));
    [Some(applied(&name, &arguments(scope, &law.distribution, family.arguments()))), range]
}

fn truncated(scope: &Scope, written: &Law, family: PriorFamily) -> String {
    let parts = Vec::from_iter(law(scope, written, family).into_iter().flatten());
    format!(r"\sim {}", parts.join(r" \quad \text{on }"))
}

/// The line that gives an unknown its prior.
pub(super) fn prior_of<'a>(
    written: &'a Written,
    prior: &PriorStatement,
) -> Option<(&'a Name, &'a Law)> {
    written.lines.iter().find_map(|line| match &line.statement.kind {
        StatementKind::Prior(name, law) if line.holds(&prior.law.place) => Some((name, law)),
        _ => None,
    })
}

/// What the arguments of the priors are, for a caption.
pub(super) fn prior_arguments(written: &Written) -> Prose {
    let laws =
        written.model.priors.iter().filter(|prior| prior.drift.is_none()).map(|prior| &prior.law);
    let laws = laws.chain(written.model.soft_priors.iter().map(|soft| &soft.law));
    let families: BTreeMap<_, _> = laws.map(|law| (law.family.name(), law.family)).collect();
    let form = |(name, family): (&str, PriorFamily)| {
        let is_on_logs = matches!(family, PriorFamily::LogNormal | PriorFamily::LogLaplace);
        let spread = if is_on_logs { " of the log" } else { "" };
        format!("{}({}{spread})", distribution(name), family.arguments().join(", "))
    };
    format!("Priors are written {}.", calibrant_core::format::list(families.into_iter().map(form)))
        .into()
}

/// The priors that depend on other parameters, and then the soft ones.
pub(super) fn linked_priors(written: &Written) -> [Vec<Equation>; 2] {
    let model = written.model;
    let mut pooled = Vec::new();
    let mut soft = Vec::new();
    for line in &written.lines {
        match &line.statement.kind {
            StatementKind::Prior(name, law)
                if law.expressions().any(|part| is_linked(written, part)) =>
            {
                let made = Vec::from_iter(
                    model.priors.iter().filter(|prior| line.holds(&prior.law.place)),
                );
                let members = made
                    .iter()
                    .map(|prior| written.levels(&model.parameters[prior.parameter].name));
                pooled.extend(about(written, name, &Vec::from_iter(members), |symbol, scope| {
                    [symbol, truncated(scope, law, made[0].law.family)]
                }));
            }
            StatementKind::SoftPrior(quantity, law) => {
                soft.extend(soft_prior(written, line, quantity, law))
            }
            _ => {}
        }
    }
    [pooled, soft]
}

fn is_linked(written: &Written, expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Name(name) => written.symbols.get(name).is_some(),
        ExprKind::Member(_) => true,
        _ => expr.operands().into_iter().any(|operand| is_linked(written, operand)),
    }
}

fn soft_prior(written: &Written, line: &Line, quantity: &Expr, law: &Law) -> Option<Equation> {
    let made = written.model.soft_priors.iter().find(|soft| line.holds(&soft.place))?;
    let mut scope = Scope::new(written);
    [quantity].into_iter().chain(law.expressions()).for_each(|part| scope.enter_free(part));
    Some(equation(scope.tex(quantity), truncated(&scope, law, made.law.family), None))
}

/// How each knot of each drift follows from those before it.
pub(super) fn drifts(written: &Written) -> Vec<Equation> {
    let standing = written.standing(|kind| match kind {
        StatementKind::Drift { declared, process, .. } => Some((&declared.name, process)),
        _ => None,
    });
    let mut equations = Vec::new();
    for (name, process, members) in standing {
        let mut scope = Scope::new(written);
        let (symbol, _) = scope.enter(name, Lettering::Indices);
        let steps = steps(&scope, &symbol, process).into_iter().flatten();
        equations.extend(steps.filter_map(|sides| about(written, name, &members, |_, _| sides)));
    }
    equations
}

fn steps(scope: &Scope, symbol: &str, process: &Call) -> Option<Vec<[String; 2]>> {
    let value = |name| argument(process, name).map(|value| scope.formula(value));
    let sd = value("sd")?;
    let every = value("every")?;
    let interval = every.at_least(Rank::Product);
    let unless_one = |factor: Formula| Some(factor).filter(|_| every.tex != "1");
    let times = |factors: [Option<Formula>; 3]| {
        Formula::product(&Vec::from_iter(factors.into_iter().flatten())).tex
    };
    let draw = |location: String, scale: String| match value("df") {
        Some(df) => format!(r"\sim {}", applied("StudentT", &[df.tex, location, scale])),
        None => format!(r"\sim {}", applied("Normal", &[location, scale])),
    };
    let kind = process.function.text.as_str();
    let knot =
        if kind == "spline" { format!(r"\widetilde{{{symbol}}}") } else { symbol.to_owned() };
    let next = format!("{knot}(t+{interval})");
    let Some(half_life) = value("half_life") else {
        let root = unless_one(Formula::atom(format!(r"\sqrt{{{}}}", every.tex)));
        return Some(vec![[next, draw(format!("{knot}(t)"), times([Some(sd), root, None]))]]);
    };
    let power = format!("-{interval}/{}", half_life.at_least(Rank::Atom));
    let renewed = Some(Formula::atom(format!(r"\sqrt{{1 - 4^{{{power}}}}}")));
    if kind != "trend" {
        return Some(vec![[
            next,
            draw(format!(r"2^{{{power}}} \, {knot}(t)"), times([Some(sd), renewed, None])),
        ]]);
    }
    let scale = |renewed| times([unless_one(every.clone()), Some(sd.clone()), renewed]);
    let carried = format!(r"{knot}(t) + 2^{{{power}}} \, ({knot}(t) - {knot}(t-{interval}))");
    Some(vec![
        [format!("{knot}({START}+{interval})"), draw("0".to_owned(), scale(None))],
        [next, draw(carried, scale(renewed))],
    ])
}

/// An output's symbol, with a hat if it shares its name with something else.
pub(super) fn as_output(written: &Written, name: &str, symbol: String) -> String {
    let is_output = |kind: &StatementKind| matches!(kind, StatementKind::Output { .. });
    let kinds = Vec::from_iter(written.declarations(name).map(|(kind, _)| is_output(kind)));
    if kinds.contains(&true) && kinds.contains(&false) {
        format!(r"\widehat{{{symbol}}}")
    } else {
        symbol
    }
}

/// The symbol of an output's trials.
pub(super) fn trials(symbol: &str) -> String {
    format!(r"{symbol}^{{\text{{trials}}}}")
}

pub(super) fn has_trials(family: &Family) -> bool {
    family.support == Support::Successes
}

/// The distribution of the data that are fitted, or else of those that are only compared.
pub(super) fn measurements(written: &Written, are_fitted: bool) -> Vec<Equation> {
    let model = written.model;
    let of_line = |line: &Line| {
        let StatementKind::Measure { output, distribution: call, .. } = &line.statement.kind else {
            return None;
        };
        let is_own = |made: &&Measurement| made.fitted == are_fitted && line.holds(&made.place);
        let made = Vec::from_iter(model.measurements.iter().filter(is_own));
        let members = made.iter().map(|made| written.levels(&model.outputs[made.output].name));
        about(written, output, &Vec::from_iter(members), |symbol, scope| {
            let family = made[0].family;
            let centre = as_output(written, &output.text, symbol.clone());
            let mut all = vec![centre];
            all.extend(has_trials(family).then(|| trials(&symbol)));
            all.extend(arguments(scope, call, family.arguments));
            let left = format!(r"{symbol}^{{\text{{obs}}}}");
            [left, format!(r"\sim {}", applied(&distribution(family.name), &all))]
        })
    };
    written.lines.iter().filter_map(of_line).collect()
}

/// What the arguments of the measurements' distributions are.
pub(super) fn measurement_arguments(written: &Written) -> Prose {
    let families = written.model.measurements.iter().map(|made| (made.family.name, made.family));
    let sentence = |(name, family): (_, &Family)| {
        prose![distribution(name), " takes ", family.parameterisation, "."]
    };
    Prose::join(BTreeMap::from_iter(families).into_iter().map(sentence), " ")
}
