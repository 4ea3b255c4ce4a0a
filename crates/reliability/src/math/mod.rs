//! Quadrature, roots and vector kernels. Nothing here knows about parts.

pub mod gauss;
mod lanes;
mod newton;
pub mod panel;
mod quantile;
pub mod random;
mod root;
mod sum;

pub use crate::vectorised;
pub use lanes::{LANES, Lanes, exp_each, exp_m1_each, in_batches, ln_each, with_widest_vectors};
pub use newton::newton;
pub use quantile::times_to_fall;
pub use root::root;
pub use sum::CompensatedSum;

/// The whole part of `x`, with negative numbers and NaN as 0 and large ones as the greatest
/// `usize`.
#[allow(
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "the cast saturates, as documented"
)]
pub fn whole(x: f64) -> usize {
    x as usize
}

/// `x` to the nearest whole number, saturating.
#[allow(
    clippy::cast_possible_truncation,
    reason = "the cast saturates, as documented"
)]
pub fn rounded(x: f64) -> i64 {
    x.round() as i64
}

/// Whether two numbers are the very same value. For keys and identity, never for computed results.
pub fn identical(a: f64, b: f64) -> bool {
    a.partial_cmp(&b) == Some(std::cmp::Ordering::Equal)
}

/// Scales `weights` to sum to 1, and returns what they summed to. Weights that sum to 0 are left
/// alone.
pub fn normalise(weights: &mut [f64]) -> f64 {
    let total: f64 = weights.iter().sum();
    if total > 0.0 {
        for w in weights.iter_mut() {
            *w /= total;
        }
    }
    total
}

/// Turns logarithms of weights into weights that sum to 1.
pub fn softmax(logs: &mut [f64]) {
    let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    for x in logs.iter_mut() {
        *x = if top.is_finite() {
            (*x - top).exp()
        } else {
            1.0
        };
    }
    normalise(logs);
}

/// The indices of the bits that are set, rising.
pub fn members(mut set: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}

/// A short stand-in for a value, the same in every run.
pub fn digest(value: impl std::hash::Hash) -> u64 {
    let mut hasher = fnv::FnvHasher::default();
    value.hash(&mut hasher);
    std::hash::Hasher::finish(&hasher)
}

/// One step for each dimension: the square roots of the primes. Their multiples, modulo 1, fill the
/// unit cube evenly.
pub fn spreading_steps(dimensions: usize) -> Vec<f64> {
    let primes = (2_u32..).filter(|n| (2..=n.isqrt()).all(|divisor| n % divisor != 0));
    primes
        .take(dimensions)
        .map(|prime| f64::from(prime).sqrt())
        .collect()
}
