//! Ties a table's series to a model's inputs and outputs.

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashMap, HashSet};

use calibrant_core::error::near_miss;
use calibrant_core::time::same_time;
use calibrant_core::{Code, Message, Result};
use calibrant_model::{
    Binary, Estimate, Family, Graph, Input, Measurement, Model, Node, Op, Output, Symbol, Unary,
};
use calibrant_solve::{Datum, InputSeries, Inputs, Probe};
use calibrant_tables::{Name, Purpose, Reading, Row, Series, Table};

/// A row of the table that an output is compared with.
#[derive(Clone, Debug)]
pub struct Observation {
    pub output: usize,
    pub measurement: usize,
    /// `observe` rather than `check`.
    pub fitted: bool,
    pub row: Row,
    /// Its measurement's, unless it is incomplete and that has no room for a share's uncertainty.
    pub family: &'static Family,
    /// What its own standard error makes of the last argument of its distribution.
    pub own_spread: Option<f64>,
    /// The inputs for which its row gives another value than their series has at that time.
    pub own_inputs: Vec<(usize, f64)>,
    /// The output, its `per` and the noise's arguments, with those values in them.
    pub(super) nodes: Vec<Node>,
}

impl Observation {
    /// Whether its row holds only a share of the final value.
    pub fn is_incomplete(&self) -> bool {
        self.row.share.is_some()
    }

    /// The last moment that it tells of.
    pub fn last_moment(&self, model: &Model) -> f64 {
        if model.is_total(self.output) { self.row.end() } else { self.row.time }
    }

    /// As a particle filter takes it.
    pub fn datum(&self) -> Datum {
        Datum { family: self.family, own_spread: self.own_spread, reading: Some(self.row.reading) }
    }

    /// What its distribution is read from: the output, its `per`, then the noise's arguments.
    pub fn probes(&self) -> impl Iterator<Item = Probe> {
        let Row { time, period, .. } = self.row;
        self.nodes.iter().map(move |&node| Probe { node, time, period })
    }
}

/// The last moment of the fitted data, or else the model's start.
pub(super) fn fitted_end(model: &Model, observations: &[Observation]) -> f64 {
    let fitted = observations.iter().filter(|seen| seen.fitted);
    fitted.map(|seen| seen.last_moment(model)).fold(model.clock.start, f64::max)
}

/// What a table may call an input or an output.
#[derive(Clone, Copy)]
pub struct Aliases<'a> {
    pub name: &'a str,
    /// The one that results show.
    pub label: Option<&'a str>,
    other_labels: &'a [String],
}

impl<'a> From<&'a Input> for Aliases<'a> {
    fn from(Input { name, label, other_labels, .. }: &'a Input) -> Self {
        Self { name, label: label.as_deref(), other_labels }
    }
}

impl<'a> From<&'a Output> for Aliases<'a> {
    fn from(Output { name, label, other_labels, .. }: &'a Output) -> Self {
        Self { name, label: label.as_deref(), other_labels }
    }
}

impl<'a> Aliases<'a> {
    /// Those of each input, and then of each output.
    pub fn of(model: &'a Model) -> impl Iterator<Item = Self> {
        model.inputs.iter().map(Self::from).chain(model.outputs.iter().map(Self::from))
    }

    fn labels(self) -> impl Iterator<Item = &'a str> {
        self.other_labels.iter().map(String::as_str).chain(self.label)
    }

    /// The name, and then the labels.
    pub fn texts(self) -> impl Iterator<Item = &'a str> {
        [self.name].into_iter().chain(self.labels())
    }
}

/// The names and labels by which a table may call the model's inputs and outputs.
pub fn wanted(model: &Model) -> Vec<&str> {
    Aliases::of(model).flat_map(Aliases::texts).collect()
}

/// The same, each with what the model does with its series.
pub fn names(model: &Model) -> Vec<Name<'_>> {
    let mut purposes = vec![Purpose::Input; model.outputs.len()];
    for measurement in &model.measurements {
        let spans = model.is_total(measurement.output);
        purposes[measurement.output] = if spans { Purpose::Total } else { Purpose::Instant };
    }
    let purposes = std::iter::repeat_n(Purpose::Input, model.inputs.len()).chain(purposes);
    let mut names = Vec::new();
    for (Aliases { name, label, other_labels }, purpose) in Aliases::of(model).zip(purposes) {
        let labels =
            [label].into_iter().chain(other_labels.iter().map(|label| Some(label.as_str())));
        names.extend(labels.map(|label| Name { name, label, purpose, array: None }));
    }
    // An array's own name heads the values of all its members, which other columns tell apart.
    let arrays = &model.arrays;
    let mut seen = HashSet::new();
    for member in names.clone() {
        let Some((name, array)) = arrays.arrays.get_key_value(arrays.array_of(member.name)) else {
            continue;
        };
        if seen.insert((name, member.purpose == Purpose::Input)) {
            let labels = array.labels.iter().map(|label| Some(label.as_str()));
            let labels = labels.chain(array.labels.is_empty().then_some(None));
            let array = Some((&**arrays, &array.indices[..]));
            names.extend(labels.map(|label| Name { name, label, array, ..member }));
        }
    }
    names
}

