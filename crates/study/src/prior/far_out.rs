//! Holds every prior to mpmath over 40 decades of each number: fixed, pooled, soft and truncated.
//!
//! One case is known not to hold. Where a truncated prior's peak is narrower than about 1e-10 of its
//! location, the slopes of its normalising constant lose their digits. Under a `student_t` with `df`
//! below 1e-4, so may the constant.

use calibrant_core::random::stream;
use calibrant_model::{Model, PriorFamily};
use rand::seq::IndexedRandom;

use super::{Marginal, Prior};

/// `tests/python/mpmath_reference.py` writes it, and says what its columns are.
const TABLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/far-out/priors.txt");

const FAMILIES: [(&str, PriorFamily); 12] = [
    ("uniform", PriorFamily::Uniform),
    ("loguniform", PriorFamily::LogUniform),
    ("normal", PriorFamily::Normal),
    ("lognormal", PriorFamily::LogNormal),
    ("gamma", PriorFamily::Gamma),
    ("beta", PriorFamily::Beta),
    ("exponential", PriorFamily::Exponential),
    ("cauchy", PriorFamily::Cauchy),
    ("student_t", PriorFamily::StudentT),
    ("laplace", PriorFamily::Laplace),
    ("loglaplace", PriorFamily::LogLaplace),
    ("rayleigh", PriorFamily::Rayleigh),
];

struct Case {
    line: String,
    x: f64,
    range: [f64; 2],
    arguments: Vec<f64>,
    /// The share of the range's probability below `x`.
    level: f64,
    /// The log density, and its slopes by `x` and the arguments, each with the error allowed.
    expected: Vec<[f64; 2]>,
}

fn cases(name: &str, family: PriorFamily) -> Vec<Case> {
    let case = |line: &str| {
        let numbers = line.strip_prefix(name)?.strip_prefix(' ')?.split(' ');
        let numbers: Vec<f64> = numbers.map(|word| word.parse().unwrap()).collect();
        let (arguments, results) = numbers[3..].split_at(family.arguments().len());
        Some(Case {
            line: line.to_owned(),
            x: numbers[0],
            range: [numbers[1], numbers[2]],
            arguments: arguments.to_vec(),
            level: results[0],
            expected: results[1..].as_chunks().0.to_vec(),
        })
    };
    let cases: Vec<Case> =
        std::fs::read_to_string(TABLE).unwrap().lines().filter_map(case).collect();
    assert!(!cases.is_empty(), "{name} has no case");
    cases
}

impl Case {
    fn is_cut(&self) -> bool {
        self.range.iter().any(|end| end.is_finite())
    }

    /// What is wrong at `point`, which starts with `x` and then any of the arguments.
    fn fault(&self, prior: &Prior, point: &[f64]) -> Option<String> {
        let mut found = vec![prior.log_density(point); 1 + point.len()];
        prior.log_density_gradient(point, &mut found[1..]);
        let agrees =
            |(found, [value, allowed]): (&f64, &[f64; 2])| (found - value).abs() <= *allowed;
        (!found.iter().zip(&self.expected).all(agrees))
            .then(|| format!("{}\n    {found:?}", self.line))
    }
}

fn law(name: &str, family: PriorFamily, value: impl Fn(usize) -> String) -> String {
    let named = family.arguments().iter().enumerate();
    let named: Vec<_> = named.map(|(index, name)| format!("{name} = {}", value(index))).collect();
    format!("{name}({})", named.join(", "))
}

#[track_caller]
fn assert_none(wrong: &[String]) {
    assert!(wrong.is_empty(), "{} are wrong:\n{}", wrong.len(), wrong.join("\n"));
}

#[test]
fn fixed_priors_match_mpmath() {
    let mut wrong = Vec::new();
    for (name, family) in FAMILIES {
        for case in cases(name, family) {
            let law = law(name, family, |index| format!("{:e}", case.arguments[index]));
            let [low, high] = case.range;
            let text = format!("parameter x\nx ~ {law} in [{low:e}, {high:e}]");
            match Prior::new(&Model::from_text(&text)) {
                Ok(prior) => wrong.extend(case.fault(&prior, &[case.x])),
                Err(_) => {
                    let marginal = Marginal::new(family, &case.arguments, case.range).unwrap();
                    assert!(marginal.log_mass() < -700.0, "{} is refused", case.line);
                }
            }
        }
    }
    assert_none(&wrong);
}

#[test]
fn pooled_and_soft_priors_match_mpmath() {
    let mut wrong = Vec::new();
    for (name, family) in FAMILIES {
        // Flat priors of width 1 add nothing to a log density, which tests no range.
        let flat = |name: &str, low: f64| {
            format!("parameter {name}\n{name} ~ uniform(low = {low}, high = {})\n", low + 1.0)
        };
        let count = family.arguments().len();
        let shared: String =
            (0..count).map(|index| flat(&format!("a{index}"), 0.25 + index as f64)).collect();
        let law = law(name, family, |index| format!("a{index}"));
        let ends = flat("low", -0.25) + &flat("high", 3.0);
        let [whole, cut, soft] = [
            format!("parameter x\nx ~ {law}\n{shared}"),
            format!("parameter x\nx ~ {law} in [low, high]\n{shared}{ends}"),
            format!("{}{shared}prior 1 * x ~ {law}", flat("x", 0.0)),
        ]
        .map(|text| Prior::new(&Model::from_text(&text)).unwrap());
        for case in cases(name, family) {
            let point = [&[case.x], &case.arguments[..]].concat();
            if case.is_cut() {
                wrong.extend(case.fault(&cut, &[&point[..], &case.range].concat()));
            } else {
                wrong.extend(case.fault(&whole, &point).or_else(|| case.fault(&soft, &point)));
            }
        }
    }
    assert_none(&wrong);
}

#[test]
fn quantiles_match_mpmath() {
    let mut wrong = Vec::new();
    for (name, family) in FAMILIES {
        for case in cases(name, family).iter().filter(|case| (0.001..0.999).contains(&case.level)) {
            let marginal = Marginal::new(family, &case.arguments, case.range).unwrap();
            let Ok(marginal) = marginal.if_plausible() else { continue };
            let [below, above] = [-1e-6, 1e-6].map(|step| marginal.quantile(case.level + step));
            let rounding = 1e-13 * case.x.abs();
            if !(below - rounding..=above + rounding).contains(&case.x) {
                wrong.push(format!("{}\n    {below:e} to {above:e}", case.line));
            }
        }
    }
    assert_none(&wrong);
}

#[test]
fn no_numbers_panic_or_put_a_quantile_outside_its_range() {
    let numbers = [0.0, -1.0, 5e-324, 1e-300, 1e-20, 0.3, 1.0, 7.0, 1e20, 1e308, f64::INFINITY];
    let rng = &mut stream(1, "conduct", 0);
    for (name, family) in FAMILIES.into_iter().flat_map(|family| [family; 300]) {
        let [low, high, arguments @ ..] = [(); 5].map(|()| *numbers.choose(rng).unwrap());
        if let Ok(marginal) =
            Marginal::new(family, &arguments[..family.arguments().len()], [low, high])
        {
            let median = marginal.quantile(0.5);
            assert!((low..=high).contains(&median), "{name} {arguments:?} in [{low}, {high}]");
        }
    }
}
