//! From TOML to checked models. Every error points at its file and line.

mod assets;
mod checks;
mod cluster;
mod condition;
mod costs;
mod database;
mod devices;
mod document;
mod formerly;
mod input;
mod labels;
mod model;
mod mqtt;
mod notify;
mod part_type;
pub mod pattern;
mod register;
#[cfg(feature = "schema")]
pub mod schema;
mod secret;
mod sensors;
mod service;
mod shard_map;
mod stops;
mod system;
#[cfg(test)]
mod tests;
mod tls;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::tz::TimeZone;
use serde::Deserialize;

pub use checks::MAX_NAME_BYTES;
pub use checks::check_name;
use checks::check_system_name;
pub use cluster::Cluster;
pub use database::Database;
pub use devices::{Device, Devices};
use document::Document;
pub use document::Files;
pub use input::{Input, InputKind, Meaning, Protocol};
pub use labels::{LabelFilter, Labels};
pub use model::{Clock, Model, Recovery};
pub use mqtt::{Broker, BrokerLimits, MAX_PACKET_BYTES, Mqtt, OwnTopics, Remote, Transport};
pub use notify::{Destination, Occasion, UrlSource, WebhookFormat, WebhookUrl};
pub use register::{DayOrMonthFirst, RegisterColumns, RegisterFile, RegisterRow};
pub use secret::Secret;
pub use service::{LogFormat, Service};
pub use shard_map::{ShardMap, Share};
pub use system::Listed;
pub use tls::TlsFiles;

use crate::time::{Calendar, Timeline};
use reliability::life::PartType;
use reliability::text::problem::{KeyProblem, Problem, quote};
use reliability::text::words::TIME_UNITS;

/// A whole, checked configuration.
#[derive(Debug)]
pub struct Config {
    pub unit_seconds: f64,
    pub time_zone: TimeZone,
    pub service: Service,
    pub mqtt: Mqtt,
    pub cluster: Cluster,
    pub types: Vec<Arc<PartType>>,
    pub models: Vec<Arc<Model>>,
    pub systems: BTreeMap<Arc<str>, Listed>,
    pub inputs: Vec<Input>,
    pub devices: Devices,
    pub notify: Vec<Destination>,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct ConfigKeys {
    time_unit: Option<String>,
    time_zone: Option<String>,
    #[serde(rename = "include")]
    _include: Option<Vec<String>>,
    /// A CSV file or workbook that lists systems.
    register: Option<PathBuf>,
    register_sheet: Option<String>,
    register_date_order: Option<DayOrMonthFirst>,
    /// The model of all its rows.
    register_model: Option<String>,
    #[serde(default)]
    register_columns: RegisterColumns,
    #[serde(default)]
    service: service::ServiceKeys,
    #[serde(default)]
    mqtt: mqtt::MqttKeys,
    #[serde(default)]
    cluster: cluster::ClusterKeys,
    #[serde(default)]
    types: BTreeMap<String, part_type::TypeKeys>,
    #[serde(default)]
    models: BTreeMap<String, model::ModelKeys>,
    #[serde(default)]
    systems: BTreeMap<String, system::SystemKeys>,
    #[serde(default)]
    inputs: Vec<input::InputKeys>,
    #[cfg_attr(feature = "schema", schemars(with = "Option<schema::Devices>"))]
    devices: Option<toml::Value>,
    #[serde(default)]
    notify: Vec<notify::NotifyKeys>,
}

impl Config {
    /// Reads a file and those it includes. Each of `settings` is `dotted.key=value`, and overrides
    /// them.
    pub fn load(path: &Path, settings: &[String], files: Files) -> Result<Self, Problem> {
        Self::from_document(&Document::load(path, settings, files)?)
    }

    /// Reads a config that is not in a file, and includes none.
    pub fn parse(text: &str, settings: &[String]) -> Result<Self, Problem> {
        Self::from_document(&Document::parse(text, settings)?)
    }

    fn from_document(document: &Document) -> Result<Self, Problem> {
        Self::check(document).map_err(|problem| document.locate(problem))
    }

