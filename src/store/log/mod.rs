//! The event log, as both databases keep it.
//!
//! An event is first a row, which is durable at its commit. Housekeeping later packs numeric
//! readings into blocks. A reading keeps its id, its time, every bit of its value, and its arrival
//! to the second. So nothing outside this folder need know where it lies.

mod block;
mod codec;
pub mod compaction;
pub mod editing;
pub mod reading;
pub mod scan;
mod tables;

pub use block::{Block, Extent, Series};
pub use tables::{Blocks, Interval, Logged, NEXT_BLOCKS, Rows, Sensor, Stamp, Tables, Value};
