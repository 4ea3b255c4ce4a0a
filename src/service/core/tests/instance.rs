//! One instance of the service, which a test drives turn by turn. Only the network is left out.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use crate::ingest::mqtt::{Item, Message};
use crate::service::core::Core;
use crate::service::queue::intake::{Delivery, DeliveryId, Intake, Job};
use crate::service::queue::outbox::{Outgoing, Retained};
use crate::service::state::shared::Shared;
use crate::service::timing::clock::{Clock, Reading};
use crate::store::{self, Span, Sqlite, Store};
use engine::config::Config;
use engine::time::Time;
use engine::{Decision, Evaluation, Event, Latch};

pub const HOUR: f64 = 3600.0;
pub const DAY: f64 = 24.0 * HOUR;

/// The true time at which each test starts, in 2030.
pub const START: f64 = 1.9e9;

/// A timer fires so many seconds late.
const WAKING: f64 = 0.001;

/// Stands for a Sparkplug birth or death of the system whose name follows.
pub const PRESENCE: &str = "presence/";

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());

/// Making tables and statements would be a fifth of a seed's cost.
static SPARE_STORES: Mutex<Vec<Sqlite>> = Mutex::new(Vec::new());

/// A message as the broker hands it over.
#[derive(Clone, Debug, Default)]
pub struct Sent {
    pub topic: String,
    pub payload: String,
    pub is_retained: bool,
    pub packet_id: u16,
    pub is_redelivery: bool,
}

/// What a reader has been told.
#[derive(Default)]
pub struct Heard {
    /// Without those that were only published again.
    pub decisions: Vec<Arc<Decision>>,
    pub alarms: Vec<Arc<Decision>>,
    pub last_alarm_id: i64,
    pub retained: BTreeMap<Arc<str>, Arc<Decision>>,
}

pub struct Instance {
    pub core: Core,
    reading: Arc<Mutex<Reading>>,
    pub true_time: f64,
    pub heard: Heard,
}

fn empty_store() -> Box<dyn Store> {
    let spare = SPARE_STORES.lock().pop();
    Box::new(spare.unwrap_or_else(Sqlite::in_memory))
}

fn start(config: Arc<Config>, store: Box<dyn Store>, reading: &Arc<Mutex<Reading>>) -> Core {
    let _runtime = RUNTIME.enter();
    let (intake, jobs) = Intake::new();
    let mut shared = Shared::new(config, intake, None).unwrap();
    reading.lock().monotonic = 0.0;
    shared.clock = Clock::simulated(reading.clone());
    let jobs = jobs.try_lock_owned().unwrap();
    let mut core = Core::new(
        Arc::new(shared),
        store,
        None,
        jobs,
        CancellationToken::new(),
    )
    .unwrap();
    core.evaluator = None;
    core
}

impl Instance {
    /// On an empty store, with a wall clock that is so many seconds ahead.
    pub fn new(config: Arc<Config>, clock_error: f64) -> Self {
        let reading = Arc::new(Mutex::new(Reading {
            wall: START + clock_error,
            monotonic: 0.0,
        }));
        let mut instance = Self {
            core: start(config, empty_store(), &reading),
            reading,
            true_time: START,
            heard: Heard::default(),
        };
        instance.turn();
        instance
    }

    /// A new process, or a standby, gets the store. All else is lost, as at `kill -9`.
    pub fn restarted(self, config: Arc<Config>) -> Self {
        Self {
            core: start(config, self.core.store, &self.reading),
            ..self
        }
    }

    /// Leaves its store to a later instance.
    pub fn recycle(self) {
        let store: Box<dyn Any> = self.core.store;
        let store = store.downcast::<Sqlite>().unwrap();
        store.erase();
        SPARE_STORES.lock().push(*store);
    }

    pub fn config(&self) -> Arc<Config> {
        self.core.shared.config()
    }

    pub fn now(&self) -> Time {
        self.core.shared.clock.now()
    }

    pub fn set_clock_error(&mut self, seconds: f64) {
        self.reading.lock().wall = self.true_time + seconds;
    }

    /// Time passes, and the core does nothing.
    pub fn stall(&mut self, seconds: f64) {
        self.true_time += seconds;
        let mut reading = self.reading.lock();
        reading.wall += seconds;
        reading.monotonic += seconds;
    }

    /// Time passes, and each timer fires when it is due.
    pub fn run_for(&mut self, seconds: f64) {
        let end = self.true_time + seconds;
        loop {
            let timer = self.core.shared.engine.read().next_timer();
            let wait = timer.map_or(f64::INFINITY, |timer| {
                (timer.0 - self.now().0).max(0.0) + WAKING
            });
            if self.true_time + wait >= end {
                return self.stall(end - self.true_time);
            }
            self.stall(wait);
            self.turn();
        }
    }

