//! Which of a model's series can be predicted.

use calibrant_model::{Quantity, Symbol};

use crate::study::Study;

/// The outputs, the drifts, then the compartments, without any that needs an input which has no data.
pub(super) fn quantities(study: &Study) -> Vec<Quantity<'_>> {
    let mut quantities = study.model().quantities();
    quantities.retain(|quantity| missing_input(study, quantity).is_none());
    quantities.sort_by_key(|quantity| (quantity.output.unwrap_or(usize::MAX), !quantity.is_drift));
    quantities
}

/// An input that `quantity` reads and that has neither data nor a default.
pub fn missing_input<'a>(study: &'a Study, quantity: &Quantity) -> Option<&'a str> {
    study.model().graph.symbols(&[quantity.node]).into_iter().find_map(|symbol| match symbol {
        Symbol::Input(index)
            if study.inputs()[index].is_none() && study.model().inputs[index].default.is_none() =>
        {
            Some(study.model().inputs[index].name.as_str())
        }
        _ => None,
    })
}
