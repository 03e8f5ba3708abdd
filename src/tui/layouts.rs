//! Keyboard layouts without Latin letters: what a US keyboard has in the same place.

/// The keys of a US keyboard, row by row.
const LATIN: &str = "qwertyuiop[]asdfghjkl;'zxcvbnm,./";
/// What other layouts have there, with `_` for a key that types no single character of its own.
const LAYOUTS: [&str; 7] = [
    // Russian, then the letters that differ in Ukrainian and Belarusian.
    "йцукенгшщзхъфывапролджэячсмитьбю.",
    "________ў__ї_і________є_________.",
    ";ςερτυθιοπ__ασδφγηξκλ__ζχψωβνμ___",
    "/'קראטוןםפ__שדגכעיחלךף_זסבהנמצתץ.",
    // Arabic, then the letters that differ in Persian.
    "ضصثقفغعهخحجدشسيبلاتنمكطئءؤر_ىةوزظ",
    "___________چ__ی______کگ______پ___",
    "ㅂㅈㄷㄱㅅㅛㅕㅑㅐㅔ__ㅁㄴㅇㄹㅎㅗㅓㅏㅣ__ㅋㅌㅊㅍㅠㅜㅡ___",
];
const FULL_WIDTH_OFFSET: u32 = 0xFEE0;

/// The layout of the last letter that was pressed.
#[derive(Default)]
pub(super) struct Layout(Option<&'static str>);

impl Layout {
    pub fn notice(&mut self, c: char) {
        if c.is_alphabetic() {
            self.0 = layout_of(small(c));
        }
    }

    /// Punctuation counts only after a letter of the same layout, as with the `;` that Greek has for `q`.
    pub fn latin(&self, c: char) -> Option<char> {
        let layout = match c {
            '\u{3000}' => return Some(' '),
            '\u{FF01}'..='\u{FF5E}' => return char::from_u32(u32::from(c) - FULL_WIDTH_OFFSET),
            '؟' => return Some('?'),
            '_' => return None,
            _ if c.is_ascii() => self.0?,
            _ => layout_of(small(c))?,
        };
        let (_, latin) = layout.chars().zip(LATIN.chars()).find(|(own, _)| *own == small(c))?;
        Some(if c.is_uppercase() { latin.to_ascii_uppercase() } else { latin })
    }
}

pub(super) fn is_non_latin_letter(c: char) -> bool {
    const FIRST_GREEK: char = '\u{370}';
    c >= FIRST_GREEK && c.is_alphabetic()
}

fn layout_of(letter: char) -> Option<&'static str> {
    LAYOUTS.into_iter().find(|layout| layout.contains(letter))
}

fn small(c: char) -> char {
    c.to_lowercase().next().unwrap_or(c)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_act_by_their_place() {
        assert!(LAYOUTS.iter().all(|layout| layout.chars().count() == LATIN.len()));
        for typed in ["фывцй", "фівцй", "ασδς;", "שדג'/", "شسيصض", "شسیصض", "ㅁㄴㅇㅈㅂ", "ａｓｄｗｑ"]
        {
            let mut layout = Layout::default();
            let latin = typed.chars().filter_map(|c| {
                layout.notice(c);
                layout.latin(c)
            });
            assert_eq!(String::from_iter(latin), "asdwq", "{typed}");
        }
        assert_eq!(Layout::default().latin('К'), Some('R'));
        assert_eq!(Layout::default().latin(';'), None);
    }
}
