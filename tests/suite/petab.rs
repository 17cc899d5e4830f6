//! Small PEtab problems and SBML models, against closed forms.

use crate::support::{Ran, Scratch, assert_near, number};

/// MathML from prefix notation: `(times k A)`. `time` is SBML's, and a capital starts a defined function.
pub fn math(prefix: &str) -> String {
    let spaced = prefix.replace('(', " ( ").replace(')', " ) ");
    let mut is_head = false;
    let element = |word: &str| match (word, std::mem::replace(&mut is_head, word == "(")) {
        ("(", _) => "<apply>".to_owned(),
        (")", _) => "</apply>".to_owned(),
        (_, true) if word.starts_with(char::is_lowercase) => format!("<{word}/>"),
        ("time", _) => {
            "<csymbol definitionURL='http://www.sbml.org/sbml/symbols/time'/>".to_owned()
        }
        _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
        _ => format!("<ci>{word}</ci>"),
    };
    format!("<math>{}</math>", spaced.split_whitespace().map(element).collect::<String>())
}

/// A is made at the rate `p` and turns into twice as much B, which lives in a volume of its own.
fn sbml(more: &str) -> String {
    format!(
        "<sbml level='3' version='2'><model id='m'>
<listOfCompartments><compartment id='c' size='2'/><compartment id='d' size='4'/></listOfCompartments>
<listOfSpecies><species id='A' compartment='c' initialAmount='6'/>
<species id='B' compartment='d' initialConcentration='0'/></listOfSpecies>
<listOfParameters><parameter id='k' value='0.5'/><parameter id='p' value='0'/></listOfParameters>
<listOfReactions><reaction id='make'><listOfProducts><speciesReference species='A'/></listOfProducts>
<kineticLaw>{}</kineticLaw></reaction>
<reaction id='turn'><listOfReactants><speciesReference species='A'/></listOfReactants>
<listOfProducts><speciesReference species='B' stoichiometry='2'/></listOfProducts>
<kineticLaw>{}</kineticLaw></reaction></listOfReactions>
{more}</model></sbml>",
        math("(times c p)"),
        math("(times c k A)")
    )
}

fn event(trigger: &str, assignments: &[(&str, &str)], more: &str) -> String {
    let assignment = |(id, value): &(&str, &str)| {
        format!("<eventAssignment variable='{id}'>{}</eventAssignment>", math(value))
    };
    format!(
        "<listOfEvents><event><trigger initialValue='false'>{}</trigger>{more}\
         <listOfEventAssignments>{}</listOfEventAssignments></event></listOfEvents>",
        math(trigger),
        assignments.iter().map(assignment).collect::<String>()
    )
}

fn simulate(model: &str) -> Ran {
    Scratch::new().write("m.xml", model).run("simulate --model m.xml --to 2")
}

#[test]
fn amounts_concentrations_and_events_follow_sbml() {
    let left = (-1.0_f64).exp();
    let rule =
        format!("<listOfRules><rateRule variable='c'>{}</rateRule></listOfRules>", math("1"));
    for (more, expected) in [
        (String::new(), [3.0 * left, 3.0 - 3.0 * left]),
        (event("(geq time 2)", &[("A", "B"), ("B", "A")], ""), [3.0 - 3.0 * left, 3.0 * left]),
        (event("(geq time 1)", &[("c", "8")], ""), [0.75 * left, 3.0 - 3.0 * left]),
        (event("(geq time 2)", &[("c", "8"), ("A", "4")], ""), [1.0, 3.0 - 3.0 * left]),
        (
            event("(geq time 2)", &[("A", "B")], "") + &event("(geq time 2)", &[("B", "A")], ""),
            [3.0 - 3.0 * left, 3.0 * left],
        ),
        (
            "<listOfRules><assignmentRule variable='k'><math><piecewise><piece><cn>0.5</cn><apply><gt/>\
             <ci>A</ci><cn>0</cn></apply></piece></piecewise></math></assignmentRule></listOfRules>"
                .to_owned(),
            [3.0 * left, 3.0 - 3.0 * left],
        ),
        (event("(gt A 1)", &[("A", "0.5")], ""), [0.5 * left, 0.5 - 0.5 * left]),
    ] {
        let columns = simulate(&sbml(&more)).ok().columns();
        assert_near(columns["A"][2], expected[0], 1e-7);
        assert_near(columns["B"][2], expected[1], 1e-7);
    }
    assert_near(simulate(&sbml(&rule)).ok().columns()["A_amount"][2], 6.0 * left, 1e-7);
}

