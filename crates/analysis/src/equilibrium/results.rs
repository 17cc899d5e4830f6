//! What an equilibrium analysis finds.

use serde::{Serialize, Serializer};

use crate::ensemble::Spread;

/// Writes names and values as one JSON object.
pub(crate) fn as_map<S: Serializer, T: Serialize>(
    pairs: &[(String, T)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

/// The steady states of a model at one set of parameter values, and over a posterior if given.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Equilibria {
    /// The time at which rates and inputs are held.
    pub time: f64,
    /// The flows and rates for which that matters.
    pub time_varying: Vec<String>,
    /// The values at which the unknowns are held.
    #[serde(serialize_with = "as_map")]
    pub unknowns: Vec<(String, f64)>,
    /// The compartments that hold cases.
    pub cases: Vec<String>,
    /// Compartments that `cases` does not name but that carry cases.
    pub carriers: Vec<String>,
    /// Compartments that only count, and are left out.
    pub tallies: Vec<String>,
    /// The totals that no flow changes.
    pub conserved: Vec<ConservedTotal>,
    /// R0.
    pub reproduction_number: Option<f64>,
    /// Why a model with cases has no reproduction number.
    pub obstacle: Option<Obstacle>,
    /// The same number at the starting state, where the case-free state gives none or 0.
    pub reproduction_number_at_start: Option<f64>,
    /// How fast a few cases grow in the case-free state.
    pub case_growth_rate: Option<f64>,
    /// The matrices behind R0.
    pub next_generation: Option<NextGeneration>,
    /// d log R0 / d log parameter.
    #[serde(serialize_with = "as_map")]
    pub elasticities: Vec<(String, f64)>,
    /// How few the cases must be for R0 to describe them.
    pub linear_range: Option<LinearRange>,
    /// The steady state without cases.
    pub case_free: Option<SteadyState>,
    /// Compartments that keep their starting share in the case-free state, and yield no cases.
    pub kept_from_start: Vec<String>,
    /// The steady states with cases.
    pub endemic: Vec<SteadyState>,
    /// The rest; all of them if no cases are named.
    pub other_states: Vec<SteadyState>,
    /// Whether there are also steady states that lie side by side, which are not listed.
    pub continuum: bool,
    /// From how many points steady states were sought.
    pub starts: usize,
    /// The growth of a linear model.
    pub growth: Option<Growth>,
    /// The same over a run's draws.
    pub posterior: Option<OverPosterior>,
}

/// A weighted sum of compartments that no flow changes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ConservedTotal {
    /// By compartment.
    #[serde(serialize_with = "as_map")]
    pub weights: Vec<(String, f64)>,
    /// The sum.
    pub value: f64,
}

/// A state that the flows leave as it is.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SteadyState {
    /// By compartment.
    #[serde(serialize_with = "as_map")]
    pub values: Vec<(String, f64)>,
    /// Whether disturbances fade.
    pub stability: Stability,
    /// How fast the longest-lasting disturbance grows; negative if it fades.
    pub growth_rate: Option<f64>,
    /// The period with which that disturbance oscillates.
    pub period: Option<f64>,
    /// Real and imaginary parts, without the zeros that conserved totals add. In discrete time
    /// they are factors for one step.
    pub eigenvalues: Vec<[f64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stability {
    Stable,
    Unstable,
    /// No disturbance grows, and some does not fade, to first order.
    Neutral,
    /// The rates have no derivatives there.
    Undefined,
}

/// Why there is no reproduction number.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "reason", rename_all = "snake_case")]
pub enum Obstacle {
    CasesArise { flows: Vec<PreventingFlow> },
    UndefinedWithoutCases { flows: Vec<String> },
    NeverSettles,
    NoFlows { compartments: Vec<String> },
    NotLinear { flows: Vec<String> },
    CasesNeverLeave,
    NegativeRates,
}

/// A flow that makes cases where there are none.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PreventingFlow {
    /// Its name.
    pub flow: String,
    /// Setting any one of these parameters to 0 stops it.
    pub vanishes_without: Vec<String>,
}

/// Matrices by rows, in the order of `compartments`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NextGeneration {
    /// The order of rows and columns.
    pub compartments: Vec<String>,
    /// The flows that make new cases.
    pub new_case_flows: Vec<String>,
    /// F
    pub new_cases: Vec<Vec<f64>>,
    /// V
    pub transfers: Vec<Vec<f64>>,
    /// F V⁻¹
    pub matrix: Vec<Vec<f64>>,
}

/// The number of cases by which these flows are far from the form that R0 assumes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LinearRange {
    /// The number of cases.
    pub cases: f64,
    /// The flows that are not linear beyond it.
    pub flows: Vec<String>,
    /// The cases in the starting state.
    pub starting_cases: f64,
}

/// The growth of a linear model. Factors are for one unit of time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Growth {
    /// λ
    pub factor: f64,
    /// log λ
    pub rate: f64,
    /// λ over the size of the next eigenvalue. At 1 the stages cycle for ever.
    pub damping_ratio: Option<f64>,
    /// The projection over one unit of time, by rows.
    pub matrix: Vec<Vec<f64>>,
    /// The stages at the start, by compartment.
    #[serde(serialize_with = "as_map")]
    pub starting_stages: Vec<(String, f64)>,
    /// Missing if the matrix has negative entries, or λ is repeated.
    pub stages: Option<Stages>,
    /// The factor by which the total grows in each step from the start.
    pub short_run: Vec<f64>,
    /// Their geometric mean.
    pub short_run_factor: f64,
    /// The least and most that any starting state can grow by in one step.
    pub first_step_range: [f64; 2],
    /// The elasticities of growth to each parameter.
    pub parameters: Vec<ParameterElasticity>,
}

/// The eigenvectors of λ.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Stages {
    /// Each compartment's share in the long run.
    #[serde(serialize_with = "as_map")]
    pub stable: Vec<(String, f64)>,
    /// Scaled so that their mean over the stable stages is 1.
    #[serde(serialize_with = "as_map")]
    pub reproductive_values: Vec<(String, f64)>,
    /// Of λ to each entry of the matrix, in discrete time.
    pub elasticities: Option<Vec<Vec<f64>>>,
}

/// How growth responds to one parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ParameterElasticity {
    /// Its name.
    pub name: String,
    /// Its label in the model.
    pub label: Option<String>,
    /// The elasticity of λ.
    pub long_run: Option<f64>,
    /// That of the short run's factor.
    pub short_run: Option<f64>,
}

/// The main results, over a run's draws.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OverPosterior {
    /// How many were used.
    pub draws: usize,
    /// R0.
    pub reproduction_number: Option<Threshold>,
    /// λ.
    pub growth_factor: Option<Threshold>,
    /// The stable steady state.
    pub stable_state: Option<StableState>,
}

/// A quantity over the posterior, for which 1 divides growth from decline.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Threshold {
    /// Its mean and quantiles.
    #[serde(flatten)]
    pub spread: Spread,
    /// Among the draws in which it is defined.
    pub probability_above_one: f64,
    /// The draws in which it has no value.
    pub undefined_draws: usize,
}

/// The stable steady state (with cases, if any are named) over the draws that have one.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StableState {
    /// The draws in which it was sought.
    pub draws_tried: usize,
    /// Those in which it was found.
    pub draws_found: usize,
    /// By compartment.
    #[serde(serialize_with = "as_map")]
    pub values: Vec<(String, Spread)>,
}
