//! Terms that are read from tables of their pieces, against the same terms computed as written.

use super::*;

/// A cubic B-spline with knots every `20 / intervals` from `start`. Its weights are `p`, `q` and 1.
fn spline(intervals: usize, start: f64) -> String {
    let every = 20.0 / intervals as f64;
    let term = |knot: usize| {
        let far = format!("abs(t - {}) / {every}", start + (knot as f64 - 1.0) * every);
        let weight = ["p", "q", "1"][knot % 3];
        format!("{weight} * (max(0, 2 - {far})^3 - 4 * max(0, 1 - {far})^3) / 6")
    };
    Vec::from_iter((0..intervals + 3).map(term)).join(" + ")
}

fn epidemic(start: f64, contact: &str, more: &str) -> String {
    format!(
        "time day from {start}\nparameter p\nparameter q\nparameter tau\ncompartment S = 0.99
        compartment I = 0.01\nlet contact = {contact}\nflow cases = S -> I : contact * S * I
        flow I -> : (0.3 + step(0.1, {start} + tau)) * I\n{more}"
    )
}

fn as_written() -> Options {
    Options { least_tabulated: usize::MAX, ..Options::default() }
}

#[test]
fn tabulated_terms_have_the_values_and_slopes_of_those_as_written() {
    let joined = |term: &dyn Fn(usize) -> String| Vec::from_iter((1..15).map(term)).join(" + ");
    for start in [0.0, 2020.0] {
        let time = |knot: usize| start + 1.3 * knot as f64;
        let weight = |knot: usize| ["p", "q", "p * q"][knot % 3];
        let points = (0..15).map(|knot| format!("{}, {}", time(knot), weight(knot)));
        let nested = |inner, knot| format!("if(t < {}, {}, {inner})", time(knot), weight(knot));
        let contacts = [
            spline(7, start),
            format!("exp({} - 1)", spline(5, start)),
            format!("({}) / (p + step(q, {}))", spline(5, start), time(3)),
            format!("if(p < q, {}, 0.5)", spline(5, start)),
            format!("interpolate(t, {})", Vec::from_iter(points).join(", ")),
            joined(&|knot| format!("step({} / 8, {})", weight(knot), time(knot))),
            joined(&|knot| format!("{} * max(0, t - {})^2 / 500", weight(knot), time(knot))),
            (1..15).rev().fold("0.4".to_owned(), nested),
        ];
        let events = format!("at {start} + 2 * tau move -> I : 0.1 * contact * I");
        let stiff = "compartment fast = 1\nrate fast : 1e7 * (I - fast)";
        for (contact, more) in contacts.iter().zip(["", &events, stiff].into_iter().cycle()) {
            let model = epidemic(start, contact, more);
            let times = [0.0, 2.6, 9.0, 18.5].map(|time| start + time);
            let reads = ["I", "total(cases)", "contact * S"];
            let [plain, tabulated] =
                [as_written(), Options::default()].map(|own| ode(&model, 3, &reads, &times, own));
            let tolerance = Tolerance { relative: 1e-11, ..Tolerance::TIGHT };
            let [mut plain, mut tabulated] = [&plain, &tabulated].map(|ode| ode.solver(tolerance));
            assert!(tabulated.rate_operations() < plain.rate_operations(), "{model}");
            let x = [0.5, 0.8, 4.4];
            assert_near(tabulated.values(&x).unwrap(), plain.values(&x).unwrap(), 1e-8);
            assert_derivatives_of(&mut tabulated, &x, 1e-4);
        }
    }
}

#[test]
fn a_step_costs_the_same_however_many_knots_a_spline_has() {
    let operations = [10, 100].map(|intervals| {
        let model = epidemic(0.0, &spline(intervals, 0.0), "");
        let ode = ode(&model, 3, &["I"], &[20.0], Options::default());
        ode.solver(Tolerance::DEFAULT).rate_operations()
    });
    assert_eq!(operations[0], operations[1]);
}

/// Cubic B-splines sum to 1.
#[test]
fn groups_read_their_own_weights_from_a_shared_table() {
    let model = "time day from 0\nindex g = a, b\nindex k = 1 to 8\nparameter weight[g]
        parameter centre[k] = [-4, 0, 4, 8, 12, 16, 20, 24]\nlet far[k] = abs(t - centre[k]) / 4
        let basis[k] = (max(0, 2 - far[k])^3 - 4 * max(0, 1 - far[k])^3) / 6
        compartment x[g] = 1\nflow x[g] -> : sum(weight[g] * basis[j] for j in k) * x[g]";
    let simulator = compiled(model, &Vec::new(), 2, &["x[a]", "x[b]"], &[18.0], Tolerance::TIGHT);
    let expected = [-1.8_f64, -5.4].map(f64::exp);
    assert_near(simulator.worker().values(&[0.1, 0.3]).unwrap(), &expected, 1e-9);
    assert_derivatives(&simulator, &[0.1, 0.3], 1e-6);
}

#[test]
fn a_term_under_a_root_is_left_as_written() {
    let model = epidemic(0.0, &format!("sqrt({})", spline(5, 0.0)), "");
    let [plain, usual] = [as_written(), Options::default()].map(|options| {
        ode(&model, 3, &["I"], &[20.0], options).solver(Tolerance::DEFAULT).rate_operations()
    });
    assert_eq!(plain, usual);
}

