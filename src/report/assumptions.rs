//! What a study takes for granted, in sentences and tables.

use calibrant_core::format;
use calibrant_model::{Measurement, Model, Symbol};
use calibrant_present::{Document, Table};
use calibrant_study::study::Study;

/// A sentence names this many things and counts the rest.
pub(crate) const MOST_NAMED: usize = 8;

/// So many of the [`sentences`] come first, and bear on every result.
pub(super) const CHIEF: usize = 3;

/// Where the size of a measurement's noise comes from.
#[derive(PartialEq)]
enum Spread {
    /// The study's files, in the words given here.
    Assumed(String),
    Estimated,
    /// The standard errors in the table.
    Given,
    /// The count itself, as in a Poisson distribution.
    Counting,
}

fn spread(study: &Study, index: usize) -> Spread {
    let model = study.model();
    let measurement = &study.model().measurements[index];
    let mut rows = study.observations().iter().filter(|seen| seen.measurement == index).peekable();
    let has_errors = rows.peek().is_some() && rows.all(|seen| seen.row.standard_error.is_some());
    let Some(&size) = measurement.arguments.last() else { return Spread::Counting };
    if has_errors && measurement.family.takes_standard_errors() {
        return Spread::Given;
    }
    match model.number(size) {
        Some(size) => Spread::Assumed(measurement.family.describe(size)),
        None if has_own_unknown(model, measurement) => Spread::Estimated,
        None => Spread::Assumed(measurement.place.text()),
    }
}

/// Whether the noise depends on an unknown that the output itself does not.
fn has_own_unknown(model: &Model, measurement: &Measurement) -> bool {
    let mut graph = model.graph.clone();
    let roots = [&measurement.arguments[..], &[model.outputs[measurement.output].value]].concat();
    let Ok(nodes) = model.fix_parameters(&mut graph, &roots, &model.unknowns()) else {
        return false;
    };
    let (arguments, output) = nodes.split_at(measurement.arguments.len());
    let of_output = graph.symbols(output);
    (graph.symbols(arguments).iter())
        .any(|symbol| matches!(symbol, Symbol::Parameter(_)) && !of_output.contains(symbol))
}

/// How large the noise of each fitted series is taken to be, and on whose word.
pub(crate) fn noise(study: &Study) -> String {
    let model = study.model();
    let mut groups: Vec<(Spread, Vec<&str>)> = Vec::new();
    let mut fitted: Vec<_> =
        model.measurements.iter().enumerate().filter(|(_, m)| m.fitted).collect();
    let array =
        |measurement: &Measurement| model.arrays.array_of(&model.outputs[measurement.output].name);
    // One statement for a whole array is judged by its first member.
    fitted.dedup_by_key(|(_, own)| (array(own), own.place.span, own.arguments.clone()));
    for &(index, measurement) in &fitted {
        let spread = spread(study, index);
        let is_whole =
            fitted.iter().filter(|other| array(other.1) == array(measurement)).count() == 1;
        let name =
            if is_whole { array(measurement) } else { &model.outputs[measurement.output].name };
        match groups.iter_mut().find(|(known, _)| *known == spread) {
            Some((_, names)) => names.push(name),
            None => groups.push((spread, vec![name])),
        }
    }
    let mut assumed = Vec::new();
    let mut sentences = Vec::new();
    for (spread, names) in groups {
        let names = format::list_at_most(names, MOST_NAMED);
        match spread {
            Spread::Assumed(size) => assumed.push(format!("{size} for {names}")),
            Spread::Counting => sentences
                .push(format!("The only noise in {names} is taken to be that of counting.")),
            Spread::Estimated => {
                sentences.push(format!("Measurement noise is estimated for {names}."))
            }
            Spread::Given => sentences
                .push(format!("The table's standard errors are taken as the noise of {names}.")),
        }
    }
    if !assumed.is_empty() {
        if assumed.len() > MOST_NAMED {
            assumed.splice(MOST_NAMED.., ["and others".to_owned()]);
        }
        sentences.insert(
            0,
            format!("Measurement noise is assumed, not estimated: {}.", assumed.join("; ")),
        );
    }
    sentences.join(" ")
}

/// The parameters that have a value and no prior, with that value if it is a number.
fn fixed(model: &Model) -> impl Iterator<Item = (&str, Option<&str>, Option<f64>)> {
    let unknowns = model.unknowns();
    let known =
        model.parameters.iter().enumerate().filter(move |(index, _)| !unknowns.contains(index));
    known.filter_map(|(_, parameter)| {
        Some((parameter.name.as_str(), parameter.label.as_deref(), model.number(parameter.value?)))
    })
}

