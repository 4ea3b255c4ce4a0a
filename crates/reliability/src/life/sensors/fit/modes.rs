//! Learns each fault mode's paths, by expectation maximisation.
//!
//! A history's mode, steepness and coefficients are hidden. The expectation step weighs the first
//! two, and has the coefficients' mean and covariance in closed form. The maximisation step
//! regresses the coefficients on ln life and the steepness, and takes the covariance of what is
//! left.

use nalgebra::{DMatrix, DVector, Matrix3};

use super::super::fitted::marginal::{Moments, row_start};
use super::super::fitted::model::{ByMode, Hypotheses, Model, ln_sum, steepness_nodes};
use super::super::fitted::{Mode, TERMS};
use crate::math::Lanes;

/// The regressors: 1, ln life and the steepness.
const REGRESSORS: usize = 3;

/// Each coefficient has this deviation in one imagined history. So with few failures, no way to
/// differ is ruled out.
const PRIOR_DEVIATION: f64 = 0.05;

/// Covariances are shrunk by the square of this over this plus the failures.
const FAILURES_FOR_COVARIANCE: f64 = 3.0;

/// A mode's covariance leans on that of all modes as on this many histories, and its steepnesses on
/// a Gaussian.
const POOLED_HISTORIES: f64 = 20.0;

/// The sum of squares of ln life that a mode starts with.
const PRIOR_LIFE_SQUARES: f64 = 0.2;

/// A history with less than this weight in a mode is left out of it.
const NEGLIGIBLE: f64 = 1e-4;

/// A mode needs this many failures to start from.
const LEAST_IN_MODE: usize = 4;
const SPLIT_ROUNDS: usize = 10;

/// One history, under a batch of hypotheses.
pub struct Case {
    pub hypotheses: Hypotheses,
    pub moments: Moments,
    /// Whether the hypotheses are all the steepnesses at its known life. If not, they are equally
    /// likely draws from the belief about both.
    pub has_failed: bool,
    /// The mode that it is put in, while the modes are still alike.
    pub first_mode: Option<usize>,
}

fn gaussian_shares() -> Lanes {
    let nodes = steepness_nodes();
    let weights = (nodes * nodes * -0.5).exp();
    weights / weights.sum()
}

/// A mode that knows next to nothing, but for the deviations of the levels and of the bends.
pub fn vague_mode(signals: usize, life: f64, level: f64, bend: f64) -> Mode {
    let row = |row: usize| {
        let mut entries = vec![0.0; row + 1];
        entries[row] = if row % TERMS < 2 { level } else { bend };
        entries
    };
    Mode {
        share: 1.0,
        life,
        life_spread: 1.0,
        steepness_shares: gaussian_shares().0,
        mean: vec![[0.0; TERMS]; signals],
        by_life: vec![[0.0; TERMS]; signals],
        by_steepness: vec![[0.0; TERMS]; signals],
        scatter: (0..signals * TERMS).map(row).collect(),
    }
}

/// One mode's weighted sums over the histories.
#[derive(Clone)]
struct Sums {
    regressors: Matrix3<f64>,
    cross: Vec<[Lanes; REGRESSORS]>,
    products: Vec<Lanes>,
    /// The failures' weight at each steepness.
    failures: Lanes,
}

/// The regression of one mode's coefficients.
struct Regression {
    histories: f64,
    longer: f64,
    life_variance: f64,
    slopes: DMatrix<f64>,
    squares: DMatrix<f64>,
}

impl Sums {
    fn regress(&self) -> Option<Regression> {
        let size = self.cross.len();
        let mut gram = self.regressors;
        gram[(0, 0)] += NEGLIGIBLE;
        let histories = gram[(0, 0)];
        let longer = gram[(0, 1)] / histories;
        let life_squares = gram[(1, 1)] - histories * longer * longer + PRIOR_LIFE_SQUARES;
        let life_variance = life_squares / histories.max(1.0);
        // A ridge of one history's worth on each slope.
        gram[(1, 1)] += life_variance;
        gram[(2, 2)] += 1.0;
        let cross = DMatrix::from_fn(size, REGRESSORS, |row, term| self.cross[row][term].sum());
        let inverse =
            DMatrix::from_column_slice(REGRESSORS, REGRESSORS, gram.try_inverse()?.as_slice());
        let slopes = &cross * inverse;
        let products = DMatrix::from_fn(size, size, |row, column| {
            self.products[row_start(row.max(column)) + row.min(column)].sum()
        });
        Some(Regression {
            histories,
            longer,
            life_variance,
            squares: products - &slopes * cross.transpose(),
            slopes,
        })
    }
}

impl Case {
    /// For each mode, the weight of each hypothesis, from their likelihoods.
    fn weights(&self, mut ln_weights: ByMode<Lanes>) -> ByMode<Lanes> {
        for (mode, ln_weight) in ln_weights.iter_mut().enumerate() {
            if self.first_mode.is_some_and(|first| first != mode) {
                *ln_weight = Lanes::splat(f64::MIN);
            }
        }
        let ln_totals = match self.has_failed {
            true => Lanes::splat(ln_sum(&ln_weights)),
            false => Lanes::from_fn(|lane| {
                let modes = ln_weights.iter().map(|each| Lanes::splat(each[lane]));
                ln_sum(&modes.collect::<ByMode<_>>())
            }),
        };
        let weights = ln_weights
            .iter()
            .map(|each| (*each - ln_totals).at_least(-700.0).exp());
        weights.collect()
    }
}

