//! Cross-validation: each history is forecast, at several ages, by a fit that has not seen it.

use rayon::prelude::*;

use super::super::fitted::course::Course;
use super::super::fitted::model::Scan;
use super::super::{Period, RemainingLife};
use super::cost::Outcome;
use super::groundwork::Groundwork;
use super::history::{Summary, sample};
use super::life::Life;
use super::statistics::{mean, quantile, scattered, weighted_mean};
use super::training::{Recipe, Trained, train};
use crate::life::fit::Record;
use crate::math::whole;

/// Few failures are parted into more folds, so that each fit lacks fewer of them.
const FOLDS: usize = 3;
const FOLDS_FOR_FEW: usize = 5;
const FEW_FAILURES: usize = 30;

/// At most this many failed and other histories are forecast, about this often in all, and each
/// between these numbers of times.
const MOST_FAILED: usize = 70;
const MOST_OTHERS: usize = 40;
const FORECASTS: usize = 600;
const FEWEST_CUTS: usize = 8;
const MOST_CUTS: usize = 48;

/// The error and the coverage are taken between these shares of each history.
const JUDGED: std::ops::Range<f64> = 0.5..0.95;

/// The range of a forecast.
const LOW: f64 = 0.1;
const HIGH: f64 = 0.9;

/// A forecast is scored by the chance that it gave to the truth, give or take this share of it and
/// a moment. No score is below the logarithm of the last number.
const NEARNESS: f64 = 0.05;
const LEAST_CHANCE: f64 = 1e-4;

/// A moment, as a share of the mean life.
const MOMENT: f64 = 0.005;

/// The long-run cost rate that the rule assumes beside sudden failures, over that of foresight.
const ASSUMED_COST: f64 = 1.1;

/// Misfits are unusual at this many times the one that this share of the histories stay below, but
/// never below the last number.
const UNUSUAL_FACTOR: f64 = 2.0;
const USUAL_SHARE: f64 = 0.95;
const LEAST_UNUSUAL: f64 = 4.0;

/// The histories, parted into folds, and those of them that are forecast.
pub struct Folds<'a> {
    pub count: usize,
    summaries: &'a [Summary],
    pub judged: Vec<Judged<'a>>,
    /// For each fold, from the histories outside it.
    groundworks: Vec<Option<Groundwork>>,
}

#[derive(Clone, Copy)]
pub struct Judged<'a> {
    pub summary: &'a Summary,
    /// Its count makes up for the histories that are not forecast.
    pub record: Record,
    pub fold: usize,
}

impl<'a> Folds<'a> {
    /// The `summaries` that have readings come first, and among them those that failed. So the
    /// folds get equal shares of both.
    pub fn new(summaries: &'a [Summary], names: &[String]) -> Self {
        let read = summaries.iter().filter(|summary| summary.has_readings());
        let records: Vec<Record> = read.map(|summary| summary.record).collect();
        let failures = records.iter().filter(|record| record.has_failed()).count();
        let count = match failures < FEW_FAILURES {
            true => failures.clamp(1, FOLDS_FOR_FEW),
            false => FOLDS,
        };
        let judged = sample(&records, MOST_FAILED, MOST_OTHERS).into_iter();
        let mut folds = Self {
            groundworks: Vec::new(),
            count,
            summaries,
            judged: judged
                .map(|(place, record)| Judged {
                    summary: &summaries[place],
                    record,
                    fold: place % count,
                })
                .collect(),
        };
        let groundwork = |fold| Groundwork::new(&folds.training(fold), names);
        folds.groundworks = (0..count).into_par_iter().map(groundwork).collect();
        folds
    }

    /// The histories outside a fold.
    pub fn training(&self, fold: usize) -> Vec<&'a Summary> {
        let others = (0..self.summaries.len()).filter(|place| place % self.count != fold);
        others.map(|place| &self.summaries[place]).collect()
    }
}

