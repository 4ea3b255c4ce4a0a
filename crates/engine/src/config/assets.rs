//! The register's rows, checked against the models and each other.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::checks::check_system_name;
use super::devices::Device;
use super::labels::{Labels, check_labels};
use super::model::Model;
use super::register::RegisterRow;
use crate::time::Moment;
use reliability::text::problem::{Problem, quote};

/// One system of the register.
pub(super) struct Asset {
    pub place: String,
    pub model: Arc<Model>,
    pub installed: Option<Moment>,
    /// Each device's name, and what it stands for.
    pub devices: Vec<(String, Device)>,
    pub changed: Vec<(usize, Moment)>,
    pub labels: Labels,
}

impl Asset {
    fn new(row: &RegisterRow, models: &[Arc<Model>]) -> Result<Self, Problem> {
        check_system_name(&row.system)?;
        let model = match (&row.model, models) {
            (Some(name), _) => find_model(name, models)?,
            (None, [only]) => only,
            (None, _) => {
                return Err(Problem::new(
                    "nothing says which of the models this system has",
                    "add a column `model`, or set register_model",
                ));
            }
        };
        let mut changed = Vec::new();
        for (name, date) in &row.changed {
            let parts = model.machine().parts.iter().map(|part| &*part.name);
            let unknown = || Problem::unknown("part", name, parts);
            changed.push((model.find_part(name).ok_or_else(unknown)?, *date));
        }
        let device = |part: &Option<String>| Device {
            system: row.system.clone(),
            component: part.clone(),
            sensor: None,
        };
        Ok(Self {
            place: row.place.clone(),
            model: model.clone(),
            devices: (row.devices.iter())
                .map(|(part, name)| (name.clone(), device(part)))
                .collect(),
            changed,
            installed: row.installed,
            labels: check_labels(&row.labels)?,
        })
    }

    fn says_the_same_as(&self, other: &Self) -> bool {
        self.model.name == other.model.name
            && self.installed == other.installed
            && self.devices == other.devices
            && self.changed == other.changed
            && self.labels == other.labels
    }
}

/// By name. A row that only repeats another is passed over.
pub(super) fn check_rows(
    rows: Vec<RegisterRow>,
    models: &[Arc<Model>],
) -> Result<BTreeMap<String, Asset>, Problem> {
    let mut assets: BTreeMap<String, Asset> = BTreeMap::new();
    let mut spellings: HashMap<String, String> = HashMap::new();
    for row in rows {
        let asset = Asset::new(&row, models).map_err(|problem| problem.at(&row.place))?;
        let spelling = spellings
            .entry(row.system.to_lowercase())
            .or_insert_with(|| row.system.clone());
        match assets.get(spelling) {
            None => drop(assets.insert(row.system, asset)),
            Some(first) if first.says_the_same_as(&asset) => (),
            Some(first) => {
                let cause = format!("{} is also at {}", quote(&row.system), first.place);
                return Err(Problem::new(cause, "keep one row for each system").at(row.place));
            }
        }
    }
    Ok(assets)
}

/// In any letter case, if that leaves no doubt.
fn find_model<'a>(name: &str, models: &'a [Arc<Model>]) -> Result<&'a Arc<Model>, Problem> {
    if let Some(exact) = models.iter().find(|model| *model.name == *name) {
        return Ok(exact);
    }
    let lower = name.to_lowercase();
    let mut alike = (models.iter()).filter(|model| model.name.to_lowercase() == lower);
    match (alike.next(), alike.next()) {
        (Some(only), None) => Ok(only),
        _ => {
            let known = models.iter().map(|model| &*model.name);
            let problem = Problem::unknown("model", name, known);
            Err(problem.or("if that column has the maker's models, set register_model"))
        }
    }
}
