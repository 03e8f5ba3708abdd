//! Results go to standard output, with no control character. All else goes through [`crate::console`].

use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::Result;
use serde_json::Value;

use super::spool::Spool;
use crate::text::{console_look_alike, is_unsafe, printable, to_ascii};
use crate::tui::Theme;

pub(super) struct Output {
    stdout: BufWriter<Spool>,
    is_used: bool,
    is_closed: bool,
    outlives_reader: bool,
    /// Whether plain text keeps to ASCII. The locale has a say only on a terminal.
    pub ascii: bool,
    pub is_ascii_asked: bool,
    pub theme: Theme,
}

impl Output {
    pub fn new(is_ascii_asked: bool) -> Self {
        let theme = Theme::detect(is_ascii_asked);
        let ascii = is_ascii_asked || (theme.ascii && io::stdout().is_terminal());
        Self {
            stdout: BufWriter::with_capacity(1 << 16, Spool::default()),
            is_used: false,
            is_closed: false,
            outlives_reader: false,
            ascii,
            is_ascii_asked,
            theme,
        }
    }

    /// Whether the reader has gone, as `head` does.
    pub fn is_closed(&self) -> bool {
        self.is_closed && !self.outlives_reader
    }

    /// For a command that also writes a file: the work goes on when the reader has gone, or a terminal has stalled.
    pub fn outlive_reader(&mut self) {
        self.outlives_reader = true;
        if io::stdout().is_terminal() {
            self.stdout.get_mut().start();
        }
    }

    /// Waits until all has been written.
    pub fn finish(&mut self) -> io::Result<()> {
        let flushed = self.flush();
        self.stdout.get_mut().finish();
        flushed
    }

    fn is_dropping(&self) -> bool {
        self.is_closed && self.outlives_reader
    }

    pub fn shown(&self, text: &str) -> String {
        let text = printable(text);
        if self.ascii {
            to_ascii(&text)
        } else if self.theme.is_console() && io::stdout().is_terminal() {
            text.chars().map(console_look_alike).collect()
        } else {
            text.into()
        }
    }

    pub fn line(&mut self, text: &str) -> Result<()> {
        Ok(writeln!(self, "{}", self.shown(text))?)
    }

    /// One line of JSON. What a terminal might obey is escaped, which leaves the value as it is.
    pub fn json(&mut self, value: &Value) -> Result<()> {
        let text = value.to_string();
        if text.bytes().all(|byte| byte < 0x7F) {
            return Ok(writeln!(self, "{text}")?);
        }
        let mut escaped = String::with_capacity(text.len());
        for c in text.chars() {
            if is_unsafe(c) || (self.ascii && !c.is_ascii()) {
                escaped.extend(c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
            } else {
                escaped.push(c);
            }
        }
        Ok(writeln!(self, "{escaped}")?)
    }

    fn watch<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        result.map_err(|error| {
            self.is_closed |= error.kind() == io::ErrorKind::BrokenPipe;
            io::Error::new(error.kind(), format!("cannot write to standard output: {error}"))
        })
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.is_used = true;
        let written = if self.is_dropping() { Ok(0) } else { self.stdout.write(bytes) };
        let written = self.watch(written);
        if self.is_dropping() { Ok(bytes.len()) } else { written }
    }

    fn flush(&mut self) -> io::Result<()> {
        // A screen whose terminal hung up leaves bytes behind that can never be written.
        let flushed = if self.is_used { self.stdout.flush() } else { Ok(()) };
        let flushed = self.watch(flushed);
        if self.is_dropping() { Ok(()) } else { flushed }
    }
}
