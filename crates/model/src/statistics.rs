//! Lowers the statistical statements: measurements, priors and constraints.

use calibrant_core::{Code, Result, Span};

use crate::declarations::{In, Layer, Meaning};
use crate::distributions::{FAMILIES, Support};
use crate::lang::{self, Expr, ExprKind, Operator};
use crate::lower::Lowering;
use crate::signatures::{PRIORS, match_call};
use crate::{Constraint, Law, Measurement, Output, PriorStatement, SoftPrior, Symbol};

impl<'a> Lowering<'a> {
    /// Adds the measurements that files of this `layer` hold.
    pub(crate) fn add_measurements(
        &mut self,
        layer: Layer,
        outputs: &mut Vec<Output>,
        measurements: &mut Vec<Measurement>,
    ) -> Result<()> {
        let declarations = self.declarations;
        let signatures: Vec<_> =
            FAMILIES.iter().map(|family| (family, family.name, family.arguments)).collect();
        for at in
            declarations.measurements.iter().filter(|at| declarations.layer(at.source) == layer)
        {
            let (name, fitted, call) = at.item;
            let text = name.text.as_str();
            let output = match (
                outputs.iter().position(|output| output.name == text),
                declarations.meanings.get(text),
            ) {
                (Some(output), _) => output,
                (None, Some(&Meaning::Compartment(index))) => {
                    let value = self.graph.symbol(Symbol::State(index));
                    let label = declarations.compartments[index].item.declared.label.clone();
                    outputs.push(Output {
                        other_labels: Vec::new(),
                        name: text.to_owned(),
                        label,
                        per: None,
                        value,
                    });
                    outputs.len() - 1
                }
                _ => {
                    return Err(at
                        .error(format!("`{text}` is not an output"), name.span)
                        .with_code(Code::UnknownName)
                        .with_help(format!("say what the data count: `output {text} = …`"))
                        .with_near_miss(text, outputs.iter().map(|output| output.name.as_str())));
                }
            };
            if measurements.iter().any(|other| other.output == output) {
                return Err(at
                    .error(format!("`{text}` is observed or checked twice"), name.span)
                    .with_code(Code::GivenTwice));
            }
            let (family, written) = match_call(at.source, call, &signatures, "measurement")?;
            let misfit = match (family.support, outputs[output].per) {
                (Support::Successes, None) => Some(("with", "probability per trials")),
                (Support::Shares, Some(_)) => Some(("without", "share")),
                _ => None,
            };
            if let Some((with, form)) = misfit {
                return Err(at
                    .error(format!("`{}` needs an output {with} `per`", family.name), call.span)
                    .with_help(format!("write `output {text} = {form}`")));
            }
            let arguments = written
                .into_iter()
                .map(|argument| self.root(at.with(argument)))
                .collect::<Result<_>>()?;
            measurements.push(Measurement {
                output,
                fitted,
                family,
                arguments,
                place: at.place(call.span),
            });
        }
        Ok(())
    }

    pub(crate) fn priors(&mut self) -> Result<Vec<PriorStatement>> {
        let mut priors = Vec::new();
        for at in &self.declarations.priors {
            let law = self.law(at.with(at.item.law), at.item.span)?;
            priors.push(PriorStatement { parameter: at.item.parameter, law, drift: None });
        }
        Ok(priors)
    }

    pub(crate) fn soft_priors(&mut self) -> Result<Vec<SoftPrior>> {
        let mut priors = Vec::new();
        for at in &self.declarations.soft_priors {
            let (written, law, span) = at.item;
            let quantity = self.steady(at.with(written), "a prior")?;
            let law = self.law(at.with(law), span)?;
            priors.push(SoftPrior { quantity, law, place: at.place(written.span) });
        }
        Ok(priors)
    }

    fn law(&mut self, at: In<'a, &'a lang::Law>, span: Span) -> Result<Law> {
        let (family, written) = match_call(at.source, &at.item.distribution, &PRIORS, "prior")?;
        let mut lower = |expr| self.steady(at.with(expr), "a prior");
        let arguments = written.into_iter().map(&mut lower).collect::<Result<_>>()?;
        let range = match &at.item.range {
            Some((low, high)) => Some([lower(low)?, lower(high)?]),
            None => None,
        };
        Ok(Law { family, arguments, range, place: at.place(span) })
    }

    pub(crate) fn constraints(
        &mut self,
        at: In<'a, &'a Expr>,
        constraints: &mut Vec<Constraint>,
    ) -> Result<()> {
        let not_an_inequality = || {
            at.error("a constraint must be an inequality, such as `a < b`", at.item.span)
                .with_help("to tie parameters together, define one by the others: `b = 1 - a`")
        };
        let ExprKind::Chain(first, rest) = &at.item.kind else { return Err(not_an_inequality()) };
        let mut left: &Expr = first;
        for (operator, right) in rest {
            let (larger, smaller, strict) = match operator {
                Operator::And => {
                    let mut parts =
                        std::iter::once(&**first).chain(rest.iter().map(|(_, part)| part));
                    return parts.try_for_each(|part| self.constraints(at.with(part), constraints));
                }
                Operator::Or => {
                    let holds = self.steady(at, "a constraint")?;
                    let slack = self.graph.shift(holds, -0.5);
                    constraints.push(Constraint {
                        slack,
                        strict: true,
                        place: at.place(at.item.span),
                    });
                    return Ok(());
                }
                Operator::Less => (right, left, true),
                Operator::LessOrEqual => (right, left, false),
                Operator::Greater => (left, right, true),
                Operator::GreaterOrEqual => (left, right, false),
                _ => return Err(not_an_inequality()),
            };
            let larger = self.steady(at.with(larger), "a constraint")?;
            let smaller = self.steady(at.with(smaller), "a constraint")?;
            let slack = self.graph.sub(larger, smaller);
            constraints.push(Constraint {
                slack,
                strict,
                place: at.place(left.span.through(right.span)),
            });
            left = right;
        }
        Ok(())
    }
}
