//! The event log, snapshots and the decision history.
//!
//! The log is the truth. Snapshots only shorten a restart, and checkpoints the way to a late event.
//! Any that does not fit is ignored.

pub mod alarms;
mod chronicle;
mod cluster_state;
mod decisions;
mod directory;
mod history;
mod import;
mod log;
mod marks;
pub mod notifications;
mod opening;
#[cfg(feature = "postgres")]
mod postgres;
mod refolds;
pub mod restamp;
mod restore;
mod schema;
mod sqlite;
#[cfg(test)]
mod tests;
mod upkeep;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

pub use chronicle::chronicle;
#[cfg(feature = "postgres")]
pub use cluster_state::{Assignment, Generation};
pub use cluster_state::{ClusterState, Instance, Lease};
pub use decisions::{Last, import_decisions, last_decision};
pub use directory::Lock;
pub use import::{Imported, import, import_in_steps};
pub use log::reading::{Page, Reading, Span};
pub use log::scan::scan_readings;
pub use log::{Interval, Logged, Sensor, Stamp, Value};
pub use marks::{Mark, Outdated};
pub use opening::{check, open, open_if_there, open_or_create, open_under};
#[cfg(feature = "postgres")]
pub use postgres::{LEASE, Registry};
pub use refolds::Refolds;
pub use restore::restore;
pub use sqlite::Sqlite;
pub use upkeep::{compact, thin};

use engine::config::Config;
use engine::time::Time;
use engine::{Carryover, Decision, DecisionRecord, Event, Pooled, Report, origin};
use reliability::text::problem::Problem;

/// So many events are read in a few milliseconds.
pub const PAGE_SIZE: u32 = 4096;

/// Long work waits this long between two transactions, so that other writers get their turn.
pub const TURN_FOR_OTHERS: Duration = Duration::from_millis(3);

/// The key, in the metadata, of the number that all new alarms' and warnings' ids are above.
pub const NUMBER_FLOOR: &str = "number_floor";

/// What kind of trouble the store is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    not(feature = "postgres"),
    allow(dead_code, reason = "some are only PostgreSQL's")
)]
pub enum Fault {
    Full,
    Locked,
    Damaged,
    /// It is missing, foreign, from a newer release, or in use by another daemon.
    Refused,
    Other,
    /// Its server cannot be reached.
    Away,
    /// This instance does not hold the lease that it would need to write.
    Fenced,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub fault: Fault,
    pub problem: Problem,
}

pub type Result<T> = std::result::Result<T, Error>;

/// What is kept about a system, beside its events.
#[derive(Debug)]
pub struct StoredState {
    pub last: Option<(Arc<Decision>, Carryover)>,
    /// The id of the last event that the snapshot holds, and the snapshot. An empty one stands in
    /// for one that is out of date, and says that the log may be too long to read whole.
    pub snapshot: Option<(i64, Vec<u8>)>,
}

/// One past evaluation, in brief.
#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[cfg_attr(test, schemars(rename = "Past"))]
pub struct PastEvaluation {
    pub seq: u64,
    #[cfg_attr(test, schemars(with = "Option<String>"))]
    pub at: Option<jiff::Timestamp>,
    pub cycle: u64,
    pub age: f64,
    pub tau: Option<f64>,
    pub failure_probability: f64,
    pub decision: String,
    pub trigger: String,
}

