//! [`Store`], in SQLite's SQL.

use std::sync::Arc;

use rusqlite::types::ValueRef;
use rusqlite::{Row, params};
use serde::de::DeserializeOwned;

use super::Sqlite;
use super::log::damaged;
use crate::store::history::is_trim_due;
use crate::store::log::Value;
use crate::store::{Fault, Interval, Mark, Outdated, PastEvaluation, Result, Store, StoredState};
use engine::time::Time;
use engine::{Carryover, Decision, DecisionRecord, Event};

/// So many free pages are given back to the disk in one transaction.
const PAGES_FREED_AT_ONCE: u32 = 512;

pub(super) fn json<T: DeserializeOwned>(row: &Row, column: usize) -> rusqlite::Result<T> {
    serde_json::from_str(row.get_ref(column)?.as_str_or_null()?.unwrap_or("null"))
        .map_err(|error| damaged(column, error))
}

impl Store for Sqlite {
    fn begin(&mut self) -> Result<()> {
        self.execute("BEGIN IMMEDIATE", [])
    }

    fn commit(&mut self) -> Result<()> {
        self.execute("COMMIT", [])
    }

    fn roll_back(&mut self) {
        // After some errors SQLite has rolled back already, and this one fails for that reason
        // alone.
        drop(self.run("ROLLBACK"));
    }

    fn metadata(&mut self, key: &str) -> Result<Option<String>> {
        self.one("SELECT value FROM notes WHERE key = ?", [key], |row| {
            row.get(0)
        })
    }

