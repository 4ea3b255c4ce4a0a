//! Holds back a reading that is far off the path, until three in a row confirm it.
//!
//! The path here is the median of the last few readings, as in a Hampel filter, and "far" is
//! measured by the usual step from one reading to the next.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::CONFIRMING_READINGS;
use super::median::median;
use super::periods::Block;

/// Three readings at a new level carry the median of this many with them, and two do not.
const RECENT: usize = 5;

/// A stray is off by more than this many mean steps: about 5.6 deviations of Gaussian noise.
const STRAY_STEPS: f64 = 5.0;

/// The mean step is taken over about this many readings.
const STEP_MEMORY: u32 = 32;

/// The mean step between independent Gaussian readings, in deviations: 2/√π.
const STEP_PER_DEVIATION: f64 = std::f64::consts::FRAC_2_SQRT_PI;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StrayFilter {
    /// The latest readings that have entered, the newest last.
    recent: SmallVec<[f64; RECENT]>,
    mean_step: f64,
    /// How many steps that mean is over, up to its memory.
    steps: u32,
    /// The readings in a row that are off the path on one side.
    departure: Option<Departure>,
    /// A part's first readings, which wait until there are enough to judge each other.
    first: Vec<Block>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Departure {
    is_above: bool,
    since: f64,
    length: u32,
    /// Those of its readings that have not entered.
    held: Block,
}

impl StrayFilter {
    /// The median of the latest readings that have entered.
    pub fn level(&self) -> Option<f64> {
        median(&self.recent)
    }

    /// The standard deviation of one reading about the path.
    pub fn deviation(&self) -> f64 {
        self.mean_step / STEP_PER_DEVIATION
    }

    /// Takes a reading, and returns the readings that enter with it. A departure must also last for
    /// `hold`.
    pub fn read(&mut self, age: f64, value: f64, hold: f64) -> Option<Block> {
        let reading = Block::of(age, value);
        let Some(level) = self.level() else {
            return self.start(reading);
        };
        let reach = STRAY_STEPS * self.mean_step;
        let step = (value - self.recent.last().copied().unwrap_or(level)).abs();
        if (value - level).abs() <= reach {
            self.departure = None;
            self.learn_step(step);
            self.remember(value);
            return Some(reading);
        }
        // A stray must not widen the reach by much. But a reach of 0 could never grow.
        self.learn_step(if reach > 0.0 {
            step.min(reach)
        } else {
            step.min(level.abs().max(f64::MIN_POSITIVE)) / f64::from(STEP_MEMORY)
        });
        self.depart(reading, value > level, hold)
    }

    fn depart(&mut self, reading: Block, is_above: bool, hold: f64) -> Option<Block> {
        let same_side = self.departure.filter(|run| run.is_above == is_above);
        let departure = self.departure.insert(same_side.unwrap_or(Departure {
            is_above,
            since: reading.age,
            length: 0,
            held: Block::default(),
        }));
        departure.length = departure.length.saturating_add(1);
        departure.held.merge(reading);
        if departure.length < CONFIRMING_READINGS || reading.age - departure.since < hold {
            return None;
        }
        let confirmed = std::mem::take(&mut departure.held);
        for _ in 0..confirmed.count.min(CONFIRMING_READINGS) {
            self.remember(reading.mean);
        }
        Some(confirmed)
    }

    /// The first three readings enter together, at their median, so one of them may be wild.
    fn start(&mut self, reading: Block) -> Option<Block> {
        self.first.push(reading);
        let [a, b, c] = self.first[..] else {
            return None;
        };
        self.first = Vec::new();
        let mut values = [a.mean, b.mean, c.mean];
        values.sort_unstable_by(f64::total_cmp);
        let middle = values[1];
        // The nearer neighbour of the median is a third of the range away, on average.
        self.learn_step(2.0 * (values[1] - values[0]).min(values[2] - values[1]));
        self.recent = smallvec![middle; values.len()];
        Some(Block {
            count: CONFIRMING_READINGS,
            age: b.age,
            mean: middle,
        })
    }

    fn learn_step(&mut self, step: f64) {
        self.steps = (self.steps + 1).min(STEP_MEMORY);
        self.mean_step += (step - self.mean_step) / f64::from(self.steps);
    }

    fn remember(&mut self, value: f64) {
        if let Ok(full) = <&mut [f64; RECENT]>::try_from(&mut self.recent[..]) {
            full.copy_within(1.., 0);
            full[RECENT - 1] = value;
        } else {
            self.recent.push(value);
        }
    }
}
