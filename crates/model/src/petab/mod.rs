//! Translates PEtab problems and SBML models into the files of a study.
//!
//! The files are read (`yaml`, `sheet`, `problem`, `sbml`), the conditions are applied to the model
//! (`assemble`) with its events (`triggers`, `changes`, `queue`), the measurements are sorted into
//! series (`series`), and all is written out as text (`text`, `priors`). Nothing here solves anything.

mod assemble;
mod changes;
mod dependence;
mod dynamics;
mod formula;
mod functions;
mod mathml;
mod parameters;
mod priors;
mod problem;
mod queue;
mod sbml;
mod series;
mod sheet;
mod spelling;
mod text;
mod triggers;
mod xml;
mod yaml;

use std::path::Path;

use calibrant_core::{Result, Source};
use dynamics::Dynamics;
pub use parameters::{Estimated, parameter_table};
use problem::Problem;
use sbml::Sbml;

/// What a study calls its copy of the problem's parameter table.
pub const PARAMETERS: &str = "petab-parameters.tsv";

/// The texts of a study's files.
pub struct Translation {
    pub model: String,
    pub priors: String,
    pub data: String,
    /// The problem's parameter tables as one, into which a fit is written back.
    pub parameters: String,
}

pub fn is_problem(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["yaml", "yml"].iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// No model in the language starts with `<`.
pub fn is_sbml(source: &Source) -> bool {
    source.text().trim_start_matches('\u{feff}').trim_start().starts_with('<')
}

/// `read` gives the file of a name that the problem lists.
pub fn translate(problem: &Source, read: &dyn Fn(&str) -> Result<Source>) -> Result<Translation> {
    let files = yaml::Files::read(problem, read)?;
    let mut sbml = Sbml::read(&files.model)?;
    let problem = Problem::read(&files, &mut sbml)?;
    let mut dynamics = Dynamics::new(sbml, &problem.experiments, files.version)?;
    let series = series::gather(&problem, &mut dynamics)?;
    Ok(Translation {
        model: text::model(&dynamics, &series),
        priors: priors::text(&problem.parameters),
        data: series.table(&problem, &dynamics),
        parameters: files.parameter_table(),
    })
}

/// The text of an SBML model by itself.
pub fn translate_model(source: &Source) -> Result<String> {
    let experiments = [problem::Experiment::default()];
    let dynamics = Dynamics::new(Sbml::read(source)?, &experiments, yaml::Version::Two)?;
    Ok(text::model(&dynamics, &series::AllSeries::default()))
}
