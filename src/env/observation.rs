//! What agents see: named fields laid end to end in two flat buffers, one of bytes and one of floats.

use std::ops::Range;

use serde_json::Value;

/// What the numbers of a field mean, which tells an agent how to encode them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ObsKind {
    /// Bytes that are 0 or 1.
    Flags,
    /// Bytes that name categories. Value `i` is below `counts[i % counts.len()]`, so there is one
    /// count for each channel of the last axis, or a single count for all.
    Symbols { counts: Vec<usize> },
    /// Bytes that measure something from 0 to 255.
    Pixels,
    /// UTF-8, padded with zero bytes to the field's length.
    Text,
    /// Floats between two bounds.
    Floats { low: f32, high: f32 },
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ObsField {
    pub name: String,
    pub kind: ObsKind,
    /// Empty for a scalar. The last axis varies fastest.
    pub shape: Vec<usize>,
    /// Where the field lies in the float buffer for [`ObsKind::Floats`], or else in the byte buffer.
    pub range: Range<usize>,
}

/// How the fields are grouped in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// An array of the fields, or the bare field when there is one.
    Tuple,
    /// An object with the fields' names as keys.
    Dict,
}

/// The fields of one agent's observation.
#[derive(Clone, Debug, PartialEq)]
pub struct ObsSpace {
    layout: Layout,
    fields: Vec<ObsField>,
    bytes: usize,
    floats: usize,
}

impl ObsSpace {
    pub fn new(layout: Layout) -> Self {
        Self { layout, fields: Vec::new(), bytes: 0, floats: 0 }
    }

    /// Adds a field after the others.
    #[must_use]
    pub fn with(mut self, name: &str, kind: ObsKind, shape: &[usize]) -> Self {
        let end = if matches!(kind, ObsKind::Floats { .. }) { &mut self.floats } else { &mut self.bytes };
        let start = *end;
        *end += shape.iter().product::<usize>();
        self.fields.push(ObsField { name: name.into(), kind, shape: shape.into(), range: start..*end });
        self
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn fields(&self) -> &[ObsField] {
        &self.fields
    }

    pub fn byte_len(&self) -> usize {
        self.bytes
    }

    pub fn float_len(&self) -> usize {
        self.floats
    }

    /// Whether `obs` has the right size and every value is within its field's bounds.
    pub fn contains(&self, obs: Obs<'_>) -> bool {
        let field_fits = |field: &ObsField| match &field.kind {
            ObsKind::Flags => obs.bytes_of(field).iter().all(|flag| *flag <= 1),
            ObsKind::Symbols { counts } => obs
                .bytes_of(field)
                .iter()
                .zip(counts.iter().cycle())
                .all(|(x, count)| usize::from(*x) < *count),
            ObsKind::Pixels => true,
            ObsKind::Text => str::from_utf8(obs.bytes_of(field)).is_ok(),
            ObsKind::Floats { low, high } => obs.floats_of(field).iter().all(|x| (low..=high).contains(&x)),
        };
        obs.bytes.len() == self.bytes && obs.floats.len() == self.floats && self.fields.iter().all(field_fits)
    }

    /// One observation as nested arrays.
    pub fn to_json(&self, obs: Obs<'_>) -> Value {
        let value = |field: &ObsField| match field.kind {
            ObsKind::Text => obs.text_of(field).into(),
            ObsKind::Floats { .. } => nest(obs.floats_of(field), &field.shape),
            _ => nest(obs.bytes_of(field), &field.shape),
        };
        match (self.layout, &self.fields[..]) {
            (Layout::Tuple, [only]) => value(only),
            (Layout::Tuple, fields) => fields.iter().map(value).collect(),
            (Layout::Dict, fields) => fields.iter().map(|field| (field.name.clone(), value(field))).collect(),
        }
    }
}

fn nest<T: Copy + Into<Value>>(values: &[T], shape: &[usize]) -> Value {
    match shape {
        [] => values[0].into(),
        [_, inner @ ..] => values.chunks(inner.iter().product()).map(|part| nest(part, inner)).collect(),
    }
}

/// One observation, borrowed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Obs<'a> {
    pub bytes: &'a [u8],
    pub floats: &'a [f32],
}

impl<'a> Obs<'a> {
    #[inline]
    pub fn bytes_of(self, field: &ObsField) -> &'a [u8] {
        &self.bytes[field.range.clone()]
    }

    pub fn floats_of(self, field: &ObsField) -> &'a [f32] {
        &self.floats[field.range.clone()]
    }

    /// A text field without its padding.
    pub fn text_of(self, field: &ObsField) -> &'a str {
        let padded = self.bytes_of(field);
        str::from_utf8(&padded[..memchr::memchr(0, padded).unwrap_or(padded.len())]).unwrap_or_default()
    }
}

/// Room for the observations of an environment's agents, one after another.
#[derive(Debug)]
pub struct ObsMut<'a> {
    pub bytes: &'a mut [u8],
    pub floats: &'a mut [f32],
}

/// Rows of observations, allocated once.
#[derive(Clone, Debug, PartialEq)]
pub struct ObsBuffer {
    rows: usize,
    row_bytes: usize,
    row_floats: usize,
    bytes: Vec<u8>,
    floats: Vec<f32>,
}

impl ObsBuffer {
    pub fn new(space: &ObsSpace, rows: usize) -> Self {
        Self {
            rows,
            row_bytes: space.bytes,
            row_floats: space.floats,
            bytes: vec![0; rows * space.bytes],
            floats: vec![0.0; rows * space.floats],
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn row(&self, row: usize) -> Obs<'_> {
        Obs {
            bytes: &self.bytes[row * self.row_bytes..][..self.row_bytes],
            floats: &self.floats[row * self.row_floats..][..self.row_floats],
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Obs<'_>> + Clone {
        (0..self.rows).map(|row| self.row(row))
    }

    #[inline]
    pub fn rows_mut(&mut self, rows: Range<usize>) -> ObsMut<'_> {
        ObsMut {
            bytes: &mut self.bytes[rows.start * self.row_bytes..rows.end * self.row_bytes],
            floats: &mut self.floats[rows.start * self.row_floats..rows.end * self.row_floats],
        }
    }

    pub fn set_row(&mut self, row: usize, obs: Obs<'_>) {
        let out = self.rows_mut(row..row + 1);
        out.bytes.copy_from_slice(obs.bytes);
        out.floats.copy_from_slice(obs.floats);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn fields_are_checked_and_nested_by_their_shape() {
        let space = ObsSpace::new(Layout::Dict)
            .with("image", ObsKind::Symbols { counts: vec![2, 5] }, &[2, 2])
            .with("speed", ObsKind::Floats { low: 0.0, high: 1.0 }, &[])
            .with("mission", ObsKind::Text, &[3]);
        let obs = Obs { bytes: &[1, 4, 0, 3, b'g', b'o', 0], floats: &[0.5] };
        assert!(space.contains(obs));
        assert_eq!(space.to_json(obs), json!({"image": [[1, 4], [0, 3]], "speed": 0.5, "mission": "go"}));
        assert!(!space.contains(Obs { bytes: &[4, 1, 0, 3, 0, 0, 0], ..obs }));
        assert!(!space.contains(Obs { floats: &[1.5], ..obs }));
    }
}
