//! Numbers and lists as people read them.

/// What is shown for a number that has no value.
const UNDEFINED: &str = "undefined";

/// Three significant digits, or every digit before the point: `0.0123`, `12.3`, `1,354,374`,
/// `1.20e-5`.
pub fn number(x: f64) -> String {
    significant(x, 3)
}

/// As [`number`], with this many significant digits.
pub fn significant(x: f64, digits: usize) -> String {
    if x == 0.0 || !x.is_finite() {
        return fixed(x, 0);
    }
    let after_first = digits.max(1) - 1;
    let scientific = format!("{x:.after_first$e}");
    // Taken after rounding, so that 0.9996 becomes 1.00.
    let exponent = scientific.rsplit('e').next().and_then(|e| e.parse::<i32>().ok()).unwrap_or(0);
    if (-4..13).contains(&exponent) {
        fixed(x, (after_first as i32 - exponent).max(0) as usize)
    } else {
        scientific
    }
}

/// This many decimal places, with separators between thousands.
pub fn fixed(x: f64, decimals: usize) -> String {
    if x.is_nan() {
        return UNDEFINED.to_owned();
    }
    if x.abs() >= 1e15 {
        return format!("{x:.2e}");
    }
    let digits = format!("{:.decimals$}", x.abs());
    let whole = digits.find('.').unwrap_or(digits.len());
    let is_negative = x < 0.0 && digits.contains(|c| ('1'..='9').contains(&c));
    let mut text = String::from(if is_negative { "-" } else { "" });
    for (i, digit) in digits.chars().enumerate() {
        if i > 0 && i < whole && (whole - i).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// A whole number with separators: `4,000`.
pub fn count(n: usize) -> String {
    fixed(n as f64, 0)
}

/// A value that someone wrote, to seven significant digits with no padding: `0.05`, `679`.
pub fn given(x: f64) -> String {
    without_trailing_zeros(&significant(x, 7))
}

/// Every digit needed to read the number back, for files. A number without a value is empty.
pub fn exact(x: f64) -> String {
    if x.is_nan() {
        return String::new();
    }
    crate::csv::shortest(x, &mut ryu::Buffer::new()).to_owned()
}

/// Three significant digits, for a sentence: `626`, `48,300`, `1.40 million`.
pub fn approximate(x: f64) -> String {
    let rounded = format!("{x:.2e}").parse().unwrap_or(x);
    match large_unit(rounded) {
        Some((size, word)) => format!("{} {word}", number(rounded / size)),
        None if x.fract() == 0.0 => fixed(rounded, 0),
        None => number(rounded),
    }
}

/// Two ends, for a sentence: `288 to 626`, `1.40 to 1.73 million`.
pub fn approximate_range(low: f64, high: f64) -> String {
    let first = approximate(low);
    let last = approximate(high);
    if first == last && low != high {
        return interval(low, high);
    }
    match first.split_once(' ') {
        Some((digits, word)) if last.ends_with(word) => format!("{digits} to {last}"),
        _ => format!("{first} to {last}"),
    }
}

/// The significant digits, three or more, that it takes to tell two numbers well apart.
pub fn digits_to_separate(low: f64, high: f64) -> usize {
    let ratio = low.abs().max(high.abs()) / (high - low).abs();
    if ratio.is_finite() { (ratio.log10().floor() + 2.0).clamp(3.0, 10.0) as usize } else { 3 }
}

/// Two ends, for a table: `0.121 to 0.340`.
pub fn interval(low: f64, high: f64) -> String {
    // Whole ends are counts, which take no decimals.
    let are_whole = low.fract() == 0.0 && high.fract() == 0.0;
    let digits = if are_whole && low.abs().max(high.abs()) < 1e13 {
        1
    } else {
        digits_to_separate(low, high)
    };
    format!("{} to {}", significant(low, digits), significant(high, digits))
}

/// A share as a percentage, never rounded to none or all: `5%`, `2.5%`, `48%`, `>99.9%`.
pub fn percent(share: f64) -> String {
    let x = 100.0 * share;
    match x {
        _ if !x.is_finite() => fixed(x, 0),
        _ if x > 0.0 && x < 0.01 => "<0.01%".to_owned(),
        _ if x > 99.9 && x < 100.0 => ">99.9%".to_owned(),
        _ if x > 97.0 && x < 100.0 => format!("{}%", without_trailing_zeros(&fixed(x, 1))),
        _ => format!("{}%", without_trailing_zeros(&significant(x, 2))),
    }
}

/// A model's time, without separators: `2013`, `2016.25`, `6e-11`.
pub fn time(t: f64) -> String {
    let text = if t.abs() < 0.01 { significant(t, 4) } else { fixed(t, 4) };
    without_trailing_zeros(&text).replace(',', "")
}

/// A count with its noun, which takes an `s` unless there is one: `1 chain`, `4,000 draws`.
pub fn plural(n: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(n), if n == 1 { "" } else { "s" })
}

/// `a`, `a and b`, `a, b and c`.
pub fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    list_at_most(items, usize::MAX)
}

