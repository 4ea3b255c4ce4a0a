//! One part's wear, whatever shows it: a hidden `condition`, sensors, or both.
//!
//! [`PartReadings`] is what is kept of the readings. With the type's posterior it gives a
//! [`PartState`], which is all that forecasts and rules know of a part.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::sensors::{self, Likelihood, RemainingLife, Sensors};
use super::{Evidence, Outlook, PartState, PartType, Posterior, wear};
use crate::math::Lanes;

/// A part that is past its limit has this share of its age left: as good as nothing.
const LEFT_PAST_LIMIT: f64 = 1e-4;

/// A part that is presumed sound is taken to be this share of a typical life from its path's end.
const PRESUMED_LEFT: f64 = 0.1;

impl PartState {
    /// This working part as it would be if its first readings turned out flat.
    pub fn presumed_sound(&self, kind: &PartType, posterior: &Posterior) -> Option<Self> {
        let sensors = kind.sensors.as_ref()?;
        let lives = Likelihood::grid(self.age, sensors.typical_life);
        let earliest = self.age + PRESUMED_LEFT * sensors.typical_life;
        let ln_values = lives
            .iter()
            .map(|life| f64::from(*life >= earliest).ln())
            .collect();
        let flat = [Likelihood::new(lives, ln_values)?];
        let mut outlook = Outlook::new(kind, posterior);
        let cohort = outlook.add(self);
        let prior = |ahead: Lanes| outlook.cumulative_hazard(cohort, ahead);
        let life = RemainingLife::new(self.age, &flat, sensors.sudden_share, prior)?;
        Some(Self {
            life: Some(Arc::new(life)),
            ..self.clone()
        })
    }
}

/// Readings must come in the order of their ages.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PartReadings {
    pub condition: Option<Box<wear::Readings>>,
    pub sensors: Option<Box<sensors::Readings>>,
    /// Whether readings go to both. They must not count twice, so the sensor's limit only guards.
    pub is_one_signal: bool,
}

impl PartReadings {
    /// Those of the sensors, which start empty.
    pub fn of_sensors(&mut self, sensors: &Sensors) -> &mut sensors::Readings {
        self.sensors
            .get_or_insert_with(|| Box::new(sensors::Readings::new(sensors)))
    }

    /// Whether any sensor has confirmed that the part must be out.
    pub fn is_past_limit(&self) -> bool {
        let mut signals = self.sensors.iter().flat_map(|readings| readings.signals());
        signals.any(|signal| signal.health().is_past_limit)
    }

    /// What is left for the next part in this place: the health of the sensors themselves. The age
    /// goes back by `age_lost`.
    pub fn for_next_part(&self, age_lost: f64) -> Self {
        let sensors = self.sensors.as_ref();
        Self {
            sensors: sensors.map(|readings| Box::new(readings.forgotten(age_lost))),
            ..Self::default()
        }
    }

    /// Saves memory, if these are an earlier state of `later`. Neither changes.
    pub fn share_with(&mut self, later: &Self) {
        if let (Some(readings), Some(later)) = (&mut self.sensors, &later.sensors) {
            readings.share_with(later);
        }
    }

    /// Drops what the readings have said about the part, which stays in place.
    pub fn forget(&mut self) {
        if let Some(readings) = &mut self.condition {
            readings.forget();
        }
        if let Some(readings) = &mut self.sensors {
            **readings = readings.forgotten(0.0);
        }
    }

    /// The state of a working part at `age`.
    pub fn state(&self, kind: &PartType, posterior: &Posterior, age: f64) -> PartState {
        let unread = wear::Readings::default();
        let condition = self.condition.as_deref().unwrap_or(&unread);
        let belief = kind
            .wear
            .as_ref()
            .map(|wear| condition.belief(kind, wear, posterior, age));
        let mut state = PartState {
            age,
            belief: belief.unwrap_or_default(),
            ..PartState::default()
        };
        state.life = self.remaining_life(kind, posterior, &state).map(Arc::new);
        state
    }

    /// `unsensed` is the part's state without its sensors.
    fn remaining_life(
        &self,
        kind: &PartType,
        posterior: &Posterior,
        unsensed: &PartState,
    ) -> Option<RemainingLife> {
        let sensors = kind.sensors.as_ref()?;
        let readings = self.sensors.as_ref()?;
        if self.is_past_limit() {
            let left = LEFT_PAST_LIMIT * unsensed.age.max(sensors.period);
            return RemainingLife::through(&[0.0, left], &[0.0, 1.0]);
        }
        if self.is_one_signal {
            return None;
        }
        let mut outlook = Outlook::new(kind, posterior);
        let cohort = outlook.add(unsensed);
        let prior = |ahead: Lanes| outlook.cumulative_hazard(cohort, ahead);
        let likelihoods = readings.likelihoods(sensors);
        if kind.wear.is_some() {
            // Sensors that see nothing must not talk down what the condition has seen.
            RemainingLife::no_longer_than_prior(unsensed.age, likelihoods, prior)
        } else {
            RemainingLife::new(unsensed.age, likelihoods, sensors.sudden_share, prior)
        }
    }

    /// Adds the part's exposure between two ages. `posterior` is only asked for under a condition.
    pub fn expose(
        &self,
        kind: &PartType,
        posterior: impl FnOnce() -> Posterior,
        ages: [f64; 2],
        to: &mut Evidence,
    ) {
        let Some(wear) = &kind.wear else {
            return to.expose(kind, ages[0], ages[1], 1.0);
        };
        let unread = wear::Readings::default();
        let condition = self.condition.as_deref().unwrap_or(&unread);
        condition.expose(kind, wear, &posterior(), ages, to);
    }