    fn set_metadata(&mut self, key: &str, value: &str) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", [key, value])
    }

    fn systems(&mut self) -> Result<Vec<String>> {
        self.all("SELECT name FROM systems ORDER BY id", [], |row| row.get(0))
    }

    fn stored_state(&mut self, system: &str) -> Result<StoredState> {
        let sql = "SELECT decision, latch, last_event, state FROM systems
            LEFT JOIN decisions ON decisions.system = id LEFT JOIN snapshots \
                ON snapshots.system = id WHERE name = ?";
        let stored_state = self.one(sql, [system], |row| {
            let decision = json::<Option<Arc<Decision>>>(row, 0)?;
            let carryover = json::<Option<Carryover>>(row, 1)?.unwrap_or_default();
            Ok(StoredState {
                last: decision.map(|decision| (decision, carryover)),
                snapshot: row.get::<_, Option<i64>>(2)?.zip(row.get(3)?),
            })
        })?;
        Ok(stored_state.unwrap_or(StoredState {
            last: None,
            snapshot: None,
        }))
    }

    fn append(&mut self, event: &Event, received: Time) -> Result<()> {
        let value = match Value::of(&event.report) {
            Value::Number(number) => ValueRef::Real(number),
            Value::Level(name) => name.into(),
            Value::None => ValueRef::Null,
        };
        let system = self.system_id(&event.system)?;
        let at = event.at.microseconds();
        let sql = "UPDATE snapshots SET later_from = ?2 WHERE system = ?1 AND later_from > ?2";
        self.execute(sql, [system, at])?;
        self.execute(
            "INSERT INTO events (system, at, component, sensor, event, value, flags, received)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            params![
                system,
                at,
                event.component,
                event.sensor,
                event.report.word(),
                value,
                event.via.to_string(),
                received.microseconds()
            ],
        )
    }

    /// A store that the first release made cannot shrink. It uses its free pages again.
    fn shrink(&mut self) -> Result<bool> {
        let free_pages =
            |store: &Self| store.one("PRAGMA freelist_count", [], |row| row.get::<_, i64>(0));
        let before = free_pages(self)?;
        self.all(
            &format!("PRAGMA incremental_vacuum({PAGES_FREED_AT_ONCE})"),
            [],
            |_| Ok(()),
        )?;
        let has_shrunk = free_pages(self)? < before;
        if !has_shrunk {
            // The file is cut once the write-ahead log has been copied into it.
            self.all("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))?;
        }
        Ok(has_shrunk)
    }

    fn save_snapshot(&mut self, system: &str, snapshot: &[u8]) -> Result<()> {
        let sql = "INSERT OR REPLACE INTO snapshots VALUES (
            ?1,
            coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'events'), 0),
            coalesce((SELECT max(at) FROM events WHERE system = ?1), ?2),
            ?3
        )";
        self.execute(sql, params![self.system_id(system)?, i64::MAX, snapshot])
    }

    fn save_checkpoint(
        &mut self,
        system: &str,
        rung: u32,
        through: Time,
        state: &[u8],
    ) -> Result<()> {
        let values = params![self.system_id(system)?, rung, through.microseconds(), state];
        self.execute(
            "INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?)",
            values,
        )
    }

    fn checkpoint_before(&mut self, system: &str, time: Time) -> Result<Option<Vec<u8>>> {
        let sql = "SELECT state FROM checkpoints JOIN systems ON id = system
            WHERE name = ? AND through < ? ORDER BY through DESC LIMIT 1";
        self.one(sql, params![system, time.microseconds()], |row| row.get(0))
    }

    fn drop_checkpoints(&mut self, system: &str, interval: Interval) -> Result<()> {
        let sql = "DELETE FROM checkpoints WHERE system = ? AND through BETWEEN ? AND ?";
        self.execute(
            sql,
            [self.system_id(system)?, interval.first, interval.last],
        )
    }

    fn mark_outdated(&mut self, system: &str, mark: Mark) -> Result<()> {
        let id = self.system_id(system)?;
        self.execute(
            "INSERT OR REPLACE INTO snapshots VALUES (?, 0, ?, x'')",
            [id, i64::MIN],
        )?;
        let held_until = mark.held_until.map(Time::microseconds);
        let values = params![
            id,
            mark.since.microseconds(),
            mark.releases_latch,
            held_until
        ];
        self.execute("INSERT INTO marks VALUES (NULL, ?, ?, ?, ?)", values)
    }

    fn outdated(&mut self) -> Result<Vec<Outdated>> {
        let sql = "SELECT marks.id, name, since, releases_latch, held_until
            FROM marks CROSS JOIN systems ON systems.id = system ORDER BY marks.id";
        let marks = self.all(sql, [], |row| {
            let mark = Mark {
                since: Time::from_microseconds(row.get(2)?),
                releases_latch: row.get(3)?,
                held_until: row.get::<_, Option<i64>>(4)?.map(Time::from_microseconds),
            };
            Ok((row.get(0)?, row.get(1)?, mark))
        })?;
        Ok(Outdated::gather(marks))
    }

    fn clear_marks(&mut self, ids: &[i64]) -> Result<()> {
        for id in ids {
            self.execute("DELETE FROM marks WHERE id = ?", [id])?;
        }
        Ok(())
    }

    fn record(
        &mut self,
        DecisionRecord {
            decision,
            carryover,
            ..
        }: &DecisionRecord,
        history: u32,
    ) -> Result<()> {
        let id = self.system_id(&decision.system)?;
        let json = decision.json();
        self.execute(
            "INSERT OR REPLACE INTO decisions VALUES (?, ?, ?)",
            params![id, json, carryover.json()],
        )?;
        let seq = decision.seq.cast_signed();
        let at = decision.at.map(|at| at.time().microseconds());
        let Decision {
            cycle,
            age,
            tau,
            failure_probability,
            ..
        } = **decision;
        let words = [decision.decision.word(), decision.trigger.word()];
        if history > 0 {
            let sql = "INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)";
            self.execute(
                sql,
                params![
                    id,
                    seq,
                    at,
                    cycle.cast_signed(),
                    age,
                    tau,
                    failure_probability,
                    words[0],
                    words[1]
                ],
            )?;
        }
        if is_trim_due(decision.seq, history) {
            let sql = "DELETE FROM history WHERE system = ?1 AND seq <= \
                (SELECT seq FROM history WHERE system = ?1 ORDER BY seq DESC LIMIT 1 OFFSET ?2)";
            self.execute(sql, [id, history.into()])?;
        }
        Ok(())
    }

    fn amend(&mut self, system: &str, carryover: &Carryover) -> Result<()> {
        let sql = "UPDATE decisions SET latch = ? WHERE system = ?";
        self.execute(sql, params![carryover.json(), self.system_id(system)?])
    }

    fn history(&mut self, system: &str) -> Result<Vec<PastEvaluation>> {
        let sql =
            "SELECT seq, at, cycle, age, tau, failure_probability, decision, cause FROM history
            JOIN systems ON id = system WHERE name = ? ORDER BY seq";
        self.all(sql, [system], |row| {
            Ok(PastEvaluation {
                seq: row.get::<_, i64>(0)?.cast_unsigned(),
                at: row
                    .get::<_, Option<i64>>(1)?
                    .and_then(|at| Time::from_microseconds(at).timestamp()),
                cycle: row.get::<_, i64>(2)?.cast_unsigned(),
                age: row.get(3)?,
                tau: row.get(4)?,
                failure_probability: row.get(5)?,
                decision: row.get(6)?,
                trigger: row.get(7)?,
            })
        })
    }

    fn alarms(&mut self, after: i64, limit: u32) -> Result<Vec<(i64, Decision)>> {
        let sql = "SELECT id, decision FROM alarms WHERE id > ? ORDER BY id LIMIT ?";
        self.all(sql, params![after, limit], |row| {
            Ok((row.get(0)?, json(row, 1)?))
        })
    }

    fn save_delivery_ids(&mut self, group: &[u8], kept: usize) -> Result<()> {
        self.execute("INSERT INTO receipts (digests) VALUES (?)", [group])?;
        let first_kept = self.connection.last_insert_rowid() - i64::try_from(kept).unwrap_or(0) + 1;
        self.execute("DELETE FROM receipts WHERE id < ?", [first_kept])
    }

    fn delivery_ids(&mut self) -> Result<Vec<Vec<u8>>> {
        self.all("SELECT digests FROM receipts ORDER BY id", [], |row| {
            row.get(0)
        })
    }

    fn verify(&mut self) -> Result<()> {
        match self
            .one("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))?
            .filter(|found| found != "ok")
        {
            Some(found) => Err(Fault::Damaged.error(
                format!("the store is damaged: {}", found.replace('\n', " ")),
                &self.path,
            )),
            None => Ok(()),
        }
    }
}
