//! A change of coordinates that bends a ridge: a planar flow (Rezende and Mohamed, 2015).

use calibrant_core::numeric::add_scaled;
use serde::{Deserialize, Serialize};

use crate::mcmc::dot;

/// Moves a position along `direction` by a hyperbola in its height, `normal · position + offset`.
///
/// The height itself goes through a sinh-arcsinh transform whose tilt is `normal · direction`. So
/// any numbers give a one-to-one map, and the opposite direction gives its inverse.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Planar {
    pub normal: Vec<f64>,
    pub offset: f64,
    pub direction: Vec<f64>,
}

/// The curve by which a [`Planar`] moves positions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hyperbola {
    pub tilt: f64,
    pub gain: f64,
    /// Its slope at a height of 0.
    pub lean: f64,
}

/// A [`Hyperbola`] at one height.
#[derive(Clone, Copy, Default)]
pub(super) struct Shift {
    pub length: f64,
    /// That of the length.
    pub slope: f64,
    pub jacobian: f64,
    pub log_jacobian_rate: f64,
    /// One over the root of one plus the height's square.
    pub nearness: f64,
}

impl Hyperbola {
    #[inline(always)]
    pub fn at(self, height: f64) -> Shift {
        let radius = (1.0 + height * height).sqrt();
        let rise = self.gain * radius + self.tilt * height;
        // One division serves both.
        let reciprocal = (rise * radius).recip();
        let nearness = rise * reciprocal;
        Shift {
            length: radius + self.lean * height,
            slope: height * nearness + self.lean,
            jacobian: rise * nearness,
            log_jacobian_rate: self.tilt * nearness * reciprocal,
            nearness,
        }
    }
}

impl Planar {
    pub(super) fn hyperbola(&self) -> Hyperbola {
        let tilt = dot(&self.normal, &self.direction);
        let gain = (1.0 + tilt * tilt).sqrt();
        Hyperbola { tilt, gain, lean: tilt / (1.0 + gain) }
    }

    pub(super) fn inverse(&self) -> Self {
        Self { direction: self.direction.iter().map(|entry| -entry).collect(), ..self.clone() }
    }

    /// `hyperbola` is its own.
    #[inline(always)]
    pub(super) fn apply(&self, hyperbola: Hyperbola, position: &mut [f64]) -> Shift {
        let shift = hyperbola.at(dot(&self.normal, position) + self.offset);
        add_scaled(position, shift.length, &self.direction);
        shift
    }

    /// From a log density's gradient at an image, that at what it is the image of.
    #[inline(always)]
    pub(super) fn pull_back(&self, shift: &Shift, gradient: &mut [f64]) {
        let by_height = shift.slope * dot(&self.direction, gradient) + shift.log_jacobian_rate;
        add_scaled(gradient, by_height, &self.normal);
    }
}
