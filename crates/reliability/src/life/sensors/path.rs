//! The path of a signal over a life, and the chance of a series of periods under it.
//!
//! With x = age / life, let φ(x) = (e^(kx) - 1) / (e^k - 1). A small steepness k is a steady drift,
//! and a large one a late, sudden rise. A signal is
//!
//! ```text
//! y = θ₁·(1 - φ) + θ₂·φ + θ₃·(x - φ) + θ₄·x(1 - x)(1 - 2x) + noise
//! ```
//!
//! θ₁ is the part's own normal, θ₂ its level at failure, and the others bend the way between.
//!
//! The noise is a first-order autoregression in continuous age, so gaps need no special care, plus
//! white noise that averages out over a period's readings. A Kalman filter whitens it: the
//! innovations are independent, with the variance 1. The filter is linear, so it whitens the four
//! basis functions in the same way as y.
//!
//! θ is Gaussian, so it integrates out. That is easiest in the basis B = (1, x, the bend, φ), whose
//! coefficients are θ₁, θ₃, θ₄ and θ₂ - θ₁ - θ₃. Let these have the mean m and the precision P. With
//! all series whitened, A = P + BᵀB and g = P·m + Bᵀy, over n periods:
//!
//! ```text
//! -2·ln p(y) = n·ln 2π + ln|noise| + ln|A| - ln|P| + yᵀy + mᵀPm - gᵀA⁻¹g
//! ```
//!
//! Only φ is no polynomial in the age. Its products depend on the life and on k through one rate,
//! k·x at the last period, so they are worked out at a few [rates](super::rates) for all lives and
//! steepnesses. Everything is computed for a batch of lives at once.

use super::Period;
use super::rates::{RateSums, Rates};
use crate::math::{Lanes, exp_each, ln_each, vectorised};

/// The number of coefficients in θ.
pub const TERMS: usize = 4;

/// φ(x) for the steepness k.
pub fn rise(x: f64, steepness: f64) -> f64 {
    (steepness * x).exp_m1() / steepness.exp_m1()
}

/// What multiplies each coefficient of θ at the share `x` of a life.
pub fn basis(x: f64, steepness: f64) -> [f64; TERMS] {
    let rise = rise(x, steepness);
    [1.0 - rise, rise, x - rise, x * (1.0 - x) * (1.0 - 2.0 * x)]
}

/// How the periods' deviations from the path hang together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    /// Of the correlated part.
    pub variance: f64,
    /// Of that part, between ages that are `lag` apart.
    pub correlation: f64,
    pub lag: f64,
    /// The variance of one reading's white noise, in units of the other. With 0, the noise is a
    /// plain autoregression.
    pub white: f64,
}

/// One step of the whitening filter.
#[derive(Clone, Copy, Debug)]
struct Step {
    /// The period's age, over the last period's.
    share: f64,
    /// How much of the last estimate of the correlated noise is still there.
    carry: f64,
    gain: f64,
    /// 1 over the innovation's standard deviation.
    scale: f64,
    /// Whitened: the powers 0 to 3 of `share`, and the signal.
    known: [f64; KNOWN],
}

const KNOWN: usize = 5;
const SIGNAL: usize = 4;

/// Keeps the filter finite for periods at one age, without white noise.
const LEAST_VARIANCE: f64 = 1e-6;

/// A signal's periods, whitened.
#[derive(Clone, Debug)]
pub struct Series {
    /// The products of the known series with each other.
    products: [[f64; KNOWN]; KNOWN],
    /// See [`rise_products`].
    rise_products: RateSums<{ KNOWN + 1 }>,
    /// n·ln 2π + ln|noise|.
    constant: f64,
}

/// A steepness, and what is believed about θ before the readings.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    pub steepness: f64,
    /// 1 / (e^k - 1).
    stretch: f64,
    /// P, and in a last row P·m and mᵀPm.
    matrix: [[f64; TERMS + 1]; TERMS + 1],
    /// ln|P|.
    ln_determinant: f64,
}

/// A batch of lives, under one steepness.
pub struct Hypotheses<'a> {
    prior: &'a Prior,
    /// The share of each life that had passed at the last period.
    used: Lanes,
    rates: Rates,
    /// From the rise of [`rise_products`] to φ.
    stretch: Lanes,
}

