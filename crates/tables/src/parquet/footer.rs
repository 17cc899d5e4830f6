//! What a Parquet file declares, and whether its pages agree.

use std::io::Cursor;

use polars::io::parquet::read::FileMetadata;
use polars::prelude::{ParquetReader, PolarsError, PolarsResult, SerReader};
use polars_parquet::read::ColumnChunkMetadata;
use polars_parquet_format::PageHeader;
use polars_parquet_format::thrift::protocol::TCompactInputProtocol;

use crate::grid::MOST_UNPACKED_BYTES;

/// polars refuses a whole file for one logical type that it does not know, such as `VARIANT`. Such a
/// type is hidden from it, which leaves a column of bytes or a group.
pub(super) fn metadata(bytes: &[u8]) -> PolarsResult<FileMetadata> {
    const MOST_HIDDEN: usize = 200;
    let parse =
        |bytes: &[u8]| Ok(ParquetReader::new(Cursor::new(bytes)).get_metadata()?.as_ref().clone());
    let refusal: PolarsError = match parse(bytes) {
        Err(refusal) => refusal,
        parsed => return parsed,
    };
    let footer = || {
        let (length, _) = bytes.last_chunk::<8>()?.split_first_chunk::<4>()?;
        bytes.get(bytes.len().checked_sub(u32::from_le_bytes(*length) as usize + 8)?..)
    };
    let mut copy = [b"PAR1", footer().unwrap_or_default()].concat();
    // In Thrift's compact form: a field that is a struct, whose own first field has a number over 15.
    let is_newer = |bytes: &[u8]| matches!(*bytes, [field @ 0x1c..=0xac, 0x0c, 0x20..0x40] if field & 0x0f == 0x0c);
    let places: Vec<usize> =
        (0..).zip(copy.windows(3)).filter(|(_, bytes)| is_newer(bytes)).map(|(at, _)| at).collect();
    let hide = |at: usize| {
        // The number of the next field, which no version has, so that it is skipped.
        copy[at] += 0x10;
        parse(&copy).ok()
    };
    places.into_iter().take(MOST_HIDDEN).find_map(hide).ok_or(refusal)
}

/// Refuses pages that claim more than their column holds, before memory is set aside for that.
pub(super) fn check_pages(
    chunk: &ColumnChunkMetadata,
    stored: &[u8],
    rows: usize,
) -> PolarsResult<()> {
    let refusal = || PolarsError::ComputeError("a page is not as its header declares".into());
    let mut bytes_left =
        chunk.uncompressed_size().max(stored.len() as i64).min(MOST_UNPACKED_BYTES as i64);
    let mut rows_left = rows as i64;
    let mut rest = stored;
    while rows_left > 0 {
        let mut protocol = TCompactInputProtocol::new(&mut rest, 2 * stored.len() + 1024);
        let page = PageHeader::read_from_in_protocol(&mut protocol).map_err(|_| refusal())?;
        let size = i64::from(page.uncompressed_page_size);
        let values = page.data_page_header.map(|data| data.num_values);
        let values =
            i64::from(values.or(page.data_page_header_v2.map(|data| data.num_values)).unwrap_or(0));
        let entries = page.dictionary_page_header.map_or(0, |dictionary| dictionary.num_values);
        let is_sound = (0..=bytes_left).contains(&size)
            && (0..=rows_left).contains(&values)
            && (0..=8 * size).contains(&entries.into());
        let after =
            usize::try_from(page.compressed_page_size).ok().and_then(|length| rest.get(length..));
        rest = after.filter(|_| is_sound).ok_or_else(refusal)?;
        bytes_left -= size;
        rows_left -= values;
    }
    Ok(())
}
