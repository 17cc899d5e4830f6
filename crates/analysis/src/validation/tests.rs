use calibrant_core::Rng;
use calibrant_infer::diagnostics::ProblemKind;
use calibrant_infer::{Density, Rejection, Target};
use calibrant_solve::Tolerance;
use calibrant_study::posterior::Posterior;
use calibrant_study::study::{File, Parts, StudyFiles};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::*;

/// A level with a normal prior of sd 3, seen with normal noise of sd 1.
const LEVEL: &str = "time year from 2000\ncompartment X = level\nrate X : 0\nparameter level
output y = X\nobserve y ~ normal(sd = 1)\nlevel ~ normal(mean = 0, sd = 3)\n";

const DECAY: &str = "time year from 2000\ncompartment X = 100\nparameter a\nparameter b
flow X -> : (a + b) * X\noutput y = X\nobserve y ~ lognormal(sd = 0.5)
a ~ uniform(low = 0, high = 1)\nb ~ uniform(low = 0, high = 1)\nrequire a < b\n";

const QUIET: &dyn calibrant_infer::Watcher = &();

struct Case {
    study: Study,
    draws: Draws,
}

impl Case {
    /// With one value a year from 2000.
    fn new(model: &str, values: &[f64]) -> Self {
        let rows: String = (2000..).zip(values).map(|(year, y)| format!("{year},{y}\n")).collect();
        let data = File::new("data.csv", format!("year,y\n{rows}"));
        Self::of(StudyFiles::new("case", File::new("model.cal", model), None, Some(data)))
    }

    fn of(files: StudyFiles) -> Self {
        let study = Study::load(files).unwrap();
        let draws = mcmc::sample(&Posterior::new(&study).unwrap(), &Default::default()).unwrap();
        Self { study, draws }
    }

    fn fitted(&self) -> Fitted<'_> {
        Fitted { study: &self.study, draws: &self.draws, sampling: mcmc::Settings::default() }
    }
}

/// The closed-form predictive distribution of `LEVEL` after seeing `values`.
fn level_predicts(values: &[f64]) -> Normal {
    let precision = 1.0 / 9.0 + values.len() as f64;
    Normal::new(values.iter().sum::<f64>() / precision, (1.0 + 1.0 / precision).sqrt()).unwrap()
}

#[test]
fn leave_one_out_matches_the_closed_form_with_and_without_refits() {
    let values = [0.3, -0.4, 0.9, 0.1, 4.5];
    let case = Case::new(LEVEL, &values[1..]);
    let outlier = Case::new(LEVEL, &[0.3, 4.0]);
    let mut refits = 0;
    for (case, values) in [(&case, &values[1..]), (&outlier, &[0.3, 4.0])] {
        let found = loo::loo(&case.fitted(), 10, QUIET).unwrap();
        for (index, row) in found.observations.iter().enumerate() {
            let others = [&values[..index], &values[index + 1..]].concat();
            let exact = level_predicts(&others).ln_pdf(values[index]);
            assert!(
                row.mcse < 0.2 && (row.elpd - exact).abs() < 4.0 * row.mcse,
                "{row:?}: {exact}"
            );
            assert_eq!(row.refitted, row.pareto_k > 0.7);
        }
        refits += found.refits;
    }
    assert!(refits > 0);
    assert!(loo::loo(&outlier.fitted(), 0, QUIET).unwrap().unreliable > 0);
}

#[test]
fn predictive_checks_match_the_closed_form() {
    let values = [0.3, -0.4, 0.9, 0.1, 5.0];
    let case = Case::new(LEVEL, &values);
    let prior = predictive::of_prior(&case.fitted(), QUIET).unwrap();
    let posterior = predictive::of_posterior(&case.fitted(), QUIET).unwrap();
    for (check, law) in [(&prior, level_predicts(&[])), (&posterior, level_predicts(&values))] {
        for row in &check.observations {
            // Four standard errors of a share of 4,000 draws.
            assert!((row.pit.unwrap() - law.cdf(row.datum.observed)).abs() < 0.035, "{row:?}");
            assert!((law.cdf(row.q975) - 0.975).abs() < 0.012, "{row:?}");
        }
    }
    assert_eq!((prior.outside, posterior.outside), (0, 1));
    assert!(posterior.series[0].p_misfit.unwrap() < 0.01);
}

