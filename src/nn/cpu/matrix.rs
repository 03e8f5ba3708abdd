//! Matrix products on slices, by the `gemm` crate.

use std::ops::Range;
use std::sync::Once;

use super::tasks::{ELEMENT_COST, Output, Tasks};
use super::vector::{add_rows, vectorised};

/// The rows that `gemm`'s widest kernel computes at once.
pub(in crate::nn) const KERNEL_ROWS: usize = 6;
/// With fewer rows than this, a product waits for its right-hand side to load.
const MIN_TASK_ROWS: usize = 32;

/// A view of numbers as a matrix.
#[derive(Clone, Copy)]
pub(in crate::nn) struct Matrix<'a> {
    data: &'a [f32],
    rows: usize,
    columns: usize,
    row_stride: usize,
    column_stride: usize,
}

impl<'a> Matrix<'a> {
    /// All of `data`, row after row.
    pub fn new(data: &'a [f32], columns: usize) -> Self {
        Self::strided(data, data.len() / columns, columns, columns)
    }

    /// Rows that start `row_stride` apart.
    pub fn strided(data: &'a [f32], rows: usize, columns: usize, row_stride: usize) -> Self {
        Self { data, rows, columns, row_stride, column_stride: 1 }
    }

    pub fn transposed(self) -> Self {
        let Self { data, rows, columns, row_stride, column_stride } = self;
        Self { data, rows: columns, columns: rows, row_stride: column_stride, column_stride: row_stride }
    }

    pub fn rows(self, range: Range<usize>) -> Self {
        let data = self.data.get(range.start * self.row_stride..).unwrap_or_default();
        Self { data, rows: range.len(), ..self }
    }

    /// Writes the transpose, row after row. Products are fastest with such a right-hand side.
    pub fn transpose_into(self, out: &mut [f32]) {
        const TILE: usize = 8;
        let Self { data, rows, columns, row_stride, column_stride } = self;
        let tiled = |length: usize| if column_stride == 1 { length / TILE * TILE } else { 0 };
        vectorised!(for column in (0..tiled(columns)).step_by(TILE) {
            for row in (0..tiled(rows)).step_by(TILE) {
                let mut tile = [[0.0; TILE]; TILE];
                for (offset, line) in tile.iter_mut().enumerate() {
                    line.copy_from_slice(&data[(row + offset) * row_stride + column..][..TILE]);
                }
                for offset in 0..TILE {
                    for (out, line) in out[(column + offset) * rows + row..][..TILE].iter_mut().zip(&tile) {
                        *out = line[offset];
                    }
                }
            }
        });
        for column in 0..columns {
            for row in if column < tiled(columns) { tiled(rows) } else { 0 }..rows {
                out[column * rows + row] = data[row * row_stride + column * column_stride];
            }
        }
    }

    pub fn to_transposed(self) -> Vec<f32> {
        let mut out = vec![0.0; self.rows * self.columns];
        self.transpose_into(&mut out);
        out
    }

    fn is_in_bounds(self) -> bool {
        let last_index = || {
            let last_row = (self.rows - 1).checked_mul(self.row_stride)?;
            last_row.checked_add((self.columns - 1).checked_mul(self.column_stride)?)
        };
        self.rows == 0 || self.columns == 0 || last_index().is_some_and(|index| index < self.data.len())
    }
}

/// Adds `a × b` to the matrix in `out` whose rows start `stride` apart, on this thread.
pub(in crate::nn) fn add_product(out: &mut [f32], stride: usize, a: Matrix<'_>, b: Matrix<'_>) {
    multiply(out, stride, a, b, true);
}

/// As [`add_product`], but replaces the matrix.
pub(in crate::nn) fn set_product(out: &mut [f32], stride: usize, a: Matrix<'_>, b: Matrix<'_>) {
    multiply(out, stride, a, b, false);
}

fn multiply(out: &mut [f32], stride: usize, a: Matrix<'_>, b: Matrix<'_>, adding: bool) {
    let target = Matrix::strided(out, a.rows, b.columns, stride);
    assert!(a.columns == b.rows && stride >= b.columns, "the matrices do not fit each other");
    assert!(a.is_in_bounds() && b.is_in_bounds() && target.is_in_bounds(), "a matrix overruns its slice");
    // Our right-hand sides have contiguous rows already, so repacking them seldom pays.
    static TUNE: Once = Once::new();
    TUNE.call_once(|| gemm::set_lhs_packing_threshold_single_thread(256));
    // SAFETY: `gemm` has only a pointer interface. Each matrix lies within its slice, and the rows
    // of `out`, which is borrowed exclusively, do not overlap.
    unsafe {
        gemm::gemm(
            a.rows,
            b.columns,
            a.columns,
            out.as_mut_ptr(),
            1,
            stride as isize,
            adding,
            a.data.as_ptr(),
            a.column_stride as isize,
            a.row_stride as isize,
            b.data.as_ptr(),
            b.column_stride as isize,
            b.row_stride as isize,
            1.0,
            1.0,
            false,
            false,
            false,
            gemm::Parallelism::None,
        );
    }
}

/// `a × b` on every thread. `finish` gets each band of rows while it is still in cache.
pub(in crate::nn) fn product(
    a: Matrix<'_>,
    b: Matrix<'_>,
    finish: impl Fn(Range<usize>, &mut [f32]) + Sync,
) -> Vec<f32> {
    let tasks = Tasks::new(a.rows, (a.columns + ELEMENT_COST) * b.columns.max(16));
    let tasks = tasks.at_least(MIN_TASK_ROWS).in_multiples_of(KERNEL_ROWS);
    let [out] = tasks.run([Output::Each(b.columns)], |band, [out]| {
        set_product(out, b.columns, a.rows(band.clone()), b);
        finish(band, out);
    });
    out
}

/// The gradients of `weight` and `bias` in `x × weight + bias`, given that of the result.
pub(in crate::nn) fn affine_gradients(x: Matrix<'_>, grad: &[f32], outputs: usize) -> [Vec<f32>; 2] {
    let mut bias = vec![0.0; outputs];
    add_rows(&mut bias, grad);
    [product(x.transposed(), Matrix::new(grad, outputs), |_, _| ()), bias]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stride_that_overflows_is_out_of_bounds() {
        assert!(Matrix::strided(&[0.0; 4], 2, 2, 2).is_in_bounds());
        assert!(!Matrix::strided(&[0.0; 4], 3, 2, 1 << (usize::BITS - 1)).is_in_bounds());
    }
}
