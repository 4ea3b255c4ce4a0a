//! Which of the register's columns holds what.

use crate::ingest::file::Options;
use crate::ingest::file::cells::{Column, Row};
use crate::ingest::file::names::plain;
use crate::ingest::file::table::Table;
use engine::config::RegisterFile;
use reliability::text::problem::Problem;

#[rustfmt::skip]
const SYSTEM: [&str; 12] = [
    "system", "asset", "equipment", "machine", "tag", "tagno", "tagnumber", "assetid", "assetno",
    "assetnumber", "equipmentid", "equipmentno",
];
const MODEL: [&str; 1] = ["model"];
const INSTALLED: [&str; 5] = [
    "installed",
    "installedon",
    "dateinstalled",
    "installationdate",
    "installdate",
];

pub struct Layout<'a> {
    pub system: Option<usize>,
    pub model: Option<usize>,
    pub installed: Option<usize>,
    /// Each with its part, unless it is the whole system's.
    pub devices: Vec<(Option<&'a str>, usize)>,
    /// By part, the date of its last change.
    pub changed: Vec<(&'a str, usize)>,
    pub labels: Vec<usize>,
}

/// The sheet, and the row, that has the headings which the config names or else the usual ones.
pub fn read_table(file: &RegisterFile) -> Result<Table, Problem> {
    let given = &file.columns;
    let headings = [&given.system, &given.model, &given.installed];
    let headings = headings.map(|heading| heading.as_deref().map(plain));
    let names = headings.each_ref().map(|heading| heading.as_deref());
    let usual: [&[&str]; 3] = [&SYSTEM, &MODEL, &INSTALLED];
    let columns: [Column; 3] = std::array::from_fn(|index| Column {
        names: match &names[index] {
            Some(name) => std::slice::from_ref(name),
            None => usual[index],
        },
        is_required: index == 0,
    });
    let options = Options {
        sheet: file.sheet.clone(),
        ..Options::default()
    };
    Table::read(&file.path, &columns, &options).map_err(|problem| match problem.line() {
        line if line.contains("--sheet") => {
            problem.or("for the register, that is the key register_sheet")
        }
        line if line.contains("no row names the columns") => {
            problem.or("name the column of the systems, as in register_columns.system = \"Tag\"")
        }
        _ => problem,
    })
}

impl<'a> Layout<'a> {
    pub fn new(header: Row, file: &'a RegisterFile) -> Result<Self, Problem> {
        let given = &file.columns;
        let given_or = |heading: &Option<String>, usual: &[&str]| match heading {
            Some(heading) => named(header, heading).map(Some),
            None => Ok(find(header, usual)),
        };
        let mut layout = Self {
            system: given_or(&given.system, &SYSTEM)?,
            model: given_or(&given.model, &MODEL)?.filter(|_| file.model.is_none()),
            installed: given_or(&given.installed, &INSTALLED)?,
            devices: Vec::new(),
            changed: Vec::new(),
            labels: Vec::new(),
        };
        if let Some(heading) = &given.device {
            layout.devices.push((None, named(header, heading)?));
        }
        for (part, heading) in &given.devices {
            layout.devices.push((Some(part), named(header, heading)?));
        }
        for (part, heading) in &given.changed {
            layout.changed.push((part, named(header, heading)?));
        }
        let mut taken = layout.dates();
        taken.extend(layout.system.iter().chain(&layout.model));
        taken.extend(layout.devices.iter().map(|(_, column)| column));
        layout.labels = (0..header.width())
            .filter(|column| !taken.contains(column) && !header.cell(*column).is_empty())
            .collect();
        Ok(layout)
    }

    pub fn dates(&self) -> Vec<usize> {
        let changed = self.changed.iter().map(|(_, column)| *column);
        self.installed.into_iter().chain(changed).collect()
    }
}

/// The column `Model` goes before `Model (maker's)`.
fn find(header: Row, names: &[&str]) -> Option<usize> {
    let is_exact = |heading: &str| heading.eq_ignore_ascii_case(names[0]);
    let column = Column {
        names,
        is_required: false,
    };
    header.all().position(is_exact).or(header.find(&column))
}

/// As it is written, or else whatever its case, spaces and brackets, if only one fits.
fn named(header: Row, heading: &str) -> Result<usize, Problem> {
    let is_exact = |own: &str| own.to_lowercase() == heading.trim().to_lowercase();
    let alike = header.find_all(&Column {
        names: &[&plain(heading)],
        is_required: false,
    });
    let only = alike.first().copied().filter(|_| alike.len() == 1);
    let found = header.all().position(is_exact).or(only);
    found.ok_or_else(|| Problem::unknown("column", heading, header.all()))
}
