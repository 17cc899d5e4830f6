//! Starts a study's folder.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::bundled::Part;
use super::files::in_folder;
use super::{File, StudyFiles};
use crate::{Error, Result};

impl StudyFiles {
    /// A small example study, but for any priors or table that are given.
    pub(crate) fn starter([_, priors, data]: [Option<File>; 3]) -> Self {
        let model = File::new("model.cal", include_str!("starter/model.cal"));
        let priors = priors.unwrap_or(File::new("priors.cal", include_str!("starter/priors.cal")));
        let data = data.unwrap_or(File::new("data.csv", include_str!("starter/data.csv")));
        Self::new("starter", model, Some(priors), Some(data))
    }

    /// Writes `model.cal`, `priors.cal` and `data.*` into a folder that holds none of them.
    pub(crate) fn write_to(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        for part in [Part::Model, Part::Priors, Part::Data] {
            if let Some(file) = in_folder(folder, part)? {
                return Err(Error::bad_input(format!("{} already exists", file.name))
                    .with_help("name a new folder; nothing was changed"));
            }
        }
        let refusal = |path: &Path, cause| {
            Error::bad_input(format!("cannot write {}: {cause}", path.display()))
        };
        fs::create_dir_all(folder).map_err(|cause| refusal(folder, cause))?;
        let files = [
            Some(("model.cal".to_owned(), &self.model)),
            self.priors.as_ref().map(|file| ("priors.cal".to_owned(), file)),
            self.data.as_ref().map(|file| (file.name_as_table(), file)),
        ];
        let write = |(name, file): (String, &File)| {
            let path = folder.join(name);
            let written =
                fs::File::create_new(&path).and_then(|mut new| new.write_all(&file.bytes));
            written.map_err(|cause| refusal(&path, cause)).map(|()| path)
        };
        files.into_iter().flatten().map(write).collect()
    }
}
