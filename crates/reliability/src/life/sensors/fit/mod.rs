//! Learns a type of part from histories of its sensors.
//!
//! 1. The operating conditions are taken out of each sensor ([`conditions`]).
//! 2. Each history is summarised into periods, as the service would ([`history`]).
//! 3. The sensors that move with wear ([`screening`]) are summed into signals ([`directions`]).
//! 4. The signals' paths are learned, for one fault mode or two ([`training`]).
//! 5. Cross-validation sizes the model and its ranges, and compares it with limits relative to a
//!    part's own normal and with the age alone ([`choice`]).
//!
//! Histories are taken as independent. A part may have been taken out for its age or for its
//! readings, but for nothing else that foretold its failure. The same records give the same fit on
//! any number of threads.

mod choice;
mod conditions;
mod cost;
mod directions;
mod groundwork;
mod history;
mod life;
mod limits;
mod modes;
mod screening;
mod shape;
mod statistics;
mod training;
mod validation;

use std::sync::Arc;

use rayon::prelude::*;

pub use choice::{Costs, Method};
pub use history::{Change, History, Reading, Records};
pub use limits::Limit;
pub use screening::Verdict;
pub use validation::{Accuracy, Forecast};

use super::Period;
use super::fitted::course::Course;
use super::fitted::{Fitted, Learned};
use crate::life::fit::{Estimate, Record};
use crate::text::problem::Problem;
use choice::{Chooser, PathChoice};
use groundwork::Groundwork;
use history::Summary;
use life::Life;
use training::{Recipe, Trained};
use validation::{Folds, Trial};

/// The fewest failures with readings from which sensors are learned.
pub const LEAST_FAILURES: usize = training::LEAST_FAILURES + 1;

/// Of more histories than these, an even sample teaches the paths. All of them teach the life.
const MOST_FAILED: usize = 300;
const MOST_OTHERS: usize = 200;

/// At most this many failed and other histories are kept to be drawn, and a mean path has this many
/// steps.
const DRAWN_FAILED: usize = 40;
const DRAWN_OTHERS: usize = 20;
const DRAWN_STEPS: u32 = 100;

/// What the fit is working on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Conditions,
    Summaries,
    /// Cross-validation, with at most this many signals.
    Trial {
        signals: usize,
        modes: usize,
    },
    Limits,
    Final,
}

/// One history, to be drawn.
#[derive(Clone, Debug)]
pub struct Trace {
    pub record: Record,
    /// For each sensor, with the conditions taken out.
    pub sensors: Vec<Vec<Period>>,
    /// For each signal, ages and values.
    pub signals: Vec<Vec<[f64; 2]>>,
}

#[derive(Clone, Debug)]
pub struct SensorFit {
    pub life: Estimate,
    pub failures: usize,
    /// The failures that have readings.
    pub failures_read: usize,
    pub method: Method,
    /// One for each sensor.
    pub verdicts: Vec<Verdict>,
    /// It has paths only if the method has.
    pub learned: Learned,
    pub limits: Vec<Limit>,
    pub sudden_share: f64,
    pub costs: Costs,
    /// The failures that the method missed in cross-validation, and those that it was tried on.
    pub missed: usize,
    pub tried: usize,
    /// Of the best paths, even if they are not used, and of the age alone.
    pub accuracy: Option<Accuracy>,
    pub accuracy_by_age: Option<Accuracy>,
    /// The histories whose signals fall back towards new, with no service on record.
    pub recoveries: usize,
    pub traces: Vec<Trace>,
    /// For each mode and signal, shares of a life and values.
    pub mean_paths: Vec<Vec<Vec<[f64; 2]>>>,
}

