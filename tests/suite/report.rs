//! The findings, the page and the figures of a run.

use serde_json::Value;

use crate::support::Scratch;

/// Decay at rate k from X0, with an unknown that nothing depends on.
const MODEL: &str = r#"time day from 0
compartment X "<img src=x> & co" = X0
compartment Y = 0
parameter k "</title><script>alert(1)</script>"
parameter X0
parameter idle
parameter noise = 0.1
flow X -> Y : k * X
output seen "=SUM(A1) <b>" = X
observe seen ~ lognormal(sd = noise)
k ~ uniform(low = 0, high = 20)
X0 ~ lognormal(median = 100, sd = 1)
idle ~ normal(mean = 0, sd = 1)
"#;

/// A study whose data are 100 exp(-0.3 t), alternately 5% high and low.
fn decay() -> Scratch {
    let scratch = Scratch::new();
    let value = |t: i32| 100.0 * (-0.3 * f64::from(t)).exp() * 1.05_f64.powi(1 - 2 * (t % 2));
    let rows: String = (0..10).map(|t| format!("{t},{:.4}\n", value(t))).collect();
    scratch.write("study/model.cal", MODEL).write("study/data.csv", format!("time,seen\n{rows}"));
    scratch
}

/// The tone of the finding on `topic`, and its sentences.
fn finding(json: &Value, topic: &str) -> (String, Vec<String>) {
    let found = json["findings"].as_array().unwrap().iter().find(|f| f["topic"] == topic).unwrap();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let details = found["details"].as_array().unwrap().iter().map(text);
    (text(&found["tone"]), std::iter::once(text(&found["headline"])).chain(details).collect())
}

#[track_caller]
fn assert_one_holds(sentences: &[String], words: &[&str]) {
    let holds = |sentence: &String| words.iter().all(|word| sentence.contains(word));
    assert!(sentences.iter().any(holds), "none of {sentences:#?} holds {words:?}");
}

/// A page without its folds.
fn unfolded(page: &str) -> String {
    let mut parts = page.split("<details>");
    let first = parts.next().unwrap();
    parts.fold(first.to_owned(), |text, part| {
        text + part.rsplit_once("</details>").unwrap_or_default().1
    })
}

/// Gives the page, whose first chart has this title and comes after 120 words at most, its legend's
/// and its title's included.
#[track_caller]
fn assert_leads_with(scratch: &Scratch, file: &str, title: &str) -> String {
    let page = scratch.read(file);
    let body = page.split_once("<body>").unwrap().1;
    let legend = body.find("<div class=\"legend\">").unwrap();
    let opening = &body[..legend + body[legend..].find("</div>").unwrap()];
    let texts = opening.split('<').filter_map(|tag| Some(tag.split_once('>')?.1));
    let text = texts.collect::<Vec<_>>().join(" ");
    let words = text.split_whitespace().count();
    assert!(words <= 120 && text.contains(title), "{words} words: {text}");
    assert!(opening.contains("class=\"verdict\"") && !opening.contains("<details>"), "{text}");
    page
}

#[test]
fn every_kind_of_page_leads_with_its_picture() {
    let scratch = decay();
    scratch.run("sample study --prior-only --draws 200 --out prior").saved();
    scratch.run("report prior").ok();
    assert_leads_with(&scratch, "prior/report.html", "Prior bands");
    scratch.run("calibrate study --starts 2 --draws 30 --out short").exits(3);
    assert_leads_with(&scratch, "short/report.html", "Posterior bands");

    scratch.run("calibrate study --starts 2 --out run").ok();
    assert_leads_with(&scratch, "run/report.html", "Posterior bands");
    scratch.write(
        "plan.cal",
        "plan from 10 to 12 every 1\ncontrol k in [0, 1]\nminimise X + total(k^2)\n",
    );
    scratch.run("control run --problem plan.cal --draws 20").ok();
    assert_leads_with(&scratch, "run/report.html", "The best schedule");
    let scenario = |factor: usize| {
        scratch.write(&format!("times-{factor}.cal"), format!("from 5 set k = {factor} * k"));
        format!(" --scenario times-{factor}.cal")
    };
    let scenarios: String = (2..8).map(scenario).collect();
    scratch.run(&format!("forecast run --to 12{scenarios}")).ok();
    let page = assert_leads_with(&scratch, "run/report.html", "Forecast of the outputs");
    assert!(page.matches(">chance of a fall</th>").count() == 6 && !page.contains("Summed from"));
    scratch.run(&format!("decide run --from 10 --to 12 --benefit total(Y){scenarios}")).ok();
    assert_leads_with(&scratch, "run/report.html", "Each scenario against the baseline");
    assert_leads_with(&scratch, "run/decision/decision.html", "Each scenario against the baseline");

    scratch.run("backtest study --origins 6,7 --horizon 2 --draws 200 --out back").saved();
    assert_leads_with(&scratch, "back/report.html", "against what came");
    let fans = scratch.read("back/forecasts-1.svg");
    assert!(fans.contains("=SUM(A1)") && !fans.contains(">seen<"), "{fans}");
}

