//! What all modes share: how steep the paths are, and how noisy the signals.

use super::super::fitted::course::{Course, Point, Signals};
use super::super::fitted::marginal::{Prior, Whitened};
use super::super::fitted::model::{ln_sum, steepness_nodes};
use super::super::fitted::{Paths, SignalNoise, Steepness};
use super::modes::vague_mode;
use super::statistics::{mean, quantile, weighted_mean};
use crate::math::{Lanes, exp_each};

/// Each life's steepness is sought from this, in so many steps of this ratio: up to about 90.
const GENTLEST: f64 = 0.4;
const STEEPNESS_STEPS: i32 = 40;
const STEEPNESS_RATIO: f64 = 1.15;

/// Before the histories, ln steepness has this variance, which is worth one life. Its dependence on
/// ln life is shrunk to 0 as by this much spread of lives.
const PRIOR_VARIANCE: f64 = 0.25;
const PRIOR_LIFE_SQUARES: f64 = 0.2;

/// The noise is fitted to this many failed parts.
const LIVES_FOR_NOISE: usize = 30;

/// A part with this many times the median misfit would pass its own oddity on to all.
const WILD_MISFIT: f64 = 5.0;

/// The search multiplies and divides each deviation by these in turn.
const NOISE_STEPS: [f64; 8] = [1.7, 1.7, 1.7, 1.3, 1.3, 1.15, 1.15, 1.05];

/// While the noise is fitted, the levels and the bends have these deviations.
const LEVEL_DEVIATION: f64 = 2.0;
const BEND_DEVIATION: f64 = 0.3;

/// A part whose signals were followed to its failure.
#[derive(Clone, Copy)]
pub struct Failure<'a> {
    pub course: &'a Course,
    pub life: f64,
}

impl Failure<'_> {
    /// The share of the signals' variance that a plain rise of this steepness explains, unscaled.
    fn explained(&self, steepness: f64, clarity: &Signals) -> f64 {
        let points = &self.course.points;
        let ln_rise = |point: &Point| steepness * (point.age / self.life - 1.0);
        let mut rises: Vec<f64> = points.iter().map(ln_rise).collect();
        exp_each(&mut rises);
        let counts = points.iter().map(|point| point.counts[0]);
        let centre = weighted_mean(rises.iter().copied().zip(counts));
        let mut square = 0.0;
        let mut cross = Signals::zeros();
        for (point, rise) in points.iter().zip(rises) {
            square += point.counts[0] * (rise - centre).powi(2);
            cross += point.values * (point.counts[0] * (rise - centre));
        }
        cross.component_mul(clarity).norm_squared() / square
    }

    fn best_steepness(&self, clarity: &Signals) -> f64 {
        let mut best = GENTLEST;
        let mut most = 0.0;
        for step in 0..STEEPNESS_STEPS {
            let steepness = GENTLEST * STEEPNESS_RATIO.powi(step);
            let explained = self.explained(steepness, clarity);
            if explained > most {
                most = explained;
                best = steepness;
            }
        }
        best
    }
}

/// Regresses each life's own ln steepness on its ln life.
pub fn steepness(failures: &[Failure], paths: &Paths) -> Steepness {
    let clarity = paths.clarity();
    let steep: Vec<f64> = failures
        .iter()
        .map(|each| each.best_steepness(&clarity).ln())
        .collect();
    let long: Vec<f64> = failures
        .iter()
        .map(|each| (each.life / paths.life).ln())
        .collect();
    let mean_steep = mean(steep.iter().copied());
    let mean_long = mean(long.iter().copied());
    let pairs = || {
        let pairs = steep.iter().zip(&long);
        pairs.map(|(steep, long)| (steep - mean_steep, long - mean_long))
    };
    let power = pairs().map(|(steep, long)| steep * long).sum::<f64>()
        / (pairs().map(|(_, long)| long * long).sum::<f64>() + PRIOR_LIFE_SQUARES);
    let squares: f64 = pairs()
        .map(|(steep, long)| (steep - power * long).powi(2))
        .sum();
    Steepness {
        typical: (mean_steep - power * mean_long).exp(),
        power,
        spread: ((squares + PRIOR_VARIANCE) / failures.len() as f64).sqrt(),
    }
}

/// One signal of a part that failed.
struct Sample {
    course: Course,
    life: f64,
    /// For each period, under the first guess at the noise.
    misfit: f64,
}

/// One signal's likeliest noise, under a vague belief about its path.
pub fn noise(failures: &[Failure], paths: &Paths, signal: usize) -> SignalNoise {
    let prior = Prior::new(&vague_mode(1, paths.life, LEVEL_DEVIATION, BEND_DEVIATION));
    let steeper = steepness_nodes();
    let solve = |course: &Course, life: f64, noise: SignalNoise| {
        let longer = Lanes::splat((life / paths.life).ln());
        Whitened::new(course, &[noise], paths.persistence)
            .moments(Lanes::splat(life), paths.steepness.at(longer, steeper))
            .solve(&prior, Lanes::ZERO, Lanes::ZERO)
    };
    let mut samples = Vec::new();
    for failure in failures
        .iter()
        .step_by(failures.len().div_ceil(LIVES_FOR_NOISE))
    {
        let course = alone(failure.course, signal);
        let misfits = solve(&course, failure.life, paths.noise[signal]).misfit;
        samples.push(Sample {
            misfit: misfits.0.into_iter().fold(f64::INFINITY, f64::min)
                / course.points.len() as f64,
            life: failure.life,
            course,
        });
    }
    let usual = quantile(samples.iter().map(|sample| sample.misfit), 0.5);
    samples.retain(|sample| sample.misfit <= WILD_MISFIT * usual);
    let ln_likelihood = |noise: SignalNoise| -> f64 {
        let solutions = samples
            .iter()
            .map(|each| solve(&each.course, each.life, noise));
        solutions
            .map(|each| ln_sum(&[each.ln_likelihood - steeper * steeper * 0.5]))
            .sum()
    };
    let mut best = paths.noise[signal];
    let mut top = ln_likelihood(best);
    for step in NOISE_STEPS {
        for [reading, wander] in [
            [step, 1.0],
            [1.0 / step, 1.0],
            [1.0, step],
            [1.0, 1.0 / step],
        ] {
            let trial = SignalNoise {
                reading: best.reading * reading,
                wander: best.wander * wander,
            };
            let value = ln_likelihood(trial);
            if value > top {
                top = value;
                best = trial;
            }
        }
    }
    best
}

fn alone(course: &Course, signal: usize) -> Course {
    let points = course.points.iter().map(|point| Point {
        age: point.age,
        values: Signals::repeat(point.values[signal]),
        counts: Signals::repeat(point.counts[signal]),
    });
    Course {
        points: points.collect(),
        ..Course::default()
    }
}
