//! Bytes to text: UTF-8, UTF-16 or Windows-1252, with any line ending.

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::{files, sources};

/// The encoding of a file that starts with `head`, and the length of its byte-order mark.
pub(crate) fn sniff_encoding(head: &[u8]) -> (&'static Encoding, usize) {
    if let Some(marked) = Encoding::for_bom(head) {
        return marked;
    }
    // UTF-16 without a mark shows as zero bytes beside its ASCII characters.
    let head = &head[..head.len().min(256)];
    let zeros_from = |first: usize| head.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    match (zeros_from(0), zeros_from(1)) {
        (0, odd) if odd * 8 > head.len() => (UTF_16LE, 0),
        (even, 0) if even * 8 > head.len() => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    }
}

/// Reads a text file of at most `limit` bytes, with every line ending as `\n`.
pub(crate) fn read_file(path: &Path, limit: u64) -> Result<String> {
    let text = files::read_within(path, limit).and_then(|bytes| decode(&bytes));
    let text = text.with_context(|| format!("cannot read {}", path.display()))?;
    sources::note_text(path, &text);
    Ok(text)
}

/// Decodes a whole file, with every line ending as `\n`.
pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = sniff_encoding(bytes);
    let bytes = &bytes[mark..];
    let text = if encoding == UTF_8 { decode_bytes(bytes)? } else { decode_utf16(bytes, encoding)?.into() };
    Ok(if text.contains('\r') { unify_newlines(&text).into_owned() } else { text.into_owned() })
}

fn decode_bytes(bytes: &[u8]) -> Result<Cow<'_, str>> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Ok(text.into());
    }
    // Any bytes at all are valid Windows-1252, so binary files are told by their zeros.
    ensure!(!bytes.contains(&0), "it is not a text file");
    // Line by line, because collections are pasted together from files of both kinds.
    Ok(bytes.split_inclusive(|byte| b"\r\n".contains(byte)).map(decode_line).collect::<String>().into())
}

/// A line as UTF-8, or as Windows-1252 if it is not valid UTF-8.
pub(crate) fn decode_line(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::from)
}

fn decode_utf16(bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len()).context("it is too large")?;
    let mut text = String::with_capacity(room);
    if decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 != DecoderResult::InputEmpty {
        let line = unify_newlines(&text).matches('\n').count() + 1;
        bail!("line {line} is not valid {}; save the file as UTF-8", encoding.name());
    }
    Ok(text)
}

/// Turns CRLF and lone CR into LF. Python's `csv` on Windows writes CR CR LF, which is one ending too.
pub(crate) fn unify_newlines(text: &str) -> Cow<'_, str> {
    if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text.into()
    }
}

/// The lines of a stream, decoded as [`decode`] would. It never waits for more than the line that it gives.
pub(crate) struct Lines<'a> {
    reader: BufReader<Box<dyn Read + 'a>>,
    max_line_bytes: usize,
    /// The last line ended with CR, so an LF that comes next belongs to it.
    is_after_cr: bool,
    number: u64,
}

impl<'a> Lines<'a> {
    /// Waits for the stream's first bytes, which tell its encoding.
    pub fn new(mut stream: impl Read + 'a, max_line_bytes: usize) -> Result<Self> {
        let mut head = vec![0; 256];
        let length = stream.read(&mut head)?;
        head.truncate(length);
        let (encoding, mark) = sniff_encoding(&head);
        let stream = Cursor::new(head.split_off(mark)).chain(stream);
        let stream: Box<dyn Read + 'a> = if encoding == UTF_8 {
            Box::new(stream)
        } else {
            Box::new(
                DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_sniffing(false).build(stream),
            )
        };
        Ok(Self { reader: BufReader::new(stream), max_line_bytes, is_after_cr: false, number: 0 })
    }

    /// The number of the line that was given last, counting from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The next line without its ending, or `None` at the end of the stream.
    pub fn next_line(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        loop {
            let available = self.reader.fill_buf()?;
            if available.is_empty() {
                if line.is_empty() {
                    return Ok(None);
                }
                break;
            }
            if std::mem::take(&mut self.is_after_cr) && available[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', available);
            let length = end.unwrap_or(available.len());
            line.extend_from_slice(&available[..length]);
            let limit = self.max_line_bytes;
            ensure!(line.len() <= limit, "line {} is longer than {limit} bytes", self.number + 1);
            self.is_after_cr = end.is_some_and(|end| available[end] == b'\r');
            self.reader.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                break;
            }
        }
        self.number += 1;
        Ok(Some(decode_line(&line).into_owned()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn streamed(bytes: &[u8]) -> String {
        let mut lines = Lines::new(bytes, 100).unwrap();
        std::iter::from_fn(|| lines.next_line().unwrap()).map(|line| line + "\n").collect()
    }

    #[test]
    fn every_usual_encoding_and_line_ending_gives_the_same_text() {
        let expected = "height = 8 café €\n\nwidth = 9\n";
        for ending in ["\n", "\r\n", "\r"] {
            let text = expected.replace('\n', ending);
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            let forms = [
                text.as_bytes().to_vec(),
                WINDOWS_1252.encode(&text).0.into_owned(),
                [b"\xEF\xBB\xBF", text.as_bytes()].concat(),
                [&b"\xFF\xFE"[..], &little].concat(),
                [&b"\xFE\xFF"[..], &big].concat(),
                little,
                big,
            ];
            for form in forms {
                assert_eq!(decode(&form).unwrap(), expected);
                assert_eq!(streamed(&form), expected);
            }
        }
    }

    #[test]
    fn lines_of_two_encodings_each_keep_their_own() {
        assert_eq!(decode(b"caf\xC3\xA9\ncaf\xE9\n").unwrap(), "café\ncafé\n");
    }

    #[test]
    fn a_doubled_carriage_return_is_no_blank_line() {
        assert_eq!(decode(b"a\r\r\nb\r\r\n").unwrap(), "a\nb\n");
    }

    #[test]
    fn a_binary_file_is_refused() {
        let error = decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0").unwrap_err();
        assert_eq!(error.to_string(), "it is not a text file");
    }

    #[test]
    fn a_line_past_the_limit_is_named() {
        let mut lines = Lines::new(&b"short\nmuch too long\n"[..], 8).unwrap();
        lines.next_line().unwrap();
        assert_eq!(lines.next_line().unwrap_err().to_string(), "line 2 is longer than 8 bytes");
    }
}
