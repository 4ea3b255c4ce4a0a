//! Sensors: from a part's readings to warnings, and to a belief about its own age at failure.
//!
//! [`Sensors`] describes a type's sensors. [`Readings`] is all that is kept of one part's readings,
//! in bounded memory. A model of the signals' [`path`] turns them into a [`Likelihood`] of each age
//! at failure, and with the type's life as the prior that gives the part's [`RemainingLife`].
//!
//! There are two models. Without histories, each sensor is taken to run from the part's own normal
//! to its limit. With histories, a [`FittedPaths`] takes its place.

mod belief;
mod description;
mod fast_rise;
pub mod fit;
pub mod fitted;
mod level;
mod median;
pub mod path;
mod periods;
mod rates;
mod readings;
mod recent;
mod shared_prefix;
mod signal;
mod simulated;
mod strays;
mod stuck;
mod to_limit;

use std::fmt::Debug;
use std::sync::Arc;

pub use belief::{Likelihood, RemainingLife};
pub use description::{Direction, Sensor, Threshold};
pub use periods::Period;
pub use readings::Readings;
pub use signal::{Health, Signal};
pub use simulated::{SimulatedPath, SimulatedReadings};

use crate::math::random::Random;

/// The most sensors of a type, and the most conditions. Each sensor takes about 2 KiB on each part.
/// A turbofan has 21.
pub const MAX_SENSORS: usize = 256;

/// How many readings in a row it takes to believe a level, or a departure from the path.
pub const CONFIRMING_READINGS: u32 = 3;

/// The share of failures that no sensor warns of, unless a config or a fit says otherwise.
pub const DEFAULT_SUDDEN_SHARE: f64 = 0.02;

/// See [`Sensors::patience`]. As a share of the type's mean life.
const PATIENCE: f64 = 0.05;

/// A young part's periods are the type's mean life over this. They double as it ages.
const PERIODS_IN_YOUNG_LIFE: f64 = 256.0;

/// The sensors on each part of a type, and how to read them.
#[derive(Clone, Debug)]
pub struct Sensors {
    pub sensors: Vec<Sensor>,
    /// The names of the system's operating conditions, such as speed and load.
    pub conditions: Vec<String>,
    /// The type's mean life as configured. It only sets scales, so a guess will do.
    pub typical_life: f64,
    /// The length of a period, until a part has so many that they are merged in pairs.
    pub period: f64,
    /// The share of the age's hazard that stays, whatever the readings say.
    pub sudden_share: f64,
    /// With fitted paths, the forecast is theirs, and limits only guard it.
    pub fitted: Option<Arc<dyn FittedPaths>>,
}

/// What histories have taught about the paths of a type's signals.
pub trait FittedPaths: Debug + Send + Sync {
    /// `value` with the effect of the operating conditions taken out, in the sensor's own unit.
    /// It is applied to each reading, before strays are sought and periods summarised.
    ///
    /// `conditions` are the latest values, in the order of [`Sensors::conditions`], and NaN where
    /// none has come. `None` keeps the reading out of the periods.
    fn adjust(&self, sensor: usize, value: f64, conditions: &[f64]) -> Option<f64>;

    /// The reverse of `adjust`, for a simulation: one level for each sensor, as it would be read.
    fn as_read(&self, levels: Vec<Option<f64>>) -> SimulatedReadings;

    /// A fit without paths only takes out the conditions, and the forecast goes by the limits.
    fn has_paths(&self) -> bool;

    /// How a sensor's level changes from new to failed. `None` for one that the paths do not use,
    /// or that goes up in one fault mode and down in another.
    fn usual_change(&self, sensor: usize) -> Option<f64>;

    /// `None` if the readings say nothing yet.
    fn likelihood(&self, sensors: &Sensors, readings: &Readings) -> Option<Likelihood>;

    /// The readings at `age` of a simulated part whose path ends at `life`. `part` starts the same
    /// at each of the part's ages, so its path is drawn from that, and the noise from `noise`.
    fn simulate(
        &self,
        life: f64,
        age: f64,
        part: &mut Random,
        noise: &mut Random,
    ) -> SimulatedReadings;
}

impl Sensors {
    /// Without histories, and with the defaults.
    pub fn new(sensors: Vec<Sensor>, typical_life: f64) -> Self {
        Self {
            sensors,
            conditions: Vec::new(),
            typical_life,
            period: typical_life / PERIODS_IN_YOUNG_LIFE,
            sudden_share: DEFAULT_SUDDEN_SHARE,
            fitted: None,
        }
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.sensors.iter().position(|sensor| sensor.name == name)
    }

    /// The fit, if the forecast goes by its paths.
    pub fn paths(&self) -> Option<&dyn FittedPaths> {
        self.fitted.as_deref().filter(|fitted| fitted.has_paths())
    }

    /// How long a part's first readings are waited for, before it is judged by its age alone.
    pub fn patience(&self) -> f64 {
        PATIENCE * self.typical_life
    }

    /// Whether readings can move a forecast. If not, they only warn.
    pub fn give_forecast(&self) -> bool {
        self.paths().is_some() || self.sensors.iter().any(|sensor| !sensor.limits.is_empty())
    }
}

#[cfg(test)]
mod tests;
