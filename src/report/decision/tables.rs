//! A decision's tables, for readers.

use super::files::word;
use calibrant_analysis::decision::{
    Decision, Learnable, LevelGain, Quantity, RobustnessCheck, Route, Standing, Variation, Worth,
};
use calibrant_core::format::{approximate, approximate_range, percent, plural};
use calibrant_present::{Cell, Document, Table};

/// The rows of a long table that are shown before its fold, and on a screen.
pub(super) const MOST_ROWS: usize = 12;

fn range(quantity: &Quantity) -> Option<String> {
    (quantity.q025 < quantity.q975).then(|| approximate_range(quantity.q025, quantity.q975))
}

fn starred(decision: &Decision, option: &str) -> String {
    if option == decision.best { format!("{option} *") } else { option.to_owned() }
}

pub(super) fn options(decision: &Decision) -> Document {
    let has_price = decision.basis.willingness.is_some();
    let net = Table::of(&decision.options)
        .text("option", |own| starred(decision, &own.name))
        .number("chance best", |own| percent(own.probability_best))
        .number(if has_price { "net gain" } else { "gain" }, |own| {
            approximate(own.incremental_net_benefit.mean)
        })
        .number("95% of draws", |own| range(&own.incremental_net_benefit))
        .number("mcse", |own| approximate(own.incremental_net_benefit.mcse));
    Document::new().table(net).note("Gains are means against the baseline, and * marks the best.")
}

/// The options in order of cost, if they have one.
pub(super) fn frontier(decision: &Decision) -> Document {
    if decision.basis.cost.is_none() {
        return Document::new();
    }
    let mut by_cost: Vec<_> = decision.options.iter().collect();
    by_cost.sort_by(|a, b| a.incremental_cost.mean.total_cmp(&b.incremental_cost.mean));
    let frontier = Table::of(by_cost)
        .text("option", |own| starred(decision, &own.name))
        .number("gain", |own| approximate(own.incremental_benefit.mean))
        .number("extra cost", |own| approximate(own.incremental_cost.mean))
        .number("ICER", |own| own.icer.map(approximate))
        .text("standing", |own| match (own.status, &own.icer_against) {
            (Standing::Frontier, Some(previous)) => format!("on the frontier, after {previous}"),
            (Standing::Frontier, None) => "first on the frontier".to_owned(),
            (Standing::Dominated, _) => "dominated".to_owned(),
            _ => "extendedly dominated".to_owned(),
        });
    Document::new().table(frontier).note(
        "An ICER is the extra cost of each extra unit of benefit, against the option before on the frontier. \
         An option is dominated if another gives as much for less, and extendedly so if a mix of two does.",
    )
}

pub(super) fn levels(decision: &Decision) -> Option<Document> {
    let table = |gains: Vec<&LevelGain>| -> Table {
        let has = |part: fn(&LevelGain) -> Option<Quantity>| {
            gains.iter().any(|gain| part(gain).is_some())
        };
        let (has_gain, has_cost) =
            (has(|own| own.incremental_benefit), has(|own| own.incremental_cost));
        let mean = |quantity: Option<Quantity>| quantity.map(|quantity| approximate(quantity.mean));
        Table::of(gains)
            .text("option", |own| &own.option)
            .text("level", |own| format!("{} {}", own.index, own.level))
            .number_if(has_gain, "gain", |own| mean(own.incremental_benefit))
            .number_if(has_gain, "95% of draws", |own| {
                own.incremental_benefit.as_ref().and_then(range)
            })
            .number_if(has_gain, "gains in", |own| own.probability_of_gain.map(percent))
            .number_if(has_cost, "extra cost", |own| mean(own.incremental_cost))
            .number_if(has_gain && has_cost, "net gain", |own| mean(own.incremental_net_benefit))
            .into()
    };
    let all: Vec<&LevelGain> = decision.levels.iter().collect();
    if all.len() <= MOST_ROWS {
        return (!all.is_empty()).then(|| Document::new().table(table(all)));
    }
    let scenarios = decision.options[1..].iter().rev();
    let leader = scenarios
        .max_by(|a, b| a.incremental_net_benefit.mean.total_cmp(&b.incremental_net_benefit.mean))?;
    let mut shown: Vec<&LevelGain> =
        all.iter().copied().filter(|own| own.option == leader.name).collect();
    let size = |own: &LevelGain| {
        own.incremental_benefit.or(own.incremental_cost).map_or(0.0, |own| own.mean.abs())
    };
    shown.sort_by(|a, b| size(b).total_cmp(&size(a)));
    shown.truncate(MOST_ROWS);
    let note = "These are the largest changes under the best scenario; levels.csv has them all.";
    let rest = Document::new().folded_table("Every option in every level", table(all));
    Some(Document::new().table(table(shown)).note(note).on_page(rest))
}

