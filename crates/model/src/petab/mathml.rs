//! Reads SBML's MathML, with its function definitions written in.

use std::collections::HashMap;

use calibrant_core::Result;

use super::formula::{Formula, Term, is_identifier};
use super::functions::call;
use super::xml::Element;

/// The value that SBML gives it.
const AVOGADRO: f64 = 6.022_141_79e23;

/// Each function definition's arguments and body.
#[derive(Default)]
pub(super) struct Functions<'a>(HashMap<&'a str, (Vec<String>, Formula)>);

impl<'a> Functions<'a> {
    pub fn read(model: Element<'a>) -> Result<Self> {
        let mut functions = Self::default();
        let mut waiting: Vec<Element> = model
            .list("listOfFunctionDefinitions")
            .filter(|function| function.has_math())
            .collect();
        // One may use another that stands below it.
        while !waiting.is_empty() {
            let count = waiting.len();
            let mut fault = None;
            waiting.retain(|&definition| {
                functions.define(definition).map_err(|error| fault = Some(error)).is_err()
            });
            if let Some(fault) = fault.filter(|_| waiting.len() == count) {
                return Err(fault);
            }
        }
        Ok(functions)
    }

    fn define(&mut self, definition: Element<'a>) -> Result<()> {
        let math = definition.child("math").map(|math| math.child("semantics").unwrap_or(math));
        let lambda = math.and_then(|math| math.child("lambda"));
        let mut parts: Vec<Element> = lambda.into_iter().flat_map(Element::children).collect();
        let body = parts.pop().ok_or_else(|| definition.error("this function has no body"))?;
        let argument = |bvar: Element| name(bvar.child("ci").unwrap_or(bvar));
        let arguments = parts.into_iter().map(argument).collect::<Result<_>>()?;
        self.0.insert(definition.identifier("id")?, (arguments, self.formula(body)?));
        Ok(())
    }

    /// The formula in `parent`'s `math`.
    pub fn math(&self, parent: Element) -> Result<Formula> {
        let math = parent.child("math");
        self.formula(math.ok_or_else(|| parent.error(format!("`{}` has no `math`", parent.tag())))?)
    }

    fn formulas<'e>(&self, elements: impl Iterator<Item = Element<'e>>) -> Result<Vec<Formula>> {
        elements.map(|element| self.formula(element)).collect()
    }

    fn formula(&self, element: Element) -> Result<Formula> {
        let mut children = element.children();
        Ok(match element.tag() {
            "math" | "semantics" | "degree" | "logbase" => self
                .formula(children.next().ok_or_else(|| element.error("this formula is empty"))?)?,
            "apply" => self.application(element)?,
            "piecewise" => self.piecewise(element)?,
            _ => leaf(element)?,
        })
    }

    fn piecewise(&self, element: Element) -> Result<Formula> {
        let mut parts = Vec::new();
        for (tag, count) in [("piece", 2), ("otherwise", 1)] {
            for piece in element.children().filter(|child| child.tag() == tag) {
                if piece.children().count() != count {
                    return Err(piece.error(format!("`{tag}` needs {count} formulas")));
                }
                parts.extend(self.formulas(piece.children())?);
            }
        }
        call("piecewise", parts).map_err(|fault| element.error(fault))
    }

    fn application(&self, element: Element) -> Result<Formula> {
        let head = element.children().next().ok_or_else(|| element.error("`apply` is empty"))?;
        let is_value = matches!(head.tag(), "apply" | "piecewise" | "semantics" | "cn" | "csymbol");
        if is_value && element.children().count() == 1 {
            return self.formula(head);
        }
        let is_qualifier = |child: &Element| matches!(child.tag(), "degree" | "logbase");
        let mut arguments =
            self.formulas(element.children().skip(1).filter(|child| !is_qualifier(child)))?;
        let qualifier = self.formulas(element.children().filter(is_qualifier))?.pop();
        let formula = match (head.tag(), qualifier) {
            ("ci", _) => self.defined(&name(head)?, &arguments),
            ("csymbol", _) => return Err(head.unsupported(&format!("uses of `{}`", symbol(head)))),
            ("log", None) => call("log10", arguments),
            ("root", degree)
                if degree.as_ref().is_none_or(|degree| degree.number() == Some(2.0)) =>
            {
                call("sqrt", arguments)
            }
            (tag, qualifier) => {
                arguments.extend(qualifier);
                call(tag, arguments)
            }
        };
        formula.map_err(|fault| head.error(fault))
    }

    fn defined(&self, name: &str, values: &[Formula]) -> Result<Formula, String> {
        let (arguments, body) = self
            .0
            .get(name)
            .ok_or(format!("the function `{name}` is not defined, or uses itself"))?;
        if arguments.len() != values.len() {
            return Err(format!(
                "`{name}` takes {} arguments, not {}",
                arguments.len(),
                values.len()
            ));
        }
        let value = |name: &str| {
            Some(values[arguments.iter().position(|argument| argument == name)?].clone())
        };
        body.substitute(value).checked()
    }
}

fn leaf(element: Element) -> Result<Formula> {
    Ok(match (element.tag(), symbol(element)) {
        ("ci", _) => Term::Name(name(element)?).into(),
        ("cn", _) => {
            number(element).ok_or_else(|| element.error("this is not a decimal number"))?
        }
        ("csymbol", "time") => Term::Time.into(),
        ("csymbol", "avogadro") => AVOGADRO.into(),
        ("true", _) => 1.0.into(),
        ("false", _) => 0.0.into(),
        ("pi", _) => std::f64::consts::PI.into(),
        ("exponentiale", _) => std::f64::consts::E.into(),
        ("infinity", _) => f64::INFINITY.into(),
        ("notanumber", _) => f64::NAN.into(),
        (tag, _) => return Err(element.unsupported(&format!("formulas with `{tag}`"))),
    })
}

fn symbol(element: Element<'_>) -> &str {
    element.attribute("definitionURL").and_then(|url| url.rsplit('/').next()).unwrap_or_default()
}

fn texts(element: Element<'_>) -> Vec<&str> {
    let texts =
        element.node.children().filter(|node| node.is_text()).filter_map(|node| node.text());
    texts.map(str::trim).filter(|text| !text.is_empty()).collect()
}

fn name(element: Element) -> Result<String> {
    let name = texts(element).concat();
    if is_identifier(&name) { Ok(name) } else { Err(element.error("this is not an identifier")) }
}

fn number(element: Element) -> Option<Formula> {
    element.attribute("base").is_none_or(|base| base == "10").then_some(())?;
    let read = |text: &str| text.parse::<f64>().ok().map(Formula::from);
    match (element.attribute("type"), &texts(element)[..]) {
        (Some("e-notation"), [digits, power]) => {
            let (digits, own) = digits.split_once(['e', 'E']).unwrap_or((digits, "0"));
            read(&format!(
                "{digits}e{}",
                own.parse::<i32>().ok()?.checked_add(power.parse().ok()?)?
            ))
        }
        (Some("rational"), [above, below]) => Some(read(above)?.over(&read(below)?)),
        (_, [text]) => read(text),
        _ => None,
    }
}
