//! Small statistics that the steps of the fit share.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::super::Period;
use crate::math::whole;

/// NaN for no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    weighted_mean(values.into_iter().map(|value| (value, 1.0)))
}

/// Takes values with their weights.
pub fn weighted_mean(values: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    let mut sum = 0.0;
    let mut total = 0.0;
    for (value, weight) in values {
        sum += value * weight;
        total += weight;
    }
    sum / total
}

pub fn root_mean_square(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}

/// The value that this share of the values lie below. NaN for no values.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let place = whole((share * (values.len() as f64 - 1.0)).round());
    if place >= values.len() {
        return f64::NAN;
    }
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}

/// The chance of a mean this far above 0, if the true one is 0: Student's test.
pub fn chance_of_mean(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    let centre = mean(values.iter().copied());
    let spread = root_mean_square(values.iter().map(|value| value - centre));
    let score = centre / spread * (count - 1.0).sqrt();
    match StudentsT::new(0.0, 1.0, count - 1.0) {
        Ok(student) if !score.is_nan() => student.sf(score.clamp(-1e6, 1e6)),
        _ => 1.0,
    }
}

/// The mean of the readings in some periods.
pub fn level(periods: &[Period]) -> f64 {
    weighted_mean(periods.iter().map(|each| (each.value, each.count.into())))
}

/// Solves normal equations with `ridge` added to the diagonal.
pub fn ridge_solution(mut gram: DMatrix<f64>, cross: &DVector<f64>, ridge: f64) -> DVector<f64> {
    for term in 0..cross.len() {
        gram[(term, term)] += ridge;
    }
    let factor = gram.cholesky();
    factor.map_or(DVector::zeros(cross.len()), |factor| factor.solve(cross))
}

/// The number with this index in a sequence that fills 0 to 1 evenly, and has no period.
pub fn scattered(index: usize) -> f64 {
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    (index as f64 * GOLDEN_RATIO).fract()
}
