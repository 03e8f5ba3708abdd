//! Noto Sans Mono at one size. The crate has its Latin letters, and `make.py` drew the others into `glyphs.png`.

use std::collections::HashMap;
use std::io::Cursor;
use std::sync::LazyLock;

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use crate::text::ascii_look_alike;

pub(super) const CHAR_WIDTH: usize = get_raster_width(FontWeight::Regular, RasterHeight::Size16);
const GLYPH_PIXELS: usize = CHAR_WIDTH * RasterHeight::Size16.val();

/// The glyphs of `glyphs.png` lie one below the other, in the order of `glyphs.txt`.
static SHEET: LazyLock<HashMap<char, Vec<u8>>> = LazyLock::new(|| {
    let characters = include_str!("glyphs.txt").trim_end().chars();
    let mut pixels = vec![0; characters.clone().count() * GLYPH_PIXELS];
    let decoder = png::Decoder::new(Cursor::new(include_bytes!("glyphs.png")));
    decoder.read_info().and_then(|mut reader| reader.next_frame(&mut pixels)).expect("it is built in");
    characters.zip(pixels.chunks(GLYPH_PIXELS).map(Vec::from)).collect()
});

/// How much ink a character has at each pixel, row by row.
pub(super) fn glyph(c: char) -> Option<Vec<&'static [u8]>> {
    match get_raster(c, FontWeight::Regular, RasterHeight::Size16) {
        Some(raster) => Some(raster.rows().collect()),
        None => Some(SHEET.get(&c)?.chunks(CHAR_WIDTH).collect()),
    }
}

/// A line of text in the columns that a terminal would give it.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Typeset {
    /// Characters that have a glyph, each with its column. A combining mark shares that of its letter.
    pub(super) glyphs: Vec<(usize, char)>,
    pub(super) columns: usize,
    /// Those that have neither a glyph nor a look-alike.
    pub(super) lost: Vec<char>,
}

impl Typeset {
    pub(super) fn of(line: &str) -> Self {
        let mut typeset = Self::default();
        for grapheme in line.nfc().collect::<String>().graphemes(true) {
            let mut visible = grapheme.chars().filter(|c| !is_invisible(*c));
            let Some(letter) = visible.next() else { continue };
            let drawn = if glyph(letter).is_some() { letter } else { ascii_look_alike(letter) };
            if drawn == '?' && letter != '?' {
                typeset.lost.push(letter);
            }
            typeset.glyphs.push((typeset.columns, drawn));
            for mark in visible {
                match glyph(mark) {
                    Some(_) => typeset.glyphs.push((typeset.columns, mark)),
                    None => typeset.lost.push(mark),
                }
            }
            typeset.columns += grapheme.width().max(1);
        }
        typeset
    }
}

/// The soft hyphen, spaces and joiners without width, and variation selectors.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FE00}'..='\u{FE0F}' | '\u{FEFF}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn european_letters_have_glyphs_with_ink() {
        let letters = ('¡'..='ž').chain('Ѐ'..='џ').chain('α'..='ω').chain("ґқșțệΩά€№".chars());
        for letter in letters.filter(|letter| !is_invisible(*letter)) {
            assert!(glyph(letter).is_some_and(|rows| rows.concat().iter().any(|ink| *ink > 0)), "{letter}");
        }
    }

    #[test]
    fn marks_take_no_column_and_wide_characters_two() {
        let glyphs = vec![(0, 'é'), (1, 'и'), (1, '\u{301}'), (2, '?'), (4, '#')];
        assert_eq!(
            Typeset::of("e\u{301}и\u{301}か\u{200B}█"),
            Typeset { glyphs, columns: 5, lost: vec!['か'] }
        );
    }
}
