//! What a database must do with rows and blocks. Times are in microseconds since 1970.

use super::block::{Block, Extent, MAX_SPAN, Series};
use crate::store::Result;
use engine::time::Time;
use engine::{Event, Provenance, Report, Status};

/// [`Tables::extents`] looks this many blocks ahead.
pub const NEXT_BLOCKS: u32 = 256;

/// An event with its place in the log.
#[derive(Clone, Debug, PartialEq)]
pub struct Logged {
    pub id: i64,
    pub event: Event,
    /// When it arrived, in microseconds. For a packed reading, it is up to a second early.
    pub received: i64,
}

/// When an event happened and when it arrived, in microseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub id: i64,
    pub at: i64,
    pub received: i64,
}

/// A part's sensor or, without a component, an operating condition of the system.
#[derive(Clone, Copy, Debug)]
pub struct Sensor<'a> {
    pub system: &'a str,
    pub component: Option<&'a str>,
    /// `None` for the readings that came without a name.
    pub name: Option<&'a str>,
}

/// With both its ends.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub first: i64,
    pub last: i64,
}

#[derive(Clone, Copy, Debug)]
pub enum Rows<'a> {
    WithId(i64),
    /// A system's that were stored after the event with this id.
    After(&'a str, i64),
    Within(&'a str, Interval),
    /// Its readings, void ones too.
    OfSensor(Sensor<'a>, Interval),
    /// The last so many that are not readings.
    LastStatuses(&'a str, u32),
    /// Those that say when the system's history starts, and the earliest other that is not void.
    Start(&'a str),
}

#[derive(Clone, Copy, Debug)]
pub enum Blocks<'a> {
    /// Those of any system whose ids lie about this one.
    Around(i64),
    /// A system's that hold an id above this one.
    After(&'a str, i64),
    Within(&'a str, Interval),
    OfSensor(Sensor<'a>, Interval),
    /// The system's earliest that is not void.
    First(&'a str),
    /// The series' last that starts within the interval.
    Last(&'a Series, Interval),
}

/// What a row holds beside its event's word.
#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    None,
    Number(f64),
    Level(&'a str),
}

/// What these give is in no order. Another connection may change the log between two calls, so the
/// writes say what they found.
pub trait Tables {
    fn rows(&mut self, which: Rows) -> Result<Vec<Logged>>;
    /// The time of the system's row that `skipped` others come before, from `first` on.
    fn row_time(&mut self, system: &str, first: i64, skipped: u32) -> Result<Option<i64>>;
    /// False if there is no such row.
    fn set_flags(&mut self, id: i64, via: Provenance) -> Result<bool>;
    /// Returns how many of these events are rows.
    fn set_stamps(&mut self, stamps: &[Stamp]) -> Result<usize>;
    /// Deletes those of these rows that have these flags, and returns how many that is.
    fn delete_rows(&mut self, ids: &[i64], flags: &str) -> Result<usize>;

    fn blocks(&mut self, which: Blocks) -> Result<Vec<Block>>;
    /// Of the system's blocks that hold the time `first`, and of the [`NEXT_BLOCKS`] after them.
    fn extents(&mut self, system: &str, first: i64) -> Result<Vec<Extent>>;
    fn add_block(&mut self, block: &Block) -> Result<()>;
    /// False if there is no such block.
    fn delete_block(&mut self, id: i64) -> Result<bool>;
}

impl Interval {
    pub const ALL: Self = Self {
        first: i64::MIN,
        last: i64::MAX,
    };

    pub fn of(first: Time, last: Time) -> Self {
        Self {
            first: first.microseconds(),
            last: last.microseconds(),
        }
    }

    pub fn at(at: i64) -> Self {
        Self {
            first: at,
            last: at,
        }
    }

    pub fn since(first: Time) -> Self {
        Self {
            first: first.microseconds(),
            ..Self::ALL
        }
    }

    pub fn holds(self, at: i64) -> bool {
        (self.first..=self.last).contains(&at)
    }

    /// No block that starts before this reaches into the interval.
    pub fn earliest_block(self) -> i64 {
        self.first.saturating_sub(MAX_SPAN)
    }
}

impl<'a> Value<'a> {
    pub fn of(report: &'a Report) -> Self {
        match report {
            Report::Reading(number) | Report::Meter(number) | Report::Refitted(number) => {
                Self::Number(*number)
            }
            Report::Level(name) => Self::Level(name),
            _ => Self::None,
        }
    }

    pub fn report(self, word: &str) -> Option<Report> {
        Some(match (word, self) {
            ("indicator", Self::Number(number)) => Report::Reading(number),
            ("indicator", Self::Level(name)) => Report::Level(name.to_owned()),
            ("meter", Self::Number(number)) => Report::Meter(number),
            ("refitted", Self::Number(age)) => Report::Refitted(age),
            ("installed", _) => Report::Installed,
            ("watched", _) => Report::Watched,
            ("seen", _) => Report::Seen,
            _ => Report::Status(Status::from_word(word)?),
        })
    }
}
