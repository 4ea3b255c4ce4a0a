//! A plant's asset list, from CSV or a workbook: one system in each row.

mod layout;

use super::cells::Row;
use super::table::Table;
use crate::ingest::dates::{DateOrder, WrittenTime};
use engine::config::{DayOrMonthFirst, RegisterFile, RegisterRow};
use engine::time::Moment;
use layout::Layout;
use reliability::text::problem::{Problem, quote};

/// What people type for what they do not know.
const UNKNOWN: [&str; 7] = ["", "-", "–", "?", "n/a", "na", "unknown"];

/// A workbook's date without a time of day ends so.
const MIDNIGHT: &str = " 00:00:00.000";

pub fn read(file: &RegisterFile) -> Result<Vec<RegisterRow>, Problem> {
    let table = layout::read_table(file)?;
    let header = table.header();
    let layout = Layout::new(header, file).map_err(|problem| problem.at(table.place(header)))?;
    let order = date_order(&table, &layout.dates(), file.date_order)?;
    // A remark may stand in a row of its own.
    let is_asset = |row: &Row| {
        let mut cells = [layout.system, layout.model].into_iter();
        cells.any(|column| !row.get(column).is_empty())
    };
    let read = |row: Row| {
        let read = read_row(&table, row, &layout, order, file);
        read.map_err(|problem| problem.at(table.place(row)))
    };
    table.rows().filter(is_asset).map(read).collect()
}

fn read_row(
    table: &Table,
    row: Row,
    layout: &Layout,
    order: DateOrder,
    file: &RegisterFile,
) -> Result<RegisterRow, Problem> {
    let header = table.header();
    table.check_width(row, &[header.width().checked_sub(1)])?;
    for (name, column) in [("system", layout.system), ("model", layout.model)] {
        if column.is_some() && row.get(column).is_empty() {
            let cause = format!("the row has no {name}");
            return Err(Problem::new(cause, "fill it in, or remove the row"));
        }
    }
    let mut changed = Vec::new();
    for (part, column) in &layout.changed {
        let date = moment(row.cell(*column), order, file)?;
        if date.is_some_and(|date| !date.is_date()) {
            return Err(not_a_date(row.cell(*column)));
        }
        changed.extend(date.map(|date| ((*part).to_owned(), date)));
    }
    let devices = (layout.devices.iter())
        .filter(|(_, column)| !is_unknown(row.cell(*column)))
        .map(|(part, column)| (part.map(str::to_owned), row.cell(*column).to_owned()));
    let labels = layout.labels.iter().map(|&column| {
        let value = row.cell(column).trim_end_matches(MIDNIGHT);
        (header.cell(column).to_owned(), value.to_owned())
    });
    let own_model = layout.model.map(|column| row.cell(column).to_owned());
    Ok(RegisterRow {
        place: table.place(row),
        system: row.get(layout.system).to_owned(),
        model: own_model.or_else(|| file.model.clone()),
        installed: moment(row.get(layout.installed), order, file)?,
        devices: devices.collect(),
        changed,
        labels: labels.collect(),
    })
}

fn is_unknown(text: &str) -> bool {
    UNKNOWN.iter().any(|word| word.eq_ignore_ascii_case(text))
}

fn not_a_date(text: &str) -> Problem {
    Problem::new(
        format!("{} is not a date like the others", quote(text)),
        "write it like 2026-03-01, or leave it empty",
    )
}

/// The order that is given, or else the only one that fits the columns.
fn date_order(
    table: &Table,
    columns: &[usize],
    given: Option<DayOrMonthFirst>,
) -> Result<DateOrder, Problem> {
    match given {
        Some(DayOrMonthFirst::Dmy) => return Ok(DateOrder::DayFirst),
        Some(DayOrMonthFirst::Mdy) => return Ok(DateOrder::MonthFirst),
        None => (),
    }
    let dates: Vec<((Row, usize), WrittenTime)> = (table.rows())
        .flat_map(|row| columns.iter().map(move |column| (row, *column)))
        .filter_map(|(row, column)| Some(((row, column), WrittenTime::parse(row.cell(column))?)))
        .collect();
    let fits_all = |order| dates.iter().all(|(_, date)| date.fits(order));
    let open = dates.iter().find(|(_, date)| date.is_ambiguous());
    match (
        fits_all(DateOrder::DayFirst),
        fits_all(DateOrder::MonthFirst),
        open,
    ) {
        (false, true, _) => Ok(DateOrder::MonthFirst),
        (true, false, _) | (_, _, None) => Ok(DateOrder::DayFirst),
        (_, _, Some(((row, column), _))) => Err(Problem::new(
            format!(
                "{} could be day first or month first",
                quote(row.cell(*column))
            ),
            "set register_date_order to \"dmy\" or \"mdy\"",
        )
        .at(table.place(*row))),
    }
}

fn moment(text: &str, order: DateOrder, file: &RegisterFile) -> Result<Option<Moment>, Problem> {
    if is_unknown(text) {
        return Ok(None);
    }
    let date = WrittenTime::parse(text)
        .and_then(|date| date.place(order, file.zone))
        .and_then(|placed| placed.times()[0].timestamp());
    let number = text.parse().ok().filter(|number: &f64| number.is_finite());
    let moment = date.map(Moment::Date).or(number.map(Moment::Number));
    moment.map(Some).ok_or_else(|| not_a_date(text))
}

#[cfg(test)]
mod tests;
