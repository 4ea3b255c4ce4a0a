//! One signal's past, in fine steps near the present and in ever coarser ones further back.
//!
//! Periods are too long to show a fault that runs its course in weeks, on a part that lasts for
//! years. These steps show a rise of any length in about the same detail.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Direction;
use super::periods::Block;

/// Over a whole life, each step is then about 0.3 of its distance from the present.
const MAX_STEPS: usize = 32;

/// Some readings in a row. There are many, and no use of them needs more digits than this.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    count: u32,
    age: f32,
    mean: f32,
    peak: f32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Recent {
    /// From the oldest to the newest. They seldom change, so copies share them.
    steps: Arc<[Step]>,
    /// The readings that do not yet span a step, and the age at the first of them.
    open: Option<(Block, f64)>,
}

impl Step {
    #[allow(
        clippy::cast_possible_truncation,
        reason = "readings and lives are kept in range"
    )]
    fn new(block: Block) -> Self {
        Self {
            count: block.count,
            age: block.age as f32,
            mean: block.mean as f32,
            peak: block.mean as f32,
        }
    }

    pub fn block(&self) -> Block {
        Block {
            count: self.count,
            age: self.age.into(),
            mean: self.mean.into(),
        }
    }

    /// The most worn mean among the finest steps that were merged into it.
    pub fn peak(&self) -> f64 {
        self.peak.into()
    }

    fn merged_with(&self, other: &Self, direction: Direction) -> Self {
        let mut block = self.block();
        block.merge(other.block());
        let peak = match direction {
            Direction::Rising => self.peak.max(other.peak),
            Direction::Falling => self.peak.min(other.peak),
        };
        Self {
            peak,
            ..Self::new(block)
        }
    }
}

impl Recent {
    /// From the oldest to the newest, which may still be open.
    pub fn steps(&self) -> impl Iterator<Item = Step> {
        let open = self.open.map(|(block, _)| Step::new(block));
        self.steps.iter().copied().chain(open)
    }

    /// No step is shorter than `finest`.
    pub fn add(&mut self, readings: Block, finest: f64, direction: Direction) {
        let ended = (self.open).take_if(|(_, since)| readings.age - *since >= finest);
        if let Some((block, _)) = ended {
            let mut steps = [&self.steps[..], &[Step::new(block)]].concat();
            if steps.len() > MAX_STEPS {
                merge_closest(&mut steps, readings.age, direction);
            }
            self.steps = steps.into();
        }
        let (block, _) = self.open.get_or_insert((Block::default(), readings.age));
        block.merge(readings);
    }

    /// Gives up its own memory, if `later` has the same steps.
    pub fn share_with(&mut self, later: &Self) {
        if !Arc::ptr_eq(&self.steps, &later.steps) && self.steps == later.steps {
            self.steps = later.steps.clone();
        }
    }
}

/// Merges the two neighbours that are closest, for their distance from `now`.
fn merge_closest(steps: &mut Vec<Step>, now: f64, direction: Direction) {
    let gaps = steps.windows(2).map(|two| {
        let age = f64::from(two[0].age);
        (f64::from(two[1].age) - age) / (now - age)
    });
    let closest = gaps.enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b));
    if let Some((first, _)) = closest {
        let second = steps.remove(first + 1);
        steps[first] = steps[first].merged_with(&second, direction);
    }
}
