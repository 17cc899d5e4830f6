//! The draws behind a set of bands.

use calibrant_core::Result;
use calibrant_core::random::stream;
use calibrant_solve::ode::Probe;
use ndarray::ArrayView3;
use rayon::prelude::*;

use super::Bands;
use super::paths::{Paths, pooled};
use super::questions::quantities;
use crate::posterior::{Noise, noise_probes};
use crate::study::Study;

/// For each point of each of the study's series in `bands`, each draw's expected value and that
/// with measurement noise. A value that can't be computed is NaN.
pub fn draw_by_draw(
    study: &Study,
    draws: ArrayView3<f64>,
    bands: &Bands,
    seed: u64,
) -> Result<Vec<Vec<(f64, f64)>>> {
    let study = &*study.with_future(seed);
    let (mut probes, mut points) = (Vec::new(), Vec::new());
    for (quantity, series) in quantities(study).iter().zip(&bands.series) {
        let measurement = quantity.output.and_then(|output| study.model().measurement_of(output));
        for point in &series.points {
            let (first, time, period) = (probes.len(), point.time, point.period);
            match measurement {
                Some(measurement) => {
                    probes.extend(noise_probes(study.model(), measurement, time, period))
                }
                None => probes.push(Probe { node: quantity.node, time, period }),
            }
            points.push((first..probes.len(), measurement.map(|measurement| measurement.family)));
        }
    }
    let paths = Paths::solve(study, &pooled(draws, usize::MAX), &probes)?;
    let values = points.into_par_iter().enumerate().map(|(index, (probes, family))| {
        let rng = &mut stream(seed, "trajectory noise", index);
        let columns: Vec<Vec<f64>> = probes.map(|probe| paths.column(probe)).collect();
        let pair = |draw: usize| {
            let values: Vec<f64> = columns.iter().map(|column| column[draw]).collect();
            (values[0], family.map_or(values[0], |family| Noise::read(family, &values).draw(rng)))
        };
        (0..columns[0].len()).map(pair).collect()
    });
    Ok(values.collect())
}