    /// Adds the failure that was foreseen for a working part that is taken out at `age`.
    ///
    /// A good rule replaces each part just before it fails. As plain survivors, those parts would
    /// make the life seem endless. So the part counts as a share w of a failure at L, the median of
    /// its belief. w is how far the readings had shortened that life, measured in cumulative
    /// hazard: 0 for a part that looked new, and near 1 for one about to fail.
    pub fn foresee_failure(
        &self,
        kind: &PartType,
        posterior: impl FnOnce() -> Posterior,
        age: f64,
        to: &mut Evidence,
    ) {
        // A condition's multipliers already weigh the exposure.
        if self.sensors.is_none() || kind.wear.is_some() {
            return;
        }
        let posterior = posterior();
        let Some(life) = self.state(kind, &posterior, age).life else {
            return;
        };
        let end = age + life.quantile(0.5);
        let rise = posterior.mean_cumulative(kind, end) - posterior.mean_cumulative(kind, age);
        let weight = 1.0 - rise / posterior.median_rise();
        if weight > 0.0 {
            to.foresee(kind, [age, end], weight);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::life::sampling::{Life, Random};
    use crate::life::sensors::{Sensor, Threshold};

    const SCALE: f64 = 200.0;

    fn kind(strength: f64) -> PartType {
        let sensor = Sensor {
            limits: vec![Threshold::Absolute(7.1)],
            ..Sensor::default()
        };
        PartType {
            sensors: Some(Sensors::new(vec![sensor], SCALE)),
            ..PartType::weibull(2.5, SCALE, strength)
        }
    }

    /// One reading in each unit of age, up to `age`.
    fn watch(kind: &PartType, life: &Life, age: f64) -> PartReadings {
        let sensors = kind.sensors.as_ref().unwrap();
        let mut readings = PartReadings::default();
        for age in (1..).map(f64::from).take_while(|each| *each <= age) {
            let value = life.path.unwrap().readings(sensors, age).sensors[0].unwrap();
            readings
                .of_sensors(sensors)
                .add(sensors, 0, age, value, &[]);
        }
        readings
    }

    /// Parts of one age, with lives from the type's own law: as in a fleet, nothing but the
    /// readings says which are near their end. The ranges may be wide, since they allow for signals
    /// less tidy than these, but they must not be narrow.
    #[test]
    fn ranges_and_risks_come_true_on_simulated_paths() {
        let kind = kind(f64::INFINITY);
        let posterior = Posterior::prior(&kind);
        let random = &mut Random::seed_from_u64(1);
        let (age, ahead) = (150.0, 30.0);
        let mut forecasts = Vec::new();
        while forecasts.len() < 400 {
            let life = Life::draw(&kind, 1.0, random);
            if life.length > age {
                let state = watch(&kind, &life, age).state(&kind, &posterior, age);
                forecasts.push((state, life.length - age));
            }
        }
        let mut inside = 0.0;
        let mut risks = 0.0;
        let mut failures = 0.0;
        let mut squared_errors = 0.0;
        for (state, left) in &forecasts {
            let [low, high] = state.times_to_fall(&kind, &posterior, [0.9, 0.1]);
            inside += f64::from((low.unwrap()..high.unwrap()).contains(left));
            let risk = state.chance_to_fail(&kind, &posterior, ahead);
            let has_failed = f64::from(*left < ahead);
            risks += risk;
            failures += has_failed;
            squared_errors += (risk - has_failed).powi(2);
        }
        let count = forecasts.len() as f64;
        assert!((0.75..0.97).contains(&(inside / count)), "{inside}");
        assert!(
            (risks / failures - 1.0).abs() < 0.2,
            "{risks} for {failures}"
        );
        // Age alone would give every part the same risk, with this Brier score.
        let by_age = failures * (1.0 - failures / count);
        assert!(
            squared_errors < by_age / 3.0,
            "{squared_errors} for {by_age}"
        );
    }

    #[test]
    fn parts_that_are_replaced_just_in_time_teach_the_true_life() {
        let truth = kind(f64::INFINITY);
        let guess = PartType {
            sensors: truth.sensors.clone(),
            ..PartType::weibull(2.5, 2.0 * SCALE, 1.0)
        };
        let random = &mut Random::seed_from_u64(2);
        let mut evidence = Evidence::default();
        for _ in 0..150 {
            let life = Life::draw(&truth, 1.0, random);
            let age = 0.95 * life.length;
            evidence.expose(&guess, 0.0, age, 1.0);
            let posterior = Posterior::new(&guess, &evidence);
            watch(&truth, &life, age).foresee_failure(&guess, || posterior, age, &mut evidence);
        }
        let learned = Posterior::new(&guess, &evidence).summary(&guess);
        let ratio = learned.mean_life / truth.candidates[0].curve.mean_life(1.0);
        assert!((0.9..1.15).contains(&ratio), "{ratio}");
        assert_eq!(learned.failures, 0);
    }

    #[test]
    fn a_part_that_looks_new_is_a_plain_survivor() {
        let kind = kind(1.0);
        let sensors = kind.sensors.as_ref().unwrap();
        let mut readings = PartReadings::default();
        for age in (1..=150).map(f64::from) {
            let value = 2.0 + 0.1 * (7.0 * age).sin();
            readings
                .of_sensors(sensors)
                .add(sensors, 0, age, value, &[]);
        }
        let mut evidence = Evidence::default();
        readings.foresee_failure(&kind, || Posterior::prior(&kind), 150.0, &mut evidence);
        assert_eq!(evidence, Evidence::default());
    }
}
