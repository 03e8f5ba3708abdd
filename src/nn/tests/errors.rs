//! Shapes and settings that do not fit are errors which say why.

use anyhow::Result;

use super::{WEIGHTS, input, store};
use crate::nn::*;

#[track_caller]
fn assert_fails<T>(result: Result<T>, expected: &str) {
    let message = result.err().expect("it succeeded").to_string();
    assert!(message.contains(expected), "{message}");
}

#[test]
fn layers_check_their_inputs() -> Result<()> {
    let mut store = store();
    let x = input(&mut store, "x", &[2, 3, 4])?;
    let linear = Linear::new(&mut store, "linear", 5, 2, Activation::None, WEIGHTS)?;
    assert_fails(linear.forward(&x), "needs shape [.., 5], not [2, 3, 4]");
    assert_fails(LayerNorm::new(&mut store, "norm", 3)?.forward(&x), "needs shape [.., 3]");
    let shape = ConvShape { inputs: 4, outputs: 4, kernel: 3, padding: 0 };
    let conv = Conv2d::new(&mut store, "conv", shape, Activation::None, WEIGHTS)?;
    assert_fails(conv.forward(&x.unsqueeze(0)?), "[batch, 3+, 3+, 4]");
    let mask = Mask { causal: false, padding: Some(&[false]) };
    assert_fails(
        Attention::new(&mut store, "attention", 4, 4, 2)?.forward(&x, &x, mask),
        "1 entries for 2 × 3",
    );
    assert_fails(Gru::new(&mut store, "gru", 4, 2)?.encode(&x, &[3, 4]), "length 4, outside 1 to 3");
    assert_fails(select_rows(&x, &[6]), "index 6 is outside a table of 6 rows");
    assert_fails(cross_entropy(&x, &[4; 6], None), "target 4, but there are 4 classes");
    assert_fails(max_pool(&x.to_dtype(candle_core::DType::F64)?), "expected contiguous f32");
    Ok(())
}

#[test]
fn settings_are_checked() -> Result<()> {
    let mut store = store();
    input(&mut store, "x", &[1])?;
    assert_fails(input(&mut store, "x", &[1]), "two variables called `x`");
    assert_fails(input(&mut store, "huge", &[usize::MAX, 2]), "must hold from 1 to");
    assert_fails(Attention::new(&mut store, "attention", 6, 6, 4), "cannot split width 6 into 4 heads");
    assert_fails(set_threads(0), "threads must be from 1 to");
    assert_fails(device("tpu", 0), "choose from cpu, cuda, metal");
    #[cfg(not(feature = "cuda"))]
    assert_fails(device("cuda", 0), "--features cuda");
    Ok(())
}