#[test]
fn what_cannot_be_translated_is_refused_by_name() {
    let algebraic =
        format!("<listOfRules><algebraicRule>{}</algebraicRule></listOfRules>", math("k"));
    let delay = format!("<delay>{}</delay>", math("1"));
    let circle = format!(
        "<listOfInitialAssignments><initialAssignment symbol='A'>{}</initialAssignment></listOfInitialAssignments>",
        math("(plus A 1)")
    );
    for (model, words) in [
        (sbml(&algebraic), "m.xml:11:14: algebraic rules"),
        (sbml(&event("(gt A 1)", &[], &delay)), "delayed events"),
        (sbml(&event("(arcsin A)", &[], "")), "`arcsin`"),
        (sbml(&event("(gt AA 1)", &[], "")), "`AA` is not declared"),
        (sbml(&circle), "in terms of itself"),
        (sbml("").replace("id='turn'", "id='turn' fast='true'"), "fast reactions"),
        (format!("<!DOCTYPE sbml [<!ENTITY a 'b'>]>{}", sbml("")), "document type"),
        (sbml(&"<notes>".repeat(100_000)), "limit of 600"),
    ] {
        simulate(&model).exits(2).says(words);
    }
}

/// A problem of `sbml("")`, with B held so that it can come to rest. In the tables, `,` stands for a tab and `|` ends a line.
fn problem(listing: &str, tables: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new();
    let model = sbml("").replace("id='B'", "id='B' boundaryCondition='true'");
    scratch.write("m.xml", model).write("p.yaml", listing);
    for (name, table) in tables {
        scratch.write(name, table.replace(',', "\t").replace('|', "\n"));
    }
    scratch
}

fn version_one() -> Scratch {
    problem(
        "format_version: 1\nparameter_file: p\nproblems:\n- sbml_files: [m.xml]\n  condition_files: [c]\n  \
         observable_files: [o]\n  measurement_files: [m]",
        &[
            (
                "p",
                "parameterId,parameterScale,lowerBound,upperBound,nominalValue,estimate,note|k,log10,0.1,2,0.5,1,rate|s,lin,0,9,2,0,",
            ),
            ("c", "conditionId,p,A|fed,1,|starved,0,NaN|reset,2,5"),
            (
                "o",
                "observableId,observableFormula,noiseFormula,observableTransformation,noiseDistribution|\
                   y,observableParameter1_y * A,noiseParameter1_y,lin,laplace|z,A,0.1,log10,normal",
            ),
            (
                "m",
                "observableId,preequilibrationConditionId,simulationConditionId,time,measurement,observableParameters,noiseParameters|\
                   y,fed,starved,2,1.5,s,0.2|y,fed,starved,2,1.4,s,0.3|y,,starved,2,1,1,0.2|z,fed,reset,0,5,,|z,fed,reset,inf,4.4,,",
            ),
        ],
    )
}

fn simulated(json: &serde_json::Value) -> Vec<f64> {
    let mut rows = json["simulated"].as_array().unwrap().clone();
    rows.sort_by_key(|row| row["line"].as_u64());
    rows.iter().map(|row| number(&row["value"])).collect()
}

#[test]
fn version_one_gives_its_closed_form_as_a_problem_and_as_a_folder() {
    let scratch = version_one();
    scratch.run("new study --from p.yaml").ok();
    for (flags, k) in [("p.yaml", 0.5_f64), ("study", 0.5), ("p.yaml --set k=0.8", 0.8)] {
        let ran = scratch.run(&format!("check --json {flags}")).ok();
        assert_eq!(ran.stderr, "");
        let left = (-2.0 * k).exp();
        let expected = [2.0 * left / k, 2.0 * left / k, 3.0 * left, 5.0, 2.0 / k];
        simulated(&ran.json())
            .iter()
            .zip(expected)
            .for_each(|(&found, it)| assert_near(found, it, 1e-7));
        let laplace = |y: f64, row: usize, scale: f64| {
            -(y - expected[row]).abs() / scale - (2.0 * scale).ln()
        };
        let on_logs = |y: f64, row: usize| {
            let constant = 0.1 * y * std::f64::consts::LN_10 * std::f64::consts::TAU.sqrt();
            -50.0 * (y / expected[row]).log10().powi(2) - constant.ln()
        };
        let total = laplace(1.5, 0, 0.2)
            + laplace(1.4, 1, 0.3)
            + laplace(1.0, 2, 0.2)
            + on_logs(5.0, 3)
            + on_logs(4.4, 4);
        assert_near(number(&ran.json()["log_likelihood"]), total, 1e-6);
    }
}

#[test]
fn a_fit_goes_back_into_the_parameter_table() {
    let scratch = version_one();
    scratch.run("calibrate p.yaml --out run").ok();
    scratch.run("export run --what petab").ok();
    let table = scratch.read("run/export/parameters.tsv");
    assert!(table.contains("\t1\trate\ns\tlin\t0\t9\t2\t0\t\n"), "{table}");
    let fit: serde_json::Value = serde_json::from_str(&scratch.read("run/fit.json")).unwrap();
    let again = scratch.write("p", table).run("check p.yaml --json").ok().json();
    assert_near(number(&again["log_likelihood"]), -number(&fit["best"]["objective"]), 1e-5);
}

