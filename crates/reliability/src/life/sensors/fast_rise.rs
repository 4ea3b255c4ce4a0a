//! The likelihood for a signal that rises faster than any path of [`super::to_limit`] can.
//!
//! Those paths take a share of the whole life. But a bearing can run flat for years, and then go
//! from its normal to its limit in a month. To them that is noise. Here such a rise is followed on
//! its own scale of time, and the part's age plays no part.
//!
//! The signal is scaled so that its normal is 0 and its limit 1. At the level y and the speed v,
//! exponential growth reaches the limit after (y / v)·ln(1 / y). That is the median of the remaining
//! life, which is log-logistic: wide enough for a straight rise, and for one that gathers speed.

use super::median::median;
use super::to_limit::{RUNNING_IN, RUNNING_IN_RISE};
use super::{Likelihood, Readings, Sensors};

/// The finest step of [`super::recent::Recent`], as a share of a typical life.
pub const FINEST_STEP: f64 = 1.0 / 8192.0;

/// A rise counts from this level on.
const LEAST_LEVEL: f64 = 1.0 / 3.0;

/// Past this level, the limit itself is about to speak.
const HIGHEST_LEVEL: f64 = 0.98;

/// The climb is the stretch between these shares of the present level.
const CLIMB: [f64; 2] = [0.25, 0.75];

/// A climb with fewer steps, or within this share of a typical life, is a jump. A change of duty
/// looks like that, and it says nothing about what comes next.
const STEPS_IN_CLIMB: usize = 2;
const SHORTEST_CLIMB: f64 = 0.0005;

/// The paths can follow a rise that has lasted for these shares of both the age and a typical life.
const SLOW_SHARE_OF_AGE: f64 = 0.15;
const SLOW_SHARE_OF_LIFE: f64 = 0.1;

/// The paths have seen a rise if they give it less than this many times its own time to the limit.
const PATHS_AGREE: f64 = 4.0;

/// That is judged under a prior that rises as a Weibull of the shape 2.5 does. On a young part, it
/// lets a faint doubt of the paths' outweigh all that they have seen.
const WEAR_OUT_POWER: f64 = 1.5;

/// The level must be this far beyond what the signal has done before, as with the load or the
/// seasons.
const BEYOND_HABIT: f64 = 0.1;

/// The speed is that of the rise's later half, within this factor of its mean speed.
const SPEED_RANGE: f64 = 2.0;

/// Of the log-logistic. Eight in ten lives are then within 2.1 times the median, either way.
const SHAPE: f64 = 3.0;

/// A step, scaled.
#[derive(Clone, Copy)]
struct Point {
    age: f64,
    level: f64,
    peak: f64,
}

struct Rise {
    onset: Point,
    halfway: Point,
    now: Point,
}

/// `None` also where `of_paths` has seen the rise, since the paths then say more.
pub fn likelihood(
    sensors: &Sensors,
    readings: &Readings,
    sensor: usize,
    of_paths: Option<&Likelihood>,
) -> Option<Likelihood> {
    let description = &sensors.sensors[sensor];
    let signal = &readings.signals()[sensor];
    let normal = signal.normal()?;
    let limit = description.limit(Some(normal))?;
    let way = Some(description.direction.excess(limit, normal)).filter(|way| *way > 0.0)?;
    let scaled = |value: f64| description.direction.excess(value, normal) / way;
    let points = signal.recent.steps().map(|step| Point {
        age: step.block().age,
        level: scaled(step.block().mean),
        peak: scaled(step.peak()),
    });
    let rise = Rise::find(&points.collect::<Vec<_>>(), sensors.typical_life)?;
    let median = rise.time_to_limit();
    let latest = rise.now.age + sensors.typical_life;
    let by_paths = of_paths.map(|paths| paths.median_up_to(latest, WEAR_OUT_POWER));
    if by_paths.is_some_and(|life| life - rise.now.age < PATHS_AGREE * median) {
        return None;
    }
    let lives = Likelihood::grid(readings.newest_age(), sensors.typical_life);
    let ln_density = |life: &f64| {
        let ratio = (life - rise.now.age) / median;
        (SHAPE - 1.0) * ratio.ln() - 2.0 * ratio.powf(SHAPE).ln_1p()
    };
    let ln_values = lives.iter().map(ln_density).collect();
    Likelihood::new(lives, ln_values)
}

/// The point at `index`, with the median level of itself and its neighbours.
fn smoothed(points: &[Point], index: usize) -> Option<Point> {
    let [before, own, after] = *points.get(index.checked_sub(1)?..)?.first_chunk()?;
    let level = median(&[before.level, own.level, after.level])?;
    Some(Point { level, ..own })
}

/// The level that the signal has come to more than once.
fn habit(points: &[Point]) -> f64 {
    let mut peaks: Vec<f64> = points.iter().map(|point| point.peak).collect();
    peaks.sort_unstable_by(|a, b| b.total_cmp(a));
    peaks.get(1).copied().unwrap_or(0.0)
}