#[test]
fn the_picture_comes_before_a_warning_of_chance() {
    let scratch = Scratch::new();
    let model = "time week from 0\nparameter R0\ncompartment S = 995\ncompartment I = 5\n\
        flow infection = S -> I : 1.4 * R0 * S * I / 1000\nflow I -> : 1.4 * I\n\
        output cases = 0.5 * total(infection)\nobserve cases ~ poisson()\n\
        R0 ~ lognormal(median = 2, sd = 0.5)\n";
    let data = "week,cases\n0,3\n1,1\n2,5\n3,8\n4,36\n5,98\n6,113\n7,67\n8,33\n9,21\n";
    scratch.write("study/model.cal", model).write("study/data.csv", data);
    scratch.run("calibrate study --starts 2 --chains 1 --draws 100 --out run").saved();
    let page = assert_leads_with(&scratch, "run/report.html", "Posterior bands");
    assert!(page.find("ignores chance").unwrap() > page.find("Posterior bands").unwrap());
}

#[test]
fn a_failed_validation_takes_back_the_verdict() {
    let scratch = decay();
    scratch.run("sample study --out run").ok();
    scratch.run("validate run --check tolerance").ok();
    assert_eq!(finding(&scratch.run("report run --json").ok().json(), "chains").0, "good");

    let file = "run/validation/validation.json";
    let mut record: Value = serde_json::from_str(&scratch.read(file)).unwrap();
    record["passed"] = false.into();
    scratch.write(file, record.to_string());
    let json = scratch.run("report run --json").ok().json();
    let (tone, sentences) = finding(&json, "chains");
    assert_eq!(tone, "bad");
    assert_one_holds(&sentences, &["fails a check of", "validate"]);
    assert!(json["findings"].as_array().unwrap().iter().all(|found| found["tone"] != "good"));
    assert!(!scratch.read("run/report.html").contains("can be trusted"));
    scratch.run("export run --what paper --width 30mm --height 30mm").ok();
    for part in ["methods", "parameters"] {
        assert!(scratch.read(&format!("run/export/{part}.md")).contains("failed a later check"));
    }
}

/// Noise about a level in each of 30 places, of which only the first has more than the model allows.
fn places() -> Scratch {
    use rand_distr::{Distribution, StandardNormal};

    let rng = &mut <rand::rngs::StdRng as rand::SeedableRng>::seed_from_u64(1);
    let mut table = "place,time,y\n".to_owned();
    for (place, time) in (0..30).flat_map(|place| (0..40).map(move |time| (place, time))) {
        let error: f64 = StandardNormal.sample(rng);
        table +=
            &format!("p{place},{time},{:.3}\n", 10.0 + error * if place == 0 { 2.5 } else { 1.0 });
    }
    let scratch = Scratch::new();
    scratch.write("d.csv", table);
    scratch
}

#[test]
fn among_many_series_only_the_one_that_stands_out_is_named() {
    let scratch = places();
    let model = "time day from 0\nindex place\nparameter m\noutput all = 30 * m\noutput y[place] = m\n\
                 observe y[place] ~ normal(sd = 1)\nm ~ normal(mean = 0, sd = 10)";
    scratch.write("m.cal", model);
    let json = scratch
        .run("calibrate m.cal --data d.csv --starts 2 --draws 400 --out run --json")
        .saved()
        .json();
    let (_, sentences) = finding(&json, "fit");
    assert!(json["outside_band"].as_array().unwrap().len() > 50);
    assert_eq!(sentences[0], "The model departs from the data only in “y[p0]”");
    assert_eq!(sentences[1..].concat().matches("y[").count(), 1, "{sentences:#?}");
    assert_leads_with(&scratch, "run/report.html", "Data, fitted");
}

