//! One sensor on one part: its periods, its normal, its levels and its health.

use serde::{Deserialize, Serialize};

use super::fast_rise::FINEST_STEP;
use super::level::LevelAlarm;
use super::median::Sorted;
use super::periods::Periods;
use super::recent::Recent;
use super::strays::StrayFilter;
use super::stuck::Repeats;
use super::{Direction, Sensor, Sensors};

/// No multiple of the normal counts until the normal rests on this many readings.
const READINGS_FOR_NORMAL: u32 = 6;

/// The normal has settled once it rests on so many readings, over such a share of a typical life.
const SETTLING: [(u32, f64); 2] = [(16, 0.02), (48, 0.005)];

/// To clear a level, readings must be back by this many deviations of their noise, and by this
/// share of the way to the normal. But never by more than half of that way.
const DEAD_BAND_DEVIATIONS: f64 = 4.0;
const DEAD_BAND_SHARE: f64 = 0.1;

/// A signal is unusual on the sound side of its normal by this share of the way to its limit, and
/// by this many median absolute deviations of its periods. It takes some periods to know those.
const UNUSUAL_SHARE: f64 = 0.25;
const UNUSUAL_DEVIATIONS: f64 = 10.0;
const PERIODS_FOR_SPREAD: usize = 8;

/// A rising signal has collapsed when it drops at once to this share of its normal, by this many
/// deviations of its noise. It is back at twice that share.
const COLLAPSE_SHARE: f64 = 0.25;
const COLLAPSE_DEVIATIONS: f64 = 4.0;

/// A move is news when it is this share of the way that was left to the limit, and this many
/// deviations of the noise.
const NEWS_SHARE: f64 = 0.1;
const NEWS_DEVIATIONS: f64 = 3.0;

/// What a sensor's readings give cause to warn of. Silence is judged apart, since it needs the
/// time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Health {
    pub is_past_warning: bool,
    pub is_past_limit: bool,
    pub is_stuck: bool,
    /// Far on the sound side of its normal, as when a sensor has come off.
    pub is_unusual: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Signal {
    last: Option<f64>,
    /// The part's age at the last sign of life. Negative if that came before its fitting.
    heard: Option<f64>,
    pub(super) periods: Periods,
    /// Kept only where the forecast goes by limits.
    pub(super) recent: Recent,
    strays: StrayFilter,
    repeats: Repeats,
    normal: Option<f64>,
    is_normal_settled: bool,
    /// The median absolute deviation of the periods, once there are enough.
    spread: Option<f64>,
    warning: LevelAlarm,
    limit: LevelAlarm,
    unusual: LevelAlarm,
    /// The level when a move was last news.
    noted_level: Option<f64>,
}

/// One reading of a part at work.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub age: f64,
    pub value: f64,
    /// With the operating conditions taken out, if that can be done.
    pub adjusted: Option<f64>,
    /// How the sensor's level changes from new to failed, if a fit knows.
    pub usual_change: Option<f64>,
}

/// What a reading did to the periods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Entry {
    HeldBack,
    Entered,
    ClosedPeriod,
}

impl Signal {
    /// The latest reading, as it came.
    pub fn last(&self) -> Option<f64> {
        self.last
    }

    /// The part's age at the sensor's last sign of life.
    pub fn heard(&self) -> Option<f64> {
        self.heard
    }

    /// This part's own normal: the median of its periods. Once it has settled, it can only move
    /// away from the limit, so it follows a running-in but not a slow fault.
    pub fn normal(&self) -> Option<f64> {
        self.normal
    }

    /// The standard deviation of one reading about the path.
    pub fn deviation(&self) -> f64 {
        self.strays.deviation()
    }

    pub fn health(&self) -> Health {
        Health {
            is_past_warning: self.warning.is_raised(),
            is_past_limit: self.limit.is_raised(),
            is_stuck: self.repeats.is_stuck(),
            is_unusual: self.unusual.is_raised(),
        }
    }

    /// A stuck or loose sensor would make any part look sound.
    pub(super) fn is_credible(&self) -> bool {
        !self.repeats.is_stuck() && !self.unusual.is_raised()
    }

    /// Keeps only what belongs to the sensor and not to the part. Ages go back by `age_lost`.
    pub(super) fn forgotten(&self, age_lost: f64) -> Self {
        Self {
            heard: self.heard.map(|age| age - age_lost),
            repeats: self.repeats,
            ..Self::default()
        }
    }

    pub(super) fn hear(&mut self, age: f64, value: f64) {
        self.last = Some(value);
        self.heard = Some(age);
    }

    /// `period` is the present length of the part's periods.
    pub(super) fn read(
        &mut self,
        sensors: &Sensors,
        sensor: &Sensor,
        reading: Reading,
        period: f64,
    ) -> Entry {
        self.hear(reading.age, reading.value);
        self.repeats.read(reading.value);
        self.check_levels(sensor, reading);
        self.check_unusual(sensor, reading);
        let entering = reading
            .adjusted
            .filter(|_| self.is_credible())
            .and_then(|value| self.strays.read(reading.age, value, sensor.hold));
        let Some(entering) = entering else {
            return Entry::HeldBack;
        };
        if sensors.paths().is_none() && !sensor.limits.is_empty() {
            let finest = FINEST_STEP * sensors.typical_life;
            self.recent.add(entering, finest, sensor.direction);
        }
        let closed_period = self.periods.add(entering, period);
        if closed_period || self.periods.closed() == 0 || self.normal.is_none() {
            self.update_normal(sensors, sensor);
        }
        if closed_period {
            Entry::ClosedPeriod
        } else {
            Entry::Entered
        }
    }

