//! Checks for layers, and for the models and losses built from them.

use anyhow::Result;
use candle_core::{Tensor, Var};

use super::fused::{COMPOSING, with_flag};
use super::{Init, Store, inference};

/// How many numbers of each variable are nudged.
const PROBES: usize = 12;

pub(crate) fn numbers(tensor: &Tensor) -> Result<Vec<f32>> {
    Ok(tensor.flatten_all()?.to_vec1()?)
}

/// `tolerance` is relative to the largest expected number, or to 1 if that is larger.
#[track_caller]
pub(crate) fn assert_close(what: &str, found: &[f32], expected: &[f32], tolerance: f32) {
    assert_eq!(found.len(), expected.len(), "{what}: lengths differ");
    let limit = tolerance * expected.iter().fold(1.0, |largest, value| value.abs().max(largest));
    for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= limit, "{what}[{at}] is {found}, not {expected}");
    }
}

/// Fails unless `loss` gives every variable a finite gradient that is not all zeros.
pub(crate) fn assert_every_variable_learns(store: &Store, loss: &Tensor) -> Result<()> {
    let grads = loss.backward()?;
    for (name, variable) in store.variables() {
        let grad = numbers(grads.get(variable).unwrap_or_else(|| panic!("`{name}` has no gradient")))?;
        assert!(grad.iter().all(|value| value.is_finite()), "the gradient of `{name}` is not finite");
        assert!(grad.iter().any(|&value| value != 0.0), "the gradient of `{name}` is zero");
    }
    Ok(())
}

/// Fails unless the gradients of `output`, which may have any shape, match finite differences.
pub(crate) fn assert_finite_differences(store: &Store, output: impl Fn() -> Result<Tensor>) -> Result<()> {
    let grads = gradients(store, &output()?)?;
    let measure = || weighted_total(&inference(&output)?);
    for ((name, variable), grad) in store.variables().zip(grads) {
        let largest = grad.iter().fold(0.05, |largest, value| value.abs().max(largest));
        let probes = PROBES.min(grad.len());
        for at in (0..probes).map(|probe| probe * (grad.len() - 1) / (probes - 1).max(1)) {
            // A long step may cross a kink and a short one drowns in rounding, so any may match.
            let mut slopes = Vec::new();
            let matches = |slope: &f32| (slope - grad[at]).abs() <= 0.01 * largest;
            for step in [1e-2, 2e-3, 4e-4] {
                if !slopes.iter().any(matches) {
                    let rise = nudged(variable, at, step, measure)? - nudged(variable, at, -step, measure)?;
                    slopes.push(rise as f32 / (2.0 * step));
                }
            }
            assert!(
                slopes.iter().any(matches),
                "`{name}`[{at}] has gradient {}, but slopes {slopes:?}",
                grad[at]
            );
        }
    }
    Ok(())
}

/// Fails unless `output` and its gradients are the same in the form that other devices run.
pub(crate) fn assert_matches_composed(store: &Store, output: impl Fn() -> Result<Tensor>) -> Result<()> {
    let (fused, composed) = (output()?, with_flag(&COMPOSING, &output)?);
    assert_eq!(fused.dims(), composed.dims());
    assert_close("the output", &numbers(&fused)?, &numbers(&composed)?, 2e-5);
    let grads = gradients(store, &fused)?.into_iter().zip(gradients(store, &composed)?);
    for ((name, _), (fused, composed)) in store.variables().zip(grads) {
        assert_close(&format!("the gradient of `{name}`"), &fused, &composed, 1e-4);
    }
    Ok(())
}

/// Unequal weights, since errors can cancel in a plain sum.
fn weights(output: &Tensor) -> Vec<f32> {
    Init::Uniform(1.0).values(output.dims(), 0, "weights").iter().map(|x| x + 0.5_f32.copysign(*x)).collect()
}

fn weighted_total(output: &Tensor) -> Result<f64> {
    Ok(numbers(output)?.into_iter().zip(weights(output)).map(|(a, b)| f64::from(a) * f64::from(b)).sum())
}

/// The gradient of [`weighted_total`] for each variable.
pub(super) fn gradients(store: &Store, output: &Tensor) -> Result<Vec<Vec<f32>>> {
    let weights = Tensor::from_vec(weights(output), output.shape(), output.device())?;
    let grads = (output * weights)?.sum_all()?.backward()?;
    let grad = |(name, variable): (&str, &Var)| {
        numbers(grads.get(variable).unwrap_or_else(|| panic!("`{name}` has no gradient")))
    };
    store.variables().map(grad).collect()
}

fn nudged(variable: &Var, at: usize, step: f32, measure: impl Fn() -> Result<f64>) -> Result<f64> {
    let original = variable.detach().copy()?;
    let mut values = numbers(&original)?;
    values[at] += step;
    variable.set(&Tensor::from_vec(values, variable.shape(), variable.device())?)?;
    let result = measure();
    variable.set(&original)?;
    result
}
