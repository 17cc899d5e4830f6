//! A scene as one page of PDF, whose text stays text.

use std::collections::{BTreeMap, BTreeSet};

use pdf_writer::types::{
    CidFontType, FontFlags, LineCapStyle, LineJoinStyle, SystemInfo, UnicodeCmap,
};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str};
use tiny_skia::{Path, PathSegment, Point, Transform};
use ttf_parser::GlyphId;

use super::deflated;
use super::scene::{Form, Item, Scene};
use super::typeface::{TYPEFACES, Typeface};

const POINTS_AN_INCH: f32 = 72.0;
/// A font's lengths are in thousandths of an em.
const EM: f32 = 1000.0;
const BY_GLYPH: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

/// What the page's content refers to.
#[derive(Default)]
struct Resources {
    percent_opacities: BTreeSet<u8>,
    /// Of each typeface.
    glyphs: [BTreeMap<GlyphId, char>; 2],
}

pub(super) fn write(scene: &Scene, inches: [f32; 2]) -> Vec<u8> {
    let [width, height] = inches.map(|length| length * POINTS_AN_INCH);
    let scale = width / scene.width;
    let mut content = Content::new();
    let mut used = Resources::default();
    content
        .transform([scale, 0.0, 0.0, -scale, 0.0, height])
        .set_line_join(LineJoinStyle::RoundJoin);
    scene.items.iter().for_each(|item| draw(item, &mut content, &mut used));

    let mut pdf = Pdf::new();
    // Older pdfTeX warns of anything later than 1.5.
    pdf.set_version(1, 4);
    let mut next = Ref::new(1);
    let [catalog, tree, page_id, stream] = [(); 4].map(|()| next.bump());
    pdf.catalog(catalog).pages(tree);
    pdf.pages(tree).kids([page_id]).count(1);
    pdf.stream(stream, &deflated(&content.finish())).filter(Filter::FlateDecode);
    let fonts = TYPEFACES.iter().zip(&used.glyphs).filter(|(_, glyphs)| !glyphs.is_empty());
    let fonts: Vec<_> = fonts
        .map(|(typeface, glyphs)| (name(typeface), embed(typeface, glyphs, &mut pdf, &mut next)))
        .collect();
    let mut page = pdf.page(page_id);
    page.parent(tree).media_box(Rect::new(0.0, 0.0, width, height)).contents(stream);
    let mut resources = page.resources();
    resources.fonts().pairs(fonts);
    let mut states = resources.ext_g_states();
    for percent in used.percent_opacities {
        let opacity = f32::from(percent) / 100.0;
        let mut state = states.insert(Name(opacity_name(percent).as_bytes())).dict();
        state.pair(Name(b"ca"), opacity).pair(Name(b"CA"), opacity);
    }
    states.finish();
    resources.finish();
    page.finish();
    pdf.finish()
}

fn name(typeface: &Typeface) -> Name<'static> {
    Name(typeface.name.as_bytes())
}

fn opacity_name(percent: u8) -> String {
    format!("opacity{percent}")
}

fn draw(item: &Item, content: &mut Content, used: &mut Resources) {
    content.save_state();
    if let Some(area) = item.clip {
        content.rect(area.x(), area.y(), area.width(), area.height()).clip_nonzero().end_path();
    }
    let percent = (100.0 * item.opacity).round() as u8;
    if percent < 100 {
        content.set_parameters(Name(opacity_name(percent).as_bytes()));
        used.percent_opacities.insert(percent);
    }
    let Transform { sx, ky, kx, sy, tx, ty } = item.transform;
    let [red, green, blue] = item.colour.map(|channel| f32::from(channel) / 255.0);
    content.transform([sx, ky, kx, sy, tx, ty]);
    match &item.form {
        Form::Area(path) => trace(path, content.set_fill_rgb(red, green, blue)).fill_nonzero(),
        Form::Line(path, style) => {
            content.set_stroke_rgb(red, green, blue).set_line_width(style.width);
            content.set_dash_pattern(style.dashes.iter().copied(), 0.0);
            if style.is_round {
                content.set_line_cap(LineCapStyle::RoundCap);
            }
            trace(path, content).stroke()
        }
        Form::Text(weight, glyphs) => {
            used.glyphs[*weight].extend(glyphs.iter().copied());
            let codes = glyphs.iter().flat_map(|&(GlyphId(number), _)| number.to_be_bytes());
            content.set_fill_rgb(red, green, blue).begin_text();
            content.set_font(name(&TYPEFACES[*weight]), 1.0).show(Str(&Vec::from_iter(codes)));
            content.end_text()
        }
    }
    .restore_state();
}

fn trace<'a>(path: &Path, content: &'a mut Content) -> &'a mut Content {
    let mut last = Point::zero();
    for segment in path.segments() {
        match segment {
            PathSegment::MoveTo(to) => content.move_to(to.x, to.y),
            PathSegment::LineTo(to) => content.line_to(to.x, to.y),
            PathSegment::QuadTo(control, to) => {
                let near = |end: Point| [end.x + 2.0 * control.x, end.y + 2.0 * control.y];
                let [[x1, y1], [x2, y2]] = [last, to].map(|end| near(end).map(|sum| sum / 3.0));
                content.cubic_to(x1, y1, x2, y2, to.x, to.y)
            }
            PathSegment::CubicTo(a, b, to) => content.cubic_to(a.x, a.y, b.x, b.y, to.x, to.y),
            PathSegment::Close => content.close_path(),
        };
        if let PathSegment::MoveTo(to)
        | PathSegment::LineTo(to)
        | PathSegment::QuadTo(_, to)
        | PathSegment::CubicTo(_, _, to) = segment
        {
            last = to;
        }
    }
    content
}

fn embed(
    typeface: &Typeface,
    glyphs: &BTreeMap<GlyphId, char>,
    pdf: &mut Pdf,
    next: &mut Ref,
) -> Ref {
    let [font, descendant, descriptor, file, letters] = [(); 5].map(|()| next.bump());
    pdf.type0_font(font)
        .base_font(name(typeface))
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(descendant)
        .to_unicode(letters);
    let mut by_glyph = pdf.cid_font(descendant);
    by_glyph.subtype(CidFontType::Type2).base_font(name(typeface)).system_info(BY_GLYPH);
    by_glyph.font_descriptor(descriptor).cid_to_gid_map_predefined(Name(b"Identity"));
    let mut widths = by_glyph.widths();
    let mut meanings = UnicodeCmap::new(Name(b"Letters"), BY_GLYPH);
    for (&GlyphId(number), &letter) in glyphs {
        widths.consecutive(number, [EM * typeface.advance(GlyphId(number))]);
        meanings.pair(number, letter);
    }
    widths.finish();
    by_glyph.finish();
    pdf.cmap(letters, &meanings.finish());
    let face = &typeface.face;
    let length = |units: i16| EM * typeface.ems(units);
    let ttf_parser::Rect { x_min, y_min, x_max, y_max } = face.global_bounding_box();
    pdf.font_descriptor(descriptor)
        .name(name(typeface))
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(length(x_min), length(y_min), length(x_max), length(y_max)))
        .italic_angle(0.0)
        .ascent(length(face.ascender()))
        .descent(length(face.descender()))
        .cap_height(length(face.capital_height().unwrap_or(face.ascender())))
        .stem_v(0.0)
        .font_file2(file);
    pdf.stream(file, &deflated(typeface.file))
        .filter(Filter::FlateDecode)
        .pair(Name(b"Length1"), typeface.file.len() as i32);
    font
}