/// The series that goes by the name or a label of this input or output.
pub fn series_for<'a, 'm>(
    table: &'a Table,
    aliases: impl Into<Aliases<'m>>,
) -> Result<Option<&'a Series>> {
    let aliases = aliases.into();
    let name = aliases.name;
    match (table.known_as(name), aliases.labels().find_map(|label| table.known_as(label))) {
        (Some(by_name), Some(by_label)) if !std::ptr::eq(by_name, by_label) => Err(Code::Ambiguous
            .bad_input(format!(
                "the table has both `{}` and `{}`, and either could be the data for `{name}`",
                by_name.name, by_label.name
            ))
            .with_help(say!("leave one out, as with `⟨ignore={}⟩`", by_name.name))),
        (by_name, by_label) => Ok(by_name.or(by_label)),
    }
}

/// An output's rows but for those after the table's cut, whether or not they are in use.
pub(super) fn published<'a>(
    table: &'a Table,
    output: &Output,
) -> impl Iterator<Item = &'a Row> + use<'a> {
    let series = series_for(table, output).into_iter().flatten();
    series.flat_map(|series| &series.rows).filter(|row| !row.is_late)
}

/// Each measurement that has a series in `table`, with that series' index.
pub(super) fn measured<'a>(model: &'a Model, table: &Table) -> Vec<(&'a Measurement, usize)> {
    let mut outputs = HashMap::new();
    for measurement in &model.measurements {
        let output = &model.outputs[measurement.output];
        outputs.extend(Aliases::from(output).texts().map(|text| (text, measurement)));
    }
    let found = |(index, series): (usize, &Series)| {
        Some((*outputs.get(series.known_as.as_deref()?)?, index))
    };
    table.series.iter().enumerate().filter_map(found).collect()
}

/// The mean of each input's and output's exact values, those before a window included. It is 0 for
/// a member that has none, if another of its array has some.
pub(super) fn means(model: &Model, table: &Table) -> BTreeMap<String, f64> {
    let names = names(model);
    let members = || names.iter().filter(|name| name.array.is_none());
    let mean = |name: &Name| {
        let rows = &name.texts().find_map(|text| table.known_as(text))?.rows;
        let known = rows.iter().filter(|row| !row.is_late && row.reading.sign().is_none());
        let values: Vec<f64> = known.map(|row| row.reading.number()).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        (!values.is_empty()).then(|| (name.name.to_owned(), mean))
    };
    let mut means: BTreeMap<String, f64> = members().filter_map(mean).collect();
    let arrays: HashSet<String> =
        means.keys().map(|name| model.arrays.array_of(name).to_owned()).collect();
    for name in members().filter(|name| arrays.contains(model.arrays.array_of(name.name))) {
        means.entry(name.name.to_owned()).or_insert(0.0);
    }
    means
}

pub fn inputs(model: &Model, table: &Table) -> Result<Inputs> {
    let mut inputs = Vec::new();
    for (index, input) in model.inputs.iter().enumerate() {
        let is_by_row = LazyCell::new(|| may_differ_by_row(model, index));
        let rows = series_for(table, input)?.into_iter().flat_map(|series| &series.rows);
        let mut series =
            InputSeries { points: Vec::new(), end: f64::NEG_INFINITY, linear: input.linear };
        // Doses that are set keep their times.
        let is_read = !input.is_set || model.is_dosed_by(index);
        for row in rows.filter(|row| !row.is_late && is_read) {
            let refuse = |fault: String| {
                Err(Code::ImpossibleValue
                    .bad_input(format!("{}: the input `{}` {fault}", row.place, input.name)))
            };
            let Reading::Exact(value) = row.reading else {
                return refuse("needs a number, not a limit".into());
            };
            match series.points.last() {
                Some(&(time, earlier))
                    if same_time(time, row.time) && earlier != value && !*is_by_row =>
                {
                    return refuse(format!(
                        "has two values at {}: {earlier} and {value}",
                        row.when
                    ));
                }
                Some(&(time, _)) if same_time(time, row.time) => {}
                _ => series.points.push((row.time, value)),
            }
            series.end = series.end.max(row.time + row.period);
        }
        inputs.push((!series.points.is_empty()).then_some(series));
    }
    Ok(inputs)
}

