//! Workbooks: zip archives of XML.
//!
//! Spreadsheet crates make each sheet a full table, which one far cell or a repeat count turns into gigabytes.

mod ods;
mod xlsx;

use std::io::{Cursor, Read};
use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::grid::{Grid, MAX_SIDE};
use crate::{memory, text};

/// Of all the parts that are read.
const MAX_UNPACKED_BYTES: u64 = 128 << 20;
const MAX_SHEETS: usize = 1000;
const MAX_CELLS: usize = 8 * MAX_SIDE * MAX_SIDE;
/// Far more than any code has.
const MAX_CELL_CHARS: usize = 200;
const MERGED: &str = "cells are merged; unmerge them, and fill each";

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || is_old_excel(bytes)
}

fn is_old_excel(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\xD0\xCF\x11\xE0")
}

/// Every sheet, in the order of the tabs.
pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Grid>> {
    ensure!(!is_old_excel(bytes), "it is an .xls file, or has a password; save it as .xlsx, .ods or .csv");
    let zip = ZipArchive::new(Cursor::new(bytes)).context("it is damaged or cut short")?;
    let mut archive = Archive { zip, unpacked: 0 };
    let mut sheets = Sheets::default();
    if archive.has(xlsx::WORKBOOK) {
        xlsx::read(&mut archive, &mut sheets)?;
    } else if archive.has(ods::CONTENT) {
        ods::read(&archive.text(ods::CONTENT)?, &mut sheets).context(ods::CONTENT)?;
    } else {
        bail!("it is an archive, but no .xlsx or .ods workbook; save it as one, or as .csv");
    }
    Ok(sheets.grids)
}

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    unpacked: u64,
}

impl Archive<'_> {
    fn has(&self, part: &str) -> bool {
        self.zip.index_for_name(part).is_some()
    }

    fn text(&mut self, part: &str) -> Result<String> {
        let index = self.zip.index_for_name(part).with_context(|| format!("its part {part} is missing"))?;
        let damaged = || format!("its part {part} is damaged, or has a password");
        let packed = self.zip.by_index_raw(index).with_context(damaged)?;
        let size = packed.size();
        let checksum = packed.crc32();
        self.unpacked = self.unpacked.saturating_add(size);
        ensure!(
            self.unpacked <= MAX_UNPACKED_BYTES,
            "it unpacks to more than the limit of {} MiB",
            MAX_UNPACKED_BYTES >> 20
        );
        memory::is_available("unpacking it", 3 * size as usize, "save the sheets as CSV")?;
        let stream: Box<dyn Read + '_> = if packed.compression() == CompressionMethod::STORE {
            Box::new(packed)
        } else {
            Box::new(DeflateDecoder::new(packed))
        };
        // Whatever comes after the declared size is never unpacked, and the checksum then fails.
        let mut stream = CrcReader::new(stream.take(size));
        let mut bytes = Vec::with_capacity(size as usize);
        stream.read_to_end(&mut bytes).with_context(damaged)?;
        ensure!(stream.crc().sum() == checksum, damaged());
        text::decode(&bytes).with_context(damaged)
    }
}

#[derive(Default)]
struct Sheets {
    grids: Vec<Grid>,
    cells: usize,
}

impl Sheets {
    fn push(&mut self, grid: Grid) -> Result<()> {
        self.cells += grid.rows.len() * grid.width();
        ensure!(self.grids.len() < MAX_SHEETS, "it has more than {MAX_SHEETS} sheets, the limit");
        ensure!(self.cells <= MAX_CELLS, "its sheets have more than {MAX_CELLS} cells, the limit");
        self.grids.push(grid);
        Ok(())
    }
}

fn cell_text(text: &str) -> Rc<str> {
    format!("{:.MAX_CELL_CHARS$}", text.trim()).into()
}

#[cfg(test)]
mod tests;