/// Everything that is assumed, a sentence or two each.
pub(crate) fn sentences(study: &Study) -> Vec<String> {
    let model = study.model();
    let settings = &study.files().settings;
    let list =
        |items: Vec<String>| (!items.is_empty()).then(|| format::list_at_most(items, MOST_NAMED));
    let values = fixed(model)
        .filter_map(|(name, _, value)| Some(format!("{name} = {}", format::given(value?))));
    let mut constraints: Vec<String> =
        study.prior().constraints.iter().map(|c| c.text.clone()).collect();
    constraints.dedup();
    let soft = model
        .soft_priors
        .iter()
        .map(|soft| format!("{} ~ {}", soft.place.text(), soft.law.place.text()));
    let mut soft: Vec<String> = soft.collect();
    soft.dedup();
    let set =
        settings.set.iter().map(|(name, value)| format!("{name} = {}", format::given(*value)));
    let checked = model.measurements.iter().filter(|measurement| !measurement.fitted);
    let checked = checked.map(|measurement| {
        let output = &model.outputs[measurement.output];
        output.label.as_ref().map_or_else(|| output.name.clone(), |label| format!("“{label}”"))
    });
    let until = settings.until_date.clone().or(settings.until.map(format::time));
    let sentences = [
        Some("The model's equations are taken as true. No interval here allows for a missing compartment or a wrong flow.".to_owned()),
        settings.deterministic.then(|| "Any chance in the model's flows was ignored, as asked.".to_owned()),
        Some(noise(study)).filter(|text| !text.is_empty()).map(|text| text + " Errors are taken as independent."),
        Some(format!(
            "The priors of the {}, and their widths, are assumptions. Where the data say little, other priors give other results.",
            format::plural(study.prior().unknowns.len(), "unknown")
        )),
        list(soft).map(|list| format!("The priors are weighted by {list}.")),
        list(constraints).map(|list| format!("Every draw obeys {list}.")),
        list(values.collect()).map(|list| format!("Taken as known exactly: {list}.")),
        list(set.collect()).map(|list| format!("Set for this run, whatever the files say: {list}.")),
        list(checked.collect()).map(|list| format!("Compared with the data but not fitted: {list}.")),
        until.map(|until| format!("Rows after {until} were left out.")),
    ];
    sentences.into_iter().flatten().chain(study.table().assumptions.iter().cloned()).collect()
}

/// The flows, priors, constants and measurements, as they were written.
pub(crate) fn tables(study: &Study) -> Document {
    let model = study.model();
    let end =
        |index: Option<usize>| index.map_or("outside", |index| &model.compartments[index].name);
    let flows = model
        .flows
        .iter()
        .map(|flow| (flow.from, flow.to, &flow.place, flow.label.as_ref().or(flow.name.as_ref())));
    let events =
        model.events.iter().map(|event| (event.rule.from, event.rule.to, &event.place, None));
    let flows = Table::of(flows.chain(events))
        .text("from", |(from, ..)| end(from))
        .text("to", |(_, to, ..)| end(to))
        .text("rate", |(.., place, _)| place.text())
        .label("name", |(.., name)| name);
    let drifts = model.drifts.iter().map(|drift| (&drift.name, &drift.label, drift.place.text()));
    let unknowns = study.prior().unknowns.iter().filter(|unknown| unknown.drift.is_none());
    let unknowns = unknowns.map(|unknown| (&unknown.name, &unknown.label, unknown.text.clone()));
    let priors: Vec<_> = drifts.chain(unknowns).collect();
    let priors = Table::of(&priors)
        .text("unknown", |(name, ..)| *name)
        .label("label", |(_, label, _)| label.as_ref())
        .text("prior", |(.., text)| text);
    let constants = Table::of(fixed(model))
        .text("parameter", |(name, ..)| name)
        .label("label", |(_, label, _)| label)
        .number("value", |(.., value)| {
            value.map_or("follows the unknowns".to_owned(), format::given)
        });
    let measurements = Table::of(&model.measurements)
        .text("output", |measurement| &model.outputs[measurement.output].name)
        .label("label", |measurement| model.outputs[measurement.output].label.as_ref())
        .text("measured as", |measurement| measurement.place.text())
        .text("use", |measurement| role(measurement.fitted));
    Document::new()
        .folded_table("Flows and their rates", flows)
        .folded_table("Priors", priors)
        .folded_table("Parameters without a prior", constants)
        .folded_table("How the outputs are measured", measurements)
}

pub(super) fn role(is_fitted: bool) -> &'static str {
    if is_fitted { "fitted" } else { "checked" }
}
