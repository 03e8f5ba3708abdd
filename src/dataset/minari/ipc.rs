//! Reading Arrow's IPC file format, as far as Minari uses it.
//!
//! A footer gives the schema and the place of each record batch. A batch lists the length of every array and the
//! place of every buffer, both in the order of a depth-first walk through the schema.

use anyhow::{Context, Result, bail, ensure};
use polars_arrow_format::ipc::planus::ReadAsRoot;
use polars_arrow_format::ipc::{
    BlockRef, Endianness, FieldRef, FooterRef, MessageHeaderRef, MessageRef, Precision, TypeRef,
};

use crate::dataset::column::check_size;
use crate::dataset::{Column, Values};

const MAGIC: &[u8] = b"ARROW1";
/// Comes before the length of a message.
const CONTINUATION: [u8; 4] = [0xFF; 4];
const MAX_DEPTH: usize = 16;
const DAMAGED: &str = "it is damaged or cut short";

pub(super) enum Array {
    Column(Column),
    Files(Vec<Vec<u8>>),
    /// With the name of its type. It does no harm unless it is wanted.
    Unsupported(&'static str),
}

/// The rows of one or more files. The fields of a struct have paths such as `observations/image`.
#[derive(Default)]
pub(super) struct Table {
    pub rows: usize,
    pub arrays: Vec<(String, Array)>,
}

impl Table {
    pub fn append(&mut self, file: &[u8]) -> Result<()> {
        ensure!(
            !file.starts_with(b"version https://git-lfs"),
            "it is a Git LFS pointer; `git lfs pull` fetches the data"
        );
        ensure!(file.starts_with(MAGIC), "it is not an Arrow file");
        let (rest, length) = file.strip_suffix(MAGIC).and_then(<[u8]>::split_last_chunk).context(DAMAGED)?;
        let start = rest.len().checked_sub(u32::from_le_bytes(*length) as usize).context(DAMAGED)?;
        let footer = FooterRef::read_as_root(&rest[start..]).context(DAMAGED)?;
        let schema = footer.schema()?.context(DAMAGED)?;
        ensure!(schema.endianness()? == Endianness::Little, "its numbers are big-endian");
        for block in footer.record_batches()?.into_iter().flatten() {
            let mut batch = Batch::at(file, block)?;
            let mut arrays = Vec::new();
            for field in schema.fields()?.into_iter().flatten() {
                batch.read_field(field?, "", batch.rows, 0, &mut arrays)?;
            }
            self.add_rows(batch.rows, arrays)?;
        }
        Ok(())
    }

    fn add_rows(&mut self, rows: usize, arrays: Vec<(String, Array)>) -> Result<()> {
        const OTHER_COLUMNS: &str = "its columns are not those of the part before";
        if self.arrays.is_empty() {
            *self = Self { rows, arrays };
            return Ok(());
        }
        ensure!(self.arrays.len() == arrays.len(), OTHER_COLUMNS);
        self.rows = self.rows.saturating_add(rows);
        for ((path, array), (next_path, next)) in self.arrays.iter_mut().zip(arrays) {
            ensure!(*path == next_path, OTHER_COLUMNS);
            match (array, next) {
                (Array::Column(column), Array::Column(next)) => column.append(next)?,
                (Array::Files(files), Array::Files(next)) => files.extend(next),
                (Array::Unsupported(_), _) => {}
                _ => bail!(OTHER_COLUMNS),
            }
        }
        Ok(())
    }
}

/// What is left to read of a record batch.
struct Batch<'a> {
    rows: usize,
    lengths: std::vec::IntoIter<i64>,
    buffers: std::vec::IntoIter<&'a [u8]>,
}

fn part_of(bytes: &[u8], offset: i64, length: i64) -> Result<&[u8]> {
    let part = || bytes.get(usize::try_from(offset).ok()?..)?.get(..usize::try_from(length).ok()?);
    part().context(DAMAGED)
}

fn bit(bits: &[u8], index: usize) -> Option<bool> {
    Some(bits.get(index / 8)? >> (index % 8) & 1 == 1)
}

