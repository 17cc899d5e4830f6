//! Drifts: unknown functions of time, whose knots have priors that tie each to those before.

use std::collections::HashMap;
use std::f64::consts::LN_2;

use calibrant_core::Result;

use crate::declarations::Setting;
use crate::functions::gone;
use crate::lower::Lowering;
use crate::signatures::{DRIFTS, DriftFamily, match_call};
use crate::{
    Drift, Graph, Law, Model, Node, Parameter, PriorFamily, PriorStatement, Symbol, Unary, Uses,
    Walk,
};

impl Walk {
    /// `half_life` is there if the family has one.
    fn new(
        graph: &mut Graph,
        family: DriftFamily,
        sd: Node,
        half_life: Option<Node>,
        every: f64,
    ) -> Self {
        let [zero, one] = [0.0, 1.0].map(|number| graph.constant(number));
        let (kept, share) = match half_life {
            Some(half_life) => {
                let decay = graph.constant(-LN_2 * every);
                let exponent = graph.div(decay, half_life);
                let kept = graph.unary(Unary::Exp, exponent);
                let square = graph.mul(kept, kept);
                (kept, graph.sub(one, square))
            }
            None => (one, graph.constant(every)),
        };
        let root = graph.unary(Unary::Sqrt, share);
        if family == DriftFamily::Trend {
            // The first slope has the spread that later ones keep.
            let first_sd = graph.scale(every, sd);
            let carry = [graph.add(one, kept), graph.neg(kept)];
            return Self { carry, first_sd, step_sd: graph.mul(first_sd, root), df: None };
        }
        let step_sd = graph.mul(sd, root);
        Self { carry: [kept, zero], first_sd: step_sd, step_sd, df: None }
    }

    pub fn nodes_mut(&mut self) -> impl Iterator<Item = &mut Node> {
        self.carry.iter_mut().chain([&mut self.first_sd, &mut self.step_sd]).chain(&mut self.df)
    }

    /// The location and the scale of the knot that follows `earlier`.
    pub fn next(&self, graph: &mut Graph, earlier: &[Node]) -> [Node; 2] {
        let mut location = graph.constant(0.0);
        for (&factor, &knot) in self.carry.iter().zip(earlier.iter().rev()) {
            location = graph.add_product(location, factor, knot);
        }
        [location, if earlier.is_empty() { self.first_sd } else { self.step_sd }]
    }

    /// A step of scale 1, made from standard normal values.
    pub fn standard_step(&self, graph: &mut Graph, normals: &[Node]) -> Node {
        let Some(df) = self.df else { return normals[0] };
        // Bailey's polar method (1994), which is exact and lets `df` be an unknown.
        let squares: Vec<Node> = normals.iter().map(|&normal| graph.mul(normal, normal)).collect();
        let radius = graph.sum(squares);
        let exponent = graph.div(radius, df);
        let grown = graph.exp_m1(exponent);
        let variance = graph.div(grown, exponent);
        let stretch = graph.unary(Unary::Sqrt, variance);
        graph.mul(normals[0], stretch)
    }

    /// How many normal values [`Walk::standard_step`] takes.
    pub fn normals_a_step(&self) -> usize {
        1 + usize::from(self.df.is_some())
    }
}

impl Drift {
    /// The numbers of intervals from the start at which its knots lie, if it is to span `intervals`.
    pub fn knots_to_span(&self, intervals: usize) -> std::ops::RangeInclusive<usize> {
        let beyond = self.degree / 2;
        1 - beyond..=intervals + beyond
    }

    /// The time through which its knots settle it.
    pub fn known_through(&self, start: f64) -> f64 {
        start + (self.knots.len() + 1).saturating_sub(self.degree) as f64 * self.every
    }

    /// The Bézier points of its pieces, given its knots. Each piece starts at the last one's end.
    pub fn points(&self, graph: &mut Graph, knots: &[Node]) -> Vec<Node> {
        let zero = graph.constant(0.0);
        let values = [&[zero], knots].concat();
        if self.degree == 1 {
            return values;
        }
        let [third, half] = [1.0 / 3.0, 0.5].map(|share| graph.constant(share));
        let mut points = Vec::new();
        for near in values.windows(3) {
            let before = graph.bezier(&[near[1], near[0]], third);
            let after = graph.bezier(&[near[1], near[2]], third);
            points.extend([before, graph.bezier(&[before, after], half), after]);
        }
        match points[..] {
            [_, at_start, ref later @ .., _] => {
                let from_zero = later.iter().map(|&point| graph.sub(point, at_start));
                std::iter::once(zero).chain(from_zero).collect()
            }
            _ => vec![zero],
        }
    }
}

