//! Users' labels as plain text in each output format.

use calibrant_core::wording::as_flags;

/// Replaces control characters, which could drive a terminal and which XML forbids, with spaces.
pub(crate) fn printable(text: &str) -> String {
    let reorders = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().filter(|&c| !reorders(c)).map(|c| if is_unsafe(c) { ' ' } else { c }).collect()
}

/// Text for an element or a quoted attribute of HTML or SVG. A file is read beside the command line,
/// whichever front end made it.
pub(crate) fn html(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in printable(&as_flags(text)).chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            other => escaped.push(other),
        }
    }
    escaped
}

/// Text for a LaTeX document that loads no packages.
pub(crate) fn latex(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in printable(text).chars() {
        match c {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => escaped.extend(['\\', c]),
            // After a row's `\\`, a bare `[` or `*` would be read as its argument.
            '[' | ']' | '*' => escaped.extend(['{', c, '}']),
            '\\' => escaped.push_str(r"\textbackslash{}"),
            '~' => escaped.push_str(r"\textasciitilde{}"),
            '^' => escaped.push_str(r"\textasciicircum{}"),
            '<' => escaped.push_str(r"\textless{}"),
            '>' => escaped.push_str(r"\textgreater{}"),
            '|' => escaped.push_str(r"\textbar{}"),
            '–' => escaped.push_str("--"),
            other => match latex_symbol(other) {
                Some(symbol) => escaped.extend(["$", symbol, "$"]),
                None => escaped.push(other),
            },
        }
    }
    escaped
}

/// The mathematics that stands for a character which pdfLaTeX can't set as text.
fn latex_symbol(c: char) -> Option<&'static str> {
    const SMALL: &str = r"\alpha \beta \gamma \delta \epsilon \zeta \eta \theta \iota \kappa
        \lambda \mu \nu \xi o \pi \rho \varsigma \sigma \tau \upsilon \phi \chi \psi \omega";
    const CAPITAL: &str = r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma
        \Sigma T \Upsilon \Phi X \Psi \Omega";
    const SUBSCRIPT: &str = "_0 _1 _2 _3 _4 _5 _6 _7 _8 _9";
    let from =
        |list: &'static str, first: char| list.split_whitespace().nth(c as usize - first as usize);
    match c {
        'α'..='ω' => from(SMALL, 'α'),
        'Α'..='Ω' => from(CAPITAL, 'Α'),
        '₀'..='₉' => from(SUBSCRIPT, '₀'),
        '≤' => Some(r"\leq"),
        '≥' => Some(r"\geq"),
        '−' => Some("-"),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text() {
        assert_eq!(html("<b a=\"1\">&\u{1b}"), "&lt;b a=&quot;1&quot;&gt;&amp; ");
        assert_eq!(latex(r"\input{x} 5%"), r"\textbackslash{}input\{x\} 5\%");
        assert_eq!(latex("θ_1 ω Ω Σ"), r"$\theta$\_1 $\omega$ $\Omega$ $\Sigma$");
    }
}
