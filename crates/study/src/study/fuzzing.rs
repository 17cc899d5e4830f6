//! Damaged model, priors and scenario files must be read or refused, never panic.

use calibrant_core::Source;
use calibrant_fuzz::mutants;
use calibrant_solve::{Probe, Tolerance};

use super::{File, Study, StudyFiles};

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "(", ")", "[", "]", ",", "\n", "\"", "#", "->", ":", "=", "~", "<", "-", "^", "/", "*", "−", "θ", "“",
    "0", "-1", "1e308", "1e-320", "1e999", "0/0", "inf", "-inf", "t", "k", "X", "Y", "y", "u", "loss", "per", "in",
    "not", "and", "from", "to", "over", "set", "discrete\n", "2020-02-30", "total(X)", "during(X)",
    "smooth(X, 0)", "smooth(t, k)", "if(X > k, 1, 0)", "step(1, k)", "pulse(t, 1)", "interpolate(t, 1, 2)",
    "flow", "rate", "next", "let", "parameter", "compartment", "input", "output", "require", "check",
];

const MODEL: &str = "time day from 2020-03-01
parameter k \"rate\"
parameter m = 2 * k
input u linear = 1
compartment X = 100 * m
compartment Y = 0
let lagged = smooth3(X, 2) + interpolate(t, 0, 1, 2, 3)
flow loss = X -> Y : k * X ^ 1.1 * if(t < 1 and u > 0, 1, 2) + ramp(1, 1, 2)
flow Y -> : min(Y, sqrt(lagged)) * pulse(0, 1)
output y = total(loss) + during(Y) + average(X) per u
observe y ~ negative_binomial(dispersion = 10)
k ~ lognormal(median = 0.2, sd = 0.5) in [0.01, inf]
require 0.02 < k < 3
";

const PRIORS: &str = "time year from 2013
parameter k
parameter m
compartment X = 1
rate X : -k * X
output y = X
observe y ~ student_t(df = 4, scale = m)
k ~ beta(a = 2, b = 3)
m ~ gamma(shape = 2, rate = 1) in [0.1, 9]
require k + m > 0.5
";

const SCENARIO: &str = "parameter gain = 2
from 1 to 2 set k = gain * k
from 0.5 over 1 set loss = loss / 2
from 1 set u = u + t
";

fn load(text: &[u8]) -> calibrant_core::Result<Study> {
    Study::load(StudyFiles::new("s", File::new("m.cal", text), None, None))
}

/// Compiles the study and solves it a little way.
fn solve(study: &Study) {
    let time = study.model().clock.start + 2.0;
    let probes: Vec<Probe> = (study.model().quantities().iter())
        .map(|quantity| Probe { node: quantity.node, time, period: 1.0 })
        .collect();
    if let Ok(simulator) = study.simulator(&probes, Tolerance::TIGHT) {
        let _ = simulator.worker().values(&study.prior().centre());
    }
}

fn survives(seeds: &[&str], read: impl Fn(&[u8]) -> calibrant_core::Result<Study>) {
    let mut accepted = 0;
    let mut panicked = Vec::new();
    for bytes in mutants(seeds, PIECES) {
        let attempt = || match read(&bytes) {
            Ok(study) => {
                solve(&study);
                accepted += 1;
            }
            Err(error) => {
                let handler = miette::GraphicalReportHandler::new();
                handler.render_report(&mut String::new(), &error).unwrap();
            }
        };
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(attempt)).is_err() {
            panicked.push(String::from_utf8_lossy(&bytes).into_owned());
        }
    }
    assert!(panicked.is_empty(), "{} panicked, the first on:\n{}", panicked.len(), panicked[0]);
    assert!(accepted > 20, "too few mutants get past the parser for the test to mean much");
}

#[test]
fn damaged_models_and_priors() {
    survives(&[MODEL, PRIORS], load);
}

#[test]
fn damaged_scenarios() {
    let study = load(MODEL.as_bytes()).unwrap();
    survives(&[SCENARIO], |bytes| study.with_scenario(&Source::decode("s.cal", bytes)?));
}
