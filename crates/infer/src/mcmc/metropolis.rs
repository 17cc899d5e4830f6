//! Random-walk Metropolis, with proposals shaped by the metric.

use calibrant_core::Rng;
use rand::RngExt;

use super::evaluation::Evaluator;
use super::metric::Whitening;
use super::point::Point;
use super::{Draw, fill_normal};

/// A random walk needs about this many proposals for each dimension to forget where it was, so
/// one draw is kept from that many.
const PROPOSALS_PER_DIMENSION: usize = 8;

/// Moves `point`, fills in the statistics of `draw`, and gives the acceptance to tune by.
pub(super) fn transition(
    whitening: &Whitening,
    evaluator: &mut Evaluator,
    rng: &mut Rng,
    point: &mut Point,
    draw: &mut Draw,
) -> f64 {
    let proposals = PROPOSALS_PER_DIMENSION * point.position.len();
    let (mut proposal, mut step) = (point.position.clone(), point.position.clone());
    for _ in 0..proposals {
        fill_normal(&mut step, rng);
        proposal.copy_from_slice(&point.position);
        whitening.advance(&mut proposal, draw.step_size, &step);
        let Ok(log_density) = evaluator.at(&proposal, None) else { continue };
        let chance = (log_density - point.log_density).exp().min(1.0);
        draw.accept_stat += chance / proposals as f64;
        if rng.random::<f64>() < chance {
            std::mem::swap(&mut point.position, &mut proposal);
            point.log_density = log_density;
        }
    }
    draw.energy = f64::NAN;
    draw.accept_stat
}
