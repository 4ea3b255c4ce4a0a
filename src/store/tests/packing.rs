//! Packed readings are the same readings, in far less room.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Fresh, append_all, in_order, reading};
use crate::store::log::compaction::Compaction;
use crate::store::{
    Fault, Interval, Logged, Sensor, Span, Sqlite, Stamp, Store, compact, directory, thin,
};
use engine::testing::histories::{self, end};
use engine::testing::{config, event, hour};
use engine::time::Time;
use engine::{Event, Report};

on_both_stores![
    packing_changes_nothing_that_can_be_read,
    a_packed_reading_can_be_voided_moved_and_deleted,
    a_void_between_packing_and_its_commit_is_not_lost,
    packed_readings_are_thinned_to_the_same_state,
];

/// Three sensors, a meter and statuses, over 80 days. Some are late, and some have odd numbers.
fn mixed(seed: u64, count: u32) -> Vec<Event> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut events = Vec::new();
    for step in 0..count {
        let hours = f64::from(step / 2) * 3840.0 / f64::from(count);
        let hours = if random.random_bool(0.02) {
            hours * random.random::<f64>()
        } else {
            hours
        };
        let value = f64::from(random.random_range(-20..900)) / 100.0;
        let mut next = match random.random_range(0..100) {
            0 => event(&format!("{hours} left replaced")),
            1 => Event {
                report: Report::Level("high".into()),
                ..reading(hours, "velocity", 0.0)
            },
            2..10 => event(&format!("{hours} - meter {step}")),
            10..30 => Event {
                component: None,
                ..reading(hours, "speed", random.random())
            },
            30..50 => reading(hours, "temperature", -0.0 * value),
            _ => reading(hours, "velocity", value),
        };
        next.via.untimed = random.random_bool(0.1);
        events.push(next);
    }
    events
}

/// All that the store can say of the system, with the bits of each number.
fn everything(store: &mut dyn Store) -> String {
    let all = store.events("s", Span::ALL).unwrap();
    let some = [0, all.len() / 2, all.len() - 1].map(|index| all[index].id);
    let spans = [
        Span::After(some[1]),
        Span::WithoutReadingsFrom(hour(700.0)),
        Span::LastStatuses(5),
    ];
    let spans = spans.map(|span| store.events("s", span).unwrap());
    let single = some.map(|id| store.event(id).unwrap());
    let record = store.record_of(&config(&[]), "s").unwrap();
    let recent = store.recent(&["s".to_owned()]).unwrap();
    format!("{all:?} {spans:?} {single:?} {record:?} {recent:?}")
}

fn velocity(store: &mut dyn Store, interval: Interval) -> Vec<(Time, f64)> {
    let sensor = Sensor {
        system: "s",
        component: Some("left"),
        name: Some("velocity"),
    };
    let readings = store.readings(sensor, interval).unwrap();
    readings
        .iter()
        .map(|reading| (reading.at, reading.value))
        .collect()
}

fn pack(store: &mut dyn Store, through: Time) -> usize {
    let mut packed = 0;
    compact(store, "s", through, |count| {
        packed += count;
        true
    })
    .unwrap();
    packed
}

fn packing_changes_nothing_that_can_be_read(fresh: Fresh) {
    let events = mixed(1, 14_000);
    let mut plain = fresh();
    let mut store = fresh();
    let mut packed = 0;
    for (part, through) in events.chunks(3500).zip([400.0, 900.0, 1500.0, 1900.0]) {
        append_all(&mut *plain, part);
        append_all(&mut *store, part);
        // Cut short, as by a crash.
        compact(&mut *store, "s", hour(through / 2.0), |_| false).unwrap();
        packed += pack(&mut *store, hour(through));
        assert!(
            everything(&mut *store) == everything(&mut *plain),
            "through {through}"
        );
    }
    assert!(packed > 8000, "only {packed} were packed");
    let mut expected = Vec::new();
    for event in &events {
        if let Report::Reading(value) = event.report
            && event.sensor.as_deref() == Some("velocity")
            && (hour(300.0)..=hour(1910.0)).contains(&event.at)
        {
            expected.push((event.at, value));
        }
    }
    expected.sort_by_key(|(at, _)| *at);
    assert_eq!(
        velocity(&mut *store, Interval::of(hour(300.0), hour(1910.0))),
        expected
    );
}

fn hundred_readings(store: &mut dyn Store) -> Vec<Logged> {
    let events: Vec<Event> = (1..=100)
        .map(|step| reading(step.into(), "velocity", step.into()))
        .collect();
    append_all(store, &events);
    store.events("s", Span::ALL).unwrap()
}

