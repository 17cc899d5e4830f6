//! How messages mention options and commands, so that each front end can word them its own way.
//!
//! The template of [`say!`](crate::say) writes an option as `⟨max_draws⟩` or `⟨period=week⟩`, and a
//! command as `⟨diagnose()⟩` or `⟨report(PATH)⟩`. They become the command line's words at once, unless
//! a front end with words of its own has asked to [`keep_marks`].

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

#[doc(hidden)]
pub use calibrant_macros::format_marked;
use serde::Serialize;
use serde_json::Value;

use crate::shell;

/// Noncharacters, so that no label or file name is taken for a mention.
const OPEN: char = '\u{fdd0}';
const CLOSE: char = '\u{fdd1}';

static KEEPS_MARKS: AtomicBool = AtomicBool::new(false);

/// As `format!`, for a message that mentions an option or a command. Only the template can mention
/// one: the values, which may be a user's text, stay as written.
#[macro_export]
macro_rules! say {
    ($($arguments:tt)+) => {
        $crate::wording::worded($crate::wording::format_marked!($($arguments)+))
    };
}

/// As [`say!`], for a text without values, as a `&'static str`.
#[macro_export]
macro_rules! say_static {
    ($text:tt $(,)?) => {{
        static TEXT: ::std::sync::LazyLock<String> =
            ::std::sync::LazyLock::new(|| $crate::say!($text));
        TEXT.as_str()
    }};
}

/// Leaves the mentions in all later messages between U+FDD0 and U+FDD1. It holds for the whole
/// process, so only a module for another language calls it, as that is loaded.
pub fn keep_marks() {
    KEEPS_MARKS.store(true, Ordering::Relaxed);
}

/// A text with marks, as this process's front end wants it.
pub fn worded(marked: String) -> String {
    if KEEPS_MARKS.load(Ordering::Relaxed) { marked } else { as_flags(&marked) }
}

/// `text` with any marks that were kept written as on the command line, as files have them.
pub fn as_flags(text: &str) -> String {
    replace_between(text, OPEN, CLOSE, flag)
}

/// A note on a table from a run of release 0.1.0, which stored mentions between `⟨` and `⟩`. Such
/// notes name few options, and any other brackets are the user's.
pub fn from_first_release(note: &str) -> String {
    const OPTIONS: &str = "by count_rows cumulative data date_order dates decimal ignore only period \
        rename replicates sheet standard_error sum_over suppressed thin_windows time until weeks where";
    worded(replace_between(note, '⟨', '⟩', |mention| {
        let name = mention.split('=').next()?;
        OPTIONS.split(' ').any(|option| option == name).then(|| format!("{OPEN}{mention}{CLOSE}"))
    }))
}

/// Replaces each stretch from `open` to its `close`, unless `word` has nothing for what it holds.
fn replace_between(
    text: &str,
    open: char,
    close: char,
    word: impl Fn(&str) -> Option<String>,
) -> String {
    let mut replaced = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once(open) {
        replaced += before;
        // A mention's value can hold brackets of the user's.
        let mut depth = 1;
        let closed = after.split_once(|letter| {
            depth += i32::from(letter == open) - i32::from(letter == close);
            depth == 0
        });
        let found = closed.and_then(|(mention, after)| Some((word(mention)?, after)));
        let (words, after) = found.unwrap_or((open.to_string(), after));
        replaced += &words;
        rest = after;
    }
    replaced + rest
}

fn flag(mention: &str) -> Option<String> {
    let (name, rest) = mention.split_at(mention.find(['=', '(']).unwrap_or(mention.len()));
    let flag = name.replace('_', "-");
    if let Some(value) = rest.strip_prefix('=') {
        return Some(shell::option(&flag, value));
    }
    if rest.is_empty() {
        return Some(format!("--{flag}"));
    }
    let command = if name == "resume" { "sample --resume" } else { name };
    Some(match rest.strip_prefix('(')?.strip_suffix(')')? {
        "" => format!("calibrant {command}"),
        path => format!("calibrant {command} {}", shell::path(Path::new(path))),
    })
}

/// `value` as JSON, with each of its texts in the command line's words.
pub fn json_with_flags(value: &impl Serialize) -> Value {
    fn reword(value: &mut Value) {
        match value {
            Value::String(text) if text.contains(OPEN) => *text = as_flags(text),
            Value::Array(items) => items.iter_mut().for_each(reword),
            Value::Object(members) => members.values_mut().for_each(reword),
            _ => {}
        }
    }
    let mut json = serde_json::json!(value);
    reword(&mut json);
    json
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mentions_become_flags() {
        let region = "New York";
        assert_eq!(
            say_static!("Raise ⟨draws⟩, or ⟨target_ess⟩."),
            "Raise --draws, or --target-ess."
        );
        assert_eq!(say!("`⟨only={region}⟩` or ⟨set=k={}⟩", 1), "`--only 'New York'` or --set k=1");
        assert_eq!(
            say!("⟨diagnose()⟩; ⟨resume(-a b)⟩"),
            "calibrant diagnose; calibrant sample --resume './-a b'"
        );
    }

    #[test]
    fn values_stay_as_written() {
        for name in ["⟨k_in⟩", "⟨draws⟩", "⟨fit()⟩", "⟨open", "shut⟩"] {
            let said = say!("{name}: pass ⟨ignore={name}⟩");
            assert_eq!(said, format!("{name}: pass --ignore '{name}'"));
            assert_eq!(as_flags(&said), said);
        }
    }

    #[test]
    fn the_first_release_s_notes_read_well() {
        assert_eq!(
            from_first_release(
                "`⟨k_in⟩` is a period; `⟨ignore=⟨k_in⟩⟩` or ⟨period⟩ changes that ⟨"
            ),
            "`⟨k_in⟩` is a period; `--ignore '⟨k_in⟩'` or --period changes that ⟨"
        );
    }
}