#[test]
fn version_two_has_periods_late_starts_and_priors() {
    let scratch = problem(
        "format_version: 2.0.0\nparameter_files: [p]\nmodel_files: {m: {location: m.xml, language: sbml}}\n\
         condition_files: [c]\nexperiment_files: [e]\nobservable_files: [o]\nmeasurement_files: [m]",
        &[
            (
                "p",
                "parameterId,lowerBound,upperBound,nominalValue,estimate,priorDistribution,priorParameters|\
                   u,0,inf,3,true,rayleigh,2|v,1,inf,2,true,laplace,1;4",
            ),
            ("c", "conditionId,targetId,targetValue|dose,A,A + u|faster,k,v * k|faster,p,k"),
            ("e", "experimentId,time,conditionId|one,0,|one,2,dose|two,1,|two,3,faster"),
            ("o", "observableId,observableFormula,noiseFormula|y,A,1"),
            (
                "m",
                "observableId,experimentId,time,measurement|y,one,2,0|y,two,1,0|y,two,4,0|y,two,inf,0",
            ),
        ],
    );
    let json = scratch.run("check p.yaml --json").ok().json();
    let left = (-1.0_f64).exp();
    let expected = [3.0 * left + 3.0, 3.0, 0.5 + (3.0 * left - 0.5) * left, 0.5];
    simulated(&json).iter().zip(expected).for_each(|(&found, it)| assert_near(found, it, 1e-7));
    assert_near(number(&json["log_prior"]), 0.75_f64.ln() - 1.125 + 0.25_f64.ln() - 0.25, 1e-12);
}

#[test]
fn a_fault_in_a_table_is_named_with_its_line() {
    for (file, from, to, words) in [
        ("m", "y\t\tstarved", "y\t\tstraved", "m, line 4: there is no condition `straved`"),
        ("m", "\ts\t0.2", "\ts;1\t0.2", "takes 1 `observableParameters`, not 2"),
        ("o", "z\tA\t", "z\tAa\t", "o, line 3: `Aa` is in neither"),
        ("p", "0.1", "0", "must be above 0"),
        ("c", "\tp\t", "\tq\t", "the model has no `q`"),
        ("p.yaml", "[m]", "[absent]", "p.yaml, line 7: cannot read"),
    ] {
        let scratch = version_one();
        scratch.write(file, scratch.read(file).replace(from, to));
        scratch.run("check p.yaml").exits(2).says(words);
    }
}

#[test]
fn experiments_keep_their_own_names_clocks_and_events() {
    let scratch = problem(
        "format_version: 2.0.0\nmodel_files: {m: {location: m.xml, language: sbml}}\ncondition_files: [c]\n\
         experiment_files: [e]\nobservable_files: [o]\nmeasurement_files: [m]",
        &[
            ("c", "conditionId,targetId,targetValue|fed,p,1"),
            ("e", "experimentId,time,conditionId|wt,-inf,|wt,0,fed|WT,5,"),
            ("o", "observableId,observableFormula,noiseFormula|series,A,1"),
            ("m", "observableId,experimentId,time,measurement|series,wt,0,0|series,WT,5,0"),
        ],
    );
    scratch.write(
        "m.xml",
        sbml(&event(
            "(or (gt p 0.5) (eq 1 (times (gt time 2) (lt time 3))))",
            &[("A", "(plus A 7)")],
            "",
        )),
    );
    let found = simulated(&scratch.run("check p.yaml --json").ok().json());
    found
        .into_iter()
        .zip([7.0, 3.0])
        .for_each(|(found, expected)| assert_near(found, expected, 1e-7));
}

#[test]
fn a_fit_reaches_a_parameter_that_the_tables_call_by_another_name() {
    let scratch = problem(
        "format_version: 2.0.0\nparameter_files: [p]\nmodel_files: {m: {location: m.xml, language: sbml}}\n\
         mapping_files: [a]\nobservable_files: [o]\nmeasurement_files: [m]",
        &[
            ("p", "parameterId,lowerBound,upperBound,nominalValue,estimate|decay,0.1,2,0.5,true"),
            ("a", "petabEntityId,modelEntityId|decay,k"),
            ("o", "observableId,observableFormula,noiseFormula|y,A,1"),
            ("m", "observableId,experimentId,time,measurement|y,,1,1.5"),
        ],
    );
    scratch.run("fit p.yaml --starts 3 --out best").ok();
    let table = scratch.read("best/parameters.tsv");
    let again = scratch.write("p", table).run("check p.yaml --json").ok().json();
    assert_near(simulated(&again)[0], 1.5, 1e-3);
}
