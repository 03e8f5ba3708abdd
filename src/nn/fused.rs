//! Turns a forward and a backward pass on plain slices into one node of Candle's graph.

use std::cell::Cell;
use std::ops::{Deref, Range};
use std::thread::LocalKey;

use anyhow::{Result, bail};
use candle_core::{CpuStorage, Device, InplaceOp1, Layout, Shape, Storage, StorageRef, Tensor};

use super::graph::attach;

thread_local! {
    static INFERRING: Cell<bool> = const { Cell::new(false) };
    /// Makes the CPU take the path of other devices, for tests.
    pub(super) static COMPOSING: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` without building a graph: layers called on this thread return constants.
pub(crate) fn inference<T>(work: impl FnOnce() -> T) -> T {
    with_flag(&INFERRING, work)
}

pub(super) fn with_flag<T>(flag: &'static LocalKey<Cell<bool>>, work: impl FnOnce() -> T) -> T {
    struct Restore(&'static LocalKey<Cell<bool>>, bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            self.0.set(self.1);
        }
    }
    let _restore = Restore(flag, flag.replace(true));
    work()
}

pub(super) fn runs_fused(device: &Device) -> bool {
    device.is_cpu() && !COMPOSING.get()
}

/// What a backward pass is given.
pub(super) struct Pass<'a> {
    pub inputs: &'a [&'a [f32]],
    /// Which inputs need a gradient.
    pub wanted: &'a [bool],
    pub saved: &'a [Vec<f32>],
    pub output: &'a [f32],
    /// The gradient of the output.
    pub grad: &'a [f32],
}

/// An operation whose caller has checked the shapes.
pub(super) trait Fused: Send + Sync + 'static {
    /// The output, and whatever else the backward pass needs.
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>);

    /// A gradient for each input. Those that are not wanted may be empty.
    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>>;

    /// The same numbers, in any shape, from Candle's own differentiable operations.
    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor>;
}

pub(super) fn apply(op: impl Fused, inputs: &[&Tensor], shape: impl Into<Shape>) -> Result<Tensor> {
    if !runs_fused(inputs[0].device()) {
        let output = op.composed(inputs)?.reshape(shape.into())?;
        return Ok(if INFERRING.get() { output.detach() } else { output });
    }
    let inputs = inputs.iter().map(|input| input.contiguous()).collect::<Result<Vec<_>, _>>()?;
    let (output, saved) = with_slices(&inputs, |inputs| op.forward(inputs))?;
    node(inputs, output, shape.into(), saved, move |pass| op.backward(pass))
}

/// A tensor holding `output`, which was computed from the contiguous CPU tensors `inputs`.
pub(super) fn node(
    inputs: Vec<Tensor>,
    output: Vec<f32>,
    shape: Shape,
    saved: Vec<Vec<f32>>,
    backward: impl Fn(Pass<'_>) -> Vec<Vec<f32>> + Send + Sync + 'static,
) -> Result<Tensor> {
    if INFERRING.get() || !inputs.iter().any(Tensor::track_op) {
        return Ok(Tensor::from_vec(output, shape, &Device::Cpu)?);
    }
    let wanted: Vec<bool> = inputs.iter().map(Tensor::track_op).collect();
    let parents: Vec<Tensor> = inputs.iter().filter(|input| input.track_op()).cloned().collect();
    let backward = move |output: &Tensor, grad: &Tensor| {
        let (output, grad) = (&Floats::of(output)?, &Floats::of(grad)?);
        let grads = with_slices(&inputs, |inputs| {
            backward(Pass { inputs, wanted: &wanted, saved: &saved, output, grad })
        })?;
        let grads = grads.into_iter().zip(&inputs).filter(|(_, input)| input.track_op());
        grads.map(|(grad, input)| Ok(Tensor::from_vec(grad, input.shape(), &Device::Cpu)?)).collect()
    };
    attach(&parents, output, shape, backward)
}

/// The numbers of a contiguous `f32` tensor on the CPU, without a copy.
pub(super) struct Floats<'a>(StorageRef<'a>, Range<usize>);

impl<'a> Floats<'a> {
    pub fn of(tensor: &'a Tensor) -> Result<Self> {
        let (storage, layout) = tensor.storage_and_layout();
        match (&*storage, layout.contiguous_offsets()) {
            (Storage::Cpu(CpuStorage::F32(_)), Some((start, end))) => Ok(Self(storage, start..end)),
            _ => {
                bail!("expected contiguous f32 on the CPU, not {:?} on {:?}", tensor.dtype(), tensor.device())
            }
        }
    }
}

impl Deref for Floats<'_> {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        match &*self.0 {
            Storage::Cpu(CpuStorage::F32(values)) => &values[self.1.clone()],
            _ => unreachable!("`of` checked the storage"),
        }
    }
}

pub(super) fn with_slices<T>(tensors: &[Tensor], work: impl FnOnce(&[&[f32]]) -> T) -> Result<T> {
    let floats = tensors.iter().map(Floats::of).collect::<Result<Vec<_>>>()?;
    Ok(work(&floats.iter().map(Deref::deref).collect::<Vec<_>>()))
}

/// Changes a contiguous `f32` tensor on the CPU in place.
pub(super) fn modify(tensor: &Tensor, change: impl FnOnce(&mut [f32]) -> Result<()>) -> Result<()> {
    struct Modify<F>(Cell<Option<F>>);
    impl<F: FnOnce(&mut [f32]) -> Result<()>> InplaceOp1 for Modify<F> {
        fn name(&self) -> &'static str {
            "modify"
        }

        fn cpu_fwd(&self, storage: &mut CpuStorage, layout: &Layout) -> candle_core::Result<()> {
            match (storage, layout.contiguous_offsets(), self.0.take()) {
                (CpuStorage::F32(values), Some((start, end)), Some(change)) => {
                    change(&mut values[start..end]).map_err(candle_core::Error::msg)
                }
                _ => candle_core::bail!("only a contiguous f32 tensor can be changed in place"),
            }
        }
    }
    Ok(tensor.inplace_op1(&Modify(Cell::new(Some(change))))?)
}
