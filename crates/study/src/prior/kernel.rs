//! A prior's log density as an expression, and the constant that such an expression leaves out.

use std::f64::consts::{LN_2, PI};

use calibrant_core::special::{LOG_ROOT_TWO_PI, MOST_PLAIN_SHAPE, log_peak, student_log_constant};
use calibrant_model::{Binary, Graph, Node, PriorFamily, Unary};
use statrs::function::beta::ln_beta;
use statrs::function::gamma::ln_gamma;

use super::Marginal;
use super::conditional::Conditional;

/// Under this spread of a logarithm, the rounding of two logs shows in their difference.
const LEAST_PLAIN_SPREAD: f64 = 1e-4;

/// How a density is written. Its kernel and its constant must agree on that.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// As textbooks have it.
    Plain,
    /// As the fall from its peak, in which nothing large cancels, whatever the shapes.
    FromPeak,
    /// As the fall from the nearest point of a range, however far outside that the location lies.
    FromNearest,
    /// As a flat density on what its range leaves of its support.
    OverRange,
}

impl Form {
    pub fn of(law: &Conditional, graph: &mut Graph) -> Self {
        let is_cut_variably = law.numbers(graph).is_none() && law.is_cut(graph);
        let is_plain =
            |&node: &Node| graph.number(node).is_some_and(|shape| shape <= MOST_PLAIN_SHAPE);
        match law.family {
            PriorFamily::Gamma | PriorFamily::StudentT if !is_plain(&law.nodes[2]) => {
                Self::FromPeak
            }
            PriorFamily::Beta if !law.nodes[2..].iter().all(is_plain) => Self::FromPeak,
            PriorFamily::Normal | PriorFamily::Laplace if is_cut_variably => Self::FromNearest,
            PriorFamily::Uniform | PriorFamily::LogUniform if is_cut_variably => Self::OverRange,
            _ => Self::Plain,
        }
    }

    /// The log of the gamma functions in a density, and its slopes by the first two arguments. Those
    /// of the plain form are never needed, since its shapes are fixed.
    pub fn log_constant(self, family: PriorFamily, arguments: &[f64]) -> (f64, [f64; 2]) {
        let of_one = |[log, slope]: [f64; 2]| (log, [slope, 0.0]);
        match (family, self, arguments) {
            (PriorFamily::Gamma, Self::Plain, &[shape, _]) => (-ln_gamma(shape), [0.0; 2]),
            (PriorFamily::Gamma, _, &[shape, _]) => of_one(log_peak(shape)),
            (PriorFamily::Beta, Self::Plain, &[a, b]) => (-ln_beta(a, b), [0.0; 2]),
            (PriorFamily::Beta, _, &[a, b]) => {
                let [[of_a, by_a], [of_b, by_b], [of_sum, by_sum]] = [a, b, a + b].map(log_peak);
                (of_a + of_b - of_sum, [by_a - by_sum, by_b - by_sum])
            }
            (PriorFamily::StudentT, _, &[df, ..]) => of_one(student_log_constant(df)),
            _ => (0.0, [0.0; 2]),
        }
    }

    /// The log of what a range keeps of the kernel times that constant.
    pub fn log_mass(self, marginal: &Marginal) -> f64 {
        match marginal.log_mass() {
            _ if self == Self::FromNearest => marginal.log_mass_from_nearest(),
            _ if self == Self::OverRange => 0.0,
            // Far out in a tail it cancels against the kernel. Their rounding must not make a peak.
            log_mass if log_mass < -1e4 => log_mass * (1.0 - 1e-13),
            log_mass => log_mass,
        }
    }
}

