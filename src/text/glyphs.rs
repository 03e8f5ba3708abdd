//! Stand-ins for the glyphs that a terminal lacks.

/// Those of our symbols that code page 437 has, and with it the Linux console's font.
const CONSOLE_SYMBOLS: &str = "─│┌┐└┘├┤┬┴┼▀▄█▌▐░▒▓■·•○▲▼►◄←↑→↓☺☻♥♦±²≈≤≥√°";

/// Replaces each character outside ASCII by a look-alike, or by `?`.
pub(crate) fn to_ascii(text: &str) -> String {
    text.chars().map(ascii_look_alike).collect()
}

pub(crate) fn ascii_look_alike(c: char) -> char {
    match c {
        _ if c.is_ascii() => c,
        '─' | '–' | '—' | '−' | '╌' => '-',
        '━' | '╸' | '╺' | '═' => '=',
        '│' | '┃' => '|',
        '\u{2500}'..='\u{257F}' => '+',
        '\u{2580}'..='\u{259F}' => '#',
        '·' | '⋅' | '…' => '.',
        '×' | '✖' => 'x',
        '•' | '●' | '♦' => '*',
        '☻' => '@',
        '←' | '‹' | '◂' | '◄' | '◀' | '◁' | '≤' => '<',
        '→' | '›' | '▶' | '▸' | '►' | '▷' | '≥' => '>',
        '↑' | '▲' | '△' | '▴' => '^',
        '↓' | '▼' | '▽' | '▾' => 'v',
        '↘' | '↖' => '\\',
        '↙' | '↗' => '/',
        '‘' | '’' => '\'',
        '“' | '”' => '"',
        '○' | '∘' | '□' => 'o',
        '■' => '#',
        '≈' | '±' => '~',
        '✓' => '+',
        '✗' | '⊗' => 'x',
        '\u{A0}' | '\u{2800}' => ' ',
        '\u{2801}'..='\u{28FF}' => '.',
        _ => '?',
    }
}

/// Letters stay, since a console's font is chosen for its user's language.
pub(crate) fn console_look_alike(c: char) -> char {
    match c {
        _ if c.is_ascii() || c.is_alphabetic() || CONSOLE_SYMBOLS.contains(c) => c,
        // The double lines.
        '═'..='╬' => c,
        '╭' => '┌',
        '╮' => '┐',
        '╰' => '└',
        '╯' => '┘',
        '━' | '╸' | '╺' => '═',
        '╌' => '─',
        '┃' | '▏' | '▎' => '│',
        '▁' | '▂' => '_',
        '▃' | '▅' => '▄',
        '▍' | '▋' => '▌',
        '▆' | '▇' | '▊' | '▉' => '█',
        '⋅' | '\u{2801}'..='\u{28FF}' => '·',
        '●' => '•',
        '▶' | '▸' => '►',
        '◀' | '◂' => '◄',
        _ => ascii_look_alike(c),
    }
}
