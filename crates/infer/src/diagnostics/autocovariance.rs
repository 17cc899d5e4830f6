//! Autocovariance, averaged over chains.

use calibrant_core::numeric::dot_in;
use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use super::mean;

/// Chains that mix well need only a few lags, and up to here direct sums beat a Fourier transform.
const DIRECT_LAGS: usize = 128;

/// The autocovariances of chains of one length, worked out as they are asked for.
pub(super) struct Autocovariance {
    centred: Vec<f64>,
    length: usize,
    every_lag: Option<Vec<f64>>,
}

impl Autocovariance {
    /// `chains` holds them end to end, each of `length` draws.
    pub fn new(chains: &[f64], length: usize) -> Self {
        let mut centred = chains.to_vec();
        for chain in centred.chunks_mut(length) {
            let centre = mean(chain);
            chain.iter_mut().for_each(|value| *value -= centre);
        }
        Self { centred, length, every_lag: None }
    }

    /// The mean over chains at a lag less than their length, with the length below.
    pub fn at(&mut self, lag: usize) -> f64 {
        let (centred, length) = (&self.centred, self.length);
        let sum = if lag < DIRECT_LAGS {
            centred
                .chunks(length)
                .map(|chain| dot_in::<8>(&chain[..length - lag], &chain[lag..]))
                .sum()
        } else {
            self.every_lag.get_or_insert_with(|| lagged_sums(centred, length))[lag]
        };
        sum / centred.len() as f64
    }
}

/// The sum of products at every lag, from the chains' summed power spectra.
fn lagged_sums(centred: &[f64], length: usize) -> Vec<f64> {
    let padded = (2 * length).next_power_of_two();
    let transform = FftPlanner::new().plan_fft_forward(padded);
    let mut power = vec![Complex::ZERO; padded];
    for chain in centred.chunks(length) {
        let mut spectrum: Vec<Complex<f64>> = chain.iter().map(Complex::from).collect();
        spectrum.resize(padded, Complex::ZERO);
        transform.process(&mut spectrum);
        power.iter_mut().zip(&spectrum).for_each(|(total, term)| total.re += term.norm_sqr());
    }
    // The power is real and even, so the forward transform is also its inverse.
    transform.process(&mut power);
    power[..length].iter().map(|sum| sum.re / padded as f64).collect()
}

/// The autocorrelation of one chain at lags 0 to `last_lag`, or as far as the chain reaches.
/// Empty if the chain is constant or holds a value that is not finite.
pub fn autocorrelation(chain: &[f64], last_lag: usize) -> Vec<f64> {
    if chain.iter().all(|&value| value == chain[0]) || !chain.iter().all(|value| value.is_finite())
    {
        return Vec::new();
    }
    let mut autocovariance = Autocovariance::new(chain, chain.len());
    let spread = autocovariance.at(0);
    (0..=last_lag.min(chain.len() - 1)).map(|lag| autocovariance.at(lag) / spread).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_alternating_chain_has_the_closed_form_on_both_paths() {
        let chain: Vec<f64> = (0..300).map(|draw| f64::from(draw % 2)).collect();
        let found = autocorrelation(&chain, 1000);
        assert_eq!(found.len(), 300);
        for (lag, found) in (0..).zip(found) {
            let expected = (-1f64).powi(lag) * f64::from(300 - lag) / 300.0;
            assert!((found - expected).abs() < 1e-12, "lag {lag}: {found}");
        }
    }
}
