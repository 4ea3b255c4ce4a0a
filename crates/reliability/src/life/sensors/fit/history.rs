//! What a fit is given, and the summary of each history that it works on.

use super::super::{CONFIRMING_READINGS, Period, Readings, Sensor, Sensors};
use crate::life::fit::Record;

/// A peak is noted when it is this many times the one before.
const PEAK_STEP: f64 = 1.01;

/// One value of a sensor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub age: f64,
    /// Its place among the names of the sensors.
    pub source: usize,
    pub value: f64,
}

/// A new value of an operating condition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    /// The place of the first reading that was taken under it. An age would not do: under a meter,
    /// many readings have one age.
    pub from_reading: usize,
    /// Its place among the names of the conditions.
    pub condition: usize,
    pub value: f64,
}

/// One part, up to its failure or to when it was last seen working.
#[derive(Clone, Debug, PartialEq)]
pub struct History {
    pub record: Record,
    /// Both in the order in which they came.
    pub readings: Vec<Reading>,
    pub changes: Vec<Change>,
}

/// The histories of one type of part.
#[derive(Clone, Debug, Default)]
pub struct Records {
    pub sensors: Vec<String>,
    pub conditions: Vec<String>,
    pub histories: Vec<History>,
}

impl Records {
    /// A type with these sensors and conditions, and with neither limits nor a fit.
    pub(super) fn described(&self, typical_life: f64) -> Sensors {
        let described = self.sensors.iter().map(|name| Sensor {
            name: name.clone(),
            ..Sensor::default()
        });
        let mut sensors = Sensors::new(described.collect(), typical_life);
        sensors.conditions = self.conditions.clone();
        sensors
    }
}

impl History {
    /// Visits each reading with the latest values of the `conditions`, which are NaN at first.
    pub(super) fn visit(&self, conditions: usize, mut visit: impl FnMut(&Reading, &[f64])) {
        let mut latest = vec![f64::NAN; conditions];
        let mut changes = self.changes.iter().peekable();
        for (place, reading) in self.readings.iter().enumerate() {
            while let Some(change) = changes.next_if(|change| change.from_reading <= place) {
                latest[change.condition] = change.value;
            }
            visit(reading, &latest);
        }
    }
}

/// The first time that three readings in a row were this many times the part's own normal.
#[derive(Clone, Copy, Debug)]
pub struct Peak {
    pub age: f64,
    pub factor: f64,
}

/// A history, summarised just as the service would.
#[derive(Clone, Debug)]
pub struct Summary {
    /// Its count is the number of histories that this one stands for.
    pub record: Record,
    /// For each sensor.
    pub periods: Vec<Vec<Period>>,
    pub peaks: Vec<Vec<Peak>>,
    pub period_length: f64,
    pub newest_age: f64,
}

impl Summary {
    pub fn new(history: &History, record: Record, sensors: &Sensors) -> Self {
        let count = sensors.sensors.len();
        let mut readings = Readings::new(sensors);
        let mut peaks: Vec<Vec<Peak>> = vec![Vec::new(); count];
        let mut latest = vec![[0.0; CONFIRMING_READINGS as usize]; count];
        history.visit(sensors.conditions.len(), |reading, conditions| {
            let Reading { age, source, value } = *reading;
            let Some(reading) = Readings::prepare(sensors, source, age, value, conditions) else {
                return;
            };
            let level = reading.adjusted;
            let normal = readings.signals()[source].normal();
            if let (Some(level), Some(normal)) = (level, normal.filter(|normal| *normal > 0.0)) {
                let factors = &mut latest[source];
                factors.copy_within(1.., 0);
                factors[factors.len() - 1] = level / normal;
                let factor = factors.iter().copied().fold(f64::INFINITY, f64::min);
                if factor > PEAK_STEP * peaks[source].last().map_or(1.0, |peak| peak.factor) {
                    peaks[source].push(Peak { age, factor });
                }
            }
            readings.add_prepared(sensors, source, reading);
        });
        Self {
            record,
            periods: (0..count)
                .map(|sensor| readings.periods(sensors, sensor).collect())
                .collect(),
            peaks,
            period_length: readings.period(sensors),
            newest_age: readings.newest_age(),
        }
    }

    pub fn has_readings(&self) -> bool {
        self.periods.iter().any(|periods| !periods.is_empty())
    }

    pub fn has_failed(&self) -> bool {
        self.record.has_failed()
    }

    /// Its age at the failure, or when it was last seen working.
    pub fn end(&self) -> f64 {
        self.record.last_age()
    }

    /// The periods of some sensors.
    pub fn series(&self, sensors: &[usize]) -> Vec<&[Period]> {
        let chosen = sensors.iter().map(|sensor| &self.periods[*sensor]);
        chosen.map(Vec::as_slice).collect()
    }
}

/// At most so many of the failed and so many of the other `records`, evenly spread: their places,
/// and their records with counts that make up for those left out.
pub fn sample(records: &[Record], most_failed: usize, most_others: usize) -> Vec<(usize, Record)> {
    let mut kept = Vec::new();
    for (has_failed, most) in [(true, most_failed), (false, most_others)] {
        let places: Vec<usize> = (0..records.len())
            .filter(|place| records[*place].has_failed() == has_failed)
            .collect();
        let taken = places.len().min(most);
        for turn in 0..taken {
            let place = places[turn * places.len() / taken];
            let mut record = records[place];
            record.count *= places.len() as f64 / taken as f64;
            kept.push((place, record));
        }
    }
    kept
}
