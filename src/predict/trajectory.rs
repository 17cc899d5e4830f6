//! One solution of a study's model, on a regular grid of times.

use crate::model::{Quantity, Symbol};
use crate::numeric::rounded;
use crate::ode::{Probe, Tolerance, VANISHED_RATIO};
use crate::study::Study;
use crate::{Error, Result};

const MOST_VALUES: f64 = 2e7;

pub(crate) struct TrajectorySettings {
    pub to: f64,
    pub every: f64,
    /// The span that each row's outputs cover.
    pub period: f64,
    pub tolerance: Tolerance,
}

pub(crate) struct Trajectory {
    /// `time`, then each compartment and output. NaN marks a value that is undefined.
    pub columns: Vec<(String, Vec<f64>)>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Trajectory {
    /// Solves the model with each unknown at its prior's centre.
    pub fn solve(study: &Study, settings: &TrajectorySettings) -> Result<Self> {
        let model = &study.model;
        let quantities = model.quantities();
        let times = grid(model.clock.start, settings, quantities.len())?;
        let mut notes = study.held_inputs(model.clock.start, times[times.len() - 1]);
        let mut warnings = study.prior.warnings.clone();
        let solvable: Vec<bool> =
            quantities.iter().map(|quantity| missing_input(study, quantity).is_none()).collect();
        let mut probes = Vec::new();
        for quantity in &quantities {
            match missing_input(study, quantity) {
                Some(input) => warnings.push(format!(
                    "`{}` is left empty, since the input `{input}` has no data",
                    quantity.name
                )),
                None => probes.extend(times.iter().map(|&time| Probe {
                    node: quantity.node,
                    time,
                    period: settings.period,
                })),
            }
        }

        let centre = study.prior.centre();
        if !centre.is_empty() {
            let values: Vec<String> = study
                .prior
                .names()
                .iter()
                .zip(&centre)
                .map(|(name, &value)| format!("{name} = {}", rounded(value, 4)))
                .collect();
            notes.push(format!("unknowns are at their prior medians: {}", values.join(", ")));
        }
        let simulator = study.simulator(&probes, settings.tolerance)?;
        let mut worker = simulator.worker();
        let values = worker.values(&centre).map_err(|failure| {
            let error = Error::failed(format!("the model cannot be solved: {failure}"));
            model.solver_advice().into_iter().fold(error, Error::with_help)
        })?;
        let mut solved = values.chunks(times.len());
        let mut columns = vec![("time".to_owned(), times.clone())];
        for (quantity, solvable) in quantities.iter().zip(&solvable) {
            let values = solvable.then(|| solved.next()).flatten();
            if let Some(row) =
                values.and_then(|values| values.iter().position(|value| !value.is_finite()))
            {
                warnings.push(format!(
                    "`{}` is not a finite number at time {}",
                    quantity.name, times[row]
                ));
            }
            columns.push((
                quantity.name.to_owned(),
                values.map_or_else(|| vec![f64::NAN; times.len()], <[f64]>::to_vec),
            ));
        }
        for (stock, (_, values)) in
            model.compartments.iter().zip(&columns[1..]).filter(|(stock, _)| !stock.direct)
        {
            let hair = 1e-6 * values.iter().fold(0.0, |largest, value| value.abs().max(largest));
            if let Some(row) = values.iter().position(|&value| value < -hair) {
                warnings.push(format!(
                    "the compartment `{}` is negative at time {}",
                    stock.name, times[row]
                ));
            }
        }
        let solved: Vec<_> =
            quantities.iter().zip(&solvable).filter(|(_, solvable)| **solvable).collect();
        let mut vanished = worker.vanished_ratios();
        vanished.sort_unstable();
        vanished.dedup_by_key(|probe| *probe / times.len());
        for probe in vanished {
            let name = solved[probe / times.len()].0.name;
            warnings.push(format!(
                "from time {}, `{name}` {VANISHED_RATIO}",
                times[probe % times.len()]
            ));
        }
        if worker.was_stiff() {
            notes.push("the system is stiff, so the solver switched to an implicit method".into());
        }
        Ok(Self { columns, notes, warnings })
    }
}

/// From the start to `to`, which is the last time even where it is off the grid.
fn grid(start: f64, settings: &TrajectorySettings, columns: usize) -> Result<Vec<f64>> {
    let TrajectorySettings { to, every, .. } = *settings;
    if to < start {
        return Err(Error::bad_input(format!("--to {to} is before the model's start, {start}")));
    }
    let steps = ((to - start) / every - 1e-6).ceil().max(0.0);
    if (steps + 1.0) * (columns + 1) as f64 > MOST_VALUES {
        return Err(Error::bad_input(format!(
            "{} rows are over the limit of {MOST_VALUES} values in a trajectory",
            steps + 1.0
        ))
        .with_help("use a larger --every or an earlier --to"));
    }
    // Rounding keeps 0.1 × 3 from being written 0.30000000000000004.
    Ok((0..steps as usize)
        .map(|step| rounded(start + step as f64 * every, 15))
        .chain([to])
        .collect())
}

/// An input that `quantity` reads and that has neither data nor a default.
pub(crate) fn missing_input<'a>(study: &'a Study, quantity: &Quantity) -> Option<&'a str> {
    study.model.graph.symbols(&[quantity.node]).into_iter().find_map(|symbol| match symbol {
        Symbol::Input(index)
            if study.inputs[index].is_none() && study.model.inputs[index].default.is_none() =>
        {
            Some(study.model.inputs[index].name.as_str())
        }
        _ => None,
    })
}
