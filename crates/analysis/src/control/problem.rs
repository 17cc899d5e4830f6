//! A control problem, read and checked against its model.

use calibrant_core::numeric::rounded;
use calibrant_core::{Code, Error, Result, Source, Span};
use calibrant_model::Model;
use calibrant_model::Place;
use calibrant_model::lang::{
    Expr, ExprKind, Name, Operator, ProblemStatement, StatementKind, comment_out, parse_problem,
    with_values,
};
use calibrant_study::study::Study;

use super::economics::Economics;

/// Controls times intervals. The optimiser's linear algebra is dense.
const MOST_VALUES: usize = 400;
const USUAL_INTERVALS: f64 = 20.0;

/// The file as written.
pub struct Problem {
    pub(super) source: Source,
    statements: Vec<(ProblemStatement, Span)>,
    /// New values for its own parameters.
    overrides: Vec<(String, f64)>,
    /// What to maximise, in place of any objective in the file.
    pub economics: Option<Economics>,
}

#[derive(Clone, Copy)]
pub(super) enum Objective<'a> {
    Written(&'a Expr),
    Valued(&'a Economics),
}

/// The problem with its names and numbers resolved.
pub(super) struct Plan<'a> {
    pub source: &'a Source,
    /// The lines of the file that are a scenario, each where it was written.
    pub scenario: String,
    /// The study with those lines and no control: doing nothing.
    pub idle: Study,
    /// Where each interval starts, and where the last ends.
    pub knots: Vec<f64>,
    pub controls: Vec<Control>,
    pub maximise: bool,
    pub objective: Objective<'a>,
    /// Each inequality as (larger, smaller, at the end only).
    pub requirements: Vec<(&'a Expr, &'a Expr, bool)>,
}

pub(super) struct Control {
    pub name: String,
    pub label: Option<String>,
    pub bounds: (f64, f64),
    pub span: Span,
    /// When the problem's own lines change it, in order.
    other_changes: Vec<f64>,
}

impl Problem {
    pub fn parse(source: Source) -> Result<Self> {
        let statements = parse_problem(&source)?;
        Ok(Self { statements, source, overrides: Vec::new(), economics: None })
    }

    pub fn has_objective(&self) -> bool {
        self.statements
            .iter()
            .any(|(statement, _)| matches!(statement, ProblemStatement::Objective { .. }))
    }

    pub fn declares(&self, name: &str) -> bool {
        self.statements.iter().any(|(statement, _)| declares(statement, name))
    }

    /// Gives one of the problem's own parameters a value. False if it has none of that name.
    pub fn set(&mut self, name: &str, value: f64) -> bool {
        let is_own = self.declares(name);
        if is_own {
            self.overrides.retain(|(other, _)| other != name);
            self.overrides.push((name.to_owned(), value));
        }
        is_own
    }

    /// The comment that opens the file, where its author says what it is for and what it assumes.
    pub(super) fn about(&self) -> Option<String> {
        let lines = self.source.text().lines().map_while(|line| line.strip_prefix('#'));
        let words: Vec<&str> = lines.flat_map(str::split_whitespace).take(200).collect();
        (!words.is_empty()).then(|| words.join(" "))
    }

    fn error(&self, message: impl Into<String>, span: Span) -> Error {
        Code::InvalidPlan.bad_input(message).at(&self.source, span)
    }

    fn lacks(&self, what: &str, example: &str) -> Error {
        Code::InvalidPlan
            .bad_input(format!("{} has no {what}", self.source.name()))
            .with_help(format!("add a line such as `{example}`"))
    }

    /// Turning the other statements into comments keeps the line numbers that errors show.
    fn scenario_text(&self) -> Result<String> {
        let mut text = self.source.text().to_owned();
        for (statement, span) in self.statements.iter().rev() {
            if !matches!(statement, ProblemStatement::Scenario(_)) {
                comment_out(&mut text, *span);
            }
        }
        let kept = format!("{}\n", text.trim_end());
        let (scenario, _) = with_values(&Source::new(self.source.name(), &kept), &self.overrides)?;
        Ok(scenario.text().to_owned())
    }

