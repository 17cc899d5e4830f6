//! What a table says of one value.

use serde::{Deserialize, Serialize};

/// A value, or the range that a suppressed value lies in.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Reading {
    /// The value itself.
    Exact(f64),
    /// `<10`
    Below(f64),
    /// `<=10`
    AtMost(f64),
    /// `>10`
    Above(f64),
    /// `>=10`
    AtLeast(f64),
}

impl Reading {
    /// The sign before the limit of a censored value.
    #[doc(hidden)]
    pub fn sign(self) -> Option<&'static str> {
        match self {
            Self::Exact(_) => None,
            Self::Below(_) => Some("<"),
            Self::AtMost(_) => Some("<="),
            Self::Above(_) => Some(">"),
            Self::AtLeast(_) => Some(">="),
        }
    }

    /// The value, or the limit of a censored one.
    pub fn number(self) -> f64 {
        let (Self::Exact(x) | Self::Below(x) | Self::AtMost(x) | Self::Above(x) | Self::AtLeast(x)) =
            self;
        x
    }
}

impl std::fmt::Display for Reading {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.sign().unwrap_or_default(), self.number())
    }
}
