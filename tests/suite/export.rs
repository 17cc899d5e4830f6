//! `export`. tests/python/tests/readers reads the Parquet files.

use crate::support::{assert_near, columns};
use crate::validate::decay;

#[test]
fn tables_line_up_with_the_chain_files_and_the_closed_form() {
    let scratch = decay();
    scratch.run("export run --thin 10 --to 2006").ok();
    let table = |name: &str| columns(&scratch.read(&format!("run/export/{name}.csv")));
    let k = columns(&scratch.read("run/chain-2.csv"))["k"][30];
    let draws = table("draws");
    let row = (0..).find(|&row| (draws["chain"][row], draws["draw"][row]) == (2.0, 31.0)).unwrap();
    assert_eq!(draws["value"][row], k);

    let expected = |years: f64| 100.0 * (-k * years).exp();
    assert_near(table("predictive")["expected"][5 * row + 2], expected(2.0), 1e-5);
    let z = (70.0 / expected(2.0)).ln() / 0.1;
    let log_density = -0.5 * z * z - (70.0 * 0.1 * std::f64::consts::TAU.sqrt()).ln();
    assert_near(table("log-likelihood")["log_lik.3"][row], log_density, 1e-4);
    assert_near(table("cmdstan/chain-2")["log_lik.3"][3], log_density, 1e-4);
    let trajectories = table("trajectories");
    assert_eq!(trajectories["time"][14 * row + 6], 2006.0);
    assert_near(trajectories["expected"][14 * row + 6], expected(6.0), 1e-5);
    assert!(
        scratch.read("run/export/observations.csv").contains("5,y,'=SUM(A1),2004,1,50,below,1")
    );
}

#[test]
fn a_forecast_becomes_a_hubverse_table() {
    let scratch = decay();
    scratch.run("export run --what hubverse").exits(2).says("holds no forecast");
    scratch.run("forecast run --to 2006").ok();
    scratch.run("export run --what hubverse --location 47").ok();
    let (table, bands) =
        (scratch.read("run/export/hubverse.csv"), scratch.read("run/forecast/bands.csv"));
    let upper =
        bands.lines().find_map(|line| line.strip_prefix("baseline,y,2006,predictive,0.975,"));
    let row = format!("2004-12-31,2006-12-31,baseline,y,2,47,quantile,0.975,{}", upper.unwrap());
    assert!(table.lines().any(|line| line == row), "no {row} in {table}");
    assert_eq!(table.lines().count(), 1 + 2 * 2 * 23);
}

#[test]
fn a_file_of_the_users_is_never_overwritten() {
    let scratch = decay();
    scratch.write("out/observations.csv", "mine");
    scratch.run("export run --out out").exits(2).says("already exists");
    assert!(
        scratch.read("out/observations.csv") == "mine" && !scratch.path("out/draws.csv").exists()
    );
    for _ in 0..2 {
        scratch.run("export run --out out --format parquet").ok();
    }
    assert!(std::fs::read(scratch.path("out/draws.parquet")).unwrap().starts_with(b"PAR1"));
}
