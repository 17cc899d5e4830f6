//! Chain files from any sampler, gathered so that they can be diagnosed together.

use std::path::PathBuf;

use calibrant_core::{Code, Message};
use calibrant_infer::diagnostics::SamplerStatistics;
use ndarray::{Array2, Array3};
use rayon::prelude::*;

use super::ChainTable;
use crate::{Result, Watcher};

/// The chains of several files in CmdStan's layout, in the order given.
pub(crate) struct ChainSet {
    /// Every column but the sampler's statistics.
    pub names: Vec<String>,
    /// Chain × draw × name.
    pub draws: Array3<f64>,
    pub statistics: SamplerStatistics,
    pub warnings: Vec<Message>,
}

impl ChainSet {
    /// Reads one chain from each of one or more files.
    pub fn read(paths: &[PathBuf], watcher: &dyn Watcher) -> Result<Self> {
        let tables: Vec<Result<ChainTable>> = paths
            .par_iter()
            .map(|path| watcher.check().and_then(|()| ChainTable::read(path)))
            .collect();
        let tables = tables.into_iter().collect::<Result<Vec<_>>>()?;
        let files: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
        let is_quantity = |name: &&String| !name.ends_with("__");
        let names: Vec<String> = tables[0].columns.iter().filter(is_quantity).cloned().collect();
        if names.is_empty() {
            return Err(Code::NotARun
                .bad_input(format!("{} has no columns but the sampler's own", files[0])));
        }
        let mut warnings = Vec::new();
        let mut places = Vec::new();
        for (index, (table, file)) in tables.iter().zip(&files).enumerate() {
            let rows = table.values.nrows();
            if rows == 0 {
                return Err(Code::NotARun.bad_input(format!("{file} has no draws after warm-up")));
            }
            // Without its comments, this is all that marks what `optimize` writes.
            let statistics = table.columns.iter().filter(|name| !is_quantity(name));
            if rows == 1 && statistics.eq(["lp__"]) {
                return Err(Code::NotARun.bad_input(format!(
                    "{file} is not MCMC output: it holds one point, as an optimiser's result does"
                )));
            }
            if let Some(twin) = tables[..index].iter().position(|other| is_copy(other, table)) {
                let message = format!("{} and {file} hold the same draws", files[twin]);
                return Err(Code::NotComparable.bad_input(message).with_help(
                    "a copy would make the chains seem to agree; give each chain once, each from its own seed",
                ));
            }
            if let Some(announced) = table.announced_draws.filter(|&announced| announced > rows) {
                warnings.push(Code::UnfinishedRun.warning(format!(
                    "{file} is unfinished: it has {rows} of its {announced} draws"
                )));
            }
            places.push(places_of(&tables[0], table, [&files[0], file])?);
        }

        let lengths = || tables.iter().map(|table| table.values.nrows());
        let length = lengths().min().unwrap_or(0);
        let longest = lengths().max().unwrap_or(0);
        if length < longest {
            warnings.push(Code::DrawsLeftOut.warning(format!(
                "the chains have from {length} to {longest} draws, so only the first {length} of each are used"
            )));
        }
        let value = |chain: usize, draw: usize, column: usize| {
            tables[chain].values[[draw, places[chain][column]]]
        };
        let columns = &tables[0].columns;
        let quantities: Vec<usize> =
            (0..columns.len()).filter(|&at| is_quantity(&&columns[at])).collect();
        let shape = (tables.len(), length, names.len());
        let draws = Array3::from_shape_fn(shape, |(chain, draw, name)| {
            value(chain, draw, quantities[name])
        });
        let statistic = |name: &str| {
            let column = columns.iter().position(|column| column == name)?;
            Some(Array2::from_shape_fn((tables.len(), length), |(chain, draw)| {
                value(chain, draw, column)
            }))
        };
        let limit = tables.iter().filter_map(|table| u32::try_from(table.max_depth?).ok()).min();
        let statistics = SamplerStatistics::from_columns(statistic, limit);
        Ok(Self { names, draws, statistics, warnings })
    }
}

/// Chains that never move can be equal without being copies, and the diagnosis names those.
fn is_copy(first: &ChainTable, second: &ChainTable) -> bool {
    let is_same = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits();
    let next_row = first.values.iter().skip(first.values.ncols());
    first.values.dim() == second.values.dim()
        && first.values.iter().zip(&second.values).all(is_same)
        && !first.values.iter().zip(next_row).all(is_same)
}

/// Where each of the first table's columns stands in the other.
fn places_of(first: &ChainTable, other: &ChainTable, files: [&str; 2]) -> Result<Vec<usize>> {
    if first.columns == other.columns {
        return Ok((0..first.columns.len()).collect());
    }
    let find = |name: &String, table: &ChainTable, [has, lacks]: [&str; 2]| {
        table.columns.iter().position(|column| column == name).ok_or_else(|| {
            Code::NotComparable
                .bad_input(format!("{has} has the column `{name}`, but {lacks} has not"))
                .with_help("give only the chain files of one model, such as chain-*.csv")
        })
    };
    let places =
        first.columns.iter().map(|name| find(name, other, files)).collect::<Result<_>>()?;
    other.columns.iter().try_for_each(|name| find(name, first, [files[1], files[0]]).map(drop))?;
    Ok(places)
}
