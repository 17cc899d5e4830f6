//! A mixture of Student's t distributions, one on each mode, and the densities that lie between it
//! and the target.

use calibrant_core::Rng;
use calibrant_core::numeric::add_scaled;
use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};
use serde::{Deserialize, Serialize};

use crate::diagnostics::log_sum_exp;
use crate::mcmc::dot;
use crate::mcmc::evaluation::at_roughness;
use crate::mcmc::preconditioner::Warp;
use crate::{Density, Rejection};

/// Student's t, in the coordinates that a warp gives.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Component {
    #[serde(default)]
    pub warp: Warp,
    centre: Vec<f64>,
    /// A square root of the scale matrix, by columns.
    root: Vec<f64>,
    /// The root's inverse, by rows.
    inverse: Vec<f64>,
    log_volume: f64,
}

impl Component {
    /// `None` if `root` is singular.
    pub fn new(centre: &[f64], root: &DMatrix<f64>) -> Option<Self> {
        let factors = root.clone().lu();
        let inverse = factors.try_inverse()?.transpose();
        let log_volume: f64 = factors.u().diagonal().iter().map(|pivot| pivot.abs().ln()).sum();
        (log_volume.is_finite() && inverse.iter().all(|entry| entry.is_finite())).then(|| Self {
            warp: Warp::default(),
            centre: centre.to_vec(),
            root: root.as_slice().to_vec(),
            inverse: inverse.as_slice().to_vec(),
            log_volume,
        })
    }

    /// The one with the mean and covariance of the warped columns of `positions`, if they span the space.
    pub fn fitted(positions: &DMatrix<f64>, warp: &Warp) -> Option<Self> {
        let mut offsets = positions.clone();
        warp.push_all_forward(offsets.as_mut_slice(), &mut [], positions.nrows());
        let mean = offsets.column_mean();
        offsets.column_iter_mut().for_each(|mut column| column -= &mean);
        let covariance = &offsets * offsets.transpose() / positions.ncols() as f64;
        let root = covariance.cholesky()?.unpack();
        Some(Self { warp: warp.clone(), ..Self::new(mean.as_slice(), &root)? })
    }

    pub fn root(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.centre.len(), self.centre.len(), &self.root)
    }

    pub fn centre(&self) -> &[f64] {
        &self.centre
    }

    /// The same, `factor` times as wide.
    pub fn widened(&self, factor: f64) -> Self {
        Self {
            root: self.root.iter().map(|entry| entry * factor).collect(),
            inverse: self.inverse.iter().map(|entry| entry / factor).collect(),
            log_volume: self.log_volume + factor.ln() * self.centre.len() as f64,
            ..self.clone()
        }
    }

    /// The offset of one warped position from another, in units of the root.
    pub fn whitened(&self, position: &[f64], from: &[f64]) -> Vec<f64> {
        let offset: Vec<f64> = position.iter().zip(from).map(|(to, from)| to - from).collect();
        self.inverse.chunks_exact(offset.len()).map(|row| dot(row, &offset)).collect()
    }

    /// Heavy tails cost more of the overlap with a normal as the dimension grows.
    fn degrees_of_freedom(&self) -> f64 {
        6.0 + 2.0 * self.centre.len() as f64
    }

    /// Up to a constant that depends on the dimension alone.
    pub fn log_density(&self, position: &[f64]) -> f64 {
        self.log_density_and_gradient(position, &mut vec![0.0; position.len()])
    }

    fn log_density_and_gradient(&self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let dimension = position.len();
        let mut image = self.warp.image(position);
        let offset = &mut image.position;
        add_scaled(offset, -1.0, &self.centre);
        let mut square = 0.0;
        gradient.fill(0.0);
        for row in self.inverse.chunks_exact(dimension) {
            let whitened = dot(row, offset);
            square += whitened * whitened;
            add_scaled(gradient, whitened, row);
        }
        let degrees = self.degrees_of_freedom();
        let power = degrees + dimension as f64;
        gradient.iter_mut().for_each(|slope| *slope *= -power / (degrees + square));
        let log_density = -0.5 * power * (square / degrees).ln_1p() - self.log_volume;
        self.warp.pull_back(&image, log_density, gradient)
    }

    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let degrees = self.degrees_of_freedom();
        self.scattered(self.centre.clone(), degrees, degrees, rng)
    }

    /// A move that is reversible for this distribution, and renews the share `step` of its width. A t
    /// is a normal of random scale: this draws the scale given `from`, and steps within that normal.
    pub fn step_from(&self, from: &[f64], step: f64, rng: &mut Rng) -> Vec<f64> {
        debug_assert!(self.warp.is_identity());
        let offset = self.whitened(from, &self.centre);
        let kept = (1.0 - step * step).sqrt();
        let drawn_in = self.centre.iter().zip(from).map(|(centre, x)| centre + kept * (x - centre));
        let degrees = self.degrees_of_freedom();
        let squares = step * step * (degrees + dot(&offset, &offset));
        self.scattered(drawn_in.collect(), squares, degrees + from.len() as f64, rng)
    }

    /// A symmetric step, of `size` times its width.
    pub fn walk_from(&self, from: &[f64], size: f64, rng: &mut Rng) -> Vec<f64> {
        debug_assert!(self.warp.is_identity());
        let degrees = self.degrees_of_freedom();
        self.scattered(from.to_vec(), size * size * degrees, degrees, rng)
    }

    /// Adds to a warped position a normal whose variance is `squares` over a chi-squared, and unwarps it.
    fn scattered(
        &self,
        mut position: Vec<f64>,
        squares: f64,
        degrees: f64,
        rng: &mut Rng,
    ) -> Vec<f64> {
        let chi_squared = rng.sample(ChiSquared::new(degrees).expect("the degrees are positive"));
        for column in self.root.chunks_exact(self.centre.len()) {
            let normal: f64 = rng.sample(StandardNormal);
            add_scaled(&mut position, normal * (squares / chi_squared).sqrt(), column);
        }
        self.warp.inverse().image(&position).position
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mixture {
    components: Vec<Component>,
    log_weights: Vec<f64>,
}

impl Mixture {
    /// With weights that follow `log_masses`, but for `even_share`, which is spread over all alike.
    pub fn new(components: Vec<Component>, log_masses: &[f64], even_share: f64) -> Self {
        let total = log_sum_exp(log_masses);
        let even = even_share / components.len() as f64;
        let log_weight =
            |log_mass: &f64| ((1.0 - even_share) * (log_mass - total).exp() + even).ln();
        Self { components, log_weights: log_masses.iter().map(log_weight).collect() }
    }

    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        self.components[choose(&self.log_weights, rng)].draw(rng)
    }

    pub fn component(&self, index: usize) -> &Component {
        &self.components[index]
    }

    /// The log of each component's weighted density.
    pub fn terms(&self, position: &[f64]) -> Vec<f64> {
        let (terms, _) = self.terms_and_gradients(position);
        terms
    }

    /// The terms, and their gradients one after another.
    fn terms_and_gradients(&self, position: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut gradients = vec![0.0; self.components.len() * position.len()];
        let mut terms = self.log_weights.clone();
        for (index, gradient) in gradients.chunks_exact_mut(position.len()).enumerate() {
            terms[index] += self.components[index].log_density_and_gradient(position, gradient);
        }
        (terms, gradients)
    }

    pub fn log_density(&self, position: &[f64]) -> f64 {
        log_sum_exp(&self.terms(position))
    }
}

