//! Past each limit comes a refusal that names it.

use crate::support::Scratch;

const MODEL: &str = "time day from 0
parameter k
compartment X = 100
flow X -> : k * X
output y = X
observe y ~ lognormal(sd = 0.2)
k ~ lognormal(median = 0.1, sd = 1)
";

fn study() -> Scratch {
    crate::support::study_folder(MODEL, "time,y\n1,90\n")
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

#[test]
fn oversized_models() {
    let scratch = study();
    let chain = lines(5000, |at| format!("let a{at} = a{} + 1", at + 1)) + "let a5000 = 1";
    for (extra, limit) in [
        ("#".repeat(9 << 20), "8 MB"),
        (format!("let a = {}1{}", "(".repeat(100_000), ")".repeat(100_000)), "100"),
        (format!("let a = {}1", "k^".repeat(100_000)), "100"),
        (chain, "600"),
        (lines(20_000, |at| format!("compartment c{at} = 0")), "20000"),
        (lines(200_000, |at| format!("parameter p{at} = 0")), "200000"),
        (lines(2000, |at| format!("parameter p{at}\np{at} ~ exponential(rate = 1)")), "2000"),
    ] {
        scratch.write("s/model.cal", MODEL.to_owned() + &extra);
        scratch.run("check s").exits(2).says(&format!("limit of {limit}"));
    }
}

#[test]
fn oversized_tables() {
    let scratch = study();
    for (table, limit) in [
        ("1,".repeat(20_001), "20000"),
        ("1,".repeat(10_000) + &"\n1,1".repeat(600), "5000000"),
        (format!("time,y\n1,{}\n", "9".repeat(300_000)), "200000"),
    ] {
        scratch
            .write("s/data.csv", table)
            .run("check s")
            .exits(2)
            .says(&format!("limit of {limit}"));
    }
    scratch
        .write("s/data.csv", "r,time,y\n".to_owned() + &lines(10_001, |at| format!("r{at},1,1")));
    scratch.run("calibrate s --by r").exits(2).says("limit of 10000");
    std::fs::File::create(scratch.path("s/data.csv")).unwrap().set_len(65 << 20).unwrap();
    scratch.run("check s").exits(2).says("limit of 64 MB");
}

#[test]
fn oversized_jobs_leave_nothing_behind() {
    let scratch = study();
    for command in ["sample s --draws 10000001", "sample s --chains 257", "simulate s --to 1e12"] {
        scratch.run(command).exits(2).says("limit of");
    }
    assert!(!scratch.path("chains").exists());
}
