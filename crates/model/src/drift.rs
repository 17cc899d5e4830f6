//! Lowers drifts, and gives their knots priors.

use std::collections::HashMap;
use std::f64::consts::LN_2;

use calibrant_core::Result;

use crate::declarations::Setting;
use crate::functions::interpolate;
use crate::lower::Lowering;
use crate::signatures::{DRIFTS, match_call};
use crate::{
    Drift, Graph, Law, Model, Node, Parameter, PriorFamily, PriorStatement, Symbol, Unary, Uses,
};

impl Lowering<'_> {
    pub(crate) fn drifts(&mut self) -> Result<Vec<Drift>> {
        let mut drifts = Vec::new();
        for at in &self.declarations.drifts {
            let (declared, process, [first, end]) = at.item;
            self.name(at.with(&declared.name.text), declared.name.span)?;
            let (reverts, written) = match_call(at.source, process, &DRIFTS, "drift's")?;
            let mut nodes = Vec::new();
            for (position, &argument) in written.iter().enumerate() {
                let node = self.steady(at.with(argument), "a drift")?;
                // An `sd` of 0 switches the drift off.
                let is_valid =
                    |it: f64| it.is_finite() && (it > 0.0 || (it == 0.0 && position == 0));
                if self.known_number(node).is_some_and(|number| !is_valid(number)) {
                    return Err(at.error("this must be a number above 0", argument.span));
                }
                nodes.push(self.graph.zeroed(&[node], |it| matches!(it, Symbol::Change(_)))[0]);
            }
            let last = nodes.len() - 1;
            let every = self.known_number(nodes[last]).ok_or_else(|| {
                at.error("the interval between knots must be a fixed number", written[last].span)
            })?;
            let graph = &mut self.graph;
            let (carry, share) = if reverts {
                let decay = graph.constant(-LN_2 * every);
                let exponent = graph.div(decay, nodes[1]);
                let carry = graph.unary(Unary::Exp, exponent);
                let kept = graph.mul(carry, carry);
                let one = graph.constant(1.0);
                (carry, graph.sub(one, kept))
            } else {
                (graph.constant(1.0), graph.constant(every))
            };
            let root = graph.unary(Unary::Sqrt, share);
            let is_off = self.known_number(nodes[0]) == Some(0.0);
            let sd = if is_off { self.graph.constant(0.0) } else { nodes[0] };
            drifts.push(Drift {
                name: declared.name.text.clone(),
                label: declared.label.clone(),
                every,
                knots: (first..end).collect(),
                carry,
                step_sd: self.graph.mul(sd, root),
                place: at.place(process.span),
            });
        }
        Ok(drifts)
    }

    /// A prior for each knot that has been given no other prior or value.
    pub(crate) fn knot_priors(
        &mut self,
        drifts: &[Drift],
        parameters: &mut [Parameter],
    ) -> Vec<PriorStatement> {
        let mut priors = Vec::new();
        for (index, drift) in drifts.iter().enumerate() {
            let mut before = self.graph.constant(0.0);
            for &knot in &drift.knots {
                let mean = self.graph.mul(drift.carry, before);
                before = self.graph.symbol(Symbol::Parameter(knot));
                if !matches!(self.declarations.parameters[knot].1, Setting::Missing) {
                    continue;
                }
                if self.graph.number(drift.step_sd) == Some(0.0) {
                    parameters[knot].value = Some(self.graph.constant(0.0));
                    continue;
                }
                let law = Law {
                    family: PriorFamily::Normal,
                    arguments: vec![mean, drift.step_sd],
                    range: None,
                    place: drift.place.clone(),
                };
                priors.push(PriorStatement { parameter: knot, law, drift: Some(index) });
            }
        }
        priors
    }
}

impl Model {
    /// `roots` with each drift written as a function of time, which stays at its last knot.
    pub fn with_drifts_written_out(&self, graph: &mut Graph, roots: &[Node]) -> Vec<Node> {
        if !roots.iter().any(|&root| graph.uses(root).any(Uses::DRIFT)) {
            return roots.to_vec();
        }
        let time = graph.symbol(Symbol::Time);
        let mut paths = HashMap::new();
        for (index, drift) in self.drifts.iter().enumerate() {
            let mut points = vec![graph.constant(self.clock.start), graph.constant(0.0)];
            for (count, &knot) in (1..).zip(&drift.knots) {
                points.push(graph.constant(self.clock.start + f64::from(count) * drift.every));
                points.push(graph.symbol(Symbol::Parameter(knot)));
            }
            paths.insert(graph.symbol(Symbol::Drift(index)), interpolate(graph, time, &points));
        }
        graph.substitute(roots, &paths)
    }
}
