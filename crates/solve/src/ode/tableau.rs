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
    /// The weight of a stage's own rate, after the first stage; 0 for an explicit method.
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
    /// The most stages in a step of a solve that starts with this method.
    pub fn most_stages(self) -> usize {
        if self == Method::Explicit { Method::Implicit } else { self }.tableau().b.len()
    }

    pub fn tableau(self) -> &'static Tableau {
        match self {
            Method::Explicit => &TSITOURAS,
            Method::Implicit => &ESDIRK,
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

/// Order 5(4), L-stable, with an explicit first stage and a last that is the step's end. It is the
/// ESDIRK5(4)7L\[2\]SA₂ of Kennedy and Carpenter (2019), Applied Numerical Mathematics 146, 221–244,
/// as SUNDIALS tabulates it.
///
/// Its stages are of order 2. With stages of order 1, the error of a fast state that follows slow
/// ones is in proportion to the step, so that each further digit costs ten times the steps.
#[rustfmt::skip]
pub const ESDIRK: Tableau = Tableau {
    a: &[
        &[],
        &[0.184],
        &[0.22210764773832475, 0.22210764773832475],
        &[-0.014049475381926283, -0.014049475381926283, -0.01709085093586415],
        &[-0.40838859254931464, -0.40838859254931464, 0.16646399821362964, 1.1662718062895745],
        &[-0.5392907235588114, -0.5392907235588114, -0.242234428845425, 1.4888806111225146, 0.5563122281913184],
        &[-0.03946606910974026, -0.03946606910974026, 0.27263649025024267, 0.4321651725202882, 0.3524160862328891, -0.16228561078393952],
    ],
    diagonal: 0.184,
    b: &[-0.03946606910974026, -0.03946606910974026, 0.27263649025024267, 0.4321651725202882, 0.3524160862328891, -0.16228561078393952, 0.184],
    c: &[0.0, 0.368, 0.6282152954766494, 0.1388101983002833, 0.6999586194045747, 0.9083769633507853, 1.0],
    error: &[
        0.04122339745690718, 0.04122339745690718, 0.08973680563680714, -0.08484870124594279,
        -0.07418364506956521, -0.05795875281680454, 0.04480749858169103,
    ],
};
