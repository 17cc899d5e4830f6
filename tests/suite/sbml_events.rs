//! SBML's events that meet, and valid files of unusual forms. The right values are worked from the
//! specification, and `benches/sbml_events.py` holds random models to libRoadRunner.

use crate::petab::math;
use crate::support::{Ran, Scratch, assert_near, fault, number};

/// `settings` may have `start`, `lapses` and `late`, for the other values of `initialValue`,
/// `persistent` and `useValuesFromTriggerTime`. Assignments are written `a = (plus a 1); b = 2`.
fn event(trigger: &str, settings: &str, priority: &str, assignments: &str) -> String {
    let [initial, persistent, early] =
        ["start", "lapses", "late"].map(|word| !settings.contains(word));
    let assignment = |text: &str| {
        let (variable, value) = text.split_once(" = ").unwrap();
        format!("<eventAssignment variable='{variable}'>{}</eventAssignment>", math(value))
    };
    format!(
        "<event useValuesFromTriggerTime='{early}'>\
         <trigger initialValue='{initial}' persistent='{persistent}'>{}</trigger>\
         <priority>{}</priority><listOfEventAssignments>{}</listOfEventAssignments></event>",
        math(trigger),
        math(priority),
        assignments.split("; ").map(assignment).collect::<String>()
    )
}

/// `a`, `b` and `c` start at 1, 2 and 0, `k` is 1, and `x` rises from 0 towards 1 at the rate `k`.
fn model(events: &[String], more: &str) -> String {
    let parameter = |(id, value)| format!("<parameter id='{id}' value='{value}'/>");
    format!(
        "<sbml level='3' version='2'><model id='m'><listOfParameters>{}</listOfParameters>\
         <listOfRules><rateRule variable='x'>{}</rateRule></listOfRules>\
         <listOfEvents>{}</listOfEvents>{more}</model></sbml>",
        [("a", 1), ("b", 2), ("c", 0), ("k", 1), ("x", 0)].map(parameter).concat(),
        math("(times k (minus 1 x))"),
        events.concat()
    )
}

fn simulate(model: &str) -> Ran {
    Scratch::new().write("m.xml", model).run("simulate --model m.xml --to 2")
}

const AT_ONE: &str = "(geq time 1)";
/// The same moment, written in another way.
const AT_K: &str = "(leq k time)";

#[test]
fn events_that_fire_together_follow_their_settings() {
    let cases = [
        // Values from the time of the trigger, and from that of acting.
        (vec![event(AT_ONE, "", "", "a = b"), event(AT_K, "", "", "b = a; c = a")], 1.0),
        (vec![event(AT_ONE, "", "", "a = b"), event(AT_K, "late", "", "c = a")], 2.0),
        (vec![event("(gt x 0.5)", "", "", "a = b"), event("(lt 0.5 x)", "", "", "c = a")], 1.0),
        // Priorities, fixed and as they stand after each event.
        (vec![event(AT_ONE, "", "1", "c = 5"), event(AT_K, "", "2", "c = 7")], 5.0),
        (
            vec![
                event(AT_ONE, "", "a", "c = 5"),
                event(AT_ONE, "", "b", "c = 7"),
                event(AT_ONE, "", "9", "a = 3"),
            ],
            7.0,
        ),
        // An event that is set off may go before one that waits.
        (
            vec![
                event(AT_ONE, "", "3", "a = 4"),
                event(AT_ONE, "late", "1", "c = (times c 10)"),
                event("(gt a 3)", "late", "2", "c = (plus c 1)"),
            ],
            10.0,
        ),
        // One whose trigger is undone.
        (
            vec![
                event(AT_ONE, "", "2", "a = 0"),
                event("(and (geq time 1) (eq a 1))", "lapses", "1", "c = 5"),
            ],
            0.0,
        ),
        (
            vec![
                event(AT_ONE, "", "2", "a = 0"),
                event("(and (geq time 1) (eq a 1))", "", "1", "c = 5"),
            ],
            5.0,
        ),
        // One that is triggered twice as it waits acts with each saved value.
        (
            vec![
                event("(and (geq time 1) (gt a 0))", "", "1", "b = (plus a 10)"),
                event(AT_ONE, "", "3", "a = 0"),
                event("(lt a 0.5)", "", "2", "a = 2"),
                event("(eq b 11)", "", "4", "c = 1"),
            ],
            1.0,
        ),
        // At the start: a cascade, saved values, and a trigger on constants.
        (
            vec![
                event("(gt b 5)", "", "", "c = b"),
                event("(gt a 5)", "", "", "b = a"),
                event("(gt k 0)", "start", "", "a = 8"),
            ],
            8.0,
        ),
        (
            vec![event("(gt k 0)", "start", "", "a = 8"), event("(gt b 0)", "start", "", "c = a")],
            1.0,
        ),
        (vec![event("(gt k 0)", "start", "", "c = 3"), event("(gt k 0)", "", "", "c = 4")], 3.0),
        (vec![event("(and (gt x 0.5) (eq 1 2))", "", "", "c = 4")], 0.0),
        (vec![event("(and (eq time 0.375) (eq a 1))", "", "", "c = 4")], 4.0),
    ];
    for (events, expected) in cases {
        let columns = simulate(&model(&events, "")).ok().columns();
        assert_eq!(columns["c"][2], expected, "{events:#?}");
    }
}

