//! Models with indices, against the same ones written out.

use crate::support::{Bands, assert_gradient, assert_near, density, number, study};

const INDEXED: &str = "time day from 0
index age = child, \"65+\"
parameter contact[age, age] = [[3, 1], [0.5, 2]]
parameter people[age] = [2000, 5000]
parameter beta
parameter gamma[age]
compartment S[age] = people[age] - I[age]
compartment I[age] = 0
compartment I[child] = 5
cases I
flow new[age] = S[age] -> I[age] : beta * S[age] * sum(contact[age, b] * I[b] / people[b] for b in age)
flow I[age] -> : gamma[age] * I[age]
output y[age] = total(new[age])
observe y[age] ~ poisson()
beta ~ lognormal(median = 0.2, sd = 1)
gamma[age] ~ lognormal(median = 0.3, sd = 0.3)
";
const TABLE: &str = "day,age,y\n2,child,5\n2,65+,2\n6,child,25\n6,65+,14\n";

#[test]
fn an_indexed_model_equals_the_same_one_written_out() {
    let by_hand = "time day from 0\nparameter beta\nparameter g1\nparameter g2
compartment S1 = 1995\ncompartment S2 = 5000\ncompartment I1 = 5\ncompartment I2 = 0
flow n1 = S1 -> I1 : beta * S1 * (3 * I1 / 2000 + I2 / 5000)
flow n2 = S2 -> I2 : beta * S2 * (0.5 * I1 / 2000 + 2 * I2 / 5000)
flow I1 -> : g1 * I1\nflow I2 -> : g2 * I2
output y1 = total(n1)\noutput y2 = total(n2)\nobserve y1 ~ poisson()\nobserve y2 ~ poisson()
beta ~ lognormal(median = 0.2, sd = 1)
g1 ~ lognormal(median = 0.3, sd = 0.3)\ng2 ~ lognormal(median = 0.3, sd = 0.3)";
    let x = [0.21, 0.25, 0.4];
    let indexed = density(INDEXED, TABLE).at(&x).unwrap();
    let written = density(by_hand, "day,y1,y2\n2,5,2\n6,25,14\n").at(&x).unwrap();
    assert_near(indexed.0, written.0, 1e-9);
    indexed.1.iter().zip(written.1).for_each(|(&found, it)| assert_near(found, it, 1e-7));
    let last = |model: &str, set: &str, name: &str| {
        let ran = study(model, "").run(&format!("simulate m.cal --to 30 --set beta=0.2 {set}"));
        ran.ok().columns()[name][30]
    };
    let indexed = last(INDEXED, "--set gamma[child]=0.25 --set gamma[65+]=0.4", "I[65+]");
    assert_near(indexed, last(by_hand, "--set g1=0.25 --set g2=0.4", "I2"), 1e-7);
}

#[test]
fn r0_across_strata_is_the_spectral_radius() {
    let set = "--set beta=0.2 --set gamma[child]=0.25 --set gamma[65+]=0.25";
    let json = study(INDEXED, "").run(&format!("equilibrium m.cal --json {set}")).ok().json();
    let radius = (5.0 + 3.0_f64.sqrt()) / 2.0;
    assert_near(number(&json["reproduction_number"]), 0.8 * radius, 1e-6);
}

/// Thirty stocks that decay, each observed once, and their sum.
fn stocks(flows: &str) -> (String, String) {
    let model = format!(
        "time day from 0\nindex g = 1 to 30\nparameter k[g]\nparameter c\ncompartment X[g] = 10 * c\n\
         flow X[g] -> : k[g] * X[g]\n{flows}\noutput all = sum(X[h] for h in g)\n\
         observe X[g] ~ normal(sd = 1)\nobserve all ~ normal(sd = 5)\n\
         k[g] ~ uniform(low = 0, high = 1)\nc ~ uniform(low = 0, high = 1)"
    );
    let rows: String = (1..=30).map(|g| format!("{},{g},X,3\n", 1 + g % 4)).collect();
    (model, format!("day,g,series,value\n{rows}2,,all,100\n"))
}

fn point() -> Vec<f64> {
    (1..=31).map(|g| 0.02 * f64::from(g)).collect()
}

#[test]
fn groups_that_are_solved_apart_give_the_closed_form() {
    let (model, table) = stocks("");
    let x = point();
    let stock = |g: usize, time: usize| 10.0 * x[30] * (-x[g - 1] * time as f64).exp();
    let normal =
        |z: f64, sd: f64| -0.5 * (z / sd).powi(2) - (sd * std::f64::consts::TAU.sqrt()).ln();
    let each: f64 = (1..=30).map(|g| normal(stock(g, 1 + g % 4) - 3.0, 1.0)).sum();
    let sum = normal((1..=30).map(|g| stock(g, 2)).sum::<f64>() - 100.0, 5.0);
    let density = density(&model, &table);
    assert_near(density.at(&x).unwrap().0, each + sum, 1e-8);
    assert_gradient(&density, &x, &model);
}

