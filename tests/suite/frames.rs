//! polars data frames, into the library and out of it.

use calibrant::polars::prelude::{AnyValue, Column, DataType};
use calibrant::{
    DataFrame, Destination, ExportOptions, FitOptions, ForecastOptions, Input, Run, SampleOptions,
    Study, StudyOptions,
};

use crate::support::{Scratch, assert_near, columns};

const MODEL: &str = "time day from 2024-01-01\nparameter k\ncompartment X = 0\nflow f = -> X : k\n\
    output deaths = total(f)\nobserve deaths ~ poisson()\nk ~ gamma(shape = 1, rate = 0.001)\n";

fn sampled(data: Input, scratch: &Scratch) -> Run {
    let mut options = StudyOptions::default();
    options.model = Some(Input::text("m.cal", MODEL));
    options.data = Some(data);
    options.table.filters = vec!["state=OH".into()];
    let mut sampling = SampleOptions::default();
    sampling.out = Some(Destination::new(Some(&scratch.path("run")), "m"));
    calibrant::sample(&Study::open(&options).unwrap(), &sampling, &()).unwrap();
    Run::open(scratch.path("run")).unwrap()
}

/// Typed dates, a column of groups, and a null. 2024-01-01 is day 19,723 of the epoch.
fn table() -> Input {
    let days = Column::new("date".into(), [19_723, 19_724, 19_725, 19_723]);
    let columns = vec![
        days.cast(&DataType::Date).unwrap(),
        Column::new("state".into(), ["OH", "OH", "OH", "KY"]),
        Column::new("deaths".into(), [Some(40), None, Some(44), Some(900)]),
    ];
    Input::frame("deaths", &DataFrame::new(4, columns).unwrap()).unwrap()
}

fn numbers(frame: &DataFrame, name: &str) -> Vec<f64> {
    let column = frame.column(name).unwrap();
    (0..frame.height()).map(|row| column.get(row).unwrap().extract().unwrap()).collect()
}

#[test]
fn a_frame_gives_the_draws_that_its_csv_does() {
    let draws = sampled(table(), &Scratch::new()).draws_frame().unwrap();
    let csv = Input::text("d.csv", "date,state,deaths\n2024-01-01,OH,40\n2024-01-03,OH,44\n");
    let scratch = Scratch::new();
    sampled(csv, &scratch);
    assert_eq!(numbers(&draws, "k"), scratch.draws("run", "k"));
    assert_eq!(numbers(&draws, ".chain").last(), Some(&4.0));
}

#[test]
fn results_are_typed_frames_with_the_numbers_of_their_files() {
    let scratch = Scratch::new();
    let run = sampled(table(), &scratch);
    let summary = run.summary_frame().unwrap();
    // The posterior is gamma, with shape 85 and rate 2.001.
    let mean = 85.0 / 2.001;
    assert_near(numbers(&summary, "mean")[0], mean, 4.0 * numbers(&summary, "mcse_mean")[0] / mean);

    let forecast = calibrant::forecast(&run, &ForecastOptions::to("2024-01-05")).unwrap();
    let bands = forecast.frame("bands.csv").unwrap();
    assert_eq!(numbers(&bands, "value"), columns(&scratch.read("run/forecast/bands.csv"))["value"]);
    assert_eq!(bands.column("date").unwrap().get(0).unwrap(), AnyValue::Date(19_723));
    assert_eq!(run.bands().unwrap().frame().unwrap().width(), bands.width());
    assert!(forecast.frame("draws.csv").is_err());

    let fit = calibrant::fit(run.study(), &FitOptions::default(), &()).unwrap();
    assert_eq!(numbers(&fit.frame("residuals.csv").unwrap(), "observed"), [40.0, 44.0]);

    let exported = calibrant::export(&run, &ExportOptions::default()).unwrap();
    assert_eq!(numbers(&exported.frame("observations.csv").unwrap(), "observed"), [40.0, 44.0]);
}