fn expect(model: &Model, cases: &[Case]) -> Vec<Sums> {
    let size = model.paths.noise.len() * TERMS;
    let empty = Sums {
        regressors: Matrix3::zeros(),
        cross: vec![[Lanes::ZERO; REGRESSORS]; size],
        products: vec![Lanes::ZERO; row_start(size)],
        failures: Lanes::ZERO,
    };
    let mut all = vec![empty; model.paths.modes.len()];
    for case in cases {
        let solutions = model.solve(&case.moments, &case.hypotheses);
        let weights = case.weights(match case.has_failed {
            true => model.ln_joint(&solutions),
            false => solutions.iter().map(|each| each.ln_likelihood).collect(),
        });
        let longer = case.hypotheses.ln_lives - model.paths.life.ln();
        let regressors = [Lanes::ONE, longer, case.hypotheses.steeper];
        for ((sums, solution), weight) in all.iter_mut().zip(&solutions).zip(weights) {
            if weight.sum().is_nan() || weight.sum() < NEGLIGIBLE {
                continue;
            }
            let weighted = regressors.map(|regressor| regressor * weight);
            sums.regressors += Matrix3::from_fn(|a, b| (weighted[a] * regressors[b]).sum());
            let means = solution.expect(weight, &mut sums.products);
            for (cross, mean) in sums.cross.iter_mut().zip(means) {
                for (sum, weighted) in cross.iter_mut().zip(weighted) {
                    *sum += weighted * mean;
                }
            }
            if case.has_failed {
                sums.failures += weight;
            }
        }
    }
    all
}

/// One round. `None` if the numbers have broken down.
pub fn improve(model: &Model, cases: &[Case]) -> Option<Model> {
    let sums = expect(model, cases);
    let regressions: Vec<Regression> = sums.iter().map(Sums::regress).collect::<Option<_>>()?;
    let size = model.paths.noise.len() * TERMS;
    let histories: f64 = regressions.iter().map(|each| each.histories).sum();
    let mut pooled = DMatrix::zeros(size, size);
    for regression in &regressions {
        pooled += &regression.squares / histories;
    }
    let mut paths = model.paths.clone();
    for ((mode, regression), sums) in paths.modes.iter_mut().zip(&regressions).zip(&sums) {
        let failures = sums.failures.sum();
        let kept = 1.0 - (FAILURES_FOR_COVARIANCE / (FAILURES_FOR_COVARIANCE + failures)).powi(2);
        let own = (&regression.squares + &pooled * POOLED_HISTORIES)
            / (regression.histories + POOLED_HISTORIES);
        let mut covariance = &own * kept;
        let floor = PRIOR_DEVIATION.powi(2) / (failures + 1.0);
        covariance.set_diagonal(&own.diagonal().add_scalar(floor));
        let factor = covariance.cholesky()?.unpack();
        let slopes = &regression.slopes;
        let steepnesses = sums.failures + gaussian_shares() * POOLED_HISTORIES;
        *mode = Mode {
            share: (regression.histories + 1.0) / (histories + regressions.len() as f64),
            life: model.paths.life * regression.longer.exp(),
            life_spread: regression.life_variance.sqrt(),
            steepness_shares: (steepnesses / steepnesses.sum()).0,
            mean: by_signal(slopes.column(0) + slopes.column(1) * regression.longer),
            by_life: by_signal(slopes.column(1).into_owned()),
            by_steepness: by_signal(slopes.column(2).into_owned()),
            scatter: (0..size)
                .map(|row| (0..=row).map(|column| factor[(row, column)]).collect())
                .collect(),
        };
    }
    Some(Model::new(paths))
}

fn by_signal(coefficients: DVector<f64>) -> Vec<[f64; TERMS]> {
    coefficients.as_slice().as_chunks().0.to_vec()
}

/// Parts the signals' levels at failure into the two most distinct groups: two means under the
/// Mahalanobis distance, started from each signal in turn. Says which belong to the second.
pub fn split(ends: &[DVector<f64>]) -> Option<Vec<bool>> {
    let size = ends.first()?.len();
    let count = ends.len() as f64;
    let centre = ends.iter().sum::<DVector<f64>>() / count;
    let mut covariance = DMatrix::identity(size, size) * NEGLIGIBLE;
    for end in ends {
        covariance += (end - &centre) * (end - &centre).transpose() / count;
    }
    let factor = covariance.cholesky()?;
    let mut best = None;
    let mut most = 0.0;
    for signal in 0..size {
        let mut is_second: Vec<bool> = ends
            .iter()
            .map(|end| end[signal] > centre[signal])
            .collect();
        for _ in 0..SPLIT_ROUNDS {
            let [first, second] = [false, true].map(|side| {
                let members = ends.iter().zip(&is_second).filter(|(_, is)| **is == side);
                members.map(|(end, _)| end).collect::<Vec<_>>()
            });
            if first.len().min(second.len()) < LEAST_IN_MODE {
                break;
            }
            let [from, to] = [&first, &second]
                .map(|group| group.iter().copied().sum::<DVector<f64>>() / group.len() as f64);
            let normal = factor.solve(&(&to - &from));
            let distinctness = normal.dot(&(&to - &from)) * (first.len() * second.len()) as f64;
            if distinctness > most {
                most = distinctness;
                best = Some(is_second);
            }
            let middle = normal.dot(&(from + to)) / 2.0;
            is_second = ends.iter().map(|end| normal.dot(end) > middle).collect();
        }
    }
    best
}
