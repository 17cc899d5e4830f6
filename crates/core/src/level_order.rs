//! The order that levels such as `<1`, `1-4` and `15+` have by their names.

#[rustfmt::skip]
const BELOW: [&str; 11] =
    ["<", "≤", "under", "below", "less", "younger", "up", "lt", "le", "u", "unter"];
const ABOVE: [&str; 10] = ["+", ">", "≥", "over", "above", "more", "older", "plus", "ge", "gt"];
const JOINTS: [&str; 11] =
    ["to", "and", "or", "than", "of", "age", "aged", "ages", "old", "a", "bis"];

/// What a level's name says of its place.
struct Place {
    /// Its numbers, in years if it names a unit of age. A level that is open below starts at −∞.
    numbers: Vec<f64>,
    /// Its other words, which the levels of one scale share.
    words: Vec<String>,
    is_open_above: bool,
}

/// The positions of `levels` from first to last, if their order is evident.
pub(crate) fn natural_order(levels: &[String]) -> Option<Vec<usize>> {
    let mut order: Vec<usize> = (0..levels.len()).collect();
    order.sort_by_key(|&at| levels[at].to_lowercase());
    let is_letter = |(&at, letter): (&usize, char)| levels[at].to_lowercase() == letter.to_string();
    if levels.len() == 1 || (levels.len() <= 26 && order.iter().zip('a'..='z').all(is_letter)) {
        return Some(order);
    }
    let places: Vec<Place> = levels.iter().map(|level| Place::of(level)).collect::<Option<_>>()?;
    let key = |&at: &usize| (&places[at].numbers, places[at].is_open_above);
    order.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    order.windows(2).all(|pair| places[pair[0]].precedes(&places[pair[1]])).then_some(order)
}

fn years_in(word: &str) -> Option<f64> {
    Some(match word.trim_end_matches('s') {
        "y" | "yr" | "yo" | "year" | "an" | "año" | "ano" | "jahr" | "jahre" => 1.0,
        "m" | "mo" | "month" => 1.0 / 12.0,
        "w" | "wk" | "week" => 7.0 / 365.25,
        "d" | "day" => 1.0 / 365.25,
        _ => return None,
    })
}

impl Place {
    fn of(level: &str) -> Option<Self> {
        let mut place = Self { numbers: Vec::new(), words: Vec::new(), is_open_above: false };
        if let Some(number) = level.parse::<f64>().ok().filter(|number| number.is_finite()) {
            return Some(Self { numbers: vec![number], ..place });
        }
        let is_digit = |letter: char| letter.is_ascii_digit() || letter == '.';
        let is_run = |&a: &char, &b: &char| {
            (is_digit(a) && is_digit(b)) || (a.is_alphabetic() && b.is_alphabetic())
        };
        let letters: Vec<char> = level.to_lowercase().chars().collect();
        let mut is_open_below = false;
        let mut with_unit = 0;
        for token in letters.chunk_by(is_run).map(String::from_iter) {
            if token.starts_with(|first: char| first.is_ascii_digit()) {
                place.numbers.push(token.parse().ok()?);
            } else if let Some(years) = years_in(&token) {
                place.numbers[with_unit..].iter_mut().for_each(|number| *number *= years);
                with_unit = place.numbers.len();
            } else if ABOVE.contains(&&*token) || (token == "up" && !place.numbers.is_empty()) {
                place.is_open_above = true;
            } else if BELOW.contains(&&*token) {
                is_open_below = true;
            } else if token.starts_with(char::is_alphabetic) && !JOINTS.contains(&&*token) {
                place.words.push(token);
            }
        }
        match place.numbers[..] {
            [_] if is_open_below => place.numbers.insert(0, f64::NEG_INFINITY),
            [low, high] if low <= high => place.is_open_above = false,
            [_] => {}
            [year, ..] if year >= 1000.0 => {}
            _ => return None,
        }
        Some(place)
    }

    /// Whether both are on one scale, and this one ends where the `next` starts or sooner.
    fn precedes(&self, next: &Self) -> bool {
        let is_apart = match self.numbers[..] {
            [low, high] if low <= high => high <= next.numbers[0],
            _ => true,
        };
        let differs = self.numbers != next.numbers || next.is_open_above;
        self.words == next.words && !self.is_open_above && is_apart && differs
    }
}

#[cfg(test)]
mod tests {
    use super::natural_order;

    fn order_of_reversed(levels: &str) -> Option<Vec<usize>> {
        natural_order(&levels.rsplit(", ").map(str::to_owned).collect::<Vec<_>>())
    }

    #[test]
    fn evident_orders_are_found() {
        for levels in [
            "<1, 1-4, 5-14, 15+",
            "under 5, 5 to 17, 18 to 64, 65 and over",
            "Less than 1 year, 1-4 years, 85 years and older",
            "0-27 days, 1-5 months, 6-23 months, 2-4 years, ≥5 years",
            "Y_LT5, Y5-9, Y10-14, Y_GE85",
            "[0,5), [5,10), 10+",
            "0, 1, 2, >2",
            "-1, 0.5, 2, 10",
            "stage 2, stage 10",
            "2019-12, 2020-01, 2020-02",
            "A, B, C",
        ] {
            let order = order_of_reversed(levels).unwrap_or_else(|| panic!("{levels}"));
            assert!(order.is_sorted_by(|a, b| a > b), "{levels}");
        }
    }

    #[test]
    fn others_have_none() {
        for levels in [
            "child, adult, senior",
            "F, M",
            "0-4, 5+, unknown",
            "0-17, 5-11, 18+",
            "18+, 65+",
            "1.1, 1.10",
            "north 1, south 2",
            "01/02/2020, 02/01/2020",
        ] {
            assert_eq!(order_of_reversed(levels), None, "{levels}");
        }
    }
}
