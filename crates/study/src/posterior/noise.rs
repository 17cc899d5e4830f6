//! How an observation scatters about its output.

use calibrant_core::Rng;
use calibrant_core::numeric::LogProduct;
use calibrant_core::special::{
    LOG_ROOT_TWO_PI, laplace_log_cdf, normal_log_cdf, student_cdf, student_log_constant,
};
use calibrant_model::{Family, Measurement, Model};
use calibrant_solve::ode::Probe;
use calibrant_tables::{Reading, Row};
use rand::RngExt;
use rand_distr::{Binomial, Exp1, Gamma, Poisson, StandardNormal, StudentT};
use statrs::function::gamma::digamma;

use super::counts;
use super::distribution::{Noise, Scored};

impl Noise {
    /// Adds the probes that [`Noise::read`] needs for one row: the output, its `per`, the arguments.
    pub fn probes(
        model: &Model,
        measurement: &Measurement,
        time: f64,
        period: f64,
        probes: &mut Vec<Probe>,
    ) {
        let nodes = model.noise_nodes(measurement).into_iter();
        probes.extend(nodes.map(|node| Probe { node, time, period }));
    }

    /// From values that start with those of [`Noise::probes`].
    #[inline]
    pub fn read(family: Family, values: &[f64]) -> Self {
        let argument =
            |index: usize| if index < family.arguments().len() { values[2 + index] } else { 1.0 };
        Self { family, centre: values[0], per: values[1], arguments: [argument(0), argument(1)] }
    }

    /// The argument that a row's own standard error stands in for, if any, and its value.
    pub fn own_spread(family: Family, row: &Row) -> Option<(usize, f64)> {
        let error =
            if family.is_on_logs() { row.standard_error_of_log() } else { row.standard_error };
        // Laplace's distribution has an sd of √2 times its scale.
        let error =
            error.map(|sd| if family.is_laplace() { sd / std::f64::consts::SQRT_2 } else { sd });
        (!family.counts()).then(|| family.arguments().len() - 1).zip(error)
    }

    /// Whether these numbers make a distribution.
    #[inline]
    fn is_sound(&self) -> bool {
        let allowed = match self.family {
            Family::Normal | Family::StudentT | Family::Laplace => true,
            Family::LogNormal | Family::LogLaplace => self.centre > 0.0,
            Family::Poisson | Family::NegativeBinomial => self.centre >= -counts::HAIR,
            Family::Binomial => {
                self.per >= 0.0 && (-counts::HAIR..=self.per + counts::HAIR).contains(&self.centre)
            }
        };
        allowed && self.centre.is_finite() && self.bad_argument().is_none()
    }

    #[inline]
    fn bad_argument(&self) -> Option<(&'static str, f64)> {
        let mut named = self.family.arguments().iter().copied().zip(self.arguments);
        named.find(|&(_, value)| !(value > 0.0 && value.is_finite()))
    }

    /// Why they don't, if they don't.
    pub fn fault(&self) -> Option<String> {
        if let Some((name, value)) = self.bad_argument() {
            return Some(format!("`{name}` is {value}, not a positive number"));
        }
        (!self.is_sound()).then(|| {
            format!("the output is {}, which `{}` does not allow", self.centre, self.family.name())
        })
    }

    /// The distance of an exact reading from the centre, in spreads. Counts have none.
    pub fn residual(&self, value: f64) -> Option<f64> {
        let spread = self.arguments[self.family.arguments().len().checked_sub(1)?];
        let distance =
            if self.family.is_on_logs() { (value / self.centre).ln() } else { value - self.centre };
        (!self.family.counts()).then(|| distance / spread)
    }

    /// The log density of an exact reading, or the log probability of a censored one.
    pub fn log_density(&self, reading: Reading) -> f64 {
        self.score(reading).log
    }

    pub(super) fn score(&self, reading: Reading) -> Scored {
        let mut divisor = LogProduct::ONE;
        let scored = self.score_over(reading, &mut divisor);
        Scored { log: scored.log - divisor.log(), ..scored }
    }

