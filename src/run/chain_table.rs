//! Reads one chain in CmdStan's CSV layout, ours or CmdStan's own.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use ndarray::{Array2, ArrayView1, s};

use crate::{Code, Result};

/// The draws of one chain file, after warm-up.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChainTable {
    /// Every column's name. Those of the sampler's statistics end in `__`.
    pub columns: Vec<String>,
    /// Draw × column.
    pub values: Array2<f64>,
    /// How many draws the file's comments announce. A file with fewer is unfinished.
    pub announced_draws: Option<usize>,
    /// The sampler's limit on tree depth, if the comments give it.
    pub max_depth: Option<usize>,
}

impl ChainTable {
    /// Reads a file.
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let bytes = std::fs::read(path).map_err(|cause| {
            Code::UnreadableFile.bad_input(format!("cannot read {name}: {cause}"))
        })?;
        Self::parse(&name, &bytes)
    }

    /// Reads a file's content; `name` is what errors call it.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let (text, ..) = encoding_rs::UTF_8.decode(bytes);
        let mut comments = Comments::default();
        let mut columns = Vec::new();
        let mut values = Vec::new();
        let line_end = if text.contains('\n') { '\n' } else { '\r' };
        for (index, line) in text.split(line_end).enumerate() {
            let fault =
                |cause| Code::NotARun.bad_input(format!("{name}, line {}: {cause}", index + 1));
            let line = line.trim();
            let comment = line.trim_start_matches('"').strip_prefix('#');
            if let Some(comment) = comment.filter(|_| !starts_with_error_cell(line)) {
                comments.note(comment, values.len() / columns.len().max(1));
            } else if cells(line).all(str::is_empty) {
                continue;
            } else if columns.is_empty() {
                columns = header(line).map_err(fault)?;
                refuse_other_methods(name, comments.settings.get("method").copied(), &columns)?;
            } else {
                push_row(line, &columns, &mut values).map_err(fault)?;
            }
        }
        if columns.is_empty() {
            return Err(Code::NotARun.bad_input(format!("{name} has no line of column names")));
        }
        let rows = values.len() / columns.len();
        let values = Array2::from_shape_vec((rows, columns.len()), values)
            .expect("every row has a value for each column");
        let values = match comments.warmup_rows().min(rows) {
            0 => values,
            warmup => values.slice(s![warmup.., ..]).to_owned(),
        };
        Ok(Self {
            columns,
            values,
            announced_draws: comments.thinned("num_samples"),
            max_depth: comments.count("max_depth").or(comments.count("max_treedepth")),
        })
    }

    /// The column of this name.
    pub fn column(&self, name: &str) -> Option<ArrayView1<'_, f64>> {
        Some(self.values.column(self.columns.iter().position(|column| column == name)?))
    }
}

/// CmdStan writes its approximations in the same layout. Their draws are independent, so they
/// would pass every diagnostic however far they were from the posterior.
fn refuse_other_methods(name: &str, method: Option<&str>, columns: &[String]) -> Result<()> {
    let has = |wanted: &str| columns.iter().any(|column| column == wanted);
    let what = match method.unwrap_or_default() {
        "laplace" => "a Laplace approximation",
        "pathfinder" => "Pathfinder's approximation",
        "variational" => "a variational approximation",
        "optimize" | "optim" => "an optimiser's result",
        "log_prob" => "values of the log density",
        _ if has("log_q__") => "a Laplace approximation",
        _ if has("log_g__") => "a variational approximation",
        _ if has("path__") => "Pathfinder's approximation",
        // CmdStanR gives this name to the density of each of the three.
        _ if has("lp_approx__") => "a Pathfinder, Laplace or variational approximation",
        _ if has("converged__") => "an optimiser's result",
        _ => return Ok(()),
    };
    Err(Code::NotARun.bad_input(format!("{name} is not MCMC output: it holds {what}")).with_help(
        "R-hat and ESS cannot tell whether that is near the posterior; give the files of CmdStan's `sample` method",
    ))
}

fn cells(line: &str) -> impl Iterator<Item = &str> {
    line.split(',').map(|cell| cell.trim().trim_matches('"'))
}

/// Whether a spreadsheet left `#N/A` or the like first in a row, which is then no comment.
fn starts_with_error_cell(line: &str) -> bool {
    let errors = ["#N/A", "#NAME?", "#NUM!", "#VALUE!", "#DIV/0!", "#REF!", "#NULL!"];
    cells(line).next().is_some_and(|cell| errors.contains(&cell))
}

