//! What `check` says about a model's total, and about compartments that can go below zero.

use calibrant_analysis::equilibrium::{Balance, Conservation, DrainKind};
use calibrant_core::format::quoted;
use calibrant_core::{Code, Message};
use calibrant_present::Document;

const MOST_WARNINGS: usize = 10;

pub(crate) fn document(balance: &Balance) -> Document {
    let total = match balance.total {
        Conservation::Closed => {
            "The total is conserved: every flow runs from one compartment to another.".into()
        }
        Conservation::Balanced => {
            "The total is conserved: what enters equals what leaves, at every state tested.".into()
        }
        Conservation::BalancedAtStart => "The total is conserved from these starting values: what enters equals what leaves at that total, though not at others.".into(),
        Conservation::Changes => {
            format!("The total is not conserved: it changes by {}.", quoted(&balance.open_terms, 4))
        }
    };
    let (signed, flows): (Vec<_>, Vec<_>) =
        balance.drains.iter().partition(|drain| drain.kind == DrainKind::Signed);
    let mut drained: Vec<&String> = flows.iter().map(|drain| &drain.compartment).collect();
    drained.dedup();
    let by_flows = match drained.len() {
        0 => "No flow drains an empty compartment, at any state tested.".to_owned(),
        _ => format!("Flows can take {} below zero.", quoted(drained, 8)),
    };
    let names = quoted(signed.iter().map(|drain| &drain.compartment), 8);
    let by_rates =
        signed.first().map(|_| format!("A `rate` or `next` can take {names} below zero."));
    Document::new().paragraphs([total, by_flows]).paragraphs(by_rates)
}

pub(crate) fn warnings(balance: &Balance) -> Vec<Message> {
    let warnings = balance.drains.iter().filter_map(|drain| {
        let name = &drain.compartment;
        let flow = drain.term.as_deref().unwrap_or_default();
        Some(match drain.kind {
            DrainKind::Signed => return None,
            DrainKind::KeepsFlowing => format!(
                "the flow `{flow}` can drain `{name}` when it is empty, and so make it negative; a flow is a total rate, which usually has `{name}` as a factor"
            ),
            DrainKind::RunsBackwards => {
                format!("the flow `{flow}` can be negative, and so drain `{name}` when it is empty")
            }
            DrainKind::Overdrawn => format!(
                "one step can take more out of `{name}` than it holds; for a rate r, the share that leaves in a step is 1 - exp(-r)"
            ),
        })
    });
    warnings.take(MOST_WARNINGS).map(|text| Code::NegativeAmount.warning(text)).collect()
}
