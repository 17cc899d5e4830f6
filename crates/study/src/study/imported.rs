//! Studies whose files are translated from PEtab and SBML.

use std::path::Path;

use calibrant_core::Result;
use calibrant_model::petab;
use calibrant_model::petab::PARAMETERS;

use super::File;

/// Fills the parts not yet found from a PEtab problem, keeps its parameters, and gives its name.
pub(super) fn fill_from(
    problem: &Path,
    found: &mut [Option<File>; 3],
    values: &mut Vec<File>,
) -> Result<String> {
    let listing = File::read(problem)?;
    let folder = problem.parent().unwrap_or(Path::new(""));
    let read = |name: &str| File::read(&folder.join(name))?.source();
    let translation = petab::translate(&listing.source()?, &read)?;
    let texts = [translation.model, translation.priors, translation.data];
    for ((file, name), text) in
        found.iter_mut().zip(["model.cal", "priors.cal", "data.csv"]).zip(texts)
    {
        file.get_or_insert(File::new(&format!("{} as {name}", listing.name), text));
    }
    values.push(File::new(PARAMETERS, translation.parameters));
    Ok(listing.stem())
}

/// The parameter table in a folder that was made from a problem.
pub(super) fn parameters_in(folder: &Path) -> Result<Option<File>> {
    let path = folder.join(PARAMETERS);
    path.exists().then(|| Ok(File::new(PARAMETERS, File::read(&path)?.bytes))).transpose()
}

/// The model, translated if it is SBML.
pub(super) fn in_language(model: File) -> Result<File> {
    let Some(sbml) = model.source().ok().filter(petab::is_sbml) else { return Ok(model) };
    Ok(File::new(&format!("{} as model.cal", model.name), petab::translate_model(&sbml)?))
}
