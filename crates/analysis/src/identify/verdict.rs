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
    /// Its own prior settles it.
    Prior,
    /// The data can't tell it from other unknowns, whose priors narrow it.
    Confounded,
}

impl From<Identifiability> for &str {
    fn from(verdict: Identifiability) -> Self {
        match verdict {
            Identifiability::Determined => "determined by the data",
            Identifiability::OneSided => "bounded on one side",
            Identifiability::Partly => "partly informed by the data",
            Identifiability::Prior => "set by the prior",
            Identifiability::Confounded => "not identifiable",
        }
    }
}

/// The verdict, and whether the data alone bound the unknown on both sides.
pub(super) fn verdict(
    learning: Learning,
    profile: Option<&Profile>,
) -> (Identifiability, Option<bool>) {
    let Some(Profile { lower, upper, is_flat, offset_by, .. }) = profile else {
        let verdict = match learning {
            Learning::Little => Identifiability::Prior,
            Learning::Tied => Identifiability::Confounded,
            Learning::Some => Identifiability::Partly,
            Learning::Much => Identifiability::Determined,
        };
        return (verdict, None);
    };
    let closed =
        [lower, upper].iter().filter(|end| matches!(end, ProfileEnd::Closed { .. })).count();
    // Such a posterior may be narrow, but it was another's prior that made it so.
    let is_on_ridge = *is_flat || !offset_by.is_empty();
    let is_open =
        [lower, upper].iter().any(|end| matches!(end, ProfileEnd::Open | ProfileEnd::Unknown));
    let verdict = match (learning, closed) {
        (Learning::Little, _) => Identifiability::Prior,
        (Learning::Tied, 2) => Identifiability::Partly,
        (Learning::Tied, _) => Identifiability::Confounded,
        (Learning::Some, 0) if offset_by.is_empty() => Identifiability::Partly,
        (_, 0) if is_on_ridge => Identifiability::Confounded,
        (_, 1) if is_on_ridge || is_open => Identifiability::OneSided,
        // A borrowed limit is no evidence either way, which leaves the verdict to the contraction.
        (Learning::Much, _) if !is_open => Identifiability::Determined,
        _ => Identifiability::Partly,
    };
    (verdict, Some(closed == 2))
}
