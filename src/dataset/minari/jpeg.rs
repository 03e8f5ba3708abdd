//! Minari stores each row of an image space as a JPEG file, unless told not to.

use anyhow::{Context, Result, ensure};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::space::Space;
use crate::dataset::column::check_size;
use crate::dataset::{Column, Values};

pub(super) fn decode(name: &str, files: &[&[u8]], space: &Space) -> Result<Column> {
    ensure!(space.may_be_image(), "it holds files, and its space is not one of images");
    let shape = space.shape();
    let bytes = check_size(&[&[files.len()], shape].concat(), 1)?;
    let colours = if shape.get(2) == Some(&3) { ColorSpace::RGB } else { ColorSpace::Luma };
    let options = DecoderOptions::default()
        .jpeg_set_out_colorspace(colours)
        .set_max_height(shape[0])
        .set_max_width(shape[1]);
    let mut pixels = Vec::with_capacity(bytes);
    for (row, file) in files.iter().enumerate() {
        let image = JpegDecoder::new_with_options(ZCursor::new(file), options).decode().ok();
        let image = image.filter(|image| image.len() == bytes / files.len());
        pixels.extend(image.with_context(|| format!("row {row} is not a JPEG image of shape {shape:?}"))?);
    }
    Ok(Column { is_lossy: true, ..Column::new(name, files.len(), shape, Values::Bytes(pixels)) })
}
