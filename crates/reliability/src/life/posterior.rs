//! What is believed about a type's life, given the evidence.
//!
//! For each candidate shape, λ = scale^shape is InverseGamma(n + 1, n·y): Walter and Flapper,
//! "Condition-based maintenance for complex systems based on current component status and Bayesian
//! updating of component reliability" (2017), section 4. The code holds θ = λ₀/λ, where λ₀ is the
//! prior mean, so θ is Gamma(n + 1, n·y/λ₀). Shapes are weighted by their marginal likelihood.

use serde::Serialize;
use smallvec::SmallVec;

use super::{Evidence, PartType};
use crate::math::{Lanes, in_batches, vectorised};

/// Shapes with less weight than this cannot move a forecast, and are left out of it.
const NEGLIGIBLE_WEIGHT: f64 = 1e-9;

/// One candidate shape, and what is believed about θ if it is the true one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShapeHypothesis {
    pub candidate: usize,
    pub weight: f64,
    /// The rate of θ's gamma distribution. For a known scale, 1/θ.
    pub rate: f64,
}

/// A mixture over shapes.
#[derive(Clone, Debug, PartialEq)]
pub struct Posterior {
    /// n: the prior's strength plus the failures, also those that were foreseen. Infinite when the
    /// scale is known.
    pub strength: f64,
    pub failures: u64,
    pub hypotheses: SmallVec<[ShapeHypothesis; 1]>,
}

/// A posterior in the numbers that people read. With an unknown shape they are means over the
/// shapes.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct PosteriorSummary {
    /// How many failures the belief is worth. `None` when the scale is known.
    pub strength: Option<f64>,
    /// The mean of scale^shape.
    pub lambda: f64,
    /// The Weibull shape.
    pub shape: f64,
    /// The mean life at `lambda`, with the type's hidden wear if it has any.
    pub mean_life: f64,
    /// The mean life at a multiplier of 1, as a config gives it.
    pub baseline_mean_life: f64,
    /// The failures that it has learned from.
    pub failures: u64,
}

impl Posterior {
    pub fn prior(kind: &PartType) -> Self {
        Self::new(kind, &Evidence::default())
    }

    pub fn new(kind: &PartType, evidence: &Evidence) -> Self {
        let strength = kind.strength + evidence.failures as f64 + evidence.foreseen();
        let hypothesis = |candidate, weight| ShapeHypothesis {
            candidate,
            weight,
            rate: if strength.is_finite() {
                kind.strength + evidence.tally(candidate).exposure
            } else {
                1.0
            },
        };
        if kind.candidates.len() == 1 {
            return Self {
                strength,
                failures: evidence.failures,
                hypotheses: [hypothesis(0, 1.0)].into(),
            };
        }
        let weights = shape_weights(kind, evidence, strength);
        let least = NEGLIGIBLE_WEIGHT * weights.iter().sum::<f64>();
        let total: f64 = weights.iter().filter(|weight| **weight >= least).sum();
        let mut hypotheses = Vec::with_capacity(weights.len());
        for (candidate, weight) in weights.iter().enumerate() {
            if *weight >= least {
                hypotheses.push(hypothesis(candidate, weight / total));
            }
        }
        Self {
            strength,
            failures: evidence.failures,
            hypotheses: SmallVec::from_vec(hypotheses),
        }
    }

    /// The mean of θ, for one shape.
    pub fn mean_theta(&self, hypothesis: &ShapeHypothesis) -> f64 {
        if self.strength.is_finite() {
            (self.strength + 1.0) / hypothesis.rate
        } else {
            1.0 / hypothesis.rate
        }
    }

    /// One shape, with this mean of θ.
    pub fn of_one_shape(candidate: usize, theta: f64, strength: f64) -> Self {
        let rate = if strength.is_finite() {
            strength + 1.0
        } else {
            1.0
        } / theta;
        Self {
            strength,
            failures: 0,
            hypotheses: [ShapeHypothesis {
                candidate,
                weight: 1.0,
                rate,
            }]
            .into(),
        }
    }

