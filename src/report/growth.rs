//! The growth of a linear model, as sentences and tables.

use calibrant_analysis::equilibrium::{Growth, Stages};
use calibrant_core::format::{fixed, number, percent, significant};
use calibrant_present::{Cell, Document, Table};

pub(crate) fn document(growth: &Growth, unit: &str) -> Document {
    let stages = growth.stages.as_ref().map(|stages| {
        let elasticities = stages.elasticities.as_ref().map(|matrix| entries(stages, matrix));
        Document::new().table(stage_table(growth, stages)).groups(elasticities)
    });
    Document::new()
        .paragraph(&long_run(growth, unit))
        .groups(stages)
        .paragraphs(growth.short_run_factor.is_finite().then(|| short_run(growth, unit)))
        .gap()
        .table(parameters(growth))
}

fn long_run(growth: &Growth, unit: &str) -> String {
    let opening = format!(
        "The model is linear. In the long run it changes by a factor λ = {} a {unit} (log λ = {}).",
        significant(growth.factor, 6),
        number(growth.rate)
    );
    match growth.damping_ratio {
        _ if growth.stages.is_none() => {
            opening
                + " It has no single set of stable stages: λ is repeated or 0, or the matrix has negative entries."
        }
        Some(ratio) if ratio < 1.0 + 1e-9 => {
            opening + " The stages cycle for ever, so the stable stages are only an average."
        }
        Some(ratio) if ratio.is_finite() => format!(
            "{opening} Departures from the stable stages halve in {} {unit}s (damping ratio {}).",
            number(2f64.ln() / ratio.ln()),
            significant(ratio, 4)
        ),
        _ => opening,
    }
}

fn stage_table(growth: &Growth, stages: &Stages) -> Table {
    Table::of(stages.stable.iter().zip(&growth.starting_stages).zip(&stages.reproductive_values))
        .text("stage", |(((name, _), _), _)| name)
        .number("at the start", |((_, (_, start)), _)| start.is_finite().then(|| percent(*start)))
        .number("stable", |(((_, share), _), _)| percent(*share))
        .number("reproductive value", |(_, (_, value))| *value)
        .into()
}

fn entries(stages: &Stages, matrix: &[Vec<f64>]) -> Document {
    const WIDEST: usize = 10;
    if matrix.len() > WIDEST {
        return Document::new()
            .paragraph(&say!("⟨json⟩ gives the elasticity of λ to each entry of the matrix."));
    }
    let names = || stages.stable.iter().map(|(name, _)| name);
    let table = Table::of(names().zip(matrix))
        .text("to \\ from", |(name, _)| name)
        .numbers(names(), |(_, row), from| (row[from] != 0.0).then(|| fixed(row[from], 4)));
    Document::new().paragraph("Elasticity of λ to each entry of the matrix:").table(table)
}

fn short_run(growth: &Growth, unit: &str) -> String {
    let factors: Vec<String> = growth.short_run.iter().take(20).map(|&x| fixed(x, 3)).collect();
    let [least, most] = growth.first_step_range.map(|factor| fixed(factor, 3));
    let more = if growth.short_run.len() > factors.len() { ", …" } else { "" };
    format!(
        "In the short run the total changes by a factor of {} a {unit}, over the first {}: {}{more}. From other starting stages the first could be from {least} to {most}.",
        significant(growth.short_run_factor, 5),
        growth.short_run.len(),
        factors.join(", ")
    )
}

fn parameters(growth: &Growth) -> Table {
    let has_short_run = growth.parameters.iter().any(|parameter| parameter.short_run.is_some());
    Table::of(&growth.parameters)
        .text("parameter", |parameter| &parameter.name)
        .label("label", |parameter| parameter.label.as_ref())
        .number("elasticity of λ", |parameter| Cell::fixed(parameter.long_run, 4))
        .number_if(has_short_run, "of the short run", |parameter| {
            Cell::fixed(parameter.short_run, 4)
        })
        .into()
}