#[test]
fn files_that_were_once_misread_give_their_values() {
    let left = (-1.0_f64).exp();
    for (name, column, expected) in [
        ("start-cascade", "y", [1.0; 3]),
        ("nonpersistent-events", "a", [0.0, 1.0, 1.0]),
        ("nonpersistent-events", "b", [0.0; 3]),
        ("idle-trigger", "x", [1.0; 3]),
        ("nested-apply", "x", [1.0, left, left * left]),
    ] {
        let columns = fault(name).run("simulate --model model.xml --to 2").ok().columns();
        (0..3).for_each(|row| assert_near(columns[column][row], expected[row], 1e-8));
    }
}

#[test]
fn an_element_without_math_does_nothing() {
    let set = "<listOfEventAssignments><eventAssignment variable='c'><math><cn>4</cn></math>\
               </eventAssignment><eventAssignment variable='a'/></listOfEventAssignments>";
    let events = [
        format!("<event>{set}</event>"),
        format!("<event><trigger initialValue='false'/>{set}</event>"),
        format!(
            "<event><trigger>{}</trigger><delay/><priority/>{set}</event>",
            math("(gt time 1.5)")
        ),
    ];
    let more = "<listOfFunctionDefinitions><functionDefinition id='F'/></listOfFunctionDefinitions>\
        <listOfInitialAssignments><initialAssignment symbol='x'><math/></initialAssignment>\
        </listOfInitialAssignments><listOfConstraints><constraint/></listOfConstraints>\
        <listOfRules><assignmentRule variable='k'/><rateRule variable='c'/><algebraicRule/></listOfRules>\
        <listOfReactions><reaction id='r'><kineticLaw/></reaction></listOfReactions>";
    let columns = simulate(&model(&events, more)).ok().columns();
    assert_eq!(columns["c"], [0.0, 0.0, 4.0]);
    assert_near(columns["x"][2], 1.0 - (-2.0_f64).exp(), 1e-8);
}

#[test]
fn a_random_order_and_a_fleeting_equality_are_refused_by_name() {
    let tied = [event(AT_ONE, "", "1", "c = 1"), event(AT_ONE, "", "k", "c = 2")];
    simulate(&model(&tied, "")).exits(2).says("`event_1` and `event_2` fire together with equal");
    let fleeting = [event("(and (eq x 0.5) (gt a 0))", "", "", "c = 1")];
    simulate(&model(&fleeting, "")).exits(2).says("in the trigger of `event_1`, an equality");
}

#[test]
fn a_cascade_starts_each_experiment_and_passes_derivatives() {
    let events = [
        event("(gt b 0)", "start", "", "a = (plus a 5)"),
        event("(gt a 3)", "", "", "c = (plus c 1)"),
        event("(and (gt x 0.5) (gt time 5))", "", "2", "x = 0.25"),
        event("(and (gt x 0.5) (gt time 5))", "lapses", "1", "c = 100"),
    ];
    // The last experiment's `x` first reaches 0.5 after ln 2 / k, and is then set back.
    let x = 1.0 - 0.75 * (std::f64::consts::LN_2 - 0.8).exp();
    let scratch = Scratch::new();
    scratch.write("m.xml", model(&events, "")).write(
        "p.yaml",
        "format_version: 2.0.0\nparameter_files: [p]\nmodel_files: {m: {location: m.xml, language: sbml}}\n\
         experiment_files: [e]\nobservable_files: [o]\nmeasurement_files: [m]",
    );
    for (name, table) in [
        ("p", "parameterId,lowerBound,upperBound,nominalValue,estimate|k,0.75,1,0.9,true"),
        ("e", "experimentId,time,conditionId|rested,-inf,|rested,0,|plain,0,|late,5,"),
        ("o", "observableId,observableFormula,noiseFormula|y,10 * c + a,1|z,x,0.01"),
        (
            "m",
            &format!(
                "observableId,experimentId,time,measurement|y,rested,0,16|y,plain,0,16|y,late,5,16|\
                 y,late,6,16|z,late,6,{x}"
            ),
        ),
    ] {
        scratch.write(name, table.replace(',', "\t").replace('|', "\n"));
    }
    let checked = scratch.run("check p.yaml --set k=0.8 --json").ok().json();
    assert!(number(&checked["chi_squared"]) < 1e-8, "{checked}");
    let fit = scratch.run("fit p.yaml --starts 2 --json").ok();
    assert_near(number(&fit.json()["best"]["values"]["k"]), 0.8, 1e-5);
}
