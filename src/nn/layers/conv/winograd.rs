//! 3×3 convolutions by Winograd's minimal filtering, F(4×4, 3×3).
//!
//! The output is cut into 4×4 tiles, each of which depends on a 6×6 patch of the input. In another
//! basis, a tile is the elementwise product of its patch and the kernel: 36 multiplications in place
//! of 144. Over all tiles and channels, each of the 36 *planes* is one matrix product. The backward
//! pass takes the same steps, transposed.

use std::cell::RefCell;
use std::ops::Range;

use super::{ConvShape, Convolve};
use crate::nn::cpu::matrix::{KERNEL_ROWS, Matrix, add_product, set_product};
use crate::nn::cpu::tasks::Output::{Each, Sum};
use crate::nn::cpu::tasks::{Tasks, rows};
use crate::nn::cpu::vector::{LANES, add_rows, vectorised};
use crate::nn::fused::Pass;

const KERNEL: usize = 3;
const TILE: usize = 4;
const PATCH: usize = TILE + KERNEL - 1;
const PLANES: usize = PATCH * PATCH;
/// Fewer tiles do not pay for transforming the kernel.
const MIN_TILES: usize = 24;
/// The tiles that are transformed and multiplied at a time.
const BLOCK_TILES: usize = 48;
/// A backward task needs this many tiles to pay for its own copy of the kernel's gradient.
const MIN_SUM_TILES: usize = 128;

/// The basis is that of values at 0, ±P, ±Q and infinity. These round less than the usual 1 and 2.
const P: f32 = 0.75;
const Q: f32 = 1.5;
const PP: f32 = P * P;
const QQ: f32 = Q * Q;
const P_SCALE: f32 = 0.5 / (PP * (PP - QQ));
const Q_SCALE: f32 = 0.5 / (QQ * (QQ - PP));

const FROM_PATCH: [[f32; PATCH]; PATCH] = [
    [PP * QQ, 0.0, -PP - QQ, 0.0, 1.0, 0.0],
    [0.0, -P * QQ, -QQ, P, 1.0, 0.0],
    [0.0, P * QQ, -QQ, -P, 1.0, 0.0],
    [0.0, -Q * PP, -PP, Q, 1.0, 0.0],
    [0.0, Q * PP, -PP, -Q, 1.0, 0.0],
    [0.0, PP * QQ, 0.0, -PP - QQ, 0.0, 1.0],
];
const FROM_KERNEL: [[f32; KERNEL]; PATCH] = [
    [1.0 / (PP * QQ), 0.0, 0.0],
    [P_SCALE, P_SCALE * P, P_SCALE * PP],
    [P_SCALE, -P_SCALE * P, P_SCALE * PP],
    [Q_SCALE, Q_SCALE * Q, Q_SCALE * QQ],
    [Q_SCALE, -Q_SCALE * Q, Q_SCALE * QQ],
    [0.0, 0.0, 1.0],
];
const TO_TILE: [[f32; PATCH]; TILE] = [
    [1.0, 1.0, 1.0, 1.0, 1.0, 0.0],
    [0.0, P, -P, Q, -Q, 0.0],
    [0.0, PP, PP, QQ, QQ, 0.0],
    [0.0, PP * P, -PP * P, QQ * Q, -QQ * Q, 1.0],
];
const TO_PATCH: [[f32; PATCH]; PATCH] = transposed(FROM_PATCH);
const TO_KERNEL: [[f32; PATCH]; KERNEL] = transposed(FROM_KERNEL);
const FROM_TILE: [[f32; TILE]; PATCH] = transposed(TO_TILE);

const fn transposed<const M: usize, const N: usize>(matrix: [[f32; N]; M]) -> [[f32; M]; N] {
    let (mut result, mut at) = ([[0.0; M]; N], 0);
    while at < M * N {
        result[at % N][at / N] = matrix[at / N][at % N];
        at += 1;
    }
    result
}

/// Neighbouring channels of one pixel.
type Lanes = [f32; LANES];

