//! One HDF5 array, read into plain values whatever type it was stored in.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use hdf5::types::{FixedAscii, FixedUnicode, IntSize, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Container, Group, H5Type};

/// The most memory that one array may take.
const MAX_BYTES: usize = 1 << 30;
/// The longest string of a fixed width.
const MAX_TEXT: usize = 1024;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    Bytes(Vec<u8>),
    Numbers(Vec<f64>),
    Text(Vec<String>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Column {
    pub name: String,
    pub rows: usize,
    /// Of one row.
    pub shape: Vec<usize>,
    pub values: Values,
}

pub(super) fn read_all<T: H5Type>(array: &Container) -> Result<Vec<T>> {
    let bytes = array.shape().iter().fold(size_of::<T>(), |bytes, side| bytes.saturating_mul(*side));
    ensure!(
        bytes <= MAX_BYTES,
        "its shape {:?} is beyond the limit of {} MiB",
        array.shape(),
        MAX_BYTES >> 20
    );
    Ok(array.read_raw()?)
}

fn read_text<T: H5Type + AsRef<[u8]>>(array: &Container) -> Result<Values> {
    let decode = |text: &T| String::from_utf8(text.as_ref().to_vec()).context("its text is not UTF-8");
    Ok(Values::Text(read_all::<T>(array)?.iter().map(decode).collect::<Result<_>>()?))
}

impl Column {
    pub(super) fn read(group: &Group, name: &str) -> Result<Self> {
        ensure!(group.link_exists(name), "`{name}` is missing");
        let read = || Self::of(name, &*group.dataset(name)?);
        read().with_context(|| format!("cannot read `{name}`"))
    }

    /// A scalar counts as one row.
    pub(super) fn of(name: &str, array: &Container) -> Result<Self> {
        let values = match array.dtype()?.to_descriptor()? {
            TypeDescriptor::Unsigned(IntSize::U1) => Values::Bytes(read_all(array)?),
            TypeDescriptor::Boolean => {
                Values::Bytes(read_all::<bool>(array)?.into_iter().map(u8::from).collect())
            }
            TypeDescriptor::Unsigned(_) | TypeDescriptor::Integer(_) | TypeDescriptor::Float(_) => {
                Values::Numbers(read_all(array)?)
            }
            TypeDescriptor::VarLenUnicode => read_text::<VarLenUnicode>(array)?,
            TypeDescriptor::VarLenAscii => read_text::<VarLenAscii>(array)?,
            TypeDescriptor::FixedAscii(..=MAX_TEXT) => read_text::<FixedAscii<MAX_TEXT>>(array)?,
            TypeDescriptor::FixedUnicode(..=MAX_TEXT) => read_text::<FixedUnicode<MAX_TEXT>>(array)?,
            other => bail!("its type, {other}, is not supported"),
        };
        let shape = array.shape();
        let (rows, shape) = shape.split_first().unwrap_or((&1, &[]));
        Ok(Self { name: name.into(), rows: *rows, shape: shape.into(), values })
    }

    pub(super) fn expect_rows(&self, rows: usize) -> Result<()> {
        ensure!(self.rows == rows, "`{}` has {} rows, not {rows}", self.name, self.rows);
        Ok(())
    }

    pub(super) fn row_len(&self) -> usize {
        self.shape.iter().product()
    }

    pub(super) fn slice(&self, rows: Range<usize>) -> Self {
        let part = rows.start * self.row_len()..rows.end * self.row_len();
        let values = match &self.values {
            Values::Bytes(all) => Values::Bytes(all[part].into()),
            Values::Numbers(all) => Values::Numbers(all[part].into()),
            Values::Text(all) => Values::Text(all[part].into()),
        };
        Self { name: self.name.clone(), rows: rows.len(), shape: self.shape.clone(), values }
    }

    /// One number a row.
    pub(super) fn numbers(&self) -> Result<Vec<f64>> {
        ensure!(
            self.row_len() == 1,
            "`{}` has rows of shape {:?}, not one number each",
            self.name,
            self.shape
        );
        self.all_numbers()
    }

    pub(super) fn all_numbers(&self) -> Result<Vec<f64>> {
        match &self.values {
            Values::Bytes(bytes) => Ok(bytes.iter().map(|byte| f64::from(*byte)).collect()),
            Values::Numbers(numbers) => Ok(numbers.clone()),
            Values::Text(_) => bail!("`{}` holds text, not numbers", self.name),
        }
    }

    /// One string a row.
    pub fn text(&self) -> Result<&[String]> {
        match &self.values {
            Values::Text(text) if self.row_len() == 1 => Ok(text),
            _ => bail!("`{}` does not hold one string a row", self.name),
        }
    }

    /// One choice among `count` a row.
    pub fn choices(&self, count: usize) -> Result<Vec<usize>> {
        let choice = |(row, number): (usize, f64)| {
            let fits = number.fract() == 0.0 && (0.0..count as f64).contains(&number);
            ensure!(
                fits,
                "row {row} of `{}` is {number}, and the environment has 0 to {}",
                self.name,
                count - 1
            );
            Ok(number as usize)
        };
        self.numbers()?.into_iter().enumerate().map(choice).collect()
    }
}
