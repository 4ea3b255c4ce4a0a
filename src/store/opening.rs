//! Opens the store that the config names.

use std::sync::Arc;

use super::{Error, Fault, Lease, Result, Sqlite, Store};
use engine::config::{Database, Service};
use reliability::text::problem::Problem;

/// Opens the configured store, which must exist.
pub fn open(service: &Service) -> Result<Box<dyn Store>> {
    match &service.database {
        None => Ok(Box::new(Sqlite::open(&service.state_dir)?)),
        Some(database) => connect(database, None, false)?.ok_or_else(|| nothing_in(database)),
    }
}

/// Opens one shard of the configured store. It commits nothing once the lease has passed on.
pub fn open_under(service: &Service, lease: Arc<Lease>) -> Result<Box<dyn Store>> {
    match &service.database {
        None => open(service),
        Some(database) => {
            connect(database, Some(lease), false)?.ok_or_else(|| nothing_in(database))
        }
    }
}

/// Opens the configured store, if there has ever been one.
pub fn open_if_there(service: &Service) -> Result<Option<Box<dyn Store>>> {
    match &service.database {
        None => Ok(Sqlite::open_if_there(&service.state_dir)?.map(|store| Box::new(store) as _)),
        Some(database) => connect(database, None, false),
    }
}

/// Opens the configured store, and makes it if there has never been one. Unlike the others here, it
/// converts a store on which an earlier release runs. So a command asks [`open_if_there`] first.
pub fn open_or_create(service: &Service) -> Result<Box<dyn Store>> {
    match &service.database {
        None => Ok(Box::new(Sqlite::open_or_create(&service.state_dir)?)),
        Some(database) => connect(database, None, true)?.ok_or_else(|| nothing_in(database)),
    }
}

fn nothing_in(database: &Database) -> Error {
    let problem = Problem::new(
        "nothing is stored here yet",
        "run the service or an import first, or check service.store",
    );
    Fault::Refused.with(problem.at(&database.url))
}

#[cfg(feature = "postgres")]
fn connect(
    database: &Database,
    lease: Option<Arc<Lease>>,
    may_create: bool,
) -> Result<Option<Box<dyn Store>>> {
    Ok(
        super::postgres::Postgres::open(database, lease, may_create)?
            .map(|store| Box::new(store) as _),
    )
}

#[cfg(not(feature = "postgres"))]
fn connect(database: &Database, _: Option<Arc<Lease>>, _: bool) -> Result<Option<Box<dyn Store>>> {
    check(database)
        .map(|()| None)
        .map_err(|problem| Fault::Refused.with(problem))
}

/// Checks that this build can use the database, and that its password and certificates can be read.
#[cfg(feature = "postgres")]
pub fn check(database: &Database) -> std::result::Result<(), Problem> {
    super::postgres::check(database)
}

#[cfg(not(feature = "postgres"))]
pub fn check(_: &Database) -> std::result::Result<(), Problem> {
    let cure = "use the Debian package or the image, or build it with `--features postgres`";
    Err(Problem::new("this build of wearwatch has no PostgreSQL in it", cure).at("service.store"))
}