/// Repeats `$body` for each `$index` below `$count`, at most [`PATCH`], so that a matrix's entries
/// become constants and its zeros cost nothing.
macro_rules! unrolled {
    ($index:ident < $count:expr, $body:block) => {
        unrolled!(@ $index, $count, $body, 0 1 2 3 4 5)
    };
    (@ $index:ident, $count:expr, $body:block, $($value:literal)*) => {
        $(if let Some($index) = ($value < $count).then_some($value as usize) $body)*
    };
}

#[inline(always)]
fn times<const M: usize, const N: usize>(matrix: &[[f32; N]; M], vector: &[Lanes; N]) -> [Lanes; M] {
    // Adding to minus zero changes nothing, so the compiler drops it.
    let mut result = [[-0.0; LANES]; M];
    unrolled!(row < M, {
        unrolled!(column < N, {
            if matrix[row][column] != 0.0 {
                for lane in 0..LANES {
                    result[row][lane] += matrix[row][column] * vector[column][lane];
                }
            }
        });
    });
    result
}

/// `matrix × square × matrixᵀ`, where `load` and `store` take a row and a column.
#[inline(always)]
fn transform<'a, const M: usize, const N: usize>(
    matrix: &[[f32; N]; M],
    load: impl Fn(usize, usize) -> &'a Lanes,
    mut store: impl FnMut(usize, usize, Lanes),
) {
    let mut half = [[[0.0; LANES]; N]; M];
    let mut line = [[0.0; LANES]; N];
    unrolled!(row < N, {
        unrolled!(column < N, { line[column] = *load(row, column) });
        let line = times(matrix, &line);
        unrolled!(column < M, { half[column][row] = line[column] });
    });
    for (column, line) in half.iter().enumerate() {
        let line = times(matrix, line);
        unrolled!(row < M, { store(row, column, line[row]) });
    }
}

thread_local! {
    /// The storage of dropped [`Planes`], four at most. Zeroing new storage took a tenth of the time.
    static SPARE: RefCell<Vec<Vec<Lanes>>> = const { RefCell::new(Vec::new()) };
}

/// 36 matrices of one shape.
struct Planes {
    data: Vec<Lanes>,
    stride: usize,
    columns: usize,
}

impl Drop for Planes {
    fn drop(&mut self) {
        SPARE.with_borrow_mut(|spare| spare.push(std::mem::take(&mut self.data)));
    }
}

impl Planes {
    /// They hold any numbers at first.
    fn new(rows: usize, columns: usize) -> Self {
        // An odd stride spreads the planes over the sets of the cache.
        let stride = (rows * columns / LANES) | 1;
        let mut data = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        data.resize(data.len().max(PLANES * stride), [0.0; LANES]);
        Self { data, stride, columns }
    }

    /// From a weight `[3, 3, rows, columns]`.
    fn of_kernel(weight: &[f32], rows: usize, columns: usize) -> Self {
        let (mut planes, length) = (Self::new(rows, columns), rows * columns / LANES);
        let weight = weight.as_chunks().0;
        vectorised!(for at in 0..length {
            planes.set(at, &FROM_KERNEL, |y, x| &weight[(y * KERNEL + x) * length + at]);
        });
        planes
    }

    fn matrix(&self, plane: usize, rows: usize) -> Matrix<'_> {
        Matrix::strided(self.data[plane * self.stride..].as_flattened(), rows, self.columns, self.columns)
    }

    fn plane_mut(&mut self, plane: usize) -> &mut [f32] {
        self.data[plane * self.stride..].as_flattened_mut()
    }

    /// Transforms a square into the place `at` of every plane.
    #[inline(always)]
    fn set<'a, const N: usize>(
        &mut self,
        at: usize,
        matrix: &[[f32; N]; PATCH],
        load: impl Fn(usize, usize) -> &'a Lanes,
    ) {
        let (data, stride) = (&mut self.data[at..], self.stride);
        transform(matrix, load, |y, x, lanes| data[(y * PATCH + x) * stride] = lanes);
    }

    /// Transforms the place `at` of every plane into a square.
    #[inline(always)]
    fn get<const M: usize>(
        &self,
        at: usize,
        matrix: &[[f32; PATCH]; M],
        store: impl FnMut(usize, usize, Lanes),
    ) {
        let (data, stride) = (&self.data[at..], self.stride);
        transform(matrix, |y, x| &data[(y * PATCH + x) * stride], store);
    }
}