    fn check_levels(&mut self, sensor: &Sensor, reading: Reading) {
        // The normal is free of the operating conditions, so a multiple of it is compared with a
        // reading that is free of them too.
        let effect = reading.adjusted.map(|adjusted| reading.value - adjusted);
        let deviation = self.strays.deviation();
        let levels = [
            (&mut self.warning, &sensor.warnings),
            (&mut self.limit, &sensor.limits),
        ];
        for (alarm, thresholds) in levels {
            let as_read = thresholds.iter().filter_map(|threshold| {
                let level = threshold.level(self.normal)?;
                match threshold {
                    super::Threshold::Absolute(_) => Some(level),
                    super::Threshold::TimesNormal(_) => Some(level + effect?),
                }
            });
            let excess = |level: &f64| sensor.direction.excess(reading.value, *level);
            let Some(level) = as_read.max_by(|a, b| excess(a).total_cmp(&excess(b))) else {
                continue;
            };
            let way = self
                .normal
                .map(|normal| sensor.direction.excess(level, normal));
            alarm.read(
                reading.age,
                excess(&level),
                dead_band(way, deviation),
                sensor.hold,
            );
        }
    }

    fn check_unusual(&mut self, sensor: &Sensor, reading: Reading) {
        let (Some(normal), Some(value)) = (self.normal, reading.adjusted) else {
            return;
        };
        let (direction, way) = match (self.way_to_limit(sensor), reading.usual_change) {
            (None, Some(change)) if change < 0.0 => (Direction::Falling, Some(-change)),
            (None, Some(change)) => (Direction::Rising, Some(change)),
            (way, _) => (sensor.direction, way),
        };
        let Some(way) = way else {
            return;
        };
        // Each excess is in units of its own dead band.
        let distance = (self.usual_reach(way))
            .map(|reach| (direction.excess(normal, value) - reach) / (reach / 4.0));
        let collapse = (self.collapse(normal, value)).filter(|_| direction == Direction::Rising);
        let excess = distance
            .into_iter()
            .chain(collapse)
            .fold(f64::MIN, f64::max);
        self.unusual.read(reading.age, excess, 1.0, sensor.hold);
    }

    /// On a quiet machine even a reading of 0 is near the normal, by the way to the limit. So a
    /// sudden drop to next to nothing is judged apart. The result is above 0 for such a drop.
    fn collapse(&self, normal: f64, value: f64) -> Option<f64> {
        let floor = COLLAPSE_SHARE * normal;
        let level = self.strays.level()?;
        let least_drop = (level / 2.0).max(COLLAPSE_DEVIATIONS * self.strays.deviation());
        (floor > 0.0 && level - value > least_drop).then(|| (floor - value) / floor)
    }

    /// How far a signal may go to the sound side of its normal. `way` is how far wear moves it.
    fn usual_reach(&self, way: f64) -> Option<f64> {
        let spread = self.spread.filter(|_| self.is_normal_settled)?;
        let noise = spread.max(self.strays.deviation() / 2.0);
        Some((UNUSUAL_SHARE * way).max(UNUSUAL_DEVIATIONS * noise))
    }

    /// The distance from the normal to the limit, if the normal is on its sound side.
    fn way_to_limit(&self, sensor: &Sensor) -> Option<f64> {
        let way = sensor
            .direction
            .excess(sensor.limit(self.normal)?, self.normal?);
        (way > 0.0).then_some(way)
    }

    fn update_normal(&mut self, sensors: &Sensors, sensor: &Sensor) {
        let is_raised = self.limit.is_raised() || self.warning.is_raised();
        if is_raised && self.normal.is_some() && !self.is_normal_settled {
            return;
        }
        let blocks = self.periods.blocks();
        let mut count = 0_u32;
        let mut ages = None;
        for block in blocks.clone() {
            count = count.saturating_add(block.count);
            ages.get_or_insert(block.age..block.age).end = block.age;
        }
        // A period that has just opened holds one reading, and would count as much as a full one.
        let counted = match self.normal {
            Some(_) => self.periods.closed().max(1),
            None => usize::MAX,
        };
        let values = Sorted::new(blocks.take(counted).map(|block| block.mean));
        let Some(centre) = values.median().filter(|_| count >= READINGS_FOR_NORMAL) else {
            return;
        };
        let would_creep = self.is_normal_settled
            && self
                .normal
                .is_some_and(|normal| sensor.direction.excess(centre, normal) > 0.0);
        if !would_creep {
            self.normal = Some(centre);
        }
        let watched = ages.map_or(0.0, |ages| ages.end - ages.start);
        self.is_normal_settled |= SETTLING
            .iter()
            .any(|(readings, share)| count >= *readings && watched >= share * sensors.typical_life);
        if values.count() >= PERIODS_FOR_SPREAD {
            self.spread = values.median_deviation();
        }
    }

    /// Whether the signal has moved towards its limit by enough to change a decision, since this
    /// last said so.
    pub(super) fn note_move(&mut self, sensor: &Sensor) -> bool {
        let (Some(limit), Some(level)) = (sensor.limit(self.normal), self.strays.level()) else {
            return false;
        };
        let noted = *self.noted_level.get_or_insert(level);
        let left = sensor.direction.excess(limit, noted);
        let least = (NEWS_SHARE * left.abs()).max(NEWS_DEVIATIONS * self.strays.deviation());
        let rise = sensor.direction.excess(level, noted);
        if rise.abs() > least {
            self.noted_level = Some(level);
        }
        rise > least && left > 0.0
    }
}

/// `way` is the distance from the normal to the level.
fn dead_band(way: Option<f64>, deviation: f64) -> f64 {
    let for_noise = DEAD_BAND_DEVIATIONS * deviation;
    match way {
        Some(way) if way > for_noise => for_noise.clamp(DEAD_BAND_SHARE * way, way / 2.0),
        _ => for_noise,
    }
}
