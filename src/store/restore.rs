//! Builds an engine from a store.

use std::sync::Arc;

use super::{Refolds, Result, Span, Store, StoredState};
use engine::config::Config;
use engine::time::Time;
use engine::{Carryover, Decision, Engine, Event, Report, Status, System, WatchStart};

pub struct Restored {
    pub engine: Engine,
    pub refolds: Refolds,
    /// For each system that has any, the number of its events that no snapshot holds.
    pub unsaved: Vec<(String, usize)>,
    /// The systems that had decisions, and that the config no longer has a place for or whose
    /// events are all void. Their history stays.
    pub removed: Vec<String>,
}

/// Reads each system's snapshot and the events since. After an import or a void, it reads from
/// the last checkpoint before that. Where the model has changed, it reads the system's whole log.
pub fn restore(store: &mut dyn Store, config: Arc<Config>, now: Time) -> Result<Restored> {
    let mut restored = Restored {
        engine: Engine::new(config, true, WatchStart::Live),
        refolds: Refolds::new(store)?,
        unsaved: Vec::new(),
        removed: Vec::new(),
    };
    let mut names = store.systems()?.into_iter();
    while !names.as_slice().is_empty() {
        for (recent, name) in store.recent(names.as_slice())?.into_iter().zip(&mut names) {
            restored.add(store, name, recent, now)?;
        }
    }
    Ok(restored)
}

impl Restored {
    fn add(
        &mut self,
        store: &mut dyn Store,
        name: String,
        recent: (StoredState, Vec<Event>),
        now: Time,
    ) -> Result<()> {
        let engine = &mut self.engine;
        let (mut stored_state, events) = recent;
        if engine.config().model_of(&name).is_none() {
            if stored_state.last.is_some() {
                self.removed.push(name);
            }
            return Ok(());
        }
        match &stored_state.snapshot {
            Some((_, snapshot))
                if !self.refolds.is_marked(&name)
                    && engine.restore(&name, snapshot, &events, now) => {}
            Some(_) => self.refolds.rebuild(store, engine, &name, &events, now)?,
            None => engine.load(&name, &events, now),
        }
        if stored_state.last.is_some() && engine.find(&name).is_none() {
            self.removed.push(name);
            return Ok(());
        }
        if let Some((decision, carryover)) = &mut stored_state.last
            && let Some(system) = engine.find(&name)
        {
            recount_replacements(store, system, decision, carryover)?;
        }
        engine.resume(&name, stored_state.last, now);
        if !events.is_empty() {
            self.unsaved.push((name, events.len()));
        }
        Ok(())
    }
}

/// A latch holds until the count of replacements changes. Release 0.1 counted some histories
/// otherwise, such as a `replaced` and a `failed` at one instant. So its latch gets today's count,
/// unless a replacement has arrived since its decision.
fn recount_replacements(
    store: &mut dyn Store,
    system: &System,
    decision: &Decision,
    carryover: &mut Carryover,
) -> Result<()> {
    let (Some(latch), Some(decided_at)) = (&mut carryover.latch, decision.at) else {
        return Ok(());
    };
    let is_first_releases = carryover.basis.is_none() && latch.since.is_none();
    if !is_first_releases || latch.replacements == system.replacements() {
        return Ok(());
    }
    let statuses = store.events(&system.name, Span::LastStatuses(u32::MAX))?;
    let is_replaced_since = statuses.iter().any(|logged| {
        let is_replacement = matches!(
            logged.event.report,
            Report::Status(Status::Replaced | Status::Serviced) | Report::Refitted(_)
        );
        is_replacement && logged.received > decided_at.time().microseconds()
    });
    if !is_replaced_since {
        latch.replacements = system.replacements();
    }
    Ok(())
}