impl Rise {
    /// `None` unless the signal has climbed to a level that is new to it, and faster than a path.
    fn find(points: &[Point], typical_life: f64) -> Option<Self> {
        let now = smoothed(points, points.len().checked_sub(2)?)?;
        if now.level < LEAST_LEVEL {
            return None;
        }
        let [low, high] = CLIMB.map(|share| share * now.level);
        let start = points.iter().rposition(|point| point.level <= low)?;
        let top = start
            + points[start..]
                .iter()
                .position(|point| point.level >= high)?;
        let onset = points[start];
        let is_jump = top - start <= STEPS_IN_CLIMB
            || points[top - 1].age - points[start + 1].age < SHORTEST_CLIMB * typical_life;
        let slow = (SLOW_SHARE_OF_AGE * now.age).max(SLOW_SHARE_OF_LIFE * typical_life);
        let is_slow = now.age - onset.age > slow;
        // Running in starts at the fitting, and does not wait for as long as it then takes.
        let is_running_in = now.age < RUNNING_IN * typical_life
            && now.level < RUNNING_IN_RISE.end
            && onset.age < now.age / 2.0;
        let is_habit = now.level < habit(&points[..start]) + BEYOND_HABIT;
        if is_jump || is_slow || is_running_in || is_habit {
            return None;
        }
        let middle = onset.age.midpoint(now.age);
        let after_middle = points.partition_point(|point| point.age <= middle);
        Some(Self {
            onset,
            halfway: smoothed(points, after_middle.checked_sub(1)?).unwrap_or(onset),
            now,
        })
    }

    fn speed_since(&self, point: Point) -> f64 {
        (self.now.level - point.level) / (self.now.age - point.age)
    }

    fn time_to_limit(&self) -> f64 {
        let mean_speed = self.speed_since(self.onset);
        let speed = (self.speed_since(self.halfway))
            .max(mean_speed / SPEED_RANGE)
            .min(mean_speed * SPEED_RANGE);
        let level = self.now.level.min(HIGHEST_LEVEL);
        -level * level.ln() / speed
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::super::{RemainingLife, Sensor, Threshold};
    use super::*;
    use crate::math::random::{Random, gaussian};

    const DAY: f64 = 24.0;
    const YEAR: f64 = 365.0 * DAY;
    const LIFE: f64 = 10.0 * YEAR;

    /// Reads `level` of the age every `gap` hours, with noise, and asks `each` after every reading.
    /// The normal is 2, and the limit 7.
    fn watch(
        ages: std::ops::Range<f64>,
        gap: f64,
        level: impl Fn(f64) -> f64,
        mut each: impl FnMut(f64, &Sensors, &Readings),
    ) {
        let sensor = Sensor {
            limits: vec![Threshold::Absolute(7.0)],
            ..Sensor::default()
        };
        let sensors = Sensors::new(vec![sensor], LIFE);
        let mut readings = Readings::new(&sensors);
        let mut random = Random::seed_from_u64(1);
        let mut age = ages.start;
        while age < ages.end {
            let value = (2.0 + 5.0 * level(age)) * (1.0 + 0.05 * gaussian(&mut random));
            readings.add(&sensors, 0, age, value, &[]);
            each(age, &sensors, &readings);
            age += gap;
        }
    }

    /// The reference is the time at which the true signal reaches its limit.
    #[test]
    fn a_fault_of_weeks_is_forecast_on_a_part_that_lasts_for_years() {
        let straight: fn(f64) -> f64 = |share| share.max(0.0);
        let gathering: fn(f64) -> f64 = |share| (3.0 * (share - 1.0)).exp();
        for (onset, days, gap, course) in [
            (3.5 * YEAR, 30.0, 4.0, straight),
            (3.5 * YEAR, 30.0, 1.0, gathering),
            (0.5 * YEAR, 60.0, 24.0, straight),
            (12.0 * YEAR, 200.0, 168.0, gathering),
        ] {
            let end = onset + days * DAY;
            let level = |age: f64| course((age - onset) / (end - onset));
            let check = |age: f64, sensors: &Sensors, readings: &Readings| {
                if !(0.5..0.8).contains(&level(age)) {
                    return;
                }
                let weibull = |age: f64| (age / LIFE).powf(2.5);
                let prior = |ahead: crate::math::Lanes| {
                    crate::math::Lanes::from_fn(|lane| weibull(age + ahead[lane]) - weibull(age))
                };
                let life = RemainingLife::new(age, readings.likelihoods(sensors), 0.02, prior);
                let ratio = life.unwrap().quantile(0.5) / (end - age);
                assert!((0.3..3.5).contains(&ratio), "{ratio} at {age} of {end}");
            };
            watch(onset - 2.0 * days * DAY..end, gap, level, check);
        }
    }

    #[test]
    fn jumps_and_habits_are_no_rise() {
        let phase = |age: f64, length: f64| (age / length).fract();
        let signals: [(&str, &dyn Fn(f64) -> f64); 5] = [
            ("flat", &|_| 0.0),
            ("a new duty", &|age| 0.6 * f64::from(age > 1.5 * YEAR)),
            ("a burst", &|age| 0.8 * f64::from(phase(age, YEAR) > 0.99)),
            ("each day", &|age| 0.8 * phase(age, DAY)),
            ("each fortnight", &|age| 0.8 * phase(age, 14.0 * DAY)),
        ];
        for (name, level) in signals {
            watch(YEAR..3.0 * YEAR, 2.0, level, |age, sensors, readings| {
                let is_known = age > 1.1 * YEAR;
                let found = likelihood(sensors, readings, 0, None);
                assert!(!is_known || found.is_none(), "{name} at {age}");
            });
        }
    }
}
