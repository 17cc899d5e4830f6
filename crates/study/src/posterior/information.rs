//! The Fisher information of observations, as rows whose Gram matrix it is.

use calibrant_model::Family;
use calibrant_tables::Reading;

use super::Noise;
use super::likelihood::Term;

/// The second derivative of the log of the gamma function.
fn trigamma(x: f64) -> f64 {
    const STEPS: u8 = 20;
    let near: f64 = (0..STEPS).map(|k| (x + f64::from(k)).powi(-2)).sum();
    let r = (x + f64::from(STEPS)).recip();
    near + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 - r * r * (1.0 / 30.0 - r * r / 42.0))))
}

impl Noise {
    /// Rows over the centre, `per` and the two arguments, for an exact reading.
    ///
    /// Only the negative binomial's dispersion is approximate: it has no closed form.
    fn root_information(&self) -> [[f64; 4]; 3] {
        let ([first, second], mean) = (self.arguments, self.centre.max(1e-9));
        let mut rows = [[0.0; 4]; 3];
        match self.family {
            Family::Normal => (rows[0][0], rows[1][2]) = (1.0 / first, 2_f64.sqrt() / first),
            Family::LogNormal => {
                (rows[0][0], rows[1][2]) = (1.0 / (first * self.centre), 2_f64.sqrt() / first)
            }
            Family::Laplace => (rows[0][0], rows[1][2]) = (1.0 / first, 1.0 / first),
            Family::LogLaplace => {
                (rows[0][0], rows[1][2]) = (1.0 / (first * self.centre), 1.0 / first)
            }
            Family::StudentT => {
                let (df, scale) = (first, second);
                rows[0][0] = ((df + 1.0) / (df + 3.0)).sqrt() / scale;
                rows[1][3] = (2.0 * df / (df + 3.0)).sqrt() / scale;
                rows[1][2] = -2.0 / (scale * (df + 1.0) * (df + 3.0) * rows[1][3]);
                let on_df = 0.25 * (trigamma(0.5 * df) - trigamma(0.5 * (df + 1.0)))
                    - (df + 5.0) / (2.0 * df * (df + 1.0) * (df + 3.0));
                rows[2][2] = (on_df - rows[1][2].powi(2)).max(0.0).sqrt();
            }
            Family::Poisson => rows[0][0] = mean.sqrt().recip(),
            Family::NegativeBinomial => {
                rows[0][0] = (mean + mean * mean / first).sqrt().recip();
                rows[1][2] =
                    (trigamma(first) - 1.0 / first).max(0.0).sqrt() * mean / (mean + first);
            }
            Family::Binomial => {
                let share = (mean / self.per).min(1.0 - 1e-9);
                rows[0][0] = (mean * (1.0 - share)).sqrt().recip();
                rows[0][1] = -share * rows[0][0];
            }
        }
        rows
    }
}

impl Noise {
    /// The standard deviation of a normal distribution that says as much about the centre.
    pub fn spread(&self) -> f64 {
        self.root_information()[0][0].recip()
    }
}

impl Term {
    /// Adds this observation's rows, with a column for each of `n` unknowns, to `root`.
    ///
    /// `values` are those of all the probes, and `slopes` those of its own.
    pub fn add_information(&self, values: &[f64], slopes: &[f64], n: usize, root: &mut Vec<f64>) {
        let noise = self.noise(values);
        let rows = match self.reading {
            None => return,
            Some(Reading::Exact(_)) => noise.root_information(),
            // A censored row holds less than a value would, so its own score stands in, up to that.
            Some(censored) => {
                let score = noise.score(censored).slopes;
                let share = (noise.root_information()[0][0] / score[0]).abs().min(1.0);
                [score.map(|slope| share * slope), [0.0; 4], [0.0; 4]]
            }
        };
        for weights in rows {
            let start = root.len();
            root.resize(start + n, 0.0);
            for probe in (0..4).filter(|&probe| weights[probe] != 0.0 && self.is_moved_by(probe)) {
                let slopes = &slopes[probe * n..];
                root[start..]
                    .iter_mut()
                    .zip(slopes)
                    .for_each(|(sum, slope)| *sum += weights[probe] * slope);
            }
            if root[start..].iter().all(|&entry| entry == 0.0) {
                root.truncate(start);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use calibrant_core::random::stream;

    use super::*;

    #[test]
    fn the_information_is_the_variance_of_the_score() {
        const DRAWS: usize = 100_000;
        let cases = [
            (Family::Normal, [3.0, 1.0]),
            (Family::LogNormal, [0.4, 1.0]),
            (Family::StudentT, [4.0, 2.0]),
            (Family::Laplace, [3.0, 1.0]),
            (Family::LogLaplace, [0.4, 1.0]),
            (Family::Poisson, [1.0, 1.0]),
            (Family::NegativeBinomial, [5.0, 1.0]),
            (Family::Binomial, [1.0, 1.0]),
        ];
        for (family, arguments) in cases {
            let (noise, rng) =
                (Noise { family, centre: 40.0, per: 100.0, arguments }, &mut stream(1, "test", 0));
            let scores: Vec<_> =
                (0..DRAWS).map(|_| noise.score(Reading::Exact(noise.draw(rng))).slopes).collect();
            let gram = |rows: &[[f64; 4]], i: usize, j: usize| {
                rows.iter().map(|row| row[i] * row[j]).sum::<f64>()
            };
            for (i, j) in [(0, 0), (2, 2), (3, 3), (2, 3), (0, 2)] {
                let rows = noise.root_information();
                let error = gram(&scores, i, j) / DRAWS as f64 - gram(&rows, i, j);
                // Monte Carlo error is below 2% for each of these.
                let size = (gram(&rows, i, i) * gram(&rows, j, j)).sqrt();
                assert!(error.abs() <= 0.06 * size, "{family:?} at {i}, {j}: {error} of {size}");
            }
        }
    }
}