fn a_packed_reading_can_be_voided_moved_and_deleted(fresh: Fresh) {
    let mut store = fresh();
    let mut all = hundred_readings(&mut *store);
    assert_eq!(pack(&mut *store, end()), 100);
    store
        .write(|store| store.set_void(all[0].id, true))
        .unwrap();
    assert!(store.event(all[0].id).unwrap().unwrap().event.via.void);
    assert_eq!(velocity(&mut *store, Interval::ALL).len(), 99);
    assert_eq!(store.events("s", Span::Start).unwrap(), all[1..2]);
    store
        .write(|store| store.set_void(all[0].id, false))
        .unwrap();

    let moved = Stamp {
        id: all[99].id,
        at: hour(-9000.0).microseconds(),
        received: 7,
    };
    store.write(|store| store.restamp("s", &[moved])).unwrap();
    assert_eq!(store.stamps("s").unwrap()[99], moved);
    assert_eq!(
        velocity(&mut *store, Interval::ALL)[0],
        (hour(-9000.0), 100.0)
    );

    let gone: Vec<Logged> = all.drain(10..20).collect();
    store.write(|store| store.delete(&gone)).unwrap();
    assert_eq!(store.events("s", Span::ALL).unwrap()[..89], all[..89]);
}

fn a_void_between_packing_and_its_commit_is_not_lost(fresh: Fresh) {
    let mut store = fresh();
    let all = hundred_readings(&mut *store);
    let steps = Compaction::new("s", end())
        .next_steps(&mut *store, 100)
        .unwrap();
    store.write(|store| store.void(&all[5], true)).unwrap();
    let applied = store.write(|store| steps[0].apply(store));
    assert_eq!(applied.unwrap_err().fault, Fault::Locked);
    assert_eq!(pack(&mut *store, end()), 99);
    assert_eq!(velocity(&mut *store, Interval::ALL).len(), 99);
    assert_eq!(store.events("s", Span::ALL).unwrap().len(), 100);
}

fn packed_readings_are_thinned_to_the_same_state(fresh: Fresh) {
    let config = config(&[]);
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(2);
    let mut events: Vec<Event> = (0..6000)
        .map(|step| {
            event(&format!(
                "{} left indicator {}",
                f64::from(step) / 10.0,
                random.random_range(0..10)
            ))
        })
        .collect();
    let mut service = super::Service::new(fresh(), &config);
    service.turn(&events);
    pack(&mut *service.store, hour(400.0));
    let mut thinned = 0;
    thin(&mut *service.store, &config, "s", hour(500.0), |count| {
        thinned += count;
        true
    })
    .unwrap();
    assert!(thinned > 4000, "only {thinned} went");
    // It would meet a checkpoint from among the readings that have gone.
    let late = event("480.01 seal replaced");
    service.turn(std::slice::from_ref(&late));
    events.push(late);
    assert!(histories::is_same(
        &histories::state(&mut service.engine),
        &in_order(&config, &events)
    ));
}

/// The growth of a SQLite file for each packed reading, of three systems that report every ten
/// seconds. Times stray by up to `jitter` seconds and arrivals by 50 ms, both to the microsecond.
fn bytes_for_each(
    jitter: f64,
    mut hundredths: impl FnMut(u32, &mut Xoshiro256PlusPlus) -> u32,
) -> f64 {
    const READINGS: u32 = 45_000;
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(3);
    let folder = tempfile::tempdir().unwrap();
    let size = || {
        std::fs::metadata(directory::database(folder.path()))
            .unwrap()
            .len()
    };
    drop(Sqlite::open_or_create(folder.path()).unwrap());
    let empty = size();
    let mut store: Box<dyn Store> = Box::new(Sqlite::open(folder.path()).unwrap());
    store.begin().unwrap();
    for step in 0..READINGS {
        let seconds = f64::from(step / 3) * 10.0 + jitter * random.random_range(-1.0..1.0);
        let value = f64::from(hundredths(step, random)) / 100.0;
        let mut event = reading(seconds / 3600.0, "velocity", value);
        event.system = format!("s{}", step % 3);
        store
            .append(&event, Time(event.at.0 + random.random_range(0.0..0.05)))
            .unwrap();
    }
    store.commit().unwrap();
    for system in store.systems().unwrap() {
        compact(&mut *store, &system, end(), |_| true).unwrap();
    }
    while store.shrink().unwrap() {}
    drop(store);
    (size() - empty) as f64 / f64::from(READINGS)
}

/// The readings themselves hold 20 bits of time and 7.6 of value, which is 3.5 bytes.
#[test]
fn a_noisy_packed_reading_takes_under_five_bytes() {
    let each = bytes_for_each(0.5, |_, random| random.random_range(200..400));
    assert!(each < 5.0, "{each} bytes");
}

/// Prometheus needs two bits for a sample that repeats the last one's gap and value.
#[test]
fn a_steady_packed_reading_takes_under_two_bits_however_its_arrivals_stray() {
    let each = bytes_for_each(0.0, |step, _| 300 + step / 1000);
    assert!(each < 0.25, "{each} bytes");
}
