//! A change of coordinates under which skewed margins and curved ridges look more normal.
//!
//! Each coordinate goes by itself through sinh-arcsinh transforms (Jones and Pewsey, 2009). They
//! run straight far out, so the tails keep their kind. Then the same curve, across any plane, bends
//! the ridges that are left.

use std::sync::OnceLock;

use calibrant_core::lanes::Lanes;
use calibrant_core::numeric::{LogProduct, add_scaled};
use serde::{Deserialize, Serialize};

use super::planar::{Hyperbola, Planar, Shift};
use crate::mcmc::evaluation::at_roughness;
use crate::mcmc::point::Point;
use crate::{Density, Rejection};

/// Takes `x` to `centre + width * sinh(asinh((x - centre) / width) + asinh(tilt))`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SinhArcsinh {
    pub centre: f64,
    pub width: f64,
    pub tilt: f64,
}

impl SinhArcsinh {
    /// Where `value` goes, the slope there, and the rate at which that slope's log changes.
    #[inline(always)]
    pub fn at(&self, value: f64) -> [f64; 3] {
        let Self { centre, width, tilt } = *self;
        let offset = value - centre;
        let square = offset * offset + width * width;
        let radius = square.sqrt();
        let gain = (1.0 + tilt * tilt).sqrt();
        let rise = gain * radius + tilt * offset;
        // One division serves both slopes.
        let reciprocal = (rise * square).recip();
        let image = centre + gain * offset + tilt * radius;
        [image, rise * rise * radius * reciprocal, tilt * width * width * reciprocal]
    }
}

/// Without layers or bends, it changes nothing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Warp {
    /// Each has a transform for each coordinate.
    layers: Vec<Vec<SinhArcsinh>>,
    #[serde(default)]
    bends: Vec<Planar>,
    /// The log of how many times the warp lessened the curvature of the draws' most curved ridge.
    pub straightening: f64,
    /// An inverse takes its bends first. It is never stored.
    #[serde(skip)]
    is_inverse: bool,
    #[serde(skip)]
    hyperbolas: OnceLock<Vec<Hyperbola>>,
}

/// What a warp makes of a position.
#[derive(Default)]
pub(crate) struct Image {
    pub position: Vec<f64>,
    pub log_jacobian: f64,
    /// For each layer and coordinate: the slope, and the rate at which its log changes.
    slopes: Vec<[f64; 2]>,
    shifts: Vec<Shift>,
}

impl Warp {
    pub fn new(layers: Vec<Vec<SinhArcsinh>>, bends: Vec<Planar>, straightening: f64) -> Self {
        Self { layers, bends, straightening, ..Self::default() }
    }

    /// Its layers, and then the bends of `bent`.
    pub(super) fn then(self, bent: Self) -> Self {
        Self::new(self.layers, bent.bends, self.straightening + bent.straightening)
    }

    pub fn inverse(&self) -> Self {
        let undo = |transform: &SinhArcsinh| SinhArcsinh { tilt: -transform.tilt, ..*transform };
        let layers = self.layers.iter().rev().map(|layer| layer.iter().map(undo).collect());
        let bends = self.bends.iter().rev().map(Planar::inverse).collect();
        Self {
            is_inverse: !self.is_inverse,
            ..Self::new(layers.collect(), bends, -self.straightening)
        }
    }

    pub fn is_identity(&self) -> bool {
        self.layers.is_empty() && self.bends.is_empty()
    }

    pub fn has_dimension(&self, dimension: usize) -> bool {
        let vectors = self.bends.iter().flat_map(|bend| [bend.normal.len(), bend.direction.len()]);
        self.layers.iter().map(Vec::len).chain(vectors).all(|length| length == dimension)
    }

    pub fn image(&self, position: &[f64]) -> Image {
        let mut image = Image::default();
        self.write_image(position, &mut image);
        image
    }

    fn write_image(&self, of: &[f64], image: &mut Image) {
        of.clone_into(&mut image.position);
        if self.is_inverse {
            self.apply_bends(image);
            self.apply_layers(image);
        } else {
            self.apply_layers(image);
            self.apply_bends(image);
        }
        let mut growth = LogProduct::ONE;
        image.slopes.iter().for_each(|[slope, _]| growth.multiply(*slope));
        image.shifts.iter().for_each(|shift| growth.multiply(shift.jacobian));
        image.log_jacobian = growth.log();
    }