/// One history up to one age.
struct Cut {
    age: f64,
    scan: Option<Scan>,
}

/// The forecasts of one recipe, before they are tempered.
pub struct Trial<'a> {
    pub recipe: Recipe,
    judged: &'a [Judged<'a>],
    /// For each fold. A fold without paths forecasts by the age.
    fits: Vec<Option<Trained>>,
    life: Life,
    /// For each judged history.
    cuts: Vec<Vec<Cut>>,
    pub unusual_misfit: f64,
}

/// A forecast of a part that went on to fail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forecast {
    pub truth: f64,
    /// The 10%, 50% and 90% points of the remaining life.
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

/// How well a fit forecast histories that it had not seen.
#[derive(Clone, Debug)]
pub struct Scores {
    /// The mean logarithmic score, with more weight near the end of life.
    pub score: f64,
    /// The same with equal weight on all ages, which makes it a proper score.
    pub even_score: f64,
    /// The share of the 10% to 90% ranges that held the truth.
    pub coverage: f64,
    /// For each judged history, under the long-run rule.
    pub outcomes: Vec<Outcome>,
}

/// How a method forecast histories that it had not been fitted to.
#[derive(Clone, Debug)]
pub struct Accuracy {
    /// The root mean square error of the median remaining life, over the mean life. It is taken
    /// from half of each life to 95% of it.
    pub error: f64,
    /// The share of the 10% to 90% ranges that held the truth, over the same ages.
    pub coverage: f64,
    /// At all ages.
    pub forecasts: Vec<Forecast>,
}

/// What was believed at one cut.
struct Belief {
    record: Record,
    age: f64,
    /// The age since the cut before.
    span: f64,
    left: RemainingLife,
}

impl Belief {
    /// The remaining life or, for a part that did not fail, the least that it was.
    fn truth(&self) -> f64 {
        self.record.last_age() - self.age
    }

    /// Its weight in the error and the coverage.
    fn weight(&self) -> f64 {
        let end = self.record.last_age();
        f64::from(JUDGED.contains(&(self.age / end))) * self.record.count * self.span / end
    }

    fn survival(&self, ahead: f64) -> f64 {
        (-self.left.cumulative(ahead.max(0.0))).exp()
    }

    fn ln_score(&self, moment: f64) -> f64 {
        let truth = self.truth();
        let reach = NEARNESS * truth + moment;
        let chance = match self.record.has_failed() {
            true => self.survival(truth - reach) - self.survival(truth + reach),
            false => self.survival(truth),
        };
        chance.max(LEAST_CHANCE).ln()
    }

    /// The median age at failure, given that the part lasted to the end of its record.
    fn median_life(&self) -> f64 {
        let lasted = self.survival(self.truth()).max(LEAST_CHANCE);
        (self.age + self.left.quantile(1.0 - lasted / 2.0)).max(self.record.last_age())
    }
}

impl<'a> Trial<'a> {
    /// `None` if most folds give no paths. `life` is what all the ages say.
    pub fn new(folds: &'a Folds, life: Life, recipe: Recipe) -> Option<Self> {
        let fit = |fold: usize| {
            let training = folds.training(fold);
            let records: Vec<Record> = training.iter().map(|summary| summary.record).collect();
            let groundwork = folds.groundworks[fold].as_ref()?;
            train(&training, groundwork, Life::new(&records).ok()?, recipe)
        };
        let fits: Vec<Option<Trained>> = (0..folds.count).into_par_iter().map(fit).collect();
        let signals = fits
            .iter()
            .flatten()
            .map(|fit| fit.model.paths.noise.len())
            .max()?;
        if 2 * fits.iter().flatten().count() <= folds.count {
            return None;
        }
        let mut trial = Self::of_fits(folds, fits, life, Recipe { signals, ..recipe });
        let worst = trial.cuts.iter().map(|cuts| {
            let scans = cuts.iter().filter_map(|cut| cut.scan.as_ref());
            scans.map(|scan| scan.misfit).fold(0.0, f64::max)
        });
        trial.unusual_misfit =
            (UNUSUAL_FACTOR * quantile(worst, USUAL_SHARE)).clamp(LEAST_UNUSUAL, 1e9);
        for fit in trial.fits.iter_mut().flatten() {
            fit.model.paths.unusual_misfit = trial.unusual_misfit;
        }
        Some(trial)
    }