impl<'a> Batch<'a> {
    fn at(file: &'a [u8], block: BlockRef<'_>) -> Result<Self> {
        let head_length = block.meta_data_length().into();
        let head = part_of(file, block.offset(), head_length)?;
        let body = part_of(file, block.offset().saturating_add(head_length), block.body_length())?;
        let message = head.strip_prefix(&CONTINUATION).unwrap_or(head).get(4..).context(DAMAGED)?;
        let Some(MessageHeaderRef::RecordBatch(batch)) = MessageRef::read_as_root(message)?.header()? else {
            bail!(DAMAGED)
        };
        ensure!(
            batch.compression()?.is_none(),
            "it is compressed, which Minari's files are not; write it with `compression=\"uncompressed\"`"
        );
        let lengths: Vec<i64> = batch.nodes()?.into_iter().flatten().map(|node| node.length()).collect();
        let buffers = batch.buffers()?.into_iter().flatten();
        let buffers: Vec<&[u8]> =
            buffers.map(|buffer| part_of(body, buffer.offset(), buffer.length())).collect::<Result<_>>()?;
        let rows = usize::try_from(batch.length()?).context(DAMAGED)?;
        Ok(Self { rows, lengths: lengths.into_iter(), buffers: buffers.into_iter() })
    }

    fn buffer(&mut self) -> Result<&'a [u8]> {
        self.buffers.next().context(DAMAGED)
    }

    /// Adds the first `rows` values of a field, or of each field within it, to `arrays`.
    fn read_field(
        &mut self,
        field: FieldRef<'_>,
        parent: &str,
        rows: usize,
        depth: usize,
        arrays: &mut Vec<(String, Array)>,
    ) -> Result<()> {
        ensure!(depth < MAX_DEPTH, "its fields have more than {MAX_DEPTH} levels");
        let path = format!("{parent}{}", field.name()?.unwrap_or_default());
        let length = self.lengths.next().and_then(|length| usize::try_from(length).ok());
        ensure!(length.is_some_and(|length| length >= rows), DAMAGED);
        let kind = field.type_()?.context(DAMAGED)?;
        let mut children = field.children()?.into_iter().flatten();
        let validity = if matches!(kind, TypeRef::Null(_)) { &[] } else { self.buffer()? };
        let column = |values| Array::Column(Column::new(&path, rows, &[], values));
        let array = match kind {
            _ if field.dictionary()?.is_some() => self.buffer().map(|_| Array::Unsupported("dictionary"))?,
            TypeRef::Struct(_) => {
                let parent = format!("{path}/");
                return children
                    .try_for_each(|child| self.read_field(child?, &parent, rows, depth + 1, arrays));
            }
            TypeRef::FixedSizeList(list) => {
                let size = usize::try_from(list.list_size()?).context(DAMAGED)?;
                let mut items = Vec::new();
                let child = children.next().context(DAMAGED)??;
                self.read_field(child, "", rows.checked_mul(size).context(DAMAGED)?, depth + 1, &mut items)?;
                match items.pop() {
                    Some((_, Array::Column(item))) if items.is_empty() => Array::Column(Column::new(
                        &path,
                        rows,
                        &[&[size], &item.shape[..]].concat(),
                        item.values,
                    )),
                    _ => Array::Unsupported("a list of other things than numbers"),
                }
            }
            TypeRef::List(_) | TypeRef::LargeList(_) | TypeRef::Map(_) => {
                self.buffer()?;
                children.try_for_each(|child| self.read_field(child?, "", 0, depth + 1, &mut Vec::new()))?;
                Array::Unsupported("lists of any length")
            }
            TypeRef::Utf8(_) => column(text(&self.strings::<4>(rows)?)?),
            TypeRef::LargeUtf8(_) => column(text(&self.strings::<8>(rows)?)?),
            TypeRef::Binary(_) => Array::Files(self.strings::<4>(rows)?.into_iter().map(Vec::from).collect()),
            TypeRef::LargeBinary(_) => {
                Array::Files(self.strings::<8>(rows)?.into_iter().map(Vec::from).collect())
            }
            TypeRef::Null(_) => Array::Unsupported("null"),
            TypeRef::Union(_)
            | TypeRef::RunEndEncoded(_)
            | TypeRef::BinaryView(_)
            | TypeRef::Utf8View(_)
            | TypeRef::ListView(_)
            | TypeRef::LargeListView(_) => {
                bail!("`{path}` is a union, a view or run-end encoded, which Minari does not write")
            }
            fixed_width => match numbers(fixed_width, self.buffer()?, rows)? {
                Some(values) => column(with_nulls_as_nan(values, validity)?),
                None => Array::Unsupported("a half-precision number, a decimal, a time or bytes"),
            },
        };
        arrays.push((path, array));
        Ok(())
    }

    /// The values of an array whose offsets have `WIDTH` bytes.
    fn strings<const WIDTH: usize>(&mut self, rows: usize) -> Result<Vec<&'a [u8]>> {
        let offsets = self.buffer()?.as_chunks::<WIDTH>().0;
        let bytes = self.buffer()?;
        ensure!(rows == 0 || offsets.len() > rows, DAMAGED);
        let offset =
            |row: usize| offsets[row].iter().rfold(0, |number, byte| number << 8 | usize::from(*byte));
        (0..rows).map(|row| bytes.get(offset(row)..offset(row + 1)).context(DAMAGED)).collect()
    }
}

