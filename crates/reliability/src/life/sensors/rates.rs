//! Sums of decaying exponentials, as functions of their common rate.
//!
//! The likelihood needs sums such as f(r) = Σ wᵢ·e^(-aᵢr) over a signal's periods, with each aᵢ
//! from 0 to 2, at hundreds of rates r. They are smooth in t = r / (r + 10), so a few rates give
//! their Chebyshev series in t, and the series gives the rest (Trefethen, "Approximation Theory and
//! Approximation Practice", 2013, chapter 8). The error is under 1e-12 of Σ|wᵢ|.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::math::{LANES, Lanes};

/// The rates run from 0 to this.
pub const HIGHEST_RATE: f64 = 30.0;

/// The rate at which t is a half, and the t of the highest rate.
const HALF_RATE: f64 = 10.0;
const HIGHEST_T: f64 = HIGHEST_RATE / (HIGHEST_RATE + HALF_RATE);

/// The terms of a series, which are as many as the rates that it is found from.
const BATCHES: usize = 3;
const TERMS: usize = BATCHES * LANES;

/// The Chebyshev points.
struct Nodes {
    rates: [Lanes; BATCHES],
    /// What the value at each point adds to each coefficient.
    weights: [[Lanes; BATCHES]; TERMS],
}

static NODES: LazyLock<Nodes> = LazyLock::new(|| Nodes {
    rates: at_each_angle(|angle| {
        let t = (angle.cos() + 1.0) / 2.0 * HIGHEST_T;
        HALF_RATE * t / (1.0 - t)
    }),
    weights: std::array::from_fn(|term| {
        let share = if term == 0 { 1.0 } else { 2.0 } / TERMS as f64;
        at_each_angle(|angle| share * (term as f64 * angle).cos())
    }),
});

fn at_each_angle(value: impl Fn(f64) -> f64) -> [Lanes; BATCHES] {
    let angle = |node: usize| PI * (node as f64 + 0.5) / TERMS as f64;
    std::array::from_fn(|batch| Lanes::from_fn(|lane| value(angle(batch * LANES + lane))))
}

/// A batch of rates, by the Chebyshev polynomials at each.
pub struct Rates([Lanes; TERMS]);

impl Rates {
    #[inline(always)]
    pub fn new(rates: Lanes) -> Self {
        let x = rates / (rates + HALF_RATE) * (2.0 / HIGHEST_T) - 1.0;
        let mut polynomials = [Lanes::ONE; TERMS];
        polynomials[1] = x;
        // By halves, so that the products do not all wait for each other.
        for term in 2..TERMS {
            let product = polynomials[term / 2] * polynomials[term - term / 2];
            polynomials[term] = product + product - polynomials[term % 2];
        }
        Self(polynomials)
    }
}

/// `N` such sums.
#[derive(Clone, Debug)]
pub struct RateSums<const N: usize> {
    coefficients: [[f64; N]; TERMS],
}

impl<const N: usize> RateSums<N> {
    /// `sums` works them out in full, at a batch of rates.
    #[inline(always)]
    pub fn new(sums: impl Fn(Lanes) -> [Lanes; N]) -> Self {
        let nodes = &*NODES;
        let mut values = [[Lanes::ZERO; N]; BATCHES];
        for (values, rates) in values.iter_mut().zip(nodes.rates) {
            *values = sums(rates);
        }
        let mut coefficients = [[0.0; N]; TERMS];
        for (coefficients, weights) in coefficients.iter_mut().zip(&nodes.weights) {
            for (sum, coefficient) in coefficients.iter_mut().enumerate() {
                let mut total = Lanes::ZERO;
                for (values, weights) in values.iter().zip(weights) {
                    total += values[sum] * *weights;
                }
                *coefficient = total.sum();
            }
        }
        Self { coefficients }
    }

    #[inline(always)]
    pub fn at(&self, rates: &Rates) -> [Lanes; N] {
        let mut sums = [Lanes::ZERO; N];
        for (coefficients, polynomial) in self.coefficients.iter().zip(&rates.0) {
            for (sum, coefficient) in sums.iter_mut().zip(coefficients) {
                *sum += *polynomial * *coefficient;
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reference: the standard library's `exp`.
    #[test]
    fn every_decay_is_met_at_every_rate() {
        for decay in (0..=40).map(|step| f64::from(step) / 20.0) {
            let series = RateSums::new(|rates| [(rates * -decay).exp()]);
            for batch in 0..50 {
                let rates = Lanes::from_fn(|lane| (batch * LANES + lane) as f64 / 399.0);
                let rates = rates * HIGHEST_RATE;
                let [found] = series.at(&Rates::new(rates));
                for (rate, found) in rates.0.into_iter().zip(found.0) {
                    let error = found - (-decay * rate).exp();
                    assert!(error.abs() < 1e-12, "{error} for {decay} at {rate}");
                }
            }
        }
    }
}
