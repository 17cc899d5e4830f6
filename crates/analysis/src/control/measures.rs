//! The objective, its terms and the constraints' margins, compiled as functions of one solve.

use std::collections::{HashMap, HashSet};

use calibrant_core::numeric::add_scaled;
use calibrant_core::{Code, Result};
use calibrant_model::lang::{Expr, ExprKind, Operator};
use calibrant_model::{Binary, Graph, Model, Node, Op, Symbol, Unary, Uses};
use calibrant_solve::kernel::{Map, MapState, Seeds};
use calibrant_solve::{Probe, Simulator, SolveFailure, Tolerance, Worker, resolve};
use calibrant_study::predict::{Period, Sum, Sums};
use calibrant_study::study::Study;

use super::problem::{Objective, Plan};

const TOLERANCE: Tolerance = Tolerance { relative: 1e-9, most_steps: 1_000_000 };
/// An output is summed over at most this many periods.
const MOST_PERIODS: f64 = 20_000.0;

/// An inequality that a schedule must keep.
pub(super) struct Limit {
    pub text: String,
    origin: Origin,
    when: When,
}

#[derive(Clone, Copy)]
enum Origin {
    Model(usize),
    Problem(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum When {
    Once,
    /// It reads no compartment, so it changes only with the controls.
    EachInterval,
    /// While the controls act, and whether also at the end of the plan, when they no longer do.
    Throughout {
        at_end: bool,
    },
}

impl Limit {
    /// The model's own constraints hold in every draw; the problem's hold on average.
    pub fn is_for_every_draw(&self) -> bool {
        matches!(self.origin, Origin::Model(_))
    }

    fn margin(&self, plan: &Plan, model: &mut Model) -> Result<Node> {
        match self.origin {
            Origin::Model(index) => Ok(model.constraints[index].slack),
            Origin::Problem(index) => {
                let (larger, smaller, _) = plan.requirements[index];
                let larger = model.add_expression(plan.source, larger)?;
                let smaller = model.add_expression(plan.source, smaller)?;
                Ok(model.graph.sub(larger, smaller))
            }
        }
    }
}

/// The problem's constraints, and those of the model that the controls can break.
pub(super) fn limits(plan: &Plan, study: &Study, free: &[usize]) -> Result<Vec<Limit>> {
    let mut model = study.model().clone();
    let own = model.constraints.iter().enumerate();
    let mut candidates: Vec<_> =
        own.map(|(at, constraint)| (Origin::Model(at), constraint.place.text())).collect();
    for (at, (larger, smaller, at_end)) in plan.requirements.iter().enumerate() {
        let (first, last) = if larger.span.start < smaller.span.start {
            (larger, smaller)
        } else {
            (smaller, larger)
        };
        let text = plan.text(first.span.through(last.span));
        candidates.push((Origin::Problem(at), text + if *at_end { " at end" } else { "" }));
    }
    let (varied, mut limits) = ([&model.unknowns(), free].concat(), Vec::new());
    for (origin, text) in candidates {
        let mut limit = Limit { text, origin, when: When::Once };
        let (margin, mut graph) = (limit.margin(plan, &mut model)?, model.graph.clone());
        let margin = resolve(&model, &mut graph, study.inputs(), &varied, &[margin])?[0];
        let (uses, is_controlled) = (graph.uses(margin), !read(&graph, &[margin], free).is_empty());
        limit.when = match origin {
            Origin::Model(_) if !is_controlled => continue,
            Origin::Problem(at)
                if matches!(plan.requirements[at], (.., true)) || uses.any(Uses::PERIOD) =>
            {
                When::Once
            }
            _ if uses.any(Uses::STATE) => When::Throughout { at_end: !is_controlled },
            _ => When::EachInterval,
        };
        limits.push(limit);
    }
    Ok(limits)
}

/// The positions in `free` of the parameters that `roots` read.
fn read(graph: &Graph, roots: &[Node], free: &[usize]) -> Vec<usize> {
    let position = |symbol| free.iter().position(|&index| symbol == Symbol::Parameter(index));
    graph.symbols(roots).into_iter().filter_map(position).collect()
}

/// The benefit and the cost, if those are the aim. Their expressions are added to the study.
pub(super) fn sums(plan: &Plan, study: &mut Study) -> Result<Option<Sums>> {
    let Objective::Valued(economics) = plan.objective else { return Ok(None) };
    economics.valuation(plan.start(), plan.end()).sums(study).map(Some)
}

/// A control that no rate or benefit reads would give a schedule that looks like advice.
pub(super) fn check_controls_act(plan: &Plan, study: &Study, free: &[usize]) -> Result<()> {
    let mut study = study.clone();
    let benefit = sums(plan, &mut study)?.map(|sums| sums.benefit.node);
    let (model, mut graph) = (study.model(), study.model().graph.clone());
    let rates: Vec<Node> =
        model.derivatives().chain(model.event_expressions()).chain(benefit).collect();
    let varied = [&model.unknowns(), free].concat();
    let rates = resolve(model, &mut graph, study.inputs(), &varied, &rates)?;
    let acting = read(&graph, &rates, free);
    for (index, control) in plan.controls.iter().enumerate() {
        if acting.iter().all(|position| position / plan.intervals() != index) {
            let name = &control.name;
            return Err(Code::NoEffect
                .bad_input(format!("no flow or rate depends on `{name}`"))
                .at(plan.source, control.span)
                .with_help(format!(
                    "say what it does, as in `from {} set rate = (1 + {name}) * rate`",
                    plan.start()
                )));
        }
    }
    Ok(())
}

/// The terms that the objective adds or subtracts, each with its text and whether it is subtracted.
pub(super) fn terms<'a>(plan: &Plan<'a>) -> Vec<(String, &'a Expr, bool)> {
    let term = |expr: &'a Expr, negative| (plan.text(expr.span), expr, negative);
    let Objective::Written(objective) = plan.objective else { return Vec::new() };
    match &objective.kind {
        ExprKind::Chain(first, rest)
            if matches!(rest[0], (Operator::Add | Operator::Subtract, _)) =>
        {
            let rest = rest.iter().map(|(sign, expr)| term(expr, *sign == Operator::Subtract));
            [term(first, false)].into_iter().chain(rest).collect()
        }
        _ => Vec::new(),
    }
}

/// Rows: the objective, each of its terms or else the benefit and the cost, then each limit's margin at each of its times.
pub(super) struct Measures {
    pub simulator: Simulator,
    pub probes: Vec<Probe>,
    /// From the probes to the rows.
    combine: Map,
    /// The rows of each limit.
    pub margins: Vec<std::ops::Range<usize>>,
    pub rows: usize,
}

impl Measures {
    /// Solves take the unknowns and then `free`. Limits on compartments are read `checks` times in
    /// each interval.
    pub fn compile(
        plan: &Plan,
        study: &Study,
        free: &[usize],
        limits: &[Limit],
        checks: usize,
    ) -> Result<Self> {
        let mut study = study.clone();
        let sums = sums(plan, &mut study)?;
        let mut reader =
            Reader { plan, model: study.model().clone(), probes: Vec::new(), read: Vec::new() };
        let amounts = sums.iter().flat_map(|sums| [&sums.benefit].into_iter().chain(&sums.cost));
        let mut rows: Vec<Node> = amounts.map(|sum| reader.discounted(sum)).collect();
        let objective = match plan.objective {
            Objective::Written(objective) => {
                let objective = reader.model.add_expression(plan.source, objective)?;
                reader.over_plan(objective)?
            }
            Objective::Valued(economics) => {
                reader.weighted(rows.iter().copied().zip(economics.weights()))
            }
        };
        rows.insert(0, objective);
        for (_, expr, negative) in terms(plan) {
            let term = reader.model.add_expression(plan.source, expr)?;
            let term = reader.over_plan(term)?;
            rows.push(if negative { reader.model.graph.neg(term) } else { term });
        }
        let mut margins = Vec::new();
        for limit in limits {
            let (margin, first) = (limit.margin(plan, &mut reader.model)?, rows.len());
            match limit.when {
                When::Once => rows.push(reader.over_plan(margin)?),
                when => {
                    let times = check_times(plan, when, checks).into_iter();
                    rows.extend(times.map(|time| reader.probe(margin, time, 1.0)));
                }
            }
            margins.push(first..rows.len());
        }
        let Reader { mut model, probes, read, .. } = reader;
        let varied = [&model.unknowns(), free].concat();
        Ok(Self {
            simulator: Simulator::new(&model, study.inputs(), &varied, &probes, TOLERANCE)?,
            combine: Map::compile(&mut model.graph, &read, &rows, rows.len(), Seeds::MayBeUnused)?,
            probes,
            margins,
            rows: rows.len(),
        })
    }

