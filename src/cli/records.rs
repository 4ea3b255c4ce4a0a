//! The commands that work on the store: `import`, `export`, `events`, `void` and `backup`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::arguments::{ConfigFile, tell_discards};
use super::output::{moment, say, table};
use super::reading::{FileOptions, STAND_INS};
use super::{Context, Outcome, part_ages};
use crate::ingest::file::export::Writer;
use crate::ingest::mqtt::MAX_AHEAD_SECONDS;
use crate::service::clock::wall;
use crate::store::{self, Imported, Last, Logged, Span, Sqlite};
use engine::config::Config;
use engine::time::Moment;
use engine::{Engine, Event, Report, WatchStart};
use reliability::text::problem::{Problem, quote};

/// The largest file of decisions. It holds those of a few million systems.
const MAX_DECISIONS_MIB: u64 = 2048;

#[derive(clap::Args)]
#[command(
    override_usage = "wearwatch import [OPTIONS] <CONFIG> <EVENTS>\n       wearwatch import [OPTIONS] <CONFIG> --failures <FILE> --replacements <FILE>\n       wearwatch import <CONFIG> --register"
)]
pub struct Import {
    #[command(flatten)]
    config: ConfigFile,
    /// The events, as CSV or a workbook, with dates
    #[arg(required_unless_present_any = STAND_INS.iter().chain(&["register"]))]
    events: Option<PathBuf>,
    /// Take the parts' ages from the register's dates, which register_columns.changed names
    #[arg(long, conflicts_with_all = STAND_INS.iter().chain(&["events", "decisions"]))]
    register: bool,
    #[command(flatten)]
    file: FileOptions,
    /// Go on from these decisions, as `export --decisions` prints them. The service must not be
    /// running
    #[arg(long, value_name = "FILE")]
    decisions: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    config: ConfigFile,
    /// Print each system's last decision instead, for `import --decisions`
    #[arg(long)]
    decisions: bool,
}

#[derive(clap::Args)]
pub struct Events {
    #[command(flatten)]
    config: ConfigFile,
    /// The system's name
    #[arg(long)]
    system: String,
    /// List readings too
    #[arg(long)]
    readings: bool,
}

#[derive(clap::Args)]
pub struct Void {
    #[command(flatten)]
    config: ConfigFile,
    /// The events' ids, as `wearwatch events` lists them
    #[arg(value_name = "ID", required = true)]
    ids: Vec<i64>,
    /// Let the events count again
    #[arg(long)]
    undo: bool,
}

#[derive(clap::Args)]
pub struct Backup {
    #[command(flatten)]
    config: ConfigFile,
    /// The new file
    file: PathBuf,
}

impl Import {
    pub fn run(self, context: &mut Context) -> Outcome {
        let config = self.config.load(context)?;
        if self.register {
            return import_register(&config, context);
        }
        let mut recording = self.file.read(self.events.as_deref(), &config, false)?;
        if recording.is_calendar == Some(false) {
            return Err(Problem::new(
                "the times are numbers, and the store keeps dates",
                "give dates, or use replay",
            )
            .at(&recording.name)
            .into());
        }
        // The engine only checks the events, and gives their names the letter case that the store
        // and the config have.
        let mut engine = Engine::new(config.clone(), true, WatchStart::Live);
        let now = wall();
        let stored = store::open_if_there(&config.service)?
            .map(|mut store| store.systems())
            .transpose()?
            .unwrap_or_default();
        for name in config
            .systems
            .keys()
            .map(|name| &**name)
            .chain(stored.iter().map(String::as_str))
        {
            engine.submit(&mut Event::new(now, name, None, Report::Seen), now);
        }
        recording.validate(|event| {
            match event.at.0 - now.0 > MAX_AHEAD_SECONDS && !event.report.is_origin() {
                true => Err(engine::Reason::BadValue.because(
                    "the event is in the future",
                    "check its date, and time_zone",
                )),
                false => engine.recognise(event),
            }
        })?;
        let events: Vec<Event> = recording
            .records
            .iter()
            .filter_map(|record| record.event().cloned())
            .collect();
        let mut decisions = self
            .decisions
            .as_deref()
            .map(read_decisions)
            .transpose()?
            .unwrap_or_default();
        if !decisions.is_empty() {
            // Those of systems that were skipped have nothing to go on from.
            let systems: HashSet<&str> = events.iter().map(|event| &*event.system).collect();
            decisions.retain(|last| systems.contains(&*last.decision.system));
        }
        let mut store = store::open_or_create(&config.service)?;
        let failures = part_ages::first_failures(&events);
        let mut counts = store::import_in_steps(&mut *store, &config, events, now)?;
        part_ages::tell_of_unwatched(&config, &mut *store, &failures)?;
        let history = config.service.history;
        let decisions = store.write(|store| store::import_decisions(store, decisions, history))?;
        if self.decisions.is_some() {
            say(format_args!(
                "{decisions} systems go on from the decision in the file"
            ));
        }
        tell_of_early(&counts);
        tell_discards(&recording.bad);
        counts.discarded += recording.bad.len();
        report(&counts, context)
    }
}

