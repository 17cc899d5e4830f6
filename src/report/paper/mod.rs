//! What a manuscript needs of a run: its methods, equations, tables and figures.

mod data;
mod distributions;
mod dynamics;
mod equations;
mod expressions;
mod methods;
mod notation;
mod parameters;
mod scope;
mod symbols;
mod written;

use std::collections::{BTreeSet, HashMap};

use calibrant_core::format;
use calibrant_model::Compartment;
use calibrant_present::chart::{Figure, Print};
use calibrant_present::manuscript::{self, Block, Prose};
use rayon::prelude::*;

use super::figures::flows::{self, Naming};
use super::figures::gallery::{FIGURES, Gallery};
use super::figures::view::{Choice, View};
use super::results::Report;
use super::validation;
use crate::run::export::bundle::Bundle;
use crate::{Code, Result, Run, Watcher};
use written::Written;

const BIBLIOGRAPHY: &str = "references";
/// A print may pass its height by this many millimetres unremarked.
const LEEWAY: f64 = 0.5;

/// Adds each part as LaTeX and as Markdown, all of them as one document, and the figures.
pub(crate) fn add(
    bundle: &mut Bundle,
    run: &Run,
    choice: &Choice,
    watcher: &dyn Watcher,
) -> Result<()> {
    let written = Written::of(&run.study)?;
    run.prepare_bands(watcher)?;
    let report = Report::of(run);
    let (mut view, beyond) = report.view(choice)?;
    view.symbols = Some(printed_symbols(&written));
    bundle.warn(beyond.into_iter().chain(run.messages()));
    let projected = report.forecast.iter().flat_map(|forecast| &forecast.scenarios);
    let bands = report.bands.into_iter().chain(projected.map(|scenario| &scenario.bands));
    bundle.warn(bands.flat_map(|bands| bands.messages.iter().cloned()));
    let methods = methods::paragraph(run, &written, report.forecast.as_ref());
    bundle.add_file(format!("{BIBLIOGRAPHY}.bib"), methods::bibliography(&methods));
    let parts = [
        ("Methods", "methods", vec![Block::Paragraph(methods)]),
        ("Model", "equations", equations::blocks(&written)),
        ("Parameters", "parameters", vec![parameters::table(run, &written)]),
        ("Data", "data", data::tables(run, &written)),
        ("Figures", "figures", figures(bundle, &report, &written, &view, watcher)?),
    ];
    let mut whole = Vec::new();
    let mut unset = BTreeSet::new();
    for (heading, stem, blocks) in parts {
        let latex = manuscript::latex(&blocks);
        unset.extend(manuscript::unset_characters(&latex));
        bundle.add_file(format!("{stem}.tex"), latex);
        bundle.add_file(format!("{stem}.md"), manuscript::markdown(&blocks));
        whole.extend([Block::Heading(heading), Block::Part(stem, blocks)]);
    }
    bundle.add_file("paper.tex".to_owned(), manuscript::latex_document(&whole, BIBLIOGRAPHY));
    bundle.add_file("paper.md".to_owned(), manuscript::markdown_document(&whole, BIBLIOGRAPHY));
    bundle.notes.push("paper.tex and paper.md each hold all the parts".to_owned());
    bundle.warn(listed(unset).map(|letters| {
        Code::Unsupported.warning(format!(
            "pdfLaTeX cannot set {letters}, and shows their code points; XeLaTeX and LuaLaTeX can, with a font that has them"
        ))
    }));
    Ok(())
}

fn printed_symbols(written: &Written) -> HashMap<String, String> {
    let arrays = &written.model.arrays;
    let unknowns = written.study.unknowns();
    let names = unknowns.iter().flat_map(|name| [name, arrays.array_of(name)]);
    let printed = |name: &str| {
        let levels = arrays.member(name).into_iter().flat_map(|member| arrays.levels(member));
        let levels = Vec::from_iter(levels.map(String::from));
        (name.to_owned(), written.symbols.of(arrays.array_of(name)).printed(&levels))
    };
    names.map(printed).collect()
}

fn listed(letters: BTreeSet<char>) -> Option<String> {
    (!letters.is_empty()).then(|| format::quoted(letters.into_iter().map(String::from), 8))
}

/// What the methods and the estimates must say of a computation that fails its checks.
fn caution(run: &Run) -> Prose {
    let failure = if !run.diagnosis().verdict.passed {
        "The chains failed their diagnostics"
    } else if validation::stored(run).is_some_and(|found| found.has_failed) {
        "The computation failed a later check of its accuracy"
    } else {
        return Prose::default();
    };
    format!("{failure}, so these results can't be trusted.").into()
}

/// Adds the figures' files, and gives their captions.
fn figures(
    bundle: &mut Bundle,
    report: &Report,
    written: &Written,
    view: &View,
    watcher: &dyn Watcher,
) -> Result<Vec<Block>> {
    let size = view.size;
    let diagram =
        diagram(written).map(|figure| (format!("{FIGURES}/diagram"), figure.sized(size), true));
    let figures = Vec::from_iter(diagram.into_iter().chain(Gallery::for_print(report, view)));
    let print = |(_, figure, _): &(String, Figure, bool)| watcher.check().map(|()| figure.print());
    let prints: Vec<Print> = figures.par_iter().map(print).collect::<Result<_>>()?;
    let mut blocks = Vec::new();
    let mut missing = BTreeSet::new();
    let mut too_high = Vec::new();
    for ((stem, figure, is_shown), print) in figures.into_iter().zip(prints) {
        let (_, height) = print.size;
        too_high.extend(size.height.filter(|&asked| height > asked + LEEWAY).map(|_| stem.clone()));
        missing.extend(print.missing);
        bundle.add_file(format!("{stem}.pdf"), print.pdf);
        bundle.add_file(format!("{stem}.png"), print.png);
        let [title, note] = figure.caption();
        let caption = format!("{title}. {note}").trim_end().into();
        blocks.extend(is_shown.then_some(Block::Figure { stem, caption }));
    }
    bundle.warn(listed(missing).map(|letters| {
        Code::Unsupported
            .warning(format!("the figures' font lacks {letters}, which are drawn as boxes"))
    }));
    bundle.warn(too_high.first().map(|_| {
        let names = format::quoted(&too_high, 8);
        Code::OverLimit.warning(say!(
            "⟨height⟩ leaves too little room for the panels of {names}, which are higher"
        ))
    }));
    Ok(blocks)
}

/// One box for all the levels of a compartment, and the symbols of the equations.
fn diagram(written: &Written) -> Option<Figure> {
    let symbols = &written.symbols;
    let compartment = |stock: &Compartment| {
        let array = written.model.arrays.array_of(&stock.name);
        let letters = written.indices(array).iter().map(|&index| {
            let letter = Some(&symbols.letters[index]).filter(|letter| letter.len() == 1);
            letter.unwrap_or(&written.model.arrays.indices[index].name).clone()
        });
        let label = written.label(array).unwrap_or_default().to_owned();
        Some((symbols.of(array).printed(&Vec::from_iter(letters)), label))
    };
    let is_indexed =
        dynamics::compartments(written).iter().any(|name| !written.indices(name).is_empty());
    let note = is_indexed
        .then_some("A box stands for all its levels, and what moves between those is not drawn.");
    flows::drawn(
        written.model,
        Naming {
            compartment: &compartment,
            parameter: &|name| symbols.of(name).printed(&[]),
            note,
        },
    )
}
