mod errors;
mod graph;
mod layers;
mod meaning;
mod training;

use anyhow::Result;
use candle_core::{Device, Tensor};

use super::{Init, Store};

const WEIGHTS: Init = Init::Normal(0.3);

fn store() -> Store {
    Store::new(1, &Device::Cpu)
}

/// An input is a variable too, so that its gradient is checked.
fn input(store: &mut Store, name: &str, dims: &[usize]) -> Result<Tensor> {
    store.add(name, dims, Init::Normal(1.0))
}

/// Runs `work` on one thread and on three.
fn assert_same_on_any_threads<T: PartialEq>(work: impl Fn() -> Result<T>) -> Result<()> {
    let (one, _) = super::with_own_threads(1, &work);
    let (three, shared) = super::with_own_threads(3, &work);
    assert!(shared > 0, "no operation was large enough to share");
    assert!(one? == three?, "the number of threads changed a result");
    Ok(())
}
