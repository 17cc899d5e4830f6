//! Marks to shapes on a canvas, without the detail that pixels can't show.

use std::collections::HashSet;

use super::Point;
use super::canvas::{Canvas, Pen, Rectangle};
use super::frame::Frame;
use super::mark::{Mark, Shape, Symbol};

/// More dots than this are written in the compact form.
const MANY_DOTS: usize = 12;

/// Not by plotters' series, which bend a line that leaves the panel to its edge, and write every
/// point, dot and dash as it comes.
pub(super) fn paint(canvas: &mut Canvas, marks: &[Mark], frame: &Frame) {
    let is_points = |mark: &Mark| matches!(mark.shape, Shape::Points(_));
    for marks in marks.chunk_by(|a, b| is_points(a) == is_points(b)) {
        let draw = |canvas: &mut Canvas| marks.iter().for_each(|mark| shapes(canvas, mark, frame));
        // A point on the edge is shown whole.
        if is_points(&marks[0]) {
            draw(canvas)
        } else {
            canvas.clipped(frame.area.grown(1.0), draw)
        }
    }
}

fn shapes(canvas: &mut Canvas, mark: &Mark, frame: &Frame) {
    let pen = mark.pen;
    match &mark.shape {
        Shape::Line(points) => {
            for run in unbroken(points.iter().map(|&point| frame.point(point))) {
                match run[..] {
                    [only] => canvas.circle(only, pen.width, pen, true),
                    _ => canvas.line(&simplified(&run), pen),
                }
            }
        }
        Shape::Ribbon(rows) => ribbon(canvas, rows, pen, frame),
        Shape::Points(points) => scatter(canvas, points, mark, frame),
        Shape::Segments(pairs) => {
            for (a, b) in pairs.iter().filter_map(|&(a, b)| frame.corner(a).zip(frame.corner(b))) {
                canvas.line(&[a, b], pen);
            }
        }
        Shape::Boxes(pairs) => {
            for (a, b) in pairs.iter().filter_map(|&(a, b)| frame.corner(a).zip(frame.corner(b))) {
                canvas.rectangle(Rectangle::between(a, b), pen);
            }
        }
    }
}

fn ribbon(canvas: &mut Canvas, rows: &[(f64, f64, f64)], pen: Pen, frame: &Frame) {
    let edges = |&(x, low, high): &(f64, f64, f64)| {
        frame.corner((x, low)).zip(frame.corner((x, high))).filter(|_| frame.shows_x(x))
    };
    for run in unbroken(rows.iter().map(edges)) {
        if let [(low, high)] = run[..] {
            canvas.line(&[low, high], Pen { width: 10.0, ..pen });
            continue;
        }
        let (low, high): (Vec<Point>, Vec<Point>) = run.into_iter().unzip();
        let outline = simplified(&low).into_iter().chain(simplified(&high).into_iter().rev());
        canvas.polygon(&outline.collect::<Vec<_>>(), pen);
    }
}

fn scatter(canvas: &mut Canvas, points: &[Point], mark: &Mark, frame: &Frame) {
    let mut taken = HashSet::new();
    let centres: Vec<Point> = (points.iter().filter_map(|&point| frame.point(point)))
        .filter(|&centre| frame.area.grown(0.5).contains(centre))
        .filter(|&(x, y)| taken.insert((x as i32, y as i32)))
        .collect();
    if mark.symbol == Symbol::Dot && centres.len() > MANY_DOTS {
        return canvas.dots(&centres, mark.radius, mark.pen);
    }
    for centre in centres {
        symbol(canvas, mark.symbol, centre, mark.radius, mark.pen);
    }
}

pub(super) fn symbol(canvas: &mut Canvas, symbol: Symbol, (x, y): Point, radius: f64, pen: Pen) {
    let r = 1.4 * radius;
    match symbol {
        Symbol::Dot => canvas.circle((x, y), radius, pen, true),
        Symbol::Ring => canvas.circle((x, y), radius, pen, false),
        Symbol::Diamond => canvas.polygon(&[(x - r, y), (x, y - r), (x + r, y), (x, y + r)], pen),
        Symbol::Below => {
            canvas.polygon(&[(x - r, y - 1.0), (x + r, y - 1.0), (x, y + 1.3 * r)], pen)
        }
        Symbol::Above => {
            canvas.polygon(&[(x - r, y + 1.0), (x + r, y + 1.0), (x, y - 1.3 * r)], pen)
        }
    }
}

/// The stretches between gaps.
fn unbroken<T>(items: impl Iterator<Item = Option<T>>) -> Vec<Vec<T>> {
    let mut runs = vec![Vec::new()];
    for item in items {
        match (item, runs.last_mut()) {
            (Some(item), Some(run)) => run.push(item),
            _ => runs.push(Vec::new()),
        }
    }
    runs.retain(|run| !run.is_empty());
    runs
}

/// The same picture from fewer points: the extremes of each crowded column of pixels, and the
/// ends of each level stretch.
fn simplified(points: &[Point]) -> Vec<Point> {
    let mut kept: Vec<Point> = Vec::new();
    let mut keep = |(x, y): Point| match kept[..] {
        [.., last] if last == (x, y) => {}
        [.., (start, level), (ref mut end, last)]
            if level == y && last == y && (start..=x).contains(end) =>
        {
            *end = x
        }
        _ => kept.push((x, y)),
    };
    for column in points.chunk_by(|(a, _), (b, _)| a.floor() == b.floor()) {
        let heights = column.iter().map(|&(_, y)| y).enumerate();
        let (top, _) = heights.clone().min_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or_default();
        let (bottom, _) = heights.max_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or_default();
        if column.len() <= 3 {
            column.iter().copied().for_each(&mut keep);
        } else {
            keep(column[top.min(bottom)]);
            keep(column[top.max(bottom)]);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_line_shrinks_but_keeps_its_spike() {
        let height = |i: i32| if i == 54_321 { 500.0 } else { f64::from(i % 7) };
        let points: Vec<Point> = (0..100_000).map(|i| (f64::from(i) / 1000.0, height(i))).collect();
        let kept = simplified(&points);
        assert!(kept.len() <= 200);
        assert!(kept.contains(&(54.321, 500.0)));
    }
}