impl Prior {
    /// The coefficients of θ are independent. No steepness may be above the
    /// [highest rate](super::rates::HIGHEST_RATE).
    pub fn new(steepness: f64, mean: [f64; TERMS], deviation: [f64; TERMS]) -> Self {
        // Each of θ, as a sum of the coefficients of B.
        let sums = [
            [1.0, 0.0, 0.0, 0.0, mean[0]],
            [1.0, 1.0, 0.0, 1.0, mean[1]],
            [0.0, 1.0, 0.0, 0.0, mean[2]],
            [0.0, 0.0, 1.0, 0.0, mean[3]],
        ];
        let mut matrix = [[0.0; TERMS + 1]; TERMS + 1];
        for (sum, deviation) in sums.into_iter().zip(deviation) {
            add_products(&mut matrix, sum.map(|factor| factor / deviation));
        }
        Self {
            steepness,
            stretch: steepness.exp_m1().recip(),
            matrix,
            ln_determinant: -2.0 * deviation.iter().product::<f64>().ln(),
        }
    }

    /// For lives of which the shares `used`, up to 1, had passed at the last period.
    #[inline(always)]
    pub fn at(&self, used: Lanes) -> Hypotheses<'_> {
        let rates = used * self.steepness;
        Hypotheses {
            prior: self,
            used,
            rates: Rates::new(rates),
            stretch: rates.exp() * self.stretch,
        }
    }
}

#[inline(always)]
fn add_products<const N: usize>(products: &mut [[f64; N]; N], values: [f64; N]) {
    for (row, a) in products.iter_mut().zip(values) {
        for (product, b) in row.iter_mut().zip(values) {
            *product += a * b;
        }
    }
}

/// The greatest age of any period, which is above 0. A meter that is corrected can turn ages back.
pub fn last_age(periods: &[Period]) -> f64 {
    let ages = periods.iter().map(|period| period.age);
    ages.fold(f64::MIN_POSITIVE, f64::max)
}

/// The filter's steps, and the logarithm of the noise's determinant.
fn whiten(periods: &[Period], noise: Noise) -> (Vec<Step>, f64) {
    let last_age = last_age(periods);
    let decay = noise.correlation.ln() / noise.lag;
    let mut carries = vec![f64::NEG_INFINITY; periods.len()];
    for (carry, pair) in carries.iter_mut().skip(1).zip(periods.windows(2)) {
        *carry = decay * (pair[1].age - pair[0].age).max(0.0);
    }
    exp_each(&mut carries);
    let mut steps = Vec::with_capacity(periods.len());
    let mut variances = Vec::with_capacity(periods.len());
    let mut estimates = [0.0; KNOWN];
    let mut uncertainty = 1.0;
    for (period, carry) in periods.iter().zip(carries) {
        let predicted = 1.0 - carry * carry * (1.0 - uncertainty);
        let white = noise.white / f64::from(period.count.max(1));
        let variance = (predicted + white).max(LEAST_VARIANCE);
        let gain = predicted / variance;
        uncertainty = predicted * (1.0 - gain);
        let share = period.age / last_age;
        let scale = (variance * noise.variance).sqrt().recip();
        let mut known = [1.0, share, share.powi(2), share.powi(3), period.value];
        for (value, estimate) in known.iter_mut().zip(&mut estimates) {
            let innovation = *value - carry * *estimate;
            *estimate = carry * *estimate + gain * innovation;
            *value = innovation * scale;
        }
        variances.push(variance * noise.variance);
        steps.push(Step {
            share,
            carry,
            gain,
            scale,
            known,
        });
    }
    ln_each(&mut variances);
    (steps, variances.iter().sum())
}

/// The products of the whitened rise e^(r·(share - 1)) - e^-r with each known series, and last with
/// itself, at a batch of rates r.
#[inline(always)]
fn rise_products(steps: &[Step], rates: Lanes) -> [Lanes; KNOWN + 1] {
    let floor = (-rates).exp();
    let mut estimate = Lanes::ZERO;
    let mut sums = [Lanes::ZERO; KNOWN + 1];
    for step in steps {
        let rise = (rates * (step.share - 1.0)).exp() - floor;
        let carried = estimate * step.carry;
        let innovation = rise - carried;
        estimate = carried + innovation * step.gain;
        let whitened = innovation * step.scale;
        for (sum, known) in sums.iter_mut().zip(step.known) {
            *sum += whitened * known;
        }
        sums[KNOWN] += whitened * whitened;
    }
    sums
}

