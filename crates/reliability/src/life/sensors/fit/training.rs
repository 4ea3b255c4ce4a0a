//! Learns the paths from one set of histories.
//!
//! The failures come first. A part that did not fail, or that failed without warning, then counts
//! through draws from the belief about the age at which its path would have ended.

use nalgebra::DVector;

use super::super::fitted::course::{Course, Signals};
use super::super::fitted::model::{Hypotheses, Model, ln_sum, steepness_nodes};
use super::super::fitted::{MAX_SIGNALS, Paths};
use super::super::{DEFAULT_SUDDEN_SHARE, Likelihood, RemainingLife};
use super::groundwork::Groundwork;
use super::history::Summary;
use super::life::Life;
use super::modes::{self, Case};
use super::screening::LEAST_PERIODS;
use super::shape::{self, Failure};
use super::statistics::{mean, quantile, scattered};
use crate::math::{LANES, Lanes};

/// The fewest failures with readings that paths are learned from. Cross-validation needs one more.
pub const LEAST_FAILURES: usize = 2;

/// The rounds of expectation maximisation on the failures, the times that the other histories are
/// drawn, and the rounds after each draw.
const FIRST_ROUNDS: usize = 12;
const DRAWS: usize = 2;
const LATER_ROUNDS: usize = 6;

/// A failure's progress is its signals' change over the change at this quantile of the failures.
/// Below the first progress it starts as sudden, and below the second the likelihood decides.
const FULL_CHANGE: f64 = 0.85;
const SUDDEN_PROGRESS: f64 = 0.4;
const DOUBTFUL_PROGRESS: f64 = 0.7;

/// Only a signal whose full change is this many deviations of a reading shows progress, beside the
/// first.
const CLEAR_CHANGE: f64 = 5.0;

/// The default share of sudden failures is worth this many failures.
const SUDDEN_PRIOR_FAILURES: f64 = 2.0;

/// The most signals, and the number of modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recipe {
    pub signals: usize,
    pub modes: usize,
}

impl Recipe {
    pub const WIDEST: Self = Self {
        signals: MAX_SIGNALS,
        modes: 1,
    };
}

#[derive(Clone, Debug)]
pub struct Trained {
    pub model: Model,
    /// The places of the model's inputs among the sensors.
    pub sensors: Vec<usize>,
    pub life: Life,
    pub sudden_share: f64,
}

/// The share of the hazard that is sudden, if there were `sudden` failures where the whole hazard
/// would lead one to expect `expected`.
pub fn sudden_share(sudden: f64, expected: f64) -> f64 {
    (sudden + DEFAULT_SUDDEN_SHARE * SUDDEN_PRIOR_FAILURES) / (expected + SUDDEN_PRIOR_FAILURES)
}

/// How a history ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ending {
    Worn,
    Sudden,
    /// It was taken out, or still works.
    Open,
    /// It has too few readings to count.
    Unseen,
}

struct Part<'a> {
    summary: &'a Summary,
    course: Course,
    ending: Ending,
    /// Whether it is a failure that may have been either worn or sudden.
    is_doubtful: bool,
}

/// `None` if the failures are too few for the recipe. `life` is what the ages alone say.
pub fn train(
    summaries: &[&Summary],
    groundwork: &Groundwork,
    life: Life,
    recipe: Recipe,
) -> Option<Trained> {
    let mut paths = groundwork.paths(recipe.signals);
    let sensors = groundwork.sensors.clone();
    let guessed = parts(summaries, &paths, &sensors);
    let worn = failures(&guessed)?;
    paths.steepness = shape::steepness(&worn, &paths);
    let noise = (0..paths.noise.len()).map(|signal| shape::noise(&worn, &paths, signal));
    paths.noise = noise.collect();
    paths.modes = vec![modes::vague_mode(paths.noise.len(), paths.life, 1.0, 1.0); recipe.modes];

    let mut parts = parts(summaries, &paths, &sensors);
    let mut trained = Trained {
        model: Model::new(paths),
        sensors,
        life,
        sudden_share: share_of_sudden(&parts, &life),
    };
    trained.learn_from_worn(&parts)?;
    if parts
        .iter()
        .any(|part| part.is_doubtful || part.ending == Ending::Open)
    {
        for _ in 0..DRAWS {
            trained.learn_from_all(summaries, &mut parts)?;
        }
    }
    Some(trained)
}

