//! `list` and `new`.

use std::path::Path;

use calibrant_present::Table;
use calibrant_present::text::paragraph;
use calibrant_study::study::bundled::Part;
use calibrant_study::study::{StudyFiles, StudyOptions, bundled};
use serde_json::json;

use super::Output;
use crate::Result;

/// The bundled studies, models, priors, tables, scenarios and control problems.
pub fn list() -> Output {
    let studies: Vec<_> = bundled::studies().collect();
    let parts = [Part::Model, Part::Priors, Part::Data, Part::Scenario, Part::Problem];
    let [models, priors, data, scenarios, problems] = parts.map(Part::names);
    let listing = json!({"studies": studies, "models": models, "priors": priors, "data": data, "scenarios": scenarios, "problems": problems});
    let mut table = Table::new().text("study").text("what it is");
    studies.iter().for_each(|study| table.row([study.name.into(), study.description.into()]));
    let line = |part: Part| {
        paragraph(&format!("{:<11} ", say!("⟨{}⟩", part.noun())), &part.names().join(", "))
    };
    Output::new(&listing, format!("{}\n{}", table.terminal(), parts.map(line).concat()))
}

/// Starts a study: a folder with copies of the model, priors and table of `from`, or else a small
/// example of an outbreak. Nothing is ever overwritten.
pub fn new(folder: &Path, from: &StudyOptions) -> Result<Output> {
    let files = match (&from.study, &from.model) {
        (None, None) => from.laid_over(StudyFiles::starter(from.parts()?, from.more_data()?))?,
        _ => from.files()?,
    };
    let written = files.write_to(folder)?;
    let written: Vec<String> = written.iter().map(|path| path.display().to_string()).collect();
    let mut output = Output::new(&json!({"files": written}), written.join("\n") + "\n");
    let folder = folder.display();
    output.notes.push(say!("edit these, then run `⟨check({folder})⟩` and `⟨calibrate({folder})⟩`"));
    Ok(output)
}