#[test]
fn a_trend_that_the_model_lacks_shows_as_a_pattern() {
    let p_values = |value: fn(f64) -> f64| {
        let case = Case::new(LEVEL, &(0..20).map(|year| value(year.into())).collect::<Vec<_>>());
        let series = predictive::of_posterior(&case.fitted(), QUIET).unwrap().series.remove(0);
        (series.p_misfit.unwrap(), series.p_pattern.unwrap())
    };
    let (misfit, pattern) = p_values(|year| 0.15 * year);
    assert!(misfit > 0.1 && pattern < 0.001, "{misfit} {pattern}");
    let (misfit, pattern) = p_values(|year| 1.3 * (2.0 * year).sin());
    assert!(misfit > 0.1 && pattern > 0.1, "{misfit} {pattern}");
}

#[test]
fn a_backtest_sees_only_the_past() {
    let values = [0.3, -0.4, 0.2, 30.0];
    let case = Case::new(LEVEL, &values);
    let found = backtest::backtests(&case.fitted(), 10, None, QUIET).unwrap();
    assert_eq!(
        found.fits.iter().map(|fit| fit.cutoff).collect::<Vec<_>>(),
        [2001.0, 2002.0, 2003.0]
    );
    for (fit, seen) in found.fits.iter().zip(1..) {
        let [row] = &fit.predictions[..] else { panic!("{fit:?}") };
        assert_eq!((fit.fitted_observations, row.datum.observed), (seen, values[seen]));
        assert!((level_predicts(&values[..seen]).cdf(row.median) - 0.5).abs() < 0.04, "{row:?}");
    }
    assert_eq!(found.scores.coverage.coverage_95, Some(2.0 / 3.0));
}

#[test]
fn a_loose_tolerance_is_caught_and_the_default_passes() {
    let model = "time year from 2000\ncompartment X = 1\ncompartment V = 0\nparameter w
rate X : V\nrate V : -w^2 * X\noutput y = X\nobserve y ~ normal(sd = 0.001)
w ~ uniform(low = 3.99, high = 4.01)\n";
    let values: Vec<f64> = (0..10).map(|year| (4.0 * f64::from(year)).cos()).collect();
    let case = Case::new(model, &values);
    let default = tolerance::check(&case.fitted(), Tolerance::DEFAULT, QUIET).unwrap();
    assert!(default.passed, "{default:?}");
    let loose = Tolerance { relative: 1e-2, ..Tolerance::DEFAULT };
    let loose = tolerance::check(&case.fitted(), loose, QUIET).unwrap();
    assert!(!loose.passed && loose.largest_shift > 0.2, "{loose:?}");
}

/// A target with a stray factor of a logit's Jacobian, σ(u)(1 − σ(u)), in each coordinate.
struct WrongJacobian<T>(T);

impl Target for WrongJacobian<&dyn Target> {
    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    fn density(&self) -> Box<dyn Density + '_> {
        Box::new(WrongJacobian(self.0.density()))
    }

    fn initial_point(&self, rng: &mut Rng) -> Vec<f64> {
        self.0.initial_point(rng)
    }
}

impl Density for WrongJacobian<Box<dyn Density + '_>> {
    fn log_density(
        &mut self,
        at: &[f64],
        mut gradient: Option<&mut [f64]>,
    ) -> Result<f64, Rejection> {
        let right = self.0.log_density(at, gradient.as_deref_mut())?;
        for (slope, u) in gradient.into_iter().flatten().zip(at) {
            *slope += 1.0 / (1.0 + u.exp());
        }
        Ok(right - at.iter().map(|u| (-u).exp().ln_1p()).sum::<f64>())
    }

    fn values(&mut self, at: &[f64]) -> Vec<f64> {
        self.0.values(at)
    }
}

