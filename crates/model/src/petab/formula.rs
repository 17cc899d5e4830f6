//! Formulas whose parts are shared, so that writing one into another is cheap.

use std::collections::BTreeSet;
use std::rc::Rc;

/// Bounds the recursion over a formula.
pub(super) const DEEPEST: usize = 600;
const MOST_TERMS: usize = 200_000;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Formula {
    term: Rc<Term>,
    size: usize,
    depth: usize,
}

#[derive(Debug, PartialEq)]
pub(super) enum Term {
    Number(f64),
    Name(String),
    /// The model's own time, which stands still while it runs to rest.
    Time,
    /// An operator or a function of the language. A `-` may have one operand.
    Apply(&'static str, Vec<Formula>),
    /// One value before a time of an experiment, and another from then on.
    Until(f64, [Formula; 2]),
}

impl From<f64> for Formula {
    fn from(number: f64) -> Self {
        // The language has no name for NaN, and a formula must equal itself.
        let infinity = || Self::from(f64::INFINITY);
        if number.is_nan() {
            Term::Apply("-", vec![infinity(), infinity()])
        } else {
            Term::Number(number)
        }
        .into()
    }
}

impl From<Term> for Formula {
    fn from(term: Term) -> Self {
        let parts = term.parts();
        let size = parts.iter().fold(1_usize, |size, part| size.saturating_add(part.size));
        let depth = 1 + parts.iter().map(|part| part.depth).max().unwrap_or(0);
        Self { term: Rc::new(term), size, depth }
    }
}

impl Term {
    fn parts(&self) -> &[Formula] {
        match self {
            Self::Apply(_, parts) => parts,
            Self::Until(_, parts) => parts,
            _ => &[],
        }
    }
}

impl Formula {
    pub fn name(name: &str) -> Self {
        Term::Name(name.to_owned()).into()
    }

    /// Without the factors of 1 and the settled conditions that would only clutter it.
    pub fn apply(operator: &'static str, parts: impl Into<Vec<Self>>) -> Self {
        let mut parts: Vec<Self> = parts.into();
        let numbers: Vec<Option<f64>> = parts.iter().map(Self::number).collect();
        match (operator, &numbers[..]) {
            ("/", [_, Some(1.0)]) => return parts.swap_remove(0),
            ("if", [Some(condition), ..]) => {
                return parts.swap_remove(1 + usize::from(*condition == 0.0));
            }
            ("<", [Some(a), Some(b)]) | (">", [Some(b), Some(a)]) => {
                return f64::from(a < b).into();
            }
            ("<=", [Some(a), Some(b)]) | (">=", [Some(b), Some(a)]) => {
                return f64::from(a <= b).into();
            }
            ("==", [Some(a), Some(b)]) => return f64::from(a == b).into(),
            ("!=", [Some(a), Some(b)]) => return f64::from(a != b).into(),
            ("not", [Some(a)]) => return f64::from(*a == 0.0).into(),
            ("and", _) if numbers.contains(&Some(0.0)) => return 0.0.into(),
            ("or", _) if numbers.iter().flatten().any(|&number| number != 0.0) => {
                return 1.0.into();
            }
            ("+" | "*" | "and" | "or", _) => {
                let neutral = f64::from(matches!(operator, "*" | "and"));
                parts.retain(|part| part.number() != Some(neutral));
                match parts.first().map(Self::term) {
                    None => return neutral.into(),
                    Some(_) if parts.len() == 1 => return parts.swap_remove(0),
                    Some(Term::Apply(inner, first)) if *inner == operator => {
                        parts = [first, &parts[1..]].concat();
                    }
                    Some(_) => {}
                }
            }
            _ => {}
        }
        Term::Apply(operator, parts).into()
    }

    pub fn times(&self, factor: &Self) -> Self {
        Self::apply("*", [self.clone(), factor.clone()])
    }

    pub fn over(&self, divisor: &Self) -> Self {
        Self::apply("/", [self.clone(), divisor.clone()])
    }

    pub fn until(self, time: f64, after: Self) -> Self {
        if self == after { self } else { Term::Until(time, [self, after]).into() }
    }

    pub fn term(&self) -> &Term {
        &self.term
    }

    pub fn number(&self) -> Option<f64> {
        if let Term::Number(number) = *self.term { Some(number) } else { None }
    }

    /// Itself, unless it is too large to be written.
    pub fn checked(self) -> Result<Self, String> {
        if self.depth > DEEPEST {
            Err(format!("written out, this is nested deeper than the limit of {DEEPEST}"))
        } else if self.size > MOST_TERMS {
            Err(format!("written out, this is over the limit of {MOST_TERMS} terms"))
        } else {
            Ok(self)
        }
    }

    pub fn any(&self, test: &mut impl FnMut(&Term) -> bool) -> bool {
        test(&self.term) || self.term.parts().iter().any(|part| part.any(test))
    }

    pub fn reads_time(&self) -> bool {
        self.any(&mut |term| *term == Term::Time)
    }

    pub fn names(&self) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        self.any(&mut |term| {
            if let Term::Name(name) = term {
                names.insert(name.clone());
            }
            false
        });
        names
    }

    /// With what `replace` gives in place of a term. That is not itself rewritten.
    pub fn rewrite(&self, replace: &mut impl FnMut(&Term) -> Option<Self>) -> Self {
        replace(&self.term).unwrap_or_else(|| match self.term() {
            Term::Apply(operator, parts) => Self::apply(
                operator,
                parts.iter().map(|part| part.rewrite(replace)).collect::<Vec<_>>(),
            ),
            Term::Until(time, [before, after]) => {
                before.rewrite(replace).until(*time, after.rewrite(replace))
            }
            _ => self.clone(),
        })
    }

    pub fn substitute(&self, mut value: impl FnMut(&str) -> Option<Self>) -> Self {
        self.rewrite(&mut |term| if let Term::Name(name) = term { value(name) } else { None })
    }
}

/// Whether `text` may name something, in SBML and PEtab as in the language.
pub(super) fn is_identifier(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit())
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}
