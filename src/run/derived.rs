//! Parameters that are worked out from the unknowns, such as `R0 = beta / gamma`, in each draw.

use calibrant_infer::diagnostics::{Summary, summarise};
use calibrant_model::Symbol;
use calibrant_solve::kernel::Function;
use calibrant_study::study::Study;
use ndarray::{Array3, ArrayView3, Axis};

use crate::Result;

#[derive(Default)]
pub(crate) struct Derived {
    pub names: Vec<String>,
    pub labels: Vec<Option<String>>,
    /// Chain × draw × parameter.
    pub values: Array3<f64>,
    pub summaries: Vec<Summary>,
}

impl Derived {
    pub fn of(study: &Study, draws: ArrayView3<f64>) -> Result<Self> {
        let model = study.model();
        let unknowns = model.unknowns();
        let mut graph = model.graph.clone();
        let mut derived = Self::default();
        let mut nodes = Vec::new();
        let defined =
            model.parameters.iter().filter_map(|parameter| Some((parameter, parameter.value?)));
        let defined: Vec<_> = defined.filter(|&(_, value)| graph.number(value).is_none()).collect();
        let valueless: Vec<usize> = (0..model.parameters.len())
            .filter(|&index| model.parameters[index].value.is_none())
            .collect();
        let values: Vec<_> = defined.iter().map(|&(_, value)| value).collect();
        let values = model.fix_parameters(&mut graph, &values, &valueless)?;
        for ((parameter, _), node) in defined.into_iter().zip(values) {
            // One that rests on a parameter without a value is of no use to the model either.
            let is_unknown = |symbol: &Symbol| matches!(symbol, Symbol::Parameter(index) if unknowns.contains(index));
            if graph.number(node).is_none() && graph.symbols(&[node]).iter().all(is_unknown) {
                nodes.push(node);
                derived.names.push(parameter.name.clone());
                derived.labels.push(parameter.label.clone());
            }
        }
        derived.values = Array3::zeros((draws.dim().0, draws.dim().1, nodes.len()));
        if nodes.is_empty() {
            return Ok(derived);
        }
        let inputs: Vec<_> =
            unknowns.iter().map(|&index| graph.symbol(Symbol::Parameter(index))).collect();
        let function = Function::compile(&graph, [&inputs], [&nodes])?;
        let mut found = vec![0.0; nodes.len()];
        for (draw, mut row) in draws.lanes(Axis(2)).into_iter().zip(derived.values.rows_mut()) {
            function.call([&draw.to_vec()], [&mut found]);
            row.iter_mut().zip(&found).for_each(|(cell, value)| *cell = *value);
        }
        derived.summaries = summarise(&derived.names, derived.values.view());
        Ok(derived)
    }
}
