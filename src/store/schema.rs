//! The tables, and their version.

/// "WWCH", in SQLite's header. It tells our database from any other.
pub const APPLICATION_ID: i32 = 0x5757_4348;

/// Step `n` takes a database from version `n` to `n + 1`. A released step never changes. Times are
/// in microseconds since 1970.
pub const MIGRATIONS: [&str; 3] = [
    FORMAT_1,
    include_str!("sqlite/schema-2.sql"),
    include_str!("sqlite/schema-3.sql"),
];

/// A large store takes minutes, in which the log would otherwise be silent.
pub fn announce_migration(from: usize, to: usize) {
    if (1..to).contains(&from) {
        tracing::info!(from, to, "converting the store to this release's format");
    }
}

const FORMAT_1: &str = "
    CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT, WITHOUT ROWID;
    INSERT INTO notes VALUES ('id', lower(hex(randomblob(5))));
    CREATE TABLE systems (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE) STRICT;
    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        system INTEGER NOT NULL,
        at INTEGER NOT NULL,
        component TEXT,
        event TEXT NOT NULL,
        value ANY,
        flags TEXT NOT NULL,
        received INTEGER NOT NULL
    ) STRICT;
    CREATE INDEX events_by_system ON events (system);
    CREATE TABLE snapshots (system INTEGER PRIMARY KEY, last_event INTEGER NOT NULL, \
        state BLOB NOT NULL) STRICT;
    CREATE TABLE outdated (system INTEGER PRIMARY KEY, releases_latch INTEGER NOT NULL) STRICT;
    CREATE TABLE decisions (system INTEGER PRIMARY KEY, decision TEXT NOT NULL, latch TEXT) STRICT;
    CREATE TABLE history (
        system INTEGER NOT NULL,
        seq INTEGER NOT NULL,
        at INTEGER,
        cycle INTEGER NOT NULL,
        age REAL,
        tau REAL,
        failure_probability REAL,
        decision TEXT NOT NULL,
        cause TEXT NOT NULL,
        PRIMARY KEY (system, seq)
    ) STRICT, WITHOUT ROWID;
    CREATE TABLE alarms (id INTEGER PRIMARY KEY AUTOINCREMENT, decision TEXT NOT NULL) STRICT;
    CREATE TABLE receipts (id INTEGER PRIMARY KEY, digests BLOB NOT NULL) STRICT;
";
