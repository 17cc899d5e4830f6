//! Bytes to text, however the file was saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Code, Result, Source};

/// A file's text, with every line ending in `\n`.
pub struct Decoded {
    pub text: String,
    pub encoding: &'static str,
}

/// Decodes UTF-8, UTF-16 or Windows-1252.
pub fn decode(name: &str, bytes: &[u8]) -> Result<Decoded> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let bytes = &bytes[mark..];
    let not_text = || {
        Code::UnreadableFile
            .bad_input(format!("{name} is not text in UTF-8, UTF-16 or Windows-1252"))
            .with_help("the file may be damaged or of another kind; save it again as UTF-8 text")
    };
    let (text, encoding) = if encoding != UTF_8 {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        (text.ok_or_else(not_text)?.into_owned(), "UTF-16")
    } else if let Ok(text) = str::from_utf8(bytes) {
        (text.to_owned(), "UTF-8")
    } else {
        // Piece by piece, since a file edited on two systems holds both.
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        }
        (text, "Windows-1252")
    };
    if text.contains('\0') {
        return Err(not_text());
    }
    // Old programs end a file with Ctrl-Z, and joined files hold byte-order marks in the middle.
    let text = text.trim_end_matches('\u{1a}').replace('\u{feff}', "").replace("\r\n", "\n");
    Ok(Decoded { text: text.replace(['\r', '\u{2028}', '\u{2029}'], "\n"), encoding })
}

/// UTF-16 without a byte-order mark shows in the zero halves of digits and Latin letters.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (_, odd) if odd * 4 > start.len() => UTF_16LE,
        (even, _) if even * 4 > start.len() => UTF_16BE,
        _ => UTF_8,
    }
}

/// The largest model, priors or scenario file.
const MOST_BYTES: usize = 8 << 20;

impl Source {
    /// Decodes a file saved as UTF-8, UTF-16 or Windows-1252, with any kind of line end.
    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self> {
        if bytes.len() > MOST_BYTES {
            let limit = MOST_BYTES >> 20;
            return Err(
                Code::OverLimit.bad_input(format!("{name} is larger than the limit of {limit} MB"))
            );
        }
        Ok(Self::new(name, &decode(name, bytes)?.text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "décès – 5\r\nb\rc\n";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            text.as_bytes().to_vec(),
            [b"\xef\xbb\xbf", text.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
            b"d\xe9c\xe8s \x96 5\r\nb\rc\n".to_vec(),
            b"d\xc3\xa9c\xe8s \x96 5\r\nb\rc\n".to_vec(),
        ] {
            assert_eq!(decode("f", &bytes).unwrap().text, "décès – 5\nb\nc\n");
        }
    }

    #[test]
    fn binary_files_are_refused() {
        assert!(decode("f", b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0").is_err());
    }
}
