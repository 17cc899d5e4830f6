//! One step along a Hamiltonian trajectory, cut into shorter ones where the energy error is large.
//!
//! The refinement follows WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu, 2025). A step is used only
//! if the step back would be cut in the same way, which keeps the sampler exact.

use calibrant_core::numeric::add_scaled;

use crate::mcmc::dot;
use crate::mcmc::evaluation::{Evaluator, Refusal};
use crate::mcmc::options::NutsOptions;
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::Whitening;

/// A point in phase space. The momentum and the gradient are in whitened coordinates.
#[derive(Clone)]
pub(super) struct Phase {
    pub position: Vec<f64>,
    pub momentum: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The gradient before whitening.
    pub raw_gradient: Vec<f64>,
    pub log_density: f64,
    pub energy: f64,
}

impl Phase {
    pub fn zeros(dimension: usize) -> Self {
        let [position, momentum, gradient, raw_gradient] = [(); 4].map(|()| vec![0.0; dimension]);
        Self { position, momentum, gradient, raw_gradient, log_density: 0.0, energy: 0.0 }
    }

    pub fn point(&self) -> Point {
        let gradient = self.raw_gradient.clone();
        Point { position: self.position.clone(), log_density: self.log_density, gradient }
    }

    pub fn update_energy(&mut self) {
        self.energy = 0.5 * dot(&self.momentum, &self.momentum) - self.log_density;
    }
}

pub(super) enum Outcome {
    Moved {
        refined: bool,
    },
    /// It left the support.
    Wall,
    /// The step back would be cut differently.
    Irreversible,
    /// The density is undefined even along the finest steps.
    Broken,
}

pub(super) struct Integrator {
    pub whitening: Whitening,
    pub options: NutsOptions,
}

impl Integrator {
    /// Moves `phase` on by `length`, which may be negative. It is unchanged unless it `Moved`.
    pub fn step(
        &self,
        evaluator: &mut Evaluator,
        phase: &mut Phase,
        length: f64,
        [trial, back]: &mut [Phase; 2],
    ) -> Outcome {
        let mut halvings = 0;
        loop {
            let is_finest = halvings == self.options.max_halvings;
            match self.leapfrogs(evaluator, phase, trial, length, halvings) {
                Ok(is_accurate) if is_accurate || is_finest => break,
                Err(Refusal::Wall) => return Outcome::Wall,
                Err(Refusal::Undefined) if is_finest => return Outcome::Broken,
                Ok(_) | Err(Refusal::Undefined) => halvings += 1,
            }
        }
        for coarser in (0..halvings).rev() {
            let reverse = self.leapfrogs(evaluator, trial, back, -length, coarser);
            if let Ok(true) | Err(Refusal::Wall) = reverse {
                return Outcome::Irreversible;
            }
        }
        std::mem::swap(phase, trial);
        Outcome::Moved { refined: halvings > 0 }
    }

    /// Covers `length` in 2^`halvings` leapfrog steps, and says whether the energy was kept.
    fn leapfrogs(
        &self,
        evaluator: &mut Evaluator,
        from: &Phase,
        to: &mut Phase,
        length: f64,
        halvings: u32,
    ) -> Result<bool, Refusal> {
        let length = length / f64::from(1 << halvings);
        to.position.copy_from_slice(&from.position);
        to.momentum.copy_from_slice(&from.momentum);
        for count in 0..1 << halvings {
            let gradient = if count == 0 { &from.gradient } else { &to.gradient };
            add_scaled(&mut to.momentum, 0.5 * length, gradient);
            self.whitening.advance(&mut to.position, length, &to.momentum);
            to.log_density = evaluator.at(&to.position, Some(&mut to.raw_gradient))?;
            self.whitening.whiten(&to.raw_gradient, &mut to.gradient);
            add_scaled(&mut to.momentum, 0.5 * length, &to.gradient);
        }
        to.update_energy();
        Ok((to.energy - from.energy).abs() <= self.options.max_energy_change)
    }
}