/// An index, with probability in proportion to the exponential of its entry.
pub(super) fn choose(log_weights: &[f64], rng: &mut Rng) -> usize {
    let total = log_sum_exp(log_weights);
    let mut left = rng.random::<f64>();
    let is_reached = |log_weight: &f64| {
        left -= (log_weight - total).exp();
        left < 0.0
    };
    log_weights.iter().position(is_reached).unwrap_or(log_weights.len() - 1)
}

/// One component's part of `target^power * mixture^(1 - power)`: that density, times the
/// component's share of the mixture. The parts sum to the whole, and each has one mode's shape.
pub(crate) struct TemperedPart<'a> {
    pub target: &'a mut dyn Density,
    pub mixture: &'a Mixture,
    pub component: usize,
    pub power: f64,
}

impl TemperedPart<'_> {
    /// The log density where the target's is `of_target`. `gradient` goes from the target's to this.
    pub fn blend(&self, position: &[f64], of_target: f64, gradient: Option<&mut [f64]>) -> f64 {
        let (terms, gradients) = self.mixture.terms_and_gradients(position);
        let of_mixture = log_sum_exp(&terms);
        if let Some(gradient) = gradient {
            gradient.iter_mut().for_each(|slope| *slope *= self.power);
            for (index, slopes) in gradients.chunks_exact(position.len()).enumerate() {
                let share = (terms[index] - of_mixture).exp();
                let factor = f64::from(index == self.component) - self.power * share;
                add_scaled(gradient, factor, slopes);
            }
        }
        self.power * (of_target - of_mixture) + terms[self.component]
    }
}

impl Density for TemperedPart<'_> {
    fn log_density(
        &mut self,
        position: &[f64],
        gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        self.rough_log_density(position, gradient, 1.0)
    }

    fn rough_log_density(
        &mut self,
        position: &[f64],
        mut gradient: Option<&mut [f64]>,
        roughness: f64,
    ) -> Result<f64, Rejection> {
        let of_target = at_roughness(self.target, position, gradient.as_deref_mut(), roughness)?;
        Ok(self.blend(position, of_target, gradient))
    }

    fn values(&mut self, position: &[f64]) -> Vec<f64> {
        self.target.values(position)
    }

    fn was_stiff(&self) -> bool {
        self.target.was_stiff()
    }
}
