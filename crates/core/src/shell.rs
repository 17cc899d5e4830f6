//! Arguments of the commands that messages suggest, written so that a POSIX shell runs them as printed.

use std::path::Path;

/// One argument.
pub fn quoted(text: &str) -> String {
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "_-.=/:,%+".contains(c)) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// A path that cannot be taken for an option.
pub fn path(path: &Path) -> String {
    let text = path.to_string_lossy();
    quoted(&if text.starts_with('-') { format!("./{text}") } else { text.into_owned() })
}

/// An option with its value.
pub fn option(name: &str, value: &str) -> String {
    let joint = if value.starts_with('-') { '=' } else { ' ' };
    format!("--{name}{joint}{}", quoted(value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_names_stay_one_argument() {
        assert_eq!(option("only", "New York"), "--only 'New York'");
        assert_eq!(option("only", "-1"), "--only=-1");
        assert_eq!(option("only", "O'Brien $x"), r"--only 'O'\''Brien $x'");
        assert_eq!(path(Path::new("-run")), "./-run");
        assert_eq!(path(Path::new("chains/tennessee-2")), "chains/tennessee-2");
    }
}