/// How the tiles lie on a batch of inputs or of outputs.
#[derive(Clone, Copy)]
struct Tiling {
    tiles: [usize; 2],
    size: [usize; 2],
    padding: usize,
    /// The channels, counted in [`Lanes`].
    groups: usize,
}

impl Tiling {
    /// Where each pixel of a tile's square starts, unless it is outside the image.
    #[inline(always)]
    fn pixels(self, tile: usize) -> impl Fn(usize, usize) -> Option<usize> {
        let Self { tiles: [down, across], size: [height, width], padding, groups } = self;
        let (image, top, left) = (tile / (down * across), tile / across % down * TILE, tile % across * TILE);
        move |y, x| {
            let (y, x) = ((top + y).wrapping_sub(padding), (left + x).wrapping_sub(padding));
            (y < height && x < width).then(|| ((image * height + y) * width + x) * groups)
        }
    }

    /// Fills a row of `planes` for each of `tiles`.
    #[inline(always)]
    fn gather<const N: usize>(
        self,
        matrix: &[[f32; N]; PATCH],
        images: &[f32],
        tiles: Range<usize>,
        planes: &mut Planes,
    ) {
        let images = images.as_chunks().0;
        for (row, tile) in tiles.enumerate() {
            let pixel = self.pixels(tile);
            for group in 0..self.groups {
                let load = |y, x| pixel(y, x).map_or(&[0.0; LANES], |at| &images[at + group]);
                planes.set(row * self.groups + group, matrix, load);
            }
        }
    }

    /// Adds a row of `planes` to `images` for each of `tiles`.
    #[inline(always)]
    fn scatter<const M: usize>(
        self,
        matrix: &[[f32; PATCH]; M],
        planes: &Planes,
        tiles: Range<usize>,
        images: &mut [f32],
    ) {
        let images = images.as_chunks_mut::<LANES>().0;
        for (row, tile) in tiles.enumerate() {
            let pixel = self.pixels(tile);
            for group in 0..self.groups {
                planes.get(
                    row * self.groups + group,
                    matrix,
                    #[inline(always)]
                    |y, x, lanes| {
                        if let Some(at) = pixel(y, x) {
                            let total = &mut images[at + group];
                            for lane in 0..LANES {
                                total[lane] += lanes[lane];
                            }
                        }
                    },
                );
            }
        }
    }
}

pub(super) struct Winograd<'a> {
    op: &'a Convolve,
    input: Tiling,
    output: Tiling,
    image_tiles: usize,
}

impl<'a> Winograd<'a> {
    pub fn if_faster(op: &'a Convolve) -> Option<Self> {
        let ConvShape { inputs, outputs, kernel, padding } = op.shape;
        let tiles = op.out_size.map(|side| side.div_ceil(TILE));
        let image_tiles = tiles[0] * tiles[1];
        let fits = kernel == KERNEL && inputs.is_multiple_of(LANES) && outputs.is_multiple_of(LANES);
        // On narrow images, much of each tile would lie outside.
        let well_filled = 2 * op.out_size[0] * op.out_size[1] > image_tiles * TILE * TILE;
        (fits && well_filled && op.batch * image_tiles >= MIN_TILES).then_some(Self {
            op,
            input: Tiling { tiles, size: op.size, padding, groups: inputs / LANES },
            output: Tiling { tiles, size: op.out_size, padding: 0, groups: outputs / LANES },
            image_tiles,
        })
    }

    fn tasks(&self, least_tiles: usize) -> Tasks {
        let cost = self.image_tiles * PLANES * self.op.shape.inputs * self.op.shape.outputs;
        Tasks::new(self.op.batch, cost).at_least(least_tiles.div_ceil(self.image_tiles))
    }

