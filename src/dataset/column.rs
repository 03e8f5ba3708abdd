//! One array of an episode, as plain values whatever type it was stored in.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use hdf5::types::{FixedAscii, FixedUnicode, IntSize, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Container, Group, H5Type};

use super::hdf5_file::read_failure;
use crate::memory;

/// The most memory that one array may take.
pub(super) const MAX_BYTES: usize = 1 << 30;
/// The longest string of a fixed width.
const MAX_TEXT: usize = 1024;
/// Each string takes the room of the width that it is read as.
const SHORT_TEXT: usize = 128;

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
    /// Whether it was stored as JPEG.
    pub is_lossy: bool,
}

/// The bytes that an array takes in memory. It fails if they are beyond the limit, or not to be had.
pub(super) fn check_size(shape: &[usize], item_bytes: usize) -> Result<usize> {
    let bytes = shape.iter().fold(item_bytes, |bytes, side| bytes.saturating_mul(*side));
    ensure!(bytes <= MAX_BYTES, "its shape {shape:?} is beyond the limit of {} MiB", MAX_BYTES >> 20);
    memory::is_available("it", bytes, "allow the job more")?;
    Ok(bytes)
}

pub(super) fn read_all<T: H5Type>(array: &Container) -> Result<Vec<T>> {
    check_size(&array.shape(), size_of::<T>())?;
    array.read_raw().map_err(|error| read_failure(array, error))
}

fn read_text<T: H5Type + AsRef<[u8]>>(array: &Container) -> Result<Values> {
    let decode = |text: &T| String::from_utf8(text.as_ref().to_vec()).context("its text is not UTF-8");
    Ok(Values::Text(read_all::<T>(array)?.iter().map(decode).collect::<Result<_>>()?))
}

impl Column {
    pub(super) fn new(name: &str, rows: usize, shape: &[usize], values: Values) -> Self {
        Self { name: name.into(), rows, shape: shape.into(), values, is_lossy: false }
    }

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
            TypeDescriptor::FixedAscii(..=SHORT_TEXT) => read_text::<FixedAscii<SHORT_TEXT>>(array)?,
            TypeDescriptor::FixedAscii(..=MAX_TEXT) => read_text::<FixedAscii<MAX_TEXT>>(array)?,
            TypeDescriptor::FixedUnicode(..=MAX_TEXT) => read_text::<FixedUnicode<MAX_TEXT>>(array)?,
            other => bail!("its type, {other}, is not supported"),
        };
        let shape = array.shape();
        let (rows, shape) = shape.split_first().unwrap_or((&1, &[]));
        Ok(Self::new(name, *rows, shape, values))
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
        Self { is_lossy: self.is_lossy, ..Self::new(&self.name, rows.len(), &self.shape, values) }
    }

    /// Adds the rows of another column.
    pub(super) fn append(&mut self, next: Self) -> Result<()> {
        ensure!(self.shape == next.shape, "`{}` changes its shape", self.name);
        self.rows += next.rows;
        let item_bytes = if matches!(next.values, Values::Bytes(_)) { 1 } else { size_of::<f64>() };
        check_size(&[self.rows, self.row_len()], item_bytes)?;
        match (&mut self.values, next.values) {
            (Values::Bytes(all), Values::Bytes(more)) => all.extend(more),
            (Values::Numbers(all), Values::Numbers(more)) => all.extend(more),
            (Values::Text(all), Values::Text(more)) => all.extend(more),
            _ => bail!("`{}` changes its type", self.name),
        }
        Ok(())
    }

    /// One truth value a row.
    pub(super) fn flags(&self) -> Result<Vec<bool>> {
        let numbers = self.numbers()?;
        ensure!(
            !numbers.iter().any(|number| number.is_nan()),
            "`{}` has a row that is neither true nor false",
            self.name
        );
        Ok(numbers.iter().map(|number| *number != 0.0).collect())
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
