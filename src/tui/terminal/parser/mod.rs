//! The bytes that a terminal sends, as keys, pasted text, the mouse and replies.
//!
//! Crossterm's reader takes an Esc at the end of a read for the key, and so breaks what a slow link has split.

use std::time::Duration;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

const ESC: u8 = 0x1b;
const PASTE_START: &[u8] = b"\x1b[200~";
const PASTE_END: &[u8] = b"\x1b[201~";
/// The rest of a paste is dropped.
const MAX_PASTE_BYTES: usize = 4096;
/// No key or reply is longer.
const MAX_SEQUENCE_BYTES: usize = 128;
/// How long the rest may take of what cannot be a whole key.
const SEQUENCE_WAIT: Duration = Duration::from_millis(1500);

#[derive(Clone, Debug, PartialEq)]
pub(in crate::tui) enum Input {
    /// Characters that came together, typed or pasted without brackets. Enter is `\n` and Tab is `\t`.
    Text(String),
    /// Any other key. One that we have no name for is `KeyCode::Null`.
    Key(KeyEvent),
    Paste(String),
    /// Up is -1.
    Wheel(isize),
    /// The mouse was dragged, as if to select text.
    Drag,
    /// The reply to a query for the cursor's place, from 1.
    Cursor {
        row: u32,
        column: u32,
    },
    /// The reply to a query for the ground's colour.
    Ground {
        is_light: bool,
    },
    /// The terminal has another size, or has turned out to need another theme.
    Redraw,
}

/// What some bytes begin with.
enum Token {
    Incomplete,
    /// With its length.
    Whole(Option<Input>, usize),
}

#[derive(Default)]
pub(super) struct Parser {
    unparsed: Vec<u8>,
    /// The text so far, between the brackets of a paste.
    pasted: Option<Vec<u8>>,
    /// Whether the last byte was taken for the Esc key, since nothing followed in time.
    follows_escape: bool,
    /// Where the left button went down.
    pressed_at: Option<[u32; 2]>,
    inputs: Vec<Input>,
}

impl Parser {
    pub fn feed(&mut self, bytes: &[u8]) {
        let continues_escape = matches!(bytes, [b'[' | b']' | b'O', ..]);
        if self.unparsed == [ESC] && self.pasted.is_none() && !continues_escape {
            // A terminal sends Alt and its key at once.
            self.give_up();
        } else if self.follows_escape && is_tail_of_sequence(bytes) {
            self.unparsed.push(ESC);
        }
        self.follows_escape = false;
        let mut unparsed = std::mem::take(&mut self.unparsed);
        unparsed.extend(bytes);
        let mut rest = &unparsed[..];
        while let Token::Whole(input, length) = self.token(rest) {
            rest = &rest[length..];
            match (input, self.inputs.last_mut()) {
                (Some(Input::Text(more)), Some(Input::Text(text))) => text.push_str(&more),
                (input, _) => self.inputs.extend(input),
            }
        }
        self.unparsed = rest.to_vec();
    }

    /// How long to wait for the rest of what has begun, before [`Self::give_up`].
    pub fn patience(&self, escape_wait: Duration) -> Option<Duration> {
        match self.unparsed[..] {
            _ if self.pasted.is_some() => Some(SEQUENCE_WAIT),
            [] => None,
            [ESC] => Some(escape_wait),
            _ => Some(SEQUENCE_WAIT),
        }
    }

    pub fn give_up(&mut self) {
        let unparsed = std::mem::take(&mut self.unparsed);
        self.follows_escape = unparsed == [ESC];
        self.inputs.push(match (self.pasted.take(), &unparsed[..]) {
            (Some(pasted), _) => Input::Paste(String::from_utf8_lossy(&pasted).into()),
            (None, [ESC]) => key(KeyCode::Esc),
            (None, [ESC, byte]) => modified(KeyCode::Char(char::from(*byte)), KeyModifiers::ALT),
            (None, _) => key(KeyCode::Null),
        });
    }

    pub fn ends_in_short_text(&self) -> bool {
        matches!(self.inputs.last(), Some(Input::Text(text)) if text.len() < MAX_PASTE_BYTES)
    }

    pub fn take(&mut self) -> Vec<Input> {
        std::mem::take(&mut self.inputs)
    }