    pub(super) fn resolve(&self, study: &Study) -> Result<Plan<'_>> {
        let scenario = self.scenario_text()?;
        let study = study.rebuilt(Some(&Source::new(self.source.name(), &scenario)))?;
        let mut model = study.model().clone();
        let (mut knots, mut objective) = (None, None);
        let (mut controls, mut requirements) = (Vec::<Control>::new(), Vec::new());
        for (statement, span) in &self.statements {
            match statement {
                ProblemStatement::Plan { from, to, every } => {
                    if knots.replace(self.knots(&mut model, from, to, every.as_ref())?).is_some() {
                        return Err(self
                            .error("`plan` is given twice", *span)
                            .with_code(Code::GivenTwice));
                    }
                }
                ProblemStatement::Control { name, low, high } => {
                    for name in model.members(&self.source, name)? {
                        if controls.iter().any(|other| other.name == name.text) {
                            let message = format!("`{}` is controlled twice", name.text);
                            return Err(self.error(message, name.span).with_code(Code::GivenTwice));
                        }
                        controls.push(self.control(&mut model, &name, low, high)?);
                    }
                }
                ProblemStatement::Objective { maximise, value } => {
                    self.refuse_during(value)?;
                    if objective.replace((*maximise, Objective::Written(value))).is_some() {
                        let help = "add the aims together, each with a weight";
                        return Err(self
                            .error("there are two objectives", *span)
                            .with_code(Code::GivenTwice)
                            .with_help(help));
                    }
                }
                ProblemStatement::Require { condition, at_end } => {
                    self.refuse_during(condition)?;
                    let sides = self.inequalities(condition)?.into_iter();
                    requirements.extend(sides.map(|(larger, smaller)| (larger, smaller, *at_end)));
                }
                ProblemStatement::Scenario(StatementKind::Let(_, value)) => {
                    self.refuse_during(value)?;
                }
                ProblemStatement::Scenario(_) => {}
            }
        }
        let knots = knots.ok_or_else(|| self.lacks("span of time", "plan from 2020 to 2030"))?;
        let valued = self.economics.as_ref().map(|economics| (true, Objective::Valued(economics)));
        let (maximise, objective) = valued.or(objective).ok_or_else(|| {
            Code::InvalidPlan
                .bad_input(format!("{} has no objective", self.source.name()))
                .with_help(say!(
                    "add a line such as `minimise total(I + 0.5 * u^2)`, or name a ⟨benefit⟩"
                ))
        })?;
        let Some(last) = controls.last() else {
            return Err(self.lacks("control", "control u in [0, 1]"));
        };
        if controls.len() * (knots.len() - 1) > MOST_VALUES {
            return Err(self.too_many((controls.len() * (knots.len() - 1)) as f64, last.span));
        }
        let (source, idle) = (&self.source, study.with_model(model));
        Ok(Plan { source, scenario, idle, knots, controls, maximise, objective, requirements })
    }

    fn too_many(&self, count: f64, span: Span) -> Error {
        let count = if count < 1e9 { count.to_string() } else { format!("{count:.0e}") };
        self.error(format!("{count} values to choose are over the limit of {MOST_VALUES}"), span)
            .with_code(Code::OverLimit)
            .with_help("use longer intervals, with a larger `every`")
    }

    fn number(&self, model: &mut Model, expr: &Expr, what: &str) -> Result<f64> {
        let node = model.add_expression(&self.source, expr)?;
        model.number(node).filter(|number| number.is_finite()).ok_or_else(|| {
            self.error(format!("{what} must be a fixed, finite number"), expr.span).with_help(
                "to scale an unknown rate, control a factor: `parameter u = 0`, `control u in [0, 1]`, `from 2020 set rate = (1 + u) * rate`",
            )
        })
    }

    fn knots(
        &self,
        model: &mut Model,
        from: &Expr,
        to: &Expr,
        every: Option<&Expr>,
    ) -> Result<Vec<f64>> {
        let (first, last) =
            (self.number(model, from, "a time")?, self.number(model, to, "a time")?);
        let (start, whole) = (model.clock.start, from.span.through(every.unwrap_or(to).span));
        if first < start {
            return Err(self.error(format!("the model starts later, at {start}"), from.span));
        }
        if last - first <= 1e-9 * first.abs() {
            return Err(self.error("a plan must end after it starts", to.span));
        }
        let length = match every {
            Some(every) => self.number(model, every, "an interval")?,
            None if model.discrete => ((last - first) / USUAL_INTERVALS).ceil(),
            None => (last - first) / USUAL_INTERVALS,
        };
        if length <= 0.0 {
            return Err(self.error("an interval must be longer than 0", whole));
        }
        let is_whole = |span: f64| (span - span.round()).abs() < 1e-9;
        if model.discrete && ![first - start, last - start, length].into_iter().all(is_whole) {
            let message =
                format!("the model moves in whole steps from {start}, and so must a plan");
            return Err(self.error(message, whole));
        }
        let count = ((last - first) / length - 1e-6).ceil().max(1.0);
        if count > MOST_VALUES as f64 {
            return Err(self.too_many(count, whole));
        }
        let later = (1..count as usize).map(|at| rounded(first + at as f64 * length, 14));
        Ok([first].into_iter().chain(later).chain([last]).collect())
    }

    fn control(&self, model: &mut Model, name: &Name, low: &Expr, high: &Expr) -> Result<Control> {
        let Name { text, span, .. } = name;
        let alone = Expr { kind: ExprKind::Name(text.clone()), span: *span };
        model.add_expression(&self.source, &alone).map_err(|error| match error.advice() {
            Some(_) => error,
            None => error.with_help(format!("declare a new control first: `parameter {text} = 0`")),
        })?;
        let is_result = model.quantities().iter().any(|quantity| quantity.name == text);
        let parameters = model.parameters.iter().map(|known| (Some(&known.name), &known.label));
        let inputs = model.inputs.iter().map(|input| (Some(&input.name), &input.label));
        let flows = model.flows.iter().map(|flow| (flow.name.as_ref(), &flow.label));
        let mut labels = parameters.chain(inputs).chain(flows);
        let label = labels.find_map(|(name, label)| (name == Some(text)).then(|| label.clone()));
        if (is_result && label.is_none()) || text == "t" {
            let message = format!("`{text}` is not a parameter, `let`, input or named flow");
            return Err(self.error(message, *span).with_code(Code::UnknownName));
        }
        let lower = self.number(model, low, "a bound")?;
        let upper = self.number(model, high, "a bound")?;
        if lower >= upper || !(upper - lower).is_finite() {
            let message = "the upper bound must be above the lower, by a finite amount";
            return Err(self.error(message, low.span.through(high.span)));
        }
        let mut other_changes = Vec::new();
        for change in model.changes.iter().filter(|change| change.target.as_ref() == Some(text)) {
            other_changes.push(model.number(change.from).ok_or_else(|| {
                change.place.error(format!("`{text}` is controlled, so this needs a fixed time"))
            })?);
        }
        other_changes.sort_by(f64::total_cmp);
        other_changes.dedup();
        let label = label.flatten();
        Ok(Control {
            name: text.clone(),
            label,
            bounds: (lower, upper),
            span: *span,
            other_changes,
        })
    }

    /// The larger and the smaller side of each comparison.
    fn inequalities<'a>(&self, condition: &'a Expr) -> Result<Vec<(&'a Expr, &'a Expr)>> {
        let refusal =
            || self.error("write one inequality, such as `total(u) <= 3`", condition.span);
        let ExprKind::Chain(first, rest) = &condition.kind else { return Err(refusal()) };
        let lefts = std::iter::once(&**first).chain(rest.iter().map(|(_, right)| right));
        (lefts.zip(rest))
            .map(|(left, (operator, right))| match operator {
                Operator::Less | Operator::LessOrEqual => Ok((right, left)),
                Operator::Greater | Operator::GreaterOrEqual => Ok((left, right)),
                _ => Err(refusal()),
            })
            .collect()
    }

    /// `during` adds a stock at the start of a period, where a plan reads stocks at its end.
    fn refuse_during(&self, expr: &Expr) -> Result<()> {
        match &expr.kind {
            ExprKind::Call(call) if call.function.text == "during" => Err(self
                .error("`during` counts over one row of a table, not over a plan", call.span)
                .with_help("use `total(…)` of the flows that enter, or name an output")),
            _ => expr.operands().into_iter().try_for_each(|operand| self.refuse_during(operand)),
        }
    }
}

