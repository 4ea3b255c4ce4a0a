//! The type's life, where the readings of parts that did not fail count too.
//!
//! A plant that takes parts out as they show wear has few failures, and as plain survivors those
//! parts would make the life seem far longer than it is. So such a part counts by the chance of its
//! readings: the integral of their likelihood ℓ(L) over the lives L that it could have had.

use super::super::{Likelihood, RemainingLife};
use super::history::Summary;
use crate::life::fit::{Estimate, Fit, Record};
use crate::math::{Lanes, vectorised};
use crate::text::problem::Problem;

/// Failures at much the same age fix no shape. This one says as much, and leaves some doubt.
const GREATEST_SHAPE: f64 = 20.0;

/// The search for ln shape and ln scale starts with this step, and stops below the second.
const FIRST_STEP: f64 = 0.4;
const LAST_STEP: f64 = 0.004;
const MOST_ROUNDS: usize = 200;

/// A Weibull life, and the number of failures that it rests on.
#[derive(Clone, Copy, Debug)]
pub struct Life {
    pub weibull: Estimate,
    pub failures: f64,
}

impl Life {
    /// From the ages alone.
    pub fn new(records: &[Record]) -> Result<Self, Problem> {
        let weibull = match Fit::new(records, None).map(|fit| fit.estimate()) {
            Ok(weibull) if weibull.shape <= GREATEST_SHAPE => weibull,
            _ => Fit::new(records, Some(GREATEST_SHAPE))?.estimate(),
        };
        let failed = records.iter().filter(|record| record.has_failed());
        Ok(Self {
            weibull,
            failures: failed.map(|record| record.count).sum(),
        })
    }

    /// The cumulative hazard from `age` to the times `ahead`, as the service has it: with the
    /// scale as uncertain as the failures leave it.
    pub fn cumulative(&self, age: f64, ahead: Lanes) -> Lanes {
        vectorised!(self.cumulative_inline(age, ahead))
    }

    #[inline(always)]
    fn cumulative_inline(&self, age: f64, ahead: Lanes) -> Lanes {
        let Estimate { shape, scale, .. } = self.weibull;
        let so_far = self.weibull.cumulative(age);
        let then = (((ahead + age) / scale).ln() * shape).at_most(600.0).exp();
        ((then - so_far).at_least(0.0) / (self.failures + so_far)).ln_1p() * (self.failures + 1.0)
    }

    /// What is left at `age`, given a likelihood or by the age alone.
    pub fn remaining(
        &self,
        age: f64,
        likelihood: Option<Likelihood>,
        sudden_share: f64,
    ) -> Option<RemainingLife> {
        let likelihood = likelihood.or_else(|| {
            let lives = Likelihood::grid(age, self.weibull.scale);
            let flat = vec![0.0; lives.len()];
            Likelihood::new(lives, flat)
        })?;
        let prior = |ahead| self.cumulative(age, ahead);
        RemainingLife::new(age, &[likelihood], sudden_share, prior)
    }

    /// The likeliest life, given also the `likelihoods` of the parts that did not fail.
    pub fn refined(
        &self,
        summaries: &[&Summary],
        likelihoods: &[Option<Likelihood>],
        sudden_share: f64,
    ) -> Self {
        let parts: Vec<Part> = summaries
            .iter()
            .zip(likelihoods)
            .map(|(summary, likelihood)| Part::new(summary.record, likelihood.as_ref(), self))
            .collect();
        let with = |shape: f64, scale: f64| {
            let mut weibull = self.weibull;
            weibull.shape = shape.min(GREATEST_SHAPE);
            weibull.scale = scale;
            let terms = parts
                .iter()
                .map(|part| part.ln_chance(&weibull, sudden_share));
            weibull.log_likelihood = terms.sum();
            weibull
        };
        let mut best = with(self.weibull.shape, self.weibull.scale);
        let mut step = FIRST_STEP;
        for _ in 0..MOST_ROUNDS {
            let Estimate { shape, scale, .. } = best;
            let factor = step.exp();
            let mut has_moved = false;
            for trial in [
                with(shape * factor, scale),
                with(shape / factor, scale),
                with(shape, scale * factor.powf(1.0 / shape)),
                with(shape, scale / factor.powf(1.0 / shape)),
            ] {
                if trial.log_likelihood > best.log_likelihood {
                    best = trial;
                    has_moved = true;
                }
            }
            step /= if has_moved { 1.0 } else { 2.0 };
            if step < LAST_STEP {
                break;
            }
        }
        Self {
            weibull: best,
            ..*self
        }
    }
}

struct Part {
    record: Record,
    /// Spans of lives that follow each other from its last age. Empty if the readings say nothing.
    spans: Vec<Span>,
}

struct Span {
    ln_end: f64,
    likelihood: f64,
}

impl Part {
    fn new(record: Record, likelihood: Option<&Likelihood>, life: &Life) -> Self {
        let mut spans = Vec::new();
        if let Some(likelihood) = likelihood.filter(|_| !record.has_failed()) {
            let mut start = record.last_age();
            for end in Likelihood::grid(start, life.weibull.scale) {
                spans.push(Span {
                    ln_end: end.ln(),
                    likelihood: likelihood.ln_at(start.midpoint(end)).exp(),
                });
                start = end;
            }
        }
        Self { record, spans }
    }

    fn ln_chance(&self, weibull: &Estimate, sudden_share: f64) -> f64 {
        let age = self.record.last_age();
        let so_far = weibull.cumulative(age);
        let mut ln_chance = weibull.cumulative(self.record.entry) - so_far;
        if self.record.has_failed() {
            ln_chance += (weibull.shape * so_far / age).ln();
        } else if let Some(last) = self.spans.last() {
            let ln_scale = weibull.scale.ln();
            let mut survival = 1.0;
            let mut mean = 0.0;
            for span in &self.spans {
                let rise = (weibull.shape * (span.ln_end - ln_scale)).exp() - so_far;
                let next = (-(1.0 - sudden_share) * rise).exp();
                mean += (survival - next) * span.likelihood;
                survival = next;
            }
            ln_chance += (mean + survival * last.likelihood)
                .max(f64::MIN_POSITIVE)
                .ln();
        }
        self.record.count * ln_chance
    }
}