fn text(strings: &[&[u8]]) -> Result<Values> {
    let decode = |bytes: &&[u8]| String::from_utf8(bytes.to_vec()).context("its text is not UTF-8");
    Ok(Values::Text(strings.iter().map(decode).collect::<Result<_>>()?))
}

/// `None` for a type that is no plain number.
fn numbers(kind: TypeRef<'_>, bytes: &[u8], rows: usize) -> Result<Option<Values>> {
    Ok(Some(match kind {
        TypeRef::Bool(_) => {
            let flags = (0..rows).map(|row| bit(bytes, row).map(u8::from));
            Values::Bytes(flags.collect::<Option<_>>().context(DAMAGED)?)
        }
        TypeRef::Int(int) => match (int.bit_width()?, int.is_signed()?) {
            (8, false) => {
                check_size(&[rows], 1)?;
                Values::Bytes(bytes.get(..rows).context(DAMAGED)?.into())
            }
            (8, true) => widened(bytes, rows, |value| i8::from_le_bytes(value).into())?,
            (16, false) => widened(bytes, rows, |value| u16::from_le_bytes(value).into())?,
            (16, true) => widened(bytes, rows, |value| i16::from_le_bytes(value).into())?,
            (32, false) => widened(bytes, rows, |value| u32::from_le_bytes(value).into())?,
            (32, true) => widened(bytes, rows, |value| i32::from_le_bytes(value).into())?,
            (64, false) => widened(bytes, rows, |value| u64::from_le_bytes(value) as f64)?,
            (64, true) => widened(bytes, rows, |value| i64::from_le_bytes(value) as f64)?,
            _ => bail!(DAMAGED),
        },
        TypeRef::FloatingPoint(float) => match float.precision()? {
            Precision::Single => widened(bytes, rows, |value| f32::from_le_bytes(value).into())?,
            Precision::Double => widened(bytes, rows, f64::from_le_bytes)?,
            Precision::Half => return Ok(None),
        },
        _ => return Ok(None),
    }))
}

fn widened<const WIDTH: usize>(
    bytes: &[u8],
    rows: usize,
    decode: impl Fn([u8; WIDTH]) -> f64,
) -> Result<Values> {
    let values = bytes.as_chunks::<WIDTH>().0.get(..rows).context(DAMAGED)?;
    check_size(&[rows], size_of::<f64>())?;
    Ok(Values::Numbers(values.iter().copied().map(decode).collect()))
}

/// An array without nulls may leave its validity bits out.
fn with_nulls_as_nan(values: Values, validity: &[u8]) -> Result<Values> {
    let is_null = |row: usize| bit(validity, row) == Some(false);
    let mut numbers = match values {
        Values::Numbers(numbers) => numbers,
        Values::Bytes(bytes) if !validity.is_empty() && (0..bytes.len()).any(is_null) => {
            check_size(&[bytes.len()], size_of::<f64>())?;
            bytes.into_iter().map(f64::from).collect()
        }
        other => return Ok(other),
    };
    for row in (0..numbers.len()).filter(|row| is_null(*row)) {
        numbers[row] = f64::NAN;
    }
    Ok(Values::Numbers(numbers))
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &[u8] = include_bytes!("../../../tests/fixtures/minari/arrow-spaces-v0/data/0/part-0.arrow");

    #[test]
    fn a_damaged_file_is_an_error_or_has_whole_columns() {
        for place in 0..FILE.len() {
            let mut file = FILE.to_vec();
            file[place] ^= 0xFF;
            let mut table = Table::default();
            if table.append(&file).is_err() {
                continue;
            }
            for (_, array) in &table.arrays {
                if let Array::Column(column) = array {
                    assert_eq!(column.slice(0..table.rows).rows, column.rows);
                }
            }
            assert!(Table::default().append(&FILE[..place]).is_err());
        }
    }
}
