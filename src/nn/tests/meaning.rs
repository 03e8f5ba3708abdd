//! What the layers compute, by measures that share no code with either of their forms.

use anyhow::Result;
use candle_core::{Device, IndexOp, Tensor};
use candle_nn::{RNN, VarBuilder};

use super::{WEIGHTS, input, store};
use crate::nn::cpu::vector::{exp, tanh};
use crate::nn::testing::*;
use crate::nn::*;

#[test]
fn exp_and_tanh_are_accurate_and_keep_nan() {
    for x in (-8600..8600).map(|step| step as f32 / 100.0) {
        assert!((exp(x) / x.exp() - 1.0).abs() < 5e-7, "exp({x})");
        assert!((tanh(x) - x.tanh()).abs() <= 2e-6 * x.tanh().abs(), "tanh({x})");
    }
    assert_eq!([exp(f32::NEG_INFINITY), tanh(f32::INFINITY), tanh(f32::NEG_INFINITY)], [0.0, 1.0, -1.0]);
    assert!(exp(f32::NAN).is_nan() && tanh(f32::NAN).is_nan());
}

#[test]
fn the_gru_matches_candles_by_steps_and_by_sequences() -> Result<()> {
    let mut store = store();
    let x = input(&mut store, "x", &[2, 3, 4])?;
    let gru = Gru::new(&mut store, "gru", 4, 5)?;
    let ours = store.export()?;
    let mut theirs = std::collections::HashMap::new();
    for (part, side) in [("input", "ih"), ("state", "hh")] {
        theirs.insert(format!("weight_{side}_l0"), ours[&format!("gru.{part}.weight")].t()?);
        theirs.insert(format!("bias_{side}_l0"), ours[&format!("gru.{part}.bias")].clone());
    }
    let variables = VarBuilder::from_tensors(theirs, x.dtype(), &Device::Cpu);
    let expected = candle_nn::gru(4, 5, Default::default(), variables)?.seq(&x)?;

    let (mut state, states) = (gru.zero_state(2)?, gru.sequence(&x, &gru.zero_state(2)?, None)?);
    for (step, expected) in expected.iter().enumerate() {
        state = gru.step(&x.i((.., step))?, &state, None)?;
        assert_close("a step", &numbers(&state)?, &numbers(expected.h())?, 1e-5);
        assert_close("the sequence", &numbers(&states.i((.., step))?)?, &numbers(expected.h())?, 1e-5);
    }
    let ends = [numbers(&expected[2].h().i(0)?)?, numbers(&expected[0].h().i(1)?)?].concat();
    assert_close("the encoding", &numbers(&gru.encode(&x, &[3, 1])?)?, &ends, 1e-5);
    let restarted = gru.step(&x.i((.., 0))?, &state, Some(&[true, true]))?;
    assert_close("a reset", &numbers(&restarted)?, &numbers(expected[0].h())?, 1e-5);
    Ok(())
}

#[test]
fn hidden_keys_might_as_well_be_absent() -> Result<()> {
    let mut store = store();
    let x = input(&mut store, "x", &[1, 5, 6])?;
    let attention = Attention::new(&mut store, "attention", 6, 6, 2)?;
    let alone = attention.forward(&x.narrow(1, 2, 1)?, &x.narrow(1, 0, 3)?, Mask::default())?;
    let padding = Some(&[false, false, false, true, true][..]);
    for mask in [Mask { causal: true, padding: None }, Mask { causal: false, padding }] {
        let third = attention.forward(&x, &x, mask)?.narrow(1, 2, 1)?;
        assert_close("the third token", &numbers(&third)?, &numbers(&alone)?, 1e-5);
    }
    Ok(())
}

#[test]
fn cross_entropy_survives_extreme_logits() -> Result<()> {
    let logits = Tensor::new(&[[1e4_f32, 0.0], [3.0, 3.0]], &Device::Cpu)?;
    let loss = |targets: [u32; 2], weights| numbers(&cross_entropy(&logits, &targets, weights)?);
    assert_close("right", &loss([0, 1], None)?, &[std::f32::consts::LN_2 / 2.0], 1e-6);
    assert_close("wrong", &loss([1, 1], Some(&[3.0, 0.0]))?, &[1e4], 1e-6);
    assert_eq!(loss([1, 1], Some(&[0.0, 0.0]))?, [0.0]);
    Ok(())
}

#[test]
fn a_row_of_weight_zero_is_left_out_even_if_its_target_is_impossible() -> Result<()> {
    let logits = Tensor::new(&[[f32::NEG_INFINITY, 0.0], [3.0, 3.0]], &Device::Cpu)?;
    let loss = cross_entropy(&logits, &[0, 1], Some(&[0.0, 1.0]))?;
    assert_close("the loss", &numbers(&loss)?, &[std::f32::consts::LN_2], 1e-6);
    Ok(())
}

#[test]
fn an_empty_batch_passes_through() -> Result<()> {
    let mut store = store();
    let shape = ConvShape { inputs: 16, outputs: 16, kernel: 3, padding: 1 };
    let cells = EmbeddingSum::new(&mut store, "cells", 4, 16, Activation::Relu, WEIGHTS)?;
    let conv = Conv2d::new(&mut store, "conv", shape, Activation::Relu, WEIGHTS)?;
    let gru = Gru::new(&mut store, "gru", 16, 3)?;
    let x = max_pool(&conv.forward(&cells.forward(&Bags::default(), &[0, 7, 7])?)?)?;
    let loss = cross_entropy(&gru.step(&x, &gru.zero_state(0)?, None)?, &[], None)?;
    assert_eq!(numbers(&loss)?, [0.0]);
    assert!(gradients(&store, &loss)?.concat().iter().all(|&grad| grad == 0.0));
    Ok(())
}
