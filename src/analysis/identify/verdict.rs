//! The verdict on one unknown, from its contraction and its profile.

use serde::Serialize;

use super::{Learning, Profile, ProfileEnd};

/// What settles an unknown's posterior.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum Identifiability {
    /// The data narrow it from both sides.
    Determined,
    /// The data rule out one end of its range, and the prior settles the other.
    OneSided,
    /// The data move or narrow it, but not by much.
    Partly,
    /// Its own prior settles it, or the priors of unknowns that it can't be told from.
    Prior,
}

impl From<Identifiability> for &str {
    fn from(verdict: Identifiability) -> Self {
        match verdict {
            Identifiability::Determined => "determined by the data",
            Identifiability::OneSided => "bounded on one side",
            Identifiability::Partly => "partly informed by the data",
            Identifiability::Prior => "set by the prior",
        }
    }
}

/// The verdict, and whether the data alone bound the unknown on both sides.
pub(super) fn verdict(
    learning: Learning,
    profile: Option<&Profile>,
) -> (Identifiability, Option<bool>) {
    let is_closed = |end: &ProfileEnd| matches!(end, ProfileEnd::Closed { .. });
    let closed = profile.map(|profile| {
        [&profile.lower, &profile.upper].into_iter().filter(|end| is_closed(end)).count()
    });
    let is_flat = profile.is_some_and(|profile| profile.is_flat);
    let verdict = match (learning, closed) {
        (Learning::Little, _) => Identifiability::Prior,
        (_, Some(1)) => Identifiability::OneSided,
        // However narrow the posterior, it was not the data that chose among values that fit alike.
        (_, Some(0)) if is_flat => Identifiability::Prior,
        (Learning::Much, _) => Identifiability::Determined,
        (Learning::Some, _) => Identifiability::Partly,
    };
    (verdict, closed.map(|closed| closed == 2))
}
