//! The store in one SQLite file. It uses a write-ahead log, and syncs at every commit.

mod alarms;
mod backup;
mod log;
mod notifications;
mod queries;

use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, Params, Row};

use super::directory::Lock;
use super::schema::{APPLICATION_ID, MIGRATIONS, announce_migration};
use super::{Error, Fault, Result, Store, directory};
use reliability::text::problem::Problem;

/// How long to wait for another writer before saying that the store is locked.
const BUSY_WAIT: Duration = Duration::from_secs(5);

/// SQLite's own waits grow to 100 ms, and would miss the short pauses of an import.
const BUSY_POLL: Duration = Duration::from_millis(1);

/// A log that has grown past this, as under a long reader, is cut back afterwards.
const WAL_LIMIT_BYTES: i64 = 64 << 20;

#[derive(Debug)]
pub struct Sqlite {
    connection: Connection,
    path: PathBuf,
}

impl Sqlite {
    /// Opens the store in a state directory, and makes it if there has never been one. The caller
    /// holds the directory's [`Lock`], or has had an answer from [`Self::open_if_there`].
    pub fn open_or_create(directory: &Path) -> Result<Self> {
        directory::create(directory)?;
        directory::has_database(directory)?;
        let path = directory::database(directory);
        let store = Self::connect(&path, OpenFlags::SQLITE_OPEN_CREATE)?.migrated()?;
        directory::mark(directory)?;
        Ok(store)
    }

    /// `None` if there has never been a store in this directory.
    pub fn open_if_there(directory: &Path) -> Result<Option<Self>> {
        if !directory::has_database(directory)? {
            return Ok(None);
        }
        Self::open(directory).map(Some)
    }

    /// It converts no store under a daemon of an earlier release, which could then write no more.
    pub fn open(directory: &Path) -> Result<Self> {
        let store = Self::open_as_it_is(directory)?;
        let is_earlier = (1..MIGRATIONS.len()).contains(&store.version()?);
        if is_earlier && Lock::is_held(directory)? {
            let problem = Problem::new(
                "a service is running on this store, which has an earlier release's format",
                "restart the service with this release, and wait until it is ready",
            );
            return Err(Fault::Refused.with(problem.at(directory.display())));
        }
        store.migrated()
    }

    /// In the format that it has, which may be an earlier release's.
    fn open_as_it_is(directory: &Path) -> Result<Self> {
        if !directory::has_database(directory)? {
            let problem = Problem::new(
                "nothing is stored here yet",
                "run the service or an import first, or check service.state_dir",
            );
            return Err(Fault::Refused.with(problem.at(directory.display())));
        }
        Self::connect(&directory::database(directory), OpenFlags::empty())
    }

