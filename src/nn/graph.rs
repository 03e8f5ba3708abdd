//! Places a fused operation in Candle's graph.
//!
//! For each edge, Candle's `backward` zeroes a tensor and adds the gradient to it, on one thread. So
//! an operation is two nodes: a scalar *anchor*, which runs its backward pass, and the *result*,
//! which hangs from the anchor. Candle's own operations use the result as any tensor. Fused ones hang
//! from its anchor instead and leave their gradient in its inbox, so that Candle orders the passes
//! but adds only scalars. One graph must not be differentiated by two threads at once.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use anyhow::{Context, Result};
use candle_core::{CpuStorage, CustomOp1, CustomOp3, Device, Layout, Shape, Tensor, TensorId};

use super::cpu::tasks::{ELEMENT_COST, Tasks};
use super::cpu::threads::{lock, share};
use super::cpu::vector::{add, vectorised};
use super::fused::{Floats, modify};

/// Gradients that wait for a node's turn. Nothing else refers to their storage.
type Inbox = Arc<Mutex<Vec<Tensor>>>;

/// The anchor and inbox of every result that is alive. A tensor has no room for them.
static ANCHORS: LazyLock<Mutex<HashMap<TensorId, (Tensor, Inbox)>>> = LazyLock::new(Mutex::default);

/// A tensor holding `values`. `backward` turns it and its gradient into a gradient for each parent.
pub(super) fn attach(
    parents: &[Tensor],
    values: Vec<f32>,
    shape: Shape,
    backward: impl Fn(&Tensor, &Tensor) -> Result<Vec<Tensor>> + Send + Sync + 'static,
) -> Result<Tensor> {
    let route = |parent: &Tensor| match lock(&ANCHORS).get(&parent.id()) {
        Some((anchor, inbox)) => (anchor.clone(), Some(Arc::clone(inbox))),
        None => (parent.clone(), None),
    };
    let (parents, outboxes): (Vec<_>, Vec<_>) = parents.iter().map(route).unzip();
    let (inbox, output) = (Inbox::default(), Arc::new(OnceLock::new()));
    let pass = {
        let (inbox, output) = (Arc::clone(&inbox), Arc::clone(&output));
        move || {
            let grads = backward(output.get().context("a node has no output")?, &total(take(&inbox))?)?;
            let send = |(grad, outbox): (Tensor, &Option<Inbox>)| match outbox {
                Some(outbox) => post(outbox, grad),
                None => Ok(grad),
            };
            Ok(grads.into_iter().zip(&outboxes).map(send).collect::<Result<_, _>>()?)
        }
    };
    let anchor = anchor(&parents, Box::new(pass))?;
    let id = Arc::new(OnceLock::new());
    let op = Outcome { values: Mutex::new(values), shape, inbox: Arc::clone(&inbox), id: Arc::clone(&id) };
    let result = anchor.apply_op1(op)?;
    // Holding the result itself would keep the graph alive for ever.
    output.get_or_init(|| result.detach());
    lock(&ANCHORS).insert(*id.get_or_init(|| result.id()), (anchor, inbox));
    Ok(result)
}

/// Leaves `grad` in an anchor's inbox, and returns the token gradient that Candle needs for it.
fn post(inbox: &Inbox, grad: Tensor) -> candle_core::Result<Tensor> {
    lock(inbox).push(grad);
    token()
}

fn token() -> candle_core::Result<Tensor> {
    Tensor::new(0.0_f32, &Device::Cpu)
}

/// Adds the others to the first, in place.
fn total(grads: Vec<Tensor>) -> Result<Tensor> {
    let mut grads = grads.into_iter();
    let total = grads.next().context("a node got no gradient")?;
    let size = Tasks::new(total.elem_count(), 2 * ELEMENT_COST).per_task();
    for grad in grads {
        let grad = Floats::of(&grad)?;
        modify(&total, |total| {
            share(total.chunks_mut(size).zip(grad.chunks(size)), |(total, grad)| {
                vectorised!(add(total, grad))
            });
            Ok(())
        })?;
    }
    Ok(total)
}

/// Gives a gradient for each parent.
type Backward = Box<dyn Fn() -> Result<Vec<Tensor>> + Send + Sync>;

/// Candle's nodes have three parents at most. Further ones hang from another anchor in the third
/// place, whose turn comes later and which hands on the gradients left for it.
fn anchor(parents: &[Tensor], backward: Backward) -> Result<Tensor> {
    if let [first, second, _, _, ..] = parents {
        let left = Inbox::default();
        let found = Arc::clone(&left);
        let rest = anchor(&parents[2..], Box::new(move || Ok(take(&found))))?;
        let backward = move || {
            let mut grads = backward()?;
            *lock(&left) = grads.split_off(2);
            grads.push(token()?);
            Ok(grads)
        };
        return anchor(&[first.clone(), second.clone(), rest], Box::new(backward));
    }
    let parent = |index: usize| parents.get(index).unwrap_or(&parents[0]);
    Ok(parent(0).apply_op3(parent(1), parent(2), Anchor(backward))?)
}

fn take<T>(slot: &Mutex<Vec<T>>) -> Vec<T> {
    std::mem::take(&mut lock(slot))
}

struct Anchor(Backward);

impl CustomOp3 for Anchor {
    fn name(&self) -> &'static str {
        "fused anchor"
    }

    fn cpu_fwd(
        &self,
        _: &CpuStorage,
        _: &Layout,
        _: &CpuStorage,
        _: &Layout,
        _: &CpuStorage,
        _: &Layout,
    ) -> candle_core::Result<(CpuStorage, Shape)> {
        Ok((CpuStorage::F32(vec![0.0]), ().into()))
    }

    fn bwd(
        &self,
        _: &Tensor,
        _: &Tensor,
        _: &Tensor,
        _: &Tensor,
        _: &Tensor,
    ) -> candle_core::Result<(Option<Tensor>, Option<Tensor>, Option<Tensor>)> {
        let mut grads = self.0().map_err(candle_core::Error::msg)?.into_iter();
        Ok((grads.next(), grads.next(), grads.next()))
    }
}

/// The operation that makes a result from its anchor.
struct Outcome {
    values: Mutex<Vec<f32>>,
    shape: Shape,
    inbox: Inbox,
    id: Arc<OnceLock<TensorId>>,
}

impl CustomOp1 for Outcome {
    fn name(&self) -> &'static str {
        "fused result"
    }

    fn cpu_fwd(&self, _: &CpuStorage, _: &Layout) -> candle_core::Result<(CpuStorage, Shape)> {
        Ok((CpuStorage::F32(take(&self.values)), self.shape.clone()))
    }

    fn bwd(&self, _: &Tensor, _: &Tensor, grad: &Tensor) -> candle_core::Result<Option<Tensor>> {
        post(&self.inbox, grad.contiguous()?).map(Some)
    }
}

impl Drop for Outcome {
    fn drop(&mut self) {
        // The anchor may own earlier results, so it must outlive the lock.
        let entry = self.id.get().and_then(|id| lock(&ANCHORS).remove(id));
        drop(entry);
    }
}
