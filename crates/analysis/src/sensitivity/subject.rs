//! A study as the designs see it: parameters in, outputs at some times out.

use std::sync::atomic::{AtomicBool, Ordering};

use calibrant_core::random::stream;
use calibrant_core::{Code, Result, Rng, Source};
use calibrant_infer::Watcher;
use calibrant_model::{Model, Node};
use calibrant_solve::{Probe, Simulator, Tolerance, VANISHED_RATIO};
use calibrant_study::predict::{
    Period, UNSETTLED, at_draws, missing_input, period_of_expression, settle,
};
use calibrant_study::study::Study;
use rand::RngExt;

use super::Settings;
use super::constraints::Constraints;
use super::experiment::Experiment;
use super::ranges::{Chooser, Varied};

/// How far past its start a model without data is read.
const DEFAULT_SPAN: f64 = 10.0;
const POINTS_SOLVED_AGAIN: usize = 32;

/// One output at one time.
#[derive(Clone)]
pub(super) struct Target {
    pub name: String,
    pub label: Option<String>,
    pub time: f64,
    pub node: Node,
}

pub(super) struct Subject<'a> {
    pub varied: Vec<Varied>,
    pub targets: Vec<Target>,
    pub constraints: Constraints,
    pub notes: Vec<String>,
    pub was_stiff: AtomicBool,
    simulator: Simulator,
    watcher: &'a dyn Watcher,
}

impl<'a> Subject<'a> {
    pub fn new(study: &Study, settings: &Settings, watcher: &'a dyn Watcher) -> Result<Self> {
        let changed =
            settings.scenario.as_ref().map(|file| study.with_scenario(file)).transpose()?;
        let changed = changed.as_ref().unwrap_or(study);
        let centre = changed.prior().centre();
        let mut model = holding(changed.model(), &centre);
        let times = times(study, settings)?;
        let mut notes = study.held_inputs(model.clock.start, times[times.len() - 1]);
        let outputs = outputs(changed, settings, &mut notes, |source| model.expression(source))?;
        let nodes: Vec<Node> = outputs.iter().map(|output| output.node).collect();
        let chooser =
            Chooser { model: &model, prior: changed.prior(), outputs: &nodes, notes: &mut notes };
        let varied = chooser.choose(settings)?;

        let written = changed.with_model(model.clone());
        // Without data to give periods of the length that was asked for, one starts on the date.
        let has_periods = study.has_observations() || settings.period == 1.0;
        let mut targets = Vec::new();
        let mut probes = Vec::new();
        for &time in &times {
            for output in &outputs {
                let period = match has_periods && settings.dates.contains(&time) {
                    true => period_of_expression(&written, output.node, &output.name, time)?,
                    false => Period::new(study, time, settings.period),
                };
                targets.push(Target { time: period.time, ..output.clone() });
                probes.push(Probe { node: output.node, time: period.time, period: period.length });
            }
        }
        let parameters: Vec<usize> = varied.iter().map(|input| input.parameter).collect();
        let simulator =
            Simulator::new(&model, study.inputs(), &parameters, &probes, Tolerance::DEFAULT)?;
        let constraints = Constraints::new(
            &holding(&changed.model().before_changes(), &centre),
            &varied,
            settings.keep_constraints,
        )?;
        let mut subject = Self {
            varied,
            targets,
            constraints,
            notes,
            was_stiff: false.into(),
            simulator,
            watcher,
        };
        subject.check_solver(&probes, settings.seed)?;
        Ok(subject)
    }

    /// Tightens the solver as far as a few points call for, and notes the outputs that are noise.
    fn check_solver(&mut self, probes: &[Probe], seed: u64) -> Result<()> {
        let rng = &mut stream(seed, "solver check", 0);
        let draw = |_| {
            let mut point: Vec<f64> = self.varied.iter().map(|_| rng.random()).collect();
            self.place(&mut point, rng);
            point
        };
        let points: Vec<Vec<f64>> = (0..POINTS_SOLVED_AGAIN).map(draw).collect();
        let unsettled = settle(&mut self.simulator, probes, &points);
        let vanished =
            at_draws(&self.simulator, &points, self.watcher, |worker| worker.vanished_ratios())?;
        let vanished: Vec<usize> = vanished.into_iter().flatten().flatten().collect();
        for (probe, Target { name, time, .. }) in self.targets.iter().enumerate() {
            let flaws = [(&vanished, VANISHED_RATIO), (&unsettled, UNSETTLED)];
            let flaw = flaws.iter().find(|(probes, _)| probes.contains(&probe));
            self.notes.extend(flaw.map(|(_, flaw)| format!("at {time}, `{name}` {flaw}")));
        }
        Ok(())
    }
}