fn declares(statement: &ProblemStatement, name: &str) -> bool {
    matches!(statement, ProblemStatement::Scenario(StatementKind::Parameter(declared, _)) if declared.name.text == name)
}

impl Plan<'_> {
    pub fn start(&self) -> f64 {
        self.knots[0]
    }

    pub fn end(&self) -> f64 {
        self.knots[self.intervals()]
    }

    /// What its file says there, on one line.
    pub fn text(&self, span: Span) -> String {
        Place { source: self.source.clone(), span }.text()
    }

    pub fn intervals(&self) -> usize {
        self.knots.len() - 1
    }

    /// The bounds of each value to choose: control by control, interval by interval.
    pub fn bounds(&self) -> Vec<(f64, f64)> {
        self.controls.iter().flat_map(|control| vec![control.bounds; self.intervals()]).collect()
    }

    /// The scenario that gives the controls these values, written in the order of `bounds`.
    pub fn scenario_with(&self, values: &[String]) -> String {
        let mut text = self.scenario.clone();
        for (control, values) in self.controls.iter().zip(values.chunks(self.intervals())) {
            text.push('\n');
            let name = self.idle.model().arrays.spelt(&control.name);
            let mut at = 0;
            for same in values.chunk_by(|a, b| a == b) {
                let (from, to) = (self.knots[at], self.knots[at + same.len()]);
                // The line that starts last prevails, so the control starts again with each other.
                let others = control.other_changes.iter().filter(|&&time| from < time && time < to);
                let times: Vec<f64> =
                    [from].into_iter().chain(others.copied()).chain([to]).collect();
                for (from, to) in times.iter().zip(&times[1..]) {
                    text += &format!("from {from} to {to} set {name} = {}\n", same[0]);
                }
                at += same.len();
            }
        }
        text
    }

    pub fn study_with(&self, scenario: &str) -> Result<Study> {
        self.idle.with_scenario(&Source::new(self.source.name(), scenario))
    }

    /// The study with a parameter for each value to choose, and those parameters.
    pub fn free_study(&self) -> Result<(Study, Vec<usize>)> {
        let names: Vec<String> =
            (0..self.bounds().len()).map(|index| format!("chosen__{index}")).collect();
        let declared: String = names.iter().map(|name| format!("parameter {name}\n")).collect();
        let study = self.study_with(&(self.scenario_with(&names) + &declared))?;
        let free = names.iter().filter_map(|name| study.model().parameter(name)).collect();
        Ok((study, free))
    }
}
