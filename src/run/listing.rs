//! The regions of a folder that has been written.

use std::path::{Path, PathBuf};

use calibrant_study::study::File;
use calibrant_tables::read_cells;

use super::Run;
use super::manifest::Manifest;
use super::regions::{HEADER, RegionStatus, TABLE};
use crate::Result;

pub(crate) struct Listing {
    pub root: PathBuf,
    pub regions: Vec<Listed>,
    /// The name of each region that has no run of its present data, and why.
    pub failed: Vec<(String, String)>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Listed {
    pub name: String,
    pub folder: String,
}

impl Listing {
    /// By its table, or else by the runs in it, as jobs for one region each leave them. `None` for a
    /// folder of anything else.
    pub fn at(root: &Path) -> Result<Option<Self>> {
        if Run::is_at(root) {
            return Ok(None);
        }
        let mut listing = Self { root: root.to_owned(), regions: Vec::new(), failed: Vec::new() };
        let table = File::read(&root.join(TABLE)).ok();
        let table = table.filter(|file| file.bytes.starts_with(HEADER.as_bytes()));
        let rows = table.as_ref().map(|file| read_cells(&file.name, &file.bytes)).transpose()?;
        for row in rows.iter().flatten().skip(1) {
            let [name, status, .., folder, error] = &row[..] else { continue };
            match status == RegionStatus::Failed.name() {
                true => {
                    listing.failed.push((name.clone(), format!("its calibration failed: {error}")))
                }
                false => {
                    listing.regions.push(Listed { name: name.clone(), folder: folder.clone() })
                }
            }
        }
        listing.regions.dedup();
        let entries = std::fs::read_dir(root).into_iter().flatten().flatten();
        let mut folders: Vec<String> =
            entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        folders.retain(|folder| listing.regions.iter().all(|own| own.folder != *folder));
        folders.sort();
        for folder in folders {
            let path = root.join(&folder);
            let study = Manifest::read(&path).and_then(|manifest| manifest.load_study(&path));
            let Some(name) = study.ok().and_then(|own| own.files().region().map(str::to_owned))
            else {
                continue;
            };
            if table.is_none() {
                listing.regions.push(Listed { name, folder });
            } else if listing.failed.iter().all(|(own, _)| *own != name) {
                listing.failed.push((name, format!("{TABLE} does not list it")));
            }
        }
        Ok(Some(listing).filter(|own| table.is_some() || !own.regions.is_empty()))
    }
}
