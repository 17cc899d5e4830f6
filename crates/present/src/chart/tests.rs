use super::*;

/// The numbers in every attribute of this name.
fn attributes(svg: &str, name: &str) -> Vec<f64> {
    let opening = format!(" {name}=\"");
    svg.split(&opening).skip(1).filter_map(|rest| rest.split('"').next()?.parse().ok()).collect()
}

#[test]
fn points_are_placed_in_proportion_on_linear_and_log_axes() {
    let points = Mark::points([(0.0, 1.0), (1.0, 10.0), (4.0, 100.0)]);
    let svg = Figure::new("")
        .panel(Panel::new(Axis::linear(""), Axis::log_if(true, "")).mark(points))
        .svg();
    let x = attributes(&svg, "cx");
    let y = attributes(&svg, "cy");
    assert!(((x[1] - x[0]) / (x[2] - x[0]) - 0.25).abs() < 1e-3);
    assert!(((y[1] - y[0]) / (y[2] - y[0]) - 0.5).abs() < 1e-3);
    assert!(y[2] < y[0]);
}

#[test]
fn stacked_bars_start_where_the_last_one_ended() {
    let panel = Panel::new(Axis::linear(""), Axis::categories(["a"]))
        .stacked_bars(&[("", vec![1.0]), ("", vec![3.0])]);
    let svg = Figure::new("").panel(panel).svg();
    let bars: String = svg.lines().filter(|line| line.starts_with("<rect x")).collect();
    let x = attributes(&bars, "x");
    let width = attributes(&bars, "width");
    assert_eq!(x[0] + width[0], x[1]);
    assert!((width[1] / width[0] - 3.0).abs() < 0.01);
}

#[test]
fn labels_stay_text() {
    let label = "<script>\u{1}&";
    let panel = Panel::new(Axis::linear(label), Axis::categories([label]))
        .title(label)
        .mark(Mark::points([(0.0, 0.0)]).label(label));
    let figure = Figure::new(label).note(label).panel(panel);
    for text in [figure.svg(), figure.html()] {
        assert!(!text.contains("<script") && !text.contains('\u{1}'));
        assert!(text.matches("&lt;script&gt; &amp;").count() >= 6);
    }
}

#[test]
fn awkward_values_leave_a_drawable_figure() {
    let awkward = [f64::NAN, f64::INFINITY, f64::MIN, f64::MAX, 5e-324, 0.0, -1.0, 7.0];
    let days = calibrant_core::time::Clock::from_date(
        calibrant_core::time::TimeUnit::Day,
        Default::default(),
    );
    for (a, b) in awkward.iter().flat_map(|&a| awkward.map(|b| (a, b))) {
        let panels =
            [Axis::linear("x"), Axis::log_if(true, "x"), Axis::time(&days.into())].map(|axis| {
                Panel::new(axis.clone(), axis.range(a, b)).marks([
                    Mark::line([(a, a), (b, b)]),
                    Mark::ribbon([(a, a, b), (b, a, b)]),
                    Mark::points([(a, b)]),
                    Mark::boxes([((a, a), (b, b))]),
                    Mark::histogram(&[], &[]),
                    Mark::vertical(a),
                ])
            });
        let svg = Figure::new("").panels(panels).svg();
        assert!(!svg.contains("NaN") && !svg.contains("undefined"), "{a} {b}");
        assert!(svg.len() < 20_000 && attributes(&svg, "height")[0] < 400.0, "{a} {b}");
    }
}
