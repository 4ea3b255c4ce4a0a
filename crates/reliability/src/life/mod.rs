//! One type of part: its life, what has been learned about it, and its hidden wear.
//!
//! Ages are in the model's unit. Parts of a type fail independently once the type's scale and shape
//! are given, and a replaced part is as good as new.

mod evidence;
pub mod fit;
mod hazard;
mod mixture;
mod outlook;
mod part;
mod pool;
mod posterior;
pub mod sampling;
pub mod sensors;
pub mod wear;

use std::sync::Arc;

use serde::Deserialize;
use smallvec::SmallVec;

pub use evidence::{Evidence, EvidencePool};
pub use hazard::CumulativeHazard;
pub use outlook::{Chance, Outlook};
pub use part::PartReadings;
pub use pool::{LifeClass, LifePool, Lives};
pub use posterior::{Posterior, PosteriorSummary, ShapeHypothesis};
pub use sensors::Sensors;
pub use wear::Wear;

/// Which evidence a type's posterior uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Learning {
    /// Everything up to now.
    #[default]
    Continuous,
    /// Finished cycles only.
    CycleEnd,
    /// None: the prior stands.
    Off,
}

/// Whose parts teach one posterior.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Pool {
    /// Each system learns for itself.
    #[default]
    System,
    /// All systems share one posterior.
    Fleet,
}

/// One shape that the type's life may have. A known shape is a grid of one.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub curve: CumulativeHazard,
    /// The logarithm of its prior weight, up to a constant.
    pub ln_weight: f64,
}

/// A type of part, as configured.
#[derive(Clone, Debug)]
pub struct PartType {
    pub name: Arc<str>,
    pub candidates: Vec<Candidate>,
    /// How many failures the prior is worth. Infinite when the scale is known.
    pub strength: f64,
    pub learning: Learning,
    pub pool: Pool,
    /// Its `condition`.
    pub wear: Option<Wear>,
    pub sensors: Option<Sensors>,
    /// Whether it fails only at whole ages.
    pub is_discrete: bool,
}

impl PartType {
    /// Whether anything about the life is uncertain. Parts of such a type depend on each other,
    /// through what is unknown.
    pub fn is_uncertain(&self) -> bool {
        self.strength.is_finite() || self.candidates.len() > 1
    }

    /// The names of the system's operating conditions that its sensors go with.
    pub fn operating_conditions(&self) -> &[String] {
        self.sensors
            .as_ref()
            .map_or(&[], |sensors| &sensors.conditions)
    }

    /// Whether readings can move the forecast of a part.
    pub fn shows_wear(&self) -> bool {
        self.wear.is_some() || self.is_forecast_by_sensors()
    }

    /// Whether the sensors surely give a forecast. A lone sensor beside a `condition` may read the
    /// same signal, and then its limit only guards.
    pub fn is_forecast_by_sensors(&self) -> bool {
        self.sensors.as_ref().is_some_and(|sensors| {
            sensors.give_forecast() && (self.wear.is_none() || sensors.sensors.len() > 1)
        })
    }

    /// H at `age` under each candidate.
    fn cumulatives(&self, age: f64) -> SmallVec<[f64; 1]> {
        let curves = self.candidates.iter().map(|candidate| &candidate.curve);
        if age > 0.0 && self.candidates.len() > 1 && self.candidates[0].curve.is_weibull() {
            return SmallVec::from_vec(hazard::weibull_cumulatives(curves, age));
        }
        curves.map(|curve| curve.cumulative(age)).collect()
    }

    /// The candidate whose shape is nearest to `shape`.
    pub fn nearest_shape(&self, shape: f64) -> usize {
        let distance =
            |candidate: &usize| (self.candidates[*candidate].curve.shape() - shape).abs();
        (0..self.candidates.len())
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(0)
    }

    /// The mean life that parts really have, where that at a multiplier of 1 is `baseline`.
    pub fn real_mean_life(&self, shape: f64, baseline: f64) -> f64 {
        let Some(wear) = &self.wear else {
            return baseline;
        };
        let curve = &self.candidates[self.nearest_shape(shape)].curve;
        let theta = (curve.mean_life(1.0) / baseline).powf(curve.shape());
        wear.mean_life(curve, theta)
    }

    /// The candidate with the most prior weight.
    pub fn likeliest(&self) -> usize {
        (0..self.candidates.len())
            .max_by(|a, b| {
                self.candidates[*a]
                    .ln_weight
                    .total_cmp(&self.candidates[*b].ln_weight)
            })
            .unwrap_or(0)
    }
}

/// A part at one moment.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PartState {
    /// Its age now, or at its failure.
    pub age: f64,
    pub failed: bool,
    /// The chance of each hidden state. Empty if the type has no hidden wear, or the part has
    /// failed.
    pub belief: Vec<f64>,
    /// What its sensors have it believed. Where there is one, it stands in for the type's life.
    pub life: Option<Arc<sensors::RemainingLife>>,
}

impl PartState {
    /// This part's own chance to fail within `ahead`, by its age and all its readings. For many
    /// times at once, use an [`Outlook`].
    pub fn chance_to_fail(&self, kind: &PartType, posterior: &Posterior, ahead: f64) -> f64 {
        if self.failed {
            return 1.0;
        }
        let mut outlook = Outlook::new(kind, posterior);
        let cohort = outlook.add(self);
        let lasts = outlook.lasts(cohort, crate::math::Lanes::splat(ahead));
        (1.0 - lasts.value[0]).clamp(0.0, 1.0)
    }

    /// The time ahead at which this part's own chance to last has fallen to each level.
    pub fn times_to_fall<const N: usize>(
        &self,
        kind: &PartType,
        posterior: &Posterior,
        levels: [f64; N],
    ) -> [Option<f64>; N] {
        if self.failed {
            return [Some(0.0); N];
        }
        let mut outlook = Outlook::new(kind, posterior);
        let cohort = outlook.add(self);
        let scale = outlook.time_scale().clamp(1e-100, 1e100);
        crate::math::times_to_fall(levels, scale, |ahead| {
            let lasts = outlook.lasts(cohort, ahead);
            (lasts.value, lasts.fall)
        })
    }
}

#[cfg(any(test, feature = "testing"))]
impl PartType {
    pub fn weibull(shape: f64, scale: f64, strength: f64) -> Self {
        Self {
            name: "part".into(),
            candidates: vec![Candidate {
                curve: CumulativeHazard::Weibull { shape, scale },
                ln_weight: 0.0,
            }],
            strength,
            learning: Learning::Continuous,
            pool: Pool::System,
            wear: None,
            sensors: None,
            is_discrete: false,
        }
    }

    /// `count` shapes with one mean life. Their prior is normal, with mean 2 and deviation 1.
    pub fn weibull_grid(least: f64, step: f64, count: u32, mean_life: f64, strength: f64) -> Self {
        let candidate = |index: u32| {
            let shape = least + step * f64::from(index);
            let scale = mean_life / statrs::function::gamma::gamma(1.0 + 1.0 / shape);
            Candidate {
                curve: CumulativeHazard::Weibull { shape, scale },
                ln_weight: -0.5 * (shape - 2.0).powi(2),
            }
        };
        Self {
            candidates: (0..count).map(candidate).collect(),
            ..Self::weibull(1.0, 1.0, strength)
        }
    }
}
