//! `export --what paper`, and the choice of figures. tests/readers compiles the LaTeX.

use crate::support::{Scratch, decay, repository};

const SHORT: &str = "--chains 1 --warmup 20 --draws 20 --max-draws 20";
const SMALL: &str = "--what paper --width 30mm --height 30mm";

/// A fixture's run, with its paper in `paper`.
fn paper(name: &str, flags: &str) -> Scratch {
    let scratch = Scratch::new();
    for file in ["model.cal", "data.csv"] {
        let path = repository(&format!("tests/fixtures/paper-{name}/{file}"));
        scratch.write(&format!("study/{file}"), std::fs::read(path).unwrap());
    }
    scratch.run(&format!("sample study --out run {SHORT} {flags}")).saved();
    scratch.run(&format!("export run {SMALL} --out paper")).ok();
    scratch
}

/// Without its spacing, its line breaks and its upright type.
fn bare(tex: &str) -> String {
    let signs = [
        r"\notag \\",
        r"&\qquad",
        r"\quad",
        r"\,",
        r"\ ",
        r"\cdot",
        r"\times",
        r"\Bigl",
        r"\Bigr",
        r"\text",
        r"\mathrm",
        r"\mathbf",
        r"\operatorname",
    ];
    let tex = signs.iter().fold(tex.to_owned(), |tex, sign| tex.replace(sign, ""));
    tex.replace([' ', '\n', '&', '{', '}'], "")
}

/// Each of these is a whole equation.
fn assert_equations(scratch: &Scratch, expected: &[&str]) {
    let tex = bare(&scratch.read("paper/equations.tex"));
    let tex = tex.replace(r"\beginalign", r"\\").replace(r"\endalign", r"\\");
    for equation in expected {
        assert!(tex.contains(&format!(r"\\{}\\", bare(equation))), "no {equation} in {tex}");
    }
}

#[test]
fn an_indexed_model_is_written_once_with_its_exceptions() {
    let scratch = paper("indexed", "");
    assert_equations(
        &scratch,
        &[
            r"\frac{dS_a}{dt} = \sum_{a'} m 1[a' \ne a] S_{a'} - force_a S_a - \sum_{a'} m 1[a \ne a'] S_a",
            r"\frac{dE_{a,s}}{dt} = 1[s=1] force_a S_a + 1[s \ne 1] \kappa E_{a,s-1} - 1[s \ne 3] \kappa E_{a,s} - 1[s=3] \kappa E_{a,3}",
            r"\frac{dI_a}{dt} = \kappa E_{a,3} - 1[a \ne child] I_a - 1[a = child] 2 I_{child}",
            r"I_a(t_0) = 0 for a \ne child",
            r"force_a = \beta_a exp(w_a) \sum_{a'} \frac{contact_{a,a'} I_{a'}}{people_{a'}}",
            r"\beta_a \sim LogNormal(typical, 0.2) for a \ne child",
            r"w_a(t+2) \sim Normal(w_a(t) + 2^{-2/2} (w_a(t) - w_a(t-2)), 2 0.02 \sqrt{1 - 4^{-2/2}})",
        ],
    );
    let table = scratch.read("paper/parameters.md");
    assert!(table.contains(r"$\beta_{\text{child}}$ | susceptibility, é |"), "{table}");
    assert!(table.contains(r"$\operatorname{Uniform}(0.2,\ 0.8)$"), "{table}");
}

