//! As much of protocol buffers' wire format as it takes to find the scalars of an event.

#[derive(Clone, Copy)]
pub(super) enum Field<'a> {
    Integer(u64),
    Double(f64),
    Bytes(&'a [u8]),
    Float(f32),
}

/// The fields of a message, with their numbers, up to the first that is malformed.
pub(super) struct Fields<'a>(pub &'a [u8]);

impl<'a> Iterator for Fields<'a> {
    type Item = (u64, Field<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let key = varint(&mut self.0)?;
        let field = match key & 0b111 {
            0 => Field::Integer(varint(&mut self.0)?),
            1 => Field::Double(f64::from_le_bytes(*self.0.split_off(..8)?.first_chunk()?)),
            2 => {
                let length = usize::try_from(varint(&mut self.0)?).ok()?;
                Field::Bytes(self.0.split_off(..length)?)
            }
            5 => Field::Float(f32::from_le_bytes(*self.0.split_off(..4)?.first_chunk()?)),
            _ => return None,
        };
        Some((key >> 3, field))
    }
}

/// Each text or inner message with this number.
pub(super) fn inner(message: &[u8], wanted: u64) -> impl Iterator<Item = &[u8]> {
    Fields(message).filter_map(move |field| match field {
        (number, Field::Bytes(bytes)) if number == wanted => Some(bytes),
        _ => None,
    })
}

/// A field that is left out is 0.
pub(super) fn integer(message: &[u8], wanted: u64) -> u64 {
    let found = Fields(message).find_map(|field| match field {
        (number, Field::Integer(integer)) if number == wanted => Some(integer),
        _ => None,
    });
    found.unwrap_or(0)
}

#[inline]
pub(super) fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}
