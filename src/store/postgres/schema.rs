//! The tables in PostgreSQL, and their version. They are all in the schema `wearwatch`.

use super::link::Link;
use crate::store::schema::announce_migration;
use crate::store::{Fault, Result};
use reliability::text::problem::quote;

/// Step `n` takes a database from version `n` to `n + 1`. A released step never changes. Times of
/// events are in microseconds since 1970. Post 0 stands for none.
const MIGRATIONS: [&str; 3] = [
    include_str!("schema-1.sql"),
    include_str!("schema-2.sql"),
    include_str!("schema-3.sql"),
];

/// Advisory locks have two keys. The first of ours is "WWCH", and the second is 1 here, 2 for
/// imports and 3 for alarms.
const BEGIN_MIGRATION: &str =
    "BEGIN; SET LOCAL statement_timeout = 0; SELECT pg_advisory_xact_lock(1465336648, 1)";
pub const LOCK_IMPORTS: &str = "SELECT pg_advisory_xact_lock(1465336648, 2)";

/// An instance reads the format only when it connects. So those of an earlier release lose their
/// connections, and cannot read the format again until it is the new one, which they refuse. The
/// connections that wait for the migration's lock are this release's.
const SHUT_OUT_EARLIER_RELEASES: &str = "
    LOCK TABLE format;
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE application_name LIKE 'wearwatch%' AND usename = session_user
        AND datname = current_database() AND pid NOT IN (
            SELECT pid FROM pg_locks
            WHERE locktype = 'advisory' AND classid = 1465336648 AND objid = 1
        )";

/// Whether there is a store. With `may_create` there then is, and it is converted even under
/// instances of an earlier release. Nothing is written until the schema is known to be ours, and of
/// a version that we can read.
pub async fn open(link: &Link, may_create: bool) -> Result<bool> {
    match version(link).await? {
        0 if !may_create => return Ok(false),
        version if version == MIGRATIONS.len() => return Ok(true),
        _ if may_create => (),
        _ => expect_no_instances(link).await?,
    }
    link.run(BEGIN_MIGRATION).await?;
    // CREATE SCHEMA needs a right on the database, even with IF NOT EXISTS.
    if link
        .one(
            "SELECT FROM pg_namespace WHERE nspname = 'wearwatch'",
            &[],
            |_| Ok(()),
        )
        .await?
        .is_none()
    {
        link.run("CREATE SCHEMA wearwatch").await?;
    }
    // The catalogue's caches may be from before another instance made the schema, and the lock does
    // not renew them.
    link.run("SET search_path = wearwatch").await?;
    let version = version(link).await?;
    announce_migration(version, MIGRATIONS.len());
    if (1..MIGRATIONS.len()).contains(&version) {
        link.run_however_long(SHUT_OUT_EARLIER_RELEASES).await?;
    }
    for step in &MIGRATIONS[version..] {
        link.run_however_long(step).await?;
    }
    link.run(&format!(
        "UPDATE format SET version = {}; COMMIT",
        MIGRATIONS.len()
    ))
    .await?;
    Ok(true)
}

/// A command from somebody's desk must not stop a plant that is still on an earlier release. An
/// instance that has just ended is still listed, but has no connection.
async fn expect_no_instances(link: &Link) -> Result<()> {
    let sql = "SELECT name FROM instances WHERE seen > now() - interval '1 minute' AND EXISTS (
            SELECT FROM pg_stat_activity WHERE application_name LIKE 'wearwatch%'
                AND datname = current_database() AND pid <> pg_backend_pid()
        ) ORDER BY seen";
    let latest: Option<String> = link.one(sql, &[], |row| Ok(row.try_get(0)?)).await?;
    let Some(name) = latest else {
        return Ok(());
    };
    Err(link.error(
        Fault::Refused,
        format!(
            "the instance {} is running on this store, which has an earlier release's format",
            quote(&name)
        ),
        "use that release's commands, or upgrade the instances first",
    ))
}

pub async fn version(link: &Link) -> Result<usize> {
    let sql = "SELECT count(*), count(*) FILTER (WHERE relname = 'format'), \
        current_setting('server_encoding')
        FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace \
            WHERE nspname = 'wearwatch'";
    let found = link
        .one(sql, &[], |row| {
            Ok((row.try_get(0)?, row.try_get(1)?, row.try_get(2)?))
        })
        .await?;
    let (relations, formats, encoding): (i64, i64, String) = found.unwrap_or_default();
    let version = match formats {
        0 => None,
        _ => {
            link.one("SELECT version FROM format", &[], |row| {
                Ok(usize::try_from(row.try_get::<_, i32>(0)?)?)
            })
            .await?
        }
    };
    let (cause, cure) = match version {
        _ if encoding != "UTF8" => (
            format!("the database is in {encoding}, which lacks some letters"),
            "create it with ENCODING 'UTF8'",
        ),
        None if relations == 0 => return Ok(0),
        None | Some(0) => (
            "its schema wearwatch is not ours".to_owned(),
            "give wearwatch a database of its own",
        ),
        Some(version) if version <= MIGRATIONS.len() => return Ok(version),
        Some(version) => (
            format!("a newer release wrote this store, in format {version}"),
            "use that release or a later one",
        ),
    };
    Err(link.error(Fault::Refused, cause, cure))
}