/// A failure costs `failure_cost` planned changes, which must be above 1.
pub fn fit(
    records: &Records,
    failure_cost: f64,
    on_stage: &dyn Fn(Stage),
) -> Result<SensorFit, Problem> {
    let ages: Vec<Record> = records.histories.iter().map(|each| each.record).collect();
    let life = Life::new(&ages)?;
    let (learned, summaries) = summarise(records, &life, on_stage)?;
    let all: Vec<&Summary> = summaries.iter().collect();
    let is_read_failure = |each: &&History| each.record.has_failed() && !each.readings.is_empty();
    let mut found = SensorFit {
        life: life.weibull,
        failures: ages.iter().filter(|record| record.has_failed()).count(),
        failures_read: records.histories.iter().filter(is_read_failure).count(),
        method: Method::Age,
        verdicts: (0..records.sensors.len())
            .map(|sensor| screening::screen(&all, sensor))
            .collect(),
        learned,
        limits: Vec::new(),
        sudden_share: 1.0,
        costs: Costs {
            age: cost::of_fixed_age(&life.weibull, failure_cost),
            paths: None,
            limits: None,
            paths_and_limits: None,
        },
        missed: 0,
        tried: 0,
        accuracy: None,
        accuracy_by_age: None,
        recoveries: 0,
        traces: Vec::new(),
        mean_paths: Vec::new(),
    };
    let mut trained = None;
    if found.failures_read >= LEAST_FAILURES {
        let chooser = Chooser {
            folds: &Folds::new(&summaries, &records.sensors),
            names: &records.sensors,
            life,
            failure_cost,
        };
        trained = found.choose(&chooser, &all, on_stage);
    }
    if found.method == Method::Age {
        found.learned = Learned::default();
    }
    found.draw(&summaries, trained.as_ref());
    Ok(found)
}

/// The corrections, and the summaries in the order that [`Folds::new`] needs.
fn summarise(
    records: &Records,
    life: &Life,
    on_stage: &dyn Fn(Stage),
) -> Result<(Learned, Vec<Summary>), Problem> {
    let (read, unread): (Vec<&History>, Vec<&History>) = records
        .histories
        .iter()
        .partition(|history| !history.readings.is_empty());
    let ages: Vec<Record> = read.iter().map(|history| history.record).collect();
    let sample = history::sample(&ages, MOST_FAILED, MOST_OTHERS);
    on_stage(Stage::Conditions);
    let sampled: Vec<&History> = sample.iter().map(|(place, _)| read[*place]).collect();
    let learned = conditions::learn(records, &sampled);

    on_stage(Stage::Summaries);
    // Where few parts fail, the fitted life can lie far beyond any history.
    let oldest = ages.iter().map(Record::last_age).fold(0.0, f64::max);
    let typical_life = life.weibull.mean_life().min(oldest.max(f64::MIN_POSITIVE));
    let mut sensors = records.described(typical_life);
    sensors.fitted = Some(Arc::new(Fitted::new(&learned, &sensors)?));
    let mut summaries: Vec<Summary> = sample
        .par_iter()
        .map(|(place, record)| Summary::new(read[*place], *record, &sensors))
        .collect();
    let ages: Vec<Record> = unread.iter().map(|history| history.record).collect();
    for (place, record) in history::sample(&ages, MOST_FAILED, MOST_FAILED) {
        summaries.push(Summary::new(unread[place], record, &sensors));
    }
    summaries.sort_by_key(|summary| (!summary.has_readings(), !summary.has_failed()));
    Ok((learned, summaries))
}

