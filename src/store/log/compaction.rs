//! Moves readings from rows into blocks.
//!
//! Reading and packing hold no lock. A few [`Step`]s are then one short transaction, so a crash
//! leaves every reading in exactly one place.

use std::collections::BTreeMap;

use super::block::{Block, Series};
use super::codec::{MAX_READINGS, Packed};
use super::editing::overtaken;
use super::tables::{Blocks, Interval, Logged, Rows, Tables};
use crate::store::Result;
use engine::time::Time;

/// About so many rows are in memory at once.
const ROWS_AT_ONCE: u32 = 1 << 16;

/// Fewer readings of a series wait as rows for more.
const MIN_READINGS: usize = 32;

/// A packed reading's arrival is kept to so many microseconds.
const ARRIVAL_PRECISION: i64 = 1_000_000;

/// A reading that arrives within so many microseconds of its own time is live.
const LIVE_DELAY: u64 = 3_600_000_000;

/// Goes once through one system's rows.
pub struct Compaction<'a> {
    system: &'a str,
    /// The times of the rows that have not been read yet.
    unread: Option<Interval>,
    /// Read, and not yet packed. The latest come first.
    waiting: BTreeMap<Series, Vec<Packed>>,
}

/// Blocks, and what they replace.
pub struct Step {
    flags: String,
    rows: Vec<i64>,
    /// The series' last block, if it had room.
    refilled: Option<i64>,
    blocks: Vec<Block>,
}

impl<'a> Compaction<'a> {
    /// Of the readings up to this time.
    pub fn new(system: &'a str, through: Time) -> Self {
        let unread = Interval {
            last: through.microseconds(),
            ..Interval::ALL
        };
        Self {
            system,
            unread: Some(unread),
            waiting: BTreeMap::new(),
        }
    }

    /// Steps for about so many readings, each of another series. They must be applied before the
    /// next are asked for. Empty at the end.
    pub fn next_steps(
        &mut self,
        tables: &mut (impl Tables + ?Sized),
        readings: usize,
    ) -> Result<Vec<Step>> {
        while self.waiting.is_empty()
            && let Some(unread) = self.unread
        {
            self.read(tables, unread)?;
        }
        let mut steps = Vec::new();
        let mut taken = 0;
        for (series, waiting) in &mut self.waiting {
            let step = Step::new(tables, series, waiting)?;
            taken += step.readings();
            steps.push(step);
            if taken >= readings {
                break;
            }
        }
        self.waiting.retain(|_, waiting| !waiting.is_empty());
        Ok(steps)
    }

    fn read(&mut self, tables: &mut (impl Tables + ?Sized), unread: Interval) -> Result<()> {
        let last = tables.row_time(self.system, unread.first, ROWS_AT_ONCE)?;
        let last = last.map_or(unread.last, |last| last.min(unread.last));
        self.unread = (last < unread.last).then(|| Interval {
            first: last + 1,
            ..unread
        });
        for Logged {
            id,
            event,
            received,
        } in tables.rows(Rows::Within(self.system, Interval { last, ..unread }))?
        {
            let at = event.at.microseconds();
            if let Some((series, value)) = Series::of(event) {
                self.waiting.entry(series).or_default().push(Packed {
                    id,
                    at,
                    received: coarse_arrival(at, received),
                    value,
                });
            }
        }
        self.waiting
            .retain(|_, readings| readings.len() >= MIN_READINGS);
        for readings in self.waiting.values_mut() {
            readings.sort_unstable_by_key(|reading| std::cmp::Reverse((reading.at, reading.id)));
        }
        Ok(())
    }
}

impl Step {
    /// Takes as many from the end of `waiting` as fill a block.
    fn new(
        tables: &mut (impl Tables + ?Sized),
        series: &Series,
        waiting: &mut Vec<Packed>,
    ) -> Result<Self> {
        let at = waiting.last().map_or(0, |reading| reading.at);
        let starts = Interval {
            first: Interval::at(at).earliest_block(),
            last: at,
        };
        let refilled = tables
            .blocks(Blocks::Last(series, starts))?
            .pop()
            .filter(Block::has_room);
        let mut readings = match &refilled {
            Some(block) => block.unpack()?,
            None => Vec::new(),
        };
        let room = MAX_READINGS.saturating_sub(readings.len()).max(1);
        let taken = waiting.split_off(waiting.len().saturating_sub(room));
        readings.extend(&taken);
        Ok(Self {
            flags: series.flags.clone(),
            rows: taken.iter().map(|reading| reading.id).collect(),
            refilled: refilled.map(|block| block.id),
            blocks: series.pack(readings)?,
        })
    }

    pub fn readings(&self) -> usize {
        self.rows.len()
    }

    /// Inside a transaction. It fails as locked if one of the readings has been voided meanwhile.
    pub fn apply(&self, tables: &mut (impl Tables + ?Sized)) -> Result<()> {
        if tables.delete_rows(&self.rows, &self.flags)? < self.rows.len() {
            return Err(overtaken());
        }
        if let Some(id) = self.refilled
            && !tables.delete_block(id)?
        {
            return Err(overtaken());
        }
        for block in &self.blocks {
            tables.add_block(block)?;
        }
        Ok(())
    }
}

/// Less than a second before the true arrival. The arrival only serves to mend a wrong clock, and
/// its microseconds are noise that would take more room than a quiet sensor's readings.
///
/// A live reading keeps its delay in whole seconds, and others the second of their arrival. Either
/// then repeats from one reading to the next.
fn coarse_arrival(at: i64, received: i64) -> i64 {
    if at == received {
        return received;
    }
    // The one microsecond keeps a sender's own time apart from one that we gave.
    let origin = if at.abs_diff(received) <= LIVE_DELAY {
        at.wrapping_add(1)
    } else {
        0
    };
    let excess = received.wrapping_sub(origin).rem_euclid(ARRIVAL_PRECISION);
    received.saturating_sub(excess)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn an_arrival_is_right_to_the_second_and_still_shows_whose_clock_gave_the_time(
            at in 0..1_i64 << 52,
            delay in prop_oneof![-2..3_i64, Just(1_000_000), -5_000_000_000..5_000_000_000_i64],
        ) {
            let kept = coarse_arrival(at, at + delay);
            prop_assert!((0..1_000_000).contains(&(at + delay - kept)));
            prop_assert_eq!(kept == at, delay == 0);
        }
    }
}
