//! All that is kept of one part's readings. Its size, and the cost of a reading, do not grow with
//! the part's age.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::signal::{Entry, Reading};
use super::{Likelihood, Period, Sensors, Signal, fast_rise, to_limit};

/// When a sensor has this many periods, all the part's periods double in length.
const MAX_PERIODS: usize = 64;

/// Periods are kept in single precision, which ends a little beyond this.
const LARGEST_READING: f64 = 1e38;

/// Readings must come in the order of their ages.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Readings {
    /// One for each sensor of the type.
    signals: Vec<Signal>,
    /// How often the periods have doubled.
    doublings: i32,
    /// The age at the newest reading that entered a period.
    newest_age: f64,
    #[serde(skip)]
    likelihoods: Cache,
}

/// What follows from the rest, kept until a reading enters.
#[derive(Clone, Debug, Default)]
struct Cache(OnceLock<Arc<[Likelihood]>>);

impl PartialEq for Cache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Readings {
    pub fn new(sensors: &Sensors) -> Self {
        Self {
            signals: vec![Signal::default(); sensors.sensors.len()],
            ..Self::default()
        }
    }

    /// In the order of the type's sensors.
    pub fn signals(&self) -> &[Signal] {
        &self.signals
    }

    /// The present length of a period.
    pub fn period(&self, sensors: &Sensors) -> f64 {
        sensors.period * 2.0_f64.powi(self.doublings)
    }

    /// A sensor's periods that have readings, up to the newest reading.
    pub fn periods(&self, sensors: &Sensors, sensor: usize) -> impl Iterator<Item = Period> {
        self.signals[sensor].periods.iter(self.period(sensors))
    }

    /// The age at the newest reading that counts.
    pub fn newest_age(&self) -> f64 {
        self.newest_age
    }

    /// Takes a reading of a part at work, and says whether it can change a warning or a decision.
    /// `conditions` are as for [`super::FittedPaths::adjust`]. What is no finite number is a gap.
    pub fn add(
        &mut self,
        sensors: &Sensors,
        sensor: usize,
        age: f64,
        value: f64,
        conditions: &[f64],
    ) -> bool {
        Self::prepare(sensors, sensor, age, value, conditions)
            .is_some_and(|reading| self.add_prepared(sensors, sensor, reading))
    }

    /// The first half of [`Self::add`], which takes out the conditions. `None` for a gap.
    pub(super) fn prepare(
        sensors: &Sensors,
        sensor: usize,
        age: f64,
        value: f64,
        conditions: &[f64],
    ) -> Option<Reading> {
        if !value.is_finite() {
            return None;
        }
        let value = value.clamp(-LARGEST_READING, LARGEST_READING);
        let adjusted = match &sensors.fitted {
            Some(fitted) => fitted.adjust(sensor, value, conditions),
            None => Some(value),
        };
        Some(Reading {
            age,
            value,
            adjusted: adjusted.filter(|adjusted| adjusted.abs() <= LARGEST_READING),
            usual_change: sensors.paths().and_then(|paths| paths.usual_change(sensor)),
        })
    }

    pub(super) fn add_prepared(
        &mut self,
        sensors: &Sensors,
        sensor: usize,
        reading: Reading,
    ) -> bool {
        let age = reading.age;
        let period = self.period(sensors);
        let description = &sensors.sensors[sensor];
        let signal = &mut self.signals[sensor];
        let health = signal.health();
        let entry = signal.read(sensors, description, reading, period);
        let has_new_health = signal.health() != health;
        if entry == Entry::HeldBack {
            return has_new_health;
        }
        let has_moved = signal.note_move(description);
        let moves_paths = sensors.paths().is_some()
            && (age / period).floor() > (self.newest_age / period).floor();
        self.newest_age = self.newest_age.max(age);
        self.likelihoods = Cache::default();
        while self.signals[sensor].periods.closed() >= MAX_PERIODS {
            self.double_periods(sensors);
        }
        has_new_health || has_moved || moves_paths
    }

    fn double_periods(&mut self, sensors: &Sensors) {
        self.doublings += 1;
        let period = self.period(sensors);
        for signal in &mut self.signals {
            signal.periods.lengthen(period);
        }
    }

    /// Takes a reading of a part at rest. It shows that the sensor lives, and is no evidence.
    pub fn hear(&mut self, sensor: usize, age: f64, value: f64) {
        if value.is_finite() {
            self.signals[sensor].hear(age, value);
        }
    }

    /// What is left when the readings no longer speak for the part, after a replacement or a
    /// service: the health of the sensors themselves. The part's age goes back by `age_lost`.
    pub fn forgotten(&self, age_lost: f64) -> Self {
        let signals = self.signals.iter();
        Self {
            signals: signals.map(|signal| signal.forgotten(age_lost)).collect(),
            ..Self::default()
        }
    }

    /// Saves memory, if these are an earlier state of `later`. Neither changes.
    pub fn share_with(&mut self, later: &Self) {
        self.likelihoods = Cache::default();
        for (signal, later) in self.signals.iter_mut().zip(&later.signals) {
            signal.periods.share_with(&later.periods);
            signal.recent.share_with(&later.recent);
        }
    }

    /// What the readings say of the age at failure: one likelihood from a fit, or else one for each
    /// sensor that has a limit and enough readings, and has not been left behind, and one more for
    /// each that rises too fast for the paths.
    pub fn likelihoods(&self, sensors: &Sensors) -> &[Likelihood] {
        self.likelihoods.0.get_or_init(|| match sensors.paths() {
            Some(fitted) => fitted.likelihood(sensors, self).into_iter().collect(),
            None => {
                let lives = Likelihood::grid(self.newest_age, sensors.typical_life).into();
                let mut all = Vec::with_capacity(self.signals.len());
                for sensor in 0..self.signals.len() {
                    let of_paths = to_limit::likelihood(sensors, self, sensor, &lives);
                    let of_rise = fast_rise::likelihood(sensors, self, sensor, of_paths.as_ref());
                    all.extend(of_paths.into_iter().chain(of_rise));
                }
                all.into()
            }
        })
    }
}
