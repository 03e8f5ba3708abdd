//! Every fused operation against finite differences and its composed form.

use anyhow::Result;
use candle_core::{Device, Tensor};

use super::{WEIGHTS, assert_same_on_any_threads, input, store};
use crate::nn::testing::*;
use crate::nn::*;

const ACTIVATIONS: [Activation; 4] = [Activation::None, Activation::Relu, Activation::Tanh, Activation::Gelu];

/// Zero biases and unit scales would hide mistakes.
fn disturb(store: &Store) -> Result<()> {
    for (name, variable) in store.variables() {
        let noise = Init::Uniform(0.1).values(variable.dims(), 2, name);
        variable.set(&(variable.detach() + Tensor::from_vec(noise, variable.shape(), &Device::Cpu)?)?)?;
    }
    Ok(())
}

fn check(store: &Store, output: impl Fn() -> Result<Tensor>) -> Result<()> {
    disturb(store)?;
    assert_matches_composed(store, &output)?;
    assert_finite_differences(store, &output)
}

/// For sizes that are cut into several tasks.
fn check_large(store: &Store, output: impl Fn() -> Result<Tensor>) -> Result<()> {
    disturb(store)?;
    assert_matches_composed(store, &output)?;
    assert_same_on_any_threads(|| {
        let output = output()?;
        Ok((numbers(&output)?, gradients(store, &output)?))
    })
}

#[test]
fn linear_layers() -> Result<()> {
    for activation in ACTIVATIONS {
        for (dims, outputs) in [(&[2, 3, 5][..], 19), (&[1, 33], 1), (&[1], 2)] {
            let mut store = store();
            let x = input(&mut store, "x", dims)?;
            let layer = Linear::new(&mut store, "layer", dims[dims.len() - 1], outputs, activation, WEIGHTS)?;
            check(&store, || layer.forward(&x))?;
        }
    }
    Ok(())
}

#[test]
fn mlps() -> Result<()> {
    for activation in ACTIVATIONS {
        let mut store = store();
        let x = input(&mut store, "x", &[6, 5])?;
        let mlp = Mlp::new(&mut store, "mlp", &[6, 17, 9, 3], activation, WEIGHTS)?;
        check(&store, || mlp.forward(&x.t()?))?;
    }
    for activation in [Activation::Tanh, Activation::Gelu] {
        let mut store = store();
        let x = input(&mut store, "x", &[1501, 70])?;
        let mlp = Mlp::new(&mut store, "mlp", &[70, 210, 130, 7], activation, WEIGHTS)?;
        check_large(&store, || mlp.forward(&x))?;
    }
    Ok(())
}

#[test]
fn layer_norm() -> Result<()> {
    let case = |rows: usize, width: usize| {
        let mut store = store();
        let x = input(&mut store, "x", &[rows, 2, width])?;
        let norm = LayerNorm::new(&mut store, "norm", width)?;
        if rows < 10 { check(&store, || norm.forward(&x)) } else { check_large(&store, || norm.forward(&x)) }
    };
    case(3, 5).and(case(2, 37)).and(case(1001, 100))
}

#[test]
fn convolutions() -> Result<()> {
    let kernels = [(3, 1), (2, 0), (1, 0), (3, 2), (5, 2)];
    for ((kernel, padding), activation) in kernels.into_iter().zip(ACTIVATIONS.into_iter().cycle()) {
        let mut store = store();
        let x = input(&mut store, "x", &[2, 3, 4, 3])?;
        let shape = ConvShape { inputs: 3, outputs: 5, kernel, padding };
        let conv = Conv2d::new(&mut store, "conv", shape, activation, WEIGHTS)?;
        check(&store, || conv.forward(&x))?;
    }
    let mut store = store();
    let x = input(&mut store, "x", &[101, 7, 7, 16])?;
    let shape = ConvShape { inputs: 16, outputs: 24, kernel: 3, padding: 1 };
    let conv = Conv2d::new(&mut store, "conv", shape, Activation::Gelu, WEIGHTS)?;
    check_large(&store, || conv.forward(&x))
}

/// Channels in multiples of 16 and enough tiles choose this method.
#[test]
fn winograd_convolutions() -> Result<()> {
    let case = |dims: [usize; 4], outputs: usize, padding: usize, activation: Activation| {
        let mut store = store();
        let x = input(&mut store, "x", &dims)?;
        let shape = ConvShape { inputs: dims[3], outputs, kernel: 3, padding };
        let conv = Conv2d::new(&mut store, "conv", shape, activation, Init::Normal(0.1))?;
        if dims[0] < 10 {
            check(&store, || conv.forward(&x))
        } else {
            check_large(&store, || conv.forward(&x))
        }
    };
    case([7, 7, 7, 16], 32, 1, Activation::Tanh)?;
    case([5, 9, 13, 32], 16, 0, Activation::None)?;
    case([4, 8, 5, 16], 16, 2, Activation::Gelu)?;
    case([131, 7, 7, 32], 48, 1, Activation::Tanh)
}