fn import_register(config: &Config, context: &mut Context) -> Outcome {
    if (config.systems.values()).all(|listed| listed.changed.is_empty()) {
        let problem = Problem::new(
            "the config has no dates of the parts' last changes",
            "name the register's columns, as in register_columns.changed = { de = \"DE changed\" }",
        );
        return Err(problem.into());
    }
    let now = wall();
    // Only this refuses a store on which an earlier release is running.
    drop(store::open_if_there(&config.service)?);
    let mut store = store::open_or_create(&config.service)?;
    let events = part_ages::events(config, &mut *store, now)?;
    let counts = store::import_in_steps(&mut *store, config, events, now)?;
    tell_of_early(&counts);
    report(&counts, context)
}

fn tell_of_early(counts: &Imported) {
    if counts.discarded > 0 {
        say(format_args!(
            "discarded: {} events from before their system was installed",
            counts.discarded
        ));
    }
}

fn report(counts: &Imported, context: &mut Context) -> Outcome {
    let text = format!(
        "Imported {} events. {} were there already, and {} were discarded.",
        counts.imported, counts.repeats, counts.discarded
    );
    context.out.either(counts, text)
}

fn read_decisions(path: &Path) -> Result<Vec<Last>, Problem> {
    let text =
        reliability::text::encoding::decode(&crate::files::read_bytes(path, MAX_DECISIONS_MIB)?);
    let read = |(index, line): (usize, &str)| {
        // The stores keep `seq` as a signed number, and it must have room to rise.
        let last = serde_json::from_str(line)
            .ok()
            .filter(|last: &Last| last.decision.seq < 1 << 62);
        let wrong = || {
            Problem::new(
                "this line is no decision",
                "make the file with `wearwatch export CONFIG --decisions`",
            )
        };
        last.ok_or_else(|| wrong().at(format_args!("{}:{}", path.display(), index + 1)))
    };
    text.lines()
        .enumerate()
        .filter(|(_, line)| !line.trim().is_empty())
        .map(read)
        .collect()
}

impl Export {
    pub fn run(self, context: &mut Context) -> Outcome {
        let config = self.config.load(context)?;
        let mut store = store::open(&config.service)?;
        let names = store.systems()?;
        if self.decisions {
            return names.iter().try_for_each(|name| {
                store::last_decision(&mut *store, name)?
                    .iter()
                    .try_for_each(|last| context.out.json(last))
            });
        }
        if let Some(name) = names.iter().find(|name| config.model_of(name).is_none()) {
            say(format_args!(
                "note: the config no longer has {}; to replay the export with it, add --skip-bad",
                quote(name)
            ));
        }
        if context.out.is_json {
            for name in &names {
                store.visit_record(&config, name, |event| context.out.json(&row(None, &event)))?;
            }
            return Ok(());
        }
        let mut writer = Writer::new(&mut context.out.stream, config.timeline(true))?;
        for name in &names {
            store.visit_record(&config, name, |event| -> Outcome {
                Ok(writer.write(&event)?)
            })?;
        }
        Ok(writer.finish()?)
    }
}

