//! One signal's past, in fine steps near the present and in ever coarser ones further back.
//!
//! Periods are too long to show a fault that runs its course in weeks, on a part that lasts for
//! years. These steps show a rise of any length in about the same detail.

use serde::{Deserialize, Serialize};

use super::periods::Block;

/// Over a whole life, each step is then about 0.3 of its distance from the present.
const MAX_STEPS: usize = 32;

/// Some readings in a row. There are many, and no sensor has more digits than this.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// Their mean age.
    pub age: f64,
    count: u32,
    mean: f32,
    /// The extreme means among the finest steps that were merged into it.
    lowest: f32,
    highest: f32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Recent {
    /// From the oldest to the newest.
    steps: Vec<Step>,
    /// The readings that do not yet span a step, and the age at the first of them.
    open: Option<(Block, f64)>,
}

impl Step {
    #[allow(
        clippy::cast_possible_truncation,
        reason = "readings are kept in range"
    )]
    fn new(block: Block) -> Self {
        let mean = block.mean as f32;
        Self {
            age: block.age,
            count: block.count,
            mean,
            lowest: mean,
            highest: mean,
        }
    }

    pub fn mean(&self) -> f64 {
        self.mean.into()
    }

    pub fn extremes(&self) -> [f64; 2] {
        [self.lowest.into(), self.highest.into()]
    }

    fn block(&self) -> Block {
        Block {
            count: self.count,
            age: self.age,
            mean: self.mean(),
        }
    }

    fn merged_with(&self, other: &Self) -> Self {
        let mut block = self.block();
        block.merge(other.block());
        Self {
            lowest: self.lowest.min(other.lowest),
            highest: self.highest.max(other.highest),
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
    pub fn add(&mut self, readings: Block, finest: f64) {
        let ended = (self.open).take_if(|(_, since)| readings.age - *since >= finest);
        if let Some((block, _)) = ended {
            self.make_room(readings.age);
            self.steps.push(Step::new(block));
        }
        let (block, _) = self.open.get_or_insert((Block::default(), readings.age));
        block.merge(readings);
    }

    /// Merges the two neighbours that are closest, for their distance from `now`.
    fn make_room(&mut self, now: f64) {
        if self.steps.len() < MAX_STEPS {
            return;
        }
        let gap = |first: usize| {
            let age = self.steps[first].age;
            (self.steps[first + 1].age - age) / (now - age)
        };
        let closest = (0..MAX_STEPS - 1).min_by(|a, b| gap(*a).total_cmp(&gap(*b)));
        let first = closest.unwrap_or(0);
        let second = self.steps.remove(first + 1);
        self.steps[first] = self.steps[first].merged_with(&second);
    }
}