#[test]
fn attention_under_every_mask() -> Result<()> {
    for (queries, keys) in [(4, 4), (2, 19), (5, 3)] {
        let mut store = store();
        let x = input(&mut store, "x", &[3, queries, 6])?;
        let context = input(&mut store, "context", &[3, keys, 5])?;
        let attention = Attention::new(&mut store, "attention", 6, 5, 2)?;
        // The last sample is all padding.
        let padding: Vec<bool> = (0..3 * keys).map(|at| at % 3 == 1 || at >= 2 * keys).collect();
        for (causal, padding) in
            [(false, None), (true, None), (false, Some(&*padding)), (true, Some(&*padding))]
        {
            check(&store, || attention.forward(&x, &context, Mask { causal, padding }))?;
        }
    }
    Ok(())
}

#[test]
fn transformer_blocks() -> Result<()> {
    let case = |batch: usize, tokens: usize, width: usize, dropout: f32| {
        let mut store = store();
        let x = input(&mut store, "x", &[batch, tokens, width])?;
        let shape =
            BlockShape { width, heads: 2, hidden: 2 * width, activation: Activation::Gelu, inits: None };
        let block = TransformerBlock::new(&mut store, "block", shape)?;
        let padding: Vec<bool> = (0..batch * tokens).map(|at| at % 7 == 2).collect();
        let output = || {
            block.forward(&x, Mask { causal: true, padding: Some(&padding) }, &mut Dropout::new(dropout, 1))
        };
        if batch < 10 { check(&store, output) } else { check_large(&store, output) }
    };
    case(2, 3, 8, 0.0).and(case(2, 3, 8, 0.3)).and(case(45, 41, 72, 0.0)).and(case(45, 41, 72, 0.3))
}

#[test]
fn dropout_zeroes_its_share_and_keeps_the_mean() -> Result<()> {
    let kept = numbers(&Dropout::new(0.2, 0).apply(&Tensor::from_vec(
        vec![1_f32; 10_000],
        10_000,
        &Device::Cpu,
    )?)?)?;
    assert!(kept.iter().all(|x| [0.0, 1.25].contains(x)) && (kept.iter().sum::<f32>() - 1e4).abs() < 200.0);
    Ok(())
}

#[test]
fn pooling_squares() -> Result<()> {
    let mut store = store();
    let x = input(&mut store, "x", &[2, 5, 4, 3])?;
    let candles = x.permute((0, 3, 1, 2))?.contiguous()?.max_pool2d(2)?.permute((0, 2, 3, 1))?;
    assert_eq!(numbers(&max_pool_2x2(&x, false)?)?, numbers(&candles)?);
    check(&store, || max_pool_2x2(&x, false))?;
    check(&store, || max_pool_2x2(&x, true))
}

#[test]
fn recurrence_with_resets() -> Result<()> {
    let case = |batch: usize, steps: usize, width: usize| {
        let mut store = store();
        let x = input(&mut store, "x", &[batch, steps, 4])?;
        let state = input(&mut store, "state", &[batch, width])?;
        let gru = Gru::new(&mut store, "gru", 4, width)?;
        let resets: Vec<bool> = (0..batch * steps).map(|at| at % 7 == 5).collect();
        let output = || gru.sequence(&x, &state, Some(&resets));
        if batch < 10 { check(&store, output) } else { check_large(&store, output) }
    };
    case(3, 5, 19).and(case(2, 1, 3)).and(case(37, 20, 64))
}

#[test]
fn embeddings() -> Result<()> {
    for (activation, width) in ACTIVATIONS.into_iter().zip([3, 16, 64, 117]) {
        let mut store = store();
        let layer = EmbeddingSum::new(&mut store, "sum", 4, width, activation, WEIGHTS)?;
        let mut bags = Bags::default();
        [&[0, 3, 3][..], &[], &[2], &[1, 0, 2, 3]].iter().for_each(|bag| bags.push(bag.iter().copied()));
        check(&store, || layer.forward(&bags, &[2, 2]))?;
    }
    let mut words = store();
    let embedding = Embedding::new(&mut words, "words", 5, 6, WEIGHTS)?;
    check(&words, || embedding.forward(&[4, 0, 4, 1, 2, 2], &[2, 3]))?;

    let mut cells = store();
    let layer = EmbeddingSum::new(&mut cells, "cells", 23, 80, Activation::Tanh, WEIGHTS)?;
    let bags = Bags::fixed((0..3 * 5001).map(|at| at * at % 23).collect(), 3)?;
    check_large(&cells, || layer.forward(&bags, &[5001]))
}

