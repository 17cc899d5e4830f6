//! Priors on parameters that the model defines in terms of others.

use calibrant_core::Code;
use calibrant_model::{Constraint, Model, Symbol, Uses};

use super::findings::Findings;

/// Such a prior replaces the definition. If nothing uses the parameter, that cannot be what was
/// meant: it would be drawn from its prior, and reported as if it followed from the others.
pub(super) fn check(model: &Model, findings: &mut Findings) {
    if model.freed.is_empty() {
        return;
    }
    // An output of parameters alone, such as a half-life, only reports them unless it is observed.
    let moving =
        model.running_expressions().filter(|&node| !model.graph.uses(node).only(Uses::PARAMETER));
    let flows = model.flows.iter().map(|flow| flow.rate);
    let measured = model.measurements.iter().flat_map(|measurement| model.noise_nodes(measurement));
    let priors = model.priors.iter().flat_map(|prior| prior.law.nodes());
    let all = moving.chain(model.dynamics()).chain(flows).chain(measured).chain(priors);
    let used = model.symbols_behind(all);
    for freed in &model.freed {
        let prior = &model.priors[freed.prior];
        let name = &model.parameters[prior.parameter].name;
        let symbol = Symbol::Parameter(prior.parameter);
        let bounds_another = |constraint: &Constraint| {
            let read = model.symbols_behind([constraint.slack]);
            let unknowns = model.unknowns().into_iter().map(Symbol::Parameter);
            read.contains(&symbol) && unknowns.filter(|symbol| read.contains(symbol)).count() > 1
        };
        let definition =
            format!("`{name} = {}` at {}", freed.definition.text(), freed.definition.line());
        if used.contains(&symbol) || model.constraints.iter().any(bounds_another) {
            findings.warnings.push(Code::Overridden.warning(format!(
                "{}: this prior makes `{name}` an unknown of its own, and sets aside {definition}",
                prior.law.place.line()
            )));
        } else {
            let message = format!(
                "this prior sets aside {definition}, and nothing else uses `{name}`, so it has no bearing on the other unknowns"
            );
            findings.faults.push(prior.law.place.error(message).with_help(format!(
                "for soft knowledge of it, write `prior {name} ~ {}`; to bound it, `require LOW < {name} < HIGH`",
                prior.law.place.text()
            )));
        }
    }
}
