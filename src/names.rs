//! Lists of names, whose commas may also lie between a member's levels.

/// A list that was cut at every comma, with members such as `S[child,Ohio]` whole again.
pub(crate) fn rejoined(pieces: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for piece in pieces {
        let piece = piece.as_ref();
        match names.last_mut().filter(|last| last.rfind('[') > last.rfind(']')) {
            Some(open) => *open += &format!(",{piece}"),
            None => names.push(piece.to_owned()),
        }
    }
    names
}