    /// The rows, from the values of the simulator's probes.
    pub fn rows_of(&self, values: &[f64]) -> Result<Vec<f64>, Failure> {
        self.combined(values, &mut self.combine.state())
    }

    fn combined(&self, values: &[f64], state: &mut MapState) -> Result<Vec<f64>, Failure> {
        self.combine.apply(values, state);
        let is_defined = state.outputs.iter().all(|value| value.is_finite());
        is_defined.then(|| state.outputs.clone()).ok_or(Failure::Undefined)
    }

    pub fn worker(&self) -> MeasuresWorker<'_> {
        MeasuresWorker {
            measures: self,
            worker: self.simulator.worker(),
            state: self.combine.state(),
        }
    }
}

fn check_times(plan: &Plan, when: When, checks: usize) -> Vec<f64> {
    let When::Throughout { at_end } = when else { return plan.knots[..plan.intervals()].to_vec() };
    let discrete = plan.idle.model().discrete;
    let within = |ends: &[f64]| {
        let (start, length) = (ends[0], ends[1] - ends[0]);
        let count = if discrete { (length.round() as usize).min(25 * checks) } else { checks };
        let offsets = (0..count).map(move |at| length * at as f64 / count as f64);
        offsets.map(move |offset| start + if discrete { offset.round() } else { offset })
    };
    plan.knots.windows(2).flat_map(within).chain(at_end.then(|| plan.end())).collect()
}

