//! Which unknowns a fit estimates, and within what bounds.

use calibrant_core::Result;
use calibrant_model::{Node, Symbol};
use calibrant_study::study::Study;

use super::result::FitUnknown;
use super::units::units;
use super::{Objective, bounds};

type Bounds = Vec<(f64, f64)>;

/// The unknowns and their bounds in the search, which pin those that nothing in it depends on.
pub(super) fn unknowns(study: &Study, objective: Objective) -> Result<(Vec<FitUnknown>, Bounds)> {
    let model = study.model();
    let parameters_in = |roots: Vec<Node>| -> Result<Vec<Symbol>> {
        let mut graph = model.graph.clone();
        let roots = model.with_drifts_written_out(&mut graph, &roots);
        let roots = model.fix_parameters(&mut graph, &roots, &model.unknowns())?;
        Ok(graph.symbols(&roots))
    };
    let mut roots: Vec<Node> = model.dynamics().collect();

    roots.extend(model.inputs.iter().filter_map(|input| input.default));
    let mut fitted: Vec<usize> = study
        .observations()
        .iter()
        .filter(|seen| seen.fitted)
        .map(|seen| seen.measurement)
        .collect();
    fitted.dedup();
    for measurement in fitted.into_iter().map(|index| &model.measurements[index]) {
        roots.push(model.outputs[measurement.output].value);
        roots.extend(measurement.arguments.iter().filter(|_| !objective.is_least_squares()));
    }
    let used = parameters_in(roots)?;
    let constrained = study.prior().constrained();
    let (mut bounds, mut described) = (bounds(study), Vec::new());
    for ((unknown, unit), bounds) in
        study.prior().unknowns.iter().zip(units(model, &model.unknowns())).zip(&mut bounds)
    {
        let symbol = Symbol::Parameter(unknown.parameter);
        let estimated = objective == Objective::Posterior || used.contains(&symbol);
        let [lower, upper] =
            <[f64; 2]>::from(*bounds).map(|bound| bound.is_finite().then_some(bound));
        let (name, label) = (unknown.name.clone(), unknown.label.clone());
        described.push(FitUnknown { name, label, unit, lower, upper, estimated });
        if !estimated && !constrained.contains(&symbol) {
            let median = unknown.marginal.quantile(0.5);
            *bounds = (median, median);
        }
    }
    Ok((described, bounds))
}