    /// Forecasts by the age alone.
    pub fn by_age(folds: &'a Folds, life: Life) -> Self {
        Self::of_fits(folds, vec![None; folds.count], life, Recipe::WIDEST)
    }

    fn of_fits(folds: &'a Folds, fits: Vec<Option<Trained>>, life: Life, recipe: Recipe) -> Self {
        let count = (FORECASTS / folds.judged.len().max(1)).clamp(FEWEST_CUTS, MOST_CUTS);
        let judged = folds.judged.par_iter().enumerate();
        let cuts = judged.map(|(index, judged)| {
            cuts(
                judged.summary,
                fits[judged.fold].as_ref(),
                count,
                scattered(index),
            )
        });
        Self {
            recipe,
            judged: &folds.judged,
            cuts: cuts.collect(),
            fits,
            life,
            unusual_misfit: LEAST_UNUSUAL,
        }
    }

    fn remaining(&self, fold: usize, cut: &Cut, tempering: f64) -> Option<RemainingLife> {
        let Some(fit) = &self.fits[fold] else {
            return self.life.remaining(cut.age, None, 0.0);
        };
        let scan = cut.scan.as_ref();
        let likelihood = scan.and_then(|scan| scan.likelihood(tempering, &fit.model.paths));
        fit.life.remaining(cut.age, likelihood, fit.sudden_share)
    }

    /// For each judged history.
    fn beliefs(&self, tempering: f64) -> Vec<Vec<Belief>> {
        let mut all = Vec::new();
        for (judged, cuts) in self.judged.iter().zip(&self.cuts) {
            let mut beliefs: Vec<Belief> = Vec::new();
            for cut in cuts {
                let span = cut.age - beliefs.last().map_or(0.0, |last| last.age);
                let left = self.remaining(judged.fold, cut, tempering);
                beliefs.extend(left.map(|left| Belief {
                    record: judged.record,
                    age: cut.age,
                    span,
                    left,
                }));
            }
            all.push(beliefs);
        }
        all
    }

    pub fn scores(&self, tempering: f64, failure_cost: f64) -> Scores {
        let moment = MOMENT * self.life.weibull.mean_life();
        // The long-run rule replaces when the risk within a moment reaches this.
        let shares = self
            .fits
            .iter()
            .map(|fit| fit.as_ref().map_or(0.0, |fit| fit.sudden_share));
        let critical = MOMENT * (ASSUMED_COST / (failure_cost - 1.0) + mean(shares));
        let beliefs = self.beliefs(tempering);
        let all = || beliefs.iter().flatten();
        let outcomes = self.judged.iter().zip(&beliefs).map(|(judged, beliefs)| {
            let record = judged.record;
            let last = beliefs.last().filter(|_| !record.has_failed());
            let life = last.map_or(record.last_age(), Belief::median_life);
            Outcome::new(record, life, first_crossing(beliefs, moment, critical))
        });
        Scores {
            score: weighted_mean(all().map(|each| (each.ln_score(moment), each.record.count))),
            even_score: weighted_mean(
                all().map(|each| (each.ln_score(moment), each.record.count * each.span)),
            ),
            coverage: coverage(all()),
            outcomes: outcomes.collect(),
        }
    }