#[test]
fn a_folder_of_regions_leads_with_all_their_pictures() {
    let scratch = places();
    let table = scratch.read("d.csv");
    scratch.write("d.csv", Vec::from_iter(table.lines().take(121)).join("\n"));
    let model = "time day from 0\nparameter m\noutput y = m\nobserve y ~ normal(sd = 1)\n\
                 m ~ normal(mean = 0, sd = 10)";
    scratch.write("m.cal", model);
    scratch.run("calibrate m.cal --data d.csv --by place --starts 2 --out each").ok();
    scratch.run("report each").ok();
    let page = assert_leads_with(&scratch, "each/report.html", "Fit of y");
    assert!(page.contains("departs from the data in 1 of 3 regions"));
    assert!(page.contains("href=\"./p2/report.html\""));
}

#[test]
fn the_known_faults_of_the_tennessee_study_are_found() {
    let scratch = Scratch::new();
    let screen = scratch.run("calibrate tennessee --out run").ok().stdout;
    assert!(screen.lines().count() <= 35 && screen.lines().all(|line| line.chars().count() <= 100));
    for words in ["least sq.", "ending a prescription", "1,354,374", "679", "5% for prescribed"] {
        assert!(screen.contains(words), "no `{words}` in:\n{screen}");
    }

    let json = scratch.run("report run --json").ok().json();
    let (_, misses) = finding(&json, "fit");
    assert_one_holds(
        &misses,
        &["2018, 1,354,374, lies below", "does not follow the fall after 2016"],
    );
    assert_one_holds(&misses, &["(not fitted)", "2015, 679, lies above"]);
    let (_, unknowns) = finding(&json, "unknowns");
    assert_one_holds(&unknowns, &["Set by the prior", "beta_A", "theta_1", "theta_2", "theta_3"]);
    let (_, assumed) = finding(&json, "assumptions");
    assert_one_holds(&assumed, &["assumed, not estimated", "5% for", "15% for", "30% for"]);

    let page = scratch.read("run/report.html");
    assert!(page.len() < 3_000_000);
    assert!(page.contains("1,354,374"));

    let forecast = scratch.run("forecast run --to 2023 --scenario more-treatment").ok().stdout;
    assert!(forecast.contains("People with opioid use disorder"));
    let told = [screen, forecast, scratch.run("report run").ok().stdout].concat();
    let page = assert_leads_with(&scratch, "run/report.html", "Forecast of the outputs");
    assert!(!(told + &unfolded(&page)).to_lowercase().contains("addict"));
    assert_eq!(page.matches("Addicts").count(), page.matches("Addicts</td>").count());
    assert!(page.contains("<td>People with opioid use disorder</td><td>Opioid Addicts</td>"));
    for once in ["is held at its last value", "Measurement noise is assumed", "<dfn>Prior</dfn>"] {
        assert_eq!(unfolded(&page).matches(once).count(), 1, "{once}");
    }
}

#[test]
fn a_sound_fit_is_called_sound_and_labels_stay_text() {
    let scratch = decay();
    let json = scratch.run("calibrate study --out run --json").ok().json();
    assert_eq!(finding(&json, "fit").0, "good");
    let (_, unknowns) = finding(&json, "unknowns");
    assert_one_holds(&unknowns, &["Set by the prior: idle."]);
    assert_one_holds(&unknowns, &["Much narrowed", "k (", "X0"]);
    // k lies in the lowest 2.5% of a flat prior, which is no conflict.
    assert!(!unknowns.iter().any(|sentence| sentence.starts_with("Pulled")), "{unknowns:?}");

    let figures = std::fs::read_dir(scratch.path("run/figures")).unwrap();
    let figures = figures.map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap());
    let page = scratch.read("run/report.html");
    assert!(page.contains("&lt;/title&gt;&lt;script&gt;") && page.contains("=SUM(A1) &lt;b&gt;"));
    for text in figures.chain([page]) {
        let text = text.replace("http://www.w3.org/2000/svg", "");
        for forbidden in ["<script", "<img", "<b>", "://", "NaN"] {
            assert!(!text.contains(forbidden), "{forbidden}");
        }
    }
}

