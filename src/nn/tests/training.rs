//! The optimiser, the store, and whole training steps.

use anyhow::Result;
use candle_core::Tensor;
use candle_nn::Optimizer;

use super::{WEIGHTS, assert_same_on_any_threads, input, store};
use crate::nn::bench::{Model, Trainer};
use crate::nn::fused::{COMPOSING, with_flag};
use crate::nn::testing::*;
use crate::nn::*;

const SETTINGS: AdamWSettings = AdamWSettings {
    learning_rate: 0.05,
    beta1: 0.8,
    beta2: 0.95,
    epsilon: 1e-2,
    weight_decay: 0.1,
    max_grad_norm: None,
};

fn values(store: &Store) -> Result<Vec<f32>> {
    Ok(store.variables().map(|(_, variable)| numbers(variable)).collect::<Result<Vec<_>>>()?.concat())
}

/// Two variables, and a loss whose gradient is twice their values.
fn bowl() -> Result<(Store, impl Fn() -> Result<Tensor>)> {
    let mut store = store();
    let (a, b) = (input(&mut store, "a", &[5, 7])?, input(&mut store, "b", &[3])?);
    Ok((store, move || Ok((a.sqr()?.sum_all()? + b.sqr()?.sum_all()?)?)))
}

fn descend(optimiser: &mut AdamW, loss: impl Fn() -> Result<Tensor>, steps: usize) -> Result<()> {
    (0..steps).try_for_each(|_| optimiser.step(&loss()?.backward()?).map(drop))
}

#[test]
fn adamw_matches_candles_in_both_forms() -> Result<()> {
    for max_grad_norm in [None, Some(0.5), Some(1e6)] {
        let (reference, loss) = bowl()?;
        let AdamWSettings { learning_rate: lr, beta1, beta2, epsilon: eps, weight_decay, .. } = SETTINGS;
        let variables = reference.variables().map(|(_, variable)| variable.clone()).collect();
        let mut theirs =
            candle_nn::AdamW::new(variables, candle_nn::ParamsAdamW { lr, beta1, beta2, eps, weight_decay })?;
        for _ in 0..10 {
            let norm = 2.0 * f64::from(loss()?.to_scalar::<f32>()?).sqrt();
            theirs.backward_step(&(loss()? * max_grad_norm.map_or(1.0, |limit| (limit / norm).min(1.0)))?)?;
        }
        let ours = || {
            let (store, loss) = bowl()?;
            descend(&mut AdamW::new(&store, AdamWSettings { max_grad_norm, ..SETTINGS })?, loss, 10)?;
            values(&store)
        };
        assert_close("fused", &ours()?, &values(&reference)?, 1e-5);
        assert_close("composed", &with_flag(&COMPOSING, ours)?, &values(&reference)?, 1e-5);
    }
    Ok(())
}

#[test]
fn a_step_returns_the_norm_before_clipping() -> Result<()> {
    let (store, loss) = bowl()?;
    let expected = 2.0 * loss()?.to_scalar::<f32>()?.sqrt();
    let mut optimiser = AdamW::new(&store, AdamWSettings { max_grad_norm: Some(0.1), ..SETTINGS })?;
    assert_close("the norm", &[optimiser.step(&loss()?.backward()?)?], &[expected], 1e-6);
    Ok(())
}

#[test]
fn a_restored_optimiser_carries_on_exactly_even_after_a_refused_step() -> Result<()> {
    let (first, loss) = bowl()?;
    let mut optimiser = AdamW::new(&first, SETTINGS)?;
    descend(&mut optimiser, &loss, 3)?;
    let mut saved = first.export()?;
    saved.extend(optimiser.export()?);
    for factor in [f64::NAN, f64::INFINITY] {
        assert!(descend(&mut optimiser, || Ok((loss()? * factor)?), 1).unwrap_err().is::<NotFinite>());
    }
    descend(&mut optimiser, &loss, 3)?;

    let (second, loss) = bowl()?;
    let mut optimiser = AdamW::new(&second, SETTINGS)?;
    second.import(&saved)?;
    optimiser.import(&saved)?;
    descend(&mut optimiser, &loss, 3)?;
    assert_eq!(values(&first)?, values(&second)?);
    Ok(())
}

#[test]
fn an_import_that_does_not_fit_changes_nothing() -> Result<()> {
    let (store, _) = bowl()?;
    let (before, mut saved) = (values(&store)?, store.export()?);
    saved.insert("a".to_owned(), saved["a"].zeros_like()?);
    saved.insert("b".to_owned(), saved["a"].clone());
    assert_eq!(
        store.import(&saved).unwrap_err().to_string(),
        "tensor `b` has shape [5, 7], but the model needs [3]"
    );
    assert_eq!(values(&store)?, before);
    Ok(())
}

#[test]
fn first_values_depend_on_the_seed_and_the_name() {
    let draw = |seed, name| WEIGHTS.values(&[8], seed, name);
    assert_eq!(draw(1, "a"), draw(1, "a"));
    assert_ne!(draw(1, "a"), draw(2, "a"));
    assert_ne!(draw(1, "a"), draw(1, "b"));
}

#[test]
fn orthogonal_weights_are_orthogonal() -> Result<()> {
    for dims in [[3, 20], [20, 3]] {
        let weight = store().add("weight", &dims, Init::Orthogonal(2.0))?;
        let wide = if dims[0] == 3 { weight } else { weight.t()? };
        let expected = [4.0, 0.0, 0.0, 0.0, 4.0, 0.0, 0.0, 0.0, 4.0];
        assert_close("the products", &numbers(&wide.matmul(&wide.t()?)?)?, &expected, 1e-5);
    }
    Ok(())
}

/// The counts are those of the PyTorch twins.
#[test]
fn the_timed_models_train_every_variable_on_any_threads() -> Result<()> {
    for (model, parameters) in [(Model::Mlp, 318_727), (Model::Conv, 95_815), (Model::Transformer, 595_719)] {
        let trainer = Trainer::new(model)?;
        assert_eq!(trainer.store.parameter_count(), parameters);
        let loss = trainer.loss()?;
        assert_every_variable_learns(&trainer.store, &loss)?;
        assert_same_on_any_threads(|| {
            let mut trainer = Trainer::new(model)?;
            let before = values(&trainer.store)?;
            trainer.step()?;
            let after = values(&trainer.store)?;
            assert!(before != after, "a step left {model:?} as it was");
            Ok(after)
        })?;
    }
    Ok(())
}