    /// -ln of the chance that a new part survives to `age`, over shapes and θ.
    pub fn predictive_cumulative(&self, kind: &PartType, age: f64) -> f64 {
        let hazard = |c: &ShapeHypothesis| {
            let exposure = kind.candidates[c.candidate].curve.cumulative(age) / c.rate;
            self.predictive(exposure)
        };
        let least = self
            .hypotheses
            .iter()
            .map(hazard)
            .fold(f64::INFINITY, f64::min);
        least
            - self
                .hypotheses
                .iter()
                .map(|c| c.weight * (least - hazard(c)).exp())
                .sum::<f64>()
                .ln()
    }

    /// The chance that a part survives the exposure of `life`, over shapes and θ.
    pub fn chance_to_survive(&self, life: &Evidence) -> f64 {
        let exposure = |h: &ShapeHypothesis| life.tally(h.candidate).exposure / h.rate;
        if let [only] = &self.hypotheses[..] {
            return (-self.predictive(exposure(only))).exp();
        }
        let mut chances: Vec<f64> = self.hypotheses.iter().map(exposure).collect();
        vectorised!(for batch in in_batches(chances.len()) {
            let mut lost = Lanes::load(&chances[batch.clone()]);
            if self.strength.is_finite() {
                lost = lost.ln_1p() * (self.strength + 1.0);
            }
            (-lost).exp().store(&mut chances[batch]);
        });
        let terms = self.hypotheses.iter().zip(chances);
        terms.map(|(h, chance)| h.weight * chance).sum()
    }

    /// -ln of the gamma's Laplace transform, at an exposure that has been divided by its rate.
    fn predictive(&self, exposure: f64) -> f64 {
        if self.strength.is_finite() {
            (self.strength + 1.0) * exposure.ln_1p()
        } else {
            exposure
        }
    }

    /// The mean of θ·H(age), over shapes and θ.
    pub fn mean_cumulative(&self, kind: &PartType, age: f64) -> f64 {
        let term = |c: &ShapeHypothesis| {
            c.weight * self.mean_theta(c) * kind.candidates[c.candidate].curve.cumulative(age)
        };
        self.hypotheses.iter().map(term).sum()
    }

    /// The rise in [`Self::mean_cumulative`] that half of all parts survive.
    pub fn median_rise(&self) -> f64 {
        let alpha = self.strength + 1.0;
        if alpha.is_finite() {
            alpha * (std::f64::consts::LN_2 / alpha).exp_m1()
        } else {
            std::f64::consts::LN_2
        }
    }

    /// The density of ln(mean life) at `life`, for a scale that is learned. θ is (mean life at θ =
    /// 1 / life)^shape.
    pub fn density_of_ln_life(&self, kind: &PartType, life: f64) -> f64 {
        let alpha = self.strength + 1.0;
        let density = |c: &ShapeHypothesis| {
            let curve = &kind.candidates[c.candidate].curve;
            let x = c.rate * (curve.mean_life(1.0) / life).powf(curve.shape());
            c.weight
                * curve.shape()
                * (alpha * x.ln() - x - statrs::function::gamma::ln_gamma(alpha)).exp()
        };
        self.hypotheses.iter().map(density).sum()
    }

    pub fn summary(&self, kind: &PartType) -> PosteriorSummary {
        let strength = self.strength.is_finite().then_some(self.strength);
        let mut summary = PosteriorSummary {
            strength,
            lambda: 0.0,
            shape: 0.0,
            mean_life: 0.0,
            baseline_mean_life: 0.0,
            failures: self.failures,
        };
        for hypothesis in &self.hypotheses {
            let curve = &kind.candidates[hypothesis.candidate].curve;
            let ratio = hypothesis.rate / strength.unwrap_or(1.0);
            summary.lambda += hypothesis.weight * ratio * curve.scale().powf(curve.shape());
            summary.shape += hypothesis.weight * curve.shape();
            summary.baseline_mean_life += hypothesis.weight * curve.mean_life(1.0 / ratio);
        }
        summary.mean_life = kind.real_mean_life(summary.shape, summary.baseline_mean_life);
        summary
    }
}