    fn connect(path: &Path, flags: OpenFlags) -> Result<Self> {
        let flags = flags | OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection =
            Connection::open_with_flags(path, flags).map_err(|error| explain(&error, path))?;
        let mut store = Self {
            connection,
            path: path.to_owned(),
        };
        let is_set = store.connection.busy_handler(Some(wait_for_turn));
        store.checked(is_set)?;
        // Otherwise a statement with a bound `LIMIT` is parsed again at each use.
        let is_set = (store.connection).set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true);
        store.checked(is_set)?;
        store.connection.set_prepared_statement_cache_capacity(64);
        // Nothing is written until the file is known to be ours, and of a version that we can read.
        if store.version()? == 0 {
            // It can only be set while the file is empty.
            store.run("PRAGMA auto_vacuum = INCREMENTAL")?;
        }
        store.run(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
             PRAGMA journal_size_limit = {WAL_LIMIT_BYTES};"
        ))?;
        Ok(store)
    }

    /// Takes all the steps to today's format in one transaction.
    fn migrated(mut self) -> Result<Self> {
        if self.version()? == MIGRATIONS.len() {
            return Ok(self);
        }
        self.begin()?;
        let version = self.version()?;
        announce_migration(version, MIGRATIONS.len());
        for step in &MIGRATIONS[version..] {
            self.run(step)?;
        }
        self.run(&format!(
            "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {};",
            MIGRATIONS.len()
        ))?;
        self.commit()?;
        Ok(self)
    }

    fn version(&self) -> Result<usize> {
        let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
            FROM pragma_application_id, pragma_user_version";
        let found = self.one(sql, [], |row| {
            Ok((
                row.get::<_, i32>(0)?,
                row.get::<_, u16>(1)?,
                row.get::<_, i64>(2)?,
            ))
        })?;
        let (cause, cure) = match found.unwrap_or_default() {
            (0, 0, 0) => return Ok(0),
            (APPLICATION_ID, version, _) if usize::from(version) <= MIGRATIONS.len() => {
                return Ok(version.into());
            }
            (APPLICATION_ID, version, _) => (
                format!("a newer release wrote this store, in format {version}"),
                "use that release or a later one",
            ),
            _ => (
                "this database is not wearwatch's".to_owned(),
                "give wearwatch a state_dir of its own",
            ),
        };
        Err(Fault::Refused.with(Problem::new(cause, cure).at(self.path.display())))
    }

    /// The system's number, which it gets when it is first written about.
    fn system_id(&self, name: &str) -> Result<i64> {
        if let Some(id) = self.one("SELECT id FROM systems WHERE name = ?", [name], |row| {
            row.get(0)
        })? {
            return Ok(id);
        }
        self.execute("INSERT INTO systems (name) VALUES (?)", [name])?;
        Ok(self.connection.last_insert_rowid())
    }

    fn checked<T>(&self, result: rusqlite::Result<T>) -> Result<T> {
        result.map_err(|error| explain(&error, &self.path))
    }

    fn run(&self, sql: &str) -> Result<()> {
        self.checked(self.connection.execute_batch(sql))
    }

    fn execute(&self, sql: &str, values: impl Params) -> Result<()> {
        self.checked(
            self.connection
                .prepare_cached(sql)
                .and_then(|mut statement| statement.execute(values)),
        )
        .map(drop)
    }

    fn all<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        self.checked(
            self.connection
                .prepare_cached(sql)
                .and_then(|mut statement| statement.query_map(values, read)?.collect()),
        )
    }

    fn one<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, values, read)?.pop())
    }

    /// A store that lasts as long as this connection.
    #[cfg(test)]
    pub fn in_memory() -> Self {
        let store = Self::connect(Path::new(":memory:"), OpenFlags::SQLITE_OPEN_CREATE);
        store.and_then(Self::migrated).unwrap()
    }

    /// Empties every table, so that another test can use it.
    #[cfg(test)]
    pub fn erase(&self) {
        let sql = "SELECT name FROM sqlite_schema WHERE type = 'table'";
        for table in self.all(sql, [], |row| row.get::<_, String>(0)).unwrap() {
            self.execute(&format!("DELETE FROM {table}"), []).unwrap();
        }
    }

    /// Lets the database grow by no more than a few pages, as on a full disk.
    #[cfg(test)]
    pub fn limit_pages(&self, pages: u32) {
        self.run(&format!("PRAGMA max_page_count = {pages}"))
            .unwrap();
    }
}

/// Whether to try once more for a lock.
fn wait_for_turn(tries: i32) -> bool {
    std::thread::sleep(BUSY_POLL);
    BUSY_POLL * tries.unsigned_abs() < BUSY_WAIT
}

fn explain(error: &rusqlite::Error, path: &Path) -> Error {
    let fault = match (error.sqlite_error_code(), error) {
        (Some(ErrorCode::DiskFull), _) => Fault::Full,
        (Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked), _) => Fault::Locked,
        (Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase), _) => Fault::Damaged,
        (
            _,
            rusqlite::Error::FromSqlConversionFailure(..)
            | rusqlite::Error::InvalidColumnType(..)
            | rusqlite::Error::Utf8Error(..),
        ) => Fault::Damaged,
        _ => Fault::Other,
    };
    fault.error(
        format!(
            "the store is {}: {error}",
            if fault == Fault::Other {
                "failing"
            } else {
                fault.label()
            }
        ),
        path,
    )
}