fn row(id: Option<i64>, event: &Event) -> serde_json::Value {
    let mut row = serde_json::json!({
        "time": event.at.timestamp(),
        "system": event.system,
        "component": event.component,
        "event": event.report.word(),
        "value": event.report.json_value(),
        "sensor": event.sensor,
        "flags": event.via.to_string(),
    });
    if let Some(id) = id {
        row["id"] = id.into();
    }
    row
}

fn list(context: &mut Context, events: &[Logged]) -> Outcome {
    if context.out.is_json {
        return events
            .iter()
            .try_for_each(|logged| context.out.json(&row(Some(logged.id), &logged.event)));
    }
    let cells = |Logged { id, event, .. }: &Logged| {
        let part = event.component.clone().unwrap_or_default();
        let sensor = event.sensor.clone().unwrap_or_default();
        let value = event.report.value().unwrap_or_default();
        let note = if event.via.void { "void" } else { "" };
        vec![
            id.to_string(),
            moment(event.at.timestamp().map(Moment::Date)),
            event.system.clone(),
            part,
            event.report.word().to_owned(),
            value,
            sensor,
            note.to_owned(),
        ]
    };
    context.out.line(table(
        &[
            "id",
            "time",
            "system",
            "component",
            "event",
            "value",
            "sensor",
            "",
        ],
        events.iter().map(cells),
    ))
}

impl Events {
    pub fn run(self, context: &mut Context) -> Outcome {
        let mut store = store::open(&self.config.load(context)?.service)?;
        let names = store.systems()?;
        let found = names.iter().find(|name| **name == self.system).or_else(|| {
            names
                .iter()
                .find(|name| name.to_lowercase() == self.system.to_lowercase())
        });
        let name = found.ok_or_else(|| {
            Problem::unknown("system", &self.system, names.iter().map(String::as_str))
                .at("--system")
        })?;
        let mut events = store.events(
            name,
            if self.readings {
                Span::ALL
            } else {
                Span::LastStatuses(u32::MAX)
            },
        )?;
        events.sort_by_key(|logged| logged.event.at);
        list(context, &events)
    }
}

impl Void {
    pub fn run(self, context: &mut Context) -> Outcome {
        let mut store = store::open(&self.config.load(context)?.service)?;
        let mut events = Vec::new();
        for &id in &self.ids {
            let missing = || {
                Problem::new(
                    format!("no event has the id {id}"),
                    "find it with `wearwatch events CONFIG --system NAME`",
                )
            };
            let mut logged = store.event(id)?.ok_or_else(missing)?;
            logged.event.via.void = !self.undo;
            events.push(logged);
        }
        store.write(|store| {
            events
                .iter()
                .try_for_each(|logged| store.void(logged, !self.undo))
        })?;
        list(context, &events)
    }
}

impl Backup {
    pub fn run(self, context: &mut Context) -> Outcome {
        let config = self.config.load(context)?;
        if config.service.database.is_some() {
            let cure = "use `pg_dump --schema=wearwatch`, or `wearwatch export`";
            return Err(
                Problem::new("backup copies SQLite, and this store is PostgreSQL", cure)
                    .at("service.store")
                    .into(),
            );
        } else if self.file.exists() {
            return Err(Problem::new("this exists already", "name a new file")
                .at(self.file.display())
                .into());
        }
        Sqlite::back_up(&config.service.state_dir, &self.file)?;
        let text = format!(
            "Wrote and checked {}. To restore it, put it into an empty state_dir as wearwatch.db.",
            self.file.display()
        );
        context.out.either(
            &serde_json::json!({ "file": self.file.to_string_lossy() }),
            text,
        )
    }
}