impl Experiment for Subject<'_> {
    fn inputs(&self) -> usize {
        self.varied.len()
    }

    fn outputs(&self) -> usize {
        self.targets.len()
    }

    fn place(&self, point: &mut [f64], rng: &mut Rng) {
        for (value, input) in point.iter_mut().zip(&self.varied) {
            *value = input.marginal.quantile(*value);
        }
        self.constraints.enforce(&self.varied, point, rng);
    }

    fn solver(&self) -> impl FnMut(&[f64], &mut [f64]) -> Result<(), String> {
        let mut worker = self.simulator.worker();
        move |values, outputs| {
            self.watcher.check().map_err(|error| error.to_string())?;
            outputs.copy_from_slice(worker.values(values).map_err(|cause| cause.to_string())?);
            if worker.was_stiff() {
                self.was_stiff.store(true, Ordering::Relaxed);
            }
            match outputs.iter().zip(&self.targets).find(|(value, _)| !value.is_finite()) {
                Some((value, Target { name, time, .. })) => {
                    Err(format!("`{name}` is {value} at time {time}"))
                }
                None => Ok(()),
            }
        }
    }

    fn describe(&self, values: &[f64]) -> String {
        let pairs = self.varied.iter().zip(values);
        let pairs = pairs.map(|(input, value)| format!("{} = {value:.5e}", input.name));
        pairs.collect::<Vec<_>>().join(", ")
    }
}

/// `model` with these values for whichever of its unknowns are not varied.
fn holding(model: &Model, values: &[f64]) -> Model {
    let mut model = model.clone();
    model.future_seed = None;
    for (index, &value) in model.unknowns().into_iter().zip(values) {
        model.parameters[index].value = Some(model.graph.constant(value));
    }
    model
}

/// At least one time, in order.
pub(super) fn times(study: &Study, settings: &Settings) -> Result<Vec<f64>> {
    let start = study.model().clock.start;
    let mut times = settings.times.clone();
    times.sort_by(f64::total_cmp);
    times.dedup();
    match times.first() {
        Some(first) if *first < start => {
            Err(Code::BadTime.bad_input(say!("⟨at={first}⟩ is before the model's start, {start}")))
        }
        Some(_) => Ok(times),
        None => {
            let last = study.last_time();
            Ok(vec![last.unwrap_or(start + DEFAULT_SPAN)])
        }
    }
}

/// At least one output, as yet at the model's start.
pub(super) fn outputs(
    study: &Study,
    settings: &Settings,
    notes: &mut Vec<String>,
    mut expression: impl FnMut(&Source) -> Result<Node>,
) -> Result<Vec<Target>> {
    let time = study.clock().start;
    let mut known = Vec::new();
    for quantity in study.model().quantities().into_iter().filter(|quantity| !quantity.is_drift) {
        let (name, label) = (quantity.name.to_owned(), quantity.label.map(str::to_owned));
        match missing_input(study, &quantity).filter(|_| settings.outputs.is_empty()) {
            Some(input) => notes.push(format!("`{name}` is left out, as `{input}` has no data")),
            None => known.push(Target { name, label, time, node: quantity.node }),
        }
    }
    if settings.outputs.is_empty() {
        if known.is_empty() {
            return Err(Code::NoData
                .bad_input("the model has no compartment or output that can be solved")
                .with_help(say!("name an expression with ⟨output⟩")));
        }
        return Ok(known);
    }
    let named = |text: &str| {
        let mut outputs = study.model().outputs.iter();
        let output = outputs.find(|output| output.other_labels.iter().any(|label| label == text));
        let name = output.map_or(text, |output| &output.name);
        known.iter().find(|known| known.name == name || known.label.as_deref() == Some(text))
    };
    let target = |text: &str| {
        if let Some(known) = named(text) {
            return Ok(known.clone());
        }
        let node = expression(&Source::new(say_static!("⟨output⟩"), text))?;
        Ok(Target { name: text.to_owned(), label: None, time, node })
    };
    // `A,H` is a list, but the commas of `max(A, H)`, of `S[a,b]` or of a label are not.
    let texts = settings.outputs.iter().flat_map(|text| {
        let mut depth = 0;
        let parts = text.split(|letter| {
            depth +=
                i32::from(matches!(letter, '(' | '[')) - i32::from(matches!(letter, ')' | ']'));
            letter == ',' && depth == 0
        });
        let parts: Vec<&str> = parts.collect();
        if named(text).is_some() { vec![text.as_str()] } else { parts }
    });
    texts.map(str::trim).map(target).collect()
}