    fn apply_layers(&self, Image { position, slopes, .. }: &mut Image) {
        let dimension = position.len();
        slopes.resize(self.layers.len() * dimension, [0.0; 2]);
        Lanes::detect().run(
            #[inline(always)]
            || {
                for (layer, slopes) in self.layers.iter().zip(slopes.chunks_mut(dimension)) {
                    for ((transform, value), slopes) in layer.iter().zip(&mut *position).zip(slopes)
                    {
                        [*value, slopes[0], slopes[1]] = transform.at(*value);
                    }
                }
            },
        );
    }

    fn apply_bends(&self, Image { position, shifts, .. }: &mut Image) {
        let hyperbolas =
            self.hyperbolas.get_or_init(|| self.bends.iter().map(Planar::hyperbola).collect());
        shifts.resize(self.bends.len(), Shift::default());
        Lanes::detect().run(
            #[inline(always)]
            || {
                for ((bend, &hyperbola), shift) in self.bends.iter().zip(hyperbolas).zip(shifts) {
                    *shift = bend.apply(hyperbola, position);
                }
            },
        );
    }

    /// From a log density and its gradient (or none) at an image, those at what it is the image of.
    pub fn pull_back(&self, image: &Image, log_density: f64, gradient: &mut [f64]) -> f64 {
        let through_layers = |gradient: &mut [f64]| {
            for slopes in image.slopes.chunks(image.position.len()).rev() {
                for (partial, [slope, log_slope_rate]) in gradient.iter_mut().zip(slopes) {
                    *partial = *partial * slope + log_slope_rate;
                }
            }
        };
        let through_bends = |gradient: &mut [f64]| {
            Lanes::detect().run(
                #[inline(always)]
                || {
                    for (bend, shift) in self.bends.iter().zip(&image.shifts).rev() {
                        bend.pull_back(shift, gradient);
                    }
                },
            );
        };
        match (gradient.is_empty(), self.is_inverse) {
            (true, _) => {}
            (_, true) => {
                through_layers(gradient);
                through_bends(gradient);
            }
            (_, false) => {
                through_bends(gradient);
                through_layers(gradient);
            }
        }
        log_density + image.log_jacobian
    }

    /// The gradient of one of the target's own coordinates, at a warped position.
    pub fn slope_of(&self, axis: usize, position: &[f64]) -> Vec<f64> {
        let inverse = self.inverse();
        let image = inverse.image(position);
        let mut of_jacobian = vec![0.0; position.len()];
        let mut slope = of_jacobian.clone();
        slope[axis] = 1.0;
        inverse.pull_back(&image, 0.0, &mut of_jacobian);
        inverse.pull_back(&image, 0.0, &mut slope);
        add_scaled(&mut slope, -1.0, &of_jacobian);
        slope
    }

    /// Makes a point of a density one of the warped density.
    pub fn push_forward(&self, point: &mut Point) {
        let dimension = point.position.len();
        point.log_density -= self.image(&point.position).log_jacobian;
        self.push_all_forward(&mut point.position, &mut point.gradient, dimension);
    }

    /// Warps positions that follow one another, and a log density's gradients at them (or none).
    pub fn push_all_forward(&self, positions: &mut [f64], gradients: &mut [f64], dimension: usize) {
        let inverse = self.inverse();
        let mut image = Image::default();
        let mut gradients = gradients.chunks_mut(dimension);
        for position in positions.chunks_mut(dimension) {
            self.write_image(position, &mut image);
            position.copy_from_slice(&image.position);
            if let Some(gradient) = gradients.next() {
                inverse.write_image(position, &mut image);
                inverse.pull_back(&image, 0.0, gradient);
            }
        }
    }
}

/// A density over the coordinates that a warp gives.
pub(crate) struct Warped<'a> {
    target: &'a mut dyn Density,
    inverse: Warp,
    image: Image,
}

impl<'a> Warped<'a> {
    pub fn new(target: &'a mut dyn Density, warp: &Warp) -> Self {
        Self { target, inverse: warp.inverse(), image: Image::default() }
    }
}

impl Density for Warped<'_> {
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
        if self.inverse.is_identity() {
            return at_roughness(self.target, position, gradient, roughness);
        }
        self.inverse.write_image(position, &mut self.image);
        let position = &self.image.position;
        let log_density = at_roughness(self.target, position, gradient.as_deref_mut(), roughness)?;
        Ok(self.inverse.pull_back(&self.image, log_density, gradient.unwrap_or_default()))
    }

    fn values(&mut self, position: &[f64]) -> Vec<f64> {
        self.target.values(&self.inverse.image(position).position)
    }

    fn was_stiff(&self) -> bool {
        self.target.was_stiff()
    }
}
