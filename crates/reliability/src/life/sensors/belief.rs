//! The belief about one part's age at failure: the type's life, weighed by the part's readings.
//!
//! The type's hazard is split in two. A share of it is sudden, and stays whatever the readings say.
//! The rest is the prior for the age L at which the signals end their path. With S the prior's
//! survival and ℓ the readings' likelihood, the path lasts beyond t with a chance in proportion to
//! S(t)·T(t), where T(t) is the prior mean of ℓ(L) over L > t. So the readings add ln T(now) -
//! ln T(t) to the cumulative hazard, and T follows from one backward pass over a grid.

use std::sync::Arc;

use crate::math::{LANES, Lanes, exp_each, exp_m1_each, ln_each};

/// The points of [`Likelihood::grid`]: a whole number of batches.
const GRID_POINTS: u32 = 64;

/// That grid's remaining lives run from this share of the age to this multiple of a life.
const NEAREST: f64 = 0.002;
const FARTHEST: f64 = 4.0;

/// No life is less likely than e to this power times the likeliest, which keeps all sums finite.
const LN_FLOOR: f64 = -200.0;

/// Beyond a likelihood's grid the prior alone is followed, in steps of this ratio, until its
/// cumulative hazard is this high or the steps run out.
const TAIL_RATIO: f64 = 1.25;
const TAIL_HAZARD: f64 = 30.0;
const TAIL_STEPS: usize = 48;

/// Beyond this cumulative hazard, no likelihood above the floor can give the prior any weight.
const SPENT_HAZARD: f64 = TAIL_HAZARD - LN_FLOOR;

/// How well each age at failure explains a part's readings.
#[derive(Clone, Debug, PartialEq)]
pub struct Likelihood {
    lives: Arc<[f64]>,
    /// With a greatest value of 0.
    ln_values: Vec<f64>,
    /// Whether the model explains the readings badly at every age at failure.
    pub is_unusual: bool,
}

impl Likelihood {
    /// Rising ages at failure for a part that has reached `age`. The remaining lives are spaced
    /// geometrically, so the resolution is finest where the end is near.
    pub fn grid(age: f64, typical_life: f64) -> Vec<f64> {
        let nearest = NEAREST * age.max(typical_life / 100.0);
        let farthest = FARTHEST * age.max(typical_life);
        let ratio = (farthest / nearest).powf(1.0 / f64::from(GRID_POINTS - 1));
        std::iter::successors(Some(nearest), |left| Some(left * ratio))
            .take(GRID_POINTS as usize)
            .map(|left| age + left)
            .collect()
    }

    /// Takes rising `lives`, and the logarithm of the likelihood at each, up to a constant and
    /// already tempered. It is linear between them and constant beyond. `None` if no value is
    /// finite.
    pub fn new(lives: impl Into<Arc<[f64]>>, mut ln_values: Vec<f64>) -> Option<Self> {
        let lives = lives.into();
        let top = ln_values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        for value in &mut ln_values {
            *value = (*value - top).max(LN_FLOOR);
        }
        (top.is_finite() && lives.len() == ln_values.len()).then_some(Self {
            lives,
            ln_values,
            is_unusual: false,
        })
    }

    /// The median age at failure, under a prior whose density is the age to the `power`, up to
    /// `latest`.
    pub fn median_up_to(&self, latest: f64, power: f64) -> f64 {
        let mut total = 0.0;
        let mut sums = Vec::with_capacity(self.lives.len());
        for (lives, ln_value) in self.lives.windows(2).zip(&self.ln_values) {
            let width = (lives[1].min(latest) - lives[0]).max(0.0);
            total += width * (lives[0] / latest).powf(power) * ln_value.exp();
            sums.push(total);
        }
        self.lives[sums.partition_point(|sum| *sum < total / 2.0)]
    }

    pub fn ln_at(&self, life: f64) -> f64 {
        self.ln_before(self.lives.partition_point(|point| *point < life), life)
    }

    /// `next` is the first point of the grid that is not below `life`.
    fn ln_before(&self, next: usize, life: f64) -> f64 {
        if next == 0 || next == self.lives.len() {
            return self.ln_values[next.saturating_sub(1)];
        }
        let share = (life - self.lives[next - 1]) / (self.lives[next] - self.lives[next - 1]);
        self.ln_values[next - 1] + share * (self.ln_values[next] - self.ln_values[next - 1])
    }

