//! One transaction: a batch's events, the decisions that follow, and the snapshots that are due.

use std::collections::HashMap;

use super::batch::Batch;
use super::evaluator::Evaluator;
use crate::ingest::mqtt::Item;
use crate::store::{Refolds, Result, Store};
use engine::config::Share;
use engine::time::Time;
use engine::{DecisionRecord, Due, Engine, Event, Report};

/// Ticks join a batch only up to this many evaluations, so that a failure never waits long behind
/// them.
const MAX_TICKS: usize = 128;

/// A system's snapshot is renewed after this many events, or after as many as it holds.
const SNAPSHOT_EVERY: usize = 64;

/// For each system, the number of its stored events that its snapshot does not hold.
pub type Unsaved = HashMap<String, usize>;

pub struct Transaction<'a> {
    pub store: &'a mut dyn Store,
    pub engine: &'a mut Engine,
    pub evaluator: Option<&'a mut Evaluator>,
    pub unsaved: &'a mut Unsaved,
    pub refolds: &'a mut Refolds,
    pub now: Time,
    /// The systems whose snapshots may be due.
    pub snapshot_candidates: Vec<String>,
}

impl Transaction<'_> {
    /// After an error the engine is ahead of the store, and must be restored from it.
    pub fn run(
        mut self,
        batch: &mut Batch,
        is_first: bool,
        share: Option<&Share>,
    ) -> Result<Vec<DecisionRecord>> {
        self.refolds.begin_turn(self.store, self.engine, self.now)?;
        if is_first {
            self.introduce_listed(share)?;
        }
        for received in &mut batch.messages {
            received.outcomes.clear();
            for item in &mut received.items {
                let message = &received.delivery.message;
                message.check_age(item, |system| self.engine.find(system)?.first_report());
                match item {
                    Item::Event { event, .. } => {
                        let outcome = self.take(event, received.delivery.message.arrival)?;
                        received.outcomes.push(outcome);
                    }
                    Item::Presence { system, is_online } => {
                        self.engine.set_online(system, *is_online, self.now)
                    }
                    Item::Discard(_) | Item::Skip(_) | Item::Note(_) | Item::Rebirth(_) => (),
                }
            }
        }
        self.engine.close_moment(self.now);
        self.engine
            .fire_timers(Due::Now(self.now), self.engine.queued() + MAX_TICKS);
        let records = match &mut self.evaluator {
            Some(evaluator) => evaluator.decide(self.engine),
            None => self.engine.decide(),
        };
        let history = self.engine.config().service.history;
        for (system, carryover) in self.engine.take_interim_carryovers() {
            self.store.amend(&system, &carryover)?;
        }
        for record in &records {
            self.store.record(record, history)?;
        }
        for (system, carryover) in self.engine.retired_carryovers() {
            self.store.amend(&system, &carryover)?;
        }
        self.save_signs_of_life(batch)?;
        self.save_snapshots()?;
        if let Some(group) = &batch.delivery_ids {
            self.store
                .save_delivery_ids(&group.bytes, group.groups_kept)?;
        }
        Ok(records)
    }

    /// Stores the time at which each listed system was first loaded.
    fn introduce_listed(&mut self, share: Option<&Share>) -> Result<()> {
        let config = self.engine.config().clone();
        for name in config.systems.keys() {
            if share.is_some_and(|share| !share.owns(name)) {
                continue;
            }
            let found = self.engine.find(name);
            if found.is_none_or(|system| system.name != *name) {
                let mut seen = Event::new(self.now, name, None, Report::Seen);
                self.take(&mut seen, self.now)?;
            }
        }
        Ok(())
    }

    fn take(&mut self, event: &mut Event, arrival: Time) -> Result<engine::Outcome> {
        let known = self.engine.systems().len();
        let outcome = self
            .refolds
            .submit(self.store, self.engine, event, self.now)?;
        if outcome.must_be_stored() {
            self.store.append(event, arrival)?;
            self.count(&event.system);
        } else if self.engine.systems().len() > known {
            // A state that changes nothing is not stored, but the system's age counts from it.
            let seen = Event::new(event.at, &event.system, None, Report::Seen);
            self.store.append(&seen, arrival)?;
        }
        Ok(outcome)
    }

    fn count(&mut self, system: &str) {
        let unsaved = self.unsaved.entry(system.to_owned()).or_default();
        *unsaved += 1;
        if (self.snapshot_candidates.last()).is_none_or(|last| last != system) {
            self.snapshot_candidates.push(system.to_owned());
        }
    }

    fn save_signs_of_life(&mut self, batch: &Batch) -> Result<()> {
        if !(self.engine.config().models.iter()).any(|model| model.silence.is_some()) {
            return Ok(());
        }
        for item in batch.messages.iter().flat_map(|received| &received.items) {
            let name = match item {
                Item::Event { event, .. } => &event.system,
                Item::Presence { system, .. } => system,
                _ => continue,
            };
            if let Some((system, carryover)) = self.engine.amend_carryover(name) {
                self.store.amend(&system, &carryover)?;
            }
        }
        Ok(())
    }

    fn save_snapshots(&mut self) -> Result<()> {
        for name in self.refolds.end_turn(self.store, self.engine)? {
            self.unsaved.remove(&name);
        }
        for name in std::mem::take(&mut self.snapshot_candidates) {
            let unsaved = self.unsaved.get(&name).copied().unwrap_or(0);
            if let Some(system) = self.engine.find(&name)
                && *system.name == name
                && (unsaved >= SNAPSHOT_EVERY.max(system.snapshot_entries())
                    || system.has_waiting_checkpoint())
            {
                self.refolds.save(self.store, self.engine, &name)?;
                self.unsaved.remove(&name);
            }
        }
        Ok(())
    }
}
