//! Writes one chain in CmdStan's CSV layout, and takes it up again where a checkpoint left it.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::PathBuf;

use calibrant_core::csv::Csv;
use calibrant_infer::mcmc::{Draw, MAX_TREE_DEPTH, Sampler, Settings};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::files::{Durability, cannot_write, hex, replace_with, sha256};
use crate::Result;

/// Identifies the first rows of a chain file. The lines above them are left out, since extending a
/// run changes those.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Extent {
    pub draws: usize,
    pub bytes: usize,
    pub sha256: String,
}

impl Extent {
    /// The rows of this extent, if `content` starts with them.
    pub fn rows_in<'a>(&self, content: &'a [u8]) -> Option<&'a [u8]> {
        let rows = rows(content).get(..self.bytes)?;
        (sha256(rows) == self.sha256).then_some(rows)
    }
}

/// What follows the comments and the line of names.
pub(super) fn rows(content: &[u8]) -> &[u8] {
    let mut start = 0;
    for line in content.split_inclusive(|&byte| byte == b'\n') {
        start += line.len();
        if !line.starts_with(b"#") {
            break;
        }
    }
    &content[start..]
}

pub(super) fn chain_name(chain: usize) -> String {
    format!("chain-{}.csv", chain + 1)
}

/// The comments that readers of CmdStan's files look for, and the line of names.
pub(super) fn header(settings: &Settings, chain: usize, unknowns: &[String]) -> String {
    let Settings { warmup, draws, seed, .. } = settings;
    let algorithm = match settings.sampler {
        Sampler::Nuts => format!("hmc\n#     engine = nuts\n#     max_depth = {MAX_TREE_DEPTH}"),
        other => format!("{other:?}").to_lowercase(),
    };
    format!(
        "# Written by Calibrant in the layout of CmdStan 2.36\n\
         # stan_version_major = 2\n# stan_version_minor = 36\n# stan_version_patch = 0\n\
         # model = calibrant\n# method = sample\n\
         #   num_samples = {draws}\n#   num_warmup = {warmup}\n#   save_warmup = 0\n#   thin = 1\n\
         #   algorithm = {algorithm}\n# id = {id}\n# seed = {seed}\n{statistics},{unknowns}\n",
        id = chain + 1,
        statistics = Draw::STATISTICS.join(","),
        unknowns = unknowns.join(","),
    )
}

/// A chain file that is open for more rows.
pub(super) struct ChainFile {
    path: PathBuf,
    file: File,
    draws: usize,
    bytes: usize,
    hasher: Sha256,
}

impl ChainFile {
    /// Makes the file `header` followed by `rows`, which hold `draws` draws.
    pub fn open(path: PathBuf, header: &str, rows: &[u8], draws: usize) -> Result<Self> {
        // Cutting a file needs no room on the disk, which replacing it would.
        let has_header =
            fs::read(&path).is_ok_and(|content| content.starts_with(header.as_bytes()));
        if !has_header {
            replace_with(
                &path,
                &[header.as_bytes(), rows].concat(),
                Durability::wanted_if(draws > 0),
            )?;
        }
        let file = File::options().write(true).open(&path).and_then(|mut file| {
            file.set_len((header.len() + rows.len()) as u64)?;
            file.seek(SeekFrom::End(0))?;
            Ok(file)
        });
        let file = file.map_err(|cause| cannot_write(&path, &cause))?;
        Ok(Self { path, file, draws, bytes: rows.len(), hasher: Sha256::new_with_prefix(rows) })
    }

    /// Puts another header above the same rows.
    pub fn replace_header(&mut self, header: &str, durability: Durability) -> Result<()> {
        let fault = |cause| cannot_write(&self.path, &cause);
        let content = fs::read(&self.path).map_err(fault)?;
        replace_with(&self.path, &[header.as_bytes(), rows(&content)].concat(), durability)?;
        self.file = File::options().append(true).open(&self.path).map_err(fault)?;
        Ok(())
    }

    /// Adds rows in one write. After a failure, [`Self::extent`] still describes whole rows.
    pub fn append(&mut self, values: &[f64], columns: usize) -> Result<()> {
        let mut csv = Csv::default();
        for row in values.chunks(columns) {
            row.iter().copied().fold(&mut csv, Csv::any_number).end_row();
        }
        let text = csv.finish();
        self.file.write_all(text.as_bytes()).map_err(|cause| cannot_write(&self.path, &cause))?;
        self.hasher.update(&text);
        self.draws += values.len() / columns;
        self.bytes += text.len();
        Ok(())
    }

    pub fn extent(&self) -> Extent {
        Extent { draws: self.draws, bytes: self.bytes, sha256: hex(self.hasher.clone()) }
    }

    /// Waits until the rows are on the disk.
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().map_err(|cause| cannot_write(&self.path, &cause))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::run::ChainTable;

    #[test]
    fn any_number_reads_back_bit_for_bit() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join(chain_name(0));
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut values = vec![0.0, -0.0, 3.0, 1e16, 5e-324, f64::MAX, f64::NEG_INFINITY];
        values.extend((0..20_000).map(|_| f64::from_bits(rng.random())).filter(|x| !x.is_nan()));
        let mut file = ChainFile::open(path.clone(), "# a = 1\nβ\n", &[], 0).unwrap();
        file.append(&values, 1).unwrap();
        let read = ChainTable::read(&path).unwrap().values;
        assert!(read.iter().map(|x| x.to_bits()).eq(values.iter().map(|x| x.to_bits())));
    }

    #[test]
    fn rows_past_an_extent_are_dropped_under_an_old_or_a_new_header() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join(chain_name(0));
        for header in ["# n = 2\na,b\n", "# n = 20\na,b\n"] {
            let mut file = ChainFile::open(path.clone(), "# n = 2\na,b\n", &[], 0).unwrap();
            file.append(&[1.0, 0.5], 2).unwrap();
            let extent = file.extent();
            file.append(&[2.0, 0.5], 2).unwrap();
            let content = fs::read(&path).unwrap();
            let kept = extent.rows_in(&content).unwrap();
            let mut file = ChainFile::open(path.clone(), header, kept, extent.draws).unwrap();
            file.append(&[3.0, 0.5], 2).unwrap();
            let content = fs::read_to_string(&path).unwrap();
            assert_eq!(content, format!("{header}1,0.5\n3,0.5\n"));
            assert_eq!(file.extent().rows_in(content.as_bytes()), Some(&b"1,0.5\n3,0.5\n"[..]));
            assert_eq!(extent.rows_in(content.replace("1,", "7,").as_bytes()), None);
        }
    }
}
