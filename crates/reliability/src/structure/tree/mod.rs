//! Fault trees in the Open-PSA Model Exchange Format. Basic events are independent.
//!
//! Negations are pushed down to the events, so a tree is a [`Formula`] like any other. Event e has
//! two inputs: 2e is true when it has occurred, and 2e + 1 when it has not.

mod analysis;
mod coherence;
mod document;
mod gates;
mod module;
mod numbers;
mod order;
mod race;
#[cfg(test)]
mod tests;

pub use analysis::Analysis;

use super::modules::independent_gates;
use super::simplify::simplify;
use super::{Formula, Gate};
use crate::text::problem::{Problem, quote};
use document::{Definitions, Source};

/// The largest file. The largest tree of the Aralia set has a third of a MiB.
pub const MAX_FILE_MIB: u64 = 32;

/// A tree's logic.
struct Tree {
    top: String,
    /// The basic events under the top, by name.
    events: Vec<String>,
    formula: Formula,
    /// The gates that are true when the top event has occurred, and when it has not.
    roots: [usize; 2],
}

/// The chance of the top event, and each basic event's part in it. `mission_time` is in the unit of
/// the file's rates.
pub fn analyse(
    bytes: &[u8],
    file: &str,
    top: Option<&str>,
    mission_time: f64,
) -> Result<Analysis, Problem> {
    analyse_files(&[(bytes, file)], top, mission_time)
}

/// The same for a model that is split over several files, each with its bytes and its name.
pub fn analyse_files(
    files: &[(&[u8], &str)],
    top: Option<&str>,
    mission_time: f64,
) -> Result<Analysis, Problem> {
    let source = Source::new(files);
    let file = source.name();
    let xml = source.parse()?;
    let definitions = Definitions::new(&source, &xml)?;
    let (tree, mentions) = gates::read(&definitions, top)?;
    let (probabilities, is_timed) = numbers::probabilities(&definitions, &mentions, mission_time)?;
    let analysis = analysis::run(tree, &probabilities).map_err(|problem| problem.at(file))?;
    Ok(Analysis {
        mission_time: is_timed.then_some(mission_time),
        ..analysis
    })
}

/// The formula that is true when the system works, where each basic event is the failure of the
/// part of its name.
pub fn structure(
    bytes: &[u8],
    file: &str,
    top: Option<&str>,
    parts: &[&str],
) -> Result<Formula, Problem> {
    let source = Source::new(&[(bytes, file)]);
    let xml = source.parse()?;
    let definitions = Definitions::new(&source, &xml)?;
    let (tree, mentions) = gates::read(&definitions, top)?;
    let part = |(name, mention): (&String, &gates::Mention)| {
        let mut alike =
            (0..parts.len()).filter(|&part| parts[part].to_lowercase() == name.to_lowercase());
        let found = parts
            .binary_search(&name.as_str())
            .ok()
            .or_else(|| alike.next().filter(|_| alike.next().is_none()));
        found.ok_or_else(|| {
            let cure = "add each basic event to components, or make it a house event if it is no part's failure";
            Problem::unknown("part", name, parts.iter().copied()).or(cure).at(source.place(mention.node))
        })
    };
    let part_of = tree
        .events
        .iter()
        .zip(&mentions)
        .map(part)
        .collect::<Result<Vec<usize>, _>>()?;
    let formula =
        coherence::over_parts(&tree, &part_of, parts.len()).map_err(|problem| problem.at(file))?;
    match formula.gates[formula.root] {
        Gate::Constant(works) => {
            let cause = format!(
                "{} {} occurs, whatever the parts do",
                quote(&tree.top),
                if works { "never" } else { "always" }
            );
            Err(Problem::new(cause, "check the house events").at(file))
        }
        _ => Ok(formula),
    }
}

impl Tree {
    /// One of `roots`, simplified.
    fn simplified(&self, root: usize) -> Formula {
        simplify(&self.formula.clone().finish(root))
    }

    /// Marks the gates of such a formula that are modules: nothing else reaches what is below them.
    fn modules(&self, formula: &Formula) -> Vec<bool> {
        // An event's two inputs depend on each other.
        let coupling: Vec<Option<usize>> = (0..2 * self.events.len())
            .map(|input| Some(input / 2))
            .collect();
        let independent = independent_gates(formula, &coupling);
        independent
            .into_iter()
            .zip(&formula.gates)
            .map(|(is_independent, gate)| is_independent && !gate.arguments().is_empty())
            .collect()
    }
}
