//! Results that no tolerance settles are warned of, whichever command gives them.

use crate::support::{Ran, study};

/// Lorenz's system, which forgets its start within 40 days, beside a stock that `u` fills.
const LORENZ: &str = "time day from 0\nparameter r\nparameter u = 0
compartment X = 1\ncompartment Y = 1\ncompartment Z = 1\ncompartment S = 0
rate X : 10 * (Y - X)\nrate Y : X * (r - Z) - Y\nrate Z : X * Y - 8 / 3 * Z\nrate S : u
output y = r\nobserve y ~ normal(sd = 1)\nr ~ uniform(low = 27, high = 29)\n";

fn doubts_its_solver(ran: Ran) -> bool {
    let json = ran.saved().json();
    json["messages"].as_array().unwrap().iter().any(|message| message["code"] == "solver_accuracy")
}

#[test]
fn the_next_measurement_warns_of_a_chaotic_forecast() {
    let identify = |at| {
        study(LORENZ, "day,y\n1,28\n").run(&format!(
            "identify m.cal --data d.csv --chains 1 --draws 100 --target Z --at {at} --json"
        ))
    };
    assert!(doubts_its_solver(identify(60)) && !doubts_its_solver(identify(2)));
}

#[test]
fn a_schedule_warns_of_a_chaotic_objective() {
    let control = |to| {
        let scratch = study(LORENZ, "day,y\n1,28\n");
        scratch.write(
            "p.cal",
            format!("plan from 0 to {to} every {to}\ncontrol u in [0, 1]\nminimise S + Z\n"),
        );
        scratch.run("control m.cal --data d.csv --problem p.cal --starts 1 --json")
    };
    assert!(doubts_its_solver(control(60)) && !doubts_its_solver(control(2)));
}