    /// It takes effect at the next turn, as do messages.
    pub fn reload(&mut self, config: Arc<Config>) {
        assert!(self.core.shared.intake.try_send(Job::Reload(config)));
    }

    pub fn deliver(&mut self, sent: &Sent) {
        self.stall(1e-4);
        let payload = sent.payload.as_bytes();
        let delivery = Delivery {
            message: Message {
                retained: sent.is_retained,
                ..Message::new(&sent.topic, payload, self.now())
            },
            delivery_id: Some(DeliveryId::new(
                "broker",
                sent.packet_id,
                &sent.topic,
                payload,
                sent.is_redelivery,
            )),
            acknowledge: Box::new(|| ()),
        };
        let room = Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap();
        assert!(
            self.core
                .shared
                .intake
                .try_send(Job::Deliver(delivery, room))
        );
    }

    /// One message, in a turn of its own.
    pub fn send(&mut self, topic: &str, payload: &str) {
        self.deliver(&Sent {
            topic: format!("wearwatch/{topic}"),
            payload: payload.to_owned(),
            ..Sent::default()
        });
        self.turn();
    }

    /// One round of the core's loop.
    pub fn turn(&mut self) {
        self.core.shared.intake.wake();
        let mut batch = self.core.gather();
        for received in &mut batch.messages {
            let message = &received.delivery.message;
            if let Some(system) = message.topic.strip_prefix(PRESENCE) {
                received.items = vec![Item::Presence {
                    system: system.to_owned(),
                    is_online: message.payload == b"birth",
                }];
            }
        }
        self.core.persist(&mut batch).unwrap();
        let outbox = &self.core.shared.outbox;
        for outgoing in outbox.take(4096) {
            self.heard.note(outgoing);
        }
        outbox.confirm_alarms(self.heard.last_alarm_id);
    }

    pub fn import(&mut self, events: Vec<Event>) {
        let config = self.config();
        let now = self.now();
        let import = |store: &mut dyn Store| store::import(store, &config, events, now);
        self.core.store.write(import).unwrap();
    }

    /// Voids one of the system's last few events, or lets it count again. Its first stays: a system whose
    /// events are all void lasts only until the next restart.
    pub fn toggle_void(&mut self, system: &str, from_last: usize) {
        let store = &mut self.core.store;
        let mut logged = store.events(system, Span::ALL).unwrap();
        logged.retain(|logged| !logged.event.report.is_origin());
        if let Some(chosen) = logged.iter().skip(1).rev().nth(from_last) {
            let is_void = !chosen.event.via.void;
            store
                .write(|store| store.set_void(chosen.id, is_void))
                .unwrap();
        }
    }

    /// The core makes them too seldom for a short history.
    pub fn save_snapshots(&mut self) {
        let engine = self.core.shared.engine.read();
        self.core.store.begin().unwrap();
        for system in engine.systems() {
            self.core
                .store
                .save_snapshot(&system.name, &system.snapshot())
                .unwrap();
        }
        self.core.store.commit().unwrap();
    }

    pub fn systems(&self) -> Vec<Arc<str>> {
        let engine = self.core.shared.engine.read();
        let mut names: Vec<_> = engine
            .systems()
            .iter()
            .map(|system| system.name.clone())
            .collect();
        names.sort();
        names
    }

    pub fn view(&self, system: &str) -> Evaluation {
        let engine = self.core.shared.engine.read();
        engine.view(engine.find(system).unwrap(), self.now())
    }

    /// The `replace` that the store holds.
    pub fn held(&mut self, system: &str) -> Option<Latch> {
        let (_, carryover) = self.core.store.stored_state(system).unwrap().last?;
        carryover.latch
    }

    /// The verdict of each alarm so far.
    pub fn alarms(&self) -> Vec<&'static str> {
        self.heard
            .alarms
            .iter()
            .map(|alarm| alarm.decision.word())
            .collect()
    }
}

impl Heard {
    fn note(&mut self, outgoing: Outgoing) {
        match outgoing {
            // One whose acknowledgement was not stored comes again.
            Outgoing::Alarm(alarm) if alarm.id > self.last_alarm_id => {
                self.last_alarm_id = alarm.id;
                self.alarms.push(alarm.decision);
            }
            Outgoing::Retained(Retained {
                decision: Some(decision),
                ..
            }) => self.note_decision(decision),
            Outgoing::Retained(cleared) => drop(self.retained.remove(&cleared.system)),
            _ => (),
        }
    }

    fn note_decision(&mut self, decision: Arc<Decision>) {
        let before = self
            .retained
            .insert(decision.system.clone(), decision.clone());
        if let Some(before) = before {
            let renumbered = Decision {
                seq: decision.seq,
                ..Decision::clone(&before)
            };
            if renumbered == *decision && decision.seq >= before.seq {
                return;
            }
            assert!(decision.seq > before.seq, "{decision:?} follows {before:?}");
        }
        self.decisions.push(decision);
    }
}