impl Series {
    /// `periods` are in the order of their ages, which are not negative.
    pub fn new(periods: &[Period], noise: Noise) -> Self {
        let (steps, ln_determinant) = whiten(periods, noise);
        let mut products = [[0.0; KNOWN]; KNOWN];
        for step in &steps {
            add_products(&mut products, step.known);
        }
        Self {
            products,
            rise_products: vectorised!(RateSums::new(
                #[inline(always)]
                |rates| rise_products(&steps, rates)
            )),
            constant: periods.len() as f64 * std::f64::consts::TAU.ln() + ln_determinant,
        }
    }

    /// The lower triangle of the products of B's four series and y with each other.
    #[inline(always)]
    fn moments(&self, hypotheses: &Hypotheses) -> [[Lanes; TERMS + 1]; TERMS + 1] {
        let Hypotheses { used, stretch, .. } = *hypotheses;
        let mut rise = self.rise_products.at(&hypotheses.rates);
        for product in &mut rise {
            *product = *product * stretch;
        }
        // The bend is x - 3x² + 2x³.
        let powers = [used, used * used * -3.0, used * used * used * 2.0];
        let mut bend = [Lanes::ZERO; KNOWN];
        for (bend, products) in bend.iter_mut().zip(&self.products) {
            *bend = powers[0] * products[1] + powers[1] * products[2] + powers[2] * products[3];
        }
        let bend_bend = powers[0] * bend[1] + powers[1] * bend[2] + powers[2] * bend[3];
        let rise_bend = powers[0] * rise[1] + powers[1] * rise[2] + powers[2] * rise[3];
        let rise_rise = rise[KNOWN] * stretch;
        let [one, line, .., signal] = &self.products;
        let none = Lanes::ZERO;
        [
            [Lanes::splat(one[0]), none, none, none, none],
            [used * line[0], used * used * line[1], none, none, none],
            [bend[0], used * bend[1], bend_bend, none, none],
            [rise[0], used * rise[1], rise_bend, rise_rise, none],
            [
                Lanes::splat(signal[0]),
                used * signal[1],
                bend[SIGNAL],
                rise[SIGNAL],
                Lanes::splat(signal[SIGNAL]),
            ],
        ]
    }

    /// ln p(y), with θ integrated out.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "these are matrix formulas")]
    pub fn ln_marginal(&self, hypotheses: &Hypotheses) -> Lanes {
        let prior = hypotheses.prior;
        let mut matrix = self.moments(hypotheses);
        for row in 0..TERMS + 1 {
            for column in 0..TERMS + 1 {
                matrix[row][column] = matrix[row][column] + prior.matrix[row][column];
            }
        }
        // Gaussian elimination gives |A|, and leaves the misfit in the last corner.
        let determinant = eliminate::<0>(&mut matrix)
            * eliminate::<1>(&mut matrix)
            * eliminate::<2>(&mut matrix)
            * eliminate::<3>(&mut matrix);
        let misfit = matrix[TERMS][TERMS].at_least(0.0);
        (misfit + determinant.ln() + (self.constant - prior.ln_determinant)) * -0.5
    }
}

/// Takes one unknown out of a lower triangle, and returns its pivot. With constant bounds, the
/// loops are unrolled.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "these are matrix formulas")]
fn eliminate<const PIVOT: usize>(matrix: &mut [[Lanes; TERMS + 1]; TERMS + 1]) -> Lanes {
    let pivot = matrix[PIVOT][PIVOT].at_least(LEAST_VARIANCE);
    let inverse = Lanes::ONE / pivot;
    for row in PIVOT + 1..TERMS + 1 {
        let factor = matrix[row][PIVOT] * inverse;
        for column in PIVOT + 1..TERMS + 1 {
            if column <= row {
                matrix[row][column] = matrix[row][column] - factor * matrix[column][PIVOT];
            }
        }
    }
    pivot
}