fn parts<'a>(summaries: &[&'a Summary], paths: &Paths, sensors: &[usize]) -> Vec<Part<'a>> {
    let mut parts = Vec::new();
    for &summary in summaries {
        let course = Course::new(paths, &summary.series(sensors));
        let ending = match summary.has_failed() {
            _ if course.points.len() + course.glimpses.len() < LEAST_PERIODS => Ending::Unseen,
            true => Ending::Worn,
            false => Ending::Open,
        };
        parts.push(Part {
            summary,
            course,
            ending,
            is_doubtful: false,
        });
    }
    let failed = parts.iter().filter(|part| part.ending == Ending::Worn);
    let changes: Vec<Signals> = failed.filter_map(|part| part.course.change()).collect();
    let full = Signals::from_fn(|signal, _| {
        quantile(
            changes.iter().map(|change| change[signal].abs()),
            FULL_CHANGE,
        )
    });
    let clarity = paths.clarity().component_mul(&full);
    for part in parts.iter_mut().filter(|part| part.ending == Ending::Worn) {
        let change = part.course.change().unwrap_or_default();
        let clear = (0..MAX_SIGNALS).filter(|each| *each == 0 || clarity[*each] > CLEAR_CHANGE);
        let progress = clear
            .map(|each| change[each].abs() / full[each])
            .fold(0.0, f64::max);
        part.is_doubtful = progress < DOUBTFUL_PROGRESS;
        if progress < SUDDEN_PROGRESS {
            part.ending = Ending::Sudden;
        }
    }
    parts
}

fn failures<'a>(parts: &'a [Part]) -> Option<Vec<Failure<'a>>> {
    let worn = parts.iter().filter(|part| part.ending == Ending::Worn);
    let failures: Vec<Failure> = worn
        .map(|part| Failure {
            course: &part.course,
            life: part.summary.end(),
        })
        .collect();
    (failures.len() >= LEAST_FAILURES).then_some(failures)
}

/// A part that was taken out late in its life had its chance to fail suddenly, so it counts too.
fn share_of_sudden(parts: &[Part], life: &Life) -> f64 {
    let mut sudden = 0.0;
    let mut failures = 0.0;
    let mut expected = 0.0;
    for part in parts.iter().filter(|part| part.ending != Ending::Unseen) {
        let record = part.summary.record;
        sudden += record.count * f64::from(part.ending == Ending::Sudden);
        failures += record.count * f64::from(record.has_failed());
        let hazard =
            life.weibull.cumulative(record.last_age()) - life.weibull.cumulative(record.entry);
        expected += record.count * hazard;
    }
    sudden_share(sudden, f64::max(expected, failures))
}

impl Trained {
    fn learn_from_worn(&mut self, parts: &[Part]) -> Option<()> {
        let worn = failures(parts)?;
        let mut cases: Vec<Case> = worn.iter().map(|each| self.known_case(each)).collect();
        if self.model.paths.modes.len() > 1 {
            let signals = self.model.paths.noise.len();
            let ends = worn.iter().map(|failure| {
                let last = failure.course.points.iter().rev().take(2);
                DVector::from_fn(signals, |signal, _| {
                    mean(last.clone().map(|at| at.values[signal]))
                })
            });
            let sides = modes::split(&ends.collect::<Vec<_>>())?;
            for (case, is_second) in cases.iter_mut().zip(sides) {
                case.first_mode = Some(usize::from(is_second));
            }
        }
        for round in 0..FIRST_ROUNDS {
            self.model = modes::improve(&self.model, &cases)?;
            for case in cases.iter_mut().filter(|_| round == FIRST_ROUNDS / 2) {
                case.first_mode = None;
            }
        }
        Some(())
    }

