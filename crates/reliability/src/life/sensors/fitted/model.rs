//! How well each age at failure explains a course of signals, over all modes and steepnesses.

use std::sync::Arc;

use smallvec::SmallVec;

use super::super::Likelihood;
use super::course::{Course, Signals};
use super::marginal::{Basis, Moments, Prior, Solution, Whitened};
use super::{MAX_MODES, Mode, Paths, Steepness};
use crate::math::{LANES, Lanes, vectorised};

/// The steepnesses that are tried lie this many spreads apart, and within these bounds.
const STEEPNESS_STEP: f64 = 0.7;
const GENTLEST: f64 = 0.1;
const STEEPEST: f64 = 300.0;

/// The degrees of freedom of the Student distribution of a mode's ln life. Its heavy tails keep an
/// unheard-of life from ruling out a mode.
const LIFE_FREEDOM: f64 = 8.0;

/// A path's dependence on the life is not followed beyond this many spreads of the mode's life.
const FARTHEST_LIFE: f64 = 3.0;

/// The grid is first tried at every so many points. The rest are tried beside those whose logarithm
/// is within this reach of the best, once it is divided by the misfit.
const STRIDE: usize = 4;
const REACH: f64 = 40.0;

/// Unusual readings that have come this share of the way to failure mean that it is due, within
/// about this share of a life.
const OVERRUN: f64 = 0.8;
const OVERRUN_LIFE: f64 = 0.02;

/// A recovery is unusual for this share of a life.
const RECOVERY_SHOWN: f64 = 0.1;

/// One for each fault mode.
pub type ByMode<T> = SmallVec<[T; MAX_MODES]>;

/// The steepnesses that are tried, in spreads from the typical one.
pub fn steepness_nodes() -> Lanes {
    Lanes::from_fn(|lane| (lane as f64 - (LANES - 1) as f64 / 2.0) * STEEPNESS_STEP)
}

/// ln Σ e^x.
pub fn ln_sum(batches: &[Lanes]) -> f64 {
    let all = batches.iter().flat_map(|batch| batch.0);
    let top = all.fold(f64::NEG_INFINITY, f64::max);
    let sums = batches
        .iter()
        .map(|batch| vectorised!((*batch - top).exp()).sum());
    top + sums.sum::<f64>().ln()
}

impl Steepness {
    /// For lives that are e^`longer` times the typical one.
    #[inline(always)]
    pub fn at(&self, longer: Lanes, steeper: Lanes) -> Lanes {
        let factor = (longer * self.power + steeper * self.spread).exp();
        (factor * self.typical).at_least(GENTLEST).at_most(STEEPEST)
    }
}

impl Mode {
    /// The logarithm of its share times the density of ln life, up to a constant.
    #[inline(always)]
    pub fn ln_weight(&self, ln_lives: Lanes) -> Lanes {
        let spreads = (ln_lives - self.life.ln()) / self.life_spread;
        (spreads * spreads / LIFE_FREEDOM).ln_1p() * (-0.5 * (LIFE_FREEDOM + 1.0))
            + (self.share / self.life_spread).ln()
    }

    /// The logarithm of the lives over its own.
    pub fn longer(&self, ln_lives: Lanes) -> Lanes {
        let reach = FARTHEST_LIFE * self.life_spread;
        (ln_lives - self.life.ln()).at_least(-reach).at_most(reach)
    }

    /// One coefficient's mean, for each signal.
    fn mean_term(&self, term: usize) -> Signals {
        Signals::from_fn(|signal, _| self.mean.get(signal).map_or(0.0, |mean| mean[term]))
    }
}

/// A batch of hypotheses: lives, and steepnesses in spreads from the typical one.
#[derive(Clone, Copy, Debug)]
pub struct Hypotheses {
    pub ln_lives: Lanes,
    pub steeper: Lanes,
}

impl Hypotheses {
    /// All the steepnesses, for one life.
    pub fn of_life(life: f64) -> Self {
        Self {
            ln_lives: Lanes::splat(life.ln()),
            steeper: steepness_nodes(),
        }
    }
}

/// The untempered likelihood of a course, on a grid of lives.
#[derive(Clone, Debug)]
pub struct Scan {
    age: f64,
    lives: Arc<[f64]>,
    ln_values: Vec<f64>,
    /// The least misfit for each observation. About 1 if the model holds.
    pub misfit: f64,
    /// The share of the way to failure that the signals have come.
    progress: f64,
    has_just_recovered: bool,
}

/// Paths, ready to compute with.
#[derive(Clone, Debug)]
pub struct Model {
    pub paths: Paths,
    priors: Vec<Prior>,
    /// For each mode, the logarithms of its steepnesses' shares.
    ln_shares: Vec<Lanes>,
}

impl Model {
    pub fn new(paths: Paths) -> Self {
        let priors = paths.modes.iter().map(Prior::new).collect();
        let shares = paths.modes.iter().map(|mode| Lanes(mode.steepness_shares));
        Self {
            ln_shares: shares.map(Lanes::ln).collect(),
            paths,
            priors,
        }
    }

