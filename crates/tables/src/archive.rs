//! The table inside a gzip or zip file.

use std::borrow::Cow;
use std::io::{Cursor, Read};

use calibrant_core::{Code, Result};
use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use crate::grid::{MOST_BYTES, damaged};
use crate::words::fold;

/// A file's content, unpacked if it is packed. Takes `sheet` if that chooses among a zip's files.
pub(crate) fn unpacked<'a>(
    file: &str,
    bytes: &'a [u8],
    sheet: &mut Option<&str>,
) -> Result<Cow<'a, [u8]>> {
    const ZIP: &str = "a zip archive";
    if bytes.starts_with(b"\x1f\x8b") {
        return read_all(file, "gzip", MultiGzDecoder::new(bytes));
    }
    if !bytes.starts_with(b"PK\x03\x04") {
        return Ok(bytes.into());
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes))
        .map_err(|cause| damaged(file, "a workbook or a zip archive", cause))?;
    let count = archive.len();
    let name = |index| Some((index, archive.by_index_raw(index).ok()?.name().ok()?.to_string()));
    let mut names: Vec<(usize, String)> = (0..count).filter_map(name).collect();
    let is_workbook = |name: &str| name.starts_with("xl/") || name == "content.xml";
    if names.iter().any(|(_, name)| is_workbook(name)) {
        return Ok(bytes.into());
    }
    let own_name = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
    // Folders, and what macOS adds.
    names.retain(|(_, path)| !path.ends_with('/') && !own_name(path).starts_with('.'));
    let is_chosen = |path: &str| {
        sheet.is_some_and(|sheet| fold(sheet) == fold(path) || fold(sheet) == fold(&own_name(path)))
    };
    let chosen = names.iter().find(|(_, path)| is_chosen(path));
    if chosen.is_some() {
        *sheet = None;
    }
    let Some(&(index, _)) = chosen.or(names.first().filter(|_| names.len() == 1)) else {
        let listed: Vec<&str> = names.iter().take(20).map(|(_, path)| path.as_str()).collect();
        return Err(Code::Ambiguous
            .bad_input(format!("{file} holds {} files: {}", names.len(), listed.join(", ")))
            .with_help(say!("choose one with `⟨sheet=NAME⟩`")));
    };
    read_all(file, ZIP, archive.by_index(index).map_err(|cause| damaged(file, ZIP, cause))?)
}

fn read_all<'a>(file: &str, kind: &str, packed: impl Read) -> Result<Cow<'a, [u8]>> {
    let mut bytes = Vec::new();
    let mut limited = packed.take(MOST_BYTES as u64 + 1);
    limited.read_to_end(&mut bytes).map_err(|cause| damaged(file, kind, cause))?;
    if bytes.len() > MOST_BYTES {
        let message = format!("{file} unpacks to more than the limit of {} MB", MOST_BYTES >> 20);
        return Err(Code::OverLimit.bad_input(message));
    }
    Ok(bytes.into())
}
