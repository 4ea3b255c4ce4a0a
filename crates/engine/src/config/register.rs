//! `register`: a spreadsheet that lists systems, which the caller reads for us.

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::tz::TimeZone;
use serde::Deserialize;

use crate::time::Moment;

/// The file, and what the config says about it.
pub struct RegisterFile<'a> {
    pub path: PathBuf,
    pub sheet: Option<String>,
    pub date_order: Option<DayOrMonthFirst>,
    pub zone: &'a TimeZone,
    pub columns: RegisterColumns,
    /// The model of all rows. A column of that name is then a label.
    pub model: Option<String>,
}

/// `[register_columns]`: headings, as the register has them.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct RegisterColumns {
    pub system: Option<String>,
    pub model: Option<String>,
    pub installed: Option<String>,
    /// The gateway's name for the whole system.
    pub device: Option<String>,
    /// By part, the gateway's name for it.
    #[serde(default)]
    pub devices: BTreeMap<String, String>,
    /// By part, the date of its last change.
    #[serde(default)]
    pub changed: BTreeMap<String, String>,
}

impl RegisterColumns {
    pub(super) fn has_devices(&self) -> bool {
        self.device.is_some() || !self.devices.is_empty()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum DayOrMonthFirst {
    Dmy,
    Mdy,
}

/// One row of the register, as written.
#[derive(Clone, Debug, PartialEq)]
pub struct RegisterRow {
    /// Its file and line.
    pub place: String,
    pub system: String,
    /// `None` if nothing names the models.
    pub model: Option<String>,
    pub installed: Option<Moment>,
    /// Each device's part, if it has one, and its name.
    pub devices: Vec<(Option<String>, String)>,
    /// By part, its last change.
    pub changed: Vec<(String, Moment)>,
    /// The other cells, each with its heading.
    pub labels: Vec<(String, String)>,
}