/// As [`list`], but those beyond `most` are only counted: `a, b and 12 more`.
pub fn list_at_most(items: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| item.as_ref().to_owned()).collect();
    if items.len().saturating_sub(1) > most {
        let rest = items.split_off(most);
        items.push(format!("{} more", count(rest.len())));
    }
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// The first `most` of `items`, and then `and 12 more` in place of any others.
pub fn cut_to(mut items: Vec<String>, most: usize) -> Vec<String> {
    let more = items.len().saturating_sub(most);
    items.truncate(most);
    items.extend((more > 0).then(|| format!("and {more} more")));
    items
}

/// As [`list_at_most`], with each name between backticks.
pub fn quoted(names: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    list_at_most(names.into_iter().map(|name| format!("`{}`", name.as_ref())), most)
}

/// The unit in which a number this large is spoken.
pub fn large_unit(x: f64) -> Option<(f64, &'static str)> {
    [(1e6, "million"), (1e9, "billion"), (1e12, "trillion")]
        .into_iter()
        .find(|(size, _)| (*size..size * 1e3).contains(&x.abs()))
}

fn without_trailing_zeros(text: &str) -> String {
    let (digits, exponent) = text.split_at(text.rfind('e').unwrap_or(text.len()));
    if digits.contains('.') {
        format!("{}{exponent}", digits.trim_end_matches('0').trim_end_matches('.'))
    } else {
        text.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits() {
        let cases = [
            (0.012345, "0.0123"),
            (0.9996, "1.00"),
            (-12.34, "-12.3"),
            (1354374.2, "1,354,374"),
            (1.2e-5, "1.20e-5"),
            (3e200, "3.00e200"),
            (-0.0, "0"),
            (f64::NAN, "undefined"),
            (f64::NEG_INFINITY, "-inf"),
        ];
        for (x, text) in cases {
            assert_eq!(number(x), text);
        }
        assert_eq!(fixed(-0.001, 1), "0.0");
        assert_eq!([given(0.05), given(1e-5), given(1500.0)], ["0.05", "1e-5", "1,500"]);
        assert_eq!([time(2013.0), time(2016.25)], ["2013", "2016.25"]);
    }

    #[test]
    fn ranges_keep_their_ends_apart() {
        assert_eq!(approximate_range(1_401_000.0, 1_729_000.0), "1.40 to 1.73 million");
        assert_eq!(approximate_range(48_321.0, 999_900.0), "48,300 to 1.00 million");
        assert_eq!([interval(3.0, 18.0), approximate_range(3.0, 18.0)], ["3 to 18", "3 to 18"]);
        assert_eq!(interval(100.012, 100.034), "100.01 to 100.03");
    }

    #[test]
    fn percentages_are_not_rounded_to_certainty() {
        let shown = [0.0, 1e-6, 0.025, 0.05, 0.483, 0.975, 0.9996, 1.0].map(percent);
        assert_eq!(shown, ["0%", "<0.01%", "2.5%", "5%", "48%", "97.5%", ">99.9%", "100%"]);
    }

    #[test]
    fn lists_read_as_english() {
        assert_eq!(list(["a", "b", "c"]), "a, b and c");
        assert_eq!(list_at_most(["a", "b", "c"], 2), "a, b and c");
        assert_eq!(list_at_most(["a", "b", "c", "d"], 2), "a, b and 2 more");
    }
}
