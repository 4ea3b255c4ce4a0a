//! `[devices]`, or a file of them: which system and part each of a gateway's own names stands for.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use super::checks::{check_name, check_system_name};
use super::document::Document;
use crate::syntax::keys;
use reliability::text::encoding;
use reliability::text::problem::{KeyProblem, Problem, quote};

/// It holds over a million devices.
const MAX_FILE_MIB: u64 = 64;

/// How many lines may stand above a file's header.
const MAX_TITLE_LINES: usize = 20;

const DELIMITERS: [u8; 4] = *b",;\t|";

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Device {
    pub system: String,
    pub component: Option<String>,
    pub sensor: Option<String>,
}

/// By their names in lower case: one gateway writes an EUI in capitals, and the next does not.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Devices(BTreeMap<String, Device>);

/// Where a file has each column.
struct Columns {
    device: usize,
    system: usize,
    component: Option<usize>,
    sensor: Option<usize>,
}

impl Devices {
    pub(super) fn check(given: toml::Value, document: &Document) -> Result<Self, KeyProblem> {
        let at_top = |problem| KeyProblem {
            key: Vec::new(),
            problem,
        };
        match given {
            toml::Value::Table(table) => {
                let mut devices = Self::default();
                for (name, device) in keys::read::<BTreeMap<String, Device>>(table)? {
                    let added = devices.add(&name, device);
                    added.map_err(|problem| problem.under(&name))?;
                }
                Ok(devices)
            }
            toml::Value::String(name) => {
                let path = document.resolve(&["devices"], Path::new(&name));
                let bytes = (document.source.read)(&path, MAX_FILE_MIB).map_err(at_top)?;
                Self::from_csv(&bytes, &path).map_err(at_top)
            }
            _ => Err(at_top(Problem::new(
                "this is neither a table nor a file's name",
                r#"write devices = "devices.csv", or a table [devices]"#,
            ))),
        }
    }

    pub fn get(&self, name: &str) -> Option<&Device> {
        self.0.get(&name.trim().to_lowercase())
    }

    /// Each with its name, in lower case.
    pub fn iter(&self) -> impl Iterator<Item = (&String, &Device)> {
        self.0.iter()
    }

    pub fn from_csv(bytes: &[u8], path: &Path) -> Result<Self, Problem> {
        let text = encoding::decode(bytes);
        let mut tables = DELIMITERS.into_iter().map(|mark| below_header(&text, mark));
        let Some((columns, rows)) = tables.find_map(|table| table) else {
            let problem = Problem::new(
                "the file has no columns `device` and `system`",
                "save it as CSV, with the header device,system,component",
            );
            return Err(problem.at(path.display()));
        };
        let mut devices = Self::default();
        for row in rows {
            let added = devices.add_row(&row, &columns);
            added.map_err(|problem| {
                problem.at(format!("{}:{}", path.display(), line_of(&row, &text)))
            })?;
        }
        Ok(devices)
    }

    fn add_row(&mut self, row: &csv::StringRecord, columns: &Columns) -> Result<(), Problem> {
        let cell = |column: Option<usize>| row.get(column?).filter(|cell| !cell.is_empty());
        let is_comment = row.get(0).is_some_and(|first| first.starts_with("# "));
        if is_comment || row.iter().all(str::is_empty) || Columns::find(row).is_some() {
            return Ok(());
        }
        let (Some(name), Some(system)) = (cell(Some(columns.device)), cell(Some(columns.system)))
        else {
            return Err(Problem::new(
                "the row lacks a device or a system",
                "fill it in, or remove the row",
            ));
        };
        let device = Device {
            system: system.to_owned(),
            component: cell(columns.component).map(str::to_owned),
            sensor: cell(columns.sensor).map(str::to_owned),
        };
        self.add(name, device)
    }

    pub(super) fn add(&mut self, name: &str, device: Device) -> Result<(), Problem> {
        if name.contains("E+") && name.replace(',', ".").parse::<f64>().is_ok() {
            return Err(Problem::new(
                format!("a spreadsheet has rounded this device to {}", quote(name)),
                "format the column as text, and enter the name again",
            ));
        }
        check_system_name(&device.system)?;
        device.component.as_deref().map(check_name).transpose()?;
        match self.0.insert(name.trim().to_lowercase(), device.clone()) {
            Some(earlier) if earlier != device => Err(Problem::new(
                format!("the device {} is listed twice", quote(name)),
                "keep one of the two; letter case does not tell them apart",
            )),
            _ => Ok(()),
        }
    }
}

/// The columns and the rows, if the text has our header with this delimiter.
fn below_header(
    text: &str,
    delimiter: u8,
) -> Option<(Columns, impl Iterator<Item = csv::StringRecord>)> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    // Text in memory, with rows of any length, gives no errors.
    let mut rows = reader.into_records().flatten();
    let mut first_rows = rows.by_ref().take(MAX_TITLE_LINES);
    let columns = first_rows.find_map(|row| Columns::find(&row))?;
    Some((columns, rows))
}

/// A row's own position is before the empty lines above it.
fn line_of(row: &csv::StringRecord, text: &str) -> u64 {
    let Some(position) = row.position() else {
        return 1;
    };
    let start = usize::try_from(position.byte()).unwrap_or(usize::MAX);
    let empty_lines = text.bytes().skip(start).take_while(|byte| *byte == b'\n');
    position.line() + empty_lines.count() as u64
}

impl Columns {
    fn find(header: &csv::StringRecord) -> Option<Self> {
        let column = |names: &[&str]| {
            let is_named = |cell: &str| names.iter().any(|name| name.eq_ignore_ascii_case(cell));
            header.iter().position(is_named)
        };
        Some(Self {
            device: column(&["device"])?,
            system: column(&["system"])?,
            component: column(&["component", "part"]),
            sensor: column(&["sensor"]),
        })
    }
}