    pub fn whiten<'a>(&self, course: &'a Course) -> Whitened<'a> {
        Whitened::new(course, &self.paths.noise, self.paths.persistence)
    }

    pub fn moments(&self, whitened: &Whitened, hypotheses: &Hypotheses) -> Moments {
        let longer = hypotheses.ln_lives - self.paths.life.ln();
        let steepness = vectorised!(self.paths.steepness.at(longer, hypotheses.steeper));
        whitened.moments(vectorised!(hypotheses.ln_lives.exp()), steepness)
    }

    /// One solution for each mode. Its likelihood is weighted by the mode's chance, given the life.
    pub fn solve(&self, moments: &Moments, hypotheses: &Hypotheses) -> ByMode<Solution> {
        let Hypotheses { ln_lives, steeper } = *hypotheses;
        let mut solutions = ByMode::new();
        for (mode, prior) in self.paths.modes.iter().zip(&self.priors) {
            solutions.push(moments.solve(prior, mode.longer(ln_lives), steeper));
        }
        if solutions.len() > 1 {
            vectorised!(self.weigh_modes(&mut solutions, ln_lives));
        }
        solutions
    }

    #[inline(always)]
    fn weigh_modes(&self, solutions: &mut [Solution], ln_lives: Lanes) {
        let mut total = Lanes::ZERO;
        for (solution, mode) in solutions.iter_mut().zip(&self.paths.modes) {
            let ln_weight = mode.ln_weight(ln_lives);
            solution.ln_likelihood += ln_weight;
            total += ln_weight.exp();
        }
        let ln_total = total.ln();
        for solution in solutions {
            solution.ln_likelihood += -ln_total;
        }
    }

    /// For each mode, ln p(course, mode, steepness | life) from the solutions for one life.
    pub fn ln_joint(&self, solutions: &[Solution]) -> ByMode<Lanes> {
        let modes = solutions.iter().zip(&self.ln_shares);
        modes
            .map(|(solution, ln_shares)| solution.ln_likelihood + *ln_shares)
            .collect()
    }

    /// The solutions for all the steepnesses at one life.
    pub fn solve_life(&self, whitened: &Whitened, life: f64) -> ByMode<Solution> {
        let hypotheses = Hypotheses::of_life(life);
        self.solve(&self.moments(whitened, &hypotheses), &hypotheses)
    }

    /// For a part that has reached `age`. `None` without readings.
    pub fn scan(&self, course: &Course, age: f64) -> Option<Scan> {
        if course.is_empty() {
            return None;
        }
        let whitened = self.whiten(course);
        let is_recent = |recovery: f64| age - recovery < RECOVERY_SHOWN * self.paths.life;
        let lives = Likelihood::grid(age, self.paths.life);
        let mut scan = Scan {
            age,
            ln_values: vec![0.0; lives.len()],
            lives: lives.into(),
            misfit: f64::INFINITY,
            progress: self.progress(course).unwrap_or(0.0),
            has_just_recovered: course.recovery.is_some_and(is_recent),
        };
        let last = scan.lives.len() - 1;
        let coarse: Vec<usize> = (0..last).step_by(STRIDE).chain([last]).collect();
        let mut top = f64::NEG_INFINITY;
        for &point in &coarse {
            self.try_life(&whitened, &mut scan, point);
            top = top.max(scan.ln_values[point]);
        }
        let worth_trying = top - REACH * scan.misfit.max(1.0);
        for ends in coarse.windows(2) {
            let left = scan.ln_values[ends[0]];
            let right = scan.ln_values[ends[1]];
            for point in ends[0] + 1..ends[1] {
                if left.max(right) > worth_trying {
                    self.try_life(&whitened, &mut scan, point);
                } else {
                    let share = (point - ends[0]) as f64 / (ends[1] - ends[0]) as f64;
                    scan.ln_values[point] = left + share * (right - left);
                }
            }
        }
        Some(scan)
    }

    fn try_life(&self, whitened: &Whitened, scan: &mut Scan, point: usize) {
        let solutions = self.solve_life(whitened, scan.lives[point]);
        scan.ln_values[point] = ln_sum(&self.ln_joint(&solutions));
        for misfit in solutions.iter().flat_map(|solution| solution.misfit.0) {
            scan.misfit = scan.misfit.min(misfit / whitened.observations() as f64);
        }
    }

    /// The part's own change, as a share of the change to failure in the mode where that is most.
    fn progress(&self, course: &Course) -> Option<f64> {
        let clarity = self.paths.clarity();
        let change = course.change()?.component_mul(&clarity);
        let shares = self.paths.modes.iter().map(|mode| {
            let way = (mode.mean_term(1) - mode.mean_term(0)).component_mul(&clarity);
            change.dot(&way) / way.norm_squared()
        });
        shares.reduce(f64::max)
    }

    /// A mode's mean signals at the share `x` of its typical life.
    pub fn mean_path(&self, mode: &Mode, x: f64) -> Signals {
        let steeper = steepness_nodes();
        let longer = Lanes::splat((mode.life / self.paths.life).ln());
        let basis = Basis::new(self.paths.steepness.at(longer, steeper)).at(Lanes::splat(x));
        let mut signals = Signals::zeros();
        for (signal, (mean, slopes)) in mode.mean.iter().zip(&mode.by_steepness).enumerate() {
            for (term, values) in basis.iter().enumerate() {
                let coefficient = steeper * slopes[term] + mean[term];
                signals[signal] += (coefficient * *values * Lanes(mode.steepness_shares)).sum();
            }
        }
        signals
    }
}

impl Scan {
    /// A course that fits worse than the model expects is believed that much less. But signals that
    /// have reached the level of failure by an unheard-of way must not pass for sound.
    pub fn likelihood(&self, tempering: f64, paths: &Paths) -> Option<Likelihood> {
        let is_unexplained = self.misfit > paths.unusual_misfit;
        let ln_values = if is_unexplained && self.progress >= OVERRUN {
            let left = self.lives.iter().map(|life| life - self.age);
            left.map(|left| -left / (OVERRUN_LIFE * paths.life))
                .collect()
        } else {
            let power = tempering / self.misfit.max(1.0);
            self.ln_values.iter().map(|value| value * power).collect()
        };
        let mut likelihood = Likelihood::new(self.lives.clone(), ln_values)?;
        likelihood.is_unusual = is_unexplained || self.has_just_recovered;
        Some(likelihood)
    }
}
