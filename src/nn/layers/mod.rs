//! One file for each kind of layer: its variables, its fused passes and its composed form.

pub(super) mod attention;
pub(super) mod batch_norm;
pub(super) mod conv;
pub(super) mod dense;
pub(super) mod dropout;
pub(super) mod elementwise;
pub(super) mod embedding;
pub(super) mod film;
pub(super) mod gru;
pub(super) mod norm;
pub(super) mod pool;
pub(super) mod post_norm;
pub(super) mod propagation;
pub(super) mod timeline;
pub(super) mod transformer;

use anyhow::{Result, bail, ensure};
use candle_core::Tensor;

/// The size of the last dimension, which must not be empty.
pub(super) fn last_dim(x: &Tensor) -> Result<usize> {
    match x.dims() {
        &[.., width @ 1..=usize::MAX] => Ok(width),
        dims => bail!("expected a tensor with at least one column, not shape {dims:?}"),
    }
}

fn expect_width(layer: &str, x: &Tensor, width: usize) -> Result<()> {
    ensure!(x.dims().last() == Some(&width), "{layer} needs shape [.., {width}], not {:?}", x.dims());
    Ok(())
}

/// Reads `[batch, .., channels]` as batch, positions and channels.
fn feature_map(layer: &str, x: &Tensor) -> Result<[usize; 3]> {
    match x.dims() {
        [batch, middle @ .., channels] if *channels > 0 && !middle.contains(&0) => {
            Ok([*batch, middle.iter().product(), *channels])
        }
        dims => bail!("{layer} needs shape [batch, .., channels], not {dims:?}"),
    }
}