    fn check(document: &Document) -> Result<Self, KeyProblem> {
        let keys: ConfigKeys = crate::syntax::keys::read(document.table.clone())?;
        let unit = keys.time_unit.as_deref().unwrap_or("h");
        let Some(&(_, unit_seconds)) = TIME_UNITS.iter().find(|(name, _)| *name == unit) else {
            return Err(KeyProblem::new(
                "time_unit",
                format!("unknown unit {}", quote(unit)),
                "use s, min, h, d or y",
            ));
        };
        let time_zone = keys
            .time_zone
            .as_deref()
            .map_or(Ok(TimeZone::UTC), time_zone)?;
        let mut prices = BTreeMap::new();
        let types = check_each("types", keys.types, |name, keys| {
            prices.extend(keys.price()?.map(|price| (name.to_owned(), price)));
            keys.check(name).map(Arc::new)
        })?;
        let calendars = &mut stops::Calendars::new(document, &time_zone, unit_seconds);
        let models = check_each("models", keys.models, |name, keys| {
            keys.check(name, &types, &prices, unit, document, calendars)
                .map(Arc::new)
        })?;
        if models.is_empty() {
            let cure = "add a [models.NAME] table with components, tick and cost";
            return Err(KeyProblem {
                key: Vec::new(),
                problem: Problem::new("the config has no model", cure),
            });
        }
        let has_devices = keys.devices.is_some() || keys.register_columns.has_devices();
        let mut devices = match keys.devices {
            Some(given) => Devices::check(given, document).map_err(|p| p.under("devices"))?,
            None => Devices::default(),
        };
        let register = keys.register.map(|path| RegisterFile {
            path: document.resolve(&["register"], &path),
            sheet: keys.register_sheet,
            date_order: keys.register_date_order,
            zone: &time_zone,
            columns: keys.register_columns,
            model: keys.register_model,
        });
        let mut assets = register
            .map_or(Ok(Vec::new()), |file| (document.source.register)(&file))
            .and_then(|rows| assets::check_rows(rows, &models))
            .map_err(|problem| problem.under("register"))?;
        for asset in assets.values() {
            for (name, device) in &asset.devices {
                let added = devices.add(name, device.clone());
                added.map_err(|problem| problem.at(&asset.place).under("register"))?;
            }
        }
        let in_tables = check_each("systems", keys.systems, |name, keys| {
            let listed = keys.check(name, assets.remove(name), &models, &time_zone, calendars)?;
            Ok((name.into(), listed))
        })?;
        let in_register = (assets.into_iter()).map(|(name, asset)| (name.into(), asset.into()));
        let systems = in_tables.into_iter().chain(in_register).collect();
        let service = keys
            .service
            .check(document)
            .map_err(|problem| problem.under("service"))?;
        let mqtt = keys
            .mqtt
            .check(document)
            .map_err(|problem| problem.under("mqtt"))?;
        let inputs = input::check_all(keys.inputs, has_devices)
            .map_err(|problem| problem.under("inputs"))?;
        mqtt.check_topics_off(!inputs.is_empty())
            .map_err(|problem| problem.under("mqtt"))?;
        let cluster = keys
            .cluster
            .check(&systems, document)
            .map_err(|problem| problem.under("cluster"))?;
        input::check_sharing(&inputs, cluster.shard_map.is_divided())?;
        let notify =
            notify::check_all(keys.notify, document).map_err(|problem| problem.under("notify"))?;
        Ok(Self {
            unit_seconds,
            time_zone,
            service,
            mqtt,
            cluster,
            types,
            models,
            systems,
            inputs,
            devices,
            notify,
        })
    }

    /// Checks that its times are dates, as those of messages are.
    pub fn check_dates(&self) -> Result<(), Problem> {
        for (name, listed) in &self.systems {
            let time = listed.installed.or(listed.watched_since);
            if time.is_some_and(|time| !time.is_date()) {
                let cause = format!(
                    "[systems.{name}] has a number for a time, and the service keeps dates"
                );
                return Err(Problem::new(
                    cause,
                    "write it like 2026-03-01T08:00:00Z, there or in the register",
                ));
            }
        }
        match self.stops_of_other_kind(true) {
            Some(table) => Err(Problem::new(
                format!("{table} has numbers for its stops, and the service keeps dates"),
                "write from like 2026-03-01T08:00:00",
            )),
            None => Ok(()),
        }
    }