impl SensorFit {
    /// Returns the best paths, whether or not they are used.
    fn choose(
        &mut self,
        chooser: &Chooser,
        all: &[&Summary],
        on_stage: &dyn Fn(Stage),
    ) -> Option<Trained> {
        let failure_cost = chooser.failure_cost;
        let on_trial = |Recipe { signals, modes }| on_stage(Stage::Trial { signals, modes });
        let paths = chooser.paths(&on_trial);
        on_stage(Stage::Final);
        let trained = paths
            .as_ref()
            .and_then(|choice| final_fit(chooser, all, choice));
        let paths = paths.filter(|_| trained.is_some());
        let life = trained.as_ref().map_or(chooser.life, |each| each.life);
        let age_trial = Trial::by_age(chooser.folds, life);
        let by_age = age_trial.scores(1.0, failure_cost);
        let by_paths = paths.as_ref().map_or(&by_age, |choice| &choice.scores);

        on_stage(Stage::Limits);

        let mut usable: Vec<usize> = (0..self.verdicts.len()).collect();
        usable.retain(|sensor| self.verdicts[*sensor] == Verdict::Telling);
        let (by_limits, limits) = chooser.limits(&usable, &by_paths.outcomes);
        let by_both = choice::earlier(&by_paths.outcomes, &by_limits);
        let has_limits = !limits.is_empty();
        self.costs = Costs {
            age: cost::of_fixed_age(&life.weibull, failure_cost),
            paths: paths.as_ref().map(|choice| choice.cost),
            limits: has_limits.then(|| cost::of_rule(&by_limits, failure_cost)),
            paths_and_limits: (has_limits && paths.is_some())
                .then(|| cost::of_rule(&by_both, failure_cost)),
        };
        self.method = self.costs.best(by_paths.even_score > by_age.even_score);
        self.accuracy = paths.as_ref().and_then(|each| each.accuracy.clone());
        self.accuracy_by_age = age_trial.accuracy(1.0);

        let outcomes = match self.method {
            Method::Age => return trained,
            Method::Paths => &by_paths.outcomes,
            Method::Limits => &by_limits,
            Method::PathsAndLimits => &by_both,
        };
        let failed = outcomes.iter().filter(|each| each.record.has_failed());
        self.tried = failed.clone().count();
        self.missed = failed.filter(|each| each.replaced.is_none()).count();
        self.sudden_share =
            training::sudden_share(unwarned(chooser, &limits) as f64, self.tried as f64);
        self.life = life.weibull;
        if self.method != Method::Paths {
            self.limits = limits;
        }
        if let Some(trained) = trained.as_ref().filter(|_| self.method != Method::Limits) {
            self.learned.paths = Some(trained.model.paths.clone());
            // A limit may come before a sudden failure by chance, so it does not lower their share.
            self.sudden_share = trained.sudden_share;
        }
        trained
    }

    fn draw(&mut self, summaries: &[Summary], trained: Option<&Trained>) {
        let read = summaries.iter().filter(|summary| summary.has_readings());
        let ages: Vec<Record> = read.map(|summary| summary.record).collect();
        let trained = trained.filter(|_| self.learned.paths.is_some());
        let course = |summary: &Summary| {
            trained.map(|each| Course::new(&each.model.paths, &summary.series(&each.sensors)))
        };
        let signals = 0..trained.map_or(0, |each| each.model.paths.noise.len());
        for (place, _) in history::sample(&ages, DRAWN_FAILED, DRAWN_OTHERS) {
            let points = course(&summaries[place]).unwrap_or_default().points;
            let line = |signal| {
                points
                    .iter()
                    .map(|at| [at.age, at.values[signal]])
                    .collect()
            };
            self.traces.push(Trace {
                record: ages[place],
                sensors: summaries[place].periods.clone(),
                signals: signals.clone().map(line).collect(),
            });
        }
        let courses = summaries.iter().filter_map(course);
        self.recoveries = courses.filter(|course| course.recovery.is_some()).count();
        let Some(Trained { model, .. }) = trained else {
            return;
        };
        for mode in &model.paths.modes {
            let shares = (0..=DRAWN_STEPS).map(|step| f64::from(step) / f64::from(DRAWN_STEPS));
            let line = |signal| {
                shares
                    .clone()
                    .map(|x| [x, model.mean_path(mode, x)[signal]])
                    .collect()
            };
            self.mean_paths.push(signals.clone().map(line).collect());
        }
    }
}

/// How many of the judged failures no limit came before.
fn unwarned(chooser: &Chooser, limits: &[Limit]) -> usize {
    let failed = chooser
        .folds
        .judged
        .iter()
        .filter(|each| each.record.has_failed());
    failed
        .filter(|each| limits::first_reached(each.summary, limits).is_none())
        .count()
}

fn final_fit(chooser: &Chooser, all: &[&Summary], choice: &PathChoice) -> Option<Trained> {
    let groundwork = Groundwork::new(all, chooser.names)?;
    let mut trained = training::train(all, &groundwork, chooser.life, choice.recipe)?;
    trained.model.paths.tempering = choice.tempering;
    trained.model.paths.unusual_misfit = choice.unusual_misfit;
    Some(trained)
}

#[cfg(any(test, feature = "testing"))]
pub mod testing;
#[cfg(test)]
mod tests;