#[test]
fn a_plain_model_keeps_its_signs_brackets_and_settings() {
    let scratch = paper("plain", "--set R0=2 --set imported=3 --sampler metropolis --seed 7");
    assert_equations(
        &scratch,
        &[
            r"\frac{dI}{dt} = delay(infection, 3, 2, 0) - \gamma_I I + \sqrt{\lvert -tiny \rvert} I",
            r"\frac{d pressure}{dt} = -\frac{pressure - smooth(I, 5)}{interpolate(t, 0, 4, 30, 8)}",
            r"pressure(t_0) = \frac{E(t_0)}{2}",
            r"S \to V : 0.01 S at time 7 and every 7 until 21",
            r"w(t+14) \sim StudentT(4, 2^{-14/20} w(t), s_w \sqrt{1 - 4^{-14/20}})",
            r"imported = 3",
            r"positive^{obs} \sim Binomial(positive, positive^{trials})",
            r"\frac{\beta}{\gamma_I} \sim LogNormal(2, 0.5)",
            r"\beta > \gamma_I",
        ],
    );
    assert!(!bare(&scratch.read("paper/equations.tex")).contains("R_0="));
    assert!(!scratch.read("paper/paper.md").contains(r"\Bigl"));
    // The file gives the rate first.
    assert!(scratch.read("paper/parameters.md").contains(r"\operatorname{Gamma}(40,\ 200)"));
    assert!(scratch.read("paper/data.md").contains(r"| 2020-03-01 | \<2 | 0 |"));
    let methods = scratch.read("paper/methods.md");
    for words in ["Metropolis", "14 observations of 2 series", "1 censored", "(seed 7)", "failed"] {
        assert!(methods.contains(words), "no {words} in {methods}");
    }
    let bibliography = scratch.read("paper/references.bib");
    let keys = methods.split("[@").skip(1).filter_map(|rest| rest.split(']').next());
    assert!(keys.clone().all(|key| bibliography.contains(&format!("{{{key},"))));
    assert_eq!(bibliography.matches('@').count(), keys.count());
    assert!(!methods.contains("No-U-Turn") && !methods.contains("divergent"));
}

#[test]
fn a_markov_chain_has_transitions_and_a_filter() {
    let scratch = paper("chain", "--particles 32");
    assert_equations(
        &scratch,
        &[r"S \to I : \frac{\beta S I}{100} with noise of sd \sigma", r"I \to outside : \gamma I"],
    );
    assert!(!scratch.read("paper/equations.tex").contains(r"\mathrm{d}S"));
    let methods = scratch.read("paper/methods.md");
    for words in ["steps of 0.25 days", "gamma white noise", "@andrieu2010", "32 particles"] {
        assert!(methods.contains(words), "no {words} in {methods}");
    }
    assert!(!["No-U-Turn", "Runge", "divergent"].iter().any(|word| methods.contains(word)));

    let methods = paper("chain", "--deterministic").read("paper/methods.md");
    assert!(methods.contains("ordinary differential") && !methods.contains("particle"));
    assert!(methods.contains("chance in its flows was ignored"), "{methods}");
}

#[test]
fn a_chain_tells_of_its_delays_its_step_and_its_filter() {
    let scratch = Scratch::new();
    scratch.run(&format!("sample boarding-school --set stages=1 --out run {SHORT}")).saved();
    scratch.run(&format!("export run {SMALL}")).ok();
    let equations = scratch.read("run/export/equations.md");
    assert!(equations.contains("h = 1/12") && equations.contains("those very individuals"));
    let methods = scratch.read("run/export/methods.md");
    for words in ["steps of 1/12 day.", "guided towards", "had a standard deviation of"] {
        assert!(methods.contains(words), "no {words} in {methods}");
    }
}

#[test]
fn a_level_without_a_label_does_not_take_its_neighbours() {
    let scratch = decay();
    let added = "\nindex g = a, b\nparameter n[g] = 1\nparameter n[a] \"only a\" = 2\n";
    scratch.write("decay/model.cal", scratch.read("decay/model.cal") + added);
    scratch.run(&format!("sample decay --last 1 --out run {SHORT}")).saved();
    scratch.run(&format!("export run {SMALL}")).ok();
    let table = scratch.read("run/export/parameters.md");
    assert!(table.contains(r"$n_{\text{b}}$ | (none) |"), "{table}");
    assert!(scratch.read("run/export/methods.md").contains("series, at 20"));
}