/// The log density at `x`, which is taken to lie in the range. If the arguments vary, what
/// [`Form::log_constant`] and [`Form::log_mass`] give is left out.
pub(super) fn log_density(law: &Conditional, graph: &mut Graph, x: Node) -> Node {
    let form = Form::of(law, graph);
    let kernel = log_kernel(law, form, graph, x);
    let remainder = law.numbers(graph).and_then(|numbers| {
        let marginal = law.given(&numbers).ok()?;
        let (constant, _) = form.log_constant(law.family, &numbers[2..]);
        Some(constant - form.log_mass(&marginal))
    });
    graph.shift(kernel, remainder.unwrap_or(0.0))
}

fn log_kernel(law: &Conditional, form: Form, graph: &mut Graph, x: Node) -> Node {
    let argument = |index: usize| law.nodes[(2 + index).min(law.nodes.len() - 1)];
    let [mut a, mut b, c] = [0, 1, 2].map(argument);
    if form == Form::OverRange {
        [a, b] = law.ends(graph);
    }
    let [log_x, log_a, log_b] = [x, a, b].map(|node| log(graph, node));
    let [half, less] = [-0.5, -1.0].map(|factor| graph.constant(factor));
    let (constant, terms) = match law.family {
        PriorFamily::Uniform => {
            let width = graph.sub(b, a);
            (0.0, vec![(less, log(graph, width))])
        }
        PriorFamily::LogUniform => {
            let width = graph.sub(log_b, log_a);
            (0.0, vec![(less, log(graph, width)), (less, log_x)])
        }
        PriorFamily::Normal if form == Form::FromNearest => {
            let nearest = graph.clamp(a, law.nodes[0], law.nodes[1]);
            let [depth, gap] = [[x, nearest], [nearest, a]].map(|[to, from]| {
                let distance = graph.sub(to, from);
                graph.div(distance, b)
            });
            let factor = graph.scale(-0.5, depth);
            (-LOG_ROOT_TWO_PI, vec![(less, log_b), (graph.sub(factor, gap), depth)])
        }
        PriorFamily::Normal => {
            let distance = graph.sub(x, a);
            (-LOG_ROOT_TWO_PI, vec![(less, log_b), (half, squared(graph, distance, b))])
        }
        PriorFamily::LogNormal => {
            let distance = distance_on_logs(graph, x, a, b);
            let square = squared(graph, distance, b);
            (-LOG_ROOT_TWO_PI, vec![(less, log_b), (less, log_x), (half, square)])
        }
        PriorFamily::Gamma if form == Form::FromPeak => {
            (0.0, vec![(less, log_x), (less, fall(graph, [x, log_x], a, b))])
        }
        PriorFamily::Gamma => {
            (0.0, vec![(a, log_b), (graph.shift(a, -1.0), log_x), (graph.neg(b), x)])
        }
        PriorFamily::Beta => {
            let negated = graph.neg(x);
            let rest = graph.shift(negated, 1.0);
            let log_rest = log(graph, rest);
            let total = graph.add(a, b);
            let mut terms = Vec::new();
            for (shape, share, log_share) in [(a, x, log_x), (b, rest, log_rest)] {
                if form == Form::FromPeak {
                    let fall = fall(graph, [share, log_share], shape, total);
                    terms.extend([(less, log_share), (less, fall)]);
                } else {
                    terms.push((graph.shift(shape, -1.0), log_share));
                }
            }
            (0.0, terms)
        }
        PriorFamily::Exponential => (0.0, vec![(graph.constant(1.0), log_a), (graph.neg(a), x)]),
        PriorFamily::Laplace => {
            let is_moved = form == Form::FromNearest;
            let peak = if is_moved { graph.clamp(a, law.nodes[0], law.nodes[1]) } else { a };
            let distance = graph.sub(x, peak);
            (-LN_2, vec![(less, log_b), (less, size(graph, distance, b))])
        }
        PriorFamily::LogLaplace => {
            let distance = distance_on_logs(graph, x, a, b);
            (-LN_2, vec![(less, log_b), (less, log_x), (less, size(graph, distance, b))])
        }
        PriorFamily::Rayleigh => {
            let [one, twice] = [1.0, -2.0].map(|number| graph.constant(number));
            (0.0, vec![(one, log_x), (twice, log_a), (half, squared(graph, x, a))])
        }
        PriorFamily::Cauchy => {
            let distance = graph.sub(x, a);
            let square = squared(graph, distance, b);
            (-PI.ln(), vec![(less, log_b), (less, log_one_plus(graph, square, form))])
        }
        PriorFamily::StudentT => {
            let distance = graph.sub(x, b);
            let square = squared(graph, distance, c);
            let square = graph.div(square, a);
            let power = graph.add_product(half, half, a);
            (0.0, vec![(less, log(graph, c)), (power, log_one_plus(graph, square, form))])
        }
    };
    let constant = graph.constant(constant);
    terms.into_iter().fold(constant, |sum, (factor, term)| graph.add_product(sum, factor, term))
}