    /// The first table whose stops have numbers among dates, or dates among numbers.
    pub fn stops_of_other_kind(&self, is_calendar: bool) -> Option<String> {
        let models = (self.models.iter()).map(|model| ("models", &model.name, model.calendar()));
        let systems = self.systems.iter();
        let systems = systems.map(|(name, listed)| ("systems", name, listed.stops.as_ref()));
        let (table, name, _) = (models.chain(systems))
            .find(|(.., stops)| stops.is_some_and(|stops| stops.has_dates != is_calendar))?;
        Some(format!("[{table}.{name}]"))
    }

    /// For a simulated plant: no systems, and none of the keys that are about imperfect reports.
    pub fn idealised(mut self) -> Self {
        self.systems.clear();
        for model in self.models.iter_mut().filter_map(Arc::get_mut) {
            model.debounce = 0.0;
            model.silence = None;
            model.recovery = Recovery::Replaced;
            // How far a meter runs between two stops is not known without a record.
            let stops = model.setting.stops.take();
            model.setting.stops = stops.filter(|_| model.clock == Clock::Time);
            if let Some(stops) = &mut model.setting.stops {
                stops.calendar = stops.calendar.endless(self.unit_seconds).into();
                stops.timeline.is_calendar = false;
            }
            model.clock = Clock::Time;
        }
        self
    }

    /// A slip in a label would otherwise show only when an alarm reaches nobody.
    pub fn notify_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for Destination { name, labels, .. } in &self.notify {
            let mut listed = self.systems.values();
            if !labels.is_empty() && !listed.any(|listed| labels.admits(&listed.labels)) {
                warnings.push(format!(
                    "{name} gets nothing: no system has the labels {labels}"
                ));
            }
        }
        warnings
    }

    /// A system that is only discovered has none.
    pub fn labels_of(&self, system: &str) -> &Labels {
        static NONE: Labels = Labels::new();
        let listed = self.systems.get(system);
        listed.map_or(&NONE, |listed| &listed.labels)
    }

    pub fn timeline(&self, is_calendar: bool) -> Timeline {
        Timeline {
            is_calendar,
            unit_seconds: self.unit_seconds,
        }
    }

    /// The named model, or the only one.
    pub fn model(&self, name: Option<&str>) -> Result<&Arc<Model>, Problem> {
        let names = || self.models.iter().map(|model| &*model.name);
        match (name, &self.models[..]) {
            (None, [only]) => Ok(only),
            (None, _) => Err(Problem::new(
                "the config has several models",
                format!(
                    "choose one with --model: {}",
                    names().collect::<Vec<_>>().join(", ")
                ),
            )),
            (Some(name), models) => models
                .iter()
                .find(|model| &*model.name == name)
                .ok_or_else(|| Problem::unknown("model", name, names())),
        }
    }

    /// A system's planned stops on a calendar: its own, or else its model's.
    pub fn calendar_of(&self, system: &str) -> Option<&Arc<Calendar>> {
        let calendar = match self.systems.get(system) {
            Some(listed) => listed.stops.as_ref(),
            None => self.model_of(system)?.calendar(),
        };
        calendar.filter(|calendar| calendar.has_dates)
    }

    /// The model of a listed system, or else the one whose longest `discover` pattern fits the
    /// name.
    pub fn model_of(&self, system: &str) -> Option<&Arc<Model>> {
        if let Some(listed) = self.systems.get(system) {
            return Some(&listed.model);
        }
        // Reversed, so that the first model wins a tie.
        let (_, model) = self
            .models
            .iter()
            .rev()
            .filter_map(|model| Some((model.discovers(system)?, model)))
            .max_by_key(|(length, _)| *length)?;
        check_system_name(system).is_ok().then_some(model)
    }
}

fn time_zone(name: &str) -> Result<TimeZone, KeyProblem> {
    TimeZone::get(name).map_err(|_| {
        KeyProblem::new(
            "time_zone",
            format!("unknown time zone {}", quote(name)),
            "give an IANA name, such as Europe/Berlin or UTC",
        )
    })
}

/// Checks each entry of a table of tables.
fn check_each<K, T>(
    table: &str,
    entries: BTreeMap<String, K>,
    mut check: impl FnMut(&str, K) -> Result<T, KeyProblem>,
) -> Result<Vec<T>, KeyProblem> {
    entries
        .into_iter()
        .map(|(name, keys)| check(&name, keys).map_err(|problem| problem.under(&name).under(table)))
        .collect()
}
