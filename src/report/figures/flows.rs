//! A model's flows as a diagram.

use std::collections::HashSet;

use calibrant_model::{Model, Node, Symbol};
use calibrant_present::chart::{Arrow, Figure, Network};

/// Beyond these a diagram can't be read, and the table serves alone.
const MOST_BOXES: usize = 100;
const MOST_ARROWS: usize = 400;
const MOST_LEVELS: usize = 4;

/// The compartments as boxes and the flows as arrows, unless there are none or far too many.
pub(crate) fn diagram(model: &Model) -> Option<Figure> {
    let is_drawn = |&index: &usize| {
        let stock = &model.compartments[index];
        let mut places =
            model.arrays.member(&stock.name).into_iter().flat_map(|member| &member.places);
        let is_first = |&(index, at): &(usize, usize)| {
            at == 0 || model.arrays.indices[index].levels.len() <= MOST_LEVELS
        };
        !stock.hidden && places.all(is_first)
    };
    let drawn: Vec<usize> = (0..model.compartments.len()).filter(is_drawn).collect();
    let stocks = drawn.iter().map(|&index| &model.compartments[index]);
    let boxes: Vec<_> =
        stocks.map(|stock| (stock.name.clone(), stock.label.clone().unwrap_or_default())).collect();
    if !(1..=MOST_BOXES).contains(&boxes.len()) {
        return None;
    }
    let mut rates: Vec<(_, Vec<Node>)> = Vec::new();
    let is_drawn = |end: Option<usize>| end.is_none_or(|index| drawn.binary_search(&index).is_ok());
    for flow in model.flows.iter().filter(|flow| is_drawn(flow.from) && is_drawn(flow.to)) {
        match rates.iter_mut().find(|(ends, _)| *ends == (flow.from, flow.to)) {
            Some((_, known)) => known.push(flow.rate),
            None => rates.push(((flow.from, flow.to), vec![flow.rate])),
        }
    }
    let flows = rates.into_iter().map(|((from, to), rates)| Arrow {
        from,
        to,
        label: parameters_in(model, &rates),
        dashed: false,
    });
    let visible = model.compartments.iter().filter(|compartment| !compartment.hidden).count();
    let renumbered = |arrow: Arrow| {
        let [from, to] = [arrow.from, arrow.to]
            .map(|end| end.map(|index| drawn.binary_search(&index)).transpose());
        Some(Arrow { from: from.ok()?, to: to.ok()?, ..arrow })
    };
    let arrows: Vec<Arrow> =
        flows.chain(influences(model, visible)).filter_map(renumbered).collect();
    let kinds = [
        (
            false,
            "Solid arrows are flows, labelled with the parameters of their rates where there is room.",
        ),
        (true, "A dashed arrow means that one compartment enters the equation of another."),
    ];
    let shown = kinds.into_iter().filter(|(dashed, _)| arrows.iter().any(|a| a.dashed == *dashed));
    let partial =
        (drawn.len() < visible).then_some("Of a long index, only the first level is drawn.");
    let note = shown.map(|(_, sentence)| sentence).chain(partial).collect::<Vec<_>>().join(" ");
    (arrows.len() <= MOST_ARROWS).then(|| {
        Figure::new("Compartments and flows").note(note).network(&Network { boxes, arrows })
    })
}

fn parameters_in(model: &Model, rates: &[Node]) -> String {
    let names = model.graph.symbols(rates).into_iter().filter_map(|symbol| match symbol {
        Symbol::Parameter(index) => Some(model.arrays.array_of(&model.parameters[index].name)),
        Symbol::Drift(index) => Some(model.arrays.array_of(&model.drifts[index].name)),
        _ => None,
    });
    let mut seen = HashSet::new();
    names.filter(|name| seen.insert(*name)).collect::<Vec<_>>().join(", ")
}

/// What each compartment that has an equation of its own, rather than flows, depends on.
fn influences(model: &Model, visible: usize) -> impl Iterator<Item = Arrow> {
    let direct = model.compartments[..visible].iter().enumerate().filter(|(_, c)| c.direct);
    direct.flat_map(move |(to, compartment)| {
        let symbols = model.graph.symbols(&[compartment.derivative]).into_iter();
        symbols.filter_map(move |symbol| match symbol {
            Symbol::State(from) if from != to && from < visible => {
                Some(Arrow { from: Some(from), to: Some(to), label: String::new(), dashed: true })
            }
            _ => None,
        })
    })
}