/// Turns expressions about a whole plan into expressions of probes.
struct Reader<'a> {
    plan: &'a Plan<'a>,
    model: Model,
    probes: Vec<Probe>,
    /// A symbol for each probe's value.
    read: Vec<Node>,
}

impl Reader<'_> {
    fn probe(&mut self, node: Node, time: f64, period: f64) -> Node {
        self.probes.push(Probe { node, time, period });
        self.read.push(self.model.graph.fresh());
        self.read[self.read.len() - 1]
    }

    fn weighted(&mut self, terms: impl IntoIterator<Item = (Node, f64)>) -> Node {
        let graph = &mut self.model.graph;
        let product = |(node, weight)| graph.with_number(Binary::Multiply, node, weight);
        let products: Vec<Node> = terms.into_iter().map(product).collect();
        graph.sum(products)
    }

    fn discounted(&mut self, sum: &Sum) -> Node {
        let read = |&(period, factor): &(Period, f64)| {
            (self.probe(sum.node, period.time, period.length), factor)
        };
        let terms: Vec<(Node, f64)> = sum.periods.iter().map(read).collect();
        self.weighted(terms)
    }

    /// `total` and `average` span the plan, an output that spans a period is summed over the plan's
    /// periods, and all else is read at its end.
    fn over_plan(&mut self, root: Node) -> Result<Node> {
        let (start, end, graph) = (self.plan.start(), self.plan.end(), &self.model.graph);
        let is_period = |node| graph.op(node) == Op::Symbol(Symbol::Period);
        let is_integral = |node| matches!(graph.op(node), Op::Unary(Unary::Integral, _));
        let spans_plan = |node| match graph.op(node) {
            Op::Binary(Binary::Divide, total, period) => is_integral(total) && is_period(period),
            _ => is_integral(node) || is_period(node),
        };
        let outputs: HashSet<Node> = self.model.outputs.iter().map(|output| output.value).collect();
        let is_instant = |node| !graph.spans_period(node);
        let is_leaf = |node| is_instant(node) || spans_plan(node) || outputs.contains(&node);
        let leaves: Vec<(Node, bool, bool)> = (graph.reachable_until(&[root], is_leaf).into_iter())
            .filter(|&node| is_leaf(node) && graph.number(node).is_none())
            .map(|node| (node, is_instant(node), spans_plan(node)))
            .collect();
        let mut replacements = HashMap::new();
        for (leaf, is_instant, spans_plan) in leaves {
            let value = match (is_instant, spans_plan) {
                (true, _) => self.probe(leaf, end, 1.0),
                (_, true) => self.probe(leaf, start, end - start),
                _ => self.summed(leaf)?,
            };
            replacements.insert(leaf, value);
        }
        Ok(self.model.graph.substitute(&[root], &replacements)[0])
    }

    fn summed(&mut self, output: Node) -> Result<Node> {
        let (start, end) = (self.plan.start(), self.plan.end());
        let count = (end - start - 1e-9).ceil().max(1.0);
        if count > MOST_PERIODS {
            return Err(Code::OverLimit
                .bad_input(format!(
                    "an output cannot be summed over more than {MOST_PERIODS} periods"
                ))
                .with_help("write the objective with `total(…)`"));
        }
        let times = (0..count as usize).map(|index| start + index as f64);
        let parts: Vec<Node> =
            times.map(|time| self.probe(output, time, (end - time).min(1.0))).collect();
        Ok(self.model.graph.sum(parts))
    }
}