#[test]
fn the_table_has_the_medians_of_the_draws() {
    let scratch = decay();
    scratch.run("sample decay --out run").ok();
    scratch.run(&format!("export run {SMALL} --to 2012")).ok();
    let mut draws = scratch.draws("run", "κ");
    draws.sort_by(f64::total_cmp);
    let [low, median, high] =
        [0.025, 0.5, 0.975].map(|share| draws[(share * draws.len() as f64) as usize]);
    let table = scratch.read("run/export/parameters.md");
    let row = table.lines().find(|line| line.starts_with(r"| $\kappa$")).unwrap();
    let cells = Vec::from_iter(row.split('|').map(str::trim));
    assert_eq!(cells[3], "per year");
    let shown = [cells[5]].into_iter().chain(cells[6].split(" to "));
    for (text, expected) in shown.zip([median, low, high]) {
        assert!((text.parse::<f64>().unwrap() - expected).abs() < 0.001, "{row}");
    }
    let methods = scratch.read("run/export/methods.md");
    assert!(methods.contains("No-U-Turn") && !methods.contains("failed"), "{methods}");
    assert!(!scratch.path("run/export/trajectories.csv").exists());
}

#[test]
fn figures_show_the_chosen_series_and_times_at_the_chosen_size() {
    let scratch = decay();
    scratch.run(&format!("sample decay --out run {SHORT}")).saved();
    scratch.run("forecast run --to 2020").saved();
    scratch
        .run("report run --out page --series Y --from 2014 --to 2017 --width 4in --height 150")
        .ok();
    let svg = scratch.read("page/figures/forecast-compartments.svg");
    assert!(svg.contains(r#"width="101.6mm" height="150.0mm""#), "{svg}");
    let has = |text: &str| svg.lines().any(|line| line.contains(&format!(">{text}<")));
    assert!(has("Y") && has("2015") && !has("X") && !has("2012") && !has("2019"), "{svg}");
    assert!(!scratch.path("page/figures/forecast.svg").exists());

    scratch.run("export run --what paper --series lost --width 2in --height 2in").ok();
    let png = std::fs::read(scratch.path("run/export/figures/forecast.png")).unwrap();
    assert_eq!(png[16..24], [1200_u32.to_be_bytes(), 1200_u32.to_be_bytes()].concat());
    assert!(!scratch.path("run/export/figures/compartments.png").exists());

    scratch.run("report run --series lots").exits(2).says("lost");
    scratch.run("report run --from 2030").exits(2).says("from 2010 to 2020");
    scratch.run("report run --width 3furlongs").exits(2).says("must be a length");
    scratch.run("report run --to 2040").ok().says("takes those further");
    scratch.run("export run --width single").exits(2).says("need --what paper");
}

#[test]
fn letters_that_cannot_be_set_draw_a_warning() {
    let scratch = decay();
    let model = scratch.read("decay/model.cal").replace("compartment X", "compartment X \"感染\"");
    scratch.write("decay/model.cal", model);
    scratch.run(&format!("sample decay --out run {SHORT}")).saved();
    scratch
        .run(&format!("export run {SMALL}"))
        .ok()
        .says("font lacks `感`")
        .says("pdfLaTeX cannot");
}

#[test]
fn rolling_totals_are_dated_by_the_ends_of_their_periods() {
    let scratch = decay();
    scratch.write("decay/data.csv", "time,lost\n2010-12,181\n2011-12,148\n2012-12,122\n");
    scratch.run(&format!("sample decay --period year --dates end --out run {SHORT}")).saved();
    scratch.run(&format!("export run {SMALL} --out paper")).ok();
    let methods = scratch.read("paper/methods.md").replace('\n', " ");
    let span = "from the period ending 2010-12 to the period ending 2012-12";
    assert!(methods.contains(span), "{methods}");
}