    /// The tiles of so many images, in blocks of about equal size.
    fn blocks(&self, images: usize) -> (usize, impl Iterator<Item = Range<usize>>) {
        let tiles = images * self.image_tiles;
        let size = tiles.div_ceil(tiles.div_ceil(BLOCK_TILES)).next_multiple_of(KERNEL_ROWS);
        (size, (0..tiles).step_by(size).map(move |first| first..tiles.min(first + size)))
    }

    pub fn forward(&self, operands: &[&[f32]]) -> Vec<f32> {
        let ConvShape { inputs, outputs, .. } = self.op.shape;
        let (image, out_image) = self.op.image_lengths();
        let kernel = Planes::of_kernel(operands[1], inputs, outputs);
        let [output] = self.tasks(BLOCK_TILES).run([Each(out_image)], |images, [out]| {
            let (x, (size, blocks)) = (rows(operands[0], &images, image), self.blocks(images.len()));
            let (mut patches, mut products) = (Planes::new(size, inputs), Planes::new(size, outputs));
            for tiles in blocks {
                vectorised!(self.input.gather(&FROM_PATCH, x, tiles.clone(), &mut patches));
                for plane in 0..PLANES {
                    let (patches, kernel) =
                        (patches.matrix(plane, tiles.len()), kernel.matrix(plane, inputs));
                    set_product(products.plane_mut(plane), outputs, patches, kernel);
                }
                vectorised!(self.output.scatter(&TO_TILE, &products, tiles, out));
            }
            self.op.activation.after_bias(out, operands[2]);
        });
        output
    }

    pub fn backward(&self, pass: Pass<'_>) -> [Vec<f32>; 3] {
        let ConvShape { inputs, outputs, .. } = self.op.shape;
        let ((image, out_image), weight) = (self.op.image_lengths(), pass.inputs[1]);
        let back_kernel = pass.wanted[0].then(|| {
            let mut taps = vec![0.0; weight.len()];
            for (tap, out) in
                weight.chunks_exact(inputs * outputs).zip(taps.chunks_exact_mut(inputs * outputs))
            {
                Matrix::new(tap, outputs).transpose_into(out);
            }
            Planes::of_kernel(&taps, outputs, inputs)
        });
        let results = [Each(if pass.wanted[0] { image } else { 0 }), Sum(weight.len()), Sum(outputs)];
        self.tasks(MIN_SUM_TILES).run(results, |images, [x_grad, weight_grad, bias_grad]| {
            let (x, (size, blocks)) = (rows(pass.inputs[0], &images, image), self.blocks(images.len()));
            let range = images.start * out_image..images.end * out_image;
            let grad = self.op.activation.backward_copy(pass.grad, range, pass.output, &pass.saved[0]);
            add_rows(bias_grad, &grad);
            let (mut patches, mut grads) = (Planes::new(size, inputs), Planes::new(size, outputs));
            let mut kernel_grad = Planes::new(inputs, outputs);
            for tiles in blocks {
                vectorised!(self.input.gather(&FROM_PATCH, x, tiles.clone(), &mut patches));
                vectorised!(self.output.gather(&FROM_TILE, &grad, tiles.clone(), &mut grads));
                for plane in 0..PLANES {
                    let (x, grad) = (patches.matrix(plane, tiles.len()), grads.matrix(plane, tiles.len()));
                    let multiply = if tiles.start == 0 { set_product } else { add_product };
                    multiply(kernel_grad.plane_mut(plane), outputs, x.transposed(), grad);
                    if let Some(kernel) = &back_kernel {
                        // The patches have served, and make room for their gradient.
                        set_product(patches.plane_mut(plane), inputs, grad, kernel.matrix(plane, outputs));
                    }
                }
                if back_kernel.is_some() {
                    vectorised!(self.input.scatter(&TO_PATCH, &patches, tiles, x_grad));
                }
            }
            let (weight_grad, length) = (weight_grad.as_chunks_mut().0, inputs * outputs / LANES);
            vectorised!(for at in 0..length {
                kernel_grad
                    .get(at, &TO_KERNEL, |y, x, lanes| weight_grad[(y * KERNEL + x) * length + at] = lanes);
            });
        })
    }
}
