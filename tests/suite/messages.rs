//! The codes of errors and warnings.

use calibrant::Code;

use crate::support::{Scratch, repository};

const MODEL: &str = "time day from 0
parameter k
compartment x = 100
flow x -> : k * x
observe x ~ lognormal(sd = 0.1)
k ~ lognormal(median = 0.5, sd = 1)
";
const TABLE: &str = "day,x\n1,74\n4,30\n8,9\n";

fn study(model: &str, table: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.cal", model).write("d.csv", table);
    scratch
}

#[test]
fn the_manual_lists_each_code_with_its_meaning() {
    let page = std::fs::read_to_string(repository("docs/messages.md")).unwrap();
    let (_, lists) = page.split_once("\n## ").unwrap();
    let listed: Vec<&str> = lists.lines().filter(|line| line.starts_with("| `")).collect();
    let row = |code: &Code| format!("| `{}` | {} |", code.as_str(), code.meaning());
    assert_eq!(listed, Code::ALL.iter().map(row).collect::<Vec<_>>());
}

#[test]
fn a_refusal_gives_its_code_as_json() {
    let with = |line: &str| format!("{MODEL}{line}\n");
    for (model, table, command, code) in [
        (with("flow x -> : (1"), TABLE, "check", "syntax"),
        (with("flow x -> : j"), TABLE, "check", "unknown_name"),
        (with("parameter k"), TABLE, "check", "given_twice"),
        (with("require k < -1"), TABLE, "check", "broken_constraint"),
        (with(""), "day,x\n1,74\n4,3o\n8,9\n", "check", "bad_cell"),
        (with(""), "day,x\n1,74\n4,-30\n8,9\n", "check", "impossible_value"),
        (with(""), TABLE, "check --where place=here", "not_in_table"),
        (with(""), TABLE, "check --priors absent.cal", "unreadable_file"),
        (with(""), TABLE, "sample --chains 0", "bad_option"),
        (with(""), TABLE, "sample --out .", "would_overwrite"),
    ] {
        let ran =
            study(&model, table).run(&format!("{command} m.cal --data d.csv --json")).exits(2);
        assert_eq!(ran.json()["error"]["code"], code, "{}", ran.stderr);
    }
}

#[test]
fn a_warning_keeps_its_code_from_where_it_arises_to_the_json() {
    let scratch = study(MODEL, "day,x\n-2,90\n1,74\n4,30\n8,9\n");
    for command in ["check", "fit --starts 2", "calibrate"] {
        let json = scratch.run(&format!("{command} m.cal --data d.csv --json")).ok().json();
        let messages = json["messages"].as_array().unwrap();
        assert!(messages.iter().any(|message| message["code"] == "rows_left_out"), "{messages:?}");
        assert!(messages.iter().all(|message| message["code"] != "other"), "{messages:?}");
    }
}
