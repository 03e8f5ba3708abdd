//! Rewards and values as distributions over atoms in a squashed space.

pub(super) const ATOMS: usize = 21;
const REACH: f64 = 2.5;
const SPACING: f64 = 2.0 * REACH / (ATOMS - 1) as f64;
const EPSILON: f64 = 0.001;

pub(super) fn squash(x: f64) -> f64 {
    x.signum() * ((x.abs() + 1.0).sqrt() - 1.0) + EPSILON * x
}

fn unsquash(y: f64) -> f64 {
    y.signum()
        * ((((1.0 + 4.0 * EPSILON * (y.abs() + 1.0 + EPSILON)).sqrt() - 1.0) / (2.0 * EPSILON)).powi(2) - 1.0)
}

/// Splits `weight` between the two atoms nearest to `x`.
pub(super) fn spread(x: f32, weight: f32, atoms: &mut [f32]) {
    let place = (squash(x.into()).clamp(-REACH, REACH) + REACH) / SPACING;
    let lower = (place as usize).min(ATOMS - 2);
    let upper_share = (place - lower as f64) as f32;
    atoms[lower] += weight * (1.0 - upper_share);
    atoms[lower + 1] += weight * upper_share;
}

/// Opposite atoms are taken together, so that even chances give exactly 0.
pub(super) fn expected(chances: &[f32]) -> f32 {
    let pair =
        |atom: usize| f64::from(chances[ATOMS - 1 - atom] - chances[atom]) * (REACH - atom as f64 * SPACING);
    match (0..ATOMS / 2).map(pair).sum() {
        0.0 => 0.0,
        mean => unsquash(mean) as f32,
    }
}
