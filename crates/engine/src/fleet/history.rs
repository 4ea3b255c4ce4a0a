//! Systems from their stored past: whole histories and snapshots.

use reliability::text::problem::Problem;
use serde::{Deserialize, Serialize};

use super::{Engine, System};
use crate::config::Model;
use crate::decision::{Carryover, Trigger};
use crate::event::Event;
use crate::fold::{
    EventWindow, HistoryStart, Origin, PushOutcome, ResolvedEvent, history_start, resolve_all,
};
use crate::time::Time;

/// A snapshot is only a cache of the log. One from another release, or with another number here, is
/// not used.
pub(super) const SNAPSHOT_LAYOUT: u32 = 7;

/// What a snapshot or a stored checkpoint is valid for.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct SnapshotKey {
    release: String,
    layout: u32,
    model: u64,
    origin: [Time; 2],
}

impl SnapshotKey {
    pub fn new(model: &Model, origin: Origin) -> Self {
        Self {
            release: env!("CARGO_PKG_VERSION").to_owned(),
            layout: SNAPSHOT_LAYOUT,
            model: model.fingerprint,
            origin: [origin.installed, origin.watched],
        }
    }
}

impl System {
    fn snapshot_key(&self) -> SnapshotKey {
        SnapshotKey::new(&self.model, self.origin)
    }

    /// The system's folded history, from which [`Engine::restore`] goes on.
    pub fn snapshot(&self) -> Vec<u8> {
        postcard::to_stdvec(&(self.start, self.snapshot_key(), &self.window)).unwrap_or_default()
    }

    /// Whether [`Engine::take_checkpoints`] has one for it. Each is as large as its whole state.
    pub fn has_waiting_checkpoint(&self) -> bool {
        !self.window.ladder().rungs.is_empty()
    }

    /// How many events a snapshot would hold.
    pub fn snapshot_entries(&self) -> usize {
        self.window.events().len()
    }
}

impl Engine {
    pub(super) fn find_or_add(&mut self, name: &str, start: HistoryStart) -> Option<usize> {
        let id = match self.names.exact(name) {
            Some(id) => id,
            None => self.add(name, self.config.model_of(name)?.clone(), start),
        };
        let system = &mut self.systems[id];
        system.start = start;
        system.origin = start.origin(self.config.systems.get(name), self.watch_start);
        self.touched.push(id);
        Some(id)
    }

    /// Sets a system's history to `events`, in the order in which they were stored. The engine
    /// remembers them all until the moment is closed. Does nothing if the config has no place for
    /// the system.
    pub fn load(&mut self, name: &str, events: &[Event], now: Time) {
        let start = match history_start(events) {
            Some(start) => start,
            None if self.names.exact(name).is_some() => HistoryStart::at(now),
            None => return,
        };
        let Some(id) = self.find_or_add(name, start) else {
            return;
        };
        let system = &mut self.systems[id];
        for name in unknown_parts(events, &system.model) {
            self.unknown_parts
                .insert((system.model.name.clone(), name.clone()));
        }
        let resolved = resolve_all(events, &system.model).map(|(_, event)| event);
        system.set_window(EventWindow::new(resolved.collect(), &system.context()));
    }

    /// The parts that loaded events are about and their model lacks, since the last call.
    pub fn take_unknown_parts(&mut self) -> Vec<Problem> {
        let mut problems = Vec::new();
        for (model, part) in std::mem::take(&mut self.unknown_parts) {
            let found = self.config.models.iter().find(|known| known.name == model);
            problems.extend(found.map(|model| model.unknown_part(&part)));
        }
        problems
    }

    /// Sets a system's history to a snapshot and the events stored after it. False if that will not
    /// do, and the caller must [`Engine::refold`] the history.
    pub fn restore(&mut self, name: &str, snapshot: &[u8], later: &[Event], now: Time) -> bool {
        let Ok(((start, key), rest)) =
            postcard::take_from_bytes::<(HistoryStart, SnapshotKey)>(snapshot)
        else {
            return false;
        };
        let Some(id) = self
            .find_or_add(name, start)
            .filter(|&id| self.systems[id].snapshot_key() == key)
        else {
            return false;
        };
        let Ok(window) = postcard::from_bytes::<EventWindow>(rest) else {
            return false;
        };
        let system = &mut self.systems[id];
        // Under a wrong clock, it has counted failures that were still being debounced.
        if system.is_far_ahead(window.horizon(), now) {
            return false;
        }
        system.window = window;
        system.window.share_readings();
        let listed = self.config.systems.get(name);
        for event in later {
            system.start = system.start.with(event);
            if system.start.origin(listed, self.watch_start) != system.origin {
                return false;
            }
            let Ok(Some(resolved)) = ResolvedEvent::new(event, &system.model) else {
                continue;
            };
            // Only folded: what followed from it has been decided.
            let outcome = system.with_window(|window, context| window.push(resolved, context));
            if let PushOutcome::NeedsHistory(_) = outcome {
                return false;
            }
        }
        true
    }

    /// After [`Engine::adopt`] has changed a running system's past: decides afresh.
    pub fn reconsider(&mut self, name: &str, release_latch: bool, now: Time) {
        let Some(id) = self.names.exact(name) else {
            return;
        };
        let system = &mut self.systems[id];
        if system.last.is_none() {
            system.start_afresh();
        }
        system.catch_up(now, &mut self.pools);
        system.notice_failures(now);
        if release_latch {
            system.latch = None;
            self.backlog.drop_running(id);
        }
        let is_withdrawn = system.state().failures < system.failures_seen;
        let interim = Carryover {
            latch: system.latch.clone().filter(|_| !is_withdrawn),
            basis: None,
        };
        self.interim_carryovers.push((system.name.clone(), interim));
        system.request(Trigger::Tick);
        self.touched.push(id);
    }
}

/// The parts that these events are about, and the model lacks.
pub(super) fn unknown_parts<'a>(
    events: &'a [Event],
    model: &Model,
) -> impl Iterator<Item = &'a String> {
    let counted = events.iter().filter(|event| !event.via.void);
    let names = counted.filter_map(|event| event.component.as_ref());
    names.filter(|name| model.find_part(name).is_none() && model.find_node(name).is_none())
}