    fn token(&mut self, bytes: &[u8]) -> Token {
        if let Some(pasted) = &mut self.pasted {
            if bytes.starts_with(PASTE_END) {
                let text = String::from_utf8_lossy(pasted).into();
                self.pasted = None;
                return whole(Input::Paste(text), PASTE_END.len());
            }
            if PASTE_END.starts_with(bytes) {
                return Token::Incomplete;
            }
            if pasted.len() < MAX_PASTE_BYTES {
                pasted.push(bytes[0]);
            }
            return Token::Whole(None, 1);
        }
        if bytes.starts_with(PASTE_START) {
            self.pasted = Some(Vec::new());
            return Token::Whole(None, PASTE_START.len());
        }
        match *bytes {
            [] | [ESC] | [ESC, b'O' | b']'] | [ESC, b'[', b'['] => Token::Incomplete,
            // The mouse, as terminals without the SGR form report it.
            [ESC, b'[', b'M', button, x, y, ..] => {
                let [button, x, y] = [button, x, y].map(|byte| u32::from(byte.saturating_sub(b' ')));
                Token::Whole(self.mouse(button, [x, y], button == 3), 6)
            }
            [ESC, b'[', b'M', ..] => Token::Incomplete,
            // F1 to F5 on the Linux console.
            [ESC, b'[', b'[', letter @ b'A'..=b'E', ..] => whole(key(KeyCode::F(letter - b'A' + 1)), 4),
            [ESC, b'[', ..] => self.control_sequence(bytes),
            [ESC, b']', b'0'..=b'9', ..] => operating_system_command(bytes),
            [ESC, b'O', letter @ b'@'..=b'~', ..] => whole(key(lettered_key(letter)), 3),
            [ESC, next, ..] if next.is_ascii_control() => whole(key(KeyCode::Esc), 1),
            [ESC, ..] => match character(&bytes[1..]) {
                Some((code, length)) => whole(modified(code, KeyModifiers::ALT), 1 + length),
                None => Token::Incomplete,
            },
            [b'\r' | b'\n', ..] => whole(Input::Text("\n".into()), 1),
            [b'\t', ..] => whole(Input::Text("\t".into()), 1),
            [0x08 | 0x7f, ..] => whole(key(KeyCode::Backspace), 1),
            [byte @ ..b' ', ..] => {
                let letter = char::from(byte + b'@').to_ascii_lowercase();
                whole(modified(KeyCode::Char(letter), KeyModifiers::CONTROL), 1)
            }
            _ => match character(bytes) {
                Some((KeyCode::Char(c), length)) => whole(Input::Text(c.into()), length),
                Some((code, length)) => whole(key(code), length),
                None => Token::Incomplete,
            },
        }
    }

    /// `ESC [`, numbers and a letter.
    fn control_sequence(&mut self, bytes: &[u8]) -> Token {
        let Some(end) = (2..bytes.len()).find(|at| !matches!(bytes[*at], b'0'..=b'?')) else {
            return unfinished(bytes);
        };
        let letter = bytes[end];
        if !letter.is_ascii_graphic() {
            return Token::Whole(None, end);
        }
        let parameters = String::from_utf8_lossy(&bytes[2..end]);
        let numbers: Vec<u32> =
            parameters.trim_start_matches('<').split(';').map(|number| number.parse().unwrap_or(0)).collect();
        let modifiers = modifiers(numbers.get(1).copied().unwrap_or(1));
        let input = match (letter, &numbers[..]) {
            (b'M' | b'm', &[button, x, y]) => self.mouse(button, [x, y], letter == b'm'),
            (b'R', &[row, column]) => Some(Input::Cursor { row, column }),
            // Replies to what another program asked, changes of focus, and the end of a paste that we gave up.
            (b'c' | b'n' | b't' | b'I' | b'O', _) | (b'~', [201]) => None,
            (b'~', [number, ..]) => Some(modified(numbered_key(*number), modifiers)),
            _ => Some(modified(lettered_key(letter), modifiers)),
        };
        Token::Whole(input, end + 1)
    }

    fn mouse(&mut self, button: u32, place: [u32; 2], is_release: bool) -> Option<Input> {
        const MODIFIER_BITS: u32 = 0b11100;
        const LEFT: u32 = 0;
        const WHEEL_UP: u32 = 64;
        const WHEEL_DOWN: u32 = 65;
        match button & !MODIFIER_BITS {
            _ if is_release => {
                self.pressed_at.take().is_some_and(|start| start != place).then_some(Input::Drag)
            }
            WHEEL_UP => Some(Input::Wheel(-1)),
            WHEEL_DOWN => Some(Input::Wheel(1)),
            LEFT => {
                self.pressed_at = Some(place);
                None
            }
            _ => None,
        }
    }
}

