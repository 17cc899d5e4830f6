//! How messages mention options and commands, so that each front end can word them its own way.
//!
//! A message writes an option as `⟨max_draws⟩` or `⟨period=week⟩`, and a command as `⟨diagnose()⟩`
//! or `⟨report(PATH)⟩`. Files and the terminal get the command line's words.

use std::path::Path;

use serde::Serialize;
use serde_json::Value;

use crate::shell;

/// `text` with its mentions written as on the command line.
pub fn as_flags(text: &str) -> String {
    let mut parts = text.split('⟨');
    let mut worded = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.split_once('⟩').and_then(|(mention, rest)| Some((word(mention)?, rest))) {
            Some((word, rest)) => worded.extend([&word, rest]),
            None => worded.extend(["⟨", part]),
        }
    }
    worded
}

fn word(mention: &str) -> Option<String> {
    let end = mention.find(|c: char| !matches!(c, 'a'..='z' | '0' | '_')).unwrap_or(mention.len());
    let (name, rest) = mention.split_at(end);
    let flag = Some(name.replace('_', "-")).filter(|flag| flag.len() > 1)?;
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
            Value::String(text) if text.contains('⟨') => *text = as_flags(text),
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
    use super::as_flags;

    #[test]
    fn mentions_become_flags_and_other_brackets_stay() {
        for (text, worded) in [
            ("Raise ⟨draws⟩, or ⟨target_ess⟩.", "Raise --draws, or --target-ess."),
            ("`⟨only=New York⟩` or ⟨set=k=1⟩", "`--only 'New York'` or --set k=1"),
            (
                "⟨diagnose()⟩; ⟨resume(-a b)⟩",
                "calibrant diagnose; calibrant sample --resume './-a b'",
            ),
            ("⟨k⟩, ⟨X²⟩, ⟨⟩ and ⟨open", "⟨k⟩, ⟨X²⟩, ⟨⟩ and ⟨open"),
        ] {
            assert_eq!(as_flags(text), worded);
        }
    }
}