/// Each candidate's prior weight times its marginal likelihood, over the greatest of them.
fn shape_weights(kind: &PartType, evidence: &Evidence, strength: f64) -> Vec<f64> {
    let mut weights: Vec<f64> = kind.candidates.iter().map(|c| c.ln_weight).collect();
    let mut exposures = vec![0.0; weights.len()];
    let pairs = weights.iter_mut().zip(&mut exposures);
    for ((ln_weight, exposure), tally) in pairs.zip(evidence.all_tallies()) {
        *ln_weight += tally.ln_hazards;
        *exposure = tally.exposure;
    }
    vectorised!(for batch in in_batches(weights.len()) {
        let mut lost = Lanes::load(&exposures[batch.clone()]);
        if strength.is_finite() {
            lost = (lost / kind.strength).ln_1p() * (strength + 1.0);
        }
        (Lanes::load(&weights[batch.clone()]) - lost).store(&mut weights[batch]);
    });
    let top = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if !top.is_finite() {
        return vec![1.0; weights.len()];
    }
    vectorised!(for batch in in_batches(weights.len()) {
        let weight = (Lanes::load(&weights[batch.clone()]) - top).exp();
        weight.store(&mut weights[batch]);
    });
    weights
}

#[cfg(test)]
mod tests {
    use super::super::{Candidate, CumulativeHazard};
    use super::*;

    /// Closed form: n·y = 2·10² + 5² + (12² - 4²), and n = 2 + 1.
    #[test]
    fn a_failure_and_a_late_watched_survivor_update_lambda() {
        let kind = PartType::weibull(2.0, 10.0, 2.0);
        let mut evidence = Evidence::default();
        evidence.expose(&kind, 0.0, 5.0, 1.0);
        evidence.fail(&kind, 5.0);
        evidence.expose(&kind, 4.0, 12.0, 1.0);
        let summary = Posterior::new(&kind, &evidence).summary(&kind);
        assert_eq!((summary.strength, summary.failures), (Some(3.0), 1));
        assert!((summary.lambda - 353.0 / 3.0).abs() < 1e-10);
    }

    #[test]
    fn the_density_of_the_mean_life_sums_to_one() {
        let kind = PartType::weibull(2.0, 10.0, 3.0);
        let total: f64 = (0..2000)
            .map(|step| {
                Posterior::prior(&kind).density_of_ln_life(&kind, (f64::from(step) / 200.0).exp())
                    / 200.0
            })
            .sum();
        assert!((total - 1.0).abs() < 1e-6);
    }

    /// The marginal likelihood of one failure at t is β·t^(β-1)·(n+1)·(n·y)^(n+1) / (n·y +
    /// t^β)^(n+2).
    #[test]
    fn shapes_are_weighted_by_their_marginal_likelihood() {
        let mut kind = PartType::weibull(1.0, 1e8, 1.0);
        kind.candidates.push(Candidate {
            curve: CumulativeHazard::Weibull {
                shape: 10.0,
                scale: 1e8,
            },
            ln_weight: 0.0,
        });
        let mut evidence = Evidence::default();
        evidence.expose(&kind, 0.0, 9e7, 1.0);
        evidence.fail(&kind, 9e7);
        let likelihood = |b: f64| b * 0.9f64.powf(b - 1.0) / (1.0 + 0.9f64.powf(b)).powi(3);
        let expected = likelihood(10.0) / (likelihood(1.0) + likelihood(10.0));
        assert!((Posterior::new(&kind, &evidence).hypotheses[1].weight - expected).abs() < 1e-12);
    }
}