#[test]
fn five_misses_in_a_hundred_are_no_warning_but_a_wild_one_is() {
    let scratch = Scratch::new();
    let model = "time day from 0\nparameter m\noutput y = m\nobserve y ~ normal(sd = 1)\n\
                 m ~ normal(mean = 0, sd = 10)";
    let screen = |middle: f64, out: &str| {
        let value = |day: usize| match day {
            50 => middle,
            10 | 30 => 2.4,
            71 | 91 => -2.4,
            _ => [0.7, -0.7][day % 2],
        };
        let rows: String = (0..100).map(|day| format!("{day},{}\n", value(day))).collect();
        scratch.write("m.cal", model).write("d.csv", format!("time,y\n{rows}"));
        scratch.run(&format!("calibrate m.cal --data d.csv --out {out}")).ok().stdout
    };
    let sound = screen(2.4, "sound");
    assert!(!sound.contains("Warning"), "{sound}");
    assert!(scratch.read("sound/report.html").contains("5 of 100 observations, as chance"));
    let wild = screen(5.5, "wild");
    assert!(wild.matches("Warning").count() == 1 && wild.contains("5.5, lies above"), "{wild}");
}

#[test]
fn a_prior_that_the_data_contradict_is_named() {
    let scratch = decay();
    scratch.write("study/model.cal", MODEL.replace("high = 20", "high = 0.2"));
    let json = scratch.run("calibrate study --out run --json").ok().json();
    assert_one_holds(&finding(&json, "unknowns").1, &["against a bound: k "]);
    assert_eq!(finding(&json, "fit").0, "bad");
}

#[test]
fn failed_chains_lead_the_page_and_mark_the_figures() {
    let scratch = decay();
    let json = scratch.run("calibrate study --out run --draws 30 --json").exits(3).json();
    assert_eq!(json["findings"][0]["tone"], "bad");
    assert!(json["findings"].as_array().unwrap().iter().all(|found| found["tone"] != "good"));
    assert!(scratch.read("run/figures/bands.svg").contains("The chains fail their diagnostics"));
    scratch.run("report run").ok().says("fail their diagnostics");
}

#[test]
fn the_page_holds_the_latest_forecast_only() {
    let scratch = decay();
    scratch.write("faster.cal", "from 5 set k = 2 * k");
    scratch.run("calibrate study --out run").ok();
    scratch.run("forecast run --to 15 --scenario faster.cal").ok();
    let page = scratch.read("run/report.html");
    assert!(page.contains("faster (counterfactual)") && page.contains("End of the data"));
    scratch.run("report run --threads 1").ok();
    assert!(scratch.read("run/report.html") == page, "`report` draws another page");

    scratch.run("forecast run --to 12 --out apart").ok();
    assert!(scratch.read("apart/figures/forecast.svg").contains("End of the data"));
    assert!(scratch.path("run/figures/forecast-scenario-faster.svg").exists());
    scratch.run("forecast run --to 12").ok();
    assert!(!scratch.read("run/report.html").contains("faster"));
    assert!(!scratch.path("run/figures/forecast-scenario-faster.svg").exists());
}

#[test]
fn the_command_on_the_page_makes_the_same_draws() {
    let scratch = decay();
    scratch.run("sample study --out run --seed 7 --chains 3 --set noise=0.2 --until 8").ok();
    scratch.run("report run").ok();
    let page = scratch.read("run/report.html");
    let command = page.split_once("\"command\">calibrant ").unwrap().1.split_once('<').unwrap().0;
    let mut again = scratch.command();
    assert!(
        again
            .current_dir(scratch.path("run"))
            .args(command.split(' '))
            .output()
            .unwrap()
            .status
            .success()
    );
    let draws = |run: &str| {
        let text = scratch.read(&format!("{run}/chain-3.csv"));
        text.lines().filter(|line| !line.starts_with('#')).collect::<String>()
    };
    assert!(draws("run") == draws("run/again"));
}

#[test]
fn draws_from_the_prior_are_not_passed_off_as_a_fit() {
    let scratch = decay();
    scratch.run("sample study --prior-only --out run").ok();
    let json = scratch.run("report run --out page --json").ok().json();
    assert_one_holds(&finding(&json, "fit").1, &["from the prior alone"]);
    assert!(scratch.read("page/figures/bands.svg").contains("Prior bands"));
    scratch.run("report study").exits(2).says("is not a run");
}

