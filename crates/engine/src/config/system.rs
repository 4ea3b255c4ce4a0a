//! `[systems.NAME]`: a system that is known beforehand, with its model and its dates.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::tz::TimeZone;
use serde::Deserialize;

use super::assets::Asset;
use super::checks::{check_system_name, moment, refuse};
use super::labels::{Labels, add_label, check_labels, label_value};
use super::model::Model;
use super::stops::{Calendars, StopKeys};
use crate::time::{Calendar, Moment};
use reliability::text::problem::{KeyProblem, Problem};

/// A system that the config lists.
#[derive(Clone, Debug)]
pub struct Listed {
    pub model: Arc<Model>,
    pub installed: Option<Moment>,
    pub watched_since: Option<Moment>,
    /// By part, the register's date of its last change. Only `import --register` uses it.
    pub changed: Vec<(usize, Moment)>,
    /// Its own, or else its model's.
    pub stops: Option<Arc<Calendar>>,
    pub labels: Labels,
}

impl From<Asset> for Listed {
    fn from(asset: Asset) -> Self {
        Self {
            stops: asset.model.calendar().cloned(),
            model: asset.model,
            installed: asset.installed,
            watched_since: None,
            changed: asset.changed,
            labels: asset.labels,
        }
    }
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct SystemKeys {
    /// It may be left out if the register has the system.
    model: Option<String>,
    #[cfg_attr(feature = "schema", schemars(with = "Option<serde_json::Value>"))]
    installed: Option<toml::Value>,
    #[cfg_attr(feature = "schema", schemars(with = "Option<serde_json::Value>"))]
    watched_since: Option<toml::Value>,
    stops: Option<Vec<StopKeys>>,
    #[serde(default)]
    #[cfg_attr(
        feature = "schema",
        schemars(with = "BTreeMap<String, serde_json::Value>")
    )]
    labels: BTreeMap<String, toml::Value>,
}

impl SystemKeys {
    /// `asset` is its row in the register, to which these keys may add.
    pub(super) fn check(
        self,
        name: &str,
        asset: Option<Asset>,
        models: &[Arc<Model>],
        zone: &TimeZone,
        calendars: &mut Calendars,
    ) -> Result<Listed, KeyProblem> {
        check_system_name(name).map_err(|problem| KeyProblem {
            key: Vec::new(),
            problem,
        })?;
        let registered = asset.as_ref().map(|asset| &*asset.model.name);
        let Some(model_name) = self.model.as_deref().or(registered) else {
            let cure = "name one of [models], or spell the system as the register does";
            return Err(KeyProblem::new("model", "the system has no model", cure));
        };
        let Some(model) = models
            .iter()
            .find(|model| *model.name == *model_name)
            .cloned()
        else {
            let known = models.iter().map(|model| &*model.name);
            return Err(Problem::unknown("model", model_name, known).under("model"));
        };
        let read = |key: &str, value: Option<toml::Value>| {
            value.map(|value| moment(key, &value, zone)).transpose()
        };
        let mut installed = read("installed", self.installed)?;
        let mut labels = own_labels(self.labels).map_err(|problem| problem.under("labels"))?;
        let mut changed = Vec::new();
        if let Some(asset) = asset {
            changed = asset.changed;
            installed = installed.or(asset.installed);
            let has_other_date = asset.installed.is_some() && asset.installed != installed;
            refuse(
                &[
                    ("model", asset.model.name != model.name),
                    ("installed", has_other_date),
                ],
                &format!("the register says otherwise, at {}", asset.place),
                "keep one of the two",
            )?;
            for (name, value) in asset.labels {
                add_label(&mut labels, name, value).map_err(|problem| problem.under("labels"))?;
            }
        }
        let watched_since = read("watched_since", self.watched_since)?;
        if let (Some(installed), Some(watched)) = (installed, watched_since)
            && (installed.is_date() != watched.is_date() || watched.time() < installed.time())
        {
            let cause = format!("{watched} is not at or after installed, {installed}");
            return Err(KeyProblem::new(
                "watched_since",
                cause,
                "give two dates, or two numbers, in order",
            ));
        }
        let stops = match self.stops {
            Some(stops) => calendars.check(["systems", name], stops)?,
            None => model.calendar().cloned(),
        };
        Ok(Listed {
            stops,
            model,
            installed,
            watched_since,
            changed,
            labels,
        })
    }
}

fn own_labels(table: BTreeMap<String, toml::Value>) -> Result<Labels, Problem> {
    let mut written = Vec::new();
    for (name, value) in table {
        written.push((name, label_value(&value)?));
    }
    check_labels(&written)
}
