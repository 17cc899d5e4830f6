//! A walk along a ridge into its tail, which shows warm-up the shape of the target beyond its draws.
//!
//! A trajectory cannot do that, whatever its energy: where a ridge narrows or turns, its swing
//! across the ridge quickens, takes up that energy and turns it back. So the walk steps straight on
//! and then climbs back to the ridge, as in pseudo-arclength continuation. It climbs until the
//! gradient is what it was at the start, and not to the crest, so the directions that have no part
//! in the ridge stay as they are in a draw. It is no move of the chain.

use calibrant_core::numeric::add_scaled;

use crate::mcmc::dot;
use crate::mcmc::evaluation::Evaluator;
use crate::mcmc::options::ProbeOptions;
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::Whitening;

/// What walks found.
#[derive(Default)]
pub(crate) struct Findings {
    pub points: Vec<Point>,
    /// Whether the ridge was far thinner than the preconditioner has it, where the density was still
    /// high. Draws would seldom enter that part.
    pub is_sharp: bool,
}

pub(crate) struct Probe<'a> {
    pub whitening: &'a Whitening,
    pub options: ProbeOptions,
    pub start: &'a Point,
}

/// The state of one walk. Its directions and lengths are whitened.
struct Walk {
    heading: Vec<f64>,
    length: f64,
    /// Across the ridge, as last measured.
    curvature: f64,
}

impl Probe<'_> {
    /// Walks up the gradient `across`, and down it.
    pub fn both_ways(&self, evaluator: &mut Evaluator, across: &[f64]) -> Findings {
        let mut findings = Findings::default();
        let mut heading = vec![0.0; across.len()];
        self.whitening.whiten(across, &mut heading);
        normalise(&mut heading);
        for side in [1.0, -1.0] {
            let heading = heading.iter().map(|entry| side * entry).collect();
            let walk = Walk { heading, length: self.options.first_step, curvature: 1.0 };
            self.walk(evaluator, walk, &mut findings);
        }
        findings
    }

    fn walk(&self, evaluator: &mut Evaluator, mut walk: Walk, findings: &mut Findings) {
        let Self { options, start, .. } = *self;
        let most = evaluator.tally.evaluations + options.max_evaluations;
        let mut is_sharp = false;
        let mut path: Vec<Point> = Vec::new();
        let mut from = start.clone();
        let mut travelled = 0.0;
        while evaluator.tally.evaluations < most && walk.length > options.shortest_step {
            let is_near =
                |(to, _): &(Point, _)| from.log_density - to.log_density < options.max_step_fall;
            let Some((point, mut taken)) = self.step(evaluator, &from, &mut walk).filter(is_near)
            else {
                walk.length *= 0.5;
                continue;
            };
            // A rise this great leads down the neck of a funnel, where there is no mass.
            let fall = start.log_density - point.log_density;
            if fall.abs() > options.fall {
                break;
            }
            is_sharp |= walk.curvature > options.sharp_curvature && fall < options.sharp_fall;
            travelled += dot(&taken, &taken).sqrt();
            normalise(&mut taken);
            walk.heading = taken;
            walk.length *= options.growth;
            // A walk that stalls would give many copies of one point.
            if travelled > options.spacing {
                travelled = 0.0;
                path.push(point.clone());
            }
            from = point;
        }
        let count = if is_sharp { options.sharp_points } else { options.points };
        let stride = (path.len() / count).max(1);
        findings.points.extend(path.into_iter().rev().step_by(stride).take(count));
        findings.is_sharp |= is_sharp;
    }

    /// The next point on the ridge and the move that led there, unless it is hard to find.
    fn step(
        &self,
        evaluator: &mut Evaluator,
        from: &Point,
        walk: &mut Walk,
    ) -> Option<(Point, Vec<f64>)> {
        let mut taken: Vec<f64> = walk.heading.iter().map(|entry| walk.length * entry).collect();
        let mut last: Option<(Vec<f64>, f64)> = None;
        for _ in 0..=self.options.max_climbs {
            let mut position = from.position.clone();
            self.whitening.advance(&mut position, 1.0, &taken);
            let point = evaluator.point(position, true)?;
            let pull = self.pull(&point, &walk.heading);
            if let Some((before, share)) = last {
                // By the secant along the last climb, as Barzilai and Borwein take it.
                let lost = 1.0 - dot(&pull, &before) / dot(&before, &before);
                walk.curvature = (lost / share).max(1.0);
            }
            let steepness = dot(&pull, &pull);
            if steepness < walk.curvature {
                return Some((point, taken));
            }
            // A longer climb could land on another stretch of the ridge.
            let share = walk.curvature.recip().min(walk.length / steepness.sqrt());
            add_scaled(&mut taken, share, &pull);
            last = Some((pull, share));
        }
        None
    }

    /// How the whitened gradient has changed since the start, across the heading.
    fn pull(&self, point: &Point, heading: &[f64]) -> Vec<f64> {
        let mut change = point.gradient.clone();
        add_scaled(&mut change, -1.0, &self.start.gradient);
        let mut pull = vec![0.0; change.len()];
        self.whitening.whiten(&change, &mut pull);
        let along = dot(&pull, heading);
        add_scaled(&mut pull, -along, heading);
        pull
    }
}

fn normalise(vector: &mut [f64]) {
    let length = dot(vector, vector).sqrt();
    vector.iter_mut().for_each(|entry| *entry /= length);
}