fn log(graph: &mut Graph, node: Node) -> Node {
    graph.unary(Unary::Log, node)
}

/// `(distance / scale)²`
fn squared(graph: &mut Graph, distance: Node, scale: Node) -> Node {
    let one = graph.constant(1.0);
    let precision = graph.div(one, scale);
    let z = graph.mul(distance, precision);
    graph.mul(z, z)
}

/// `|distance| / scale`
fn size(graph: &mut Graph, distance: Node, scale: Node) -> Node {
    let size = graph.unary(Unary::Abs, distance);
    graph.div(size, scale)
}

/// `ln(1 + small)`. Unless it is plain, what rounding took from the sum is put back.
fn log_one_plus(graph: &mut Graph, small: Node, form: Form) -> Node {
    let sum = graph.shift(small, 1.0);
    let plain = log(graph, sum);
    if form == Form::Plain {
        return plain;
    }
    let kept = graph.shift(sum, -1.0);
    let lost = graph.sub(small, kept);
    let is_small = graph.with_number(Binary::Less, small, 1e-3);
    let correction = graph.div(lost, sum);
    let correction = graph.when(is_small, correction);
    graph.add(plain, correction)
}

/// `ln(x / median)`
fn distance_on_logs(graph: &mut Graph, x: Node, median: Node, spread: Node) -> Node {
    let [log_x, log_median] = [x, median].map(|node| log(graph, node));
    let difference = graph.sub(log_x, log_median);
    // Compiled code rounds a log otherwise than a constant's is rounded, so only that is mended.
    if graph.number(median).is_none() {
        return difference;
    }
    let is_narrow = graph.with_number(Binary::Less, spread, LEAST_PLAIN_SPREAD);
    let ratio = graph.div(x, median);
    let of_ratio = log(graph, ratio);
    graph.select(is_narrow, of_ratio, difference)
}

/// How far `shape ln x − rate x` is under its peak: `shape (r − 1 − ln r)`, with `r = rate x / shape`.
fn fall(graph: &mut Graph, [x, log_x]: [Node; 2], shape: Node, rate: Node) -> Node {
    let factor = graph.div(rate, shape);
    let ratio = graph.mul(x, factor);
    let [log_ratio, log_factor] = [ratio, factor].map(|node| log(graph, node));
    // Near the peak, the rounding of `r` cancels between its two terms.
    let excess = graph.shift(ratio, -1.0);
    let per_shape = graph.sub(excess, log_ratio);
    let near = graph.mul(shape, per_shape);
    // Far from it `x` may underflow, and the slope by the shape must not pass through a huge `r`.
    let logs = graph.add(log_x, log_factor);
    let logs = graph.shift(logs, 1.0);
    let [linear, curved] = [graph.mul(rate, x), graph.mul(shape, logs)];
    let far = graph.sub(linear, curved);
    let distance = graph.unary(Unary::Abs, excess);
    let is_near = graph.with_number(Binary::Less, distance, 0.5);
    graph.select(is_near, near, far)
}
