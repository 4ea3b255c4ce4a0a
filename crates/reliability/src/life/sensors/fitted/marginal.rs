//! The chance of a course of signals, with the path's coefficients integrated out.
//!
//! With x = age / life and φ = (e^(kx) - 1) / (e^k - 1), each signal is B(x)·θ plus noise. The
//! basis B is 1 - φ, φ and four bends that vanish at both ends, so θ holds the level when new, the
//! level at failure, and the shape between. The noise is white noise that averages out over a
//! period's readings, plus a wander that is a first-order autoregression in age. A Kalman filter
//! whitens the signal y, and B with it.
//!
//! All the signals' coefficients are jointly Gaussian, with mean m and covariance C. With
//! G = BᵀB, h = Bᵀy, g = h - G·m and A = C⁻¹ + G, and up to a constant:
//!
//! ```text
//! -2·ln p(y) = ln|noise| + ln|C| + ln|A| + (yᵀy - 2mᵀh + mᵀGm - gᵀA⁻¹g)
//! ```
//!
//! The bracket is the misfit. Given y, θ has the mean m + A⁻¹g and the covariance A⁻¹. Everything
//! is computed for a batch of hypotheses at once, and symmetric matrices keep their lower triangle,
//! row by row.

#![allow(clippy::needless_range_loop, reason = "these are matrix formulas")]

use nalgebra::DMatrix;
use smallvec::SmallVec;

use super::course::{Course, Glimpse};
use super::{MAX_SIGNALS, Mode, SignalNoise, TERMS};
use crate::math::{Lanes, exp_each, ln_each, vectorised};

/// The basis at so many points needs no allocation.
const USUAL_POINTS: usize = 64;

/// So many rows of a matrix are factorised together, so that their sums do not wait for each other.
const ROWS_AT_ONCE: usize = 3;
const _: () = assert!(TERMS.is_multiple_of(ROWS_AT_ONCE));

/// Where row `row` of a lower triangle starts.
pub const fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

/// The basis at the shares `x` of a life.
#[derive(Clone, Copy)]
pub struct Basis {
    steepness: Lanes,
    /// e^-k, and 1 / (1 - e^-k).
    floor: Lanes,
    stretch: Lanes,
}

impl Basis {
    #[inline(always)]
    pub fn new(steepness: Lanes) -> Self {
        let floor = (-steepness).exp();
        Self {
            steepness,
            floor,
            stretch: Lanes::ONE / (Lanes::ONE - floor),
        }
    }

    /// The factors make each bend about as large as the others.
    #[inline(always)]
    pub fn at(&self, x: Lanes) -> [Lanes; TERMS] {
        let x = x.at_most(1.0);
        let rise = (((x - 1.0) * self.steepness).exp() - self.floor) * self.stretch;
        let rest = Lanes::ONE - rise;
        let arch = x * (Lanes::ONE - x);
        [
            rest,
            rise,
            arch * 2.0,
            arch * (Lanes::ONE - x * 2.0) * 2.0,
            arch * (Lanes::ONE - arch * 5.0) * 3.0,
            rise * rise * rest * 2.0,
        ]
    }
}

/// One step of one signal's whitening filter.
#[derive(Clone, Copy, Debug, Default)]
struct Step {
    /// How much of the last estimate of the wander is still there.
    carry: f64,
    gain: f64,
    /// The signal's innovation, and 1 over its variance.
    innovation: f64,
    precision: f64,
}

/// A course, whitened.
pub struct Whitened<'a> {
    course: &'a Course,
    signals: usize,
    steps: Vec<[Step; MAX_SIGNALS]>,
    square: f64,
    ln_determinant: f64,
}

/// All that the likelihood needs of a course, for a batch of lives and steepnesses.
#[derive(Clone)]
pub struct Moments {
    gram: Vec<Lanes>,
    cross: Vec<Lanes>,
    /// Only glimpses join the signals. Without any, `gram` is 0 outside each signal's block.
    has_glimpses: bool,
    square: f64,
    ln_determinant: f64,
}