/// The outputs and arrays that are `optional` draw no warning if the table lacks them.
pub fn observations(
    model: &Model,
    table: &Table,
    optional: &[&str],
    warnings: &mut Vec<Message>,
) -> Result<Vec<Observation>> {
    let mut observations = Vec::new();
    for (index, measurement) in model.measurements.iter().enumerate() {
        let output = &model.outputs[measurement.output];
        let name = &output.name;
        let start = model.clock.start;
        let series = series_for(table, output)?;
        let kept = series.into_iter().flat_map(|series| &series.rows).filter(|row| row.is_kept());
        let (rows, early): (Vec<&Row>, Vec<&Row>) =
            kept.partition(|row| row.time >= start || same_time(row.time, start));
        if let Some(first) = early.first() {
            warnings.push(Code::RowsLeftOut.warning(format!(
                "rows of `{name}` before the model's start at {start} are not used: {}, from {}",
                early.len(),
                first.when
            )));
        }
        let is_optional = optional.iter().any(|written| model.arrays.covers(written, name));
        if rows.is_empty() && measurement.fitted && !is_optional {
            let wanted = wanted(model);
            let names = || {
                table
                    .series
                    .iter()
                    .map(|series| series.name.as_str())
                    .filter(|other| !wanted.contains(other))
            };
            let near = Aliases::from(output).texts().find_map(|text| near_miss(text, names()));
            let array = model.arrays.array_of(name);
            let is_alike = |series: &Series| {
                series.known_as.as_deref().map(|name| model.arrays.array_of(name)) == Some(array)
            };
            let has_alike = table.series.iter().any(is_alike);
            let name = if has_alike { name } else { array };
            let hint = (!has_alike && series.is_none()).then(|| match near {
                Some(near) => {
                    say!("; the table has `{near}`, which `⟨rename={near}={name}⟩` gives it")
                }
                None => {
                    say!("; if the table calls it otherwise, pass `⟨rename=COLUMN={name}⟩`, or `⟨rename=rows={name}⟩` if its columns are times or levels")
                }
            });
            let warning = Code::NoData.warning(format!(
                "`{name}` is observed, but has no data{}",
                hint.unwrap_or_default()
            ));
            if warnings.last() != Some(&warning) {
                warnings.push(warning);
            }
        }
        let family = measurement.family;
        if !family.takes_standard_errors() && rows.iter().any(|row| row.standard_error.is_some()) {
            warnings.push(Code::RowsLeftOut.warning(format!(
                "the standard errors of `{name}` are not used, since `{}` sets its own spread",
                family.name
            )));
        }
        for row in rows {
            if measurement.fitted {
                check_row(name, family, row)?;
            }
            observations.push(Observation {
                output: measurement.output,
                measurement: index,
                fitted: measurement.fitted,
                row: row.clone(),
                family,
                own_spread: own_spread(family, row).filter(|_| row.share.is_none()),
                own_inputs: Vec::new(),
                nodes: Vec::new(),
            });
        }
    }
    Ok(observations)
}

pub(super) fn own_spread(family: &Family, row: &Row) -> Option<f64> {
    family.own_spread(Estimate {
        value: row.reading.number(),
        error: row.standard_error?,
        error_of_log: row.standard_error_of_log()?,
    })
}

/// Refuses a value, or a standard error, that its distribution could never give.
fn check_row(name: &str, family: &Family, row: &Row) -> Result<()> {
    let (fault, help) = match family.support.refusal(row.reading) {
        Some((allowed, help)) => (format!("gives only {allowed}"), help),
        None if own_spread(family, row).is_some_and(|spread| spread <= 0.0) => (
            "can't have so large a standard error there".to_owned(),
            "give the standard error in the value's unit, or leave it blank",
        ),
        None => return Ok(()),
    };
    let Row { place, reading, when, .. } = row;
    let message =
        format!("{place}: `{name}` is {reading} at {when}, but `{}` {fault}", family.name);
    Err(Code::ImpossibleValue.bad_input(message).with_help(help))
}

/// Whether a node is about other times than its row's.
fn reads_other_times(graph: &Graph, node: Node) -> bool {
    matches!(
        graph.op(node),
        Op::Unary(Unary::Integral | Unary::Initial, _) | Op::Binary(Binary::Lag, ..)
    )
}

/// Whether `roots` read the input at a row's own time, outside any integral or lag.
pub(super) fn reads_at_row(graph: &Graph, roots: &[Node], input: usize) -> bool {
    let nodes = graph.reachable_until(roots, |node| reads_other_times(graph, node));
    nodes.into_iter().any(|node| graph.op(node) == Op::Symbol(Symbol::Input(input)))
}

/// Whether measurements alone read the input, so that replicates may each have their own value.
pub(super) fn may_differ_by_row(model: &Model, input: usize) -> bool {
    let graph = &model.graph;
    let measured: Vec<Node> =
        model.measurements.iter().flat_map(|measurement| model.noise_nodes(measurement)).collect();
    let mut over_time = graph.reachable(&measured);
    over_time.retain(|&node| reads_other_times(graph, node));
    over_time.extend(model.dynamics());
    reads_at_row(graph, &measured, input)
        && !graph.symbols(&over_time).contains(&Symbol::Input(input))
}
