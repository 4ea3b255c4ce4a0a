//! Chooses by cross-validation: the signals, the modes, the tempering, and between paths, limits
//! and the age alone.

use rayon::prelude::*;

use super::cost::{self, Outcome};
use super::life::Life;
use super::limits::{self, Limit, Lived};
use super::training::Recipe;
use super::validation::{Accuracy, Folds, Scores, Trial};

/// The temperings that are tried, from the narrowest ranges to the widest.
const TEMPERINGS: [f64; 11] = [1.15, 1.0, 0.85, 0.7, 0.58, 0.48, 0.38, 0.3, 0.22, 0.15, 0.1];

/// Few failures cannot vouch for narrow ranges. With this many, the tempering is at most half the
/// highest.
const FAILURES_TO_TRUST: f64 = 5.0;
const HIGHEST_TEMPERING: f64 = 1.25;

/// The ranges must hold the truth this often, plus the second number over the root of the failures.
const COVERAGE: f64 = 0.8;
const COVERAGE_MARGIN: f64 = 0.15;

/// Wider ranges are taken if they cut the cost by this factor.
const WORTH_WIDER_RANGES: f64 = 1.1;

/// A larger model must raise the mean logarithmic score by this.
const WORTH_MORE_TERMS: f64 = 0.02;

/// The fewest failures on which two modes are tried.
const FAILURES_FOR_MODES: f64 = 16.0;

/// Limits must cut the cost by this factor. Paths give better forecasts than limits do, so they
/// stay beside the limits unless that raises the cost by the second.
const WORTH_LIMITS: f64 = 1.05;
const WORTH_DROPPING_PATHS: f64 = 1.05;

/// Paths that forecast better than the age are worth more: limits alone give no date to plan on.
const WORTH_DROPPING_GOOD_PATHS: f64 = 1.5;

/// The best paths, and how they did.
pub struct PathChoice {
    pub recipe: Recipe,
    pub tempering: f64,
    pub unusual_misfit: f64,
    pub scores: Scores,
    pub cost: f64,
    pub accuracy: Option<Accuracy>,
}

pub struct Chooser<'a> {
    pub folds: &'a Folds<'a>,
    pub names: &'a [String],
    /// What the ages alone say.
    pub life: Life,
    pub failure_cost: f64,
}

