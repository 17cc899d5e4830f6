//! Text to tokens. Forgives the dashes, quotes and spaces that word processors put in.

use calibrant_core::{Code, Result, Source, Span};
use chrono::NaiveDate;

const LARGEST_FILE: usize = 16 << 20;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Name(String),
    Number(f64),
    Date(NaiveDate),
    Label(String),
    Sign(&'static str),
    EndOfLine,
}

/// Spellings and the sign that each stands for, longest first.
#[rustfmt::skip]
const SIGNS: &[(&str, &str)] = &[
    ("->", "->"), ("−>", "->"), ("–>", "->"), ("—>", "->"), ("‑>", "->"), ("‐>", "->"), ("→", "->"),
    ("<=", "<="), ("≤", "<="), (">=", ">="), ("≥", ">="), ("==", "=="), ("!=", "!="), ("≠", "!="),
    ("**", "^"), ("^", "^"), ("+", "+"), ("*", "*"), ("×", "*"), ("·", "*"), ("⋅", "*"), ("∗", "*"),
    ("-", "-"), ("−", "-"), ("–", "-"), ("—", "-"), ("‑", "-"), ("‐", "-"), ("‒", "-"),
    ("/", "/"), ("÷", "/"), ("(", "("), (")", ")"), ("[", "["), ("]", "]"), (",", ","), (":", ":"),
    ("=", "="), ("<", "<"), (">", ">"), ("~", "~"), ("∼", "~"), ("˜", "~"),
];

const MINUS_SIGNS: [char; 7] = ['-', '−', '–', '—', '‑', '‐', '‒'];

pub(super) fn tokenise(source: &Source) -> Result<Vec<(Token, Span)>> {
    let text = source.text();
    if text.len() > LARGEST_FILE {
        let limit = LARGEST_FILE >> 20;
        return Err(
            Code::OverLimit.bad_input(format!("{} is over the limit of {limit} MB", source.name()))
        );
    }
    let mut tokens: Vec<(Token, Span)> = Vec::new();
    let mut open: Vec<Span> = Vec::new();
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let fail = |message: String, length: usize| {
            Code::Syntax.bad_input(message).at(source, Span { start: at, end: at + length })
        };
        let (token, length) = match first {
            '#' => (None, rest.find(['\n', '\r']).unwrap_or(rest.len())),
            '\n' | '\r' => (open.is_empty().then_some(Token::EndOfLine), 1),
            '\u{feff}' | '\u{200b}' | '\u{ad}' => (None, first.len_utf8()),
            _ if first.is_whitespace() => (None, first.len_utf8()),
            '∞' => (Some(Token::Name("inf".into())), first.len_utf8()),
            _ => {
                let after_time_word = matches!(tokens.last(), Some((Token::Name(word), _)) if ["from", "to", "at"].contains(&word.as_str()));
                let (token, length) = word(rest, first, after_time_word)
                    .map_err(|(message, length)| fail(message, length))?;
                (Some(token), length)
            }
        };
        let span = Span { start: at, end: at + length };
        match token {
            Some(Token::Sign("(" | "[")) => open.push(span),
            Some(Token::Sign(")" | "]")) if open.pop().is_none() => {
                return Err(fail(format!("this `{first}` closes nothing"), length));
            }
            _ => {}
        }
        tokens.extend(token.map(|token| (token, span)));
        at += length;
    }
    if let Some(&span) = open.first() {
        let message = format!("this `{}` is never closed", source.excerpt(span));
        return Err(Code::Syntax.bad_input(message).at(source, span));
    }
    tokens.push((Token::EndOfLine, Span { start: at, end: at }));
    Ok(tokens)
}

/// A token and its length, or a complaint and the length that it is about.
type Scanned = Result<(Token, usize), (String, usize)>;

fn word(rest: &str, first: char, after_time_word: bool) -> Scanned {
    if let Some(closers) = closing_quotes(first) {
        return label(rest, first, closers);
    }
    let starts_fraction = first == '.' && rest[1..].starts_with(|c: char| c.is_ascii_digit());
    if first.is_ascii_digit() || starts_fraction {
        return date(rest, after_time_word).unwrap_or_else(|| number(rest));
    }
    if let Some((spelling, sign)) = SIGNS.iter().find(|(spelling, _)| rest.starts_with(spelling)) {
        return Ok((Token::Sign(sign), spelling.len()));
    }
    if first.is_alphabetic() || first == '_' {
        let length = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        // The micro sign and the letter mu look alike, and keyboards offer either.
        return Ok((Token::Name(rest[..length].replace('\u{b5}', "μ")), length));
    }
    Err((format!("`{}` has no meaning here", first.escape_debug()), first.len_utf8()))
}

fn closing_quotes(opening: char) -> Option<&'static [char]> {
    match opening {
        '"' | '“' | '”' | '„' => Some(&['"', '”', '“']),
        '\'' | '‘' => Some(&['\'', '’']),
        '«' => Some(&['»']),
        _ => None,
    }
}

fn label(rest: &str, opening: char, closers: &[char]) -> Scanned {
    let start = opening.len_utf8();
    let line = &rest[start..rest.find(['\n', '\r']).unwrap_or(rest.len())];
    // A plain quote closes a plain quote first, so that curly ones may stand inside a label.
    let plain = opening.is_ascii().then(|| line.find(opening)).flatten();
    let Some(end) = plain.or_else(|| line.find(closers)) else {
        return Err(("this label has no closing quote".into(), start));
    };
    let closer = line[end..].chars().next().map_or(0, char::len_utf8);
    let text = line[..end].trim().replace(char::is_control, " ");
    Ok((Token::Label(text), start + end + closer))
}

fn digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

/// `2020-03-01` anywhere, and `2020-03` where a time is due: neither is meant as a subtraction.
fn date(rest: &str, after_time_word: bool) -> Option<Scanned> {
    fn part(text: &str) -> Option<(u32, &str)> {
        let text = text.strip_prefix(MINUS_SIGNS).filter(|text| digits(text) == 2)?;
        Some((text[..2].parse().ok()?, &text[2..]))
    }
    let year = rest.get(..4).filter(|_| digits(rest) == 4)?.parse().ok()?;
    let (month, after_month) = part(&rest[4..])?;
    let (day, after) = part(after_month).or(after_time_word.then_some((1, after_month)))?;
    let length = rest.len() - after.len();
    Some(match NaiveDate::from_ymd_opt(year, month, day) {
        Some(date) => Ok((Token::Date(date), length)),
        None => Err((format!("`{}` is not a date", &rest[..length]), length)),
    })
}

fn number(rest: &str) -> Scanned {
    let mut length = digits(rest);
    if rest[length..].starts_with('.') {
        length += 1 + digits(&rest[length + 1..]);
    }
    if let Some(signed) = rest[length..].strip_prefix(['e', 'E']) {
        let unsigned =
            signed.strip_prefix('+').or(signed.strip_prefix(MINUS_SIGNS)).unwrap_or(signed);
        if digits(unsigned) > 0 {
            length = rest.len() - unsigned.len() + digits(unsigned);
        }
    }
    let spelling = &rest[..length];
    match spelling.replace(MINUS_SIGNS, "-").parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Token::Number(value), length)),
        _ => Err((format!("`{spelling}` is too large a number"), length)),
    }
}
