//! The coefficients of the Runge–Kutta methods.

use calibrant_core::numeric::add_scaled;

use super::rows::Rows;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Explicit,
    Implicit,
    /// By the matrix exponential, whose only stage is its start.
    Exponential,
    /// One whole unit of discrete time.
    Discrete,
}

pub struct Tableau {
    /// Row `i` weighs the rates of the stages before `i`.
    pub a: &'static [&'static [f64]],
    /// The weight of a stage's own rate; 0 for an explicit method.
    pub diagonal: f64,
    pub b: &'static [f64],
    pub c: &'static [f64],
    /// Weights of the error estimate. One more than `b` weighs the rate at the step's end.
    pub error: &'static [f64],
}

impl Tableau {
    /// Adds to `sum` what a stage's rates pass to the later stages, given the adjoints of those.
    pub fn add_later(&self, sum: &mut [f64], length: f64, stage: usize, adjoints: &Rows) {
        for later in stage + 1..self.a.len() {
            add_scaled(sum, length * self.a[later][stage], &adjoints[later]);
        }
    }
}

impl Method {
    pub fn tableau(self) -> &'static Tableau {
        match self {
            Method::Explicit => &TSITOURAS,
            Method::Implicit => &SDIRK,
            Method::Exponential | Method::Discrete => {
                &Tableau { a: &[&[]], diagonal: 0.0, b: &[1.0], c: &[0.0], error: &[] }
            }
        }
    }
}

/// Order 5(4). Tsitouras (2011), Computers & Mathematics with Applications 62, 770–775.
#[rustfmt::skip]
pub const TSITOURAS: Tableau = Tableau {
    a: &[
        &[],
        &[0.161],
        &[-0.008480655492356989, 0.335480655492357],
        &[2.8971530571054935, -6.359448489975075, 4.3622954328695815],
        &[5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525],
        &[5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383],
    ],
    diagonal: 0.0,
    b: &[0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774],
    c: &[0.0, 0.161, 0.327, 0.9, 0.9800255409045097, 1.0],
    error: &[
        -0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
        0.5823571654525552, -0.45808210592918697, 0.015151515151515152,
    ],
};

/// Order 4(3), L-stable. Hairer and Wanner, Solving Ordinary Differential Equations II, IV.6.
#[rustfmt::skip]
pub const SDIRK: Tableau = Tableau {
    a: &[
        &[],
        &[0.5],
        &[17.0 / 50.0, -1.0 / 25.0],
        &[371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0],
        &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0],
    ],
    diagonal: 0.25,
    b: &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0, 0.25],
    c: &[0.25, 0.75, 0.55, 0.5, 1.0],
    error: &[-3.0 / 16.0, -27.0 / 32.0, 25.0 / 32.0, 0.0, 0.25],
};
