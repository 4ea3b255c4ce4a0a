//! A SQLite store of the first release becomes one of today's, whole or not at all.

use rusqlite::Connection;

use crate::store::alarms::{AlarmTables, Kind};
use crate::store::schema::MIGRATIONS;
use crate::store::{Span, Sqlite, Store, directory};

fn released() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let bytes = include_bytes!("../../../tests/released/0.1/wearwatch.db");
    std::fs::write(directory::database(folder.path()), bytes).unwrap();
    folder
}

#[test]
fn a_migration_that_is_killed_after_any_statement_loses_nothing() {
    let steps = MIGRATIONS[1..].concat();
    let statements: Vec<&str> = steps.split_inclusive(";\n").collect();
    assert!(statements.len() > 30);
    for count in 0..=statements.len() {
        let folder = released();
        let old = Connection::open(directory::database(folder.path())).unwrap();
        old.execute_batch("INSERT INTO outdated VALUES (1, 1)")
            .unwrap();
        let events: i64 = old
            .query_row("SELECT count(*) FROM events", [], |row| row.get(0))
            .unwrap();
        // With no cache, what it has done so far is in the files.
        old.execute_batch("PRAGMA cache_size = 0; BEGIN IMMEDIATE")
            .unwrap();
        old.execute_batch(&statements[..count].concat()).unwrap();
        let killed = tempfile::tempdir().unwrap();
        for file in std::fs::read_dir(folder.path())
            .unwrap()
            .map(Result::unwrap)
        {
            std::fs::copy(file.path(), killed.path().join(file.file_name())).unwrap();
        }

        let mut store = Sqlite::open(killed.path()).unwrap();
        store.verify().unwrap();
        let systems = store.systems().unwrap();
        let found: usize = systems
            .iter()
            .map(|system| store.events(system, Span::ALL).unwrap().len())
            .sum();
        assert_eq!(i64::try_from(found), Ok(events));
        assert!(store.outdated().unwrap()[0].mark.releases_latch);
        assert_eq!(store.alarms(0, 100).unwrap().len(), 4);
        let standing = store.standing_alarms(Kind::Alarm, &systems).unwrap();
        assert_eq!(standing.len(), 3);
    }
}