    fn learn_from_all(&mut self, summaries: &[&Summary], parts: &mut [Part]) -> Option<()> {
        let likelihoods: Vec<Option<Likelihood>> = parts
            .iter()
            .map(|part| {
                let is_needed = part.is_doubtful || part.ending == Ending::Open;
                is_needed.then(|| self.likelihood(&part.course, part.summary.end()))?
            })
            .collect();
        self.life = self
            .life
            .refined(summaries, &likelihoods, self.sudden_share);
        let mut cases = Vec::new();
        for (index, (part, likelihood)) in parts.iter_mut().zip(likelihoods).enumerate() {
            let end = part.summary.end();
            let left = likelihood.and_then(|each| self.life.remaining(end, Some(each), 0.0));
            if let Some(left) = left.as_ref().filter(|_| part.is_doubtful) {
                part.ending = self.likelier_ending(left, end);
            }
            if let Some(left) = left.filter(|_| part.ending != Ending::Worn) {
                cases.push(self.drawn_case(part, &left, index));
            }
        }
        cases.extend(failures(parts)?.iter().map(|each| self.known_case(each)));
        self.sudden_share = share_of_sudden(parts, &self.life);
        for _ in 0..LATER_ROUNDS {
            self.model = modes::improve(&self.model, &cases)?;
        }
        Some(())
    }

    fn likelihood(&self, course: &Course, age: f64) -> Option<Likelihood> {
        let paths = &self.model.paths;
        self.model
            .scan(course, age)?
            .likelihood(paths.tempering, paths)
    }

    /// Compares the path's hazard at the failure with the sudden share of the age's. A model that
    /// has seen no sudden failure must still be able to find one.
    fn likelier_ending(&self, left: &RemainingLife, age: f64) -> Ending {
        const MOMENT: f64 = 0.01;
        let by_age = self.life.cumulative(age, Lanes::splat(MOMENT * age))[0];
        let share = self.sudden_share.max(DEFAULT_SUDDEN_SHARE);
        match (1.0 - share) * left.cumulative(MOMENT * age) > share * by_age {
            true => Ending::Worn,
            false => Ending::Sudden,
        }
    }

    fn known_case(&self, failure: &Failure) -> Case {
        self.case(failure.course, Hypotheses::of_life(failure.life), true)
    }

    /// Evenly spread lives from the belief, each with a steepness drawn for it.
    fn drawn_case(&self, part: &Part, left: &RemainingLife, index: usize) -> Case {
        let whitened = self.model.whiten(&part.course);
        let lives = Lanes::from_fn(|lane| {
            part.summary.end() + left.quantile((lane as f64 + 0.5) / LANES as f64)
        });
        let steeper = Lanes::from_fn(|lane| {
            let joint = self
                .model
                .ln_joint(&self.model.solve_life(&whitened, lives[lane]));
            let ln_total = ln_sum(&joint);
            let mut rest = scattered(index * LANES + lane);
            let node = (0..LANES).find(|node| {
                rest -= joint
                    .iter()
                    .map(|mode| (mode[*node] - ln_total).exp())
                    .sum::<f64>();
                rest < 0.0
            });
            steepness_nodes()[node.unwrap_or(LANES / 2)]
        });
        let hypotheses = Hypotheses {
            ln_lives: lives.ln(),
            steeper,
        };
        self.case(&part.course, hypotheses, false)
    }

    fn case(&self, course: &Course, hypotheses: Hypotheses, has_failed: bool) -> Case {
        Case {
            moments: self.model.moments(&self.model.whiten(course), &hypotheses),
            hypotheses,
            has_failed,
            first_mode: None,
        }
    }
}