#[test]
fn a_large_coupled_model_has_the_right_gradient() {
    let (model, table) = stocks("flow -> X[g] : sum(k[h] * X[h] / (k[g] + X[h] + 99) for h in g)");
    assert_gradient(&density(&model, &table), &point(), &model);
}

#[test]
fn stages_leave_out_the_flow_that_has_no_end() {
    let model = "time day from 0\nindex stage = 1 to 3\ncompartment E[stage] = 0\ncompartment E[1] = 1\n\
                 flow E[stage] -> E[stage + 1] : E[stage]";
    let scratch = study(model, "");
    assert!(scratch.run("check m.cal").ok().stdout.contains("left out"));
    let last = scratch.run("simulate m.cal --to 2").ok().columns()["E[3]"][2];
    assert_near(last, 1.0 - 3.0 * (-2.0_f64).exp(), 1e-6);
}

#[test]
fn a_wrong_index_level_or_shape_is_refused_with_its_place() {
    let refused = |from: &str, to: &str| {
        let scratch = study(&INDEXED.replace(from, to), TABLE);
        scratch.write("c.csv", ",child,66+\nchild,3,1\n65+,0.5,2\n");
        scratch.run("check m.cal --data d.csv").exits(2)
    };
    refused("I[child]", "I[chlid]").says("m.cal:9:").says("`child`");
    refused("gamma[age] * I", "gamma[aeg] * I").says("m.cal:12:").says("`age`");
    refused("[0.5, 2]", "[0.5]").says("m.cal:3:");
    refused("= [[3, 1], [0.5, 2]]", "from \"c.csv\"").says("c.csv").says("65+");
    let scratch = study(INDEXED, &TABLE.replace("6,child", "6,chld"));
    scratch.run("check m.cal --data d.csv").exits(2).says("line 4").says("`child`");
}

#[test]
fn a_run_keeps_its_matrix_and_goes_through_every_command() {
    let scratch = study(&INDEXED.replace("= [[3, 1], [0.5, 2]]", "from \"c.csv\""), TABLE);
    scratch.write("c.csv", ",65+,child\n65+,2,0.5\nchild,1,3\n").write("plain.cal", INDEXED);
    scratch.run("sample plain.cal --data d.csv --draws 1500 --out plain").ok();
    scratch.run("calibrate m.cal --data d.csv --out run").ok();
    std::fs::remove_file(scratch.path("c.csv")).unwrap();
    scratch.run("sample --resume run --draws 1500").ok();
    assert_eq!(scratch.draws("run", "gamma.2"), scratch.draws("plain", "gamma.2"));
    scratch.write("s.cal", "from 7 set gamma[child] = 2 * gamma[child]");
    for command in [
        "forecast run --to 12 --scenario s.cal",
        "validate run --backtests 1",
        "identify run",
        "equilibrium run",
        "sensitivity run/inputs --output y[child] --at 6",
        "export run --format csv --out draws",
        "report run",
    ] {
        scratch.run(command).ok();
    }
    let bands = Bands::parse(&scratch.read("run/forecast/bands.csv"));
    assert!(bands.at("s,y[child],12,expected,0.5") < bands.at("baseline,y[child],12,expected,0.5"));
}

#[test]
fn members_are_matched_by_label_and_kept_in_cmdstan_order() {
    let model = "time day from 0\nindex a = 1 to 2\nindex b = 1 to 2\nparameter c[a, b] from \"d.csv\"\n\
                 parameter r[a, b]\noutput y = c[1, 2] * r[1, 2] + r[2, 1]\n\
                 r[a, b] ~ normal(mean = 1, sd = 1)\nr[1, 1] ~ exponential(rate = 1)";
    let scratch = study(model, "b,1,2\n1,11,21\n2,12,22\n");
    let columns = scratch.run("simulate m.cal --to 1 --set r[2,1]=0 --set r=1").ok().columns();
    assert_eq!(columns["y"][0], 12.0);
    scratch.run("sample m.cal --prior-only --out run").ok();
    assert!(scratch.read("run/chain-1.csv").contains("r.1.1,r.2.1,r.1.2,r.2.2\n"));
    scratch.run("sensitivity m.cal --vary r[1,2],r[2,1] --output y --at 1").ok();
    let listed = scratch.run("sensitivity m.cal --vary r[1,2] --output y,2*r[1,2] --at 1").ok();
    assert!(listed.stdout.contains("2*r[1,2]"));
}
