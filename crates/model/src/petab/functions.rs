//! The functions of MathML and of PEtab's formulas, in terms of the language's own.

use calibrant_core::Source;

use super::formula::{Formula, Term};
use crate::lang::{Expr, ExprKind, Operator, parse_expression};

const OWN: [&str; 8] = ["exp", "log", "sqrt", "abs", "sin", "cos", "tanh", "floor"];

/// Each in terms of its arguments `x` and `y`.
const DERIVED: [(&str, &str); 29] = [
    ("ln", "log(x)"),
    ("log", "log(x) / log(y)"),
    ("log10", "log(x) / log(10)"),
    ("log2", "log(x) / log(2)"),
    ("root", "x ^ (1 / y)"),
    ("pow", "x ^ y"),
    ("power", "x ^ y"),
    ("divide", "x / y"),
    ("minus", "x - y"),
    ("minus", "-x"),
    ("not", "not x"),
    ("ceiling", "-floor(-x)"),
    ("sign", "(x > 0) - (x < 0)"),
    ("quotient", "sign(x / y) * floor(abs(x / y))"),
    ("rem", "x - y * quotient(x, y)"),
    ("implies", "not x or y"),
    ("tan", "sin(x) / cos(x)"),
    ("cot", "cos(x) / sin(x)"),
    ("sec", "1 / cos(x)"),
    ("csc", "1 / sin(x)"),
    ("sinh", "tanh(x) * cosh(x)"),
    ("cosh", "(exp(x) + exp(-x)) / 2"),
    ("coth", "1 / tanh(x)"),
    ("sech", "1 / cosh(x)"),
    ("csch", "1 / sinh(x)"),
    ("arcsinh", "sign(x) * log(abs(x) + sqrt(x ^ 2 + 1))"),
    ("arccosh", "log(x + sqrt(x ^ 2 - 1))"),
    ("arctanh", "log((1 + x) / (1 - x)) / 2"),
    ("arccoth", "arctanh(1 / x)"),
];

/// Those that take any number of arguments.
const CHAINED: [(&str, &str); 4] = [("plus", "+"), ("times", "*"), ("and", "and"), ("or", "or")];
const COMPARISONS: [(&str, &str); 6] =
    [("lt", "<"), ("leq", "<="), ("gt", ">"), ("geq", ">="), ("eq", "=="), ("neq", "!=")];

pub(super) fn call(name: &str, arguments: Vec<Formula>) -> Result<Formula, String> {
    let count = arguments.len();
    let sign = |table: &[(&str, &'static str)]| {
        table.iter().find(|(word, _)| *word == name).map(|&(_, sign)| sign)
    };
    let is_derived = |(known, form): &&(&str, &str)| {
        *known == name && count == 1 + usize::from(form.contains('y'))
    };
    let formula = if let Some(own) = OWN.iter().find(|own| **own == name && count == 1) {
        Formula::apply(own, arguments)
    } else if let Some((_, form)) = DERIVED.iter().find(is_derived) {
        parse(form)?.substitute(|name| Some(arguments[usize::from(name == "y")].clone()))
    } else if let Some(sign) = sign(&CHAINED) {
        Formula::apply(sign, arguments)
    } else if let Some(sign) = sign(&COMPARISONS).filter(|_| count > 1) {
        let pairs = arguments.windows(2).map(|pair| Formula::apply(sign, pair));
        Formula::apply("and", pairs.collect::<Vec<_>>())
    } else {
        match name {
            "min" | "max" if count == 1 => arguments[0].clone(),
            "min" if count > 1 => Formula::apply("min", arguments),
            "max" if count > 1 => Formula::apply("max", arguments),
            "xor" => {
                let truth = |formula: &Formula| Formula::apply("!=", [formula.clone(), 0.0.into()]);
                let count = Formula::apply("+", arguments.iter().map(truth).collect::<Vec<_>>());
                Formula::apply("==", [Formula::apply("mod", [count, 2.0.into()]), 1.0.into()])
            }
            "piecewise" if count > 0 => piecewise(&arguments)?,
            _ => {
                return Err(format!(
                    "the function `{name}`, with {count} arguments, is not supported"
                ));
            }
        }
    };
    formula.checked()
}

/// Each value before its condition, and then any that holds otherwise.
fn piecewise(arguments: &[Formula]) -> Result<Formula, String> {
    let (pieces, rest) = arguments.as_chunks::<2>();
    let otherwise = rest.first().cloned().unwrap_or(f64::NAN.into());
    pieces.iter().rev().try_fold(otherwise, |later, [value, condition]| {
        Formula::apply("if", [condition.clone(), value.clone(), later]).checked()
    })
}

/// A formula as a PEtab table writes it.
pub(super) fn parse(text: &str) -> Result<Formula, String> {
    if let Some(number) = text.parse::<f64>().ok().filter(|number| number.is_finite()) {
        return Ok(number.into());
    }
    let mut spaced = String::new();
    let mut letters = text.chars().peekable();
    while let Some(letter) = letters.next() {
        match letter {
            '!' if letters.peek() != Some(&'=') => spaced += " not ",
            // Lest a difference be read as a date.
            '-' if spaced.ends_with(|last: char| last.is_ascii_digit()) => spaced += " - ",
            '#' => return Err(format!("`{text}` is not a formula")),
            _ => spaced.push(letter),
        }
    }
    let source = Source::new("", &spaced.replace("&&", " and ").replace("||", " or "));
    let expr = parse_expression(&source).map_err(|error| {
        let message = error.to_string();
        format!(
            "`{text}` is not a formula: {}",
            message.split_once(": ").map_or("", |(_, reason)| reason)
        )
    })?;
    convert(&expr)
}

fn convert(expr: &Expr) -> Result<Formula, String> {
    Ok(match &expr.kind {
        ExprKind::Number(number) => (*number).into(),
        ExprKind::Name(name) => Term::Name(name.clone()).into(),
        ExprKind::Negate(inner) => Formula::apply("-", [convert(inner)?]),
        ExprKind::Not(inner) => Formula::apply("not", [convert(inner)?]),
        ExprKind::Chain(first, rest) => {
            rest.iter().try_fold(convert(first)?, |left, (operator, right)| {
                Formula::apply(sign(*operator), [left, convert(right)?]).checked()
            })?
        }
        ExprKind::Call(written) if written.arguments.iter().all(|(label, _)| label.is_none()) => {
            let arguments = written.arguments.iter().map(|argument| convert(&argument.1));
            call(&written.function.text, arguments.collect::<Result<_, _>>()?)?
        }
        _ => return Err("this is not a formula of PEtab's".to_owned()),
    })
}

fn sign(operator: Operator) -> &'static str {
    ["+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or"][operator as usize]
}