impl<'a> Whitened<'a> {
    pub fn new(course: &'a Course, noise: &[SignalNoise], persistence: f64) -> Self {
        let mut whitened = Self {
            course,
            signals: noise.len(),
            steps: vec![Default::default(); course.points.len()],
            square: course.glimpses.iter().map(|glimpse| glimpse.square).sum(),
            ln_determinant: 0.0,
        };
        let mut carries = vec![f64::NEG_INFINITY; course.points.len()];
        for (carry, pair) in carries.iter_mut().skip(1).zip(course.points.windows(2)) {
            *carry = (pair[0].age - pair[1].age).min(0.0) / persistence;
        }
        exp_each(&mut carries);
        let mut variances = Vec::with_capacity(noise.len() * carries.len());
        for (signal, noise) in noise.iter().enumerate() {
            let wander = noise.wander.powi(2);
            let mut estimate = 0.0;
            let mut uncertainty = wander;
            let points = course.points.iter().zip(&carries);
            for ((point, &carry), steps) in points.zip(&mut whitened.steps) {
                let predicted = wander - carry * carry * (wander - uncertainty);
                let variance = predicted + noise.reading.powi(2) / point.counts[signal];
                let step = Step {
                    carry,
                    gain: predicted / variance,
                    innovation: point.values[signal] - carry * estimate,
                    precision: variance.recip(),
                };
                estimate = carry * estimate + step.gain * step.innovation;
                uncertainty = predicted * (1.0 - step.gain);
                whitened.square += step.innovation.powi(2) * step.precision;
                variances.push(variance);
                steps[signal] = step;
            }
        }
        ln_each(&mut variances);
        whitened.ln_determinant = variances.iter().sum();
        whitened
    }

    /// The mean of the misfit, if the model holds.
    pub fn observations(&self) -> usize {
        let glimpses = self.course.glimpses.iter();
        self.steps.len() * self.signals + glimpses.map(|glimpse| glimpse.sensors).sum::<usize>()
    }

    pub fn moments(&self, lives: Lanes, steepness: Lanes) -> Moments {
        vectorised!(self.moments_inline(lives, steepness))
    }

    #[inline(always)]
    fn moments_inline(&self, lives: Lanes, steepness: Lanes) -> Moments {
        let size = self.signals * TERMS;
        let mut moments = Moments {
            gram: vec![Lanes::ZERO; row_start(size)],
            cross: vec![Lanes::ZERO; size],
            has_glimpses: !self.course.glimpses.is_empty(),
            square: self.square,
            ln_determinant: self.ln_determinant,
        };
        let basis = Basis::new(steepness);
        let per_age = Lanes::ONE / lives;
        let mut rows = SmallVec::<[_; USUAL_POINTS]>::new();
        for point in &self.course.points {
            rows.push(basis.at(per_age * point.age));
        }
        for signal in 0..self.signals {
            self.add_signal(&mut moments, signal, &rows);
        }
        for glimpse in &self.course.glimpses {
            moments.add_glimpse(glimpse, &basis.at(per_age * glimpse.age));
        }
        moments
    }

    #[inline(always)]
    fn add_signal(&self, moments: &mut Moments, signal: usize, rows: &[[Lanes; TERMS]]) {
        let mut estimates = [Lanes::ZERO; TERMS];
        let mut gram = [[Lanes::ZERO; TERMS]; TERMS];
        let mut cross = [Lanes::ZERO; TERMS];
        for (row, steps) in rows.iter().zip(&self.steps) {
            let step = steps[signal];
            let mut innovations = [Lanes::ZERO; TERMS];
            for term in 0..TERMS {
                let carried = estimates[term] * step.carry;
                innovations[term] = row[term] - carried;
                estimates[term] = carried + innovations[term] * step.gain;
            }
            for term in 0..TERMS {
                let weighted = innovations[term] * step.precision;
                cross[term] += weighted * step.innovation;
                for other in 0..=term {
                    gram[term][other] += weighted * innovations[other];
                }
            }
        }
        let first = signal * TERMS;
        for term in 0..TERMS {
            moments.cross[first + term] = cross[term];
            let start = row_start(first + term) + first;
            moments.gram[start..=start + term].copy_from_slice(&gram[term][..=term]);
        }
    }
}

