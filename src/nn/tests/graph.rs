//! Fused operations among Candle's own.

use std::sync::Arc;

use anyhow::Result;
use candle_core::Tensor;

use super::{WEIGHTS, input, store};
use crate::nn::graph::attach;
use crate::nn::testing::*;
use crate::nn::*;

#[test]
fn a_result_sums_the_gradients_of_all_its_users() -> Result<()> {
    let mut store = store();
    let x = input(&mut store, "x", &[3, 4])?;
    let layer = Linear::new(&mut store, "layer", 4, 4, Activation::Tanh, WEIGHTS)?;
    let film = Film::new(&mut store, "film", 4, 4, WEIGHTS)?;
    let output = || {
        let shared = layer.forward(&x)?;
        let _unused = layer.forward(&shared)?;
        let fused = film.forward(&shared, &shared)?;
        Ok(((layer.forward(&(&fused * &shared)?)? + fused)? + shared.sqr()?)?)
    };
    assert_matches_composed(&store, output)?;
    assert_finite_differences(&store, output)?;
    let output = output()?;
    assert_eq!(gradients(&store, &output)?, gradients(&store, &output)?, "a second pass differs");
    Ok(())
}

#[test]
fn constant_inputs_leave_the_other_gradients_alone() -> Result<()> {
    let mut store = store();
    let x = input(&mut super::store(), "x", &[7, 7, 7, 16])?.detach();
    let mut conv = |name, kernel| {
        let shape = ConvShape { inputs: 16, outputs: 16, kernel, padding: kernel - 2 };
        Conv2d::new(&mut store, name, shape, Activation::None, WEIGHTS)
    };
    let (winograd, direct) = (conv("winograd", 3)?, conv("direct", 2)?);
    let linear = Linear::new(&mut store, "linear", 16, 16, Activation::None, WEIGHTS)?;
    assert_matches_composed(&store, || {
        let parts = [winograd.forward(&x)?, direct.forward(&x)?, linear.forward(&x)?];
        Ok(Tensor::cat(&parts.iter().map(Tensor::flatten_all).collect::<Result<Vec<_>, _>>()?, 0)?)
    })
}

#[test]
fn inference_and_detaching_stop_gradients() -> Result<()> {
    let mut store = store();
    let x = input(&mut store, "x", &[3, 4])?;
    let layer = Linear::new(&mut store, "layer", 4, 4, Activation::None, WEIGHTS)?;
    assert!(!inference(|| layer.forward(&x))?.track_op());
    let hidden = layer.forward(&x)?;
    assert!(layer.forward(&hidden)?.backward()?.get(&x).is_some());
    assert!(layer.forward(&hidden.detach())?.backward()?.get(&x).is_none());
    Ok(())
}

#[test]
fn a_graph_is_freed_with_its_last_tensor() -> Result<()> {
    let witness = Arc::new(());
    let mut x = input(&mut store(), "x", &[1])?;
    for _ in 0..3 {
        let held = (Arc::clone(&witness), x.clone());
        x = attach(&[x], vec![0.0], 1.into(), move |_, _| Ok(vec![held.clone().1.ones_like()?]))?;
    }
    x.backward()?;
    assert_eq!(Arc::strong_count(&witness), 4);
    drop(x);
    assert_eq!(Arc::strong_count(&witness), 1);
    Ok(())
}