/// Where a plant's history is kept. Writes belong between [`Store::begin`] and [`Store::commit`],
/// and are durable once that returns.
pub trait Store:
    log::Tables + alarms::AlarmTables + notifications::NotificationTables + Any + Send
{
    fn begin(&mut self) -> Result<()>;
    fn commit(&mut self) -> Result<()>;
    fn roll_back(&mut self);

    /// A small value kept by name.
    fn metadata(&mut self, key: &str) -> Result<Option<String>>;
    fn set_metadata(&mut self, key: &str, value: &str) -> Result<()>;

    /// In the order in which they were first stored.
    fn systems(&mut self) -> Result<Vec<String>>;
    fn stored_state(&mut self, system: &str) -> Result<StoredState>;

    /// For the first of these systems, and for as many more as it pays to read at once: the
    /// standing, and the events that the snapshot does not hold.
    fn recent(&mut self, systems: &[String]) -> Result<Vec<(StoredState, Vec<Event>)>> {
        let Some(system) = systems.first() else {
            return Ok(Vec::new());
        };
        let stored_state = self.stored_state(system)?;
        let span = match &stored_state.snapshot {
            Some((_, snapshot)) if snapshot.is_empty() => {
                return Ok(vec![(stored_state, Vec::new())]);
            }
            Some((last_event, _)) => Span::After(*last_event),
            None => Span::ALL,
        };
        let logged = self.events(system, span)?;
        let events = logged.into_iter().map(|logged| logged.event).collect();
        Ok(vec![(stored_state, events)])
    }

    /// In the order in which they were stored.
    fn events(&mut self, system: &str, span: Span) -> Result<Vec<Logged>> {
        log::reading::events(self, system, span)
    }

    /// The first few thousand of a system's events within the interval.
    fn page(&mut self, system: &str, interval: Interval) -> Result<Page> {
        log::reading::page(self, system, interval, PAGE_SIZE)
    }

    /// One sensor's numbers, in the order of time, for a fit. It reads no other sensor's
    /// blocks. Names are as they were when stored, so a renamed part's readings are under both.
    #[allow(dead_code, reason = "only tests read one series alone")]
    fn readings(&mut self, sensor: Sensor, interval: Interval) -> Result<Vec<Reading>> {
        log::reading::readings(self, sensor, interval)
    }

    /// It can take a while to find a packed reading, so do that outside a transaction.
    fn event(&mut self, id: i64) -> Result<Option<Logged>> {
        log::reading::event(self, id)
    }

    fn append(&mut self, event: &Event, received: Time) -> Result<()>;

    /// Marks an event as reported by mistake, or takes that back.
    fn void(&mut self, logged: &Logged, is_void: bool) -> Result<()> {
        log::editing::set_void(self, logged, is_void)?;
        let mark = Mark {
            releases_latch: true,
            ..Mark::since(logged.event.at)
        };
        self.mark_outdated(&logged.event.system, mark)
    }

    /// As [`Store::void`], if there is an event with this id.
    #[cfg(test)]
    fn set_void(&mut self, id: i64, is_void: bool) -> Result<()> {
        match self.event(id)? {
            Some(logged) => self.void(&logged, is_void),
            None => Ok(()),
        }
    }

    /// Deletes these events of one system.
    fn delete(&mut self, events: &[Logged]) -> Result<()> {
        log::editing::delete(self, events)
    }

    /// Of all the system's events, packed ones too, in the order in which they were stored.
    fn stamps(&mut self, system: &str) -> Result<Vec<Stamp>> {
        let mut stamps = Vec::new();
        let mut unread = Some(Interval::ALL);
        while let Some(interval) = unread {
            let page = self.page(system, interval)?;
            unread = page.rest;
            for Logged {
                id,
                event,
                received,
            } in page.events
            {
                stamps.push(Stamp {
                    id,
                    at: event.at.microseconds(),
                    received,
                });
            }
        }
        stamps.sort_unstable_by_key(|stamp| stamp.id);
        Ok(stamps)
    }

    /// Gives these events of the system other times, and marks it as outdated from its start.
    fn restamp(&mut self, system: &str, stamps: &[Stamp]) -> Result<()> {
        log::editing::restamp(self, system, stamps)?;
        self.mark_outdated(system, Mark::since(Time(f64::MIN)))
    }

    /// Gives some free space back to the disk, outside a transaction. False once that is all.
    fn shrink(&mut self) -> Result<bool> {
        Ok(false)
    }

    /// The snapshot must hold every event of the system that is stored so far.
    fn save_snapshot(&mut self, system: &str, snapshot: &[u8]) -> Result<()>;

    /// It takes the place of the system's checkpoint on the same rung.
    fn save_checkpoint(
        &mut self,
        system: &str,
        rung: u32,
        through: Time,
        state: &[u8],
    ) -> Result<()>;
    /// The latest whose events are all from before this time.
    fn checkpoint_before(&mut self, system: &str, time: Time) -> Result<Option<Vec<u8>>>;
    /// Drops those whose last event lies within the interval.
    fn drop_checkpoints(&mut self, system: &str, interval: Interval) -> Result<()>;

    /// It also empties the system's snapshot.
    fn mark_outdated(&mut self, system: &str, mark: Mark) -> Result<()>;
    fn outdated(&mut self) -> Result<Vec<Outdated>>;
    fn clear_marks(&mut self, ids: &[i64]) -> Result<()>;

    /// Keeps the decision as the system's last, among `history` in all.
    fn record(&mut self, record: &DecisionRecord, history: u32) -> Result<()>;
    /// Changes what is kept with the system's last decision.
    fn amend(&mut self, system: &str, carryover: &Carryover) -> Result<()>;
    fn history(&mut self, system: &str) -> Result<Vec<PastEvaluation>>;
    /// The first `limit` alarms after the one with this id.
    fn alarms(&mut self, after: i64, limit: u32) -> Result<Vec<(i64, Decision)>>;

    /// Delivery ids of messages, in groups. Saving one drops all but the last `kept` groups.
    fn save_delivery_ids(&mut self, group: &[u8], kept: usize) -> Result<()>;
    fn delivery_ids(&mut self) -> Result<Vec<Vec<u8>>>;

    /// Offers the evidence of this store's systems to the other shards. A store that cannot be
    /// shared has none.
    fn save_evidence(&mut self, _own: &Pooled) -> Result<()> {
        Ok(())
    }

    /// The sum of the other shards' evidence.
    fn evidence_elsewhere(&mut self, _own: &Pooled) -> Result<Pooled> {
        Ok(Pooled::new())
    }

    /// Reads everything, and fails if any of it is damaged.
    fn verify(&mut self) -> Result<()>;
}