/// The number of corners of the longest line in a figure.
fn most_corners(svg: &str) -> usize {
    let lines = svg.lines().filter(|line| line.starts_with("<polyline"));
    let corners =
        lines.filter_map(|line| Some(line.split_once("points=\"")?.1.matches(',').count()));
    corners.max().unwrap()
}

#[test]
fn compartments_are_curves_in_figures_and_keep_their_times_in_files() {
    let scratch = decay();
    scratch.run("calibrate study --out run").ok();
    let printed = scratch.run("forecast run --to 12 --json").ok().stdout;
    scratch.run("report run").ok();
    for figure in ["compartments", "forecast-compartments"] {
        assert!(most_corners(&scratch.read(&format!("run/figures/{figure}.svg"))) > 35, "{figure}");
    }
    for (file, last) in [("run/bands.csv", 9), ("run/forecast/bands.csv", 12)] {
        let table = scratch.read(file);
        let rows = table.lines().filter_map(|row| row.strip_prefix("baseline,X,"));
        let times: Vec<&str> =
            rows.filter_map(|row| Some(row.split_once(",expected,0.5,")?.0)).collect();
        assert_eq!(times, Vec::from_iter((0..=last).map(|time| time.to_string())));
    }
    assert!(!printed.contains("between\""));

    // They are solved, not interpolated: each is the median of X0 exp(-k t).
    let run = calibrant::Run::open(scratch.path("run")).unwrap();
    let [rates, starts] = ["k", "X0"].map(|name| scratch.draws("run", name));
    let between = &run.bands().unwrap().find("X").unwrap().between;
    assert!(between.len() > 35);
    for point in between {
        let exact = |(k, start): (&f64, &f64)| start * (-k * point.time).exp();
        let mut values: Vec<f64> = rates.iter().zip(&starts).map(exact).collect();
        values.sort_by(f64::total_cmp);
        let median = values[values.len() / 2 - 1].midpoint(values[values.len() / 2]);
        assert!((point.expected.median() / median - 1.0).abs() < 1e-5, "at {}", point.time);
    }
}

#[test]
fn results_show_the_first_label_and_check_shows_the_sources_too() {
    let scratch = decay();
    scratch.write(
        "study/model.cal",
        MODEL.replace("\"=SUM(A1) <b>\"", "\"People seen\" \"Old word\""),
    );
    scratch.write("study/data.csv", scratch.read("study/data.csv").replace("seen", "Old word"));
    let checked = scratch.run("check study").ok().stdout;
    assert!(checked.lines().any(|line| line.contains("People seen") && line.contains("Old word")));
    scratch.write("faster.cal", "from 10 set k = 2 * k");
    let commands =
        ["calibrate study --out run", "forecast run --to 12 --scenario faster.cal", "report run"];
    let mut results = commands.map(|command| scratch.run(command).ok().stdout).concat();
    for file in ["figures/bands.svg", "figures/forecast.svg", "forecast/forecast.json"] {
        results += &scratch.read(&format!("run/{file}"));
    }
    assert!(results.contains("People seen") && !results.contains("Old word"));
    let page = scratch.read("run/report.html");
    assert_eq!(page.matches("Old word").count(), page.matches("<td>Old word</td>").count());
    assert!(page.contains("output seen &quot;People seen&quot;  "));
    scratch.run_with(&["sensitivity", "run", "--output", "Old word"]).ok();
}

#[test]
fn the_data_end_with_the_last_period_of_a_total_except_beside_totals() {
    let scratch = crate::support::decay();
    scratch.run("calibrate decay --out run").ok();
    scratch.run("forecast run --to 2015").ok();
    for (view, is_on_totals) in [("--to 2012", true), ("--from 2013", false)] {
        let out = format!("page-{is_on_totals}");
        scratch.run(&format!("report run {view} --out {out}")).ok();
        let has_end =
            |name| scratch.read(&format!("{out}/figures/{name}.svg")).contains("End of the data");
        assert_eq!(has_end("forecast"), is_on_totals);
        assert_eq!(has_end("forecast-compartments"), !is_on_totals);
    }
}
