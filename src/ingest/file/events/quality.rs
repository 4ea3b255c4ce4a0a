//! Whether a historian vouches for a value.

use std::collections::BTreeSet;

use crate::ingest::file::columns::quoted;
use crate::ingest::file::names::plain;
use crate::ingest::file::table::Table;
use crate::ingest::quality::is_good_word;
use reliability::text::problem::{Problem, quote};

/// `None` for a code, or a word of the plant's own.
pub fn meaning(cell: &str) -> Option<bool> {
    match cell {
        "" => Some(true),
        _ => is_good_word(&plain(cell)),
    }
}

/// The values in some columns of quality that are good.
pub struct Good<'a>(BTreeSet<&'a str>);

impl<'a> Good<'a> {
    /// Codes mean nothing by themselves: 0 is good in OPC UA, and bad in OPC DA.
    pub fn find(
        table: &'a Table,
        columns: &[usize],
        given: &[String],
        notes: &mut Vec<String>,
    ) -> Result<Self, Problem> {
        let mut values = BTreeSet::new();
        for row in table.rows() {
            values.extend(columns.iter().map(|column| row.cell(*column)));
        }
        values.remove("");
        let heading = quote(table.header().get(columns.first().copied()));
        if !given.is_empty() {
            let all = quoted(&values);
            let is_empty = values.is_empty();
            values.retain(|cell| given.iter().any(|good| is_same(good.trim(), cell)));
            if values.is_empty() && !is_empty {
                let cause = format!("no value under {heading} is among those of --good");
                return Err(Problem::new(cause, format!("choose among {all}")));
            }
            return Ok(Self(values));
        }
        let unknown: Vec<&str> = values
            .iter()
            .copied()
            .filter(|cell| meaning(cell).is_none())
            .collect();
        match unknown[..] {
            [] => values.retain(|cell| meaning(cell) == Some(true)),
            [only] if values.len() == 1 => {
                notes.push(format!(
                    "took {} under {heading} as good, as every row has it",
                    quote(only)
                ));
            }
            _ => {
                return Err(Problem::new(
                    format!("under {heading}, {} could be good or bad", quoted(unknown)),
                    "list the good ones, as with --good 192 for OPC DA or --good 0 for OPC UA, or add --ignore-column",
                ));
            }
        }
        Ok(Self(values))
    }

    pub fn admits(&self, cell: &str) -> bool {
        cell.is_empty() || self.0.contains(cell)
    }
}

fn is_same(good: &str, cell: &str) -> bool {
    let numbers = good.parse::<f64>().ok().zip(cell.parse::<f64>().ok());
    good.eq_ignore_ascii_case(cell)
        || numbers.is_some_and(|(good, cell)| reliability::math::identical(good, cell))
}