impl Lowering<'_> {
    pub(crate) fn drifts(&mut self) -> Result<Vec<Drift>> {
        let mut drifts = Vec::new();
        for at in &self.declarations.drifts {
            let (declared, process, [first, end]) = at.item;
            self.name(at.with(&declared.name.text), declared.name.span)?;
            let mut names = process.arguments.iter().filter_map(|(name, _)| name.as_ref());
            let has_df = names.any(|name| name.text == "df");
            let signatures = DRIFTS.map(|(family, name, arguments)| {
                (family, name, &arguments[..arguments.len() - usize::from(!has_df)])
            });
            let (family, written) = match_call(at.source, process, &signatures, "drift's")?;
            let mut nodes = Vec::new();
            for (position, &argument) in written.iter().enumerate() {
                let node = self.steady(at.with(argument), "a drift")?;
                // An `sd` of 0 switches the drift off.
                let is_valid = |number: f64| {
                    number.is_finite() && (number > 0.0 || (number == 0.0 && position == 0))
                };
                if self.known_number(node).is_some_and(|number| !is_valid(number)) {
                    return Err(at.error("this must be a number above 0", argument.span));
                }
                let is_change = |symbol| matches!(symbol, Symbol::Change(_));
                nodes.push(self.graph.zeroed(&[node], is_change)[0]);
            }
            let df = nodes.pop_if(|_| has_df);
            let last = nodes.len() - 1;
            let every = self.known_number(nodes[last]).ok_or_else(|| {
                at.error("the interval between knots must be a fixed number", written[last].span)
            })?;
            let is_off = self.known_number(nodes[0]) == Some(0.0);
            let sd = if is_off { self.graph.constant(0.0) } else { nodes[0] };
            let half_life = nodes[1..last].first().copied();
            drifts.push(Drift {
                name: declared.name.text.clone(),
                label: declared.label.clone(),
                every,
                degree: if family == DriftFamily::Spline { 3 } else { 1 },
                knots: (first..end).collect(),
                walk: Walk { df, ..Walk::new(&mut self.graph, family, sd, half_life, every) },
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
        for (index, Drift { knots, walk, place, .. }) in drifts.iter().enumerate() {
            let mut earlier = Vec::new();
            for &knot in knots {
                let [location, scale] = walk.next(&mut self.graph, &earlier);
                earlier.push(self.graph.symbol(Symbol::Parameter(knot)));
                if !matches!(self.declarations.parameters[knot].setting, Setting::Missing) {
                    continue;
                }
                if self.graph.number(scale) == Some(0.0) {
                    parameters[knot].value = Some(self.graph.constant(0.0));
                    continue;
                }
                let law = Law {
                    family: walk.df.map_or(PriorFamily::Normal, |_| PriorFamily::StudentT),
                    arguments: walk.df.into_iter().chain([location, scale]).collect(),
                    range: None,
                    place: place.clone(),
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
            let knots = drift.knots.iter().map(|&knot| graph.symbol(Symbol::Parameter(knot)));
            let knots: Vec<Node> = knots.collect();
            let points = drift.points(graph, &knots);
            let mut path = graph.constant(0.0);
            for (passed, piece) in (0..).zip(points.windows(drift.degree + 1).step_by(drift.degree))
            {
                let [from, to] = [passed, passed + 1]
                    .map(|count| graph.constant(self.clock.start + f64::from(count) * drift.every));
                let distance = gone(graph, time, from, to);
                let length = graph.sub(to, from);
                let share = graph.div(distance, length);
                let reached = graph.bezier(piece, share);
                let rise = graph.sub(reached, piece[0]);
                path = graph.add(path, rise);
            }
            paths.insert(graph.symbol(Symbol::Drift(index)), path);
        }
        graph.substitute(roots, &paths)
    }
}
