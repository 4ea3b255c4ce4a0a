//! One signal over a part's life, summarised into a bounded number of periods.
//!
//! A period's value is a robust mean. Its readings are gathered into a few blocks of equal count,
//! and blocks far from the median block are left out. So a burst of wild readings that fills less
//! than half of a period does not count, and without one the result is the plain mean.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::median::Sorted;
use super::shared_prefix::SharedPrefix;

/// When the open period has this many blocks, they are merged in pairs.
const MAX_BLOCKS: usize = 16;

/// Fewer blocks than this cannot judge each other.
const BLOCKS_TO_JUDGE: usize = 6;

/// A block is left out beyond this many median absolute deviations: 5.4 Gaussian deviations.
const WILD_BLOCK: f64 = 8.0;

/// Some readings, by their means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Block {
    pub count: u32,
    pub age: f64,
    pub mean: f64,
}

impl Block {
    pub fn of(age: f64, value: f64) -> Self {
        Self {
            count: 1,
            age,
            mean: value,
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        let share = f64::from(other.count) / f64::from(self.count.max(1));
        self.age += share * (other.age - self.age);
        self.mean += share * (other.mean - self.mean);
    }
}

/// A block that takes no more readings. There are many, and no sensor has more digits than this.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct ClosedBlock {
    count: u32,
    mean: f32,
    age: f64,
}

impl ClosedBlock {
    #[allow(
        clippy::cast_possible_truncation,
        reason = "readings are kept in range"
    )]
    fn new(block: Block) -> Self {
        Self {
            count: block.count,
            mean: block.mean as f32,
            age: block.age,
        }
    }

    fn block(&self) -> Block {
        Block {
            count: self.count,
            age: self.age,
            mean: self.mean.into(),
        }
    }
}

/// The readings of one sensor in one period of a part's age.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    /// The whole number of period lengths in its ages. It is the same for all of a part's sensors.
    pub index: u64,
    /// How many readings it holds.
    pub count: u32,
    /// Their mean age.
    pub age: f64,
    /// Their robust mean.
    pub value: f64,
}

/// The periods that have readings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Periods {
    closed: SharedPrefix<ClosedBlock>,
    /// The newest period's blocks.
    open: Vec<Block>,
    /// How often those have been merged in pairs.
    doublings: u32,
}

impl Periods {
    /// How many are closed.
    pub fn closed(&self) -> usize {
        self.closed.len()
    }

    /// From the oldest to the newest, which may still be open.
    pub fn blocks(&self) -> impl Iterator<Item = Block> + Clone {
        let closed = self.closed.iter().map(ClosedBlock::block);
        closed.chain(self.newest())
    }

    /// In the same order.
    pub fn iter(&self, length: f64) -> impl Iterator<Item = Period> {
        self.blocks().map(move |block| Period {
            index: index(block.age, length),
            count: block.count,
            age: block.age,
            value: block.mean,
        })
    }

    /// Adds readings, and says whether that closed a period.
    pub fn add(&mut self, readings: Block, length: f64) -> bool {
        let is_later = |first: &Block| index(readings.age, length) > index(first.age, length);
        let closes = self.open.first().is_some_and(is_later);
        if closes && let Some(newest) = self.newest() {
            self.closed.push(ClosedBlock::new(newest));
            self.open.clear();
            self.doublings = 0;
        }
        match self.open.last_mut() {
            Some(last) if last.count.checked_shr(self.doublings) == Some(0) => last.merge(readings),
            _ => self.start_block(readings),
        }
        closes
    }

    fn start_block(&mut self, readings: Block) {
        if self.open.len() == MAX_BLOCKS {
            for pair in 0..MAX_BLOCKS / 2 {
                self.open[pair] = merged(&self.open[2 * pair..][..2]);
            }
            self.open.truncate(MAX_BLOCKS / 2);
            self.doublings += 1;
        }
        // A copy starts with any capacity, and doubling that could go far past what is needed.
        if self.open.len() == self.open.capacity() {
            let room = (self.open.len() + 1).next_power_of_two();
            self.open.reserve_exact(room - self.open.len());
        }
        self.open.push(readings);
    }

    /// Merges the periods that fall together, now that they are `length` long.
    pub fn lengthen(&mut self, length: f64) {
        let together = |a: &Block, b: &Block| index(a.age, length) == index(b.age, length);
        let blocks: Vec<Block> = self.closed.iter().map(ClosedBlock::block).collect();
        let longer = blocks.chunk_by(together).map(merged);
        let mut closed: Vec<ClosedBlock> = longer.map(ClosedBlock::new).collect();
        if let Some(first) = self.open.first().copied()
            && let Some(last) = closed.pop_if(|last| together(&last.block(), &first))
        {
            self.open[0].merge(last.block());
        }
        self.closed = Arc::<[_]>::from(closed).into();
    }

    /// Saves memory, if these are an earlier state of `later`.
    pub fn share_with(&mut self, later: &Self) {
        self.closed.share_with(&later.closed);
    }

    /// The robust mean of the open period.
    pub fn newest(&self) -> Option<Block> {
        if self.open.len() < BLOCKS_TO_JUDGE {
            return (!self.open.is_empty()).then(|| merged(&self.open));
        }
        let means = Sorted::new(self.open.iter().map(|block| block.mean));
        let centre = means.median()?;
        let reach = WILD_BLOCK * means.median_deviation()?;
        let mut total = Block::default();
        for block in &self.open {
            if (block.mean - centre).abs() <= reach {
                total.merge(*block);
            }
        }
        Some(total)
    }
}

fn merged(blocks: &[Block]) -> Block {
    let mut total = Block::default();
    for block in blocks {
        total.merge(*block);
    }
    total
}

fn index(age: f64, length: f64) -> u64 {
    crate::math::whole(age / length) as u64
}