/// With at `most` so many unknowns.
pub(super) fn information(decision: &Decision, most: usize) -> Document {
    // All but the unknowns were asked about, and so are shown whatever they are worth.
    let (mut alone, mut shown): (Vec<Worth>, Vec<Worth>) =
        decision.worths().into_iter().partition(|own| own.kind == Learnable::Unknown);
    let all = alone.len();
    alone.retain(|own| own.value > 0.0);
    let others = all - alone.len().min(most);
    alone.sort_by(|a, b| b.value.total_cmp(&a.value));
    shown.splice(1..1, alone.into_iter().take(most));
    let table = Table::of(&shown)
        .text("to know", |own| match own.kind {
            Learnable::Observation => format!("{}, observed", own.name),
            _ => own.name.clone(),
        })
        .number("is worth", |own| approximate(own.value))
        .number("se", |own| approximate(own.se))
        .number_if(decision.evpi > 0.0, "share", |own| percent(own.value / decision.evpi));
    let mut note = "Each is the most that finding it out before choosing could be worth, with its standard error (se). They do not add up.".to_owned();
    if others > 0 {
        note += &format!(" Worth less, or nothing: {}.", plural(others, "more unknown"));
    }
    Document::new().table(Table::from(table).whole(true)).note(&note)
}

pub(super) fn robustness(decision: &Decision) -> Option<Document> {
    let checks = &decision.robustness.checks;
    let table = |checks: Vec<&RobustnessCheck>| {
        let table = Table::of(checks)
            .label("change", |own| match own.change {
                Variation::Weakened => format!("{} wider", own.name),
                Variation::Strengthened => format!("{} narrower", own.name),
                Variation::Run => format!("{} alone", own.name),
                _ => own.name.clone(),
            })
            .text("best", |own| own.found.as_ref().map(|found| &found.best))
            .number("lead", |own| own.found.as_ref().map(|found| approximate(found.lead)))
            .number("mcse", |own| own.found.as_ref().map(|found| approximate(found.lead_mcse)))
            .number("chance", |own| own.found.as_ref().map(|found| percent(found.probability_best)))
            .text(
                "by",
                |own| if own.method == Route::Direct { String::new() } else { word(own.method) },
            )
            .number("Pareto k", |own| Cell::fixed(own.pareto_k, 2));
        Table::from(table).whole(true)
    };
    let is_rescaled = |own: &&RobustnessCheck| own.prior.is_some();
    let (mut rescaled, asked): (Vec<_>, Vec<_>) = checks.iter().partition(is_rescaled);
    let lead = |own: &RobustnessCheck| own.found.as_ref().map_or(f64::MIN, |found| found.lead);
    rescaled.sort_by(|a, b| lead(a).total_cmp(&lead(b)));
    let is_cut = rescaled.len() > MOST_ROWS / 2;
    rescaled.truncate(MOST_ROWS / 2);
    let note = format!(
        "The lead and the chance are those of `{}`. A wider prior has about twice its variance, and a narrower one half; a flat prior is only narrowed.{}",
        decision.best,
        if is_cut { " Of those changes, the least favourable are shown." } else { "" }
    );
    let all = Document::new()
        .folded_table("Every check", table(checks.iter().filter(|_| is_cut).collect()));
    (!checks.is_empty())
        .then(|| Document::new().table(table([asked, rescaled].concat())).note(&note).on_page(all))
}
