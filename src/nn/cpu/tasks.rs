//! Work cut into tasks by its size alone, so that results never depend on the number of threads.

use std::mem::MaybeUninit;
use std::ops::Range;

use super::threads::share;
use super::vector::{add, vectorised};

/// Costs count multiply-adds of a matrix product. A pass over one number in memory is worth this many.
pub(in crate::nn) const ELEMENT_COST: usize = 24;
/// The cost of the smallest task, about 40 µs.
const TASK_COST: usize = 3 << 20;
const MAX_TASKS: usize = 64;

/// One result of [`Tasks::run`].
#[derive(Clone, Copy)]
pub(in crate::nn) enum Output {
    /// This many numbers for each item.
    Each(usize),
    /// This many numbers in all. Every task has its own, and they are added in order.
    Sum(usize),
}

/// A number of like items, such as rows, cut into tasks.
#[derive(Clone, Copy)]
pub(in crate::nn) struct Tasks {
    items: usize,
    per_task: usize,
    /// Tasks start at multiples of this.
    unit: usize,
}

impl Tasks {
    pub fn new(items: usize, item_cost: usize) -> Self {
        let cost = items.saturating_mul(item_cost);
        let tasks = (cost / TASK_COST).clamp(1, MAX_TASKS);
        Self { items, per_task: items.div_ceil(1 << tasks.ilog2()).max(1), unit: 1 }
    }

    /// Halves the number of tasks until each has this many items.
    pub fn at_least(mut self, items: usize) -> Self {
        while self.per_task < items.min(self.items) {
            self.per_task *= 2;
        }
        self
    }

    pub fn in_multiples_of(self, unit: usize) -> Self {
        Self { unit, ..self }
    }

    pub fn per_task(self) -> usize {
        self.per_task
    }

    /// Calls `work` with each task's items and its zeroed part of every output.
    pub fn run<const N: usize>(
        self,
        outputs: [Output; N],
        work: impl Fn(Range<usize>, [&mut [f32]; N]) + Sync,
    ) -> [Vec<f32>; N] {
        let tasks = self.items.div_ceil(self.per_task);
        let lengths = outputs.map(|output| match output {
            Output::Each(width) => width * self.items,
            Output::Sum(length) => length * tasks,
        });
        let mut buffers = lengths.map(Vec::<f32>::with_capacity);
        let mut rest = buffers.each_mut().map(Vec::spare_capacity_mut);
        let start = |task: usize| (task * self.per_task).next_multiple_of(self.unit).min(self.items);
        let jobs = (0..tasks).map(|task| {
            let items = start(task)..start(task + 1);
            let parts: [_; N] = std::array::from_fn(|index| {
                let length = match outputs[index] {
                    Output::Each(width) => width * items.len(),
                    Output::Sum(length) => length,
                };
                let (part, tail) = std::mem::take(&mut rest[index]).split_at_mut(length);
                rest[index] = tail;
                part
            });
            (items, parts)
        });
        share(jobs, |(items, parts)| work(items, parts.map(zeroed)));
        for ((buffer, length), output) in buffers.iter_mut().zip(lengths).zip(outputs) {
            // SAFETY: the parts cover `0..length`, and `share` returns only when each was zeroed.
            unsafe { buffer.set_len(length) };
            if let Output::Sum(length) = output {
                add_parts(buffer, length);
            }
        }
        buffers
    }
}

/// Zeroing a part just before its use shares that work between threads and leaves it in cache.
fn zeroed(part: &mut [MaybeUninit<f32>]) -> &mut [f32] {
    part.fill(MaybeUninit::new(0.0));
    // SAFETY: every element was just written.
    unsafe { part.assume_init_mut() }
}

fn add_parts(parts: &mut Vec<f32>, length: usize) {
    if length > 0 && parts.len() > length {
        let (total, others) = parts.split_at_mut(length);
        vectorised!(for part in others.chunks_exact(length) {
            add(total, part);
        });
    }
    parts.resize(length, 0.0);
}

/// The rows `range` of a matrix with `width` columns.
#[inline(always)]
pub(in crate::nn) fn rows<'a, T>(matrix: &'a [T], range: &Range<usize>, width: usize) -> &'a [T] {
    &matrix[range.start * width..range.end * width]
}