impl dyn Store + '_ {
    /// Runs `work` in one transaction.
    pub fn write<T>(&mut self, work: impl FnOnce(&mut dyn Store) -> Result<T>) -> Result<T> {
        self.begin()?;
        let result = work(self).and_then(|value| {
            self.commit()?;
            Ok(value)
        });
        if result.is_err() {
            self.roll_back();
        }
        result
    }

    /// A system's events in the order of time, after two that say when it was installed and when
    /// watching began. Their replay gives the live state.
    pub fn record_of(&mut self, config: &Config, system: &str) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        self.visit_record(config, system, |event| {
            events.push(event);
            Ok::<_, Error>(())
        })?;
        Ok(events)
    }

    /// As [`Self::record_of`], with only a page in memory.
    pub fn visit_record<E: From<Error>>(
        &mut self,
        config: &Config,
        system: &str,
        mut visit: impl FnMut(Event) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        if let Some([installed, watched]) =
            origin(config, system, &self.plain_events(system, Span::Start)?)
        {
            visit(Event::new(installed, system, None, Report::Installed))?;
            visit(Event::new(watched, system, None, Report::Watched))?;
        }
        let mut unread = Some(Interval::ALL);
        while let Some(interval) = unread {
            let page = self.page(system, interval)?;
            unread = page.rest;
            for Logged { event, .. } in page.events {
                if !event.report.is_origin() {
                    visit(event)?;
                }
            }
        }
        Ok(())
    }

    /// A system's events, without their ids.
    pub fn plain_events(&mut self, system: &str, span: Span) -> Result<Vec<Event>> {
        Ok(self
            .events(system, span)?
            .into_iter()
            .map(|logged| logged.event)
            .collect())
    }
}

impl Fault {
    pub const LABELS: [&str; 7] = [
        "full", "locked", "damaged", "refused", "other", "away", "fenced",
    ];

    pub fn label(self) -> &'static str {
        Self::LABELS[self as usize]
    }

    fn error(self, cause: impl std::fmt::Display, place: &std::path::Path) -> Error {
        let cure = match self {
            Self::Full => "free some space on its disk",
            Self::Locked => "close the program that is writing to it",
            Self::Damaged => {
                "stop the service, move the state directory aside, and restore a backup"
            }
            _ => "check the disk, and the permissions of the state directory",
        };
        self.with(Problem::new(cause.to_string(), cure).at(place.display()))
    }

    fn with(self, problem: Problem) -> Error {
        Error {
            fault: self,
            problem,
        }
    }
}