/// Whether bytes that came long after an Esc are still the rest of its sequence. Nobody types two at once.
fn is_tail_of_sequence(bytes: &[u8]) -> bool {
    matches!(bytes, [b'[', b'0'..=b'Z', ..] | [b'O', b'A'..=b'S', ..] | [b']', b'1', ..])
}

/// `ESC ]` and text, up to a bell or `ESC \`.
fn operating_system_command(bytes: &[u8]) -> Token {
    const BELL: u8 = 0x07;
    let Some(end) = (2..bytes.len()).find(|at| bytes[*at].is_ascii_control()) else {
        return unfinished(bytes);
    };
    let length = match bytes[end..] {
        [ESC] => return Token::Incomplete,
        [ESC, b'\\', ..] => end + 2,
        [BELL, ..] => end + 1,
        _ => end,
    };
    Token::Whole(ground(&String::from_utf8_lossy(&bytes[2..end])), length)
}

/// Reads `11;rgb:ffff/ffff/dddd`, which has one to four digits for each channel.
fn ground(reply: &str) -> Option<Input> {
    const LUMA_WEIGHTS: [f64; 3] = [0.299, 0.587, 0.114];
    let (_, channels) = reply.strip_prefix("11;rgb")?.split_once(':')?;
    let mut channels = channels.split('/');
    let mut luma = 0.0;
    for weight in LUMA_WEIGHTS {
        let digits = channels.next()?;
        let full = 16_f64.powi(digits.len() as i32) - 1.0;
        luma += weight * f64::from(u16::from_str_radix(digits, 16).ok()?) / full;
    }
    Some(Input::Ground { is_light: luma > 0.5 })
}

/// The first character and its length, unless some of its bytes are still to come.
fn character(bytes: &[u8]) -> Option<(KeyCode, usize)> {
    let start = &bytes[..bytes.len().min(4)];
    match start.utf8_chunks().next()?.valid().chars().next() {
        Some(c) if c.is_control() => Some((KeyCode::Null, c.len_utf8())),
        Some(c) => Some((KeyCode::Char(c), c.len_utf8())),
        None => Some((KeyCode::Null, str::from_utf8(start).err()?.error_len()?)),
    }
}

fn lettered_key(letter: u8) -> KeyCode {
    match letter {
        b'A' => KeyCode::Up,
        b'B' => KeyCode::Down,
        b'C' => KeyCode::Right,
        b'D' => KeyCode::Left,
        b'F' => KeyCode::End,
        b'H' => KeyCode::Home,
        b'M' => KeyCode::Enter,
        b'P'..=b'S' => KeyCode::F(letter - b'P' + 1),
        b'Z' => KeyCode::BackTab,
        _ => KeyCode::Null,
    }
}

fn numbered_key(number: u32) -> KeyCode {
    const FUNCTION_KEYS: [u32; 12] = [11, 12, 13, 14, 15, 17, 18, 19, 20, 21, 23, 24];
    match number {
        1 | 7 => KeyCode::Home,
        2 => KeyCode::Insert,
        3 => KeyCode::Delete,
        4 | 8 => KeyCode::End,
        5 => KeyCode::PageUp,
        6 => KeyCode::PageDown,
        _ => match FUNCTION_KEYS.iter().position(|known| *known == number) {
            Some(index) => KeyCode::F(index as u8 + 1),
            None => KeyCode::Null,
        },
    }
}

/// From xterm's parameter. Shift is left out, so that a shifted arrow is an arrow.
fn modifiers(parameter: u32) -> KeyModifiers {
    const ALT_BIT: u32 = 2;
    const CONTROL_BIT: u32 = 4;
    let bits = parameter.saturating_sub(1);
    let mut modifiers = KeyModifiers::NONE;
    modifiers.set(KeyModifiers::ALT, bits & ALT_BIT != 0);
    modifiers.set(KeyModifiers::CONTROL, bits & CONTROL_BIT != 0);
    modifiers
}

fn unfinished(bytes: &[u8]) -> Token {
    if bytes.len() > MAX_SEQUENCE_BYTES { Token::Whole(None, bytes.len()) } else { Token::Incomplete }
}

fn whole(input: Input, length: usize) -> Token {
    Token::Whole(Some(input), length)
}

fn key(code: KeyCode) -> Input {
    modified(code, KeyModifiers::NONE)
}

fn modified(code: KeyCode, modifiers: KeyModifiers) -> Input {
    Input::Key(KeyEvent::new(code, modifiers))
}

#[cfg(test)]
mod tests;
