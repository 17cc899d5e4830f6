//! The variance that chance in the flows gives to weighted sums of the expected data.
//!
//! One move along a flow takes 1 from its source and adds 1 to its target, and the number of moves
//! in a short time has a variance equal to its mean. So a sum's variance is the integral over time
//! of each flow's rate, times the square of what one move then does to the sum. That effect is the
//! gradient by an impulse of size 0, which the solver finds as it would for any dose.

use calibrant_core::numeric::add_scaled;
use calibrant_model::{Binary, Event, Model, Op, Parameter, Rule, Symbol, Timing};
use calibrant_solve::{Probe, Simulator, Tolerance};
use calibrant_study::posterior::Likelihood;

const QUADRATURE_POINTS: usize = 24;
/// Its multiples spread the times within their intervals, so that they don't keep step with the rows.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// How busy the flows are, from the model's start to the end of the data.
pub(super) struct Traffic {
    pub span: f64,
    /// The expected number.
    pub moves: f64,
    /// The least of the compartments' mean times in them.
    pub shortest_stay: f64,
}

/// One variance for each list of `weights`, which are of the likelihood's probes.
pub(super) fn variances(
    likelihood: &Likelihood,
    x: &[f64],
    weights: &[Vec<f64>],
) -> Option<(Vec<f64>, Traffic)> {
    let study = likelihood.study;
    let model = study.model();
    let rows = likelihood.terms.iter().map(|term| &study.observations()[term.observation]);
    let mut probes: Vec<Probe> = rows.flat_map(|seen| seen.probes()).collect();
    let start = model.clock.start;
    let span = probes.iter().map(|probe| probe.end(model)).fold(start, f64::max) - start;
    let nodes = quadrature(model, span);

    let (mut perturbed, varied) = with_impulses(model);
    let (first_rate, stocks) = (probes.len(), model.compartments.len());
    let contents = (0..stocks).map(|index| perturbed.graph.symbol(Symbol::State(index)));
    let read: Vec<_> = model.flows.iter().map(|flow| flow.rate).chain(contents).collect();
    let read = perturbed.graph.zeroed(&read, Symbol::is_move);
    for &(time, _) in &nodes {
        probes.extend(read.iter().map(|&node| Probe { node, time, period: 1.0 }));
    }
    let simulator =
        Simulator::compile(&perturbed, study.inputs(), &varied, &probes, Tolerance::DEFAULT, true);
    let simulator = simulator.ok()?;
    let mut worker = simulator.worker();

    let changes = changes(model);
    let mut variances = vec![0.0; weights.len()];
    let mut moves = 0.0;
    let mut leavers = vec![0.0; stocks];
    let mut occupancy = vec![0.0; stocks];
    let mut padded = vec![0.0; probes.len()];
    let mut gradient = vec![0.0; varied.len()];
    for (number, &(time, width)) in nodes.iter().enumerate() {
        // In discrete time, a step's moves show at its end.
        let point = [x, &[time + f64::from(model.discrete)], &vec![0.0; stocks]].concat();
        let values = &worker.values(&point).ok()?[first_rate + number * read.len()..];
        let (rates, contents) = values[..read.len()].split_at(model.flows.len());
        let mut intensities = Vec::new();
        for (flow, rate) in model.flows.iter().zip(rates) {
            let mean = width * rate.abs();
            moves += mean;
            flow.from.into_iter().for_each(|from| leavers[from] += mean);
            // There each individual leaves or stays, so the number is binomial.
            let source = flow.from.filter(|_| model.discrete);
            intensities
                .push(mean * source.map_or(1.0, |from| (1.0 - rate / contents[from]).max(0.0)));
        }
        add_scaled(&mut occupancy, width, contents);
        for (variance, weights) in variances.iter_mut().zip(weights) {
            padded[..first_rate].copy_from_slice(weights);
            worker.pull_back(&padded, &mut gradient).ok()?;
            let effects = &gradient[x.len() + 1..];
            for (change, intensity) in changes.iter().zip(&intensities) {
                let effect: f64 = change.iter().map(|&(stock, by)| by * effects[stock]).sum();
                *variance += intensity * effect * effect;
            }
        }
    }
    let stays = occupancy.iter().zip(leavers).map(|(occupancy, leavers)| occupancy / leavers);
    let shortest_stay = stays.filter(|&stay| stay > 0.0).fold(f64::INFINITY, f64::min);
    Some((variances, Traffic { span, moves, shortest_stay }))
}

/// Times and their weights. They crowd near the start, where few individuals decide an outbreak.
fn quadrature(model: &Model, span: f64) -> Vec<(f64, f64)> {
    let edge = |number: usize| span * (number as f64 / QUADRATURE_POINTS as f64).powi(2);
    let node = |number: usize| {
        let width = edge(number + 1) - edge(number);
        let since = edge(number) + width * (0.5 + number as f64 * GOLDEN_RATIO).fract();
        (model.clock.start + if model.discrete { since.floor() } else { since }, width)
    };
    (0..QUADRATURE_POINTS).map(node).collect()
}

/// The model with an impulse to every compartment, and what to vary: the unknowns, the impulses' time, and
/// their sizes.
fn with_impulses(model: &Model) -> (Model, Vec<usize>) {
    let mut perturbed = model.clone();
    let mut varied = model.unknowns();
    let place = &model.flows[0].place;
    let mut parameter = |perturbed: &mut Model| {
        let index = perturbed.parameters.len();
        let (name, place) = (format!("impulse {index}"), place.clone());
        perturbed.parameters.push(Parameter {
            name,
            label: None,
            value: None,
            nominal: None,
            place,
        });
        varied.push(index);
        perturbed.graph.symbol(Symbol::Parameter(index))
    };
    let time = parameter(&mut perturbed);
    let never = perturbed.graph.constant(f64::INFINITY);
    let timing = Timing::At([time, never, never]);
    let statement = model.events.len();
    for stock in 0..model.compartments.len() {
        let amount = parameter(&mut perturbed);
        let rule = Rule { timing, from: None, to: Some(stock), sets: false, amount, statement };
        perturbed.events.push(Event { rule, place: place.clone() });
    }
    (perturbed, varied)
}

/// For each flow, the compartments that one move changes, and by how much. They include the stage
/// of a `delay` that it fills or empties.
fn changes(model: &Model) -> Vec<Vec<(usize, f64)>> {
    let mut stages = Vec::new();
    for (index, stage) in model.compartments.iter().enumerate().filter(|(_, stock)| stock.hidden) {
        if let Op::Binary(Binary::Subtract, gain, loss) = model.graph.op(stage.derivative) {
            stages.extend([(gain, (index, 1.0)), (loss, (index, -1.0))]);
        }
    }
    let of_flow = model.flows.iter().map(|flow| {
        let ends = [flow.from.map(|from| (from, -1.0)), flow.to.map(|to| (to, 1.0))];
        let own = stages.iter().filter(|(rate, _)| *rate == flow.rate);
        ends.into_iter().flatten().chain(own.map(|&(_, change)| change)).collect()
    });
    of_flow.collect()
}
