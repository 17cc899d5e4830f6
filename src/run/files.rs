//! Whole files: replaced in one step, and recognised by their hash.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use sha2::{Digest, Sha256};

use crate::{Code, Error, Result};

/// Writes a file so that a reader, or a process that is killed, sees all of the old content or all
/// of the new. Missing folders are made.
pub(crate) fn replace(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    replace_with(path, content.as_ref(), Durability::Cached)
}

/// Whether to wait for the disk. That takes milliseconds a file, and matters only in a power cut.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Durability {
    Cached,
    OnDisk,
}

impl Durability {
    pub fn wanted_if(costly_to_redo: bool) -> Self {
        if costly_to_redo { Self::OnDisk } else { Self::Cached }
    }
}

pub(super) fn replace_with(path: &Path, content: &[u8], durability: Durability) -> Result<()> {
    let partial = partial_beside(path);
    let write = || {
        fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
        let mut file = File::create(&partial)?;
        file.write_all(content)?;
        if durability == Durability::OnDisk {
            file.sync_data()?;
        }
        fs::rename(&partial, path)
    };
    write().map_err(|cause| {
        let _ = fs::remove_file(&partial);
        cannot_write(path, &cause)
    })
}

/// How the name of a file ends until it is whole.
pub(super) const PARTIAL: &str = ".calibrant-partial";

/// A name beside `path` that no other process or thread writes.
pub(super) fn partial_beside(path: &Path) -> PathBuf {
    static NAMED: AtomicUsize = AtomicUsize::new(0);
    let count = NAMED.fetch_add(1, Ordering::Relaxed);
    path.with_file_name(format!(".{}-{count}{PARTIAL}", std::process::id()))
}

pub(super) fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    Code::CannotWrite.failed(format!("cannot write {}: {cause}", path.display()))
}

/// A run folder that is not as it was written.
pub(super) fn damaged(folder: &Path, cause: impl std::fmt::Display) -> Error {
    Code::DamagedRun
        .bad_input(format!("the run in {} is damaged: {cause}", folder.display()))
        .with_help("restore it from a copy, or sample again")
}

/// Reads a file that a run must have. `name` is relative to the run's folder.
pub(super) fn read_part(folder: &Path, name: &str) -> Result<Vec<u8>> {
    fs::read(folder.join(name)).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => damaged(folder, format!("{name} is missing")),
        _ => Code::UnreadableFile
            .bad_input(format!("cannot read {}: {cause}", folder.join(name).display())),
    })
}

pub(crate) fn sha256(content: &[u8]) -> String {
    hex(Sha256::new_with_prefix(content))
}

pub(super) fn hex(hasher: Sha256) -> String {
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}
