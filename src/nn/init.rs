//! Seeded first values. Candle's CPU generator cannot be seeded.

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::cpu::vector::{dot, vectorised};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Init {
    Zeros,
    Constant(f32),
    /// Between minus and plus this bound.
    Uniform(f32),
    /// With this standard deviation.
    Normal(f32),
    /// Columns of length 1 that point anywhere.
    UnitColumns,
    /// Orthogonal vectors of this length (the gain). The last dimension counts the columns, and
    /// the vectors are the rows or the columns, whichever are fewer.
    Orthogonal(f32),
}

impl Init {
    /// What PyTorch gives a layer with so many inputs.
    pub fn for_inputs(inputs: usize) -> Self {
        Self::Uniform((inputs as f32).sqrt().recip())
    }

    /// Values that depend only on the arguments, so adding a variable leaves the others as they were.
    pub(super) fn values(self, dims: &[usize], seed: u64, name: &str) -> Vec<f32> {
        let seeded = Xoshiro256PlusPlus::seed_from_u64;
        let mut rng =
            seeded(name.bytes().fold(seed, |state, byte| seeded(state ^ u64::from(byte)).next_u64()));
        let count = dims.iter().product();
        match self {
            Self::Zeros => vec![0.0; count],
            Self::Constant(value) => vec![value; count],
            Self::Uniform(bound) => (0..count).map(|_| bound * (2.0 * unit(&mut rng) - 1.0)).collect(),
            Self::Normal(deviation) => (0..count).map(|_| deviation * normal(&mut rng)).collect(),
            Self::UnitColumns => {
                let (values, columns) =
                    (Self::Normal(1.0).values(dims, seed, name), dims.last().copied().unwrap_or(1));
                let length = |column: usize| {
                    values[column..].iter().step_by(columns).map(|x| x * x).sum::<f32>().sqrt()
                };
                let lengths: Vec<f32> = (0..columns).map(length).collect();
                values.iter().zip(lengths.iter().cycle()).map(|(value, length)| value / length).collect()
            }
            Self::Orthogonal(gain) => {
                let columns = dims.last().copied().unwrap_or(1);
                let rows = count / columns;
                let vectors = orthonormal(rows.min(columns), rows.max(columns), &mut rng);
                let place = |at: usize| if rows <= columns { at } else { at % columns * rows + at / columns };
                (0..count).map(|at| gain * vectors[place(at)]).collect()
            }
        }
    }
}

/// Uniform between 0 and 1, and never either.
fn unit(rng: &mut impl Rng) -> f32 {
    ((rng.next_u64() >> 41) as f32 + 0.5) / (1 << 23) as f32
}

fn normal(rng: &mut impl Rng) -> f32 {
    (-2.0 * unit(rng).ln()).sqrt() * (std::f32::consts::TAU * unit(rng)).cos()
}

/// Gram-Schmidt on normal vectors. A second round removes the rounding errors of the first.
fn orthonormal(count: usize, length: usize, rng: &mut impl Rng) -> Vec<f32> {
    let mut vectors = Vec::with_capacity(count * length);
    for _ in 0..count {
        let mut vector: Vec<f32> = (0..length).map(|_| normal(rng)).collect();
        vectorised!(for _ in 0..2 {
            for earlier in vectors.chunks_exact(length) {
                let overlap = dot(&vector, earlier);
                for (value, earlier) in vector.iter_mut().zip(earlier) {
                    *value -= overlap * earlier;
                }
            }
        });
        let norm = dot(&vector, &vector).sqrt();
        vectors.extend(vector.iter().map(|value| value / norm));
    }
    vectors
}
