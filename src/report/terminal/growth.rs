//! The growth of a linear model, as sentences and tables.

use calibrant_analysis::equilibrium::{Growth, Stages};
use calibrant_core::format::{fixed, number, percent, significant};
use calibrant_present::text::paragraph;
use calibrant_present::{Cell, Table};

pub(crate) fn sections(growth: &Growth, unit: &str) -> Vec<String> {
    let mut sections = vec![paragraph("", &long_run(growth, unit))];
    if let Some(stages) = &growth.stages {
        sections.push(stage_table(growth, stages).terminal());
        sections.extend(stages.elasticities.as_ref().map(|matrix| entries(stages, matrix)));
    }
    sections.extend(growth.short_run_factor.is_finite().then(|| short_run(growth, unit)));
    sections.extend((!growth.parameters.is_empty()).then(|| parameters(growth).terminal()));
    sections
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
    let mut table = Table::new()
        .text("stage")
        .number("at the start")
        .number("stable")
        .number("reproductive value");
    for (index, (name, share)) in stages.stable.iter().enumerate() {
        let start = growth.starting_stages[index].1;
        let value = stages.reproductive_values[index].1;
        let start = start.is_finite().then(|| percent(start));
        table.row([name.into(), start.into(), percent(*share).into(), value.into()]);
    }
    table
}

fn entries(stages: &Stages, matrix: &[Vec<f64>]) -> String {
    const WIDEST: usize = 10;
    if matrix.len() > WIDEST {
        return paragraph(
            "",
            say_static!("⟨json⟩ gives the elasticity of λ to each entry of the matrix."),
        );
    }
    let names = || stages.stable.iter().map(|(name, _)| name);
    let mut table = names().fold(Table::new().text("to \\ from"), Table::number);
    for (name, row) in names().zip(matrix) {
        let cells = row.iter().map(|&entry| (entry != 0.0).then(|| Cell::fixed(entry, 4)).into());
        table.row([name.into()].into_iter().chain(cells));
    }
    "Elasticity of λ to each entry of the matrix:\n".to_owned() + &table.terminal()
}

fn short_run(growth: &Growth, unit: &str) -> String {
    let factors: Vec<String> = growth.short_run.iter().take(20).map(|&x| fixed(x, 3)).collect();
    let [least, most] = growth.first_step_range.map(|factor| fixed(factor, 3));
    let more = if growth.short_run.len() > factors.len() { ", …" } else { "" };
    paragraph(
        "",
        &format!(
            "In the short run the total changes by a factor of {} a {unit}, over the first {}: {}{more}. From other starting stages the first could be from {least} to {most}.",
            significant(growth.short_run_factor, 5),
            growth.short_run.len(),
            factors.join(", ")
        ),
    )
}

fn parameters(growth: &Growth) -> Table {
    let mut table = Table::new().text("parameter").label("label").number("elasticity of λ");
    if growth.parameters.iter().any(|parameter| parameter.short_run.is_some()) {
        table = table.number("of the short run");
    }
    for parameter in &growth.parameters {
        let cell = |value: f64| Cell::fixed(value, 4);
        let first = [
            (&parameter.name).into(),
            parameter.label.as_ref().into(),
            parameter.long_run.map(cell).into(),
        ];
        table.row(first.into_iter().chain(parameter.short_run.map(cell)));
    }
    table
}