    /// What the readings add to the cumulative hazard, up to each time `ahead` of `age`. `prior` is
    /// the path's cumulative hazard at those times.
    fn added_hazards(&self, age: f64, ahead: &[f64], prior: &[f64]) -> Vec<f64> {
        let mut next = 0;
        let mut values = Vec::with_capacity(ahead.len());
        for life in ahead.iter().map(|ahead| age + ahead) {
            next += self.lives[next..]
                .iter()
                .take_while(|point| **point < life)
                .count();
            values.push(self.ln_before(next, life));
        }
        let cells = 0..ahead.len() - 1;
        let hazard = |cell: usize| prior[cell + 1] - prior[cell];
        let slope = |cell: usize| values[cell + 1] - values[cell] - hazard(cell);
        let slopes: Vec<f64> = cells.clone().map(slope).collect();
        let mut rises = slopes.clone();
        let mut survivals: Vec<f64> = cells.clone().map(|cell| -hazard(cell)).collect();
        exp_m1_each(&mut rises);
        exp_each(&mut survivals);
        exp_each(&mut values);
        let mut means = values;
        for cell in cells.rev() {
            // Exact for a constant hazard and a log-linear likelihood within the cell.
            let growth = if slopes[cell].abs() > 1e-9 {
                rises[cell] / slopes[cell]
            } else {
                1.0
            };
            means[cell] = hazard(cell) * means[cell] * growth + survivals[cell] * means[cell + 1];
        }
        let mut ln_means = means;
        ln_each(&mut ln_means);
        ln_means.iter().map(|mean| ln_means[0] - mean).collect()
    }
}

/// The prior's cumulative hazard, from `age` to each time ahead.
struct PriorGrid {
    age: f64,
    ahead: Vec<f64>,
    cumulative: Vec<f64>,
}

impl PriorGrid {
    /// On the grid of `likelihood`, and then as far as the prior has any mass.
    fn new(age: f64, likelihood: &Likelihood, mut prior: impl FnMut(Lanes) -> Lanes) -> Self {
        let mut times: Vec<f64> = likelihood.lives.iter().map(|life| life - age).collect();
        times.retain(|time| *time > age * 1e-9);
        let last = times.last().copied().unwrap_or(NEAREST * age);
        let tail = std::iter::successors(Some(last), |time| Some(time * TAIL_RATIO));
        times.extend(tail.skip(1).take(TAIL_STEPS));
        let mut grid = Self {
            age,
            ahead: Vec::with_capacity(times.len() + 1),
            cumulative: Vec::with_capacity(times.len() + 1),
        };
        grid.ahead.push(0.0);
        grid.cumulative.push(0.0);
        let mut so_far = 0.0_f64;
        for batch in times.chunks(LANES) {
            let values = prior(Lanes::from_fn(|lane| batch[lane.min(batch.len() - 1)]));
            for (time, value) in batch.iter().zip(values.0) {
                if so_far > SPENT_HAZARD || (*time > last && so_far > TAIL_HAZARD) {
                    return grid;
                }
                so_far = so_far.max(value);
                grid.ahead.push(*time);
                grid.cumulative.push(so_far);
            }
        }
        grid
    }

    /// The result keeps at least `least_share` of the prior's cumulative hazard.
    fn weighed(
        &self,
        likelihoods: &[Likelihood],
        sudden_share: f64,
        least_share: f64,
    ) -> Option<RemainingLife> {
        let times = |share: f64| self.cumulative.iter().map(|prior| prior * share).collect();
        let gradual: Vec<f64> = times(1.0 - sudden_share);
        let mut highest: Vec<f64> = times(least_share);
        for likelihood in likelihoods {
            let added = likelihood.added_hazards(self.age, &self.ahead, &gradual);
            for ((highest, prior), added) in highest.iter_mut().zip(&self.cumulative).zip(added) {
                *highest = highest.max(prior + added);
            }
        }
        RemainingLife::through(&self.ahead, &highest)
    }
}