fn header(line: &str) -> Result<Vec<String>, String> {
    if line.contains([';', '\t']) {
        return Err("the columns of a chain file must be separated by commas".into());
    }
    let mut seen = HashSet::new();
    for (index, name) in cells(line).enumerate() {
        if name.is_empty() || name.contains(char::is_control) {
            return Err(format!("column {} has no readable name", index + 1));
        }
        if !seen.insert(name) {
            return Err(format!("two columns are named `{name}`"));
        }
    }
    if cells(line).all(|name| name.parse::<f64>().is_ok()) {
        return Err("expected the columns' names, found numbers".into());
    }
    Ok(cells(line).map(str::to_owned).collect())
}

fn push_row(line: &str, columns: &[String], values: &mut Vec<f64>) -> Result<(), String> {
    let found = line.bytes().filter(|&byte| byte == b',').count() + 1;
    if found != columns.len() {
        let hint = if found < columns.len() { "; was the file cut short?" } else { "" };
        return Err(format!("{found} values for {} columns{hint}", columns.len()));
    }
    for (cell, column) in cells(line).zip(columns) {
        values.push(match cell.parse() {
            Ok(value) => value,
            // As R and pandas write NaN.
            Err(_) if matches!(cell, "NA" | "") => f64::NAN,
            Err(_) => {
                let shown: String = cell.chars().take(40).collect();
                return Err(format!("`{shown}` in column `{column}` is not a number"));
            }
        });
    }
    Ok(())
}

/// What a file's comments say about its rows.
#[derive(Default)]
struct Comments<'a> {
    settings: HashMap<&'a str, &'a str>,
    rows_before_adaptation_ended: Option<usize>,
}

impl<'a> Comments<'a> {
    fn note(&mut self, comment: &'a str, rows_so_far: usize) {
        if comment.trim_start().starts_with("Adaptation terminated") {
            self.rows_before_adaptation_ended = Some(rows_so_far);
        } else if let Some((key, value)) = comment.split_once('=') {
            let value = value.split([' ', ',', '"']).find(|word| !word.is_empty());
            self.settings.entry(key.trim()).or_insert(value.unwrap_or_default());
        }
    }

    fn count(&self, key: &str) -> Option<usize> {
        self.settings.get(key)?.parse().ok()
    }

    fn thinned(&self, key: &str) -> Option<usize> {
        Some(self.count(key)?.div_ceil(self.count("thin").unwrap_or(1).max(1)))
    }

    fn warmup_rows(&self) -> usize {
        let saved = matches!(self.settings.get("save_warmup"), Some(&("1" | "true")));
        let announced = self.thinned("num_warmup").or(self.thinned("warmup")).filter(|_| saved);
        self.rows_before_adaptation_ended.or(announced).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<ChainTable> {
        ChainTable::parse("chain.csv", text.as_bytes())
    }

    #[test]
    fn saved_warmup_is_left_out() {
        let settings = "#  num_samples = 3\n#  num_warmup = 3\n#  save_warmup = true\n\
                        #  thin = 2\n#   max_depth = 10 (Default)\nlp__,x\n";
        for marker in ["", "# Adaptation terminated\n# Step size = 0.8\n# 1, 1\n"] {
            let table = parse(&format!("{settings}0,1\n0,2\n{marker}0,3\n0,4\n# \n")).unwrap();
            assert_eq!(table.column("x").unwrap().to_vec(), [3.0, 4.0]);
            assert_eq!((table.announced_draws, table.max_depth), (Some(2), Some(10)));
        }
    }

    #[test]
    fn values_that_are_not_finite_are_kept() {
        let table = parse("\u{feff}\"β\"\r\nnan\r\n-inf\r\n+inf\r\nNA\r\n-nan\r\n1e+05").unwrap();
        let values = format!("{:?}", table.column("β").unwrap().to_vec());
        assert_eq!(values, "[NaN, -inf, inf, NaN, NaN, 100000.0]");
    }

    #[test]
    fn faults_name_their_line() {
        for (text, cause) in [
            ("a,b\n1,2\n1", "line 3: 1 values for 2 columns"),
            ("a,b\n1,x\n", "line 2: `x` in column `b`"),
            ("a,b\n#N/A,2\n", "line 2: `#N/A` in column `a`"),
            ("a,a\n", "line 1: two columns"),
            ("1,2\n3,4\n", "line 1: expected the columns' names"),
            ("# only a comment\n", "no line of column names"),
        ] {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