fn assert_only_the_right_jacobian_calibrates(case: &Case, fits: usize) {
    let p_values =
        |found: &Sbc| -> Vec<f64> { found.quantities.iter().map(|q| q.p_value).collect() };
    let right = sbc::sbc(&case.fitted(), fits, sbc::until_mixed, QUIET).unwrap();
    assert!(right.passed && right.failed_fits == 0, "{:?}", p_values(&right));
    let sample = |_: &Study, posterior: &Posterior, settings: &mcmc::Settings, _: &dyn Watcher| {
        let mut settings = settings.clone();
        settings.draws *= 2;
        mcmc::sample(&WrongJacobian(posterior as &dyn Target), &settings)
    };
    let wrong = sbc::sbc(&case.fitted(), fits, sample, QUIET).unwrap();
    assert!(!wrong.passed && wrong.failed_fits == 0, "{:?}", p_values(&wrong));
}

#[test]
fn calibration_passes_and_a_wrong_jacobian_fails_it() {
    assert_only_the_right_jacobian_calibrates(&Case::new(DECAY, &[100.0, 40.0]), 100);
}

#[test]
fn calibration_reports_fits_that_fail_their_audit() {
    let case = Case::new(LEVEL, &[0.3]);
    let sample = |_: &Study, posterior: &Posterior, settings: &mcmc::Settings, _: &dyn Watcher| {
        let mut draws = mcmc::sample(posterior, settings)?;
        draws.audit.problems = vec![
            (ProblemKind::SeveralModes, "Only a warning.".into()),
            (ProblemKind::SolverError, "It errs.".into()),
        ];
        Ok(draws)
    };
    let found = sbc::sbc(&case.fitted(), 3, sample, QUIET).unwrap();
    assert_eq!((found.failed_audits, found.first_audit_failure.as_deref()), (3, Some("It errs.")));
    assert_eq!(sbc::sbc(&case.fitted(), 3, sbc::until_mixed, QUIET).unwrap().failed_audits, 0);
}

#[test]
#[ignore = "400 fits take a minute or more"]
fn calibration_of_the_main_study_passes_and_a_wrong_jacobian_fails_it() {
    let files = StudyFiles::locate(Some("tennessee".as_ref()), Parts::default()).unwrap();
    assert_only_the_right_jacobian_calibrates(&Case::of(files), 200);
}

#[test]
fn comparison_pairs_observations_and_refuses_other_data() {
    let values = [0.3, -0.4, 0.9, 0.1, 1.2, -1.0];
    let (right, wide) =
        (Case::new(LEVEL, &values), Case::new(&LEVEL.replace("sd = 1", "sd = 5"), &values));
    let pair = |first: &Case, second: &Case| {
        compare(&[("first".into(), first.fitted()), ("second".into(), second.fitted())], 10, QUIET)
    };
    let found = pair(&wide, &right).unwrap();
    let [best, other] = &found.runs[..] else { panic!("{found:?}") };
    assert_eq!((best.run.as_str(), best.elpd_diff, best.se_diff), ("second", 0.0, 0.0));
    assert!((other.elpd_diff - (other.loo.elpd - best.loo.elpd)).abs() < 1e-9);
    assert!(other.elpd_diff < -3.0 * other.se_diff, "{other:?}");

    let fewer = pair(&right, &Case::new(LEVEL, &values[..5])).unwrap_err().to_string();
    assert!(fewer.contains("only first has -1 for `y` at 2005"), "{fewer}");
    let changed = pair(&right, &Case::new(LEVEL, &[0.3, -0.4, 0.8, 0.1, 1.2, -1.0])).unwrap_err();
    assert!(changed.to_string().contains("only second has 0.8"), "{changed}");
}
