//! TFRecord framing: a length, its checksum, the record, and its checksum.

use std::io::{self, Read};

const LENGTH_BYTES: usize = 8;
const CHECKSUM_BYTES: usize = 4;
const HEADER_BYTES: usize = LENGTH_BYTES + CHECKSUM_BYTES;
const BUFFER_BYTES: usize = 1 << 16;
/// A larger record is a video or a graph, and is passed over.
const MAX_RECORD_BYTES: u64 = 16 << 20;

pub(crate) fn masked_crc(bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    crc32c::crc32c(bytes).rotate_right(15).wrapping_add(0xA282_EAD8).to_le_bytes()
}

/// The length of the record whose header some bytes start with.
pub(super) fn length_in_header(bytes: &[u8]) -> Option<u64> {
    let (length, rest) = bytes.split_first_chunk::<LENGTH_BYTES>()?;
    // No record has a terabyte, which spares most checksums when searching damaged bytes.
    (length.ends_with(&[0; 3]) && rest.starts_with(&masked_crc(length))).then(|| u64::from_le_bytes(*length))
}

pub(super) enum Record<'a> {
    Sound(&'a [u8]),
    /// One byte that starts no sound record. The search goes on from the next.
    Damaged,
}

/// Hands over the whole records of a stream, each with its offset. Returns the length of the bytes that it is done
/// with, which leaves out a torn last record.
pub(super) fn read_records(mut stream: impl Read, mut each: impl FnMut(u64, Record<'_>)) -> io::Result<u64> {
    let mut buffer = Vec::with_capacity(BUFFER_BYTES);
    // The place of the buffer's first byte in the stream, and of the next record in the buffer.
    let mut base = 0;
    let mut start = 0;
    loop {
        let offset = base + start as u64;
        let rest = &buffer[start..];
        let needed = match length_in_header(rest) {
            None if rest.len() < HEADER_BYTES => HEADER_BYTES,
            None => {
                each(offset, Record::Damaged);
                start += 1;
                continue;
            }
            Some(length) if length > MAX_RECORD_BYTES => {
                let whole = length + (HEADER_BYTES + CHECKSUM_BYTES) as u64;
                let unread = whole.saturating_sub(rest.len() as u64);
                if io::copy(&mut stream.by_ref().take(unread), &mut io::sink())? < unread {
                    return Ok(offset);
                }
                start += (whole - unread) as usize;
                base += unread;
                continue;
            }
            Some(length) => HEADER_BYTES + length as usize + CHECKSUM_BYTES,
        };
        if rest.len() < needed {
            let wanted = needed.max(BUFFER_BYTES) - rest.len();
            buffer.drain(..start);
            base = offset;
            start = 0;
            if stream.by_ref().take(wanted as u64).read_to_end(&mut buffer)? == 0 {
                return Ok(offset);
            }
            continue;
        }
        let (record, checksum) = rest[HEADER_BYTES..needed].split_at(needed - HEADER_BYTES - CHECKSUM_BYTES);
        if checksum == masked_crc(record) {
            each(offset, Record::Sound(record));
            start += needed;
        } else {
            // Bytes may be missing, so the next record may start sooner than the length says.
            each(offset, Record::Damaged);
            start += 1;
        }
    }
}