#[test]
fn doses_that_are_flows_of_their_own_cost_a_step_the_same_however_many() {
    let [few, many] = [50, 500].map(|doses: u32| {
        let dose = |day| format!("flow -> x : p * pulse({day}, {day}.5)\n");
        let model = format!(
            "time day from 0\nparameter p\ncompartment x = 1\ncompartment y = 0
            flow x -> y : x / (1 + x)\n{}",
            String::from_iter((0..doses).map(dose))
        );
        let ode = ode(&model, 1, &["x + y"], &[doses.into()], Options::default());
        let mut solver = ode.solver(Tolerance::DEFAULT);
        assert_near(solver.values(&[0.6]).unwrap(), &[1.0 + 0.3 * f64::from(doses)], 1e-9);
        assert_near(solver.last_jacobian().unwrap(), &[0.5 * f64::from(doses)], 1e-9);
        solver.rate_operations()
    });
    assert_eq!(few, many);
}

#[test]
fn ramps_on_top_of_one_another_make_one_table_unless_many_overlap() {
    let [few, many, _] = [(20, 0.5), (200, 0.5), (20, 9.0)].map(|(ramps, length): (u32, f64)| {
        let ramp = |day| {
            let share = format!("min(max((t - {day}) / {length}, 0), 1)");
            format!("let k{day} = k{} * (1 - 0.01 * {share})\n", day - 1)
        };
        let model = format!(
            "time day from 0\nparameter k0\n{}compartment x = 1\nflow x -> : k{ramps} * x * x",
            String::from_iter((1..=ramps).map(ramp))
        );
        let end = [f64::from(ramps) + 2.0];
        let [plain, tabulated] =
            [as_written(), Options::default()].map(|own| ode(&model, 1, &["x"], &end, own));
        let [mut plain, mut tabulated] =
            [&plain, &tabulated].map(|ode| ode.solver(Tolerance::TIGHT));
        assert_near(tabulated.values(&[0.3]).unwrap(), plain.values(&[0.3]).unwrap(), 1e-8);
        assert_derivatives_of(&mut tabulated, &[0.3], 1e-5);
        tabulated.rate_operations()
    });
    assert_eq!(few, many);
}

#[test]
fn a_read_on_a_switch_is_as_written_whichever_side_includes_it() {
    let times = Vec::from_iter((0..=24).map(|half| 2020.0 + 0.5 * f64::from(half)));
    for (comparison, is_read_from_table) in [(">=", true), ("<", true), (">", false), ("<=", false)]
    {
        let step = |year| format!("(p + {year}) * (t {comparison} {})", 2020 + year);
        let steps = Vec::from_iter((0..15).map(step)).join(" + ");
        let model = format!(
            "time year from 2020\nparameter p\nlet k = {steps} + p * min(t - 2020, 4)
            compartment x = 1\nflow x -> : k * x * x"
        );
        let [plain, tabulated] =
            [as_written(), Options::default()].map(|own| ode(&model, 1, &["k * x"], &times, own));
        let mut solver = tabulated.solver(Tolerance::TIGHT);
        let expected = plain.solver(Tolerance::TIGHT).values(&[0.3]).unwrap().to_vec();
        assert_near(solver.values(&[0.3]).unwrap(), &expected, 1e-8);
        assert_derivatives_of(&mut solver, &[0.3], 1e-5);
        assert_eq!(solver.read_operations() < 24, is_read_from_table, "{comparison}");
        let unrolled = tabulated.unrolled(&[0.3], Tolerance::DEFAULT, Purpose::Sampling).unwrap();
        let mut rough = unrolled.solver(Tolerance::DEFAULT);
        rough.loosen(100.0);
        assert_near(rough.values(&[0.3]).unwrap(), &expected, 1e-2);
    }
}

/// Where `p` is switched off, a comparison of the term is one of time alone.
#[test]
fn a_piecewise_term_with_a_parameter_may_be_compared_again() {
    let nested =
        |inner, day: usize| format!("if(t < {day}, {}, {inner})", ["p", "1", "0.3"][day % 3]);
    let term = (1..=12).rev().fold("0.5".to_owned(), nested);
    // The term is 1, 0.3 and 0.7 for four days each, and then 0.5 for eight.
    for (rate, expected) in [
        ("if(f > 0, 1, 0)", 20.0),
        ("if(f > 0.6, f, 0)", 6.8),
        ("min(f, 0.8)", 11.2),
        ("max(0, f - 0.5)", 2.8),
        ("abs(f - 0.5)", 3.6),
        ("floor(2.5 * f)", 20.0),
    ] {
        let model = format!(
            "time day from 0\nparameter p\nlet f = {term}\ncompartment x = 0\nrate x : {rate}"
        );
        let ode = ode(&model, 1, &["x"], &[20.0], Options::default());
        let mut solver = ode.solver(Tolerance::TIGHT);
        assert_near(solver.values(&[0.7]).unwrap(), &[expected], 1e-8);
        assert_derivatives_of(&mut solver, &[0.7], 1e-5);
    }
}