impl Chooser<'_> {
    /// Starts from the most signals and one mode, drops signals while that loses nothing, and then
    /// tries two modes. Tells `on_trial` of each.
    pub fn paths(&self, on_trial: &dyn Fn(Recipe)) -> Option<PathChoice> {
        on_trial(Recipe::WIDEST);
        let mut best = self.try_recipe(Recipe::WIDEST)?;
        while best.choice.recipe.signals > 1 {
            let fewer = Recipe {
                signals: best.choice.recipe.signals - 1,
                modes: 1,
            };
            on_trial(fewer);
            match self.try_recipe(fewer) {
                Some(tried) if tried.score > best.score - WORTH_MORE_TERMS => best = tried,
                _ => break,
            }
        }
        if self.life.failures >= FAILURES_FOR_MODES {
            let two_modes = Recipe {
                modes: 2,
                ..best.choice.recipe
            };
            on_trial(two_modes);
            let tried = self.try_recipe(two_modes);
            let needed = best.score + WORTH_MORE_TERMS;
            best = tried.filter(|tried| tried.score > needed).unwrap_or(best);
        }
        Some(best.choice)
    }

    fn try_recipe(&self, recipe: Recipe) -> Option<Tried> {
        let trial = Trial::new(self.folds, self.life, recipe)?;
        let highest =
            HIGHEST_TEMPERING * self.life.failures / (self.life.failures + FAILURES_TO_TRUST);
        let mut choices: Vec<PathChoice> = TEMPERINGS
            .par_iter()
            .filter(|tempering| **tempering <= highest)
            .map(|&tempering| {
                let scores = trial.scores(tempering, self.failure_cost);
                PathChoice {
                    recipe: trial.recipe,
                    tempering,
                    unusual_misfit: trial.unusual_misfit,
                    cost: cost::of_rule(&scores.outcomes, self.failure_cost),
                    scores,
                    accuracy: None,
                }
            })
            .collect();
        let scores = choices.iter().map(|choice| choice.scores.score);
        let score = scores.fold(f64::NEG_INFINITY, f64::max);

        // Where no tempering is honest, the fault is not in the widths, and the best score counts.
        let needed = COVERAGE + COVERAGE_MARGIN / self.life.failures.sqrt();
        let honest = choices
            .iter()
            .position(|each| each.scores.coverage >= needed);
        let sharpest = choices.iter().position(|each| each.scores.score >= score);
        choices.drain(..honest.or(sharpest)?);
        let least = choices
            .iter()
            .map(|each| each.cost)
            .fold(f64::INFINITY, f64::min);
        let mut choice = choices
            .into_iter()
            .find(|each| each.cost <= WORTH_WIDER_RANGES * least)?;
        choice.accuracy = trial.accuracy(choice.tempering);
        Some(Tried { choice, score })
    }

    /// What limits did with each judged history, when chosen without its fold, and the limits from
    /// all of them. `lives` are the outcomes of some rule, for their ages at failure.
    pub fn limits(&self, sensors: &[usize], lives: &[Outcome]) -> (Vec<Outcome>, Vec<Limit>) {
        let judged = &self.folds.judged;
        let lived = |place: usize| Lived {
            summary: judged[place].summary,
            record: judged[place].record,
            life: lives[place].life,
        };
        // No history is in the fold after the last, so that one sees them all.
        let mut chosen: Vec<Vec<Limit>> = (0..=self.folds.count)
            .into_par_iter()
            .map(|fold| {
                let others = (0..judged.len()).filter(|place| judged[*place].fold != fold);
                limits::choose(
                    &others.map(lived).collect::<Vec<_>>(),
                    sensors,
                    self.failure_cost,
                )
            })
            .collect();
        let outcome = |place: usize| lived(place).outcome(&chosen[judged[place].fold]);
        let outcomes = (0..judged.len()).map(outcome).collect();
        (outcomes, chosen.pop().unwrap_or_default())
    }
}

struct Tried {
    choice: PathChoice,
    /// At the tempering that scores best.
    score: f64,
}

/// The cost of each way to decide, over that of perfect foresight.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Costs {
    /// The best fixed age, or running to failure.
    pub age: f64,
    pub paths: Option<f64>,
    pub limits: Option<f64>,
    pub paths_and_limits: Option<f64>,
}

/// What a fitted type goes by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    Age,
    Paths,
    Limits,
    PathsAndLimits,
}

impl Costs {
    /// `paths_forecast_well` if their forecasts scored better than the age's.
    pub fn best(&self, paths_forecast_well: bool) -> Method {
        let paths = self
            .paths
            .filter(|cost| paths_forecast_well || *cost < self.age);
        let to_beat = paths.unwrap_or(self.age).min(self.age) / WORTH_LIMITS;
        let limits = self.limits.unwrap_or(f64::INFINITY);
        let both = paths.and(self.paths_and_limits).unwrap_or(f64::INFINITY);
        let worth_dropping = match paths_forecast_well {
            true => WORTH_DROPPING_GOOD_PATHS,
            false => WORTH_DROPPING_PATHS,
        };
        if limits < to_beat && limits * worth_dropping < both {
            Method::Limits
        } else if both.min(limits) < to_beat {
            Method::PathsAndLimits
        } else if paths.is_some() {
            Method::Paths
        } else {
            Method::Age
        }
    }

    pub fn of(&self, method: Method) -> f64 {
        let cost = match method {
            Method::Age => None,
            Method::Paths => self.paths,
            Method::Limits => self.limits,
            Method::PathsAndLimits => self.paths_and_limits,
        };
        cost.unwrap_or(self.age)
    }
}

/// Whichever of two rules calls each part out first.
pub fn earlier(ours: &[Outcome], theirs: &[Outcome]) -> Vec<Outcome> {
    let pairs = ours.iter().zip(theirs);
    pairs
        .map(|(ours, theirs)| {
            let first = ours
                .replaced
                .into_iter()
                .chain(theirs.replaced)
                .reduce(f64::min);
            Outcome::new(ours.record, ours.life, first)
        })
        .collect()
}