/// The memory to take the measures on one thread.
pub(super) struct MeasuresWorker<'a> {
    measures: &'a Measures,
    worker: Worker<'a>,
    state: MapState,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("{0}")]
    Solve(#[from] SolveFailure),
    #[error("the objective or a constraint is not a finite number")]
    Undefined,
}

impl MeasuresWorker<'_> {
    pub fn rows(&mut self, varied: &[f64]) -> Result<Vec<f64>, Failure> {
        self.measures.combined(self.worker.values(varied)?, &mut self.state)
    }

    /// The derivatives of the `wanted` rows, as last taken, by the last `free` of `count` values.
    pub fn gradients(
        &mut self,
        wanted: &[usize],
        count: usize,
        free: usize,
    ) -> Result<Vec<f64>, Failure> {
        const MOST_ADJOINTS: usize = 8;
        let (mut seeds, mut gradients) = (vec![0.0; self.measures.rows], Vec::new());
        let mut weights = vec![0.0; self.state.inputs.len()];
        let jacobian = (wanted.len() > MOST_ADJOINTS)
            .then(|| self.worker.last_jacobian().map(<[f64]>::to_vec))
            .transpose()?;
        for &row in wanted {
            let mut gradient = vec![0.0; count];
            seeds[row] = 1.0;
            self.measures.combine.pull_back(&self.state, &seeds, &mut weights);
            seeds[row] = 0.0;
            if let Some(jacobian) = &jacobian {
                let probes = jacobian.chunks(count).zip(&weights);
                for (slopes, &weight) in probes.filter(|(_, weight)| **weight != 0.0) {
                    add_scaled(&mut gradient, weight, slopes);
                }
            } else {
                self.worker.pull_back(&weights, &mut gradient)?;
            }
            gradients.extend_from_slice(&gradient[count - free..]);
        }
        Ok(gradients)
    }
}