    /// The same, but that the density's divisor goes into `divisors`, so many share one logarithm.
    #[inline(always)]
    pub(super) fn score_over(&self, reading: Reading, divisors: &mut LogProduct) -> Scored {
        if !self.is_sound() {
            return Scored::IMPOSSIBLE;
        }
        if self.family.counts() {
            return counts::score(self, reading);
        }
        let on_logs = self.family.is_on_logs();
        let (value, spread_at) = (reading.number(), 1 + self.family.arguments().len());
        if on_logs && value <= 0.0 {
            let certain = matches!(reading, Reading::Above(_) | Reading::AtLeast(_));
            return if certain {
                Scored { log: 0.0, slopes: [0.0; 4] }
            } else {
                Scored::IMPOSSIBLE
            };
        }
        let spread = self.arguments[spread_at - 2];
        let precision = spread.recip();
        let z = if on_logs { (value / self.centre).ln() } else { value - self.centre } * precision;
        let (log, by_z, by_df) = match reading {
            Reading::Exact(_) => self.standard_density(z),
            Reading::Below(_) | Reading::AtMost(_) => self.standard_tail(z, 1.0),
            Reading::Above(_) | Reading::AtLeast(_) => self.standard_tail(z, -1.0),
        };
        let by_centre = -by_z * precision;
        let mut by_spread = by_centre * z;
        if let Reading::Exact(_) = reading {
            divisors.multiply(if on_logs { spread * value } else { spread });
            by_spread -= precision;
        }
        let by_centre = if on_logs { by_centre / self.centre } else { by_centre };
        let [first, second] = if spread_at == 2 { [by_spread, 0.0] } else { [by_df, by_spread] };
        Scored { log, slopes: [by_centre, 0.0, first, second] }
    }

    /// The log density of a standardised residual, and its derivatives by that and by `df`.
    #[inline]
    fn standard_density(&self, z: f64) -> (f64, f64, f64) {
        if self.family.is_laplace() {
            return (-z.abs() - std::f64::consts::LN_2, -z.signum(), 0.0);
        } else if self.family != Family::StudentT {
            return (-0.5 * z * z - LOG_ROOT_TWO_PI, -z, 0.0);
        }
        let df = self.arguments[0];
        let (log_ratio, weight) = ((z * z / df).ln_1p(), (df + 1.0) / (df + z * z));
        let by_df = 0.5
            * (digamma(0.5 * (df + 1.0)) - digamma(0.5 * df) - log_ratio
                + (weight * z * z - 1.0) / df);
        (student_log_constant(df) - 0.5 * (df + 1.0) * log_ratio, -weight * z, by_df)
    }

    /// The same for the probability below `z`, or with a negative `sign` above it.
    fn standard_tail(&self, z: f64, sign: f64) -> (f64, f64, f64) {
        let (log, by_df) = if self.family == Family::StudentT {
            // The incomplete beta function's derivative by its order has no closed form.
            let at = |factor: f64| student_cdf(sign * z, factor * self.arguments[0]).ln();
            (at(1.0), (at(1.0 + 1e-4) - at(1.0 - 1e-4)) / (2e-4 * self.arguments[0]))
        } else if self.family.is_laplace() {
            (laplace_log_cdf(sign * z), 0.0)
        } else {
            (normal_log_cdf(sign * z), 0.0)
        };
        (log, sign * (self.standard_density(z).0 - log).exp(), by_df)
    }

    /// A replicate observation, or NaN where the numbers make no distribution.
    pub fn draw(&self, rng: &mut Rng) -> f64 {
        if !self.is_sound() {
            return f64::NAN;
        }
        let [first, second] = self.arguments;
        let mean = self.centre.max(0.0);
        let poisson = |mean: f64, rng: &mut Rng| {
            Poisson::new(mean).map_or(mean.round(), |law| rng.sample(law))
        };
        let laplace =
            |rng: &mut Rng| first * (rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1));
        match self.family {
            Family::Laplace => self.centre + laplace(rng),
            Family::LogLaplace => self.centre * laplace(rng).exp(),
            Family::Normal => self.centre + first * rng.sample::<f64, _>(StandardNormal),
            Family::LogNormal => self.centre * (first * rng.sample::<f64, _>(StandardNormal)).exp(),
            Family::StudentT => {
                StudentT::new(first).map_or(f64::NAN, |law| self.centre + second * rng.sample(law))
            }
            Family::Poisson => poisson(mean, rng),
            Family::NegativeBinomial => Gamma::new(first, first.recip())
                .map_or(f64::NAN, |law| poisson(mean * rng.sample(law), rng)),
            Family::Binomial => Binomial::new(self.per.round() as u64, (mean / self.per).min(1.0))
                .map_or(0.0, |law| rng.sample(law) as f64),
        }
    }
}