#[test]
fn film_and_pooling() -> Result<()> {
    for dims in [[2, 3, 2, 19], [501, 7, 7, 48]] {
        let check = |store: &Store, output: &dyn Fn() -> Result<Tensor>| {
            if dims[0] < 10 { check(store, output) } else { check_large(store, output) }
        };
        let mut store = store();
        let x = input(&mut store, "x", &dims)?;
        check(&store, &|| max_pool(&x))?;
        let condition = input(&mut store, "condition", &[dims[0], 4])?;
        let film = Film::new(&mut store, "film", 4, dims[3], WEIGHTS)?;
        check(&store, &|| film.forward(&x, &condition))?;
    }
    Ok(())
}

#[test]
fn losses() -> Result<()> {
    for classes in [7, 40] {
        let mut store = store();
        let logits = input(&mut store, "logits", &[2, 2, classes])?;
        check(&store, || log_softmax(&logits))?;
        check(&store, || cross_entropy(&logits, &[6, 0, 3, 3], None))?;
        check(&store, || cross_entropy(&logits, &[6, 0, 3, 3], Some(&[0.5, 0.0, 2.0, 1.0])))?;
    }
    Ok(())
}

#[test]
fn a_custom_loss_passes_on_its_gradients() -> Result<()> {
    let mut store = store();
    let (a, b) = (input(&mut store, "a", &[2, 3])?, input(&mut store, "b", &[6])?);
    assert_finite_differences(&store, || {
        custom_loss([&a, &b], |[a, b], [a_grad, b_grad]| {
            a_grad.copy_from_slice(b);
            b_grad.copy_from_slice(a);
            a.iter().zip(b).map(|(a, b)| a * b).sum()
        })
    })
}

#[test]
fn batch_norm_by_the_batch_and_by_its_running_statistics() -> Result<()> {
    for (learning, with_relu) in [(true, false), (true, true), (false, true)] {
        let mut store = store();
        let x = input(&mut store, "x", &[3, 4, 5])?;
        let norm = BatchNorm::new(&mut store, "norm", 5, with_relu)?;
        norm.forward(&x, true)?;
        check(&store, || norm.forward(&x, learning))?;
    }
    let mut store = store();
    let norm = BatchNorm::new(&mut store, "norm", 1, false)?;
    assert_close(
        "output",
        &numbers(&norm.forward(&Tensor::new(&[[1_f32], [5.0]], &Device::Cpu)?, true)?)?,
        &[-1.0, 1.0],
        1e-4,
    );
    let saved = store.export()?;
    assert_close(
        "running",
        &[numbers(&saved["norm.mean"])?, numbers(&saved["norm.variance"])?].concat(),
        &[0.3, 1.7],
        1e-6,
    );
    Ok(())
}

#[test]
fn totals_joins_and_post_norm_layers() -> Result<()> {
    let mut store = store();
    let (x, y) = (input(&mut store, "x", &[2, 3, 4])?, input(&mut store, "y", &[2, 3, 4])?);
    for activation in ACTIVATIONS {
        check(&store, || join(&[&total(&[&x, &y], activation)?, &relu(&x.narrow(2, 1, 1)?)?]))?;
    }
    let shape = BlockShape { width: 4, heads: 2, hidden: 6, activation: Activation::Tanh, inits: None };
    let stack = PostNormStack::new(&mut store, "stack", shape, 2, true)?;
    check(&store, || {
        stack.forward(&x, Some(&y), Mask { causal: true, padding: None }, &mut Dropout::new(0.1, 3))
    })
}

#[test]
fn value_spreads_one_edge_a_round_and_stops_at_a_shut_gate() -> Result<()> {
    let row = |values: [f32; 5]| Tensor::new(&[[values]], &Device::Cpu);
    let (rewards, half) = (row([1.0, 0.0, 0.0, 0.0, 0.0])?, Tensor::new(0.5_f32, &Device::Cpu)?);
    let spread = |gates, rounds| numbers(&propagate(&rewards, &row(gates)?, &half, rounds)?);
    assert_close("open", &spread([1.0; 5], 2)?, &[1.0, 0.5, 0.25, 0.0, 0.0], 1e-4);
    assert_close("shut", &spread([1.0, 0.5, 0.0, 1.0, 1.0], 4)?, &[1.0, 0.25, 0.0, 0.0, 0.0], 1e-4);

    let mut store = store();
    let (rewards, gates) =
        (input(&mut store, "rewards", &[2, 3, 4])?, input(&mut store, "gates", &[2, 3, 4])?);
    let discount = store.add("discount", &[1], Init::Constant(0.8))?;
    check(&store, || propagate(&rewards.sqr()?.sqr()?, &gates.cos()?, &discount, 3))
}
