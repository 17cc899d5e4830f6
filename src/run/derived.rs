//! Parameters that are worked out from the unknowns, such as `R0 = beta / gamma`, in each draw.

use ndarray::{Array3, ArrayView3, Axis};

use crate::Result;
use crate::diagnostics::{Summary, summarise};
use crate::kernel::Function;
use crate::model::Symbol;
use crate::study::Study;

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
        for (index, parameter) in model.parameters.iter().enumerate() {
            let value = parameter
                .value
                .filter(|&it| !unknowns.contains(&index) && graph.number(it).is_none());
            // One that rests on a parameter without a value is of no use to the model either.
            let fixed =
                value.and_then(|it| model.fix_parameters(&mut graph, &[it], &unknowns).ok());
            if let Some(node) = fixed.map(|it| it[0]).filter(|&it| graph.number(it).is_none()) {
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
            unknowns.iter().map(|&it| graph.symbol(Symbol::Parameter(it))).collect();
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
