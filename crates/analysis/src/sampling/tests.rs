use calibrant_infer::diagnostics::ProblemKind;
use calibrant_infer::mcmc::{self, Sampler, Settings, Tempering};
use calibrant_study::posterior::{Likelihood, Posterior};
use calibrant_study::study::{File, Study, StudyFiles};
use calibrant_tables::Reading;

use super::audit::audit;
use super::{Attempt, Plan, refit};
use calibrant_infer::Target;
use ndarray::s;

const LEVEL: &str = "time year from 0\ncompartment X = level\nrate X : 0\nparameter level
output y = X\nobserve y ~ normal(sd = 1)\nlevel ~ normal(mean = 0, sd = 3)\n";

/// `X` is cos(w t), and is seen far more closely than the default tolerance solves it.
const SPRING: &str = "time year from 0\ncompartment X = 1\ncompartment V = 0\nparameter w
rate X : V\nrate V : -w * w * X\noutput y = X\nobserve y ~ normal(sd = 1e-6)
w ~ uniform(low = 3.9, high = 4.1)\n";

/// With one value a year from 0.
fn study(model: &str, values: impl IntoIterator<Item = f64>) -> Study {
    let rows: String = (0..).zip(values).map(|(year, y)| format!("{year},{y}\n")).collect();
    let data = File::new("data.csv", format!("time,y\n{rows}"));
    Study::load(StudyFiles::new("case", File::new("model.cal", model), None, Some(data))).unwrap()
}

fn with_draws(draws: usize) -> Settings {
    let mut settings = Settings::default();
    settings.draws = draws;
    settings
}

#[test]
fn a_short_refit_grows_into_the_longer_sample() {
    let study = study(LEVEL, [0.3]);
    let posterior = Posterior::new(&study).unwrap();
    let grown = refit(&study, &posterior, &with_draws(50), None, &()).unwrap();
    let length = grown.diagnosis.draws;
    assert!(length > 50);
    assert_eq!(grown.draws, mcmc::sample(&posterior, &with_draws(length)).unwrap());

    let enough = refit(&study, &posterior, &with_draws(10), Some(60.0), &()).unwrap().diagnosis;
    assert!(enough.smallest_ess() >= Some(60.0) && !enough.verdict.passed, "{enough:?}");
}

#[test]
fn a_refit_is_audited() {
    let study = study(&LEVEL.replace("sd = 3", "sd = 0.001"), [1e3; 5]);
    let posterior = Posterior::new(&study).unwrap();
    let mut settings = Settings::default();
    settings.tempering = Tempering::Off;
    assert!(mcmc::sample(&posterior, &settings).unwrap().diagnose().verdict.passed);
    let verdict = refit(&study, &posterior, &settings, None, &()).unwrap().diagnosis.verdict;
    assert!(!verdict.passed && verdict.has(ProblemKind::FarFromData), "{verdict:?}");
}

#[test]
fn a_refit_starts_again_with_a_tighter_solver_and_its_own_readings() {
    const W: f64 = 4.001;
    let study = study(SPRING, (0..10).map(|year| (4.0 * f64::from(year)).cos()));
    let mut likelihood = Likelihood::new(&study, study.tolerance()).unwrap();
    for (year, term) in (0..).zip(&mut likelihood.terms) {
        term.reading = Some(Reading::Exact((W * f64::from(year)).cos()));
    }
    let posterior = Posterior::prior_only(&study).unwrap().with(likelihood, &()).unwrap();
    // The data lie on the curve, so the posterior is centred on W, as wide as its slopes say.
    let slopes = (0..10).map(f64::from).map(|year| (year * (W * year).sin()).powi(2));
    let sd = 1e-6 / slopes.sum::<f64>().sqrt();
    let error = |draws: &mcmc::Draws| (draws.values.mean().unwrap() - W).abs() / sd;

    let unaudited = mcmc::sample(&posterior, &Settings::default()).unwrap();
    assert!(error(&unaudited) > 1.0, "the hazard is not met: {}", error(&unaudited));
    let sample = refit(&study, &posterior, &Settings::default(), None, &()).unwrap();
    assert!(sample.study.tolerance().relative < study.tolerance().relative);
    // Four standard errors at the least ESS that passes.
    assert!(sample.diagnosis.verdict.passed && error(&sample.draws) < 0.2);

    let again = Attempt::first(&sample.study, None).applied_to(&study);
    assert_eq!(again.tolerance(), sample.study.tolerance());
}

const DEATHS: &str = "time year from 0\nstochastic every 1\nparameter k\ncompartment X = 40
flow X -> : k * X\noutput y = X + 0.1\nobserve y ~ poisson()\nk ~ lognormal(median = 0.2, sd = 0.5)\n";

#[test]
fn a_chain_that_sticks_is_noticed_with_its_cause_and_its_cure() {
    let study = study(DEATHS, [40.0, 31.0, 28.0]);
    let posterior = Posterior::new(&study).unwrap();
    let sound = refit(&study, &posterior, &Settings::of(Sampler::Pmcmc), None, &()).unwrap();
    assert!(sound.diagnosis.verdict.passed && sound.study.particles().is_some());
    let cases = [(5.0, ProblemKind::LuckyEstimate), (0.0, ProblemKind::PoorProposal)];
    for (luck, kind) in cases {
        // The second chain never leaves a point far out.
        let mut draws = sound.draws.clone();
        let position = posterior.position_of(&[0.5]);
        let mut density = posterior.density();
        density.use_filter(sound.chains[0].filter().unwrap());
        let lp = density.log_density(&position, None).unwrap() + luck;
        draws.values.slice_mut(s![1, 1.., 0]).fill(0.5);
        draws.statistics.slice_mut(s![1, 1.., 0]).fill(lp);
        draws.audit = audit(&posterior, &sound.chains[0], &draws);
        let diagnosis = draws.diagnose();
        assert!(diagnosis.verdict.has(kind), "{:?}", diagnosis.verdict);

        let mut plan = Plan::default();
        assert!(Attempt::default().revise(&mut plan, &draws, &diagnosis, false));
        let used = sound.study.particles().unwrap().count;
        assert_eq!(plan.settings.particles > Some(used), kind == ProblemKind::LuckyEstimate);
        assert_eq!(plan.settings.tempering == Tempering::On, kind == ProblemKind::PoorProposal);
    }
}

#[test]
fn many_unknowns_get_a_longer_warm_up_before_tempering() {
    let model = "time year from 0\nindex k = 1 to 20\nparameter level[k]
        output y = sum(level[j] for j in k)\nobserve y ~ normal(sd = 1)
        level[k] ~ normal(mean = 0, sd = 3)";
    let study = study(model, [0.3]);
    let mut draws = mcmc::sample(&Posterior::new(&study).unwrap(), &with_draws(500)).unwrap();
    draws.values.slice_mut(s![0, .., 0]).map_inplace(|value| *value += 50.0);
    let diagnosis = draws.diagnose();
    assert!(diagnosis.verdict.has(ProblemKind::StrandedChain));
    let mut plan = Plan::default();
    let mut attempt = Attempt::default();
    for tempering in [Tempering::Auto, Tempering::On] {
        assert!(attempt.revise(&mut plan, &draws, &diagnosis, false));
        assert_eq!((plan.settings.warmup, plan.settings.tempering), (800, tempering));
    }
}
