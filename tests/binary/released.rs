//! What each release has stored must open, whole, in every later one. The files in `tests/released`
//! never change.

use serde_json::Value;

use crate::support::{Plant, assert_holds};

#[test]
fn a_store_of_the_first_release_opens_whole_and_goes_on() {
    let mut plant = Plant::released("0.1");
    let expected: Value = serde_json::from_str(&plant.read("expected.json")).unwrap();
    plant.expect_released_state();
    plant.start();
    plant.expect_released_alarms();
    let starts_with = |found: &Value, start: &Value, place: &str| {
        let count = start.as_array().unwrap().len();
        assert_holds(&found.as_array().unwrap()[..count].into(), start, place);
    };
    starts_with(
        &plant.api("alarms")["alarms"],
        &expected["alarms"],
        "alarms",
    );
    starts_with(
        &plant.api("systems/pump-2/history")["evaluations"],
        &expected["history"],
        "history",
    );
    for last in expected["decisions"].as_array().unwrap() {
        let now = plant.api(&format!("systems/{}", last["system"].as_str().unwrap()));
        assert!(now["seq"].as_u64() > last["seq"].as_u64(), "{now}");
        for key in ["cycle", "failed"].iter() {
            assert_eq!(now[key], last[key], "{now}");
        }
    }
    // It is stopped, so its state does not depend on the date. The service has it from a
    // snapshot.
    assert_holds(
        &plant.api("systems/pump-1")["ages"],
        &expected["states"]["pump-1"]["ages"],
        "ages",
    );
}

#[test]
fn a_store_on_which_the_first_release_was_killed_keeps_its_alarms_and_held_verdicts() {
    let mut plant = Plant::released("0.1-killed");
    plant.start_and_go_on(&["pump-n1", "pump-n2", "pump-s1", "pump-s2", "cooler-s1"]);
    plant.expect_what_the_killed_release_knew();
}

/// That release has 1 for some histories that count as 0 today.
#[test]
fn a_held_verdict_outlasts_the_first_releases_other_count_of_replacements() {
    let mut plant = Plant::released("0.1-killed");
    let database = rusqlite::Connection::open(plant.path("state/wearwatch.db")).unwrap();
    let sql = r#"UPDATE decisions SET latch = replace(latch, '"replacements":0', '"replacements":1')
        WHERE latch LIKE '%"replacements":0%'"#;
    assert_eq!(database.execute(sql, []).unwrap(), 1);
    drop(database);
    let before = plant.stored_decision("pump-n1");
    plant.start();
    plant.next_decision("pump-n1", &before);
    plant.expect_what_the_killed_release_knew();
}

#[test]
fn a_replacement_that_is_imported_before_the_first_start_frees_the_held_verdict() {
    let mut plant = Plant::released("0.1-killed");
    let job = "time,system,component,event\n2026-04-30T18:00:00Z,pump-n1,de,replaced\n";
    plant.write("job.csv", job);
    plant.json("import job.csv");
    let before = plant.stored_decision("pump-n1");
    plant.start();
    assert_eq!(
        plant.next_decision("pump-n1", &before)["decision"],
        "continue"
    );
}

#[test]
fn a_store_of_the_second_release_opens_whole() {
    Plant::released("0.2").expect_what_the_second_release_knew();
}

/// The test holds the lock, as that release's daemon does.
#[test]
fn no_command_converts_a_store_on_which_the_first_release_runs() {
    let plant = Plant::released("0.1-killed");
    let lock = std::fs::File::create(plant.path("state/lock")).unwrap();
    lock.lock().unwrap();
    for words in ["export", "import past.csv", "void 1"] {
        let output = plant.output(words);
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{words}: {said}");
        assert!(said.contains("restart the service"), "{words}: {said}");
    }
    assert_eq!(format_of(&plant, "state/wearwatch.db"), 1);
}

#[test]
fn a_backup_of_the_first_releases_store_is_a_way_back_to_it() {
    let plant = Plant::released("0.1-killed");
    plant.json("backup copy.db");
    assert_eq!(format_of(&plant, "state/wearwatch.db"), 1);
    assert_eq!(format_of(&plant, "copy.db"), 1);
    let events = plant.json("export");
    assert!(format_of(&plant, "state/wearwatch.db") > 1);
    std::fs::rename(plant.path("copy.db"), plant.path("state/wearwatch.db")).unwrap();
    assert_eq!(plant.json("export"), events);
}

fn format_of(plant: &Plant, file: &str) -> u32 {
    let database = rusqlite::Connection::open(plant.path(file)).unwrap();
    let version = database.query_row("PRAGMA user_version", [], |row| row.get(0));
    version.unwrap()
}

#[test]
fn a_store_from_a_newer_release_is_refused_untouched() {
    let plant = Plant::released("0.1");
    let path = plant.path("state/wearwatch.db");
    let version = 60..64;
    let mut bytes = std::fs::read(&path).unwrap();
    bytes[version].copy_from_slice(&999_u32.to_be_bytes());
    std::fs::write(&path, &bytes).unwrap();
    plant.write(
        "one.csv",
        "time,system,event\n2026-11-01T00:00:00Z,pump-7,running\n",
    );
    for words in [
        "run",
        "export",
        "import one.csv",
        "void 1",
        "backup copy.db",
    ] {
        let output = plant.output(words);
        assert_eq!(output.status.code(), Some(2), "{words}");
        assert!(
            String::from_utf8_lossy(&output.stderr).contains("a newer release"),
            "{words}"
        );
        assert!(
            std::fs::read(&path).unwrap() == bytes,
            "{words} changed the store"
        );
    }
}