    /// `None` if no failed part was forecast in the second half of its life.
    pub fn accuracy(&self, tempering: f64) -> Option<Accuracy> {
        let beliefs = self.beliefs(tempering);
        let failed = || {
            beliefs
                .iter()
                .flatten()
                .filter(|each| each.record.has_failed())
        };
        let forecasts: Vec<Forecast> = failed()
            .map(|belief| Forecast {
                truth: belief.truth(),
                low: belief.left.quantile(LOW),
                median: belief.left.quantile(0.5),
                high: belief.left.quantile(HIGH),
            })
            .collect();
        let squares = forecasts
            .iter()
            .map(|each| (each.median - each.truth).powi(2));
        let error = weighted_mean(squares.zip(failed().map(Belief::weight))).sqrt();
        error.is_finite().then(|| Accuracy {
            error: error / self.life.weibull.mean_life(),
            coverage: coverage(beliefs.iter().flatten()),
            forecasts,
        })
    }
}

/// About `count` cuts at the ends of periods, closer together towards the end of the history.
/// `phase`, from 0 to 1, shifts them.
fn cuts(summary: &Summary, fit: Option<&Trained>, count: usize, phase: f64) -> Vec<Cut> {
    let length = summary.period_length;
    let mut ends: Vec<u64> = (0..count - 1)
        .map(|cut| 1.0 - (1.0 - (cut as f64 + phase) / (count - 1) as f64).powi(2))
        .map(|share| whole(share * summary.newest_age / length) as u64)
        .chain([u64::MAX])
        .collect();
    ends.dedup();
    let mut cuts: Vec<Cut> = Vec::new();
    for end in ends {
        let before = |periods: &[Period]| periods.partition_point(|period| period.index < end);
        let all: Vec<&[Period]> = summary
            .periods
            .iter()
            .map(|each| &each[..before(each)])
            .collect();
        let newest = all
            .iter()
            .filter_map(|periods| periods.last())
            .map(|period| period.age + 0.5 * length * (1.0 - 1.0 / f64::from(period.count.max(1))));
        let age = newest.fold(0.0, f64::max).min(summary.newest_age);
        if age > cuts.last().map_or(0.0, |cut| cut.age) {
            let scan = fit.and_then(|fit| {
                let series: Vec<&[Period]> = fit.sensors.iter().map(|each| all[*each]).collect();
                fit.model.scan(&Course::new(&fit.model.paths, &series), age)
            });
            cuts.push(Cut { age, scan });
        }
    }
    cuts
}

/// The age at which the risk within a `moment` first reaches `critical`. Between cuts, its
/// logarithm is taken to run straight.
fn first_crossing(beliefs: &[Belief], moment: f64, critical: f64) -> Option<f64> {
    let excess = |belief: &Belief| (belief.left.cumulative(moment) / critical).max(1e-12).ln();
    let place = beliefs.iter().position(|belief| excess(belief) >= 0.0)?;
    let belief = &beliefs[place];
    let Some(earlier) = beliefs[..place].last() else {
        return Some(belief.age);
    };
    Some(belief.age - belief.span * excess(belief) / (excess(belief) - excess(earlier)))
}

/// The chance that an honest forecast gives to a failure before the true one is uniform. For a part
/// that did not fail it is only a lower bound, so the share between `LOW` and `HIGH` is a
/// Kaplan–Meier estimate.
fn coverage<'a>(beliefs: impl Iterator<Item = &'a Belief>) -> f64 {
    let mut ranked: Vec<(f64, &Belief)> = beliefs
        .filter(|belief| belief.weight() > 0.0)
        .map(|belief| (1.0 - belief.survival(belief.truth()), belief))
        .collect();
    ranked.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let mut at_risk: f64 = ranked.iter().map(|(_, belief)| belief.weight()).sum();
    let mut above = 1.0;
    let mut covered = 0.0;
    for (rank, belief) in ranked.into_iter().take_while(|(rank, _)| *rank <= HIGH) {
        if belief.record.has_failed() {
            let share = above * (belief.weight() / at_risk).min(1.0);
            above -= share;
            covered += if rank >= LOW { share } else { 0.0 };
        }
        at_risk -= belief.weight();
    }
    covered
}