/// One mode's belief about the coefficients, before the readings.
#[derive(Clone, Debug)]
pub struct Prior {
    mean: Vec<f64>,
    by_life: Vec<f64>,
    by_steepness: Vec<f64>,
    precision: Vec<f64>,
    /// ln|C|.
    ln_determinant: f64,
}

impl Prior {
    pub fn new(mode: &Mode) -> Self {
        let size = mode.scatter.len();
        let entry = |row: usize, column| mode.scatter[row].get(column).copied().unwrap_or(0.0);
        let factor = DMatrix::from_fn(size, size, entry);
        let mut inverse = DMatrix::identity(size, size);
        factor.solve_lower_triangular_unchecked_mut(&mut inverse);
        let full = inverse.tr_mul(&inverse);
        let mut precision = Vec::with_capacity(row_start(size));
        for row in 0..size {
            precision.extend((0..=row).map(|column| full[(row, column)]));
        }
        Self {
            mean: mode.mean.as_flattened().to_vec(),
            by_life: mode.by_life.as_flattened().to_vec(),
            by_steepness: mode.by_steepness.as_flattened().to_vec(),
            precision,
            ln_determinant: 2.0 * (0..size).map(|row| entry(row, row).ln()).sum::<f64>(),
        }
    }
}

/// The chance of a course, and the belief about its coefficients, with A = L·D·Lᵀ.
pub struct Solution {
    pub ln_likelihood: Lanes,
    pub misfit: Lanes,
    /// The number of coefficients.
    size: usize,
    /// In one allocation: the prior's mean, L⁻¹g, and a triangle with L below the diagonal and
    /// 1 / D on it.
    numbers: Vec<Lanes>,
}

impl Moments {
    #[inline(always)]
    fn add_glimpse(&mut self, glimpse: &Glimpse, basis: &[Lanes; TERMS]) {
        for row in 0..self.cross.len() {
            let term = basis[row % TERMS];
            self.cross[row] += term * glimpse.pull[row / TERMS];
            for column in 0..=row {
                let information = glimpse.information[(row / TERMS, column / TERMS)];
                self.gram[row_start(row) + column] += term * basis[column % TERMS] * information;
            }
        }
    }

    /// The first in which this row of `gram` may not be 0.
    #[inline(always)]
    fn first_column(&self, row: usize) -> usize {
        if self.has_glimpses {
            0
        } else {
            row - row % TERMS
        }
    }

    /// `longer` is the logarithm of the life over the mode's, and `steeper` counts spreads of the
    /// steepness.
    pub fn solve(&self, prior: &Prior, longer: Lanes, steeper: Lanes) -> Solution {
        vectorised!(self.solve_inline(prior, longer, steeper))
    }

    #[inline(always)]
    fn solve_inline(&self, prior: &Prior, longer: Lanes, steeper: Lanes) -> Solution {
        let size = self.cross.len();
        let mut numbers = Vec::with_capacity(2 * size + row_start(size));
        for row in 0..size {
            let shift = longer * prior.by_life[row] + steeper * prior.by_steepness[row];
            numbers.push(shift + prior.mean[row]);
        }
        numbers.extend_from_slice(&self.cross);
        for (gram, precision) in self.gram.iter().zip(&prior.precision) {
            numbers.push(*gram + *precision);
        }
        let (mean, rest) = numbers.split_at_mut(size);
        let (pull, factors) = rest.split_at_mut(size);
        for row in 0..size {
            let gram = &self.gram[row_start(row)..row_start(row + 1)];
            let mut explained = gram[row] * mean[row];
            for column in self.first_column(row)..row {
                explained += gram[column] * mean[column];
                pull[column] = pull[column] - gram[column] * mean[row];
            }
            pull[row] = pull[row] - explained;
        }
        let mut misfit = Lanes::splat(self.square);
        for row in 0..size {
            misfit = misfit - mean[row] * (self.cross[row] + pull[row]);
        }

        let ln_determinant =
            factorise(factors, size) + (self.ln_determinant + prior.ln_determinant);
        for row in 0..size {
            let entries = &factors[row_start(row)..row_start(row + 1)];
            let mut rest = pull[row];
            for (entry, earlier) in entries.iter().zip(&pull[..row]) {
                rest = rest - *entry * *earlier;
            }
            pull[row] = rest;
            misfit = misfit - rest * rest * entries[row];
        }
        Solution {
            ln_likelihood: (misfit + ln_determinant) * -0.5,
            misfit,
            size,
            numbers,
        }
    }
}

