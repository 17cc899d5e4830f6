//! The Okabe–Ito palette, which readers with any common colour blindness can tell apart.

/// Red, green and blue.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Colour(pub(super) u8, pub(super) u8, pub(super) u8);

impl Colour {
    pub const BLUE: Self = Self(0x00, 0x72, 0xB2);
    pub const ORANGE: Self = Self(0xE6, 0x9F, 0x00);
    pub const GREEN: Self = Self(0x00, 0x9E, 0x73);
    pub const PURPLE: Self = Self(0xCC, 0x79, 0xA7);
    pub const SKY: Self = Self(0x56, 0xB4, 0xE9);
    pub const VERMILION: Self = Self(0xD5, 0x5E, 0x00);
    pub const YELLOW: Self = Self(0xF0, 0xE4, 0x42);
    pub const BLACK: Self = Self(0x22, 0x22, 0x22);
    pub const GREY: Self = Self(0x77, 0x77, 0x77);
    /// A darker blue, for a line over blue bands.
    pub const NAVY: Self = Self(0x00, 0x3F, 0x63);

    /// The colour of the series with this index. After eight they repeat, paler each time.
    pub fn series(index: usize) -> Self {
        const PALETTE: [Colour; 8] = [
            Colour::BLUE,
            Colour::ORANGE,
            Colour::GREEN,
            Colour::PURPLE,
            Colour::SKY,
            Colour::VERMILION,
            Colour::BLACK,
            Colour::YELLOW,
        ];
        PALETTE[index % PALETTE.len()].tint(1.0 - 0.3 * (index / PALETTE.len() % 3) as f64)
    }

    /// White at strength 0 and this colour at 1.
    pub fn tint(self, strength: f64) -> Self {
        let strength = if strength.is_nan() { 0.0 } else { strength.clamp(0.0, 1.0) };
        let mix = |channel: u8| (255.0 - strength * f64::from(255 - channel)).round() as u8;
        Self(mix(self.0), mix(self.1), mix(self.2))
    }
}
