//! The tables of the data: each series in short, and every value where there are few.

use calibrant_core::{Reading, format};
use calibrant_present::manuscript::{Alignment, Block, Prose};
use calibrant_present::prose;
use calibrant_study::study::Observation;

use super::distributions;
use super::parameters::{extent, shown};
use super::scope::Scope;
use super::written::Written;
use crate::Run;
use crate::report::misses::first_and_last;

/// The values are listed only if they fit on a page.
const MOST_PERIODS: usize = 45;
const MOST_SERIES: usize = 7;

pub(super) fn tables(run: &Run, written: &Written) -> Vec<Block> {
    let model = written.model;
    let array = |seen: &Observation| model.arrays.array_of(&model.outputs[seen.output].name);
    let kind = |seen: &Observation| {
        (array(seen), seen.fitted, model.measurements[seen.measurement].family.name)
    };
    let mut series: Vec<Vec<&Observation>> = Vec::new();
    for seen in written.study.observations() {
        match series.iter_mut().find(|rows| kind(rows[0]) == kind(seen)) {
            Some(rows) => rows.push(seen),
            None => series.push(vec![seen]),
        }
    }
    let observed = series.iter().map(|rows| {
        let (name, is_fitted, family) = kind(rows[0]);
        let role = if is_fitted && !run.plan().prior_only { "fitted" } else { "compared" };
        let times = first_and_last(rows.iter().map(|seen| &seen.row)).unwrap_or_default();
        let values = extent(rows.iter().map(|seen| seen.row.reading.number()), format::given);
        let role = format!("{role}, {}", distributions::distribution(family));
        row(written, name, role.into(), times, counted(rows), values)
    });
    let rows = Vec::from_iter(observed.chain(inputs(written)));
    if rows.is_empty() {
        return vec![Block::Paragraph("The study has no data.".into())];
    }
    let columns = [
        ("Series", Alignment::Left),
        ("Label", Alignment::Wrapped),
        ("Use", Alignment::Wrapped),
        ("Times", Alignment::Wrapped),
        ("Values", Alignment::Wrapped),
        ("Range", Alignment::Wrapped),
    ];
    let columns = columns.map(|(heading, alignment)| (heading.into(), alignment)).to_vec();
    let caption =
        "The data. A series that is compared with the model is not in the likelihood.".into();
    [Block::Table { name: "data", caption, columns, rows }]
        .into_iter()
        .chain(values(written))
        .collect()
}

fn row(
    written: &Written,
    array: &str,
    role: Prose,
    times: [String; 2],
    count: String,
    values: Prose,
) -> Vec<Prose> {
    let mut times = times.to_vec();
    times.dedup();
    let symbol = Prose::math(Scope::new(written).general(array));
    let label = written.label(array).unwrap_or_default().into();
    vec![symbol, label, role, times.join(" to ").into(), count.into(), values]
}

/// How many rows there are, and how many of them are special.
fn counted(rows: &[&Observation]) -> String {
    let some = |what: &str, is_so: fn(&Observation) -> bool| {
        let count = rows.iter().filter(|seen| is_so(seen)).count();
        (count > 0).then(|| format!(", {} {what}", format::count(count)))
    };
    let special = [
        some("censored", |seen| seen.row.reading.sign().is_some()),
        some("incomplete", Observation::is_incomplete),
        some("with standard errors", |seen| seen.own_spread.is_some()),
    ];
    format::count(rows.len()) + &String::from_iter(special.into_iter().flatten())
}

fn inputs(written: &Written) -> Vec<Vec<Prose>> {
    let model = written.model;
    let read = model.inputs.iter().zip(written.study.inputs());
    let read = read
        .filter_map(|(input, series)| Some((model.arrays.array_of(&input.name), series.as_ref()?)));
    let read = Vec::from_iter(read);
    let calendar = written.study.calendar();
    let of_array = read.chunk_by(|(a, _), (b, _)| a == b).map(|members| {
        let (array, _) = members[0];
        let points = members.iter().flat_map(|(_, series)| &series.points);
        let times =
            [f64::min, f64::max].map(|pick| points.clone().map(|&(time, _)| time).reduce(pick));
        let times = times.map(|time| time.map(|time| calendar.name(time)).unwrap_or_default());
        let values = extent(points.clone().map(|&(_, value)| value), format::given);
        row(written, array, "input".into(), times, format::count(points.count()), values)
    });
    of_array.collect()
}

fn values(written: &Written) -> Option<Block> {
    let observations = written.study.observations();
    let mut outputs = Vec::from_iter(observations.iter().map(|seen| seen.output));
    outputs.dedup();
    let mut rows = Vec::from_iter(observations);
    rows.sort_by(|a, b| {
        a.row
            .time
            .total_cmp(&b.row.time)
            .then(b.row.when.len().cmp(&a.row.when.len()).reverse())
            .then(a.row.when.cmp(&b.row.when))
    });
    let periods = Vec::from_iter(rows.chunk_by(|a, b| a.row.when == b.row.when));
    if !(1..=MOST_PERIODS).contains(&periods.len()) || outputs.len() > MOST_SERIES {
        return None;
    }
    let row = |period: &[&Observation]| {
        let cell = |&output: &usize| {
            let own = period.iter().filter(|seen| seen.output == output);
            Prose::join(own.map(|seen| reading(seen.row.reading)), "; ")
        };
        [Prose::from(&period[0].row.when)].into_iter().chain(outputs.iter().map(cell)).collect()
    };
    let heading = |&output: &usize| {
        let output = &written.model.outputs[output];
        let symbol = || Prose::math(written.symbol(&output.name));
        (output.label.as_ref().map_or_else(symbol, Prose::from), Alignment::Wrapped)
    };
    let columns = [("Time".into(), Alignment::Left)].into_iter().chain(outputs.iter().map(heading));
    let rows = periods.into_iter().map(row).collect();
    Some(Block::Table {
        name: "values",
        caption: "The observed values.".into(),
        columns: columns.collect(),
        rows,
    })
}

fn reading(reading: Reading) -> Prose {
    let sign = reading.sign().unwrap_or_default().replace("<=", "≤").replace(">=", "≥");
    prose![sign, shown(&format::given(reading.number()))]
}