/// Turns the triangle of A = L·D·Lᵀ into L below the diagonal and 1 / D on it, and returns ln|A|.
#[inline(always)]
fn factorise(triangle: &mut [Lanes], size: usize) -> Lanes {
    // L·D, for the rows at hand. What lies beyond a row's diagonal is never used.
    let mut scaled = [[Lanes::ZERO; ROWS_AT_ONCE]; MAX_SIGNALS * TERMS];
    let mut determinant = Lanes::ONE;
    let mut ln_determinant = Lanes::ZERO;
    for first in (0..size).step_by(ROWS_AT_ONCE) {
        for column in 0..first + ROWS_AT_ONCE {
            let mut entries = [Lanes::ZERO; ROWS_AT_ONCE];
            for row in 0..ROWS_AT_ONCE {
                entries[row] = triangle[row_start(first + row) + column];
            }
            let diagonal = row_start(column) + column;
            for (ours, theirs) in scaled.iter().zip(&triangle[row_start(column)..diagonal]) {
                for row in 0..ROWS_AT_ONCE {
                    entries[row] = entries[row] - ours[row] * *theirs;
                }
            }
            scaled[column] = entries;
            if let Some(row) = column.checked_sub(first) {
                let pivot = scaled[column][row];
                triangle[diagonal] = Lanes::ONE / pivot;
                determinant = determinant * pivot;
            }
            for row in 0..ROWS_AT_ONCE {
                if first + row > column {
                    triangle[row_start(first + row) + column] = entries[row] * triangle[diagonal];
                }
            }
        }
        if (first + ROWS_AT_ONCE).is_multiple_of(TERMS) {
            ln_determinant += determinant.ln();
            determinant = Lanes::ONE;
        }
    }
    ln_determinant
}

impl Solution {
    /// The coefficients' mean. Adds `weight` times the mean of θθᵀ to the triangle `products`.
    pub fn expect(&self, weight: Lanes, products: &mut [Lanes]) -> Vec<Lanes> {
        vectorised!(self.expect_inline(weight, products))
    }

    /// A⁻¹ is the sum of tᵀt / D over the rows t of L⁻¹.
    #[inline(always)]
    fn expect_inline(&self, weight: Lanes, products: &mut [Lanes]) -> Vec<Lanes> {
        let size = self.size;
        let (prior_mean, rest) = self.numbers.split_at(size);
        let (pull, factors) = rest.split_at(size);
        let mut mean = prior_mean.to_vec();
        let mut inverse = vec![Lanes::ZERO; row_start(size)];
        for row in 0..size {
            let factors = &factors[row_start(row)..row_start(row + 1)];
            let (above, entries) = inverse.split_at_mut(row_start(row));
            entries[row] = Lanes::ONE;
            for column in 0..row {
                let earlier = &above[row_start(column)..row_start(column + 1)];
                for (entry, earlier) in entries.iter_mut().zip(earlier) {
                    *entry = *entry - factors[column] * *earlier;
                }
            }
            for column in 0..=row {
                let scaled = entries[column] * factors[row];
                mean[column] += scaled * pull[row];
                add_row(products, column, scaled * weight, entries);
            }
        }
        for row in 0..size {
            add_row(products, row, mean[row] * weight, &mean);
        }
        mean
    }
}

#[inline(always)]
fn add_row(triangle: &mut [Lanes], row: usize, factor: Lanes, values: &[Lanes]) {
    let entries = &mut triangle[row_start(row)..row_start(row + 1)];
    for (entry, value) in entries.iter_mut().zip(values) {
        *entry += factor * *value;
    }
}
