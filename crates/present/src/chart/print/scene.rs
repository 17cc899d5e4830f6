//! The shapes and the text in a canvas's SVG, which uses few of that format's features.

use roxmltree::Node;
use tiny_skia::{LineCap, LineJoin, Path, PathBuilder, Rect, Stroke, StrokeDash, Transform};
use ttf_parser::GlyphId;

use super::typeface::TYPEFACES;

pub(super) struct Scene {
    /// In the units of the items' transforms, which run downwards.
    pub width: f32,
    pub items: Vec<Item>,
}

pub(super) struct Item {
    pub form: Form,
    pub transform: Transform,
    pub clip: Option<Rect>,
    pub colour: [u8; 3],
    pub opacity: f32,
}

pub(super) enum Form {
    Area(Path),
    Line(Path, StrokeStyle),
    /// One of [`TYPEFACES`], and glyphs that start at the origin and stand one unit high.
    Text(usize, Vec<(GlyphId, char)>),
}

pub(super) struct StrokeStyle {
    pub width: f32,
    pub is_round: bool,
    pub dashes: Vec<f32>,
}

impl StrokeStyle {
    pub fn stroke(&self) -> Stroke {
        Stroke {
            width: self.width,
            line_cap: if self.is_round { LineCap::Round } else { LineCap::Butt },
            line_join: LineJoin::Round,
            dash: StrokeDash::new(self.dashes.clone(), 0.0),
            ..Stroke::default()
        }
    }
}

impl Scene {
    pub fn of(svg: &str) -> Self {
        let document = roxmltree::Document::parse(svg).expect("a canvas writes XML");
        let root = document.root_element();
        let mut scene = Self { width: numbers(root, "viewBox")[2], items: Vec::new() };
        scene.add_children(root, Transform::identity(), None);
        scene
    }

    pub fn missing(&self) -> Vec<char> {
        let glyphs = self.items.iter().flat_map(|item| match &item.form {
            Form::Text(_, glyphs) => &glyphs[..],
            _ => &[],
        });
        let missing = glyphs.filter(|(glyph, _)| *glyph == GlyphId::default());
        missing.map(|&(_, letter)| letter).collect()
    }

    fn add_children(&mut self, parent: Node, outer: Transform, clip: Option<Rect>) {
        for node in parent.children().filter(Node::is_element) {
            let transform = outer.pre_concat(transform(node));
            let mut add = |form, transform, paint| {
                if let Some(colour) = inherited(node, paint).and_then(colour) {
                    let opacity = inherited(node, "opacity").or(inherited(node, "stroke-opacity"));
                    let opacity = opacity.and_then(|text| text.parse().ok()).unwrap_or(1.0);
                    self.items.push(Item { form, transform, clip, colour, opacity });
                }
            };
            match node.tag_name().name() {
                "g" => self.add_children(node, transform, clip),
                "svg" => {
                    let area = rectangle(node).and_then(|area| area.transform(transform));
                    self.add_children(node, transform, area);
                }
                "text" => {
                    for (form, place) in words(node) {
                        add(form, transform.pre_concat(place), "fill");
                    }
                }
                _ => {
                    let Some(path) = path(node) else { continue };
                    add(Form::Area(path.clone()), transform, "fill");
                    add(Form::Line(path, style(node)), transform, "stroke");
                }
            }
        }
    }
}

fn inherited<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.ancestors().find_map(|node| node.attribute(name))
}

fn numbers_in(text: &str) -> Vec<f32> {
    let is_between = |letter: char| !letter.is_ascii_digit() && !matches!(letter, '.' | '-');
    text.split(is_between).filter_map(|number| number.parse().ok()).collect()
}

fn numbers(node: Node, name: &str) -> Vec<f32> {
    numbers_in(node.attribute(name).unwrap_or_default())
}

/// The background's `100%` is no number, and paper needs none.
fn number(node: Node, name: &str) -> f32 {
    node.attribute(name).and_then(|text| text.parse().ok()).unwrap_or(0.0)
}

fn colour(text: &str) -> Option<[u8; 3]> {
    let digits = text.strip_prefix('#').filter(|digits| digits.len() == 6)?;
    let [_, red, green, blue] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
    Some([red, green, blue])
}

fn transform(node: Node) -> Transform {
    match numbers(node, "transform")[..] {
        [factor] => Transform::from_scale(factor, factor),
        [x, y] => Transform::from_translate(x, y),
        [degrees, x, y] => Transform::from_rotate_at(degrees, x, y),
        _ => Transform::identity(),
    }
}

fn rectangle(node: Node) -> Option<Rect> {
    let [x, y, width, height] = ["x", "y", "width", "height"].map(|name| number(node, name));
    Rect::from_xywh(x, y, width, height)
}

fn style(node: Node) -> StrokeStyle {
    StrokeStyle {
        width: inherited(node, "stroke-width").and_then(|text| text.parse().ok()).unwrap_or(1.0),
        is_round: inherited(node, "stroke-linecap").is_some(),
        dashes: numbers_in(inherited(node, "stroke-dasharray").unwrap_or_default()),
    }
}

fn path(node: Node) -> Option<Path> {
    let mut path = PathBuilder::new();
    let kind = node.tag_name().name();
    match kind {
        "rect" => path.push_rect(rectangle(node)?),
        "circle" => path.push_circle(number(node, "cx"), number(node, "cy"), number(node, "r")),
        "line" => {
            path.move_to(number(node, "x1"), number(node, "y1"));
            path.line_to(number(node, "x2"), number(node, "y2"));
        }
        // Dots, each as `M x y h 1`.
        "path" => {
            for &[x, y, length] in numbers(node, "d").as_chunks().0 {
                path.move_to(x, y);
                path.line_to(x + length, y);
            }
        }
        _ => {
            for &[x, y] in numbers(node, "points").as_chunks().0 {
                if path.is_empty() { path.move_to(x, y) } else { path.line_to(x, y) }
            }
            if kind == "polygon" {
                path.close();
            }
        }
    }
    path.finish()
}

/// The words of a line of text, each with its place.
fn words(node: Node) -> impl Iterator<Item = (Form, Transform)> {
    let weight = usize::from(node.has_attribute("font-weight"));
    let typeface = &TYPEFACES[weight];
    let (words, width) = typeface.set(node.text().unwrap_or_default().trim());
    let indent = match node.attribute("text-anchor") {
        Some("middle") => -width / 2.0,
        Some("end") => -width,
        _ => 0.0,
    };
    let unit = match node.attribute("dy") {
        Some(length) if length.ends_with("ex") => {
            typeface.ems(typeface.face.x_height().unwrap_or(0))
        }
        _ => 1.0,
    };
    let drop = numbers(node, "dy").first().map_or(0.0, |count| count * unit);
    let size = number(node, "font-size");
    let line = Transform::from_row(size, 0.0, 0.0, size, number(node, "x"), number(node, "y"));
    words.into_iter().map(move |word| {
        let place = line.pre_translate(indent + word.left, drop + word.drop);
        (Form::Text(weight, word.glyphs), place.pre_scale(word.size, -word.size))
    })
}
