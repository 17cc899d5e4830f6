//! A scene as pixels.

use tiny_skia::{Color, FillRule, Mask, Paint, PathBuilder, Pixmap, Rect, Transform};

use super::scene::{Form, Scene};
use super::typeface::TYPEFACES;
use super::{MILLIMETRES_AN_INCH, deflated};

const DOTS_AN_INCH: f32 = 600.0;
/// A poster gets fewer dots an inch, rather than more pixels than this.
const MOST_PIXELS: f32 = 25e6;

pub(super) fn write(scene: &Scene, [width, height]: [f32; 2]) -> Vec<u8> {
    let resolution = DOTS_AN_INCH.min((MOST_PIXELS / (width * height)).sqrt());
    let [columns, rows] =
        [width, height].map(|inches| (inches * resolution).round().max(1.0) as u32);
    let mut pixels = Pixmap::new(columns, rows).expect("its size is bounded");
    pixels.fill(Color::WHITE);
    let scale = width * resolution / scene.width;
    draw(scene, &mut pixels, Transform::from_scale(scale, scale));
    encoded(&pixels, resolution)
}

fn draw(scene: &Scene, pixels: &mut Pixmap, page: Transform) {
    for items in scene.items.chunk_by(|a, b| a.clip == b.clip) {
        let mask = items[0].clip.and_then(|area| mask(pixels, area, page));
        let mask = mask.as_ref();
        for item in items {
            let [red, green, blue] = item.colour;
            let mut paint = Paint::default();
            paint.set_color_rgba8(red, green, blue, (item.opacity * 255.0).round() as u8);
            let mut place = page.pre_concat(item.transform);
            match &item.form {
                Form::Area(path) => pixels.fill_path(path, &paint, FillRule::Winding, place, mask),
                Form::Line(path, style) => {
                    pixels.stroke_path(path, &paint, &style.stroke(), place, mask)
                }
                Form::Text(weight, glyphs) => {
                    let typeface = &TYPEFACES[*weight];
                    let unit = typeface.ems(1.0_f32);
                    for &(glyph, _) in glyphs {
                        if let Some(outline) = typeface.outline(glyph) {
                            let place = place.pre_scale(unit, unit);
                            pixels.fill_path(&outline, &paint, FillRule::Winding, place, mask);
                        }
                        place = place.pre_translate(typeface.advance(glyph), 0.0);
                    }
                }
            }
        }
    }
}

fn mask(pixels: &Pixmap, area: Rect, page: Transform) -> Option<Mask> {
    let mut mask = Mask::new(pixels.width(), pixels.height())?;
    mask.fill_path(&PathBuilder::from_rect(area), FillRule::Winding, false, page);
    Some(mask)
}

/// Not by the `png` crate, which would bring a second backend into the `flate2` that tables use.
fn encoded(pixels: &Pixmap, resolution: f32) -> Vec<u8> {
    const EIGHT_BIT_RGBA: [u8; 5] = [8, 6, 0, 0, 0];
    const UNFILTERED: u8 = 0;
    const IN_METRES: u8 = 1;
    let mut rows = Vec::new();
    for row in pixels.data().chunks(4 * pixels.width() as usize) {
        rows.push(UNFILTERED);
        rows.extend_from_slice(row);
    }
    let [width, height] = [pixels.width(), pixels.height()].map(u32::to_be_bytes);
    let density = (f64::from(resolution) * 1000.0 / MILLIMETRES_AN_INCH).round() as u32;
    let density = density.to_be_bytes();
    let chunks = [
        (b"IHDR", [&width[..], &height, &EIGHT_BIT_RGBA].concat()),
        (b"pHYs", [&density[..], &density, &[IN_METRES]].concat()),
        (b"IDAT", deflated(&rows)),
        (b"IEND", Vec::new()),
    ];
    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    for (kind, content) in chunks {
        let chunk = [&kind[..], &content].concat();
        file.extend((content.len() as u32).to_be_bytes());
        file.extend_from_slice(&chunk);
        file.extend(crc32fast::hash(&chunk).to_be_bytes());
    }
    file
}