/// One part's chance to last, as its cumulative hazard from now on.
///
/// Between knots that is a monotone cubic, so the hazard is continuous (Fritsch and Butland, "A
/// method for constructing local monotone piecewise cubic interpolants", 1984). Beyond the last
/// knot the hazard is constant.
#[derive(Clone, Debug, PartialEq)]
pub struct RemainingLife {
    knots: Vec<Knot>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Knot {
    ahead: f64,
    cumulative: f64,
    hazard: f64,
}

impl RemainingLife {
    /// `prior` gives the cumulative hazard from `age` to each time ahead, without the readings.
    /// A part's sensors are far from independent, so of several likelihoods the one nearest to
    /// failing counts. `None` without any.
    pub fn new(
        age: f64,
        likelihoods: &[Likelihood],
        sudden_share: f64,
        prior: impl FnMut(Lanes) -> Lanes,
    ) -> Option<Self> {
        let grid = PriorGrid::new(age, likelihoods.first()?, prior);
        grid.weighed(likelihoods, sudden_share, sudden_share)
    }

    /// As [`Self::new`], where the readings can raise the prior's risk but not lower it.
    pub fn no_longer_than_prior(
        age: f64,
        likelihoods: &[Likelihood],
        prior: impl FnMut(Lanes) -> Lanes,
    ) -> Option<Self> {
        PriorGrid::new(age, likelihoods.first()?, prior).weighed(likelihoods, 0.0, 1.0)
    }

    /// From the cumulative hazard at rising times, which start at 0. `None` for fewer than two.
    pub fn through(ahead: &[f64], cumulative: &[f64]) -> Option<Self> {
        let mut knots: Vec<Knot> = Vec::with_capacity(ahead.len());
        let mut before = None;
        let mut total = 0.0;
        for (times, next) in ahead.windows(2).zip(cumulative.get(1..)?) {
            let slope = (next - total).max(0.0) / (times[1] - times[0]);
            let hazard = match before {
                Some(before) if before > 0.0 && slope > 0.0 => 2.0 / (1.0 / before + 1.0 / slope),
                Some(_) => 0.0,
                None => slope,
            };
            knots.push(Knot {
                ahead: times[0],
                cumulative: total,
                hazard,
            });
            before = Some(slope);
            total = next.max(total);
        }
        knots.push(Knot {
            ahead: *ahead.last()?,
            cumulative: total,
            hazard: before?,
        });
        Some(Self { knots })
    }

    /// The cumulative hazard from now to `ahead`, and the hazard there.
    fn at(&self, ahead: f64) -> (f64, f64) {
        let next = self.knots.partition_point(|knot| knot.ahead <= ahead);
        let from = self.knots[next.max(1) - 1];
        let into = (ahead - from.ahead).max(0.0);
        let Some(to) = self.knots.get(next.max(1)) else {
            return (from.cumulative + from.hazard * into, from.hazard);
        };
        let width = to.ahead - from.ahead;
        let slope = (to.cumulative - from.cumulative) / width;
        let square = 3.0 * slope - 2.0 * from.hazard - to.hazard;
        let cube = from.hazard + to.hazard - 2.0 * slope;
        let t = into / width;
        (
            from.cumulative + into * (from.hazard + t * (square + t * cube)),
            (from.hazard + t * (2.0 * square + 3.0 * t * cube)).max(0.0),
        )
    }

    /// -ln of the chance to last `ahead` from now.
    pub fn cumulative(&self, ahead: f64) -> f64 {
        self.at(ahead).0
    }

    pub fn hazard(&self, ahead: f64) -> f64 {
        self.at(ahead).1
    }

    /// The cumulative hazard and the hazard, at a batch of times.
    pub fn at_each(&self, ahead: Lanes) -> (Lanes, Lanes) {
        let mut cumulative = Lanes::ZERO;
        let mut hazard = Lanes::ZERO;
        for (lane, time) in ahead.0.into_iter().enumerate() {
            (cumulative.0[lane], hazard.0[lane]) = self.at(time);
        }
        (cumulative, hazard)
    }

    /// The time within which the part fails with this chance. Infinite if it never does.
    pub fn quantile(&self, chance: f64) -> f64 {
        let target = -(-chance).ln_1p();
        let next = self.knots.partition_point(|knot| knot.cumulative < target);
        let from = self.knots[next.max(1) - 1];
        match self.knots.get(next) {
            _ if next == 0 => 0.0,
            Some(to) => crate::math::root(
                |ahead| self.cumulative(ahead) - target,
                from.ahead,
                to.ahead,
                to.ahead * 1e-9,
            ),
            None => from.ahead + (target - from.cumulative) / from.hazard,
        }
    }
}
